//! saflogger.

use saf_tools::{Saflogger, Tool};

fn main() -> std::process::ExitCode {
    Saflogger::main()
}
