//! Processes, by component and by name. Each test watches only those that it starts.

use std::fs;
use std::process::{self, Command};

use saf_testbed::{Process, eventually};

use crate::agent::{Agent, text};
use crate::rule;

/// Returns once it is what it will stay.
fn sleeper(program: &mut Command) -> Process {
    let process = Process::spawn(program.arg("600"));
    let line = || fs::read(format!("/proc/{}/cmdline", process.0.id())).unwrap();
    eventually("it has started", || line().ends_with(b"\x00600\0"));
    process
}

fn component(name: &str) -> Process {
    sleeper(Command::new("sleep").env("SA_AMF_COMPONENT_NAME", name))
}

#[test]
fn a_death_is_an_alarm_without_waiting_for_a_reading() {
    let name = format!("safComp=a,safApp=death{}", process::id());
    let [first, second] = [component(&name), component(&name)];
    let agent = Agent::new(&format!(
        r#"[[rule]]
        name = "down"
        metric = 'component.count{{component="{name}"}}'
        object = "{{component}}"
        raise = {{ warning = "value == 2", minor = "value < previous", critical = "value == 0" }}
        interval = "1 day""#
    ));
    agent.expect(&format!("warning {name}"));
    drop(first);
    agent.expect(&format!("minor {name}"));
    // Nobody has waited for this one, so it is still in /proc.
    second.signal(rustix::process::Signal::KILL);
    agent.expect(&format!("critical {name}"));
}

#[test]
fn a_component_that_was_seen_stays_down_across_a_restart_until_it_runs_again() {
    let name = format!("safComp=b,safApp=again{}", process::id());
    let pattern = format!(r#"{{component=~".*=again{}"}}"#, process::id());
    let rules = [
        rule("down", &format!("component.count{pattern}"), "value == 0"),
        rule("read", &format!("component.count{pattern}"), "count(1h) >= 4"),
        rule("memory", &format!("component.memory_bytes{pattern}"), "value > 4kB and value < 1GB"),
    ];
    let running = component(&name);
    let rules = rules.map(|rule| rule + "interval = '50ms'\n").concat();
    let mut agent = Agent::new(&rules);
    agent.expect_all(["major read", "major memory"]);
    drop(running);
    agent.expect_all(["major down", "cleared memory"]);
    agent.write("rules.toml", &rules.replace("'read'", "'reread'"));
    agent.start();
    agent.expect("cleared read");
    agent.expect("major reread");
    let _running = component(&name);
    agent.expect_all(["cleared down", "major memory"]);
}

#[test]
fn a_program_is_found_by_its_whole_name_and_missed_if_it_never_ran() {
    let name = format!("a (rather) long name {}", process::id());
    let metric = format!(r#"process.count{{name="{name}"}}"#);
    let agent = Agent::new(&(rule("down", &metric, "value < 1") + "interval = '50ms'"));
    assert!(text(&agent.expect("major down")).ends_with("is 0 (value < 1)"));
    let link = agent.site.path(&name);
    std::os::unix::fs::symlink("/bin/sh", &link).unwrap();
    let _running = Process::spawn(Command::new(link).stdin(process::Stdio::piped()));
    agent.expect("cleared down");
}
