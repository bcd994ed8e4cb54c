//! A simulation at each point of a grid of parameters or starts.
//!
//! A `Grid` says what is asked, the `scanner` gives a `Cell` for each point, and a [`Scan`] is their table.
//! `rounding` finds the points whose results cannot be trusted.

mod rounding;
mod scanner;

use serde::{Deserialize, Serialize};

pub(crate) use self::scanner::{Options, Scanner};
use crate::base::digits::significant;
use crate::error::{Diagnostic, Error, Result};
use crate::solve::{Method, Settings};

/// The results of a scan. Each list by point runs through the grid with its last axis fastest.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Scan {
    /// One or two.
    pub axes: Vec<ScanAxis>,
    /// The species, and then the observed expressions.
    pub names: Vec<String>,
    /// The method that was given or chosen.
    pub method: Method,
    /// The seed, if the method has noise.
    pub seed: Option<u64>,
    /// The paths at each point.
    pub paths: u64,
    /// The time from which extremes and averages are taken.
    pub transient: f64,
    /// The end time.
    pub t_end: f64,
    /// Each statistic that the scan has, by name and by point. It is NaN where the run failed.
    pub statistics: Vec<(Statistic, Vec<Vec<f64>>)>,
    /// By point: the largest Lyapunov exponent over the time after the transient, if it was asked for.
    pub lyapunov: Option<Vec<f64>>,
    /// Which of the names has its maxima kept, and their heights by point. A course with none gives its last value.
    pub peaks: Option<(usize, Vec<Vec<f64>>)>,
}

/// What a scan varies.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ScanAxis {
    /// A parameter, or a species whose initial value varies.
    pub name: String,
    /// Its values, both ends included.
    pub values: Vec<f64>,
    /// Whether those are spread evenly in their logarithm, or more so than in themselves.
    pub logarithmic: bool,
}

/// What a scan gives of each species. With several paths, the first four are means over those.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Statistic {
    /// The value at the end.
    Final,
    /// The least value after the transient.
    Min,
    /// The greatest.
    Max,
    /// The average over that time.
    Average,
    /// The mean of the paths at the end.
    Mean,
    /// Their standard deviation.
    Sd,
    /// The share of them that are 0.
    Extinct,
}

impl Statistic {
    const ALL: [Self; 7] = [Self::Final, Self::Min, Self::Max, Self::Average, Self::Mean, Self::Sd, Self::Extinct];

    /// The word that output uses.
    pub fn name(self) -> &'static str {
        ["final", "min", "max", "average", "mean", "sd", "extinct"][self as usize]
    }
}

/// All that the merge of shards needs of the request.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Grid {
    pub axes: Vec<ScanAxis>,
    pub paths: u64,
    pub transient: f64,
    pub peaks: Option<usize>,
    pub lyapunov: bool,
}

/// The results at one point, or why there are none. Numbers are kept as bits, since JSON has no NaN.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Cell {
    /// By column and by statistic, and then the exponent.
    values: Vec<u64>,
    peaks: Vec<u64>,
    failure: Option<(String, String)>,
}

impl Cell {
    fn new(columns: impl Iterator<Item = [f64; 7]>, exponent: f64, peaks: Vec<f64>) -> Self {
        let values = columns.flatten().chain([exponent]).map(f64::to_bits).collect();
        Self { values, peaks: peaks.into_iter().map(f64::to_bits).collect(), failure: None }
    }

    fn failed(error: &Error) -> Self {
        let error = &error.diagnostics()[0];
        Self { failure: Some((error.message().into(), error.remedy().unwrap_or_default().into())), ..Self::default() }
    }

    fn get(&self, column: usize, statistic: Statistic) -> f64 {
        self.value(column * Statistic::ALL.len() + statistic as usize)
    }

    fn value(&self, at: usize) -> f64 {
        self.values.get(at).map_or(f64::NAN, |bits| f64::from_bits(*bits))
    }
}

impl Grid {
    pub fn points(&self) -> usize {
        self.axes.iter().map(|axis| axis.values.len()).product()
    }

    /// Such as `a = 1, b = 2`.
    fn place(&self, point: usize) -> String {
        let values = self.axes.iter().zip(values_at(&self.axes, point));
        Vec::from_iter(values.map(|(axis, value)| format!("{} = {}", axis.name, significant(value, 7)))).join(", ")
    }

    /// The table of all the cells, and a warning if some have failed. It fails if all have.
    pub fn table(&self, cells: &[Cell], settings: &Settings, warnings: &mut Vec<Diagnostic>) -> Result<Scan> {
        let is_whole = (1..=2).contains(&self.axes.len())
            && cells.len() == self.points()
            && self.peaks.is_none_or(|at| at < settings.columns());
        if !is_whole {
            return Err(Error::model("the shards do not hold the points of their scan", "run them again"));
        }
        let failures = || cells.iter().enumerate().filter_map(|(point, cell)| Some((point, cell.failure.as_ref()?)));
        if let Some((point, (message, remedy))) = failures().next() {
            let (place, count) = (self.place(point), failures().count());
            if count == cells.len() {
                return Err(Error::model(format!("every run of the scan fails; at {place}, {message}"), remedy));
            }
            let message = format!("{count} of the {} runs failed, and give NaN; at {place}, {message}", cells.len());
            warnings.push(Diagnostic::warning(message).fix(remedy));
        }
        let (columns, width) = (settings.columns(), Statistic::ALL.len());
        let by_point = |at: usize| cells.iter().map(|cell| cell.value(at)).collect::<Vec<f64>>();
        let count = if settings.method.gives_moments() {
            width - 1
        } else if self.paths > 1 {
            width
        } else {
            4
        };
        let by_name =
            |statistic: Statistic| (0..columns).map(|column| by_point(column * width + statistic as usize)).collect();
        let heights = |cell: &Cell| cell.peaks.iter().copied().map(f64::from_bits).collect();
        Ok(Scan {
            axes: self.axes.clone(),
            names: settings.names().map(String::from).collect(),
            method: settings.method,
            seed: settings.method.is_stochastic().then_some(settings.seed),
            paths: self.paths,
            transient: self.transient,
            t_end: settings.t_end,
            statistics: Statistic::ALL[..count].iter().map(|&statistic| (statistic, by_name(statistic))).collect(),
            lyapunov: self.lyapunov.then(|| by_point(columns * width)),
            peaks: self.peaks.map(|column| (column, cells.iter().map(heights).collect())),
        })
    }
}

fn values_at(axes: &[ScanAxis], point: usize) -> Vec<f64> {
    let stride = |at: usize| axes[at + 1..].iter().map(|axis| axis.values.len()).product::<usize>();
    axes.iter().enumerate().map(|(at, axis)| axis.values[point / stride(at) % axis.values.len()]).collect()
}

impl Scan {
    /// The number of points.
    pub fn points(&self) -> usize {
        self.axes.iter().map(|axis| axis.values.len()).product()
    }

    /// The value on each axis at a point.
    pub fn values_at(&self, point: usize) -> Vec<f64> {
        values_at(&self.axes, point)
    }

    /// One statistic by name and by point, if the scan has it.
    pub fn statistic(&self, wanted: Statistic) -> Option<&[Vec<f64>]> {
        self.statistics.iter().find(|(statistic, _)| *statistic == wanted).map(|(_, values)| values.as_slice())
    }
}
