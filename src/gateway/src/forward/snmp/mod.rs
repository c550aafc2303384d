//! SNMPv2c (RFC 3416): a trap for each notification, or an inform, which the manager answers.

mod ber;
pub mod mib;

use std::io::{self, ErrorKind};
use std::time::{Duration, Instant};

use super::backoff::Failure;
use super::datagrams::Datagrams;
use super::forwarder::{Item, Receipt, Sink};
use super::resolver::Resolver;
use crate::config::{self, Mib, Oid};

const VERSION_2C: u32 = 1;
const RESPONSE: u8 = 0xa2;
const INFORM: u8 = 0xa6;
const TRAP: u8 = 0xa7;
const SYS_UP_TIME: [u32; 9] = [1, 3, 6, 1, 2, 1, 1, 3, 0];
const SNMP_TRAP_OID: [u32; 11] = [1, 3, 6, 1, 6, 3, 1, 1, 4, 1, 0];
/// How often an inform is sent within the timeout.
const TRIES: u32 = 3;

pub struct Traps {
    settings: config::Snmp,
    mib: Mib,
    host: String,
    started: Instant,
    request: u32,
    peer: Resolver,
    link: Option<Datagrams>,
}

impl Traps {
    pub fn new(settings: &config::Snmp, mib: &Mib, host: &str) -> Self {
        Self {
            settings: settings.clone(),
            mib: mib.clone(),
            host: host.into(),
            started: Instant::now(),
            request: fastrand::u32(..1 << 30),
            peer: Resolver::new(&settings.address),
            link: None,
        }
    }

    fn message(&self, item: &Item) -> Vec<u8> {
        let notification = match item {
            Item::Notification(notification) => Some(notification),
            _ => None,
        };
        let (trap, objects) = mib::trap(&self.mib, &self.host, notification);
        // Hundredths of a second, modulo 2³².
        let ticks = (self.started.elapsed().as_millis() / 10) as u32;
        let standard = [
            (Oid::known(&SYS_UP_TIME), ber::time_ticks(ticks)),
            (Oid::known(&SNMP_TRAP_OID), ber::oid(&trap)),
        ];
        let sequence = |parts: &[ber::Value]| ber::tagged(ber::SEQUENCE, &parts.concat());
        let bindings = standard.into_iter().chain(objects);
        let bindings: Vec<_> = bindings.map(|(oid, it)| sequence(&[ber::oid(&oid), it])).collect();
        let no_error = ber::integer(0);
        let fields = [ber::integer(self.request), no_error.clone(), no_error, sequence(&bindings)];
        let pdu = ber::tagged(if self.settings.inform { INFORM } else { TRAP }, &fields.concat());
        sequence(&[ber::integer(VERSION_2C), ber::string(&self.settings.community), pdu])
    }

    fn send_all(&mut self, items: &[Item]) -> io::Result<()> {
        let open = || Datagrams::open(&self.peer, self.settings.rate);
        let mut link = self.link.take().map_or_else(open, Ok)?;
        for item in items {
            self.request = (self.request + 1) % (1 << 31);
            match self.settings.inform {
                true => self.inform(&mut link, &self.message(item))?,
                false => link.send(&self.message(item))?,
            }
        }
        self.link = Some(link);
        Ok(())
    }

    fn inform(&self, link: &mut Datagrams, message: &[u8]) -> io::Result<()> {
        let mut answer = [0; 8192];
        for _ in 0..TRIES {
            link.send(message)?;
            let end = Instant::now() + self.settings.timeout / TRIES;
            while let Some(left) = end.checked_duration_since(Instant::now()) {
                link.socket.set_read_timeout(Some(left.max(Duration::from_millis(1))))?;
                match link.socket.recv(&mut answer).map(|len| response(&answer[..len])) {
                    // Even "too big" says that it has arrived, and would be the answer every time.
                    Ok(Some(request)) if request == self.request => return Ok(()),
                    Err(it)
                        if !matches!(it.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) =>
                    {
                        return Err(it);
                    }
                    _ => {}
                }
            }
        }
        Err(io::Error::other("it does not answer informs, perhaps for a wrong community"))
    }
}

/// The request that a message answers, if it is a response.
fn response(mut datagram: &[u8]) -> Option<u32> {
    let mut message = ber::take(&mut datagram, ber::SEQUENCE)?;
    ber::take_integer(&mut message)?;
    ber::take_string(&mut message)?;
    ber::take_integer(&mut ber::take(&mut message, RESPONSE)?)
}

impl Sink for Traps {
    fn limit(&self) -> u32 {
        // After an inform that fails, its whole batch is sent again.
        Datagrams::batch(self.settings.rate).min(if self.settings.inform { 16 } else { u32::MAX })
    }

    fn send(&mut self, items: &[Item]) -> Result<Receipt, Failure> {
        self.send_all(items).map_err(|error| self.peer.blame(error))?;
        Ok(if self.settings.inform { Receipt::Confirmed } else { Receipt::Pending })
    }

    fn confirm(&mut self) -> Result<(), Failure> {
        let confirmed = self.link.take().map_or(Ok(()), |link| link.confirm());
        Ok(confirmed.map_err(|error| self.peer.blame(error))?)
    }
}
