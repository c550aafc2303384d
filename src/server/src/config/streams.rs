//! The `[stream.NAME]` tables: settings for the well-known streams, and further streams.
//!
//! The model judges the settings. They are put to it after each key, so that its verdict points at
//! the line that caused it.

use std::collections::BTreeMap;

use bstr::ByteSlice;
use saf_document::{Item, Result, hint};
use saf_model::{FileAttributes, FullAction, LogSeverity, Severities};
use saf_model::{StreamKind, StreamName, StreamSettings};

/// In the order in which they are applied: a key comes after those that limit it.
pub(super) const KEYS: &[&str] = &[
    "file_name",
    "path",
    "record_size",
    "max_file_size",
    "full_action",
    "max_files",
    "halt_threshold",
    "format",
    "severities",
];

/// With the three well-known ones.
const MAX_STREAMS: usize = 100;

pub(super) fn read(item: &Item, streams: &mut BTreeMap<StreamName, StreamSettings>) -> Result<()> {
    let mut declared = Vec::new();
    for (label, item) in item.entries()? {
        let name = name(label, &item)?;
        streams.insert(name.clone(), settings(&name, &item)?);
        if streams.len() > MAX_STREAMS {
            return Err(item.fault(format_args!("there may be at most {MAX_STREAMS} streams")));
        }
        declared.push((name, item));
    }
    for (name, item) in declared.iter().rev() {
        let file = &streams[name].file;
        let rival =
            streams.iter().find(|(other, its)| *other != name && its.file.shares_files_with(file));
        if let Some((other, _)) = rival {
            return Err(item.fault(format_args!(
                "the stream {:?} has the same files: change file_name or path",
                other.label().as_bstr()
            )));
        }
    }
    Ok(())
}

fn name(label: &str, item: &Item) -> Result<StreamName> {
    if KEYS.contains(&label) && !item.value.is_table() {
        return Err(item.fault("name the stream in the table's header, as in [stream.saLogSystem]"));
    }
    if label.is_empty() || label.contains(|c: char| c.is_control() || ",=\\".contains(c)) {
        return Err(item.fault("a stream's name is one word such as saLogSystem, not a DN"));
    }
    let mut well_known = StreamKind::WELL_KNOWN.into_iter().filter_map(StreamKind::well_known_name);
    let spellings = [label.to_owned(), format!("saLog{label}")];
    let is_near =
        |name: &&str| *name != label && spellings.iter().any(|it| it.eq_ignore_ascii_case(name));
    if let Some(meant) = well_known.find(is_near) {
        return Err(
            item.fault(format_args!("this would be a further stream; did you mean {meant}?"))
        );
    }
    StreamName::configured(label).map_err(|error| item.fault(error))
}

fn settings(name: &StreamName, item: &Item) -> Result<StreamSettings> {
    let table = item.table(KEYS)?;
    let mut settings = StreamSettings::default_for(name);
    if table.get("file_name").is_none() {
        // The stream's name stands in for it, and may be no name for a file.
        settings.validate(name.kind()).map_err(|error| item.fault(error))?;
    }
    for key in KEYS {
        if let Some(item) = table.get(key) {
            apply(key, item, &mut settings)?;
            settings.validate(name.kind()).map_err(|error| item.fault(error))?;
        }
    }
    Ok(settings)
}

fn apply(key: &str, item: &Item, settings: &mut StreamSettings) -> Result<()> {
    let file = &mut settings.file;
    match key {
        "file_name" => file.file_name = item.line(1..=FileAttributes::MAX_FILE_NAME_LEN)?.into(),
        "path" => file.path = item.line(0..=FileAttributes::MAX_PATH_LEN)?.into(),
        "record_size" => file.record_size = item.size(0..=65_535)?,
        "max_file_size" => file.max_file_size = item.size(0..=1 << 50)?,
        "full_action" => file.full_action = full_action(item, file.full_action)?,
        "max_files" => match &mut file.full_action {
            FullAction::Rotate(files) => *files = item.integer(FileAttributes::ROTATED_FILES)?,
            _ => return Err(item.fault(r#"applies only with full_action = "rotate""#)),
        },
        "halt_threshold" => settings.halt_threshold = item.integer(0..=100)?,
        "format" => file.format = Some(item.string()?.into()),
        "severities" => settings.severities = severities(item)?,
        _ => unreachable!("{key} is not among the keys"),
    }
    Ok(())
}

fn full_action(item: &Item, rotation: FullAction) -> Result<FullAction> {
    let words = ["rotate", "halt", "wrap"];
    let actions = [rotation, FullAction::Halt, FullAction::Wrap];
    let text = item.string()?;
    let chosen = words.iter().position(|word| item.is_word(word)).map(|index| actions[index]);
    chosen.ok_or_else(|| item.fault(format_args!("{text:?} is no action; {}", hint(text, &words))))
}

fn severities(item: &Item) -> Result<Severities> {
    if item.is_word("all") {
        return Ok(Severities::ALL);
    }
    let severity = |item: &Item| {
        LogSeverity::abbreviated(item.string()?).map_or_else(|| item.member(LogSeverity::ALL), Ok)
    };
    let listed = if item.is_word("none") {
        Vec::new()
    } else {
        item.list(LogSeverity::ALL.len(), severity)?
    };
    Ok(listed.into_iter().collect())
}
