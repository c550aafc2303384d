//! ntfread.

use saf_tools::{Ntfread, Tool};

fn main() -> std::process::ExitCode {
    Ntfread::main()
}
