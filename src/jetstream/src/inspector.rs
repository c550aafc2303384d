//! Keeps asking the stream's leader whether the stream is still the one that was read so far.
//!
//! Its findings also pace the reader and the writer: after a failure they wait for the next one,
//! so only small questions are sent while there is no leader, and work resumes once there is.

use std::time::Duration;

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use tokio::sync::{Notify, watch};
use tokio::time::{Instant, MissedTickBehavior, interval, sleep, timeout};

use crate::api::{Api, Failure, code};
use crate::outlet::{Identity, Outlet, Part};
use crate::replicas::Replicas;
use crate::stream::Extent;

/// How often a sound stream is looked at.
const ROUTINE: Duration = Duration::from_secs(2);
/// How often the question is repeated while it has no answer.
const URGENT: Duration = Duration::from_millis(200);
/// Longer than an election. After it, the fault may well be this server's alone.
const GIVE_UP: Duration = Duration::from_secs(12);

/// Why a connection is left.
pub(crate) enum Parting {
    /// Another may do better.
    Trouble(String),
    /// The stream seems to have lost messages. So it would to a deposed leader that has not heard.
    Doubt(String),
    Fatal(String),
}

pub(crate) struct Inspector<'a> {
    pub api: &'a Api<'a>,
    pub outlet: &'a Outlet,
    pub curiosity: &'a Notify,
    pub replicas: Replicas<'a>,
    pub max_size: u64,
    /// What the stream held at the last inspection that it passed.
    pub findings: watch::Sender<Extent>,
}

impl Inspector<'_> {
    pub async fn run(&self) -> Parting {
        loop {
            let _ = timeout(ROUTINE, self.curiosity.notified()).await;
            if let Err(parting) = self.inspect().await {
                return parting;
            }
        }
    }

    /// Waits for the stream to pass an inspection that ends after this call.
    pub async fn next_finding(&self) -> Extent {
        let mut findings = self.findings.subscribe();
        self.curiosity.notify_one();
        findings.changed().await.expect("the sender is in self");
        *findings.borrow()
    }

    /// Returns when something that has failed is worth another try.
    pub async fn pause(&self) {
        sleep(URGENT).await;
        self.next_finding().await;
    }

    /// The questions overlap: one that went to a frozen leader does not hold up the next.
    pub async fn inspect(&self) -> Result<(), Parting> {
        let started = Instant::now();
        let mut ticks = interval(URGENT);
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        let mut questions = FuturesUnordered::new();
        let (identity, extent) = loop {
            tokio::select! {
                biased;
                Some(answer) = questions.next() => match answer {
                    Ok(verdict) => break verdict?,
                    Err(failure) => {
                        let cause = Failure::to_string(&failure);
                        if started.elapsed() > GIVE_UP {
                            return Err(Parting::Trouble(cause));
                        }
                        self.outlet.trouble(Part::Stream, cause).await;
                    }
                },
                _ = ticks.tick() => questions.push(self.examine()),
            }
        };
        self.outlet.sound(identity).await;
        self.findings.send_replace(extent);
        Ok(())
    }

    /// The outer error is the lack of an answer, and the inner one a bad answer.
    async fn examine(&self) -> Result<Result<(Identity, Extent), Parting>, Failure> {
        let name = &self.api.names.stream;
        let (known, seen, latest) =
            (self.outlet.identity(), self.outlet.next() - 1, self.outlet.latest());
        let doubt = |what: &str| {
            Ok(Err(Parting::Doubt(format!(
                "the stream {name} {what}: restore it, or start the cluster anew with an empty \
                 data_dir on every node"
            ))))
        };
        let stream = match self.api.describe().await {
            Err(Failure::Refusal { code: code::NO_STREAM, .. }) if known.is_some() || seen > 0 => {
                return doubt("has vanished");
            }
            Err(Failure::Refusal { code: code::NO_STREAM, .. }) => match self.create().await? {
                Ok(()) => self.api.describe().await?,
                Err(parting) => return Ok(Err(parting)),
            },
            answer => answer?,
        };
        let identity =
            Identity { created: stream.created.as_nanosecond(), max_size: stream.max_size() };
        if known.is_some_and(|known| known.created != identity.created) {
            return doubt("has vanished, and another has its name");
        }
        if let Err(faults) = stream.audit(self.api.names, self.replicas.least()) {
            return Ok(Err(Parting::Fatal(faults)));
        }
        // While it was out of sight, it may have lost its end and grown a new one.
        let rewritten = match latest {
            Some(latest) if self.outlet.is_troubled(Part::Stream) => {
                self.api.message(seen).await?.is_some_and(|stored| stored.payload != latest)
            }
            _ => false,
        };
        if rewritten || stream.state.last < seen {
            return doubt(&format!("has lost message {seen}, which this node has read"));
        }
        Ok(Ok((identity, stream.state)))
    }

    async fn create(&self) -> Result<Result<(), Parting>, Failure> {
        let names = self.api.names;
        let create = async |copies| self.api.create(&names.config(copies, self.max_size)).await;
        let mut outcome = create(self.replicas.wanted()).await;
        if let Err(Failure::Refusal { code: code::NO_PEERS, .. }) = outcome
            && let Some(fewer) = self.replicas.second_best()
        {
            outcome = create(fewer).await;
        }
        let Err(failure) = outcome else { return Ok(Ok(())) };
        let mend = match failure {
            Failure::Refusal { code: code::NOT_CLUSTERED, .. } => "lower cluster.replicas",
            Failure::Refusal { code: code::SUBJECTS_TAKEN, .. } => "choose another cluster.name",
            Failure::Refusal { code: code::NO_STORAGE, .. } => {
                "lower cluster.max_size, or raise the servers' max_file_store"
            }
            _ => return Err(failure),
        };
        let name = &names.stream;
        Ok(Err(Parting::Fatal(format!("cannot create the stream {name}: {failure}; {mend}"))))
    }
}
