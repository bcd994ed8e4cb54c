//! SBML to and from a model.
//!
//! Reading: `xml` gives the elements, `mathml` turns formulas into expressions,
//! `support` refuses what is not read, `comp` flattens submodels, `document` gathers the components, and `import`
//! gives them their meaning, with the counts that `units` makes of amounts.
//! Writing is `export`. `extras` reads the annotation that holds what SBML has no word for,
//! and `priorities` carries the order of events both ways.

mod comp;
mod document;
mod export;
mod extras;
mod ids;
mod import;
mod mathml;
mod priorities;
mod support;
mod units;
mod xml;

use std::collections::HashSet;
use std::sync::Arc;

pub(crate) use export::{Dialect, write};

use crate::error::{Result, Source};
use crate::input::Folder;
use crate::model::Model;

/// Reads SBML of Level 2 or 3. External models come from `folder`. No local parameter gets an id that is `reserved`.
pub(crate) fn read(source: &Arc<Source>, folder: &Folder<'_>, reserved: &HashSet<&str>) -> Result<Model> {
    let tree = xml::parse(source)?;
    let root = xml::Element::root(&tree, source);
    if comp::has_submodels(root) {
        let flat = Source::new(&format!("{} (flattened)", source.name), comp::flatten(root, folder)?);
        return Ok(Model { name: source.name.clone(), ..read(&flat, &Folder::None, reserved)? });
    }
    import::model(document::Document::read(root, reserved)?)
}
