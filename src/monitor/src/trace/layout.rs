//! Where a trace's table starts, what separates its cells, and what each column holds.

use csv::{ReaderBuilder, StringRecord};

use super::Defect;
use crate::labels::Labels;
use crate::sample::{Series, check_metric};
use crate::scanner::Excerpt;

/// The comma is last, since it may also be in the numbers.
const SEPARATORS: [u8; 4] = *b";\t|,";
const REQUIRED: [&str; 3] = ["time", "metric", "value"];
/// How far down the header is looked for.
const MAX_TITLE_LINES: usize = 50;

pub struct Layout {
    pub separator: u8,
    /// The offset of the first line of the table.
    start: usize,
    /// The columns of the time, the metric and the value.
    required: [usize; 3],
    /// Without a header, further cells are `label=value`.
    headings: Option<Vec<String>>,
}

pub struct Cells<'a> {
    pub time: &'a str,
    pub value: &'a str,
    metric: &'a str,
    record: &'a StringRecord,
    layout: &'a Layout,
}

fn reader(text: &str, separator: u8) -> csv::Reader<&[u8]> {
    let mut builder = ReaderBuilder::new();
    builder.delimiter(separator).has_headers(false).flexible(true).from_reader(text.as_bytes())
}

/// A cell's text. Quotes are still on it if a blank came before them.
fn bare(cell: &str) -> &str {
    let cell = cell.trim();
    cell.strip_prefix('"').and_then(|it| it.strip_suffix('"')).unwrap_or(cell)
}

impl Layout {
    pub fn detect(text: &str, known_labels: &[&str]) -> Result<Self, Defect> {
        let (mut start, mut headless) = (0, None);
        for (index, line) in text.split_inclusive('\n').take(MAX_TITLE_LINES).enumerate() {
            for separator in SEPARATORS {
                let Some(Ok(record)) = reader(line, separator).records().next() else { continue };
                let spelt = |heading: &str| {
                    let mut known = REQUIRED.iter().chain(known_labels);
                    let heading = bare(heading);
                    let same = known.find(|it| it.to_lowercase() == heading.to_lowercase());
                    String::from(same.copied().unwrap_or(heading))
                };
                let cells: Vec<_> = record.iter().map(spelt).collect();
                let column = |name| cells.iter().position(|cell| cell == name);
                if let [Some(time), Some(metric), Some(value)] = REQUIRED.map(column) {
                    let is_repeated = |(at, it): &(usize, &String)| cells[..*at].contains(it);
                    let named = cells.iter().enumerate().filter(|(_, it)| !it.is_empty());
                    if let Some((_, heading)) = named.into_iter().find(is_repeated) {
                        let reason = format!("the heading {heading:?} is there twice");
                        return Err(Defect { line: index + 1, reason });
                    }
                    let required = [time, metric, value];
                    return Ok(Self { separator, start, required, headings: Some(cells) });
                }
                if cells.len() >= 3 && cells[0].starts_with(|c: char| c.is_ascii_digit()) {
                    headless = headless.or(Some(separator));
                }
            }
            start += line.len();
        }
        let layout = |separator| Self { separator, start: 0, required: [0, 1, 2], headings: None };
        let reason = "there is no header with the columns time,metric,value".into();
        headless.map(layout).ok_or(Defect { line: 1, reason })
    }

    /// Leaves out headers, blank rows, and comments that start with `#`.
    pub fn each_row(
        &self,
        text: &str,
        mut take: impl FnMut(Cells) -> Result<(), String>,
    ) -> Result<(), Defect> {
        let mut reader = reader(&text[self.start..], self.separator);
        let mut record = StringRecord::new();
        loop {
            let from = self.start + reader.position().byte() as usize;
            let defect = |reason| {
                let row = text[from..].trim_start_matches('\n');
                Defect { line: text[..text.len() - row.len()].split('\n').count(), reason }
            };
            if !reader.read_record(&mut record).map_err(|error| defect(error.to_string()))? {
                return Ok(());
            }
            if record.as_slice().contains('\n') {
                return Err(defect("a quote is not closed on this line".into()));
            }
            let [time, metric, value] = self.required.map(|at| record.get(at).map_or("", bare));
            let is_blank = record.as_slice().trim().is_empty();
            let is_comment = record[0].starts_with('#') && !time.starts_with(char::is_numeric);
            let is_header = self.headings.is_some() && time.eq_ignore_ascii_case("time");
            if is_blank || is_comment || is_header {
                continue;
            }
            if self.required.iter().any(|column| *column >= record.len()) {
                return Err(defect("this row lacks its time, its metric or its value".into()));
            }
            take(Cells { time, value, metric, record: &record, layout: self }).map_err(defect)?;
        }
    }
}

impl Cells<'_> {
    pub fn series(&self) -> Result<Series, String> {
        let Layout { required, headings, .. } = self.layout;
        let cells = self.record.iter().map(bare).enumerate();
        let further = cells.filter(|(at, cell)| !required.contains(at) && !cell.is_empty());
        let pairs = further.map(|(at, cell)| {
            let (pair, fault) = match headings {
                Some(headings) => {
                    let heading = headings.get(at).filter(|heading| !heading.is_empty());
                    (heading.map(|heading| (&**heading, cell)), "is under no heading")
                }
                None => (cell.split_once('='), "is not LABEL=VALUE, and there is no header"),
            };
            pair.ok_or_else(|| {
                format!("{} {fault}; is a decimal comma not in quotes?", Excerpt(cell))
            })
        });
        let labels = Labels::new(pairs.collect::<Result<Vec<_>, _>>()?)?;
        Ok(Series { metric: check_metric(self.metric)?.into(), labels })
    }
}
