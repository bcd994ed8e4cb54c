//! Numbered [`Jobs`] in parts, for several machines: the paths of an ensemble, the points of a scan or the starts of a fit.
//!
//! A shard file is lines of JSON. The first is a [`Header`]. Then come the statistics of
//! the shard's paths, or one line for each path, or one line that its purpose defines, and then the warnings
//! that arose. The last line is the SHA-256 of all before it. `merge` reads such files back, and `resume` finds
//! those that an earlier attempt has left.

mod digest;
mod merge;
mod resume;

use std::fmt;
use std::io::{self, Write};
use std::ops::Range;
use std::str::FromStr;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use sha2::{Digest, Sha256};

pub(crate) use digest::digest;
pub(crate) use merge::Merger;

use super::engine::Tally;
use super::{Diagnostics, Settings, Simulation};
use crate::error::{Error, Result};

/// The version of the file's layout.
const FORMAT: u32 = 1;
const KIND: &str = "onestep shard";

/// Part K of N of an ensemble, from 1. It is read from text such as `3/8`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Shard {
    index: u32,
    count: u32,
}

impl Shard {
    /// Its share of an ensemble of `paths` paths. The shares differ by one path at most.
    pub fn paths(self, paths: u64) -> Range<u64> {
        let border = |index: u32| (u128::from(paths) * u128::from(index) / u128::from(self.count)) as u64;
        border(self.index - 1)..border(self.index)
    }

    fn is_part_of(self, paths: u64) -> bool {
        (1..=self.count).contains(&self.index) && u64::from(self.count) <= paths
    }
}

impl FromStr for Shard {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let parts = text.split_once('/').and_then(|(index, count)| Some((index.parse().ok()?, count.parse().ok()?)));
        let shard = parts.map(|(index, count)| Self { index, count });
        shard.filter(|shard| shard.is_part_of(u64::MAX)).ok_or("write K/N with K from 1 to N, as in 3/8")
    }
}

impl fmt::Display for Shard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.index, self.count)
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Header {
    format: u32,
    kind: String,
    shard: Shard,
    /// What was printed before the paths ran, such as warnings about the model and the step.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    notes: Vec<String>,
    #[serde(flatten)]
    jobs: Jobs,
}

/// What the shards of one run have in common. Whatever its jobs are, the file calls them `paths`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Jobs {
    /// The release, within which a seed means the same paths.
    version: String,
    /// A digest of the model with its values, or of whatever else the jobs depend on.
    model: String,
    /// What a figure or a scheme of the result needs. No number depends on it, so shards may differ in it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub presentation: Option<Value>,
    #[serde(flatten)]
    contents: Contents,
    #[serde(flatten)]
    pub settings: Settings,
}

/// What a shard keeps of its paths.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Contents {
    pub each_path: bool,
    /// For a command other than `simulate`: its name, and what it asks of the paths.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub purpose: Option<Value>,
}

/// [`Diagnostics`], with each warning as its message and its remedy.
type Remarks = (Tally, Vec<(String, String)>);

fn hexadecimal(digest: Sha256) -> String {
    digest.finalize().iter().map(|byte| format!("{byte:02x}")).collect()
}

/// The last line of a file.
fn seal(digest: Sha256) -> String {
    format!("{{\"sha256\":\"{}\"}}\n", hexadecimal(digest))
}

/// Writes lines, and remembers their digest.
struct Lines<'a> {
    out: &'a mut (dyn Write + Send),
    digest: Sha256,
}

impl<'a> Lines<'a> {
    fn open(out: &'a mut (dyn Write + Send), header: &Header) -> Result<Self> {
        let mut lines = Self { out, digest: Sha256::new() };
        lines.write(header)?;
        Ok(lines)
    }

    /// Writes the remarks and the seal.
    fn close(mut self, diagnostics: Diagnostics) -> Result<()> {
        let texts = diagnostics
            .warnings
            .iter()
            .map(|warning| (warning.message().into(), warning.remedy().unwrap_or_default().into()));
        self.write::<Remarks>(&(diagnostics.tally, texts.collect()))?;
        Ok(self.out.write_all(seal(self.digest).as_bytes())?)
    }

    fn write<T: Serialize>(&mut self, value: &T) -> Result<()> {
        let mut line = serde_json::to_vec(value).map_err(io::Error::from)?;
        line.push(b'\n');
        self.digest.update(&line);
        Ok(self.out.write_all(&line)?)
    }
}

impl Jobs {
    pub fn new(digest: String, contents: Contents, settings: Settings) -> Self {
        Self { version: env!("CARGO_PKG_VERSION").to_owned(), model: digest, presentation: None, contents, settings }
    }

    fn holds_paths(&self) -> bool {
        self.contents.purpose.is_none() && (self.contents.each_path || self.settings.paths == 1)
    }

    /// The header of a shard, unless that could not be run.
    fn header(self, shard: Shard, notes: Vec<String>) -> Result<Header> {
        let settings = &self.settings;
        if !shard.is_part_of(settings.paths) {
            let message = format!("there are more shards ({}) than paths ({})", shard.count, settings.paths);
            return Err(Error::usage(
                message,
                "`--paths` is the size of the whole ensemble, and the same for each shard",
            ));
        }
        let paths = shard.paths(settings.paths);
        if self.holds_paths() {
            settings.check_rows(paths.end - paths.start)?;
        } else if self.contents.purpose.is_none() {
            settings.check_summary()?;
        }
        settings.check_steps(if settings.method.is_stochastic() { paths.end - paths.start } else { 1 })?;
        Ok(Header { format: FORMAT, kind: KIND.to_owned(), shard, notes, jobs: self })
    }

    /// Writes a shard file with what `gather` makes of the shard's jobs. `merge` repeats the `notes`.
    pub fn write<T: Serialize>(
        self,
        shard: Shard,
        notes: Vec<String>,
        out: &mut (dyn Write + Send),
        gather: impl FnOnce(Range<u64>) -> Result<(T, Diagnostics)>,
    ) -> Result<()> {
        let numbers = shard.paths(self.settings.paths);
        let mut lines = Lines::open(out, &self.header(shard, notes)?)?;
        let (part, diagnostics) = gather(numbers)?;
        lines.write(&part)?;
        lines.close(diagnostics)
    }
}

impl Simulation {
    /// Its paths as jobs.
    pub(crate) fn jobs(&self, contents: Contents) -> Jobs {
        Jobs::new(digest(&self.system, &self.observables), contents, self.settings.clone())
    }

    /// Runs one part of the ensemble, and writes it as a shard file. `merge` repeats the `notes`.
    pub(crate) fn write_shard(
        &self,
        shard: Shard,
        each_path: bool,
        notes: Vec<String>,
        out: &mut (dyn Write + Send),
    ) -> Result<()> {
        let jobs = self.jobs(Contents { each_path, purpose: None });
        if !jobs.holds_paths() {
            return jobs.write(shard, notes, out, |paths| {
                let (statistics, diagnostics) = self.statistics_of(paths)?;
                statistics.check(&self.settings).map(|()| (statistics, diagnostics))
            });
        }
        let mut lines = Lines::open(out, &jobs.header(shard, notes)?)?;
        // As bits, because JSON has no infinity and no NaN.
        let bits = |values: &[f64]| values.iter().map(|value| value.to_bits()).collect::<Vec<u64>>();
        let diagnostics =
            self.paths_in(shard.paths(self.settings.paths), &mut |path| lines.write(&bits(&path.values)))?;
        lines.close(diagnostics)
    }
}
