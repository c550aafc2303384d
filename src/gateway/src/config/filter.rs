//! A destination's `filter` table.

use saf_document::{Item, Result};
use saf_model::{Criteria, Filter, Kind, ProbableCause, Severity};

const KEYS: &[&str] = &[
    "types",
    "event_types",
    "classes",
    "objects",
    "notifying_objects",
    "sources",
    "severities",
    "min_severity",
    "probable_causes",
];

/// `kinds` are those that the destination can take.
pub fn read(item: &Item, kinds: &[Kind]) -> Result<Filter> {
    let table = item.table(KEYS)?;
    let mut filter = table.filter(kinds, "this destination takes only alarms")?;
    let wanted_causes = table.choices("probable_causes", |item| item.member(ProbableCause::ALL))?;
    let mut wanted = table.choices("severities", |item| item.member(Severity::ALL))?;
    if let Some(item) = table.get("min_severity") {
        if !wanted.is_empty() {
            return Err(item.fault("give only one of severities and min_severity"));
        }
        // Who hears of an alarm must hear of its end.
        let least = item.member(Severity::ALL)?;
        wanted.extend(Severity::ALL.iter().filter(|&&it| it >= least || it == Severity::Cleared));
    }
    for part in &mut filter.kinds {
        if let Criteria::Alarm { causes, severities, .. }
        | Criteria::SecurityAlarm { causes, severities, .. } = &mut part.criteria
        {
            (*causes, *severities) = (wanted_causes.clone(), wanted.clone());
        }
    }

    // A key that only some types have chooses those types, unless the types are named.
    let first = |keys: &[&str]| keys.iter().find_map(|key| table.get(key));
    let keys = [first(&["sources"]), first(&["severities", "min_severity", "probable_causes"])];
    if first(&["types", "event_types"]).is_none() && keys.iter().any(Option::is_some) {
        filter.kinds.retain(|part| keys[usize::from(part.kind().is_alarm())].is_some());
    }
    for (key, of_alarms) in keys.into_iter().zip([false, true]) {
        if let Some(key) = key
            && !filter.kinds.iter().any(|part| part.kind().is_alarm() == of_alarms)
        {
            return Err(key.fault("none of the chosen types has that"));
        }
    }
    filter.validate().map(|()| filter).map_err(|error| item.fault(error))
}
