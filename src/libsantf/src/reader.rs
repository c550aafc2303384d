//! Readers of stored notifications. Threads that share one take turns.

use std::sync::{Arc, Mutex, PoisonError};

use saf_capi::abi::ntf::enums::SaNtfSearchModeT as Mode;
use saf_capi::abi::ntf::*;
use saf_capi::{Handle, member};
use saf_model::{Error, ErrorKind, NotificationId, Result, Search, Time};

use crate::filter;
use crate::notification::Notification;
use crate::objects::{self, LIBRARY};

pub(crate) fn open(
    criteria: SaNtfSearchCriteriaT,
    filters: &SaNtfNotificationTypeFilterHandlesT,
) -> Result<Handle> {
    let (owner, instance, filter) = filter::gather(filters)?;
    let reader = Arc::new(Mutex::new(instance.session.reader(filter, search(criteria)?)?));
    LIBRARY.lock_for(owner)?.objects.readers.insert(owner, &reader)
}

pub(crate) fn next(
    handle: Handle,
    direction: SaNtfSearchDirectionT,
) -> Result<SaNtfNotificationsT> {
    let (reader, owner) =
        LIBRARY.lock().objects.readers.get(handle).map(|(it, owner)| (Arc::clone(it), owner))?;
    let direction = member(direction, "searchDirection")?;
    let mut reader = reader.lock().unwrap_or_else(PoisonError::into_inner);
    let found =
        reader.next_with(direction, |it| objects::hand_out(owner, &Notification::copy_of(&it)?))?;
    found.ok_or_else(|| Error::new(ErrorKind::NotExist, "no more notifications match"))
}

pub(crate) fn close(handle: Handle) -> Result<()> {
    let reader = LIBRARY.lock().objects.readers.remove(handle);
    reader.map(drop)
}

fn search(criteria: SaNtfSearchCriteriaT) -> Result<Search> {
    let (time, id) = (Time(criteria.eventTime), NotificationId(criteria.notificationId));
    let modes = [
        (Mode::SA_NTF_SEARCH_BEFORE_OR_AT_TIME, Search::BeforeOrAt(time)),
        (Mode::SA_NTF_SEARCH_AT_TIME, Search::At(time)),
        (Mode::SA_NTF_SEARCH_AT_OR_AFTER_TIME, Search::AtOrAfter(time)),
        (Mode::SA_NTF_SEARCH_BEFORE_TIME, Search::Before(time)),
        (Mode::SA_NTF_SEARCH_AFTER_TIME, Search::After(time)),
        (Mode::SA_NTF_SEARCH_NOTIFICATION_ID, Search::Id(id)),
        (Mode::SA_NTF_SEARCH_ONLY_FILTER, Search::OnlyFilter),
    ];
    let wanted = criteria.searchMode;
    let found =
        modes.into_iter().find_map(|(mode, search)| (mode as u32 == wanted).then_some(search));
    found.ok_or_else(|| Error::invalid(format!("searchMode: {wanted} is not a search mode")))
}
