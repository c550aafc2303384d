//! The link's thread: it goes round the servers, and stays with each for as long as it serves.
//!
//! Each visit has a runtime of its own, so when it ends nothing of it is left to reconnect, or to
//! send what it had queued.

use std::time::Duration;
use std::{mem, thread};

use futures_util::FutureExt;
use tokio::runtime;
use tokio::sync::oneshot::error::TryRecvError;
use tokio::sync::{oneshot, watch};
use tokio::time::{Instant, sleep_until};

use crate::api::Api;
use crate::connection::{Connection, Rebuff};
use crate::inspector::{Inspector, Parting};
use crate::outlet::{Outlet, Part};
use crate::replicas::Replicas;
use crate::stream::Names;
use crate::writer::{Publication, Writer};
use crate::{Settings, reader};

/// The least time from one visit to the next.
const PACE: Duration = Duration::from_millis(250);
/// The visits that must end in doubt, with none between that disproves it, for a loss to be
/// believed of a replicated stream. At their pace they outlast a leader that is cut off.
const DOUBTS: u32 = 100;

pub(crate) struct Worker {
    settings: Settings,
    client_name: String,
    names: Names,
    outlet: Outlet,
    writer: Writer,
    /// Whether the stream may have a leader that can be deposed.
    replicated: bool,
    /// Why each server could not be reached, since one last could.
    rebuffs: Vec<String>,
    /// How many visits have ended in doubt, and at which message.
    doubts: (u32, u64),
}

impl Worker {
    pub fn new(
        settings: Settings,
        client_name: String,
        outlet: Outlet,
        publications: watch::Receiver<Option<Publication>>,
    ) -> Self {
        Self {
            names: Names::new(&settings.cluster),
            settings,
            client_name,
            outlet,
            writer: Writer::new(publications),
            replicated: false,
            rebuffs: Vec::new(),
            doubts: (0, 0),
        }
    }

    pub fn run(mut self, mut stopped: oneshot::Receiver<()>) {
        let mut servers = self.settings.servers.clone();
        // Nodes with the same list spread over it.
        let start = self.client_name.bytes().map(usize::from).sum::<usize>() % servers.len();
        servers.rotate_left(start);
        for url in servers.iter().cycle() {
            let runtime = match runtime::Builder::new_current_thread().enable_all().build() {
                Ok(runtime) => runtime,
                Err(error) => {
                    let cause = format!("cannot connect to NATS: {error}");
                    self.outlet.trouble(Part::Stream, cause).now_or_never();
                    thread::sleep(PACE);
                    match stopped.try_recv() {
                        Err(TryRecvError::Empty) => continue,
                        _ => return,
                    }
                }
            };
            let goes_on = runtime.block_on(async {
                tokio::select! {
                    _ = &mut stopped => false,
                    goes_on = self.turn(url) => goes_on,
                }
            });
            // A name lookup may be stuck in one of its threads.
            runtime.shutdown_background();
            if !goes_on {
                return;
            }
        }
    }

    /// Returns whether there is a point in trying the next server.
    async fn turn(&mut self, url: &str) -> bool {
        let next_turn = Instant::now() + PACE;
        let parting = match Connection::open(url, &self.client_name, &self.settings).await {
            Ok(connection) => {
                self.rebuffs.clear();
                Some(self.visit(url, &connection).await)
            }
            Err(Rebuff::Misconfigured(cause)) if self.outlet.identity().is_none() => {
                Some(Parting::Fatal(cause))
            }
            Err(Rebuff::Misconfigured(cause) | Rebuff::Unreachable(cause)) => self.rebuffed(cause),
        };
        match parting {
            Some(Parting::Doubt(cause)) if !self.is_convinced() => {
                self.outlet.trouble(Part::Stream, cause).await;
            }
            Some(Parting::Doubt(cause) | Parting::Fatal(cause)) => {
                self.outlet.fatal(cause).await;
                return false;
            }
            Some(Parting::Trouble(cause)) => self.outlet.trouble(Part::Stream, cause).await,
            None => {}
        }
        sleep_until(next_turn).await;
        true
    }

    /// It is trouble once a whole round has failed.
    fn rebuffed(&mut self, cause: String) -> Option<Parting> {
        self.rebuffs.push(cause);
        (self.rebuffs.len() == self.settings.servers.len()).then(|| {
            let mut causes = mem::take(&mut self.rebuffs);
            causes.sort();
            Parting::Trouble(format!("cannot connect to NATS: {}", causes.join("; ")))
        })
    }

    /// Counts a doubt. Reading on disproves those before it.
    fn is_convinced(&mut self) -> bool {
        let ((count, at), next) = (self.doubts, self.outlet.next());
        self.doubts = (if at == next { count + 1 } else { 1 }, next);
        self.doubts.0 >= if self.replicated { DOUBTS } else { 3 }
    }

    async fn visit(&mut self, url: &str, connection: &Connection) -> Parting {
        let replicas = Replicas::new(&self.settings, connection, self.outlet.next() > 1);
        self.replicated = replicas.wanted() > 1;
        let lost = |cause: String| {
            Parting::Trouble(format!("lost the connection to {url}: {}", cause.escape_debug()))
        };
        let inspector = Inspector {
            api: &Api { client: &connection.client, names: &self.names },
            outlet: &self.outlet,
            curiosity: &connection.curiosity,
            replicas,
            max_size: self.settings.max_size,
            findings: watch::Sender::default(),
        };
        let work = async {
            // Subscribed before the inspection, so that no message falls between the two.
            let live = match connection.client.subscribe(self.names.outward.clone()).await {
                Ok(live) => live,
                Err(error) => return lost(error.to_string()),
            };
            if let Err(parting) = inspector.inspect().await {
                return parting;
            }
            let (acknowledge, acknowledged) = watch::channel(0);
            tokio::select! {
                biased;
                parting = inspector.run() => parting,
                never = self.writer.run(&inspector, acknowledge) => match never {},
                parting = reader::run(&inspector, live, acknowledged) => parting,
            }
        };
        tokio::select! {
            biased;
            cause = connection.ended() => lost(cause),
            parting = work => parting,
        }
    }
}
