//! What is to be fitted, whichever files it came from.

use sha2::{Digest, Sha256};

use super::noise::Noise;
use super::simulator::Condition;
use super::unknown::Unknown;
use crate::algebra::Expr;
use crate::base::limits;
use crate::error::{Diagnostic, Error, Result};
use crate::model::Model;

/// One run of the model.
#[derive(Clone, Debug)]
pub(super) struct Experiment {
    pub name: String,
    /// The model first runs to its steady state under this.
    pub preparation: Option<Condition>,
    pub condition: Condition,
}

#[derive(Clone, Debug)]
pub(super) struct Measurement {
    pub experiment: usize,
    pub observable: usize,
    /// Infinite for the steady state.
    pub t: f64,
    pub value: f64,
    /// What the model says that it is.
    pub mean: Expr,
    /// The second parameter of its noise.
    pub spread: Expr,
    pub noise: Noise,
}

#[derive(Clone, Debug)]
pub(crate) struct FitProblem {
    /// It has each unknown, and whatever a condition sets, as a parameter or a species.
    pub(crate) model: Model,
    pub(super) unknowns: Vec<Unknown>,
    pub(super) experiments: Vec<Experiment>,
    pub(super) observables: Vec<String>,
    pub(super) measurements: Vec<Measurement>,
    /// The name of the likelihood.
    pub(super) likelihood: String,
    /// Whether the model's own noise counts.
    pub(super) is_filtered: bool,
    /// What was decided in reading the data.
    pub notes: Vec<String>,
    /// How each table was read.
    pub explanations: Vec<String>,
    pub warnings: Vec<Diagnostic>,
}

impl FitProblem {
    pub(super) fn new(model: &Model, likelihood: String) -> Self {
        Self {
            model: model.clone(),
            unknowns: Vec::new(),
            experiments: Vec::new(),
            observables: Vec::new(),
            measurements: Vec::new(),
            likelihood,
            is_filtered: false,
            notes: Vec::new(),
            explanations: Vec::new(),
            warnings: Vec::new(),
        }
    }

    pub(super) fn note(&mut self, note: String) {
        if !self.notes.contains(&note) {
            self.notes.push(note);
        }
    }

    pub(super) fn warn(&mut self, message: String, remedy: impl Into<String>) {
        if self.warnings.len() < limits::ERRORS && self.warnings.iter().all(|known| known.message() != message) {
            self.warnings.push(Diagnostic::warning(message).fix(remedy));
        }
    }

    pub(super) fn check_size(&self) -> Result<()> {
        let sizes = [
            ("measurements", self.measurements.len(), limits::MEASUREMENTS),
            ("experiments", self.experiments.len(), limits::EXPERIMENTS),
            ("parameters to estimate", self.unknowns.len(), limits::UNKNOWNS),
        ];
        sizes.into_iter().find(|(_, count, limit)| count > limit).map_or(Ok(()), |(what, _, limit)| {
            Err(Error::model(format!("there are more {what} than the limit of {limit}"), "fit a part of the problem"))
        })
    }

    /// The usual number of starts.
    pub fn starts(&self) -> u64 {
        (12 * self.unknowns.len() as u64).clamp(24, 100)
    }

    /// It changes with the data, with the unknowns and with what the model computes.
    pub fn digest(&self, dynamics: &str) -> String {
        let Self { unknowns, experiments, measurements, likelihood, .. } = self;
        let digest = Sha256::digest(format!("{dynamics}{unknowns:?}{experiments:?}{measurements:?}{likelihood}"));
        digest.iter().map(|byte| format!("{byte:02x}")).collect()
    }
}
