//! Subscriptions, whose ids are unique in the process because unsubscribe takes no handle.
//!
//! An id is claimed before the server is asked, so two threads cannot both get it, and a callback
//! that arrives before the subscribe has returned can already unsubscribe.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use saf_capi::Handle;
use saf_capi::abi::ntf::{SaNtfNotificationTypeFilterHandlesT, SaNtfSubscriptionIdT};
use saf_model::{Error, ErrorKind, Result};

use crate::filter;
use crate::objects::LIBRARY;

/// The instance that has each id.
pub(crate) type Subscriptions = BTreeMap<SaNtfSubscriptionIdT, Handle>;

pub(crate) fn subscribe(
    filters: &SaNtfNotificationTypeFilterHandlesT,
    id: SaNtfSubscriptionIdT,
) -> Result<()> {
    let (owner, instance, filter) = filter::gather(filters)?;
    match LIBRARY.lock_for(owner)?.objects.subscriptions.entry(id) {
        Entry::Vacant(vacant) => vacant.insert(owner),
        Entry::Occupied(_) => {
            let reason = format!("subscriptionId: this process already uses {id}");
            return Err(Error::new(ErrorKind::Exist, reason));
        }
    };
    instance.session.subscribe(id, filter).inspect_err(|_| release(id, owner))
}

pub(crate) fn unsubscribe(id: SaNtfSubscriptionIdT) -> Result<()> {
    let (owner, instance) = {
        let state = LIBRARY.lock();
        let Some(&owner) = state.objects.subscriptions.get(&id) else {
            let reason = format!("subscriptionId: this process has no subscription {id}");
            return Err(Error::new(ErrorKind::NotExist, reason));
        };
        (owner, state.instance(owner)?)
    };
    instance.session.unsubscribe(id).inspect(|()| release(id, owner))
}

/// Frees an id, unless a finalize did and another instance has claimed it since.
fn release(id: SaNtfSubscriptionIdT, owner: Handle) {
    if let Entry::Occupied(claim) = LIBRARY.lock().objects.subscriptions.entry(id)
        && *claim.get() == owner
    {
        claim.remove();
    }
}
