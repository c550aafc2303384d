//! A private server in a temporary directory, and the means to run tools against it.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::{BufRead, BufReader, Write};
use std::path::PathBuf;
use std::process::{Child, Command, ExitStatus, Output, Stdio};
use std::sync::atomic::{AtomicU32, Ordering};

use rustix::process::{Pid, Signal, kill_process};
use saf_client::{Options, Session};
use serde_json::Value;
use tempfile::TempDir;

use crate::{eventually, found};

pub struct Site {
    server: Option<Process>,
    dir: TempDir,
    outputs: AtomicU32,
}

/// Killed when dropped.
pub struct Process(pub Child);

/// A tool that goes on running, with its output in a file.
pub struct Watcher {
    pub process: Process,
    output: PathBuf,
}

/// Cargo puts all of the workspace's programs side by side, one level above the tests.
fn program(name: &str) -> PathBuf {
    let path = std::env::current_exe().unwrap().parent().unwrap().with_file_name(name);
    assert!(path.exists(), "{path:?} is missing: run `cargo build --workspace` first");
    path
}

pub fn objects(lines: &str) -> Vec<Value> {
    lines.lines().map(|line| serde_json::from_str(line).expect(line)).collect()
}

impl Site {
    #[expect(clippy::new_without_default, reason = "it starts a server")]
    pub fn new() -> Self {
        Self::with_config("")
    }

    pub fn with_config(config: &str) -> Self {
        let mut site = Self::unstarted(config);
        site.start();
        site
    }

    pub fn unstarted(config: &str) -> Self {
        let site = Self { server: None, dir: TempDir::new().unwrap(), outputs: 0.into() };
        site.configure(config);
        site
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.dir.path().join(name)
    }

    pub fn configure(&self, config: &str) {
        fs::write(self.path("safd.toml"), config).unwrap();
    }

    pub fn start(&mut self) {
        let log = self.path("safd.err");
        let mut safd = self.command("safd --dir");
        let mut safd =
            Process::spawn(safd.arg(self.dir.path()).stderr(File::create(&log).unwrap()));
        eventually("safd is ready", || {
            let said = fs::read_to_string(&log).unwrap();
            assert!(safd.0.try_wait().unwrap().is_none(), "safd ended: {said}");
            said.contains("ready")
        });
        self.server = Some(safd);
    }

    /// The server's own log.
    pub fn said(&self) -> String {
        fs::read_to_string(self.path("safd.err")).unwrap()
    }

    pub fn kill(&mut self) {
        self.server = None;
    }

    pub fn server(&self) -> &Process {
        self.server.as_ref().unwrap()
    }

    pub fn session(&self) -> Session {
        Session::connect(Options { socket: self.path("safd.sock"), filter_events: false }).unwrap()
    }

    /// `line` is split at blanks, except between single quotes.
    pub fn command(&self, line: &str) -> Command {
        let mut words = line.split('\'').enumerate().flat_map(|(index, part)| match index % 2 {
            0 => part.split(' ').filter(|word| !word.is_empty()).collect(),
            _ => vec![part],
        });
        let mut command = Command::new(program(words.next().unwrap()));
        command.args(words).current_dir(self.dir.path()).stdin(Stdio::null()).env_clear();
        command.env("SAF_SOCKET", self.path("safd.sock")).env("TZ", "UTC");
        command
    }

    /// The output of a tool that must succeed without complaint.
    #[track_caller]
    pub fn run(&self, line: &str) -> String {
        let Output { status, stdout, stderr } = self.command(line).output().unwrap();
        let stderr = String::from_utf8_lossy(&stderr);
        assert!(status.success() && stderr.is_empty(), "{line}: {status}: {stderr}");
        String::from_utf8(stdout).unwrap()
    }

    #[track_caller]
    pub fn json(&self, line: &str) -> Vec<Value> {
        objects(&self.run(&format!("{line} --json")))
    }

    /// The complaint of a tool that must end with status 1, having printed nothing else.
    #[track_caller]
    pub fn refused(&self, line: &str, because: &str) -> String {
        let Output { status, stdout, stderr } = self.command(line).output().unwrap();
        let stderr = String::from_utf8(stderr).unwrap();
        assert_eq!((status.code(), &stdout[..]), (Some(1), &b""[..]), "{line}: {stderr}");
        assert!(stderr.contains(because), "{line}: {stderr}");
        stderr
    }

    pub fn feed(&self, line: &str, input: &[u8]) -> Output {
        let mut file = tempfile::NamedTempFile::new_in(self.dir.path()).unwrap();
        file.write_all(input).unwrap();
        self.command(line).stdin(file.reopen().unwrap()).output().unwrap()
    }

    pub fn watch(&self, line: &str) -> Watcher {
        let output = self.path(&format!("{}.out", self.outputs.fetch_add(1, Ordering::Relaxed)));
        let process = Process::spawn(self.command(line).stdout(File::create(&output).unwrap()));
        Watcher { process, output }
    }

    /// Starts a subscriber, and waits for its subscription.
    pub fn subscribe<T>(&self, start: impl FnOnce() -> T) -> T {
        let session = self.session();
        let before = session.status().unwrap().subscriptions;
        let subscriber = start();
        eventually("it has subscribed", || session.status().unwrap().subscriptions > before);
        subscriber
    }

    /// The lines of the log files whose paths below the log root start with `stem`, oldest first.
    pub fn lines(&self, stem: &str) -> Vec<String> {
        let stem = self.path("log").join(stem);
        let is_own =
            |it: &String| it.starts_with(&format!("{}_", stem.display())) && it.ends_with(".log");
        let files: Vec<File> = found("files that are not renamed as they are opened", || {
            let entries = fs::read_dir(stem.parent().unwrap()).unwrap();
            let paths = entries.map(|it| it.unwrap().path().display().to_string());
            let paths: BTreeSet<_> = paths.filter(is_own).collect();
            paths.iter().map(|path| File::open(path).ok()).collect()
        });
        files.iter().flat_map(|file| BufReader::new(file).lines()).map(Result::unwrap).collect()
    }
}

/// What is between the quotes of each line, as in the default formats.
pub fn bodies(lines: impl IntoIterator<Item = impl AsRef<str>>) -> Vec<String> {
    lines.into_iter().map(|line| line.as_ref().split('"').nth(1).unwrap().into()).collect()
}

impl Process {
    pub fn spawn(command: &mut Command) -> Self {
        Self(command.spawn().unwrap())
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.0), signal).unwrap();
    }

    /// Stops it with SIGSTOP, and waits until that has taken effect.
    pub fn freeze(&self) {
        self.signal(Signal::STOP);
        let threads = || fs::read_dir(format!("/proc/{}/task", self.0.id())).unwrap();
        let stopped = |thread: PathBuf| {
            fs::read_to_string(thread.join("stat")).map_or(true, |stat| stat.contains(") T "))
        };
        eventually("it has stopped", || threads().all(|thread| stopped(thread.unwrap().path())));
    }

    pub fn end(&mut self) -> ExitStatus {
        eventually("it has ended", || self.0.try_wait().unwrap().is_some());
        self.0.wait().unwrap()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

impl Watcher {
    pub fn output(&self) -> String {
        fs::read_to_string(&self.output).unwrap()
    }

    /// All of the output, once it has `text` and ends in a whole line.
    #[track_caller]
    pub fn until(&self, text: &str) -> String {
        let mut output = String::new();
        eventually(&format!("it has printed {text:?}"), || {
            output = self.output();
            output.contains(text) && output.ends_with('\n')
        });
        output
    }
}
