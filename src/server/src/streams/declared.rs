//! What becomes of an administrator's changes when the configuration file changes too.

use saf_model::{FileAttributes, StreamKind, StreamSettings};

/// The settings of a stream whose entry in the file has gone from `old` to `new`. A setting that
/// the file has not changed keeps its `current` value, unless the mixture is not valid.
pub fn merge(
    kind: StreamKind,
    old: &StreamSettings,
    new: &StreamSettings,
    current: &StreamSettings,
) -> StreamSettings {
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
    if merged.validate(kind).is_ok() { merged } else { new.clone() }
}

#[cfg(test)]
mod tests {
    use saf_model::StreamName;

    use super::*;

    #[test]
    fn a_change_by_hand_stays_until_the_file_changes_that_setting() {
        let with = |max_file_size, record_size| {
            let mut settings = StreamSettings::default_for(&StreamName::configured("x").unwrap());
            (settings.file.max_file_size, settings.file.record_size) = (max_file_size, record_size);
            settings
        };
        let (old, by_hand) = (with(9000, 200), with(9000, 500));
        let merged = |new| merge(StreamKind::Application, &old, &new, &by_hand);
        assert_eq!(merged(with(7000, 200)), with(7000, 500));
        assert_eq!(merged(with(9000, 300)), with(9000, 300));
        assert_eq!(merged(with(400, 200)), with(400, 200), "a record must fit its file");
    }
}
