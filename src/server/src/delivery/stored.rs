//! A notification from the journal, decoded only as far as filters look.
//!
//! It was checked whole at intake, and most filters test nothing beyond its heading.

use std::cell::OnceCell;

use saf_model::{Details, Filter, Heading, Kind, Notification};
use saf_wire::{decode, decode_prefix};

#[derive(Debug)]
pub struct Stored<'a> {
    pub heading: Heading<'a>,
    body: &'a [u8],
    details: OnceCell<Option<Box<Details<'a>>>>,
}

impl<'a> Stored<'a> {
    /// `None` if `body` does not start as a notification does.
    #[inline(always)]
    pub fn new(body: &'a [u8]) -> Option<Self> {
        Some(Self { heading: decode_prefix(body).ok()?, body, details: OnceCell::new() })
    }

    #[inline]
    pub fn kind(&self) -> Kind {
        self.heading.event_type.kind()
    }

    #[inline]
    pub fn passes(&self, filter: &Filter) -> bool {
        let details = || decode(self.body).ok().map(|it: Notification| Box::new(it.details));
        let details = || self.details.get_or_init(details).as_deref();
        filter.matches_lazily(self.kind(), &self.heading, details)
    }
}
