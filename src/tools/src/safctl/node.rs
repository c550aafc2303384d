//! `safctl node`: the members of a cluster, as the local server knows them.

use clap::Subcommand;
use saf_client::Session;
use saf_model::NodeReport;
use serde_json::json;

use super::Report;
use super::table::Column::{Left, Right};
use crate::failure::Result;

#[derive(Debug, Subcommand)]
pub enum Command {
    /// List the nodes, with how each stands and when it was last heard
    List,
    /// Take a node out of the cluster
    ///
    /// Its streams are closed, and its programs get SA_AIS_ERR_UNAVAILABLE.
    Evict {
        /// The node's name
        node: String,
    },
    /// Let an evicted node join again
    ///
    /// Its programs have to initialize anew. Give this command on another node.
    Admit {
        /// The node's name
        node: String,
    },
}

impl Command {
    pub(super) fn run(self, session: &Session, report: &mut Report) -> Result<()> {
        match self {
            Self::List => list(session, report),
            Self::Evict { node } => {
                session.evict(&node)?;
                report.done(&json!({ "evicted": node }))
            }
            Self::Admit { node } => {
                session.admit(&node)?;
                report.done(&json!({ "admitted": node }))
            }
        }
    }
}

fn list(session: &Session, report: &mut Report) -> Result<()> {
    let object = |node: &NodeReport| {
        json!({
            "name": node.name,
            "state": node.state.name(),
            "local": node.local,
            "silent_seconds": node.silent_for.map(|it| it.as_millis() as f64 / 1000.0),
            "streams": node.streams,
        })
    };
    let columns = [Left("NODE"), Left("STATE"), Right("STREAMS"), Left("HEARD")];
    report.list(&session.nodes()?, object, columns, |node| {
        let heard = match node.silent_for {
            _ if node.local => "(this node)".into(),
            Some(silence) => format!("{}s ago", silence.as_secs()),
            None => "-".into(),
        };
        [node.name.clone(), node.state.to_string(), node.streams.to_string(), heard]
    })
}
