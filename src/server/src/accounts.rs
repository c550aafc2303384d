//! What each user holds. Everything that a client can make the server keep is charged to its user,
//! so that no user can starve another.

use foldhash::HashMap;
use saf_model::{Error, ErrorKind, Result};

use crate::config::Quota;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Resource {
    Connections,
    Outboxes,
    Subscriptions,
    Readers,
    Streams,
}

#[derive(Debug)]
pub struct Accounts {
    pub quota: Quota,
    held: HashMap<(u32, Resource), usize>,
}

impl Accounts {
    pub fn new(quota: Quota) -> Self {
        Self { quota, held: HashMap::default() }
    }

    /// Charges `count` to `uid`, unless that would exceed the quota.
    pub fn charge(&mut self, uid: u32, resource: Resource, count: usize) -> Result<()> {
        let (key, limit) = match resource {
            Resource::Connections => ("connections", self.quota.connections),
            Resource::Outboxes => ("outboxes", self.quota.outboxes),
            Resource::Subscriptions => ("subscriptions", self.quota.subscriptions),
            Resource::Readers => ("readers", self.quota.readers),
            Resource::Streams => ("streams", self.quota.streams),
        };
        if count > 0 && self.held.get(&(uid, resource)).unwrap_or(&0) + count > limit {
            let reason = format!("user {uid} has reached quota.{key}, which is {limit}");
            return Err(Error::new(ErrorKind::NoResources, reason));
        }
        self.carry_over(uid, resource, count);
        Ok(())
    }

    /// Charges for what an earlier server granted, whatever the quota is now.
    pub fn carry_over(&mut self, uid: u32, resource: Resource, count: usize) {
        *self.held.entry((uid, resource)).or_default() += count;
    }

    pub fn refund(&mut self, uid: u32, resource: Resource, count: usize) {
        let held = self.held.remove(&(uid, resource)).unwrap_or(0);
        if held > count {
            self.held.insert((uid, resource), held - count);
        }
    }
}
