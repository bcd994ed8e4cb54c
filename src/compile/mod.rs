//! Expressions to code that runs.
//!
//! [`Coefficients`] gives a model's drift and diffusion as closures.
//!
//! Inside the crate, a `Tape` evaluates expressions at one point, a `Gradient` adds their derivatives, and a `Program`
//! evaluates them for a whole `Block` of paths: `lower` turns them into a few
//! fused operations, and `program` makes a closure of each. `lanes` is the vector
//! arithmetic underneath, for the instruction set that is chosen at run time. A tape that runs often becomes `native` code.
//!
//! Every expression first passes the `guard`, so that all evaluators agree where floating point would mislead them.
//! It gives each comparison a tolerance from a bound on its `rounding` error. It marks each possible 0/0 or ∞/∞, whose
//! `limit` is then found from a power `series`, or from a form that is rescaled against `overflow`.

mod block;
mod coefficients;
mod gradient;
mod guard;
pub(crate) mod lanes;
mod limit;
mod lower;
mod native;
mod overflow;
mod program;
mod rounding;
mod series;
mod tape;

pub(crate) use block::{Block, Rows, Scaled, Terms};
pub use coefficients::Coefficients;
pub(crate) use gradient::{Gradient, add_tangents};
pub(crate) use guard::Guard;
pub(crate) use lanes::{LANES, Layout, Vector, vectorized};
pub(crate) use limit::Limit;
pub(crate) use native::{Array, Listing, Native, Value};
pub(crate) use program::Program;
pub(crate) use tape::Tape;
