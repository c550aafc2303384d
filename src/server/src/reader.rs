//! One page of history. A reader's position is its client's to keep.

use std::io;
use std::ops::ControlFlow;

use saf_model::Result;
use saf_wire::{Lookup, Page, Query, Shelf};

use crate::delivery::{Stored, lane};
use crate::journal::{Key, Scan, Scanned, View};

/// The most of the journal that is read for one page.
const EFFORT: usize = 1 << 20;
/// A page ends with the notification that takes it past this size, and so fits the socket.
const PAGE_LEN: usize = 160 << 10;

pub fn read_page(view: &View, query: Query) -> Result<Page> {
    let Query { filter, lookup, within, direction, limit } = query;
    let mut lanes = [None, None, None];
    for part in &filter.kinds {
        lanes[lane(Shelf::of(part.kind())) as usize] = Some(within.clone());
    }
    let key = match lookup {
        Lookup::Any => Key::Any,
        Lookup::Times(times) => Key::Times(times),
        Lookup::Id(id) => Key::Id(id),
    };
    let mut page = Page::default();
    let scanned = view.scan(&Scan { lanes, direction, key }, EFFORT, |entry| {
        if Stored::new(entry.body).is_some_and(|it| it.passes(&filter)) {
            page.entries.push((entry.position, entry.body.len() as u32));
            page.bodies.extend_from_slice(entry.body);
        }
        let full = page.entries.len() >= limit as usize || page.bodies.len() >= PAGE_LEN;
        if full { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    });
    if let Scanned::Through(position) = scanned.map_err(unreadable)? {
        page.through = Some(position);
    }
    Ok(page)
}

pub fn unreadable(error: io::Error) -> saf_model::Error {
    saf_model::Error::new(
        saf_model::ErrorKind::TryAgain,
        format!("cannot read the journal: {error}"),
    )
}
