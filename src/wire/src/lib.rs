//! What passes between the server and its clients.
//!
//! A session has three channels. Notifications and log records go through its [`outbox`].
//! [Requests](Request) and their replies go over the socket that the client connected.
//! [Events](Event) go over a socket pair of their own, so that a client that does not dispatch
//! still gets replies, and so that the pair's readiness can be the selection object's.
//!
//! This crate is the only one that knows how values are encoded, and the only one below the C
//! libraries with `unsafe` code.

mod bookmark;
mod codec;
pub mod guest;
pub mod outbox;
mod protocol;
pub mod socket;

pub use bookmark::{Bookmark, Horizon, Sequel};
pub use codec::{
    Frames, MAX_FRAME_LEN, MAX_NOTIFICATION_LEN, decode, decode_prefix, encode, put_frame,
    try_decode,
};
pub use protocol::{
    Ack, AlarmPage, Answer, Call, Cursors, Discards, Event, Hello, IdRun, Lookup, Missed, OpenKey,
    PROTOCOL_VERSION, Page, Query, Reply, Request, RequestId, Resume, Shelf, Signal, Standing,
    StaticRules, Token, Tokens, Welcome,
};
