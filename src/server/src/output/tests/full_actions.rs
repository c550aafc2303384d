//! ROTATE, HALT and WRAP.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::super::refusals::MAX_RUNS;
use super::*;

#[test]
fn rotations_within_one_second_lose_no_record() {
    let site = Site::new();
    site.filled(definition(FullAction::Rotate(4), 2 * LINE), 7);
    let names = [
        "app.cfg",
        "app_20231114_221320_20231114_221321.log",
        "app_20231114_221321_20231114_221322.log",
        "app_20231114_221322_20231114_221323.log",
        "app_20231114_221323.log",
    ];
    assert_eq!(site.names(), names);
    assert_eq!(site.logs(), [lines(1..=2), lines(3..=4), lines(5..=6), lines(7..=7)]);
}

#[test]
fn rotation_touches_only_its_own_files() {
    let site = Site::new();
    let foreign = [
        "app_notes.log",
        "app_x_20200101_000000_20200101_000001.log",
        "app_20200101_000000_20200101_000001.log.gz",
        "myapp.cfg",
        "myapp_20200101_000000.cfg",
        "myapp_20200101_000000.log",
        "myapp_20200101_000000_20200101_000001.log",
    ];
    foreign.iter().for_each(|name| fs::write(site.path(name), "theirs").unwrap());
    site.filled(definition(FullAction::Rotate(1), LINE), 5);
    let mut files = site.files();
    assert!(foreign.iter().all(|name| files.remove(*name).unwrap() == "theirs"));
    assert_eq!(files.into_keys().collect::<Vec<_>>(), ["app.cfg", "app_20231114_221324.log"]);
}

#[test]
fn a_thousand_lives_leave_four_logs_each_with_its_cfg() {
    let site = Site::new();
    for n in 1..=1000 {
        let mut output = site.output(unlimited());
        output.write(records(n..=n), NOW).unwrap();
        output.close(NOW).unwrap();
    }
    assert_eq!(site.logs(), [line(1, 997), line(1, 998), line(1, 999), line(1, 1000)]);
    let stamps = ["20231114_222956", "20231114_222957", "20231114_222958", "20231114_222959"];
    let names = stamps.map(|at| [format!("app_{at}.cfg"), format!("app_{at}_{at}.log")]);
    assert_eq!(site.names(), names.concat());
}

#[test]
fn a_halting_stream_passes_its_threshold_then_closes_its_file_and_refuses() {
    let site = Site::new();
    let mut output = site.filled(definition(FullAction::Halt, 4 * LINE), 3);
    let flags = |output: &Output| (output.condition().above_threshold, output.condition().halted);
    assert_eq!(flags(&output), (false, false));
    output.write(records(4..=4), NOW).unwrap();
    assert_eq!(flags(&output), (true, false));
    output.write(records(5..=7), NOW).unwrap();
    output.check(NOW).unwrap();
    assert_eq!((flags(&output), output.condition().refused), ((true, true), 3));
    assert_eq!(
        (output.written(), output.refused(OUTBOX)),
        (Position(7), vec![Offset(5)..=Offset(7)])
    );
    assert_eq!(site.names(), ["app.cfg", "app_20231114_221320_20231114_221320.log"]);
    assert_eq!(site.logs(), [lines(1..=4)]);
}

#[test]
fn a_halt_ends_when_an_operator_makes_room() {
    let ways: [fn(&mut Output, &Path); 5] = [
        |output, _| drop(output.rotate(NOW).unwrap()),
        |_, full| fs::remove_file(full).unwrap(),
        |_, full| fs::rename(full, full.with_extension("old")).unwrap(),
        |_, full| fs::write(full, "").unwrap(),
        |_, full| fs::remove_dir_all(full.parent().unwrap()).unwrap(),
    ];
    for make_room in ways {
        let site = Site::new();
        let mut output = site.filled(definition(FullAction::Halt, 2 * LINE), 4);
        make_room(&mut output, &site.path(&site.names()[1]));
        output.check(NOW).unwrap();
        assert!(!output.condition().halted && !output.condition().above_threshold);
        output.write(records(5..=7), NOW).unwrap();
        assert_eq!(site.logs().pop().unwrap(), line(3, 5) + &line(4, 6));
        assert_eq!(output.refused(OUTBOX), [Offset(3)..=Offset(4), Offset(7)..=Offset(7)]);
    }
}

#[test]
fn refusals_leave_out_filtered_records_and_outlive_a_restart() {
    let site = Site::new();
    let mut output = site.filled(edited(definition(FullAction::Halt, LINE), errors_only), 7);
    sync(&mut output);
    let mut output = site.restart();
    output.write(records(8..=10), NOW).unwrap();
    assert_eq!(output.refused(OUTBOX), [Offset(2)..=Offset(4), Offset(6)..=Offset(9)]);
    assert_eq!(output.refused(OutboxId(3)), []);
    output.forget(OUTBOX);
    sync(&mut output);
    assert_eq!(site.restart().refused(OUTBOX), []);
}

#[test]
fn refusals_are_bounded_and_the_largest_state_fits_its_slot() {
    let site = Site::new();
    let mut stream = edited(definition(FullAction::Halt, 1), |it| {
        errors_only(it);
        it.file.path = "/".repeat(FileAttributes::MAX_PATH_LEN).into();
        it.file.file_name = "n".repeat(FileAttributes::MAX_FILE_NAME_LEN).into();
        it.file.format = Some("x".repeat(saf_model::Format::MAX_LEN).into());
    });
    stream.name = StreamName::new(format!("safLgStr={}", "n".repeat(2039))).unwrap();
    stream.declared = Some(stream.settings.clone());
    let mut output = site.output(stream);
    let (first, last) = (u64::MAX - 10_000, u64::MAX - 1);
    output.write(records(first + 1..=last), NOW).unwrap();
    output.rotate(NOW).unwrap();
    let refused = site.restart().refused(OUTBOX);
    assert_eq!(refused.len(), MAX_RUNS);
    assert_eq!((refused[0].start().0, refused[MAX_RUNS - 1].end().0), (first + 2, last));
}

#[test]
fn a_wrapping_stream_keeps_one_file_under_one_name() {
    let site = Site::new();
    site.filled(definition(FullAction::Wrap, 10 * LINE), 11);
    assert_eq!(site.names(), ["app.cfg", FIRST]);
    assert_eq!(site.logs(), [lines(6..=11)]);
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 64,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn no_file_exceeds_any_maximum_and_the_newest_lines_are_kept_whole(
        action in prop::sample::select(vec![FullAction::Wrap, FullAction::Rotate(2), FullAction::Halt]),
        max in prop_oneof![1..30_usize, 30..400_usize],
        bodies in vec(0..120_usize, 1..30),
    ) {
        let site = Site::new();
        let mut output = site.output(definition(action, max as u64));
        let (mut all, mut longest) = (String::new(), 0);
        for (n, len) in (1..).zip(bodies) {
            output.write([entry(n, "x".repeat(len))].into_iter(), NOW).unwrap();
            let line = format!("{:.*}\n", max - 1, format!("{n:10} {}", "x".repeat(len)));
            longest = longest.max(line.len());
            all += &line;

            let logs = site.logs();
            prop_assert!(logs.iter().all(|log| log.len() <= max && log.ends_with('\n')));
            let kept = logs.concat();
            if action == FullAction::Halt {
                prop_assert!(all.starts_with(&kept));
                prop_assert_eq!(output.condition().halted, all.len() > max);
            } else {
                let dropped = all.strip_suffix(&kept).unwrap();
                prop_assert!(dropped.is_empty() || dropped.ends_with('\n'));
                // Less than half is kept only where the line before would not fit beside it.
                prop_assert!(dropped.is_empty() || kept.len() * 2 >= max || kept.len() + longest > max);
            }
        }
    }
}
