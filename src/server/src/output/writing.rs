//! The path of a record: filter, format, find room, and append with the rest of its batch.
//!
//! The state moves only when lines are in the file, and then by whole lines. So after any failure
//! it still says exactly what is there, and the same records can simply be offered again.

use std::io;

use saf_model::{FullAction, Origin, Position, Record, RecordHeader, Time};

use super::state::{Phase, State};
use super::{Attached, Output, about};

/// The size at which a batch is written even though more records follow.
const MAX_BATCH_LEN: usize = 1 << 20;

/// What is true once the batch is in the file up to the end of a line.
struct Mark {
    end: usize,
    position: Position,
    /// The records that were filtered out between this line and the next.
    filtered: u64,
}

/// Lines on their way to the file. It is empty between two writes.
#[derive(Default)]
pub struct Batch {
    lines: Vec<u8>,
    marks: Vec<Mark>,
}

impl Output {
    /// Writes records that come by rising position, passing over any at or before
    /// [`Self::written`]. It opens the stream if need be, and applies the severity filter and the
    /// full action.
    ///
    /// After a failure the file holds whole lines only, and [`Self::written`] says how far they go.
    pub fn write<'a>(
        &mut self,
        mut records: impl Iterator<Item = (Position, Origin, Record<'a>)>,
        now: Time,
    ) -> io::Result<()> {
        let taken = self.attach_and_watch(now).and_then(|()| {
            records.try_for_each(|(position, origin, record)| {
                self.take(position, origin, &record, now)
            })
        });
        let result = taken.and_then(|()| self.flush());
        if result.is_err() {
            (self.attached, self.batch) = (None, Batch::default());
        }
        result
    }

    fn take(
        &mut self,
        position: Position,
        origin: Origin,
        record: &Record,
        now: Time,
    ) -> io::Result<()> {
        if position <= self.batch.marks.last().map_or(self.state.position, |mark| mark.position) {
            return Ok(());
        }
        if let RecordHeader::Generic { severity, .. } = record.header
            && !self.definition().settings.severities.contains(severity)
        {
            self.filter_out(position, origin);
            return Ok(());
        }
        // A second round comes after a step that leaves room for any line, or halts the stream.
        loop {
            match self.state.phase {
                Phase::Open { .. } => {}
                Phase::Halted { .. } => {
                    self.state.refusals.add(origin);
                    self.counts.refused += 1;
                    self.reach(position);
                    return Ok(());
                }
                _ => drop(self.next_file(now)?),
            }
            let attached = self.attached.as_mut().expect("a write starts by attaching");
            let Batch { lines, marks } = &mut self.batch;
            let (start, id) = (lines.len(), self.state.next_id.wrapping_add(marks.len() as u32));
            if let Some(writer) = &self.writer {
                attached.formatter.set_node_name(writer);
            }
            attached.formatter.append(id, record, lines);
            let end = lines.len();
            if attached.ahead.is_some() {
                if self.pass_line_ahead(position)? {
                    return Ok(());
                }
            } else if self.has_room(end) {
                self.batch.marks.push(Mark { end, position, filtered: 0 });
                return if end < MAX_BATCH_LEN { Ok(()) } else { self.flush() };
            } else {
                self.batch.lines.truncate(start);
                self.make_room(end - start, now)?;
            }
        }
    }

    fn reach(&mut self, position: Position) {
        self.state.position = position;
        self.revision += 1;
    }

    fn filter_out(&mut self, position: Position, origin: Origin) {
        if let Some(mark) = self.batch.marks.last_mut() {
            mark.position = position;
            mark.filtered += 1;
            return;
        }
        if let Phase::Halted { .. } = self.state.phase {
            self.state.refusals.end_run(origin.outbox);
        }
        self.counts.filtered += 1;
        self.reach(position);
    }

    /// Returns whether the batch's only line is the next one in the file already, and drops it.
    #[cold]
    fn pass_line_ahead(&mut self, position: Position) -> io::Result<bool> {
        let Some(Attached { ahead: slot, .. }) = &mut self.attached else { return Ok(false) };
        let Some(mut ahead) = slot.take() else { return Ok(false) };
        let (found, len) = (ahead.pass(&self.batch.lines)?, self.batch.lines.len());
        self.batch.lines.clear();
        if found {
            *slot = (ahead.remaining() > 0).then_some(ahead);
            self.replaying = slot.is_some();
            self.state.size += len as u64;
            self.state.next_id = self.state.next_id.wrapping_add(1);
            self.reach(position);
            return Ok(true);
        }
        // A power cut took these lines' records from the journal, so this is their only copy.
        let (size, lines) = (self.state.size + ahead.remaining(), ahead.count()?);
        let name = &self.definition().name;
        tracing::warn!("stream {name:?} keeps {lines} lines that the journal does not have");
        let next_id = self.state.next_id.wrapping_add(lines);
        self.commit(State { size, next_id, ..self.state.clone() })?;
        self.replaying = false;
        self.sync_if_always()?;
        Ok(false)
    }

    fn has_room(&self, len: usize) -> bool {
        let max = self.attributes().max_file_size;
        max == 0 || self.state.size + len as u64 <= max
    }

    #[cold]
    fn make_room(&mut self, len: usize, now: Time) -> io::Result<()> {
        self.flush()?;
        self.inspect(now)?;
        match self.attributes().full_action {
            _ if self.has_room(len) => Ok(()),
            FullAction::Rotate(_) => self.next_file(now).map(drop),
            FullAction::Halt => self.halt(now),
            FullAction::Wrap => self.wrap(len as u64, now),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        let Some(Attached { log: Some(log), .. }) = &self.attached else { return Ok(()) };
        let Batch { lines, marks } = &mut self.batch;
        let (mut done, mut result) = log.append(lines);
        if result.is_err() {
            // If this fails too, the next attach does it before anything else is written. Lines
            // that a failed write left without counting them are recognized when they come again.
            let counted = self.state.size + done as u64;
            self.replaying |= !log.cut_torn_line().is_ok_and(|size| size <= counted);
        }
        if done > 0
            && self.environment.sync_always
            && let Err(error) = log.sync()
        {
            // The lines do not count yet. They are recognized when their records come again.
            (done, result, self.replaying) = (0, Err(error), true);
        }
        let whole = &marks[..marks.partition_point(|mark| mark.end <= done)];
        if let Some(last) = whole.last() {
            self.counts.written += whole.len() as u64;
            self.counts.filtered += whole.iter().map(|mark| mark.filtered).sum::<u64>();
            self.state.next_id = self.state.next_id.wrapping_add(whole.len() as u32);
            self.state.size += last.end as u64;
            self.state.position = last.position;
            self.revision += 1;
        }
        lines.clear();
        marks.clear();
        result.map_err(|error| match self.state.phase.log() {
            Some(name) => about(self.path_of(name))(error),
            None => error,
        })
    }
}
