//! The `[[suppress]]` tables, each of which becomes one rule.

use std::sync::LazyLock;
use std::time::Duration;

use saf_document::{Item, Result, Table, filter_keys};
use saf_model::{Allowance, Kind, Suppression};

pub(super) static KEYS: LazyLock<Vec<&str>> =
    LazyLock::new(|| filter_keys(&["name", "limit", "interval"]));

const KINDS: [Kind; 3] = [Kind::ObjectCreateDelete, Kind::AttributeChange, Kind::StateChange];

pub(super) fn read(item: &Item) -> Result<Vec<Suppression>> {
    let mut rules: Vec<Suppression> = Vec::new();
    for table in item.tables(&KEYS, Suppression::MAX_RULES)? {
        let name = table.require("name")?;
        let rule = Suppression {
            name: name.string()?.into(),
            filter: table.filter(&KINDS, "alarms and security alarms cannot be suppressed")?,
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
