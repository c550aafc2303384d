//! What goes, when, and what is remembered of it.

use std::time::Duration;

use super::*;

const SECOND: i64 = 1_000_000_000;

impl Rig {
    /// Does what the server does after a batch, or when its timer fires.
    fn enforce(&mut self) {
        for lane in Lane::ALL {
            if let Some(through) = self.writer.expired(lane, self.now) {
                self.writer.retire(lane, through).unwrap();
            }
        }
    }

    fn keeping_alarms_for(mut self, seconds: u64) -> Self {
        let max_age = Some(Duration::from_secs(seconds));
        self.writer.set_retention(Alarms, Retention { max_size: 1 << 30, max_age });
        self
    }

    fn alarm_at(&mut self, second: i64) {
        self.now = Time(second * SECOND);
        self.append(&[Alarms]);
    }
}

#[test]
fn a_flood_stays_within_its_size_and_pushes_out_no_alarm() {
    let mut rig = Rig::new().with_segments(1000);
    rig.append(&[Alarms, Records, Alarms]);
    for _ in 0..200 {
        rig.append(&[Notifications; 3]);
        rig.enforce();
        assert!(rig.writer.view().lane(Notifications).bytes <= 8000);
    }
    let state = rig.writer.view().lane(Notifications);
    let files = rig.paths(Notifications, "seg");
    assert_eq!(state.bytes, files.iter().map(|path| path.metadata().unwrap().len()).sum::<u64>());
    assert!(state.bytes > 7000);
    assert_eq!(rig.paths(Notifications, "idx").len(), files.len() - 1);

    let kept = &rig.model[rig.model.len() - state.stored as usize..];
    assert_eq!(rig.entries(), [&rig.model[..3], kept].concat());
    assert_eq!(state.retired_through.0 + 1, kept[0].position.0);
    let rig = rig.killed();
    assert_eq!(rig.writer.view().lane(Notifications), state);
    assert_eq!(rig.recovered.damage, [""; 0]);
}

#[test]
fn size_never_takes_the_newest_segment_nor_any_record() {
    let mut rig = Rig::new().with_segments(10);
    rig.append(&[Alarms, Records]);
    rig.append(&[Alarms, Records]);
    rig.enforce();
    assert_eq!(rig.entries(), rig.model[1..]);
}

#[test]
fn an_idle_lane_ages_out_at_the_time_it_names() {
    let mut rig = Rig::new().keeping_alarms_for(80);
    assert_eq!(rig.writer.next_expiry(Alarms), None);
    rig.alarm_at(100);
    rig.alarm_at(105);
    let mut rig = rig.killed().keeping_alarms_for(80);
    assert_eq!(rig.writer.next_expiry(Alarms), Some(Time(185 * SECOND)));
    assert_eq!(rig.writer.expired(Alarms, Time(185 * SECOND - 1)), None);
    rig.now = Time(185 * SECOND);
    rig.enforce();
    assert_eq!((rig.entries(), rig.writer.next_expiry(Alarms)), (vec![], None));
}

#[test]
fn a_trickle_does_not_keep_old_entries_alive() {
    let mut rig = Rig::new().keeping_alarms_for(80);
    for second in 0..300 {
        rig.alarm_at(second);
        rig.enforce();
        let stored = rig.writer.view().lane(Alarms).stored as i64;
        assert!((80.min(second + 1)..=90).contains(&stored), "{stored} at {second}");
    }
}

#[test]
fn a_clock_that_steps_back_expires_nothing_early() {
    let mut rig = Rig::new().keeping_alarms_for(80);
    [1000, 995, 0, 1].into_iter().for_each(|second| rig.alarm_at(second));
    assert_eq!(rig.paths(Alarms, "seg").len(), 2);
    assert_eq!(rig.writer.next_expiry(Alarms), Some(Time(1080 * SECOND)));
    assert_eq!(rig.writer.expired(Alarms, Time(1079 * SECOND)), None);
    assert_eq!(rig.writer.expired(Alarms, Time(1080 * SECOND)), Some(Position(4)));
}

#[test]
fn only_whole_segments_are_retired_and_an_older_view_skips_them() {
    let mut rig = Rig::new().with_segments(200);
    (0..3).for_each(|_| rig.append(&[Records; 2]));
    let view = rig.writer.view();
    rig.writer.retire(Records, Position(3)).unwrap();
    assert_eq!(rig.writer.view().lane(Records).retired_through, Position(2));
    assert_eq!(entries(&view), rig.model[2..]);
    assert_eq!(rig.paths(Records, "idx").len(), 1);
}

#[test]
fn a_limited_number_of_deleted_segments_stay_open_until_they_are_dropped() {
    let mut rig = Rig::new().with_segments(200);
    (0..20).for_each(|_| rig.append(&[Records; 2]));
    let paths = rig.paths(Records, "seg");
    let deleted: Vec<PathBuf> =
        paths.iter().map(|path| format!("{} (deleted)", path.display()).into()).collect();
    let held = || {
        let descriptors = fs::read_dir("/proc/self/fd").unwrap().flatten();
        descriptors.flat_map(|it| it.path().read_link()).filter(|it| deleted.contains(it)).count()
    };
    let remains = rig.writer.retire(Records, Position::END).unwrap();
    assert_eq!((paths.len(), rig.paths(Records, "seg").len(), held()), (20, 0, 16));
    drop(remains);
    assert_eq!(held(), 0);
}

#[test]
fn retiring_keeps_the_heads_the_ordinals_and_the_last_origins() {
    for retired in [&[Alarms][..], &[Records], &Lane::ALL] {
        let mut rig = Rig::new();
        rig.append(&[Notifications]);
        rig.append(&[Records, Alarms, Records, Alarms]);
        for &lane in retired {
            rig.writer.retire(lane, Position::END).unwrap();
        }
        let states = |rig: &Rig| Lane::ALL.map(|lane| rig.writer.view().lane(lane));
        let before = (states(&rig), rig.entries());

        let mut rig = rig.killed();
        assert_eq!((states(&rig), rig.entries()), before);
        assert_eq!(rig.writer.view().head(), Position(5));
        assert_eq!(rig.recovered.origins, origins(&rig.model[1..]));
        assert_eq!(rig.recovered.damage, [""; 0]);
        rig.append(&[Alarms, Records]);
        assert_eq!((rig.model[5].ordinal, rig.model[6].ordinal), (3, 3));
    }
}
