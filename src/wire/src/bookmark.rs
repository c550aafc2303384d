//! A place in the history that a client can store, and come back to after any length of time.
//!
//! A position alone cannot tell that retention has passed it, or that the journal is no longer
//! the one that it was taken from. So a bookmark also says where the history began at the time.

use saf_model::{Position, Time};
use serde::{Deserialize, Serialize};

use crate::Page;

/// How far a client has read. Only the server makes sense of it.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Bookmark {
    /// All up to here has been read. A position beyond the head stands for the head.
    pub after: Position,
    /// One for each [`Shelf`](crate::Shelf).
    pub horizons: [Horizon; 2],
}

/// Where the history of one shelf begins.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Horizon {
    /// The last entry that retention has deleted.
    pub retired: Position,
    /// The position of the oldest entry and its time of arrival, which no other journal has.
    pub oldest: Option<(Position, Time)>,
}

/// What follows a [`Bookmark`].
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Sequel {
    /// The notifications.
    pub page: Page,
    /// Where to go on.
    pub next: Bookmark,
    /// Whether history that had not been read is gone.
    pub gap: bool,
    /// The entries after `next` on the filter's shelves, whether or not they pass it.
    pub backlog: u64,
}
