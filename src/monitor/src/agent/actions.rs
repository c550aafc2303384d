//! Runs the rules' actions, off the agent's thread.
//!
//! Those of one instance run one after another, so a clear's never overtakes its raise's. Values
//! reach a program only through its environment.

use std::collections::{HashSet, VecDeque};
use std::sync::{Arc, Condvar, Mutex};
use std::thread;
use std::time::Duration;

use saf_model::Time;
use tracing::{error, warn};

use crate::engine::{Event, Subject};
use crate::labels::Labels;
use crate::program::Program;

const MAX_RUNNING: usize = 16;
const MAX_WAITING: usize = 4096;

#[derive(Default)]
pub struct Actions(Arc<(Mutex<Queue>, Condvar)>);

#[derive(Default)]
struct Queue {
    waiting: VecDeque<Job>,
    running: HashSet<Instance>,
}

/// A rule's name, and labels.
type Instance = (String, Labels);

struct Job {
    instance: Instance,
    kind: &'static str,
    program: Program,
    timeout: Duration,
    environment: Vec<(String, String)>,
}

impl Actions {
    /// Starts the action for an event, if its rule has one.
    pub fn take(&self, event: &Event, node: &str, time: Time) {
        let (actions, kind) = (&event.rule.actions, event.kind());
        let program = match kind {
            "raise" => &actions.raise,
            "change" => &actions.change,
            _ => &actions.clear,
        };
        let (Some(program), Subject::Threshold) = (program.clone(), event.subject) else { return };
        let instance = (event.rule.name.clone(), event.labels.clone());
        let mut queue = self.0.0.lock().unwrap();
        if queue.waiting.len() == MAX_WAITING {
            return error!(
                "rule {}: on_{kind} is not run, since {MAX_WAITING} actions wait",
                instance.0
            );
        }
        let environment = environment(event, node, time);
        queue.waiting.push_back(Job {
            instance,
            kind,
            program,
            timeout: actions.timeout,
            environment,
        });
        // A thread goes on while there is work, so each job needs at most one new one.
        let Some(job) = queue.next() else { return };
        let (shared, instance) = (self.0.clone(), job.instance.clone());
        if let Err(error) = thread::Builder::new().spawn(move || work(job, &shared)) {
            error!("rule {}: an action is not run: {error}", instance.0);
            queue.running.remove(&instance);
        }
    }

    /// Waits for all actions, and returns how many are not done after `patience`.
    pub fn finish(&self, patience: Duration) -> usize {
        let (queue, idle) = &*self.0;
        let waited =
            idle.wait_timeout_while(queue.lock().unwrap(), patience, |it| !it.running.is_empty());
        let (mut queue, _) = waited.unwrap();
        std::mem::take(&mut queue.waiting).len() + queue.running.len()
    }
}

impl Queue {
    fn next(&mut self) -> Option<Job> {
        if self.running.len() == MAX_RUNNING {
            return None;
        }
        let free = self.waiting.iter().position(|job| !self.running.contains(&job.instance))?;
        self.waiting.remove(free).inspect(|job| _ = self.running.insert(job.instance.clone()))
    }
}

fn work(first: Job, (queue, idle): &(Mutex<Queue>, Condvar)) {
    let mut next = Some(first);
    while let Some(Job { instance, kind, program, timeout, environment }) = next {
        let run = program.run(timeout, |command| command.envs(environment));
        if let Some(reason) = run.map_or_else(Some, |run| run.failure()) {
            warn!("rule {}: on_{kind}{} failed: {reason}", instance.0, instance.1);
        }
        let mut queue = queue.lock().unwrap();
        queue.running.remove(&instance);
        next = queue.next();
    }
    idle.notify_all();
}

fn environment(event: &Event, node: &str, time: Time) -> Vec<(String, String)> {
    let Event { rule, labels, .. } = event;
    let numbers = event.verdict().map(|it| [it.operands[0], it.observed, it.threshold]);
    let number = |it: f64| if it.is_finite() { it.to_string() } else { String::new() };
    let [value, observed, threshold] = numbers.unwrap_or([f64::NAN; 3]).map(number);
    let fixed = [
        ("EVENT", event.kind().into()),
        ("SEVERITY", event.severity.to_string()),
        ("PREVIOUS_SEVERITY", event.before.to_string()),
        ("RULE", rule.name.clone()),
        ("METRIC", rule.measure.selector.metric.clone()),
        ("OBJECT", rule.object(labels, node)),
        ("NODE", node.into()),
        ("TIME", format!("{:.3}", saf_present::timestamp(time))),
        ("TEXT", event.text(node)),
        ("VALUE", value),
        ("OBSERVED", observed),
        ("THRESHOLD", threshold),
    ];
    let labels = labels.iter().map(|(name, value)| {
        let name = name.to_ascii_uppercase().replace(|c: char| !c.is_ascii_alphanumeric(), "_");
        (format!("SAFMON_LABEL_{name}"), value.into())
    });
    fixed.map(|(name, value)| (format!("SAFMON_{name}"), value)).into_iter().chain(labels).collect()
}
