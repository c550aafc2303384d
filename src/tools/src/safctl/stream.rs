//! `safctl streams` and `safctl stream`. Flags and JSON keys are those of `[stream.NAME]` in the
//! server's configuration.

use bstr::{BString, ByteSlice};
use clap::{Args, Subcommand, ValueEnum};
use saf_client::Session;
use saf_model::units::Size;
use saf_model::{Error, ErrorKind, FullAction, LogSeverity, Severities};
use saf_model::{StreamChange, StreamReport};
use saf_present::stream_object;
use serde_json::json;

use super::Report;
use super::table::Column::{Left, Right};
use super::table::size;
use crate::argument;
use crate::failure::{Failure, Result};

/// The files that rotate when a stream starts to and no number is given, as in the configuration.
const DEFAULT_FILES: u16 = 4;

#[derive(Debug, Subcommand)]
pub enum Command {
    /// Show a stream's settings and counts
    Show(Target),
    /// Change a stream's settings
    ///
    /// The change survives restarts and reloads, until the configuration file's own value for the
    /// setting changes. An application stream keeps the file attributes that it was created with.
    Set {
        #[command(flatten)]
        target: Target,
        #[command(flatten)]
        settings: Settings,
    },
    /// Close a stream's log file and start the next
    Rotate(Target),
}

#[derive(Debug, Args)]
pub struct Target {
    /// A name from `safctl streams`, a stream's DN, or alarm, notification or system
    #[arg(value_parser = argument::bytes())]
    stream: BString,
}

#[derive(Debug, Args)]
#[group(required = true)]
pub struct Settings {
    /// The severities to write: names between commas, all, none, or a bit mask
    #[arg(long, value_name = "LIST", value_parser = severities)]
    severities: Option<Severities>,
    /// What the names of its files start with
    #[arg(long, value_name = "NAME", value_parser = argument::bytes())]
    file_name: Option<BString>,
    /// The size that no file exceeds, such as 5MB; 0 for no limit
    #[arg(long, value_name = "SIZE")]
    max_file_size: Option<Size>,
    /// The size of each line, 150 to 65535; 0 for lines without padding
    #[arg(long, value_name = "BYTES", value_parser = argument::number::<u32>)]
    record_size: Option<u32>,
    /// What happens when the file is full
    #[arg(long, value_name = "ACTION", ignore_case = true)]
    full_action: Option<Action>,
    /// How many files rotate, the open one among them: 1 to 127
    #[arg(long, value_name = "N", value_parser = argument::number::<u16>)]
    max_files: Option<u16>,
    /// How full a stream that halts may be before the capacity alarm is raised
    #[arg(long, value_name = "PERCENT", value_parser = argument::number::<u8>)]
    halt_threshold: Option<u8>,
    /// The format expression of its lines
    #[arg(long, value_name = "EXPRESSION", value_parser = argument::bytes())]
    format: Option<BString>,
}

#[derive(Debug, Clone, Copy, ValueEnum)]
enum Action {
    Rotate,
    Halt,
    Wrap,
}

impl Command {
    pub fn run(self, session: &Session, report: &mut Report) -> Result<()> {
        let (Self::Show(target) | Self::Set { target, .. } | Self::Rotate(target)) = &self;
        let stream = saf_tail::find_stream(session, &target.stream)?
            .ok_or_else(|| unknown(&target.stream))?;
        let dn = stream.name.as_bytes().to_str_lossy();
        match self {
            Self::Show(_) => report.facts(&stream_object(&stream), &facts(&stream)),
            Self::Set { settings, .. } => {
                let change = settings.change(stream.settings.file.full_action)?;
                let changed = match session.change_stream(&stream.name, change) {
                    Err(error) if error.kind() == ErrorKind::NoOp => false,
                    outcome => outcome.map(|()| true)?,
                };
                report.done(&json!({ "dn": dn, "changed": changed }))
            }
            Self::Rotate(_) => {
                session.rotate_stream(&stream.name)?;
                report.done(&json!({ "dn": dn, "rotated": true }))
            }
        }
    }
}

impl Settings {
    fn change(self, present: FullAction) -> Result<StreamChange> {
        let full_action = match (self.full_action, self.max_files, present) {
            (None, None, _) | (Some(Action::Rotate), None, FullAction::Rotate(_)) => None,
            (Some(Action::Halt), None, _) => Some(FullAction::Halt),
            (Some(Action::Wrap), None, _) => Some(FullAction::Wrap),
            (Some(Action::Rotate), files, _) | (None, files, FullAction::Rotate(_)) => {
                Some(FullAction::Rotate(files.unwrap_or(DEFAULT_FILES)))
            }
            (_, Some(_), _) => {
                return Err(Failure::invalid("--max-files needs --full-action rotate"));
            }
        };
        Ok(StreamChange {
            file_name: self.file_name,
            max_file_size: self.max_file_size.map(|size| size.0),
            record_size: self.record_size,
            full_action,
            format: self.format,
            halt_threshold: self.halt_threshold,
            severities: self.severities,
        })
    }
}

fn severities(text: &str) -> saf_model::Result<Severities> {
    match (text.to_ascii_lowercase().as_str(), argument::number::<u16>(text)) {
        ("all", _) => Ok(Severities::ALL),
        ("none", _) => Severities::try_from(0),
        (_, Ok(mask)) => Severities::try_from(mask),
        _ => text.split(',').map(|name| argument::log_severity(name.trim())).collect(),
    }
}

pub fn unknown(wanted: &BString) -> Failure {
    let reason = format!("there is no stream {wanted:?}; `safctl streams` lists those that exist");
    Error::new(ErrorKind::NotExist, reason).into()
}

pub fn list(session: &Session, report: &mut Report) -> Result<()> {
    let columns = [
        Left("STREAM"),
        Right("USERS"),
        Right("WRITTEN"),
        Right("SIZE"),
        Right("LIMIT"),
        Left("WHEN FULL"),
        Left("SEVERITIES"),
        Left("STATE"),
    ];
    report.list(&session.streams()?, stream_object, columns, |stream| {
        let file = &stream.settings.file;
        [
            stream.name.label().to_str_lossy().into(),
            stream.users.to_string(),
            stream.written.to_string(),
            size(stream.file_size),
            limit(file.max_file_size),
            file.full_action.to_string().to_lowercase(),
            severity_list(stream.settings.severities),
            state(stream),
        ]
    })
}

fn facts(stream: &StreamReport) -> [(&'static str, String); 12] {
    let StreamReport { settings, written, filtered, refused, .. } = stream;
    let file = &settings.file;
    [
        ("stream", stream.name.as_bytes().to_str_lossy().into()),
        ("state", state(stream)),
        ("users", stream.users.to_string()),
        ("records", format!("{written} written, {filtered} filtered, {refused} refused")),
        ("file", stream.file.as_ref().map_or("-".into(), ToString::to_string)),
        ("file size", size(stream.file_size)),
        ("max file size", limit(file.max_file_size)),
        ("record size", file.record_size.to_string()),
        ("full action", file.full_action.to_string().to_lowercase()),
        ("halt threshold", format!("{}%", settings.halt_threshold)),
        ("format", file.format_for(stream.name.kind()).to_str_lossy().into()),
        ("severities", severity_list(settings.severities)),
    ]
}

fn limit(bytes: u64) -> String {
    if bytes == 0 { "none".into() } else { Size(bytes).to_string() }
}

/// As `--severities` takes it.
fn severity_list(severities: Severities) -> String {
    match severities.iter().map(LogSeverity::name).collect::<Vec<_>>() {
        _ if severities == Severities::ALL => "all".into(),
        names if names.is_empty() => "none".into(),
        names => names.join(","),
    }
}

fn state(stream: &StreamReport) -> String {
    match &stream.fault {
        Some(fault) => format!("FAULT: {fault}"),
        None if stream.halted => "halted".into(),
        None => "ok".into(),
    }
}
