//! `safctl suppress`. Flags and JSON keys are those of `[[suppress]]` in the configuration.
//!
//! A rule that says less drops more, so whatever might widen one by accident is refused: an empty
//! name to match, or no condition at all.

use bstr::ByteSlice;
use clap::{Args, Subcommand};
use saf_client::Session;
use saf_model::units::Span;
use saf_model::{Allowance, ClassId, Criteria, EventType, Filter, Kind, KindFilter, Name};
use saf_model::{NamePattern, Source, Suppression, SuppressionReport};
use serde_json::json;

use super::Report;
use super::table::Column::{Left, Right};
use crate::argument::{self, coded};
use crate::failure::{Failure, Result};

#[derive(Debug, Subcommand)]
pub enum Command {
    /// Add a rule, which survives restarts
    ///
    /// A notification matches if it meets every flag that is given; a flag that is repeated is met
    /// by any of its values. Alarms and security alarms are never suppressed.
    Add {
        /// What to call the rule
        name: String,
        #[command(flatten)]
        conditions: Box<Conditions>,
        /// Let this many through in each interval, for each class, event type and object
        #[arg(long, value_name = "N", requires = "interval")]
        limit: Option<u32>,
        /// The interval of --limit, such as 10s
        #[arg(long, value_name = "DURATION", requires = "limit")]
        interval: Option<Span>,
    },
    /// List the rules, with how much each has suppressed
    List,
    /// Remove a rule that `suppress add` added
    Remove {
        /// The rule's name
        name: String,
    },
}

#[derive(Debug, Args)]
#[group(required = true)]
pub struct Conditions {
    /// object-create-delete, attribute-change or state-change [default: all three]
    #[arg(long = "type", value_name = "TYPE", value_delimiter = ',')]
    #[arg(value_parser = coded::<Kind>(), hide_possible_values = true)]
    types: Vec<Kind>,
    /// An event type, such as attribute-changed
    #[arg(long = "event-type", value_name = "EVENT", value_delimiter = ',')]
    #[arg(value_parser = coded::<EventType>(), hide_possible_values = true)]
    event_types: Vec<EventType>,
    /// A notification class
    #[arg(long = "class", value_name = "VENDOR.MAJOR.MINOR")]
    classes: Vec<ClassId>,
    /// Whole RDNs of the notification object, or other text in its name
    #[arg(long = "object", value_name = "NAME", value_parser = argument::name())]
    objects: Vec<Name<'static>>,
    /// The same for the notifying object
    #[arg(long = "notifying-object", value_name = "NAME", value_parser = argument::name())]
    notifiers: Vec<Name<'static>>,
    /// A source indicator
    #[arg(long = "source", value_name = "SOURCE", value_delimiter = ',')]
    #[arg(value_parser = coded::<Source>())]
    sources: Vec<Source>,
}

impl Command {
    pub fn run(self, session: &Session, report: &mut Report) -> Result<()> {
        match self {
            Self::Add { name, conditions, limit, interval } => {
                let allowance =
                    limit.zip(interval).map(|(count, span)| Allowance { count, interval: span.0 });
                let filter = conditions.filter()?;
                session.suppress(Suppression { name: name.clone(), filter, allowance })?;
                report.done(&json!({ "name": name, "added": true }))
            }
            Self::List => {
                let columns = [
                    Left("RULE"),
                    Left("FROM"),
                    Left("ALLOWS"),
                    Right("SUPPRESSED"),
                    Left("MATCHES"),
                ];
                report.list(&session.suppressions()?, object, columns, row)
            }
            Self::Remove { name } => {
                session.unsuppress(&name)?;
                report.done(&json!({ "name": name, "removed": true }))
            }
        }
    }
}

impl Conditions {
    fn filter(&self) -> Result<Filter> {
        if self.objects.iter().chain(&self.notifiers).any(|name| name.is_empty()) {
            return Err(Failure::invalid("an empty name would match every object"));
        }
        let wanted = |kind: Kind| self.types.is_empty() || self.types.contains(&kind);
        if let Some(stray) = self.event_types.iter().find(|event| !wanted(event.kind())) {
            return Err(Failure::invalid(format!("{stray} needs --type {}", stray.kind())));
        }
        let mut named = self.types.iter().copied().chain(self.event_types.iter().map(|e| e.kind()));
        if named.any(Kind::is_alarm) {
            return Err(Failure::invalid("alarms and security alarms cannot be suppressed"));
        }
        let patterns = |names: &[Name]| names.iter().cloned().map(NamePattern::from).collect();
        let kinds = Kind::ALL.iter().filter(|kind| wanted(**kind)).filter_map(|&kind| {
            let sources = self.sources.clone();
            let criteria = match kind {
                Kind::ObjectCreateDelete => Criteria::ObjectCreateDelete { sources },
                Kind::AttributeChange => Criteria::AttributeChange { sources },
                Kind::StateChange => Criteria::StateChange { sources, state_ids: Vec::new() },
                Kind::Alarm | Kind::SecurityAlarm => return None,
            };
            let mut event_types = self.event_types.clone();
            event_types.retain(|event| event.kind() == kind);
            (self.event_types.is_empty() || !event_types.is_empty()).then(|| KindFilter {
                event_types,
                objects: patterns(&self.objects),
                notifiers: patterns(&self.notifiers),
                classes: self.classes.clone(),
                criteria,
            })
        });
        Ok(Filter { kinds: kinds.collect(), ..Filter::default() })
    }
}

/// Each condition's key, with the values that it has in any part of the filter.
fn conditions(filter: &Filter) -> [(&'static str, Vec<String>); 6] {
    fn texts(values: &[impl ToString]) -> Vec<String> {
        values.iter().map(ToString::to_string).collect()
    }
    let names = |names: &[NamePattern]| -> Vec<String> {
        names.iter().map(|name| name.text().to_str_lossy().into()).collect()
    };
    let gather = |values: &dyn Fn(&KindFilter) -> Vec<String>| {
        let mut all = Vec::new();
        for value in filter.kinds.iter().flat_map(values) {
            if !all.contains(&value) {
                all.push(value);
            }
        }
        all
    };
    let sources = |part: &KindFilter| match &part.criteria {
        Criteria::ObjectCreateDelete { sources }
        | Criteria::AttributeChange { sources }
        | Criteria::StateChange { sources, .. } => texts(sources),
        Criteria::Alarm { .. } | Criteria::SecurityAlarm { .. } => Vec::new(),
    };
    [
        ("types", gather(&|part| texts(&[part.kind()]))),
        ("event_types", gather(&|part| texts(&part.event_types))),
        ("classes", gather(&|part| texts(&part.classes))),
        ("objects", gather(&|part| names(&part.objects))),
        ("notifying_objects", gather(&|part| names(&part.notifiers))),
        ("sources", gather(&sources)),
    ]
}

fn object(
    SuppressionReport { rule, configured, suppressed }: &SuppressionReport,
) -> serde_json::Value {
    let mut object = json!({
        "name": rule.name,
        "configured": configured,
        "limit": rule.allowance.map(|allowed| allowed.count),
        "interval_seconds": rule.allowance.map(|allowed| allowed.interval.as_secs_f64()),
        "suppressed": suppressed,
    });
    for (key, values) in conditions(&rule.filter) {
        object[key] = values.into();
    }
    object
}

fn row(SuppressionReport { rule, configured, suppressed }: &SuppressionReport) -> [String; 5] {
    let allows = |allowed: Allowance| format!("{} in {}", allowed.count, Span(allowed.interval));
    let stated = conditions(&rule.filter).into_iter().filter(|(_, values)| !values.is_empty());
    let matches: Vec<_> =
        stated.map(|(key, values)| format!("{key} {}", values.join("|"))).collect();
    [
        rule.name.clone(),
        if *configured { "file" } else { "safctl" }.into(),
        rule.allowance.map_or("none".into(), allows),
        suppressed.to_string(),
        matches.join("; "),
    ]
}
