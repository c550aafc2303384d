//! The `[[suppress]]` tables, each of which becomes one rule.
//!
//! A list that is left out passes everything. Since a rule that says less drops more, whatever
//! might widen it by accident, such as an empty list or an empty name, is refused.

use std::time::Duration;

use saf_document::{Item, Result, Table};
use saf_model::{Allowance, Criteria, EventType, Filter, Kind, KindFilter};
use saf_model::{Name, NamePattern, Source, Suppression};

pub(super) const KEYS: &[&str] = &[
    "name",
    "types",
    "event_types",
    "classes",
    "objects",
    "notifying_objects",
    "sources",
    "limit",
    "interval",
];

const KINDS: [Kind; 3] = [Kind::ObjectCreateDelete, Kind::AttributeChange, Kind::StateChange];

pub(super) fn read(item: &Item) -> Result<Vec<Suppression>> {
    let mut rules: Vec<Suppression> = Vec::new();
    for table in item.tables(KEYS, Suppression::MAX_RULES)? {
        let name = table.require("name")?;
        let rule = Suppression {
            name: name.string()?.into(),
            filter: filter(&table)?,
            allowance: allowance(&table)?,
        };
        rule.validate().map_err(|error| table.item.fault(error))?;
        if rules.iter().any(|earlier| earlier.name == rule.name) {
            return Err(name.fault(format_args!("an earlier rule is also called {:?}", rule.name)));
        }
        rules.push(rule);
    }
    Ok(rules)
}

fn filter(table: &Table) -> Result<Filter> {
    let suppressible = |item: &Item, kind: Kind| match kind.is_alarm() {
        true => Err(item.fault("alarms and security alarms cannot be suppressed")),
        false => Ok(kind),
    };
    let types = list(table, "types", |item| suppressible(item, item.member(&KINDS)?))?;
    let wanted = |kind: &Kind| types.is_empty() || types.contains(kind);
    let event_types = list(table, "event_types", |item| {
        let event_type = item.member(EventType::ALL)?;
        let kind = suppressible(item, event_type.kind())?;
        if !wanted(&kind) {
            return Err(item.fault(format_args!("{event_type} needs {kind} among the types")));
        }
        Ok(event_type)
    })?;
    let classes = list(table, "classes", Item::parsed)?;
    let objects = list(table, "objects", pattern)?;
    let notifiers = list(table, "notifying_objects", pattern)?;
    let sources = list(table, "sources", |item| item.member(Source::ALL))?;

    let kinds = KINDS.into_iter().filter(wanted).filter_map(|kind| {
        let own: Vec<_> = event_types.iter().copied().filter(|it| it.kind() == kind).collect();
        let sources = sources.clone();
        (event_types.is_empty() || !own.is_empty()).then(|| KindFilter {
            event_types: own,
            objects: objects.clone(),
            notifiers: notifiers.clone(),
            classes: classes.clone(),
            criteria: match kind {
                Kind::ObjectCreateDelete => Criteria::ObjectCreateDelete { sources },
                Kind::AttributeChange => Criteria::AttributeChange { sources },
                _ => Criteria::StateChange { sources, state_ids: Vec::new() },
            },
        })
    });
    Ok(Filter { kinds: kinds.collect(), ..Filter::default() })
}

fn list<'a, T>(
    table: &Table<'a>,
    key: &str,
    read: impl Fn(&Item<'a>) -> Result<T>,
) -> Result<Vec<T>> {
    let Some(item) = table.get(key) else { return Ok(Vec::new()) };
    let members = item.list(Suppression::MAX_VALUES, read)?;
    if members.is_empty() {
        return Err(item.fault("the list is empty: fill it, or leave the key out to match all"));
    }
    Ok(members)
}

fn pattern(item: &Item) -> Result<NamePattern> {
    Name::new(item.line(1..=Name::MAX_LEN)?).map(Into::into).map_err(|error| item.fault(error))
}

fn allowance(table: &Table) -> Result<Option<Allowance>> {
    match (table.get("limit"), table.get("interval")) {
        (None, None) => Ok(None),
        (Some(limit), Some(interval)) => Ok(Some(Allowance {
            count: limit.integer(1..=u32::MAX)?,
            interval: interval
                .duration(Duration::from_millis(1)..=Duration::from_secs(365 * 86_400))?,
        })),
        (Some(lone), None) | (None, Some(lone)) => {
            Err(lone.fault("give both limit and interval, or neither to drop every match"))
        }
    }
}
