//! The sessions that Java holds, by number.
//!
//! A number is never a pointer and is never used again, so a call that races with a close gets
//! `BadHandle` and nothing worse.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use saf_client::Session;
use saf_model::{Error, ErrorKind, Result};

use crate::log::Writer;

/// What a handle stands for.
pub enum Client {
    Alarms(Session),
    Log(Writer),
}

impl Client {
    pub fn session(&self) -> &Session {
        match self {
            Self::Alarms(session) => session,
            Self::Log(writer) => writer.session(),
        }
    }

    pub fn writer(&self) -> Result<&Writer> {
        match self {
            Self::Alarms(_) => Err(Error::new(ErrorKind::BadHandle, "the session has no stream")),
            Self::Log(writer) => Ok(writer),
        }
    }
}

struct Table {
    last: i64,
    clients: BTreeMap<i64, Arc<Client>>,
}

fn table() -> MutexGuard<'static, Table> {
    static TABLE: Mutex<Table> = Mutex::new(Table { last: 0, clients: BTreeMap::new() });
    TABLE.lock().unwrap_or_else(PoisonError::into_inner)
}

pub fn insert(client: Client) -> i64 {
    let mut table = table();
    table.last += 1;
    let handle = table.last;
    table.clients.insert(handle, Arc::new(client));
    handle
}

pub fn get(handle: i64) -> Result<Arc<Client>> {
    let client = table().clients.get(&handle).cloned();
    client.ok_or_else(|| Error::new(ErrorKind::BadHandle, "the session is closed"))
}

/// Ends the session, and with it the calls that are blocked in it.
pub fn close(handle: i64) {
    let removed = table().clients.remove(&handle);
    if let Some(client) = removed {
        client.session().close();
    }
}
