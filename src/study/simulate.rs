//! `simulate`: the request, and the run that it prepares.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::course::{self, time_course};
use super::options::{count, ends, size};
use super::shards::{Work, missing, no_seed};
use super::simulated::{SimulateResult, Source, Values, path_writer};
use super::{Format, Merge, Monitor, Sampling, Sharded, Shards, Shown, Study, TimeSpan, View};
use crate::algebra::{Expr, Symbol};
use crate::analysis::resets::set_at_every_row;
use crate::derive::Closure;
use crate::error::{Diagnostic, Error, Result};
use crate::model::{Event, Kinetics, Model, Trigger};
use crate::solve::shard::{Contents, Jobs, Shard};
use crate::solve::{Ensemble, Focus, Method, Noise, Simulation, Summary, no_paths};

/// Run one path or an ensemble
#[derive(Clone, Debug, Default, PartialEq, clap::Args)]
#[command(
    allow_negative_numbers = true,
    after_help = "Examples:\n  onestep simulate sir.scheme\n  \
                  onestep simulate sir.scheme --paths 10000 --seed 1 --quantiles 0.05,0.95 -o sir.csv\n  \
                  onestep simulate sir.scheme --method ode --observe \"I + R\""
)]
#[non_exhaustive]
pub struct Simulate {
    /// How paths are computed [default: ode for equations and SBML; for interactions the quickest of ssa, hybrid, em and srk that is accurate]
    #[arg(long)]
    pub method: Option<Method>,
    /// The end time.
    #[command(flatten)]
    pub span: TimeSpan,
    /// Output rows, both ends included [default: 201]
    #[arg(long, value_name = "N", value_parser = count)]
    pub points: Option<u64>,
    /// Rows at these times, such as 0,1,10; the last is the default end time
    #[arg(long, value_name = "TIMES", value_delimiter = ',', allow_hyphen_values = true, conflicts_with = "points")]
    pub times: Vec<f64>,
    /// Rows from one time to another, evenly spaced in the logarithm, as is the picture's time axis
    #[arg(long, value_name = "FROM..TO", conflicts_with = "times")]
    pub log_times: Option<String>,
    /// Paths to run; several give means and deviations [default: 1]
    #[arg(long, value_name = "N", value_parser = count)]
    pub paths: Option<u64>,
    /// The seed and the threads.
    #[command(flatten)]
    pub sampling: Sampling,

    /// The longest step of em, srk, milstein, hybrid, euler and rk4 [default: a stable and accurate one]
    #[arg(long, value_name = "STEP", help_heading = "Solver")]
    pub dt: Option<f64>,
    /// How a rate depends on several reactants of one species [default: power, but falling for hybrid; ssa, tau and moments always use falling]
    #[arg(long, help_heading = "Solver")]
    pub kinetics: Option<Kinetics>,
    /// The random variables of em and hybrid [default: gaussian]
    #[arg(long, help_heading = "Solver")]
    pub noise: Option<Noise>,
    /// The relative tolerance of ode, lna and moments [default: 1e-8]
    #[arg(long, value_name = "TOLERANCE", help_heading = "Solver")]
    pub rtol: Option<f64>,
    /// The absolute tolerance of ode, lna and moments [default: it follows the scale of each species]
    #[arg(long, value_name = "TOLERANCE", help_heading = "Solver")]
    pub atol: Option<f64>,
    /// The most events that one path of ssa, tau or hybrid may take [default: 2e8]
    #[arg(long, value_name = "N", value_parser = count, help_heading = "Solver")]
    pub max_events: Option<u64>,
    /// The count below which hybrid fires whole jumps [default: 50]
    #[arg(long, value_name = "COUNT", help_heading = "Solver")]
    pub threshold: Option<f64>,
    /// The highest order that the method moments solves for [default: 2]
    #[arg(long, value_name = "N", help_heading = "Solver")]
    pub order: Option<usize>,
    /// What the method moments puts for the moments above that [default: normal]
    #[arg(long, help_heading = "Solver")]
    pub closure: Option<Closure>,

    /// Add a column for an expression (repeatable)
    #[arg(long, value_name = "[COLUMN=]EXPR", allow_hyphen_values = true, help_heading = "Output")]
    pub observe: Vec<String>,
    /// Give every path, and no statistics
    #[arg(long, conflicts_with_all = ["quantiles", "covariance", "extinction"], help_heading = "Output")]
    pub each_path: bool,
    /// Add these quantiles, such as 0.05,0.5,0.95
    #[arg(long, value_name = "LEVELS", value_delimiter = ',', help_heading = "Output")]
    pub quantiles: Vec<f64>,
    /// Add the covariance of each pair of columns
    #[arg(long, help_heading = "Output")]
    pub covariance: bool,
    /// Add the share of the paths on which each column is 0
    #[arg(long, help_heading = "Output")]
    pub extinction: bool,
    /// Give each SBML species over the size of its compartment, and not as an amount
    #[arg(long, help_heading = "Output")]
    pub concentrations: bool,

    /// The columns in the picture.
    #[command(flatten)]
    pub shown: Shown,
    /// Draw only this part of the run
    #[arg(long, value_name = "FROM..TO", help_heading = "Picture")]
    pub window: Option<String>,
}

impl Study for Simulate {
    type Outcome = SimulateResult;
    const NAME: &'static str = "simulate";
    const FORMATS: &'static [Format] = &[Format::Csv, Format::Json];
    const PLOTS: bool = true;

    fn run(&self, model: Arc<Model>, monitor: &Monitor) -> Result<SimulateResult> {
        monitor.cancellable(|| self.prepare(model, monitor)?.finish(monitor))
    }
}

impl Simulate {
    /// Checks the options, compiles the model and chooses the step. No path runs yet.
    pub fn prepare(&self, model: Arc<Model>, monitor: &Monitor) -> Result<Run> {
        let simulation = self.simulation(&model, self.ensemble(&model))?;
        let shown = self.shown.among(&simulation.names())?;
        monitor.warn(&columns_that_events_set(&simulation, &simulation.system.initial));
        Ok(Run { each_path: self.each_path, shown, ..Run::new(model, simulation, self.sampling, monitor) })
    }

    /// Builds `ensemble` with the times of the request.
    pub(super) fn simulation(&self, model: &Model, mut ensemble: Ensemble<'_>) -> Result<Simulation> {
        let gives_moments = self.method.is_some_and(Method::gives_moments);
        if gives_moments && self.each_path {
            return Err(no_paths());
        }
        if !gives_moments
            && self.paths.unwrap_or(1) == 1
            && (self.covariance || self.extinction || !self.quantiles.is_empty())
        {
            return Err(Error::usage("statistics need more than one path", "add `--paths 1000`"));
        }
        let mut focus = None;
        let mut times = self.span.sorted_times(&self.times)?;
        if let Some(text) = &self.log_times {
            let (span, points) = (read_focus(model, "--log-times", text, true)?, self.points.unwrap_or(201));
            if !(2..=1_000_000).contains(&points) {
                return Err(Error::usage(
                    "with `--log-times`, `--points` must be from 2 to 1000000",
                    "try `--points 201`",
                ));
            }
            (times, focus) = (span.times(size(points)), Some(span));
        }
        if let Some(&last) = times.last() {
            ensemble = ensemble.times(&times).t_end(self.span.t_end.or((last > 0.0).then_some(last)));
        }
        let mut simulation = ensemble.build()?;
        let window =
            self.window.as_ref().map(|text| read_focus(model, "--window", text, focus.is_some())).transpose()?;
        if window.is_some_and(|window| window.to > simulation.settings.t_end) {
            let message = format!("`--window` goes on after the end time {}", simulation.settings.t_end);
            return Err(Error::usage(message, "give a later `--t-end`"));
        }
        simulation.focus = window.or(focus);
        Ok(simulation)
    }

    /// With all the options but those that list the times.
    pub(super) fn ensemble<'a>(&self, model: &'a Model) -> Ensemble<'a> {
        let ensemble = Ensemble::new(model)
            .concentrations(self.concentrations)
            .method(self.method)
            .t_end(self.span.t_end)
            .points(self.points.map(size))
            .paths(self.paths)
            .seed(self.sampling.seed)
            .threads(self.sampling.threads)
            .dt(self.dt)
            .kinetics(self.kinetics)
            .noise(self.noise)
            .rtol(self.rtol)
            .atol(self.atol)
            .max_events(self.max_events)
            .threshold(self.threshold)
            .order(self.order)
            .closure(self.closure)
            .quantiles(&self.quantiles)
            .covariance(self.covariance)
            .extinction(self.extinction);
        self.observe.iter().fold(ensemble, Ensemble::observe)
    }
}

/// A warning for each column that shows only what events have left.
pub(super) fn columns_that_events_set(simulation: &Simulation, start: &[f64]) -> Vec<Diagnostic> {
    let Simulation { system, observables, .. } = simulation;
    let is_timed =
        |event: &Event| !matches!(&event.trigger, Trigger::When(condition) if !condition.contains(&Symbol::time()));
    let names = if system.events.iter().any(is_timed) { simulation.names() } else { Vec::new() };
    // In concentrations the species have formulas too.
    let species = system.variables[..simulation.settings.columns() - observables.len()].iter().map(Expr::symbol);
    let columns = names.into_iter().zip(species.chain(observables.iter().cloned()));
    columns.filter_map(|(name, column)| set_at_every_row(system, start, (name, &column), simulation.times())).collect()
}

fn read_focus(model: &Model, option: &str, text: &str, is_log: bool) -> Result<Focus> {
    let is_span = |(from, to): &(f64, f64)| *from >= if is_log { 1e-290 } else { 0.0 } && from < to && to.is_finite();
    let (from, to) = ends(model, option, text).transpose()?.filter(is_span).ok_or_else(|| {
        let remedy = if is_log {
            "write two rising times above 0, as in 0.01..100"
        } else {
            "write two rising times, as in 10..20"
        };
        Error::usage(format!("`{option} {text}` is not a span of time"), remedy)
    })?;
    Ok(Focus { from, to, is_log })
}

impl Sharded for Simulate {
    fn shards(&self, model: Arc<Model>, monitor: &Monitor) -> Result<Shards> {
        let run = self.prepare(Arc::clone(&model), monitor)?;
        Ok(Shards::new(model, run.jobs(), Work::Paths(run)))
    }
}

/// A [`Simulate`] that is ready to run: whole, as a stream of paths, or in shards.
pub struct Run {
    pub(super) model: Arc<Model>,
    pub(super) simulation: Simulation,
    each_path: bool,
    /// The columns of its picture.
    shown: Vec<usize>,
    is_seed_drawn: bool,
}

impl Run {
    /// Tells `monitor` what was decided in building the simulation.
    pub(super) fn new(model: Arc<Model>, simulation: Simulation, sampling: Sampling, monitor: &Monitor) -> Self {
        let drawn_seed = simulation.seed().filter(|_| sampling.seed.is_none());
        if let Some(seed) = drawn_seed {
            monitor.note(format!("seed: {seed}"));
        }
        let counting = model.counting_note();
        for note in simulation.notes() {
            let tell = if counting.as_ref() == Some(note) { Monitor::assume } else { Monitor::note };
            tell(monitor, format!("note: {note}"));
        }
        if simulation.method().is_stochastic() || simulation.method().gives_moments() {
            monitor.uses_noise_of(&model);
        }
        monitor.warn(simulation.warnings());
        let shown = (0..simulation.settings.columns()).collect();
        Self { model, simulation, each_path: false, shown, is_seed_drawn: drawn_seed.is_some() }
    }

    /// The seed that was given or drawn, if the method has noise.
    pub fn seed(&self) -> Option<u64> {
        self.simulation.seed()
    }

    /// The number of paths.
    pub fn paths(&self) -> u64 {
        self.simulation.settings.paths
    }

    /// Runs it, and keeps the paths or their statistics.
    pub fn finish(mut self, monitor: &Monitor) -> Result<SimulateResult> {
        self.watch(self.paths(), monitor);
        let Self { simulation, each_path, .. } = &self;
        let summary = || simulation.summary();
        let values = monitor.cancellable(|| {
            Values::gather(&simulation.settings, *each_path, monitor, summary, |keep| simulation.for_each_path(keep))
        })?;
        Ok(SimulateResult::new(simulation.settings.clone(), *each_path, values, Source::from(Some(self))))
    }

    /// The result of its shards, which ran elsewhere.
    pub fn finish_from(self, shards: &[PathBuf], monitor: &Monitor) -> Result<SimulateResult> {
        Merge::open(shards, &Monitor::default())?.finish_with(Some(self), monitor)
    }

    /// Writes each path as it is done, as CSV or JSON, in bounded memory.
    pub fn write_paths(&mut self, format: Format, monitor: &Monitor, out: &mut (dyn Write + Send)) -> Result<()> {
        self.watch(self.paths(), monitor);
        let mut writer = path_writer(out, format, &self.simulation.settings, true)?;
        let warnings = monitor.cancellable(|| self.simulation.for_each_path(|path| Ok(writer.write(&path)?)))?;
        out.flush()?;
        monitor.warn(&warnings);
        Ok(())
    }

    /// Runs one part, and writes it as a shard file. That carries the monitor's messages to [`Merge`].
    pub fn write_shard(&mut self, shard: Shard, monitor: &Monitor, out: &mut (dyn Write + Send)) -> Result<()> {
        let messages = self.begin_shard(shard, monitor)?;
        monitor.cancellable(|| self.simulation.write_shard(shard, self.each_path, messages, out))
    }

    /// Lets `monitor` follow a shard, and gives the messages that its file carries.
    pub(super) fn begin_shard(&mut self, shard: Shard, monitor: &Monitor) -> Result<Vec<String>> {
        self.check_shardable()?;
        let paths = shard.paths(self.paths());
        self.watch(paths.end - paths.start, monitor);
        Ok(monitor.lines())
    }

    /// Checks that it can run as `count` shards, and gives each K for which `folder` has no finished `K.shard`.
    ///
    /// Shards there that are damaged or from another run are moved aside, with a warning.
    pub fn missing_shards(&self, count: u32, folder: &Path, monitor: &Monitor) -> Result<impl Iterator<Item = u32>> {
        self.check_shardable()?;
        missing(self.jobs(), count, folder, monitor)
    }

    fn jobs(&self) -> Jobs {
        self.simulation.jobs(Contents { each_path: self.each_path, purpose: None })
    }

    /// Refuses a run that is too large to draw.
    pub fn check_drawable(&self) -> Result<()> {
        course::check_size(self.shown.len(), &self.simulation)
    }

    /// Its picture, as SVG, PNG or PDF. Without the `summary` of an ensemble, that is run for it.
    pub fn draw(&mut self, summary: Option<&Summary>, view: View, monitor: &Monitor) -> Result<Vec<u8>> {
        monitor.cancellable(|| {
            view.draw(|| {
                self.check_drawable()?;
                monitor.watch(&mut self.simulation, None);
                let computed = (summary.is_none() && self.simulation.settings.has_statistics())
                    .then(|| self.simulation.summary())
                    .transpose()?;
                let layout = course::Layout { columns: &self.shown, each_path: self.each_path, log: view.log };
                time_course(&self.model, &mut self.simulation, summary.or(computed.as_ref()), layout, monitor)
            })
        })
    }

    pub(super) fn watch(&mut self, paths: u64, monitor: &Monitor) {
        monitor.watch(&mut self.simulation, Some(paths));
    }

    pub(super) fn check_shardable(&self) -> Result<()> {
        if self.simulation.method().gives_moments() {
            return Err(no_paths());
        }
        if self.is_seed_drawn {
            return Err(no_seed());
        }
        Ok(())
    }
}
