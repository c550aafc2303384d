//! What follows a client's bookmark: a page of history, and whether any is missing before it.

use std::ops::ControlFlow;

use saf_model::{Direction, Filter, Position, Result};
use saf_wire::{Bookmark, Horizon, Lookup, Page, Query, Sequel, Shelf};

use crate::delivery::lane;
use crate::journal::{Key, Lane, Scan, View};
use crate::reader::{read_page, unreadable};

/// The part that needs the disk.
pub struct Reading {
    from: Bookmark,
    /// Whether the bookmark was of another journal, so that this one is read from its start.
    foreign: bool,
    shelves: Vec<Shelf>,
    page: Page,
    through: Position,
    backlog: u64,
}

impl Reading {
    pub fn new(view: &View, filter: Filter, from: Bookmark, limit: u32) -> Result<Self> {
        let known = |shelf| has_had(view, lane(shelf), from.horizons[shelf as usize]);
        let foreign = !Shelf::ALL.into_iter().all(known);
        let after = if foreign { Position::START } else { from.after.min(view.head()) };
        let wanted = |shelf: &Shelf| filter.kinds.iter().any(|it| Shelf::of(it.kind()) == *shelf);
        let shelves: Vec<_> = Shelf::ALL.into_iter().filter(wanted).collect();

        let (within, direction) = (Position(after.0 + 1)..=view.head(), Direction::Younger);
        let page = match limit {
            0 => Page { through: Some(after), ..Page::default() },
            _ => read_page(view, Query { filter, lookup: Lookup::Any, within, direction, limit })?,
        };
        let through = page.through.unwrap_or(view.head());
        let backlogs = shelves.iter().map(|&shelf| count_after(view, lane(shelf), through));
        let backlog = backlogs.sum::<Result<_>>()?;
        Ok(Self { from, foreign, shelves, page, through, backlog })
    }

    /// `view` is from after the reading, since retention may have deleted segments under it.
    pub fn finish(self, view: &View) -> Sequel {
        let Self { from, foreign, shelves, page, through, backlog } = self;
        let horizons = Shelf::ALL.map(lane).map(|lane| Horizon {
            retired: view.lane(lane).retired_through,
            oldest: view.landmarks(lane).next(),
        });
        let overtaken = |shelf: Shelf| {
            horizons[shelf as usize].retired > from.after.max(from.horizons[shelf as usize].retired)
        };
        let gap = foreign || shelves.into_iter().any(overtaken);
        Sequel { page, next: Bookmark { after: through, horizons }, gap, backlog }
    }
}

/// Whether this lane can have begun at `horizon` once.
fn has_had(view: &View, lane: Lane, horizon: Horizon) -> bool {
    let retired = view.lane(lane).retired_through;
    match horizon.oldest {
        Some(oldest) => retired >= oldest.0 || view.landmarks(lane).any(|it| it == oldest),
        None => retired >= horizon.retired,
    }
}

fn count_after(view: &View, lane: Lane, after: Position) -> Result<u64> {
    let (state, mut lanes, mut count) = (view.lane(lane), [None, None, None], 0);
    lanes[lane as usize] = Some(Position(after.0 + 1)..=state.head);
    let scan = Scan { lanes, direction: Direction::Younger, key: Key::Any };
    let scanned = view.scan(&scan, usize::MAX, |next| {
        count = (state.last_ordinal + 1).saturating_sub(next.ordinal);
        ControlFlow::Break(())
    });
    scanned.map(|_| count).map_err(unreadable)
}
