//! A filter as C holds it: lists in a block, and a structure of pointers to them.
//!
//! The lists are read and checked when a subscription or a reader is made from them, and that
//! gets a copy.

use std::sync::Arc;

use saf_capi::abi::ntf::*;
use saf_capi::name::SaNameT;
use saf_capi::{Handle, require_memory};
use saf_model::{Criteria, Error, ErrorKind, Kind, KindFilter, Result};

use crate::block::{Block, Carver, read_list};
use crate::objects::{Instance, LIBRARY};
use crate::value::pattern;

/// The lengths of a filter's lists.
#[derive(Clone, Copy)]
pub(crate) struct Counts {
    pub event_types: u16,
    pub objects: u16,
    pub notifiers: u16,
    pub classes: u16,
    pub details: DetailCounts,
}

#[derive(Clone, Copy)]
pub(crate) enum DetailCounts {
    ObjectCreateDelete { sources: u16 },
    AttributeChange { sources: u16 },
    StateChange { sources: u16, states: u16 },
    Alarm { causes: u16, severities: u16, trends: u16 },
    SecurityAlarm { causes: u16, severities: u16, detectors: u16, users: u16, providers: u16 },
}

/// The C structure of any type of filter. Every member starts with the handle and the header.
#[repr(C)]
#[derive(Clone, Copy)]
pub(crate) union View {
    pub object_create_delete: SaNtfObjectCreateDeleteNotificationFilterT,
    pub attribute_change: SaNtfAttributeChangeNotificationFilterT,
    pub state_change: SaNtfStateChangeNotificationFilterT,
    pub alarm: SaNtfAlarmNotificationFilterT,
    pub security_alarm: SaNtfSecurityAlarmNotificationFilterT,
}

/// A counted reference to a filter. The kind says which member of the view is set.
#[derive(Clone)]
pub(crate) struct Filter(Block<(Kind, View)>);

// SAFETY: the map never changes. Keeping threads from writing the lists while others use them is
// the C program's task.
unsafe impl Send for Filter {}

impl Filter {
    /// A filter whose lists are zeros.
    pub fn blank(counts: Counts) -> Result<Self> {
        Block::new(|carver| counts.carve(carver)).map(Self)
    }

    /// What C is given, with the member that its counts chose.
    pub fn view(&self, handle: Handle) -> View {
        let mut view = self.0.map().1;
        view.alarm.notificationFilterHandle = handle;
        view
    }

    fn read(&self, long_names: bool) -> Result<KindFilter> {
        // SAFETY: the pointers and counts are those of the block, which started as zeros and
        // which `self` keeps. The header asks that a lent name be kept while it is used.
        unsafe {
            let c = self.0.map().1.alarm.notificationFilterHeader;
            let name = |name: &SaNameT| {
                require_memory()?;
                name.read(long_names).map(Into::into)
            };
            let names = |list| read_list(list, name);
            Ok(KindFilter {
                event_types: members(("eventTypes", c.eventTypes, c.numEventTypes))?,
                objects: names((
                    "notificationObjects",
                    c.notificationObjects,
                    c.numNotificationObjects,
                ))?,
                notifiers: names(("notifyingObjects", c.notifyingObjects, c.numNotifyingObjects))?,
                classes: read_list(
                    ("notificationClassIds", c.notificationClassIds, c.numNotificationClassIds),
                    |class| Ok((*class).into()),
                )?,
                criteria: self.criteria()?,
            })
        }
    }

    fn criteria(&self) -> Result<Criteria> {
        let (kind, view) = self.0.map();
        // SAFETY: the kind says which member is set, and its lists are in the block.
        unsafe {
            let sources = |start, count| members(("sourceIndicators", start, count));
            let causes = |start, count| members(("probableCauses", start, count));
            let users =
                |list| read_list(list, |c: &SaNtfServiceUserT| pattern(c.valueType, &c.value));
            Ok(match kind {
                Kind::ObjectCreateDelete => {
                    let c = view.object_create_delete;
                    Criteria::ObjectCreateDelete {
                        sources: sources(c.sourceIndicators, c.numSourceIndicators)?,
                    }
                }
                Kind::AttributeChange => {
                    let c = view.attribute_change;
                    Criteria::AttributeChange {
                        sources: sources(c.sourceIndicators, c.numSourceIndicators)?,
                    }
                }
                Kind::StateChange => {
                    let c = view.state_change;
                    let states = ("changedStates", c.changedStates, c.numStateChanges);
                    Criteria::StateChange {
                        sources: sources(c.sourceIndicators, c.numSourceIndicators)?,
                        state_ids: read_list(states, |state| Ok(state.stateId))?,
                    }
                }
                Kind::Alarm => {
                    let c = view.alarm;
                    let severities =
                        ("perceivedSeverities", c.perceivedSeverities, c.numPerceivedSeverities);
                    Criteria::Alarm {
                        causes: causes(c.probableCauses, c.numProbableCauses)?,
                        severities: members(severities)?,
                        trends: members(("trends", c.trends, c.numTrends))?,
                    }
                }
                Kind::SecurityAlarm => {
                    let c = view.security_alarm;
                    let detectors = (
                        "securityAlarmDetectors",
                        c.securityAlarmDetectors,
                        c.numSecurityAlarmDetectors,
                    );
                    Criteria::SecurityAlarm {
                        causes: causes(c.probableCauses, c.numProbableCauses)?,
                        severities: members(("severities", c.severities, c.numSeverities))?,
                        detectors: read_list(detectors, |c| pattern(c.valueType, &c.value))?,
                        users: users(("serviceUsers", c.serviceUsers, c.numServiceUsers))?,
                        providers: users((
                            "serviceProviders",
                            c.serviceProviders,
                            c.numServiceProviders,
                        ))?,
                    }
                }
            })
        }
    }
}

/// # Safety
/// As for [`read_list`].
unsafe fn members<E: TryFrom<u32, Error = Error>>(list: (&str, *mut u32, u16)) -> Result<Vec<E>> {
    // SAFETY: the caller's promise.
    unsafe { read_list(list, |code| E::try_from(*code)) }
}

/// The filter that the handles make together, and the one instance that they all hang from.
pub(crate) fn gather(
    handles: &SaNtfNotificationTypeFilterHandlesT,
) -> Result<(Handle, Arc<Instance>, saf_model::Filter)> {
    let places = [
        (
            Kind::ObjectCreateDelete,
            "objectCreateDeleteFilterHandle",
            handles.objectCreateDeleteFilterHandle,
        ),
        (Kind::AttributeChange, "attributeChangeFilterHandle", handles.attributeChangeFilterHandle),
        (Kind::StateChange, "stateChangeFilterHandle", handles.stateChangeFilterHandle),
        (Kind::Alarm, "alarmFilterHandle", handles.alarmFilterHandle),
        (Kind::SecurityAlarm, "securityAlarmFilterHandle", handles.securityAlarmFilterHandle),
    ];
    let (mut parts, mut common_owner) = (Vec::new(), None);
    for (kind, field, handle) in places {
        if handle == SA_NTF_FILTER_HANDLE_NULL {
            continue;
        }
        let found =
            LIBRARY.lock().objects.filters.get(handle).map(|(it, owner)| (it.clone(), owner));
        let (filter, owner) = found.map_err(|error| error.at(field))?;
        let refuse = |reason| Err(Error::new(ErrorKind::BadHandle, reason).at(field));
        if filter.0.map().0 != kind {
            return refuse("the filter is for another notification type");
        }
        if *common_owner.get_or_insert(owner) != owner {
            return refuse("the filters come from more than one ntfHandle");
        }
        parts.push((field, filter));
    }
    let owner = common_owner.ok_or(Error::invalid("notificationFilterHandles has no filter"))?;
    let instance = LIBRARY.instance(owner)?;
    let settings = instance.settings;
    let read = |(field, part): &(_, Filter)| {
        part.read(settings.long_names).map_err(|error| error.at(field))
    };
    let filter = saf_model::Filter {
        kinds: parts.iter().map(read).collect::<Result<_>>()?,
        semantics: settings.semantics,
        hide_long_names: !settings.long_names,
    };
    Ok((owner, instance, filter))
}

impl Counts {
    fn carve(self, carver: &mut Carver) -> (Kind, View) {
        let notificationFilterHandle = 0;
        let notificationFilterHeader = SaNtfNotificationFilterHeaderT {
            numEventTypes: self.event_types,
            eventTypes: carver.list(self.event_types),
            numNotificationObjects: self.objects,
            notificationObjects: carver.list(self.objects),
            numNotifyingObjects: self.notifiers,
            notifyingObjects: carver.list(self.notifiers),
            numNotificationClassIds: self.classes,
            notificationClassIds: carver.list(self.classes),
        };
        match self.details {
            DetailCounts::ObjectCreateDelete { sources } => {
                let object_create_delete = SaNtfObjectCreateDeleteNotificationFilterT {
                    notificationFilterHandle,
                    notificationFilterHeader,
                    numSourceIndicators: sources,
                    sourceIndicators: carver.list(sources),
                };
                (Kind::ObjectCreateDelete, View { object_create_delete })
            }
            DetailCounts::AttributeChange { sources } => {
                let attribute_change = SaNtfAttributeChangeNotificationFilterT {
                    notificationFilterHandle,
                    notificationFilterHeader,
                    numSourceIndicators: sources,
                    sourceIndicators: carver.list(sources),
                };
                (Kind::AttributeChange, View { attribute_change })
            }
            DetailCounts::StateChange { sources, states } => {
                let state_change = SaNtfStateChangeNotificationFilterT {
                    notificationFilterHandle,
                    notificationFilterHeader,
                    numSourceIndicators: sources,
                    sourceIndicators: carver.list(sources),
                    numStateChanges: states,
                    changedStates: carver.list(states),
                };
                (Kind::StateChange, View { state_change })
            }
            DetailCounts::Alarm { causes, severities, trends } => {
                let alarm = SaNtfAlarmNotificationFilterT {
                    notificationFilterHandle,
                    notificationFilterHeader,
                    numProbableCauses: causes,
                    probableCauses: carver.list(causes),
                    numPerceivedSeverities: severities,
                    perceivedSeverities: carver.list(severities),
                    numTrends: trends,
                    trends: carver.list(trends),
                };
                (Kind::Alarm, View { alarm })
            }
            DetailCounts::SecurityAlarm { causes, severities, detectors, users, providers } => {
                let security_alarm = SaNtfSecurityAlarmNotificationFilterT {
                    notificationFilterHandle,
                    notificationFilterHeader,
                    numProbableCauses: causes,
                    probableCauses: carver.list(causes),
                    numSeverities: severities,
                    severities: carver.list(severities),
                    numSecurityAlarmDetectors: detectors,
                    securityAlarmDetectors: carver.list(detectors),
                    numServiceUsers: users,
                    serviceUsers: carver.list(users),
                    numServiceProviders: providers,
                    serviceProviders: carver.list(providers),
                };
                (Kind::SecurityAlarm, View { security_alarm })
            }
        }
    }
}
