//! Exact simulation and tau-leaping: a system comes in, and paths of whole counts go out.
//!
//! `network` prepares the reactions, each as a `propensity` with perhaps a `formula`.
//! A `run` holds the paths of a block. `exact` moves one `path` from event to event: it chooses reactions with `select` or,
//! in a large network, by `rejection` of `candidates`, which come from `bundles` in `classes`. It
//! follows rates that change between events by `thinning`, integrates the variables
//! that carry no noise in `flow`, and fires `triggers`. `lanes` takes the steps of a small
//! network for many paths at once. `leap` takes many events in a step, of the length that
//! `leap_size` allows. `table` gives the propensities of many states, for the master equation.
//! `compound` adds bursts, the jumps of `gamma` noise, the individuals that are `waiting`, and red noise.

mod bundles;
mod candidates;
mod classes;
mod compound;
mod exact;
mod flow;
mod formula;
mod gamma;
mod kernel;
mod lanes;
mod leap;
mod leap_size;
mod network;
mod path;
mod propensity;
mod rates;
mod rejection;
mod run;
mod select;
mod table;
mod thinning;
mod triggers;
mod waiting;

pub(super) use self::compound::RED_STEPS;
pub(super) use self::network::SMALL_IN_LANES;
pub(crate) use self::run::{JumpProcess, Run};
pub(crate) use self::table::Table;
