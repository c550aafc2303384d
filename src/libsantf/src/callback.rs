//! The two callbacks. An event for which none was registered is dropped.

use std::ptr;

use saf_capi::Handle;
use saf_client::Event;
use saf_model::Result;

use crate::notification::Notification;
use crate::objects::{self, Instance};

/// Runs the callback for the next pending event; false if there is none.
pub(crate) fn run_next(owner: Handle, instance: &Instance) -> Result<bool> {
    let registered = instance.callbacks;
    let event = instance.session.try_next_with(|received| {
        let Some(callback) = registered.saNtfNotificationCallback else { return Ok(None) };
        let copy = Notification::copy_of(&received)?;
        Ok(Some((callback, objects::hand_out(owner, &copy)?, copy)))
    })?;
    match event {
        None => return Ok(false),
        Some(Event::Notification { subscription, notification }) => {
            // The last keeps the memory for the callback, even if another thread finalizes.
            if let Some((callback, view, _copy)) = notification {
                // SAFETY: the program registered it as a function of this type.
                unsafe { callback(subscription, &view) };
            }
        }
        Some(Event::Discarded { subscription, kind, count, ids }) => {
            if let Some(callback) = registered.saNtfNotificationDiscardedCallback {
                let ids: Vec<_> = ids.into_iter().map(|id| id.0).collect();
                let start = if ids.is_empty() { ptr::null() } else { ids.as_ptr() };
                // SAFETY: the program registered it as a function of this type, and there are
                // either no ids or `count` of them.
                unsafe { callback(subscription, kind.code(), count, start) };
            }
        }
        Some(Event::Opened { .. } | Event::Written { .. } | Event::FilterChanged { .. }) => {}
    }
    Ok(true)
}
