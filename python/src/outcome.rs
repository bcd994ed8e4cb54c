//! A result, in any format or as its fields.

use std::path::PathBuf;
use std::sync::Arc;

use clap::ValueEnum;
use onestep::study::{self, Field, Format, View};
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use crate::fields::to_python;
use crate::parser::parse;
use crate::worker::{Monitor, wait_for};
use crate::{raise, refuse};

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

/// A format, `standalone`, `log`, the size, and the flags of the captions.
#[derive(FromPyObject)]
pub struct Form(String, bool, bool, Option<String>, Vec<String>);

impl Form {
    fn read(self) -> PyResult<View> {
        let mut view = View::from(parse_format(&self.0)?).with_captions(&parse(&self.4)?);
        (view.standalone, view.log) = (self.1, self.2);
        view.size = self.3.map(|size| size.parse()).transpose().map_err(|remedy| refuse("this is no size", remedy))?;
        Ok(view)
    }
}

#[pymethods]
impl Outcome {
    /// The bytes of the file that the command would write.
    fn write<'py>(&self, view: Form, monitor: &Bound<'py, Monitor>) -> PyResult<Bound<'py, PyBytes>> {
        let (outcome, view) = (Arc::clone(&self.0), view.read()?);
        let bytes = wait_for(monitor, move |monitor| {
            let mut bytes = Vec::new();
            outcome.write(view, monitor, &mut bytes).map(|()| bytes)
        })?;
        Ok(PyBytes::new(monitor.py(), &bytes))
    }

    fn fields<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        to_python(py, Field::Object(py.detach(|| self.0.fields()).map_err(raise)?))
    }

    /// What its figure holds.
    fn scene<'py>(&self, view: Form, monitor: &Bound<'py, Monitor>) -> PyResult<Bound<'py, PyAny>> {
        let (outcome, view) = (Arc::clone(&self.0), view.read()?);
        to_python(monitor.py(), Field::Object(wait_for(monitor, move |monitor| outcome.scene(view, monitor))?))
    }

    /// Why the command would end in failure.
    fn failure(&self) -> Option<String> {
        self.0.failure().map(|error| error.to_string())
    }
}

pub fn parse_format(name: &str) -> PyResult<Format> {
    Format::from_str(name, true).map_err(|_| {
        let known: Vec<String> = Format::value_variants().iter().map(ToString::to_string).collect();
        refuse(&format!("there is no format `{name}`"), &format!("choose from {}", known.join(", ")))
    })
}

/// The format that a file's name stands for.
#[pyfunction]
pub fn format_of_file(path: PathBuf) -> Option<String> {
    Format::of_file(&path).map(|format| format.to_string())
}
