//! The way to the server, for requests that must be answered whether or not it does.
//!
//! The client's calls block, so each request's work runs on a thread of its own, for which it
//! queues in one of two lines: searches cannot keep a glance at the alarms, or a scrape, waiting.
//! Work that is given up on keeps its place until it ends, so a hung server costs a few threads and
//! no more.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use saf_client::{Options, Session};
use saf_model::{ActiveAlarms, Result};
use tokio::sync::Semaphore;
use tokio::task::spawn_blocking;
use tokio::time::timeout;

use super::activity::Tally;
use super::answer::Refusal;

/// How long one request reads history before it answers with what it has.
pub const EFFORT: Duration = Duration::from_millis(250);
/// Half of the time that Prometheus gives a scrape by default.
const PATIENCE: Duration = Duration::from_secs(5);
const MAX_GLANCES: usize = 4;
const MAX_SEARCHES: usize = 2;
/// A list of more alarms than this is used again, for as long as `KEPT_PER_ALARM` makes, so that
/// any number of consoles take a small and fixed share of the server's time.
const ALWAYS_FRESH: usize = 1000;
const KEPT_PER_ALARM: Duration = Duration::from_micros(100);

pub struct Source {
    options: Options,
    session: Mutex<Option<Session>>,
    /// With the time until which it is good.
    alarms: Mutex<Option<(Instant, Arc<ActiveAlarms>)>>,
    tally: Mutex<Tally>,
    glances: Arc<Semaphore>,
    searches: Arc<Semaphore>,
}

/// A request's work, which is given its parameters.
type Work<P, T> = fn(&Source, P) -> Result<T, Refusal>;

impl Source {
    pub fn new(options: Options) -> Self {
        Self {
            options,
            session: Mutex::default(),
            alarms: Mutex::default(),
            tally: Mutex::default(),
            glances: Arc::new(Semaphore::new(MAX_GLANCES)),
            searches: Arc::new(Semaphore::new(MAX_SEARCHES)),
        }
    }

    /// Does work that asks only how things stand.
    pub async fn glance<P: Send + 'static, T: Send + 'static>(
        self: &Arc<Self>,
        parameters: P,
        work: Work<P, T>,
    ) -> Result<T, Refusal> {
        let source = Arc::clone(self);
        in_turn(&self.glances, move || work(&source, parameters)).await
    }

    /// Does work that reads history.
    pub async fn search<P: Send + 'static, T: Send + 'static>(
        self: &Arc<Self>,
        parameters: P,
        work: Work<P, T>,
    ) -> Result<T, Refusal> {
        let source = Arc::clone(self);
        in_turn(&self.searches, move || work(&source, parameters)).await
    }

    /// A session outlives restarts, so a new one is needed only at first and after an eviction.
    pub fn session(&self) -> Result<Session> {
        let mut kept = lock(&self.session);
        let session = match kept.take().filter(|session| session.check().is_ok()) {
            Some(session) => session,
            None => Session::connect(self.options.clone())?,
        };
        Ok(kept.insert(session).clone())
    }

    pub fn active_alarms(&self) -> Result<Arc<ActiveAlarms>> {
        let mut kept = lock(&self.alarms);
        kept.take_if(|(until, _)| *until <= Instant::now());
        if let Some((_, active)) = &*kept {
            return Ok(Arc::clone(active));
        }
        let active = Arc::new(self.session()?.active_alarms()?);
        if active.alarms.len() > ALWAYS_FRESH {
            let until = Instant::now() + KEPT_PER_ALARM * active.alarms.len() as u32;
            *kept = Some((until, Arc::clone(&active)));
        }
        Ok(active)
    }

    pub fn tally(&self) -> MutexGuard<'_, Tally> {
        lock(&self.tally)
    }
}

async fn in_turn<T: Send + 'static>(
    line: &Arc<Semaphore>,
    work: impl FnOnce() -> Result<T, Refusal> + Send + 'static,
) -> Result<T, Refusal> {
    let queue_and_work = async {
        let place = Arc::clone(line).acquire_owned().await.ok()?;
        spawn_blocking(move || (work(), place).0).await.ok()
    };
    timeout(PATIENCE, queue_and_work).await.ok().flatten().unwrap_or_else(|| {
        Err(Refusal::unavailable(format!("there was no answer from safd within {PATIENCE:?}")))
    })
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
