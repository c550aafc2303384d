//! `safmon replay`: the engine, fed from a trace. Nothing is sent, and no action is run.

use std::fs::File;
use std::io::{self, BufWriter, Read, Write};
use std::path::{Path, PathBuf};

use clap::{Args, ValueHint};
use saf_model::units::Size;
use saf_present::{Printable, json};
use serde::{Serialize, Serializer};

use crate::cli::{Result, say};
use crate::engine::{Engine, Event, Subject};
use crate::labels::Labels;
use crate::moment::Moment;
use crate::rules::RuleSet;
use crate::sample::Observation;
use crate::trace::{Clock, Decimal, Defect, MAX_SIZE, Trace};

/// Run rules over recorded samples, and print each raise, change and clear
///
/// The trace has the columns time, metric and value, and any others are labels. A time is seconds,
/// or ISO 8601. No alarm is sent, and no action is run.
#[derive(Debug, Args)]
pub struct Replay {
    /// The rules file
    #[arg(value_hint = ValueHint::FilePath)]
    rules: PathBuf,
    /// The CSV file, or - for standard input
    #[arg(value_hint = ValueHint::FilePath)]
    trace: PathBuf,
    /// Print one JSON object a line
    #[arg(long)]
    json: bool,
    /// What {node} stands for, in a series without that label [default: this host's name]
    #[arg(long, value_name = "NAME")]
    node: Option<String>,
    /// The decimal mark, for a trace that does not show it
    #[arg(long, value_name = "MARK")]
    decimal: Option<Decimal>,
    /// Take times for seconds even if they look like a spreadsheet's numbers of days
    #[arg(long)]
    seconds: bool,
}

#[derive(Serialize)]
struct Line<'a> {
    time: Time,
    event: &'static str,
    severity: &'static str,
    object: String,
    rule: &'a str,
    alarm: &'static str,
    metric: &'a str,
    #[serde(serialize_with = "as_map")]
    labels: &'a Labels,
    value: Option<f64>,
    observed: Option<f64>,
    threshold: Option<f64>,
    text: String,
    samples: Vec<(Time, f64)>,
}

/// As the trace has it.
#[derive(Serialize)]
#[serde(untagged)]
enum Time {
    Whole(i64),
    Seconds(f64),
    Date(String),
}

impl Replay {
    pub fn run(self) -> Result {
        let set = RuleSet::load(&self.rules)?;
        let trace = self.read(&set)?;
        if !self.seconds && trace.seems_to_count_days() {
            let reason = "the times look like a spreadsheet's numbers of days: save them as ISO \
                          8601, or give --seconds";
            return Err(format!("{}: {reason}", self.trace.display()).into());
        }
        let host = rustix::system::uname().nodename().to_string_lossy().into_owned();
        let node = self.node.as_ref().unwrap_or(&host);
        let mut out = BufWriter::new(io::stdout().lock());
        let (mut engine, mut skipped) = (Engine::new(&set.rules, Moment::FIRST), 0);
        let adapts = set.rules.iter().any(|rule| rule.adaptation.is_some());
        for instant in trace.rows.chunk_by(|a, b| a.time == b.time) {
            engine.advance(instant[0].time);
            for row in instant {
                let (series, is_value) =
                    (&trace.series[row.series], row.observation != Observation::Gone);
                match adapts && is_value && engine.would_skip(series) {
                    true => skipped += 1,
                    false => _ = engine.record(series, row.observation),
                }
            }
            for event in engine.events() {
                self.print(&mut out, &event, trace.clock, node)?;
            }
        }
        out.flush()?;
        let warnings = engine.warnings().into_iter().chain(gaps(&set, &trace));
        warnings.for_each(|warning| say(format_args!("warning: {warning}")));
        if adapts {
            let all = trace.rows.len();
            say(format_args!("adaptive sampling took {} of {all} samples", all - skipped));
        }
        Ok(())
    }

    fn read(&self, set: &RuleSet) -> Result<Trace> {
        let (path, mut bytes) = (&self.trace, Vec::new());
        let mut fill = |from: &mut dyn Read| from.take(MAX_SIZE + 1).read_to_end(&mut bytes);
        let size = match path == Path::new("-") {
            true => fill(&mut io::stdin()),
            false => File::open(path).and_then(|mut file| fill(&mut file)),
        };
        if size.map_err(|error| format!("cannot read {path:?}: {error}"))? as u64 > MAX_SIZE {
            return Err(format!("{path:?} is over the limit of {}", Size(MAX_SIZE)).into());
        }
        let mut labels = vec!["node"];
        for rule in &set.rules {
            labels.extend(rule.object_labels().chain(rule.selectors().flat_map(|it| it.labels())));
            labels.extend(rule.measure.rollup.iter().flat_map(|it| &it.by).map(String::as_str));
        }
        Trace::parse(bytes, &labels, self.decimal).map_err(|Defect { line, reason }| {
            format!("{}:{line}: {reason}", path.display()).into()
        })
    }

    fn print(
        &self,
        out: &mut impl Write,
        event: &Event,
        clock: Clock,
        node: &str,
    ) -> io::Result<()> {
        let Event { rule, labels, severity, .. } = event;
        let (object, text) = (rule.object(labels, node), event.text(node));
        if !self.json {
            let (object, text) = (Printable(object.as_bytes()), Printable(text.as_bytes()));
            let (time, kind) = (clock.show(event.time), event.kind());
            return writeln!(out, "{time} {kind:6} {severity:8} {object}  {text}");
        }
        let verdict = event.verdict();
        let line = Line {
            time: Time::new(event.time, clock),
            event: event.kind(),
            severity: severity.name(),
            object,
            rule: &rule.name,
            alarm: if event.subject == Subject::Silence { "silence" } else { "threshold" },
            metric: &rule.measure.selector.metric,
            labels,
            value: verdict.map(|it| it.operands[0]),
            observed: verdict.map(|it| it.observed),
            threshold: verdict.map(|it| it.threshold),
            text,
            samples: event.samples.iter().map(|it| (Time::new(it.time, clock), it.value)).collect(),
        };
        json::write_line(out, &line)
    }
}

/// Why the trace may say less than it seems to: no alarm is not the same as no fault.
fn gaps(set: &RuleSet, trace: &Trace) -> Vec<String> {
    let mut gaps = Vec::new();
    for rule in &set.rules {
        for selector in rule.selectors() {
            if !trace.series.iter().any(|series| selector.selects(series)) {
                gaps.push(format!("rule {}: the trace has no sample of {selector}", rule.name));
            }
        }
    }
    gaps.dedup();
    if trace.blanks > 0 {
        gaps.push(format!("rows without a finite value were left out: {}", trace.blanks));
    }
    gaps
}

impl Time {
    fn new(time: Moment, clock: Clock) -> Self {
        let text = clock.show(time);
        let number = text.parse().map(Self::Whole).or_else(|_| text.parse().map(Self::Seconds));
        number.unwrap_or(Self::Date(text))
    }
}

fn as_map<S: Serializer>(labels: &Labels, out: S) -> std::result::Result<S::Ok, S::Error> {
    out.collect_map(labels.iter())
}
