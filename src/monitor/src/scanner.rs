//! A cursor over one line of text, with the pieces that samples, selectors and conditions share.
//!
//! Every method skips blanks first, and an error knows the byte at which it arose.

use std::fmt::{self, Display};

/// What is wrong at one byte of a line.
#[derive(Debug, PartialEq)]
pub struct Flaw {
    pub at: usize,
    pub reason: String,
}

pub type Result<T> = std::result::Result<T, Flaw>;

#[derive(Clone, Copy)]
pub struct Scanner<'a> {
    text: &'a str,
    at: usize,
}

/// Shows the start of a text that may be of any length, in quotes.
pub struct Excerpt<'a>(pub &'a str);

impl Display for Excerpt<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (start, rest) = self.0.split_at(self.0.floor_char_boundary(60));
        write!(f, "{start:?}{}", if rest.is_empty() { "" } else { "..." })
    }
}

impl Flaw {
    pub fn new(at: usize, reason: impl Display) -> Self {
        Self { at, reason: reason.to_string() }
    }
}

/// Whether `c` can be part of a name that is written without quotes.
pub fn is_in_word(c: char) -> bool {
    c.is_alphanumeric() || matches!(c, '_' | '.' | ':')
}

impl<'a> Scanner<'a> {
    pub fn new(text: &'a str) -> Self {
        Self { text, at: 0 }
    }

    pub fn rest(&mut self) -> &'a str {
        let rest = self.text[self.at..].trim_start();
        self.at = self.text.len() - rest.len();
        rest
    }

    /// Where the next piece starts.
    pub fn position(&mut self) -> usize {
        self.rest();
        self.at
    }

    /// What has been taken since `start`.
    pub fn since(&self, start: usize) -> &'a str {
        self.text[start..self.at].trim_end()
    }

    pub fn expected(&mut self, what: impl Display) -> Flaw {
        let found = match self.rest().split_whitespace().next() {
            Some(next) => Excerpt(next).to_string(),
            None => "the end".into(),
        };
        Flaw::new(self.at, format_args!("expected {what}, found {found}"))
    }

    /// Takes `symbol` if it comes next.
    pub fn eat(&mut self, symbol: &str) -> bool {
        let found = self.rest().starts_with(symbol);
        self.at += if found { symbol.len() } else { 0 };
        found
    }

    /// Takes the first of the symbols that comes next, and gives its meaning.
    pub fn choose<T: Copy>(&mut self, symbols: &[(&str, T)]) -> Option<T> {
        symbols.iter().find(|(symbol, _)| self.eat(symbol)).map(|(_, meaning)| *meaning)
    }

    pub fn require(&mut self, symbol: &str) -> Result<()> {
        if self.eat(symbol) { Ok(()) } else { Err(self.expected(format_args!("'{symbol}'"))) }
    }

    pub fn take_while(&mut self, mut belongs: impl FnMut(char) -> bool) -> &'a str {
        let rest = self.rest();
        let length = rest.find(|c| !belongs(c)).unwrap_or(rest.len());
        self.at += length;
        &rest[..length]
    }

    /// Takes a whole word, in any letter case.
    pub fn keyword(&mut self, word: &str) -> bool {
        let mut ahead = *self;
        let found = ahead.take_while(is_in_word).eq_ignore_ascii_case(word);
        if found {
            *self = ahead;
        }
        found
    }

    /// Text between quotes of either kind, if that comes next. A backslash escapes the quote,
    /// itself and `n`, and is otherwise kept, for the sake of regular expressions.
    pub fn quoted(&mut self) -> Result<Option<String>> {
        let mut characters = self.rest().char_indices();
        let Some((_, quote @ ('"' | '\''))) = characters.next() else { return Ok(None) };
        let mut text = String::new();
        while let Some((offset, c)) = characters.next() {
            if c == quote {
                self.at += offset + 1;
                return Ok(Some(text));
            }
            match (c == '\\').then(|| characters.next()).flatten() {
                None => text.push(c),
                Some((_, 'n')) => text.push('\n'),
                Some((_, escaped)) if escaped == quote || escaped == '\\' => text.push(escaped),
                Some((_, other)) => text.extend([c, other]),
            }
        }
        Err(Flaw::new(self.at, "this quote is never closed"))
    }

    /// The members of `{label = "value", ...}`, if that comes next, with any of `signs` for `=`.
    pub fn braces<S: Copy, T>(
        &mut self,
        signs: &[(&str, S)],
        mut member: impl FnMut(String, S, String) -> std::result::Result<T, String>,
    ) -> Result<Vec<T>> {
        let mut members = Vec::new();
        if !self.eat("{") {
            return Ok(members);
        }
        while !self.eat("}") {
            let name = self.quoted()?.unwrap_or_else(|| self.take_while(is_in_word).into());
            if name.is_empty() {
                return Err(self.expected("the name of a label, or '}'"));
            }
            let sign = self.choose(signs).ok_or_else(|| self.expected("'='"))?;
            let start = self.position();
            let value = self.quoted()?.ok_or_else(|| self.expected("a value in quotes"))?;
            members.push(member(name, sign, value).map_err(|reason| Flaw::new(start, reason))?);
            if !self.eat(",") && !self.rest().starts_with('}') {
                return Err(self.expected("',' or '}'"));
            }
        }
        Ok(members)
    }
}
