//! `/api/alarms`: one page of the active alarms, filtered and sorted, with the counts of them all.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use saf_model::{ActiveAlarm, ActiveAlarms, Severity};
use saf_present::AlarmObject;
use serde::Serialize;
use serde_json::json;

use super::answer::{Answer, Listing, Refusal};
use super::criteria::Criteria;
use super::query::Query;
use super::source::Source;

pub const KEYS: &[&str] = &["q", "severity", "acknowledged", "sort", "offset", "limit"];
const MAX_LIMIT: usize = 10_000;

/// The sorts are stable, and start from the newest alarm.
type Sort = fn(&mut [&ActiveAlarm]);

const SORTS: [(&str, Sort); 5] = [
    ("severity", |all| all.sort_by_key(|it| Reverse(it.severity()))),
    ("last", |all| all.sort_by_key(|it| Reverse(it.latest.header.time))),
    ("first", |all| all.sort_by_key(|it| it.first)),
    ("count", |all| all.sort_by_key(|it| Reverse(it.count))),
    ("object", |all| all.sort_by(|a, b| a.latest.header.object[..].cmp(&b.latest.header.object))),
];

/// The alarms of one severity.
#[derive(Default, Serialize)]
pub struct Standing {
    pub active: u64,
    pub unacknowledged: u64,
}

/// Has every severity that an active alarm can have.
pub fn by_severity(active: &ActiveAlarms) -> BTreeMap<Severity, Standing> {
    let raised = Severity::ALL.iter().filter(|severity| **severity != Severity::Cleared);
    let mut counts: BTreeMap<_, _> = raised.map(|&it| (it, Standing::default())).collect();
    for alarm in &active.alarms {
        let standing = counts.entry(alarm.severity()).or_default();
        standing.active += 1;
        standing.unacknowledged += u64::from(alarm.acknowledged.is_none());
    }
    counts
}

pub fn answer(source: &Source, query: Query) -> Result<Answer, Refusal> {
    let mut criteria = Criteria::of(&query)?;
    let acknowledged = query.choice("acknowledged", &[("true", true), ("false", false)])?;
    let sort = query.choice("sort", &SORTS)?.unwrap_or(SORTS[0].1);
    let offset = query.number("offset", 0..=u32::MAX as usize)?.unwrap_or(0);
    let limit = query.number("limit", 1..=MAX_LIMIT)?.unwrap_or(MAX_LIMIT);

    let active = source.active_alarms()?;
    let matching = active.alarms.iter().rev().filter(|alarm| {
        acknowledged.is_none_or(|wanted| wanted == alarm.acknowledged.is_some())
            && criteria.admit(&alarm.latest, alarm.id)
    });
    let mut matching: Vec<_> = matching.collect();
    sort(&mut matching);

    let mut listing = Listing::new("alarms", limit, query.integers);
    let next = (offset..matching.len()).find(|&at| !listing.push(&AlarmObject::from(matching[at])));
    let severities = by_severity(&active).into_iter().map(|(it, counts)| (it.name(), counts));
    Ok(listing.finish(&json!({
        "next": next,
        "matching": matching.len(),
        "total": active.alarms.len(),
        "overflowed": active.overflowed,
        "severities": severities.collect::<BTreeMap<_, _>>(),
    })))
}
