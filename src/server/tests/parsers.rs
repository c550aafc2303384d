//! The fuzz targets, on seeded mutations of their samples. `make fuzz` goes much further.

#[path = "../../../fuzz/src/targets.rs"]
mod targets;

use fastrand::Rng;
use targets::TARGETS;

fn mutate(input: &mut Vec<u8>, rng: &mut Rng) {
    let (at, other) = (rng.usize(..input.len()), rng.usize(..input.len()));
    match rng.u8(..5) {
        0 => input[at] = rng.u8(..),
        // The ends of the range, and the marks of longer integers.
        1 => input[at] = rng.u8(..6).wrapping_sub(5),
        2 => input[at] ^= 1 << rng.u8(..8),
        3 => input.insert(at, input[other]),
        _ => input.truncate(at + 1),
    }
}

#[test]
fn each_parser_accepts_its_samples_and_survives_their_mutations() {
    for target in TARGETS {
        let (samples, mut rng, mut refused) = ((target.samples)(), Rng::with_seed(1), 0);
        for sample in &samples {
            assert!((target.run)(sample), "{} refuses {}", target.name, sample.escape_ascii());
        }
        for sample in samples.iter().cycle().take(2000) {
            let mut input = sample.clone();
            (0..rng.u8(1..4)).for_each(|_| mutate(&mut input, &mut rng));
            refused += usize::from(!(target.run)(&input));
        }
        assert!((1..2000).contains(&refused), "{} refused {refused} of 2000", target.name);
    }
}
