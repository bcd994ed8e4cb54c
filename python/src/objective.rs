//! The objective of a fit, compiled once.

use std::sync::{Mutex, MutexGuard, PoisonError};

use onestep::fit::Function;
use onestep::study::Fit;
use pyo3::prelude::*;

use crate::model::Model;
use crate::raise;
use crate::requests::Request;
use crate::worker::{Monitor, wait_for};

#[pyclass(frozen, module = "onestep._native")]
pub struct Objective(Mutex<Function>);

impl Objective {
    fn function(&self) -> MutexGuard<'_, Function> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[pymethods]
impl Objective {
    /// `request` is one of `fit`.
    #[new]
    fn new(model: &Model, request: Request, monitor: &Bound<'_, Monitor>) -> PyResult<Self> {
        let (model, request): (_, Fit) = (model.whole()?, request.read()?);
        wait_for(monitor, move |monitor| Ok(Self(request.function(&model, monitor)?.into())))
    }

    /// The names of its arguments, a point to start from, and the bounds.
    fn arguments(&self) -> (Vec<String>, Vec<f64>, Vec<[f64; 2]>) {
        let function = self.function();
        (
            function.parameters().iter().map(|(name, _)| (*name).to_owned()).collect(),
            function.start(),
            function.bounds(),
        )
    }

    fn value(&self, py: Python<'_>, values: Vec<f64>) -> PyResult<f64> {
        py.detach(|| self.function().value(&values)).map_err(raise)
    }

    fn value_and_gradient(&self, py: Python<'_>, values: Vec<f64>) -> PyResult<(f64, Vec<f64>)> {
        py.detach(|| self.function().evaluate(&values)).map_err(raise)
    }
}
