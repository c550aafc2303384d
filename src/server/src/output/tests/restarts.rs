//! Replay, syncs, power cuts, and the state file.

use super::super::store::SLOT_LEN;
use super::plan::Fault;
use super::*;

#[test]
fn after_a_restart_the_same_file_goes_on_with_the_next_id() {
    let site = Site::new();
    let mut output = site.filled(unlimited(), 2);
    assert_eq!(sync(&mut output), Position(2));
    output.write(records(3..=5), NOW).unwrap();

    let mut output = site.restart();
    output.open(after(9000)).unwrap();
    assert_eq!((output.written(), output.condition().file_size), (Position(2), 5 * LINE));
    output.write(records(3..=3), after(9000)).unwrap();
    assert_eq!(sync(&mut output), Position(3));
    site.restart().write(records(4..=7), after(9000)).unwrap();
    assert_eq!((site.names().len(), &site.files()[FIRST]), (2, &lines(1..=7)));
}

#[test]
fn a_file_cut_at_any_byte_goes_on_with_whole_lines_and_no_duplicate() {
    for cut in 0..=6 * LINE {
        let site = Site::new();
        let mut output = site.filled(unlimited(), 3);
        sync(&mut output);
        output.write(records(4..=6), NOW).unwrap();
        fs::write(site.path(FIRST), &lines(1..=6)[..cut as usize]).unwrap();
        site.restart().write(records(4..=7), NOW).unwrap();
        assert_eq!(site.logs(), [lines(1..=(cut / LINE).min(3)) + &lines(4..=7)], "{cut}");
    }
}

#[test]
fn zeros_that_a_power_cut_left_are_replaced_by_their_lines() {
    let site = Site::new();
    site.filled(unlimited(), 500);
    fs::write(site.path(FIRST), lines(1..=2) + &"\0".repeat(9960)).unwrap();
    site.restart().write(records(1..=500), NOW).unwrap();
    assert_eq!(site.logs(), [lines(1..=500)]);
}

#[test]
fn lines_that_the_journal_lost_are_kept_and_swallow_no_new_record() {
    let site = Site::new();
    site.filled(unlimited(), 5);
    let journal = || records(1..=2).chain(records(101..=102));
    for _ in 0..2 {
        site.restart().write(journal(), NOW).unwrap();
        assert_eq!(site.logs(), [lines(1..=5) + &line(6, 101) + &line(7, 102)]);
    }
}

#[test]
fn replay_is_exact_across_a_reload_and_across_a_restart_in_another_environment() {
    let mut site = Site::new();
    let mut output =
        site.filled(edited(unlimited(), |it| it.file.format = Some("@Cq @Cb".into())), 1);
    output.set_environment(site.configure(|it| it.node_name = "two".into()));
    output.write(records(2..=2), NOW).unwrap();
    site.restart().write(records(1..=2), NOW).unwrap();
    assert_eq!(site.logs(), ["one r0000001\ntwo r0000002\n"]);

    site.configure(|it| it.node_name = "three".into());
    site.restart().write(records(1..=3), NOW).unwrap();
    assert_eq!(site.logs(), ["one r0000001\nthree r0000002\nthree r0000003\n"]);
}

#[test]
fn a_rotation_before_the_replay_doubles_nothing() {
    let site = Site::new();
    site.filled(unlimited(), 3);
    let mut output = site.restart();
    output.write(records(1..=1), NOW).unwrap();
    output.rotate(NOW).unwrap();
    output.write(records(2..=4), NOW).unwrap();
    assert_eq!(site.logs(), [lines(1..=1), lines(2..=4)]);
}

#[test]
fn a_stream_that_was_killed_while_closing_gets_new_files_with_a_new_record() {
    let site = Site::new();
    let mut output = site.filled(unlimited(), 2);
    fs::hard_link(site.state_file(), site.dir.path().join("kept")).unwrap();
    output.close(NOW).unwrap();
    fs::rename(site.dir.path().join("kept"), site.state_file()).unwrap();

    let mut output = site.restart();
    output.write(records(1..=2), NOW).unwrap();
    assert_eq!((output.condition().file, site.logs()), (None, vec![lines(1..=2)]));
    output.write(records(3..=3), NOW).unwrap();
    assert_eq!((site.names().len(), site.logs()), (4, vec![lines(1..=2), lines(3..=3)]));
}

#[test]
fn a_ticket_is_due_until_one_has_succeeded() {
    let site = Site::new();
    let mut output = site.filled(unlimited(), 2);
    drop(output.begin_sync().unwrap());
    plan::arm(Fault::Error, 0);
    assert!(output.begin_sync().unwrap().run().is_err());
    assert_eq!(site.restart().written(), Position::START);
    assert_eq!(sync(&mut output), Position(2));
    assert!(output.begin_sync().is_none());
}

#[test]
fn an_idle_stream_releases_the_journal_without_touching_the_disk() {
    let site = Site::new();
    let mut output = site.filled(unlimited(), 2);
    sync(&mut output);
    output.advance(Position(90));
    plan::arm(Fault::FullDisk, 0);
    assert_eq!(sync(&mut output), Position(90));
    assert!(output.begin_sync().is_none());
}

#[test]
fn a_late_ticket_takes_back_neither_a_rotation_nor_a_close() {
    let site = Site::new();
    let mut output = site.filled(definition(FullAction::Rotate(2), 2 * LINE), 1);
    let [early, late] = [(); 2].map(|()| output.begin_sync().unwrap());
    output.write(records(2..=9), NOW).unwrap();
    assert_eq!(std::thread::spawn(|| early.run()).join().unwrap().unwrap(), Position(1));
    assert_eq!(site.restart().written(), Position(8));
    output.close(NOW).unwrap();
    late.run().unwrap();
    assert_eq!(entries(&site.environment.state_dir), 0);
}

#[test]
fn the_synced_state_survives_the_loss_of_every_later_save() {
    let site = Site::new();
    let mut output = site.filled(definition(FullAction::Rotate(9), 2 * LINE), 1);
    sync(&mut output);
    let synced = fs::read(site.state_file()).unwrap();
    output.write(records(2..=9), NOW).unwrap();
    let mut torn = fs::read(site.state_file()).unwrap();
    let mut before = synced.chunks(SLOT_LEN);
    for slot in torn.chunks_mut(SLOT_LEN) {
        if !before.next().is_some_and(|before| slot.starts_with(before)) {
            slot[30] ^= 1;
        }
    }
    fs::write(site.state_file(), torn).unwrap();

    // The rotations reached the disk and their checkpoints did not: records repeat, and none is lost.
    site.restart().write(records(1..=10), NOW).unwrap();
    assert_eq!(site.logs().concat(), lines(3..=9) + &lines(2..=10));
}

const STATE: &[u8] = include_bytes!("fixtures/v1.stream");

fn site_with_state(state: &[u8]) -> Site {
    let site = Site::new();
    fs::create_dir(&site.environment.state_dir).unwrap();
    fs::write(site.state_file(), state).unwrap();
    site
}

#[test]
fn files_of_format_1_are_taken_up() {
    let site = site_with_state(STATE);
    let (config, log) =
        (include_str!("fixtures/app.cfg"), include_str!("fixtures/app_20231114_221321.log"));
    fs::remove_dir(site.path("")).unwrap();
    let mut output = site.restart();
    assert!(!site.path("").exists());
    let mut expected = edited(definition(FullAction::Halt, 3 * LINE), errors_only);
    expected.declared = Some(unlimited().settings);
    assert_eq!((output.definition(), output.written()), (&expected, Position(7)));
    assert_eq!(output.refused(OUTBOX), [Offset(4)..=Offset(4)]);
    assert_eq!(saf_model::LogFileConfig::parse(config.as_bytes()), Ok(expected.config()));

    fs::create_dir(site.path("")).unwrap();
    fs::write(site.path("app.cfg"), config).unwrap();
    fs::write(site.path("app_20231114_221321.log"), log).unwrap();
    output.write(records(8..=8), NOW).unwrap();
    assert_eq!(site.logs(), [line(4, 6) + &line(5, 7) + &line(6, 8)]);
}

#[test]
fn a_state_file_from_a_newer_release_is_refused_untouched() {
    let mut newer = STATE[..STATE.len() - 4].to_vec();
    newer[8] = 2;
    newer.extend(crc32fast::hash(&newer).to_le_bytes());
    let site = site_with_state(&newer);
    fs::write(site.environment.state_dir.join("0.stream"), "damaged").unwrap();
    let error = Output::stored(&site.environment).err().unwrap();
    assert!(error.to_string().contains("format 2, from a newer release"), "{error}");
    assert_eq!(fs::read(site.state_file()).unwrap(), newer);
    assert!(site.environment.state_dir.join("0.stream").exists());
}

#[test]
fn a_state_file_damaged_at_any_byte_is_set_aside() {
    for at in 0..STATE.len() {
        let mut flipped = STATE.to_vec();
        flipped[at] ^= 2;
        for damaged in [&flipped[..], &STATE[..at]] {
            let site = site_with_state(damaged);
            assert!(Output::stored(&site.environment).unwrap().is_empty());
            assert_eq!(fs::read(site.state_file().with_extension("damaged-1")).unwrap(), damaged);
        }
    }
}
