//! Methods that must agree with one another, on small random models that mix everything in the language.
//!
//! A method agrees within its stated error, or warns, or refuses. `generator` makes the models, `scheme` writes
//! each in several equivalent ways, and `trial` runs and counts. A new feature of the language joins `generator`.
//!
//! `ONESTEP_MODELS=FROM..TO` gives each test those seeds in place of the quick set, and `ONESTEP_BINARY` names
//! another build to try. With `--nocapture` each test prints its counts.

#[path = "../common/mod.rs"]
mod common;

mod deterministic;
mod generator;
mod scheme;
mod stochastic;
mod trial;
