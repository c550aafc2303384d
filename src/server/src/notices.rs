//! The server's own notifications: those of LOG chapter 6, and its alarms about storage.
//!
//! They enter the journal like any others. An alarm is made only when its subject's level changes,
//! so a full or failing alarm stream cannot feed on the alarms about itself.

use std::collections::VecDeque;
use std::ops::RangeInclusive;

use bstr::{BStr, ByteSlice};
use foldhash::HashMap;
use saf_model::{
    ActiveAlarm, Alarm, Attribute, AttributeChange, ClassId, Details, EventType, Name,
    Notification, NotificationId, ProbableCause, Severity, Source, SpecificProblem, StreamId,
    StreamName, Threshold, Time, Trend, Value,
};
use tracing::warn;

use crate::output::{Definition, Renamed};
use crate::store::Ids;

/// The most that wait for the journal.
const MAX_WAITING: usize = 4096;

const LOG_SERVICE: &str = "safApp=safLogService";
const NTF_SERVICE: &str = "safApp=safNtfService";

const CAPACITY: ClassId = ClassId::new(ClassId::SAF_VENDOR, 9, 0x02);
const STREAM_CREATED: ClassId = ClassId::new(ClassId::SAF_VENDOR, 9, 0xc9);
const STREAM_DELETED: ClassId = ClassId::new(ClassId::SAF_VENDOR, 9, 0xca);
const FILE_CHANGED: ClassId = ClassId::new(ClassId::SAF_VENDOR, 9, 0x12d);
const JOURNAL_FAULT: ClassId = ClassId::new(ClassId::SAF_VENDOR, 10, 1);
const FILE_FAULT: ClassId = ClassId::new(ClassId::SAF_VENDOR, 10, 2);
const NODE_SILENT: ClassId = ClassId::new(ClassId::SAF_VENDOR, 10, 3);
const HISTORY_MISSED: ClassId = ClassId::new(ClassId::SAF_VENDOR, 10, 4);

/// `SaLogNtfIdentifiersT` and `SaLogNtfAttributesT`.
const PERCENT_FULL: u16 = 1;
const STREAM_NAME: u16 = 1;
const FILE_NAME: u16 = 2;
const PATH_NAME: u16 = 3;
/// A specific problem of our own. Like the stream's name, it keeps alarms about one object apart.
const NODE_NAME: u16 = 100;

/// What an alarm is about.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Subject {
    Journal,
    Capacity(StreamId),
    File(StreamId),
}

/// How full the file of a stream that halts is.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Fullness {
    #[default]
    Room,
    AboveThreshold,
    Full,
    Ended,
}

/// An alarm that has not been cleared.
#[derive(Debug, Clone, Copy)]
struct Standing {
    severity: Severity,
    first: NotificationId,
    latest: NotificationId,
}

#[derive(Debug, Default)]
pub struct Notices {
    waiting: VecDeque<Notification<'static>>,
    standing: HashMap<Subject, Standing>,
    /// How many have been made, and how many of them the journal has.
    pub made: u64,
    pub journaled: u64,
}

impl Notices {
    /// Gives a notification its time and its id, and queues it for the journal.
    pub fn post(
        &mut self,
        mut notification: Notification<'static>,
        ids: &mut Ids,
        now: Time,
    ) -> Option<&Notification<'static>> {
        let Some(id) = self.has_room().then(|| ids.take(1)).flatten() else {
            let text = notification.header.text.unwrap_or_default();
            warn!("the journal has no room for the notification {text:?}");
            return None;
        };
        (notification.header.id, notification.header.time) = (NotificationId(id), now);
        self.made += 1;
        self.waiting.push_back(notification);
        self.waiting.back()
    }

    /// Posts an alarm, or its clearing, tied to the earlier ones about `subject`.
    pub fn post_alarm(
        &mut self,
        subject: Subject,
        mut notification: Notification<'static>,
        ids: &mut Ids,
        now: Time,
    ) -> Option<&Notification<'static>> {
        let Details::Alarm(alarm) = &mut notification.details else { return None };
        let (severity, standing) = (alarm.severity, self.standing.remove(&subject));
        if let Some(Standing { severity: before, first, latest }) = standing {
            alarm.trend = if severity > before { Trend::MoreSevere } else { Trend::LessSevere };
            notification.correlated = vec![first, latest];
            notification.correlated.dedup();
        }
        let latest = self.post(notification, ids, now)?.header.id;
        if severity != Severity::Cleared {
            let first = standing.map_or(latest, |standing| standing.first);
            self.standing.insert(subject, Standing { severity, first, latest });
        }
        self.waiting.back()
    }

    pub fn is_raised(&self, subject: Subject) -> bool {
        self.standing.contains_key(&subject)
    }

    pub fn subjects(&self) -> impl Iterator<Item = Subject> {
        self.standing.keys().copied()
    }

    pub fn has_room(&self) -> bool {
        self.waiting.len() < MAX_WAITING
    }

    pub fn has_waiting(&self) -> bool {
        !self.waiting.is_empty()
    }

    /// Takes all that wait for the journal.
    pub fn take(&mut self) -> impl Iterator<Item = Notification<'static>> {
        self.waiting.drain(..)
    }
}

/// An application stream has been created, or has ended. `file` is the name of its log file.
pub fn stream_life(definition: &Definition, file: &[u8], created: bool) -> Notification<'static> {
    let (event_type, class, verb) = match created {
        true => (EventType::ObjectCreation, STREAM_CREATED, "created"),
        false => (EventType::ObjectDeletion, STREAM_DELETED, "deleted"),
    };
    let name = definition.name.as_bytes();
    let attributes =
        [(STREAM_NAME, name), (FILE_NAME, file), (PATH_NAME, &definition.settings.file.path)];
    let attributes =
        attributes.map(|(id, text)| Attribute { id, value: Value::string(text) }).into();
    let details = Details::ObjectCreateDelete { source: Source::Object, attributes };
    let text = format!("Application log stream {} {verb}", name.as_bstr());
    notice(event_type, class, (name, LOG_SERVICE), text, details)
}

/// A stream has gone on in new files, because its attributes changed.
pub fn file_changed(stream: &StreamName, Renamed { old, new }: &Renamed) -> Notification<'static> {
    let change =
        AttributeChange { id: FILE_NAME, old: Some(Value::string(old)), new: Value::string(new) };
    let details = Details::AttributeChange { source: Source::Object, changes: vec![change] };
    let name = stream.as_bytes();
    let text = format!("Filename for log stream {} has changed.", name.as_bstr());
    notice(EventType::AttributeChanged, FILE_CHANGED, (name, LOG_SERVICE), text, details)
}

/// The capacity alarm, or its clearing, for a file of `size` bytes.
pub fn capacity(
    definition: &Definition,
    fullness: Fullness,
    size: u64,
    now: Time,
) -> Notification<'static> {
    let settings = &definition.settings;
    let (file, threshold) = (BStr::new(&settings.file.file_name), settings.halt_threshold);
    let percent =
        (u128::from(size) * 100).checked_div(settings.file.max_file_size.into()).unwrap_or(0);
    let (severity, percent, text) = match fullness {
        Fullness::Room => (Severity::Cleared, percent, format!("{file} has room again.")),
        Fullness::Ended => (Severity::Cleared, percent, format!("The stream of {file} has ended.")),
        Fullness::AboveThreshold => {
            (Severity::Major, percent, format!("{file} is over {threshold}% full."))
        }
        Fullness::Full => (Severity::Critical, 100, format!("{file} has reached full capacity.")),
    };
    let mut alarm = Alarm::new(ProbableCause::StorageCapacityProblem, severity);
    alarm.threshold = Some(Box::new(Threshold {
        id: PERCENT_FULL,
        value: Value::U32(threshold.into()),
        hysteresis: Value::U32(0),
        observed: Value::U32(percent.min(100) as u32),
        arm_time: now,
    }));
    let name = Value::string(definition.name.as_bytes());
    alarm.problems.push(SpecificProblem { id: STREAM_NAME, class: CAPACITY, value: name.clone() });
    let names = (LOG_SERVICE.as_bytes(), LOG_SERVICE);
    let mut notification =
        notice(EventType::AlarmProcessing, CAPACITY, names, text, Details::Alarm(alarm));
    notification.info = vec![Attribute { id: STREAM_NAME, value: name }];
    notification
}

/// The clearing of `latest`, if that is this server's capacity alarm about a stream that is not `full`.
pub fn stale_capacity(
    latest: &Notification,
    node: Option<&str>,
    full: &[&StreamName],
) -> Option<Notification<'static>> {
    let problem = |id| latest.details.problems().iter().find(|it| it.id == id)?.value.text();
    let stream = problem(STREAM_NAME).filter(|_| latest.header.class == CAPACITY)?;
    if problem(NODE_NAME) != node.map(str::as_bytes)
        || full.iter().any(|it| it.as_bytes() == stream)
    {
        return None;
    }
    let (id, first, latest) = (latest.header.id, latest.header.time, latest.clone().into_owned());
    let mut clearing = ActiveAlarm { id, first, count: 1, acknowledged: None, latest }.clearing();
    clearing.header.text = Some(format!("{} is no longer full.", stream.as_bstr()).into());
    clearing.info = vec![Attribute { id: STREAM_NAME, value: Value::string(stream) }];
    Some(clearing)
}

/// The alarm that the journal, or a stream's file, cannot be written; with no `fault`, its clearing.
pub fn storage(stream: Option<&StreamName>, fault: Option<&str>) -> Notification<'static> {
    let (class, names, what, severity) = match stream {
        None => (
            JOURNAL_FAULT,
            (NTF_SERVICE.as_bytes(), NTF_SERVICE),
            "The journal",
            Severity::Critical,
        ),
        Some(name) => (FILE_FAULT, (name.as_bytes(), LOG_SERVICE), "The log file", Severity::Major),
    };
    let (severity, text) = match fault {
        Some(fault) => (severity, format!("{what} cannot be written: {fault}")),
        None => (Severity::Cleared, format!("{what} is written again.")),
    };
    let alarm = Alarm::new(ProbableCause::FileError, severity);
    notice(EventType::AlarmProcessing, class, names, text, Details::Alarm(alarm))
}

/// The clearing of a storage alarm that an earlier server `raised`.
pub fn inherited(stream: Option<&StreamName>, raised: NotificationId) -> Notification<'static> {
    let mut clearing = storage(stream, None);
    clearing.header.text =
        Some(String::from("safd has restarted; a fault that lasts is raised anew.").into());
    clearing.correlated = vec![raised];
    clearing
}

/// The alarm that a node has been silent for its whole lease; or its clearing.
pub fn silence(node: &str, silent: bool) -> Notification<'static> {
    let (severity, text) = match silent {
        true => {
            (Severity::Major, format!("The node {node} is silent, and its streams are closed."))
        }
        false => (Severity::Cleared, format!("The node {node} is back.")),
    };
    let details =
        Details::Alarm(Alarm::new(ProbableCause::CommunicationsSubsystemFailure, severity));
    let object = format!("safNode={node}");
    notice(
        EventType::AlarmCommunication,
        NODE_SILENT,
        (object.as_bytes(), NTF_SERVICE),
        text,
        details,
    )
}

/// The alarm that a node came too late for these messages of its cluster.
pub fn missed(node: &str, messages: &RangeInclusive<u64>) -> Notification<'static> {
    let (first, last) = (messages.start(), messages.end());
    let text = format!(
        "The node {node} missed messages {first} to {last} of the cluster, which JetStream had \
         deleted. Its history and log files lack what was in them, and so do its active alarms \
         until another node has given it its own."
    );
    let details = Details::Alarm(Alarm::new(ProbableCause::QueueSizeExceeded, Severity::Warning));
    let object = format!("safNode={node}");
    notice(EventType::AlarmQos, HISTORY_MISSED, (object.as_bytes(), NTF_SERVICE), text, details)
}

/// Marks an alarm about a journal or a file as being about those of one node.
pub fn place_on(node: &str, alarm: &mut Notification<'static>) {
    let notifier = [&*alarm.header.notifier, b",safNode=", node.as_bytes()].concat();
    alarm.header.notifier = Name::new(notifier).expect("a service's name and a node's are short");
    if let Details::Alarm(Alarm { problems, .. }) = &mut alarm.details {
        problems.push(SpecificProblem {
            id: NODE_NAME,
            class: alarm.header.class,
            value: Value::string(node),
        });
    }
}

fn notice(
    event_type: EventType,
    class: ClassId,
    (object, notifier): (&[u8], &'static str),
    text: String,
    details: Details<'static>,
) -> Notification<'static> {
    let name =
        |text: &[u8]| Name::new(text.to_vec()).expect("streams and services have valid names");
    let mut notification = Notification::new(event_type, class, name(object), details);
    notification.header.notifier = name(notifier.as_bytes());
    notification.header.text = Some(text.into());
    notification
}
