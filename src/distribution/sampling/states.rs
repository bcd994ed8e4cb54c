//! The law of some quantities at the output times, from the rows of the paths.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::Sampler;
use super::axis::{Bins, Extent};
use super::histogram::Histogram;
use crate::distribution::{Accuracy, Joint, Law, Marginal};
use crate::error::{Diagnostic, Error, Result};
use crate::model::Quantity;
use crate::solve::powers::{PowerSums, Statistic};
use crate::solve::{Diagnostics, Path, Settings, Simulation};

/// The most bins of one quantity.
const BINS: usize = 4096;
/// The most bins of all the quantities at all the times. Past it, each has fewer, down to `FEWEST_BINS`.
const ALL_BINS: usize = 1 << 24;
const FEWEST_BINS: usize = 32;
/// The most bins along each axis of a joint law.
const JOINT_BINS: usize = 512;
/// Values that have to be binned are given in at most this many bins, times a root of the number of paths.
const BINS_A_ROOT: f64 = 8.0;
/// A value that is this near to a whole count, relatively, is that count with its rounding.
const ROUNDING: f64 = 1e-13;

/// The quantities of a law. With exactly two, it has their joint law too.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct StateSampler {
    columns: Vec<Column>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Column {
    name: String,
    /// Its place in a row of a path.
    index: usize,
    /// Histograms count its values times this, so that populations are whole.
    scale: f64,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct States {
    /// By quantity: its counts by the number of the time and by value.
    histograms: Vec<Histogram>,
    /// By quantity and time.
    sums: Vec<Vec<PowerSums>>,
    joint: Option<Histogram>,
}

impl Column {
    fn scaled(&self, row: &[f64]) -> f64 {
        let value = row[self.index] * self.scale;
        if (value - value.round()).abs() <= ROUNDING * value.abs() { value.round() } else { value }
    }

    /// The values that some bins stand for, and their width unless each holds a single value.
    fn values(&self, extent: Extent, bins: Bins) -> (Vec<f64>, Option<f64>) {
        if extent.least == extent.greatest {
            return (vec![extent.least / self.scale], None);
        }
        // A bin of whole numbers ends 1 before the next begins.
        let middle = (bins.width - f64::from(u8::from(extent.is_whole))) / 2.0;
        let values = (0..bins.count).map(|index| (bins.edge(index) + middle) / self.scale);
        (values.collect(), (middle > 0.0).then(|| bins.width / self.scale))
    }
}

/// The histogram as it is given. Whole counts that have a bin each keep it, and an axis that is binned gets `most`.
fn presented(histogram: &Histogram, most: f64) -> Option<(Histogram, [Extent; 2], [Bins; 2])> {
    let (extents, bins) = (histogram.extents()?, histogram.bins()?);
    let is_exact = |axis: usize| extents[axis].is_whole && bins[axis].width == 1.0;
    let coarse = histogram.coarsened([0, 1].map(|axis| if is_exact(axis) { usize::MAX } else { most as usize }));
    coarse.bins().map(|bins| (coarse, extents, bins))
}

fn shares(histogram: &Histogram, paths: u64) -> Vec<Vec<f64>> {
    histogram.rows().map(|counts| counts.iter().map(|&count| count as f64 / paths as f64).collect()).collect()
}

impl StateSampler {
    /// For a simulation that was built with these `quantities`.
    pub fn new(quantities: &[Quantity], simulation: &Simulation) -> Result<Self> {
        let (cells, most) = (quantities.len() * simulation.times().len(), ALL_BINS / FEWEST_BINS);
        if cells > most {
            return Err(Error::usage(
                format!("there would be {cells} histograms, one for each quantity and time, and the limit is {most}"),
                "choose some species with `--of`, or give fewer `--times`",
            ));
        }
        let (scales, mut observed) = (simulation.count_scales(), simulation.settings.species.len());
        let column = |quantity: &Quantity| {
            let index = quantity.species.unwrap_or(observed);
            observed += usize::from(quantity.species.is_none());
            Column { name: quantity.name.clone(), index, scale: scales[index] }
        };
        Ok(Self { columns: quantities.iter().map(column).collect() })
    }

    fn add(&self, states: &mut States, path: &Path, times: &[f64]) -> Result<()> {
        let rows: Vec<&[f64]> = path.rows().collect();
        for ((column, histogram), sums) in self.columns.iter().zip(&mut states.histograms).zip(&mut states.sums) {
            for ((row, sums), t) in rows.iter().zip(sums).zip(times) {
                let value = row[column.index];
                if !(value * column.scale).is_finite() {
                    return Err(Error::model(
                        format!("`{}` is {value} at t = {t} on path {}, so it has no law", column.name, path.index()),
                        "guard the expression with `if(...)`",
                    ));
                }
                sums.add(value);
            }
            histogram.add(rows.iter().enumerate().map(|(number, row)| [number as f64, column.scaled(row)]));
        }
        if let (Some(joint), [a, b]) = (&mut states.joint, self.columns.as_slice()) {
            joint.add(rows.last().map(|row| [a.scaled(row), b.scaled(row)]).into_iter());
        }
        Ok(())
    }

    fn require_finite(&self, states: &States) -> Result<()> {
        match self.columns.iter().zip(&states.sums).find(|(_, sums)| !sums.iter().all(PowerSums::is_finite)) {
            Some((column, _)) => {
                Err(Error::model(format!("the moments of `{}` overflow", column.name), "use an earlier `--t-end`"))
            }
            None => Ok(()),
        }
    }

    fn marginal(column: &Column, histogram: &Histogram, sums: &[PowerSums], paths: u64) -> Option<Marginal> {
        let (histogram, [_, extent], [_, bins]) = presented(histogram, BINS_A_ROOT * (paths as f64).cbrt())?;
        let (values, width) = column.values(extent, bins);
        let by_time = |statistic| sums.iter().map(|sums| sums.cell().value(statistic)).collect();
        let errors = |statistic| sums.iter().map(|sums| sums.error(statistic)).collect();
        Some(Marginal {
            name: column.name.clone(),
            values,
            width,
            probability: shares(&histogram, paths),
            mean: by_time(Statistic::Mean),
            sd: by_time(Statistic::Deviation),
            standard_errors: Some((errors(Statistic::Mean), errors(Statistic::Deviation))),
        })
    }

    fn joint(&self, histogram: &Histogram, paths: u64) -> Option<Joint> {
        let (histogram, extents, bins) = presented(histogram, BINS_A_ROOT * (paths as f64).powf(0.25))?;
        let [(a, a_width), (b, b_width)] = [0, 1].map(|axis| self.columns[axis].values(extents[axis], bins[axis]));
        Some(Joint {
            names: [0, 1].map(|axis| self.columns[axis].name.clone()),
            values: [a, b],
            widths: [a_width, b_width],
            probability: shares(&histogram, paths),
        })
    }

    fn empty_histogram(&self, settings: &Settings) -> Histogram {
        Histogram::new([settings.points, (ALL_BINS / (self.columns.len() * settings.points).max(1)).min(BINS)])
    }

    fn empty_joint(&self) -> Option<Histogram> {
        (self.columns.len() == 2).then(|| Histogram::new([JOINT_BINS; 2]))
    }
}

impl Sampler for StateSampler {
    type Part = States;
    type Estimate = Law;

    fn empty(&self, settings: &Settings) -> States {
        States {
            histograms: vec![self.empty_histogram(settings); self.columns.len()],
            sums: vec![vec![PowerSums::default(); settings.points]; self.columns.len()],
            joint: self.empty_joint(),
        }
    }

    fn gather(&self, simulation: &Simulation, paths: Range<u64>) -> Result<(States, Diagnostics)> {
        let mut states = self.empty(&simulation.settings);
        let diagnostics =
            simulation.visit_paths(paths, &mut |path| self.add(&mut states, &path, simulation.times()))?;
        self.require_finite(&states)?;
        Ok((states, diagnostics))
    }

    fn fits(&self, part: &States, settings: &Settings, paths: u64) -> bool {
        let (empty, points) = (self.empty_histogram(settings), settings.points);
        let is_marginal = |histogram: &Histogram| {
            histogram.fits(&empty, paths.saturating_mul(points as u64)) && histogram.rows().count() == points
        };
        let is_joint = match (&part.joint, self.empty_joint()) {
            (Some(joint), Some(empty)) => joint.fits(&empty, paths),
            (joint, empty) => joint.is_none() && empty.is_none(),
        };
        is_joint
            && [part.histograms.len(), part.sums.len()] == [self.columns.len(); 2]
            && part.histograms.iter().all(is_marginal)
            && part.sums.iter().all(|sums| sums.len() == points && sums.iter().all(|sums| sums.count() == paths))
    }

    fn join(&self, whole: &mut States, part: States) {
        let histograms = whole.histograms.iter_mut().chain(&mut whole.joint);
        for (total, histogram) in histograms.zip(part.histograms.iter().chain(&part.joint)) {
            total.join(histogram);
        }
        for (total, sums) in whole.sums.iter_mut().flatten().zip(part.sums.iter().flatten()) {
            total.join(sums);
        }
    }

    fn estimate(&self, whole: States, settings: &Settings, _: &mut Vec<Diagnostic>) -> Result<Law> {
        self.require_finite(&whole)?;
        let Settings { paths, seed, .. } = *settings;
        let quantities = self.columns.iter().zip(whole.histograms).zip(&whole.sums);
        let marginals = quantities.filter_map(|((column, counts), sums)| Self::marginal(column, &counts, sums, paths));
        Ok(Law {
            times: Some(settings.times()),
            marginals: marginals.collect(),
            joint: whole.joint.and_then(|joint| self.joint(&joint, paths)),
            accuracy: Accuracy::Sample { paths, seed },
            extinction: None,
        })
    }
}
