//! A server in a temporary directory, and the checks that it is still well.

use std::fs::{self, File, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;
use std::process::{Child, Command};
use std::thread;

use rustix::process::{Pid, Signal, kill_process};
use saf_client::{Event, Options, Session};
use saf_model::*;
pub use saf_testbed::{PATIENCE, eventually};
use tempfile::TempDir;

pub struct Site {
    server: Option<Child>,
    dir: TempDir,
}

pub fn alarm(object: &str) -> Notification<'static> {
    let details = Details::Alarm(Alarm::new(ProbableCause::FileError, Severity::Major));
    let object = Name::new(object.to_owned()).unwrap();
    Notification::new(EventType::AlarmQos, ClassId::new(1, 2, 3), object, details)
}

pub fn record(body: &str) -> Record<'_> {
    let header =
        RecordHeader::Generic { class: None, user: Name::default(), severity: LogSeverity::Info };
    Record { time: Time(0), header, body: body.into() }
}

pub fn system() -> StreamName {
    StreamName::configured("saLogSystem").unwrap()
}

/// The alarms about `object`.
pub fn about(object: &str) -> Filter {
    let mut filter = Filter::of(&[Kind::Alarm]);
    filter.kinds[0].objects.push(BString::from(object).into());
    filter
}

pub fn history(session: &Session, filter: Filter) -> Vec<Notification<'static>> {
    let mut reader = session.reader(filter, Search::OnlyFilter).unwrap();
    std::iter::from_fn(|| reader.read(Direction::Younger).unwrap()).collect()
}

/// An alarm reaches a subscriber and the history, and a record reaches its file.
#[track_caller]
pub fn assert_served(session: &Session) {
    session.subscribe(77, about("probe=1")).unwrap();
    let id = session.send(&mut alarm("probe=1")).unwrap();
    match session.next_event(Some(PATIENCE)).unwrap() {
        Some(Event::Notification { notification, .. }) => assert_eq!(notification.header.id, id),
        other => panic!("{other:?} came instead of the alarm"),
    }
    session.unsubscribe(77).unwrap();
    let mut reader = session.reader(about("probe=1"), Search::Id(id)).unwrap();
    assert!(reader.read(Direction::Younger).unwrap().is_some());
    let stream = session.open_stream(&system(), None, PATIENCE).unwrap();
    stream.write(record("probe"), PATIENCE).unwrap();
}

impl Site {
    pub fn start(config: &str) -> Self {
        let mut site = Self::stopped(config);
        site.launch("").unwrap();
        site
    }

    pub fn stopped(config: &str) -> Self {
        let dir = TempDir::new().unwrap();
        fs::set_permissions(&dir, Permissions::from_mode(0o755)).unwrap();
        fs::write(dir.path().join("safd.toml"), config).unwrap();
        Self { server: None, dir }
    }

    /// Starts safd after the shell commands in `prelude`. If it ends instead, gives what it said.
    pub fn launch(&mut self, prelude: &str) -> Result<(), String> {
        let mut safd = Command::new("sh");
        safd.args([
            "-c",
            &format!("{prelude}\nexec \"$0\" --dir \"$1\""),
            env!("CARGO_BIN_EXE_safd"),
        ]);
        safd.arg(self.dir.path()).env("TZ", "UTC").stderr(File::create(self.path("err")).unwrap());
        let (mut safd, mut ended) = (safd.spawn().unwrap(), None);
        eventually("safd is ready", || {
            ended = safd.try_wait().unwrap();
            ended.is_some() || self.said().contains("ready on")
        });
        self.server = ended.is_none().then_some(safd);
        ended.map_or(Ok(()), |status| Err(format!("{status}: {}", self.said())))
    }

    pub fn kill(&mut self) {
        if let Some(mut safd) = self.server.take() {
            let _ = safd.kill();
            let _ = safd.wait();
        }
    }

    pub fn stop(&mut self) {
        kill_process(self.pid(), Signal::TERM).unwrap();
        assert!(self.server.take().unwrap().wait().unwrap().success());
    }

    pub fn pid(&self) -> Pid {
        Pid::from_child(self.server.as_ref().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.dir.path().join(name)
    }

    pub fn said(&self) -> String {
        fs::read_to_string(self.path("err")).unwrap()
    }

    pub fn connect(&self) -> Result<Session> {
        Session::connect(Options { socket: self.path("safd.sock"), filter_events: false })
    }

    #[track_caller]
    pub fn session(&self) -> Session {
        self.connect().unwrap()
    }

    pub fn outboxes(&self) -> Vec<PathBuf> {
        fs::read_dir(self.path("run/outboxes")).unwrap().map(|it| it.unwrap().path()).collect()
    }

    /// Waits until the server sleeps. A thread that spins is runnable at every look.
    #[track_caller]
    pub fn assert_idle(&self) {
        let tasks = format!("/proc/{}/task", self.pid().as_raw_nonzero());
        let mut asleep = 0;
        eventually("safd is idle", || {
            let mut stats =
                fs::read_dir(&tasks).unwrap().flatten().map(|it| it.path().join("stat"));
            let runs = stats.any(|it| fs::read_to_string(it).is_ok_and(|it| it.contains(") R ")));
            asleep = if runs { 0 } else { asleep + 1 };
            asleep == 8
        });
    }

    /// The server serves a new client, and then rests.
    #[track_caller]
    pub fn assert_well(&self) {
        assert_served(&self.session());
        self.assert_idle();
    }
}

impl Drop for Site {
    fn drop(&mut self) {
        self.kill();
        if thread::panicking() {
            let said = fs::read_to_string(self.path("err")).unwrap_or_default();
            let last: Vec<_> = said.lines().rev().take(8).collect();
            last.iter().rev().for_each(|line| eprintln!("{line}"));
        }
    }
}
