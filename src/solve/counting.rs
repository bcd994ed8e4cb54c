//! What the methods with whole counts share: their start, their limits, and what a low count is.

use std::collections::HashSet;

use super::failure::{FailurePoint, brief};
use crate::base::StableSort;
use crate::base::limits::LARGEST_COUNT;
use crate::derive::{Reaction, System};
use crate::error::{Diagnostic, Error, Result};

/// The events of one path, unless `--max-events` gives another number.
pub(super) const EVENT_BUDGET: u64 = 200_000_000;
/// A count under this is low, unless `--threshold` gives another.
pub(super) const THRESHOLD: f64 = 50.0;
/// The share of a run within which a product that starts at zero may still be rare without mattering.
pub(super) const OPENING: f64 = 1.0 / 250.0;
/// Rounding may move an initial count by this much without a warning, unless it moves it to zero.
const QUIET_ROUNDING: f64 = 1e-6;
/// Species that the warning about rounding names.
const NAMED: usize = 5;

/// The populations that reactions change.
pub(super) struct Counted {
    pub variables: Vec<usize>,
}

impl Counted {
    pub fn new(system: &System) -> Self {
        let mut is_changed = vec![false; system.variables.len()];
        system.reactions.iter().flat_map(|reaction| &reaction.change).for_each(|(at, _)| is_changed[*at] = true);
        Self { variables: (0..is_changed.len()).filter(|&at| is_changed[at] && !system.continuous[at]).collect() }
    }

    /// Whether a count that starts low adds to one that does, so that an error in the first few is passed on or grows.
    pub fn starts_from_a_seed(&self, system: &System) -> bool {
        let starts_low = |variable: usize| system.initial[variable] * system.volume < THRESHOLD;
        let low: HashSet<_> =
            self.variables.iter().filter(|&&at| starts_low(at)).map(|&at| &system.variables[at]).collect();
        system.reactions.iter().any(|reaction| {
            reaction.change.iter().any(|&(at, net)| net > 0.0 && low.contains(&system.variables[at]))
                && reaction.rate.any(&|part| part.as_symbol().is_some_and(|symbol| low.contains(symbol)))
        })
    }
}

pub(crate) fn require_whole(reaction: &Reaction, system: &System) -> Result<()> {
    let mut changes = reaction.change.iter();
    let Some((variable, net)) = changes.find(|(_, net)| net.fract() != 0.0) else {
        return Ok(());
    };
    let (label, name) = (&reaction.label, system.name(*variable));
    let error = Diagnostic::error(format!("`{label}` changes `{name}` by {net}, and counts are whole numbers"));
    let remedy = "`ssa`, `tau`, `hybrid` and `master` need whole stoichiometry: use `--method em` or `--method ode`";
    Err(error.at(reaction.place.clone()).fix(remedy).into())
}

/// Fails if one of `counts`, each with its variable, is too large for one event to change it.
pub(crate) fn require_countable(
    system: &System,
    mut counts: impl Iterator<Item = (usize, f64)>,
    when: FailurePoint,
) -> Result<()> {
    let Some((variable, count)) = counts.find(|(_, count)| *count > LARGEST_COUNT) else { return Ok(()) };
    let (name, count) = (system.name(variable), brief(count));
    Err(Error::model(
        format!("the count of `{name}` is {count} {when}, and the limit for exact counts is {LARGEST_COUNT:e}"),
        "use `--method em` or a smaller `--volume`; a population that explodes needs an earlier `--t-end`",
    ))
}

/// A warning, if some Ωx is not whole at the start.
pub(crate) fn rounding_of_start(system: &System) -> Option<Diagnostic> {
    let mut moved = Vec::new();
    for (variable, name) in system.names.iter().enumerate().filter(|(variable, _)| !system.continuous[*variable]) {
        let amount = system.initial[variable] * system.volume;
        // The product is itself rounded, which alone moves a count of 1e11 by more than the quiet amount.
        let quiet = if amount < 0.5 { 0.0 } else { QUIET_ROUNDING.max(2.0 * f64::EPSILON * amount) };
        if (amount - amount.round()).abs() > quiet {
            let shown = if amount < 0.5 { brief(amount) } else { ((amount * 1e7).round() / 1e7).to_string() };
            moved.push((amount >= 0.5, format!("`{name}` from {shown} to {}", amount.round())));
        }
    }
    // Those that vanish come first.
    moved.stable_sort_by_key(|(is_left, _)| *is_left);
    let more = moved.len().checked_sub(NAMED + 1).map_or_else(String::new, |more| format!(" and {} more", more + 1));
    let list: Vec<&str> = moved.iter().take(NAMED).map(|(_, text)| text.as_str()).collect();
    let warning =
        Diagnostic::warning(format!("initial counts are rounded to whole numbers: {}{more}", list.join(", ")));
    let remedy = format!("a count is the value times the volume, {}: use a larger `--volume`", brief(system.volume));
    (!list.is_empty()).then(|| warning.fix(remedy))
}

/// By variable: its start, with each population at a whole count.
pub(crate) fn whole_start(system: &System) -> Vec<f64> {
    let whole = |(value, is_continuous): (&f64, &bool)| match is_continuous {
        true => *value,
        false => (value * system.volume).round() / system.volume,
    };
    system.initial.iter().zip(&system.continuous).map(whole).collect()
}
