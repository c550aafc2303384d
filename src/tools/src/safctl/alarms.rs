//! `safctl alarms`: what is wrong right now, and an operator's answers to it.

use std::cmp::Reverse;

use clap::{Args, Subcommand};
use jiff::tz::TimeZone;
use nix::unistd::{User, getuid};
use saf_client::Session;
use saf_model::{Acknowledgement, ActiveAlarm, ActiveAlarms, ClassId, Name, NamePattern};
use saf_model::{Notification, ProbableCause, Semantics, Severity, Time};
use saf_present::{AlarmObject, json, timestamp};
use serde_json::json;

use super::Report;
use super::table::Column::{Left, Right};
use crate::argument::{self, coded, number};
use crate::failure::{Failure, Result};
use crate::server::{PATIENCE, persist};
use crate::tool::warn;

/// The characters of an alarm's text that the table shows.
const TEXT_LEN: usize = 80;

#[derive(Debug, Args)]
#[command(args_conflicts_with_subcommands = true)]
pub struct Alarms {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    choice: Choice,
}

#[derive(Debug, Subcommand)]
enum Command {
    /// Mark alarms as seen
    ///
    /// The mark lapses when an alarm gets more severe.
    Ack {
        #[command(flatten)]
        target: Target,
        /// Acknowledge that the list has overflowed, which ends the warning about it
        #[arg(long)]
        overflow: bool,
    },
    /// Clear alarms, by sending a clear for each that all subscribers get
    Clear(Target),
}

#[derive(Debug, Args)]
struct Target {
    #[command(flatten)]
    choice: Choice,
    /// Every active alarm
    #[arg(long, conflicts_with = "Choice")]
    all: bool,
}

#[derive(Debug, Default, PartialEq, Args)]
struct Choice {
    /// The id of an alarm's raise, or of its last repeat
    #[arg(value_name = "ID", value_parser = number::<u64>)]
    ids: Vec<u64>,
    /// A severity, such as critical
    #[arg(short, long = "severity", value_name = "SEVERITY", value_delimiter = ',')]
    #[arg(value_parser = coded::<Severity>())]
    severities: Vec<Severity>,
    /// A probable cause, such as loss-of-signal
    #[arg(short = 'p', long = "cause", value_name = "CAUSE", value_delimiter = ',')]
    #[arg(value_parser = coded::<ProbableCause>(), hide_possible_values = true)]
    causes: Vec<ProbableCause>,
    /// A notification class
    #[arg(short, long = "class", value_name = "VENDOR.MAJOR.MINOR")]
    classes: Vec<ClassId>,
    /// Whole RDNs of the notification object, or other text in its name
    #[arg(short = 'n', long = "object", value_name = "NAME", value_parser = argument::name())]
    objects: Vec<Name<'static>>,
    /// The same for the notifying object
    #[arg(short = 'N', long = "notifying-object", value_name = "NAME", value_parser = argument::name())]
    notifiers: Vec<Name<'static>>,
    /// Only those raised or repeated since then: ISO 8601, or such as "10m ago"
    #[arg(long, value_name = "TIME", value_parser = argument::time)]
    since: Option<Time>,
    /// Only those that nobody has acknowledged
    #[arg(short, long)]
    unacknowledged: bool,
}

impl Alarms {
    pub(super) fn run(self, session: &Session, report: &mut Report) -> Result<()> {
        let active = persist(PATIENCE, || session.active_alarms())?;
        let uid = getuid();
        let user = || User::from_uid(uid).ok().flatten().map_or(format!("uid {uid}"), |it| it.name);
        let (key, sends): (_, Vec<_>) = match self.command {
            None => return list(&self.choice, &active, report),
            Some(Command::Ack { target, overflow }) => {
                let none = overflow && !target.all && target.choice == Choice::default();
                let alarms = if none { Vec::new() } else { target.pick(&active)? };
                let (all, user) =
                    (alarms.into_iter().map(Some).chain(overflow.then_some(None)), user());
                (
                    "acknowledged",
                    all.map(|it| (it, Acknowledgement::notification(it, &user))).collect(),
                )
            }
            Some(Command::Clear(target)) => {
                let text = format!("Cleared by {} with safctl.", user());
                let clearing = |alarm: &ActiveAlarm| {
                    let mut clearing: Notification = alarm.clearing();
                    clearing.header.text = Some(text.clone().into());
                    clearing
                };
                (
                    "cleared",
                    target.pick(&active)?.into_iter().map(|it| (Some(it), clearing(it))).collect(),
                )
            }
        };
        for (alarm, mut notification) in sends {
            persist(PATIENCE, || session.send(&mut notification))?;
            report.done(&json!({ key: alarm.map_or(json!("overflow"), |it| json!(it.id)) }))?;
        }
        Ok(persist(PATIENCE, || session.flush())?)
    }
}

impl Target {
    /// Whatever might pick more than was meant is refused, and so is a choice that picks nothing.
    fn pick<'a>(&self, active: &'a ActiveAlarms) -> Result<Vec<&'a ActiveAlarm>> {
        let Choice { ids, objects, notifiers, .. } = &self.choice;
        if self.all {
            return Ok(active.alarms.iter().collect());
        }
        if self.choice == Choice::default() {
            return Err(Failure::invalid("say which alarms: give their ids, a filter or --all"));
        }
        if objects.iter().chain(notifiers).any(|name| name.is_empty()) {
            return Err(Failure::invalid("an empty name would match every object"));
        }
        if let Some(id) = ids.iter().find(|&&id| !active.alarms.iter().any(|it| has_id(it, id))) {
            return Err(Failure::invalid(format!("there is no active alarm with the id {id}")));
        }
        let picked = self.choice.of(active);
        if picked.is_empty() {
            return Err(Failure::invalid("no active alarm matches"));
        }
        Ok(picked)
    }
}

impl Choice {
    /// The most severe first, and the newest among equals.
    fn of<'a>(&self, active: &'a ActiveAlarms) -> Vec<&'a ActiveAlarm> {
        fn any<T>(values: &[T], meets: impl Fn(&T) -> bool) -> bool {
            values.is_empty() || values.iter().any(meets)
        }
        let patterns =
            |names: &[Name]| names.iter().cloned().map(NamePattern::from).collect::<Vec<_>>();
        let (objects, notifiers) = (patterns(&self.objects), patterns(&self.notifiers));
        let chosen = active.alarms.iter().rev().filter(|alarm| {
            let header = &alarm.latest.header;
            any(&self.ids, |&id| has_id(alarm, id))
                && any(&self.severities, |&it| it == alarm.severity())
                && any(&self.causes, |&it| it == alarm.cause())
                && any(&self.classes, |&it| it == header.class)
                && any(&objects, |it| it.matches(&header.object, Semantics::OpenSaf))
                && any(&notifiers, |it| it.matches(&header.notifier, Semantics::OpenSaf))
                && self.since.is_none_or(|since| header.time >= since)
                && !(self.unacknowledged && alarm.acknowledged.is_some())
        });
        let mut chosen: Vec<_> = chosen.collect();
        chosen.sort_by_key(|alarm| Reverse(alarm.severity()));
        chosen
    }
}

fn has_id(alarm: &ActiveAlarm, id: u64) -> bool {
    alarm.id.0 == id || alarm.latest.header.id.0 == id
}

fn list(choice: &Choice, active: &ActiveAlarms, report: &mut Report) -> Result<()> {
    if active.overflowed > 0 {
        warn(format_args!(
            "the list overflowed, and lacks {} of the least severe alarms; \
             `safctl alarms ack --overflow` ends this warning",
            active.overflowed
        ));
    }
    let alarms = choice.of(active);
    if report.json {
        let write = |alarm| json::write_line(report.out, &AlarmObject::from(alarm));
        return Ok(alarms.into_iter().try_for_each(write)?);
    }
    let zone = TimeZone::system();
    let columns = [
        Right("ID"),
        Left("SEVERITY"),
        Left("LAST"),
        Right("COUNT"),
        Left("ACK"),
        Left("OBJECT"),
        Left("CAUSE"),
        Left("TEXT"),
    ];
    let rows = alarms.into_iter().map(|alarm| {
        let header = &alarm.latest.header;
        let mut text =
            String::from_utf8_lossy(header.text.as_deref().unwrap_or_default()).into_owned();
        if let Some((end, _)) = text.char_indices().nth(TEXT_LEN) {
            text.replace_range(end.., "...");
        }
        [
            alarm.id.to_string(),
            alarm.severity().to_string(),
            timestamp(header.time).to_zoned(zone.clone()).strftime("%F %T").to_string(),
            alarm.count.to_string(),
            alarm.acknowledged.as_ref().map_or("-".into(), |it| it.by.clone()),
            String::from_utf8_lossy(&header.object).into(),
            alarm.cause().to_string(),
            text,
        ]
    });
    Ok(super::table::write(report.out, columns, rows)?)
}
