//! ntfsubscribe.

use saf_tools::{Ntfsubscribe, Tool};

fn main() -> std::process::ExitCode {
    Ntfsubscribe::main()
}
