//! The way in: a model and options to a [`Simulation`].

mod builder;
mod detail;
mod simulation;

pub use builder::Ensemble;
pub(crate) use detail::{Curves, Focus};
pub(crate) use simulation::Diagnostics;
pub use simulation::{Path, Simulation};
