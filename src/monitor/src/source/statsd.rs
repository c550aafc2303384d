//! StatsD over UDP: `name:value|type`, with an optional `|@rate` and `|#label:value,...`.
//!
//! A gauge or a timing is a sample as it comes. Counts are added up and given once a second, even
//! when they are zero, so that a rule on `sum(1m)` sees the events stop.

use std::collections::{HashMap, HashSet};
use std::hash::BuildHasher;
use std::io;
use std::net::{SocketAddr, UdpSocket};
use std::sync::{Arc, Mutex, Weak};
use std::thread;
use std::time::{Duration, Instant};

use tracing::{info, warn};

use crate::condition::is_counter;
use crate::labels::Labels;
use crate::sample::{Observation, Sample, Series};
use crate::scanner::Excerpt;

const FLUSH: Duration = Duration::from_secs(1);
/// How often a bad line is logged, at most.
const COMPLAINT_PAUSE: Duration = Duration::from_secs(60);
/// Of each type that has a state.
const MAX_SERIES: usize = 20_000;

/// Its thread ends within a second of this being dropped.
pub struct Listener {
    pub address: SocketAddr,
    tally: Arc<Mutex<Tally>>,
}

#[derive(Default)]
pub struct Tally {
    wanted: HashSet<String>,
    gauges: HashMap<Series, f64>,
    counts: HashMap<Series, f64>,
    /// The hashes of this second's members.
    sets: HashMap<Series, HashSet<u64>>,
    /// Of all sets together.
    members: usize,
}

impl Listener {
    pub fn start(
        address: SocketAddr,
        take: impl Fn(Vec<Sample>) + Send + 'static,
    ) -> Result<Self, String> {
        let tally = Arc::default();
        let start = |tally| {
            let socket = UdpSocket::bind(address)?;
            info!("StatsD is on {}", socket.local_addr()?);
            thread::Builder::new().name("statsd".into()).spawn(move || serve(&socket, &tally, take))
        };
        start(Arc::downgrade(&tally)).map_err(|error: io::Error| {
            format!("cannot listen for StatsD on {address}: {error}")
        })?;
        Ok(Self { address, tally })
    }

    /// Lines about any other metric are passed over.
    pub fn want(&self, metrics: HashSet<String>) {
        self.tally.lock().unwrap().want(metrics);
    }
}

fn serve(socket: &UdpSocket, tally: &Weak<Mutex<Tally>>, take: impl Fn(Vec<Sample>)) {
    let mut buffer = vec![0; 1 << 16];
    let (mut flush, mut complaint) = (Instant::now() + FLUSH, Instant::now());
    loop {
        let patience = flush.saturating_duration_since(Instant::now());
        let received =
            socket.set_read_timeout(Some(patience)).and_then(|()| socket.recv(&mut buffer));
        let Some(tally) = tally.upgrade() else { return };
        let (mut tally, mut samples, now) = (tally.lock().unwrap(), Vec::new(), Instant::now());
        for line in String::from_utf8_lossy(&buffer[..received.unwrap_or(0)]).lines() {
            match tally.read(line.trim()) {
                Ok(sample) => samples.extend(sample),
                Err(_) if now < complaint => {}
                Err(reason) => {
                    warn!("the StatsD line {} is dropped: {reason}", Excerpt(line));
                    complaint = now + COMPLAINT_PAUSE;
                }
            }
        }
        if flush <= now {
            samples.extend(tally.flush());
            flush = (flush + FLUSH).max(now + FLUSH / 2);
        }
        drop(tally);
        if !samples.is_empty() {
            take(samples);
        }
    }
}

impl Tally {
    pub fn want(&mut self, metrics: HashSet<String>) {
        self.gauges.retain(|series, _| metrics.contains(&series.metric));
        self.counts.retain(|series, _| metrics.contains(&series.metric));
        self.sets.retain(|series, _| metrics.contains(&series.metric));
        self.wanted = metrics;
    }

    pub fn read(&mut self, line: &str) -> Result<Option<Sample>, String> {
        let mut fields = line.split('|');
        let first = fields.next().unwrap_or_default();
        let (metric, text) = first.split_once(':').unwrap_or((first, ""));
        if !self.wanted.contains(metric) {
            return Ok(None);
        }
        let kind = fields.next().ok_or("write name:value|type")?;
        let (mut rate, mut labels) = (1.0, Labels::default());
        for field in fields {
            if let Some(text) = field.strip_prefix('@') {
                let share = text.parse().ok().filter(|rate| *rate > 0.0 && *rate <= 1.0);
                rate = share.ok_or("a sample rate is over 0 and at most 1")?;
            } else if let Some(tags) = field.strip_prefix('#') {
                labels = Labels::new(tags.split(',').filter_map(|tag| tag.split_once(':')))?;
            }
        }
        let series = Series { metric: metric.into(), labels };
        let number = text.parse().ok().filter(|it: &f64| it.is_finite());
        let number = number.ok_or("the value is not a number");
        let value = match kind {
            "ms" | "h" | "d" => number?,
            "g" => {
                let (number, gauge) = (number?, entry(&mut self.gauges, &series)?);
                *gauge = if text.starts_with(['+', '-']) { add(*gauge, number)? } else { number };
                *gauge
            }
            "c" => {
                let (number, count) = (number?, entry(&mut self.counts, &series)?);
                *count = add(*count, number / rate)?;
                return Ok(None);
            }
            "s" if self.members >= MAX_SERIES => {
                return Err(format!("sets may have at most {MAX_SERIES} members a second"));
            }
            "s" => {
                let hash = self.sets.hasher().hash_one(text);
                self.members += usize::from(entry(&mut self.sets, &series)?.insert(hash));
                return Ok(None);
            }
            _ => return Err("the type is not one of g, c, ms, h, d and s".into()),
        };
        Ok(Some(Sample { series, observation: Observation::Value(value) }))
    }

    /// A count with the name of a counter goes on rising.
    pub fn flush(&mut self) -> impl Iterator<Item = Sample> {
        self.members = 0;
        let counts = self.counts.iter_mut().map(|(series, count)| {
            (series, if is_counter(&series.metric) { *count } else { std::mem::take(count) })
        });
        let sets =
            self.sets.iter_mut().map(|(series, set)| (series, std::mem::take(set).len() as f64));
        counts.chain(sets).map(|(it, value)| Sample::new(&it.metric, it.labels.clone(), value))
    }
}

/// A sum that overflowed would stay infinite, and its rules would never be judged again.
fn add(sum: f64, number: f64) -> Result<f64, &'static str> {
    Some(sum + number).filter(|it| it.is_finite()).ok_or("the sum would be out of range")
}

fn entry<'a, T: Default>(
    all: &'a mut HashMap<Series, T>,
    series: &Series,
) -> Result<&'a mut T, String> {
    if all.len() >= MAX_SERIES && !all.contains_key(series) {
        return Err(format!("there may be at most {MAX_SERIES} series of a type"));
    }
    Ok(all.entry(series.clone()).or_default())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn show(samples: impl IntoIterator<Item = Sample>) -> Vec<String> {
        let show =
            |it: Sample| format!("{}{} {:?}", it.series.metric, it.series.labels, it.observation);
        let mut lines: Vec<_> = samples.into_iter().map(show).collect();
        lines.sort();
        lines
    }

    #[test]
    fn each_type_has_its_usual_meaning() {
        let wanted = ["g", "t", "c", "c_total", "s"].map(String::from).into();
        let mut tally = Tally { wanted, ..Tally::default() };
        let lines = "g:10|g g:-3|g t:5|ms|@0.5|#url:a:b,bare c:1|c|@0.25 c:2|c c_total:3|c \
                     s:x|s s:y|s s:x|s other:?";
        let at_once = show(lines.split(' ').filter_map(|line| tally.read(line).unwrap()));
        assert_eq!(at_once, ["g Value(10.0)", "g Value(7.0)", r#"t{url="a:b"} Value(5.0)"#]);
        assert_eq!(show(tally.flush()), ["c Value(6.0)", "c_total Value(3.0)", "s Value(2.0)"]);
        assert_eq!(show(tally.flush()), ["c Value(0.0)", "c_total Value(3.0)", "s Value(0.0)"]);
        for line in ["g", "g:1", "g:x|g", "g:inf|g", "g:1|x", "c:1|c|@0", "g:1|g|#a:1,a:2"] {
            assert!(tally.read(line).is_err(), "{line}");
        }
    }

    #[test]
    fn a_line_that_would_overflow_leaves_its_series_as_it_was() {
        let mut tally = Tally::default();
        tally.want(["g", "c_total"].map(String::from).into());
        let lines = "g:1e308|g g:+1e308|g c_total:1|c c_total:1e300|c|@1e-9";
        let taken: Vec<_> = lines.split(' ').map(|line| tally.read(line).is_ok()).collect();
        assert_eq!(taken, [true, false, true, false]);
        assert_eq!(show(tally.read("g:-1e308|g").unwrap()), ["g Value(0.0)"]);
        assert_eq!(show(tally.flush()), ["c_total Value(1.0)"]);
    }
}
