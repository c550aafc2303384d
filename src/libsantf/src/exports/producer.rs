//! The producer's calls (NTF section 3.14).

use std::ffi::c_void;

use saf_capi::abi::{ais::*, ntf::*};
use saf_capi::{Out, boundary, lean_boundary};
use saf_model::Result;

use crate::notification::{Counts, DetailCounts, Notification};
use crate::objects::{self, LIBRARY};

/// Allocates an object creation or deletion, for the caller to fill in through the pointers in
/// `notification`. The fields start as zeros or their defaults. The library owns the memory,
/// until saNtfNotificationFree or saNtfFinalize.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn saNtfObjectCreateDeleteNotificationAllocate(
    ntfHandle: SaNtfHandleT,
    notification: *mut SaNtfObjectCreateDeleteNotificationT,
    numCorrelatedNotifications: SaUint16T,
    lengthAdditionalText: SaUint16T,
    numAdditionalInfo: SaUint16T,
    numAttributes: SaUint16T,
    variableDataSize: SaInt16T,
) -> SaAisErrorT {
    boundary("saNtfObjectCreateDeleteNotificationAllocate", || {
        // SAFETY: the contract of every call: a pointer is NULL or valid.
        let out = unsafe { Out::new(notification, "notification") }?;
        let counts = Counts {
            correlated: numCorrelatedNotifications,
            text: lengthAdditionalText,
            info: numAdditionalInfo,
            details: DetailCounts::ObjectCreateDelete { attributes: numAttributes },
        };
        let view = allocate(ntfHandle, counts, variableDataSize)?;
        // SAFETY: the counts chose this member.
        out.set(unsafe { view.objectCreateDeleteNotification });
        Ok(())
    })
}

/// Allocates an attribute change, for the caller to fill in through the pointers in
/// `notification`. The fields start as zeros or their defaults. The library owns the memory,
/// until saNtfNotificationFree or saNtfFinalize.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn saNtfAttributeChangeNotificationAllocate(
    ntfHandle: SaNtfHandleT,
    notification: *mut SaNtfAttributeChangeNotificationT,
    numCorrelatedNotifications: SaUint16T,
    lengthAdditionalText: SaUint16T,
    numAdditionalInfo: SaUint16T,
    numAttributes: SaUint16T,
    variableDataSize: SaInt16T,
) -> SaAisErrorT {
    boundary("saNtfAttributeChangeNotificationAllocate", || {
        // SAFETY: the contract of every call: a pointer is NULL or valid.
        let out = unsafe { Out::new(notification, "notification") }?;
        let counts = Counts {
            correlated: numCorrelatedNotifications,
            text: lengthAdditionalText,
            info: numAdditionalInfo,
            details: DetailCounts::AttributeChange { changes: numAttributes },
        };
        let view = allocate(ntfHandle, counts, variableDataSize)?;
        // SAFETY: the counts chose this member.
        out.set(unsafe { view.attributeChangeNotification });
        Ok(())
    })
}

/// Allocates a state change, for the caller to fill in through the pointers in `notification`.
/// The fields start as zeros or their defaults. The library owns the memory, until
/// saNtfNotificationFree or saNtfFinalize.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn saNtfStateChangeNotificationAllocate(
    ntfHandle: SaNtfHandleT,
    notification: *mut SaNtfStateChangeNotificationT,
    numCorrelatedNotifications: SaUint16T,
    lengthAdditionalText: SaUint16T,
    numAdditionalInfo: SaUint16T,
    numStateChanges: SaUint16T,
    variableDataSize: SaInt16T,
) -> SaAisErrorT {
    boundary("saNtfStateChangeNotificationAllocate", || {
        // SAFETY: the contract of every call: a pointer is NULL or valid.
        let out = unsafe { Out::new(notification, "notification") }?;
        let counts = Counts {
            correlated: numCorrelatedNotifications,
            text: lengthAdditionalText,
            info: numAdditionalInfo,
            details: DetailCounts::StateChange { changes: numStateChanges },
        };
        let view = allocate(ntfHandle, counts, variableDataSize)?;
        // SAFETY: the counts chose this member.
        out.set(unsafe { view.stateChangeNotification });
        Ok(())
    })
}

/// Allocates an alarm, for the caller to fill in through the pointers in `notification`. The
/// fields start as zeros or their defaults. The library owns the memory, until
/// saNtfNotificationFree or saNtfFinalize.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn saNtfAlarmNotificationAllocate(
    ntfHandle: SaNtfHandleT,
    notification: *mut SaNtfAlarmNotificationT,
    numCorrelatedNotifications: SaUint16T,
    lengthAdditionalText: SaUint16T,
    numAdditionalInfo: SaUint16T,
    numSpecificProblems: SaUint16T,
    numMonitoredAttributes: SaUint16T,
    numProposedRepairActions: SaUint16T,
    variableDataSize: SaInt16T,
) -> SaAisErrorT {
    boundary("saNtfAlarmNotificationAllocate", || {
        // SAFETY: the contract of every call: a pointer is NULL or valid.
        let out = unsafe { Out::new(notification, "notification") }?;
        let counts = Counts {
            correlated: numCorrelatedNotifications,
            text: lengthAdditionalText,
            info: numAdditionalInfo,
            details: DetailCounts::Alarm {
                problems: numSpecificProblems,
                monitored: numMonitoredAttributes,
                repairs: numProposedRepairActions,
            },
        };
        let view = allocate(ntfHandle, counts, variableDataSize)?;
        // SAFETY: the counts chose this member.
        out.set(unsafe { view.alarmNotification });
        Ok(())
    })
}

/// Allocates a security alarm, for the caller to fill in through the pointers in
/// `notification`. The fields start as zeros or their defaults. The library owns the memory,
/// until saNtfNotificationFree or saNtfFinalize.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn saNtfSecurityAlarmNotificationAllocate(
    ntfHandle: SaNtfHandleT,
    notification: *mut SaNtfSecurityAlarmNotificationT,
    numCorrelatedNotifications: SaUint16T,
    lengthAdditionalText: SaUint16T,
    numAdditionalInfo: SaUint16T,
    variableDataSize: SaInt16T,
) -> SaAisErrorT {
    boundary("saNtfSecurityAlarmNotificationAllocate", || {
        // SAFETY: the contract of every call: a pointer is NULL or valid.
        let out = unsafe { Out::new(notification, "notification") }?;
        let counts = Counts {
            correlated: numCorrelatedNotifications,
            text: lengthAdditionalText,
            info: numAdditionalInfo,
            details: DetailCounts::SecurityAlarm,
        };
        let view = allocate(ntfHandle, counts, variableDataSize)?;
        // SAFETY: the counts chose this member.
        out.set(unsafe { view.securityAlarmNotification });
        Ok(())
    })
}

/// Reserves `dataSize` zeroed bytes for a name, string, address or binary value, and makes
/// `value` refer to them. They are aligned for any type, and stay in place until the
/// notification is freed. NO_SPACE once the notification's variableDataSize is used up.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn saNtfPtrValAllocate(
    notificationHandle: SaNtfNotificationHandleT,
    dataSize: SaUint16T,
    dataPtr: *mut *mut c_void,
    value: *mut SaNtfValueT,
) -> SaAisErrorT {
    boundary("saNtfPtrValAllocate", || {
        let notification = objects::notification(notificationHandle)?;
        // SAFETY: the contract of every call: a pointer is NULL or valid.
        let (data, value) = unsafe { (Out::new(dataPtr, "dataPtr")?, Out::new(value, "value")?) };
        let (dataOffset, start) = notification.area().reserve(dataSize.into())?;
        data.set(start.cast());
        value.set(SaNtfValueT::pointer(dataOffset, dataSize));
        Ok(())
    })
}

/// As saNtfPtrValAllocate, for a value of type SA_NTF_VALUE_ARRAY.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn saNtfArrayValAllocate(
    notificationHandle: SaNtfNotificationHandleT,
    numElements: SaUint16T,
    elementSize: SaUint16T,
    arrayPtr: *mut *mut c_void,
    value: *mut SaNtfValueT,
) -> SaAisErrorT {
    boundary("saNtfArrayValAllocate", || {
        let notification = objects::notification(notificationHandle)?;
        // SAFETY: the contract of every call: a pointer is NULL or valid.
        let (array, value) =
            unsafe { (Out::new(arrayPtr, "arrayPtr")?, Out::new(value, "value")?) };
        let size = usize::from(numElements) * usize::from(elementSize);
        let (arrayOffset, start) = notification.area().reserve(size)?;
        array.set(start.cast());
        value.set(SaNtfValueT::array(arrayOffset, numElements, elementSize));
        Ok(())
    })
}

/// Sends a copy of the notification, and writes back its id and, for SA_TIME_UNKNOWN, its time.
/// The caller still owns it, and may change it and send it again.
///
/// After SA_AIS_OK it takes effect exactly once, even if this process or the server is killed.
/// TRY_AGAIN only if the outbox is full and the server is not draining it.
#[unsafe(no_mangle)]
pub extern "C" fn saNtfNotificationSend(
    notificationHandle: SaNtfNotificationHandleT,
) -> SaAisErrorT {
    boundary("saNtfNotificationSend", || {
        let (notification, instance) = objects::notification_with_owner(notificationHandle)?;
        let mut contents = notification.read(instance.settings.long_names)?;
        instance.session.send(&mut contents)?;
        notification.stamp(contents.header.id, contents.header.time);
        Ok(())
    })
}

/// Frees a notification that was allocated, received or read, with all that it points to.
#[unsafe(no_mangle)]
pub extern "C" fn saNtfNotificationFree(
    notificationHandle: SaNtfNotificationHandleT,
) -> SaAisErrorT {
    lean_boundary("saNtfNotificationFree", || {
        let freed = LIBRARY.lock().objects.notifications.remove(notificationHandle);
        freed.map(drop)
    })
}

fn allocate(
    owner: SaNtfHandleT,
    counts: Counts,
    variable_size: SaInt16T,
) -> Result<SaNtfNotificationsUnionT> {
    let notification = Notification::blank(counts, variable_size)?;
    Ok(objects::hand_out(owner, &notification)?.notification)
}
