//! What the library's handles stand for.

use std::sync::{Arc, Mutex};

use saf_capi::abi::ntf::{SaNtfCallbacksT, SaNtfNotificationsT};
use saf_capi::{Handle, HandleKind, Library, Table};
use saf_client::{Reader, Session};
use saf_model::Result;

use crate::filter::Filter;
use crate::message::Messages;
use crate::notification::Notification;
use crate::subscription::Subscriptions;

pub(crate) type Instance = saf_capi::Instance<SaNtfCallbacksT>;

pub(crate) struct Objects {
    pub notifications: Table<Notification>,
    pub filters: Table<Filter>,
    pub readers: Table<Arc<Mutex<Reader>>>,
    pub subscriptions: Subscriptions,
    pub messages: Messages,
}

pub(crate) static LIBRARY: Library<Objects> = Library::new(
    HandleKind::Ntf,
    Objects {
        notifications: Table::new(HandleKind::Notification),
        filters: Table::new(HandleKind::Filter),
        readers: Table::new(HandleKind::Reader),
        subscriptions: Subscriptions::new(),
        messages: Messages::new(),
    },
);

// In a test it would silence the failures.
#[cfg(not(test))]
#[used]
#[unsafe(link_section = ".init_array")]
static ON_LOAD: extern "C" fn() = saf_capi::on_load::<Objects>;

impl saf_capi::Objects for Objects {
    type Callbacks = SaNtfCallbacksT;

    fn library() -> &'static Library<Self> {
        &LIBRARY
    }

    fn release(owner: Handle, session: &Session) {
        LIBRARY.drop_all(owner, |objects| &mut objects.notifications);
        LIBRARY.drop_all(owner, |objects| &mut objects.filters);
        LIBRARY.lock().objects.subscriptions.retain(|_, subscriber| *subscriber != owner);
        // After the memory is back, and before the readers, which then have nothing to tell it.
        session.close();
        LIBRARY.drop_all(owner, |objects| &mut objects.readers);
    }

    fn disown(&mut self) {
        self.notifications.disown();
        self.filters.disown();
        self.readers.disown();
        self.subscriptions.clear();
    }
}

/// Gives a notification a handle, and returns what C sees of it.
#[inline]
pub(crate) fn hand_out(owner: Handle, notification: &Notification) -> Result<SaNtfNotificationsT> {
    let handle = LIBRARY.lock_for(owner)?.objects.notifications.insert(owner, notification)?;
    Ok(notification.view(handle))
}

pub(crate) fn notification(handle: Handle) -> Result<Notification> {
    LIBRARY.lock().objects.notifications.get(handle).map(|(notification, _)| notification.clone())
}

#[inline]
pub(crate) fn notification_with_owner(handle: Handle) -> Result<(Notification, Arc<Instance>)> {
    let state = LIBRARY.lock();
    let (notification, owner) = state.objects.notifications.get(handle)?;
    Ok((notification.clone(), state.instance(owner)?))
}
