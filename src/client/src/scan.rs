//! Reading history a page at a time, by position.
//!
//! A [`Reader`](crate::Reader) looks until it finds, however long that takes. A scan is for a
//! caller who must bound its work: each step costs the server a bounded effort, and what is left
//! to do is a range of positions, which can be put down and taken up again by anybody.

use std::ops::{ControlFlow, RangeInclusive};

use saf_model::{Direction, Filter, Notification, Position, Result};
use saf_wire::{Lookup, Query, Request, decode};

use crate::Session;
use crate::link::{reply_as, unexpected};

/// A walk through the journal. It does not wait for sends that are still on their way there, and
/// so works while the journal cannot be written.
#[derive(Debug, Clone)]
pub struct Scan {
    /// What must pass.
    pub filter: Filter,
    /// What the journal's index is asked for.
    pub lookup: Lookup,
    /// Which way it goes.
    pub direction: Direction,
    /// The positions that it has yet to look at; `None` once it has come to the end.
    pub left: Option<RangeInclusive<Position>>,
}

impl Scan {
    /// Leaves only what lies beyond `position`.
    fn pass(&mut self, position: Position) {
        let beyond = |left: RangeInclusive<Position>| match self.direction {
            Direction::Younger => Some(Position(position.0.checked_add(1)?)..=*left.end()),
            Direction::Older => Some(*left.start()..=Position(position.0.checked_sub(1)?)),
        };
        self.left = self.left.take().and_then(beyond).filter(|left| !left.is_empty());
    }
}

impl Session {
    /// Takes one step of `scan`, in which `visit` is shown up to `limit` notifications. A step may
    /// find none although the scan is not at its end. If `visit` breaks, the scan stops before the
    /// notification that it broke at, and this returns the break.
    pub fn advance(
        &self,
        scan: &mut Scan,
        limit: u32,
        mut visit: impl FnMut(Position, Notification<'_>) -> ControlFlow<()>,
    ) -> Result<ControlFlow<()>> {
        scan.left.take_if(|left| left.is_empty());
        let Some(within) = scan.left.clone() else { return Ok(ControlFlow::Continue(())) };
        let (filter, lookup) = (scan.filter.clone(), scan.lookup.clone());
        let query = Query { filter, lookup, within, direction: scan.direction, limit };
        let page = reply_as!(Page, self.call(Request::Read(query))?)?;
        let mut bodies = &page.bodies[..];
        for &(position, len) in &page.entries {
            let body = bodies.split_off(..len as usize).ok_or_else(unexpected)?;
            if visit(position, decode(body)?).is_break() {
                return Ok(ControlFlow::Break(()));
            }
            scan.pass(position);
        }
        match page.through {
            Some(position) => scan.pass(position),
            None => scan.left = None,
        }
        Ok(ControlFlow::Continue(()))
    }
}
