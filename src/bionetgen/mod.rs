//! A reaction network that BioNetGen has generated, from its `.net` file, to a model.
//!
//! `blocks` cuts the file into its blocks and their lines, and refuses what it does not know.
//! `formulas` gives names and expressions their meaning, and `network` reads species, groups and reactions.

mod blocks;
mod formulas;
mod network;

use std::sync::Arc;

pub(crate) use blocks::is_network;

use crate::error::{Result, Source};
use crate::model::Model;

/// Species are called `S1`, `S2` and so on, as in BioNetGen's own output. Groups and functions are named expressions.
pub(crate) fn read(source: &Arc<Source>) -> Result<Model> {
    Ok(network::model(source, &blocks::Blocks::read(source)?)?)
}
