//! The alarms that the agent has raised, and their way to the server.
//!
//! The session's outbox takes notifications while the server is away. When that is full they wait
//! here, and past a limit only the last word on each alarm is kept: the server is then told of
//! fewer changes, but always ends up with the right alarms.

use std::collections::{HashMap, HashSet, VecDeque};
use std::time::Duration;

use saf_client::Session;
use saf_model::{ErrorKind, Notification, NotificationId, Result, Severity};
use tracing::{error, info, warn};

use super::alarm::{Author, Identity};
use super::clock::Clock;
use crate::moment::Moment;

const MAX_BACKLOG: usize = 10_000;
/// A send to a server that is stuck takes a second to fail.
const RETRY: Duration = Duration::from_secs(2);

pub struct Ledger {
    session: Session,
    /// What is raised, even if the server has not been told yet.
    raised: HashMap<Identity, Severity>,
    /// The first notification of each alarm that the server takes for raised.
    told: HashMap<Identity, NotificationId>,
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
        for alarm in &active.alarms {
            if let Some(identity) = author.recognize(&alarm.latest) {
                raised.insert(identity.clone(), alarm.severity());
                told.insert(identity, alarm.id);
            }
        }
        Ok(Self { session, raised, told, backlog: VecDeque::new(), retry: None })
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
            notification.correlated = self.told.get(identity).copied().into_iter().collect();
            match (self.session.send(notification), *severity) {
                (Ok(_), Severity::Cleared) => _ = self.told.remove(identity),
                (Ok(id), _) => _ = self.told.entry(identity.clone()).or_insert(id),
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
