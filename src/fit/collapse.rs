//! Rows on which an estimated deviation could fall to zero, and the likelihood rise without bound.
//!
//! Under `lna` the model has no noise of its own yet at the start, so a row there is one. The likelihood is then conditional
//! on that row, as with a diffuse start (Durbin and Koopman, Time Series Analysis by State Space Methods, 2012, 7.2.2).
//! Any other is found at the optimum.

use std::collections::{BTreeSet, HashMap, HashSet};

use super::noise::Noise;
use super::problem::Problem;
use super::simulator::Dual;
use crate::error::Diagnostic;

/// The model meets a row exactly if it is within this share of it. The starts are solved to about a tenth of that.
const EXACT: f64 = 1e-5;
/// A deviation follows an unknown if its logarithm has this derivative by the coordinate.
const FOLLOWS: f64 = 0.5;

/// What unknowns a measurement's formulas read.
#[derive(Clone, Copy, Default)]
pub(super) struct Reads {
    /// Its deviation is estimated.
    pub spread: bool,
    /// Its mean is, at the start of the experiment.
    pub start: bool,
}

impl Problem {
    /// By measurement: whether it is at the start under `lna`, with an estimated deviation, and no replicate contradicts it.
    pub(super) fn initial_rows(&self, reads: &[Reads]) -> Vec<bool> {
        let key = |at: usize| {
            (self.measurements[at].observable, &self.experiments[self.measurements[at].experiment].condition)
        };
        let is_initial = |at: &usize| self.is_filtered && self.measurements[*at].t == 0.0 && reads[*at].spread;
        let mut values = HashMap::<_, HashSet<u64>>::new();
        for at in (0..reads.len()).filter(is_initial) {
            values.entry(key(at)).or_default().insert(self.measurements[at].value.to_bits());
        }
        (0..reads.len()).map(|at| is_initial(&at) && values[&key(at)].len() == 1).collect()
    }

    /// Whether the model's `mean` is the measurement number `at`.
    pub(super) fn is_met(&self, at: usize, mean: f64) -> bool {
        let measured = &self.measurements[at];
        let column = self.measurements.iter().filter(|other| other.observable == measured.observable);
        let size = if measured.value == 0.0 {
            column.fold(0.0, |size, other| other.value.abs().max(size))
        } else {
            measured.value
        };
        matches!(measured.noise, Noise::Normal(_) | Noise::Laplace(_))
            && (measured.value - mean).abs() <= EXACT * size.abs()
    }

    /// A warning if some deviation rests only on `rows` that the model meets, and that are too few to show that it is small.
    ///
    /// `predictions` are by measurement, with their derivatives.
    pub(super) fn collapse(&self, rows: &[usize], predictions: &[[Dual; 2]], reads: &[Reads]) -> Option<Diagnostic> {
        let following = |unknown: usize| {
            let follows =
                |at: &&usize| predictions[**at][1].gradient[unknown].abs() > FOLLOWS * predictions[**at][1].value;
            Vec::from_iter(rows.iter().filter(follows).copied())
        };
        // The filter's floor of one individual has taken the place of the deviation.
        let floored = rows.iter().copied().filter(|&at| {
            let [mean, spread] = predictions[at].each_ref().map(|dual| dual.gradient.iter().any(|slope| *slope != 0.0));
            self.is_filtered && reads[at].spread && self.measurements[at].value != 0.0 && mean && !spread
        });
        let is_collapsed = |rows: &Vec<usize>| {
            let moving = |&at: &usize| (0..self.unknowns.len()).filter(move |&k| predictions[at][0].gradient[k] != 0.0);
            let freedom = || rows.iter().flat_map(moving).collect::<BTreeSet<usize>>().len();
            let distinct = || {
                let place = |&at: &usize| (self.measurements[at].observable, self.measurements[at].value.to_bits());
                rows.iter().map(place).collect::<HashSet<_>>().len()
            };
            !rows.is_empty()
                && rows.iter().all(|&at| self.is_met(at, predictions[at][0].value))
                && distinct() <= freedom().max(1)
        };
        let rows = (0..self.unknowns.len()).map(following).chain(floored.map(|at| vec![at])).find(is_collapsed)?;
        let name = &self.observables[self.measurements[rows[0]].observable];
        let count = if rows.len() == 1 { "one row".to_owned() } else { format!("{} rows", rows.len()) };
        let message = format!(
            "the model meets {count} of `{name}` exactly and the deviation falls to 0 there, so the likelihood has no maximum and there are no intervals"
        );
        Some(
            Diagnostic::warning(message)
                .fix(format!("give the deviation, as in `--deviation {name}=0.1`, or share one between columns")),
        )
    }
}
