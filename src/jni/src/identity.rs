//! Who this process is. Java decodes the environment by the locale, which can spoil a name, and
//! asks the resolver for the host's name, which can take seconds. So both are read here.

use std::os::unix::ffi::OsStringExt;

use saf_model::{Name, Result};

/// What AMF would answer to `saAmfComponentNameGet`.
pub fn component() -> Result<Option<Name<'static>>> {
    const VARIABLE: &str = "SA_AMF_COMPONENT_NAME";
    let value = std::env::var_os(VARIABLE).filter(|value| !value.is_empty());
    value.map(|value| Name::new(value.into_vec()).map_err(|error| error.at(VARIABLE))).transpose()
}

/// `java.PID@HOST`, in the manner of saflogger.
pub fn process() -> Result<Name<'static>> {
    let host = rustix::system::uname();
    Name::new(format!("java.{}@{}", std::process::id(), host.nodename().to_string_lossy()))
}
