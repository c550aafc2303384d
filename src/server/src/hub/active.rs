//! The hub's part in the active alarms: their jobs, their pages, and their way between nodes.

use std::ops::Range;
use std::time::Duration;

use saf_model::NodeState;
use saf_wire::{Reply, Standing, decode, encode};

use super::requests::Handled;
use super::{Hub, Node};
use crate::cluster::{Asker, Cluster, Memory, Op};
use crate::notices::{self, Subject};
use crate::relay::Pace;

impl Hub {
    pub(super) fn work_active(&mut self) {
        let (view, now) = (self.store.view(), self.now.steady);
        if !self.store.is_in_upkeep()
            && self.stopping.is_none()
            && let Some(mut follower) = self.active.begin_step(view, now)
        {
            let view = view.clone();
            let step = move || (follower.step(&view), follower);
            self.jobs.submit(Pace::Quick, step, |hub, (result, follower), _| {
                hub.active.finish_step(follower, result, hub.now.steady);
                hub.unfinished = true;
            });
        }
        if let Some(save) = self.active.begin_save(now) {
            self.jobs.submit(Pace::Slow, save, |hub, result, _| {
                hub.active.finish_save(result, hub.now.steady);
            });
        }
    }

    /// The last page also has the journal's own alarm, while the journal cannot take it.
    pub(super) fn active_alarms(&self, within: Range<u64>) -> Handled {
        let mut page = self.active.page(within, self.store.view(), self.now.steady)?;
        if let (None, Some(alarm)) = (&page.rest, self.unjournaled_alarm()) {
            let mut latest = Vec::new();
            encode(alarm, &mut latest)?;
            let (id, first, latest) = (alarm.header.id, alarm.header.time, latest.into());
            page.alarms.push(Standing { id, first, count: 1, acknowledged: None, latest });
        }
        Ok(Some(Reply::Alarms(page)))
    }

    /// Clears, once, the capacity alarms that the last server left on streams that now have room.
    pub(super) fn clear_stale_capacity_alarms(&mut self) {
        if self.capacity_checked || self.settled.is_some() || !self.store.ids.are_at_hand() {
            return;
        }
        let Some(alarms) = self.active.iter(self.store.view()) else { return };
        let full = self.notices.subjects().filter_map(|subject| match subject {
            Subject::Capacity(stream) => self.streams.name_of(stream),
            _ => None,
        });
        let full: Vec<_> = full.collect();
        let node = self.config.cluster.as_ref().map(|_| &*self.config.node_name);
        let stale =
            alarms.filter_map(|it| notices::stale_capacity(&decode(&it.latest).ok()?, node, &full));
        for clearing in stale.collect::<Vec<_>>() {
            self.post(clearing);
            self.unfinished = true;
        }
        self.capacity_checked = true;
    }

    /// Clears the alarm that this node is silent. It looks each second, since the node that raises
    /// it may do so after this one is back.
    pub(super) fn clear_own_silence(&mut self, node: &mut Node) {
        let now = self.now.steady;
        let is_due = node.silence_check.is_none_or(|last| now >= last + Duration::from_secs(1));
        if is_due
            && node.cluster.blockage(now).is_none()
            && self.notices.journaled >= self.notices.made
        {
            node.silence_check = Some(now);
            let mut clearing = notices::silence(&node.cluster.memory.node, false);
            if let Some(raised) = self.active.like(&clearing, self.store.view()) {
                clearing.correlated.push(raised.id);
                self.post(clearing);
            }
        }
    }

    /// Has the list fetched from another node, if this one has missed messages of late.
    pub(super) fn note_gap(&mut self, memory: &Memory) {
        if memory.missed.is_some() {
            self.active.note_gap(memory.missed_through);
        }
    }

    /// Asks another member for its list, if this node's has a gap.
    pub(super) fn ask_for_alarms(&mut self, cluster: &mut Cluster) {
        let others = cluster.memory.shared.nodes.iter().filter_map(|(name, node)| {
            (node.state == NodeState::Member && *name != cluster.memory.node).then_some(name)
        });
        let now = self.now.steady;
        if cluster.blockage(now).is_none()
            && let Some(from) = self.transfer.ask(&self.active, others, now)
        {
            cluster.outgoing.ops.push_back((Op::WantAlarms { from }, Asker::Nobody));
        }
    }

    /// Gives the list to the cluster, or takes it, if `op` is about that.
    pub(super) fn exchange_alarms(&mut self, op: &Op, cluster: &mut Cluster) {
        let (memory, waiting) = (&cluster.memory, &mut cluster.outgoing.ops);
        match op {
            Op::WantAlarms { from }
                if *from == memory.node
                    && !waiting.iter().any(|it| matches!(it.0, Op::Alarms(_))) =>
            {
                let parts = self.active.parts(self.store.view(), memory);
                waiting.extend(parts.into_iter().map(|part| (Op::Alarms(part), Asker::Nobody)));
            }
            Op::Alarms(part) => {
                self.transfer.receive(part, &mut self.active, memory, self.now.steady)
            }
            _ => {}
        }
    }
}
