//! Equilibria, sweeps and phase portraits to text, TeX, JSON and CSV.
//!
//! `numeric` and `symbolic` put a result into an [`Outline`], which `text` and `typeset` write out.

mod json;
mod numeric;
mod outline;
mod portrait;
mod sweep;
mod symbolic;
mod table;
mod text;
mod typeset;

pub(crate) use json::{equilibria_json, sweep_json, symbolic_json};

pub(crate) use outline::Outline;
pub(super) use outline::short;
pub(crate) use portrait::{portrait_csv, portrait_json, portrait_summary};
pub(crate) use sweep::{sweep_csv, sweep_summary};
pub(crate) use table::equilibria_csv;
