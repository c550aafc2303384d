//! The thread of one probe. It sleeps until it is asked to read, or its descriptor has news.

use std::io::{self, PipeReader, PipeWriter, Read, Write};
use std::sync::{Arc, mpsc};
use std::thread;

use rustix::event::{PollFd, PollFlags, poll};

use super::{Probe, Reading, Source, Surroundings, Wish};
use crate::sample::Sample;

pub enum Report {
    /// The answer to [`Worker::ask`].
    Read(Result<Reading, String>),
    /// What could not wait for that.
    News(Vec<Sample>),
}

/// The thread ends when this is dropped, as soon as it is not reading.
pub struct Worker {
    wishes: mpsc::Sender<Arc<Wish>>,
    /// Carries a byte for each wish.
    bell: PipeWriter,
}

impl Worker {
    pub fn start(
        source: &Source,
        surroundings: &Surroundings,
        report: impl Fn(Report) + Send + 'static,
    ) -> io::Result<Self> {
        let probe = source.probe(surroundings)?;
        let ((ear, bell), (wishes, asked)) = (io::pipe()?, mpsc::channel());
        let thread = thread::Builder::new().name(source.name.clone());
        thread.spawn(move || serve(probe, &ear, &asked, &report))?;
        Ok(Self { wishes, bell })
    }

    /// Must not be called again before the answer has come.
    pub fn ask(&mut self, wish: &Arc<Wish>) {
        let is_told = self.wishes.send(wish.clone()).is_ok() && self.bell.write_all(b"!").is_ok();
        assert!(is_told, "the thread of a source has ended");
    }
}

fn serve(
    mut probe: Box<dyn Probe>,
    mut ear: &PipeReader,
    asked: &mpsc::Receiver<Arc<Wish>>,
    report: &impl Fn(Report),
) {
    let tell = |samples| report(Report::News(samples));
    loop {
        if let Some(descriptor) = probe.descriptor() {
            let mut both =
                [PollFd::new(&ear, PollFlags::IN), PollFd::new(&descriptor, PollFlags::IN)];
            // A failure is an interruption, and then neither is ready.
            let _ = poll(&mut both, None);
            if both[0].revents().is_empty() {
                probe.attend(&tell);
                continue;
            }
        }
        let Some(wish) = ear.read_exact(&mut [0]).ok().and_then(|()| asked.recv().ok()) else {
            return;
        };
        report(Report::Read(probe.read(&wish, &tell)));
    }
}
