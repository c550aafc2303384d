//! safgw's command line, and the life of its process.

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Parser, ValueHint};
use saf_daemon::{diagnostics, notify};
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use signal_hook::iterator::Signals;
use tracing::{Level, error, info, warn};

use crate::config::{Config, USUAL_FILE};
use crate::forward::Forwarding;
use crate::forward::snmp::mib;
use crate::report::Reports;
use crate::{Result, web};

/// The gateway from the SA Forum Notification and Log services to other systems
///
/// safgw forwards to the syslog servers, SNMP managers, webhooks and Alertmanagers that its
/// configuration names. It runs in the foreground and logs to standard error. SIGTERM and SIGINT
/// stop it cleanly, and it goes on where it stopped.
#[derive(Debug, Parser)]
#[command(name = "safgw", version)]
pub struct Cli {
    /// Read FILE instead of /etc/saf/safgw.toml
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    config: Option<PathBuf>,
    /// The server's socket [default: $SAF_SOCKET, or /run/saf/safd.sock]
    #[arg(long, value_name = "PATH", value_hint = ValueHint::FilePath)]
    socket: Option<PathBuf>,
    /// Keep the destinations' cursors in DIR [default: /var/lib/safgw]
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    state_dir: Option<PathBuf>,
    /// Print the MIB of the SNMP traps, under the configured arc, and exit
    #[arg(long, conflicts_with = "check_config")]
    print_mib: bool,
    /// Check the configuration, and exit
    #[arg(long)]
    check_config: bool,
    #[command(flatten)]
    web: web::Settings,
}

impl Cli {
    /// Does what the command line says. It takes over the process's signals and its panics.
    pub fn execute(self) -> ExitCode {
        diagnostics::install("safgw", Level::INFO);
        self.run().inspect_err(|cause| error!("{cause}")).map_or(1, |()| 0).into()
    }

    fn run(self) -> Result<()> {
        let file = Config::file(self.config.as_deref());
        let config = file.as_ref().map(|file| saf_document::load(file, Config::read));
        let mut config = config.transpose()?.unwrap_or_default();
        if let Some(socket) = self.socket {
            config.server.socket = socket;
        }
        if let Some(dir) = self.state_dir {
            config.state_dir = dir;
        }
        if self.print_mib {
            return Ok(io::stdout().write_all(mib::module(&config.mib.arc).as_bytes())?);
        }
        let endpoint = self.web.over(std::mem::take(&mut config.web))?;
        if self.check_config {
            let verdict = match file {
                Some(file) => format!("{file:?} is valid"),
                None => "there is no configuration file".into(),
            };
            // The status carries the verdict, whether or not anyone reads it here.
            let _ = writeln!(io::stdout(), "{verdict}");
            return Ok(());
        }
        if config.destinations.is_empty() && endpoint.is_none() {
            let file = file.unwrap_or(USUAL_FILE.into());
            return Err(
                format!("nothing to do: put a destination in {file:?}, or use --listen").into()
            );
        }
        serve(config, endpoint)
    }
}

/// Signals are caught before anything starts, so none that follows the ready line is lost.
fn serve(config: Config, endpoint: Option<web::Endpoint>) -> Result<()> {
    let mut signals = Signals::new([SIGHUP, SIGINT, SIGTERM])?;
    let reports = Reports::default();
    if let Some(endpoint) = endpoint {
        web::start(endpoint, config.server.clone(), reports.clone())?;
    }
    let forwarding = Forwarding::start(&config, &reports)?;

    info!("ready; the server's socket is {:?}", config.server.socket);
    notify("READY=1");
    while signals.forever().next() == Some(SIGHUP) {
        warn!("the configuration is read only at the start: restart safgw, which loses nothing");
    }
    notify("STOPPING=1");
    forwarding.stop();
    Ok(())
}
