//! `/api/status` and `/api/streams`: how the server, its streams and the destinations stand.

use std::cmp::Reverse;
use std::sync::Arc;
use std::time::SystemTime;

use saf_model::StreamReport;
use saf_present::{status_object, stream_object, timestamp};
use serde_json::json;

use super::answer::{Answer, Listing, Refusal};
use super::query::Query;
use super::source::Source;
use crate::report::{DestinationReport, Reports};

/// In an answer, and in the metrics.
const MAX_STREAMS: usize = 1000;

/// That the server is away is an answer too.
pub async fn status(source: &Arc<Source>, reports: &Reports, query: &Query) -> Answer {
    let server = source.glance((), |source, ()| Ok(source.session()?.status()?)).await;
    let destination = |report: &DestinationReport| {
        let DestinationReport { name, kind, fault, sent, failures, backlog, gaps, skipped } =
            report;
        json!({
            "name": name,
            "kind": kind,
            "fault": fault,
            "sent": sent,
            "failures": failures,
            "backlog": backlog,
            "gaps": gaps,
            "skipped": skipped,
        })
    };
    let status = json!({
        "time": timestamp(SystemTime::now().into()).to_string(),
        "server": server.as_ref().ok().map(status_object),
        "fault": server.as_ref().err().map(|refusal| &refusal.reason),
        "destinations": reports.snapshot().iter().map(destination).collect::<Vec<_>>(),
    });
    Answer::json(&status, query.integers)
}

pub fn streams(source: &Source, query: Query) -> Result<Answer, Refusal> {
    let streams = source.session()?.streams()?;
    let mut listing = Listing::new("streams", MAX_STREAMS, query.integers);
    let total = streams.len();
    for stream in fullest(streams) {
        listing.push(&stream_object(&stream));
    }
    Ok(listing.finish(&json!({ "total": total })))
}

/// The streams that most need looking at: those that cannot write, and then the fullest.
pub fn fullest(mut streams: Vec<StreamReport>) -> Vec<StreamReport> {
    streams.sort_by_key(|stream| {
        let limit = u128::from(stream.settings.file.max_file_size);
        let permille = (u128::from(stream.file_size) * 1000).checked_div(limit);
        Reverse((stream.fault.is_some() || stream.halted, permille))
    });
    streams.truncate(MAX_STREAMS);
    streams
}
