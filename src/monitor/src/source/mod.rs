//! Where samples come from.
//!
//! A source that is polled is a [`Probe`] on a thread of its own, so one that hangs holds up no
//! other. The agent says when to read, and what the rules want. `push` and `statsd` listen instead.

mod disk;
pub mod exposition;
mod host;
mod notifications;
mod processes;
pub mod push;
pub mod statsd;
mod worker;

use std::os::fd::BorrowedFd;
use std::sync::Arc;
use std::time::Duration;

use saf_client::Options;
use saf_model::Filter;
use ureq::http::Uri;
pub use worker::{Report, Worker};

use crate::labels::Labels;
use crate::measure::Selector;
use crate::program::Program;
use crate::sample::{Sample, Series};

pub const HOST_INTERVAL: Duration = Duration::from_secs(1);
pub const TIMEOUT: Duration = Duration::from_secs(5);

/// The metrics that need no `[[source]]`.
pub const HOST_METRICS: &[&str] = &[
    "cpu.used_percent",
    "cpu.iowait_percent",
    "cpu.steal_percent",
    "cpu.load1",
    "cpu.load5",
    "cpu.load15",
    "cpu.count",
    "memory.used_percent",
    "memory.available_bytes",
    "memory.total_bytes",
    "memory.swap_used_percent",
    "disk.used_percent",
    "disk.available_bytes",
    "disk.total_bytes",
    "disk.inodes_used_percent",
    "io.read_bytes_total",
    "io.written_bytes_total",
    "io.busy_seconds_total",
    "network.received_bytes_total",
    "network.sent_bytes_total",
    "network.received_packets_total",
    "network.sent_packets_total",
    "network.errors_total",
    "network.drops_total",
    "process.count",
    "process.cpu_percent",
    "process.memory_bytes",
    "process.threads",
    "component.count",
    "component.cpu_percent",
    "component.memory_bytes",
    "component.threads",
];

#[derive(Debug, Clone, PartialEq)]
pub struct Source {
    /// Its metrics are called this, or start with this and a dot.
    pub name: String,
    pub kind: Kind,
    /// For rules that name none.
    pub interval: Duration,
    pub timeout: Duration,
}

#[derive(Debug, Clone, PartialEq)]
pub enum Kind {
    Cpu,
    Memory,
    Disk,
    Io,
    Network,
    Processes(processes::Grouping),
    Command(Program),
    Check(Program),
    Prometheus(Uri),
    Notifications(Filter),
}

/// What the rules want of one source.
#[derive(Debug, Default)]
pub struct Wish {
    pub selectors: Vec<Selector>,
    /// The instances that the engine had when the rules were applied.
    pub known: Vec<Labels>,
}

/// One look at a source.
#[derive(Debug, Default)]
pub struct Reading {
    /// A series that is there but has no value yet is NaN.
    pub samples: Vec<Sample>,
    /// Why a part could not be read.
    pub trouble: Option<String>,
}

/// What a probe may need to know of its agent.
#[derive(Debug, Clone)]
pub struct Surroundings {
    pub server: Options,
    /// The notifying object of the agent's own alarms.
    pub notifier: String,
}

/// What a probe has to say between readings.
type Tell<'a> = &'a dyn Fn(Vec<Sample>);

trait Probe: Send {
    fn read(&mut self, wish: &Arc<Wish>, tell: Tell) -> Result<Reading, String>;

    /// Something that is readable when [`attend`](Self::attend) has work.
    fn descriptor(&self) -> Option<BorrowedFd<'_>> {
        None
    }

    fn attend(&mut self, _tell: Tell) {}
}

/// A probe that needs nothing between readings.
impl<F: FnMut(&Wish) -> Result<Reading, String> + Send> Probe for F {
    fn read(&mut self, wish: &Arc<Wish>, _: Tell) -> Result<Reading, String> {
        self(wish)
    }
}

impl Source {
    pub fn of_host() -> Vec<Self> {
        let kinds = [
            ("cpu", Kind::Cpu),
            ("memory", Kind::Memory),
            ("disk", Kind::Disk),
            ("io", Kind::Io),
            ("network", Kind::Network),
            ("process", Kind::Processes(processes::Grouping::Name)),
            ("component", Kind::Processes(processes::Grouping::Component)),
        ];
        let source = |(name, kind): (&str, _)| Self {
            name: name.into(),
            kind,
            interval: HOST_INTERVAL,
            timeout: TIMEOUT,
        };
        kinds.map(source).into()
    }

    /// The host lists all that exists, so what it leaves out is gone. Another source may merely
    /// have failed to measure it.
    pub fn is_of_host(&self) -> bool {
        use Kind::{Check, Command, Notifications, Prometheus};
        !matches!(self.kind, Command(_) | Check(_) | Prometheus(_) | Notifications(_))
    }

    pub fn gives(&self, metric: &str) -> bool {
        metric.split('.').next() == Some(&self.name)
            && (!self.is_of_host() || HOST_METRICS.contains(&metric))
    }

    fn probe(&self, surroundings: &Surroundings) -> std::io::Result<Box<dyn Probe>> {
        let (name, timeout) = (self.name.clone(), self.timeout);
        Ok(match self.kind.clone() {
            Kind::Cpu => Box::new(host::cpu()),
            Kind::Memory => Box::new(host::memory),
            Kind::Disk => Box::new(disk::read),
            Kind::Io => Box::new(host::io),
            Kind::Network => Box::new(host::network),
            Kind::Processes(grouping) => Box::new(processes::Census::new(name, grouping)?),
            Kind::Command(program) => Box::new(exposition::command(name, program, timeout)),
            Kind::Check(program) => Box::new(exposition::check(name, program, timeout)),
            Kind::Prometheus(url) => Box::new(exposition::endpoint(name, url, timeout)),
            Kind::Notifications(filter) => {
                Box::new(notifications::Counter::new(name, filter, surroundings.clone()))
            }
        })
    }
}

impl Wish {
    pub fn wants(&self, series: &Series) -> bool {
        self.selectors.iter().any(|selector| selector.selects(series))
    }
}

impl FromIterator<Sample> for Reading {
    fn from_iter<I: IntoIterator<Item = Sample>>(samples: I) -> Self {
        Self { samples: samples.into_iter().collect(), trouble: None }
    }
}

/// The samples of one thing.
fn samples<const N: usize>(labels: Labels, values: [(&str, f64); N]) -> [Sample; N] {
    values.map(|(metric, value)| Sample::new(metric, labels.clone(), value))
}
