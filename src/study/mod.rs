//! What each command does: one request and one result, for every front end.
//!
//! A request, such as [`Simulate`], has a field for each flag of its command, and is a [`Study`] that runs on a
//! model. Its result is an [`Outcome`], which gives its text, JSON, table and figure. A [`Monitor`] hears of
//! warnings and progress, and can cancel the work.
//!
//! ```
//! use onestep::Model;
//! use onestep::study::{Monitor, Outcome, Simulate, Study};
//!
//! let model = Model::parse("species X = 100\n0 <-> X : 100, 1")?;
//! let mut request = Simulate::default();
//! (request.paths, request.sampling.seed) = (Some(1000), Some(1));
//! let run = request.run(model.into(), &Monitor::default())?;
//! assert!(run.table()?.starts_with("t,X_mean,X_sd\n0,100,0\n"));
//! assert!(run.figure()?.contains("<svg"));
//! # Ok::<(), onestep::Error>(())
//! ```
//!
//! The fields of a request are the only declaration of its options: the command line parses them, and the
//! methods of the Python package are generated from them.

mod attractor;
mod cached;
mod check;
mod compare;
mod control;
mod convert;
mod course;
mod derive;
mod distribution;
mod equilibria;
mod example;
mod fit;
mod format;
mod law_choice;
mod law_options;
mod law_picture;
mod merge;
mod monitor;
mod options;
mod passage;
mod phase;
mod report;
mod scan;
mod sensitivity;
mod shards;
mod simulate;
mod simulated;
mod sweep;

use std::io::Write;
use std::sync::Arc;

pub use attractor::{Attractor, AttractorResult};
pub use cached::CachedModel;
pub use check::{Check, CheckResult};
pub use compare::{Compare, CompareResult};
pub use control::{Control, ControlResult};
pub use convert::{Convert, ConvertResult};
pub use derive::{Derive, DeriveResult};
pub use distribution::{Distribution, DistributionResult};
pub use equilibria::{Equilibria, EquilibriaResult};
pub use example::{example, examples};
pub use fit::{Fit, FitResult};
pub use format::{AxisRange, Captions, Format, Size, View};
pub use law_options::{LawMethod, LawOptions};
pub use merge::Merge;
pub use monitor::{Message, Monitor, Progress};
pub use options::{Overrides, Sampling, Shown, TimeSpan, Typesetting, read_input};
pub use passage::{Passage, PassageResult};
pub use phase::{Phase, PhaseResult};
pub use report::{Report, ReportResult};
pub use scan::{Scan, ScanResult};
pub use sensitivity::{Sensitivity, SensitivityResult};
pub use shards::{Sharded, Shards};
pub use simulate::{Run, Simulate};
pub use simulated::SimulateResult;
pub use sweep::{Sweep, SweepResult};

pub use crate::derive::Part;
pub use crate::render::Field;
pub use crate::render::derivation::Style;
pub use crate::render::math::Case;
pub use crate::solve::shard::Shard;

use crate::error::{Error, Result};
use crate::model::Model;

/// What a model has, beside the names and values that it gives itself.
///
/// The fields are `initial`, `compartments`, `reactions`, `definitions`, `dependencies`, `families`, `sizes` and
/// `has_events`.
pub fn contents(model: &Model) -> Result<Vec<(String, Field)>> {
    crate::render::contents::contents(model)
}

/// The request of one command.
pub trait Study: clap::Args + Send + 'static {
    /// What it gives.
    type Outcome: Outcome;
    /// The name of the command.
    const NAME: &'static str;
    /// The formats that the command writes, with its default first. Its result may have more.
    const FORMATS: &'static [Format];
    /// Whether the result has a figure beside those formats.
    const PLOTS: bool = false;

    /// Fits the request to the format in which its result is wanted, or refuses the two together.
    fn adapt_to(&mut self, _format: Format) -> Result<()> {
        Ok(())
    }

    /// Does the work.
    fn run(&self, model: Arc<Model>, monitor: &Monitor) -> Result<Self::Outcome>;
}

/// The result of one command.
pub trait Outcome: Send + Sync + 'static {
    /// Writes the result, or fails if it has no such form. `monitor` hears what the form leaves out.
    fn write(&self, view: View, monitor: &Monitor, out: &mut (dyn Write + Send)) -> Result<()>;

    /// Why the command ends in failure although it has a result to show, such as a target that was not reached.
    fn failure(&self) -> Option<Error> {
        None
    }

    /// The fields of the JSON, for a front end that makes objects of them.
    fn fields(&self) -> Result<Vec<(String, Field)>> {
        Ok(Field::of_document(&self.json()?))
    }

    /// The panels, marks and legend of its figure in the units of the data, for another plotting library to draw.
    fn scene(&self, view: View, monitor: &Monitor) -> Result<Vec<(String, Field)>> {
        let mut bytes = Vec::new();
        self.write(view.of_scene(), monitor, &mut bytes)?;
        Ok(Field::of_document(&String::from_utf8_lossy(&bytes)))
    }

    /// The result in a format that is text.
    fn render(&self, format: Format) -> Result<String> {
        let mut bytes = Vec::new();
        self.write(format.into(), &Monitor::default(), &mut bytes)?;
        String::from_utf8(bytes).map_err(|_| Error::usage(format!("{format} is not text"), "use `write`"))
    }

    /// The result in words.
    fn text(&self) -> Result<String> {
        self.render(Format::Text)
    }

    /// The result as JSON.
    fn json(&self) -> Result<String> {
        self.render(Format::Json)
    }

    /// The result as CSV.
    fn table(&self) -> Result<String> {
        self.render(Format::Csv)
    }

    /// The result as SVG.
    fn figure(&self) -> Result<String> {
        self.render(Format::Svg)
    }
}
