//! Forwarding. Every cursor has a thread, a connection and a file of its own, and every
//! destination a session of its own, so one that is dead or slow holds up no other.

mod alertmanager;
mod backoff;
mod datagrams;
mod forwarder;
mod http;
mod lines;
mod notifications;
mod resolver;
pub mod snmp;
mod state;
mod stop;
mod syslog;
mod text;
mod upstream;
mod webhook;

use std::convert::Infallible;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::thread;
use std::time::Duration;

use tracing::warn;

use crate::Result;
use crate::config::{Config, Destination, Protocol};
use crate::report::{Reporter, Reports};
use backoff::Backoff;
use forwarder::{Forwarder, Sink};
use lines::Lines;
use notifications::Notifications;
use state::StateDir;
use stop::{Stop, Stopper};
use upstream::Upstream;

/// How long a start waits for a server that listens but does not answer.
const STARTING: Duration = Duration::from_secs(15);
/// How long a stop waits for destinations to confirm what they were sent.
const STOPPING: Duration = Duration::from_secs(5);

/// All forwarders, running.
pub struct Forwarding {
    stopper: Stopper,
    running: Receiver<Infallible>,
    _locked: Option<StateDir>,
}

/// What the thread of one cursor runs with.
struct Duty {
    /// What the log calls it.
    label: String,
    reporter: Reporter,
    backoff: Backoff,
    stop: Stop,
    /// Dropped once the cursor has its place, or the server has failed to give it one.
    starting: Option<Sender<Infallible>>,
}

type Task = Box<dyn FnOnce(Duty) + Send>;

impl Forwarding {
    /// If the server is there, all that is sent after this returns will be forwarded.
    pub fn start(config: &Config, reports: &Reports) -> Result<Self> {
        let needs_state = !config.destinations.is_empty();
        let state = needs_state.then(|| StateDir::lock(&config.state_dir)).transpose()?;
        // Nothing is sent unless every state file can be read.
        let mut plans = Vec::new();
        for (destination, state) in config.destinations.iter().zip(state.iter().cycle()) {
            plans.push((destination, tasks(config, destination, state)?));
        }
        let (stopper, stop) = stop::pair()?;
        let ((starting, started), (alive, running)) = (mpsc::channel(), mpsc::channel());
        for (destination, tasks) in plans {
            let reporters =
                reports.add(&destination.name, destination.protocol.name(), tasks.len());
            for ((label, task), reporter) in tasks.into_iter().zip(reporters) {
                let backoff = Backoff::up_to(destination.max_backoff);
                let (starting, alive) = (Some(starting.clone()), alive.clone());
                let duty = Duty { label, reporter, backoff, stop: stop.clone(), starting };
                thread::Builder::new().name(destination.name.clone()).spawn(move || {
                    task(duty);
                    drop(alive);
                })?;
            }
        }
        drop(starting);
        let _ = started.recv_timeout(STARTING);
        Ok(Self { stopper, running, _locked: state })
    }

    /// Lets each forwarder save its cursor.
    pub fn stop(self) {
        drop(self.stopper);
        if self.running.recv_timeout(STOPPING) == Err(RecvTimeoutError::Timeout) {
            warn!("stopped without an answer from all; what is unconfirmed will be sent again");
        }
    }
}

/// The work for one destination, with a label for each part.
fn tasks(config: &Config, to: &Destination, state: &StateDir) -> Result<Vec<(String, Task)>> {
    let label = format!("{}.{}", to.protocol.name(), to.name);
    let upstream = Upstream::new(config.server.clone());
    let notify = |sink: Box<dyn Sink>| -> Result<(String, Task)> {
        let feed = Notifications::new(upstream.clone(), to.filter.clone(), to.start);
        let forwarder = Forwarder::new(feed, sink, state, &label)?;
        Ok((label.clone(), Box::new(|duty| forwarder.run(duty))))
    };
    let host = &config.hostname;
    Ok(match &to.protocol {
        Protocol::Syslog(settings) => {
            let sink = |facility| Box::new(syslog::Syslog::new(settings, facility, host));
            let mut tasks = Vec::new();
            if settings.notifications {
                tasks.push(notify(sink(settings.facility))?);
            }
            for (stream, facility) in &settings.streams {
                let feed = Lines::new(upstream.clone(), stream, to.start);
                let file = format!("{label}.{:08x}", crc32fast::hash(stream.as_bytes()));
                let forwarder = Forwarder::new(feed, sink(*facility), state, &file)?;
                let task: Task = Box::new(|duty| forwarder.run(duty));
                tasks.push((format!("{label}, stream {stream:?}"), task));
            }
            tasks
        }
        Protocol::Snmp(settings) => {
            vec![notify(Box::new(snmp::Traps::new(settings, &config.mib, host)))?]
        }
        Protocol::Webhook(settings) => {
            vec![notify(Box::new(webhook::Webhook::new(settings, &to.name, host)))?]
        }
        Protocol::Alertmanager(settings) => {
            let mirror = alertmanager::Mirror::new(settings, upstream, &to.filter, state, &label)?;
            vec![(label, Box::new(|duty| mirror.run(duty)))]
        }
    })
}
