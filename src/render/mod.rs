//! Results to text, TeX, JSON, CSV, pictures and HTML. Nothing is computed here.
//!
//! Most results have a module of their own. They share `math` for typeset formulas, `figure` for pictures, and `json`,
//! `csv` and `table` for the plain formats. `scheme` writes a model back in the scheme language.

pub(crate) mod analysis;
pub(crate) mod check;
pub(crate) mod compare;
pub(crate) mod contents;
pub(crate) mod control;
mod csv;
pub(crate) mod derivation;
pub(crate) mod distribution;
pub(crate) mod ensemble;
mod field;
pub(crate) mod figure;
pub(crate) mod fit;
pub(crate) mod json;
pub(crate) mod math;
mod python;
pub(crate) mod report;
pub(crate) mod scheme;
pub(crate) mod sensitivity;
mod table;

pub use field::Field;
