//! SBML to and from a model.
//!
//! Reading: `xml` parses within limits, `mathml` turns formulas into expressions,
//! `document` gathers the components and refuses what is not supported, and `import`
//! gives them their meaning, with the counts that `units` makes of amounts.
//! Writing is `export`. `extras` reads the annotation that holds what SBML has no word for,
//! and `priorities` carries the order of events both ways.

mod document;
mod export;
mod extras;
mod ids;
mod import;
mod mathml;
mod priorities;
mod units;
mod xml;

use std::sync::Arc;

pub(crate) use export::{Dialect, write};

use crate::error::{Result, Source};
use crate::model::Model;

/// Reads SBML core of Level 2 or 3.
pub(crate) fn read(source: &Arc<Source>) -> Result<Model> {
    let tree = xml::parse(source)?;
    import::model(&document::Document::read(xml::Element::root(&tree, source))?)
}
