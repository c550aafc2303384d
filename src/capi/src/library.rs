//! All the state of one library: its instances, and the objects that hang from them.
//!
//! One lock guards the tables, and is held only to look up, insert or remove: never while waiting
//! for the server, running a callback or dropping an object. A call works on its own counted
//! reference, so a finalize on another thread makes it fail and never frees what it is using.
//! The state is a static that is never dropped, so nothing happens at exit.

use std::os::fd::AsRawFd;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use saf_client::{Options, Session};
use saf_model::Result;

use crate::abi::ais::SaSelectionObjectT;
use crate::fork::Held;
use crate::{Handle, HandleKind, Settings, Table};

/// The tables of one service.
pub trait Objects: Send + Sized + 'static {
    /// What an initialize registers.
    type Callbacks: Send + Sync;

    /// The static that holds the tables.
    fn library() -> &'static Library<Self>;

    /// Closes the session of an instance that has been finalized, and drops all that hangs from it.
    fn release(owner: Handle, session: &Session);

    /// Calls [`Table::disown`] on every table.
    fn disown(&mut self);
}

/// One initialization.
pub struct Instance<C> {
    /// Its connection to the server.
    pub session: Session,
    /// What it registered.
    pub callbacks: C,
    /// What the environment said.
    pub settings: Settings,
}

impl<C> Instance<C> {
    /// The descriptor that is readable while a callback is pending.
    pub fn selection_object(&self) -> SaSelectionObjectT {
        self.session.selection_object().as_raw_fd().cast_unsigned().into()
    }
}

/// What the lock guards.
pub struct State<O: Objects> {
    pub(crate) instances: Table<Arc<Instance<O::Callbacks>>>,
    /// What hangs from the instances.
    pub objects: O,
}

impl<O: Objects> State<O> {
    /// The instance that has this handle.
    #[inline]
    pub fn instance(&self, handle: Handle) -> Result<Arc<Instance<O::Callbacks>>> {
        self.instances.get(handle).map(|(instance, _)| Arc::clone(instance))
    }
}

/// The one static of a library.
pub struct Library<O: Objects> {
    state: Mutex<State<O>>,
    pub(crate) held_for_fork: Held<O>,
}

impl<O: Objects> Library<O> {
    /// A library whose instances have handles of this kind.
    pub const fn new(kind: HandleKind, objects: O) -> Self {
        let state = Mutex::new(State { instances: Table::new(kind), objects });
        Self { state, held_for_fork: Held::new() }
    }

    /// Locks the tables.
    #[inline]
    pub fn lock(&self) -> MutexGuard<'_, State<O>> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Locks the tables to add something to `owner`, which must not have been finalized.
    #[inline]
    pub fn lock_for(&self, owner: Handle) -> Result<MutexGuard<'_, State<O>>> {
        let state = self.lock();
        state.instances.get(owner)?;
        Ok(state)
    }

    /// The instance that has this handle.
    #[inline]
    pub fn instance(&self, handle: Handle) -> Result<Arc<Instance<O::Callbacks>>> {
        self.lock().instance(handle)
    }

    /// Connects a new instance.
    pub fn initialize(&self, options: Options, callbacks: O::Callbacks) -> Result<Handle> {
        let settings = Settings::from_environment();
        let instance =
            Arc::new(Instance { session: Session::connect(options)?, callbacks, settings });
        self.lock().instances.insert(0, &instance)
    }

    /// Ends an instance and all that hangs from it, and wakes the calls that wait on it.
    pub fn finalize(&self, handle: Handle) -> Result<()> {
        let instance = self.lock().instances.remove(handle)?;
        O::release(handle, &instance.session);
        Ok(())
    }

    /// Drops what hangs from `owner` in one table. It goes one by one and needs no memory, since
    /// a process that has none left may be finalizing to get some back.
    pub fn drop_all<T: Clone>(&self, owner: Handle, table: fn(&mut O) -> &mut Table<T>) {
        let mut from = 0;
        loop {
            let Some(object) = table(&mut self.lock().objects).remove_next(owner, &mut from) else {
                return;
            };
            drop(object);
        }
    }
}
