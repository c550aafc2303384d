//! Prometheus's text format, version 0.0.4.

use std::fmt::{Display, Write};

use super::answer::Answer;

#[derive(Default)]
pub struct Exposition(String);

/// A metric, to which samples are added.
pub struct Family<'a> {
    text: &'a mut String,
    name: &'static str,
}

impl Exposition {
    /// Starts a metric. It is a counter if its name ends in `_total`, and else a gauge.
    pub fn family(&mut self, name: &'static str, help: &'static str) -> Family<'_> {
        let kind = if name.ends_with("_total") { "counter" } else { "gauge" };
        // Here and below: a string takes whatever is written to it.
        let _ = writeln!(self.0, "# HELP {name} {help}\n# TYPE {name} {kind}");
        Family { text: &mut self.0, name }
    }

    /// A metric with one sample and no labels.
    pub fn single(&mut self, name: &'static str, help: &'static str, value: impl Display) {
        self.family(name, help).sample(&[], value);
    }
}

impl Family<'_> {
    pub fn sample(&mut self, labels: &[(&'static str, &str)], value: impl Display) {
        self.text.push_str(self.name);
        for (index, (label, text)) in labels.iter().enumerate() {
            let text = text.replace('\\', r"\\").replace('"', "\\\"").replace('\n', r"\n");
            let _ = write!(self.text, "{}{label}=\"{text}\"", if index == 0 { '{' } else { ',' });
        }
        let _ = writeln!(self.text, "{} {value}", if labels.is_empty() { "" } else { "}" });
    }
}

impl From<Exposition> for Answer {
    fn from(Exposition(text): Exposition) -> Self {
        Self { content_type: "text/plain; version=0.0.4; charset=utf-8", body: text.into() }
    }
}
