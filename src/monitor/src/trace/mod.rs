//! A trace: recorded samples, as rows of `time,metric,value` and labels.
//!
//! Traces pass through spreadsheets, so whatever a file itself marks is understood: its encoding,
//! its separator, its decimal mark, a title above the header, and the order of its columns and
//! rows. What would need a guess is an error that names the line.

mod cell;
mod layout;

use std::collections::HashMap;

pub use cell::{Clock, Decimal};
use layout::Layout;

use crate::moment::Moment;
use crate::sample::{Observation, Series};
use crate::scanner::Excerpt;

pub const MAX_SIZE: u64 = 1 << 30;

#[derive(Debug)]
pub struct Trace {
    pub clock: Clock,
    pub series: Vec<Series>,
    /// By time, and within one time as in the file.
    pub rows: Vec<Row>,
    /// How many rows had a value that was empty, or not finite.
    pub blanks: usize,
}

#[derive(Debug)]
pub struct Row {
    pub time: Moment,
    pub series: usize,
    pub observation: Observation,
}

/// What is wrong on a line.
#[derive(Debug)]
pub struct Defect {
    pub line: usize,
    pub reason: String,
}

impl Trace {
    /// A heading that is one of `known_labels` in any letter case is that label.
    pub fn parse(
        bytes: Vec<u8>,
        known_labels: &[&str],
        mark: Option<Decimal>,
    ) -> Result<Self, Defect> {
        let text = decode(bytes)?;
        let layout = Layout::detect(&text, known_labels)?;
        let mut numbers = cell::Numbers::new(mark, layout.separator);
        layout.each_row(&text, |row| {
            [row.time, row.value].into_iter().for_each(|cell| numbers.learn(cell));
            Ok(())
        })?;
        let (mut clock, mut indexes) = (None, HashMap::new());
        let (mut series, mut rows, mut blanks) = (Vec::new(), Vec::new(), 0);
        layout.each_row(&text, |row| {
            let (kind, time) = numbers.time(row.time)?;
            if *clock.get_or_insert(kind) != kind {
                return Err(format!("the time {} mixes seconds with dates", Excerpt(row.time)));
            }
            let observation =
                numbers.observation(if row.value.is_empty() { "NaN" } else { row.value })?;
            if matches!(observation, Observation::Value(value) if !value.is_finite()) {
                blanks += 1;
                return Ok(());
            }
            let index = *indexes.entry(row.series()?).or_insert_with_key(|new| {
                series.push(new.clone());
                series.len() - 1
            });
            rows.push(Row { time, series: index, observation });
            Ok(())
        })?;
        rows.sort_by_key(|row| row.time);
        Ok(Self { clock: clock.unwrap_or(Clock::Seconds), series, rows, blanks })
    }

    /// Whether its seconds are more likely a spreadsheet's dates, saved without their format.
    pub fn seems_to_count_days(&self) -> bool {
        self.clock == Clock::Seconds && cell::are_day_numbers(self.rows.iter().map(|row| row.time))
    }
}

/// UTF-8, or UTF-16 with a byte-order mark. Every line of the result ends in a line feed.
fn decode(bytes: Vec<u8>) -> Result<String, Defect> {
    let defect = |line, what| Defect { line, reason: format!("{what}: save it as CSV in UTF-8") };
    let utf16 = |rest: &[u8], unit: fn([u8; 2]) -> u16| {
        let (pairs, odd) = rest.as_chunks();
        let text = char::decode_utf16(pairs.iter().copied().map(unit)).collect();
        Result::ok(text).filter(|_| odd.is_empty()).ok_or_else(|| defect(1, "this is bad UTF-16"))
    };
    let text: String = match &bytes[..] {
        [0xff, 0xfe, rest @ ..] => utf16(rest, u16::from_le_bytes)?,
        [0xfe, 0xff, rest @ ..] => utf16(rest, u16::from_be_bytes)?,
        [b'P', b'K', 3, 4, ..] | [0xd0, 0xcf, 0x11, 0xe0, ..] => {
            return Err(defect(1, "this is a workbook"));
        }
        _ => String::from_utf8(bytes).map_err(|error| {
            let good = &error.as_bytes()[..error.utf8_error().valid_up_to()];
            defect(good.split(|byte| *byte == b'\n').count(), "this is in another encoding")
        })?,
    };
    if let Some(at) = text.find('\0') {
        return Err(defect(
            text[..at].split('\n').count(),
            "this is another encoding, or not text",
        ));
    }
    let text =
        if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text };
    // Files that were joined have a mark in the middle too.
    Ok(if text.contains('\u{feff}') { text.replace('\u{feff}', "") } else { text })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    const PLAIN: &str = "time,metric,value,mount\n0.5,disk,81.5,/a b\n60,disk,-1.234,/é\n";

    fn read(bytes: impl Into<Vec<u8>>) -> Result<Vec<String>, Defect> {
        let trace = Trace::parse(bytes.into(), &["mount"], None)?;
        let show = |row: &Row| {
            let Series { metric, labels } = &trace.series[row.series];
            format!("{} {metric}{labels} {:?}", trace.clock.show(row.time), row.observation)
        };
        Ok(trace.rows.iter().map(show).collect())
    }

    #[test]
    fn what_a_spreadsheet_saves_reads_the_same() {
        let expected =
            [r#"0.5 disk{mount="/a b"} Value(81.5)"#, r#"60 disk{mount="/é"} Value(-1.234)"#];
        let german = PLAIN.replace(',', ";").replace('.', ",");
        for text in [
            PLAIN,
            &format!("\u{feff}{}", german.replace('\n', "\r\n;;;\r\n\r\n")),
            &format!("sep=;\n{german}"),
            &format!("Disk use, \"March\n\n{}", PLAIN.replace('\n', ",,\r")),
            &PLAIN.replace(',', "\t").replace('-', "\u{2212}"),
            &PLAIN.replace(',', "\u{a0}, "),
            "Mount,VALUE,Metric,Time\n/é,\"-1,234\",disk,60\n# a note\n/a b,\"81,5\",disk,\"0,5\"",
            "0.5,disk,81.5,mount=/a b\n60,disk,-1.234,mount=/é\n61,disk,\n",
            &PLAIN.replace("0.5", "5E-01").replace("60,", "61,disk,NaN\n6.00E+01,"),
            &PLAIN.replace("\n60", "\ntime,metric,value,mount\n60"),
        ] {
            assert_eq!(read(text).unwrap(), expected, "{text}");
        }
        let utf16: Vec<_> =
            format!("\u{feff}{PLAIN}").encode_utf16().flat_map(u16::to_le_bytes).collect();
        assert_eq!(read(utf16).unwrap(), expected);
    }

    proptest! {
        #![proptest_config(crate::seeded(500))]

        #[test]
        fn any_text_is_read_or_refused_at_one_of_its_lines(
            text in "(time,metric,value\n)?(1|2,m,|1e999|inf|[-,;\t\"\n.#= eé\u{2212}]){0,30}"
        ) {
            if let Err(defect) = read(&*text) {
                prop_assert!((1..=text.split('\n').count()).contains(&defect.line));
            }
        }
    }

    #[test]
    fn dates_are_in_utc_unless_they_say_otherwise() {
        for time in ["2026-03-01T12:00:00Z", "2026-03-01 12:00", "2026-03-01T13:00:00.000+01:00"] {
            let rows = read(format!("{time},m,1")).unwrap();
            assert_eq!(rows, ["2026-03-01T12:00:00Z m Value(1.0)"]);
        }
    }

    #[test]
    fn what_needs_a_guess_is_refused_with_its_line() {
        for (text, line, reason) in [
            (&b"time,metric,value\n\n\n1,m,81,5\n"[..], 4, "\"5\" is under no heading"),
            (b"1,m,81,5\n", 1, "LABEL=VALUE"),
            (b"time;metric;value\n1;m;1.234\n", 2, "--decimal"),
            (b"time,metric,value\n1,m,\"1,234\"\n", 2, "--decimal"),
            (b"time;metric;value\n1;m;0,5\n2;m;1.234\n", 3, "the decimal mark here is ','"),
            (b"time;metric;value\n1;m;1.234,5\n", 2, "thousands"),
            (b"time,metric,value\n1,m,85%\n", 2, "\"85%\" is not a number"),
            (b"time,metric,value\n01/02/2026 10:00,m,1\n", 2, "ISO 8601"),
            (b"time,metric,value\n1.77E+09,m,1\n", 2, "exponent"),
            (b"time,metric,value\n1772366400000,m,1\n", 2, "milliseconds"),
            (b"time,metric,value\n1,m,1\n2026-03-01,m,1\n", 3, "mixes seconds with dates"),
            (b"time,metric,value\n1,,1\n", 2, "name of a metric"),
            (b"time,metric,value,mount\n1,m,1,\"/a\n2,m,1,/b\n", 2, "quote"),
            (b"time,metric,value,Value\n", 1, "twice"),
            (b"time,metric,value,mount\n1,m,1,\xe9\n", 2, "another encoding"),
            (b"when,what,how much\n", 1, "time,metric,value"),
            (b"", 1, "time,metric,value"),
        ] {
            let defect = read(text).unwrap_err();
            assert!(defect.line == line && defect.reason.contains(reason), "{reason}: {defect:?}");
        }
    }
}
