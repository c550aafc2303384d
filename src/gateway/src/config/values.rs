//! The kinds of value that several tables have.

use std::net::{Ipv6Addr, SocketAddr};
use std::time::Duration;

use saf_document::{Item, Result, Table, hint};

pub fn timeout(table: &Table) -> Result<Duration> {
    let range = Duration::from_millis(100)..=Duration::from_secs(300);
    table.get("timeout").map_or(Ok(Duration::from_secs(10)), |item| item.duration(range))
}

/// Datagrams a second.
pub fn rate(table: &Table) -> Result<u32> {
    table.get("rate").map_or(Ok(1000), |item| item.integer(1..=1_000_000))
}

/// One of several words, in any letter case.
pub fn choice<T: Copy>(item: &Item, choices: &[(&str, T)]) -> Result<T> {
    let text = item.string()?;
    let found = choices.iter().find(|(word, _)| item.is_word(word));
    found.map(|(_, value)| *value).ok_or_else(|| {
        let words: Vec<_> = choices.iter().map(|(word, _)| word).collect();
        item.fault(format_args!("{text:?} is unknown; {}", hint(text, &words)))
    })
}

/// What a field of a syslog header can hold.
pub fn word(item: &Item, most: usize) -> Result<String> {
    let text = item.line(1..=most)?.trim();
    if text.is_empty() || !text.chars().all(|c| c.is_ascii_graphic()) {
        return Err(item.fault(format_args!("{text:?} must be ASCII, with no blank")));
    }
    Ok(text.into())
}

/// A line that no fault quotes.
pub fn secret<'a>(item: &Item<'a>, most: usize) -> Result<&'a str> {
    item.string()?;
    let rule = format!("use 1 to {most} bytes, and no control character");
    item.line(1..=most).map_err(|_| item.fault(rule))
}

/// Of a table whose keys the user chooses.
pub fn entries<'a>(item: &Item<'a>, most: usize) -> Result<Vec<(&'a str, Item<'a>)>> {
    let entries = item.entries()?;
    match entries.get(most) {
        Some((_, excess)) => Err(excess.fault(format_args!("there may be at most {most}"))),
        None => Ok(entries),
    }
}

/// `HOST:PORT`, from `text` in `item`, which may leave the port out. Nothing is looked up.
pub fn host_and_port(item: &Item, text: &str, usual_port: u16) -> Result<String> {
    let text = text.trim_end_matches('/');
    let whole = match text.trim_matches(['[', ']']).parse::<Ipv6Addr>() {
        Ok(address) => format!("[{address}]:{usual_port}"),
        Err(_) if text.contains(':') => text.into(),
        Err(_) => format!("{text}:{usual_port}"),
    };
    let is_name = |host: &str| {
        !host.is_empty() && host.chars().all(|c| c.is_ascii_alphanumeric() || "-._".contains(c))
    };
    let is_valid = whole.rsplit_once(':').is_some_and(|(host, port)| {
        port.parse().is_ok_and(|port: u16| port > 0)
            && (is_name(host) || whole.parse::<SocketAddr>().is_ok())
    });
    if !is_valid {
        return Err(item.fault(format_args!("{text:?} is not HOST, HOST:PORT or [IPV6]:PORT")));
    }
    Ok(whole)
}
