//! Shell completions, as clap_complete writes them but for three of its habits.

use clap::{Command, ValueHint};
use clap_complete::Shell;

/// For each shell, the directory that it looks in, the name of the file, and the script.
pub fn scripts(command: &Command) -> [(&'static str, String, String); 3] {
    let name = command.get_name();
    let script = |shell| {
        let mut script = Vec::new();
        clap_complete::generate(shell, &mut files_for_paths(command.clone()), name, &mut script);
        String::from_utf8_lossy(&script).into_owned()
    };
    let zsh = options_before_words(&subcommands_first(&script(Shell::Zsh)));
    [
        ("bash-completion/completions", name.into(), script(Shell::Bash)),
        ("zsh/site-functions", format!("_{name}"), zsh),
        ("fish/vendor_completions.d", format!("{name}.fish"), script(Shell::Fish)),
    ]
}

/// Without a hint, the names of files are offered for any value.
fn files_for_paths(command: Command) -> Command {
    command.mut_subcommands(files_for_paths).mut_args(|argument| {
        match argument.get_action().takes_values()
            && argument.get_value_hint() == ValueHint::Unknown
        {
            true => argument.value_hint(ValueHint::Other),
            false => argument,
        }
    })
}

/// A command of ours has a positional argument or a subcommand, but the script for zsh expects the
/// one and then the other. This offers both in the first place.
fn subcommands_first(script: &str) -> String {
    let mut lines: Vec<String> = Vec::new();
    for line in script.replace("$line[2]", "$line[1]").lines() {
        let subcommands = line.strip_prefix("\":: :").and_then(|it| it.strip_suffix("\" \\"));
        let positional = subcommands.and_then(|_| lines.pop_if(|last| last.starts_with("':")));
        lines.push(match subcommands.zip(positional) {
            Some((subcommands, positional)) if positional.contains(":_files") => {
                format!("\":: :{{{subcommands}; _files}}\" \\")
            }
            _ => line.into(),
        });
    }
    lines.join("\n") + "\n"
}

/// Where a positional argument with nothing to offer may come next, zsh shows its description and
/// completes no option. An empty list of values has no such effect.
fn options_before_words(script: &str) -> String {
    let mended = script.lines().map(|line| match line.strip_suffix(":' \\") {
        Some(start) if start.starts_with("':") || start.starts_with("'*:") => {
            format!("{start}:( )' \\\n")
        }
        _ => format!("{line}\n"),
    });
    mended.collect()
}
