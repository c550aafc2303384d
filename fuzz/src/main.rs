//! Hands libFuzzer's inputs to the target that `SAF_FUZZ` names. With `SAF_FUZZ_SEEDS`, first
//! writes the target's samples into that directory.

#![no_main]

mod targets;

use std::sync::LazyLock;
use std::{env, fs, path::Path};

use saf_testbed::Target;

static TARGET: LazyLock<&Target> = LazyLock::new(|| {
    let name = env::var("SAF_FUZZ").unwrap_or_default();
    let all: [&[Target]; _] =
        [&targets::TARGETS, &saf_monitor::FUZZ_TARGETS, &saf_gateway::FUZZ_TARGETS];
    all.into_iter().flatten().find(|target| target.name == name).expect("SAF_FUZZ names a target")
});

fn sow() {
    let Some(corpus) = env::var_os("SAF_FUZZ_SEEDS") else { return };
    for (number, sample) in (TARGET.samples)().iter().enumerate() {
        fs::write(Path::new(&corpus).join(format!("sample-{number}")), sample).unwrap();
    }
}

libfuzzer_sys::fuzz_target!(init: sow(), |input: &[u8]| {
    (TARGET.run)(input);
});
