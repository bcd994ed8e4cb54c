//! A model, and its coefficients as compiled functions.

use std::fs::File;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};

use onestep::compile::Coefficients;
use onestep::study::{CachedModel, Derive, Overrides, read_input};
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::{PyByteArray, PyBytes};

use crate::outcome::doubles;
use crate::raise;
use crate::requests::parse;
use crate::worker::{Monitor, wait_for};

/// The bytes of a model's file.
#[pyfunction]
pub fn read_file(py: Python<'_>, path: PathBuf) -> PyResult<Bound<'_, PyBytes>> {
    let bytes = py.detach(|| read_input(&path.display().to_string(), File::open(&path)));
    Ok(PyBytes::new(py, &bytes.map_err(raise)?))
}

#[pyclass(frozen, module = "onestep._native")]
pub struct Model(pub CachedModel);

impl Model {
    /// With its changes put in.
    pub fn whole(&self) -> PyResult<Arc<onestep::Model>> {
        self.0.model().map_err(raise)
    }
}

#[pymethods]
impl Model {
    #[new]
    fn new(name: String, source: &[u8], flags: Vec<String>, monitor: &Bound<'_, Monitor>) -> PyResult<Self> {
        let (overrides, source): (Overrides, _) = (parse(flags)?, source.to_owned());
        wait_for(monitor, move |monitor| Ok(Self(CachedModel::new(overrides.load(&name, &source, monitor)?.into()))))
    }

    /// This model with overrides.
    fn changed(&self, py: Python<'_>, flags: Vec<String>) -> PyResult<Self> {
        let overrides: Overrides = parse(flags)?;
        py.detach(|| self.0.with(&overrides)).map(Self).map_err(raise)
    }

    fn species<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        self.whole()?.species().into_bound_py_any(py)
    }

    fn files(&self) -> PyResult<Vec<PathBuf>> {
        Ok(self.whole()?.files().to_vec())
    }

    fn parameters<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        self.whole()?.parameters().into_bound_py_any(py)
    }

    fn scenarios<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        self.whole()?.scenarios().into_bound_py_any(py)
    }

    /// The initial state and the volume.
    fn start(&self) -> PyResult<(Vec<f64>, f64)> {
        let coefficients = Coefficients::new(&*self.whole()?, Default::default()).map_err(raise)?;
        Ok((coefficients.initial().to_vec(), coefficients.volume()))
    }

    /// The drift, the Jacobian or else the diffusion, for the `flags` of `derive`.
    fn function(&self, name: String, flags: Vec<String>, monitor: &Bound<'_, Monitor>) -> PyResult<Function> {
        let (model, request): (_, Derive) = (self.whole()?, parse(flags)?);
        wait_for(monitor, move |_| {
            let coefficients = Coefficients::new(&model, request.kinetics)?;
            let species = coefficients.initial().len();
            Ok(match name.as_str() {
                "drift" => Function::new(species, coefficients.drift(), |vector| vector.as_slice()),
                "jacobian" => Function::new(species, coefficients.jacobian(), |matrix| matrix.as_slice()),
                _ => Function::new(species, coefficients.diffusion()?, |matrix| matrix.as_slice()),
            })
        })
    }
}

/// Adds its values at a state and a time to a list.
type Evaluator = Box<dyn FnMut(&[f64], f64, &mut Vec<f64>) + Send>;

#[pyclass(frozen, module = "onestep._native")]
pub struct Function {
    species: usize,
    evaluator: Mutex<Evaluator>,
}

impl Function {
    fn new<T: 'static>(
        species: usize,
        mut function: impl FnMut(&[f64], f64) -> T + Send + 'static,
        entries: fn(&T) -> &[f64],
    ) -> Self {
        let evaluator: Evaluator = Box::new(move |state, t, out| out.extend_from_slice(entries(&function(state, t))));
        Self { species, evaluator: Mutex::new(evaluator) }
    }
}

#[pymethods]
impl Function {
    /// The values, by columns, at each of the `states`, which are doubles.
    fn evaluate<'py>(&self, py: Python<'py>, t: f64, states: &[u8]) -> PyResult<Bound<'py, PyByteArray>> {
        let states: Vec<f64> = states.as_chunks().0.iter().copied().map(f64::from_ne_bytes).collect();
        let mut values = Vec::new();
        for state in states.chunks_exact(self.species.max(1)).filter(|_| self.species > 0) {
            self.evaluator.lock().unwrap_or_else(PoisonError::into_inner)(state, t, &mut values);
        }
        doubles(py, &[&values])
    }
}
