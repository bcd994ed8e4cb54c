//! What a method is given and what it fills in: a batch of consecutive paths.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::events::Ending;
use super::failure::{Moment, brief};
use super::random::{Streams, event_seeds};
use super::statistics::Moments;
use super::{Settings, Summary};
use crate::compile::{Block, LANES, Layout, Program};
use crate::error::{Diagnostic, Error, Result};

/// Rows that are recorded between two reports of progress.
const REPORT_ROWS: u64 = 32;

/// A method, made ready for one system.
pub(super) trait Solver: Send + Sync {
    /// The most paths that a batch should have, from 1 to [`LANES`]. It may get fewer.
    fn batch_size(&self) -> usize {
        LANES
    }

    /// Records each path of the batch once at each time until it ends. A path depends on the seed and its number alone.
    fn run(&self, batch: &mut Batch<'_>) -> Result<()>;

    /// The statistics at `times`, if the method has them without paths. `report` is as for a [`Batch`].
    fn summary(&self, _settings: &Settings, _times: &[f64], _report: &dyn Fn(u64) -> bool) -> Option<Result<Summary>> {
        None
    }
}

/// Fixed steps, and how many of them the boundary limited.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct Tally {
    pub steps: u64,
    pub limited: u64,
    /// Paths of the Langevin equation, and how many the boundary moved. Shards of release 0.1 have neither.
    #[serde(default)]
    pub paths: u64,
    #[serde(default)]
    pub moved: u64,
}

impl Tally {
    pub fn add(&mut self, other: Self) {
        self.steps = self.steps.saturating_add(other.steps);
        self.limited = self.limited.saturating_add(other.limited);
        self.paths = self.paths.saturating_add(other.paths);
        self.moved = self.moved.saturating_add(other.moved);
    }

    /// The share of the steps that were limited, if it is over 1%.
    pub fn limited_share(self) -> Option<f64> {
        (self.limited > self.steps / 100).then(|| self.limited as f64 / self.steps as f64)
    }

    pub fn warning(self) -> Option<Diagnostic> {
        let cause = if self.moved > self.paths / 1000 {
            let share = 100.0 * self.moved as f64 / self.paths as f64;
            format!(
                "the boundary at zero moved or absorbed {share:.1}% of the paths, which biases means and extinctions"
            )
        } else {
            let share = 100.0 * self.limited_share()?;
            format!("{share:.1}% of the steps were limited at the boundary, to keep a species from going below zero")
        };
        let remedy = match self.moved {
            0 => "use a shorter `--dt` or a larger `--volume`, or count individuals exactly with `--method ssa`",
            _ => "use a larger `--volume`, or count individuals with `--method hybrid` or `--method ssa`",
        };
        Some(Diagnostic::warning(format!("{cause}: the Langevin model is poor here")).fix(remedy))
    }
}

/// What a batch leaves behind.
#[derive(Default)]
pub(super) struct BatchResults {
    /// If they are kept: for each path, the columns at one time after another.
    pub paths: Vec<Vec<f64>>,
    pub moments: Option<Moments>,
    /// For quantiles: at each time and column in turn, the values of the paths in rising order.
    pub sorted: Vec<f64>,
    /// If the paths have starts of their own: by column, the last, least and greatest value of each lane, and its integral.
    pub extents: Vec<[[f64; LANES]; 4]>,
    /// The lanes that a terminal event has ended. Their later rows are not recorded.
    pub endings: Vec<(usize, Ending)>,
    pub tally: Tally,
    pub warnings: Vec<Diagnostic>,
}

/// What the batches of a run share.
pub(super) struct Request<'a> {
    pub settings: &'a Settings,
    pub times: &'a [f64],
    /// The observed expressions, in the system's arguments.
    pub observer: &'a Program,
    pub variables: usize,
    pub keeps_paths: bool,
    pub keeps_moments: bool,
    pub starts: Option<Starts<'a>>,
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

/// Consecutive paths, one in each lane, and the place for their results.
pub(super) struct Batch<'a> {
    pub times: &'a [f64],
    pub results: BatchResults,
    request: &'a Request<'a>,
    paths: Range<u64>,
    /// Takes a number of rows that are done, and says whether to go on.
    report: &'a dyn Fn(u64) -> bool,
    unreported: u64,
    /// The observer's blocks, for one lane and for all.
    observed: [Option<Block>; 2],
    /// The values that are being recorded: the lanes of one column after another.
    columns: Vec<f64>,
}

impl<'a> Batch<'a> {
    pub fn new(request: &'a Request<'a>, paths: Range<u64>, report: &'a dyn Fn(u64) -> bool) -> Self {
        let numbers = request.times.len() * request.settings.columns();
        let results = BatchResults {
            paths: paths.clone().filter(|_| request.keeps_paths).map(|_| vec![0.0; numbers]).collect(),
            moments: request.keeps_moments.then(|| Moments::new(request.settings, paths.end - paths.start)),
            extents: match request.starts {
                Some(_) => vec![
                    [0.0, f64::INFINITY, f64::NEG_INFINITY, 0.0].map(|value| [value; LANES]);
                    request.settings.columns()
                ],
                None => Vec::new(),
            },
            ..BatchResults::default()
        };
        let (observed, columns) = Default::default();
        Self { times: request.times, results, request, paths, report, unreported: 0, observed, columns }
    }

    /// The number of paths.
    pub fn size(&self) -> usize {
        (self.paths.end - self.paths.start) as usize
    }

    pub fn seed(&self) -> u64 {
        self.request.settings.seed
    }

    /// The path in a lane. Padding repeats the last path, and so does nothing that a real lane does not.
    pub fn path(&self, lane: usize) -> u64 {
        (self.paths.start + lane as u64).min(self.paths.end - 1)
    }

    /// The variables at which the path in a lane starts, unless they are those of the system.
    pub fn start(&self, lane: usize) -> Option<&'a [f64]> {
        self.request.starts.map(|starts| starts.states[starts.of(self.path(lane))])
    }

    pub fn streams(&self, layout: Layout) -> Streams {
        Streams::new(layout, self.seed(), |lane| self.path(lane))
    }

    /// The [`event_seeds`] of the path in a lane.
    pub fn event_seeds(&self, lane: usize) -> [u64; 2] {
        event_seeds(self.request.settings.method.is_stochastic().then(|| self.seed()), self.path(lane))
    }

    /// The place of a failure.
    pub fn moment(&self, lane: usize, t: f64) -> Moment {
        Moment { t, path: self.request.settings.method.is_stochastic().then(|| self.path(lane)) }
    }

    /// Records all the paths at `times[row]`, from a block whose first rows are the variables.
    pub fn record_block(&mut self, row: usize, block: &Block) -> Result<()> {
        let size = self.size();
        self.record_lanes(row, 0..size, |variable| &block.row(variable)[..size])
    }

    /// Records the variables of one path at `times[row]`. Lanes may come in any order that is the same in each run.
    pub fn record(&mut self, row: usize, lane: usize, variables: &[f64]) -> Result<()> {
        self.record_lanes(row, lane..lane + 1, |variable| &variables[variable..=variable])
    }

    /// Takes note that a terminal event has ended the path in a lane.
    pub fn end(&mut self, lane: usize, ending: Ending) {
        self.results.endings.push((lane, ending));
    }

    /// Counts rows that no path will record as done.
    pub fn skip_rows(&mut self, rows: usize) {
        self.unreported += rows as u64;
    }

    fn record_lanes<'b>(
        &mut self,
        row: usize,
        lanes: Range<usize>,
        variable: impl Fn(usize) -> &'b [f64],
    ) -> Result<()> {
        let Request { settings, observer, variables, .. } = *self.request;
        let count = lanes.len();
        self.columns.clear();
        // The observer gives the last columns, and the species too if those are not the variables themselves.
        (0..settings.columns() - observer.outputs().len())
            .for_each(|species| self.columns.extend_from_slice(variable(species)));
        if !observer.outputs().is_empty() {
            let block = self.observed[usize::from(count > 1)]
                .get_or_insert_with(|| Block::new(Layout::for_paths(count), observer.rows()));
            (0..variables).for_each(|index| block.row_mut(index)[..count].copy_from_slice(variable(index)));
            block.row_mut(variables).fill(self.times[row]);
            observer.run(block);
            for &output in observer.outputs() {
                self.columns.extend((0..count).map(|lane| block.value(output, lane)));
            }
        }
        self.keep(row, lanes)?;
        self.unreported += count as u64;
        if self.unreported >= REPORT_ROWS { self.checkpoint() } else { Ok(()) }
    }

    fn keep(&mut self, row: usize, lanes: Range<usize>) -> Result<()> {
        let (count, width) = (lanes.len(), self.request.settings.columns());
        for (offset, path) in self.results.paths.iter_mut().skip(lanes.start).take(count).enumerate() {
            let values = self.columns.iter().skip(offset).step_by(count);
            path[row * width..].iter_mut().zip(values).for_each(|(place, value)| *place = *value);
        }
        for ([last, min, max, integral], values) in self.results.extents.iter_mut().zip(self.columns.chunks(count)) {
            let weight = (self.times[(row + 1).min(self.times.len() - 1)] - self.times[row.saturating_sub(1)]) / 2.0;
            last[lanes.clone()].copy_from_slice(values);
            let sums = min[lanes.clone()].iter_mut().zip(&mut max[lanes.clone()]).zip(&mut integral[lanes.clone()]);
            for (((min, max), integral), &value) in sums.zip(values) {
                (*min, *max) = (if value < *min { value } else { *min }, if value > *max { value } else { *max });
                *integral += weight * value;
            }
        }
        let Some(moments) = &mut self.results.moments else { return Ok(()) };
        // A fold, unlike a search, is done several values at a time.
        if self.columns.iter().fold(true, |all, value| all & value.is_finite()) {
            moments.add(row, &mut self.columns, count);
            return Ok(());
        }
        let at = self.columns.iter().position(|value| !value.is_finite()).unwrap_or(0);
        let name = self.request.settings.names().nth(at / count).unwrap_or_default();
        let moment = self.moment(lanes.start + at % count, self.times[row]);
        Err(Error::model(
            format!("`{name}` is {} {moment}, so it has no mean", brief(self.columns[at])),
            "guard the expression with `if(...)`, or look at the paths with `--each-path`",
        ))
    }

    /// What was recorded. Paths that were kept beside moments are for quantiles, and are sorted here, in parallel.
    pub fn finish(mut self) -> Result<BatchResults> {
        self.checkpoint()?;
        let (size, mut results) = (self.size(), self.results);
        if self.request.keeps_paths && self.request.keeps_moments {
            let paths = std::mem::take(&mut results.paths);
            results.sorted.reserve_exact(size * paths[0].len());
            (0..paths[0].len()).for_each(|cell| results.sorted.extend(paths.iter().map(|path| path[cell])));
            results.sorted.chunks_mut(size).for_each(|values| values.sort_unstable_by(f64::total_cmp));
        }
        Ok(results)
    }

    /// Reports progress, and fails if an earlier batch has failed or the run is cancelled. Call it now and then during long work.
    pub fn checkpoint(&mut self) -> Result<()> {
        let goes_on = (self.report)(std::mem::take(&mut self.unreported));
        if goes_on {
            Ok(())
        } else {
            Err(Error::model("the run was stopped", "it was cancelled, or an earlier path failed"))
        }
    }
}
