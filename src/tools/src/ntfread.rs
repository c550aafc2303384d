//! ntfread: one reader, printed to its end. The search follows OpenSAF's rules, under which the
//! criteria bound the results.

use clap::Parser;
use saf_model::{ClassId, Criteria, Direction, EventType, Filter, Kind, KindFilter, Name};
use saf_model::{NamePattern, NotificationId, ProbableCause, Search, Severity, Time};

use crate::argument::{self, Coded, coded, number};
use crate::display::Style;
use crate::failure::{Failure, Result};
use crate::server::{PATIENCE, Server, persist};
use crate::tool::{Output, Tool};

/// Print notifications from history
///
/// With no flags it prints all alarms and security alarms, oldest first. A notification must meet
/// every flag that is given; a flag that is repeated is met by any of its values. Types, causes and
/// severities are names in any letter case, or the numbers of saNtf.h.
#[derive(Debug, Parser)]
#[command(name = "ntfread", version, args_override_self = true, infer_long_args = true)]
#[command(after_help = "Example:\n  ntfread -s critical -s major -E '1h ago'")]
pub struct Ntfread {
    #[command(flatten)]
    server: Server,

    /// Read alarms
    #[arg(short = 'k', long = "onlyAlarm", help_heading = "Types")]
    alarms: bool,
    /// Read security alarms
    #[arg(short = 'l', long = "onlySecurityAlarm", help_heading = "Types")]
    security_alarms: bool,
    /// Read this type
    #[arg(short = 'T', long = "notificationType", value_name = "TYPE", help_heading = "Types")]
    #[arg(value_parser = coded::<Kind>(), value_delimiter = ',')]
    kinds: Vec<Kind>,
    /// Read all five types
    #[arg(short = 'A', long, help_heading = "Types")]
    all: bool,

    /// An event type; it narrows its own notification type and no other
    #[arg(short, long = "eventType", value_name = "EVENT", help_heading = "Filter")]
    #[arg(value_parser = coded::<EventType>(), hide_possible_values = true)]
    event_types: Vec<EventType>,
    /// An event type of security alarms
    #[arg(short = 'd', long = "securityEventType", value_name = "EVENT", help_heading = "Filter")]
    #[arg(value_parser = coded::<EventType>(), hide_possible_values = true)]
    security_event_types: Vec<EventType>,
    /// A class
    #[arg(short, long = "notificationClassId", value_name = "VENDOR,MAJOR,MINOR")]
    #[arg(help_heading = "Filter")]
    classes: Vec<ClassId>,
    /// Whole RDNs of the notification object, or other text in its name
    #[arg(short = 'n', long = "notificationObject", value_name = "NAME", help_heading = "Filter")]
    #[arg(value_parser = argument::name(), allow_hyphen_values = true)]
    objects: Vec<Name<'static>>,
    /// The same for the notifying object
    #[arg(short = 'N', long = "notifyingObject", value_name = "NAME", help_heading = "Filter")]
    #[arg(value_parser = argument::name(), allow_hyphen_values = true)]
    notifiers: Vec<Name<'static>>,
    /// A probable cause, such as loss-of-signal
    #[arg(short = 'p', long = "probableCause", value_name = "CAUSE", help_heading = "Filter")]
    #[arg(value_parser = coded::<ProbableCause>(), hide_possible_values = true)]
    causes: Vec<ProbableCause>,
    /// A severity, 0 to 5
    #[arg(short, long = "perceivedSeverity", value_name = "SEVERITY", help_heading = "Filter")]
    #[arg(value_parser = coded::<Severity>(), value_delimiter = ',')]
    severities: Vec<Severity>,

    /// How to search, 1 to 7 [default: notification-id with -i, at-or-after-time with -E]
    #[arg(short = 'b', long = "searchMode", help_heading = "Search")]
    #[arg(value_parser = coded::<Mode>())]
    mode: Option<Mode>,
    /// The event time to search by: nanoseconds since 1970, ISO 8601, "now" or such as "10m ago"
    #[arg(short = 'E', long = "eventTime", help_heading = "Search")]
    #[arg(value_parser = argument::time, allow_negative_numbers = true)]
    time: Option<Time>,
    /// The id to search for
    #[arg(short, long = "notificationId", value_parser = number::<u64>, help_heading = "Search")]
    id: Option<u64>,
    /// Newest first, in a search before or after a time
    #[arg(short, long = "searchOlder", help_heading = "Search")]
    older: bool,

    #[command(flatten)]
    style: Style,
}

/// An `SaNtfSearchModeT`.
#[derive(Debug, Clone, Copy)]
enum Mode {
    BeforeOrAt = 1,
    At,
    AtOrAfter,
    Before,
    After,
    Id,
    OnlyFilter,
}

impl Coded for Mode {
    const ALL: &[Self] = &[
        Self::BeforeOrAt,
        Self::At,
        Self::AtOrAfter,
        Self::Before,
        Self::After,
        Self::Id,
        Self::OnlyFilter,
    ];

    fn code(self) -> u32 {
        self as u32
    }

    fn name(self) -> &'static str {
        match self {
            Self::BeforeOrAt => "before-or-at-time",
            Self::At => "at-time",
            Self::AtOrAfter => "at-or-after-time",
            Self::Before => "before-time",
            Self::After => "after-time",
            Self::Id => "notification-id",
            Self::OnlyFilter => "only-filter",
        }
    }
}

impl Tool for Ntfread {
    fn run(self, out: &mut Output) -> Result<()> {
        let (filter, search) = (self.filter()?, self.search()?);
        let direction = if self.older { Direction::Older } else { Direction::Younger };
        let (session, mut printer) = self.style.connect(&self.server)?;
        let mut reader = persist(PATIENCE, || session.reader(filter.clone(), search))?;
        while let Some(printed) = persist(PATIENCE, || {
            reader.next_with(direction, |notification| Ok(printer.print(out, &notification, 0)))
        })? {
            printed?;
        }
        Ok(())
    }
}

impl Ntfread {
    fn search(&self) -> Result<Search> {
        let implied = self.id.map(|_| Mode::Id).or(self.time.map(|_| Mode::AtOrAfter));
        let time = || self.time.ok_or_else(|| Failure::invalid("a search by time needs -E TIME"));
        Ok(match self.mode.or(implied).unwrap_or(Mode::OnlyFilter) {
            Mode::BeforeOrAt => Search::BeforeOrAt(time()?),
            Mode::At => Search::At(time()?),
            Mode::AtOrAfter => Search::AtOrAfter(time()?),
            Mode::Before => Search::Before(time()?),
            Mode::After => Search::After(time()?),
            Mode::Id => {
                let id = self.id.ok_or_else(|| Failure::invalid("a search by id needs -i ID"))?;
                Search::Id(NotificationId(id))
            }
            Mode::OnlyFilter => Search::OnlyFilter,
        })
    }

    fn filter(&self) -> Result<Filter> {
        let is_foreign = |event: &&EventType| event.kind() != Kind::SecurityAlarm;
        if let Some(event) = self.security_event_types.iter().find(is_foreign) {
            return Err(Failure::invalid(format!("{event} is not of type security-alarm: use -e")));
        }
        let parts = self.kinds().into_iter().filter_map(|kind| self.part(kind));
        let filter = Filter { kinds: parts.collect(), ..Filter::default() };
        if filter.kinds.is_empty() {
            return Err(Failure::invalid("only the two alarm types have a cause and a severity"));
        }
        Ok(filter)
    }

    /// The types that flags name, or else those that the event types imply, or else both alarms. An id
    /// may be of any type.
    fn kinds(&self) -> Vec<Kind> {
        let named = |kind: &Kind| {
            self.all
                || self.kinds.contains(kind)
                || (self.alarms && *kind == Kind::Alarm)
                || (self.security_alarms && *kind == Kind::SecurityAlarm)
        };
        let implied = |kind: &Kind| self.event_types.iter().any(|event| event.kind() == *kind);
        let all = Kind::ALL.iter().copied();
        if all.clone().any(|kind| named(&kind)) {
            all.filter(named).collect()
        } else if self.event_types.iter().any(|event| !event.kind().is_alarm()) {
            all.filter(implied).collect()
        } else {
            all.filter(|kind| kind.is_alarm() || self.id.is_some()).collect()
        }
    }

    /// `None` if the flags ask for a field that this type does not have.
    fn part(&self, kind: Kind) -> Option<KindFilter> {
        let patterns = |names: &[Name]| names.iter().cloned().map(NamePattern::from).collect();
        let event_types = self.event_types.iter().chain(&self.security_event_types).copied();
        let mut part = KindFilter {
            event_types: event_types.filter(|event| event.kind() == kind).collect(),
            objects: patterns(&self.objects),
            notifiers: patterns(&self.notifiers),
            classes: self.classes.clone(),
            ..KindFilter::any(kind)
        };
        match &mut part.criteria {
            Criteria::Alarm { causes, severities, .. }
            | Criteria::SecurityAlarm { causes, severities, .. } => {
                causes.clone_from(&self.causes);
                severities.clone_from(&self.severities);
            }
            _ if self.causes.is_empty() && self.severities.is_empty() => {}
            _ => return None,
        }
        Some(part)
    }
}
