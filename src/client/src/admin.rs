//! Administration. Any client may ask for [`Session::status`], [`Session::streams`] and
//! [`Session::nodes`]; the rest is for root and the server's own user, and gives others `AccessDenied`.

use saf_model::{
    ClientReport, NodeReport, Result, Status, StreamChange, StreamName, StreamReport, Suppression,
    SuppressionReport,
};
use saf_wire::Request;

use crate::Session;
use crate::link::reply_as;

impl Session {
    /// The server at a glance.
    pub fn status(&self) -> Result<Status> {
        reply_as!(Status, self.call(Request::Status)?).map(|status| *status)
    }

    /// The connected clients, this one among them. For administrators.
    pub fn clients(&self) -> Result<Vec<ClientReport>> {
        reply_as!(Clients, self.call(Request::Clients)?)
    }

    /// All streams, by name.
    pub fn streams(&self) -> Result<Vec<StreamReport>> {
        reply_as!(Streams, self.call(Request::Streams)?)
    }

    /// Changes a stream's settings in one step, or gives `NoOp` if it has them already. An
    /// application stream keeps the file attributes that it was created with. For administrators.
    pub fn change_stream(&self, name: &StreamName, change: StreamChange) -> Result<()> {
        self.call(Request::ChangeStream { name: name.clone(), change }).map(drop)
    }

    /// Closes a stream's file and starts the next. For administrators.
    pub fn rotate_stream(&self, name: &StreamName) -> Result<()> {
        self.call(Request::RotateStream { name: name.clone() }).map(drop)
    }

    /// The suppression rules in force. For administrators.
    pub fn suppressions(&self) -> Result<Vec<SuppressionReport>> {
        reply_as!(Suppressions, self.call(Request::Suppressions)?)
    }

    /// Adds a suppression rule, which survives restarts. For administrators.
    pub fn suppress(&self, rule: Suppression) -> Result<()> {
        rule.validate()?;
        self.call(Request::Suppress(rule)).map(drop)
    }

    /// Removes a rule that [`Session::suppress`] added. For administrators.
    pub fn unsuppress(&self, name: &str) -> Result<()> {
        self.call(Request::Unsuppress { name: name.into() }).map(drop)
    }

    /// The nodes of the server's cluster, by name. A single server gives `NotSupported`.
    pub fn nodes(&self) -> Result<Vec<NodeReport>> {
        reply_as!(Nodes, self.call(Request::Nodes)?)
    }

    /// Takes a node out of the cluster. Its sessions give `Unavailable` from then on, for good.
    /// For administrators.
    pub fn evict(&self, node: &str) -> Result<()> {
        self.call(Request::Evict { node: node.into() }).map(drop)
    }

    /// Lets an evicted node join again. For administrators.
    pub fn admit(&self, node: &str) -> Result<()> {
        self.call(Request::Admit { node: node.into() }).map(drop)
    }

    /// Has the server read its configuration file again. If that is at fault, the error says
    /// where, and the running configuration stays. For administrators.
    pub fn reload(&self) -> Result<()> {
        self.call(Request::Reload).map(drop)
    }
}
