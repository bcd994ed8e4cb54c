//! Sensitivities, and parameters from data.
//!
//! A table of data becomes a `problem` by its `columns` and its `rows`, and so do the tables of `petab`. The `simulator`
//! gives its solutions and their `steady` states, with the derivatives by each `unknown`.
//! The `objective` compares those with the data by a law of
//! `noise`, through a `kalman` filter if the model's own noise counts. `search` runs a `trust_region` method from
//! many starts, and follows the `profile` of each estimate to the `threshold` of its interval. Its `summary` is an `estimation`.
//! `collapse` guards against a deviation that falls to zero.
//!
//! [`study::Fit`](crate::study::Fit) and [`study::Sensitivity`](crate::study::Sensitivity) run them.

mod collapse;
mod columns;
mod estimation;
mod function;
mod kalman;
mod noise;
mod objective;
mod petab;
mod prior;
mod problem;
mod profile;
mod rows;
mod search;
mod sensitivity;
mod setup;
mod simulator;
mod steady;
mod summary;
mod threshold;
mod trust_region;
mod unknown;

pub(crate) use estimation::Part;
pub use estimation::{Estimate, Estimation, Interval, Residual, Starts};
pub use function::Function;
pub(crate) use problem::Problem;
pub(crate) use search::{Search, Settings};
pub(crate) use sensitivity::Question;
pub use sensitivity::Sensitivities;
pub use setup::Likelihood;
pub(crate) use setup::Setup;

pub use crate::table::Decimal;
