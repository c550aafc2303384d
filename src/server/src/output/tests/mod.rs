//! An output on a real directory, judged by the bytes of its files.

mod crashes;
mod files;
mod full_actions;
pub mod plan;
mod restarts;

use std::collections::BTreeMap;
use std::fs;
use std::ops::RangeInclusive;
use std::path::Path;

use saf_model::{LogSeverity, Name, Origin, Record, RecordHeader};
use saf_model::{StreamId, StreamName, StreamSettings};
use tempfile::TempDir;

use super::*;

/// 2023-11-14 22:13:20 UTC.
const NOW: Time = Time(1_700_000_000_000_000_000);
const OUTBOX: OutboxId = OutboxId(u64::MAX - 7);
/// The length of every [`line`].
const LINE: u64 = 20;
/// The first log file of a stream that is opened at [`NOW`].
const FIRST: &str = "app_20231114_221320.log";

fn after(milliseconds: i64) -> Time {
    Time(NOW.0 + milliseconds * 1_000_000)
}

/// A stream `app` in the log root, whose lines are [`line`]s.
fn definition(full_action: FullAction, max_file_size: u64) -> Definition {
    let file = FileAttributes {
        file_name: "app".into(),
        path: ".".into(),
        max_file_size,
        record_size: 0,
        high_availability: false,
        full_action,
        format: Some("@Cr @Cb".into()),
    };
    let name = StreamName::new("safLgStr=app").unwrap();
    Definition { id: StreamId(1), name, settings: StreamSettings::new(file), declared: None }
}

fn unlimited() -> Definition {
    definition(FullAction::Rotate(4), 0)
}

fn edited(mut definition: Definition, edit: impl FnOnce(&mut StreamSettings)) -> Definition {
    edit(&mut definition.settings);
    definition
}

fn errors_only(settings: &mut StreamSettings) {
    settings.severities = [LogSeverity::Error].into_iter().collect();
}

type Entry = (Position, Origin, Record<'static>);

/// The record at position `n`. Every fifth has the severity INFO, and the rest ERROR.
fn entry(n: u64, body: String) -> Entry {
    let severity = if n.is_multiple_of(5) { LogSeverity::Info } else { LogSeverity::Error };
    let header = RecordHeader::Generic { class: None, user: Name::default(), severity };
    let origin = Origin { outbox: OUTBOX, offset: Offset(n) };
    (Position(n), origin, Record { time: NOW, header, body: body.into() })
}

fn records(range: RangeInclusive<u64>) -> impl Iterator<Item = Entry> {
    range.map(|n| entry(n, format!("r{n:07}")))
}

fn line(id: u64, n: u64) -> String {
    format!("{id:10} r{n:07}\n")
}

fn lines(range: RangeInclusive<u64>) -> String {
    range.map(|n| line(n, n)).collect()
}

/// A log root and a state directory.
struct Site {
    dir: TempDir,
    environment: Arc<Environment>,
}

impl Site {
    fn new() -> Self {
        // Thousands of syncs are quicker in memory, and no test here can tell the difference.
        let dir = TempDir::new_in("/dev/shm").or_else(|_| TempDir::new()).unwrap();
        let environment = Arc::new(Environment {
            log_root: dir.path().join("log"),
            state_dir: dir.path().join("state"),
            node_name: "one".into(),
            network_name: String::new(),
            max_record_size: 1024,
            ascii_only: false,
            sync_always: false,
            time_zone: jiff::tz::TimeZone::UTC,
        });
        fs::create_dir(&environment.log_root).unwrap();
        Self { dir, environment }
    }

    fn configure(&mut self, edit: impl FnOnce(&mut Environment)) -> Arc<Environment> {
        edit(Arc::make_mut(&mut self.environment));
        Arc::clone(&self.environment)
    }

    fn output(&self, definition: Definition) -> Output {
        Output::new(Arc::clone(&self.environment), definition, Position::START)
    }

    /// A new stream that has taken the records up to `last`.
    fn filled(&self, definition: Definition, last: u64) -> Output {
        let mut output = self.output(definition);
        output.write(records(1..=last), NOW).unwrap();
        output
    }

    /// The only stream, as a restarted server finds it.
    fn restart(&self) -> Output {
        let mut outputs = Output::stored(&self.environment).unwrap();
        assert_eq!(outputs.len(), 1);
        outputs.remove(0)
    }

    fn path(&self, name: &str) -> PathBuf {
        self.environment.log_root.join(name)
    }

    fn state_file(&self) -> PathBuf {
        self.environment.state_dir.join("0000000000000001.stream")
    }

    /// All files beneath the log root, with their text.
    fn files(&self) -> BTreeMap<String, String> {
        fn walk(root: &Path, dir: &Path, files: &mut BTreeMap<String, String>) {
            for path in fs::read_dir(dir).unwrap().map(|entry| entry.unwrap().path()) {
                if path.is_dir() {
                    walk(root, &path, files);
                } else {
                    let name = path.strip_prefix(root).unwrap().to_str().unwrap();
                    files.insert(name.into(), fs::read_to_string(&path).unwrap());
                }
            }
        }
        let mut files = BTreeMap::new();
        walk(&self.environment.log_root, &self.environment.log_root, &mut files);
        files
    }

    fn names(&self) -> Vec<String> {
        self.files().into_keys().collect()
    }

    /// The text of each log file, by sorted names.
    fn logs(&self) -> Vec<String> {
        let logs = self.files().into_iter().filter(|(name, _)| name.ends_with(".log"));
        logs.map(|(_, text)| text).collect()
    }
}

fn sync(output: &mut Output) -> Position {
    output.begin_sync().unwrap().run().unwrap()
}

fn entries(dir: &Path) -> usize {
    fs::read_dir(dir).map_or(0, Iterator::count)
}
