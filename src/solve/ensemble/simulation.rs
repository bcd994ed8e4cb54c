//! Running a compiled ensemble.

use std::fmt;
use std::ops::Range;

use super::Focus;
use crate::algebra::Expr;
use crate::compile::Program;
use crate::derive::System;
use crate::error::{Diagnostic, Result, cancel};
use crate::solve::driver::{Width, in_order};
use crate::solve::engine::{Diagnostics, Engine, Origin, Report, Sample, Visitor};
use crate::solve::events::Ending;
use crate::solve::moments::no_paths;
use crate::solve::observers::{Columns, Extents, Observer, Rows, Sums};
use crate::solve::statistics::{Moments, Statistics};
use crate::solve::step::{Aim, PathCost, Pilot};
use crate::solve::{Method, Settings, Summary};

/// A block that keeps its paths has fewer of them if they would hold more numbers than this.
const BLOCK_NUMBERS: usize = 1 << 20;
/// Numbers in all the blocks that are under way. It allows one block, whatever its size.
const PENDING_NUMBERS: f64 = 32e6;
/// Blocks for each thread that may be under way, so that a slow one does not hold up the others.
const BLOCKS_A_THREAD: usize = 4;
/// Rows that are done between two reports of progress.
const REPORT_ROWS: u64 = 32;

/// A model that is compiled and ready to run. [`Ensemble::build`](super::Ensemble::build) makes one.
pub struct Simulation {
    pub(crate) settings: Settings,
    pub(crate) system: System,
    /// The expressions that were asked for, as they were typed.
    pub(crate) observed: Vec<String>,
    pub(crate) observables: Vec<Expr>,
    pub(super) times: Vec<f64>,
    /// Computes the `observables`.
    pub(super) formulas: Program,
    pub(crate) concentrations: bool,
    pub(super) engine: Engine,
    pub(crate) threads: usize,
    pub(super) warnings: Vec<Diagnostic>,
    pub(super) notes: Vec<String>,
    /// The part of the run that a picture shows, unless that is all of it.
    pub(crate) focus: Option<Focus>,
    /// Takes each number of rows that are done.
    pub(super) progress: Option<Box<dyn Fn(u64) + Send + Sync>>,
}

/// One path: a value for each output time and each of the [`Simulation::names`].
#[derive(Clone, Debug)]
pub struct Path {
    pub(in crate::solve) index: u64,
    pub(in crate::solve) points: usize,
    pub(in crate::solve) values: Vec<f64>,
    pub(in crate::solve) warnings: Vec<Diagnostic>,
}

impl Path {
    /// Its number in the ensemble, from 0.
    pub fn index(&self) -> u64 {
        self.index
    }

    /// The values at one time after another.
    pub fn rows(&self) -> impl ExactSizeIterator<Item = &[f64]> {
        let columns = self.values.len() / self.points;
        (0..self.points).map(move |row| &self.values[row * columns..][..columns])
    }

    /// One column at each time. It panics if there is no such column.
    pub fn column(&self, column: usize) -> Vec<f64> {
        self.rows().map(|row| row[column]).collect()
    }

    /// Warnings that arose while it ran, if it came from [`Simulation::path`].
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }
}

/// The variables at which paths start, in place of those of the system.
#[derive(Clone, Copy)]
pub(crate) struct Starts<'a> {
    pub states: &'a [&'a [f64]],
    /// The number of the first path, and how many in a row share each state.
    pub first: u64,
    pub paths: u64,
}

impl Starts<'_> {
    /// Which of the states a path starts from.
    pub fn of(&self, path: u64) -> usize {
        ((path - self.first) / self.paths) as usize
    }
}

impl Simulation {
    /// The output times.
    pub fn times(&self) -> &[f64] {
        &self.times
    }

    /// The species, and then the observed expressions.
    pub fn names(&self) -> Vec<&str> {
        self.settings.names().collect()
    }

    /// The method that was given or chosen.
    pub fn method(&self) -> Method {
        self.settings.method
    }

    /// The seed that was given or drawn, if the method has noise.
    pub fn seed(&self) -> Option<u64> {
        self.method().is_stochastic().then_some(self.settings.seed)
    }

    /// The step that is taken, if the method has a fixed one. [`Method::Hybrid`] has none where it simulates every reaction.
    pub fn dt(&self) -> Option<f64> {
        self.settings.dt
    }

    /// Warnings about the options, such as a step that is not stable.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    /// What was decided for the caller, a line each: a method that was chosen, and how amounts became counts.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// Whether it simulates every reaction, as `hybrid` also does where that is quicker than its steps.
    pub(crate) fn is_exact(&self) -> bool {
        matches!(self.method(), Method::Ssa | Method::Hybrid) && self.dt().is_none()
    }

    pub(crate) fn path_cost(&self) -> PathCost {
        let mut system = self.system.clone();
        system.events.retain(|event| !event.is_terminal);
        let (Settings { method, dt, threshold, .. }, pilot) =
            (&self.settings, Pilot::accurate(&system, &self.settings));
        let exact = pilot.exact_cost();
        let stepped = |dt| pilot.stepped_cost(*method, dt, threshold.unwrap_or(0.0), Aim::of(&self.system, *method));
        PathCost { seconds: dt.map_or(exact.seconds, stepped), ..exact }
    }

    /// Calls `report`, from any thread, with each number of rows that are done. A path has one for each time.
    pub fn on_progress(&mut self, report: impl Fn(u64) + Send + Sync + 'static) {
        self.progress = Some(Box::new(report));
    }

    /// Tells of some rows that are done.
    pub(crate) fn report(&self, rows: u64) {
        self.progress.iter().for_each(|progress| progress(rows));
    }

    /// Runs one path, which may lie beyond the number that the ensemble has.
    pub fn path(&self, index: u64) -> Result<Path> {
        let mut values = Vec::new();
        let diagnostics = self.paths_in(index..index.saturating_add(1), &mut |path| {
            values = path.values;
            Ok(())
        })?;
        Ok(Path { index, points: self.times.len(), values, warnings: diagnostics.into_warnings() })
    }

    /// Path 0 from another start of the variables, on this thread. `report` takes the share of it that is done.
    pub(crate) fn path_from(&self, start: &[f64], report: &dyn Fn(f64)) -> Result<Path> {
        let (origin, points) = (Origin { values: vec![start], ..Origin::new(self.seed(), [0]) }, self.times.len());
        let mut rows = Rows::new(1, points * self.settings.columns());
        let mut visit = self.visitor(&origin, &mut rows);
        let outcome = self.engine.run(&origin, &self.times, &mut |row, sample| {
            if (row as u64).is_multiple_of(REPORT_ROWS) {
                report(row as f64 / points as f64);
            }
            visit(row, sample)
        });
        drop(visit);
        Ok(Path { index: 0, points, values: rows.0.remove(0), warnings: outcome?.diagnostics.into_warnings() })
    }

    /// Runs all the paths and hands them over in order, in bounded memory. Returns the warnings that arose.
    pub fn for_each_path(&self, mut visit: impl FnMut(Path) -> Result<()> + Send) -> Result<Vec<Diagnostic>> {
        self.paths_in(0..self.settings.paths, &mut visit).map(Diagnostics::into_warnings)
    }

    /// Runs all the paths and keeps only their statistics. There must be two or more.
    ///
    /// [`Method::Lna`] and [`Method::Moments`] solve for the statistics, and have no paths.
    pub fn summary(&self) -> Result<Summary> {
        if self.method().gives_moments() {
            let mut moments = Moments::new(&self.settings, 1);
            let report = self.run_block(&Origin::new(None, [0]), &mut |row, sample| {
                if let Sample::Lane(_, statistics) = sample {
                    let (means, covariances) = statistics.split_at(self.settings.columns());
                    moments.set(row, means, covariances);
                }
                Ok(())
            })?;
            return Ok(Summary::without_paths(&self.settings, &self.times, moments, report.diagnostics.warnings));
        }
        let (statistics, diagnostics) = self.statistics_of(0..self.settings.paths)?;
        statistics.summary(&self.settings, diagnostics.into_warnings())
    }

    pub(crate) fn paths_in(
        &self,
        paths: Range<u64>,
        visit: &mut (dyn FnMut(Path) -> Result<()> + Send),
    ) -> Result<Diagnostics> {
        self.settings.check_rows(paths.end - paths.start)?;
        self.visit_paths(paths, visit)
    }

    /// The same for paths that are not written out, and so may have any number of rows.
    pub(crate) fn visit_paths(
        &self,
        paths: Range<u64>,
        visit: &mut (dyn FnMut(Path) -> Result<()> + Send),
    ) -> Result<Diagnostics> {
        let (mut indices, numbers) = (paths.clone(), self.times.len() * self.settings.columns());
        let job = |origin: &Origin<'_>| {
            let mut rows = Rows::new(origin.paths.len(), numbers);
            let report = self.run_block(origin, &mut self.visitor(origin, &mut rows))?;
            Ok((rows, report.diagnostics))
        };
        self.run(paths, self.division(true, 0.0), &job, &mut |Rows(rows)| {
            let mut paths = rows.into_iter().zip(&mut indices);
            paths.try_for_each(|(values, index)| {
                visit(Path { index, points: self.times.len(), values, warnings: Vec::new() })
            })
        })
    }

    /// Hands over, in the order of the paths, the ending of each that a terminal event has ended.
    pub(crate) fn visit_endings(
        &self,
        paths: Range<u64>,
        visit: &mut (dyn FnMut(Ending) + Send),
    ) -> Result<Diagnostics> {
        let job = |origin: &Origin<'_>| {
            self.run_block(origin, &mut |_, _| Ok(())).map(|report| (report.endings, report.diagnostics))
        };
        self.run(paths, self.division(false, 0.0), &job, &mut |endings| {
            endings.into_iter().for_each(&mut *visit);
            Ok(())
        })
    }

    /// Runs the paths of some starts on this thread, and reports no progress.
    ///
    /// `visit` gets the number of each, a column, and its last, least and greatest value and its integral over the rows.
    pub(crate) fn visit_extents(
        &self,
        starts: Starts<'_>,
        visit: &mut dyn FnMut(u64, usize, [f64; 4]),
    ) -> Result<Diagnostics> {
        let (mut diagnostics, size) = (Diagnostics::default(), self.engine.block_size());
        let paths = starts.first..starts.first + starts.states.len() as u64 * starts.paths;
        for first in paths.clone().step_by(size) {
            cancel::check()?;
            let mut origin = Origin::new(self.seed(), first..paths.end.min(first + size as u64));
            origin.values = origin.paths.iter().map(|&path| starts.states[starts.of(path)]).collect();
            let mut extents = Extents::new(self.settings.columns(), &self.times);
            let report = self.engine.run(&origin, &self.times, &mut self.visitor(&origin, &mut extents))?;
            for (lane, &path) in origin.paths.iter().enumerate() {
                for (column, extent) in extents.columns.iter().enumerate() {
                    visit(path, column, extent.each_ref().map(|lanes| lanes[lane]));
                }
            }
            diagnostics.join(report.diagnostics);
        }
        Ok(diagnostics)
    }

    /// By column: the factor that makes counts of its values. It is Ω for a sum of populations that stay whole, and else 1.
    pub(crate) fn count_scales(&self) -> Vec<f64> {
        let (system, positions) = (&self.system, self.system.positions());
        let is_population = |factor: &Expr| {
            factor.as_symbol().and_then(|symbol| positions.get(symbol)).is_some_and(|&at| !system.continuous[at])
        };
        let is_linear = |term: &Expr| term.factors().1.len() <= 1 && term.factors().1.iter().all(is_population);
        let species = system.continuous[..system.names.len()].iter().map(|continuous| !continuous);
        let observed = self.observables.iter().map(|expr| expr.spread().iter().all(is_linear));
        let stays_whole = self.method().has_counts() || self.method() == Method::Hybrid;
        species.chain(observed).map(|is_count| if is_count && stays_whole { system.volume } else { 1.0 }).collect()
    }

    pub(in crate::solve) fn statistics_of(&self, paths: Range<u64>) -> Result<(Statistics, Diagnostics)> {
        self.settings.check_summary()?;
        let (paths, copies) = if self.method().is_stochastic() { (paths, 1) } else { (0..1, paths.end - paths.start) };
        let mut statistics = Statistics::default();
        let job = |origin: &Origin<'_>| {
            let mut sums = Sums::new(&self.settings, origin, &self.times);
            let report = self.run_block(origin, &mut self.visitor(origin, &mut sums))?;
            Ok(((sums.moments, sums.rows.sorted()), report.diagnostics))
        };
        let division = self.division(!self.settings.quantiles.is_empty(), Moments::numbers(&self.settings));
        let diagnostics = self.run(paths, division, &job, &mut |(moments, sorted)| {
            statistics.add(moments, &sorted, copies);
            Ok(())
        })?;
        Ok((statistics, diagnostics))
    }

    pub(super) fn columns(&self) -> Columns<'_> {
        Columns::new(&self.formulas, self.settings.columns(), self.system.variables.len())
    }

    /// Gives `observer` the columns of each sample.
    fn visitor(
        &self,
        origin: &Origin<'_>,
        observer: &mut impl Observer,
    ) -> impl FnMut(usize, Sample<'_>) -> Result<()> {
        let mut columns = self.columns();
        move |row, sample| {
            let (lanes, values) = columns.of(sample, origin.paths.len(), self.times[row]);
            observer.observe(row, lanes, values)
        }
    }

    /// Takes one block through the output times, and reports its progress.
    fn run_block(&self, origin: &Origin<'_>, visit: &mut Visitor<'_>) -> Result<Report> {
        let (paths, mut done, mut reported) = (origin.paths.len() as u64, 0, 0);
        let report = self.engine.run(origin, &self.times, &mut |row, sample| {
            done += if matches!(sample, Sample::Block(_)) { paths } else { 1 };
            visit(row, sample)?;
            if done - reported >= REPORT_ROWS {
                self.report(done - std::mem::replace(&mut reported, done));
                cancel::check()?;
            }
            Ok(())
        })?;
        // The rows after a terminal event count as done.
        self.report(paths * self.times.len() as u64 - reported);
        Ok(report)
    }

    /// Runs `job` on each block of the paths, on all the threads, and passes the results to `take` in order.
    fn run<T: Send>(
        &self,
        paths: Range<u64>,
        (size, width): (u64, Width),
        job: &(dyn Fn(&Origin<'_>) -> Result<(T, Diagnostics)> + Sync),
        take: &mut (dyn FnMut(T) -> Result<()> + Send),
    ) -> Result<Diagnostics> {
        if self.method().gives_moments() {
            return Err(no_paths());
        }
        self.settings.check_steps(paths.end - paths.start)?;
        let block = |index: u64| {
            let first = paths.start + index * size;
            job(&Origin::new(self.seed(), first..paths.end.min(first.saturating_add(size))))
        };
        let mut diagnostics = Diagnostics::default();
        in_order((paths.end - paths.start).div_ceil(size), width, block, |(result, arisen)| {
            diagnostics.join(arisen);
            take(result)
        })?;
        Ok(diagnostics)
    }

    /// The paths in a block, which the threads have no part in, and how many blocks to work on at once.
    ///
    /// A block leaves `other_numbers` behind, and its rows if it `keeps_rows`.
    pub(super) fn division(&self, keeps_rows: bool, other_numbers: f64) -> (u64, Width) {
        let path_numbers = if keeps_rows { self.times.len() * self.settings.columns() } else { 0 };
        let size = (BLOCK_NUMBERS / path_numbers.max(1)).clamp(1, self.engine.block_size());
        let (numbers, threads) = ((size * path_numbers) as f64 + other_numbers, self.threads);
        let window = ((PENDING_NUMBERS / numbers) as usize).clamp(1, BLOCKS_A_THREAD * threads);
        (size as u64, Width { threads, window: window as u64 })
    }
}

impl fmt::Debug for Simulation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Simulation").field("settings", &self.settings).finish_non_exhaustive()
    }
}
