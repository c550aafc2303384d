//! safmon.

#![forbid(unsafe_code)]

fn main() -> std::process::ExitCode {
    saf_monitor::Safmon::main()
}
