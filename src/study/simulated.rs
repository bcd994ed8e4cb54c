//! The result of `simulate`.

use std::io::Write;
use std::sync::{Mutex, PoisonError};

use super::{CachedModel, Field, Format, Monitor, Outcome, Run, Simulate, View};
use crate::error::{Diagnostic, Error, Result};
use crate::render::ensemble::{self, PathWriter, path_fields, summary_fields, write_summary};
use crate::solve::{Path, Settings, Summary};

/// Numbers in all the paths that are kept in memory.
const MOST_KEPT: f64 = 2e8;

pub(super) enum Values {
    Summary(Box<Summary>),
    Paths(Vec<Path>),
}

type Keep<'a> = &'a mut (dyn FnMut(Path) -> Result<()> + Send);

impl Values {
    /// The statistics of an ensemble, or else the paths, from whichever source has them.
    pub fn gather(
        settings: &Settings,
        each_path: bool,
        monitor: &Monitor,
        summary: impl FnOnce() -> Result<Summary>,
        for_each_path: impl FnOnce(Keep<'_>) -> Result<Vec<Diagnostic>>,
    ) -> Result<Self> {
        if settings.has_statistics() && !each_path {
            let summary = summary()?;
            monitor.warn(summary.warnings());
            return Ok(Self::Summary(Box::new(summary)));
        }
        let numbers = settings.paths as f64 * settings.points as f64 * settings.columns().max(1) as f64;
        if numbers > MOST_KEPT {
            return Err(Error::usage(
                format!("the paths hold {numbers:.1e} numbers, and the limit for keeping them is {MOST_KEPT:e}"),
                "use fewer `--paths` or `--points`, or write them to a file with the command",
            ));
        }
        let mut paths = Vec::new();
        monitor.warn(&for_each_path(&mut |path| {
            paths.push(path);
            Ok(())
        })?);
        Ok(Self::Paths(paths))
    }
}

/// The paths of a run, or their statistics.
pub struct SimulateResult {
    settings: Settings,
    each_path: bool,
    values: Values,
    source: Source,
}

/// What a picture runs again, at the times that it needs.
pub(super) enum Source {
    /// Shards alone do not hold the model.
    Unknown,
    Run(Box<Mutex<Run>>),
    Request(Box<(CachedModel, Simulate)>),
}

impl From<Option<Run>> for Source {
    fn from(run: Option<Run>) -> Self {
        run.map_or(Self::Unknown, |run| Self::Run(Box::new(Mutex::new(run))))
    }
}

impl SimulateResult {
    pub(super) fn new(settings: Settings, each_path: bool, values: Values, source: Source) -> Self {
        Self { settings, each_path, values, source }
    }

    /// The statistics, unless there is one path or each path was asked for.
    pub fn summary(&self) -> Option<&Summary> {
        if let Values::Summary(summary) = &self.values { Some(summary) } else { None }
    }

    /// The paths, unless there is a summary.
    pub fn paths(&self) -> &[Path] {
        if let Values::Paths(paths) = &self.values { paths } else { &[] }
    }
}

fn table_format(format: Format) -> Result<ensemble::Format> {
    match format {
        Format::Csv => Ok(ensemble::Format::Csv),
        Format::Json => Ok(ensemble::Format::Json),
        other => Err(other.unavailable()),
    }
}

pub(super) fn path_writer<'a>(
    out: &'a mut (dyn Write + Send),
    format: Format,
    settings: &'a Settings,
    each_path: bool,
) -> Result<PathWriter<'a>> {
    Ok(PathWriter::new(out, table_format(format)?, settings, each_path))
}

impl Outcome for SimulateResult {
    fn write(&self, view: View, monitor: &Monitor, out: &mut (dyn Write + Send)) -> Result<()> {
        match (view.format, &self.values, &self.source) {
            (Format::Text, ..) => out.write_all(ensemble::describe(&self.settings).as_bytes())?,
            (Format::Svg | Format::Png | Format::Pdf, _, Source::Run(run)) => {
                let mut run = run.lock().unwrap_or_else(PoisonError::into_inner);
                out.write_all(&run.draw(self.summary(), view, monitor)?)?;
            }
            (Format::Svg | Format::Png | Format::Pdf, _, Source::Request(source)) => {
                let (model, request) = &**source;
                let mut run = request.prepare(model.model()?, &monitor.quiet())?;
                out.write_all(&run.draw(None, view, monitor)?)?;
            }
            (format, Values::Summary(summary), _) => write_summary(out, table_format(format)?, summary)?,
            (format, Values::Paths(paths), _) => {
                let mut writer = path_writer(out, format, &self.settings, self.each_path)?;
                paths.iter().try_for_each(|path| writer.write(path))?;
            }
        }
        Ok(())
    }

    fn fields(&self) -> Result<Vec<(String, Field)>> {
        Ok(match &self.values {
            Values::Summary(summary) => summary_fields(summary),
            Values::Paths(paths) => path_fields(&self.settings, paths, self.each_path),
        })
    }
}
