//! A model, and its coefficients as compiled functions.

use std::fs::File;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};

use onestep::compile::Coefficients;
use onestep::study::{self, CachedModel, Derive, Field, Overrides, read_input};
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::{PyByteArray, PyBytes};

use crate::fields::{doubles, to_python};
use crate::parser::parse;
use crate::worker::{Monitor, wait_for};
use crate::{raise, refuse};

/// The bytes of a file of a model or of data.
#[pyfunction]
pub fn read_file(py: Python<'_>, path: PathBuf) -> PyResult<Bound<'_, PyBytes>> {
    let bytes = py.detach(|| read_input(&path.display().to_string(), File::open(&path)));
    let unreadable = |error: onestep::Error| refuse(error.diagnostics()[0].message(), "give the path of a file");
    Ok(PyBytes::new(py, &bytes.map_err(unreadable)?))
}

/// Overrides: their flags, and then the values that are plain numbers.
#[derive(FromPyObject)]
pub struct Change(Vec<String>, Vec<(String, f64)>);

impl Change {
    fn read(self) -> PyResult<Overrides> {
        let mut overrides: Overrides = if self.0.is_empty() { Overrides::default() } else { parse(&self.0)? };
        // The algebra is exact, and takes a double as the shortest decimal that gives it.
        overrides.set.extend(self.1.iter().map(|(name, value)| format!("{name}={value:?}")));
        Ok(overrides)
    }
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
    fn new(
        name: String,
        source: &[u8],
        attachments: Vec<(String, PyBackedBytes)>,
        change: Change,
        monitor: &Bound<'_, Monitor>,
    ) -> PyResult<Self> {
        let (overrides, source) = (change.read()?, source.to_owned());
        let attachments: Vec<_> = attachments.into_iter().map(|(path, bytes)| (path, bytes.to_vec())).collect();
        let load = move |monitor: &study::Monitor| overrides.load_with(&name, &source, &attachments, monitor);
        Ok(Self(CachedModel::new(wait_for(monitor, load)?.into())))
    }

    /// This model with overrides, and the warnings about them.
    fn changed(&self, py: Python<'_>, change: Change) -> PyResult<(Self, Vec<String>)> {
        let overrides = change.read()?;
        let changed = py.detach(|| self.0.with(&overrides)).map_err(raise)?;
        let warnings = changed.warnings_since(&self.0).iter().map(ToString::to_string).collect();
        Ok((Self(changed), warnings))
    }

    fn shares_structure(&self, other: &Self) -> bool {
        self.0.shares_structure(&other.0)
    }

    fn contents<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        to_python(py, Field::Object(study::contents(&*self.whole()?).map_err(raise)?))
    }

    fn attachments(&self) -> PyResult<Vec<(String, Vec<u8>)>> {
        Ok(self.whole()?.attachments().to_vec())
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

    /// The drift, the Jacobian, the environmental diffusion or else the diffusion, for the `flags` of `derive`.
    fn function(&self, name: String, flags: Vec<String>, monitor: &Bound<'_, Monitor>) -> PyResult<Function> {
        let (model, request): (_, Derive) = (self.whole()?, parse(&flags)?);
        wait_for(monitor, move |_| {
            let coefficients = Coefficients::new(&model, request.kinetics)?;
            let species = coefficients.initial().len();
            Ok(match name.as_str() {
                "drift" => Function::new(species, coefficients.drift(), |vector| vector.as_slice()),
                "jacobian" => Function::new(species, coefficients.jacobian(), |matrix| matrix.as_slice()),
                "environmental_diffusion" => {
                    Function::new(species, coefficients.environmental_diffusion(), |matrix| matrix.as_slice())
                }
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
