//! Sources that other programs provide: a command's output, its success, and an HTTP endpoint.
//!
//! Commands and endpoints speak Prometheus's text format, and a command may print a bare number.

use std::collections::HashSet;
use std::process::Stdio;
use std::time::{Duration, Instant};

use saf_http::Tls;
use ureq::http::Uri;

use super::{Reading, Wish};
use crate::labels::Labels;
use crate::program::{MAX_OUTPUT, Program};
use crate::sample::Sample;
use crate::scanner::Excerpt;

type Outcome = Result<Reading, String>;

/// Of those that the rules want.
const MAX_SAMPLES: usize = 20_000;

pub fn command(name: String, program: Program, timeout: Duration) -> impl FnMut(&Wish) -> Outcome {
    move |wish| {
        let run = program.capture(timeout)?;
        run.failure().map_or_else(|| parse(&name, &run.output, wish), Err)
    }
}

/// A program that fails or takes too long is a sample here. Only one that cannot start is not.
pub fn check(name: String, program: Program, timeout: Duration) -> impl FnMut(&Wish) -> Outcome {
    move |_| {
        let started = Instant::now();
        let run = program.run(timeout, |it| it.stdout(Stdio::null()).stderr(Stdio::null()))?;
        let (passed, took) = (f64::from(run.failure().is_none()), started.elapsed().as_secs_f64());
        let values = [(&*name, passed), (&format!("{name}.seconds"), took)];
        Ok(Reading::from_iter(super::samples(Labels::default(), values)))
    }
}

/// It connects to the host in the URL and no other: there is no proxy, and no redirect.
pub fn endpoint(name: String, url: Uri, timeout: Duration) -> impl FnMut(&Wish) -> Outcome {
    let tls = (url.scheme_str() == Some("https")).then(Tls::of_system).flatten();
    // A connection that is kept can be found closed, which would look like a failure.
    let config = saf_http::client(tls.unwrap_or_default()).max_idle_connections(0);
    let config = config.user_agent(concat!("safmon/", env!("CARGO_PKG_VERSION")));
    let agent = config.accept("text/plain;version=0.0.4").timeout_global(Some(timeout)).build();
    let agent = agent.new_agent();
    move |wish| {
        let cannot =
            |error| format!("cannot read from {}: {error}", url.host().unwrap_or_default());
        let mut response = agent.get(&url).call().map_err(cannot)?;
        if !response.status().is_success() {
            return Err(format!("the endpoint answers {}", response.status()));
        }
        let body = response.body_mut().with_config().limit(MAX_OUTPUT.0).read_to_vec();
        parse(&name, &body.map_err(cannot)?, wish)
    }
}

/// A line that cannot be read spoils no other, and matters only if a rule wants its metric.
pub fn parse(source: &str, text: &[u8], wish: &Wish) -> Outcome {
    let text = String::from_utf8_lossy(text);
    let text = text.trim_start_matches('\u{feff}');
    if let Ok(number) = text.trim().parse() {
        return Ok(Reading::from_iter([Sample::new(source, Labels::default(), number)]));
    }
    let names = wish.selectors.iter().map(|it| it.metric.split_once('.').map(|(_, name)| name));
    let names: HashSet<_> = names.collect();
    let mut reading = Reading::default();
    if names.contains(&None) {
        reading.trouble =
            Some(format!("it gives {}, which is not one number", Excerpt(text.trim())));
    }
    for (index, line) in text.lines().enumerate() {
        let (name, rest) = Sample::split(line.trim_start());
        if !names.contains(&Some(name)) {
            continue;
        }
        match Sample::parse(format!("{source}.{name}"), rest) {
            Ok(sample) if wish.wants(&sample.series) => reading.samples.push(sample),
            Ok(_) => {}
            Err(reason) => reading.trouble = Some(format!("line {}: {reason}", index + 1)),
        }
        if reading.samples.len() > MAX_SAMPLES {
            return Err(format!("it gives more than {MAX_SAMPLES} series that rules read"));
        }
    }
    Ok(reading)
}
