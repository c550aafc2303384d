//! Log streams, from their files to rsyslog.

use rustix::process::Signal;
use saf_testbed::Site;
use serde_json::Value;

use super::syslog::{Rsyslog, data};
use super::{forward, without_repeats};

fn destination(rsyslog: &Rsyslog, streams: &str) -> String {
    let keys = format!("notifications = false\nmax_backoff = '50ms'\nstreams = {{ {streams} }}");
    format!("[syslog.a]\naddress = 'tcp://{}'\n{keys}", rsyslog.address)
}

fn write(site: &Site, stream: &str, numbers: std::ops::Range<u64>) {
    let lines: String = numbers.map(|number| format!("line {number}\n")).collect();
    assert!(
        site.feed(&format!("saflogger --stdin -a {stream}"), lines.as_bytes()).status.success()
    );
}

/// The number in each line of `stream`, and 0 for a gap.
fn numbers(all: &[Value], stream: &str) -> Vec<u64> {
    let own = all.iter().filter(|it| data(it)["stream"] == stream);
    let numbers = own.map(|it| it["msg"].as_str().unwrap().split_once("line "));
    numbers.map(|it| it.map_or(0, |(_, end)| end.trim_end_matches('"').parse().unwrap())).collect()
}

#[test]
fn each_stream_has_its_facility_and_each_line_its_severity() {
    let site = Site::new();
    let Some(mut rsyslog) = Rsyslog::new(&site) else { return };
    rsyslog.start(&site);
    site.run("saflogger before");
    let _gateway = forward(&site, &destination(&rsyslog, "system = 'local1', shop = 'authpriv'"));
    site.run("saflogger -a other unwanted");
    site.run("saflogger -s warn 'fan \"2\"] stopped'");
    rsyslog.until(|all| all.len() == 1);
    // It is created and closed again before the gateway looks.
    site.run("saflogger -a shop -s emerg sold");
    let all = rsyslog.until(|all| all.len() >= 2);
    let seen = |it: &Value| {
        [&it["pri-text"], &it["msgid"], &data(it)["stream"], &data(it)["record"]].map(Value::clone)
    };
    assert_eq!(seen(&all[0]), ["local1.warning", "log", "system", "2"]);
    assert_eq!(seen(&all[1]), ["authpriv.emerg", "log", "shop", "1"]);
    assert_eq!(all[0]["msg"], site.lines("saLogSystem")[1].trim());
    assert_eq!(all[1]["msg"], site.lines("saflogger/shop")[0].trim());
}

const SMALL: &str = "
    [stream.rotating]
    max_file_size = 4096
    record_size = 0
    format = '@Cr @Cb'
    max_files = 3
    [stream.wrapping]
    max_file_size = 8192
    record_size = 0
    format = '@Cr @Cb'
    full_action = 'wrap'";

#[test]
fn a_cursor_outlasts_rotations_and_wraps_or_says_that_it_was_overtaken() {
    let site = Site::with_config(SMALL);
    let Some(mut rsyslog) = Rsyslog::new(&site) else { return };
    rsyslog.start(&site);
    let config = destination(&rsyslog, "rotating = 'user', wrapping = 'user'");
    let streams = ["rotating", "wrapping"];
    let write_all = |lines: std::ops::Range<u64>| {
        streams.iter().for_each(|it| write(&site, &format!("safLgStrCfg={it}"), lines.clone()));
    };
    let until =
        |last| rsyslog.until(|all| streams.iter().all(|it| numbers(all, it).contains(&last)));

    // A line has 20 bytes or so: the files rotate each 200, and wrap at 410 and then each 200.
    let gateway = forward(&site, &config);
    write_all(1..350);
    until(349);
    gateway.stop();
    write_all(350..500);
    let gateway = forward(&site, &config);
    let all = until(499);
    streams.iter().for_each(|it| assert_eq!(numbers(&all, it), (1..500).collect::<Vec<_>>()));
    assert!(!gateway.stop().contains("may be missing"));

    write_all(500..2000);
    let gateway = forward(&site, &config);
    let all = until(1999);
    for stream in streams {
        let later = numbers(&all, stream).split_off(499);
        let kept = site.lines(stream).len() as u64;
        assert_eq!(later, [0].into_iter().chain(2000 - kept..2000).collect::<Vec<_>>());
    }
    assert_eq!(gateway.stop().matches("may be missing").count(), 2);
}

#[test]
fn lines_wait_for_rsyslog_need_no_server_and_are_followed_to_a_new_file_name() {
    let mut site = Site::with_config(SMALL);
    let Some(mut rsyslog) = Rsyslog::new(&site) else { return };
    let config = destination(&rsyslog, "rotating = 'user'");
    let mut gateway = forward(&site, &config);
    write(&site, "safLgStrCfg=rotating", 1..300);
    gateway.until("cannot deliver");
    drop(gateway);
    site.kill();
    let _gateway = forward(&site, &config);
    rsyslog.start(&site);
    rsyslog.until(|all| all.len() >= 299);

    site.start();
    site.run("safctl stream set rotating --file-name renamed");
    write(&site, "safLgStrCfg=rotating", 300..600);
    let all = rsyslog.until(|all| numbers(all, "rotating").contains(&599));
    assert_eq!(without_repeats(numbers(&all, "rotating")), (1..600).collect::<Vec<_>>());
}

#[test]
fn a_stream_that_lost_its_first_lines_before_it_was_seen_starts_with_a_gap() {
    let site = Site::new();
    let Some(mut rsyslog) = Rsyslog::new(&site) else { return };
    rsyslog.start(&site);
    let config = destination(&rsyslog, "shop = 'user'");
    assert!(forward(&site, &config).stop().contains("there is no stream \"shop\" yet"));
    write(&site, "shop", 1..100);
    let _gateway = forward(&site, &config);
    let all = rsyslog.until(|all| numbers(all, "shop").contains(&99));
    let kept = site.lines("saflogger/shop").len() as u64;
    assert_eq!(numbers(&all, "shop"), [0].into_iter().chain(100 - kept..100).collect::<Vec<_>>());
}

#[test]
fn files_that_came_and_went_unseen_are_a_gap_even_if_the_stream_keeps_only_one() {
    let site = Site::with_config(&SMALL.replace("max_files = 3", "max_files = 1"));
    let Some(mut rsyslog) = Rsyslog::new(&site) else { return };
    rsyslog.start(&site);
    let gateway = forward(&site, &destination(&rsyslog, "rotating = 'user'"));
    write(&site, "safLgStrCfg=rotating", 1..2);
    rsyslog.until(|all| !all.is_empty());
    gateway.process.freeze();
    write(&site, "safLgStrCfg=rotating", 2..1000);
    gateway.process.signal(Signal::CONT);
    let all = rsyslog.until(|all| numbers(all, "rotating").contains(&999));
    let all = without_repeats(numbers(&all, "rotating"));
    let kept = site.lines("rotating").len() as u64;
    let last: Vec<_> = [0].into_iter().chain(1000 - kept..1000).collect();
    assert!(all.ends_with(&last), "{all:?}");
}

#[test]
fn lines_from_two_lives_of_a_stream_do_not_pass_for_repeats() {
    let site = Site::new();
    let Some(mut rsyslog) = Rsyslog::new(&site) else { return };
    rsyslog.start(&site);
    let _gateway = forward(&site, &destination(&rsyslog, "shop = 'user'"));
    write(&site, "shop", 1..2);
    write(&site, "shop", 2..3);
    let all = rsyslog.until(|all| all.len() >= 2);
    assert_eq!(numbers(&all, "shop"), [1, 2]);
    assert_eq!(data(&all[0])["record"], data(&all[1])["record"]);
    assert!(data(&all[0])["file"].as_str().unwrap() < data(&all[1])["file"].as_str().unwrap());
}
