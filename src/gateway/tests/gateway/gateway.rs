//! A running safgw, with its configuration and its log in the directory of a [`Site`].

use std::fs::{self, File};
use std::path::PathBuf;
use std::process::Command;

use rustix::process::Signal;
use saf_testbed::{Process, Site, found};

/// A destination for a test that needs the gateway to have one.
pub const SOME_DESTINATION: &str = "state_dir = 'cursors'\nsyslog.a.address = 'unix:log.sock'\n";

/// Killed when dropped.
pub struct Gateway {
    pub process: Process,
    log: PathBuf,
}

impl Gateway {
    /// Returns once it is ready. `flags` are split as by [`Site::command`].
    #[track_caller]
    pub fn start(site: &Site, config: &str, flags: &str) -> Self {
        fs::write(site.path("safgw.toml"), config).unwrap();
        Self::spawn(site, &mut site.command(&format!("safgw --config safgw.toml {flags}")))
    }

    /// The same, from a command of the caller's.
    #[track_caller]
    pub fn spawn(site: &Site, command: &mut Command) -> Self {
        let log = site.path("safgw.err");
        let process = Process::spawn(command.stderr(File::create(&log).unwrap()));
        let mut gateway = Self { process, log };
        gateway.until("safgw: ready");
        gateway
    }

    /// Its standard error so far.
    pub fn said(&self) -> String {
        fs::read_to_string(&self.log).unwrap()
    }

    /// Its standard error, once that has `text`.
    #[track_caller]
    pub fn until(&mut self, text: &str) -> String {
        found(&format!("safgw to say {text:?}"), || {
            let said = self.said();
            assert!(self.process.0.try_wait().unwrap().is_none(), "safgw ended: {}", self.said());
            said.contains(text).then_some(said)
        })
    }

    /// Stops it as systemd does, and returns all that it said.
    #[track_caller]
    pub fn stop(mut self) -> String {
        self.process.signal(Signal::TERM);
        assert!(self.process.end().success(), "{}", self.said());
        self.said()
    }
}
