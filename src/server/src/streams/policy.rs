//! What may be done to streams. A single server and a cluster decide by the same rules.

use saf_model::{
    Error, ErrorKind, FileAttributes, Result, Severities, StreamChange, StreamId, StreamKind,
    StreamName, StreamSettings,
};

/// The id that a well-known stream has on every server.
pub fn well_known_id(kind: StreamKind) -> Option<StreamId> {
    (kind != StreamKind::Application).then(|| StreamId(kind.code().into()))
}

pub fn no_such(name: &StreamName) -> Error {
    Error::new(ErrorKind::NotExist, format!("there is no stream {name:?}"))
}

/// Checks the attributes with which a program opens a stream that exists.
pub fn check_agrees(
    name: &StreamName,
    given: &FileAttributes,
    existing: &StreamSettings,
) -> Result<()> {
    if !given.agrees_with(&existing.file) {
        return Err(Error::new(ErrorKind::Exist, format!("{name:?} exists with other attributes")));
    }
    Ok(())
}

/// Checks that programs may create one more stream.
pub fn check_limit<'a>(existing: impl Iterator<Item = &'a StreamName>, limit: usize) -> Result<()> {
    if existing.filter(|name| !name.is_configured()).count() >= limit {
        let reason = format!("max_application_streams is reached, which is {limit}");
        return Err(Error::new(ErrorKind::NoResources, reason));
    }
    Ok(())
}

/// Checks that no stream but `name` has these files.
pub fn check_files_are_free<'a>(
    name: &StreamName,
    file: &FileAttributes,
    mut all: impl Iterator<Item = (&'a StreamName, &'a StreamSettings)>,
) -> Result<()> {
    match all.find(|(other, settings)| *other != name && settings.file.shares_files_with(file)) {
        Some((other, _)) => Err(Error::invalid(format!(
            "logFileName: {:?} in {:?} belongs to the stream {other:?}",
            file.file_name, file.path
        ))),
        None => Ok(()),
    }
}

/// The settings after an administrator's change.
pub fn changed(
    name: &StreamName,
    current: &StreamSettings,
    change: StreamChange,
) -> Result<StreamSettings> {
    let settings = change.applied_to(current);
    if name.kind().takes_notifications() && settings.severities != Severities::ALL {
        return Err(Error::new(
            ErrorKind::NotSupported,
            format!("{name:?} has no severity filter"),
        ));
    }
    if !name.is_configured() && settings.file != current.file {
        let reason = format!("{name:?} keeps the file attributes that its program gave it");
        return Err(Error::new(ErrorKind::NotSupported, reason));
    }
    settings.validate(name.kind())?;
    if settings == *current {
        return Err(Error::new(ErrorKind::NoOp, format!("{name:?} has these settings")));
    }
    Ok(settings)
}

/// The settings of a stream whose entry in the file has gone from `old` to `new`. A setting that
/// the file has not changed keeps its `current` value, and the mixture must be valid.
pub fn merge(
    name: &StreamName,
    old: &StreamSettings,
    new: &StreamSettings,
    current: &StreamSettings,
) -> Result<StreamSettings> {
    macro_rules! pick {
        ($($field:ident).+) => {
            if old.$($field).+ == new.$($field).+ { &current.$($field).+ } else { &new.$($field).+ }.to_owned()
        };
    }
    let merged = StreamSettings {
        file: FileAttributes {
            file_name: pick!(file.file_name),
            path: pick!(file.path),
            max_file_size: pick!(file.max_file_size),
            record_size: pick!(file.record_size),
            high_availability: pick!(file.high_availability),
            full_action: pick!(file.full_action),
            format: pick!(file.format),
        },
        halt_threshold: pick!(halt_threshold),
        severities: pick!(severities),
    };
    merged.validate(name.kind()).map_err(|error| {
        Error::invalid(format!(
            "the stream {name:?} has a setting from safctl that does not fit the file's: {error}"
        ))
    })?;
    Ok(merged)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_change_by_hand_stays_until_the_file_changes_that_setting() {
        let with = |max_file_size, record_size| {
            let mut settings = StreamSettings::default_for(&StreamName::configured("x").unwrap());
            (settings.file.max_file_size, settings.file.record_size) = (max_file_size, record_size);
            settings
        };
        let (old, by_hand) = (with(9000, 200), with(9000, 500));
        let merged = |new| merge(&StreamName::configured("x").unwrap(), &old, &new, &by_hand);
        assert_eq!(merged(with(7000, 200)), Ok(with(7000, 500)));
        assert_eq!(merged(with(9000, 300)), Ok(with(9000, 300)));
        assert!(merged(with(400, 200)).is_err(), "a record must fit its file");
    }
}
