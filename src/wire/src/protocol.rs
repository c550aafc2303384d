//! The messages of a session.
//!
//! The client opens with a [`Hello`] and is answered with a `Result<Welcome>`. It then tells the
//! server all that it had before (nothing, the first time) and ends with [`Request::Restored`].
//! The server keeps nothing about a session across a restart but the outbox: subscriptions,
//! cursors and stream handles live in the client.
//!
//! An older library must work with a newer server. So variants are only ever added at the end, a
//! new field needs a new variant, and the server sends only what the client's version knows.

use std::ops::{Index, IndexMut, Range, RangeInclusive};

use saf_model::{
    Acknowledgement, BString, Bytes, ClassId, ClientReport, Direction, Error, ErrorKind,
    FileAttributes, Filter, Kind, MessageFormat, NodeReport, NotificationId, Offset, OutboxId,
    Position, Result, Severities, Status, StreamChange, StreamId, StreamName, StreamReport,
    Suppression, SuppressionReport, Time,
};
use serde::{Deserialize, Serialize};

use crate::{Bookmark, Sequel};

/// The version that this release speaks. A server also speaks all earlier ones.
pub const PROTOCOL_VERSION: u32 = 1;

/// The first frame from a client. In every version it starts with the version.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Hello {
    /// The client's [`PROTOCOL_VERSION`].
    pub version: u32,
    /// Whether it wants [`Event::Severities`].
    pub filter_events: bool,
    /// The outbox that it has from an earlier connection.
    pub resume: Option<Resume>,
}

/// An outbox that a client wants to go on with.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Resume {
    /// Knowing it proves ownership.
    pub outbox: OutboxId,
    /// Where the items that no server has released start.
    pub tail: Offset,
    /// The size of its ring.
    pub capacity: u64,
}

/// The first frame from the server. With it come both ends of the event socket, the client's
/// first, and then the outbox's file if the outbox is new.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Welcome {
    /// The session's outbox. If it is not the one to resume, then that one's file is gone and
    /// the client moves its items over, each to the offset that it had.
    pub outbox: OutboxId,
}

/// Pairs an [`Answer`] with its [`Call`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct RequestId(pub u64);

/// Names a subscription within its session. Unlike the application's id it is not used again, so
/// that an event for an ended subscription cannot reach a later one.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Token(pub u32);

/// Names one opening of a stream within its session.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct OpenKey(pub u64);

/// The two parts of history. A subscriber can fall behind in each by itself, so that a flood of
/// other notifications costs it no alarm.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Shelf {
    /// Alarms and security alarms.
    Alarms,
    /// The other three types.
    Others,
}

impl Shelf {
    /// Both.
    pub const ALL: [Self; 2] = [Self::Alarms, Self::Others];

    /// Where notifications of this type are.
    pub fn of(kind: Kind) -> Self {
        if kind.is_alarm() { Self::Alarms } else { Self::Others }
    }
}

/// How far a session has been served, on each shelf.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Cursors(pub [Position; 2]);

impl Cursors {
    /// Moves one cursor to `position`, unless it is past it.
    #[inline]
    pub fn advance(&mut self, shelf: Shelf, position: Position) {
        self[shelf] = self[shelf].max(position);
    }
}

impl Index<Shelf> for Cursors {
    type Output = Position;

    fn index(&self, shelf: Shelf) -> &Position {
        &self.0[shelf as usize]
    }
}

impl IndexMut<Shelf> for Cursors {
    fn index_mut(&mut self, shelf: Shelf) -> &mut Position {
        &mut self.0[shelf as usize]
    }
}

/// A frame from the client after its [`Hello`].
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Call {
    /// `None` if no answer is wanted.
    pub id: Option<RequestId>,
    /// What is asked.
    pub request: Request,
}

impl Call {
    /// The size of the largest call.
    pub const MAX_LEN: usize = 1 << 20;
}

/// What a client asks. The reply is [`Reply::Done`] unless another is named.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[expect(missing_docs, reason = "each variant's comment covers its fields")]
pub enum Request {
    /// A subscription from an earlier connection, for what lies after `since`.
    Resubscribe { token: Token, filter: Filter, since: Position },
    /// A stream handle from an earlier connection: the severities that it was last told, and
    /// the first write to its stream that has yet to be acknowledged.
    Reopen { key: OpenKey, stream: StreamId, severities: Severities, awaited: Option<Offset> },
    /// Ends the restoring. Delivery goes on after `cursors`.
    Restored { cursors: Cursors, readers: u32 },
    /// Ends the session, once its outbox is drained and its streams are closed.
    Goodbye,
    /// Returns once all that is in the outbox is in the journal.
    Flush,
    /// Gives [`Reply::Position`]: the subscription gets what lies after it.
    Subscribe { token: Token, filter: Filter },
    /// Ends a subscription.
    Unsubscribe { token: Token },
    /// Gives [`Reply::Position`]: the end of the history that the reader sees.
    OpenReader,
    /// Gives [`Reply::Page`].
    Read(Query),
    /// Gives a reader back to the quota.
    CloseReader,
    /// Gives [`Reply::Stream`], or with `by_event` an [`Event::Opened`].
    Open { key: OpenKey, name: StreamName, create: Option<FileAttributes>, by_event: bool },
    /// Returns once the record that ends at `offset` is in the stream's file.
    AwaitWrite { stream: StreamId, offset: Offset },
    /// Gives up a stream handle.
    Close { key: OpenKey },
    /// Gives [`Reply::Limit`].
    StreamLimit,
    /// Gives [`Reply::MessageFormat`].
    MessageFormat(ClassId),
    /// Gives [`Reply::StaticRules`].
    StaticRules,
    /// Gives [`Reply::Status`].
    Status,
    /// Gives [`Reply::Clients`].
    Clients,
    /// Gives [`Reply::Streams`].
    Streams,
    /// Gives [`Reply::Suppressions`].
    Suppressions,
    /// Changes a stream's settings.
    ChangeStream { name: StreamName, change: StreamChange },
    /// Starts a stream's next file.
    RotateStream { name: StreamName },
    /// Adds a suppression rule.
    Suppress(Suppression),
    /// Removes a suppression rule.
    Unsuppress { name: String },
    /// Reads the configuration file again.
    Reload,
    /// Gives [`Reply::Nodes`].
    Nodes,
    /// Takes a node out of the cluster.
    Evict { node: String },
    /// Lets an evicted node join again.
    Admit { node: String },
    /// Gives [`Reply::Sequel`]: up to `limit` notifications that follow a bookmark.
    ReadOn { filter: Filter, from: Bookmark, limit: u32 },
    /// Gives [`Reply::Alarms`]: the first active alarms whose serial numbers are `within`.
    ActiveAlarms { within: Range<u64> },
}

/// One page of history, as a reader asks for it. The server keeps nothing between pages.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Query {
    /// What must pass.
    pub filter: Filter,
    /// What the index can find.
    pub lookup: Lookup,
    /// Where to look.
    pub within: RangeInclusive<Position>,
    /// From which end.
    pub direction: Direction,
    /// The most notifications to give.
    pub limit: u32,
}

/// The part of a search that the journal has an index for.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub enum Lookup {
    /// Everything.
    Any,
    /// These event times.
    Times(RangeInclusive<Time>),
    /// This notification.
    Id(NotificationId),
}

/// A frame from the server after its [`Welcome`].
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Answer {
    /// The call's.
    pub id: RequestId,
    /// The outcome.
    pub reply: Result<Reply>,
}

/// What a [`Request`] gives.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[expect(missing_docs, reason = "each is described at the request that it answers")]
pub enum Reply {
    Done,
    Position(Position),
    Page(Page),
    Stream(StreamId),
    Limit(u64),
    MessageFormat(Option<MessageFormat>),
    StaticRules(StaticRules),
    Status(Box<Status>),
    Clients(Vec<ClientReport>),
    Streams(Vec<StreamReport>),
    Suppressions(Vec<SuppressionReport>),
    Nodes(Vec<NodeReport>),
    Sequel(Box<Sequel>),
    Alarms(AlarmPage),
}

/// What a [`Query`] found. It may be empty although there is more: a page is a bounded effort.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Page {
    /// The position of each notification, and its length in `bodies`.
    pub entries: Vec<(Position, u32)>,
    /// The encoded notifications, end to end.
    pub bodies: BString,
    /// The last position looked at, or `None` if the range is exhausted.
    pub through: Option<Position>,
}

/// A part of the list of active alarms.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct AlarmPage {
    /// In the order of their raising.
    pub alarms: Vec<Standing>,
    /// How many were dropped from the full list.
    pub overflowed: u64,
    /// What to ask for next.
    pub rest: Option<Range<u64>>,
}

/// An [`ActiveAlarm`](saf_model::ActiveAlarm) whose notification is still encoded.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[expect(missing_docs, reason = "the fields are those of an active alarm")]
pub struct Standing {
    pub id: NotificationId,
    pub first: Time,
    pub count: u64,
    pub acknowledged: Option<Acknowledgement>,
    pub latest: BString,
}

/// The suppression rules that a producer applies itself.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct StaticRules {
    /// They hold while the outbox shows this version.
    pub version: u64,
    /// Each rule's counter in the outbox, and its filter.
    pub rules: Vec<(u8, Filter)>,
}

/// A byte from the client on the event socket.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[repr(u8)]
pub enum Signal {
    /// The outbox has work for a server that said it was asleep.
    Wake = b'W',
    /// Events may come. A client that still has many from earlier connections holds this back,
    /// so that restarts do not pile them up.
    Ready = b'R',
}

/// A frame on the event socket.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(bound(deserialize = "'de: 'a"))]
#[expect(missing_docs, reason = "each variant's comment covers its fields")]
pub enum Event<'a> {
    /// An encoded notification, for one or more subscriptions.
    Notification { shelf: Shelf, position: Position, tokens: Tokens<'a>, body: Bytes<'a> },
    /// The alarm that says that the journal cannot be written. It comes again, as a
    /// `Notification`, once the journal has it.
    Early { id: NotificationId, tokens: Tokens<'a>, body: Bytes<'a> },
    /// Notifications that will not be delivered.
    Discarded(Discards),
    /// The outcome of an asynchronous open.
    Opened { key: OpenKey, stream: Result<StreamId> },
    /// Acknowledges writes.
    Written(Ack),
    /// The severity filter of a handle's stream.
    Severities { key: OpenKey, severities: Severities },
}

/// A list of [`Token`]s that is decoded without allocating.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Tokens<'a>(#[serde(borrow)] Bytes<'a>);

impl<'a> Tokens<'a> {
    /// Lays `tokens` out in `scratch`.
    #[inline]
    pub fn new(tokens: impl Iterator<Item = Token>, scratch: &'a mut Vec<u8>) -> Self {
        scratch.clear();
        tokens.for_each(|token| scratch.extend_from_slice(&token.0.to_le_bytes()));
        Self(scratch.as_slice().into())
    }

    /// The tokens.
    #[inline]
    pub fn iter(&self) -> impl ExactSizeIterator<Item = Token> {
        self.0.as_chunks().0.iter().map(|bytes| Token(u32::from_le_bytes(*bytes)))
    }
}

/// All that a session's subscriptions missed on a stretch of one shelf. It is one frame, so that
/// a restart cannot tell some of them and not the others.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Discards {
    /// The shelf.
    pub shelf: Shelf,
    /// The end of the stretch.
    pub through: Position,
    /// What each subscription missed, by type.
    pub missed: Vec<Missed>,
}

/// The notifications of one type that one subscription missed. With neither ids nor a count,
/// history was deleted before the server could look at it, and may have held some.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Missed {
    /// The subscription.
    pub token: Token,
    /// The type.
    pub kind: Kind,
    /// The ids of the oldest, in order.
    pub ids: Vec<IdRun>,
    /// How many more there were.
    pub unlisted: u64,
}

/// Consecutive notification ids.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct IdRun {
    /// The first.
    pub first: NotificationId,
    /// How many.
    pub count: u64,
}

/// Settles every write to a stream up to an offset of the outbox.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Ack {
    /// The stream.
    pub stream: StreamId,
    /// The last write that is settled.
    pub through: Offset,
    /// Those that the stream refused. The others are in its file, or its filter dropped them.
    pub refused: Vec<RangeInclusive<Offset>>,
}

impl Ack {
    /// Refuses every write up to `through` that is not settled yet.
    pub fn refusing(stream: StreamId, through: Offset) -> Self {
        Self { stream, through, refused: vec![Offset(0)..=through] }
    }

    /// Makes one of two that have not been sent. The one that goes further has all the refusals of
    /// the other, unless that is [`Ack::refusing`], which is said only once.
    pub fn absorb(&mut self, mut other: Self) {
        if other.through >= self.through {
            std::mem::swap(self, &mut other);
        }
        let is_total = |refused: &mut RangeInclusive<Offset>| *refused.start() == Offset(0);
        let totals = [&mut self.refused, &mut other.refused].map(|it| it.extract_if(.., is_total));
        let widest = totals.into_iter().flatten().max_by_key(|refused| *refused.end());
        self.refused.extend(widest);
    }

    /// What the writer of the record that ends at `offset` is told.
    pub fn outcome(&self, offset: Offset) -> Result<()> {
        if self.refused.iter().any(|refused| refused.contains(&offset)) {
            let reason = "the stream is full and halted, no longer exists, or missed the record";
            return Err(Error::new(ErrorKind::NoResources, reason));
        }
        Ok(())
    }
}
