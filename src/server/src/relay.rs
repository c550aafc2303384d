//! Runs the event loop, and the disk work that it asks for, so that no disk can stop the loop.
//!
//! A write to the page cache takes microseconds, and handing it to another thread and back costs
//! more than that: two wake-ups on the path of every alarm. So a quick job runs on the loop's own
//! thread, which first puts the loop's state down. If the job then blocks after all, a watcher
//! finds the state lying there and starts another thread with it; the first one posts its result
//! when it can, and ends. A job that is expected to block gets a thread of its own at once.
//!
//! Every job owns what it works on, such as the journal's writer or one stream's files. That
//! keeps jobs in order, and bounds the threads by the number of such things.

use std::collections::VecDeque;
use std::io;
use std::ops::ControlFlow;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, Sender, bounded};

/// The loop stands still for one to two of these when a quick job blocks.
const WATCH_PERIOD: Duration = Duration::from_millis(20);
/// After a job that took longer, the next of its kind does not run on the loop's thread.
const QUICK: Duration = Duration::from_millis(10);
/// A thread with a result waits while the loop has this many to collect.
const MAX_RESULTS: usize = 1024;

/// Whether a job is expected to block.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Pace {
    #[default]
    Quick,
    Slow,
}

/// The state of an event loop.
pub trait EventLoop: Sized + Send + 'static {
    /// Waits for events, unless `busy`, and acts on them.
    fn turn(&mut self, busy: bool) -> ControlFlow<io::Result<()>>;

    fn jobs(&mut self) -> &mut Jobs<Self>;
}

type Job<L> = Box<dyn FnOnce() -> Finish<L> + Send>;
type Finish<L> = Box<dyn FnOnce(&mut L) + Send>;

/// Hands closures to the loop from other threads.
pub struct Mailbox<L> {
    sender: Sender<Finish<L>>,
    waker: Arc<mio::Waker>,
}

impl<L> Clone for Mailbox<L> {
    fn clone(&self) -> Self {
        Self { sender: self.sender.clone(), waker: Arc::clone(&self.waker) }
    }
}

impl<L> Mailbox<L> {
    /// Has the loop run `act`, unless it has ended.
    pub fn post(&self, act: impl FnOnce(&mut L) + Send + 'static) {
        if self.sender.send(Box::new(act)).is_ok() {
            self.wake();
        }
    }

    /// Has the loop take a turn.
    pub fn wake(&self) {
        self.waker.wake().expect("an eventfd can be written");
    }
}

/// The work that a loop has asked for.
pub struct Jobs<L> {
    quick: VecDeque<Job<L>>,
    mailbox: Mailbox<L>,
    posted: Receiver<Finish<L>>,
}

impl<L: EventLoop> Jobs<L> {
    pub fn new(waker: mio::Waker) -> Self {
        let (sender, posted) = bounded(MAX_RESULTS);
        Self { quick: VecDeque::new(), mailbox: Mailbox { sender, waker: Arc::new(waker) }, posted }
    }

    pub fn mailbox(&self) -> Mailbox<L> {
        self.mailbox.clone()
    }

    /// Runs `work`, and then `finish` on the loop with its result and the pace that it had.
    pub fn submit<T: Send + 'static>(
        &mut self,
        pace: Pace,
        work: impl FnOnce() -> T + Send + 'static,
        finish: impl FnOnce(&mut L, T, Pace) + Send + 'static,
    ) {
        let job: Job<L> = Box::new(move || {
            let start = Instant::now();
            let result = work();
            let pace = if start.elapsed() > QUICK { Pace::Slow } else { Pace::Quick };
            Box::new(move |state| finish(state, result, pace))
        });
        let unstarted = match pace {
            Pace::Quick => Some(job),
            Pace::Slow => {
                let mailbox = self.mailbox();
                spawn_with("disk", job, move |job| mailbox.post(job())).err()
            }
        };
        self.quick.extend(unstarted);
    }

    /// The quick jobs that have yet to run.
    pub fn waiting(&self) -> usize {
        self.quick.len()
    }

    /// Runs all that other threads have posted.
    pub fn collect(state: &mut L) {
        while let Ok(finish) = state.jobs().posted.try_recv() {
            finish(state);
        }
    }
}

/// Starts the loop. Its result comes on the channel, after its state has been dropped.
pub fn start<L: EventLoop>(state: L) -> io::Result<Receiver<io::Result<()>>> {
    let (result, receiver) = bounded(1);
    let track =
        Track { waiting: Some(Box::new(state)), jobs: 0, watcher_asleep: false, ended: false };
    let relay = Arc::new(Relay { track: Mutex::new(track), watcher: Condvar::new(), result });
    thread::Builder::new().name("watcher".into()).spawn(move || relay.watch())?;
    Ok(receiver)
}

struct Relay<L> {
    track: Mutex<Track<L>>,
    watcher: Condvar,
    result: Sender<io::Result<()>>,
}

struct Track<L> {
    /// The loop's state, while no thread is running the loop.
    waiting: Option<Box<L>>,
    /// Counts quick jobs, so that the one for which the state was put down can be told.
    jobs: u64,
    watcher_asleep: bool,
    ended: bool,
}

impl<L: EventLoop> Relay<L> {
    /// Gives the state to a new thread whenever it has lain for a whole period. Sleeps for good
    /// once a period has passed without a job, so that an idle server has no wake-ups.
    fn watch(self: Arc<Self>) {
        let mut track = self.track();
        let mut seen = track.jobs;
        while !track.ended {
            if track.jobs == seen {
                match track.waiting.take() {
                    Some(state) => {
                        let relay = Arc::clone(&self);
                        track.waiting = spawn_with("loop", state, move |it| relay.run(it)).err();
                    }
                    None => track.watcher_asleep = true,
                }
            }
            track = (self.watcher.wait_while(track, |track| track.watcher_asleep && !track.ended))
                .unwrap_or_else(PoisonError::into_inner);
            seen = track.jobs;
            drop(track);
            thread::sleep(WATCH_PERIOD);
            track = self.track();
        }
    }

    fn run(&self, mut state: Box<L>) {
        let (mailbox, mut busy) = (state.jobs().mailbox(), true);
        let result = loop {
            if let ControlFlow::Break(result) = state.turn(busy) {
                break result;
            }
            busy = false;
            while let Some(job) = state.jobs().quick.pop_front() {
                let number = self.put_down(state);
                let finish = job();
                let mut track = self.track();
                let ours = track.jobs == number;
                let Some(taken_up) = track.waiting.take_if(|_| ours) else {
                    drop(track);
                    return mailbox.post(finish);
                };
                drop(track);
                (state, busy) = (taken_up, true);
                finish(&mut state);
            }
        };
        drop(state);
        self.track().ended = true;
        self.watcher.notify_one();
        // Nobody need be waiting for it.
        let _ = self.result.send(result);
    }

    fn put_down(&self, state: Box<L>) -> u64 {
        let mut track = self.track();
        track.waiting = Some(state);
        track.jobs += 1;
        if std::mem::take(&mut track.watcher_asleep) {
            self.watcher.notify_one();
        }
        track.jobs
    }

    fn track(&self) -> MutexGuard<'_, Track<L>> {
        self.track.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Runs `run(value)` on a new thread, or gives `value` back if there can be none.
fn spawn_with<T: Send + 'static>(
    name: &str,
    value: T,
    run: impl FnOnce(T) + Send + 'static,
) -> Result<(), T> {
    let (sender, receiver) = bounded(1);
    // If this fails the receiver is dropped, and so the send fails.
    let _ = thread::Builder::new().name(name.into()).spawn(move || receiver.recv().map(run));
    sender.send(value).map_err(|unsent| unsent.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Starts a quick job that blocks until the loop has gone round again without it.
    struct Blocked {
        poll: mio::Poll,
        jobs: Jobs<Self>,
        unblock: Option<Sender<u32>>,
        result: Option<u32>,
    }

    impl EventLoop for Blocked {
        fn turn(&mut self, _: bool) -> ControlFlow<io::Result<()>> {
            let Some(unblock) = &self.unblock else {
                let (sender, receiver) = bounded(1);
                self.unblock = Some(sender);
                let finish = |this: &mut Self, result, _| this.result = result;
                self.jobs.submit(Pace::Quick, move || receiver.recv().ok(), finish);
                return ControlFlow::Continue(());
            };
            unblock.send(7).unwrap();
            self.poll.poll(&mut mio::Events::with_capacity(1), None).unwrap();
            Jobs::collect(self);
            assert_eq!(self.result, Some(7));
            ControlFlow::Break(Ok(()))
        }

        fn jobs(&mut self) -> &mut Jobs<Self> {
            &mut self.jobs
        }
    }

    #[test]
    fn the_loop_goes_on_while_a_quick_job_blocks_and_then_gets_its_result() {
        let poll = mio::Poll::new().unwrap();
        let jobs = Jobs::new(mio::Waker::new(poll.registry(), mio::Token(0)).unwrap());
        let result = start(Blocked { poll, jobs, unblock: None, result: None }).unwrap();
        result.recv_timeout(Duration::from_secs(60)).unwrap().unwrap();
    }
}
