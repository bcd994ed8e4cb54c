//! Steppers, random streams, ensembles and running statistics.
//!
//! An [`Ensemble`] says what to run. It builds a [`Simulation`], which gives single
//! [`Path`]s or a [`Summary`] of them all.
//!
//! Inside, each method is a `Solver` that fills a `Batch` of paths: `fixed` for those
//! with a fixed step, `ode` for the adaptive one and `jump` for whole counts. The one
//! `driver` spreads batches over threads and hands them on in order, to `statistics`
//! or to the caller. `step` chooses a step, and `shard` splits a run over machines.
//! `moments` gives a summary from equations, with no paths. For a scan, `courses` gives the `extent` of the ODE from many starts.

mod batch;
mod cause;
pub(crate) mod counting;
pub(crate) mod courses;
pub(crate) mod driver;
mod ensemble;
pub(crate) mod events;
pub(crate) mod extent;
pub(crate) mod failure;
pub(crate) mod fixed;
pub(crate) mod jump;
mod lags;
mod method;
mod moments;
pub(crate) mod ode;
pub(crate) mod powers;
mod radius;
pub(crate) mod random;
mod search;
mod settings;
pub(crate) mod shard;
mod statistics;
pub(crate) mod step;

pub(crate) use batch::Starts;
pub(crate) use driver::PROCESSORS;
pub(crate) use ensemble::{Curves, Diagnostics, Focus};
pub use ensemble::{Ensemble, Path, Simulation};
pub use method::{Method, Noise};
pub(crate) use moments::{no_paths, require_slopes, with_covariance};
pub(crate) use settings::{Settings, check_end_time, even_times};
pub use statistics::Summary;
