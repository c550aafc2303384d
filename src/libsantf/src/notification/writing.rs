//! Copies a notification that was received or read into one block, data and long names included.
//!
//! The block is measured from the same lists that then fill it. Fields are set one by one, so the
//! padding between them stays zero and C may compare structures with `memcmp`.

use saf_capi::abi::ntf::*;
use saf_model::{Alarm, Attribute, Details, Error, ErrorKind, Result, Value};

use super::{Counts, DetailCounts, Fields, Map, Notification};
use crate::area::{Packer, Room};
use crate::block::Block;
use crate::value::{content, pack};

type Source<'a> = saf_model::Notification<'a>;

impl Notification {
    /// A copy of a valid notification.
    #[inline]
    pub fn copy_of(source: &Source) -> Result<Self> {
        let (counts, room) = (counts(source)?, room(source));
        room.validate()?;
        let copy = Self(Block::new(|carver| {
            let fields = counts.carve(carver);
            let (area, packer) = room.carve(carver);
            Map { fields, area, packer: Some(packer) }
        })?);
        let map = copy.0.map();
        if let Some(mut packer) = map.packer {
            copy.stamp(source.header.id, source.header.time);
            // SAFETY: the block is new, and was measured for `source`.
            unsafe {
                header(copy.header(), source, &mut packer);
                details(&map.fields, &source.details, &mut packer);
            }
        }
        Ok(copy)
    }
}

#[inline]
fn counts(source: &Source) -> Result<Counts> {
    let count = |length: usize| {
        u16::try_from(length).map_err(|_| Error::new(ErrorKind::TooBig, "a list is too long for C"))
    };
    let details = match &source.details {
        Details::ObjectCreateDelete { attributes, .. } => {
            DetailCounts::ObjectCreateDelete { attributes: count(attributes.len())? }
        }
        Details::AttributeChange { changes, .. } => {
            DetailCounts::AttributeChange { changes: count(changes.len())? }
        }
        Details::StateChange { changes, .. } => {
            DetailCounts::StateChange { changes: count(changes.len())? }
        }
        Details::Alarm(alarm) => DetailCounts::Alarm {
            problems: count(alarm.problems.len())?,
            monitored: count(alarm.monitored.len())?,
            repairs: count(alarm.repairs.len())?,
        },
        Details::SecurityAlarm(_) => DetailCounts::SecurityAlarm,
    };
    Ok(Counts {
        correlated: count(source.correlated.len())?,
        text: count(source.header.text.as_ref().map_or(0, |text| text.len() + 1))?,
        info: count(source.info.len())?,
        details,
    })
}

#[inline]
fn room(source: &Source) -> Room {
    let mut room = Room::default();
    room.add_text_of(&source.header.object);
    room.add_text_of(&source.header.notifier);
    let mut add = |value: &Value| content(value).into_iter().for_each(|content| room.add(content));
    source.info.iter().for_each(|info| add(&info.value));
    match &source.details {
        Details::ObjectCreateDelete { attributes, .. } => {
            attributes.iter().for_each(|attribute| add(&attribute.value));
        }
        Details::AttributeChange { changes, .. } => {
            changes.iter().flat_map(|change| change.old.iter().chain([&change.new])).for_each(add);
        }
        Details::StateChange { .. } => {}
        Details::Alarm(alarm) => {
            alarm.problems.iter().for_each(|problem| add(&problem.value));
            alarm.monitored.iter().chain(&alarm.repairs).for_each(|it| add(&it.value));
            if let Some(it) = &alarm.threshold {
                [&it.value, &it.hysteresis, &it.observed].into_iter().for_each(add);
            }
        }
        Details::SecurityAlarm(it) => {
            [&it.detector, &it.user, &it.provider].into_iter().for_each(add)
        }
    }
    room
}

/// # Safety
/// `start` must point to as many elements as `list` has, which nothing else uses.
#[inline]
unsafe fn fill<C, T>(start: *mut C, list: &[T], mut set: impl FnMut(&mut C, &T)) {
    for (index, element) in list.iter().enumerate() {
        // SAFETY: the caller's promise.
        set(unsafe { &mut *start.add(index) }, element);
    }
}

/// # Safety
/// `c` and `packer` must be from a new block that was measured for the source. The same goes for
/// the functions below.
#[inline]
unsafe fn header(c: &SaNtfNotificationHeaderT, source: &Source, packer: &mut Packer) {
    // SAFETY: the caller's promise.
    unsafe {
        *c.eventType = source.header.event_type.code();
        *c.notificationClassId = source.header.class.into();
        packer.set_name(c.notificationObject, &source.header.object);
        packer.set_name(c.notifyingObject, &source.header.notifier);
        if let Some(text) = &source.header.text {
            c.additionalText.cast::<u8>().copy_from_nonoverlapping(text.as_ptr(), text.len());
        }
        fill(c.correlatedNotifications, &source.correlated, |c, id| *c = id.0);
        fill(c.additionalInfo, &source.info, |c, info| {
            c.infoId = info.id;
            (c.infoType, c.infoValue) = typed(&info.value, packer);
        });
    }
}

#[inline]
unsafe fn details(fields: &Fields, details: &Details, packer: &mut Packer) {
    // SAFETY: the caller's promise.
    unsafe {
        match (fields, details) {
            (
                Fields::ObjectCreateDelete(c),
                Details::ObjectCreateDelete { source, attributes: list },
            ) => {
                *c.sourceIndicator = source.code();
                attributes(c.objectAttributes, list, packer);
            }
            (Fields::AttributeChange(c), Details::AttributeChange { source, changes }) => {
                *c.sourceIndicator = source.code();
                fill(c.changedAttributes, changes, |c, change| {
                    c.attributeId = change.id;
                    c.oldAttributePresent = change.old.is_some().into();
                    if let Some(old) = &change.old {
                        c.oldAttributeValue = pack(old, packer);
                    }
                    (c.attributeType, c.newAttributeValue) = typed(&change.new, packer);
                });
            }
            (Fields::StateChange(c), Details::StateChange { source, changes }) => {
                *c.sourceIndicator = source.code();
                fill(c.changedStates, changes, |c, change| {
                    c.stateId = change.id;
                    c.oldStatePresent = change.old.is_some().into();
                    c.oldState = change.old.unwrap_or(0);
                    c.newState = change.new;
                });
            }
            (Fields::Alarm(c), Details::Alarm(source)) => alarm(c, source, packer),
            (Fields::SecurityAlarm(c), Details::SecurityAlarm(alarm)) => {
                *c.probableCause = alarm.cause.code();
                *c.severity = alarm.severity.code();
                let (detector, user, provider) =
                    (&mut *c.securityAlarmDetector, &mut *c.serviceUser, &mut *c.serviceProvider);
                (detector.valueType, detector.value) = typed(&alarm.detector, packer);
                (user.valueType, user.value) = typed(&alarm.user, packer);
                (provider.valueType, provider.value) = typed(&alarm.provider, packer);
            }
            _ => unreachable!("the block was carved for these details"),
        }
    }
}

#[inline]
unsafe fn alarm(c: &SaNtfAlarmNotificationT, alarm: &Alarm, packer: &mut Packer) {
    // SAFETY: the caller's promise.
    unsafe {
        *c.probableCause = alarm.cause.code();
        *c.perceivedSeverity = alarm.severity.code();
        *c.trend = alarm.trend.code();
        if let Some(threshold) = &alarm.threshold {
            let c = &mut *c.thresholdInformation;
            c.thresholdId = threshold.id;
            (c.thresholdValueType, c.thresholdValue) = typed(&threshold.value, packer);
            c.thresholdHysteresis = pack(&threshold.hysteresis, packer);
            c.observedValue = pack(&threshold.observed, packer);
            c.armTime = threshold.arm_time.0;
        }
        fill(c.specificProblems, &alarm.problems, |c, problem| {
            c.problemId = problem.id;
            c.problemClassId = problem.class.into();
            (c.problemType, c.problemValue) = typed(&problem.value, packer);
        });
        attributes(c.monitoredAttributes, &alarm.monitored, packer);
        fill(c.proposedRepairActions, &alarm.repairs, |c, repair| {
            c.actionId = repair.id;
            (c.actionValueType, c.actionValue) = typed(&repair.value, packer);
        });
    }
}

#[inline]
unsafe fn attributes(start: *mut SaNtfAttributeT, list: &[Attribute], packer: &mut Packer) {
    // SAFETY: the caller's promise.
    unsafe {
        fill(start, list, |c, attribute| {
            c.attributeId = attribute.id;
            (c.attributeType, c.attributeValue) = typed(&attribute.value, packer);
        });
    }
}

#[inline]
unsafe fn typed(value: &Value, packer: &mut Packer) -> (SaNtfValueTypeT, SaNtfValueT) {
    // SAFETY: the caller's promise.
    (value.value_type().code(), unsafe { pack(value, packer) })
}
