//! What the commands with a picture share.

use std::io::IsTerminal;
use std::path::{Path, PathBuf};

use super::destination::Target;
use super::output;
use crate::analysis::phase::require_species;
use crate::analysis::{Equilibria, Sweep};
use crate::error::{Diagnostic, Error, Result};
use crate::model::Model;
use crate::render::figure::{Figure, Format, Label, Series, TimeCourse, bifurcation_diagram};
use crate::solve::{Curves, Ensemble, Method, Simulation, Summary};

const FORMATS: [(&str, Format); 2] = [("svg", Format::Svg), ("png", Format::Png)];
/// The columns of a run that can be drawn, and the numbers in them.
const MOST_SERIES: usize = 2_000;
const MOST_VALUES: usize = 10_000_000;
/// The paths that are drawn faintly behind a mean.
const SAMPLES: u64 = 3;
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
        output::check_destination(Some(path))?;
        if results.is_some_and(|results| Target::of(results).ok() == Target::of(path).ok()) {
            let message = format!("both the results and the picture would go to {}", path.display());
            return Err(Error::usage(message, "give -o and --plot different files"));
        }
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
    let is_device = |path: &Path| Target::of(path).is_ok_and(|target| !matches!(target, Target::File(_)));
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
    pub fn simulation(&self, model: &Model, simulation: &mut Simulation, summary: Option<&Summary>) -> Result<()> {
        let again = (summary.is_none() && simulation.settings.paths > 1).then(|| simulation.summary()).transpose()?;
        let (figure, warnings) = time_course(model, simulation, summary.or(again.as_ref()), self.log)?;
        warnings.iter().for_each(output::note);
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

/// The picture of a summary, or else of one path, with warnings about what it lacks.
pub(super) fn time_course(
    model: &Model,
    simulation: &mut Simulation,
    summary: Option<&Summary>,
    log: bool,
) -> Result<(Figure, Vec<Diagnostic>)> {
    let (method, rows, mut warnings) = (simulation.method(), simulation.times().to_vec(), Vec::new());
    if simulation.settings.observed.is_empty() {
        require_species(model)?;
    }
    let ode = method.is_stochastic().then(|| deterministic(model, simulation, log)).transpose();
    let ode = ode.unwrap_or_else(|error| {
        warnings.push(error.diagnostics()[0].as_warning("the picture has no ODE"));
        None
    });
    let summary = summary.filter(|_| method.is_stochastic());
    let (main, deviations, samples) = if let Some(summary) = summary {
        let detailed = simulation.detailed_summary(ode.as_ref(), log).unwrap_or_else(|error| {
            warnings.push(error.diagnostics()[0].as_warning("the picture has the mean at the output times alone"));
            None
        });
        let (times, summary) = detailed.as_ref().map_or((&rows, summary), |(times, summary)| (times, summary));
        let (columns, deviations) = (0..summary.names().len()).map(|at| (summary.mean(at), summary.sd(at))).unzip();
        (Curves { times: times.clone(), columns }, deviations, simulation.sample_paths(SAMPLES, times)?)
    } else {
        let (path, is_written) = simulation.detailed_path(log)?;
        if !is_written {
            let message =
                format!("the picture has another path than the output, since `{method}` depends on the output times");
            warnings
                .push(Diagnostic::warning(message).fix("with enough `--points` to show the motion, they are the same"));
        }
        (path, Vec::new(), Vec::new())
    };
    let settings = &simulation.settings;
    let labels =
        Label::species(model).into_iter().chain(settings.observed.iter().map(|text| Label::typed(model, text)));
    let series =
        settings.names().zip(labels).zip(main.columns).enumerate().map(|(column, ((name, label), values))| Series {
            name: name.to_owned(),
            label,
            is_population: model.species.get(column).is_some_and(|species| !species.continuous),
            values,
            deviations: deviations.get(column).cloned().unwrap_or_default(),
            samples: samples.iter().map(|path| path.columns[column].clone()).collect(),
            ode: ode.as_ref().map_or_else(Vec::new, |ode| ode.columns[column].clone()),
        });
    let course = TimeCourse {
        series: series.collect(),
        times: main.times,
        sample_times: samples.first().map_or_else(Vec::new, |path| path.times.clone()),
        ode_times: ode.map_or_else(Vec::new, |ode| ode.times),
        rows,
        method: match method {
            Method::Ssa => "exact",
            Method::Tau => "tau-leaping",
            Method::Hybrid => "hybrid",
            _ => "SDE",
        },
        paths: summary.map_or(1, Summary::paths),
        jumps: method.has_counts(),
    };
    Ok((course.figure(&format!("Time course of {}", model.name), log), warnings))
}

/// The solution of the ODE, with the same columns as a stochastic run.
fn deterministic(model: &Model, simulation: &Simulation, log: bool) -> Result<Curves> {
    let settings = &simulation.settings;
    let ensemble = Ensemble::new(model).method(Method::Ode).t_end(settings.t_end).points(settings.points);
    Ok(settings.observed.iter().fold(ensemble, Ensemble::observe).build()?.detailed_path(log)?.0)
}
