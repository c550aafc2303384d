//! safd's command line, and all that belongs to the process rather than to the server in it:
//! signals, limits, standard error and the exit status.

mod daemon;
mod descriptors;
mod private;

use std::error::Error;
use std::ffi::OsString;
use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Args, CommandFactory, Parser, Subcommand, ValueHint};
use saf_daemon::diagnostics;
use tracing::{Level, error};

use crate::config::Source;

/// Whatever ends the process is only ever printed.
type Result<T> = std::result::Result<T, Box<dyn Error>>;

/// The server of the SA Forum Notification and Log services
///
/// safd runs in the foreground, logs to standard error and needs no configuration. SIGHUP reloads
/// the configuration; SIGTERM and SIGINT stop it cleanly.
#[derive(Debug, Parser)]
#[command(name = "safd", version, args_conflicts_with_subcommands = true)]
pub struct Cli {
    #[command(flatten)]
    places: Places,
    /// Check the configuration, and exit
    #[arg(long)]
    check_config: bool,
    #[command(subcommand)]
    mode: Option<Mode>,
}

#[derive(Debug, Subcommand)]
enum Mode {
    /// Run a command with a private server
    ///
    /// The command finds the server through SAF_SOCKET, and its log files through SAF_LOG_ROOT.
    /// Without --dir, everything is in a temporary directory that is removed afterwards.
    ///
    /// The exit status is the command's, or 128 + N if signal N ended it. It is 125 if the server
    /// failed, 126 if the command cannot be run and 127 if it was not found.
    Run {
        #[command(flatten)]
        places: Places,
        /// The command and its arguments
        #[arg(required = true, trailing_var_arg = true, value_name = "CMD")]
        #[arg(value_hint = ValueHint::CommandWithArguments)]
        command: Vec<OsString>,
    },
}

#[derive(Debug, Args)]
struct Places {
    /// Read FILE instead of /etc/saf/safd.toml or DIR/safd.toml
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    config: Option<PathBuf>,
    /// Keep the socket (safd.sock), the log files (log/) and all else in DIR
    #[arg(long, value_hint = ValueHint::DirPath)]
    dir: Option<PathBuf>,
    /// Be the node NAME, instead of node_name or the host's name
    #[arg(long, value_name = "NAME")]
    node: Option<String>,
    /// Join the cluster on these NATS servers, such as nats://HOST:4222
    #[arg(long, value_name = "URL", value_delimiter = ',', value_hint = ValueHint::Url)]
    nats: Vec<String>,
}

impl From<Places> for Source {
    fn from(Places { config, dir, node, nats }: Places) -> Self {
        Self { file: config, dir, node, nats, had_file: false }
    }
}

/// The definition of the command line, for manual pages and shell completions.
pub fn command() -> clap::Command {
    Cli::command()
}

impl Cli {
    /// Does what the command line says. It takes over the process's signals and its panics.
    pub fn execute(self) -> ExitCode {
        diagnostics::install("safd", if self.mode.is_some() { Level::WARN } else { Level::INFO });
        let (outcome, failure) = match self.mode {
            Some(Mode::Run { places, command }) => {
                (private::run(places.into(), &command), private::SERVER_FAILED)
            }
            None if self.check_config => (check(&self.places.into()).map(|()| 0), 1),
            None => (daemon::serve(self.places.into()).map(|()| 0), 1),
        };
        ExitCode::from(outcome.unwrap_or_else(|cause| {
            error!("{cause}");
            failure
        }))
    }
}

fn check(source: &Source) -> Result<()> {
    source.load()?;
    let verdict = match source.file_in_use() {
        Some(file) => format!("{file:?} is valid"),
        None => "there is no configuration file, so the defaults apply".into(),
    };
    // The status carries the verdict, whether or not anyone reads it here.
    let _ = writeln!(io::stdout(), "{verdict}");
    Ok(())
}
