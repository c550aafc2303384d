//! Appends that fail, views that outlive appends, and syncs.

use std::fs::File;
use std::io::ErrorKind;
use std::os::unix::fs::PermissionsExt;

use super::*;

/// Makes writes to the lane's open segment fail for lack of space, and returns the real file.
fn fill_disk(rig: &mut Rig, lane: Lane) -> Option<File> {
    let full = File::options().write(true).open("/dev/full").unwrap();
    rig.writer.chains[lane as usize].file.replace(full)
}

/// Runs `test` while a directory stands in the place of the file at `path`.
fn while_blocked(path: &Path, test: impl FnOnce()) {
    let aside = path.with_extension("aside");
    fs::rename(path, &aside).unwrap();
    fs::create_dir(path).unwrap();
    test();
    fs::remove_dir(path).unwrap();
    fs::rename(&aside, path).unwrap();
}

#[test]
fn nothing_of_a_failed_append_counts_and_the_retry_counts_once() {
    let (mut rig, mut batch) = (Rig::new(), Batch::default());
    rig.append(&[Alarms, Records]);
    let before = rig.image();
    let file = fill_disk(&mut rig, Records);
    rig.fill(&mut batch, &[Alarms, Notifications, Records, Alarms]);
    let error = rig.writer.append(&mut batch, Time(0)).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::StorageFull);
    assert!(error.to_string().contains("records-"), "{error}");
    assert_eq!(rig.image(), before);
    assert_eq!(rig.entries(), rig.model);

    rig.writer.chains[Records as usize].file = file;
    rig.fill(&mut batch, &[Records]);
    rig.commit(&mut batch);
    assert!(rig.model.iter().map(|kept| kept.position.0).eq(1..=7));
    let rig = rig.killed();
    assert_eq!(rig.entries(), rig.model);
    assert_eq!(rig.recovered.damage, [""; 0]);
}

#[test]
fn nothing_is_appended_until_a_failed_write_has_been_taken_back() {
    let (mut rig, mut batch) = (Rig::new(), Batch::default());
    rig.append(&[Alarms, Records]);
    let file = fill_disk(&mut rig, Records);
    rig.fill(&mut batch, &[Alarms, Alarms, Records]);
    let mut other = Batch::default();
    rig.fill(&mut other, &[Notifications]);
    while_blocked(&rig.paths(Alarms, "seg")[0], || {
        rig.writer.append(&mut batch, Time(0)).unwrap_err();
        rig.writer.chains[Records as usize].file = file;
        let error = rig.writer.append(&mut other, Time(0)).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::IsADirectory);
    });
    assert_eq!(rig.entries(), rig.model);

    rig.commit(&mut other);
    let rig = rig.killed();
    assert_eq!(rig.entries(), rig.model);
}

#[test]
fn a_sidecar_that_cannot_be_written_loses_nothing() {
    let mut rig = Rig::new().with_segments(100);
    rig.append(&[Alarms]);
    fs::create_dir(rig.paths(Alarms, "seg")[0].with_extension("idx")).unwrap();
    rig.append(&[Alarms]);
    assert_eq!(rig.entries(), rig.model);
}

#[test]
fn a_view_sees_nothing_that_came_later() {
    let mut rig = Rig::new().with_segments(300);
    let mut views = vec![rig.writer.view()];
    for _ in 0..10 {
        rig.append(&[Alarms]);
        views.push(rig.writer.view());
    }
    for (count, view) in views.iter().enumerate() {
        assert_eq!(entries(view), rig.model[..count]);
        assert_eq!((view.head().0, view.lane(Alarms).stored), (count as u64, count as u64));
    }
}

#[test]
fn a_ticket_covers_all_that_no_ticket_has_synced() {
    let covered = |ticket: &SyncTicket| (ticket.segments.len(), ticket.directory.is_some());
    let mut rig = Rig::new();
    assert!(rig.writer.begin_sync().is_none());
    rig.append(&[Alarms, Records]);

    // A device file cannot be synced.
    let path = rig.paths(Records, "seg").remove(0);
    fs::rename(&path, path.with_extension("aside")).unwrap();
    std::os::unix::fs::symlink("/dev/full", &path).unwrap();
    rig.writer.begin_sync().unwrap().run().unwrap_err();
    fs::rename(path.with_extension("aside"), &path).unwrap();

    let ticket = rig.writer.begin_sync().unwrap();
    assert_eq!(covered(&ticket), (2, true));
    rig.append(&[Alarms]);
    std::thread::spawn(|| ticket.run()).join().unwrap().unwrap();
    let ticket = rig.writer.begin_sync().unwrap();
    assert_eq!(covered(&ticket), (1, false));
    ticket.run().unwrap();
    assert!(rig.writer.begin_sync().is_none());
}

#[test]
fn appends_leave_a_segment_that_a_sync_finds_deleted() {
    let mut rig = Rig::new();
    rig.append(&[Alarms]);
    fs::remove_file(&rig.paths(Alarms, "seg")[0]).unwrap();
    rig.writer.begin_sync().unwrap().run().unwrap();
    rig.append(&[Alarms]);
    assert_eq!(rig.entries(), rig.model[1..]);
}

#[test]
fn only_the_owner_may_read_the_journal() {
    let parent = directory(&Image::new());
    let dir = parent.path().join("data/journal");
    let (mut writer, _) = Writer::open(&dir).unwrap();
    let mut batch = Batch::default();
    Rig::new().fill(&mut batch, &Lane::ALL);
    writer.append(&mut batch, Time(0)).unwrap();
    for path in image(&dir).keys().map(|name| dir.join(name)).chain([dir.clone()]) {
        assert_eq!(fs::metadata(&path).unwrap().permissions().mode() & 0o077, 0, "{path:?}");
    }
}

#[test]
fn a_batch_gives_each_stream_its_own_records_also_when_it_is_used_again() {
    let (mut rig, mut batch) = (Rig::new(), Batch::default());
    for lanes in [&[Records, Alarms, Records, Records, Records, Alarms, Records][..], &[Records]] {
        batch.clear();
        rig.fill(&mut batch, lanes);
        rig.commit(&mut batch);
        let shares: BTreeMap<_, _> = batch.streams().collect();
        for stream in (0..4).map(StreamId) {
            let own = || batch.iter().filter(|entry| entry.topic == Topic::Record { stream });
            assert!(batch.records(stream).map(Kept::from).eq(own().map(Kept::from)));
            let bytes = own().map(|entry| entry.body.len()).reduce(|a, b| a + b);
            assert_eq!(shares.get(&stream).copied(), bytes);
        }
    }
}
