//! What administrators ask, and the reloading of the configuration.

use std::path::PathBuf;

use saf_model::{ClientReport, Error, ErrorKind, Result, Status, Suppression, SuppressionReport};
use saf_wire::{Reply, Request};
use tracing::{info, warn};

use super::requests::{Handled, LATER};
use super::{Hub, node};
use crate::cluster::{Asker, Op};
use crate::config::Config;
use crate::journal::Lane;
use crate::relay::Pace;
use crate::session::{Caller, Pledge, Session, Stage};
use crate::{sealed, suppression};

/// The most reloads that can wait.
const MAX_RELOADS: usize = 64;

/// Reloads run one at a time, in order. `None` stands for a signal.
#[derive(Debug, Default)]
pub struct Reloads(std::collections::VecDeque<Option<Caller>>);

pub(super) fn rules_path(config: &Config) -> PathBuf {
    config.data_dir.join("suppressions.state")
}

impl Hub {
    pub(super) fn administer(&mut self, caller: Caller, uid: u32, request: Request) -> Handled {
        let own = rustix::process::geteuid().as_raw();
        if uid != 0 && uid != own {
            let reason = format!("only root and the server's own user ({own}) may administer it");
            return Err(Error::new(ErrorKind::AccessDenied, reason));
        }
        let op = match request {
            Request::Clients => return Ok(Some(Reply::Clients(self.clients()))),
            Request::Suppressions => return Ok(Some(Reply::Suppressions(self.suppressions()))),
            Request::Reload => {
                self.reload(Some(caller));
                return LATER;
            }
            Request::ChangeStream { name, change } => Op::Change { name, change },
            Request::RotateStream { name } => Op::Rotate { name },
            Request::Suppress(rule) => rule.validate().map(|()| Op::Suppress(rule))?,
            Request::Unsuppress { name } => Op::Unsuppress { name },
            Request::Evict { node } => Op::Evict { node },
            Request::Admit { node } => Op::Admit { node },
            _ => return Err(Error::new(ErrorKind::BadOperation, "that is not administration")),
        };
        let (configured, added) = (&self.config.suppressions, self.rules.added());
        match op {
            op if self.node.is_some() => self.propose(caller, op, Asker::Admin(caller)),
            Op::Change { name, change } => {
                self.streams.change(&name, change, caller.into()).and(LATER)
            }
            Op::Rotate { name } => self.streams.rotate(&name, Some(caller.into())).and(LATER),
            Op::Suppress(rule) => {
                self.save_rules(caller, suppression::with(configured, added, rule)?)
            }
            Op::Unsuppress { name } => {
                self.save_rules(caller, suppression::without(configured, added, &name)?)
            }
            _ => Err(node::not_in_one()),
        }
    }

    pub(super) fn status(&mut self) -> Status {
        self.collect_suppressed();
        let subscriptions = self.open_sessions().map(|it| it.subscriber.tokens().len() as u64);
        Status {
            version: env!("CARGO_PKG_VERSION").into(),
            node: self.config.node_name.clone(),
            pid: std::process::id(),
            uptime: self.now.steady - self.started,
            log_root: self.config.log_root.as_os_str().as_encoded_bytes().into(),
            clients: self.open_sessions().count() as u64,
            subscriptions: subscriptions.sum(),
            streams: self.streams.count() as u64,
            alarms: self.store.report(Lane::Alarms),
            notifications: self.store.report(Lane::Notifications),
            records: self.store.report(Lane::Records),
            suppressed: self.rules.total(),
            discarded: self.discarded,
            storage_fault: self.fault().or(self.blockage()).map(String::from),
        }
    }

    fn clients(&self) -> Vec<ClientReport> {
        let report = |session: &Session| ClientReport {
            pid: session.peer.pid,
            uid: session.peer.uid,
            subscriptions: session.subscriber.tokens().len() as u64,
            readers: session.readers as u64,
            streams: session.handles.len() as u64,
            sent: self.outboxes.get(session.outbox).map_or(0, |outbox| outbox.sent),
            lag: session.subscriber.lag(self.store.view()),
            discarded: session.subscriber.discarded,
        };
        let mut reports: Vec<_> = self.open_sessions().map(report).collect();
        reports.sort_by_key(|report| report.pid);
        reports
    }

    fn suppressions(&mut self) -> Vec<SuppressionReport> {
        self.collect_suppressed();
        self.rules.reports().cloned().collect()
    }

    /// Stores `added` as the rules of administrators, and then puts them in force.
    fn save_rules(&mut self, caller: Caller, added: Vec<Suppression>) -> Handled {
        if std::mem::replace(&mut self.saving_rules, true) {
            return Err(Error::new(
                ErrorKind::TryAgain,
                "another change of the rules is being stored",
            ));
        }
        let path = rules_path(&self.config);
        let save = move || match sealed::replace(&path, &suppression::SEAL.seal(&added)) {
            Ok(()) => Ok(added),
            Err(error) => {
                Err(Error::new(ErrorKind::NoResources, format!("cannot write {path:?}: {error}")))
            }
        };
        self.jobs.submit(Pace::Slow, save, move |hub, saved, _| {
            hub.saving_rules = false;
            let reply = saved
                .map(|added| hub.set_rules(&hub.config.suppressions.clone(), added))
                .map(|()| Reply::Done);
            hub.reply(caller, reply);
        });
        LATER
    }

    /// Tells every producer which static rules are in force.
    pub(super) fn announce_rules(&mut self) {
        self.outboxes
            .iter()
            .for_each(|outbox| outbox.consumer.set_rules_version(self.rules.version()));
    }

    /// Reads the configuration again, for a client or for a signal.
    pub fn reload(&mut self, caller: Option<Caller>) {
        match (self.reloads.0.len(), caller) {
            // One of those that wait will read the file after this signal.
            (2.., None) => {}
            (MAX_RELOADS.., Some(caller)) => {
                self.reply(
                    caller,
                    Err(Error::new(ErrorKind::TryAgain, "too many reloads are waiting")),
                );
            }
            (waiting, _) => {
                self.reloads.0.push_back(caller);
                if waiting == 0 {
                    self.start_reload();
                }
            }
        }
    }

    fn start_reload(&mut self) {
        let source = self.source.clone();
        self.jobs.submit(
            Pace::Slow,
            move || (source.load(), source.pinned()),
            |hub, (loaded, pinned), _| {
                let pledge = hub.reloads.0.pop_front().flatten().map(Pledge::new);
                let config = loaded.and_then(|config| hub.config.adopt(config));
                let config = config.map_err(|fault| Error::invalid(fault.to_string()));
                let result = config.and_then(|config| hub.configure(config, pledge.as_ref()));
                match &result {
                    Ok(()) => {
                        hub.source = pinned;
                        info!("reloaded the configuration");
                    }
                    Err(fault) => warn!("kept the running configuration: {fault}"),
                }
                pledge.into_iter().for_each(|pledge| hub.redeem(pledge, result.clone()));
                if !hub.reloads.0.is_empty() {
                    hub.start_reload();
                }
            },
        );
    }

    fn configure(&mut self, config: Config, pledge: Option<&Pledge>) -> Result<()> {
        let failed = |action: &str, error| {
            Error::new(ErrorKind::NoResources, format!("cannot {action}: {error}"))
        };
        let declaration = match self.node {
            Some(_) => Some(node::declaration(&config)?),
            None => self.streams.check(&config).map(|()| None)?,
        };
        let access = |config: &Config| (config.socket_mode, config.socket_group);
        if let Some(listener) =
            self.listener.as_ref().filter(|_| access(&config) != access(&self.config))
        {
            listener
                .set_access(&config)
                .map_err(|error| failed("set the socket's permissions", error))?;
        }
        if let (Some(declaration), Some(cluster)) = (declaration, self.cluster_mut()) {
            cluster.set_declaration(declaration);
            cluster.outgoing.reloads.extend(pledge.cloned());
            self.streams.set_environment(&config);
        } else {
            let configured = self.streams.configure(&config, self.store.view().head(), pledge);
            configured.map_err(|error| failed("make a stream", error))?;
            if self.orphans_end_at.is_none() {
                self.streams.end_unused(pledge);
            }
            self.set_rules(&config.suppressions, self.rules.added().to_vec());
        }
        self.store.configure(&config);
        self.accounts.quota = config.quota;
        self.config = config;
        Ok(())
    }

    pub(super) fn set_rules(&mut self, configured: &[Suppression], added: Vec<Suppression>) {
        // The counters in the outboxes are about to stand for other rules.
        self.collect_suppressed();
        self.rules.set(configured, added);
        self.announce_rules();
    }

    fn collect_suppressed(&mut self) {
        for outbox in self.outboxes.iter() {
            outbox.consumer.collect_suppressed(|counter, count| self.rules.count(counter, count));
        }
    }

    fn open_sessions(&self) -> impl Iterator<Item = &Session> {
        self.sessions.values().filter(|session| session.stage == Stage::Open)
    }
}
