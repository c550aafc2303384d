//! A running server, as its `main` sees it.

use std::io;
use std::path::{Path, PathBuf};
use std::time::Duration;

use crossbeam_channel::{Receiver, bounded};
use tracing::info;

use crate::config::{Config, Source};
use crate::hub::Hub;
use crate::journal;
use crate::relay::{self, EventLoop, Mailbox};

/// How long a server waits for its log files, and a node for its cluster, before it says that it is
/// ready all the same.
const FILES_PATIENCE: Duration = Duration::from_secs(1);
const JOIN_PATIENCE: Duration = Duration::from_secs(10);

/// A server that runs on threads of its own.
pub struct Server {
    control: Control,
    result: Receiver<io::Result<()>>,
}

impl Server {
    /// Recovers what an earlier server left, and listens. `source` is read again on a reload.
    pub fn start(source: Source, config: Config) -> Result<Self, StartError> {
        let socket = config.socket.clone();
        let patience = if config.cluster.is_some() { JOIN_PATIENCE } else { FILES_PATIENCE };
        let (settled, joining) = bounded(1);
        let mut hub = Hub::open(source, config, settled)?;
        let control = Control(hub.jobs().mailbox());
        let result = relay::start(hub).map_err(StartError::io("serve", &socket))?;
        if joining.recv_timeout(patience).is_err_and(|error| error.is_disconnected()) {
            result.recv().map_err(io::Error::other).flatten().map_err(StartError::Cluster)?;
        }
        info!("ready on {socket:?}");
        Ok(Self { control, result })
    }

    /// A way to stop it or have it reload, from any thread.
    pub fn control(&self) -> Control {
        self.control.clone()
    }

    /// Waits until it has stopped.
    pub fn wait(self) -> io::Result<()> {
        self.result.recv().map_err(io::Error::other)?
    }
}

/// Asks things of a [`Server`], without waiting for them.
#[derive(Clone)]
pub struct Control(Mailbox<Hub>);

impl Control {
    /// Has it store all that was sent until now, and end.
    pub fn stop(&self) {
        self.0.post(Hub::stop);
    }

    /// Has it read its configuration again.
    pub fn reload(&self) {
        self.0.post(|hub| hub.reload(None));
    }
}

/// Why a server did not start.
#[derive(Debug, thiserror::Error)]
pub enum StartError {
    /// A directory or the socket belongs to a running server.
    #[error("another safd is using {0:?}: stop it, or give this one a directory of its own")]
    InUse(PathBuf),
    /// A file or directory cannot be used.
    #[error("cannot {action} {path:?}: {cause}")]
    Io {
        /// What was tried.
        action: &'static str,
        /// On what.
        path: PathBuf,
        /// What went wrong.
        cause: io::Error,
    },
    /// The journal cannot be opened.
    #[error(transparent)]
    Journal(#[from] journal::OpenError),
    /// The cluster cannot be joined as things are.
    #[error(transparent)]
    Cluster(io::Error),
    /// The data directory belongs to a node that the configuration does not describe.
    #[error(
        "this is the data of the node {node:?} of the cluster {cluster:?}: start it as that node, \
         or remove {path:?} to take it out of the cluster"
    )]
    OtherNode {
        /// The file that says so.
        path: PathBuf,
        /// The node's name.
        node: String,
        /// Its cluster's.
        cluster: String,
    },
    /// There is state that was derived from a journal, and no journal.
    #[error(
        "the journal of {0:?} is missing: restore it, or move the whole directory away to start \
         with no history"
    )]
    JournalMissing(PathBuf),
}

impl StartError {
    pub(crate) fn io(action: &'static str, path: &Path) -> impl FnOnce(io::Error) -> Self {
        move |cause| Self::Io { action, path: path.into(), cause }
    }
}
