//! Filters, which choose notifications for a subscriber, a reader or a suppression rule.
//!
//! Every list in a filter is one element in the sense of NTF section 3.15.1: an empty list passes
//! everything, any member of a list may match, and all the lists must pass.

use serde::{Deserialize, Serialize};

use crate::error::at_most;
use crate::{
    ClassId, Details, EventType, Heading, Kind, Name, NamePattern, Notification, ProbableCause,
    Result, Semantics, Severity, Source, StateChange, Trend, Value, ValueType,
};

/// Passes what any of its parts passes.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Filter {
    /// One part for each notification type that is wanted.
    pub kinds: Vec<KindFilter>,
    /// How names match, and how a reader moves.
    pub semantics: Semantics,
    /// Passes nothing with a long object or notifier name, for a process that cannot take one.
    pub hide_long_names: bool,
}

/// The filter for one notification type.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[expect(missing_docs, reason = "the fields have the names of those that they test")]
pub struct KindFilter {
    pub event_types: Vec<EventType>,
    pub objects: Vec<NamePattern>,
    pub notifiers: Vec<NamePattern>,
    pub classes: Vec<ClassId>,
    pub criteria: Criteria,
}

/// Names the notification type, and tests its [`Details`].
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[expect(missing_docs, reason = "the fields have the names of those that they test")]
pub enum Criteria {
    ObjectCreateDelete {
        sources: Vec<Source>,
    },
    AttributeChange {
        sources: Vec<Source>,
    },
    StateChange {
        sources: Vec<Source>,
        state_ids: Vec<u16>,
    },
    Alarm {
        causes: Vec<ProbableCause>,
        severities: Vec<Severity>,
        trends: Vec<Trend>,
    },
    SecurityAlarm {
        causes: Vec<ProbableCause>,
        severities: Vec<Severity>,
        detectors: Vec<ValuePattern>,
        users: Vec<ValuePattern>,
        providers: Vec<ValuePattern>,
    },
}

/// Matches a number by type and bits. A filter has no room for other values, so those match by
/// type alone.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct ValuePattern {
    value_type: ValueType,
    bits: Option<u64>,
}

impl From<&Value<'_>> for ValuePattern {
    fn from(value: &Value) -> Self {
        Self { value_type: value.value_type(), bits: value.bits() }
    }
}

impl Filter {
    /// The most values that a filter holds, over all its lists.
    pub const MAX_VALUES: usize = 16_384;

    /// Passes every notification of these types.
    pub fn of(kinds: &[Kind]) -> Self {
        Self { kinds: kinds.iter().copied().map(KindFilter::any).collect(), ..Self::default() }
    }

    /// Whether `notification` passes.
    pub fn matches(&self, notification: &Notification) -> bool {
        let Notification { header, details, .. } = notification;
        self.matches_lazily(notification.kind(), &header.heading(), || Some(details))
    }

    /// Whether a notification of this type passes. Its `details` are asked for only if they
    /// decide, and it fails if they then cannot be had.
    #[inline]
    pub fn matches_lazily<'a, 'b: 'a>(
        &self,
        kind: Kind,
        heading: &Heading,
        details: impl Fn() -> Option<&'a Details<'b>>,
    ) -> bool {
        let longest = heading.object.len().max(heading.notifier.len());
        let hidden = self.hide_long_names && longest > Name::MAX_CLASSIC_LEN;
        !hidden
            && self.kinds.iter().any(|part| {
                part.kind() == kind
                    && part.matches_heading(heading, self.semantics)
                    && (part.criteria.weight() == 0
                        || details().is_some_and(|details| part.criteria.matches(details)))
            })
    }

    /// The number of values in all its lists.
    pub fn weight(&self) -> usize {
        self.kinds.iter().map(KindFilter::weight).sum()
    }

    /// Checks that it asks for something, and is within the limits.
    pub fn validate(&self) -> Result<()> {
        if self.kinds.is_empty() {
            return Err(crate::Error::invalid("a filter must name a notification type"));
        }
        at_most("parts of a filter", self.kinds.len(), Kind::ALL.len())?;
        at_most("values in a filter", self.weight(), Self::MAX_VALUES)?;
        self.names().try_for_each(|name| Name::new(name).map(drop))
    }

    /// The most memory that it takes to copy the filter into a request, and to encode that.
    pub fn working_memory(&self) -> usize {
        let parts = self.kinds.len() * size_of::<KindFilter>();
        let values = self.weight() * size_of::<NamePattern>();
        // The encoding's buffer doubles as it grows, and may move.
        4 * (parts + values + self.names().map(<[u8]>::len).sum::<usize>())
    }

    fn names(&self) -> impl Iterator<Item = &[u8]> {
        let lists = self.kinds.iter().flat_map(|part| [&part.objects, &part.notifiers]);
        lists.flatten().map(NamePattern::text)
    }
}

impl KindFilter {
    /// Passes every notification of this type.
    pub fn any(kind: Kind) -> Self {
        let criteria = match kind {
            Kind::ObjectCreateDelete => Criteria::ObjectCreateDelete { sources: vec![] },
            Kind::AttributeChange => Criteria::AttributeChange { sources: vec![] },
            Kind::StateChange => Criteria::StateChange { sources: vec![], state_ids: vec![] },
            Kind::Alarm => Criteria::Alarm { causes: vec![], severities: vec![], trends: vec![] },
            Kind::SecurityAlarm => Criteria::SecurityAlarm {
                causes: vec![],
                severities: vec![],
                detectors: vec![],
                users: vec![],
                providers: vec![],
            },
        };
        Self { event_types: vec![], objects: vec![], notifiers: vec![], classes: vec![], criteria }
    }

    /// The notification type that it passes.
    #[inline]
    pub fn kind(&self) -> Kind {
        match self.criteria {
            Criteria::ObjectCreateDelete { .. } => Kind::ObjectCreateDelete,
            Criteria::AttributeChange { .. } => Kind::AttributeChange,
            Criteria::StateChange { .. } => Kind::StateChange,
            Criteria::Alarm { .. } => Kind::Alarm,
            Criteria::SecurityAlarm { .. } => Kind::SecurityAlarm,
        }
    }

    #[inline]
    fn matches_heading(&self, heading: &Heading, semantics: Semantics) -> bool {
        has(&self.classes, &heading.class)
            && has(&self.event_types, &heading.event_type)
            && passes(&self.objects, |pattern| pattern.matches(heading.object, semantics))
            && passes(&self.notifiers, |pattern| pattern.matches(heading.notifier, semantics))
    }

    fn weight(&self) -> usize {
        let names = self.objects.len() + self.notifiers.len();
        self.event_types.len() + self.classes.len() + names + self.criteria.weight()
    }
}

impl Criteria {
    #[inline]
    fn weight(&self) -> usize {
        match self {
            Self::ObjectCreateDelete { sources } | Self::AttributeChange { sources } => {
                sources.len()
            }
            Self::StateChange { sources, state_ids } => sources.len() + state_ids.len(),
            Self::Alarm { causes, severities, trends } => {
                causes.len() + severities.len() + trends.len()
            }
            Self::SecurityAlarm { causes, severities, detectors, users, providers } => {
                causes.len() + severities.len() + detectors.len() + users.len() + providers.len()
            }
        }
    }

    fn matches(&self, details: &Details) -> bool {
        match (self, details) {
            (Self::ObjectCreateDelete { sources }, Details::ObjectCreateDelete { source, .. })
            | (Self::AttributeChange { sources }, Details::AttributeChange { source, .. }) => {
                has(sources, source)
            }
            (
                Self::StateChange { sources, state_ids },
                Details::StateChange { source, changes },
            ) => has(sources, source) && changes_any(state_ids, changes),
            (Self::Alarm { causes, severities, trends }, Details::Alarm(alarm)) => {
                has(causes, &alarm.cause)
                    && has(severities, &alarm.severity)
                    && has(trends, &alarm.trend)
            }
            (
                Self::SecurityAlarm { causes, severities, detectors, users, providers },
                Details::SecurityAlarm(alarm),
            ) => {
                has(causes, &alarm.cause)
                    && has(severities, &alarm.severity)
                    && has(detectors, &(&alarm.detector).into())
                    && has(users, &(&alarm.user).into())
                    && has(providers, &(&alarm.provider).into())
            }
            _ => false,
        }
    }
}

fn passes<T>(element: &[T], matches: impl Fn(&T) -> bool) -> bool {
    element.is_empty() || element.iter().any(matches)
}

/// Both lists can be long, and then trying every pair would stop the server for seconds.
fn changes_any(ids: &[u16], changes: &[StateChange]) -> bool {
    if ids.len().min(changes.len()) <= 16 {
        return passes(ids, |id| changes.iter().any(|change| change.id == *id));
    }
    let (mut wanted, place) = ([0_u64; 1 << 10], |id: u16| (usize::from(id / 64), 1 << (id % 64)));
    ids.iter().map(|&id| place(id)).for_each(|(word, bit)| wanted[word] |= bit);
    changes.iter().map(|change| place(change.id)).any(|(word, bit)| wanted[word] & bit != 0)
}

fn has<T: PartialEq>(element: &[T], value: &T) -> bool {
    passes(element, |member| member == value)
}
