//! What a user would write to receive the webhook: an HTTP server that notes each request.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpListener};
use std::sync::{Arc, Mutex};
use std::thread;

use rustls::{ServerConfig, ServerConnection, StreamOwned};
use saf_testbed::{found, free_address};
use serde_json::Value;

use super::without_repeats;

#[derive(Debug, Clone)]
pub struct Request {
    /// The request line and the headers, in lower case.
    pub head: String,
    pub body: Value,
    pub status: u16,
}

/// In place of a status: it holds the connection until the gateway gives up.
pub const SILENCE: u16 = 999;

type Judge = Box<dyn Fn(&Request) -> u16 + Send>;

#[derive(Clone)]
pub struct Receiver {
    pub address: SocketAddr,
    state: Arc<Mutex<(Judge, Vec<Request>)>>,
}

impl Request {
    pub fn ids(&self) -> Vec<u64> {
        let notifications = self.body["notifications"].as_array().unwrap();
        notifications.iter().map(|it| it["id"].as_u64().unwrap()).collect()
    }
}

impl Receiver {
    pub fn start() -> Self {
        Self::start_at(free_address(), None)
    }

    pub fn start_at(address: SocketAddr, tls: Option<Arc<ServerConfig>>) -> Self {
        let listener = TcpListener::bind(address).unwrap();
        let receiver = Self { address, state: Arc::new(Mutex::new((Box::new(|_| 204), vec![]))) };
        let serving = receiver.clone();
        thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                // The gateway may be killed in the middle of a request.
                let _ = match tls.clone().map(|tls| ServerConnection::new(tls).unwrap()) {
                    Some(tls) => serving.serve(StreamOwned::new(tls, stream)),
                    None => serving.serve(stream),
                };
            }
        });
        receiver
    }

    /// A destination that posts the alarms here, with further `keys`.
    pub fn destination(&self, keys: &str) -> String {
        destination("hook", &format!("http://{}/in", self.address), keys)
    }

    /// `judge` gives the status from now on.
    pub fn answer(&self, judge: impl Fn(&Request) -> u16 + Send + 'static) {
        self.state.lock().unwrap().0 = Box::new(judge);
    }

    pub fn requests(&self) -> Vec<Request> {
        self.state.lock().unwrap().1.clone()
    }

    /// The ids that it has accepted, once `last` is among them.
    #[track_caller]
    pub fn until(&self, last: u64) -> Vec<u64> {
        found(&format!("notification {last}"), || {
            let accepted = self.requests().into_iter().filter(|request| request.status < 300);
            Some(accepted.flat_map(|it| it.ids()).collect::<Vec<_>>())
                .filter(|it| it.contains(&last))
        })
    }

    /// Waits until it has accepted just these, in this order, if repeats are ignored.
    #[track_caller]
    pub fn expect(&self, ids: &[u64]) {
        assert_eq!(without_repeats(self.until(*ids.last().unwrap())), ids);
    }

    fn serve(&self, stream: impl Read + Write) -> io::Result<()> {
        let (mut stream, mut head) = (BufReader::new(stream), String::new());
        while stream.read_line(&mut head)? > 2 {}
        let head = head.to_lowercase();
        let length = head.lines().find_map(|line| line.strip_prefix("content-length: "));
        let mut body = vec![0; length.map_or(0, |digits| digits.parse().unwrap())];
        stream.read_exact(&mut body)?;
        let mut request = Request { head, body: serde_json::from_slice(&body)?, status: 0 };
        let mut state = self.state.lock().unwrap();
        request.status = state.0(&request);
        let (status, stream) = (request.status, stream.get_mut());
        state.1.push(request);
        drop(state);
        if status == SILENCE {
            return stream.read(&mut [0]).map(drop);
        }
        let headers = "Location: /elsewhere\r\nConnection: close\r\nContent-Length: 0";
        stream.write_all(format!("HTTP/1.1 {status} X\r\n{headers}\r\n\r\n").as_bytes())?;
        stream.flush()
    }
}

pub fn destination(name: &str, url: &str, keys: &str) -> String {
    format!(
        "[webhook.{name}]\nurl = '{url}'\nmax_backoff = '50ms'\nfilter.types = 'alarm'\n{keys}\n"
    )
}
