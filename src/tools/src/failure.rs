//! Why a tool stops early. Every message names its cause, and the mend where there is one.

use std::io;
use std::path::{Path, PathBuf};

pub(crate) type Result<T, E = Failure> = std::result::Result<T, E>;

/// What ends a tool with status 1, unless it is only that nobody reads the output any more.
#[derive(Debug, thiserror::Error)]
pub enum Failure {
    /// The service refused, or would have.
    #[error(transparent)]
    Service(#[from] saf_model::Error),
    /// Nothing listens on the socket.
    #[error(
        "{0}\nStart the server with `systemctl start safd`. For one of your own, run \
         `safd --dir DIR` and set SAF_SOCKET=DIR/safd.sock."
    )]
    NoServer(saf_model::Error),
    /// The socket is not for this user.
    #[error("{0}\nJoin the group that owns the socket, which is `saf` in a packaged installation.")]
    NoAccess(saf_model::Error),
    /// Standard output takes no more. It is the only I/O whose errors come without a path.
    #[error("cannot write the output: {0}")]
    Output(#[from] io::Error),
    /// A file cannot be read.
    #[error("cannot read {0:?}: {1}")]
    Input(PathBuf, io::Error),
    /// A complaint that scripts know from OpenSAF, and so is printed without the tool's name.
    #[error("{0}")]
    Verbatim(&'static str),
}

impl Failure {
    /// The command line asks for something that cannot be done.
    pub(crate) fn invalid(reason: impl Into<String>) -> Self {
        saf_model::Error::invalid(reason.into()).into()
    }

    /// For `map_err`.
    pub(crate) fn reading(path: impl AsRef<Path>) -> impl FnOnce(io::Error) -> Self {
        move |error| Self::Input(path.as_ref().into(), error)
    }
}
