//! `scan`.

use std::io::Write;
use std::sync::Arc;

use super::options::{count, size, varied};
use super::shards::{Purpose, Work};
use super::{Format, Monitor, Outcome, Run, Sampling, Sharded, Shards, Shown, Simulate, Study, TimeSpan, View};
use crate::analysis::scan::{Options, Scanner};
use crate::analysis::{self, Statistic, Vary};
use crate::error::{Diagnostic, Error, Result};
use crate::model::{Kinetics, Model};
use crate::render::analysis::{scan_csv, scan_json, scan_summary};
use crate::render::figure::{MOST_PANELS, scan_figure};
use crate::solve::{Method, Noise};

const STEPS: u64 = 51;

/// Simulate over a grid of one or two parameters or starts
#[derive(Clone, Debug, Default, clap::Args)]
#[command(
    allow_negative_numbers = true,
    after_help = "Examples:\n  onestep scan model.scheme --vary a=0..1 --vary b=0.1..10:log --steps 100 --plot map.pdf\n  \
                  onestep scan model.scheme --vary b=2..6 --steps 800 --t-end 20000 --peaks Z --plot orbits.png\n  \
                  onestep scan model.scheme --vary d=0..2 --method ssa --paths 1000 --seed 1 -o extinction.csv"
)]
#[non_exhaustive]
pub struct Scan {
    /// A parameter, a start or the volume, and its range, which may end in :log, or its values: a=1,2,5 (once or twice)
    #[arg(long, value_name = "NAME=FROM..TO", required = true)]
    pub vary: Vec<String>,
    /// Values in each range, both ends included; or N,M for two [default: 51]
    #[arg(long, value_name = "N", value_parser = count, value_delimiter = ',')]
    pub steps: Vec<u64>,
    /// Spread the values of every range evenly in their logarithm
    #[arg(long)]
    pub log_range: bool,
    /// How paths are computed [default: ode; with --paths, what simulate would choose for noise]
    #[arg(long)]
    pub method: Option<Method>,
    /// The end time.
    #[command(flatten)]
    pub span: TimeSpan,
    /// Leave out the time before this from extremes and averages [default: 0, but half the run with --peaks or --lyapunov]
    #[arg(long, value_name = "TIME")]
    pub transient: Option<f64>,
    /// Paths at each point; several give means, deviations and the share that is extinct [default: 1]
    #[arg(long, value_name = "N", value_parser = count)]
    pub paths: Option<u64>,
    /// The seed and the threads.
    #[command(flatten)]
    pub sampling: Sampling,

    /// The times at which every method but ode takes its extremes and averages [default: 201]
    #[arg(long, value_name = "N", value_parser = count, help_heading = "Solver")]
    pub points: Option<u64>,
    /// The longest step of em, srk, milstein, hybrid, euler and rk4 [default: one that suits the corners and the middle of the grid]
    #[arg(long, value_name = "STEP", help_heading = "Solver")]
    pub dt: Option<f64>,
    /// How a rate depends on several reactants of one species [default: as for simulate]
    #[arg(long, help_heading = "Solver")]
    pub kinetics: Option<Kinetics>,
    /// The random variables of em and hybrid [default: gaussian]
    #[arg(long, help_heading = "Solver")]
    pub noise: Option<Noise>,
    /// The relative tolerance of ode, lna and moments [default: 1e-8]
    #[arg(long, value_name = "TOLERANCE", help_heading = "Solver")]
    pub rtol: Option<f64>,
    /// Their absolute tolerance [default: it follows the scale of each species]
    #[arg(long, value_name = "TOLERANCE", help_heading = "Solver")]
    pub atol: Option<f64>,
    /// The most events that one path of ssa, tau or hybrid may take [default: 2e8]
    #[arg(long, value_name = "N", value_parser = count, help_heading = "Solver")]
    pub max_events: Option<u64>,

    /// Add the columns of an expression (repeatable)
    #[arg(long, value_name = "[COLUMN=]EXPR", allow_hyphen_values = true, help_heading = "Output")]
    pub observe: Vec<String>,
    /// Give the maxima of this species or observed expression, for an orbit diagram
    #[arg(long, value_name = "NAME", help_heading = "Output")]
    pub peaks: Option<String>,
    /// Add the largest Lyapunov exponent
    #[arg(long, help_heading = "Output")]
    pub lyapunov: bool,
    /// What the picture shows of each species [default: the average; with --paths, the mean and the extinct share]
    #[arg(long, help_heading = "Picture")]
    pub statistic: Option<Statistic>,
    /// The species in the picture.
    #[command(flatten)]
    pub shown: Shown,
}

/// What [`Scan`] found.
#[non_exhaustive]
pub struct ScanResult {
    pub(super) model: Option<Arc<Model>>,
    pub(super) picture: Picture,
    /// The table.
    pub scan: analysis::Scan,
}

/// What the picture of a scan shows.
#[derive(Clone, Default, serde::Serialize, serde::Deserialize)]
pub(super) struct Picture {
    shown: Option<Vec<usize>>,
    statistic: Option<Statistic>,
}

impl Study for Scan {
    type Outcome = ScanResult;
    const NAME: &'static str = "scan";
    const FORMATS: &'static [Format] = &[Format::Csv, Format::Json];
    const PLOTS: bool = true;

    fn run(&self, model: Arc<Model>, monitor: &Monitor) -> Result<ScanResult> {
        monitor.cancellable(|| {
            let (mut run, scanner, picture) = self.prepare(Arc::clone(&model), monitor)?;
            run.watch(run.paths(), monitor);
            let (cells, diagnostics) = scanner.gather(&run.simulation, 0..run.paths())?;
            let mut warnings = diagnostics.into_warnings();
            let scan = scanner.grid.table(&cells, &run.simulation.settings, &mut warnings)?;
            warn_anew(monitor, &warnings);
            Ok(ScanResult { model: Some(model), picture, scan })
        })
    }
}

impl Sharded for Scan {
    fn shards(&self, model: Arc<Model>, monitor: &Monitor) -> Result<Shards> {
        let (run, scanner, picture) = self.prepare(Arc::clone(&model), monitor)?;
        let jobs = run.simulation.jobs(Purpose::Scan(scanner.grid.clone()).contents()?);
        Ok(Shards::new(model, jobs, Work::Points(run, scanner.into(), picture)))
    }
}

/// The points of a scan give the same warnings, each with its own numbers.
fn warn_anew(monitor: &Monitor, warnings: &[Diagnostic]) {
    for warning in warnings {
        if monitor.warnings().iter().all(|known| known.remedy() != warning.remedy()) {
            monitor.warn([warning]);
        }
    }
}

impl Scan {
    fn prepare(&self, model: Arc<Model>, monitor: &Monitor) -> Result<(Run, Scanner, Picture)> {
        let axes = varied(&model, self.vary.iter(), self.log_range)?;
        if self.steps.len() > axes.len() || self.steps.iter().any(|steps| *steps < 2) {
            return Err(Error::usage(
                "`--steps` needs a count of 2 or more, for all the ranges or for each",
                "write `--steps 100`",
            ));
        }
        if self.paths == Some(0) || (self.peaks.is_some() && axes.len() > 1) {
            let message =
                if self.paths == Some(0) { "`--paths` must be 1 or more" } else { "`--peaks` is for one `--vary`" };
            return Err(Error::usage(message, "leave it out"));
        }
        if !self.steps.is_empty() && axes.iter().all(|vary| !vary.listed.is_empty()) {
            return Err(Error::usage("`--steps` is for a range, and `--vary` lists its values", "leave it out"));
        }
        let steps = self.steps.iter().copied().cycle().chain([STEPS; 2]).map(size);
        let counted = |(vary, steps): (Vary, usize)| {
            let count = if vary.listed.is_empty() { steps } else { vary.listed.len() };
            (vary, count)
        };
        let Self { span, sampling, points, dt, kinetics, noise, rtol, atol, max_events, .. } = *self;
        let observe = self.observe.clone();
        let solver = Simulate {
            span,
            sampling,
            points,
            dt,
            kinetics,
            noise,
            rtol,
            atol,
            max_events,
            observe,
            ..Simulate::default()
        };
        let options = Options {
            axes: axes.into_iter().zip(steps).map(counted).collect(),
            method: self.method,
            paths: self.paths.unwrap_or(1),
            transient: self.transient,
            peaks: self.peaks.clone(),
            lyapunov: self.lyapunov,
            configure: Box::new(move |model| solver.ensemble(model)),
        };
        let (scanner, simulation) = Scanner::new(Arc::clone(&model), options)?;
        let needs_paths = self.statistic.filter(|statistic| *statistic as usize > Statistic::Average as usize);
        let has_spread = |statistic| {
            scanner.grid.paths > 1 || (simulation.method().gives_moments() && statistic != Statistic::Extinct)
        };
        if let Some(statistic) = needs_paths.filter(|statistic| !has_spread(*statistic)) {
            return Err(Error::usage(
                format!("`--statistic {}` needs more than one path", statistic.name()),
                "add `--paths 1000`",
            ));
        }
        let shown = (!self.shown.show.is_empty()).then(|| self.shown.among(&simulation.names())).transpose()?;
        if self.method.is_none() && simulation.method().is_stochastic() {
            monitor.note(format!("note: the method is `{}`", simulation.method()));
        }
        let picture = Picture { shown, statistic: self.statistic };
        let run = Run::new(model, simulation, self.sampling, monitor);
        warn_anew(monitor, &scanner.warnings);
        Ok((run, scanner, picture))
    }
}

impl Outcome for ScanResult {
    fn write(&self, view: View, monitor: &Monitor, out: &mut (dyn Write + Send)) -> Result<()> {
        let bytes = match (view.format, &self.model) {
            (Format::Text, _) => scan_summary(&self.scan).into(),
            (Format::Json, _) => scan_json(&self.scan).into(),
            (Format::Csv, _) => scan_csv(&self.scan).into(),
            (format, None) => return Err(format.unavailable()),
            (_, Some(model)) => view.draw(|| {
                let Picture { shown, statistic } = &self.picture;
                // An orbit diagram and the exponent stand alone, unless more is asked for.
                let stands_alone = (self.scan.peaks.is_some() || self.scan.lyapunov.is_some()) && statistic.is_none();
                let mut shown =
                    shown.clone().unwrap_or_else(|| (0..self.scan.names.len()).filter(|_| !stands_alone).collect());
                shown.retain(|column| *column < self.scan.names.len());
                if shown.len() > MOST_PANELS / 2 {
                    let message = format!("the picture has only the first {} species", MOST_PANELS / 2);
                    monitor.warn([&Diagnostic::warning(message).fix("choose with `--show`")]);
                    shown.truncate(MOST_PANELS / 2);
                }
                Ok(scan_figure(model, &self.scan, &shown, *statistic, view.log))
            })?,
        };
        Ok(out.write_all(&bytes)?)
    }
}
