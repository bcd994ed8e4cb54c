//! An ensemble in parts. Each function but `merge` takes the name of a command, the model and the request.

use std::path::PathBuf;

use onestep::study::{self, Merge, Shard};
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use crate::Error;
use crate::model::Model;
use crate::outcome::Outcome;
use crate::requests::{Request, splitter};
use crate::worker::{Monitor, wait_for};

/// Checks the call, and gives its seed, which may be drawn, and its number of paths.
#[pyfunction]
pub fn plan_shards(
    name: &str,
    model: &Model,
    request: Request,
    monitor: &Bound<'_, Monitor>,
) -> PyResult<(Option<u64>, u64)> {
    let split = splitter(name, model, request)?;
    wait_for(monitor, move |monitor| split(monitor).map(|shards| (shards.seed(), shards.paths())))
}

/// The file of the shard `K/N`.
#[pyfunction]
pub fn run_shard<'py>(
    name: &str,
    model: &Model,
    request: Request,
    shard: &str,
    monitor: &Bound<'py, Monitor>,
) -> PyResult<Bound<'py, PyBytes>> {
    let shard: Shard = shard.parse().map_err(Error::new_err)?;
    let split = splitter(name, model, request)?;
    let bytes = wait_for(monitor, move |monitor| {
        let mut bytes = Vec::new();
        split(monitor)?.write(shard, monitor, &mut bytes).map(|()| bytes)
    })?;
    Ok(PyBytes::new(monitor.py(), &bytes))
}

/// The result of the call, from the files of its shards.
#[pyfunction]
pub fn finish_shards(
    name: &str,
    model: &Model,
    request: Request,
    files: Vec<PathBuf>,
    monitor: &Bound<'_, Monitor>,
) -> PyResult<Outcome> {
    let split = splitter(name, model, request)?;
    // The plan has given the messages of the preparation.
    wait_for(monitor, move |monitor| split(&study::Monitor::default())?.finish_from(&files, monitor).map(Outcome::from))
}

/// The same without the call. It also names the command that wrote the files.
#[pyfunction]
pub fn merge(files: Vec<PathBuf>, monitor: &Bound<'_, Monitor>) -> PyResult<(&'static str, Outcome)> {
    wait_for(monitor, move |monitor| {
        let merge = Merge::open(&files, monitor)?;
        Ok((merge.command(), merge.outcome(monitor)?.into()))
    })
}
