//! safgw. Its command line is in the library, from which the manual page is also made.

#![forbid(unsafe_code)]

use std::process::ExitCode;

use clap::Parser;
use saf_gateway::Cli;

fn main() -> ExitCode {
    Cli::parse().execute()
}
