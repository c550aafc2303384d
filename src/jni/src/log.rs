//! One handler's stream, in a session of its own.
//!
//! Every write asks for an acknowledgement, which is how a refusal comes to light. Java hears of
//! them in batches, so that a busy stream does not cross JNI twice for each record.

use std::str::FromStr;
use std::time::Duration;

use saf_client::{Event, Options, Session, Stream};
use saf_model::units::Size;
use saf_model::{Error, ErrorKind, FileAttributes, FullAction, LogSeverity, Name, Record};
use saf_model::{RecordHeader, Result, StreamName, Time};

use crate::fields::{Builder, Fields};
use crate::identity;

const OPEN_TIMEOUT: Duration = Duration::from_secs(10);
/// The most events in one batch of news.
const BATCH: usize = 4096;

pub struct Writer {
    session: Session,
    stream: Stream,
    user: Name<'static>,
}

impl Writer {
    /// Opens the stream that `StreamSettings.java` describes. The text, if any, is a warning.
    pub fn open(settings: &[u8]) -> Result<(Self, Option<String>)> {
        let fields = &mut Fields(settings);
        let name = stream_name(fields.text()?).map_err(|error| error.at("stream"))?;
        let user = match fields.optional_text()? {
            Some(user) => Name::new(user.to_owned()).map_err(|error| error.at("userName"))?,
            None => identity::component()?.map_or_else(identity::process, Ok)?,
        };
        let given = fields.int()? != 0;
        let create = (given || !name.is_configured()).then(|| attributes(fields, &name));
        let create = create.transpose()?;
        name.check_open(create.as_ref())?;

        let session = Session::connect(Options { filter_events: true, ..Options::default() })?;
        let (stream, warning) = match session.open_stream(&name, create, OPEN_TIMEOUT) {
            // Records in a file of another shape are better than none.
            Err(error) if error.kind() == ErrorKind::Exist => {
                let warning = given.then(|| format!("{error}; it is used as it is"));
                (session.open_stream(&name, None, OPEN_TIMEOUT)?, warning)
            }
            opened => (opened?, None),
        };
        Ok((Self { session, stream, user }, warning))
    }

    pub fn session(&self) -> &Session {
        &self.session
    }

    /// `number` counts the stream's records from 1.
    pub fn write(&self, number: u64, time: Time, severity: LogSeverity, body: &[u8]) -> Result<()> {
        let header = RecordHeader::Generic { class: None, user: self.user.borrowed(), severity };
        self.stream.write_async(Record { time, header, body: body.into() }, Some(number))
    }

    /// Waits for events, and sums them up as `LogSession.java` reads them.
    pub fn await_news(&self) -> Result<Vec<u8>> {
        let (mut settled, mut filter, mut refused, mut reason) = (0, -1, 0, None);
        let first = self.session.next_event(None)?;
        // An error that cuts the batch short comes again at the next call.
        let more =
            std::iter::from_fn(|| self.session.try_next_with(|it| Ok(it.into_owned())).ok()?);
        for event in first.into_iter().chain(more).take(BATCH) {
            match event {
                Event::FilterChanged { severities, .. } => filter = severities.bits().into(),
                Event::Written { invocation, result } => {
                    settled = invocation.cast_signed();
                    if let Err(error) = result {
                        refused += 1;
                        reason.get_or_insert_with(|| error.to_string());
                    }
                }
                _ => {}
            }
        }
        let news = Builder::default().long(settled).int(filter).int(refused);
        Ok(news.optional_text(reason.as_deref()).finish())
    }
}

/// `system`, a DN, or the NAME of `safLgStr=NAME`.
fn stream_name(text: &str) -> Result<StreamName> {
    let name = match text {
        "system" => StreamName::configured("saLogSystem"),
        dn if dn.contains('=') => StreamName::new(dn),
        label => StreamName::new(format!("safLgStr={label}")),
    }?;
    if name.kind().takes_notifications() {
        return Err(Error::invalid(format!("{text:?} takes only notifications")));
    }
    Ok(name)
}

/// The attributes, each as the user wrote it or absent. The defaults are those of safd.toml.
fn attributes(fields: &mut Fields, name: &StreamName) -> Result<FileAttributes> {
    let file_name = fields.optional_text()?.map_or(name.label(), str::as_bytes).into();
    let path = fields.optional_text()?.unwrap_or(".").into();
    let max_file_size = fields.optional_text()?.map_or(Ok(Size(5_000_000)), str::parse);
    let max_file_size = max_file_size.map_err(|error| error.at("maxLogFileSize"))?.0;
    let record_size = parse(fields, "maxLogRecordSize", "0 or 150 to 65535")?.unwrap_or(0);
    let high_availability = parse(fields, "haProperty", "true or false")?.unwrap_or(true);
    let action = fields.optional_text()?.unwrap_or("rotate");
    let files = parse(fields, "maxFilesRotated", "1 to 127")?.unwrap_or(4);
    let full_action = match &*action.to_ascii_lowercase() {
        "rotate" => FullAction::Rotate(files),
        "halt" => FullAction::Halt,
        "wrap" => FullAction::Wrap,
        _ => return Err(is_not("logFileFullAction", action, "rotate, halt or wrap")),
    };
    let format = fields.optional_text()?.map(Into::into);
    Ok(FileAttributes {
        file_name,
        path,
        max_file_size,
        record_size,
        high_availability,
        full_action,
        format,
    })
}

fn parse<T: FromStr>(fields: &mut Fields, key: &str, wanted: &str) -> Result<Option<T>> {
    let parse =
        |text: &str| text.to_ascii_lowercase().parse().map_err(|_| is_not(key, text, wanted));
    fields.optional_text()?.map(parse).transpose()
}

fn is_not(key: &str, text: &str, wanted: &str) -> Error {
    Error::invalid(format!("{key}: {text:?} is not {wanted}"))
}
