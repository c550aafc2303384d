//! `safctl status`: the server at a glance.

use saf_client::Session;
use saf_model::LaneReport;
use saf_present::status_object;

use super::{Report, table};
use crate::failure::Result;

pub fn show(session: &Session, report: &mut Report) -> Result<()> {
    let (status, streams) = (session.status()?, session.streams()?);
    let failing = streams.iter().filter(|stream| stream.fault.is_some()).count();
    let mut object = status_object(&status);
    object["failing_streams"] = failing.into();
    let lane = |lane: LaneReport| {
        let LaneReport { accepted, stored, bytes } = lane;
        format!("{accepted} accepted, {stored} in the journal ({})", table::size(bytes))
    };
    let seconds = status.uptime.as_secs();
    let (days, hours, minutes) = (seconds / 86_400, seconds / 3600 % 24, seconds / 60 % 60);
    let files = || format!("{failing} of the log files cannot be written; see `safctl streams`");
    let fault = status.storage_fault.or_else(|| (failing > 0).then(files));
    let facts = [
        ("server", format!("safd {} on {}, pid {}", status.version, status.node, status.pid)),
        ("uptime", format!("{days}d {hours:02}:{minutes:02}:{:02}", seconds % 60)),
        ("storage", fault.map_or("ok".into(), |fault| format!("FAULT: {fault}"))),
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
