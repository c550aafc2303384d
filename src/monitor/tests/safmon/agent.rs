//! A running safmon with a private server, and a subscriber to its alarms.

use std::fs::{self, File};
use std::process::Command;

use rustix::process::Signal;
use saf_client::{Event, Session};
use saf_model::{Alarm, Details, Filter, Kind, Notification};
use saf_testbed::{PATIENCE, Process, Site, eventually, found};

pub struct Agent {
    pub process: Option<Process>,
    pub session: Session,
    pub site: Site,
}

pub fn details<'a>(notification: &'a Notification<'static>) -> &'a Alarm<'static> {
    let Details::Alarm(alarm) = &notification.details else { panic!("{notification:?}") };
    alarm
}

pub fn text(notification: &Notification) -> String {
    String::from_utf8_lossy(notification.header.text.as_ref().unwrap()).into()
}

/// The severity and the object.
fn brief(notification: &Notification<'static>) -> String {
    let object = String::from_utf8_lossy(&notification.header.object);
    format!("{} {object}", details(notification).severity)
}

impl Agent {
    pub fn new(rules: &str) -> Self {
        let mut agent = Self::unstarted(rules);
        agent.start();
        agent
    }

    pub fn unstarted(rules: &str) -> Self {
        let site = Site::with_config("node_name = 'n1'");
        let session = site.session();
        session.subscribe(1, Filter::of(&[Kind::Alarm])).unwrap();
        let agent = Self { process: None, session, site };
        agent.write("rules.toml", rules);
        agent
    }

    /// Replaces a file at one stroke.
    pub fn write(&self, name: &str, text: &str) {
        fs::write(self.site.path("new"), text).unwrap();
        fs::rename(self.site.path("new"), self.site.path(name)).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.site.path(name)).unwrap_or_default()
    }

    pub fn command(&self) -> Command {
        let mut command = self.site.command("safmon rules.toml");
        command
            .env("PATH", "/usr/bin:/bin")
            .stderr(File::create(self.site.path("safmon.err")).unwrap());
        command
    }

    /// Kills the one that is running, if any.
    pub fn start(&mut self) {
        self.process = None;
        self.process = Some(Process::spawn(&mut self.command()));
        self.said("ready");
    }

    pub fn signal(&self, signal: Signal) {
        self.process.as_ref().unwrap().signal(signal);
    }

    pub fn reload(&self, rules: &str) {
        let reloads = || self.read("safmon.err").matches("reloaded").count();
        let before = reloads();
        self.write("rules.toml", rules);
        self.signal(Signal::HUP);
        eventually("it has reloaded", || reloads() > before);
    }

    /// The rest of the log line that has `words`.
    #[track_caller]
    pub fn said(&self, words: &str) -> String {
        found(&format!("it has said {words:?}"), || {
            Some(self.read("safmon.err").split_once(words)?.1.split_once('\n')?.0.into())
        })
    }

    #[track_caller]
    pub fn push(&self, sample: &str) {
        assert_eq!(self.site.run(&format!("safmon push {sample}")), "");
    }

    #[track_caller]
    pub fn next(&self) -> Notification<'static> {
        match self.session.next_event(Some(PATIENCE)).unwrap() {
            Some(Event::Notification { notification, .. }) => notification,
            other => panic!("got {other:?}, and the log is {}", self.read("safmon.err")),
        }
    }

    /// The next alarm must have this severity and object.
    #[track_caller]
    pub fn expect(&self, wanted: &str) -> Notification<'static> {
        let notification = self.next();
        assert_eq!(brief(&notification), wanted, "{}", self.read("safmon.err"));
        notification
    }

    /// The next alarms must be these, in any order.
    #[track_caller]
    pub fn expect_all<const N: usize>(&self, mut wanted: [&str; N]) {
        let mut found = wanted.map(|_| brief(&self.next()));
        wanted.sort_unstable();
        found.sort_unstable();
        assert_eq!(found, wanted, "{}", self.read("safmon.err"));
    }

    pub fn active(&self) -> Vec<String> {
        let alarms = self.session.active_alarms().unwrap().alarms;
        let mut active: Vec<_> = alarms.iter().map(|alarm| brief(&alarm.latest)).collect();
        active.sort();
        active
    }
}

/// Stops it gently, so that it ends the programs which it started.
impl Drop for Agent {
    fn drop(&mut self) {
        if let Some(process) = &mut self.process
            && process.0.try_wait().unwrap().is_none()
        {
            process.signal(Signal::TERM);
            let _ = process.0.wait();
        }
    }
}
