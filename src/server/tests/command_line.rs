//! The real safd, driven as an operator, a service manager or a test script would drive it.

use std::fs;
use std::io::{self, BufRead, BufReader, Read};
use std::os::linux::net::SocketAddrExt;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::{SocketAddr, UnixDatagram, UnixStream};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::thread;
use std::time::Duration;

use rustix::process::{Pid, Signal, kill_process};
use tempfile::tempdir;

const SAFD: &str = env!("CARGO_BIN_EXE_safd");
/// Only a failing test waits this long.
const PATIENCE: Duration = Duration::from_secs(60);

/// A shell that runs `script` in `dir`, with safd as `$0`.
fn shell(dir: &Path, script: &str) -> Command {
    let mut command = Command::new("sh");
    command.args(["-c", script, SAFD]).current_dir(dir).env_remove("NOTIFY_SOCKET");
    command
}

/// `safd ARGUMENTS`, as typed in `dir`.
fn safd(dir: &Path, arguments: &str) -> Command {
    shell(dir, &format!(r#"exec "$0" {arguments}"#))
}

/// The exit status, standard output and standard error.
fn outcome(command: &mut Command) -> (i32, String, String) {
    let output = command.output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    (output.status.code().unwrap(), text(output.stdout), text(output.stderr))
}

/// A process that is killed if the test ends before it does.
struct Running(Child);

impl Running {
    /// Also gives the lines of its standard error.
    fn start(command: &mut Command) -> (Self, Lines) {
        let mut child = command.stdin(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let lines = Lines::of(child.stderr.take().unwrap());
        (Self(child), lines)
    }

    fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.0), signal).unwrap();
    }

    fn end_with(mut self, signal: Signal) -> Option<i32> {
        // `wait` would close it, and a command that reads it would end before the signal came.
        let _input = self.0.stdin.take();
        self.signal(signal);
        self.0.wait().unwrap().code()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

struct Lines(Receiver<String>);

impl Lines {
    fn of(pipe: impl Read + Send + 'static) -> Self {
        let (sender, receiver) = mpsc::channel();
        let mut lines = BufReader::new(pipe).lines().map_while(Result::ok);
        thread::spawn(move || lines.try_for_each(|line| sender.send(line)));
        Self(receiver)
    }

    #[track_caller]
    fn until(&self, wanted: &str) -> String {
        let mut seen = Vec::new();
        loop {
            match self.0.recv_timeout(PATIENCE) {
                Ok(line) if line.contains(wanted) => return line,
                Ok(line) => seen.push(line),
                Err(error) => panic!("no {wanted:?} in {seen:#?}: {error}"),
            }
        }
    }
}

fn serve(dir: &Path) -> (Running, Lines) {
    let (server, log) = Running::start(&mut safd(dir, "--dir ."));
    log.until(" ready");
    (server, log)
}

fn next_state(manager: &UnixDatagram) -> String {
    let mut buffer = [0; 64];
    manager.set_read_timeout(Some(PATIENCE)).unwrap();
    let length = manager.recv(&mut buffer).unwrap();
    String::from_utf8_lossy(&buffer[..length]).into()
}

#[test]
fn it_listens_once_ready_and_stops_cleanly_on_a_signal() {
    let dir = tempdir().unwrap();
    for signal in [Signal::TERM, Signal::INT] {
        let (server, _log) = serve(dir.path());
        UnixStream::connect(dir.path().join("safd.sock")).unwrap();
        server.signal(Signal::XFSZ);
        assert_eq!(server.end_with(signal), Some(0));
    }
}

#[test]
fn a_second_server_is_refused_the_directory_and_the_first_goes_on() {
    let dir = tempdir().unwrap();
    let (first, _log) = serve(dir.path());
    for (arguments, wanted) in [("--dir .", 1), ("run --dir . -- echo ran", 125)] {
        let (status, output, errors) = outcome(&mut safd(dir.path(), arguments));
        assert_eq!((status, &*output), (wanted, ""));
        assert!(errors.contains("another") && !errors.contains("ready"), "{errors}");
    }
    UnixStream::connect(dir.path().join("safd.sock")).unwrap();
    assert_eq!(first.end_with(Signal::TERM), Some(0));
}

#[test]
fn a_reload_applies_a_good_file_and_nothing_of_a_bad_one() {
    let dir = tempdir().unwrap();
    let (server, log) = serve(dir.path());
    let reload = |text: &str| {
        fs::write(dir.path().join("safd.toml"), text).unwrap();
        server.signal(Signal::HUP);
    };
    let mode = || fs::metadata(dir.path().join("safd.sock")).unwrap().permissions().mode() & 0o777;

    reload("socket_mode = '0600'");
    log.until("reloaded");
    assert_eq!(mode(), 0o600);
    reload("socket_mode = '0666'\nasci_only = true");
    log.until("safd.toml:2:1: asci_only: unknown key; did you mean ascii_only?");
    reload("socket_mode = '0666'\nlog_root = 'elsewhere'");
    log.until("log_root cannot change");
    assert_eq!(mode(), 0o600);
    assert_eq!(server.end_with(Signal::TERM), Some(0));
}

#[test]
fn a_service_manager_is_told_of_start_and_stop_even_with_nobody_reading_the_log() {
    let dir = tempdir().unwrap();
    let path = dir.path().join("notify").to_str().unwrap().to_owned();
    for (name, address) in [
        (path.clone(), SocketAddr::from_pathname(&path)),
        (format!("@{path}"), SocketAddr::from_abstract_name(&path)),
    ] {
        let manager = UnixDatagram::bind_addr(&address.unwrap()).unwrap();
        let (_, unread) = io::pipe().unwrap();
        let mut command = safd(dir.path(), "--dir .");
        let server = Running(command.env("NOTIFY_SOCKET", name).stderr(unread).spawn().unwrap());
        assert_eq!(next_state(&manager), "READY=1");
        UnixStream::connect(dir.path().join("safd.sock")).unwrap();
        assert_eq!(server.end_with(Signal::TERM), Some(0));
        assert_eq!(next_state(&manager), "STOPPING=1");
    }
}

#[test]
fn check_config_gives_its_verdict_and_creates_nothing() {
    let dir = tempdir().unwrap();
    let run = |arguments| outcome(&mut safd(dir.path(), arguments));
    let (status, output, _) = run("--dir . --check-config");
    assert!(status == 0 && output.contains("the defaults apply"), "{output}");

    fs::write(dir.path().join("good"), "ascii_only = true").unwrap();
    assert_eq!(run("--check-config --config good"), (0, "\"good\" is valid\n".into(), "".into()));

    fs::write(dir.path().join("bad"), "\noutbox_size = '1 GB'").unwrap();
    for arguments in ["--check-config --config bad", "--dir . --config bad"] {
        let (status, _, errors) = run(arguments);
        assert!(status == 1 && errors.contains("bad:2:1: outbox_size: 1 GB is out of"), "{errors}");
    }
    assert_eq!(fs::read_dir(&dir).unwrap().count(), 2);
}

#[test]
fn the_version_is_printed_and_a_wrong_command_line_is_refused() {
    let dir = tempdir().unwrap();
    let run = |arguments| outcome(&mut safd(dir.path(), arguments));
    assert_eq!(run("--version").1, concat!("safd ", env!("CARGO_PKG_VERSION"), "\n"));
    for arguments in ["--dri .", "run", "--dir . run -- true", "--dir ''"] {
        assert_eq!(run(arguments).0, 2, "{arguments}");
    }
}

#[test]
fn run_exits_as_its_command_does_and_leaves_nothing_behind() {
    let (dir, temporary) = (tempdir().unwrap(), tempdir().unwrap());
    fs::write(dir.path().join("plain"), "").unwrap();
    for (arguments, wanted, complaint) in [
        (r#"run -- sh -c 'test -S "$SAF_SOCKET" && test -d "$SAF_LOG_ROOT"'"#, 0, None),
        ("run sh -c 'exit 42'", 42, None),
        ("run -- sh -c 'kill -KILL $$'", 137, None),
        ("run --config absent -- true", 125, Some(r#"cannot read "absent""#)),
        ("run -- ./plain", 126, Some(r#"cannot run "./plain""#)),
        ("run -- ./absent", 127, Some(r#"cannot run "./absent""#)),
    ] {
        let (status, _, errors) =
            outcome(safd(dir.path(), arguments).env("TMPDIR", temporary.path()));
        assert_eq!(status, wanted, "{arguments}: {errors}");
        assert!(complaint.map_or(errors.is_empty(), |it| errors.contains(it)), "{errors}");
        assert_eq!(fs::read_dir(&temporary).unwrap().count(), 0, "{arguments}");
    }
}

#[test]
fn run_keeps_a_directory_that_it_was_given() {
    let dir = tempdir().unwrap();
    let arguments = "run --dir kept -- printenv SAF_SOCKET SAF_LOG_ROOT";
    let (_, output, _) = outcome(&mut safd(dir.path(), arguments));
    let kept = dir.path().canonicalize().unwrap().join("kept");
    assert_eq!(output, format!("{0}/safd.sock\n{0}/log\n", kept.display()));
    assert!(kept.join("log").is_dir());
}

#[test]
fn run_passes_signals_on_and_serves_until_its_command_ends() {
    let dir = tempdir().unwrap();
    let script = r#"trap "test -S safd.sock && exit 7" TERM; echo waiting >&2; read -r line"#;
    let arguments = format!("run --dir . -- sh -c '{script}'");
    let (run, log) = Running::start(&mut safd(dir.path(), &arguments));
    log.until("waiting");
    assert_eq!(run.end_with(Signal::TERM), Some(7));
}

#[test]
fn run_leaves_its_command_the_limits_and_ignored_signals_that_it_was_given() {
    let dir = tempdir().unwrap();
    let script = r#"ulimit -Sn 200; trap "" HUP; "$0" run -- sh -c 'kill -HUP $$; ulimit -Sn'"#;
    assert_eq!(outcome(&mut shell(dir.path(), script)), (0, "200\n".into(), "".into()));
}

#[test]
fn the_server_takes_the_hard_limit_of_open_files() {
    let dir = tempdir().unwrap();
    let script = r#"ulimit -Sn 200; ulimit -Hn 900; exec "$0" --dir ."#;
    let (server, log) = Running::start(&mut shell(dir.path(), script));
    log.until(" ready");
    let limits = fs::read_to_string(format!("/proc/{}/limits", server.0.id())).unwrap();
    let files = limits.lines().find_map(|line| line.strip_prefix("Max open files")).unwrap();
    assert_eq!(files.split_whitespace().collect::<Vec<_>>(), ["900", "900", "files"]);
}

#[test]
fn a_log_that_nobody_reads_holds_up_nothing() {
    let dir = tempdir().unwrap();
    let (unread, mut full) = io::pipe().unwrap();
    io::Write::write_all(
        &mut full,
        &vec![b'\n'; rustix::pipe::fcntl_getpipe_size(&unread).unwrap()],
    )
    .unwrap();
    let server = Running(safd(dir.path(), "--dir .").stderr(full).spawn().unwrap());
    let options =
        saf_client::Options { socket: dir.path().join("safd.sock"), filter_events: false };
    let session =
        saf_testbed::found("it serves", || saf_client::Session::connect(options.clone()).ok());
    session.reload().unwrap();

    let mut log = BufReader::new(unread);
    log.fill_buf().unwrap();
    session.reload().unwrap();
    assert!(log.lines().map(Result::unwrap).any(|line| line.contains("were not read in time")));
    assert_eq!(server.end_with(Signal::TERM), Some(0));
}
