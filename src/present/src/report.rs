//! The server's reports on itself, as JSON objects.

use bstr::ByteSlice;
use saf_model::{FullAction, LaneReport, LogSeverity, Status, StreamReport};
use serde_json::{Value, json};

/// The server at a glance.
pub fn status_object(status: &Status) -> Value {
    let lane = |lane: LaneReport| {
        let LaneReport { accepted, stored, bytes } = lane;
        json!({ "accepted": accepted, "stored": stored, "bytes": bytes })
    };
    json!({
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
    })
}

/// One stream. Its settings have the keys of `[stream.NAME]` in the server's configuration.
pub fn stream_object(stream: &StreamReport) -> Value {
    let (settings, file) = (&stream.settings, &stream.settings.file);
    let (full_action, max_files) = match file.full_action {
        FullAction::Rotate(files) => ("rotate", Some(files)),
        FullAction::Halt => ("halt", None),
        FullAction::Wrap => ("wrap", None),
    };
    json!({
        "name": stream.name.label().to_str_lossy(),
        "dn": stream.name.as_bytes().to_str_lossy(),
        "kind": stream.name.kind().name(),
        "file_name": file.file_name.to_str_lossy(),
        "path": file.path.to_str_lossy(),
        "max_file_size": file.max_file_size,
        "record_size": file.record_size,
        "full_action": full_action,
        "max_files": max_files,
        "halt_threshold": settings.halt_threshold,
        "format": file.format_for(stream.name.kind()).to_str_lossy(),
        "severities": settings.severities.iter().map(LogSeverity::name).collect::<Vec<_>>(),
        "users": stream.users,
        "file": stream.file.as_ref().map(|path| path.to_str_lossy()),
        "file_size": stream.file_size,
        "written": stream.written,
        "filtered": stream.filtered,
        "refused": stream.refused,
        "halted": stream.halted,
        "fault": stream.fault,
    })
}
