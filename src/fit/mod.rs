//! A model and data come in, and an [`Estimation`] goes out. Without data, [`Sensitivities`] do.
//!
//! A table has `columns` with roles and a `body` of rows. Its `series` of measurements are read by `rows`, with an
//! `explanation` and `cautions`. They, or the tables of `petab`, become a `problem`. The `simulator` gives its
//! solutions and their `steady` states, with the derivatives by each `unknown`. The `objective` is the negative
//! log-likelihood under a model of the `noise`, through a `kalman` filter if the model's own noise counts. `search` runs
//! a `trust_region` method from many starts, and follows the `profile` likelihood of each estimate to the `threshold`
//! of its interval. `summary` writes the result, and `collapse` guards against a deviation that falls to zero.
//!
//! [`study::Fit`](crate::study::Fit) and [`study::Sensitivity`](crate::study::Sensitivity) run them.

mod body;
mod cautions;
mod collapse;
mod columns;
mod estimation;
mod explanation;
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
mod series;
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
pub(crate) use problem::FitProblem;
pub(crate) use search::{MultistartFit, Settings};
pub use sensitivity::Sensitivities;
pub(crate) use sensitivity::SensitivityRequest;
pub use setup::Likelihood;
pub(crate) use setup::Setup;

pub use crate::table::{Data, DateOrder, Decimal, Entry, Frame};
