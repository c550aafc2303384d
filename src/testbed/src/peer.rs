//! Other people's programs, which a script in .ci fetches.
//!
//! A test whose peer cannot be had says so and is skipped. With `CI=true` it fails.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::{env, thread};

/// A program from the Debian package of the same name.
pub fn peer(name: &str) -> Option<PathBuf> {
    peer_from(name, name)
}

/// A program from a Debian package of another name.
pub fn peer_from(name: &str, package: &str) -> Option<PathBuf> {
    or_skip(name, fetch("unpacked", &[name, package]))
}

/// The path that a script prints.
pub(crate) fn fetch(script: &str, arguments: &[&str]) -> Option<PathBuf> {
    let script = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../.ci").join(script);
    let output = Command::new(script).args(arguments).stderr(Stdio::inherit()).output().unwrap();
    output.status.success().then(|| String::from_utf8_lossy(&output.stdout).trim().into())
}

pub fn or_skip<T>(name: &str, program: Option<T>) -> Option<T> {
    if program.is_none() {
        assert!(env::var("CI").as_deref() != Ok("true"), "{name} cannot be installed");
        let test = thread::current().name().unwrap_or_default().to_owned();
        // Unlike eprintln!, this gets past the capture of a test's output.
        let _ = writeln!(io::stderr(), "SKIPPED {test}: {name} is missing; .ci/run installs it");
    }
    program
}
