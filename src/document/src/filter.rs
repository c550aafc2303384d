//! The keys by which a table chooses notifications.
//!
//! A list that is left out passes everything. Since a table that says less passes more, whatever
//! might widen it by accident, such as an empty list or an empty name, is refused.

use saf_model::{Criteria, EventType, Filter, Kind, KindFilter};
use saf_model::{Name, NamePattern, Source, Suppression};

use crate::{Item, Result, Table};

const KEYS: &[&str] =
    &["types", "event_types", "classes", "objects", "notifying_objects", "sources"];

/// The keys of a table that has a [filter](Table::filter) and the keys `more`.
pub fn filter_keys(more: &[&'static str]) -> Vec<&'static str> {
    [KEYS, more].concat()
}

impl<'a> Table<'a> {
    /// Reads the [keys of a filter](filter_keys).
    /// Only `kinds` can pass, and to name another is a fault with the reason `otherwise`.
    pub fn filter(&self, kinds: &[Kind], otherwise: &str) -> Result<Filter> {
        let allowed = |item: &Item, kind: Kind| match kinds.contains(&kind) {
            true => Ok(kind),
            false => Err(item.fault(otherwise)),
        };
        let types = self.choices("types", |item| allowed(item, item.member(kinds)?))?;
        let wanted = |kind: &Kind| types.is_empty() || types.contains(kind);
        let event_types = self.choices("event_types", |item| {
            let event_type = item.member(EventType::ALL)?;
            let kind = allowed(item, event_type.kind())?;
            if !wanted(&kind) {
                return Err(item.fault(format_args!("{event_type} needs {kind} among the types")));
            }
            Ok(event_type)
        })?;
        let classes = self.choices("classes", Item::parsed)?;
        let objects = self.choices("objects", pattern)?;
        let notifiers = self.choices("notifying_objects", pattern)?;
        let sources = self.choices("sources", |item| item.member(Source::ALL))?;

        let kinds = kinds.iter().copied().filter(wanted).filter_map(|kind| {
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
                    Kind::StateChange => Criteria::StateChange { sources, state_ids: Vec::new() },
                    Kind::Alarm | Kind::SecurityAlarm => KindFilter::any(kind).criteria,
                },
            })
        });
        Ok(Filter { kinds: kinds.collect(), ..Filter::default() })
    }

    /// One list of a filter. It is empty only if the key is left out.
    pub fn choices<T>(&self, key: &str, read: impl Fn(&Item<'a>) -> Result<T>) -> Result<Vec<T>> {
        let Some(item) = self.get(key) else { return Ok(Vec::new()) };
        let members = item.list(Suppression::MAX_VALUES, read)?;
        if members.is_empty() {
            return Err(item.fault("the list is empty: fill it, or leave the key out to match all"));
        }
        Ok(members)
    }
}

fn pattern(item: &Item) -> Result<NamePattern> {
    Name::new(item.line(1..=Name::MAX_LEN)?).map(Into::into).map_err(|error| item.fault(error))
}
