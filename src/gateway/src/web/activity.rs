//! `/api/activity`: how many alarms of each severity were sent in each of the last few minutes.
//!
//! The counts come from the journal, so they cover the time before the gateway started. Each
//! request counts on from where the last one stopped, so an alarm is read once however many
//! consoles are open.

use std::collections::BTreeMap;
use std::ops::ControlFlow::Continue;
use std::time::{Duration, Instant, SystemTime};

use saf_client::{Lookup, Scan, Session};
use saf_model::{Direction, Filter, Kind, Position, Severity, Time};
use saf_present::timestamp;
use serde_json::json;

use super::answer::{Answer, Refusal};
use super::query::Query;
use super::source::{EFFORT, Source};

pub const KEYS: &[&str] = &["hours"];
const USUAL_HOURS: i64 = 6;
const MAX_HOURS: i64 = 24;
/// The lengths of an interval in minutes. The shortest is taken that makes at most `MAX_INTERVALS`.
const LENGTHS: [i64; 5] = [1, 2, 5, 10, 20];
const MAX_INTERVALS: i64 = 72;
const MINUTE: i64 = 60_000_000_000;
/// The error in the server's starting time, beyond which it is taken for another server.
const SAME_START: Duration = Duration::from_secs(2);

#[derive(Default)]
pub struct Tally {
    /// By minutes since 1970, and the code of the severity. Event times are the producers' to
    /// choose, so only those within `MAX_HOURS` of the present are kept.
    minutes: BTreeMap<i64, [u64; Severity::ALL.len()]>,
    /// The first position that is not counted.
    next: Position,
    /// The server's process and when it started. Another may have another journal.
    server: Option<(u32, Time)>,
}

impl Tally {
    /// Counts for one effort. Returns whether that came to the end of the journal.
    fn catch_up(&mut self, session: &Session, now: i64) -> saf_model::Result<bool> {
        let status = session.status()?;
        let start = Time::from(SystemTime::now() - status.uptime);
        let is_near = |it: Time| Duration::from_nanos(it.0.abs_diff(start.0)) < SAME_START;
        if !self.server.is_some_and(|(pid, start)| pid == status.pid && is_near(start)) {
            *self = Self { server: Some((status.pid, start)), ..Self::default() };
        }
        let (first, last) = (now - MAX_HOURS * 60, now + MAX_HOURS * 60);
        self.minutes.retain(|minute, _| (first..=last).contains(minute));
        let mut scan = Scan {
            filter: Filter::of(&[Kind::Alarm, Kind::SecurityAlarm]),
            lookup: Lookup::Times(Time(first * MINUTE)..=Time(last * MINUTE)),
            direction: Direction::Younger,
            left: Some(self.next..=Position::END),
        };
        let started = Instant::now();
        loop {
            let _ = session.advance(&mut scan, u32::MAX, |position, alarm| {
                if let Some(severity) = alarm.details.severity() {
                    let minute = alarm.header.time.0.div_euclid(MINUTE);
                    self.minutes.entry(minute).or_default()[severity as usize] += 1;
                }
                self.next = Position(position.0 + 1);
                Continue(())
            })?;
            let Some(left) = &scan.left else { return Ok(true) };
            self.next = *left.start();
            if started.elapsed() >= EFFORT {
                return Ok(false);
            }
        }
    }
}

pub fn answer(source: &Source, query: Query) -> Result<Answer, Refusal> {
    let minutes = 60 * query.number("hours", 1..=MAX_HOURS)?.unwrap_or(USUAL_HOURS);
    let length = LENGTHS.into_iter().find(|length| minutes <= length * MAX_INTERVALS);
    let length = length.expect("the longest interval serves the most hours");
    let now = Time::from(SystemTime::now()).0.div_euclid(MINUTE);

    let (session, mut tally) = (source.session()?, source.tally());
    let complete = tally.catch_up(&session, now)?;
    let end = (now / length + 1) * length;
    let intervals = (end - minutes..end).step_by(length as usize).map(|start| {
        let count = |severity: &Severity| {
            let within = tally.minutes.range(start..start + length);
            (severity.name(), within.map(|(_, counts)| counts[*severity as usize]).sum::<u64>())
        };
        let counts: BTreeMap<_, _> = Severity::ALL.iter().map(count).collect();
        json!({ "start": timestamp(Time(start * MINUTE)).to_string(), "counts": counts })
    });
    let activity = json!({
        "intervals": intervals.collect::<Vec<_>>(),
        "interval_seconds": length * 60,
        "complete": complete,
    });
    Ok(Answer::json(&activity, query.integers))
}
