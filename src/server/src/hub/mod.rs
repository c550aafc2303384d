//! The event loop, which joins the state machines to each other, to the sockets and to the disk.
//!
//! A turn notes what has happened on the sockets, and then lets each part do what it can. No part
//! loops until it is done: it does a bounded piece and gets the next turn, so all share the loop.

mod active;
mod admin;
mod alarms;
mod connections;
mod flow;
mod membership;
mod node;
mod requests;
mod stopping;

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::ops::ControlFlow;
use std::os::fd::{AsFd, AsRawFd};
use std::sync::Arc;
use std::time::{Duration, Instant};

use crossbeam_channel::Sender;
use foldhash::HashMap;
use mio::unix::SourceFd;
use mio::{Events, Interest, Poll, Registry, Token, Waker};
use tracing::warn;

use crate::accounts::{Accounts, Resource};
use crate::active::{Active, Transfer};
use crate::clock::{Now, earliest};
use crate::config::{Config, Source, SyncInterval};
use crate::delivery::Index;
use crate::journal::{Batch, Writer};
use crate::notices::Notices;
use crate::outboxes::Outboxes;
use crate::outstanding::Outstanding;
use crate::premises::{Listener, Locks};
use crate::relay::{EventLoop, Jobs};
use crate::session::{Peer, Session, SessionId};
use crate::store::Store;
use crate::streams::{Occasion, Streams};
use crate::suppression::{self, Rules};
use crate::{StartError, random};
use admin::Reloads;
use alarms::JournalAlarm;
use flow::Retirement;
use node::Node;
use stopping::Stopping;

const WAKER: Token = Token(0);
const LISTENER: Token = Token(1);

/// How long after the start clients have to come back before the server acts without them.
const GRACE: Duration = Duration::from_secs(2);

/// One of the two sockets of a connection.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Side {
    Requests,
    Events,
}

impl Side {
    fn token(self, session: SessionId) -> Token {
        Token(2 * session.0 + self as usize)
    }

    fn of(Token(token): Token) -> (SessionId, Self) {
        (SessionId(token / 2), if token % 2 == 0 { Self::Requests } else { Self::Events })
    }
}

pub struct Hub {
    source: Source,
    config: Config,
    started: Instant,
    now: Now,
    poll: Poll,
    registry: Arc<Registry>,
    events: Option<Events>,
    jobs: Jobs<Self>,
    /// Whether something was left to do that no event will announce.
    unfinished: bool,

    listener: Option<Listener>,
    /// When to accept connections next, if any may be waiting.
    accept_at: Option<Instant>,
    last_session: SessionId,
    /// Connections that have yet to say hello, each with its deadline.
    newcomers: BTreeMap<SessionId, (Peer, Instant)>,
    sessions: HashMap<SessionId, Session>,
    /// The sessions that may have a request, and those that may have events to be sent.
    asking: BTreeSet<SessionId>,
    listening: BTreeSet<SessionId>,
    /// The sessions that are behind with their subscriptions.
    behind: BTreeSet<SessionId>,
    accounts: Accounts,

    outboxes: Outboxes,
    rules: Rules,
    notices: Notices,
    journal_alarm: Option<JournalAlarm>,
    outstanding: Outstanding,
    store: Store,
    /// In a cluster, which then decides the order of the journal.
    node: Option<Node>,
    /// Told when the start is over: the streams have their files, and a node has joined its cluster
    /// or found that it cannot yet.
    settled: Option<Sender<()>>,
    subscriptions: Index,
    streams: Streams,
    active: Active,
    transfer: Transfer,
    /// Whether the capacity alarms of the last server have been looked at.
    capacity_checked: bool,

    /// The last batch, whose memory serves again once the streams are done with it.
    spare_batch: Option<Arc<Batch>>,
    scratch: Vec<u8>,
    sync_at: Option<Instant>,
    retirement: Retirement,
    /// When streams that nobody is known to use are ended. Their users' outboxes may have lost
    /// their files, which nothing on the disk shows.
    orphans_end_at: Option<Instant>,
    discarded: u64,
    reloads: Reloads,
    saving_rules: bool,
    stopping: Option<Stopping>,
    /// Last, so that it goes when all else has.
    _locks: Locks,
}

impl Hub {
    /// Takes the directories, recovers what is in them, and listens.
    pub fn open(source: Source, config: Config, settled: Sender<()>) -> Result<Self, StartError> {
        let now = Now::read();
        let locks = Locks::take(&config)?;
        let (data, journal_dir) = (&config.data_dir, config.data_dir.join("journal"));
        let rules_path = admin::rules_path(&config);
        let added =
            suppression::SEAL.load(&rules_path).map_err(StartError::io("read", &rules_path))?;
        let memory = membership::recall(&config)?;
        let alarms_path = data.join("storage-alarms");
        let outstanding =
            Outstanding::load(&alarms_path).map_err(StartError::io("read", &alarms_path))?;
        let active_path = data.join("active-alarms.state");
        let mut active =
            Active::load(active_path.clone()).map_err(StartError::io("read", &active_path))?;
        let mut streams =
            Streams::stored(&config).map_err(StartError::io("read the streams in", data))?;
        if !streams.is_empty() && Writer::finds_nothing_in(&journal_dir) {
            return Err(StartError::JournalMissing(data.clone()));
        }
        let (mut writer, recovered) = Writer::open(&journal_dir)?;
        // The last server may have died between a write and its sync.
        if config.sync_interval == SyncInterval::Always
            && let Some(ticket) = writer.begin_sync()
        {
            ticket.run().map_err(StartError::io("sync", &journal_dir))?;
        }
        let base = writer.next_position();
        let store = Store::new(writer, recovered.ids, &config);
        let head = store.view().head();
        streams.replay_to(head);
        if config.cluster.is_none() {
            active.rewind_to(head);
            if let Err(conflict) = streams.check(&config) {
                warn!("a stream cannot be as the configuration has it yet: {conflict}");
            }
            streams
                .configure(&config, head, None)
                .map_err(StartError::io("make streams in", data))?;
        }

        let outbox_dir = config.run_dir.join("outboxes");
        let outboxes = Outboxes::open(outbox_dir.clone(), recovered.origins, now.steady)
            .map_err(StartError::io("use", &outbox_dir))?;
        let mut accounts = Accounts::new(config.quota);
        // The streams that are in use and that only the cluster knows.
        let mut unknown = Vec::new();
        for outbox in outboxes.iter() {
            accounts.carry_over(outbox.uid, Resource::Outboxes, outbox.weight);
            unknown.extend(outbox.streams().iter().filter(|&&stream| !streams.add_user(stream)));
        }

        let listener = Listener::bind(&config)?;
        let start_polling = || {
            let poll = Poll::new()?;
            let socket = &mut SourceFd(&listener.as_fd().as_raw_fd());
            poll.registry().register(socket, LISTENER, Interest::READABLE)?;
            let waker = Waker::new(poll.registry(), WAKER)?;
            Ok((Arc::new(poll.registry().try_clone()?), waker, poll, random::id()?))
        };
        let (registry, waker, poll, rules_version) =
            start_polling().map_err(StartError::io("serve", &config.socket))?;
        let jobs = Jobs::new(waker);
        let mailbox = jobs.mailbox();
        let join = |settings| {
            let memory = match memory {
                Some(memory) => memory,
                None => {
                    let burden = (outboxes.iter().count(), active.count_now(store.view())?);
                    membership::begin(&config, settings, base, burden)?
                }
            };
            let memory = membership::settle(&config, memory)?;
            Node::start(&config, settings, memory, store.view(), move || mailbox.wake())
        };
        let node = config.cluster.as_ref().map(join).transpose();
        let mut node = node.map_err(StartError::io("join a cluster from", data))?;
        let mut hub = Self {
            source: source.pinned(),
            started: now.steady,
            now,
            poll,
            registry,
            events: Some(Events::with_capacity(1024)),
            jobs,
            unfinished: true,
            listener: Some(listener),
            accept_at: None,
            last_session: SessionId(0),
            newcomers: BTreeMap::new(),
            sessions: HashMap::default(),
            asking: BTreeSet::new(),
            listening: BTreeSet::new(),
            behind: BTreeSet::new(),
            accounts,
            outboxes,
            rules: Rules::new(&config.suppressions, added.unwrap_or_default(), rules_version),
            notices: Notices::default(),
            journal_alarm: None,
            outstanding,
            store,
            node: None,
            settled: Some(settled),
            subscriptions: Index::default(),
            streams,
            active,
            transfer: Transfer::default(),
            capacity_checked: false,
            spare_batch: None,
            scratch: Vec::new(),
            sync_at: None,
            retirement: Retirement::default(),
            orphans_end_at: Some(now.steady + GRACE),
            discarded: 0,
            reloads: Reloads::default(),
            saving_rules: false,
            stopping: None,
            config,
            _locks: locks,
        };
        hub.announce_rules();
        if let Some(node) = &mut node {
            hub.conform(&node.cluster, &Occasion::default());
            for stream in unknown {
                hub.streams.add_user(stream);
            }
            hub.streams.refuse_missed(hub.outboxes.missed().collect());
            node.cluster.note_orphans(&hub.streams);
            hub.note_gap(&node.cluster.memory);
        }

        hub.node = node;
        hub.clear_inherited_alarms();
        Ok(hub)
    }

    fn end_start(&mut self) {
        let has_joined = self.node.as_ref().is_none_or(Node::has_tried);
        let is_over = |_: &mut _| has_joined && self.streams.have_opened(self.now.steady);
        // Whoever started the server may have stopped waiting.
        let _ = self.settled.take_if(is_over).map(|settled| settled.send(()));
    }

    /// Waits until something happens or is due, and notes what it was.
    fn listen(&mut self, busy: bool) -> io::Result<()> {
        let busy = busy | std::mem::take(&mut self.unfinished) || self.can_fill();
        let timeout = match busy {
            true => Some(Duration::ZERO),
            false => self.timer().map(|at| at.saturating_duration_since(Instant::now())),
        };
        let mut events = self.events.take().unwrap_or_else(|| Events::with_capacity(1024));
        match self.poll.poll(&mut events, timeout) {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => events.clear(),
            polled => polled?,
        }
        self.now = Now::read();
        for event in &events {
            match event.token() {
                WAKER => Jobs::collect(self),
                LISTENER => self.accept_at = self.accept_at.or(Some(self.now.steady)),
                token => self.on_socket(Side::of(token), event),
            }
        }
        self.events = Some(events);
        Ok(())
    }

    /// The first moment at which time alone gives the loop something to do.
    fn timer(&self) -> Option<Instant> {
        let now = self.now.steady;
        let subscribers = self.behind.iter().filter_map(|id| self.sessions.get(id));
        earliest([
            self.accept_at,
            self.newcomers.first_key_value().map(|(_, (_, deadline))| *deadline),
            self.outboxes.timer(),
            self.store.timer(self.now),
            self.streams.timer(now),
            earliest(subscribers.map(|session| session.subscriber.timer(now))),
            self.outstanding.timer(now),
            self.active.timer(now),
            self.cluster().and_then(|cluster| cluster.timer(now)),
            self.sync_at,
            self.orphans_end_at,
            Some(self.started + GRACE).filter(|&end| end > now && self.outboxes.awaits_owners()),
            self.stopping.as_ref().map(Stopping::deadline),
        ])
    }
}

impl EventLoop for Hub {
    fn turn(&mut self, busy: bool) -> ControlFlow<io::Result<()>> {
        if let Err(error) = self.listen(busy) {
            return ControlFlow::Break(Err(error));
        }
        self.reap();
        if self.stopping.is_none() {
            self.accept();
            self.serve();
        }
        self.keep_up();
        self.catch_up();
        self.work_active();
        self.fill();
        if let Err(reason) = self.follow() {
            return ControlFlow::Break(Err(io::Error::other(reason)));
        }
        self.work_streams();
        self.save_outstanding();
        self.end_start();
        self.clear_stale_capacity_alarms();
        self.proceed_to_stop()
    }

    fn jobs(&mut self) -> &mut Jobs<Self> {
        &mut self.jobs
    }
}
