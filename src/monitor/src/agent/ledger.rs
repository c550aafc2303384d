//! The alarms that the agent has raised, and their way to the server.
//!
//! The session's outbox takes notifications while the server is away. When that is full they wait
//! here, and past a limit only the last word on each alarm is kept: the server is then told of
//! fewer changes, but always ends up with the right alarms.
//!
//! An alarm can also leave the server without the agent's word, as when an operator clears it. So
//! while any is raised the server's list is audited, on a thread since the answer can be slow.

use std::collections::{HashMap, HashSet, VecDeque};
use std::thread;
use std::time::Duration;

use saf_client::Session;
use saf_model::{Details, ErrorKind, Notification, NotificationId, Result, Severity, Trend};
use tracing::{error, info, warn};

use super::alarm::{Author, Identity};
use super::clock::Clock;
use crate::moment::Moment;

const MAX_BACKLOG: usize = 10_000;
/// A send to a server that is stuck takes a second to fail.
const RETRY: Duration = Duration::from_secs(2);
const AUDIT_PAUSE: Duration = Duration::from_secs(30);

/// The agent's alarms in the server, or `None` if its list is incomplete or cannot be had.
pub type Findings = Option<HashMap<Identity, NotificationId>>;

pub struct Ledger {
    session: Session,
    /// What is raised, even if the server has not been told yet.
    raised: HashMap<Identity, Severity>,
    /// Of each alarm that the server takes for raised, the first id and the latest notification.
    told: HashMap<Identity, (NotificationId, Notification<'static>)>,
    /// During an audit, the alarms of which nothing has been sent since it began.
    audited: Option<HashSet<Identity>>,
    pub next_audit: Moment,
    backlog: VecDeque<(Identity, Severity, Notification<'static>)>,
    /// When to try again, after the outbox was found full.
    pub retry: Option<Moment>,
}

impl Ledger {
    /// Starts with the author's alarms that are active in the server.
    pub fn open(session: Session, author: &Author) -> Result<Self> {
        let active = session.active_alarms()?;
        if active.overflowed > 0 {
            warn!("the server's list of active alarms has overflowed, so some may not be adopted");
        }
        let (mut raised, mut told) = (HashMap::new(), HashMap::new());
        for alarm in active.alarms {
            if let Some(identity) = author.recognize(&alarm.latest) {
                raised.insert(identity.clone(), alarm.severity());
                told.insert(identity, (alarm.id, alarm.latest));
            }
        }
        let (audited, backlog, retry) = Default::default();
        Ok(Self { session, raised, told, audited, next_audit: Moment::FIRST, backlog, retry })
    }

    pub fn raised(&self) -> impl ExactSizeIterator<Item = (&Identity, Severity)> {
        self.raised.iter().map(|(identity, severity)| (identity, *severity))
    }

    pub fn is_raised(&self, identity: &Identity) -> bool {
        self.raised.contains_key(identity)
    }

    /// Gives an alarm a severity. If that is news, returns the notification that will tell it.
    pub fn set(
        &mut self,
        identity: &Identity,
        severity: Severity,
        text: &str,
    ) -> Option<&mut Notification<'static>> {
        let before = match severity {
            Severity::Cleared => self.raised.remove(identity),
            _ => self.raised.insert(identity.clone(), severity),
        };
        let before = Some(before.unwrap_or(Severity::Cleared)).filter(|it| *it != severity)?;
        info!("{severity} {}: {text}", identity.object);
        self.backlog.push_back((
            identity.clone(),
            severity,
            identity.notification(before, severity, text),
        ));
        self.backlog.back_mut().map(|(.., notification)| notification)
    }

    /// Sends what it can. It fails only if the session is of no more use.
    pub fn send(&mut self, clock: &Clock) -> Result<()> {
        if self.retry.is_some_and(|retry| clock.now() < retry) {
            self.wait(clock);
            return Ok(());
        }
        while let Some((identity, severity, notification)) = self.backlog.front_mut() {
            notification.correlated = self.told.get(identity).map(|it| it.0).into_iter().collect();
            self.audited.iter_mut().for_each(|audited| _ = audited.remove(identity));
            match (self.session.send(notification), *severity) {
                (Ok(_), Severity::Cleared) => _ = self.told.remove(identity),
                (Ok(id), _) => {
                    let first = notification.correlated.first().map_or(id, |first| *first);
                    self.told.insert(identity.clone(), (first, notification.clone()));
                }
                (Err(error), _) => match error.kind() {
                    ErrorKind::TryAgain | ErrorKind::Timeout => {
                        if self.retry.replace(clock.now() + RETRY).is_none() {
                            warn!("alarms must wait: {error}");
                        }
                        self.wait(clock);
                        return Ok(());
                    }
                    ErrorKind::InvalidParam | ErrorKind::TooBig => {
                        error!("the alarm about {} cannot be sent: {error}", identity.object);
                    }
                    _ => return Err(error),
                },
            }
            self.backlog.pop_front();
        }
        if self.retry.take().is_some() {
            info!("the alarms that waited have been sent");
        }
        Ok(())
    }

    /// When [`audit`](Self::audit) has something to do.
    pub fn audit_due(&self) -> Option<Moment> {
        (self.audited.is_none() && !self.told.is_empty()).then_some(self.next_audit)
    }

    /// Starts an audit if one is due. What it reports is for [`restore`](Self::restore).
    pub fn audit(
        &mut self,
        now: Moment,
        author: &Author,
        report: impl FnOnce(Findings) + Send + 'static,
    ) {
        if self.audit_due().is_none_or(|due| now < due) {
            return;
        }
        let (session, author) = (self.session.clone(), author.clone());
        let look = move || {
            let list = session.active_alarms().ok().filter(|list| list.overflowed == 0);
            report(list.map(|list| {
                let alarms = list.alarms.into_iter();
                alarms.filter_map(|it| Some((author.recognize(&it.latest)?, it.id))).collect()
            }));
        };
        let started = thread::Builder::new().name("audit".into()).spawn(look);
        self.audited = started.ok().map(|_| self.told.keys().cloned().collect());
        self.next_audit = now + AUDIT_PAUSE;
    }

    /// Ends an audit: what the server lacks is raised again, as it was last told.
    pub fn restore(&mut self, findings: Findings) {
        let (Some(audited), Some(found)) = (self.audited.take(), findings) else { return };
        if !self.backlog.is_empty() {
            return;
        }
        for identity in audited {
            if let Some(id) = found.get(&identity) {
                // A change that follows an operator's clear is a new raise to the server.
                self.told.entry(identity).and_modify(|told| told.0 = *id);
            } else if let Some((_, mut latest)) = self.told.remove(&identity)
                && let (Some(&severity), Details::Alarm(alarm)) =
                    (self.raised.get(&identity), &mut latest.details)
            {
                info!("{severity} {}: raised again, since the server lacks it", identity.object);
                alarm.trend = Trend::MoreSevere;
                self.backlog.push_back((identity, severity, latest));
            }
        }
    }

    /// How many notifications have not been sent.
    pub fn backlog(&self) -> usize {
        self.backlog.len()
    }

    /// Gives new notifications their time, and bounds the backlog.
    fn wait(&mut self, clock: &Clock) {
        let headers = self.backlog.iter_mut().rev().map(|(.., it)| &mut it.header);
        for header in headers.take_while(|header| header.time == saf_model::Time::UNKNOWN) {
            header.time = clock.wall(clock.now());
        }
        if self.backlog.len() > MAX_BACKLOG + self.raised.len() + self.told.len() {
            let (all, mut seen) = (std::mem::take(&mut self.backlog), HashSet::new());
            for (identity, severity, notification) in all.into_iter().rev() {
                let matters = severity != Severity::Cleared || self.told.contains_key(&identity);
                if seen.insert(identity.clone()) && matters {
                    self.backlog.push_front((identity, severity, notification));
                }
            }
            warn!("too many alarms wait, so only the latest state of each is kept");
        }
    }
}
