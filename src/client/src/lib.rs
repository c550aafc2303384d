//! The Notification and Log services for Rust programs. The C libraries are built on this.
//!
//! ```no_run
//! use saf_client::{Event, Options, Session};
//! use saf_model::{Filter, Kind};
//!
//! let session = Session::connect(Options::default())?;
//! session.subscribe(1, Filter::of(&[Kind::Alarm]))?;
//! while let Some(event) = session.next_event(None)? {
//!     if let Event::Notification { notification, .. } = event {
//!         println!("{:?}", notification.header.object);
//!     }
//! }
//! # Ok::<(), saf_model::Error>(())
//! ```
//!
//! A [`Session`] outlives the server. While there is none, sends and asynchronous writes fill the
//! outbox, and calls that need an answer give [`TryAgain`](saf_model::ErrorKind::TryAgain).

#![forbid(unsafe_code)]

mod admin;
mod alarms;
mod connection;
mod deadline;
mod event;
mod inbox;
mod keeper;
mod link;
mod reader;
mod scan;
mod selection;
mod sender;
mod sequel;
mod session;
mod stream;

pub use saf_wire::Bookmark;
pub use saf_wire::Lookup;
pub use saf_wire::OpenKey as StreamKey;
pub use saf_wire::guest::NoFork;

pub use event::Event;
pub use reader::Reader;
pub use scan::Scan;
pub use sequel::{Sequel, Start};
pub use session::{Options, Session};
pub use stream::Stream;

use std::sync::{Mutex, MutexGuard, PoisonError};

/// Our state is sound between any two statements that can panic, such as a caller's closure, so
/// a poisoned lock is taken all the same.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
