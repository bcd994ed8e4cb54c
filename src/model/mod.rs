//! A syntax tree to a resolved network.
//!
//! `families` writes out each `for`, `resolve` gives every name its meaning, and
//! `inference` turns net rates into interactions. `overrides` applies scenarios
//! and `--set`, and `values` works out what each parameter comes to. `inputs` are the values that can change after compiling. `query` reads
//! the quantities and conditions that a command asks about. `features` lists what a model has that
//! not every method can take, and `support` is the one table of which takes which.
//! `noise` has the environment, bursts and waits, with `draws` from the table of `laws`. `differentials` reads an SDE as an
//! equation, and `stages` gives the ODE of a model with waits.

mod calls;
mod constraints;
mod differentials;
mod draws;
mod families;
mod features;
mod inference;
mod inputs;
mod laws;
mod lint;
mod lower;
mod names;
mod network;
mod noise;
mod overrides;
mod query;
mod rates;
mod resolve;
mod sizes;
mod stages;
mod support;
mod values;

pub(crate) use calls::{Scope, UserFunction, delay};
pub(crate) use constraints::Constraint;
pub(crate) use differentials::TIME_STEP;
pub(crate) use draws::{Draw, RandomValue, calls as draw_calls, expectation};
pub(crate) use families::Member;
pub(crate) use inference::{Directions, NetLaw, top_level_directions};
pub(crate) use inputs::Inputs;
pub(crate) use laws::{DrawLaw, binomial_coefficient, factorial};
pub(crate) use lower::{Meaning, check_size, lower};
pub use network::Model;
pub(crate) use network::{
    Control, Equation, Event, Interaction, Parameter, RateLaw, Scenario, Side, Species, Substance, Trigger,
};
pub(crate) use noise::{NoiseKind, NoiseSource, RandomEvent, Randomness, WhiteTerms, directions};
pub(crate) use overrides::{Override, read_scheme};
pub(crate) use query::{Conditions, Quantity, named};
pub use rates::Kinetics;
pub(crate) use rates::{Rates, add_count};
pub(crate) use support::{SAMPLE_LAW, Task};
pub(crate) use values::{cycle_error, dependency_order};
