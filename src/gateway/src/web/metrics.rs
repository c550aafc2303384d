//! `/metrics`: the server's counts as they are at the scrape, and the gateway's own.
//!
//! A scrape always succeeds. What cannot be had is left out, never given as zero, so that no graph
//! shows an alarm as cleared because the server was away.

use std::collections::BTreeSet;
use std::sync::Arc;

use saf_model::{ActiveAlarms, ClientReport, ErrorKind, LaneReport, Status, StreamReport};

use super::alarms::by_severity;
use super::answer::{Answer, Refusal};
use super::exposition::Exposition;
use super::service::fullest;
use super::source::Source;
use crate::report::{DestinationReport, Reports};

/// A metric's name and help, and its value for one `T` if that has one.
type Metric<T> = (&'static str, &'static str, fn(&T) -> Option<u64>);

const LANES: [Metric<LaneReport>; 3] = [
    ("saf_accepted_total", "Items added to the journal.", |it| Some(it.accepted)),
    ("saf_journal_entries", "Items that the journal holds.", |it| Some(it.stored)),
    ("saf_journal_size_bytes", "The size of the journal on disk.", |it| Some(it.bytes)),
];

const STREAMS: [Metric<StreamReport>; 7] = [
    ("saf_stream_file_size_bytes", "The size of the open log file.", |it| {
        it.file.as_ref().map(|_| it.file_size)
    }),
    ("saf_stream_file_limit_bytes", "The size at which it is full, if there is one.", |it| {
        Some(it.settings.file.max_file_size).filter(|limit| *limit > 0)
    }),
    ("saf_stream_halted", "Whether it is full and refuses records.", |it| Some(it.halted.into())),
    ("saf_stream_fault", "Whether its file cannot be written.", |it| {
        Some(it.fault.is_some().into())
    }),
    ("saf_stream_written_total", "Records written.", |it| Some(it.written)),
    ("saf_stream_filtered_total", "Records that its filter dropped.", |it| Some(it.filtered)),
    ("saf_stream_refused_total", "Records refused while it was halted.", |it| Some(it.refused)),
];

const DESTINATIONS: [Metric<DestinationReport>; 6] = [
    ("safgw_destination_up", "Whether the last attempt succeeded.", |it| {
        Some(it.fault.is_none().into())
    }),
    ("safgw_destination_backlog", "Items that wait to be forwarded.", |it| Some(it.backlog)),
    ("safgw_destination_sent_total", "Items delivered.", |it| Some(it.sent)),
    ("safgw_destination_failures_total", "Attempts that failed.", |it| Some(it.failures)),
    ("safgw_destination_skipped_total", "Items that it refused for good.", |it| Some(it.skipped)),
    ("safgw_destination_gaps_total", "Times that items were deleted unforwarded.", |it| {
        Some(it.gaps)
    }),
];

pub async fn answer(source: &Arc<Source>, reports: &Reports) -> Answer {
    let served = source.glance((), from_server).await;
    let up = u8::from(served.is_ok());
    let mut out = served.unwrap_or_default();
    out.single("saf_up", "Whether safd answered this scrape.", up);
    let version = [("version", env!("CARGO_PKG_VERSION"))];
    out.family("safgw_build_info", "The release of safgw.").sample(&version, 1);
    let reports = reports.snapshot();
    let labelled = reports.iter().map(|it| ([("destination", &*it.name), ("kind", it.kind)], it));
    table(&mut out, &DESTINATIONS, labelled);
    out.into()
}

fn from_server(source: &Source, (): ()) -> Result<Exposition, Refusal> {
    let (session, mut out) = (source.session()?, Exposition::default());
    server(&mut out, &session.status()?);
    alarms(&mut out, &*source.active_alarms()?);
    streams(&mut out, session.streams()?);
    match session.clients() {
        Err(error) if error.kind() == ErrorKind::AccessDenied => {}
        clients => lag(&mut out, &clients?),
    }
    Ok(out)
}

fn server(out: &mut Exposition, status: &Status) {
    let identity = [("version", &*status.version), ("node", &status.node)];
    out.family("saf_server_info", "The release of safd, and its node.").sample(&identity, 1);
    out.single("saf_uptime_seconds", "How long safd has run.", status.uptime.as_secs_f64());
    for (name, help, value) in [
        ("saf_clients", "Connected clients.", status.clients),
        ("saf_subscriptions", "Their subscriptions.", status.subscriptions),
        ("saf_streams", "Log streams.", status.streams),
        ("saf_suppressed_total", "Notifications that a rule suppressed.", status.suppressed),
        ("saf_discarded_total", "Notifications that subscribers missed.", status.discarded),
        (
            "saf_journal_fault",
            "Whether the journal cannot be written.",
            status.storage_fault.is_some().into(),
        ),
    ] {
        out.single(name, help, value);
    }
    let Status { alarms, notifications, records, .. } = status;
    let lanes = [("alarms", alarms), ("notifications", notifications), ("records", records)];
    table(out, &LANES, lanes.into_iter().map(|(name, lane)| ([("lane", name)], lane)));
}

fn alarms(out: &mut Exposition, active: &ActiveAlarms) {
    let metrics: [Metric<super::alarms::Standing>; 2] = [
        ("saf_active_alarms", "Alarms that are raised and not cleared.", |it| Some(it.active)),
        ("saf_unacknowledged_alarms", "Active alarms that nobody has acknowledged.", |it| {
            Some(it.unacknowledged)
        }),
    ];
    let counts = by_severity(active);
    table(out, &metrics, counts.iter().map(|(it, counts)| ([("severity", it.name())], counts)));
    let help = "Alarms dropped from the full list, since that was last acknowledged.";
    out.single("saf_overflowed_alarms", help, active.overflowed);
}

fn streams(out: &mut Exposition, streams: Vec<StreamReport>) {
    let streams = fullest(streams);
    let mut named: Vec<_> =
        streams.iter().map(|it| (String::from_utf8_lossy(it.name.as_bytes()), it)).collect();
    // Names that differ only in bytes that are not UTF-8 would make one series twice.
    let mut seen = BTreeSet::new();
    named.retain(|(name, _)| seen.insert(name.clone()));
    table(out, &STREAMS, named.iter().map(|(name, stream)| ([("stream", &**name)], *stream)));
}

fn lag(out: &mut Exposition, clients: &[ClientReport]) {
    let most = clients.iter().map(|client| client.lag).max().unwrap_or(0);
    out.single("saf_subscriber_lag", "Notifications that the slowest subscriber is behind.", most);
}

/// Each of the metrics, with a sample for each of the labelled subjects.
fn table<'a, T: 'a, const N: usize>(
    out: &mut Exposition,
    metrics: &[Metric<T>],
    subjects: impl Iterator<Item = ([(&'static str, &'a str); N], &'a T)> + Clone,
) {
    for (name, help, value) in metrics {
        let mut family = out.family(name, help);
        for (labels, subject) in subjects.clone() {
            value(subject).inspect(|value| family.sample(&labels, value));
        }
    }
}
