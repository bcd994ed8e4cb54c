//! A model to its mathematics.
//!
//! [`Derivation`] gives M, N and r, the rates, the drift, the diffusion, the Jacobian, the
//! conservation laws and the moment equations as exact expressions. `System` is the same
//! model with its values put in, which is what solvers and analyses take. `written` has the same coefficients for print.
//! `white` noise and `compound` jumps add their `fluctuations` to those of the one-step processes.

mod coefficients;
mod compound;
mod conservation;
mod density;
mod difference;
mod drift;
mod fluctuations;
mod invariants;
mod lags;
mod lattice;
mod master;
pub(crate) mod moments;
mod parts;
mod reaction;
mod stochastic;
mod system;
mod white;
pub(crate) mod written;

pub use coefficients::Derivation;
pub(crate) use coefficients::Sparse;
pub(crate) use conservation::{ConservationLaw, conservation_laws};
pub(crate) use density::Density;
pub(crate) use difference::drift_differences;
pub(crate) use drift::reactants;
pub(crate) use fluctuations::{Fluctuations, Wiener};
pub(crate) use invariants::formula_symbol;
pub(crate) use lags::Lag;
pub use moments::{Closure, Moment, MomentEquations};
pub(crate) use parts::Derived;
pub use parts::Part;
pub(crate) use reaction::{Environment, Reaction, Timing};
pub(crate) use system::System;
