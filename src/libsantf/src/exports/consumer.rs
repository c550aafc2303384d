//! The calls of subscribers and readers (NTF section 3.15).

use std::ffi::c_void;

use saf_capi::abi::{ais::*, ntf::*};
use saf_capi::{Out, boundary, lean_boundary, required};

use crate::{message, objects, reader, subscription};

/// Subscribes to what the filters pass, from now on. They are copied, and must all come from
/// one SaNtfHandleT, whose callbacks deliver. EXIST if the process already uses
/// `subscriptionId`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn saNtfNotificationSubscribe(
    notificationFilterHandles: *const SaNtfNotificationTypeFilterHandlesT,
    subscriptionId: SaNtfSubscriptionIdT,
) -> SaAisErrorT {
    boundary("saNtfNotificationSubscribe", || {
        // SAFETY: the contract of every call: a pointer is NULL or valid.
        let filters = unsafe { required(notificationFilterHandles, "notificationFilterHandles") }?;
        subscription::subscribe(filters, subscriptionId)
    })
}

/// Ends a subscription, and drops its pending callbacks. It needs no server.
#[unsafe(no_mangle)]
pub extern "C" fn saNtfNotificationUnsubscribe(
    subscriptionId: SaNtfSubscriptionIdT,
) -> SaAisErrorT {
    lean_boundary("saNtfNotificationUnsubscribe", || subscription::unsubscribe(subscriptionId))
}

/// Opens a reader of the stored notifications that the filters pass, as they are now. The
/// filters are copied. The reader is released by saNtfNotificationReadFinalize or
/// saNtfFinalize.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn saNtfNotificationReadInitialize(
    searchCriteria: SaNtfSearchCriteriaT,
    notificationFilterHandles: *const SaNtfNotificationTypeFilterHandlesT,
    readHandle: *mut SaNtfReadHandleT,
) -> SaAisErrorT {
    boundary("saNtfNotificationReadInitialize", || {
        // SAFETY: the contract of every call: a pointer is NULL or valid.
        let (filters, handle) = unsafe {
            (
                required(notificationFilterHandles, "notificationFilterHandles")?,
                Out::new(readHandle, "readHandle")?,
            )
        };
        handle.set(reader::open(searchCriteria, filters)?);
        Ok(())
    })
}

/// Reads one notification, which the caller frees with saNtfNotificationFree. At the end the
/// result is NOT_EXIST, and the reader stays where it was.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn saNtfNotificationReadNext(
    readHandle: SaNtfReadHandleT,
    searchDirection: SaNtfSearchDirectionT,
    notification: *mut SaNtfNotificationsT,
) -> SaAisErrorT {
    boundary("saNtfNotificationReadNext", || {
        // SAFETY: the contract of every call: a pointer is NULL or valid.
        let out = unsafe { Out::new(notification, "notification") }?;
        out.set(reader::next(readHandle, searchDirection)?);
        Ok(())
    })
}

/// Releases a reader. The notifications that it gave stay valid.
#[unsafe(no_mangle)]
pub extern "C" fn saNtfNotificationReadFinalize(readHandle: SaNtfReadHandleT) -> SaAisErrorT {
    lean_boundary("saNtfNotificationReadFinalize", || reader::close(readHandle))
}

/// Finds the data of a name, string, address or binary value. It belongs to the notification,
/// and goes when that is freed. NAME_TOO_LONG for a long name, unless the process opted in.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn saNtfPtrValGet(
    notificationHandle: SaNtfNotificationHandleT,
    value: *const SaNtfValueT,
    dataPtr: *mut *mut c_void,
    dataSize: *mut SaUint16T,
) -> SaAisErrorT {
    lean_boundary("saNtfPtrValGet", || {
        let (notification, instance) = objects::notification_with_owner(notificationHandle)?;
        // SAFETY: the contract of every call: a pointer is NULL or valid.
        let (value, data, size) = unsafe {
            (
                required(value, "value")?.ptrVal,
                Out::new(dataPtr, "dataPtr")?,
                Out::new(dataSize, "dataSize")?,
            )
        };
        let piece = notification.area().find(value.dataOffset, value.dataSize.into())?;
        data.set(piece.start_for(instance.settings.long_names)?.cast());
        size.set(value.dataSize);
        Ok(())
    })
}

/// Finds the elements of an array value. They belong to the notification, and go when that is
/// freed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn saNtfArrayValGet(
    notificationHandle: SaNtfNotificationHandleT,
    value: *const SaNtfValueT,
    arrayPtr: *mut *mut c_void,
    numElements: *mut SaUint16T,
    elementSize: *mut SaUint16T,
) -> SaAisErrorT {
    lean_boundary("saNtfArrayValGet", || {
        let (notification, instance) = objects::notification_with_owner(notificationHandle)?;
        // SAFETY: the contract of every call: a pointer is NULL or valid.
        let (value, array, count, size) = unsafe {
            (
                required(value, "value")?.arrayVal,
                Out::new(arrayPtr, "arrayPtr")?,
                Out::new(numElements, "numElements")?,
                Out::new(elementSize, "elementSize")?,
            )
        };
        let piece = notification.area().find(value.arrayOffset, value.size())?;
        array.set(piece.start_for(instance.settings.long_names)?.cast());
        count.set(value.numElements);
        size.set(value.elementSize);
        Ok(())
    })
}

/// Describes a notification in the language of the current locale. The caller frees the text
/// with saNtfLocalizedMessageFree; it outlasts the notification and its handle. NOT_EXIST if
/// the server has no message for the notification's class.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn saNtfLocalizedMessageGet(
    notificationHandle: SaNtfNotificationHandleT,
    message: *mut SaStringT,
) -> SaAisErrorT {
    boundary("saNtfLocalizedMessageGet", || {
        // SAFETY: the contract of every call: a pointer is NULL or valid.
        let out = unsafe { Out::new(message, "message") }?;
        out.set(message::get(notificationHandle)?);
        Ok(())
    })
}

/// Frees a text from saNtfLocalizedMessageGet. Any other pointer is INVALID_PARAM.
#[unsafe(no_mangle)]
pub extern "C" fn saNtfLocalizedMessageFree(message: SaStringT) -> SaAisErrorT {
    lean_boundary("saNtfLocalizedMessageFree", || message::free(message))
}
