//! From what an operator calls a stream to its files.

use bstr::ByteSlice;
use saf_client::Session;
use saf_model::{Error, LogFileConfig, Result, StreamKind, StreamName, StreamReport};

use crate::files::{Files, as_path};

/// Where the files of the streams that saflogger creates are, below the log root.
pub const LOGGER_DIRECTORY: &str = "saflogger";

/// The stream that an operator means by `wanted`, if there is one.
pub fn find_stream(session: &Session, wanted: &[u8]) -> Result<Option<StreamReport>> {
    let mut streams = session.streams()?;
    let mut well_known = StreamKind::WELL_KNOWN.into_iter();
    let short = well_known.find(|kind| wanted.eq_ignore_ascii_case(kind.name().as_bytes()));
    match (StreamName::new(wanted), short) {
        (Ok(name), _) => streams.retain(|stream| stream.name == name),
        (_, Some(kind)) => streams.retain(|stream| stream.name.kind() == kind),
        _ => streams.retain(|stream| stream.name.label() == wanted),
    }
    if let [first, second, ..] = &streams[..] {
        return Err(Error::invalid(format!(
            "{:?} could be {:?} or {:?}: give the whole DN",
            wanted.as_bstr(),
            first.name,
            second.name
        )));
    }
    Ok(streams.pop())
}

/// The files of an open stream, or else those of a closed one by their name below the log root.
/// The server's word stands in for the .cfg file of an open stream, which may not be there yet.
pub fn locate(session: &Session, wanted: &[u8]) -> Result<Option<(Files, LogFileConfig)>> {
    let root = as_path(&session.status()?.log_root).to_owned();
    if let Some(stream) = find_stream(session, wanted)? {
        let file = stream.settings.file;
        let directory = file.directories().fold(root, |above, name| above.join(as_path(name)));
        let config = LogFileConfig::new(&file, stream.name.kind());
        return Ok(Some((Files { directory, file_name: file.file_name }, config)));
    }
    let name = as_path(wanted.strip_prefix(b"safLgStr=").unwrap_or(wanted));
    for place in [root.join(name), root.join(LOGGER_DIRECTORY).join(name)] {
        let files = Files::at(&place);
        if let Some(config) = files.config()? {
            return Ok(Some((files, config)));
        }
    }
    Ok(None)
}
