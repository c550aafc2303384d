//! A table that is a filter and nothing else, and so has the keys of alarms too.

use std::sync::LazyLock;

use saf_model::{Criteria, Filter, Kind, ProbableCause, Severity};

use crate::{Item, Result, filter_keys};

static KEYS: LazyLock<Vec<&str>> =
    LazyLock::new(|| filter_keys(&["severities", "min_severity", "probable_causes"]));

impl Item<'_> {
    /// Reads such a table. Only `kinds` can pass.
    pub fn filter(&self, kinds: &[Kind]) -> Result<Filter> {
        let table = self.table(&KEYS)?;
        let names: Vec<_> = kinds.iter().map(Kind::to_string).collect();
        let mut filter =
            table.filter(kinds, &format!("the types here are {}", names.join(", ")))?;
        let wanted_causes =
            table.choices("probable_causes", |item| item.member(ProbableCause::ALL))?;
        let mut wanted = table.choices("severities", |item| item.member(Severity::ALL))?;
        if let Some(item) = table.get("min_severity") {
            if !wanted.is_empty() {
                return Err(item.fault("give only one of severities and min_severity"));
            }
            // Who hears of an alarm must hear of its end.
            let least = item.member(Severity::ALL)?;
            wanted
                .extend(Severity::ALL.iter().filter(|&&it| it >= least || it == Severity::Cleared));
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
        filter.validate().map(|()| filter).map_err(|error| self.fault(error))
    }
}
