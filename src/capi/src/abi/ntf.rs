//! The types of saNtf.h.

use super::ais::*;

mod consumer;
pub mod enums;
mod notification;

pub use consumer::*;
pub use notification::*;

integers!(
    SaNtfNotificationTypeT,
    SaNtfEventTypeT,
    SaNtfValueTypeT,
    SaNtfSourceIndicatorT,
    SaNtfProbableCauseT,
    SaNtfSeverityT,
    SaNtfSeverityTrendT,
    SaNtfSearchModeT,
    SaNtfSearchDirectionT
);

pub const SA_NTF_NOTIFICATIONS_TYPE_MASK: SaUint32T = 0xf000;
/// The vendorId of the SA Forum's own notification classes.
pub const SA_NTF_VENDOR_ID_SAF: SaUint32T = 18568;
/// The id that no notification has.
pub const SA_NTF_IDENTIFIER_UNUSED: SaNtfIdentifierT = 0 as SaNtfIdentifierT;
/// As a variableDataSize, asks for the most there is: 32767 bytes. Unused room costs nothing.
pub const SA_NTF_ALLOC_SYSTEM_LIMIT: SaInt16T = -1;
/// In place of a filter handle, leaves a notification type out.
pub const SA_NTF_FILTER_HANDLE_NULL: SaNtfNotificationFilterHandleT =
    0 as SaNtfNotificationFilterHandleT;
