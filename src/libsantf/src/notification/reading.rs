//! Reads what C filled in as the model's notification, which borrows its names, text and data.
//!
//! Pointers and counts come from the block's own map and are trusted. What they lead to came from
//! C and is checked, with one exception that cannot be: the pointer in a long name.

use saf_capi::abi::ntf::*;
use saf_capi::name::{self, SaNameT};
use saf_capi::{boolean, member};
use saf_model::{
    Alarm, Attribute, AttributeChange, Bytes, Details, Error, Header, NotificationId, Result,
    SecurityAlarm, SpecificProblem, StateChange, Threshold, Time, Value,
};

use super::{Fields, Notification};
use crate::block::read_list;
use crate::value::Values;

impl Notification {
    /// Its contents. `long_names` is whether the process opted in to them; one that did not can
    /// still pass on those that it received.
    #[inline]
    pub fn read(&self, long_names: bool) -> Result<saf_model::Notification<'_>> {
        let (map, c) = (self.0.map(), self.header());
        let long_names = long_names || map.packer.is_some();
        let values = Values::new(&map.area, long_names);
        // SAFETY: the pointers and counts are those of the block, which started as zeros and
        // which `self` keeps. The header asks that a lent name be kept while it is used.
        unsafe {
            Ok(saf_model::Notification {
                header: header(c, long_names)?,
                correlated: read_list(
                    (
                        "correlatedNotifications",
                        c.correlatedNotifications,
                        c.numCorrelatedNotifications,
                    ),
                    |id| Ok(NotificationId(*id)),
                )?,
                info: read_list(
                    ("additionalInfo", c.additionalInfo, c.numAdditionalInfo),
                    |info| {
                        Ok(Attribute {
                            id: info.infoId,
                            value: values.read(info.infoType, &info.infoValue)?,
                        })
                    },
                )?,
                details: details(&map.fields, values)?,
            })
        }
    }
}

/// # Safety
/// `c` must be from the map of a block. The same goes for the functions below.
#[inline]
unsafe fn header(c: &SaNtfNotificationHeaderT, long_names: bool) -> Result<Header<'_>> {
    // SAFETY: the caller's promise.
    unsafe {
        let name =
            |name: *mut SaNameT, field| (*name).read(long_names).map_err(|error| error.at(field));
        Ok(Header {
            id: NotificationId(*c.notificationId),
            time: Time(*c.eventTime),
            event_type: member(*c.eventType, "eventType")?,
            class: (*c.notificationClassId).into(),
            object: name(c.notificationObject, "notificationObject")?,
            notifier: name(c.notifyingObject, "notifyingObject")?,
            text: text(c)?,
        })
    }
}

#[inline]
unsafe fn text(c: &SaNtfNotificationHeaderT) -> Result<Option<Bytes<'_>>> {
    let length = usize::from(c.lengthAdditionalText);
    if length == 0 {
        return Ok(None);
    }
    // SAFETY: the block has `length` bytes of text.
    let text = unsafe { name::text(c.additionalText, length) };
    if text.len() + 1 != length {
        return Err(Error::invalid(format!(
            "lengthAdditionalText: {length} is not strlen + 1 of additionalText, whose first {} bytes have no NUL",
            text.len()
        )));
    }
    Ok(Some(text.into()))
}

#[inline]
unsafe fn details<'a>(fields: &Fields, values: Values<'a>) -> Result<Details<'a>> {
    // SAFETY: the caller's promise.
    unsafe {
        Ok(match fields {
            Fields::ObjectCreateDelete(c) => Details::ObjectCreateDelete {
                source: member(*c.sourceIndicator, "sourceIndicator")?,
                attributes: attributes(
                    ("objectAttributes", c.objectAttributes, c.numAttributes),
                    values,
                )?,
            },
            Fields::AttributeChange(c) => Details::AttributeChange {
                source: member(*c.sourceIndicator, "sourceIndicator")?,
                changes: read_list(
                    ("changedAttributes", c.changedAttributes, c.numAttributes),
                    |c| {
                        let read = |value| values.with_plain_names().read(c.attributeType, value);
                        let has_old = boolean(c.oldAttributePresent, "oldAttributePresent")?;
                        let old = has_old.then(|| read(&c.oldAttributeValue)).transpose()?;
                        Ok(AttributeChange {
                            id: c.attributeId,
                            old,
                            new: read(&c.newAttributeValue)?,
                        })
                    },
                )?,
            },
            Fields::StateChange(c) => Details::StateChange {
                source: member(*c.sourceIndicator, "sourceIndicator")?,
                changes: read_list(("changedStates", c.changedStates, c.numStateChanges), |c| {
                    let old = boolean(c.oldStatePresent, "oldStatePresent")?.then_some(c.oldState);
                    Ok(StateChange { id: c.stateId, old, new: c.newState })
                })?,
            },
            Fields::Alarm(c) => Details::Alarm(alarm(c, values)?),
            Fields::SecurityAlarm(c) => {
                let read = |field, value_type, value| {
                    values.read(value_type, value).map_err(|error| error.at(field))
                };
                let (detector, user, provider) =
                    (&*c.securityAlarmDetector, &*c.serviceUser, &*c.serviceProvider);
                Details::SecurityAlarm(SecurityAlarm {
                    cause: member(*c.probableCause, "probableCause")?,
                    severity: member(*c.severity, "severity")?,
                    detector: read("securityAlarmDetector", detector.valueType, &detector.value)?,
                    user: read("serviceUser", user.valueType, &user.value)?,
                    provider: read("serviceProvider", provider.valueType, &provider.value)?,
                })
            }
        })
    }
}

#[inline]
unsafe fn alarm<'a>(c: &SaNtfAlarmNotificationT, values: Values<'a>) -> Result<Alarm<'a>> {
    let problems = ("specificProblems", c.specificProblems, c.numSpecificProblems);
    let monitored = ("monitoredAttributes", c.monitoredAttributes, c.numMonitoredAttributes);
    let repairs = ("proposedRepairActions", c.proposedRepairActions, c.numProposedRepairActions);
    // SAFETY: the caller's promise.
    unsafe {
        Ok(Alarm {
            cause: member(*c.probableCause, "probableCause")?,
            severity: member(*c.perceivedSeverity, "perceivedSeverity")?,
            trend: member(*c.trend, "trend")?,
            threshold: threshold(&*c.thresholdInformation, values)
                .map_err(|error| error.at("thresholdInformation"))?,
            problems: read_list(problems, |c| {
                let value = values.read(c.problemType, &c.problemValue)?;
                Ok(SpecificProblem { id: c.problemId, class: c.problemClassId.into(), value })
            })?,
            monitored: attributes(monitored, values)?,
            repairs: read_list(repairs, |c| {
                Ok(Attribute {
                    id: c.actionId,
                    value: values.read(c.actionValueType, &c.actionValue)?,
                })
            })?,
        })
    }
}

#[inline]
unsafe fn threshold<'a>(
    c: &SaNtfThresholdInformationT,
    values: Values<'a>,
) -> Result<Option<Box<Threshold<'a>>>> {
    // SAFETY: the caller's promise.
    let read = |value| unsafe { values.read(c.thresholdValueType, value) };
    let threshold = Threshold {
        id: c.thresholdId,
        value: read(&c.thresholdValue)?,
        hysteresis: read(&c.thresholdHysteresis)?,
        observed: read(&c.observedValue)?,
        arm_time: Time(c.armTime),
    };
    Ok(match threshold {
        Threshold {
            id: 0,
            value: Value::U8(0),
            hysteresis: Value::U8(0),
            observed: Value::U8(0),
            arm_time: Time(0),
        } => None,
        threshold => Some(Box::new(threshold)),
    })
}

#[inline]
unsafe fn attributes<'a>(
    list: (&str, *mut SaNtfAttributeT, u16),
    values: Values<'a>,
) -> Result<Vec<Attribute<'a>>> {
    // SAFETY: the caller's promise.
    unsafe {
        read_list(list, |c| {
            let value = values.with_plain_names().read(c.attributeType, &c.attributeValue)?;
            Ok(Attribute { id: c.attributeId, value })
        })
    }
}
