//! safmon as its users run it, against a real server.

mod actions;
mod agent;
mod alarms;
mod check;
mod lifetime;
mod processes;
mod replay;
mod sources;

/// The simplest rule.
const DISK_FULL: &str = r#"[[rule]]
name   = "disk-full"
metric = "disk.used_percent"
object = "disk={mount},node={node}"
raise  = { warning = "value > 80", critical = "value > 95" }
clear  = "value < 75"
"#;

/// A rule whose object is its name.
fn rule(name: &str, metric: &str, raise: &str) -> String {
    format!(
        "[[rule]]\nname = '{name}'\nobject = '{name}'\nmetric = '{metric}'\nraise = '{raise}'\n"
    )
}
