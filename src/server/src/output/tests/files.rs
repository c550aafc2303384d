//! Names, places and contents of files, and what others do to them.

use std::os::unix::fs::{PermissionsExt, symlink};

use saf_model::ErrorKind;

use super::*;

fn renamed(old: &str, new: &str) -> Option<Renamed> {
    Some(Renamed { old: old.into(), new: new.into() })
}

#[test]
fn a_stream_has_a_cfg_and_a_log_file_and_closes_both() {
    let site = Site::new();
    let mut output = site.filled(definition(FullAction::Rotate(4), 1024), 2);
    let config = "LOG_SVC_VERSION: A.2.3\nFORMAT:@Cr @Cb\nMAX_FILE_SIZE: 1024\n\
        FIXED_LOG_REC_SIZE: 0\nLOG_FULL_ACTION: ROTATE 4\n";
    assert_eq!(
        site.files(),
        [("app.cfg".into(), config.into()), (FIRST.into(), lines(1..=2))].into()
    );
    for name in site.names() {
        assert_eq!(fs::metadata(site.path(&name)).unwrap().permissions().mode() & 0o777, 0o640);
    }
    let file = output.condition().file;
    assert_eq!(output.path_of(file.unwrap()), site.path(FIRST));
    assert_eq!(
        output.condition(),
        Condition { file, file_size: 40, written: 2, ..Condition::default() }
    );

    let closed = "app_20231114_221320_20231114_221325.log";
    assert_eq!(output.close(after(5000)).unwrap(), renamed(FIRST, closed));
    assert_eq!(output.close(after(6000)).unwrap(), None);
    assert!(output.write(records(3..=3), NOW).is_err());
    assert_eq!(site.names(), [closed, "app_20231114_221325.cfg"]);
    assert!(Output::stored(&site.environment).unwrap().is_empty());
}

#[test]
fn stamps_and_calendar_fields_are_in_local_time() {
    let mut site = Site::new();
    site.configure(|it| it.time_zone = jiff::tz::TimeZone::posix("NST3:30").unwrap());
    site.filled(edited(unlimited(), |it| it.file.format = Some("@Ch:@Cn @Cz".into())), 1);
    assert_eq!(site.files()["app_20231114_184320.log"], "18:43 -0330\n");
}

#[test]
fn file_names_are_taken_literally_up_to_the_longest() {
    for name in ["%s %n", "$(touch x)", "-rf", "..", &"n".repeat(217)] {
        let site = Site::new();
        let stream = edited(definition(FullAction::Wrap, 40), |it| it.file.file_name = name.into());
        site.filled(stream, 3).close(NOW).unwrap();
        let stamp = "20231114_221320";
        assert_eq!(
            site.names(),
            [format!("{name}_{stamp}.cfg"), format!("{name}_{stamp}_{stamp}.log")]
        );
    }
}

#[test]
fn bad_attributes_are_refused_and_leave_nothing() {
    let edits: [fn(&mut StreamSettings); 6] = [
        |it| it.file.file_name = "a/b".into(),
        |it| it.file.file_name = "n".repeat(218).into(),
        |it| it.file.path = "a/../..".into(),
        |it| it.file.record_size = 1,
        |it| it.file.full_action = FullAction::Rotate(0),
        |it| it.file.format = Some("@Nt".into()),
    ];
    for edit in edits {
        let site = Site::new();
        let error = site.output(edited(unlimited(), edit)).open(NOW).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::InvalidParam, "{error}");
        assert_eq!((entries(site.dir.path()), entries(&site.path(""))), (1, 0));
    }
}

#[test]
fn no_symbolic_link_leads_out_of_the_log_root() {
    let site = Site::new();
    let outside = site.dir.path().join("outside");
    fs::create_dir(&outside).unwrap();
    fs::create_dir(site.path("real")).unwrap();
    symlink(&outside, site.path("absolute")).unwrap();
    symlink("../outside", site.path("relative")).unwrap();
    symlink("../outside/new", site.path("dangling")).unwrap();
    symlink("real", site.path("inside")).unwrap();
    let at = |path: &str| site.output(edited(unlimited(), |it| it.file.path = path.into()));
    for path in ["absolute", "relative", "relative/deeper", "dangling"] {
        assert_eq!(at(path).open(NOW).unwrap_err().kind(), ErrorKind::InvalidParam, "{path}");
    }
    assert_eq!(entries(&outside), 0);

    let mut output = at("/inside");
    output.open(NOW).unwrap();
    let (log, victim) = (site.path("real").join(FIRST), outside.join("victim"));
    fs::write(&victim, "mine").unwrap();
    fs::remove_file(&log).unwrap();
    symlink(&victim, &log).unwrap();
    assert!(output.write(records(1..=1), after(1000)).is_err());
    assert_eq!(fs::read_to_string(victim).unwrap(), "mine");
}

#[test]
fn a_deleted_directory_is_created_again() {
    let site = Site::new();
    let mut output = site.filled(edited(unlimited(), |it| it.file.path = "a/b".into()), 2);
    fs::remove_dir_all(site.path("")).unwrap();
    output.write(records(3..=4), after(200)).unwrap();
    assert_eq!(site.names(), ["a/b/app.cfg", "a/b/app_20231114_221321.log"]);
    assert_eq!((sync(&mut output), site.logs()), (Position(4), vec![lines(3..=4)]));
}

#[test]
fn a_moved_file_is_followed_by_a_new_one_even_if_the_clock_steps_back() {
    let site = Site::new();
    let mut output = site.filled(unlimited(), 2);
    fs::rename(site.path(FIRST), site.path("aa.log")).unwrap();
    output.write(records(3..=4), after(-60_000)).unwrap();
    site.restart().write(records(1..=5), NOW).unwrap();
    assert_eq!(site.names(), ["aa.log", "app.cfg", "app_20231114_221321.log"]);
    assert_eq!(site.logs(), [lines(1..=2), lines(3..=5)]);
}

#[test]
fn an_emptied_file_goes_on_from_its_start() {
    let site = Site::new();
    let mut output = site.filled(definition(FullAction::Halt, 4 * LINE), 3);
    fs::write(site.path(FIRST), "").unwrap();
    output.write(records(4..=7), NOW).unwrap();
    site.restart().write(records(1..=7), NOW).unwrap();
    assert_eq!(site.logs(), [lines(4..=7)]);
}

#[test]
fn a_change_closes_both_files_and_starts_new_ones() {
    let site = Site::new();
    let mut output = site.filled(unlimited(), 2);
    let changed = edited(unlimited(), |it| it.file.format = Some("@Cb".into()));
    let (old, new) = ("app_20231114_221320_20231114_221321.log", "app_20231114_221321.log");
    assert_eq!(output.change(changed.clone(), NOW).unwrap(), renamed(old, new));
    output.write(records(3..=3), NOW).unwrap();
    let files = site.files();
    assert_eq!(site.logs(), [lines(1..=2), "r0000003\n".into()]);
    assert!(files["app_20231114_221321.cfg"].contains("FORMAT:@Cr @Cb\n"));
    assert!(files["app.cfg"].contains("FORMAT:@Cb\n"));
    assert_eq!(*site.restart().definition(), changed);
}

#[test]
fn a_new_filter_needs_no_new_files_and_outlives_a_restart() {
    let site = Site::new();
    let mut output = site.filled(unlimited(), 5);
    let mut changed = edited(unlimited(), errors_only);
    changed.declared = Some(unlimited().settings);
    assert_eq!(output.change(changed.clone(), NOW).unwrap(), None);
    output.write(records(6..=11), NOW).unwrap();
    assert_eq!((output.condition().written, output.condition().filtered), (10, 1));
    assert_eq!(site.logs(), [lines(1..=9) + &line(10, 11)]);
    assert_eq!(*site.restart().definition(), changed);
}

#[test]
fn a_refused_change_changes_nothing() {
    let site = Site::new();
    fs::write(site.path("file"), "").unwrap();
    let mut output = site.filled(unlimited(), 2);
    let before = site.files();
    let error =
        output.change(edited(unlimited(), |it| it.file.path = "file/x".into()), NOW).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::NoResources);
    assert_eq!((site.files(), output.definition()), (before, &unlimited()));
}

#[test]
fn files_that_a_lost_stream_left_open_are_closed_and_not_overwritten() {
    let site = Site::new();
    site.filled(unlimited(), 2);
    fs::remove_file(site.state_file()).unwrap();
    site.filled(unlimited(), 1);
    let old = ["app_20231114_221320.cfg", "app_20231114_221320_20231114_221320.log"];
    assert_eq!(site.names(), ["app.cfg", old[0], old[1], "app_20231114_221321.log"]);
    assert_eq!(site.logs(), [lines(1..=2), lines(1..=1)]);
}
