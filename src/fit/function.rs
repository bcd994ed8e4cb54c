//! The objective of a fit as a plain function, for another optimiser or a sampler.

use std::sync::Arc;

use super::objective::Objective;
use super::problem::FitProblem;
use super::search::Settings;
use super::unknown::Unknown;
use crate::error::{Error, Result};

/// The negative log-likelihood with the penalty of any priors, compiled once. Clone it for each thread.
///
/// ```
/// use onestep::Model;
/// use onestep::study::{Fit, Monitor};
///
/// let model = Model::parse("species X = 0; param a = 1; 0 -> X : a")?;
/// let mut request = Fit::default();
/// (request.tables, request.estimate) = (vec!["t,X\n2,5".into()], vec!["a".into()]);
/// request.deviation = vec!["1".into()];
/// let (_, gradient) = request.function(&model, &Monitor::default())?.evaluate(&[2.0])?;
/// assert!((gradient[0] + 2.0).abs() < 1e-9);
/// # Ok::<(), onestep::Error>(())
/// ```
#[derive(Clone)]
pub struct Function(Objective);

impl Function {
    pub(crate) fn new(problem: FitProblem, settings: Settings) -> Result<Self> {
        Objective::new(Arc::new(problem), settings.accuracy(1.0)).map(Self)
    }

    /// Its arguments, each with the value that the model gives it.
    pub fn parameters(&self) -> Vec<(&str, Option<f64>)> {
        self.0.problem.unknowns.iter().map(|unknown| (unknown.name.as_str(), unknown.given)).collect()
    }

    /// The least and the greatest value of each, as a search has them.
    pub fn bounds(&self) -> Vec<[f64; 2]> {
        self.0.problem.unknowns.iter().map(|unknown| unknown.bounds.map(|bound| unknown.scale.value(bound))).collect()
    }

    /// A point within the bounds: the model's values, and for the rest the middle of where a search would start.
    pub fn start(&self) -> Vec<f64> {
        let start = |(unknown, [low, high]): (&Unknown, [f64; 2])| {
            let middle = || unknown.scale.value(unknown.draw(0, [0.5; 2]));
            unknown.given.filter(|given| (low..=high).contains(given)).unwrap_or_else(middle)
        };
        self.0.problem.unknowns.iter().zip(self.bounds()).map(start).collect()
    }

    /// The objective alone, which is solved for without the sensitivities.
    pub fn value(&mut self, values: &[f64]) -> Result<f64> {
        Ok(self.0.evaluate(self.point(values)?, &vec![true; values.len()], false)?.sum.value)
    }

    /// The objective and its gradient, on the linear scale. What a search takes by its logarithm must be positive.
    pub fn evaluate(&mut self, values: &[f64]) -> Result<(f64, Vec<f64>)> {
        let found = self.0.evaluate(self.point(values)?, &vec![true; values.len()], true)?;
        let slopes = self.0.problem.unknowns.iter().zip(&found.point).map(|(unknown, at)| unknown.scale.slope(*at));
        Ok((found.sum.value, found.sum.gradient.iter().zip(slopes).map(|(change, slope)| change / slope).collect()))
    }

    fn point(&self, values: &[f64]) -> Result<Vec<f64>> {
        let unknowns = &self.0.problem.unknowns;
        let point: Vec<f64> =
            unknowns.iter().zip(values).map(|(unknown, value)| unknown.scale.coordinate(*value)).collect();
        if values.len() != unknowns.len() || !point.iter().all(|coordinate| coordinate.is_finite()) {
            let message = format!("the objective takes {} finite values, and some must be positive", unknowns.len());
            return Err(Error::usage(message, "give one for each of `parameters`"));
        }
        Ok(point)
    }
}
