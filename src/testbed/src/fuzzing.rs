//! A parser as the fuzzer in `fuzz/` sees it, and a short stand-in for that fuzzer.

use std::fs;
use std::path::Path;

use fastrand::Rng;
use tempfile::NamedTempFile;

const MUTATIONS: usize = 2000;

/// It panics if its parser does, or if what that accepts breaks a rule that its callers rely on.
pub struct Target {
    pub name: &'static str,
    /// Returns whether the parser accepted the input.
    pub run: fn(&[u8]) -> bool,
    /// Inputs to start from, all of which are accepted.
    pub samples: fn() -> Vec<Vec<u8>>,
}

impl Target {
    /// Runs it on its samples, and on mutations of them that are the same each time.
    pub fn try_mutations(&self) {
        let Self { name, run, samples } = self;
        let (samples, mut rng, mut refused) = (samples(), Rng::with_seed(1), 0);
        for sample in &samples {
            assert!(run(sample), "{name} refuses {}", sample.escape_ascii());
        }
        for sample in samples.iter().cycle().take(MUTATIONS) {
            let mut input = sample.clone();
            (0..rng.u8(1..4)).for_each(|_| mutate(&mut input, &mut rng));
            refused += usize::from(!run(&input));
        }
        assert!((1..MUTATIONS).contains(&refused), "{name} refused {refused} of {MUTATIONS}");
    }
}

/// For a parser that takes only a path.
pub fn as_file<T>(input: &[u8], parse: impl FnOnce(&Path) -> T) -> T {
    let file = NamedTempFile::new().unwrap();
    fs::write(&file, input).unwrap();
    parse(file.path())
}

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
