//! The selection object: one descriptor, for the life of the session, that is readable exactly
//! while an event is pending.
//!
//! It is an epoll descriptor over two things. The event socket stands for events that we have not
//! read, so the server wakes the application directly. A bell stands for those that we have.

use std::io;
use std::os::fd::{AsFd, BorrowedFd};

use rustix::event::{EventfdFlags, epoll, eventfd};
use saf_wire::guest::Descriptor;

#[derive(Debug)]
pub struct Selection {
    epoll: Descriptor,
    bell: Descriptor,
}

impl Selection {
    pub fn new() -> io::Result<Self> {
        let epoll = Descriptor::open(|| epoll::create(epoll::CreateFlags::CLOEXEC))?;
        let bell = Descriptor::open(|| eventfd(0, EventfdFlags::CLOEXEC | EventfdFlags::NONBLOCK))?;
        let selection = Self { epoll, bell };
        selection.watch(&selection.bell)?;
        Ok(selection)
    }

    pub fn watch(&self, fd: impl AsFd) -> io::Result<()> {
        Ok(epoll::add(&self.epoll, fd, epoll::EventData::new_u64(0), epoll::EventFlags::IN)?)
    }

    pub fn unwatch(&self, fd: impl AsFd) {
        // This fails only if the host closed one of our descriptors, and then so much for them.
        let _ = epoll::delete(&self.epoll, fd);
    }

    /// Rings the bell or silences it. Either fails only if it is in that state already.
    pub fn set_bell(&self, ringing: bool) {
        let _ = if ringing {
            rustix::io::write(&self.bell, &1_u64.to_ne_bytes())
        } else {
            rustix::io::read(&self.bell, &mut [0; 8])
        };
    }
}

impl AsFd for Selection {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.epoll.as_fd()
    }
}
