//! Shard files back to what one run would have given.

use std::collections::HashSet;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::{Path as FilePath, PathBuf};

use serde::de::DeserializeOwned;
use serde_json::Value;
use sha2::{Digest, Sha256};

use super::{FORMAT, Header, Jobs, KIND, Remarks, Shard, seal};
use crate::base::StableSort;
use crate::error::{Diagnostic, Error, Result, shorten};
use crate::solve::Diagnostics;
use crate::solve::statistics::Statistics;
use crate::solve::{Path, Settings, Summary};

/// Bytes in a header, which holds the names of the columns.
const HEADER_BYTES: u64 = 16 << 20;
/// Missing shards that a message lists.
const LISTED: usize = 20;

/// Reads the lines of a shard file, and remembers their digest.
struct Reader<'a> {
    file: &'a FilePath,
    lines: BufReader<File>,
    digest: Sha256,
}

fn unreadable(file: &FilePath, error: &io::Error) -> Error {
    Error::usage(format!("cannot read {}: {error}", file.display()), "give the files that `--shard` wrote")
}

fn damaged(file: &FilePath) -> Error {
    Error::model(format!("{} is truncated or damaged", file.display()), "run that shard again")
}

impl<'a> Reader<'a> {
    fn open(file: &'a FilePath) -> Result<(Self, Header)> {
        let lines = BufReader::new(File::open(file).map_err(|error| unreadable(file, &error))?);
        let mut reader = Self { file, lines, digest: Sha256::new() };
        let line = reader.line(HEADER_BYTES)?;
        let header: Value = serde_json::from_slice(&line).unwrap_or_default();
        let is_cut_short = header.is_null() && line.iter().zip(b"{\"format\":").all(|(byte, start)| byte == start);
        if header["kind"] != KIND && !is_cut_short {
            let remedy = "write shards with `onestep simulate FILE --seed S --shard K/N -o SHARD`";
            return Err(Error::model(format!("{} is not a shard file", file.display()), remedy));
        }
        if header["format"] != FORMAT && !is_cut_short {
            let message = format!(
                "{} has the shard format {}, and this release reads {FORMAT}",
                file.display(),
                header["format"]
            );
            return Err(Error::model(message, "merge it with the release that wrote it"));
        }
        let is_sound = |header: &Header| {
            header.jobs.settings.check().is_ok() && header.shard.is_part_of(header.jobs.settings.paths)
        };
        Ok((reader, serde_json::from_value(header).ok().filter(is_sound).ok_or_else(|| damaged(file))?))
    }

    fn line(&mut self, most: u64) -> Result<Vec<u8>> {
        let mut line = Vec::new();
        (&mut self.lines).take(most).read_until(b'\n', &mut line).map_err(|error| unreadable(self.file, &error))?;
        self.digest.update(&line);
        Ok(line)
    }

    fn read<T: DeserializeOwned>(&mut self, is_sound: impl Fn(&T) -> bool) -> Result<T> {
        serde_json::from_slice(&self.line(u64::MAX)?).ok().filter(is_sound).ok_or_else(|| damaged(self.file))
    }

    /// Passes over `lines` lines and the remarks, and checks that the seal follows and ends the file.
    fn verify(mut self, lines: u64) -> Result<()> {
        for _ in 0..=lines {
            if self.line(u64::MAX)?.is_empty() {
                return Err(damaged(self.file));
            }
        }
        let expected = seal(self.digest.clone());
        let is_sealed = self.line(HEADER_BYTES)? == expected.as_bytes() && self.line(1)?.is_empty();
        if is_sealed { Ok(()) } else { Err(damaged(self.file)) }
    }
}

/// The header of a file that is whole.
pub(super) fn verified_header(file: &FilePath) -> Result<Header> {
    let (reader, header) = Reader::open(file)?;
    let paths = header.shard.paths(header.jobs.settings.paths);
    reader.verify(if header.jobs.holds_paths() { paths.end - paths.start } else { 1 })?;
    Ok(header)
}

/// All the shards of one ensemble, each found whole.
pub(crate) struct Merger {
    jobs: Jobs,
    /// In order.
    files: Vec<(Shard, PathBuf)>,
    notes: Vec<String>,
}

impl Merger {
    /// Refuses shards that are missing, repeated, damaged, or from another model or other settings.
    pub fn open(files: &[PathBuf]) -> Result<Self> {
        let mut first: Option<(Header, &PathBuf)> = None;
        let (mut shards, mut notes) = (Vec::new(), Vec::new());
        for file in files {
            let header = verified_header(file)?;
            let (reference, other) = first.get_or_insert_with(|| (header.clone(), file));
            if let Some(difference) = difference(&header, reference) {
                return Err(Error::model(
                    format!("{} and {} are not from the same ensemble: {difference}", file.display(), other.display()),
                    "run every shard with the same release, model and options, changing only K in `--shard K/N`",
                ));
            }
            shards.push((header.shard, file.clone()));
            add_notes(&mut notes, &header.notes);
        }
        let (header, _) = first.ok_or_else(|| Error::usage("there are no shards to merge", "name their files"))?;
        shards.stable_sort_by_key(|(shard, _)| shard.index);
        require_each_once(&shards, header.shard.count)?;
        Ok(Self { jobs: header.jobs, files: shards, notes })
    }

    /// What the shards printed before their paths ran, each thing once.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    pub fn settings(&self) -> &Settings {
        &self.jobs.settings
    }

    /// Whether the run was made with `--each-path`.
    pub fn each_path(&self) -> bool {
        self.jobs.contents.each_path
    }

    /// That of the first shard that was named, if it has one that this release reads.
    pub fn presentation<T: DeserializeOwned>(&self) -> Option<T> {
        T::deserialize(self.jobs.presentation.as_ref()?).ok()
    }

    /// What the paths were run for, unless that was `simulate`.
    pub fn purpose<T: DeserializeOwned>(&self) -> Result<Option<T>> {
        self.jobs.contents.purpose.as_ref().map(T::deserialize).transpose().map_err(|_| {
            let message = format!("{} is from a command that this release cannot merge", self.files[0].1.display());
            Error::model(message, "merge it with the release that wrote it")
        })
    }

    /// Hands over the parts in order, for shards that do not hold paths. `fits` is given the number of a part's paths.
    pub fn for_each_part<T: DeserializeOwned>(
        &self,
        fits: impl Fn(&T, u64) -> bool,
        mut visit: impl FnMut(T),
    ) -> Result<Vec<Diagnostic>> {
        self.read_bodies(|reader, shard| {
            let paths = shard.paths(self.settings().paths);
            reader.read(|part| fits(part, paths.end - paths.start)).map(&mut visit)
        })
    }

    /// Hands over the paths in order, for shards that hold them. Returns the warnings that arose.
    pub fn for_each_path(&self, mut visit: impl FnMut(Path) -> Result<()>) -> Result<Vec<Diagnostic>> {
        let Settings { points, paths, .. } = *self.settings();
        self.read_bodies(|reader, shard| {
            shard.paths(paths).try_for_each(|index| {
                let bits = reader.read(|bits: &Vec<u64>| bits.len() == points * self.settings().columns())?;
                visit(Path {
                    index,
                    points,
                    values: bits.into_iter().map(f64::from_bits).collect(),
                    warnings: Vec::new(),
                })
            })
        })
    }

    /// The statistics of all the paths, for shards that hold statistics.
    pub fn summary(&self) -> Result<Summary> {
        let (settings, mut whole) = (self.settings(), Statistics::default());
        settings.check_summary()?;
        let warnings =
            self.for_each_part(|part: &Statistics, paths| part.fits(settings, paths), |part| whole.join(part))?;
        whole.summary(settings, warnings)
    }

    fn read_bodies(&self, mut read: impl FnMut(&mut Reader<'_>, Shard) -> Result<()>) -> Result<Vec<Diagnostic>> {
        let mut diagnostics = Diagnostics::default();
        for (shard, file) in &self.files {
            let (mut reader, _) = Reader::open(file)?;
            read(&mut reader, *shard)?;
            let (tally, texts): Remarks = reader.read(|_| true)?;
            let warnings = texts.into_iter().map(|(message, remedy)| match remedy.is_empty() {
                true => Diagnostic::warning(message),
                false => Diagnostic::warning(message).fix(remedy),
            });
            diagnostics.add(tally, warnings);
        }
        Ok(diagnostics.into_warnings())
    }
}

/// Adds the notes that are new. The first line decides, since the rest may name the model's file, which can differ.
fn add_notes(notes: &mut Vec<String>, more: &[String]) {
    let known: HashSet<Option<&str>> = notes.iter().map(|note| note.lines().next()).collect();
    let new = more.iter().filter(|note| !known.contains(&note.lines().next()));
    let printable: Vec<String> = new.map(|note| shorten(note, note.len())).collect();
    notes.extend(printable);
}

/// The first thing in which two runs differ, in words.
pub(super) fn difference(first: &Header, second: &Header) -> Option<String> {
    if first.shard.count != second.shard.count {
        return Some(format!("they are the shards {} and {}", first.shard, second.shard));
    }
    let [first, second] = [first, second].map(|header| serde_json::to_value(&header.jobs).unwrap_or_default());
    let keys = first.as_object()?.keys().chain(second.as_object()?.keys());
    let differing: Vec<&String> = keys.filter(|key| *key != "presentation" && first[key] != second[key]).collect();
    if differing.iter().any(|key| *key == "purpose") {
        return Some(
            "they differ in the command, or in what it asks, such as `--of`, `--to`, `--times`, `--vary` or the data"
                .to_owned(),
        );
    }
    // The digest of the model follows from several settings, and the default step follows from the model.
    let cause = differing.iter().find(|key| !["model", "dt"].contains(&key.as_str())).or(differing.first())?;
    let [first, second] = [&first, &second].map(|run| shorten(&run[cause].to_string(), 60));
    Some(match cause.as_str() {
        "model" => "the model or its values differ".to_owned(),
        setting => format!("the settings differ in `{}`, which is {first} and {second}", setting.replace('_', "-")),
    })
}

fn require_each_once(shards: &[(Shard, PathBuf)], count: u32) -> Result<()> {
    if let Some([(shard, a), (_, b)]) = shards.windows(2).find(|pair| pair[0].0 == pair[1].0) {
        let message = format!("shard {shard} is repeated: it is in {} and in {}", a.display(), b.display());
        return Err(Error::model(message, "give each shard once"));
    }
    let is_missing = |index: &u32| shards.binary_search_by_key(index, |(shard, _)| shard.index).is_err();
    let mut missing: Vec<String> =
        (1..=count).filter(is_missing).take(LISTED + 1).map(|index| format!("{index}/{count}")).collect();
    for more in missing.iter_mut().skip(LISTED) {
        *more = "…".to_owned();
    }
    match missing.as_slice() {
        [] => Ok(()),
        [only] => Err(Error::model(format!("shard {only} is missing"), "run it, and give all the files together")),
        _ => Err(Error::model(
            format!("shards {} are missing", missing.join(", ")),
            "run them, and give all the files together",
        )),
    }
}
