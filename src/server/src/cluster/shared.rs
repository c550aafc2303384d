//! The state that all nodes share: who is a member, which streams there are, and the rules.
//!
//! It is a function of the parcels so far and of nothing else: no clock, no configuration, no
//! random number. So every node that has applied the same parcels has the same state, and has
//! judged each parcel and each request in it the same way.

use std::collections::{BTreeMap, BTreeSet};

use saf_model::{
    Error, ErrorKind, FileAttributes, NodeState, Origin, Result, StreamId, StreamName,
    StreamSettings, Suppression,
};
use serde::{Deserialize, Serialize};

use super::packing::MAX_BODY_LEN;
use super::parcel::{Declaration, Label, Op, encoded};
use crate::streams::policy;
use crate::suppression;

/// The most node names, and the most data directories that can ever have joined under them.
const MAX_NODES: usize = 1024;
const MAX_SERIAL: u64 = (1 << 14) - 1;
/// Programs and administrators cannot grow the state beyond this, so that a snapshot is one message.
const MAX_SIZE: usize = MAX_BODY_LEN / 4 * 3;

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Shared {
    /// The last message that has been applied.
    pub sequence: u64,
    /// The messages, and their bytes, since the last snapshot.
    pub since_snapshot: (u64, u64),
    pub nodes: BTreeMap<String, Node>,
    pub streams: BTreeMap<StreamName, Entry>,
    pub max_application_streams: usize,
    pub declared_rules: Vec<Suppression>,
    pub added_rules: Vec<Suppression>,
    /// The checksum of the declaration in force.
    pub declaration: Option<u32>,
    last_serial: u64,
    last_stream: u64,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Node {
    pub state: NodeState,
    /// Names its data directory.
    pub home: u64,
    /// The top bits of its notification ids. No other data directory has had it.
    pub serial: u64,
    /// The run that counts, and the last of its parcels.
    pub epoch: u64,
    pub number: u64,
    /// The last message that was from it or changed its state.
    pub heard: u64,
    /// How far its last parcel of items went in its outboxes. A later run may have to release them.
    pub marks: Vec<Origin>,
    /// The checksum of what its configuration file last declared.
    pub declared: Option<u32>,
}

/// One stream.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Entry {
    pub id: StreamId,
    pub settings: StreamSettings,
    pub declared: Option<StreamSettings>,
    /// The one node that writes its files, or `None` if all do.
    pub host: Option<String>,
    /// The nodes that have users of it.
    pub holders: BTreeSet<String>,
    /// The message that created it.
    pub born: u64,
}

impl Shared {
    /// Whether this run of a node is a member.
    pub fn is_member(&self, node: &str, epoch: u64) -> bool {
        self.nodes.get(node).is_some_and(|it| it.state == NodeState::Member && it.epoch == epoch)
    }

    /// Where a name was last heard of: what a join under it must know.
    pub fn heard(&self, node: &str) -> u64 {
        self.nodes.get(node).map_or(0, |node| node.heard)
    }

    /// Whether a parcel counts: it is from a member, and is neither a copy nor a straggler.
    pub fn accept(&mut self, label: &Label, marks: Option<&[Origin]>) -> bool {
        let is_member = self.is_member(&label.node, label.epoch);
        let node =
            self.nodes.get_mut(&label.node).filter(|it| is_member && label.number > it.number);
        node.map(|it| {
            (it.number, it.heard) = (label.number, self.sequence);
            marks.into_iter().for_each(|marks| marks.clone_into(&mut it.marks));
        })
        .is_some()
    }

    /// Returns whether the join holds.
    pub fn join(&mut self, label: &Label, home: u64, after: Option<u64>) -> bool {
        let old = self.nodes.get(&label.node);
        let same_home = old.filter(|old| old.home == home);
        let has_room = (old.is_some() || self.nodes.len() < MAX_NODES)
            && (same_home.is_some() || self.last_serial < MAX_SERIAL);
        let evicted = old.is_some_and(|old| old.state == NodeState::Evicted);
        if after != Some(self.heard(&label.node)) || evicted || !has_room {
            return false;
        }
        let is_new = same_home.is_none();
        let node = Node {
            state: NodeState::Member,
            home,
            serial: same_home.map_or(self.last_serial + 1, |old| old.serial),
            epoch: label.epoch,
            number: label.number,
            heard: self.sequence,
            marks: same_home.map(|old| old.marks.clone()).unwrap_or_default(),
            declared: same_home.and_then(|old| old.declared),
        };
        self.nodes.insert(label.node.clone(), node);
        if is_new {
            self.last_serial += 1;
            self.release(&label.node, |_| true);
        }
        true
    }

    /// Applies what the member `from` asks. An error changes nothing that others rely on.
    pub fn apply(&mut self, from: &str, op: &Op) -> Result<()> {
        match op {
            Op::Open { name, create } => self.open(from, name, create.as_ref()),
            Op::Reclaim { name, settings, host } => {
                if !self.streams.contains_key(name) {
                    let mut settings = settings.clone();
                    if self.check_files_are_free(name, &settings.file).is_err() {
                        // Another stream has taken its files meanwhile.
                        let (file_name, suffix) =
                            (&mut settings.file.file_name, format!("-{}", self.sequence));
                        file_name.truncate(FileAttributes::MAX_FILE_NAME_LEN - suffix.len());
                        file_name.extend(suffix.bytes());
                    }
                    self.create(name, settings, host.clone());
                }
                self.open(from, name, None)
            }
            Op::Release { name } => {
                self.release(from, |other| other == name);
                Ok(())
            }
            Op::Change { name, change } => {
                let settings = policy::changed(name, &self.stream(name)?.settings, change.clone())?;
                self.check_files_are_free(name, &settings.file)?;
                self.stream(name)?.settings = settings;
                Ok(())
            }
            Op::Rotate { name } => self.stream(name).map(drop),
            Op::Suppress(rule) => {
                self.check_size(op)?;
                self.added_rules =
                    suppression::with(&self.declared_rules, &self.added_rules, rule.clone())?;
                Ok(())
            }
            Op::Unsuppress { name } => {
                self.added_rules =
                    suppression::without(&self.declared_rules, &self.added_rules, name)?;
                Ok(())
            }
            Op::Declare(declaration) => self.declare(from, declaration),
            Op::Expire { node, heard } => {
                let silent = self.node(node)?;
                if silent.state != NodeState::Member || silent.heard != *heard {
                    return Err(Error::new(ErrorKind::NoOp, "the node has been heard since"));
                }
                self.set_state(node, NodeState::Silent)
            }
            Op::Evict { node } => {
                let mut others = self.nodes.iter().filter(|(other, _)| *other != node);
                if self.nodes.contains_key(node)
                    && !others.any(|(_, it)| it.state == NodeState::Member)
                {
                    let reason = "no other member would be left to admit it again";
                    return Err(Error::new(ErrorKind::BadOperation, reason));
                }
                self.set_state(node, NodeState::Evicted)
            }
            Op::Admit { node } => match self.node(node)?.state {
                NodeState::Evicted => self.set_state(node, NodeState::Admitted),
                _ => Err(Error::new(ErrorKind::NoOp, format!("the node {node:?} is not evicted"))),
            },
            Op::Ask { .. } | Op::Answer { .. } | Op::WantAlarms { .. } | Op::Alarms(_) => Ok(()),
        }
    }

    fn open(
        &mut self,
        from: &str,
        name: &StreamName,
        create: Option<&FileAttributes>,
    ) -> Result<()> {
        name.check_open(create)?;
        match (create, self.streams.get(name)) {
            (Some(file), Some(entry)) => policy::check_agrees(name, file, &entry.settings)?,
            (Some(file), None) => {
                self.check_files_are_free(name, file)?;
                policy::check_limit(self.streams.keys(), self.max_application_streams)?;
                self.check_size(&(name, file))?;
                let host = (!file.high_availability).then(|| from.to_owned());
                self.create(name, StreamSettings::new(file.clone()), host);
            }
            (None, _) => {}
        }
        self.stream(name)?.holders.insert(from.to_owned());
        Ok(())
    }

    fn create(&mut self, name: &StreamName, settings: StreamSettings, host: Option<String>) {
        self.last_stream += 1;
        // Apart from both the well-known ids and the random ones of a single server.
        let id = policy::well_known_id(name.kind()).unwrap_or(StreamId(1 << 62 | self.last_stream));
        let (holders, born) = (BTreeSet::new(), self.sequence);
        self.streams
            .insert(name.clone(), Entry { id, settings, declared: None, host, holders, born });
    }

    /// Takes a node from the holders of some streams, and ends those that nothing keeps.
    fn release(&mut self, node: &str, which: impl Fn(&StreamName) -> bool) {
        self.streams.retain(|name, entry| {
            if which(name) {
                entry.holders.remove(node);
            }
            entry.declared.is_some() || !entry.holders.is_empty()
        });
    }

    /// The first node's file sets the cluster up, and after that a file counts when it changes. So
    /// a node that joins or returns with an old one undoes nothing.
    fn declare(&mut self, from: &str, declaration: &Declaration) -> Result<()> {
        let checksum = declaration.checksum();
        let has_changed = self.node(from)?.declared.replace(checksum).is_some();
        if !has_changed && self.declaration.is_some() {
            return Ok(());
        }
        let merged = |name: &StreamName, new: &StreamSettings| match self.streams.get(name) {
            Some(Entry { declared: Some(old), settings, .. }) => {
                policy::merge(name, old, new, settings)
            }
            _ => Ok(new.clone()),
        };
        let merged = declaration.streams.iter().map(|(name, new)| Ok((name, merged(name, new)?)));
        let merged = merged.collect::<Result<Vec<_>>>()?;
        merged
            .iter()
            .try_for_each(|(name, settings)| self.check_files_are_free(name, &settings.file))?;
        for (name, settings) in merged {
            match self.streams.get_mut(name) {
                Some(entry) => entry.settings = settings,
                None => self.create(name, settings, None),
            }
        }
        for (name, entry) in &mut self.streams {
            entry.declared = declaration.streams.get(name).cloned();
        }
        self.release(from, |_| false);
        self.declared_rules.clone_from(&declaration.rules);
        self.max_application_streams = declaration.max_application_streams;
        self.declaration = Some(checksum);
        Ok(())
    }

    fn set_state(&mut self, name: &str, state: NodeState) -> Result<()> {
        let sequence = self.sequence;
        let node = self.node(name)?;
        if node.state == state {
            return Err(Error::new(ErrorKind::NoOp, format!("the node {name:?} is {state}")));
        }
        (node.state, node.heard) = (state, sequence);
        self.release(name, |_| true);
        Ok(())
    }

    fn node(&mut self, name: &str) -> Result<&mut Node> {
        let unknown = || Error::new(ErrorKind::NotExist, format!("there is no node {name:?}"));
        self.nodes.get_mut(name).ok_or_else(unknown)
    }

    fn stream(&mut self, name: &StreamName) -> Result<&mut Entry> {
        self.streams.get_mut(name).ok_or_else(|| policy::no_such(name))
    }

    fn check_files_are_free(&self, name: &StreamName, file: &FileAttributes) -> Result<()> {
        let all = self.streams.iter().map(|(name, entry)| (name, &entry.settings));
        policy::check_files_are_free(name, file, all)
    }

    fn check_size(&self, addition: &impl Serialize) -> Result<()> {
        if encoded(&(self, addition)).len() > MAX_SIZE {
            let reason = format!("the cluster's streams and rules have reached {MAX_SIZE} bytes");
            return Err(Error::new(ErrorKind::NoResources, reason));
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests;
