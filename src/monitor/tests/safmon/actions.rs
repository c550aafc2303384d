//! Commands on raise, change and clear.

use std::fs;

use saf_testbed::{eventually, found};

use crate::agent::Agent;
use crate::{DISK_FULL, rule};

/// Waits for the end of the process whose id is in a file.
pub fn await_end(agent: &Agent, file: &str) {
    let pid = found("it has started", || Some(agent.read(file).strip_suffix('\n')?.to_owned()));
    let stat = || fs::read_to_string(format!("/proc/{pid}/stat"));
    eventually("it has been killed", || stat().map_or(true, |stat| stat.contains(") Z ")));
}

#[test]
fn actions_run_in_order_and_get_their_values_as_text() {
    let actions =
        ["raise", "change", "clear"].map(|it| format!("on_{it} = ['sh', 'act', '$HOME;']\n"));
    let agent = Agent::new(&(DISK_FULL.replace("disk.used_percent", "used") + &actions.concat()));
    agent.write(
        "act",
        r#"until [ "$SAFMON_EVENT" != raise ] || [ -e go ]; do sleep 0.01; done
        echo "$1 $SAFMON_EVENT $SAFMON_RULE $SAFMON_PREVIOUS_SEVERITY $SAFMON_SEVERITY" \
            "$SAFMON_VALUE $SAFMON_THRESHOLD $SAFMON_LABEL_MOUNT $SAFMON_OBJECT" >>done"#,
    );
    for value in ["85.5", "97", "70"] {
        agent.push(&format!("used {value} 'mount=$(echo x)'"));
    }
    agent.write("go", "");
    eventually("all have run", || agent.read("done").lines().count() == 3);
    let expected = [
        "raise disk-full cleared warning 85.5 80",
        "change disk-full warning critical 97 95",
        "clear disk-full critical cleared 70 80",
    ];
    let expected = expected.map(|it| format!("$HOME; {it} $(echo x) disk=$(echo x),node=n1\n"));
    assert_eq!(agent.read("done"), expected.concat());
}

#[test]
fn an_action_is_killed_at_its_timeout_with_what_it_started() {
    let actions = "on_raise = ['sh', '-c', 'sleep 600 & echo $! >child; wait']\n\
                   on_clear = './absent'\naction_timeout = '2s'";
    let agent = Agent::new(&(rule("hot", "m", "value > 80") + actions));
    agent.push("m 90");
    agent.push("m 10");
    agent.expect_all(["major hot", "cleared hot"]);
    assert_eq!(agent.said("on_raise failed: "), "it was killed at its timeout of 2s");
    await_end(&agent, "child");
    assert!(agent.said("on_clear failed: cannot run").contains("No such file"));
}

#[test]
fn no_more_than_sixteen_actions_run_at_once_and_the_rest_follow() {
    let action = "on_raise = ['sh', '-c', 'echo start >>runs; flock --shared gate true; echo end >>runs']\n\
                  action_timeout = '1h'";
    let agent = Agent::new(&(rule("hot", "m", "value > 80") + action));
    let gate = fs::File::create(agent.site.path("gate")).unwrap();
    gate.lock().unwrap();
    (0..20).for_each(|id| agent.push(&format!("m 90 id={id}")));
    eventually("sixteen have started", || agent.read("runs").lines().count() >= 16);
    gate.unlock().unwrap();
    eventually("all have ended", || agent.read("runs").matches("end").count() == 20);
    assert!(agent.read("runs").starts_with(&("start\n".repeat(16) + "end\n")));
}
