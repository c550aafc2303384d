//! Writes manual pages and shell completions from the programs' own definitions of their command
//! lines, so that neither can go out of date. `make install` runs it; it is not installed itself.

#![forbid(unsafe_code)]

mod completions;

use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::{fs, io};

use clap::{Command, CommandFactory, Parser};
use clap_mangen::Man;
use saf_gateway::Cli as Safgw;
use saf_monitor::Safmon;
use saf_tools::{Ntfread, Ntfsend, Ntfsubscribe, Safctl, Saflogger};

/// What every tool's page says, beyond its command line.
const TOOL_SECTIONS: &str = r#".SH ENVIRONMENT
.TP
.B SAF_SOCKET
The socket of the server. The default is /run/saf/safd.sock.
.SH "EXIT STATUS"
0 on success, and 1 after any failure, whose cause is on standard error.
"#;

const SERVER_SECTIONS: &str = r".SH FILES
.TP
.I /etc/saf/safd.toml
The configuration, if there is one. Its comments describe every setting.
.TP
.I /run/saf
The socket, and the outboxes of clients. It must outlast a restart of the server.
.TP
.I /var/lib/saf
The history of notifications, and the state of the streams.
.TP
.I /var/log/saf
The log files.
";

const GATEWAY_SECTIONS: &str = r".SH ENVIRONMENT
.TP
.B SAF_SOCKET
The socket of the server. The default is /run/saf/safd.sock.
.SH FILES
.TP
.I /etc/saf/safgw.toml
The destinations, with an example of each kind in its comments.
.TP
.I /var/lib/safgw
How far each destination has come.
.TP
.I /usr/share/doc/saf-rs/gateway.md
Every key of the configuration, and the form of each message.
";

const MONITOR_SECTIONS: &str = r".SH ENVIRONMENT
.TP
.B SAF_SOCKET
The socket of the server. The default is /run/saf/safd.sock.
.TP
.B SAFMON_DIR
Where the agent takes samples that are pushed.
.SH FILES
.TP
.I /etc/saf/safmon.toml
The rules that the systemd unit runs.
.TP
.I /usr/share/doc/saf-rs/monitor.md
Every key of a rules file, and every metric.
";

/// Write the manual pages and the shell completions of saf-rs
#[derive(Parser)]
struct Places {
    /// Where man1 and man8 are
    manuals: PathBuf,
    /// Where bash-completion, zsh and fish are
    data: PathBuf,
}

struct Program {
    command: Command,
    section: &'static str,
    further_sections: &'static str,
}

fn main() -> ExitCode {
    match write_all(&Places::parse()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("saf-manuals: {error}");
            ExitCode::FAILURE
        }
    }
}

fn write_all(places: &Places) -> io::Result<()> {
    let tool = |command| Program { command, section: "1", further_sections: TOOL_SECTIONS };
    let server = saf_server::cli::command();
    let programs = [
        tool(Ntfread::command()),
        tool(Ntfsend::command()),
        tool(Ntfsubscribe::command()),
        tool(Safctl::command()),
        tool(Saflogger::command()),
        Program { command: server, section: "8", further_sections: SERVER_SECTIONS },
        Program { command: Safgw::command(), section: "8", further_sections: GATEWAY_SECTIONS },
        Program { command: Safmon::command(), section: "8", further_sections: MONITOR_SECTIONS },
    ];
    let pages =
        programs.each_ref().map(|it| format!(".BR {} ({})", it.command.get_name(), it.section));
    let see_also = format!(".SH \"SEE ALSO\"\n{}\n", pages.join(",\n"));
    for program in &programs {
        for (directory, file, script) in completions::scripts(&program.command) {
            write(&places.data.join(directory), &file, script.as_bytes())?;
        }
        let mut command = program.command.clone().disable_help_subcommand(true);
        command.build();
        let ending = [program.further_sections, &see_also].concat();
        write_pages(&command, program.section, &ending, &places.manuals)?;
    }
    Ok(())
}

/// One page for the command, and one for each subcommand, as `safctl-stream-set.1`.
fn write_pages(command: &Command, section: &str, ending: &str, manuals: &Path) -> io::Result<()> {
    let source = concat!("saf-rs ", env!("CARGO_PKG_VERSION"));
    let page = Man::new(command.clone()).section(section).source(source).manual("saf-rs");
    let mut text = Vec::new();
    page.render(&mut text)?;
    text.extend(ending.as_bytes());
    write(&manuals.join(format!("man{section}")), &page.get_filename(), &text)?;
    command.get_subcommands().try_for_each(|below| write_pages(below, section, ending, manuals))
}

fn write(directory: &Path, file: &str, text: &[u8]) -> io::Result<()> {
    let path = directory.join(file);
    let written = fs::create_dir_all(directory).and_then(|()| fs::write(&path, text));
    written.map_err(|error| io::Error::new(error.kind(), format!("cannot write {path:?}: {error}")))
}
