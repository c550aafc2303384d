//! A piece of network between a client and one server, which can be cut.
//!
//! While it is cut it passes nothing and closes nothing, as a pulled cable would. What was under
//! way arrives when it is mended, even if the sender has long given up.

use std::io::{Read, Write};
use std::net::{Ipv4Addr, Shutdown, SocketAddr, TcpListener, TcpStream};
use std::sync::{Arc, Condvar, Mutex};
use std::thread;

/// It listens on loopback.
pub struct Relay {
    address: SocketAddr,
    gate: Arc<Gate>,
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    Whole,
    Cut,
    /// Cut from the server to the client only.
    Deaf,
    Gone,
}

struct Gate(Mutex<State>, Condvar);

impl Gate {
    fn set(&self, state: State) {
        *self.0.lock().unwrap() = state;
        self.1.notify_all();
    }

    /// Waits out a cut, and returns whether the relay is still there.
    fn pass(&self, to_client: bool) -> bool {
        let holds = |state: &mut State| *state == State::Cut || *state == State::Deaf && to_client;
        *self.1.wait_while(self.0.lock().unwrap(), holds).unwrap() != State::Gone
    }
}

impl Relay {
    /// Passes each connection on to `server`.
    pub fn to(server: SocketAddr) -> Self {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
        let gate = Arc::new(Gate(Mutex::new(State::Whole), Condvar::new()));
        let relay = Self { address: listener.local_addr().unwrap(), gate: Arc::clone(&gate) };
        thread::spawn(move || {
            for near in listener.incoming().flatten().take_while(|_| gate.pass(false)) {
                let Ok(far) = TcpStream::connect(server) else { continue };
                let back = (far.try_clone().unwrap(), near.try_clone().unwrap(), true);
                for (from, to, to_client) in [(near, far, false), back] {
                    let gate = Arc::clone(&gate);
                    thread::spawn(move || carry(from, to, || gate.pass(to_client)));
                }
            }
        });
        relay
    }

    /// What a client connects to.
    pub fn url(&self) -> String {
        format!("nats://{}", self.address)
    }

    /// Holds all traffic.
    pub fn cut(&self) {
        self.gate.set(State::Cut);
    }

    /// Holds what the server sends.
    pub fn deafen(&self) {
        self.gate.set(State::Deaf);
    }

    /// Lets it go on.
    pub fn mend(&self) {
        self.gate.set(State::Whole);
    }
}

impl Drop for Relay {
    fn drop(&mut self) {
        self.gate.set(State::Gone);
        // Wakes the listener.
        let _ = TcpStream::connect(self.address);
    }
}

fn carry(mut from: TcpStream, mut to: TcpStream, pass: impl Fn() -> bool) {
    let _ = to.set_nodelay(true);
    let mut buffer = vec![0; 64 << 10];
    loop {
        let count = from.read(&mut buffer).unwrap_or(0);
        if !pass() || count == 0 || to.write_all(&buffer[..count]).is_err() {
            let _ = to.shutdown(Shutdown::Both);
            return;
        }
    }
}
