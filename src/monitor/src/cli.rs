//! The command line. The status is 0, or 1 with the cause on standard error.

use std::error::Error;
use std::fmt::Display;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::{Args, Parser, Subcommand, ValueHint};
use saf_client::Options;
use saf_present::Printable;

use crate::labels::Labels;
use crate::replay::Replay;
use crate::rules::{self, RuleSet};
use crate::sample::{Observation, Series, check_metric};
use crate::source::push;

pub type Result<T = ()> = std::result::Result<T, Box<dyn Error>>;

/// Turn measurements into threshold alarms
///
/// Runs the rules of a file until it is stopped, and sends their alarms to safd. SIGHUP reads the
/// file again. Alarms stay raised when it stops, and it adopts them when it starts again.
#[derive(Debug, Parser)]
#[command(name = "safmon", version, args_conflicts_with_subcommands = true)]
#[command(subcommand_negates_reqs = true, arg_required_else_help = true)]
pub struct Safmon {
    /// The rules file
    #[arg(required = true, value_hint = ValueHint::FilePath)]
    rules: Option<PathBuf>,
    #[command(flatten)]
    places: Places,
    #[command(subcommand)]
    command: Option<Command>,
}

#[derive(Debug, Subcommand)]
enum Command {
    /// Check a rules file, and say where each metric will come from
    Check {
        /// The rules file
        #[arg(value_hint = ValueHint::FilePath)]
        rules: PathBuf,
    },
    Replay(Replay),
    Push(Push),
}

/// Give one sample to the running agent
///
/// When this returns, the rules have been judged and their alarms sent.
#[derive(Debug, Args)]
struct Push {
    /// The metric
    name: String,
    /// A number, or `gone` to end the series and clear its alarms
    #[arg(allow_negative_numbers = true)]
    value: String,
    /// The labels of the series
    #[arg(value_name = "LABEL=VALUE")]
    labels: Vec<String>,
    /// The `name` in the agent's rules file
    #[arg(long, value_name = "NAME", default_value = rules::DEFAULT_NAME)]
    agent: String,
    #[command(flatten)]
    places: Places,
}

#[derive(Debug, Args)]
pub struct Places {
    /// The server's socket [default: $SAF_SOCKET, or /run/saf/safd.sock]
    #[arg(long, value_name = "PATH", value_hint = ValueHint::FilePath)]
    socket: Option<PathBuf>,
    /// Where the agent's own socket is [default: $SAFMON_DIR; or /run/safmon with the system's
    /// server, and beside the socket of any other]
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    dir: Option<PathBuf>,
}

impl Safmon {
    /// The whole program.
    pub fn main() -> ExitCode {
        let safmon = match Self::try_parse() {
            Ok(safmon) => safmon,
            Err(usage) => {
                let _ = usage.print();
                return ExitCode::from(u8::from(usage.use_stderr()));
            }
        };
        let outcome = match safmon.command {
            None => crate::agent::run(&safmon.rules.expect("clap requires it"), &safmon.places),
            Some(Command::Check { rules }) => check(&rules),
            Some(Command::Replay(replay)) => replay.run(),
            Some(Command::Push(push)) => push.run(),
        };
        let Err(error) = outcome else { return ExitCode::SUCCESS };
        // The reader of a closed pipe has all that it wanted.
        if error.downcast_ref().is_some_and(|it: &io::Error| it.kind() == io::ErrorKind::BrokenPipe)
        {
            return ExitCode::SUCCESS;
        }
        say(error);
        ExitCode::FAILURE
    }
}

/// Writes one line to standard error, which may be closed.
pub fn say(message: impl Display) {
    let line = format!("safmon: {}\n", Printable(message.to_string().as_bytes()));
    let _ = io::stderr().write_all(line.as_bytes());
}

fn check(file: &Path) -> Result {
    let set = RuleSet::load(file)?;
    set.doubts().iter().for_each(|doubt| say(format_args!("warning: {doubt}")));
    let mut out = io::stdout().lock();
    for rule in &set.rules {
        let mut origins: Vec<_> = rule.selectors().map(|it| set.origin(&it.metric)).collect();
        origins.dedup();
        let line = format!("{}: {}", rule.name, origins.join(", "));
        writeln!(out, "{}", Printable(line.as_bytes()))?;
    }
    let (file, count) = (Printable(file.as_os_str().as_encoded_bytes()), set.rules.len());
    Ok(writeln!(out, "{file} is valid, with {count} rule{}", if count == 1 { "" } else { "s" })?)
}

impl Push {
    fn run(self) -> Result {
        let pairs = self.labels.iter().map(|pair| {
            pair.split_once('=')
                .ok_or_else(|| format!("{pair:?} is not a label: write LABEL=VALUE"))
        });
        let labels = Labels::new(pairs.collect::<std::result::Result<Vec<_>, _>>()?)?;
        let series = Series { metric: check_metric(self.name.trim())?.into(), labels };
        let value = self.value.trim();
        if matches!(value.parse()?, Observation::Value(number) if !number.is_finite()) {
            return Err(format!("{value:?} is not a finite number").into());
        }
        if !push::send(&self.places.agent_socket(&self.agent), &series, value)? {
            say(format_args!("warning: no rule reads {}{}", series.metric, series.labels));
        }
        Ok(())
    }
}

impl Places {
    pub fn server(&self) -> Options {
        let default = Options::default();
        Options { socket: self.socket.clone().unwrap_or(default.socket), ..default }
    }

    pub fn agent_socket(&self, name: &str) -> PathBuf {
        let given = std::env::var_os("SAFMON_DIR").filter(|dir| !dir.is_empty());
        let dir = self.dir.clone().or(given.map(PathBuf::from)).unwrap_or_else(|| {
            match self.server().socket.parent() {
                Some(dir) if dir != Path::new("/run/saf") => dir.into(),
                _ => "/run/safmon".into(),
            }
        });
        dir.join(format!("{name}.sock"))
    }
}
