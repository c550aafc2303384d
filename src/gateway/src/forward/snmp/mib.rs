//! SAF-GATEWAY-MIB: what a trap holds. The traps and the text of the MIB are both made from the
//! tables here, so they cannot disagree. Numbers are never reused, and objects are only added.

use std::fmt::Write;

use saf_model::{EventType, Kind, Notification, ProbableCause, Severity};
use saf_present::timestamp;

use super::ber;
use crate::config::{Mib, Oid};
use crate::forward::text;

const NOTIFICATIONS: u32 = 0;
const OBJECTS: u32 = 1;

/// A member of an enumeration: its number, and its name in the model.
type Member = (u32, &'static str);

enum Syntax {
    /// Of at most this many bytes.
    Text(usize, fn(&Notification, usize) -> String),
    Choice(fn() -> Vec<Member>, fn(&Notification) -> Option<u32>),
}

macro_rules! members {
    ($type:ty) => {
        || <$type>::ALL.iter().map(|member| (member.code(), member.name())).collect()
    };
}

const HOST: (&str, &str) = ("safHost", "The host that the gateway runs on.");

/// Numbered from 2, after [`HOST`]. The last two are in alarms only.
const FIELDS: [(&str, &str, Syntax); 12] = [
    (
        "safId",
        "The notification's id, in decimal. A trap that is sent again has the same.",
        Syntax::Text(20, |it, _| it.header.id.to_string()),
    ),
    (
        "safType",
        "The notification's type.",
        Syntax::Choice(members!(Kind), |it| Some(it.kind().code())),
    ),
    (
        "safEventType",
        "What happened.",
        Syntax::Choice(members!(EventType), |it| Some(it.header.event_type.code())),
    ),
    (
        "safEventTime",
        "When it happened, in the form of RFC 3339.",
        Syntax::Text(30, |it, _| timestamp(it.header.time).to_string()),
    ),
    (
        "safClass",
        "The class id, as VENDOR.MAJOR.MINOR.",
        Syntax::Text(22, |it, _| it.header.class.to_string()),
    ),
    (
        "safObject",
        "What the notification is about.",
        Syntax::Text(512, |it, most| text::line(&it.header.object, most)),
    ),
    (
        "safNotifyingObject",
        "Who sent it.",
        Syntax::Text(512, |it, most| text::line(&it.header.notifier, most)),
    ),
    (
        "safAdditionalText",
        "The additional text.",
        Syntax::Text(1024, |it, most| text::line(it.header.text.as_deref().unwrap_or(b""), most)),
    ),
    (
        "safCorrelated",
        "The first eight correlated ids, between commas.",
        Syntax::Text(167, |it, _| text::correlated(it)),
    ),
    (
        "safDetails",
        "The specific problems, service user, changes or attributes, as JSON.",
        Syntax::Text(512, |it, most| text::details(it, most).unwrap_or_default()),
    ),
    (
        "safSeverity",
        "The alarm's severity.",
        Syntax::Choice(members!(Severity), |it| Some(text::alarm(it)?.0.code())),
    ),
    (
        "safProbableCause",
        "The alarm's probable cause.",
        Syntax::Choice(members!(ProbableCause), |it| Some(text::alarm(it)?.1.code())),
    ),
];

/// Numbered from 1, with how many of the [`FIELDS`] each has. The first five are the types.
const TRAPS: [(&str, &str, usize); 7] = [
    ("safObjectCreateDelete", "An object was created or deleted.", 10),
    ("safAttributeChange", "Attributes of an object changed.", 10),
    ("safStateChange", "States of an object changed.", 10),
    ("safAlarm", "An alarm was raised or repeated.", 12),
    ("safSecurityAlarm", "A security alarm was raised or repeated.", 12),
    ("safAlarmCleared", "An alarm of either type was cleared.", 12),
    ("safGap", "Notifications may have been deleted before they were forwarded.", 0),
];
const CLEARED: u32 = 6;
const GAP: u32 = 7;

/// The OID and the objects of the trap for a notification, or else for a gap.
pub fn trap(mib: &Mib, host: &str, of: Option<&Notification>) -> (Oid, Vec<(Oid, ber::Value)>) {
    let fields = FIELDS.iter().filter_map(|(.., syntax)| match syntax {
        Syntax::Text(most, read) => Some(ber::string(&read(of?, *most))),
        Syntax::Choice(_, read) => read(of?).map(ber::integer),
    });
    let oids = (1..).map(|number| mib.arc.child(&[OBJECTS, number, 0]));
    let objects = oids.zip([ber::string(host)].into_iter().chain(fields)).collect();
    let own = of.map_or(GAP, |notification| match text::alarm(notification) {
        Some((Severity::Cleared, _)) => CLEARED,
        _ => notification.kind().code() >> 12,
    });
    let mapped = of.and_then(|notification| mib.trap_oid(notification.header.class));
    (mapped.cloned().unwrap_or_else(|| mib.arc.child(&[NOTIFICATIONS, own])), objects)
}

/// The module in SMIv2, rooted at `arc`.
pub fn module(arc: &Oid) -> String {
    let mut definitions = String::new();
    let mut define = |name: &str, kind: &str, about: &str, parent: &str, number: usize| {
        let ending = format!("DESCRIPTION\n        \"{about}\"\n    ::= {{ {parent} {number} }}");
        let _ = write!(definitions, "{name} {kind}\n    STATUS current\n    {ending}\n\n");
    };
    let fields = FIELDS.iter().map(|(name, about, syntax)| match syntax {
        Syntax::Text(most, _) => (*name, *about, text_syntax(*most)),
        Syntax::Choice(members, _) => {
            let members = members().into_iter().map(|(code, it)| format!("{}({code})", label(it)));
            (*name, *about, format!("INTEGER {}", list(members)))
        }
    });
    let objects: Vec<_> = [(HOST.0, HOST.1, text_syntax(255))].into_iter().chain(fields).collect();
    for (number, (name, about, syntax)) in (1..).zip(&objects) {
        let kind =
            format!("OBJECT-TYPE\n    SYNTAX {syntax}\n    MAX-ACCESS accessible-for-notify");
        define(name, &kind, about, "safObjects", number);
    }
    let first = |count| list(objects.iter().take(count).map(|(name, ..)| name.to_string()));
    for (number, (name, about, fields)) in (1..).zip(TRAPS) {
        let kind = format!("NOTIFICATION-TYPE\n    OBJECTS {}", first(1 + fields));
        define(name, &kind, about, "safNotifications", number);
    }
    let kind = format!("OBJECT-GROUP\n    OBJECTS {}", first(objects.len()));
    define("safObjectGroup", &kind, "All objects.", "safConformance", 1);
    let traps = list(TRAPS.iter().map(|(name, ..)| name.to_string()));
    let kind = format!("NOTIFICATION-GROUP\n    NOTIFICATIONS {traps}");
    define("safNotificationGroup", &kind, "All notifications.", "safConformance", 2);
    include_str!("module.mib.in")
        .replace("@ARC@", &path(arc))
        .replace("@DEFINITIONS@\n", &definitions)
}

/// It starts at the root, so that Net-SNMP needs no other module, and it names the usual nodes,
/// which would otherwise lose their names in a manager that loads it.
fn path(arc: &Oid) -> String {
    let usual = [("org", 3), ("dod", 6), ("internet", 1), ("private", 4), ("enterprises", 1)];
    let (root, below) = (arc.arcs()[0], &arc.arcs()[1..]);
    let named = usual.iter().zip(below).take_while(|((_, it), arc)| root == 1 && it == *arc);
    let mut path = vec![["ccitt", "iso", "joint-iso-ccitt"][root as usize].to_owned()];
    path.extend(named.take(below.len() - 1).map(|((name, arc), _)| format!("{name}({arc})")));
    path.extend(below[path.len() - 1..].iter().map(u32::to_string));
    path.join(" ")
}

fn text_syntax(most: usize) -> String {
    format!("SafText (SIZE (0..{most}))")
}

fn list(members: impl Iterator<Item = String>) -> String {
    format!("{{\n        {}\n    }}", members.collect::<Vec<_>>().join(",\n        "))
}

/// `loss-of-signal` as `lossOfSignal`, since SMIv2 has no hyphens in labels.
fn label(name: &str) -> String {
    let mut words = name.split('-');
    let first = words.next().unwrap_or_default().to_owned();
    words.fold(first, |label, word| label + &word[..1].to_uppercase() + &word[1..])
}
