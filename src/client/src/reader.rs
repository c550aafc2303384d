//! Reading history.
//!
//! A reader is a position in the journal and one page fetched ahead of it. The server keeps
//! nothing for it, so a restart cannot disturb it. On a long read it asks for each page before it
//! has used up the last, so that both sides work at once.

use std::ops::RangeInclusive;

use saf_model::{
    Direction, ErrorKind, Filter, Notification, Position, Result, Search, Semantics, memory,
};
use saf_wire::{Lookup, Page, Query, Request, try_decode};

use crate::Session;
use crate::connection::Wait;
use crate::deadline::Deadline;
use crate::link::{Posted, reply_as};

/// Many readers want one notification, so pages start small and grow.
const FIRST_PAGE: u32 = 8;
/// A reader that needs a page of this size is likely to need the next one too.
const LONG_PAGE: u32 = 512;

/// Reads the notifications that existed when it was made, in their order of arrival.
#[derive(Debug)]
pub struct Reader {
    session: Session,
    filter: Filter,
    search: Search,
    /// The end of the history that it sees.
    until: Position,
    /// The notification that it gave last.
    current: Option<Position>,
    ahead: Option<Ahead>,
}

/// What lies next in one direction.
#[derive(Debug)]
struct Ahead {
    direction: Direction,
    lookup: Lookup,
    page: Page,
    /// The entries of the page that have been given, and their bytes.
    given: (usize, usize),
    limit: u32,
    /// The request for the next page, if it has been made.
    asked: Option<Posted>,
}

impl Session {
    /// A reader of what passes `filter`. The filter's semantics decide what `search` means: with
    /// OpenSAF's it bounds the results, and with the specification's it only picks the first.
    pub fn reader(&self, filter: Filter, search: Search) -> Result<Reader> {
        filter.validate()?;
        let until =
            self.connection().acquire(Request::OpenReader, Deadline::usual(), |state, reply| {
                reply_as!(Position, reply).inspect(|_| state.readers += 1)
            });
        let until = until.inspect_err(|error| {
            if error.kind() == ErrorKind::Timeout {
                self.connection().give_up(Request::CloseReader, Wait::No, |_| {});
            }
        })?;
        Ok(Reader { session: self.clone(), filter, search, until, current: None, ahead: None })
    }
}

impl Reader {
    /// The next notification, or `None` at the end, where the reader stays as it was.
    pub fn read(&mut self, direction: Direction) -> Result<Option<Notification<'static>>> {
        self.next_with(direction, |notification| Ok(notification.into_owned()))
    }

    /// As [`Reader::read`], through a `convert` that borrows the notification from the page.
    /// After [`ErrorKind::NoMemory`], from `convert` too, the reader is where it was.
    pub fn next_with<N>(
        &mut self,
        direction: Direction,
        convert: impl FnOnce(Notification<'_>) -> Result<N>,
    ) -> Result<Option<N>> {
        drop(self.session.connection().state()?);
        let Some((direction, lookup)) = self.plan(direction) else { return Ok(None) };
        self.ahead.take_if(|ahead| ahead.direction != direction || ahead.lookup != lookup);
        let ahead = self.ahead.get_or_insert_with(|| {
            let from = self.current.unwrap_or(match direction {
                Direction::Younger => Position::START,
                Direction::Older => Position::END,
            });
            // An id is found once, and looking for a second would search all that is left.
            let limit = if matches!(lookup, Lookup::Id(_)) { 1 } else { FIRST_PAGE };
            let page = Page { through: Some(from), ..Page::default() };
            Ahead { direction, lookup, page, given: (0, 0), limit, asked: None }
        });
        loop {
            if let Some((position, body)) = ahead.peek() {
                let (converted, len) = (try_decode(body).and_then(convert), body.len());
                if !converted.as_ref().is_err_and(|error| error.kind() == ErrorKind::NoMemory) {
                    ahead.given = (ahead.given.0 + 1, ahead.given.1 + len);
                    self.current = Some(position);
                }
                return converted.map(Some);
            }
            let Some(query) = ahead.next_query(&self.filter, self.until)? else { return Ok(None) };
            let reply = match ahead.asked.take().map(|asked| asked.reply(Deadline::usual())) {
                Some(Ok(reply)) => reply,
                Some(Err(error)) if error.kind() == ErrorKind::Timeout => return Err(error),
                // Any other failure may be old, such as that of a server that has since restarted.
                _ => self.session.call(Request::Read(query))?,
            };
            ahead.page = reply_as!(Page, reply)?;
            if ahead.limit >= LONG_PAGE {
                let query = ahead.next_query(&self.filter, self.until).ok().flatten();
                ahead.asked = query.and_then(|query| ask_early(&self.session, query));
            }
            (ahead.given, ahead.limit) = ((0, 0), ahead.limit.saturating_mul(8));
        }
    }

    /// The way that the next read really goes and what it looks for, if there can be one.
    fn plan(&self, asked: Direction) -> Option<(Direction, Lookup)> {
        let lookup = match self.search {
            Search::Id(id) => Lookup::Id(id),
            search => search.times().map_or(Lookup::Any, Lookup::Times),
        };
        match (self.filter.semantics, self.search, self.current) {
            (Semantics::Strict, _, Some(_)) => Some((asked, Lookup::Any)),
            (Semantics::Strict, Search::Before(_) | Search::BeforeOrAt(_), None) => {
                Some((Direction::Older, lookup))
            }
            (Semantics::OpenSaf, Search::Id(_), Some(_)) => None,
            (Semantics::Strict, ..)
            | (_, Search::At(_) | Search::OnlyFilter | Search::Id(_), _) => {
                Some((Direction::Younger, lookup))
            }
            (Semantics::OpenSaf, ..) => Some((asked, lookup)),
        }
    }
}

/// Asks only on an idle link. One page fits the socket, but more that nobody reads would hold up
/// the session's other requests.
fn ask_early(session: &Session, query: Query) -> Option<Posted> {
    let link = session.connection().current_link().ok()?.filter(|link| link.is_idle())?;
    link.post(Request::Read(query), Deadline::usual()).ok()
}

impl Ahead {
    #[inline]
    fn peek(&self) -> Option<(Position, &[u8])> {
        let (index, start) = self.given;
        let &(position, len) = self.page.entries.get(index)?;
        Some((position, self.page.bodies.get(start..start + len as usize)?))
    }

    fn next_query(&self, filter: &Filter, until: Position) -> Result<Option<Query>> {
        let Some(within) = self.unsearched(until) else { return Ok(None) };
        memory::ask(filter.working_memory())?;
        let Self { direction, limit, .. } = *self;
        let (filter, lookup) = (filter.clone(), self.lookup.clone());
        Ok(Some(Query { filter, lookup, within, direction, limit }))
    }

    fn unsearched(&self, until: Position) -> Option<RangeInclusive<Position>> {
        let from = self.page.through?;
        let within = match self.direction {
            Direction::Younger => Position(from.0.checked_add(1)?)..=until,
            Direction::Older => Position::START..=until.min(Position(from.0.checked_sub(1)?)),
        };
        (!within.is_empty()).then_some(within)
    }
}

impl Drop for Reader {
    fn drop(&mut self) {
        let connection = self.session.connection();
        connection.give_up(Request::CloseReader, Wait::No, |state| state.readers -= 1);
    }
}
