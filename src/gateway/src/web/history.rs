//! `/api/history`: a bounded stretch of a search of the journal, and where to go on.
//!
//! The gateway keeps nothing between the stretches: a position says it all. The live feed and the
//! search for what follows from a notification are both this, from a position onwards.

use std::ops::ControlFlow::{Break, Continue};
use std::time::Instant;

use jiff::Timestamp;
use saf_client::{Lookup, Scan};
use saf_model::{Direction, Filter, Kind, NotificationId, Position, Time};
use saf_present::Object;
use serde_json::json;

use super::answer::{Answer, Listing, Refusal};
use super::criteria::Criteria;
use super::query::Query;
use super::source::{EFFORT, Source};

pub const KEYS: &[&str] =
    &["q", "severity", "type", "since", "until", "follows", "after", "before", "order", "limit"];
const USUAL_LIMIT: usize = 100;
const MAX_LIMIT: usize = 1000;

pub fn answer(source: &Source, query: Query) -> Result<Answer, Refusal> {
    let mut criteria = Criteria::of(&query)?;
    let follows = query.number("follows", 0..=u64::MAX)?.map(NotificationId);
    let limit = query.number("limit", 1..=MAX_LIMIT)?.unwrap_or(USUAL_LIMIT);
    let mut scan = scan(&query, &criteria)?;

    let session = source.session()?;
    // Unlike a scan, this waits for the sends that have returned.
    session.status()?;
    let mut listing = Listing::new("notifications", limit, query.integers);
    let (mut newest, started) = (None, Instant::now());
    loop {
        let flow = session.advance(&mut scan, u32::MAX, |position, notification| {
            let wanted = follows.is_none_or(|id| notification.correlated.contains(&id))
                && criteria.admit(&notification, notification.header.id);
            if wanted && !listing.push(&Object::new(&notification, None)) {
                return Break(());
            }
            newest = newest.max(Some(position));
            Continue(())
        })?;
        if flow.is_break() || scan.left.is_none() || started.elapsed() >= EFFORT {
            break;
        }
    }
    let more = scan.left.map(|left| match scan.direction {
        Direction::Older => left.end().0.saturating_add(1),
        Direction::Younger => left.start().0.saturating_sub(1),
    });
    Ok(listing.finish(&json!({
        "more": more.map(|position| position.to_string()),
        "newest": newest.map(|position| position.0.to_string()),
    })))
}

/// The part of the search that the server does.
fn scan(query: &Query, criteria: &Criteria) -> Result<Scan, Refusal> {
    let mut kinds = query.members("type", Kind::ALL)?.unwrap_or_else(|| Kind::ALL.into());
    kinds.retain(|kind| kind.is_alarm() || !criteria.needs_severity());
    let lookup = match (query.read("since", time)?, query.read("until", time)?) {
        (None, None) => Lookup::Any,
        (Some(since), Some(until)) if since > until => {
            return Err(Refusal::bad("the time range ends before it starts"));
        }
        (since, until) => {
            let last = until.map_or(i64::MAX, |until| until.0.saturating_sub(1));
            Lookup::Times(since.unwrap_or(Time(i64::MIN))..=Time(last))
        }
    };
    let orders = [("newest", Direction::Older), ("oldest", Direction::Younger)];
    let direction = query.choice("order", &orders)?.unwrap_or(Direction::Older);
    let after = query.number("after", 0..=u64::MAX - 1)?.map(|it| Position(it + 1));
    let before = query.number("before", 1..=u64::MAX)?.map(|it| Position(it - 1));
    let within = after.unwrap_or(Position::START)..=before.unwrap_or(Position::END);
    let left = (!kinds.is_empty()).then_some(within);
    Ok(Scan { filter: Filter::of(&kinds), lookup, direction, left })
}

fn time(text: &str) -> Result<Time, String> {
    // The + of an offset arrives as a blank unless it was escaped.
    let time = text.parse().or_else(|_| text.replace(' ', "+").parse::<Timestamp>());
    let time = time.map_err(|_| format!("{text:?} is not a time such as 2030-01-31T12:00:00Z"))?;
    Ok(Time(time.as_nanosecond().clamp(i64::MIN.into(), i64::MAX.into()) as i64))
}
