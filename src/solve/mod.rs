//! Steppers, random streams, ensembles and running statistics.
//!
//! An [`Ensemble`] says what to run. It builds a [`Simulation`], which gives single
//! [`Path`]s or a [`Summary`] of them all.
//!
//! Inside, each method is an `engine` that advances a block of paths: `fixed` for those with a fixed step, `ode` for
//! the adaptive one, `jump` for whole counts, and `moments` for means and covariances with no paths. `observers` keep
//! what a command wants of them. The `driver` spreads blocks over threads and hands them on in order, to `statistics`
//! or to the caller. A [`State`] gives the caller the paths themselves, to pause, copy and resume.
//! `schedule` finds the times that are known ahead, `step` chooses a method and its step, and `shard` splits a run over
//! machines. For a scan, `courses` gives the `extent` of the ODE from many starts.

mod cause;
pub(crate) mod counting;
pub(crate) mod courses;
pub(crate) mod driver;
pub(crate) mod engine;
mod ensemble;
pub(crate) mod events;
pub(crate) mod extent;
pub(crate) mod failure;
pub(crate) mod fixed;
mod formulas;
pub(crate) mod jump;
mod lags;
mod method;
mod moments;
mod observers;
pub(crate) mod ode;
pub(crate) mod powers;
mod radius;
pub(crate) mod random;
mod sampler;
pub(crate) mod schedule;
mod search;
mod settings;
pub(crate) mod shard;
mod statistics;
pub(crate) mod step;

pub(crate) use driver::PROCESSORS;
pub(crate) use engine::Diagnostics;
pub(crate) use ensemble::{Curves, Focus, Starts};
pub use ensemble::{Ensemble, Path, Simulation, State};
pub use method::{Method, Noise};
pub(crate) use moments::{no_paths, require_differentiable, with_covariance};
pub(crate) use settings::{Settings, check_end_time, even_times};
pub use statistics::Summary;
