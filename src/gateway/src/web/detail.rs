//! `/api/notification`: one notification, the active alarm that it belongs to, and the earlier
//! notifications that it names. Each is found through the journal's index of ids.

use std::ops::ControlFlow::Continue;

use hyper::StatusCode;
use saf_client::{Lookup, Scan, Session};
use saf_model::{Direction, Filter, Kind, Notification, NotificationId, Position};
use saf_present::{AlarmObject, Object};
use serde::Serialize;

use super::answer::{Answer, Listing, Refusal};
use super::query::Query;
use super::source::Source;

pub const KEYS: &[&str] = &["id"];
const MAX_CORRELATED: usize = 32;

#[derive(Serialize)]
struct Correlated<'a> {
    id: NotificationId,
    notification: Option<Object<'a>>,
}

#[derive(Serialize)]
struct Subject<'a> {
    notification: Option<Object<'a>>,
    position: Option<String>,
    active: Option<AlarmObject<'a>>,
}

pub fn answer(source: &Source, query: Query) -> Result<Answer, Refusal> {
    let id = query.number("id", 0..=u64::MAX)?.map(NotificationId);
    let id = id.ok_or_else(|| Refusal::bad("id: say which notification"))?;

    let (session, all) = (source.session()?, source.active_alarms()?);
    let active = all.alarms.iter().find(|alarm| [alarm.id, alarm.latest.header.id].contains(&id));
    let (position, notification) = find(&session, id)?.unzip();
    // An active alarm outlasts its history, and names what its latest raise does.
    let versions = || active.map(|alarm| &alarm.latest).into_iter().chain(&notification);
    if versions().next().is_none() {
        let reason = format!("history has no notification {id}; retention may have deleted it");
        return Err(Refusal::new(StatusCode::NOT_FOUND, reason));
    }

    let mut listing = Listing::new("correlated", MAX_CORRELATED, query.integers);
    let mut listed = vec![id];
    for &id in versions().flat_map(|it| &it.correlated) {
        if listed.contains(&id) {
            continue;
        }
        listed.push(id);
        let found = find(&session, id)?;
        let notification = found.as_ref().map(|(_, it)| Object::new(it, None));
        if !listing.push(&Correlated { id, notification }) {
            break;
        }
    }
    Ok(listing.finish(&Subject {
        notification: notification.as_ref().map(|it| Object::new(it, None)),
        position: position.map(|position| position.0.to_string()),
        active: active.map(AlarmObject::from),
    }))
}

fn find(
    session: &Session,
    id: NotificationId,
) -> saf_model::Result<Option<(Position, Notification<'static>)>> {
    let mut scan = Scan {
        filter: Filter::of(Kind::ALL),
        lookup: Lookup::Id(id),
        direction: Direction::Older,
        left: Some(Position::START..=Position::END),
    };
    let mut found = None;
    while found.is_none() && scan.left.is_some() {
        let _ = session.advance(&mut scan, 1, |position, notification| {
            found = Some((position, notification.into_owned()));
            Continue(())
        })?;
    }
    Ok(found)
}
