//! From the command line to a running agent: signals, the lock, and the wait for the server.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::time::Duration;
use std::{io, thread};

use saf_client::{Options, Session};
use saf_daemon::{diagnostics, notify};
use saf_model::ErrorKind;
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use signal_hook::iterator::Signals;
use tracing::{Level, info, warn};

use super::alarm::Author;
use super::clock::Clock;
use super::ledger::Ledger;
use super::{Agent, Input};
use crate::cli::{Places, Result};
use crate::engine::Engine;
use crate::rules::RuleSet;
use crate::source::{Surroundings, push};

/// A thread that finds this many inputs waiting waits too.
const MAX_INPUTS: usize = 256;
const REDIAL: Duration = Duration::from_millis(200);

/// Runs the rules in `file` until a signal says to stop.
pub fn run(file: &Path, places: &Places) -> Result {
    diagnostics::install("safmon", Level::INFO);
    let (inbox, inputs) = mpsc::sync_channel(MAX_INPUTS);
    forward_signals(inbox.clone())?;
    let set = RuleSet::load(file)?;
    let listener = push::Listener::bind(&places.agent_socket(&set.name))?;
    let server = places.server();
    let mut must_reload = false;
    let Some((author, ledger)) = await_server(&server, &set.name, &inputs, &mut must_reload)?
    else {
        return Ok(());
    };
    let (clock, found) = (Clock::start(), ledger.raised().len());
    let mut agent = Agent {
        file: file.into(),
        name: set.name.clone(),
        surroundings: Surroundings { server, notifier: author.notifier.clone() },
        author,
        engine: Engine::new(&[], clock.now()),
        clock,
        ledger,
        actions: Default::default(),
        vigil: Default::default(),
        pollers: BTreeMap::new(),
        last_poller: 0,
        statsd: None,
        inbox: inbox.clone(),
    };
    agent.apply(&set)?;
    if must_reload {
        agent.reload();
    }
    listener.serve(move |sample| {
        let (answer, answered) = mpsc::sync_channel(1);
        inbox.send(Input::Push(sample, answer)).ok().and_then(|()| answered.recv().ok())
    })?;
    agent.announce()?;
    let adopted = agent.ledger.raised().len();
    info!("ready; rules: {}, alarms adopted: {adopted} of {found}", set.rules.len());
    notify("READY=1");
    let outcome = agent.serve(&inputs);
    notify("STOPPING=1");
    drop(inputs);
    agent.stop();
    outcome
}

fn forward_signals(inbox: SyncSender<Input>) -> io::Result<()> {
    let mut signals = Signals::new([SIGHUP, SIGINT, SIGTERM])?;
    let forward = move || {
        for signal in &mut signals {
            let _ = inbox.send(if signal == SIGHUP { Input::Reload } else { Input::Stop });
        }
    };
    thread::Builder::new().name("signals".into()).spawn(forward).map(drop)
}

/// Nothing can be raised before it is known what is raised already. Gives `None` if told to stop.
fn await_server(
    server: &Options,
    name: &str,
    inputs: &Receiver<Input>,
    must_reload: &mut bool,
) -> Result<Option<(Author, Ledger)>> {
    let meet = || -> saf_model::Result<_> {
        let session = Session::connect(server.clone())?;
        let author = Author::new(name, session.status()?.node);
        Ledger::open(session, &author).map(|ledger| (author, ledger))
    };
    let mut has_said = false;
    loop {
        match meet() {
            Err(error) if matches!(error.kind(), ErrorKind::TryAgain | ErrorKind::Timeout) => {
                if !std::mem::replace(&mut has_said, true) {
                    warn!("waiting for the server: {error}");
                }
            }
            met => return Ok(Some(met?)),
        }
        match inputs.recv_timeout(REDIAL) {
            Ok(Input::Stop) => return Ok(None),
            Ok(_) => *must_reload = true,
            Err(_) => {}
        }
    }
}
