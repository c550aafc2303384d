//! The active alarms, mirrored as alerts in Prometheus Alertmanager.
//!
//! Alertmanager holds a state, not a history, and forgets an alert that is not repeated. So there
//! is no cursor here: each round compares the active alarms with the alerts that it may have, and
//! posts the difference. Those alerts are stored, so that one whose alarm is cleared while the
//! gateway is away is ended on its return, and so that none expires because the server is away.

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant, SystemTime};

use saf_daemon::sealed::Seal;
use saf_model::{Acknowledgement, ActiveAlarm, ActiveAlarms, Filter, Kind, KindFilter, Time};
use saf_present::timestamp;
use serde::{Deserialize, Serialize};
use serde_json::json;
use tracing::warn;

use super::backoff::Failure;
use super::http::Client;
use super::state::{StateDir, StateFile};
use super::upstream::{Bell, Outage, Upstream};
use super::{Duty, text};
use crate::config;

pub const SEAL: Seal = Seal {
    magic: b"SAFGWALR",
    version: 1,
    mend: "remove it, and the alerts of cleared alarms expire by themselves",
};
/// An alert outlives this many refreshes, less one, that fail.
const REFRESHES: u32 = 4;
const ALERTS_PER_POST: usize = 256;
const MAX_VALUE_LEN: usize = 2048;
/// The least pause between rounds, which gathers a storm's changes.
const REST: Duration = Duration::from_millis(200);

pub type Pairs = BTreeMap<String, String>;

/// An alert without its labels, which are its identity.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Alert {
    annotations: Pairs,
    since: Time,
    ended: Option<Time>,
}

pub struct Mirror {
    settings: config::Alertmanager,
    client: Client,
    upstream: Upstream,
    filter: Filter,
    file: StateFile,
    alerts: BTreeMap<Pairs, Alert>,
    /// Those that Alertmanager has yet to be told about.
    unsent: BTreeSet<Pairs>,
    overflowed: Option<u64>,
}

impl Mirror {
    pub fn new(
        settings: &config::Alertmanager,
        upstream: Upstream,
        filter: &Filter,
        state: &StateDir,
        name: &str,
    ) -> crate::Result<Self> {
        let (file, alerts) = state.open(name, SEAL)?;
        Ok(Self {
            settings: settings.clone(),
            client: Client::new(&settings.endpoint),
            upstream,
            filter: filter.clone(),
            file,
            alerts: alerts.unwrap_or_default(),
            unsent: BTreeSet::new(),
            overflowed: None,
        })
    }

    pub fn run(mut self, mut duty: Duty) {
        duty.starting = None;
        let mut changes = Filter::of(&[Kind::Alarm, Kind::SecurityAlarm]);
        let classes = vec![Acknowledgement::CLASS];
        changes.kinds.push(KindFilter { classes, ..KindFilter::any(Kind::StateChange) });
        let (mut bell, mut outage) = (Bell::new(changes), Outage::default());
        let mut refresh = Instant::now();
        while !duty.stop.is_asked() {
            let began = Instant::now();
            let armed = bell.arm(&self.upstream);
            let active = self.upstream.session().and_then(|session| session.active_alarms());
            if let Some(active) = outage.note(&duty, active) {
                self.compare(&active, &duty);
            } else if armed.is_ok() {
                bell.disarm();
            }
            let rest = REST.max(4 * began.elapsed()).min(self.settings.refresh / 2);
            if refresh <= began {
                refresh = began + self.settings.refresh;
                self.unsent.extend(self.alerts.keys().cloned());
            }
            if let Err(failure) = self.post(&mut duty) {
                // It may have been restarted, and then has none.
                refresh = began;
                bell.disarm();
                duty.fail(failure);
                continue;
            }
            duty.stop.pause(rest);
            bell.wait(&duty.stop, refresh.saturating_duration_since(Instant::now()));
        }
    }

    fn lifetime(&self) -> Duration {
        REFRESHES * self.settings.refresh
    }

    fn compare(&mut self, active: &ActiveAlarms, duty: &Duty) {
        if self.overflowed.replace(active.overflowed).is_some_and(|it| it < active.overflowed) {
            warn!("{}: the list of active alarms overflowed, so alerts are missing", duty.label);
            duty.reporter.update(|report| report.gaps += 1);
        }
        let wanted = active.alarms.iter().filter(|alarm| self.filter.matches(&alarm.latest));
        let mut alerts: BTreeMap<_, _> = wanted.map(|alarm| self.alert(alarm)).collect();
        let now = SystemTime::now();
        let expired = Time::from(now - self.lifetime());
        for (labels, old) in &self.alerts {
            let ended = old.ended.unwrap_or(now.into());
            if !alerts.contains_key(labels) && ended > expired {
                let (annotations, since) = (old.annotations.clone(), old.since);
                alerts.insert(labels.clone(), Alert { annotations, since, ended: Some(ended) });
            }
        }
        let changed = alerts.iter().filter(|(labels, new)| self.alerts.get(labels) != Some(new));
        let changed: Vec<_> = changed.map(|(labels, _)| labels.clone()).collect();
        // A repeat changes only annotations, which are not worth a write of the whole.
        let fate = |alerts: &BTreeMap<Pairs, Alert>, labels| alerts.get(labels).map(|it| it.ended);
        if changed.iter().any(|labels| fate(&alerts, labels) != fate(&self.alerts, labels)) {
            self.file.save(&alerts);
        }
        self.unsent.extend(changed);
        self.unsent.retain(|labels| alerts.contains_key(labels));
        self.alerts = alerts;
    }

    /// No label names the node, so the gateways of a cluster make one alert of one alarm.
    fn alert(&self, alarm: &ActiveAlarm) -> (Pairs, Alert) {
        let (latest, header) = (&alarm.latest, &alarm.latest.header);
        let line = |bytes: &[u8]| text::line(bytes, MAX_VALUE_LEN);
        let values = [
            alarm.cause().to_string(),
            alarm.id.to_string(),
            alarm.severity().to_string(),
            line(&header.object),
            header.class.to_string(),
            header.event_type.to_string(),
        ];
        let labels = config::Alertmanager::OWN_LABELS.map(String::from).into_iter().zip(values);
        let annotations = [
            ("summary", Some(text::summary(latest, MAX_VALUE_LEN))),
            ("description", header.text.as_deref().map(line)),
            ("notifying_object", Some(line(&header.notifier))),
            ("details", text::details(latest, MAX_VALUE_LEN)),
            ("count", Some(alarm.count.to_string())),
            ("acknowledged_by", alarm.acknowledged.as_ref().map(|it| line(it.by.as_bytes()))),
        ];
        let annotations = annotations.into_iter().filter_map(|(key, it)| Some((key.into(), it?)));
        let alert = Alert { annotations: annotations.collect(), since: alarm.first, ended: None };
        (labels.chain(self.settings.labels.clone()).collect(), alert)
    }

    fn post(&mut self, duty: &mut Duty) -> Result<(), Failure> {
        loop {
            duty.reporter.set_backlog(self.unsent.len() as u64);
            let batch: Vec<_> = self.unsent.iter().take(ALERTS_PER_POST).cloned().collect();
            if batch.is_empty() || duty.stop.is_asked() {
                return Ok(());
            }
            let now = SystemTime::now();
            let body = batch.iter().map(|labels| {
                let Alert { annotations, since, ended } = &self.alerts[labels];
                // An alert that ends before it starts is refused, and a producer sets any time.
                let since = (*since).max(Time(0)).min(ended.unwrap_or(now.into()));
                let ends = ended.unwrap_or((now + self.lifetime()).into());
                json!({
                    "labels": labels,
                    "annotations": annotations,
                    "startsAt": format!("{:.3}", timestamp(since)),
                    "endsAt": format!("{:.3}", timestamp(ends)),
                    "generatorURL": self.settings.link,
                })
            });
            self.client.post(&body.collect::<Vec<_>>()).map_err(|(_, failure)| failure)?;
            duty.succeed(batch.len() as u64);
            for labels in &batch {
                self.unsent.remove(labels);
                if self.alerts[labels].ended.is_some() {
                    self.alerts.remove(labels);
                }
            }
        }
    }
}
