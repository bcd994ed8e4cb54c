//! The law of the state and of passage times.

mod law;
pub(crate) mod sampling;

pub use law::{Accuracy, Censored, Extinction, Joint, Law, Marginal, PassageTime};
