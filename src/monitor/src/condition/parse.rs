//! The grammar of conditions, by recursive descent. From the loosest binding to the tightest:
//! `or`, `and`, `not`, a comparison, `+` and `-`, `*` and `/`, a sign, and the atoms.
//!
//! A bracket can hold a number or a truth, so each level gives an [`Expression`] of either kind,
//! and the level above says which it needs.

use std::time::Duration;

use saf_document::hint;
use saf_model::units::{Size, Span};

use super::{Comparison, Condition, Logic, Operand, Operator, Reading, Relation};
use super::{Statistic, Term, Window, is_counter};
use crate::measure::Selector;
use crate::scanner::{Flaw, Result, Scanner, is_in_word};

const MAX_DEPTH: usize = 32;
const MAX_OPERANDS: usize = 32;
const MAX_SPAN: Span = Span(Duration::from_secs(31 * 86_400));

const FUNCTIONS: [&str; 10] =
    ["rate", "avg", "min", "max", "sum", "count", "p95", "percent", "previous", "abs"];

const RELATIONS: [(&str, Relation); 7] = [
    ("<=", Relation::AtMost),
    (">=", Relation::AtLeast),
    ("==", Relation::Equal),
    ("!=", Relation::Unequal),
    ("<", Relation::Below),
    (">", Relation::Above),
    ("=", Relation::Equal),
];

enum Expression {
    Number(Term),
    Truth(Logic),
}

struct Parser<'a> {
    scanner: Scanner<'a>,
    metric: &'a str,
    operands: &'a mut Vec<Operand>,
    depth: usize,
}

type Level<'a> = fn(&mut Parser<'a>) -> Result<Expression>;

impl Condition {
    /// Reads a condition of a rule on `metric`, and adds what it needs to that rule's operands.
    pub fn parse(text: &str, metric: &str, operands: &mut Vec<Operand>) -> Result<Self> {
        let mut parser = Parser { scanner: Scanner::new(text), metric, operands, depth: 0 };
        let logic = parser.truth(Parser::disjunction)?;
        if !parser.scanner.rest().is_empty() {
            return Err(parser.scanner.expected("'and', 'or' or the end"));
        }
        Ok(Self { text: text.split_whitespace().collect::<Vec<_>>().join(" "), logic })
    }
}

impl<'a> Parser<'a> {
    fn truth(&mut self, level: Level<'a>) -> Result<Logic> {
        let expression = self.nested(level)?;
        self.as_truth(expression)
    }

    fn as_truth(&mut self, expression: Expression) -> Result<Logic> {
        match expression {
            Expression::Truth(logic) => Ok(logic),
            Expression::Number(_) => Err(self.scanner.expected("a comparison such as '> 80'")),
        }
    }

    fn number(&mut self, level: Level<'a>) -> Result<Term> {
        let start = self.scanner.position();
        as_number(self.nested(level)?, start)
    }

    fn nested(&mut self, level: Level<'a>) -> Result<Expression> {
        if self.depth == MAX_DEPTH {
            let reason = format!("a condition may be nested at most {MAX_DEPTH} deep");
            return Err(Flaw::new(self.scanner.position(), reason));
        }
        self.depth += 1;
        let expression = level(self);
        self.depth -= 1;
        expression
    }

    fn disjunction(&mut self) -> Result<Expression> {
        self.logic("or", Logic::Or, Self::conjunction)
    }

    fn conjunction(&mut self) -> Result<Expression> {
        self.logic("and", Logic::And, Self::negation)
    }

    fn logic(
        &mut self,
        word: &str,
        join: fn(Box<[Logic; 2]>) -> Logic,
        part: Level<'a>,
    ) -> Result<Expression> {
        let mut whole = part(self)?;
        while self.scanner.clone().keyword(word) {
            let first = self.as_truth(whole)?;
            self.scanner.keyword(word);
            whole = Expression::Truth(join([first, self.truth(part)?].into()));
        }
        Ok(whole)
    }

    fn negation(&mut self) -> Result<Expression> {
        match self.scanner.keyword("not") {
            true => Ok(Expression::Truth(Logic::Not(self.truth(Self::negation)?.into()))),
            false => self.comparison(),
        }
    }

    fn comparison(&mut self) -> Result<Expression> {
        let start = self.scanner.position();
        let first = self.sum()?;
        let Some(relation) = self.scanner.choose(&RELATIONS) else { return Ok(first) };
        let comparison = match (as_number(first, start)?, self.number(Self::sum)?) {
            (Term::Number(_), Term::Number(_)) => {
                return Err(Flaw::new(start, "this compares two numbers: use 'value' or a metric"));
            }
            (right @ Term::Number(_), left) => {
                Comparison { left, relation: relation.mirrored(), right }
            }
            (left, right) => Comparison { left, relation, right },
        };
        Ok(Expression::Truth(Logic::Compare(comparison)))
    }

    fn sum(&mut self) -> Result<Expression> {
        self.arithmetic(&[("+", Operator::Add), ("-", Operator::Subtract)], Self::product)
    }

    fn product(&mut self) -> Result<Expression> {
        self.arithmetic(&[("*", Operator::Multiply), ("/", Operator::Divide)], Self::atom)
    }

    fn arithmetic(&mut self, signs: &[(&str, Operator)], part: Level<'a>) -> Result<Expression> {
        let start = self.scanner.position();
        let mut whole = part(self)?;
        while let Some(operator) = self.scanner.choose(signs) {
            whole = calculation(as_number(whole, start)?, operator, self.number(part)?);
        }
        Ok(whole)
    }

    fn atom(&mut self) -> Result<Expression> {
        let start = self.scanner.position();
        if self.scanner.eat("-") {
            let term = self.number(Self::atom)?;
            return Ok(calculation(Term::Number(0.0), Operator::Subtract, term));
        }
        if self.scanner.eat("(") {
            let inner = self.nested(Self::disjunction)?;
            return self.scanner.require(")").map(|()| inner);
        }
        if self.is_at_digit() {
            return self.literal().map(|number| Expression::Number(Term::Number(number)));
        }
        let mut ahead = self.scanner;
        let word = ahead.take_while(is_in_word).to_ascii_lowercase();
        let (other, reading) = if !word.is_empty() && ahead.eat("(") {
            self.scanner = ahead;
            if word == "abs" {
                let inner = Term::Abs(self.number(Self::sum)?.into());
                return self.scanner.require(")").map(|()| Expression::Number(inner));
            }
            let call = self.call(&word, start)?;
            self.scanner.require(")")?;
            call
        } else if self.scanner.keyword("previous") {
            (None, Reading::Previous)
        } else {
            (self.series()?, Reading::Latest)
        };
        let operand = Operand { text: self.scanner.since(start).into(), other, reading };
        self.enlist(operand, start).map(|index| Expression::Number(Term::Operand(index)))
    }

    fn is_at_digit(&mut self) -> bool {
        self.scanner.rest().starts_with(|c: char| c.is_ascii_digit() || c == '.')
    }

    /// A number, or a size such as `2GiB`.
    fn literal(&mut self) -> Result<f64> {
        let (start, mut last) = (self.scanner.position(), ' ');
        let text = self.scanner.take_while(|c| {
            let after_exponent = matches!(std::mem::replace(&mut last, c), 'e' | 'E');
            is_in_word(c) || (after_exponent && matches!(c, '+' | '-'))
        });
        // `5m` would be five mebibytes, and is far more likely to be meant as minutes.
        let size = || text.parse().ok().filter(|_| text.ends_with('B')).map(|Size(it)| it as f64);
        let number = text.replace('_', "").parse().ok().or_else(size);
        number.filter(|it: &f64| it.is_finite()).ok_or_else(|| {
            Flaw::new(start, format_args!("{text:?} is not a number such as 80, 0.5, 1e6 or 2GiB"))
        })
    }

    /// `value`, which gives `None`, or a metric.
    fn series(&mut self) -> Result<Option<Selector>> {
        if self.scanner.keyword("value") {
            return Ok(None);
        }
        let name = self.scanner.quoted()?;
        let name = name.unwrap_or_else(|| self.scanner.take_while(is_in_word).into());
        if name.is_empty() {
            return Err(self.scanner.expected("a number, 'value' or a metric"));
        }
        let selector = Selector::scan(&name, &mut self.scanner)?;
        Ok((name != self.metric || selector.labels().next().is_some()).then_some(selector))
    }

    /// The arguments of a function.
    fn call(&mut self, function: &str, start: usize) -> Result<(Option<Selector>, Reading)> {
        let rank = function.strip_prefix('p').and_then(|digits| digits.parse().ok());
        if !FUNCTIONS.contains(&function) && !matches!(rank, Some(1..=99)) {
            let advice = hint(function, &FUNCTIONS);
            return Err(Flaw::new(
                start,
                format_args!("there is no function {function}; {advice}"),
            ));
        }
        let mut ahead = self.scanner;
        ahead.choose(&[("\"", ()), ("'", ())]);
        let is_bare = ahead.rest().starts_with(|c: char| c.is_ascii_digit());
        let other = if is_bare { None } else { self.series()? };
        let metric = other.as_ref().map_or(self.metric, |it| &it.metric);
        let statistic = match function {
            "previous" => return Ok((other, Reading::Previous)),
            "rate" => Statistic::Rate { counter: is_counter(metric) },
            "avg" => Statistic::Avg,
            "min" => Statistic::Min,
            "max" => Statistic::Max,
            "sum" => Statistic::Sum,
            "count" => Statistic::Count,
            _ => rank.map_or_else(|| self.criterion(), |rank| Ok(Statistic::Percentile(rank)))?,
        };
        if !is_bare && !self.scanner.eat(",") {
            return Err(self.scanner.expected("',' and the length of the window, such as 5m"));
        }
        Ok((other, Reading::Over(Window { statistic, span: self.span()? })))
    }

    /// The `== 1` of `percent(value == 1, 1h)`.
    fn criterion(&mut self) -> Result<Statistic> {
        let relation = self.scanner.choose(&RELATIONS);
        let example = "a comparison, as in percent(value == 1, 1h)";
        let relation = relation.ok_or_else(|| self.scanner.expected(example))?;
        let start = self.scanner.position();
        match self.number(Self::sum)? {
            Term::Number(number) => Ok(Statistic::Percent(relation, number)),
            _ => Err(Flaw::new(start, "percent compares each sample with a plain number")),
        }
    }

    fn span(&mut self) -> Result<Duration> {
        let start = self.scanner.position();
        let text = self.scanner.quoted()?;
        let text = text.unwrap_or_else(|| self.scanner.take_while(|c| c != ')').into());
        match text.parse::<Span>().map_err(|error| Flaw::new(start, error))? {
            span if !span.0.is_zero() && span <= MAX_SPAN => Ok(span.0),
            _ => Err(Flaw::new(start, format_args!("a window is over 0s and at most {MAX_SPAN}"))),
        }
    }

    fn enlist(&mut self, operand: Operand, start: usize) -> Result<usize> {
        let same = |it: &Operand| it.other == operand.other && it.reading == operand.reading;
        if let Some(index) = self.operands.iter().position(same) {
            return Ok(index);
        }
        if self.operands.len() == MAX_OPERANDS {
            let reason = format!("a rule may use at most {MAX_OPERANDS} metrics and windows");
            return Err(Flaw::new(start, reason));
        }
        self.operands.push(operand);
        Ok(self.operands.len() - 1)
    }
}

fn as_number(expression: Expression, start: usize) -> Result<Term> {
    match expression {
        Expression::Number(term) => Ok(term),
        Expression::Truth(_) => Err(Flaw::new(start, "expected a number, found a comparison")),
    }
}

/// Works out what is constant, so that `-5` and `60 * 60` are plain numbers.
fn calculation(left: Term, operator: Operator, right: Term) -> Expression {
    Expression::Number(match (left, right) {
        (Term::Number(left), Term::Number(right)) => Term::Number(operator.apply(left, right)),
        (left, right) => Term::Arithmetic(operator, [left, right].into()),
    })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn parse(text: &str) -> Result<(Condition, Vec<Operand>)> {
        let mut operands = vec![Operand::value()];
        Condition::parse(text, "own", &mut operands).map(|condition| (condition, operands))
    }

    #[test]
    fn operators_bind_as_usual_and_the_unknown_spreads_no_further_than_it_must() {
        for (text, truth) in [
            ("value == 2 + 4 * 2", Some(true)),
            ("value - 4 - 3 == 3 and value / 5 / 2 == 1", Some(true)),
            ("-(value + 2) * 2 == -24 AND abs(3 - own) = 7", Some(true)),
            ("5 < value and value < 1kB and value > 1e-3", Some(true)),
            ("value > 5 or value > 6 and value > 50", Some(true)),
            ("(value > 5 or value > 6) and value > 50", Some(false)),
            ("not value > 5 or not not value > 50", Some(false)),
            ("notes > 1", None),
            ("not other > 1", None),
            ("other > 1 or value > 5", Some(true)),
            ("other > 1 or value > 50", None),
            ("other > 1 and value > 50", Some(false)),
            ("value > 5 and other != 1", None),
            ("1 / (value - 10) > 0", None),
        ] {
            assert_eq!(parse(text).unwrap().0.holds(&[10.0, f64::NAN]), truth, "{text}");
        }
    }

    #[test]
    fn one_window_has_many_spellings() {
        let text = r#"avg(90s) + avg("1m 30s") + AVG(value, 90 s) + avg('own', "90s") > 0"#;
        assert_eq!(parse(text).unwrap().1.len(), 2);
    }

    #[test]
    fn an_error_points_at_its_cause() {
        for (text, at, reason) in [
            ("value >", 7, "expected a number, 'value' or a metric, found the end"),
            ("value", 5, "expected a comparison such as '> 80', found the end"),
            ("value and x > 1", 6, "expected a comparison"),
            ("value > 80%", 10, "expected 'and', 'or' or the end, found \"%\""),
            ("value > 80,5", 10, "found \",5\""),
            ("1 < value < 5", 10, "expected 'and'"),
            ("value > 5m", 8, "\"5m\" is not a number"),
            ("2 > 1", 0, "compares two numbers"),
            ("(value > 1) + 1 > 2", 0, "expected a number, found a comparison"),
            ("1 < avrg(5m)", 4, "did you mean avg?"),
            ("avg(value) > 1", 9, "the length of the window"),
            ("avg(5) > 1", 4, "not a duration"),
            ("avg(32d) > 1", 4, "at most 31d"),
            ("percent(1h) < 99", 8, "percent(value == 1, 1h)"),
            ("x{a=~'('} > 1", 5, "not a regular expression: unclosed group"),
            (&"(".repeat(999), 32, "nested at most 32"),
        ] {
            let flaw = parse(text).unwrap_err();
            assert!(flaw.at == at && flaw.reason.contains(reason), "{text}: {flaw:?}");
        }
    }

    proptest! {
        #![proptest_config(crate::seeded(500))]

        #[test]
        fn any_text_is_read_or_refused_at_a_place_in_it(
            text in r#"(value|avg\(|percent\(|not | or |5m|1e|é|[-(){}<=,"'\\ 1x]){0,12}"#
        ) {
            if let Err(flaw) = parse(&text) {
                prop_assert!(text.is_char_boundary(flaw.at));
            }
        }
    }
}
