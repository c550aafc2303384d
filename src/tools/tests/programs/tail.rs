//! `safctl tail`.

use std::fs;
use std::ops::Range;

use rustix::process::Signal;
use saf_testbed::{Site, bodies, eventually, objects};

fn numbers(range: Range<u32>) -> Vec<String> {
    range.map(|number| number.to_string()).collect()
}

fn log(site: &Site, lines: &[String]) {
    assert!(site.feed("saflogger --stdin", lines.join("\n").as_bytes()).status.success());
}

/// A system stream whose files hold ten lines.
fn small(settings: &str) -> Site {
    Site::with_config(&format!(
        "[stream.saLogSystem]\nrecord_size = 150\nmax_file_size = 1500\n{settings}"
    ))
}

#[test]
fn the_last_lines_are_found_across_files_and_lose_their_padding() {
    let site = small("");
    assert_eq!(site.run("safctl tail"), "");
    log(&site, &numbers(0..23));
    let last = site.run("safctl tail");
    assert!(last.ends_with("\"22\"\n"), "{last:?}");
    assert_eq!(bodies(last.lines()), numbers(13..23));
    for (lines, expected) in [(0, 0..0), (3, 20..23), (13, 10..23), (1000, 0..23)] {
        let output = site.run(&format!("safctl tail saLogSystem -n {lines}"));
        assert_eq!(bodies(output.lines()), numbers(expected));
    }
    assert_eq!(site.json("safctl tail -n 1")[0]["line"], last.lines().last().unwrap());
}

#[test]
fn a_closed_stream_is_found_by_name_or_without_a_server_by_its_cfg_file() {
    let mut site = Site::new();
    site.run("saflogger -a shop one");
    site.run("saflogger -a shop two");
    site.run("saflogger -a shopping other");
    assert_eq!(bodies(site.run("safctl tail shop").lines()), ["one", "two"]);
    site.refused("safctl tail shoe", "no stream \"shoe\"");
    site.kill();
    let files = fs::read_dir(site.path("log/saflogger")).unwrap();
    let mut files = files.map(|it| it.unwrap().file_name().into_string().unwrap());
    let config = files.find(|it| it.starts_with("shop_") && it.ends_with(".cfg")).unwrap();
    let output = site.run(&format!("safctl tail log/saflogger/{config}"));
    assert_eq!(bodies(output.lines()), ["one", "two"]);
    site.refused("safctl tail log/shoe.cfg", "no .cfg file");
}

#[test]
fn an_open_stream_needs_no_cfg_file() {
    let site = Site::new();
    site.run("saflogger one");
    fs::remove_file(site.path("log/saLogSystem.cfg")).unwrap();
    assert_eq!(bodies(site.run("safctl tail").lines()), ["one"]);
}

#[test]
fn control_characters_and_a_torn_line_in_a_file_are_not_printed() {
    let site = Site::new();
    site.run("saflogger now there are files");
    fs::copy(site.path("log/saLogSystem.cfg"), site.path("old.cfg")).unwrap();
    fs::write(site.path("old_20200101_000000.log"), "a\x1b[2Jb \ntorn").unwrap();
    assert_eq!(site.run("safctl tail old.cfg"), "a\\x1b[2Jb \n");
}

/// Writes more and more lines at a time, and checks that the follower prints each once.
fn follow_in_steps(site: &Site, most: u32, line: impl Fn(u32) -> String) {
    log(site, &[line(0)]);
    let follower = site.watch("safctl tail -f");
    let mut written = 1;
    for step in (1..=most).cycle().take(12) {
        eventually("it has caught up", || follower.output().lines().count() >= written as usize);
        log(site, &(written..written + step).map(&line).collect::<Vec<_>>());
        written += step;
    }
    eventually("it has caught up", || follower.output().lines().count() >= written as usize);
    log(site, &["end".into()]);
    let expected: Vec<_> = (0..written).map(line).chain(["end".into()]).collect();
    assert_eq!(bodies(follower.until("\"end\"").lines()), expected);
}

#[test]
fn following_shows_each_line_once_through_rotations() {
    follow_in_steps(&small(""), 12, |number| number.to_string());
}

#[test]
fn following_shows_each_line_once_through_wraps() {
    follow_in_steps(&small("full_action = 'wrap'"), 4, |number| number.to_string());
}

#[test]
fn following_counts_lines_that_are_all_alike_through_wraps() {
    follow_in_steps(&small("full_action = 'wrap'\nformat = '\"@Cb\"'"), 4, |_| "same".into());
}

#[test]
fn following_outlasts_a_restart_and_a_new_file_name() {
    let mut site = Site::new();
    site.run("saflogger one");
    let follower = site.watch("safctl tail -f");
    follower.until("one");
    site.kill();
    site.start();
    site.run("saflogger two");
    site.run("safctl stream set system --file-name renamed");
    site.run("saflogger three");
    assert_eq!(bodies(follower.until("three").lines()), ["one", "two", "three"]);
}

#[test]
fn a_new_file_name_is_followed_from_its_first_line_or_else_with_a_gap() {
    for (files, is_whole) in [(100, true), (2, false)] {
        let limits = format!("max_file_size = 1500\nmax_files = {files}");
        let site = Site::with_config(&format!("[stream.saLogSystem]\n{limits}"));
        site.run("saflogger first");
        let follower = site.watch("safctl tail -f --json");
        follower.until("first");
        follower.process.freeze();
        site.run("safctl stream set system --file-name renamed");
        site.feed("saflogger --stdin", ("more\n".repeat(99) + "last\n").as_bytes());
        follower.process.signal(Signal::CONT);
        let output = follower.until("last");
        assert_eq!(output.matches("more").count() == 99, is_whole, "{output}");
        assert_eq!(output.matches("gap").count(), usize::from(!is_whole), "{output}");
    }
}

#[test]
fn a_follower_that_was_overtaken_says_so() {
    for settings in ["", "full_action = 'wrap'"] {
        let site = small(settings);
        site.run("saflogger first");
        let follower = site.watch("safctl tail -f --json");
        follower.until("first");
        follower.process.freeze();
        log(&site, &numbers(0..100));
        follower.process.signal(Signal::CONT);
        let got = objects(&follower.until("\\\"99\\\""));
        assert_eq!(got.iter().position(|it| it["gap"] == true), Some(10), "{settings}");
    }
}
