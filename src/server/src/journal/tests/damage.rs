//! Files that the disk, or somebody, has harmed.

use super::*;

/// Two segments of two alarms each, and a record.
fn small_journal() -> Rig {
    let mut rig = Rig::new().with_segments(200);
    rig.append(&[Alarms, Alarms]);
    rig.append(&[Alarms, Records, Alarms]);
    rig
}

/// The entries in the segment called `name`, if that is one.
fn held_by<'a>(name: &Path, image: &Image, model: &'a [Kept]) -> Vec<&'a Kept> {
    let mut positions = Vec::new();
    if name.extension().unwrap() == "seg" {
        parse_segment(&image[name], salt(name), |entry| positions.push(entry.position)).unwrap();
    }
    model.iter().filter(|kept| positions.contains(&kept.position)).collect()
}

/// Checks that the journal holds `model` less `lost`, by scanning and by looking up each id.
fn assert_holds(rig: &Rig, model: &[Kept], lost: &[&Kept], case: &str) {
    let expected: Vec<_> = model.iter().filter(|kept| !lost.contains(kept)).cloned().collect();
    for kept in &expected {
        if let Topic::Notification { id, .. } = kept.topic {
            let (found, _) = collect(&rig.writer.view(), &everything(Key::Id(id)), usize::MAX);
            assert_eq!(found, std::slice::from_ref(kept), "{case}");
        }
    }
    assert_eq!(rig.entries(), expected, "{case}");
}

#[test]
fn a_flipped_bit_anywhere_costs_at_most_the_entry_that_it_is_in() {
    let (sound, model) = small_journal().closed();
    for (name, bytes) in &sound {
        let held = held_by(name, &sound, &model);
        for byte in 0..bytes.len() {
            let mut image = sound.clone();
            image.get_mut(name).unwrap()[byte] ^= 1 << (byte % 8);
            let lost = byte.checked_sub(HEADER).and_then(|at| held.get(at / FRAME).copied());
            let rig = Rig::from_image(&image);
            assert_holds(&rig, &model, lost.as_slice(), &format!("{name:?} at {byte}"));
            assert_eq!(rig.recovered.ids.start, 6);
            // The frames of a sealed segment are not read at the start, and a sidecar is a cache.
            let unread = lost.is_some() && sound.contains_key(&name.with_extension("idx"));
            let quiet = unread || name.extension().unwrap() == "idx";
            assert_eq!(rig.recovered.damage.is_empty(), quiet, "{name:?} at {byte}");
        }
    }
}

#[test]
fn a_cut_at_any_byte_costs_only_the_entries_beyond_it() {
    let (sound, model) = small_journal().closed();
    for (name, bytes) in &sound {
        let held = held_by(name, &sound, &model);
        for length in 0..bytes.len() {
            let mut image = sound.clone();
            image.get_mut(name).unwrap().truncate(length);
            let lost = held.get(length.saturating_sub(HEADER) / FRAME..).unwrap_or_default();
            let mut rig = Rig::from_image(&image);
            let case = format!("{name:?} at {length}");
            assert_holds(&rig, &model, lost, &case);
            assert_eq!(
                rig.recovered.damage.is_empty(),
                name.extension().unwrap() == "idx",
                "{case}"
            );

            rig.append(&[Alarms]);
            assert_eq!((rig.model[0].position, rig.model[0].ordinal), (Position(6), 5), "{case}");
            assert_eq!(rig.entries().last(), rig.model.last());
        }
    }
}

#[test]
fn every_bit_of_a_segment_is_checked() {
    let image = small_journal().image();
    let name = &names(&image, Alarms, "seg")[0];
    for bit in 0..8 * image[name].len() {
        let mut bytes = image[name].clone();
        bytes[bit / 8] ^= 1 << (bit % 8);
        let damaged = parse_segment(&bytes, salt(name), |_| ()).unwrap();
        assert_eq!(damaged, if bit / 8 < HEADER { HEADER } else { FRAME });
    }
}

#[test]
fn damage_in_the_middle_is_reported_and_left_in_place() {
    let mut rig = Rig::new();
    rig.append(&[Alarms, Alarms, Records, Alarms]);
    let path = rig.paths(Alarms, "seg").remove(0);
    let mut bytes = fs::read(&path).unwrap();
    bytes[HEADER + FRAME..][..20].fill(0);
    fs::write(&path, &bytes).unwrap();

    let mut rig = rig.killed();
    let [message] = &rig.recovered.damage[..] else { panic!("{:?}", rig.recovered.damage) };
    assert!(message.contains("78 damaged bytes, the first at offset 106"), "{message}");
    rig.model.remove(1);
    rig.append(&[Alarms]);
    assert_eq!(rig.entries(), rig.model);
    assert!(fs::read(&path).unwrap().starts_with(&bytes));
}

#[test]
fn a_damaged_tail_is_cut_off_and_kept_beside_the_segment() {
    let rig = small_journal();
    let path = rig.paths(Alarms, "seg").remove(1);
    let (sound, salt) = (fs::read(&path).unwrap(), salt(&path));
    let tail = (!salt).to_le_bytes().repeat(100);
    fs::write(&path, [&sound[..], &tail].concat()).unwrap();

    let rig = rig.killed();
    assert!(rig.recovered.damage[0].contains("a damaged tail of 400 bytes is cut off"));
    assert_eq!(fs::read(&path).unwrap(), sound);
    assert_eq!(fs::read(&rig.paths(Alarms, "cut")[0]).unwrap(), tail);
    assert_eq!(rig.killed().recovered.damage, [""; 0]);
}

#[test]
fn a_body_cannot_pass_for_an_entry() {
    let mut other = Rig::new();
    other.append(&[Alarms; 9]);
    let frames = fs::read(&other.paths(Alarms, "seg")[0]).unwrap();

    let (mut rig, mut batch) = (Rig::new(), Batch::default());
    batch.push(other.model[0].origin, other.model[0].topic, &frames);
    rig.fill(&mut batch, &[Alarms]);
    rig.commit(&mut batch);
    let path = rig.paths(Alarms, "seg").remove(0);
    let mut bytes = fs::read(&path).unwrap();
    bytes[HEADER] ^= 1;
    fs::write(&path, bytes).unwrap();

    assert_eq!(rig.entries(), rig.model[1..]);
    let rig = rig.killed();
    assert_eq!(rig.entries(), rig.model[1..]);
}

#[test]
fn entries_of_the_largest_size_are_found_around_damage() {
    let (mut rig, mut batch) = (Rig::new(), Batch::default());
    let origin = Origin { outbox: OutboxId(1), offset: Offset(1) };
    for number in 0..12 {
        batch.push(origin, Topic::Record { stream: StreamId(1) }, &vec![number; MAX_BODY]);
    }
    rig.commit(&mut batch);
    let path = rig.paths(Records, "seg").remove(0);
    let mut bytes = fs::read(&path).unwrap();
    bytes[HEADER + 3 * entry::MAX_FRAME + 1000] ^= 1;
    fs::write(&path, bytes).unwrap();
    rig.model.remove(3);
    let rig = rig.killed();
    assert!(rig.entries() == rig.model);
}

#[test]
fn a_lost_state_is_reported_and_nothing_is_used_again() {
    let rig = small_journal().killed();
    let leased = rig.recovered.ids.end;
    let mut missing = rig.image();
    missing.retain(|name, _| name.extension().unwrap() != "state");
    let garbled: Image = state::COPIES.map(|name| (name.into(), b"nonsense".to_vec())).into();

    for (image, expected) in [(missing, &rig.model[..]), (garbled, &[])] {
        let mut next = Rig::from_image(&image);
        assert!(next.recovered.damage[0].contains("the state is rebuilt"));
        assert_eq!(next.entries(), expected);
        assert!(next.recovered.ids.start >= leased);
        next.append(&[Alarms]);
        assert!(next.model[0].position.0 > 2 * writer::LEASE);
    }
}

#[test]
fn missing_segments_are_reported() {
    let mut rig = Rig::new().with_segments(100);
    (0..3).for_each(|_| rig.append(&[Alarms, Records]));
    let (mut image, _) = rig.closed();
    image.remove(&names(&image, Alarms, "seg")[1]);
    names(&image, Records, "seg").iter().for_each(|name| drop(image.remove(name)));

    let rig = Rig::from_image(&image);
    let [alarms, records] = &rig.recovered.damage[..] else { panic!() };
    assert!(alarms.ends_with("the alarms after position 1 and up to position 3 are lost"));
    assert!(records.ends_with("the records after position 0 and up to position 6 are lost"));
    assert_eq!(rig.paths(Records, "idx"), [""; 0].map(PathBuf::from));
}

#[test]
fn what_cannot_be_read_is_an_error_that_names_it() {
    let dir = directory(&Image::new());
    for name in ["alarms-0000000000000001-00000000.seg", state::COPIES[0]] {
        let path = dir.path().join(name);
        fs::create_dir(&path).unwrap();
        let error = Writer::open(dir.path()).unwrap_err().to_string();
        assert!(error.contains(name), "{error}");
        fs::remove_dir(&path).unwrap();
    }
    let file = dir.path().join("plain-file");
    fs::write(&file, "").unwrap();
    assert!(Writer::open(&file).unwrap_err().to_string().contains("plain-file"));
}

#[test]
fn files_of_others_are_left_alone() {
    let foreign = ["lock", "alarms-1-2.seg", "alarms-notes.idx", "settings.toml"];
    let image: Image = foreign.map(|name| (name.into(), b"mine".to_vec())).into();
    let rig = Rig::from_image(&image);
    assert_eq!(rig.recovered.damage, [""; 0]);
    assert!(image.iter().all(|(name, bytes)| rig.image()[name] == *bytes));
}
