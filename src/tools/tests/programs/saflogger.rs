//! saflogger.

use saf_testbed::{Process, Site, bodies, eventually};
use std::fs;
use std::io::Write;
use std::process::Stdio;

#[test]
fn words_become_one_record_in_the_system_stream() {
    let site = Site::new();
    let mut logger = Process::spawn(&mut site.command("saflogger fan 2 -s crit 'has  stopped'"));
    assert!(logger.end().success());
    let host = rustix::system::uname().nodename().to_str().unwrap().to_owned();
    let ending = format!(" CR saflogger.{}@{host} \"fan 2 has  stopped\"", logger.0.id());
    let line = site.lines("saLogSystem").pop().unwrap();
    assert!(line.ends_with(&ending), "{line}");
}

#[test]
fn every_severity_has_its_name() {
    let site = Site::new();
    for name in ["emerg", "alert", "CRIT", "error", "warn", "notice", "info", "warning", "2"] {
        site.run(&format!("saflogger -y -s {name} x"));
    }
    let lines = site.lines("saLogSystem");
    let marks: Vec<_> = lines.iter().map(|it| it.split_whitespace().nth(3).unwrap()).collect();
    assert_eq!(marks, ["EM", "AL", "CR", "ER", "WA", "NO", "IN", "WA", "CR"]);
    site.refused("saflogger -s loud x", "\"loud\"");
    site.refused("saflogger -l -n x", "cannot be used with");
    site.refused("saflogger -f file x", "--application");
}

#[test]
fn the_alarm_and_notification_streams_take_records_by_hand() {
    let site = Site::new();
    for (flag, stream) in [("-l", "saLogAlarm"), ("-n", "saLogNotification")] {
        site.run(&format!("saflogger {flag} 'by hand'"));
        let lines = site.lines(stream);
        assert!(lines[0].contains(" 0x4003 saflogger."), "{lines:?}");
        assert_eq!((lines[0].len(), bodies(&lines)), (199, vec!["by hand".into()]));
    }
}

#[test]
fn an_application_stream_is_created_as_opensaf_creates_it() {
    let site = Site::new();
    site.run("saflogger -a safLgStr=cart -f basket 'item added'");
    assert_eq!(bodies(site.lines("saflogger/basket")), ["item added"]);
    let files = fs::read_dir(site.path("log/saflogger")).unwrap().map(|it| it.unwrap().path());
    let configs: Vec<_> = files.filter(|path| path.extension() == Some("cfg".as_ref())).collect();
    let config = fs::read_to_string(&configs[0]).unwrap();
    let ending = "MAX_FILE_SIZE: 1024\nFIXED_LOG_REC_SIZE: 150\nLOG_FULL_ACTION: ROTATE 4\n";
    assert!(config.ends_with(ending), "{config}");
}

#[test]
fn runs_within_one_second_overwrite_nothing() {
    let site = Site::new();
    for word in ["one", "two", "three"] {
        site.run(&format!("saflogger -a shop {word}"));
    }
    assert_eq!(bodies(site.lines("saflogger/shop")), ["one", "two", "three"]);
}

#[test]
fn a_stream_that_exists_is_used_as_it_is() {
    let site = Site::with_config("[stream.audit]");
    site.run("saflogger -a safLgStrCfg=audit entry");
    assert_eq!(bodies(site.lines("audit")), ["entry"]);
    site.refused("saflogger -a safLgStrCfg=missing entry", "missing");
}

#[test]
fn each_line_of_standard_input_is_a_record() {
    let site = Site::new();
    let numbers: Vec<_> = (0..20_000).map(|number| number.to_string()).collect();
    let input = format!("{}\ndos\r\n\n{}\nunended", numbers.join("\n"), "x".repeat(200_000));
    let output = site.feed("saflogger --stdin", input.as_bytes());
    assert!(output.status.success(), "{output:?}");
    let bodies = bodies(site.lines("saLogSystem"));
    assert_eq!(bodies[..20_000], numbers);
    let [dos, empty, long, unended] = &bodies[20_000..] else { panic!("{}", bodies.len()) };
    assert_eq!([dos, empty, &long[..3], unended], ["dos", "", "xxx", "unended"]);
}

#[test]
fn a_pipe_is_logged_as_it_comes_and_across_a_restart() {
    let mut site = Site::new();
    let mut logger = Process::spawn(site.command("saflogger --stdin").stdin(Stdio::piped()));
    let mut pipe = logger.0.stdin.take().unwrap();
    writeln!(pipe, "before").unwrap();
    eventually("the line is in the file", || site.lines("saLogSystem").len() == 1);
    site.kill();
    writeln!(pipe, "meanwhile").unwrap();
    drop(pipe);
    site.start();
    assert!(logger.end().success());
    assert_eq!(bodies(site.lines("saLogSystem")), ["before", "meanwhile"]);
}

#[test]
fn a_record_that_is_refused_is_a_failure() {
    let site = Site::with_config(
        "[stream.saLogSystem]\nfull_action = 'halt'\nmax_file_size = 300\nrecord_size = 150",
    );
    let output = site.feed("saflogger --stdin", b"1\n2\n3\n");
    let complaint = String::from_utf8_lossy(&output.stderr);
    assert_eq!(output.status.code(), Some(1));
    assert!(complaint.contains("record 3 is not written"), "{complaint}");
    site.refused("saflogger 4", "full");
    assert_eq!(bodies(site.lines("saLogSystem")), ["1", "2"]);
}

#[test]
fn a_server_that_does_not_answer_is_a_failure() {
    let site = Site::new();
    let mut logger = site.command("saflogger --stdin -t 3");
    let mut logger = Process::spawn(logger.stdin(Stdio::piped()).stderr(Stdio::piped()));
    let mut pipe = logger.0.stdin.take().unwrap();
    writeln!(pipe, "heard").unwrap();
    eventually("the line is in the file", || site.lines("saLogSystem").len() == 1);
    site.server().freeze();
    writeln!(pipe, "unheard").unwrap();
    site.refused("saflogger -t 100ms x", "does not answer");
    assert_eq!(logger.end().code(), Some(1));
    let complaint = std::io::read_to_string(logger.0.stderr.take().unwrap()).unwrap();
    assert!(complaint.contains("timed out before the server confirmed"), "{complaint}");
}
