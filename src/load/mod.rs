//! Input to a model. Its content says whether it is a scheme, SBML, a PEtab problem or a network from BioNetGen.

mod petab;

use std::collections::HashSet;
use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use crate::error::{Error, Result};
use crate::input::{Attachment, Input, is_petab, read_within_limit, unpack};
use crate::model::{Model, Override, read_scheme};
use crate::{bionetgen, sbml, syntax};

impl Model {
    /// Reads a scheme, an SBML document or a BioNetGen network from text.
    pub fn parse(text: &str) -> Result<Model> {
        Self::from_bytes("model", text.as_bytes())
    }

    /// Reads any of those in any common encoding. Errors call it `name`.
    pub fn from_bytes(name: &str, bytes: &[u8]) -> Result<Model> {
        load(name, bytes, &[], &[])
    }

    /// Reads a `.scheme`, SBML or `.net` file, which may be gzipped or in a COMBINE archive.
    pub fn open(path: impl AsRef<Path>) -> Result<Model> {
        let name = path.as_ref().display().to_string();
        Self::from_bytes(&name, &read_input(&name, File::open(path))?)
    }
}

/// Reads no more than it takes to see that the input is too large.
pub(crate) fn read_input(name: &str, input: io::Result<impl Read>) -> Result<Vec<u8>> {
    input.and_then(read_within_limit).map_err(|error| {
        Error::usage(
            format!("cannot read {name}: {error}"),
            "give the path of a .scheme, SBML or .net file, or `-` for standard input",
        )
    })
}

pub(crate) fn load(name: &str, bytes: &[u8], copies: &[Attachment], overrides: &[Override]) -> Result<Model> {
    let Input { name: inner, bytes, folder, warning: of_archive } = unpack(name, bytes, copies)?;
    let (source, warning) = syntax::decode(&inner, &bytes)?;
    // A scheme may open with `<-`, `<->` or `<=>`, and no XML document does.
    let is_xml = source.text.trim_start().strip_prefix('<').is_some_and(|rest| !rest.starts_with(['-', '=']));
    let mut model = if is_xml {
        sbml::read(&source, &folder, &HashSet::new())?.apply(overrides)?
    } else if is_petab(&source.text) {
        petab::read(&source, &folder)?.apply(overrides)?
    } else if bionetgen::is_network(&source) {
        bionetgen::read(&source)?.apply(overrides)?
    } else {
        read_scheme(&source, overrides)?
    };
    model.warnings.extend(of_archive.into_iter().chain(warning));
    let (files, attachments) = folder.into_files();
    (model.files, model.attachments) = (files, attachments.into());
    name.clone_into(&mut model.name);
    Ok(model)
}
