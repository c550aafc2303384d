//! A `[syslog.NAME]` table.

use std::path::{Path, PathBuf};
use std::time::Duration;

use saf_document::{Item, Result, Table};
use saf_model::Name;

use super::values::{self, choice, word};

pub const KEYS: &[&str] = destination_keys![
    "start",
    "address",
    "framing",
    "rate",
    "max_size",
    "app_name",
    "facility",
    "notifications",
    "streams"
];

const MAX_STREAMS: usize = 32;
/// `sun_path`, less its NUL.
const MAX_SOCKET_LEN: usize = 107;
const FACILITIES: [(&str, u8); 20] = [
    ("kern", 0),
    ("user", 1),
    ("mail", 2),
    ("daemon", 3),
    ("auth", 4),
    ("syslog", 5),
    ("lpr", 6),
    ("news", 7),
    ("uucp", 8),
    ("cron", 9),
    ("authpriv", 10),
    ("ftp", 11),
    ("local0", 16),
    ("local1", 17),
    ("local2", 18),
    ("local3", 19),
    ("local4", 20),
    ("local5", 21),
    ("local6", 22),
    ("local7", 23),
];

#[derive(Debug, Clone)]
pub struct Syslog {
    pub address: Address,
    /// Over TCP.
    pub framing: Framing,
    /// Messages a second, over UDP.
    pub rate: u32,
    pub timeout: Duration,
    pub max_size: usize,
    pub app_name: String,
    /// Of notifications.
    pub facility: Facility,
    pub notifications: bool,
    pub streams: Vec<(String, Facility)>,
}

/// A host has its port.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Address {
    Unix(PathBuf),
    Udp(String),
    Tcp(String),
}

/// The two ways of RFC 6587.
#[derive(Debug, Clone, Copy)]
pub enum Framing {
    OctetCounting,
    Newline,
}

#[derive(Debug, Clone, Copy)]
pub struct Facility(pub u8);

pub fn read(table: &Table, base: &Path) -> Result<Syslog> {
    let address = address(table.require("address")?, base)?;
    let (udp, tcp) = (matches!(address, Address::Udp(_)), matches!(address, Address::Tcp(_)));
    let mut it = Syslog {
        address,
        framing: Framing::OctetCounting,
        rate: values::rate(table)?,
        timeout: values::timeout(table)?,
        // What RFC 5426 asks receivers to take, and what rsyslog takes by default.
        max_size: if udp { 2048 } else { 8000 },
        app_name: "saf".into(),
        facility: Facility(3),
        notifications: true,
        streams: Vec::new(),
    };
    let framings = [("octet-counting", Framing::OctetCounting), ("newline", Framing::Newline)];
    table.set("framing", &mut it.framing, |item| choice(item, &framings))?;
    table.set("max_size", &mut it.max_size, |item| item.size(2048..=65_000))?;
    table.set("app_name", &mut it.app_name, |item| word(item, 48))?;
    table.set("facility", &mut it.facility, facility)?;
    table.set("notifications", &mut it.notifications, Item::boolean)?;
    table.set("streams", &mut it.streams, streams)?;
    for (key, applies, needs) in [
        ("framing", tcp, "a tcp:// address"),
        ("rate", udp, "a udp:// address"),
        ("filter", it.notifications, "notifications = true"),
        ("facility", it.notifications, "notifications = true"),
        ("notifications", it.notifications || !it.streams.is_empty(), "streams, or be true"),
    ] {
        if let Some(item) = table.get(key).filter(|_| !applies) {
            return Err(item.fault(format_args!("it must go with {needs}")));
        }
    }
    Ok(it)
}

fn address(item: &Item, base: &Path) -> Result<Address> {
    let text = item.line(1..=512)?.trim();
    let (scheme, rest) = text.split_once(':').unwrap_or_default();
    let host = |text| values::host_and_port(item, text, 514);
    let path = match (scheme.to_ascii_lowercase().as_str(), rest.strip_prefix("//")) {
        ("udp", Some(rest)) => return host(rest).map(Address::Udp),
        ("tcp", Some(rest)) => return host(rest).map(Address::Tcp),
        ("unix", path) if !path.unwrap_or(rest).is_empty() => base.join(path.unwrap_or(rest)),
        _ if text.starts_with('/') => text.into(),
        _ => {
            let forms = "udp://HOST:PORT, tcp://HOST:PORT or unix:PATH";
            return Err(item.fault(format_args!("{text:?} is not one of {forms}")));
        }
    };
    if path.as_os_str().len() > MAX_SOCKET_LEN {
        return Err(item.fault(format_args!("{path:?} is over {MAX_SOCKET_LEN} bytes")));
    }
    Ok(Address::Unix(path))
}

fn facility(item: &Item) -> Result<Facility> {
    choice(item, &FACILITIES).map(Facility)
}

fn streams(item: &Item) -> Result<Vec<(String, Facility)>> {
    let example = r#"a facility for each stream, as in { system = "local0" }"#;
    item.value.as_table().ok_or_else(|| item.expected(example))?;
    let streams = values::entries(item, MAX_STREAMS)?.into_iter().map(|(name, item)| {
        if !(1..=Name::MAX_LEN).contains(&name.len()) || name.contains(char::is_control) {
            return Err(item.fault("that cannot be the name of a stream"));
        }
        Ok((name.into(), facility(&item)?))
    });
    streams.collect()
}
