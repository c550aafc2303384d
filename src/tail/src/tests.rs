//! Coming back to a stored place, after the files have changed as the server changes them.

use std::fs;

use saf_model::{Error, FullAction, LogFileConfig};
use tempfile::TempDir;

use crate::{Cursor, Files, Found, Place};

const FIRST: &str = "app_20240101_000000.log";
const FIRST_CLOSED: &str = "app_20240101_000000_20240102_000000.log";
const SECOND: &str = "app_20240102_000000.log";

struct Stream(TempDir);

fn config(format: &str, full_action: FullAction) -> LogFileConfig {
    LogFileConfig { format: format.into(), max_file_size: 8, record_size: 0, full_action }
}

impl Stream {
    /// With the place after the first `read` of these lines.
    fn new(full_action: FullAction, lines: &str, read: u64) -> (Self, Place) {
        let (stream, config) = (Self(TempDir::new().unwrap()), config("", full_action));
        stream.has(&[(FIRST, lines)]);
        let mut cursor = Cursor::at_start(Files::at(&stream.0.path().join("app")), config);
        cursor.advance(read, &mut |_| Ok::<_, Error>(())).unwrap();
        (stream, cursor.place().unwrap())
    }

    fn has(&self, files: &[(&str, &str)]) {
        fs::read_dir(&self.0).unwrap().for_each(|it| fs::remove_file(it.unwrap().path()).unwrap());
        files.iter().for_each(|(name, text)| fs::write(self.0.path().join(name), text).unwrap());
    }
}

/// Each line after the format of its file, and `?` for a gap. It is read a line at a time, each
/// from a place of its own.
fn after(place: &Place) -> String {
    let (mut cursor, mut seen) = (Cursor::resume(place).unwrap(), String::new());
    let mut see = |found: Found| {
        seen += &match found {
            Found::Line(line, config, _) => format!("{}{}", config.format, line.escape_ascii()),
            Found::Gap => "?".into(),
        };
        Ok::<_, Error>(())
    };
    cursor.advance(1, &mut see).unwrap();
    if seen.is_empty() { seen } else { seen + &after(&cursor.place().unwrap()) }
}

#[test]
fn a_place_follows_its_file_through_a_rotation() {
    let (stream, place) = Stream::new(FullAction::Rotate(2), "a\nb\nc", 1);
    assert_eq!(after(&place), "b");
    stream.has(&[(FIRST_CLOSED, "a\nb\nc\n"), (SECOND, "d\n")]);
    assert_eq!(after(&place), "bcd");
    stream.has(&[(SECOND, "d\ne\n")]);
    assert_eq!(after(&place), "?de");
    stream.has(&[]);
    assert_eq!(after(&place), "?");
}

#[test]
fn a_place_follows_its_line_through_a_wrap() {
    let (stream, place) = Stream::new(FullAction::Wrap, "a\nb\nc\nd\n", 3);
    stream.has(&[(FIRST, "c\nd\ne\nf\n")]);
    assert_eq!(after(&place), "def");
    stream.has(&[(FIRST, "e\nf\ng\nh\n")]);
    assert_eq!(after(&place), "?efgh");
}

#[test]
fn a_place_in_an_empty_file_knows_that_it_may_have_wrapped() {
    let (stream, place) = Stream::new(FullAction::Wrap, "", 1);
    stream.has(&[(FIRST, "a\n")]);
    assert_eq!(after(&place), "a");
    stream.has(&[(FIRST, "c\nd\ne\n")]);
    assert_eq!(after(&place), "?cde");
}

#[test]
fn each_file_is_read_with_the_configuration_that_it_was_written_under() {
    let (stream, place) = Stream::new(FullAction::Rotate(4), "a\n", 1);
    let [old, new] = ["1", "2"].map(|format| config(format, FullAction::Rotate(4)).to_string());
    stream.has(&[
        (FIRST_CLOSED, "a\n"),
        ("app_20240102_000000_20240103_000000.log", "b\n"),
        ("app_20240103_000000.cfg", &old),
        ("app_20240103_000000.log", "c\n"),
        ("app.cfg", &new),
    ]);
    assert_eq!(after(&place), "1b2c");
}
