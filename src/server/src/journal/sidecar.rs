//! The index of a full segment, in a file beside it.
//!
//! It is a cache: never synced, believed only if it is sound and describes a segment of the right
//! length, and otherwise made again. Its parts have checksums of their own so that each question
//! reads only what it needs. Runs are sorted and paged, so a segment that lacks an id says so in
//! a few KiB, however its producers were interleaved.

use std::fs::File;
use std::io::{self, Write};
use std::path::Path;

use saf_model::Time;

use super::block::{self, Magic, PREAMBLE, VERSION};
use super::index::{Bounds, Index, Run, Span, Summary};
use super::{Key, OpenError};

pub(super) const MAGIC: Magic = *b"SAFJ-IDX";
const HEAD_WORDS: usize = 7 + Bounds::WORDS;
const SPAN_WORDS: usize = 2 + Bounds::WORDS;
const SPANS_AT: usize = PREAMBLE + block::size(HEAD_WORDS);
/// Runs to a page.
const PAGE: usize = 128;

pub(super) fn write(path: &Path, summary: &Summary, index: &Index) -> io::Result<()> {
    let mut runs = index.runs.clone();
    runs.sort_by_key(|run| run.first);

    let mut out = block::preamble(&MAGIC, VERSION);
    let Summary { bounds, bytes, entries, last_ordinal, begun, newest } = *summary;
    let (spans, run_count) = (index.spans.len() as u64, runs.len() as u64);
    let head = [bytes, entries, last_ordinal, begun.0 as u64, newest.0 as u64, spans, run_count];
    block::put(&mut out, head.into_iter().chain(bounds.to_words()));
    let span =
        |span: &Span| [span.bytes.start, span.bytes.end].into_iter().chain(span.bounds.to_words());
    block::put(&mut out, index.spans.iter().flat_map(span));
    let ids = |page: &[Run]| [page[0].first, page.iter().map(Run::last).fold(0, u64::max)];
    block::put(&mut out, runs.chunks(PAGE).flat_map(ids));
    for page in runs.chunks(PAGE) {
        let run = |run: &Run| [run.first, u64::from(run.span) << 32 | u64::from(run.reach)];
        block::put(&mut out, page.iter().flat_map(run));
    }
    block::create(path)?.write_all(&out)
}

/// An open index file.
pub(super) struct Sidecar {
    file: File,
    pub summary: Summary,
    spans: usize,
    runs: usize,
    /// The bytes read from it so far.
    pub spent: usize,
}

impl Sidecar {
    /// Opens the index of a segment that is `length` bytes long; `None` if there is none to trust.
    pub fn open(path: &Path, length: u64) -> Result<Option<Self>, OpenError> {
        let mut bytes = Vec::new();
        let read = |file| block::read(&file, 0, SPANS_AT, &mut bytes).map(|()| file);
        let Ok(file) = File::open(path).and_then(read) else { return Ok(None) };
        let head = block::after_preamble(&bytes, &MAGIC, path)?;
        let head = head.and_then(|head| block::get(head, HEAD_WORDS)?.try_into().ok());
        let Some::<[u64; HEAD_WORDS]>(head) = head else { return Ok(None) };
        let [bytes, entries, last_ordinal, begun, newest, spans, runs, bounds @ ..] = head;
        if bytes != length || spans.max(runs) > length {
            return Ok(None);
        }
        let (begun, newest) = (Time(begun as i64), Time(newest as i64));
        let bounds = Bounds::from_words(bounds);
        let summary = Summary { bounds, bytes, entries, last_ordinal, begun, newest };
        let (spans, runs) = (spans as usize, runs as usize);
        Ok(Some(Self { file, summary, spans, runs, spent: SPANS_AT }))
    }

    /// As much of the index as a search for `key` needs; `None` if that part is damaged.
    pub fn load(&mut self, key: &Key) -> Option<Index> {
        let mut index = Index::default();
        if let Key::Id(id) = key {
            index.runs = self.runs_with(id.0)?;
            if index.runs.is_empty() {
                return Some(index);
            }
        }
        let words = self.block(SPANS_AT, self.spans * SPAN_WORDS)?;
        let span = |&[start, end, bounds @ ..]: &[u64; SPAN_WORDS]| Span {
            bytes: start..end,
            bounds: Bounds::from_words(bounds),
        };
        index.spans = words.as_chunks().0.iter().map(span).collect();
        Some(index)
    }

    fn runs_with(&mut self, id: u64) -> Option<Vec<Run>> {
        let table_at = SPANS_AT + block::size(self.spans * SPAN_WORDS);
        let table = self.block(table_at, 2 * self.runs.div_ceil(PAGE))?;
        let pages_at = table_at + block::size(table.len());
        let mut found = Vec::new();
        for (page, &[lowest, highest]) in table.as_chunks().0.iter().enumerate() {
            if (lowest..=highest).contains(&id) {
                let count = PAGE.min(self.runs - page * PAGE);
                let words = self.block(pages_at + page * block::size(2 * PAGE), 2 * count)?;
                let runs = words.as_chunks().0.iter().map(|&[first, rest]| Run {
                    first,
                    reach: rest as u32,
                    span: (rest >> 32) as u32,
                });
                found.extend(runs.filter(|run| run.holds(id)));
            }
        }
        Some(found)
    }

    fn block(&mut self, offset: usize, words: usize) -> Option<Vec<u64>> {
        let mut bytes = Vec::new();
        block::read(&self.file, offset as u64, block::size(words), &mut bytes).ok()?;
        self.spent += bytes.len();
        block::get(&bytes, words)
    }
}
