//! ntfsend.

use saf_tools::{Ntfsend, Tool};

fn main() -> std::process::ExitCode {
    Ntfsend::main()
}
