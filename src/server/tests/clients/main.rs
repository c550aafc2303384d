//! A real safd among clients that are careless, broken or of another release.
//!
//! Each test has a server of its own in a temporary directory. `SAF_SOAK=N` makes the seeded tests
//! N times as long.

mod extremes;
mod outboxes;
mod quotas;
mod raw;
mod site;
mod sockets;
mod users;
mod versions;

/// The seeds of a test that takes `quick` of them in `make check`. Each is printed as it is used.
fn seeds(quick: u64) -> impl Iterator<Item = fastrand::Rng> {
    let factor =
        std::env::var("SAF_SOAK").map_or(1, |it| it.parse().expect("SAF_SOAK is a number"));
    (0..quick * factor).inspect(|seed| println!("seed {seed}")).map(fastrand::Rng::with_seed)
}
