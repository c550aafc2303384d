//! Conditions, such as `avg(5m) > 80 and memory.used_percent > 90`.
//!
//! A condition only does arithmetic and logic. What it needs from the samples is listed apart, as
//! [`Operand`]s, so that the engine can keep each window once for all rules. A number that is not
//! known is NaN, and logic has three values: what is not known neither raises nor clears.

mod parse;

use std::time::Duration;

use crate::measure::Selector;

#[derive(Debug, Clone, PartialEq)]
pub struct Condition {
    /// As it was written.
    pub text: String,
    logic: Logic,
}

#[derive(Debug, Clone, PartialEq)]
enum Logic {
    Compare(Comparison),
    Not(Box<Logic>),
    And(Box<[Logic; 2]>),
    Or(Box<[Logic; 2]>),
}

/// A plain number is always on the right.
#[derive(Debug, Clone, PartialEq)]
pub struct Comparison {
    pub left: Term,
    pub relation: Relation,
    pub right: Term,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Relation {
    Below,
    AtMost,
    Equal,
    Unequal,
    AtLeast,
    Above,
}

#[derive(Debug, Clone, PartialEq)]
pub enum Term {
    Number(f64),
    /// An index among the rule's operands.
    Operand(usize),
    Abs(Box<Term>),
    Arithmetic(Operator, Box<[Term; 2]>),
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
}

/// A number that is taken from the samples of one series.
#[derive(Debug, Clone, PartialEq)]
pub struct Operand {
    /// As it was first written.
    pub text: String,
    /// `None` for the rule's own metric.
    pub other: Option<Selector>,
    pub reading: Reading,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Reading {
    Latest,
    Previous,
    Over(Window),
}

/// A statistic of the samples that are younger than `span`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Window {
    pub statistic: Statistic,
    pub span: Duration,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Statistic {
    /// The change per second. It starts at the last sample before the window, so that it covers
    /// all of it. A fall of a counter is a new start from zero.
    Rate {
        counter: bool,
    },
    Avg,
    Min,
    Max,
    Sum,
    Count,
    /// By nearest rank.
    Percentile(u8),
    /// The percentage of the samples that stand in this relation to this number.
    Percent(Relation, f64),
}

/// Whether a metric only ever rises, as its name says by the custom of Prometheus.
pub fn is_counter(metric: &str) -> bool {
    metric.ends_with("_total") || metric.ends_with(".total")
}

impl Operand {
    /// The operand that every rule has, at index 0.
    pub fn value() -> Self {
        Self { text: "value".into(), other: None, reading: Reading::Latest }
    }
}

impl Condition {
    /// `None` if that depends on something unknown.
    pub fn holds(&self, operands: &[f64]) -> Option<bool> {
        self.logic.holds(operands)
    }

    /// The first comparison that makes it come out as it does.
    pub fn decider(&self, operands: &[f64]) -> &Comparison {
        let mut logic = &self.logic;
        loop {
            logic = match logic {
                Logic::Compare(comparison) => return comparison,
                Logic::Not(inner) => inner,
                Logic::And(parts) | Logic::Or(parts) => {
                    &parts[usize::from(parts[0].holds(operands) != logic.holds(operands))]
                }
            };
        }
    }

    /// The operand, the relation and the number, if it is no more than `avg(1m) > 80` or the like.
    pub fn as_threshold(&self) -> Option<(usize, (Relation, f64))> {
        self.logic.as_threshold()
    }

    /// The relation and the number, if it is no more than `value > 80` or the like.
    pub fn as_plain_threshold(&self) -> Option<(Relation, f64)> {
        self.logic.as_threshold().and_then(|(operand, it)| (operand == 0).then_some(it))
    }
}

impl Logic {
    fn holds(&self, operands: &[f64]) -> Option<bool> {
        // One part that is `decisive` settles it, even if the other is not known.
        let join = |[first, second]: &[Self; 2], decisive| match first.holds(operands) {
            Some(truth) if truth == decisive => Some(decisive),
            first => second.holds(operands).filter(|truth| *truth == decisive || first.is_some()),
        };
        match self {
            Self::Compare(Comparison { left, relation, right }) => {
                relation.holds(left.value(operands), right.value(operands))
            }
            Self::Not(inner) => inner.holds(operands).map(|truth| !truth),
            Self::And(parts) => join(parts, false),
            Self::Or(parts) => join(parts, true),
        }
    }

    fn as_threshold(&self) -> Option<(usize, (Relation, f64))> {
        match *self {
            Self::Compare(Comparison {
                left: Term::Operand(operand),
                relation,
                right: Term::Number(number),
            }) => Some((operand, (relation, number))),
            _ => None,
        }
    }
}

impl Relation {
    pub fn holds(self, left: f64, right: f64) -> Option<bool> {
        let order = left.partial_cmp(&right)?;
        Some(match self {
            Self::Below => order.is_lt(),
            Self::AtMost => order.is_le(),
            Self::Equal => order.is_eq(),
            Self::Unequal => order.is_ne(),
            Self::AtLeast => order.is_ge(),
            Self::Above => order.is_gt(),
        })
    }

    /// 1 if it holds for large numbers on the left, and -1 if for small ones.
    pub fn direction(self) -> Option<f64> {
        match self {
            Self::Above | Self::AtLeast => Some(1.0),
            Self::Below | Self::AtMost => Some(-1.0),
            Self::Equal | Self::Unequal => None,
        }
    }

    fn mirrored(self) -> Self {
        match self {
            Self::Below => Self::Above,
            Self::AtMost => Self::AtLeast,
            Self::AtLeast => Self::AtMost,
            Self::Above => Self::Below,
            Self::Equal | Self::Unequal => self,
        }
    }
}

impl Term {
    #[inline]
    pub fn value(&self, operands: &[f64]) -> f64 {
        match self {
            Self::Number(number) => *number,
            Self::Operand(index) => operands[*index],
            Self::Abs(inner) => inner.value(operands).abs(),
            Self::Arithmetic(operator, terms) => {
                operator.apply(terms[0].value(operands), terms[1].value(operands))
            }
        }
    }
}

impl Operator {
    /// A division by zero is not known.
    fn apply(self, left: f64, right: f64) -> f64 {
        let result = match self {
            Self::Add => left + right,
            Self::Subtract => left - right,
            Self::Multiply => left * right,
            Self::Divide => left / right,
        };
        if result.is_finite() { result } else { f64::NAN }
    }
}
