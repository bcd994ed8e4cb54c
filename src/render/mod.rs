//! Results to text, TeX, JSON, CSV, pictures and HTML. Nothing is computed here.

pub(crate) mod analysis;
pub(crate) mod compare;
pub(crate) mod control;
mod csv;
pub(crate) mod derivation;
pub(crate) mod ensemble;
pub(crate) mod figure;
mod json;
pub(crate) mod math;
pub(crate) mod report;
pub(crate) mod scheme;
mod table;
