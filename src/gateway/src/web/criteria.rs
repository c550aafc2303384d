//! The search that active alarms and history share: severities, and words as a person types them.

use std::fmt::Write;

use saf_model::{Notification, NotificationId, Severity};

use super::answer::Refusal;
use super::query::Query;

const MAX_CHARACTERS: usize = 256;
const MAX_WORDS: usize = 32;

pub struct Criteria {
    severities: Option<Vec<Severity>>,
    /// In lower case.
    words: Vec<String>,
    /// Where a notification's words are put together.
    scratch: String,
}

impl Criteria {
    /// From the parameters `severity` and `q`.
    pub fn of(query: &Query) -> Result<Self, Refusal> {
        let words = query.read("q", |text| {
            let words: Vec<_> = text.split_whitespace().map(fold).collect();
            if text.chars().count() > MAX_CHARACTERS || words.len() > MAX_WORDS {
                return Err(format!(
                    "use at most {MAX_WORDS} words and {MAX_CHARACTERS} characters"
                ));
            }
            Ok(words)
        })?;
        let severities = query.members("severity", Severity::ALL)?;
        Ok(Self { severities, words: words.unwrap_or_default(), scratch: String::new() })
    }

    /// Whether nothing but an alarm can pass.
    pub fn needs_severity(&self) -> bool {
        self.severities.is_some()
    }

    /// Whether `notification` has one of the severities and all the words. It also goes by the id
    /// `alias`, as the latest raise of an alarm does by that of the first.
    pub fn admit(&mut self, notification: &Notification, alias: NotificationId) -> bool {
        let Notification { header, details, .. } = notification;
        if let Some(wanted) = &self.severities
            && !details.severity().is_some_and(|severity| wanted.contains(&severity))
        {
            return false;
        }
        if self.words.is_empty() {
            return true;
        }
        let all = &mut self.scratch;
        all.clear();
        for text in [&*header.object, &header.notifier, header.text.as_deref().unwrap_or_default()]
        {
            match std::str::from_utf8(text) {
                Ok(text) if text.is_ascii() => all.push_str(text),
                _ => all.push_str(&fold(&String::from_utf8_lossy(text))),
            }
            all.push(' ');
        }
        all.make_ascii_lowercase();
        let cause = details.cause().map_or("", |cause| cause.name());
        // A string takes whatever is written to it.
        let _ = write!(all, "{cause} {} {}", header.event_type, header.class);
        let is_id = |word: &str| word.parse().is_ok_and(|id| [header.id.0, alias.0].contains(&id));
        self.words.iter().all(|word| all.contains(word) || is_id(word))
    }
}

/// Lower case, letter by letter, so that a part of a word folds as it does within the word.
fn fold(text: &str) -> String {
    text.chars().flat_map(char::to_lowercase).map(|it| if it == 'ς' { 'σ' } else { it }).collect()
}
