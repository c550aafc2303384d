//! What subscribers and readers use: filters, search criteria and callbacks.

use super::*;
use crate::name::SaNameT;

/// A filter for one notification type.
pub type SaNtfNotificationFilterHandleT = SaUint64T;

/// A reader of stored notifications.
pub type SaNtfReadHandleT = SaUint64T;

/// The caller's own number for a subscription, unique within the process.
pub type SaNtfSubscriptionIdT = SaUint32T;

/// The lists of every filter. An empty list passes everything, any member of a list may match,
/// and all the lists must pass. The pointers lead to memory that the library owns.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct SaNtfNotificationFilterHeaderT {
    pub numEventTypes: SaUint16T,
    pub eventTypes: *mut SaNtfEventTypeT,
    pub numNotificationObjects: SaUint16T,
    pub notificationObjects: *mut SaNameT,
    pub numNotifyingObjects: SaUint16T,
    pub notifyingObjects: *mut SaNameT,
    pub numNotificationClassIds: SaUint16T,
    pub notificationClassIds: *mut SaNtfClassIdT,
}

/// Chooses among object creations and deletions.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct SaNtfObjectCreateDeleteNotificationFilterT {
    pub notificationFilterHandle: SaNtfNotificationFilterHandleT,
    pub notificationFilterHeader: SaNtfNotificationFilterHeaderT,
    pub numSourceIndicators: SaUint16T,
    pub sourceIndicators: *mut SaNtfSourceIndicatorT,
}

/// Chooses among attribute changes.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct SaNtfAttributeChangeNotificationFilterT {
    pub notificationFilterHandle: SaNtfNotificationFilterHandleT,
    pub notificationFilterHeader: SaNtfNotificationFilterHeaderT,
    pub numSourceIndicators: SaUint16T,
    pub sourceIndicators: *mut SaNtfSourceIndicatorT,
}

/// Chooses among state changes. Of each of changedStates, only stateId is compared.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct SaNtfStateChangeNotificationFilterT {
    pub notificationFilterHandle: SaNtfNotificationFilterHandleT,
    pub notificationFilterHeader: SaNtfNotificationFilterHeaderT,
    pub numSourceIndicators: SaUint16T,
    pub sourceIndicators: *mut SaNtfSourceIndicatorT,
    pub numStateChanges: SaUint16T,
    pub changedStates: *mut SaNtfStateChangeT,
}

/// Chooses among alarms.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct SaNtfAlarmNotificationFilterT {
    pub notificationFilterHandle: SaNtfNotificationFilterHandleT,
    pub notificationFilterHeader: SaNtfNotificationFilterHeaderT,
    pub numProbableCauses: SaUint16T,
    pub numPerceivedSeverities: SaUint16T,
    pub numTrends: SaUint16T,
    pub probableCauses: *mut SaNtfProbableCauseT,
    pub perceivedSeverities: *mut SaNtfSeverityT,
    pub trends: *mut SaNtfSeverityTrendT,
}

/// Chooses among security alarms. Values that are not numbers match by their type alone.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct SaNtfSecurityAlarmNotificationFilterT {
    pub notificationFilterHandle: SaNtfNotificationFilterHandleT,
    pub notificationFilterHeader: SaNtfNotificationFilterHeaderT,
    pub numProbableCauses: SaUint16T,
    pub numSeverities: SaUint16T,
    pub numSecurityAlarmDetectors: SaUint16T,
    pub numServiceUsers: SaUint16T,
    pub numServiceProviders: SaUint16T,
    pub probableCauses: *mut SaNtfProbableCauseT,
    pub severities: *mut SaNtfSeverityT,
    pub securityAlarmDetectors: *mut SaNtfSecurityAlarmDetectorT,
    pub serviceUsers: *mut SaNtfServiceUserT,
    pub serviceProviders: *mut SaNtfServiceUserT,
}

/// What a reader looks for. The mode says whether the time or the id counts.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct SaNtfSearchCriteriaT {
    pub searchMode: SaNtfSearchModeT,
    pub eventTime: SaTimeT,
    pub notificationId: SaNtfIdentifierT,
}

/// A filter for each type that is wanted, and SA_NTF_FILTER_HANDLE_NULL for the rest.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct SaNtfNotificationTypeFilterHandlesT {
    pub objectCreateDeleteFilterHandle: SaNtfNotificationFilterHandleT,
    pub attributeChangeFilterHandle: SaNtfNotificationFilterHandleT,
    pub stateChangeFilterHandle: SaNtfNotificationFilterHandleT,
    pub alarmFilterHandle: SaNtfNotificationFilterHandleT,
    pub securityAlarmFilterHandle: SaNtfNotificationFilterHandleT,
}

/// Delivers a notification. The structure is valid until the callback returns, and may be
/// copied. What it points to stays until the receiver calls saNtfNotificationFree.
pub type SaNtfNotificationCallbackT = Option<
    unsafe extern "C" fn(
        subscriptionId: SaNtfSubscriptionIdT,
        notification: *const SaNtfNotificationsT,
    ),
>;

/// Reports notifications that a subscriber fell too far behind to get. The ids are given for
/// the two alarm types, else NULL; they are valid until the callback returns.
pub type SaNtfNotificationDiscardedCallbackT = Option<
    unsafe extern "C" fn(
        subscriptionId: SaNtfSubscriptionIdT,
        notificationType: SaNtfNotificationTypeT,
        numberDiscarded: SaUint32T,
        discardedNotificationIdentifiers: *const SaNtfIdentifierT,
    ),
>;

/// The callbacks of one initialization. Any may be NULL.
#[repr(C)]
#[derive(Clone, Copy, Default)]
pub struct SaNtfCallbacksT {
    pub saNtfNotificationCallback: SaNtfNotificationCallbackT,
    pub saNtfNotificationDiscardedCallback: SaNtfNotificationDiscardedCallbackT,
}
