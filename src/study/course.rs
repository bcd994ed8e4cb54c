//! The picture of a run: its mean or its path, with sample paths and the ODE.

use super::Monitor;
use crate::analysis::phase::require_species;
use crate::error::{Diagnostic, Error, Result};
use crate::model::Model;
use crate::render::figure::{Figure, Label, Series, TimeCourse};
use crate::solve::{Curves, Ensemble, Method, Simulation, Summary};

/// The columns of a run that can be drawn, and the numbers in them.
const MOST_SERIES: usize = 2_000;
const MOST_VALUES: usize = 10_000_000;
/// The paths that are drawn faintly behind a mean.
const SAMPLES: u64 = 3;
/// The most that `--each-path` draws, and the most values in those.
const MOST_PATHS: u64 = 1_000;
const MOST_PATH_VALUES: usize = 2_000_000;

/// What a picture shows of its run.
#[derive(Clone, Copy)]
pub(super) struct Layout<'a> {
    pub columns: &'a [usize],
    pub each_path: bool,
    pub log: bool,
}

/// Refuses a run that is too large to draw.
pub(super) fn check_size(series: usize, simulation: &Simulation) -> Result<()> {
    let points = simulation.times().len();
    if series <= MOST_SERIES && series * points <= MOST_VALUES {
        return Ok(());
    }
    let limits = format!("a picture holds at most {MOST_SERIES} series and {MOST_VALUES} values");
    Err(Error::usage(
        format!("{limits}, and this run has {series} series of {points}"),
        "choose some with `--show`, use fewer `--points`, or leave out `--plot`",
    ))
}

/// The picture of a summary, or else of one path. `monitor` hears what it lacks.
pub(super) fn time_course(
    model: &Model,
    simulation: &mut Simulation,
    summary: Option<&Summary>,
    Layout { columns, each_path, log }: Layout<'_>,
    monitor: &Monitor,
) -> Result<Figure> {
    let (method, rows) = (simulation.method(), simulation.times().to_vec());
    if simulation.settings.observed.is_empty() {
        require_species(model)?;
    }
    let has_noise = method.is_stochastic() || method.gives_moments();
    let ode = has_noise.then(|| deterministic(model, simulation, log)).transpose();
    let ode = ode.unwrap_or_else(|error| {
        monitor.warn([&error.diagnostics()[0].as_warning("the picture has no ODE")]);
        None
    });
    let summary = summary.filter(|_| has_noise);
    let mut quantiles = vec![Vec::new(); simulation.names().len()];
    let (main, deviations, samples) = if let Some(summary) = summary {
        let detailed = simulation.detailed_summary(ode.as_ref(), log).unwrap_or_else(|error| {
            monitor.warn([&error.diagnostics()[0].as_warning("the picture has the mean at the output times alone")]);
            None
        });
        let (times, summary) = detailed.as_ref().map_or((&rows, summary), |(times, summary)| (times, summary));
        let (columns, deviations) = (0..summary.names().len()).map(|at| (summary.mean(at), summary.sd(at))).unzip();
        let mut levels = simulation.settings.quantiles.clone();
        levels.sort_by(f64::total_cmp);
        for (at, quantiles) in quantiles.iter_mut().enumerate() {
            quantiles.extend(levels.iter().filter_map(|&level| Some((level, summary.quantile(at, level)?))));
        }
        let room = MOST_PATH_VALUES / (times.len().max(1_001) * quantiles.len().max(1));
        let count = if each_path { MOST_PATHS.min(room as u64).max(SAMPLES) } else { SAMPLES };
        if each_path && count < summary.paths() {
            let message = format!("the picture has the first {count} of the {} paths", summary.paths());
            monitor
                .warn([&Diagnostic::warning(message).fix("show the spread of all with `--quantiles 0.05,0.5,0.95`")]);
        }
        let samples = if method.gives_moments() { Vec::new() } else { simulation.sample_paths(count, times)? };
        (Curves { times: times.clone(), columns }, deviations, samples)
    } else {
        let (path, is_written) = simulation.detailed_path(log)?;
        if !is_written {
            let message =
                format!("the picture has another path than the output, since `{method}` depends on the output times");
            let remedy = "with enough `--points` to show the motion, they are the same";
            monitor.warn([&Diagnostic::warning(message).fix(remedy)]);
        }
        (path, Vec::new(), Vec::new())
    };
    // The mean of the linear-noise approximation is the ODE.
    let ode = ode.filter(|_| method != Method::Lna);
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
            quantiles: quantiles[column].clone(),
            samples: samples.iter().map(|path| path.columns[column].clone()).collect(),
            ode: ode.as_ref().map_or_else(Vec::new, |ode| ode.columns[column].clone()),
        });
    let series: Vec<Series> = series.collect();
    let mut course = TimeCourse {
        series: columns.iter().map(|&column| series[column].clone()).collect(),
        each_path,
        focus: None,
        times: main.times,
        sample_times: samples.first().map_or_else(Vec::new, |path| path.times.clone()),
        ode_times: ode.map_or_else(Vec::new, |ode| ode.times),
        rows,
        method: match method {
            Method::Ssa => "exact",
            Method::Tau => "tau-leaping",
            Method::Hybrid => "hybrid",
            Method::Lna => "linear-noise approximation",
            Method::Moments => "moment equations",
            _ => "SDE",
        },
        paths: summary.map_or(1, Summary::paths),
        jumps: method.has_counts(),
    };
    if let Some(focus) = simulation.focus {
        course.focus_on(focus);
    }
    Ok(course.figure(model, log))
}

/// The solution of the ODE, with the same columns as a stochastic run.
fn deterministic(model: &Model, simulation: &Simulation, log: bool) -> Result<Curves> {
    let settings = &simulation.settings;
    let ensemble = Ensemble::new(model).method(Method::Ode).t_end(settings.t_end).points(settings.points.max(2));
    let ensemble = ensemble.concentrations(simulation.concentrations);
    let mut ode = simulation.observed.iter().fold(ensemble, Ensemble::observe).build()?;
    ode.focus = simulation.focus;
    Ok(ode.detailed_path(log)?.0)
}
