//! Puts the stream's messages out in order, from two sources.
//!
//! A live message goes out at once if it is the next. Any sign of a later one (a live message, an
//! acknowledgement, an inspection) has the messages before it fetched first.

use async_nats::Subscriber;
use async_nats::header::NATS_SEQUENCE;
use futures_util::{StreamExt, stream};
use tokio::sync::watch;

use crate::api::{Failure, Stored};
use crate::inspector::{Inspector, Parting};
use crate::outlet::Part;

/// The fetches that are under way at once.
const WINDOW: usize = 16;

/// Why the next message cannot be had.
enum Obstacle {
    Failure(Failure),
    NoSnapshot,
    Hole,
}

impl From<Failure> for Obstacle {
    fn from(failure: Failure) -> Self {
        Self::Failure(failure)
    }
}

/// `acknowledged` is the sequence number of this node's last message.
pub(crate) async fn run(
    inspector: &Inspector<'_>,
    mut live: Subscriber,
    mut acknowledged: watch::Receiver<u64>,
) -> Parting {
    let outlet = inspector.outlet;
    let mut findings = inspector.findings.subscribe();
    findings.mark_changed();
    loop {
        let (through, in_hand) = tokio::select! {
            biased;
            Some(message) = live.next() => {
                let header = message.headers.as_ref().and_then(|all| all.get(NATS_SEQUENCE));
                match header.and_then(|text| text.as_str().parse::<u64>().ok()) {
                    Some(sequence) if sequence >= outlet.next() => {
                        (sequence - 1, Some(message.payload))
                    }
                    _ => continue,
                }
            }
            Ok(()) = acknowledged.changed() => (*acknowledged.borrow(), None),
            Ok(()) = findings.changed() => (findings.borrow().last, None),
        };
        if let Err(parting) = catch_up(inspector, through).await {
            return parting;
        }
        if let Some(payload) = in_hand
            && outlet.next() == through + 1
        {
            outlet.message(payload).await;
        }
    }
}

async fn catch_up(inspector: &Inspector<'_>, through: u64) -> Result<(), Parting> {
    let (outlet, name) = (inspector.outlet, &inspector.api.names.stream);
    while outlet.next() <= through {
        let cause = match fetch(inspector, through).await {
            Ok(()) => continue,
            Err(Obstacle::Failure(failure)) => failure.to_string(),
            Err(Obstacle::NoSnapshot) => format!(
                "the stream {name} no longer has message {}, nor yet a snapshot to go on from",
                outlet.next()
            ),
            Err(Obstacle::Hole) => {
                return Err(Parting::Doubt(format!(
                    "the stream {name} has lost message {}: restore it, or start this node anew \
                     once the stream has dropped the messages before that",
                    outlet.next()
                )));
            }
        };
        outlet.trouble(Part::Reading, cause).await;
        inspector.pause().await;
    }
    outlet.recovered(Part::Reading).await;
    Ok(())
}

async fn fetch(inspector: &Inspector<'_>, through: u64) -> Result<(), Obstacle> {
    let Inspector { api, outlet, .. } = inspector;
    let mut answers =
        stream::iter(outlet.next()..=through).map(|number| api.message(number)).buffered(WINDOW);
    while let Some(answer) = answers.next().await {
        let Some(stored) = answer? else { return skip(inspector).await };
        outlet.recovered(Part::Reading).await;
        outlet.message(stored.payload).await;
    }
    Ok(())
}

/// Goes on from a snapshot, if it is retention that has taken the next message.
async fn skip(inspector: &Inspector<'_>) -> Result<(), Obstacle> {
    let Inspector { api, outlet, .. } = inspector;
    let first = api.describe().await?.state.first;
    if first <= outlet.next() {
        return Err(Obstacle::Hole);
    }
    let mut from = first;
    while let Some(Stored { sequence, snapshot_of, payload }) = api.snapshot_from(from).await? {
        if let Some(of) = snapshot_of.filter(|of| (first - 1..sequence).contains(of)) {
            outlet.snapshot(of, payload).await;
            return Ok(());
        }
        from = sequence + 1;
    }
    Err(Obstacle::NoSnapshot)
}
