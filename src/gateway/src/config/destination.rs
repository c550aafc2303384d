//! The tables `[PROTOCOL.NAME]`, each of which is one destination.

use std::path::Path;
use std::time::Duration;

use saf_client::Start;
use saf_document::{Item, Result, Table};
use saf_model::{Filter, Kind};

use super::values::choice;
use super::{Alertmanager, Snmp, Syslog, Webhook, http, snmp, syslog};

const MAX_DESTINATIONS: usize = 64;
const MAX_NAME_LEN: usize = 64;

pub struct Destination {
    /// It names the cursor, and no other destination has it.
    pub name: String,
    pub protocol: Protocol,
    pub filter: Filter,
    pub start: Start,
    pub max_backoff: Duration,
}

pub enum Protocol {
    Syslog(Syslog),
    Snmp(Snmp),
    Webhook(Webhook),
    Alertmanager(Alertmanager),
}

impl Protocol {
    pub fn name(&self) -> &'static str {
        match self {
            Self::Syslog(_) => "syslog",
            Self::Snmp(_) => "snmp",
            Self::Webhook(_) => "webhook",
            Self::Alertmanager(_) => "alertmanager",
        }
    }
}

type Reader = fn(&Table, &Path) -> Result<Protocol>;

const PROTOCOLS: [(&str, &[&str], Reader); 4] = [
    ("syslog", syslog::KEYS, |table, base| syslog::read(table, base).map(Protocol::Syslog)),
    ("snmp", snmp::KEYS, |table, _| snmp::read(table).map(Protocol::Snmp)),
    ("webhook", http::WEBHOOK_KEYS, |it, base| http::webhook(it, base).map(Protocol::Webhook)),
    ("alertmanager", http::ALERTMANAGER_KEYS, |table, base| {
        http::alertmanager(table, base).map(Protocol::Alertmanager)
    }),
];

/// From the file's own table.
pub fn read_all(root: &Table, base: &Path) -> Result<Vec<Destination>> {
    let mut all: Vec<Destination> = Vec::new();
    for (protocol, keys, read) in PROTOCOLS {
        let Some(group) = root.get(protocol) else { continue };
        let unnamed = |it: &Item| it.fault(format_args!("head each destination [{protocol}.NAME]"));
        for (name, item) in group.entries().map_err(|_| unnamed(group))? {
            if !item.value.is_table() {
                return Err(unnamed(&item));
            }
            check_name(name, &item, &all)?;
            let table = item.table(keys)?;
            all.push(destination(name, read(&table, base)?, &table)?);
        }
    }
    Ok(all)
}

fn check_name(name: &str, item: &Item, earlier: &[Destination]) -> Result<()> {
    let is_plain = name.chars().all(|c| c.is_ascii_alphanumeric() || "-_".contains(c));
    Err(if !is_plain || !(1..=MAX_NAME_LEN).contains(&name.len()) {
        item.fault(format_args!("a name is up to {MAX_NAME_LEN} letters, digits, - and _"))
    } else if earlier.iter().any(|other| other.name == name) {
        item.fault(format_args!("another destination is also called {name}"))
    } else if earlier.len() == MAX_DESTINATIONS {
        item.fault(format_args!("there may be at most {MAX_DESTINATIONS} destinations"))
    } else {
        return Ok(());
    })
}

fn destination(name: &str, protocol: Protocol, table: &Table) -> Result<Destination> {
    let has_cursor = !matches!(protocol, Protocol::Alertmanager(_));
    let kinds = if has_cursor { Kind::ALL } else { &[Kind::Alarm, Kind::SecurityAlarm] };
    let (filter, max_backoff) = (Filter::of(kinds), Duration::from_secs(30));
    let mut it =
        Destination { name: name.into(), protocol, filter, start: Start::Now, max_backoff };
    let pauses = Duration::from_millis(10)..=Duration::from_secs(3600);
    table.set("filter", &mut it.filter, |item| item.filter(kinds))?;
    table.set("max_backoff", &mut it.max_backoff, |item| item.duration(pauses))?;
    if has_cursor {
        let starts = [("now", Start::Now), ("oldest", Start::Oldest)];
        table.set("start", &mut it.start, |item| choice(item, &starts))?;
    }
    Ok(it)
}
