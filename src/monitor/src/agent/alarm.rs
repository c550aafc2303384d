//! What the agent's alarms look like.
//!
//! An alarm's specific problems say which agent raised it and for what. So two instances are two
//! alarms even if they have one object, and a restarted agent needs no file to know its own.

use saf_model::{Alarm, Attribute, ClassId, Details, EventType, Name, Notification};
use saf_model::{ProbableCause, Severity, SpecificProblem, Threshold, Trend, Value};

use super::clock::Clock;
use crate::engine::{Event, Point, Subject, Verdict};
use crate::labels::Labels;
use crate::rule::{Rule, rdn_value};

const SOURCE_CLASS: ClassId = ClassId::new(ClassId::SAF_VENDOR, 10, 102);
const SILENCE_CLASS: ClassId = ClassId::new(ClassId::SAF_VENDOR, 10, 103);
const MAX_TEXT_LEN: usize = 4096;

/// The ids of specific problems.
#[derive(Debug, Clone, Copy)]
pub enum Problem {
    Agent = 1,
    Rule = 2,
    Measure = 3,
    Labels = 4,
    Source = 5,
}

/// The ids of additional information.
const SAMPLE: u16 = 1;
const OPERAND: u16 = 2;

/// All that makes two notifications be about the same alarm, for the server too.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Identity {
    pub object: String,
    class: ClassId,
    event_type: EventType,
    cause: ProbableCause,
    problems: Vec<(u16, String)>,
}

/// One agent on one node.
#[derive(Debug, Clone)]
pub struct Author {
    pub node: String,
    pub notifier: String,
}

impl Author {
    pub fn new(name: &str, node: String) -> Self {
        Self { notifier: format!("safApp={name},safNode={}", rdn_value(&node)), node }
    }

    pub fn of_instance(&self, rule: &Rule, labels: &Labels, subject: Subject) -> Identity {
        let problems = [
            (Problem::Rule, rule.name.clone()),
            (Problem::Measure, rule.measure.to_string()),
            (Problem::Labels, labels.to_string()),
        ];
        let silence = self.of_lack(rule.object(labels, &self.node), SILENCE_CLASS, problems);
        let Rule { class, event_type, cause, .. } = *rule;
        match subject {
            Subject::Silence => silence,
            Subject::Threshold => Identity { class, event_type, cause, ..silence },
        }
    }

    /// The alarm about a source that fails.
    pub fn of_source(&self, name: &str) -> Identity {
        let object = format!("source={name},{}", self.notifier);
        self.of_lack(object, SOURCE_CLASS, [(Problem::Source, name.into())])
    }

    /// The alarm about a metric that nobody pushes.
    pub fn of_metric(&self, metric: &str) -> Identity {
        let object = format!("metric={},{}", rdn_value(metric), self.notifier);
        self.of_lack(object, SILENCE_CLASS, [(Problem::Measure, metric.into())])
    }

    fn of_lack<const N: usize>(
        &self,
        object: String,
        class: ClassId,
        problems: [(Problem, String); N],
    ) -> Identity {
        let problems = [(Problem::Agent, self.notifier.clone())].into_iter().chain(problems);
        let problems = problems.filter(|it| !it.1.is_empty()).map(|(id, text)| (id as u16, text));
        let (event_type, cause) =
            (EventType::AlarmProcessing, ProbableCause::UnderlyingResourceUnavailable);
        Identity { object, class, event_type, cause, problems: problems.collect() }
    }

    /// `None` if this agent did not raise it.
    pub fn recognize(&self, notification: &Notification) -> Option<Identity> {
        let Notification { header, details: Details::Alarm(alarm), .. } = notification else {
            return None;
        };
        let text = |bytes| str::from_utf8(bytes).ok().map(String::from);
        let problems = alarm.problems.iter().map(|it| Some((it.id, text(it.value.text()?)?)));
        let identity = Identity {
            object: text(&header.object)?,
            class: header.class,
            event_type: header.event_type,
            cause: alarm.cause,
            problems: problems.collect::<Option<_>>()?,
        };
        (identity.problem(Problem::Agent) == Some(&self.notifier)).then_some(identity)
    }
}

impl Identity {
    pub fn problem(&self, which: Problem) -> Option<&str> {
        self.problems.iter().find(|(id, _)| *id == which as u16).map(|(_, text)| &**text)
    }

    /// The notification that takes it from the severity `before` to `severity`.
    pub fn notification(
        &self,
        before: Severity,
        severity: Severity,
        text: &str,
    ) -> Notification<'static> {
        let name = |text: &str| Name::new(clean(text, Name::MAX_LEN)).expect("it is clean");
        let problem = |(id, text): &(u16, String)| SpecificProblem {
            id: *id,
            class: ClassId::default(),
            value: Value::string(text),
        };
        let alarm = Alarm {
            trend: if severity > before { Trend::MoreSevere } else { Trend::LessSevere },
            problems: self.problems.iter().map(problem).collect(),
            ..Alarm::new(self.cause, severity)
        };
        let (object, details) = (name(&self.object), Details::Alarm(alarm));
        let mut notification = Notification::new(self.event_type, self.class, object, details);
        notification.header.notifier = name(self.problem(Problem::Agent).unwrap_or_default());
        notification.header.text = Some(clean(text, MAX_TEXT_LEN).into());
        notification
    }
}

/// Adds the numbers behind an event.
pub fn substantiate(notification: &mut Notification, event: &Event, clock: &Clock) {
    let sample = |point: &Point| {
        let text = format!("{:.3} {}", saf_present::timestamp(clock.wall(point.time)), point.value);
        Attribute { id: SAMPLE, value: Value::string(text) }
    };
    notification.info = event.samples.iter().map(sample).collect();
    let (Some(verdict), Details::Alarm(alarm)) = (event.verdict(), &mut notification.details)
    else {
        return;
    };
    let Verdict { operands, observed, threshold, hysteresis, armed, .. } = verdict;
    for ((id, operand), value) in (1..).zip(&event.rule.operands).zip(operands) {
        if value.is_finite() {
            alarm.monitored.push(Attribute { id, value: Value::F64(*value) });
            let name = Value::string(format!("{id} {}", operand.text));
            notification.info.push(Attribute { id: OPERAND, value: name });
        }
    }
    let [value, hysteresis, seen] = [threshold, hysteresis, observed].map(|it| Value::F64(*it));
    let arm_time = clock.wall(*armed);
    let information = Threshold { id: 1, value, hysteresis, observed: seen, arm_time };
    alarm.threshold = (threshold.is_finite() && observed.is_finite()).then(|| information.into());
}

/// What C can be given: no NUL, and no more than `limit` bytes.
fn clean(text: &str, limit: usize) -> String {
    text[..text.floor_char_boundary(limit)].replace('\0', "?")
}
