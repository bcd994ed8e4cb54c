//! Gzip files, and COMBINE archives: zip files whose manifest says what each entry is. Nothing is written to the disk.

use std::collections::BTreeMap;
use std::io::{Cursor, Read};
use std::sync::Arc;

use flate2::bufread::GzDecoder;
use zip::{CompressionMethod, ZipArchive};

use super::{is_petab, relative_path};
use crate::base::limits::FILE_BYTES;
use crate::error::{Source, shorten};

/// The bytes of a manifest, and of the SED-ML that says which model is the main one.
const MANIFEST_BYTES: usize = 1 << 20;
const MODEL_ENDINGS: [&str; 4] = [".xml", ".sbml", ".scheme", ".net"];
const DAMAGED: &str = "it is damaged or cut short";

pub(crate) struct Archive<'a> {
    zip: ZipArchive<Cursor<&'a [u8]>>,
    /// The index in `zip` of each file, by its normalised path.
    pub(super) entries: BTreeMap<String, usize>,
    /// Whether those are all its files: no name is repeated, or leads out of it.
    pub(super) is_plain: bool,
}

/// An entry as the manifest lists it.
pub(super) struct Listed {
    name: String,
    /// The last part of its address, such as `sbml.level-3.version-1`.
    format: String,
    is_master: bool,
}

/// Those in a format whose name starts so, each with whether it is a master.
fn in_format(manifest: &[Listed], format: &str) -> Vec<(String, bool)> {
    let entries = manifest.iter().filter(|entry| entry.format.starts_with(format));
    entries.map(|entry| (entry.name.clone(), entry.is_master)).collect()
}

/// The master, if that is neither the `model` nor a simulation of that.
pub(super) fn foreign_master<'a>(manifest: &'a [Listed], model: &str) -> Option<&'a str> {
    let masters = || manifest.iter().filter(|entry| entry.is_master);
    let is_used = masters().any(|master| master.name == model || master.format.starts_with("sed"));
    masters().next_back().filter(|_| !is_used).map(|master| master.name.as_str())
}

/// The name of an entry, for a message.
pub(super) fn printable(name: &str) -> String {
    shorten(&name.replace(char::is_control, "?"), 200)
}

/// Appends the output of a decoder to `content`. It stops at the limit on a file, whatever size the headers claim.
fn decompress(decoder: &mut dyn Read, content: &mut Vec<u8>) -> Result<(), String> {
    decoder.take((FILE_BYTES + 1 - content.len()) as u64).read_to_end(content).map_err(|_| DAMAGED)?;
    if content.len() > FILE_BYTES {
        return Err(format!("it expands past the limit of {} MiB", FILE_BYTES >> 20));
    }
    Ok(())
}

/// The members of a gzip file, one after another. Zeros may pad the last, which `MultiGzDecoder` would refuse.
pub(super) fn gunzip(mut rest: &[u8]) -> Result<Vec<u8>, String> {
    let mut content = Vec::new();
    while rest.iter().any(|byte| *byte != 0) {
        decompress(&mut GzDecoder::new(&mut rest), &mut content)?;
    }
    Ok(content)
}

impl<'a> Archive<'a> {
    pub(super) fn new(bytes: &'a [u8]) -> Result<Self, String> {
        let zip = ZipArchive::new(Cursor::new(bytes)).map_err(|_| DAMAGED)?;
        let (mut entries, mut is_plain) = (BTreeMap::new(), !zip.has_duplicate_names());
        for (index, name) in zip.file_names_raw().enumerate() {
            let name = String::from_utf8_lossy(name).replace('\\', "/");
            let path = relative_path("", &name).filter(|_| !name.ends_with('/'));
            is_plain &= name.ends_with('/') || path.as_ref().is_some_and(|path| !entries.contains_key(path));
            entries.extend(path.map(|path| (path, index)));
        }
        Ok(Self { zip, entries, is_plain })
    }

    pub(super) fn read(&self, name: &str) -> Result<Vec<u8>, String> {
        let index = *self.entries.get(name).ok_or_else(|| format!("it has no entry `{}`", printable(name)))?;
        let header = self.zip.by_index_data(index).map_err(|_| DAMAGED)?;
        if header.encrypted() {
            return Err("it is encrypted".to_owned());
        }
        if !matches!(header.compression(), CompressionMethod::Stored | CompressionMethod::Deflated) {
            return Err("it is compressed by another method than Deflate".to_owned());
        }
        // Reading moves the cursor. A clone has its own, and shares the central directory.
        let (mut zip, mut content) = (self.zip.clone(), Vec::new());
        decompress(&mut zip.by_index(index).map_err(|_| DAMAGED)?, &mut content)?;
        Ok(content)
    }

    /// The PEtab problem or the SBML that the manifest calls its master, or else the only model, or the only one that
    /// the study simulates.
    pub(super) fn main_model(&self, manifest: &[Listed]) -> Result<String, String> {
        let mut models = in_format(manifest, "");
        models.retain(|(name, is_master)| {
            *is_master && self.description(name).is_ok_and(|source| is_petab(&source.text))
        });
        if models.is_empty() {
            models = in_format(manifest, "sbml");
        }
        if models.is_empty() {
            let is_model = |name: &&String| {
                MODEL_ENDINGS.iter().any(|end| name.to_lowercase().ends_with(end))
                    && !name.ends_with("manifest.xml")
                    && !name.starts_with("__MACOSX/")
            };
            models = self.entries.keys().filter(is_model).map(|name| (name.clone(), false)).collect();
        }
        if models.len() > 1 && !models.iter().any(|(_, is_master)| *is_master) {
            let simulated = self.simulated(manifest).unwrap_or_default();
            models.iter_mut().for_each(|(name, is_master)| *is_master = simulated.contains(name));
        }
        let models = masters(models);
        match &models[..] {
            [] => Err("it holds no SBML".to_owned()),
            [(only, _)] => Ok(only.clone()),
            _ => {
                let names: Vec<String> =
                    models.iter().take(10).map(|(name, _)| format!("`{}`", printable(name))).collect();
                Err(format!("it holds several models, and names none as its master: {}", names.join(", ")))
            }
        }
    }

    /// The entry that an address in the entry `from` means. It may have percent escapes.
    fn locate(&self, from: &str, address: &str) -> Option<String> {
        let decoded = relative_path(from, &without_escapes(address)).filter(|name| self.entries.contains_key(name));
        decoded.or_else(|| relative_path(from, address))
    }

    /// The sources of the models in its main SED-ML.
    fn simulated(&self, manifest: &[Listed]) -> Option<Vec<String>> {
        let [(name, _)] = &masters(in_format(manifest, "sed"))[..] else { return None };
        let source = self.description(name).ok()?;
        let tree = crate::input::xml::parse(&source).ok()?;
        let models = tree.descendants().filter(|node| node.has_tag_name("model"));
        Some(models.filter_map(|model| self.locate(name, model.attribute("source")?)).collect())
    }

    fn description(&self, name: &str) -> Result<Arc<Source>, String> {
        let bytes = self.read(name)?;
        if bytes.len() > MANIFEST_BYTES {
            return Err(format!("`{}` is larger than the limit of {} MiB", printable(name), MANIFEST_BYTES >> 20));
        }
        Ok(Source::new(name, String::from_utf8_lossy(&bytes).replace('\u{feff}', "")))
    }

    /// Without a manifest nothing is listed.
    pub(super) fn manifest(&self) -> Result<Vec<Listed>, String> {
        // An archive that was unpacked and zipped again has all its entries in one folder.
        let top = self.entries.keys().find(|name| !name.starts_with("__MACOSX/")).and_then(|name| name.split_once('/'));
        let top = top.map(|(folder, _)| format!("{folder}/manifest.xml"));
        let places = [Some("manifest.xml".to_owned()), top];
        let Some(manifest) = places.into_iter().flatten().find(|name| self.entries.contains_key(name)) else {
            return Ok(Vec::new());
        };
        let source = self.description(&manifest)?;
        let tree =
            crate::input::xml::parse(&source).map_err(|error| format!("in its manifest, {}", error.message()))?;
        let described = |entry: roxmltree::Node<'_, '_>| {
            let name = self.locate(&manifest, entry.attribute("location")?.trim_start_matches('/'))?;
            let format = entry.attribute("format")?.rsplit('/').next()?.to_owned();
            Some(Listed { name, format, is_master: matches!(entry.attribute("master"), Some("true" | "1")) })
        };
        Ok(tree.root_element().children().filter_map(described).collect())
    }
}

/// An address with each escape such as `%C3` as its byte.
fn without_escapes(address: &str) -> String {
    let mut parts = address.split('%');
    let mut bytes = Vec::from(parts.next().unwrap_or_default());
    for part in parts {
        match part.split_at_checked(2).and_then(|(digits, rest)| Some((u8::from_str_radix(digits, 16).ok()?, rest))) {
            Some((byte, rest)) => bytes.extend([byte].into_iter().chain(rest.bytes())),
            None => bytes.extend(format!("%{part}").bytes()),
        }
    }
    String::from_utf8_lossy(&bytes).into_owned()
}

/// The masters among `entries`, or all if there is none.
fn masters(mut entries: Vec<(String, bool)>) -> Vec<(String, bool)> {
    if entries.iter().any(|(_, is_master)| *is_master) {
        entries.retain(|(_, is_master)| *is_master);
    }
    entries
}
