//! The feed of one log stream: its files, since the journal does not keep records.
//!
//! The server is asked where they are only while none of them is being written, so forwarding goes
//! on without it, and finds a stream that is created later or is given another file name.

use std::time::{Duration, Instant};

use saf_client::Start;
use saf_daemon::sealed::Seal;
use saf_model::{BString, Format, LogFileConfig, Result, Stamp, StreamKind};
use saf_tail::{Changes, Cursor, Files, Found, Place};
use tracing::info;

use super::forwarder::{Batch, Feed, Item, Line};
use super::notifications::MEND;
use super::stop::Stop;
use super::upstream::Upstream;

pub struct Lines {
    upstream: Upstream,
    stream: String,
    start: Start,
    /// It is kept between reads, since its open file outlasts a rotation or a wrap.
    cursor: Option<(Cursor, Place)>,
    changes: Changes,
    asked: Option<Instant>,
    /// The file and the record id of the last line that `cursor` found.
    last: Option<(Stamp, u32)>,
    /// The last format expression that a line had, and what it says.
    format: (BString, Option<Format>),
}

impl Lines {
    pub fn new(upstream: Upstream, stream: &str, start: Start) -> Self {
        let (cursor, asked, last, format) = Default::default();
        Self {
            upstream,
            stream: stream.into(),
            start,
            cursor,
            changes: Changes::default(),
            asked,
            last,
            format,
        }
    }

    fn locate(&mut self) -> Result<Option<(Files, LogFileConfig)>> {
        self.asked = Some(Instant::now());
        saf_tail::locate(&self.upstream.session()?, self.stream.as_bytes())
    }

    fn keep(&mut self, cursor: Cursor) -> Result<Option<Place>> {
        let place = cursor.place()?;
        self.cursor = Some((cursor, place.clone()));
        Ok(Some(place))
    }

    fn may_ask(&self) -> bool {
        self.asked.is_none_or(|asked| asked.elapsed() >= Changes::RECHECK)
    }

    fn advance(&mut self, cursor: &mut Cursor, limit: u32) -> Result<Vec<Item>> {
        self.changes.watch(cursor.files());
        let mut items = Vec::new();
        cursor.advance(limit.into(), &mut |found| {
            let line = match found {
                Found::Line(text, config, file) => Some(self.line(text, &config.format, file)),
                Found::Gap => None,
            };
            let here = line.as_ref().and_then(|line| Some((line.file, line.record?)));
            if skips(std::mem::replace(&mut self.last, here), here) || line.is_none() {
                items.push(Item::Gap { stream: Some(self.stream.clone()) });
            }
            items.extend(line.map(Item::Line));
            Result::<()>::Ok(())
        })?;
        Ok(items)
    }

    fn line(&mut self, text: &[u8], expression: &BString, file: Stamp) -> Line {
        if self.format.0 != *expression {
            let kinds = [StreamKind::Application, StreamKind::Alarm];
            let format = kinds.into_iter().find_map(|kind| Format::parse(expression, kind).ok());
            self.format = (expression.clone(), format);
        }
        let (record, severity) = self.format.1.as_ref().map(|it| it.read(text)).unwrap_or_default();
        Line { stream: self.stream.clone(), file, record, severity, text: text.into() }
    }
}

/// Whether records are missing between two files. Of a stream that keeps only one, the files
/// themselves cannot tell how many have come and gone.
fn skips(last: Option<(Stamp, u32)>, next: Option<(Stamp, u32)>) -> bool {
    last.zip(next).is_some_and(|((old, last), (new, next))| {
        old != new && next != 1 && next != last.wrapping_add(1)
    })
}

impl Feed for Lines {
    /// `None` until the stream has been seen. All that it has by then is new.
    type Place = Option<Place>;
    const SEAL: Seal = Seal { magic: b"SAFGWLOG", version: 1, mend: MEND };

    fn start(&mut self) -> Result<Option<Place>> {
        let Some((files, config)) = self.locate()? else {
            info!("there is no stream {:?} yet; it will be forwarded when there is", self.stream);
            return Ok(None);
        };
        let cursor = match self.start {
            Start::Oldest => Cursor::at_start(files, config),
            Start::Now => Cursor::before_last(files, config, 0)?,
        };
        self.keep(cursor)
    }

    fn read(&mut self, from: &Option<Place>, limit: u32) -> Result<Batch<Option<Place>>> {
        let cursor = match (from, self.cursor.take()) {
            (Some(from), Some((cursor, place))) if place == *from => Some(cursor),
            (Some(from), _) => {
                self.last = None;
                Some(Cursor::resume(from)?)
            }
            (None, _) => self.locate()?.map(|(files, config)| Cursor::at_start(files, config)),
        };
        let Some(mut cursor) = cursor else {
            return Ok(Batch { items: Vec::new(), next: None, more: false, backlog: 0 });
        };
        let mut items = self.advance(&mut cursor, limit)?;
        // A new stream may have rotated its first file away before it was seen.
        if let (None, Some(Item::Line(Line { record: Some(2..), .. }))) = (from, items.first()) {
            items.insert(0, Item::Gap { stream: Some(self.stream.clone()) });
        }
        if items.is_empty()
            && !cursor.is_live()
            && self.may_ask()
            && let Ok(Some((files, config))) = self.locate()
            && files != *cursor.files()
        {
            cursor = cursor.move_to(files, config)?;
            items = self.advance(&mut cursor, limit)?;
        }
        let more = items.len() >= limit as usize;
        Ok(Batch { items, next: self.keep(cursor)?, more, backlog: 0 })
    }

    fn wait(&mut self, stop: &Stop, timeout: Duration) {
        let timeout = timeout.min(Changes::RECHECK);
        match self.changes.descriptor() {
            Some(changes) => drop(stop.wait(changes, timeout)),
            None => stop.pause(timeout),
        }
        // Other streams share the directory, and a busy one must not make this one spin.
        stop.pause(Duration::from_millis(20));
    }
}
