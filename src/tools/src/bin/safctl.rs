//! safctl.

use saf_tools::{Safctl, Tool};

fn main() -> std::process::ExitCode {
    Safctl::main()
}
