//! The extension module `onestep._native`: the `study` layer, for the Python package to wrap.
//!
//! A model's values and a fit's tables arrive as numbers. Other keywords arrive as the flags of the command line, so that
//! both front ends share one declaration and one check of each option. `requests` reads them, `worker` runs the work
//! without the GIL, and `fields` hands back objects and arrays. `../onestep/_native.pyi` has the types.

mod data;
mod fields;
mod model;
mod objective;
mod outcome;
mod parser;
mod requests;
mod shards;
mod worker;

use std::ffi::OsString;
use std::io::Write;

use pyo3::prelude::*;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

pyo3::import_exception!(onestep._errors, Error);

/// The exception for an error, with its caret and its remedy.
fn raise(error: onestep::Error) -> PyErr {
    let (text, first) = (error.to_string(), &error.diagnostics()[0]);
    let text = text.strip_prefix("error: ").unwrap_or(&text).to_owned();
    Error::new_err((text, first.remedy().map(str::to_owned), first.line()))
}

/// The exception for a bad call.
fn refuse(message: &str, remedy: &str) -> PyErr {
    Error::new_err((format!("{message}\n  = {remedy}"), remedy.to_owned()))
}

/// Runs the command, and gives its exit code.
#[pyfunction]
fn main(py: Python<'_>, arguments: Vec<OsString>) -> u8 {
    let code = py.detach(|| onestep::run_command(arguments));
    let _ = std::io::stdout().flush();
    code
}

#[pyfunction]
fn example(name: &str) -> PyResult<&'static str> {
    onestep::study::example(name).map_err(raise)
}

#[pyfunction]
fn examples() -> PyResult<Vec<(&'static str, String)>> {
    onestep::study::examples().map_err(raise)
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::model::{Function, Model, read_file};
    #[pymodule_export]
    use super::objective::Objective;
    #[pymodule_export]
    use super::outcome::{Outcome, format_of_file};
    #[pymodule_export]
    use super::requests::{check, describe, formats, run};
    #[pymodule_export]
    use super::shards::{finish_shards, merge, plan_shards, run_shard};
    #[pymodule_export]
    use super::worker::Monitor;
    #[pymodule_export]
    use super::{example, examples, main};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
