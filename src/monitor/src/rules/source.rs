//! A `[[source]]` table.

use std::ops::RangeInclusive;
use std::path::Path;
use std::time::Duration;

use saf_document::{Item, Result, Table};
use ureq::http::Uri;

use super::program;
use crate::source::{Kind, Source, TIMEOUT};

pub const KEYS: &[&str] =
    &["name", "interval", "timeout", "command", "check", "prometheus", "notifications"];
const KINDS: [&str; 4] = ["command", "check", "prometheus", "notifications"];

pub const INTERVALS: RangeInclusive<Duration> =
    Duration::from_millis(10)..=Duration::from_secs(86_400);
pub const TIMEOUTS: RangeInclusive<Duration> =
    Duration::from_millis(10)..=Duration::from_secs(3600);
const INTERVAL: Duration = Duration::from_secs(10);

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
        _ => Kind::Notifications(item.filter(saf_model::Kind::ALL)?),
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
