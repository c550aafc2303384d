//! Holds docs/configuration.md and packaging/safd.toml to what the server does.

use super::tests::load;
use super::{Config, cluster, messages, settings, streams, suppressions};

const REFERENCE: &str = include_str!("../../../../docs/configuration.md");
const PACKAGED: &str = include_str!("../../../../packaging/safd.toml");

/// The packaged file, without the `#` of the lines that `wanted` picks by what follows it.
fn uncommented(wanted: impl Fn(&str) -> bool) -> String {
    let lines = PACKAGED.lines().filter_map(|line| line.strip_prefix('#'));
    lines.filter(|rest| wanted(rest)).flat_map(|rest| [rest, "\n"]).collect()
}

/// The rows of the reference's tables in the section whose heading has `title`.
fn rows(title: &str) -> impl Iterator<Item = Vec<&'static str>> {
    let titled = |section: &&str| section.lines().next().unwrap().contains(title);
    let section = REFERENCE.split("\n## ").find(titled).unwrap();
    let rows = section.lines().filter(|line| line.starts_with("| `"));
    rows.map(|row| row.split('|').skip(1).map(str::trim).collect())
}

/// Spells out each default format, so that a file that does the same compares equal.
fn spelled_out(mut config: Config) -> Config {
    for (name, settings) in &mut config.streams {
        settings.file.format = Some(settings.file.format_for(name.kind()).into());
    }
    config
}

#[test]
fn the_packaged_file_changes_nothing_and_shows_the_defaults() {
    assert_eq!(load(PACKAGED).unwrap(), Config::default());
    let defaults = load(uncommented(|rest| !rest.starts_with(' '))).unwrap();
    assert_eq!(defaults, spelled_out(Config::default()));
}

#[test]
fn the_packaged_file_shows_every_setting() {
    let all = uncommented(|rest| !rest.starts_with(' ') || rest.starts_with("  "));
    let keys = [settings::KEYS, settings::RETENTION_KEYS, settings::QUOTA_KEYS, streams::KEYS];
    for key in [&keys.concat(), cluster::KEYS].concat() {
        assert!(all.contains(&format!("{key} = ")) || all.contains(&format!("[{key}")), "{key}");
    }
    // The ways to log in exclude each other.
    let all = all.replace("  credentials =", "#").replace("  token =", "#");
    let config = load(all.replace(r#"socket_group = "saf""#, "socket_group = 0")).unwrap();
    assert_eq!((config.streams.len(), config.suppressions.len(), config.messages.len()), (4, 2, 2));
}

#[test]
fn the_reference_lists_every_key_and_no_other() {
    let tables = ["retention", "quota", "stream", "suppress", "message", "cluster"];
    for (title, keys) in [
        ("Top-level", settings::KEYS),
        ("[retention", settings::RETENTION_KEYS),
        ("[quota", settings::QUOTA_KEYS),
        ("[stream", streams::KEYS),
        ("[suppress", &suppressions::KEYS[..]),
        ("[message", messages::KEYS),
        ("[cluster", cluster::KEYS),
    ] {
        let cells = rows(title).flat_map(|row| row[0].split(", "));
        let mut listed: Vec<_> = cells.map(|key| key.trim_matches('`')).collect();
        let mut known: Vec<_> = keys.iter().copied().filter(|key| !tables.contains(key)).collect();
        listed.sort_unstable();
        known.sort_unstable();
        assert_eq!(listed, known);
    }
}

#[test]
fn the_defaults_in_the_reference_are_the_defaults() {
    for (title, header) in [
        ("Top-level", ""),
        ("[retention", "[retention.alarms]"),
        ("[retention", "[retention.notifications]"),
        ("[quota", "[quota]"),
        ("[stream", "[stream.saLogSystem]"),
    ] {
        let literal = rows(title).filter(|row| row[1].starts_with('`'));
        let lines: String = literal.map(|row| format!("\n{} = {}", row[0], row[1])).collect();
        assert!(!lines.is_empty(), "{title}");
        assert_eq!(load(header.to_owned() + &lines.replace('`', "")), Ok(Config::default()));
    }
}

#[test]
fn the_examples_in_the_reference_load() {
    let blocks: Vec<_> = REFERENCE.split("```toml").skip(1).collect();
    assert!(!blocks.is_empty());
    for block in blocks {
        assert_ne!(load(block.split_once("```").unwrap().0).unwrap(), Config::default());
    }
}
