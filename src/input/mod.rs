//! A file to the bytes of its model, and the folder from which that may read other files.
//!
//! `archive` unpacks gzip files and COMBINE archives within the limit on a file. `xml` parses XML within limits.

mod archive;

pub(crate) mod xml;

use std::borrow::Cow;
use std::cell::RefCell;
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use archive::Archive;

use crate::base::limits;
use crate::error::{Diagnostic, Error, Result};

/// A file that a model names: its [`relative_path`] and its bytes.
pub(crate) type Attachment = (String, Vec<u8>);

/// What a model may read beside itself.
pub(crate) enum Folder<'a> {
    None,
    /// That of the file with this name, if there is one and it holds these bytes. It lists what has been read.
    Beside(&'a str, &'a [u8], RefCell<Vec<(PathBuf, Attachment)>>),
    /// What was read from such a folder before, for the model with this name.
    Copied(&'a str, &'a [Attachment]),
    /// That of an entry of an archive with this name.
    Within(&'a str, Archive<'a>, String),
}

/// A model's own bytes, with the name that errors give them.
pub(crate) struct Input<'a> {
    pub name: String,
    pub bytes: Cow<'a, [u8]>,
    pub folder: Folder<'a>,
    pub warning: Option<Diagnostic>,
}

/// Reads no more than it takes to see that the input is too large.
pub(crate) fn read_within_limit(input: impl Read) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    input.take(limits::FILE_BYTES as u64 + 1).read_to_end(&mut bytes).map(|_| bytes)
}

/// Takes the model out of a gzipped file or a COMBINE archive. Anything else is the model.
///
/// With `copies` of the files beside it, the disk is not read.
pub(crate) fn unpack<'a>(name: &'a str, bytes: &'a [u8], copies: &'a [Attachment]) -> Result<Input<'a>> {
    let refuse = |reason: String| {
        Error::model(format!("cannot unpack {name}: {reason}"), "unpack the model from it with another program")
    };
    let plain = |content| {
        let folder = if copies.is_empty() {
            Folder::Beside(name, bytes, RefCell::default())
        } else {
            Folder::Copied(name, copies)
        };
        Input { name: name.to_owned(), bytes: content, folder, warning: None }
    };
    match bytes {
        // Decoding says that it is too large.
        _ if bytes.len() > limits::FILE_BYTES => Ok(plain(bytes.into())),
        [0x1f, 0x8b, ..] => Ok(plain(archive::gunzip(bytes).map_err(refuse)?.into())),
        [b'P', b'K', 3, 4, ..] => {
            let archive = Archive::new(bytes).map_err(refuse)?;
            let manifest = archive.manifest().map_err(refuse)?;
            let entry = archive.main_model(&manifest).map_err(refuse)?;
            let bytes = archive.read(&entry).map_err(refuse)?.into();
            let inner = format!("{name}/{}", archive::printable(&entry));
            let warning = archive::foreign_master(&manifest, &entry).map(|master| {
                let master = archive::printable(master);
                Diagnostic::warning(format!("the master of {name} is `{master}`, which is not read; {inner} is"))
                    .fix("check that this is the model that you mean")
            });
            Ok(Input { name: inner, bytes, folder: Folder::Within(name, archive, entry), warning })
        }
        _ => Ok(plain(bytes.into())),
    }
}

/// Whether it has the keys that every version of PEtab has. No scheme starts a line so.
pub(crate) fn is_petab(text: &str) -> bool {
    let has = |key: &str| {
        let rests = text.lines().filter_map(|line| line.trim_start_matches([' ', '"', '\'']).strip_prefix(key));
        rests.into_iter().any(|rest| rest.trim_start_matches([' ', '"', '\'', 's']).starts_with(':'))
    };
    text.contains("format_version") && has("format_version") && has("parameter_file")
}

/// Fails unless the entries of a zip file are whole, and together within four times the limit on a file.
pub(crate) fn check_archive(bytes: &[u8]) -> std::result::Result<(), String> {
    let archive = Archive::new(bytes)?;
    if !archive.is_plain {
        return Err("the name of an entry is repeated, or leads out of it".to_owned());
    }
    let mut size = 0;
    for name in archive.entries.keys() {
        size += archive.read(name)?.len();
        if size > 4 * limits::FILE_BYTES {
            return Err(format!("it expands past the limit of {} MiB", (4 * limits::FILE_BYTES) >> 20));
        }
    }
    Ok(())
}

/// Where a relative `reference` leads from the file at `from`, both from one folder. `None` for a URL or a way out of that.
pub(crate) fn relative_path(from: &str, reference: &str) -> Option<String> {
    let reference = reference.strip_prefix("file:").unwrap_or(reference).replace("%20", " ");
    if reference.starts_with('/') || reference.contains([':', '\\']) || reference.contains(char::is_control) {
        return None;
    }
    let mut steps: Vec<&str> = from.split('/').collect();
    steps.pop();
    for step in reference.split('/').filter(|step| !["", "."].contains(step)) {
        if step == ".." {
            steps.pop()?;
        } else {
            steps.push(step);
        }
    }
    (!steps.is_empty()).then(|| steps.join("/"))
}

impl Folder<'_> {
    /// The files on the disk that have been read from it, and the copies with which it can be read again.
    pub fn into_files(self) -> (Vec<PathBuf>, Vec<Attachment>) {
        match self {
            Self::Beside(.., files) => files.into_inner().into_iter().unzip(),
            Self::Copied(_, copies) => (Vec::new(), copies.to_vec()),
            _ => Default::default(),
        }
    }

    /// The name and the bytes of the file at a [`relative_path`], or why there are none.
    pub fn read(&self, path: &str) -> std::result::Result<(String, Vec<u8>), String> {
        let content = |file: &Path| match file.metadata()?.is_file() {
            true => read_within_limit(File::open(file)?),
            false => Err(io::Error::other("it is no plain file")),
        };
        match self {
            Self::Within(name, archive, entry) => {
                let path =
                    entry.rsplit_once('/').map_or_else(|| path.to_owned(), |(folder, _)| format!("{folder}/{path}"));
                Ok((format!("{name}/{}", archive::printable(&path)), archive.read(&path)?))
            }
            Self::Beside(name, bytes, files) if content(Path::new(name)).is_ok_and(|known| known == *bytes) => {
                let folder = Path::new(name).parent().unwrap_or(Path::new(""));
                let [inside, outside] = [folder.join(path), folder.join(".")]
                    .map(|path| path.canonicalize().map_err(|error| error.to_string()));
                let inside = inside?;
                if !inside.starts_with(outside?) {
                    return Err("a link leads out of the model's folder".to_owned());
                }
                let bytes = content(&inside).map_err(|error| error.to_string())?;
                files.borrow_mut().push((inside, (path.to_owned(), bytes.clone())));
                Ok((folder.join(path).display().to_string(), bytes))
            }
            Self::Copied(name, copies) => {
                let (_, bytes) = copies.iter().find(|(known, _)| known == path).ok_or("it is not among the copies")?;
                Ok((Path::new(name).with_file_name(path).display().to_string(), bytes.clone()))
            }
            _ => Err("the model was not read from a file, so it has no folder".to_owned()),
        }
    }
}
