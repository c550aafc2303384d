//! The live agent: one thread that owns the engine, and is told things by all the others.
//!
//! Starting and reloading are one operation. The ledger knows which alarms stand, from the server
//! or from before; each is offered to the rules, and those that nothing claims are cleared.

mod actions;
mod alarm;
mod clock;
mod ledger;
mod poller;
mod startup;
mod vigil;

use std::collections::{BTreeMap, HashMap};
use std::path::PathBuf;
use std::sync::mpsc::{Receiver, SyncSender};
use std::time::Duration;

use actions::Actions;
use alarm::{Author, Identity, Problem};
use clock::Clock;
use ledger::{Findings, Ledger};
use poller::Poller;
use saf_model::Severity;
pub use startup::run;
use tracing::{error, info, warn};
use vigil::Vigil;

use crate::cli::Result;
use crate::engine::{Engine, Subject, Uptake};
use crate::rules::RuleSet;
use crate::sample::Sample;
use crate::source::{Report, Source, Surroundings, Worker, statsd};

/// How long actions get to finish when the agent stops.
const FAREWELL: Duration = Duration::from_secs(5);

enum Input {
    /// From the poller with this number.
    Report(u64, Report),
    /// The answer goes back once the sample's alarms are sent.
    Push(Sample, SyncSender<Uptake>),
    Statsd(Vec<Sample>),
    Audit(Findings),
    Reload,
    Stop,
}

struct Agent {
    file: PathBuf,
    name: String,
    author: Author,
    surroundings: Surroundings,
    clock: Clock,
    engine: Engine,
    ledger: Ledger,
    actions: Actions,
    vigil: Vigil,
    /// By a number that is never reused, since one that was dropped may still report.
    pollers: BTreeMap<u64, Poller>,
    last_poller: u64,
    statsd: Option<statsd::Listener>,
    inbox: SyncSender<Input>,
}

impl Agent {
    fn serve(&mut self, inputs: &Receiver<Input>) -> Result {
        loop {
            self.tick()?;
            let pollers = self.pollers.values().map(Poller::deadline);
            let others = [self.engine.deadline(), self.vigil.deadline(), self.ledger.retry];
            let deadline = pollers.chain(others).chain([self.ledger.audit_due()]).flatten().min();
            let patience = deadline.map_or(Duration::MAX, |it| it.since(self.clock.now()));
            let Ok(input) = inputs.recv_timeout(patience) else { continue };
            let now = self.clock.now();
            match input {
                Input::Report(number, Report::Read(outcome)) => {
                    if let Some(poller) = self.pollers.get_mut(&number) {
                        poller.finish(outcome, now, &mut self.engine, &mut self.ledger);
                    }
                }
                Input::Report(_, Report::News(samples)) | Input::Statsd(samples) => {
                    self.engine.advance(now);
                    samples.iter().for_each(|sample| _ = self.record(sample));
                }
                Input::Push(sample, answer) => {
                    self.engine.advance(now);
                    let uptake = self.record(&sample);
                    self.announce()?;
                    let _ = answer.send(uptake);
                }
                Input::Audit(findings) => self.ledger.restore(findings),
                Input::Reload => self.reload(),
                Input::Stop => return Ok(()),
            }
        }
    }

    fn record(&mut self, Sample { series, observation }: &Sample) -> Uptake {
        let uptake = self.engine.record(series, *observation);
        if uptake == Uptake::Taken {
            self.vigil.hear(&series.metric, self.clock.now(), &mut self.ledger);
        }
        uptake
    }

    /// Does what is due.
    fn tick(&mut self) -> Result {
        let now = self.clock.now();
        self.pollers.values_mut().for_each(|poller| poller.tick(now, &mut self.ledger));
        self.vigil.tick(now, &self.engine, &mut self.ledger);
        let inbox = self.inbox.clone();
        self.ledger.audit(now, &self.author, move |found| _ = inbox.send(Input::Audit(found)));
        if self.engine.deadline().is_some_and(|deadline| deadline <= now) {
            self.engine.advance(now);
        }
        self.announce()
    }

    /// Turns the engine's events into alarms and actions.
    fn announce(&mut self) -> Result {
        let (events, node) = (self.engine.events(), &self.author.node);
        for event in events {
            let identity = self.author.of_instance(&event.rule, &event.labels, event.subject);
            if let Some(news) = self.ledger.set(&identity, event.severity, &event.text(node)) {
                alarm::substantiate(news, &event, &self.clock);
            }
            self.ledger.send(&self.clock)?;
            self.actions.take(&event, node, self.clock.wall(event.time));
        }
        self.engine.warnings().iter().for_each(|warning| warn!("{warning}"));
        Ok(self.ledger.send(&self.clock)?)
    }

    fn reload(&mut self) {
        let mut load = || -> Result<usize> {
            let set = RuleSet::load(&self.file)?;
            if set.name != self.name {
                return Err("the agent's name cannot change while it runs".into());
            }
            self.apply(&set).map(|()| set.rules.len())
        };
        match load() {
            Ok(count) => info!("reloaded; rules: {count}"),
            Err(error) => error!("the rules stay as they were: {error}"),
        }
    }

    /// If this fails, nothing has changed.
    fn apply(&mut self, set: &RuleSet) -> Result {
        let selectors = || set.rules.iter().flat_map(|rule| rule.selectors());
        let is_read = |source: &&Source| selectors().any(|it| source.gives(&it.metric));
        let sources: Vec<_> = set.sources.iter().filter(is_read).collect();
        let mut started = Vec::new();
        for source in &sources {
            if self.pollers.values().all(|poller| poller.source != **source) {
                started.push(self.start_poller(source)?);
            }
        }
        if set.statsd != self.statsd.as_ref().map(|listener| listener.address) {
            let inbox = self.inbox.clone();
            let take = move |samples| _ = inbox.send(Input::Statsd(samples));
            self.statsd = set.statsd.map(|at| statsd::Listener::start(at, take)).transpose()?;
        }

        set.doubts().iter().for_each(|doubt| warn!("{doubt}"));
        if let Some(listener) = &self.statsd {
            listener.want(selectors().map(|it| it.metric.clone()).collect());
        }
        self.pollers.retain(|_, poller| sources.contains(&&poller.source));
        self.pollers.extend(started);
        self.engine.reload(&set.rules, self.clock.now());
        self.vigil.keep(set, &self.author, &self.ledger, self.clock.now());
        self.reconcile(set);
        self.ledger.next_audit = self.clock.now();
        self.pollers.values_mut().for_each(|poller| poller.serve(&set.rules, &self.engine));
        Ok(())
    }

    fn start_poller(&mut self, source: &Source) -> Result<(u64, Poller)> {
        self.last_poller += 1;
        let (number, inbox) = (self.last_poller, self.inbox.clone());
        let report = move |report| _ = inbox.send(Input::Report(number, report));
        let worker = Worker::start(source, &self.surroundings, report)
            .map_err(|error| format!("cannot start the source {}: {error}", source.name))?;
        Ok((number, Poller::new(source.clone(), self.author.of_source(&source.name), worker)))
    }

    /// Gives each alarm that stands to whatever would now raise the same one, or else clears it.
    fn reconcile(&mut self, set: &RuleSet) {
        let rules: HashMap<_, _> =
            set.rules.iter().enumerate().map(|(at, it)| (&*it.name, at)).collect();
        let mut adopt = |alarm: &Identity, severity| {
            let rule = *rules.get(alarm.problem(Problem::Rule)?)?;
            let labels = alarm.problem(Problem::Labels).unwrap_or_default().parse().ok()?;
            let fits =
                |it: &Subject| self.author.of_instance(&set.rules[rule], &labels, *it) == *alarm;
            let subject = [Subject::Threshold, Subject::Silence].into_iter().find(fits)?;
            self.engine.adopt(rule, &labels, subject, severity).then_some(())
        };
        let unclaimed = self.ledger.raised().filter(|(alarm, severity)| {
            adopt(alarm, *severity).is_none()
                && !self.vigil.has(alarm)
                && self.pollers.values().all(|poller| poller.alarm != **alarm)
        });
        for alarm in unclaimed.map(|(alarm, _)| alarm.clone()).collect::<Vec<_>>() {
            self.ledger.set(&alarm, Severity::Cleared, "the rules no longer have this alarm");
        }
    }

    fn stop(&mut self) {
        self.pollers.clear();
        let unfinished = self.actions.finish(FAREWELL);
        crate::program::kill_all();
        if unfinished > 0 {
            warn!("actions that were killed or not run: {unfinished}");
        }
        self.ledger.retry = None;
        if self.ledger.send(&self.clock).is_err() || self.ledger.backlog() > 0 {
            warn!("alarms that could not be sent: {}", self.ledger.backlog());
        }
    }
}
