//! Text with places such as `{mount}` in it, for the object and the text of an alarm.

use std::borrow::Cow;

use crate::scanner::{Flaw, Result};

#[derive(Debug, Clone, PartialEq)]
pub struct Template {
    /// Each place, with the text before it.
    places: Vec<(String, String)>,
    ending: String,
}

impl Template {
    /// `{{` and `}}` stand for the braces themselves.
    pub fn parse(text: &str) -> Result<Self> {
        let (mut places, mut literal, mut rest) = (Vec::new(), String::new(), text);
        while let Some(at) = rest.find(['{', '}']) {
            literal += &rest[..at];
            rest = &rest[at..];
            if rest.starts_with("{{") || rest.starts_with("}}") {
                literal += &rest[..1];
                rest = &rest[2..];
                continue;
            }
            let place = rest.strip_prefix('{').and_then(|it| it.split_once('}'));
            let place = place.filter(|(name, _)| !name.trim().is_empty() && !name.contains('{'));
            let Some((name, after)) = place else {
                let reason = "write a label as {name}, and a brace itself twice";
                return Err(Flaw::new(text.len() - rest.len(), reason));
            };
            places.push((std::mem::take(&mut literal), name.trim().into()));
            rest = after;
        }
        Ok(Self { places, ending: literal + rest })
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.places.iter().map(|(_, name)| &**name)
    }

    /// `fill` is given each name, and the text before it.
    pub fn render<'v>(&self, fill: impl Fn(&str, &str) -> Cow<'v, str>) -> String {
        let parts =
            self.places.iter().flat_map(|(before, name)| [before.into(), fill(name, before)]);
        parts.chain([Cow::from(&self.ending)]).collect()
    }
}
