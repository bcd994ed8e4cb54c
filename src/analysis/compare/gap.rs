//! Gaps between an approximation and exact simulation, and the verdict that they support.

use super::estimate::{Estimate, Statistic};

/// A mean may be off by this share of the species' level,
pub(crate) const MEAN_TOLERANCE: f64 = 0.05;
/// and by no more than this many of its largest deviations,
const MEAN_IN_DEVIATIONS: f64 = 0.5;
/// though this share of the level never matters.
const NEGLIGIBLE: f64 = 1e-3;
/// A deviation may be off by this share of the species' largest.
pub(crate) const DEVIATION_TOLERANCE: f64 = 0.1;
/// Noise below this share of the level is in the regime of the central limit theorem.
const SMALL_NOISE: f64 = 0.1;
/// Differences below this share of the level are rounding and solver error.
const ROUNDING: f64 = 1e-6;
/// A bound on the chance that sampling alone makes any gap of a comparison look real.
const FALSE_ALARM: f64 = 0.01;
/// The standard errors by which a gap must lie inside or outside its tolerance.
const MARGIN: f64 = 2.0;
/// With fewer paths, the standard errors are themselves too uncertain.
const FEWEST_PATHS: u64 = 100;

/// An approximation minus exact simulation, for one species at one time.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Gap {
    pub statistic: Statistic,
    pub species: usize,
    /// The index of the time.
    pub row: usize,
    pub difference: f64,
    /// Its standard error.
    pub error: f64,
    /// What it is a share of: the species' level for a mean, and its largest deviation for a deviation.
    pub yardstick: f64,
    pub tolerance: f64,
    /// Whether it is more than sampling could make anywhere on the grid.
    pub is_real: bool,
    is_noise_small: bool,
}

impl Gap {
    pub fn share(&self) -> f64 {
        self.difference.abs() / self.yardstick
    }

    fn is_too_wide(&self) -> bool {
        self.is_real && self.difference.abs() - MARGIN * self.error > self.tolerance
    }

    /// Where the noise is small the two models share their Gaussian limit, so there it is enough that no gap
    /// shows. A bound within the tolerance would take thousands of paths, just where they cost most.
    fn is_narrow(&self) -> bool {
        let bound = self.difference.abs() + MARGIN * self.error;
        let is_roughly_bounded = self.statistic == Statistic::Deviation || bound <= MEAN_TOLERANCE * self.yardstick;
        bound <= self.tolerance || (self.is_noise_small && !self.is_real && is_roughly_bounded)
    }
}

/// The size of a species over the whole run.
#[derive(Clone, Copy)]
pub(super) struct Size {
    /// Its largest mean, or its largest deviation if that is more.
    level: f64,
    noise: f64,
}

impl Size {
    pub fn of(estimate: &Estimate, species: usize) -> Self {
        let peak =
            |statistic| estimate.cells[species].iter().map(|cell| cell.value(statistic).abs()).fold(0.0, f64::max);
        let noise = peak(Statistic::Deviation);
        Self { level: peak(Statistic::Mean).max(noise), noise }
    }

    fn yardstick(self, statistic: Statistic) -> f64 {
        match statistic {
            Statistic::Mean => self.level,
            Statistic::Deviation => self.noise.max(ROUNDING * self.level),
        }
    }

    pub fn tolerance(self, statistic: Statistic) -> f64 {
        match statistic {
            Statistic::Mean => {
                (MEAN_IN_DEVIATIONS * self.noise).clamp(NEGLIGIBLE * self.level, MEAN_TOLERANCE * self.level)
            }
            Statistic::Deviation => (DEVIATION_TOLERANCE * self.noise).max(ROUNDING * self.level),
        }
    }
}

/// Every gap of one approximation.
pub(super) fn gaps(approximate: &Estimate, exact: &Estimate) -> Vec<Gap> {
    let comparisons = 2 * exact.cells.iter().map(Vec::len).sum::<usize>();
    // A normal variable exceeds z in size with a chance below exp(−z²/2).
    let threshold = (2.0 * (comparisons as f64 / FALSE_ALARM).ln()).sqrt();
    let weight = (approximate.inverse_paths() + exact.inverse_paths()).sqrt();
    let mut gaps = Vec::new();
    for (species, (estimate, reference)) in approximate.cells.iter().zip(&exact.cells).enumerate() {
        let mut size = Size::of(exact, species);
        if size.noise <= ROUNDING * size.level {
            // No exact path moved, so the other method must give the scale.
            let other = Size::of(approximate, species);
            size = Size { level: size.level.max(other.level).max(f64::MIN_POSITIVE), noise: other.noise };
        }
        for (row, (estimate, reference)) in estimate.iter().zip(reference).enumerate() {
            gaps.extend(Statistic::BOTH.map(|statistic| {
                let difference = estimate.value(statistic) - reference.value(statistic);
                // If the two laws are one, a sample that missed a rare event understates its scatter.
                let sampled = if approximate.paths.is_some() { estimate.scatter(statistic) } else { 0.0 };
                let error = weight * reference.scatter(statistic).max(sampled);
                Gap {
                    statistic,
                    species,
                    row,
                    difference,
                    error,
                    yardstick: size.yardstick(statistic),
                    tolerance: size.tolerance(statistic),
                    is_real: exact.paths >= Some(FEWEST_PATHS)
                        && difference.abs() > threshold * error + ROUNDING * size.level,
                    is_noise_small: size.noise <= SMALL_NOISE * size.level,
                }
            }));
        }
    }
    gaps
}

/// The largest share in the mean, and in the deviation.
pub(super) fn largest(gaps: &[Gap]) -> [Gap; 2] {
    Statistic::BOTH.map(|statistic| {
        let of_statistic = gaps.iter().filter(|gap| gap.statistic == statistic);
        *of_statistic.max_by(|a, b| a.share().total_cmp(&b.share())).expect("a comparison has a species and a time")
    })
}

/// Whether the Langevin model can stand for the exact one.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Verdict {
    Trusted,
    /// This gap is real, and wider than its tolerance.
    Differs(Gap),
    /// This share of the SDE's steps was limited at zero.
    HitsBoundary(f64),
    /// The gaps leave it open, and this species never has more than this many individuals on average.
    TooFewIndividuals(usize, f64),
    /// Sampling leaves open on which side of its tolerance this gap lies.
    Unresolved(Gap),
    TooFewPaths,
    /// The start of this species is less than half an individual, so what was compared is another model.
    StartVanishes(usize),
    /// Exact simulation was out of reach, and no smaller volume settled the question.
    Untested,
}

impl Verdict {
    /// `limited` is the share of limited steps, if it is too high.
    pub(super) fn of(gaps: &[Gap], paths: u64, limited: Option<f64>) -> Self {
        let worst = |margin: f64, test: fn(&Gap) -> bool| {
            let excess = |gap: &Gap| (gap.difference.abs() + margin * gap.error) / gap.tolerance;
            gaps.iter().copied().filter(test).max_by(|a, b| excess(a).total_cmp(&excess(b)))
        };
        (worst(-MARGIN, Gap::is_too_wide).map(Self::Differs))
            .or(limited.map(Self::HitsBoundary))
            .or((paths < FEWEST_PATHS).then_some(Self::TooFewPaths))
            .or(worst(MARGIN, |gap| !gap.is_narrow()).map(Self::Unresolved))
            .unwrap_or(Self::Trusted)
    }

    /// `None` if it is undecided.
    pub fn is_trusted(self) -> Option<bool> {
        match self {
            Self::Trusted => Some(true),
            Self::Differs(_) | Self::HitsBoundary(_) | Self::TooFewIndividuals(..) => Some(false),
            Self::Unresolved(_) | Self::TooFewPaths | Self::StartVanishes(_) | Self::Untested => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;
    use rand::rngs::StdRng;
    use rand_distr::{Distribution, LogNormal, Normal};

    use super::super::estimate::PowerSums;
    use super::*;

    fn sample(law: impl Distribution<f64>, paths: u64, rng: &mut StdRng) -> Estimate {
        let cell = |_| {
            let mut sums = PowerSums::default();
            for _ in 0..paths {
                sums.add(law.sample(rng));
            }
            sums.cell()
        };
        Estimate { cells: vec![(0..20).map(cell).collect()], paths: Some(paths) }
    }

    #[test]
    fn two_samples_of_one_skewed_law_show_no_real_gap() {
        let (mut rng, law) = (StdRng::seed_from_u64(1), LogNormal::new(0.0, 1.0).unwrap());
        for _ in 0..50 {
            let gaps = gaps(&sample(law, 1000, &mut rng), &sample(law, 200, &mut rng));
            assert!(gaps.iter().all(|gap| !gap.is_real));
        }
    }

    #[test]
    fn the_verdict_follows_the_true_gap_and_the_sample_size() {
        let mut rng = StdRng::seed_from_u64(2);
        let mut verdict = |mean: f64, deviation: f64, paths: u64| {
            let approximate = sample(Normal::new(mean, deviation).unwrap(), paths, &mut rng);
            let exact = sample(Normal::new(10.0, 3.0).unwrap(), paths, &mut rng);
            Verdict::of(&gaps(&approximate, &exact), paths, None).is_trusted()
        };
        assert_eq!(verdict(10.0, 3.0, 10_000), Some(true));
        assert_eq!(verdict(10.1, 3.0, 10_000), Some(true));
        assert_eq!(verdict(10.8, 3.0, 10_000), Some(false));
        assert_eq!(verdict(10.0, 3.5, 10_000), Some(false));
        assert_eq!(verdict(10.0, 3.0, 150), None);
        assert_ne!(verdict(10.8, 3.0, 150), Some(true));
    }
}
