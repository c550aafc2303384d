//! A `[[source]]` table.

use std::ops::RangeInclusive;
use std::path::Path;
use std::time::Duration;

use saf_document::{Item, Result, Table};
use saf_model::{Criteria, EventType, Filter, KindFilter, Name, NamePattern};
use saf_model::{ProbableCause, Severity};
use ureq::http::Uri;

use super::program;
use crate::source::{Kind, Source, TIMEOUT};

pub const KEYS: &[&str] =
    &["name", "interval", "timeout", "command", "check", "prometheus", "notifications"];
const KINDS: [&str; 4] = ["command", "check", "prometheus", "notifications"];
const FILTER_KEYS: &[&str] =
    &["types", "event_types", "classes", "objects", "notifying_objects", "severities", "causes"];

pub const INTERVALS: RangeInclusive<Duration> =
    Duration::from_millis(10)..=Duration::from_secs(86_400);
pub const TIMEOUTS: RangeInclusive<Duration> =
    Duration::from_millis(10)..=Duration::from_secs(3600);
const INTERVAL: Duration = Duration::from_secs(10);
const MAX_MEMBERS: usize = 256;

pub fn read(table: &Table, base: &Path) -> Result<Source> {
    let name = super::name(table.require("name")?)?.into();
    let mut given = KINDS.into_iter().filter_map(|key| Some((key, table.get(key)?)));
    let one_of = |item: &Item| item.fault(format_args!("give one of {}", KINDS.join(", ")));
    let (key, item) = given.next().ok_or_else(|| one_of(&table.item))?;
    if let Some((_, second)) = given.next() {
        return Err(one_of(second));
    }
    let kind = match key {
        "command" => Kind::Command(program(item, base)?),
        "check" => Kind::Check(program(item, base)?),
        "prometheus" => Kind::Prometheus(url(item)?),
        _ => Kind::Notifications(filter(&item.table(FILTER_KEYS)?)?),
    };
    let interval = table.get("interval").map_or(Ok(INTERVAL), |it| it.duration(INTERVALS))?;
    let timeout = table.get("timeout").map_or(Ok(TIMEOUT), |it| it.duration(TIMEOUTS))?;
    Ok(Source { name, kind, interval, timeout })
}

/// It may hold a password, and so is never quoted.
fn url(item: &Item) -> Result<Uri> {
    let url = item.string()?.parse().ok();
    url.filter(|it: &Uri| matches!(it.scheme_str(), Some("http" | "https")) && it.host().is_some())
        .ok_or_else(|| item.fault(r#"write a URL such as "http://127.0.0.1:9100/metrics""#))
}

/// Passes only those types that can have all that the table asks for.
fn filter(table: &Table) -> Result<Filter> {
    let types = list(table, "types", |item| item.member(saf_model::Kind::ALL))?;
    let event_types = list(table, "event_types", |item| item.member(EventType::ALL))?;
    let classes = list(table, "classes", Item::parsed)?;
    let objects = list(table, "objects", pattern)?;
    let notifiers = list(table, "notifying_objects", pattern)?;
    let wanted_severities = list(table, "severities", |item| item.member(Severity::ALL))?;
    let wanted_causes = list(table, "causes", |item| item.member(ProbableCause::ALL))?;
    let part = |kind: &saf_model::Kind| {
        let mut part = KindFilter::any(*kind);
        part.event_types.extend(event_types.iter().filter(|it| it.kind() == *kind));
        (part.classes, part.objects) = (classes.clone(), objects.clone());
        part.notifiers = notifiers.clone();
        match &mut part.criteria {
            Criteria::Alarm { causes, severities, .. }
            | Criteria::SecurityAlarm { causes, severities, .. } => {
                (*causes, *severities) = (wanted_causes.clone(), wanted_severities.clone());
            }
            _ if wanted_causes.is_empty() && wanted_severities.is_empty() => {}
            _ => return None,
        }
        let is_wanted = types.is_empty() || types.contains(kind);
        (is_wanted && event_types.is_empty() == part.event_types.is_empty()).then_some(part)
    };
    let kinds: Vec<_> = saf_model::Kind::ALL.iter().filter_map(part).collect();
    if kinds.is_empty() {
        return Err(table.item.fault("no type of notification can match all of this"));
    }
    Ok(Filter { kinds, ..Filter::default() })
}

fn list<'a, T>(
    table: &Table<'a>,
    key: &str,
    read: impl Fn(&Item<'a>) -> Result<T>,
) -> Result<Vec<T>> {
    table.get(key).map_or(Ok(Vec::new()), |item| item.list(MAX_MEMBERS, read))
}

fn pattern(item: &Item) -> Result<NamePattern> {
    Name::new(item.line(1..=Name::MAX_LEN)?).map(Into::into).map_err(|error| item.fault(error))
}
