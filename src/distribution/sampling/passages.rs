//! The law of a passage time, from the endings of the paths.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::histogram::Histogram;
use super::{Sampler, share_error};
use crate::base::digits::significant;
use crate::distribution::{Accuracy, Censored, PassageTime};
use crate::error::{Diagnostic, Error, Result};
use crate::solve::events::Ending;
use crate::solve::powers::{PowerSums, Statistic};
use crate::solve::{Diagnostics, Method, Settings, Simulation};

/// The most times of the distribution function, unless they are listed.
const TIMES: usize = 256;
/// A mean of fewer steps than this is too coarse, for a method that holds the rates through a step.
const FEWEST_STEPS: f64 = 100.0;

/// For a simulation whose paths end at the target condition, or else at its rival.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct PassageSampler {
    pub has_rival: bool,
    /// The times of the distribution function, rising. With none, they follow the sample.
    pub times: Vec<f64>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Passages {
    /// The times of the paths that met the target, and of those that met the rival.
    target: PowerSums,
    rival: PowerSums,
    /// By listed time: the paths that met the target after the time before it, and no later than it.
    listed: Vec<u64>,
    /// The times at the target, negated, so that a bin holds the time at its end and not that at its start.
    histogram: Histogram,
}

impl Passages {
    fn require_finite(&self) -> Result<()> {
        if self.target.is_finite() && self.rival.is_finite() {
            return Ok(());
        }
        Err(Error::model("the moments of the passage time overflow", "measure the time in a larger unit"))
    }

    /// Even times from 0 to the last passage, each with the paths that met the target since the one before.
    fn counts_by_time(&self, t_end: f64) -> Vec<(f64, u64)> {
        // A point at 0 takes the bins that far.
        let mut histogram = self.histogram.clone();
        histogram.add([[0.0; 2]].into_iter());
        let (Some([_, bins]), Some(counts)) = (histogram.bins(), histogram.rows().next()) else { return Vec::new() };
        let times = (0..bins.count).map(|index| (0.0 - bins.edge(index)).min(t_end));
        let mut by_time: Vec<(f64, u64)> = times.zip(counts.iter().copied()).rev().collect();
        by_time[0].1 -= 1;
        if by_time.len() == 1 {
            by_time.push((t_end, 0));
        }
        by_time
    }
}

impl PassageSampler {
    fn add(&self, passages: &mut Passages, Ending { condition, t }: Ending, t_end: f64) {
        // An event that is tied with the end time may run a rounding after it.
        let t = t.min(t_end);
        if condition > 0 {
            return passages.rival.add(t);
        }
        passages.target.add(t);
        passages.histogram.add([[0.0, -t]].into_iter());
        if let Some(count) = passages.listed.get_mut(self.times.partition_point(|&time| time < t)) {
            *count += 1;
        }
    }

    fn censoring_warning(&self, undecided: u64, settings: &Settings) -> Diagnostic {
        let (paths, t_end) = (settings.paths, significant(settings.t_end, 6));
        let message = format!(
            "{undecided} of {paths} paths were undecided at the end time {t_end}, so the probability, \
             the mean and the deviation are those of a passage by then"
        );
        Diagnostic::warning(message).fix(match self.has_rival {
            true => "use a later `--t-end`",
            false => "use a later `--t-end`, or end the paths that will never arrive with `--before`",
        })
    }
}

/// A warning if the step is too long for the `mean` time. `hybrid` times its jumps within a step.
fn step_warning(mean: f64, settings: &Settings) -> Option<Diagnostic> {
    let dt = settings.dt.filter(|dt| settings.method != Method::Hybrid && mean > 0.0 && mean < FEWEST_STEPS * dt)?;
    let message = format!(
        "the mean time is only {} steps of {}, within each of which the rates are held",
        significant(mean / dt, 2),
        significant(dt, 3)
    );
    Some(Diagnostic::warning(message).fix("use a shorter `--dt`, or `--method ssa`"))
}

impl Sampler for PassageSampler {
    type Part = Passages;
    type Estimate = PassageTime;

    fn empty(&self, _: &Settings) -> Passages {
        let (target, rival) = Default::default();
        Passages { target, rival, listed: vec![0; self.times.len()], histogram: Histogram::new([1, TIMES]) }
    }

    fn gather(&self, simulation: &Simulation, paths: Range<u64>) -> Result<(Passages, Diagnostics)> {
        let (mut passages, t_end) = (self.empty(&simulation.settings), simulation.settings.t_end);
        let diagnostics = simulation.visit_endings(paths, &mut |ending| self.add(&mut passages, ending, t_end))?;
        passages.require_finite()?;
        Ok((passages, diagnostics))
    }

    fn fits(&self, part: &Passages, settings: &Settings, paths: u64) -> bool {
        let arrived = part.target.count();
        arrived.saturating_add(part.rival.count()) <= paths
            && part.listed.len() == self.times.len()
            && part.listed.iter().fold(0, |total: u64, count| total.saturating_add(*count)) <= arrived
            && part.histogram.fits(&self.empty(settings).histogram, arrived)
            && part.histogram.extents().is_none_or(|[row, times]| row.least == 0.0 && times.greatest <= 0.0)
    }

    fn join(&self, whole: &mut Passages, part: Passages) {
        whole.target.join(&part.target);
        whole.rival.join(&part.rival);
        whole.histogram.join(&part.histogram);
        for (total, count) in whole.listed.iter_mut().zip(part.listed) {
            *total += count;
        }
    }

    fn estimate(&self, whole: Passages, settings: &Settings, warnings: &mut Vec<Diagnostic>) -> Result<PassageTime> {
        whole.require_finite()?;
        let Settings { paths, seed, t_end, .. } = *settings;
        let share = |count: u64| count as f64 / paths as f64;
        let (arrived, undecided) =
            (whole.target.count(), paths.saturating_sub(whole.target.count() + whole.rival.count()));
        let (probability, cell) = (share(arrived), whole.target.cell());
        let (mean, sd) = ((arrived > 0).then_some(cell.mean), (arrived > 1).then_some(cell.deviation));
        let [mean_error, sd_error] =
            Statistic::BOTH.map(|statistic| sd.map_or(f64::NAN, |_| whole.target.error(statistic)));
        warnings.extend((undecided > 0).then(|| self.censoring_warning(undecided, settings)));
        warnings.extend(mean.and_then(|mean| step_warning(mean, settings)));

        let (times, mut counts): (Vec<f64>, Vec<u64>) = match self.times.as_slice() {
            [] => whole.counts_by_time(t_end).into_iter().unzip(),
            times => (times.to_vec(), whole.listed),
        };
        for later in 1..counts.len() {
            counts[later] += counts[later - 1];
        }
        let decided = [whole.target, whole.rival].into_iter().filter(|sums| sums.count() > 0);
        let decided_mean: f64 = decided.map(|sums| share(sums.count()) * sums.cell().mean).sum();
        Ok(PassageTime {
            probability,
            rival: self.has_rival.then(|| share(whole.rival.count())),
            mean,
            sd,
            times,
            cdf: counts.into_iter().map(share).collect(),
            censored: Some(Censored {
                time: t_end,
                share: share(undecided),
                restricted_mean: decided_mean + share(undecided) * t_end,
            }),
            standard_errors: Some([share_error(probability, paths), mean_error, sd_error]),
            accuracy: Accuracy::Sample { paths, seed },
        })
    }
}
