//! Runs a property on many models, and counts what came of each comparison.

use std::collections::BTreeMap;
use std::ops::Range;
use std::process::Command;

use serde_json::Value;

use crate::common::{command, feed};
use crate::generator::{Features, Generator};
use crate::scheme::Scheme;

/// Warnings that say nothing about the accuracy of an answer, and so excuse nothing.
const NO_EXCUSE: [&str; 7] = [
    "gives its mean",
    "does not commute",
    "undecided at the end time",
    "differences",
    "could go another way",
    "at every row",
    "no limit to",
];

/// Why a comparison gave no agreement.
#[derive(Clone)]
pub enum Miss {
    Refused(String),
    Warned(String),
    /// The question has no stable answer, as at a grazing contact.
    IllPosed,
    Silent(String),
}

impl Miss {
    /// The same, with the text of the model that was asked about, where that is not the generator's own.
    pub fn with(self, model: &str) -> Self {
        match self {
            Self::Silent(message) if !model.starts_with('<') => {
                Self::Silent(format!("{message}, for\n    {}", model.replace('\n', "; ")))
            }
            other => other,
        }
    }
}

pub type Verdict = Result<(), Miss>;

/// What a command gave.
pub struct Answer {
    pub text: String,
    pub json: Value,
    call: String,
    warning: Option<String>,
}

/// Runs a command, whose arguments are split at spaces, on the text of a model.
pub fn ask(model: &str, call: &str) -> Result<Answer, Miss> {
    let mut program = std::env::var_os("ONESTEP_BINARY").map_or_else(command, Command::new);
    // With a threshold, `hybrid` takes its steps even where exact simulation would be quicker.
    let threshold = call.contains("--method hybrid").then_some("--threshold=50");
    let outcome = feed(program.args(call.split_whitespace()).args(threshold).arg("-"), model);
    let mut lines = outcome.stderr.lines();
    match outcome.code {
        Some(0) => {
            let is_excuse =
                |line: &&str| line.starts_with("warning") && !NO_EXCUSE.iter().any(|idle| line.contains(idle));
            Ok(Answer::of(outcome.stdout, call.to_owned(), lines.find(is_excuse).map(str::to_owned)))
        }
        Some(1 | 2) => Err(Miss::Refused(lines.find(|line| line.starts_with("error")).unwrap_or_default().to_owned())),
        _ => Err(Miss::Silent(format!("`{call}` crashed: {}", outcome.stderr))),
    }
}

/// A list of numbers, in which `null` is NaN.
pub fn numbers(list: &Value) -> Vec<f64> {
    let list = list.as_array().unwrap_or_else(|| panic!("{list} is no list"));
    list.iter().map(|value| value.as_f64().unwrap_or(f64::NAN)).collect()
}

impl Answer {
    pub fn of(text: String, call: String, warning: Option<String>) -> Self {
        Self { json: serde_json::from_str(&text).unwrap_or_default(), text, call, warning }
    }

    /// The lists that a field has for each of `names`, one after another.
    pub fn series(&self, field: &str, names: &[&str]) -> Vec<f64> {
        names.iter().flat_map(|name| numbers(&self.json[field][name])).collect()
    }

    /// Whether this answer's `values` are each within their `tolerances` of those that the `reference` has.
    pub fn agrees(&self, values: &[f64], reference: &Self, expected: &[f64], tolerances: &[f64]) -> Verdict {
        assert!(values.len() == expected.len() && values.len() == tolerances.len() && !values.is_empty());
        let is_close = |at: &usize| (values[*at] - expected[*at]).abs() <= tolerances[*at];
        let Some(at) = (0..values.len()).find(|at| !is_close(at)) else { return Ok(()) };
        Err(match self.warning.as_ref().or(reference.warning.as_ref()) {
            Some(warning) => Miss::Warned(warning.clone()),
            None => Miss::Silent(format!(
                "`{}` has {} and `{}` has {} ± {:.1e}, as number {at} of {}",
                self.call,
                values[at],
                reference.call,
                expected[at],
                tolerances[at],
                values.len()
            )),
        })
    }
}

fn seeds(quick: u64) -> Range<u64> {
    let Ok(range) = std::env::var("ONESTEP_MODELS") else { return 0..quick };
    let ends = range.split_once("..").and_then(|(from, to)| Some(from.parse().ok()?..to.parse().ok()?));
    ends.expect("ONESTEP_MODELS is FROM..TO")
}

/// Asserts that no comparison of `property` shows a silent disagreement, and that a fair share show agreement.
///
/// The property fails as a whole where its reference does.
pub fn hold(quick: u64, features: Features, property: impl Fn(Scheme, &mut Generator) -> Result<Vec<Verdict>, Miss>) {
    let name = std::thread::current().name().unwrap_or_default().to_owned();
    // Each property has models of its own.
    let key = name.bytes().fold(0_u64, |key, byte| key.wrapping_mul(31).wrapping_add(byte.into())) << 32;
    let (mut counts, mut failures) = (BTreeMap::<String, u64>::new(), Vec::new());
    for seed in seeds(quick) {
        let mut generator = Generator::new(key ^ seed, features);
        let scheme = generator.scheme();
        let text = scheme.text().replace('\n', "; ");
        for verdict in property(scheme, &mut generator).unwrap_or_else(|miss| vec![Err(miss)]) {
            // Without its numbers, a message stands for its kind.
            let kind = |message: &str| {
                message
                    .split_whitespace()
                    .filter(|word| !word.contains(char::is_numeric))
                    .take(12)
                    .collect::<Vec<_>>()
                    .join(" ")
            };
            let outcome = match verdict {
                Ok(()) => "agreed".to_owned(),
                Err(Miss::IllPosed) => "ill-posed".to_owned(),
                Err(Miss::Refused(message) | Miss::Warned(message)) => {
                    if !counts.contains_key(&kind(&message)) {
                        println!("seed {seed}: {message}\n    {text}");
                    }
                    kind(&message)
                }
                Err(Miss::Silent(message)) => {
                    failures.push(format!("seed {seed}: {message}\n    {text}"));
                    "silent".to_owned()
                }
            };
            *counts.entry(outcome).or_default() += 1;
        }
    }
    println!("{name} on {} models: {counts:#?}", seeds(quick).count());
    assert!(failures.is_empty(), "{}", failures.join("\n"));
    assert!(3 * counts.get("agreed").unwrap_or(&0) > counts.values().sum(), "too few comparisons could be made");
}
