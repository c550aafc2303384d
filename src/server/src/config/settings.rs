//! The keys at the top of safd.toml, and its `[retention]` and `[quota]` tables, with their limits.

use std::ops::RangeInclusive;
use std::path::Path;
use std::time::Duration;

use nix::unistd::Group;
use saf_document::{DeValue, Item, Result, Table};

use super::{Config, Quota, Retention, Retentions, SyncInterval};
use super::{cluster, messages, streams, suppressions};

pub(super) const KEYS: &[&str] = &[
    "socket",
    "socket_mode",
    "socket_group",
    "run_dir",
    "data_dir",
    "log_root",
    "node_name",
    "network_name",
    "sync_interval",
    "subscriber_backlog",
    "outbox_size",
    "max_record_size",
    "ascii_only",
    "max_application_streams",
    "retention",
    "quota",
    "stream",
    "suppress",
    "message",
    "cluster",
];
pub(super) const RETENTION_KEYS: &[&str] = &["max_size", "max_age"];
pub(super) const QUOTA_KEYS: &[&str] =
    &["connections", "outboxes", "subscriptions", "readers", "streams"];

const SYNC_INTERVALS: RangeInclusive<Duration> =
    Duration::from_millis(1)..=Duration::from_secs(3600);
const AGES: RangeInclusive<Duration> =
    Duration::from_secs(1)..=Duration::from_secs(36_500 * 86_400);

/// Overwrites what the file sets. Relative paths start from `base`.
pub(super) fn read(root: &Item, base: &Path, config: &mut Config) -> Result<()> {
    let table = root.table(KEYS)?;
    table.set("socket", &mut config.socket, |item| item.path(base))?;
    table.set("socket_mode", &mut config.socket_mode, mode)?;
    table.set("socket_group", &mut config.socket_group, |item| group(item).map(Some))?;
    table.set("run_dir", &mut config.run_dir, |item| item.path(base))?;
    table.set("data_dir", &mut config.data_dir, |item| item.path(base))?;
    table.set("log_root", &mut config.log_root, |item| item.path(base))?;
    check_log_root(&table, config)?;
    table.set("node_name", &mut config.node_name, |item| Ok(item.line(1..=255)?.into()))?;
    table.set("network_name", &mut config.network_name, |item| Ok(item.line(0..=255)?.into()))?;
    table.set("sync_interval", &mut config.sync_interval, sync_interval)?;
    table.set("subscriber_backlog", &mut config.subscriber_backlog, |item| {
        item.integer(1..=1_000_000_000)
    })?;
    table.set("outbox_size", &mut config.outbox_size, |item| {
        item.size(512 << 10..=64 << 20).map(usize::next_power_of_two)
    })?;
    table.set("max_record_size", &mut config.max_record_size, |item| item.size(150..=65_535))?;
    table.set("ascii_only", &mut config.ascii_only, Item::boolean)?;
    table.set("max_application_streams", &mut config.max_application_streams, |item| {
        item.integer(0..=900)
    })?;
    table.set("suppress", &mut config.suppressions, suppressions::read)?;
    table.set("message", &mut config.messages, |item| messages::read(item, base))?;
    table.set("cluster", &mut config.cluster, |item| cluster::read(item, base).map(Some))?;
    if let Some(item) = table.get("retention") {
        retention(item, &mut config.retention)?;
    }
    if let Some(item) = table.get("quota") {
        quota(item, &mut config.quota)?;
    }
    if let Some(item) = table.get("stream") {
        streams::read(item, &mut config.streams)?;
    }
    Ok(())
}

/// Any client may have files made beneath the log root, so the server keeps none of its own there.
fn check_log_root(table: &Table, config: &Config) -> Result<()> {
    for (key, dir) in [("run_dir", &config.run_dir), ("data_dir", &config.data_dir)] {
        if dir.starts_with(&config.log_root)
            && let Some(item) = table.get(key).or(table.get("log_root"))
        {
            return Err(item.fault(format_args!(
                "{key} {dir:?} is within log_root, where clients create files: keep them apart"
            )));
        }
    }
    Ok(())
}

/// A decimal number is refused: 644 would be taken for the mode that it looks like.
fn mode(item: &Item) -> Result<u32> {
    let digits = match item.value {
        DeValue::Integer(number) if number.radix() == 8 => Some(number.as_str()),
        DeValue::String(text) => Some(text.trim().trim_start_matches("0o")),
        _ => None,
    };
    let mode = digits.and_then(|digits| u32::from_str_radix(digits, 8).ok());
    mode.filter(|mode| *mode <= 0o777)
        .ok_or_else(|| item.fault(r#"write a mode up to 777 in octal, as "0660" or 0o660"#))
}

fn group(item: &Item) -> Result<u32> {
    // To chown, the highest id means "leave as it is".
    const IDS: RangeInclusive<u32> = 0..=u32::MAX - 1;
    if item.value.is_integer() {
        return item.integer(IDS);
    }
    let name = item.line(1..=255)?;
    match Group::from_name(name) {
        Ok(Some(group)) => Ok(group.gid.as_raw()),
        Ok(None) => name.parse().ok().filter(|id| IDS.contains(id)).ok_or_else(|| {
            item.fault(format_args!("there is no group {name:?}: create it, or give a number"))
        }),
        Err(error) => Err(item.fault(format_args!("cannot look up the group {name:?}: {error}"))),
    }
}

fn sync_interval(item: &Item) -> Result<SyncInterval> {
    Ok(duration_or(item, "always", SYNC_INTERVALS)?
        .map_or(SyncInterval::Always, SyncInterval::Every))
}

/// `None` for `word`.
fn duration_or(
    item: &Item,
    word: &str,
    range: RangeInclusive<Duration>,
) -> Result<Option<Duration>> {
    if item.is_word(word) {
        return Ok(None);
    }
    item.duration(range).map(Some).map_err(|mut fault| {
        fault.reason += &format!("; {word:?} is also allowed");
        fault
    })
}

fn retention(item: &Item, Retentions { alarms, notifications }: &mut Retentions) -> Result<()> {
    let histories = item.table(&["alarms", "notifications"])?;
    for (key, Retention { max_size, max_age }) in
        [("alarms", alarms), ("notifications", notifications)]
    {
        let Some(item) = histories.get(key) else { continue };
        let table = item.table(RETENTION_KEYS)?;
        table.set("max_size", max_size, |item| item.size(64 << 10..=1 << 50))?;
        table.set("max_age", max_age, |item| duration_or(item, "none", AGES))?;
    }
    Ok(())
}

fn quota(item: &Item, quota: &mut Quota) -> Result<()> {
    let table = item.table(QUOTA_KEYS)?;
    let count = |item: &Item| item.integer(1..=10_000_000);
    table.set("connections", &mut quota.connections, count)?;
    table.set("outboxes", &mut quota.outboxes, count)?;
    table.set("subscriptions", &mut quota.subscriptions, count)?;
    table.set("readers", &mut quota.readers, count)?;
    table.set("streams", &mut quota.streams, count)
}
