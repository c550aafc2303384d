//! safctl: looks at a running server and changes it. Each subcommand has a file of its own.

mod alarms;
mod clients;
mod node;
mod status;
mod stream;
mod suppress;
mod table;
mod tail;

use clap::{Parser, Subcommand};
use saf_present::json;
use serde_json::json;

use crate::failure::Result;
use crate::server::Server;
use crate::tool::{Output, Tool};

/// Inspect and administer safd
///
/// Anyone who may connect can use status, alarms, streams and node list, and tail on files that
/// they can read. The other commands are for root and the server's own user.
#[derive(Debug, Parser)]
#[command(name = "safctl", version)]
pub struct Safctl {
    #[command(subcommand)]
    command: Command,
    /// Print one JSON object a line
    #[arg(long, global = true, display_order = 100)]
    json: bool,
    #[command(flatten)]
    server: Server,
}

#[derive(Debug, Subcommand)]
enum Command {
    /// Show the server at a glance
    Status,
    /// List, acknowledge or clear the active alarms
    ///
    /// An alarm is listed if it meets every flag that is given; a flag that is repeated is met by any
    /// of its values. The most severe come first.
    Alarms(Box<alarms::Alarms>),
    /// List the connected programs, with how far each is behind
    Clients,
    /// List the log streams
    Streams,
    /// Show, change or rotate a log stream
    #[command(subcommand)]
    Stream(stream::Command),
    /// Print the last lines of a log stream
    Tail(tail::Tail),
    /// Keep minor notifications out of the service
    #[command(subcommand)]
    Suppress(suppress::Command),
    /// List, evict or admit the nodes of a cluster
    #[command(subcommand)]
    Node(node::Command),
    /// Have the server read its configuration file again
    ///
    /// If the file is at fault, this says where, and the running configuration stays.
    Reload,
}

impl Tool for Safctl {
    fn run(self, out: &mut Output) -> Result<()> {
        let Self { command, json, server } = self;
        let report = &mut Report { out, json };
        match command {
            Command::Status => status::show(&server.connect()?, report),
            Command::Alarms(alarms) => alarms.run(&server.connect()?, report),
            Command::Clients => clients::list(&server.connect()?, report),
            Command::Streams => stream::list(&server.connect()?, report),
            Command::Stream(command) => command.run(&server.connect()?, report),
            Command::Tail(tail) => tail.run(&server, report),
            Command::Suppress(command) => command.run(&server.connect()?, report),
            Command::Node(command) => command.run(&server.connect()?, report),
            Command::Reload => {
                server.connect()?.reload()?;
                report.done(&json!({ "reloaded": true }))
            }
        }
    }
}

/// Where an answer goes, and whether it is for a program.
struct Report<'a> {
    out: &'a mut Output,
    json: bool,
}

impl Report<'_> {
    /// Tells a program what was done. For people, success is silent.
    fn done(&mut self, object: &serde_json::Value) -> Result<()> {
        if self.json {
            json::write_line(self.out, object)?;
        }
        Ok(())
    }

    /// One object for each item, or a table with a row for each.
    fn list<T, const N: usize>(
        &mut self,
        items: &[T],
        object: impl Fn(&T) -> serde_json::Value,
        columns: [table::Column; N],
        row: impl Fn(&T) -> [String; N],
    ) -> Result<()> {
        if self.json {
            return items.iter().try_for_each(|item| self.done(&object(item)));
        }
        Ok(table::write(self.out, columns, items.iter().map(row))?)
    }

    /// One object, or a line for each fact.
    fn facts(&mut self, object: &serde_json::Value, facts: &[(&str, String)]) -> Result<()> {
        if self.json { self.done(object) } else { Ok(table::write_facts(self.out, facts)?) }
    }
}
