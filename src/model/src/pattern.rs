//! How a name in a filter matches the name in a notification.

use bstr::{BString, ByteSlice};
use serde::{Deserialize, Serialize};

use crate::Name;
use crate::name::{is_dn, rdns};

/// Whose rules apply where OpenSAF and the specification differ.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Semantics {
    /// What programs written against OpenSAF expect.
    #[default]
    OpenSaf,
    /// The letter of the specification.
    Strict,
}

/// A name in a filter.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(from = "BString", into = "BString")]
pub struct NamePattern {
    text: BString,
    is_dn: bool,
}

impl NamePattern {
    /// The pattern as it was given.
    pub fn text(&self) -> &[u8] {
        &self.text
    }

    /// Whether `name` passes.
    pub fn matches(&self, name: &[u8], semantics: Semantics) -> bool {
        match semantics {
            Semantics::Strict => self.text == name || self.owns(name),
            Semantics::OpenSaf if self.is_dn => self.is_run_of_rdns_in(name),
            Semantics::OpenSaf => name.contains_str(&self.text),
        }
    }

    /// Parts that every matching name has among its [RDNs](Name::rdns), to index the pattern by.
    /// There are none if it matches as a substring.
    pub fn required_rdns(&self, semantics: Semantics) -> impl Iterator<Item = &[u8]> {
        let whole = self.is_dn || semantics == Semantics::Strict;
        rdns(&self.text).filter(move |_| whole)
    }

    fn is_run_of_rdns_in(&self, name: &[u8]) -> bool {
        let mut start = 0;
        rdns(name).any(|rdn| {
            let rest = &name[start..];
            start += rdn.len() + 1;
            rest.starts_with(&self.text) && rdns(rest).zip(rdns(&self.text)).all(|(a, b)| a == b)
        })
    }

    /// Whether this is a service unit and `name` one of its components, or a service instance
    /// and `name` one of its component service instances (NTF section 3.15.1).
    fn owns(&self, name: &[u8]) -> bool {
        let child = rdns(name).next().unwrap_or_default();
        let related = |parent_type: &str, child_type: &str| {
            self.text.starts_with_str(parent_type) && child.starts_with_str(child_type)
        };
        name.get(child.len() + 1..) == Some(self.text())
            && (related("safSu=", "safComp=") || related("safSi=", "safCsi="))
    }
}

impl From<BString> for NamePattern {
    fn from(text: BString) -> Self {
        Self { is_dn: is_dn(&text), text }
    }
}

impl From<Name<'_>> for NamePattern {
    fn from(name: Name<'_>) -> Self {
        BString::from(&*name).into()
    }
}

impl From<NamePattern> for BString {
    fn from(pattern: NamePattern) -> Self {
        pattern.text
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_match_by_the_rules_of_each_semantics() {
        for (pattern, name, opensaf, strict) in [
            ("safSu=1", "safSu=1", true, true),
            ("safSu=1", "safComp=a,safSu=1,safSg=b", true, false),
            ("safSu=1", "safSu=10", false, false),
            ("safSu=1", r"safRank=x\,safSu=1", false, false),
            ("safSu=1", r"safRank=x\\,safSu=1", true, false),
            (r"a=1\", r"a=1\,b=2", false, false),
            ("safSu=1,safSg=b", "safComp=a,safSu=1,safSg=b", true, true),
            ("safSi=1,safApp=b", "safCsi=a,safSi=1,safApp=b", true, true),
            ("safSi=1,safApp=b", "safComp=a,safSi=1,safApp=b", true, false),
            ("safSg=b", "safSu=1,safSg=b", true, false),
            ("eth", "port eth0", true, false),
            ("", "anything", true, false),
        ] {
            let pattern = NamePattern::from(BString::from(pattern));
            let matches = |semantics| pattern.matches(name.as_bytes(), semantics);
            assert_eq!(matches(Semantics::OpenSaf), opensaf, "{pattern:?} on {name}");
            assert_eq!(matches(Semantics::Strict), strict, "strict {pattern:?} on {name}");
        }
    }
}
