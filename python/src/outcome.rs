//! A result, in any format or as its fields.

use std::path::PathBuf;
use std::sync::Arc;

use clap::ValueEnum;
use onestep::study::{self, Field, Format, View};
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::{PyByteArray, PyBytes, PyDict};

use crate::worker::{Monitor, wait_for};
use crate::{Error, raise};

#[pyclass(frozen, module = "onestep._native")]
pub struct Outcome(Arc<dyn study::Outcome>);

impl Outcome {
    pub fn new(outcome: impl study::Outcome) -> Self {
        Self(Arc::new(outcome))
    }
}

impl From<Box<dyn study::Outcome>> for Outcome {
    fn from(outcome: Box<dyn study::Outcome>) -> Self {
        Self(outcome.into())
    }
}

#[pymethods]
impl Outcome {
    /// The bytes of the file that the command would write.
    fn write<'py>(
        &self,
        format: &str,
        standalone: bool,
        log: bool,
        size: Option<&str>,
        monitor: &Bound<'py, Monitor>,
    ) -> PyResult<Bound<'py, PyBytes>> {
        let (outcome, mut view) = (Arc::clone(&self.0), View::from(parse_format(format)?));
        (view.standalone, view.log) = (standalone, log);
        view.size = size
            .map(str::parse)
            .transpose()
            .map_err(|remedy| Error::new_err(format!("this is no size\n  = {remedy}")))?;
        let bytes = wait_for(monitor, move |monitor| {
            let mut bytes = Vec::new();
            outcome.write(view, monitor, &mut bytes).map(|()| bytes)
        })?;
        Ok(PyBytes::new(monitor.py(), &bytes))
    }

    /// Each field as JSON text, as doubles with their shape and perhaps the names of their rows, or as a dictionary of those.
    fn fields<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        to_python(py, Field::Object(py.detach(|| self.0.fields()).map_err(raise)?))
    }

    /// Why the command would end in failure.
    fn failure(&self) -> Option<String> {
        self.0.failure().map(|error| error.to_string())
    }
}

fn to_python(py: Python<'_>, field: Field) -> PyResult<Bound<'_, PyAny>> {
    match field {
        Field::Json(text) => text.into_bound_py_any(py),
        Field::Series(values) => (doubles(py, &[&values])?, (values.len(),)).into_bound_py_any(py),
        Field::Rows(rows, values) => (doubles(py, &[&values])?, (rows, values.len() / rows)).into_bound_py_any(py),
        Field::Object(fields) => {
            if let Some((names, rows)) = as_matrix(&fields) {
                return (doubles(py, &rows)?, (rows.len(), rows[0].len()), names).into_bound_py_any(py);
            }
            let object = PyDict::new(py);
            for (key, field) in fields {
                object.set_item(key, to_python(py, field)?)?;
            }
            Ok(object.into_any())
        }
    }
}

/// The names and the values of fields that are all series of one length. One array for all is much quicker to make.
fn as_matrix(fields: &[(String, Field)]) -> Option<(Vec<&str>, Vec<&[f64]>)> {
    let (_, Field::Series(first)) = fields.first()? else { return None };
    let rows = fields.iter().map(|(name, field)| match field {
        Field::Series(values) if values.len() == first.len() => Some((name.as_str(), values.as_slice())),
        _ => None,
    });
    rows.collect()
}

/// A buffer for `numpy.frombuffer`, with one part after another.
pub fn doubles<'py>(py: Python<'py>, parts: &[&[f64]]) -> PyResult<Bound<'py, PyByteArray>> {
    PyByteArray::new_with(py, parts.iter().map(|part| size_of_val(*part)).sum(), |bytes| {
        let mut places = bytes.as_chunks_mut().0.iter_mut();
        for part in parts {
            part.iter().zip(&mut places).for_each(|(value, place)| *place = value.to_ne_bytes());
        }
        Ok(())
    })
}

pub fn parse_format(name: &str) -> PyResult<Format> {
    Format::from_str(name, true).map_err(|_| {
        let known: Vec<String> = Format::value_variants().iter().map(ToString::to_string).collect();
        Error::new_err(format!("there is no format `{name}`\n  = choose from {}", known.join(", ")))
    })
}

/// The format that a file's name stands for.
#[pyfunction]
pub fn format_of_file(path: PathBuf) -> Option<String> {
    Format::of_file(&path).map(|format| format.to_string())
}
