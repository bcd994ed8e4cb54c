//! An ensemble in parts. Each function but `merge` takes the model and the flags of `simulate`.

use std::path::PathBuf;
use std::sync::Arc;

use onestep::study::{self, Merge, Run, Shard, Simulate};
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use crate::Error;
use crate::model::Model;
use crate::outcome::Outcome;
use crate::requests::parse;
use crate::worker::{Monitor, wait_for};

fn with_run<T: Send + 'static>(
    model: &Model,
    flags: Vec<String>,
    monitor: &Bound<'_, Monitor>,
    work: impl FnOnce(Run, &study::Monitor) -> onestep::Result<T> + Send + 'static,
) -> PyResult<T> {
    let (model, request): (_, Simulate) = (Arc::clone(&model.0), parse(flags)?);
    wait_for(monitor, move |monitor| work(request.prepare(model, monitor)?, monitor))
}

/// Checks the call, and gives its seed, which may be drawn, and its number of paths.
#[pyfunction]
pub fn plan_shards(model: &Model, flags: Vec<String>, monitor: &Bound<'_, Monitor>) -> PyResult<(Option<u64>, u64)> {
    with_run(model, flags, monitor, |run, _| Ok((run.seed(), run.paths())))
}

/// The file of the shard `K/N`.
#[pyfunction]
pub fn run_shard<'py>(
    model: &Model,
    flags: Vec<String>,
    shard: &str,
    monitor: &Bound<'py, Monitor>,
) -> PyResult<Bound<'py, PyBytes>> {
    let shard: Shard = shard.parse().map_err(Error::new_err)?;
    let bytes = with_run(model, flags, monitor, move |mut run, monitor| {
        let mut bytes = Vec::new();
        run.write_shard(shard, monitor, &mut bytes).map(|()| bytes)
    })?;
    Ok(PyBytes::new(monitor.py(), &bytes))
}

/// The result of the call, from the files of its shards.
#[pyfunction]
pub fn finish_shards(
    model: &Model,
    flags: Vec<String>,
    files: Vec<PathBuf>,
    monitor: &Bound<'_, Monitor>,
) -> PyResult<Outcome> {
    let (model, request): (_, Simulate) = (Arc::clone(&model.0), parse(flags)?);
    // The plan has given the messages of the preparation.
    wait_for(monitor, move |monitor| {
        request.prepare(model, &study::Monitor::default())?.finish_from(&files, monitor).map(Outcome::new)
    })
}

/// The same without the call, and so without a figure.
#[pyfunction]
pub fn merge(files: Vec<PathBuf>, monitor: &Bound<'_, Monitor>) -> PyResult<Outcome> {
    wait_for(monitor, move |monitor| Merge::open(&files, monitor)?.finish(monitor).map(Outcome::new))
}
