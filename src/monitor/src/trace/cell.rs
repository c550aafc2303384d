//! The numbers and times in a trace's cells.
//!
//! `1,234` is either a little over one or a thousand and more. A file has one decimal mark, which
//! any number such as `81,5` gives away. If none does, the mark is believed only if it is the one
//! that goes with the file's separator.

use jiff::tz::Offset;
use jiff::{Timestamp, civil};
use saf_model::units::Span;

use crate::moment::Moment;
use crate::sample::Observation;
use crate::scanner::Excerpt;

const SECOND: i64 = 1_000_000_000;

/// What comes before a fraction.
#[derive(Debug, Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Decimal {
    Point,
    Comma,
}

/// How a trace writes its times.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Clock {
    Seconds,
    Calendar,
}

pub struct Numbers {
    mark: Option<char>,
    usual_mark: char,
}

impl Clock {
    pub fn show(self, time: Moment) -> String {
        match self {
            Self::Calendar => time.to_string(),
            Self::Seconds => {
                let text = format!("{}.{:09}", time.0 / SECOND, time.0 % SECOND);
                text.trim_end_matches('0').trim_end_matches('.').into()
            }
        }
    }
}

/// Whether times look like a spreadsheet's own, which count days from 1900: they lie between 1990
/// and 2100 when read so, and some are finer than a tenth of a millisecond when not.
pub fn are_day_numbers(mut times: impl Iterator<Item = Moment> + Clone) -> bool {
    times.clone().all(|time| (32_874..73_051).contains(&(time.0 / SECOND)))
        && times.any(|time| time.0 % 100_000 != 0)
}

/// The one mark in a number, and whether it could separate thousands.
fn mark_in(cell: &str) -> Option<(char, bool)> {
    let digits = cell.trim_start_matches(['-', '+', '\u{2212}']);
    let (whole, fraction) = digits.split_once(['.', ','])?;
    let is_plain = |part: &str| part.bytes().all(|byte| byte.is_ascii_digit());
    let could_group =
        matches!((whole.len(), fraction.len()), (1..=3, 3)) && !whole.starts_with('0');
    let mark = char::from(digits.as_bytes()[whole.len()]);
    (is_plain(whole) && !fraction.contains(['.', ',']))
        .then(|| (mark, could_group && is_plain(fraction)))
}

impl Numbers {
    pub fn new(given: Option<Decimal>, separator: u8) -> Self {
        let mark = given.map(|given| if given == Decimal::Comma { ',' } else { '.' });
        Self { mark, usual_mark: if separator == b';' { ',' } else { '.' } }
    }

    /// Looks for the file's decimal mark.
    pub fn learn(&mut self, cell: &str) {
        if let (None, Some((mark, false))) = (self.mark, mark_in(cell)) {
            self.mark = Some(mark);
        }
    }

    pub fn observation(&self, cell: &str) -> Result<Observation, String> {
        let text = self.with_point(cell)?.replace('\u{2212}', "-");
        text.parse().map_err(|_| format!("the value {} is not a number", Excerpt(cell)))
    }

    pub fn time(&self, cell: &str) -> Result<(Clock, Moment), String> {
        let refusal = |why| format!("the time {} {why}", Excerpt(cell));
        if !cell.is_empty()
            && cell.chars().all(|c| c.is_ascii_digit() || matches!(c, '.' | ','))
            && cell.matches('.').count() < 2
        {
            let span = format!("{}s", self.with_point(cell)?).parse::<Span>().ok();
            let nanos = span.and_then(|span| span.0.as_nanos().try_into().ok());
            let nanos = nanos.ok_or_else(|| refusal("is out of range: is it in milliseconds?"))?;
            return Ok((Clock::Seconds, Moment(nanos)));
        }
        if let Some((digits, _)) = cell.split_once(['e', 'E'])
            && let Ok(seconds @ 0.0..) = cell.replace(',', ".").parse::<f64>()
        {
            // A narrow column turns all the seconds since 1970 into 1.77E+09.
            return match seconds < 1e6 || digits.len() > 10 {
                true => Self::new(Some(Decimal::Point), b',').time(&seconds.to_string()),
                false => Err(refusal("has lost digits to its exponent: save it in full")),
            };
        }
        let in_utc = || Offset::UTC.to_timestamp(cell.parse::<civil::DateTime>().ok()?).ok();
        let time = cell.parse::<Timestamp>().ok().or_else(in_utc);
        let time = time
            .ok_or_else(|| refusal("is neither seconds nor ISO 8601, as 2026-03-01T12:00:00Z"))?;
        let nanos = time.as_nanosecond().try_into();
        Ok((Clock::Calendar, Moment(nanos.map_err(|_| refusal("is not between 1678 and 2262"))?)))
    }

    fn with_point(&self, cell: &str) -> Result<String, String> {
        let refusal = |why: &str| Err(format!("{} {why}", Excerpt(cell)));
        let is_digits = |c: char| c.is_ascii_digit() || matches!(c, '-' | '.' | ',');
        let groups = |c: char| c.is_whitespace() || matches!(c, '\'' | '’');
        match (mark_in(cell), self.mark) {
            _ if cell.chars().all(|c| is_digits(c) || groups(c))
                && (cell.contains(groups) || cell.matches(['.', ',']).count() > 1) =>
            {
                refusal("seems to have its thousands separated: save numbers without that")
            }
            (Some((found, _)), Some(mark)) if found != mark => refusal(&format!(
                "has a '{found}', but the decimal mark here is '{mark}': save numbers with one \
                 mark, and no separator of thousands"
            )),
            (Some((found, _)), None) if found != self.usual_mark => refusal(
                "may have a decimal mark or separated thousands: give --decimal if it is the first",
            ),
            _ => Ok(cell.replace(',', ".")),
        }
    }
}
