//! The stored formats. `v1/` was written by version 1, and is never written again.

use super::*;

fn fixture() -> Image {
    image(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src/journal/tests/v1"))
}

/// The same journal as the fixture, written now.
fn like_fixture() -> (Image, Vec<Kept>) {
    let mut rig = Rig::new().with_segments(200);
    rig.now = Time(1_700_000_000_000_000_000);
    rig.append(&[Records, Alarms, Alarms]);
    rig.writer.retire(Records, Position::END).unwrap();
    rig.append(&[Alarms, Notifications, Records]);
    rig.closed()
}

#[test]
fn a_journal_of_version_1_opens() {
    let (rig, (_, model)) = (Rig::from_image(&fixture()), like_fixture());
    assert_eq!(rig.entries(), model[1..]);
    let expected =
        Recovered { origins: origins(&model[3..]), ids: 7..7 + (1 << 32), damage: vec![] };
    assert_eq!(rig.recovered, expected);
    let (head, retired_through) = (Position(6), Position(1));
    let records = LaneState { head, last_ordinal: 2, retired_through, stored: 1, bytes: 106 };
    assert_eq!(rig.writer.view().lane(Records), records);
}

#[test]
fn version_1_is_still_what_is_written() {
    let unsalted = |image: Image| -> Vec<Vec<u8>> {
        let unsalt = |(name, mut bytes): (PathBuf, Vec<u8>)| {
            if name.extension().unwrap() == "seg" {
                for frame in bytes[HEADER..].chunks_mut(FRAME) {
                    frame[..4].fill(0);
                    let salted = frame[4..].iter_mut().zip(salt(&name).to_le_bytes());
                    salted.for_each(|(byte, salt)| *byte ^= salt);
                }
            }
            bytes
        };
        image.into_iter().map(unsalt).collect()
    };
    assert_eq!(unsalted(like_fixture().0), unsalted(fixture()));
}

#[test]
fn a_newer_version_of_any_file_is_refused_with_nothing_touched() {
    let mut torn = fixture();
    torn.get_mut(&names(&torn, Records, "seg")[0]).unwrap().pop();
    for name in torn.keys() {
        let mut files = torn.clone();
        let bytes = files.get_mut(name).unwrap();
        let newer = block::preamble(bytes.first_chunk().unwrap(), 2);
        bytes[..block::PREAMBLE].copy_from_slice(&newer);

        let dir = directory(&files);
        let error = Writer::open(dir.path()).unwrap_err();
        assert!(matches!(&error, OpenError::Newer { path, version: 2 } if path.ends_with(name)));
        assert_eq!(image(dir.path()), files);
    }
}
