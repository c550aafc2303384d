//! The calls that allocate and free filters (NTF section 3.15.2).

use saf_capi::abi::{ais::*, ntf::*};
use saf_capi::{Out, boundary, lean_boundary};
use saf_model::Result;

use crate::filter::{Counts, DetailCounts, Filter, View};
use crate::objects::LIBRARY;

/// Allocates a filter for object creations and deletions, whose lists the caller fills in. The
/// library owns the memory, until saNtfNotificationFilterFree or saNtfFinalize.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn saNtfObjectCreateDeleteNotificationFilterAllocate(
    ntfHandle: SaNtfHandleT,
    notificationFilter: *mut SaNtfObjectCreateDeleteNotificationFilterT,
    numEventTypes: SaUint16T,
    numNotificationObjects: SaUint16T,
    numNotifyingObjects: SaUint16T,
    numNotificationClassIds: SaUint16T,
    numSourceIndicators: SaUint16T,
) -> SaAisErrorT {
    boundary("saNtfObjectCreateDeleteNotificationFilterAllocate", || {
        // SAFETY: the contract of every call: a pointer is NULL or valid.
        let out = unsafe { Out::new(notificationFilter, "notificationFilter") }?;
        let counts = Counts {
            event_types: numEventTypes,
            objects: numNotificationObjects,
            notifiers: numNotifyingObjects,
            classes: numNotificationClassIds,
            details: DetailCounts::ObjectCreateDelete { sources: numSourceIndicators },
        };
        let view = allocate(ntfHandle, counts)?;
        // SAFETY: the counts chose this member.
        out.set(unsafe { view.object_create_delete });
        Ok(())
    })
}

/// Allocates a filter for attribute changes, whose lists the caller fills in. The library owns
/// the memory, until saNtfNotificationFilterFree or saNtfFinalize.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn saNtfAttributeChangeNotificationFilterAllocate(
    ntfHandle: SaNtfHandleT,
    notificationFilter: *mut SaNtfAttributeChangeNotificationFilterT,
    numEventTypes: SaUint16T,
    numNotificationObjects: SaUint16T,
    numNotifyingObjects: SaUint16T,
    numNotificationClassIds: SaUint16T,
    numSourceIndicators: SaUint16T,
) -> SaAisErrorT {
    boundary("saNtfAttributeChangeNotificationFilterAllocate", || {
        // SAFETY: the contract of every call: a pointer is NULL or valid.
        let out = unsafe { Out::new(notificationFilter, "notificationFilter") }?;
        let counts = Counts {
            event_types: numEventTypes,
            objects: numNotificationObjects,
            notifiers: numNotifyingObjects,
            classes: numNotificationClassIds,
            details: DetailCounts::AttributeChange { sources: numSourceIndicators },
        };
        let view = allocate(ntfHandle, counts)?;
        // SAFETY: the counts chose this member.
        out.set(unsafe { view.attribute_change });
        Ok(())
    })
}

/// Allocates a filter for state changes, whose lists the caller fills in. The library owns the
/// memory, until saNtfNotificationFilterFree or saNtfFinalize.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn saNtfStateChangeNotificationFilterAllocate(
    ntfHandle: SaNtfHandleT,
    notificationFilter: *mut SaNtfStateChangeNotificationFilterT,
    numEventTypes: SaUint16T,
    numNotificationObjects: SaUint16T,
    numNotifyingObjects: SaUint16T,
    numNotificationClassIds: SaUint16T,
    numSourceIndicators: SaUint16T,
    numChangedStates: SaUint16T,
) -> SaAisErrorT {
    boundary("saNtfStateChangeNotificationFilterAllocate", || {
        // SAFETY: the contract of every call: a pointer is NULL or valid.
        let out = unsafe { Out::new(notificationFilter, "notificationFilter") }?;
        let counts = Counts {
            event_types: numEventTypes,
            objects: numNotificationObjects,
            notifiers: numNotifyingObjects,
            classes: numNotificationClassIds,
            details: DetailCounts::StateChange {
                sources: numSourceIndicators,
                states: numChangedStates,
            },
        };
        let view = allocate(ntfHandle, counts)?;
        // SAFETY: the counts chose this member.
        out.set(unsafe { view.state_change });
        Ok(())
    })
}

/// Allocates a filter for alarms, whose lists the caller fills in. The library owns the memory,
/// until saNtfNotificationFilterFree or saNtfFinalize.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn saNtfAlarmNotificationFilterAllocate(
    ntfHandle: SaNtfHandleT,
    notificationFilter: *mut SaNtfAlarmNotificationFilterT,
    numEventTypes: SaUint16T,
    numNotificationObjects: SaUint16T,
    numNotifyingObjects: SaUint16T,
    numNotificationClassIds: SaUint16T,
    numProbableCauses: SaUint16T,
    numPerceivedSeverities: SaUint16T,
    numTrends: SaUint16T,
) -> SaAisErrorT {
    boundary("saNtfAlarmNotificationFilterAllocate", || {
        // SAFETY: the contract of every call: a pointer is NULL or valid.
        let out = unsafe { Out::new(notificationFilter, "notificationFilter") }?;
        let counts = Counts {
            event_types: numEventTypes,
            objects: numNotificationObjects,
            notifiers: numNotifyingObjects,
            classes: numNotificationClassIds,
            details: DetailCounts::Alarm {
                causes: numProbableCauses,
                severities: numPerceivedSeverities,
                trends: numTrends,
            },
        };
        let view = allocate(ntfHandle, counts)?;
        // SAFETY: the counts chose this member.
        out.set(unsafe { view.alarm });
        Ok(())
    })
}

/// Allocates a filter for security alarms, whose lists the caller fills in. The library owns
/// the memory, until saNtfNotificationFilterFree or saNtfFinalize.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn saNtfSecurityAlarmNotificationFilterAllocate(
    ntfHandle: SaNtfHandleT,
    notificationFilter: *mut SaNtfSecurityAlarmNotificationFilterT,
    numEventTypes: SaUint16T,
    numNotificationObjects: SaUint16T,
    numNotifyingObjects: SaUint16T,
    numNotificationClassIds: SaUint16T,
    numProbableCauses: SaUint16T,
    numSeverities: SaUint16T,
    numSecurityAlarmDetectors: SaUint16T,
    numServiceUsers: SaUint16T,
    numServiceProviders: SaUint16T,
) -> SaAisErrorT {
    boundary("saNtfSecurityAlarmNotificationFilterAllocate", || {
        // SAFETY: the contract of every call: a pointer is NULL or valid.
        let out = unsafe { Out::new(notificationFilter, "notificationFilter") }?;
        let counts = Counts {
            event_types: numEventTypes,
            objects: numNotificationObjects,
            notifiers: numNotifyingObjects,
            classes: numNotificationClassIds,
            details: DetailCounts::SecurityAlarm {
                causes: numProbableCauses,
                severities: numSeverities,
                detectors: numSecurityAlarmDetectors,
                users: numServiceUsers,
                providers: numServiceProviders,
            },
        };
        let view = allocate(ntfHandle, counts)?;
        // SAFETY: the counts chose this member.
        out.set(unsafe { view.security_alarm });
        Ok(())
    })
}

/// Frees a filter. Subscriptions and readers that were made with it keep their own copy.
#[unsafe(no_mangle)]
pub extern "C" fn saNtfNotificationFilterFree(
    notificationFilterHandle: SaNtfNotificationFilterHandleT,
) -> SaAisErrorT {
    lean_boundary("saNtfNotificationFilterFree", || {
        let freed = LIBRARY.lock().objects.filters.remove(notificationFilterHandle);
        freed.map(drop)
    })
}

fn allocate(owner: SaNtfHandleT, counts: Counts) -> Result<View> {
    let filter = Filter::blank(counts)?;
    let handle = LIBRARY.lock_for(owner)?.objects.filters.insert(owner, &filter)?;
    Ok(filter.view(handle))
}
