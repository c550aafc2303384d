//! A NATS server with JetStream, or a cluster of them.
//!
//! Each [`Nats`] has a loopback address of its own, so its ports stay free while a server is down.

use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::OnceLock;
use std::thread;
use std::time::Duration;

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;
use tempfile::TempDir;

use crate::found;
use crate::loopback::{own_host, reserve_port};
use crate::peer::{fetch, or_skip};

/// The pinned nats-server. If it cannot be had this says so, and with `CI=true` it panics.
pub fn program() -> Option<&'static Path> {
    static PROGRAM: OnceLock<Option<PathBuf>> = OnceLock::new();
    or_skip("nats-server", PROGRAM.get_or_init(|| fetch("nats-server", &[])).as_deref())
}

/// Servers that are numbered from 0.
pub struct Nats {
    program: &'static Path,
    servers: Vec<Server>,
    dir: TempDir,
}

struct Server {
    address: SocketAddr,
    process: Option<Child>,
    frozen: bool,
}

impl Nats {
    /// Starts `count` servers, each with `extra` at the end of its configuration. It is `None`
    /// without a [`program`].
    pub fn start(count: usize, extra: &str) -> Option<Self> {
        Self::start_with(count, |index, clients, routes| {
            let all: Vec<_> = routes.iter().map(|route| format!("nats://{route}")).collect();
            let cluster = match count {
                1 => String::new(),
                _ => {
                    format!("cluster {{ name: test, listen: {}, routes: {all:?} }}", routes[index])
                }
            };
            format!("listen: {clients}\njetstream {{ store_dir: store }}\n{cluster}\n{extra}\n")
        })
    }

    /// `config` gets a server's number, its address for clients, and all addresses for routes.
    /// Each server runs in its own [`directory`](Self::directory).
    pub fn start_with(
        count: usize,
        config: impl Fn(usize, SocketAddr, &[SocketAddr]) -> String,
    ) -> Option<Self> {
        let host = own_host();
        let addresses: Vec<_> = (0..2 * count).map(|_| reserve_port(host)).collect();
        let (clients, routes) = addresses.split_at(count);

        let mut nats = Self { program: program()?, servers: vec![], dir: TempDir::new().unwrap() };
        for (index, &address) in clients.iter().enumerate() {
            let dir = nats.directory(index);
            fs::create_dir(&dir).unwrap();
            fs::write(dir.join("conf"), config(index, address, routes)).unwrap();
            nats.servers.push(Server { address, process: None, frozen: false });
            nats.revive(index);
        }
        Some(nats)
    }

    /// Where a server has its files.
    pub fn directory(&self, index: usize) -> PathBuf {
        self.dir.path().join(index.to_string())
    }

    /// Where each server takes clients.
    pub fn addresses(&self) -> Vec<SocketAddr> {
        self.servers.iter().map(|server| server.address).collect()
    }

    /// The same as URLs.
    pub fn urls(&self) -> Vec<String> {
        self.servers.iter().map(|server| format!("nats://{}", server.address)).collect()
    }

    /// Ends a server with SIGKILL.
    pub fn kill(&mut self, index: usize) {
        if let Some(mut process) = self.servers[index].process.take() {
            process.kill().unwrap();
            process.wait().unwrap();
        }
    }

    /// Stops a server in its tracks, with its connections open.
    pub fn freeze(&mut self, index: usize) {
        let server = &mut self.servers[index];
        kill_process(Pid::from_child(server.process.as_ref().unwrap()), Signal::STOP).unwrap();
        server.frozen = true;
    }

    /// Undoes a kill or a freeze, and waits until the server takes clients.
    pub fn revive(&mut self, index: usize) {
        let dir = self.directory(index);
        let server = &mut self.servers[index];
        let process = server.process.get_or_insert_with(|| {
            let log = File::options().create(true).append(true).open(dir.join("log")).unwrap();
            let mut command = Command::new(self.program);
            command.args(["--config", "conf", "--name", &format!("s{index}")]).current_dir(&dir);
            command.stdin(Stdio::null()).stdout(Stdio::null()).stderr(log).spawn().unwrap()
        });
        kill_process(Pid::from_child(process), Signal::CONT).unwrap();
        server.frozen = false;
        found("nats-server to listen", || {
            let log = || fs::read_to_string(dir.join("log")).unwrap();
            assert!(process.try_wait().unwrap().is_none(), "nats-server ended:\n{}", log());
            TcpStream::connect(server.address).ok()
        });
    }

    /// The number of the server that leads a stream, once there is one.
    pub fn leader(&self, stream: &str) -> usize {
        found("the stream to have a leader", || {
            let info = self.try_request(&format!("$JS.API.STREAM.INFO.{stream}"), "").ok()?;
            let index: usize =
                info["cluster"]["leader"].as_str()?.strip_prefix('s')?.parse().ok()?;
            self.servers.get(index).filter(|server| server.is_up()).map(|_| index)
        })
    }

    /// Makes a request of servers that ask for no credentials, and returns the answer.
    pub fn request(&self, subject: &str, body: &str) -> Value {
        found(subject, || self.try_request(subject, body).ok())
    }

    fn try_request(&self, subject: &str, body: &str) -> io::Result<Value> {
        let server = self.servers.iter().find(|server| server.is_up()).expect("a server is up");
        let mut socket = TcpStream::connect(server.address)?;
        socket.set_read_timeout(Some(Duration::from_secs(2)))?;
        let (inbox, length) = (format!("answer.{}", socket.local_addr()?.port()), body.len());
        write!(socket, "CONNECT {{}}\r\nSUB {inbox} 1\r\n")?;
        write!(socket, "PUB {subject} {inbox} {length}\r\n{body}\r\n")?;
        let mut input = BufReader::new(socket);
        let mut lines = input.by_ref().lines();
        let header = lines.find(|line| line.as_ref().map_or(true, |line| line.starts_with("MSG")));
        let header = header.ok_or(io::ErrorKind::UnexpectedEof)??;
        let length = header.rsplit(' ').next().unwrap().parse().unwrap();
        Ok(serde_json::from_reader(input.take(length))?)
    }
}

impl Server {
    fn is_up(&self) -> bool {
        self.process.is_some() && !self.frozen
    }
}

impl Drop for Nats {
    fn drop(&mut self) {
        for index in 0..self.servers.len() {
            self.kill(index);
            if thread::panicking() {
                let log = fs::read_to_string(self.directory(index).join("log")).unwrap_or_default();
                let lines: Vec<_> = log.lines().collect();
                let end = lines[lines.len().saturating_sub(8)..].join("\n");
                eprintln!("--- the end of the log of NATS server {index}\n{end}");
            }
        }
    }
}
