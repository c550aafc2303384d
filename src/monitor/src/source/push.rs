//! Both ends of `safmon push`: a Unix socket that takes a sample a line and answers each.
//!
//! The answer is `ok`, `unused`, or `error` and a reason. A lock beside the socket keeps a second
//! agent of the same name from starting, which would take the first one's alarms for its own.

use std::fs::{self, File, Permissions, TryLockError};
use std::io::{self, BufRead, BufReader, Read, Write};
use std::os::unix::fs::{FileTypeExt, PermissionsExt};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::thread;
use std::time::Duration;

use crate::engine::Uptake;
use crate::sample::{Sample, Series};

const MAX_LINE_LEN: u64 = 16 << 10;
const MAX_CLIENTS: usize = 128;
/// How long either end waits for the other.
const PATIENCE: Duration = Duration::from_secs(60);

/// The socket is removed when this is dropped.
pub struct Listener {
    socket: UnixListener,
    path: PathBuf,
    _lock: File,
}

impl Listener {
    pub fn bind(path: &Path) -> Result<Self, String> {
        let cannot =
            |error| format!("cannot listen on {path:?}: {error}; --dir names another place");
        path.parent().map_or(Ok(()), fs::create_dir_all).map_err(cannot)?;
        let lock = File::options().create(true).append(true).open(path.with_extension("lock"));
        let lock = lock.map_err(cannot)?;
        lock.try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => {
                format!("another safmon listens on {path:?}: give these rules a name of their own")
            }
            TryLockError::Error(error) => cannot(error),
        })?;
        if path.symlink_metadata().is_ok_and(|it| it.file_type().is_socket()) {
            // An agent that was killed leaves its socket, but nothing answers there.
            if UnixStream::connect(path).is_ok() {
                return Err(cannot(io::ErrorKind::AddrInUse.into()));
            }
            fs::remove_file(path).map_err(cannot)?;
        }
        let socket = UnixListener::bind(path).map_err(cannot)?;
        fs::set_permissions(path, Permissions::from_mode(0o660)).map_err(cannot)?;
        Ok(Self { socket, path: path.into(), _lock: lock })
    }

    /// `take` gives `None` once the agent is stopping.
    pub fn serve(
        &self,
        take: impl Fn(Sample) -> Option<Uptake> + Send + Sync + 'static,
    ) -> io::Result<()> {
        let (socket, take) = (self.socket.try_clone()?, Arc::new(take));
        let accept = move || {
            loop {
                let Ok((mut client, _)) = socket.accept() else {
                    // There is no descriptor to spare, and the client goes on waiting.
                    thread::sleep(Duration::from_millis(100));
                    continue;
                };
                if Arc::strong_count(&take) > MAX_CLIENTS {
                    let _ = writeln!(client, "error it has {MAX_CLIENTS} clients already");
                    continue;
                }
                let take = take.clone();
                let _ = thread::Builder::new().spawn(move || converse(&client, &*take));
            }
        };
        thread::Builder::new().name("push".into()).spawn(accept).map(drop)
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.path);
    }
}

fn converse(mut client: &UnixStream, take: &impl Fn(Sample) -> Option<Uptake>) -> io::Result<()> {
    client.set_read_timeout(Some(PATIENCE))?;
    client.set_write_timeout(Some(PATIENCE))?;
    let (mut reader, mut line) = (BufReader::new(client), Vec::new());
    while (&mut reader).take(MAX_LINE_LEN).read_until(b'\n', &mut line)? > 0 {
        // A line that is cut short could be another number.
        if !line.ends_with(b"\n") {
            return writeln!(client, "error a line must end within {MAX_LINE_LEN} bytes");
        }
        let sample = str::from_utf8(&line).map_err(|error| error.to_string()).and_then(|line| {
            let (name, rest) = Sample::split(line.trim_start());
            Sample::parse(name.into(), rest)
        });
        let answer = match sample.map(take) {
            Ok(Some(Uptake::Taken)) => "ok\n".into(),
            Ok(Some(Uptake::Unused)) => "unused\n".into(),
            Ok(Some(Uptake::Refused)) => "error it has no room for another series\n".into(),
            Ok(None) => "error it is stopping\n".into(),
            Err(reason) => format!("error {reason}\n"),
        };
        client.write_all(answer.as_bytes())?;
        line.clear();
    }
    Ok(())
}

/// Returns whether a rule reads the series.
pub fn send(
    socket: &Path,
    Series { metric, labels }: &Series,
    value: &str,
) -> Result<bool, String> {
    let mut agent = UnixStream::connect(socket).map_err(|error| {
        format!("cannot reach the agent at {socket:?}: {error}; is safmon running?")
    })?;
    // Braces end a name that has blanks in it.
    let labels = Some(labels.to_string()).filter(|it| !it.is_empty()).unwrap_or("{}".into());
    // An agent that turns us away says why before it hangs up.
    let _ = agent.write_all(format!("{metric}{labels} {value}\n").as_bytes());
    let mut answer = String::new();
    let asked = agent.set_read_timeout(Some(PATIENCE));
    let answered =
        asked.and_then(|()| BufReader::new(agent.take(MAX_LINE_LEN)).read_line(&mut answer));
    match answer.trim_end() {
        "ok" => Ok(true),
        "unused" => Ok(false),
        answer => Err(match (answer.strip_prefix("error "), answered) {
            (Some(reason), _) => format!("the agent refuses the sample: {reason}"),
            (None, Err(error)) => format!("the agent at {socket:?} does not answer: {error}"),
            (None, Ok(_)) => format!("the agent at {socket:?} hung up"),
        }),
    }
}
