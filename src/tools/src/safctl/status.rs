//! `safctl status`: the server at a glance.

use saf_client::Session;
use saf_model::LaneReport;
use serde_json::json;

use super::{Report, table};
use crate::failure::Result;

pub fn show(session: &Session, report: &mut Report) -> Result<()> {
    let status = session.status()?;
    let lane = |lane: LaneReport| {
        let LaneReport { accepted, stored, bytes } = lane;
        json!({ "accepted": accepted, "stored": stored, "bytes": bytes })
    };
    let object = json!({
        "version": status.version,
        "node": status.node,
        "pid": status.pid,
        "uptime_seconds": status.uptime.as_secs(),
        "log_root": status.log_root.to_string(),
        "clients": status.clients,
        "subscriptions": status.subscriptions,
        "streams": status.streams,
        "alarms": lane(status.alarms),
        "notifications": lane(status.notifications),
        "records": lane(status.records),
        "suppressed": status.suppressed,
        "discarded": status.discarded,
        "storage_fault": status.storage_fault,
    });
    let lane = |lane: LaneReport| {
        let LaneReport { accepted, stored, bytes } = lane;
        format!("{accepted} accepted, {stored} in the journal ({})", table::size(bytes))
    };
    let seconds = status.uptime.as_secs();
    let (days, hours, minutes) = (seconds / 86_400, seconds / 3600 % 24, seconds / 60 % 60);
    let facts = [
        ("server", format!("safd {} on {}, pid {}", status.version, status.node, status.pid)),
        ("uptime", format!("{days}d {hours:02}:{minutes:02}:{:02}", seconds % 60)),
        ("storage", status.storage_fault.map_or("ok".into(), |fault| format!("FAULT: {fault}"))),
        ("log root", status.log_root.to_string()),
        ("clients", status.clients.to_string()),
        ("subscriptions", status.subscriptions.to_string()),
        ("streams", status.streams.to_string()),
        ("alarms", lane(status.alarms)),
        ("notifications", lane(status.notifications)),
        ("log records", lane(status.records)),
        ("suppressed", status.suppressed.to_string()),
        ("discarded", status.discarded.to_string()),
    ];
    report.facts(&object, &facts)
}
