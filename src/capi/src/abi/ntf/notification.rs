//! The five notifications, and their parts.

use super::*;
use crate::name::SaNameT;

/// One initialization of the library.
pub type SaNtfHandleT = SaUint64T;

/// A notification that was allocated, received or read.
pub type SaNtfNotificationHandleT = SaUint64T;

/// The kind of situation that a notification reports. vendorId is an SNMP enterprise number.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct SaNtfClassIdT {
    pub vendorId: SaUint32T,
    pub majorId: SaUint16T,
    pub minorId: SaUint16T,
}

/// The meaning of one element, within a notification class.
pub type SaNtfElementIdT = SaUint16T;

/// Identifies a notification. Ids are never reused, and say nothing about order.
pub type SaNtfIdentifierT = SaUint64T;

/// Not used by this library; the headers of other services need it.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct SaNtfCorrelationIdsT {
    pub rootCorrelationId: SaNtfIdentifierT,
    pub parentCorrelationId: SaNtfIdentifierT,
    pub notificationId: SaNtfIdentifierT,
}

/// Opaque: set by saNtfPtrValAllocate and read by saNtfPtrValGet.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct SaNtfValuePtrValT {
    pub dataOffset: SaUint16T,
    pub dataSize: SaUint16T,
}

/// Opaque: set by saNtfArrayValAllocate and read by saNtfArrayValGet.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct SaNtfValueArrayValT {
    pub arrayOffset: SaUint16T,
    pub numElements: SaUint16T,
    pub elementSize: SaUint16T,
}

/// A number, or a reference to data that its notification holds.
#[repr(C)]
#[derive(Clone, Copy)]
pub union SaNtfValueT {
    pub uint8Val: SaUint8T,
    pub int8Val: SaInt8T,
    pub uint16Val: SaUint16T,
    pub int16Val: SaInt16T,
    pub uint32Val: SaUint32T,
    pub int32Val: SaInt32T,
    pub floatVal: SaFloatT,
    pub uint64Val: SaUint64T,
    pub int64Val: SaInt64T,
    pub doubleVal: SaDoubleT,
    pub ptrVal: SaNtfValuePtrValT,
    pub arrayVal: SaNtfValueArrayValT,
}

/// One piece of additional information.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct SaNtfAdditionalInfoT {
    pub infoId: SaNtfElementIdT,
    pub infoType: SaNtfValueTypeT,
    pub infoValue: SaNtfValueT,
}

/// The fields of every notification. The pointers lead to memory that the library owns, and are
/// NULL for an empty list. Changing a pointer or a count has no effect.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct SaNtfNotificationHeaderT {
    pub eventType: *mut SaNtfEventTypeT,
    pub notificationObject: *mut SaNameT,
    pub notifyingObject: *mut SaNameT,
    pub notificationClassId: *mut SaNtfClassIdT,
    pub eventTime: *mut SaTimeT,
    pub numCorrelatedNotifications: SaUint16T,
    pub lengthAdditionalText: SaUint16T,
    pub numAdditionalInfo: SaUint16T,
    pub notificationId: *mut SaNtfIdentifierT,
    pub correlatedNotifications: *mut SaNtfIdentifierT,
    pub additionalText: SaStringT,
    pub additionalInfo: *mut SaNtfAdditionalInfoT,
}

/// One attribute's change. The old value counts only if oldAttributePresent is SA_TRUE.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct SaNtfAttributeChangeT {
    pub attributeId: SaNtfElementIdT,
    pub attributeType: SaNtfValueTypeT,
    pub oldAttributePresent: SaBoolT,
    pub oldAttributeValue: SaNtfValueT,
    pub newAttributeValue: SaNtfValueT,
}

/// Reports that attributes of an object changed.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct SaNtfAttributeChangeNotificationT {
    pub notificationHandle: SaNtfNotificationHandleT,
    pub notificationHeader: SaNtfNotificationHeaderT,
    pub numAttributes: SaUint16T,
    pub sourceIndicator: *mut SaNtfSourceIndicatorT,
    pub changedAttributes: *mut SaNtfAttributeChangeT,
}

/// One attribute of an object.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct SaNtfAttributeT {
    pub attributeId: SaNtfElementIdT,
    pub attributeType: SaNtfValueTypeT,
    pub attributeValue: SaNtfValueT,
}

/// Reports that an object was created or deleted.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct SaNtfObjectCreateDeleteNotificationT {
    pub notificationHandle: SaNtfNotificationHandleT,
    pub notificationHeader: SaNtfNotificationHeaderT,
    pub numAttributes: SaUint16T,
    pub sourceIndicator: *mut SaNtfSourceIndicatorT,
    pub objectAttributes: *mut SaNtfAttributeT,
}

/// One state's change. The old state counts only if oldStatePresent is SA_TRUE.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct SaNtfStateChangeT {
    pub stateId: SaNtfElementIdT,
    pub oldStatePresent: SaBoolT,
    pub oldState: SaUint16T,
    pub newState: SaUint16T,
}

/// Reports that states of an object changed.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct SaNtfStateChangeNotificationT {
    pub notificationHandle: SaNtfNotificationHandleT,
    pub notificationHeader: SaNtfNotificationHeaderT,
    pub numStateChanges: SaUint16T,
    pub sourceIndicator: *mut SaNtfSourceIndicatorT,
    pub changedStates: *mut SaNtfStateChangeT,
}

/// Refines a probable cause. A problemClassId of all zeros means the alarm's own class.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct SaNtfSpecificProblemT {
    pub problemId: SaNtfElementIdT,
    pub problemClassId: SaNtfClassIdT,
    pub problemType: SaNtfValueTypeT,
    pub problemValue: SaNtfValueT,
}

/// The threshold that an alarm crossed, or all zeros. The three values have one type.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct SaNtfThresholdInformationT {
    pub thresholdId: SaNtfElementIdT,
    pub thresholdValueType: SaNtfValueTypeT,
    pub thresholdValue: SaNtfValueT,
    pub thresholdHysteresis: SaNtfValueT,
    pub observedValue: SaNtfValueT,
    pub armTime: SaTimeT,
}

/// One thing that may mend a fault.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct SaNtfProposedRepairActionT {
    pub actionId: SaNtfElementIdT,
    pub actionValueType: SaNtfValueTypeT,
    pub actionValue: SaNtfValueT,
}

/// Raises, changes or clears an alarm.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct SaNtfAlarmNotificationT {
    pub notificationHandle: SaNtfNotificationHandleT,
    pub notificationHeader: SaNtfNotificationHeaderT,
    pub numSpecificProblems: SaUint16T,
    pub numMonitoredAttributes: SaUint16T,
    pub numProposedRepairActions: SaUint16T,
    pub probableCause: *mut SaNtfProbableCauseT,
    pub specificProblems: *mut SaNtfSpecificProblemT,
    pub perceivedSeverity: *mut SaNtfSeverityT,
    pub trend: *mut SaNtfSeverityTrendT,
    pub thresholdInformation: *mut SaNtfThresholdInformationT,
    pub monitoredAttributes: *mut SaNtfAttributeT,
    pub proposedRepairActions: *mut SaNtfProposedRepairActionT,
}

/// What noticed a breach of security.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct SaNtfSecurityAlarmDetectorT {
    pub valueType: SaNtfValueTypeT,
    pub value: SaNtfValueT,
}

/// The user or the provider of the service in a breach of security.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct SaNtfServiceUserT {
    pub valueType: SaNtfValueTypeT,
    pub value: SaNtfValueT,
}

/// Reports a breach of security.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct SaNtfSecurityAlarmNotificationT {
    pub notificationHandle: SaNtfNotificationHandleT,
    pub notificationHeader: SaNtfNotificationHeaderT,
    pub probableCause: *mut SaNtfProbableCauseT,
    pub severity: *mut SaNtfSeverityT,
    pub securityAlarmDetector: *mut SaNtfSecurityAlarmDetectorT,
    pub serviceUser: *mut SaNtfServiceUserT,
    pub serviceProvider: *mut SaNtfServiceUserT,
}

/// The member in use is the one that notificationType names.
#[repr(C)]
#[derive(Clone, Copy)]
pub union SaNtfNotificationsUnionT {
    pub objectCreateDeleteNotification: SaNtfObjectCreateDeleteNotificationT,
    pub attributeChangeNotification: SaNtfAttributeChangeNotificationT,
    pub stateChangeNotification: SaNtfStateChangeNotificationT,
    pub alarmNotification: SaNtfAlarmNotificationT,
    pub securityAlarmNotification: SaNtfSecurityAlarmNotificationT,
}

/// A notification of any type.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct SaNtfNotificationsT {
    pub notificationType: SaNtfNotificationTypeT,
    pub notification: SaNtfNotificationsUnionT,
}
