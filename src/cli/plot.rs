//! What the commands with a picture share.

use std::io::IsTerminal;
use std::path::{Path, PathBuf};

use super::output;
use crate::analysis::phase::require_species;
use crate::analysis::{Equilibria, Sweep};
use crate::error::{Diagnostic, Error, Result};
use crate::model::Model;
use crate::render::figure::{Figure, Format, Label, Series, TimeCourse, bifurcation_diagram};
use crate::solve::{self, Ensemble, Method, Simulation, Summary};

const FORMATS: [(&str, Format); 2] = [("svg", Format::Svg), ("png", Format::Png)];
/// The columns of a run that can be drawn, and the numbers in them.
const MOST_SERIES: usize = 2_000;
const MOST_VALUES: usize = 10_000_000;
/// The paths that are drawn faintly behind a mean.
const SAMPLES: u64 = 3;
/// The points of the ODE over a stochastic run, unless that has more.
const ODE_POINTS: usize = 1_001;
/// The species of the largest model whose equilibria a portrait seeks.
pub(super) const MOST_MARKED: usize = 12;

#[derive(clap::Args)]
pub(super) struct PlotArguments {
    /// Also draw the result, to an .svg or .png file
    #[arg(long, value_name = "FILE", help_heading = "Picture")]
    plot: Option<PathBuf>,
    /// Give the picture a logarithmic vertical axis
    #[arg(long, requires = "plot", help_heading = "Picture")]
    log: bool,
}

impl PlotArguments {
    /// The picture that was asked for, if any. Call it once the model is read and before long work.
    ///
    /// `results` is where the command's other output goes.
    pub fn picture(&self, results: Option<&Path>) -> Result<Option<Picture<'_>>> {
        let Some(path) = self.plot.as_deref() else { return Ok(None) };
        let picture = Picture::named(path).ok_or_else(|| unknown_format(path, &FORMATS))?;
        let absolute = |path: &Path| std::path::absolute(path).ok();
        if results.is_some_and(|results| absolute(results) == absolute(path)) {
            let message = format!("both the results and the picture would go to {}", path.display());
            return Err(Error::usage(message, "give -o and --plot different files"));
        }
        output::check_destination(Some(path))?;
        Ok(Some(Picture { log: self.log, ..picture }))
    }
}

fn unknown_format<F>(path: &Path, formats: &[(&str, F)]) -> Error {
    let known: Vec<String> = formats.iter().map(|(extension, _)| format!(".{extension}")).collect();
    Error::usage(
        format!("this command cannot write a file such as {}", path.display()),
        format!("end the name in {}", known.join(" or ")),
    )
}

/// The format of a command's only output. Standard output and devices get the first of `formats`.
pub(super) fn document_format<F: Copy>(destination: Option<&Path>, formats: &[(&str, F)]) -> Result<F> {
    let is_device = |path: &Path| path.metadata().is_ok_and(|found| !found.is_file() && !found.is_dir());
    match destination.filter(|path| *path != Path::new("-")) {
        Some(path) => (output::format_of(destination, formats).or(is_device(path).then_some(formats[0].1)))
            .ok_or_else(|| unknown_format(path, formats)),
        None if destination.is_none() && std::io::stdout().is_terminal() => {
            Err(Error::usage("the output is not for a terminal", format!("add `-o FILE.{}`", formats[0].0)))
        }
        None => Ok(formats[0].1),
    }
}

/// Reads an end time.
pub(super) fn positive(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|value| (1e-290..=1e290).contains(value)).ok_or("write a positive number such as 10")
}

/// The seed that was given, or one that is drawn and printed.
pub(super) fn seed(given: Option<u64>) -> u64 {
    given.unwrap_or_else(|| {
        let seed = crate::solve::random::draw_seed();
        output::note(&format_args!("seed: {seed}"));
        seed
    })
}

/// The equilibria for a portrait, if the model is small enough for them to come quickly.
pub(super) fn equilibria(model: &Model) -> Result<Equilibria> {
    if model.species.len() > MOST_MARKED {
        return Err(Error::model(format!("the model has more than {MOST_MARKED} species"), "see `onestep equilibria`"));
    }
    model.equilibria()
}

/// A file that can take a picture.
pub(super) struct Picture<'a> {
    path: &'a Path,
    format: Format,
    pub log: bool,
}

impl<'a> Picture<'a> {
    /// `None` unless the name ends as a picture's does.
    pub fn named(path: &'a Path) -> Option<Self> {
        output::format_of(Some(path), &FORMATS).map(|format| Self { path, format, log: false })
    }

    pub fn write(&self, figure: &Figure) -> Result<()> {
        output::write_all(Some(self.path), figure.encode(self.format)?)
    }

    /// Refuses, before it starts, a run that is too large to draw.
    pub fn admit(&self, simulation: &Simulation) -> Result<()> {
        let (series, points) = (simulation.names().len(), simulation.times().len());
        if series <= MOST_SERIES && series * points <= MOST_VALUES {
            return Ok(());
        }
        let limits = format!("a picture holds at most {MOST_SERIES} series and {MOST_VALUES} values");
        Err(Error::usage(
            format!("{limits}, and this run has {series} series of {points}"),
            "use fewer `--points`, or leave out `--plot`",
        ))
    }

    /// Draws a run. Call it before the results are written, since a closed pipe ends the program.
    pub fn simulation(&self, model: &Model, simulation: &Simulation, summary: Option<&Summary>) -> Result<()> {
        let again = (summary.is_none() && simulation.settings.paths > 1).then(|| simulation.summary()).transpose()?;
        let (figure, warning) = time_course(model, simulation, summary.or(again.as_ref()), self.log)?;
        warning.iter().for_each(output::note);
        self.write(&figure)
    }

    pub fn sweep(&self, model: &Model, sweep: &Sweep) -> Result<()> {
        let (figure, left_out) = bifurcation_diagram(model, sweep, self.log);
        if left_out > 0 {
            let warning = Diagnostic::warning(format!("the picture leaves out the last {left_out} species"));
            output::note(&warning.fix("declare first the species that you want to see"));
        }
        self.write(&figure)
    }
}

/// The picture of a summary, or else of one path, and why it has no ODE if that failed.
pub(super) fn time_course(
    model: &Model,
    simulation: &Simulation,
    summary: Option<&Summary>,
    log: bool,
) -> Result<(Figure, Option<Diagnostic>)> {
    let (settings, method) = (&simulation.settings, simulation.method());
    if settings.observed.is_empty() {
        require_species(model)?;
    }
    let summary = summary.filter(|_| method.is_stochastic());
    let paths = first_paths(simulation, if summary.is_some() { SAMPLES } else { 1 })?;
    let (ode, warning) = match method.is_stochastic().then(|| deterministic(model, simulation)).transpose() {
        Ok(ode) => (ode, None),
        Err(error) => (None, Some(error.diagnostics()[0].as_warning("the picture has no ODE"))),
    };
    let labels =
        Label::species(model).into_iter().chain(settings.observed.iter().map(|text| Label::typed(model, text)));
    let series = settings.names().zip(labels).enumerate().map(|(column, (name, label))| Series {
        name: name.to_owned(),
        label,
        is_population: model.species.get(column).is_some_and(|species| !species.continuous),
        values: summary.map_or_else(|| paths[0].column(column), |summary| summary.mean(column)),
        deviations: summary.map_or_else(Vec::new, |summary| summary.sd(column)),
        samples: paths.iter().filter(|_| summary.is_some()).map(|path| path.column(column)).collect(),
        ode: ode.as_ref().map_or_else(Vec::new, |(_, path)| path.column(column)),
    });
    let course = TimeCourse {
        series: series.collect(),
        times: simulation.times().to_vec(),
        ode_times: ode.map_or_else(Vec::new, |(times, _)| times),
        method: match method {
            Method::Ssa => "exact",
            Method::Tau => "tau-leaping",
            Method::Hybrid => "hybrid",
            _ => "SDE",
        },
        paths: summary.map_or(1, Summary::paths),
        jumps: method.has_counts(),
    };
    Ok((course.figure(&format!("Time course of {}", model.name), log), warning))
}

/// The times and the path of the ODE, with the same columns as a stochastic run.
fn deterministic(model: &Model, simulation: &Simulation) -> Result<(Vec<f64>, solve::Path)> {
    let settings = &simulation.settings;
    let ensemble =
        Ensemble::new(model).method(Method::Ode).t_end(settings.t_end).points(settings.points.max(ODE_POINTS));
    let ode = settings.observed.iter().fold(ensemble, Ensemble::observe).build()?;
    Ok((ode.times().to_vec(), ode.path(0)?))
}

fn first_paths(simulation: &Simulation, count: u64) -> Result<Vec<solve::Path>> {
    let mut paths = Vec::new();
    simulation.paths_in(0..count.min(simulation.settings.paths), &mut |path| {
        paths.push(path);
        Ok(())
    })?;
    Ok(paths)
}
