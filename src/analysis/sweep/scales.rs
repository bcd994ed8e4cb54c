//! How lengths along a branch are measured.
//!
//! They are relative: each coordinate counts in units of its own size. A branch is therefore resolved alike in
//! every range that holds it. Only what may pass through zero needs a floor under its unit.

use nalgebra::DVector;

use crate::analysis::steady::Steady;

/// Points of a flat branch.
const POINTS: f64 = 200.0;
/// The share of its largest size down to which a population is followed.
const DEPTH: f64 = 1e-30;

/// The values that the parameter takes.
#[derive(Clone, Copy)]
pub(super) struct Range {
    pub low: f64,
    pub high: f64,
    pub is_logarithmic: bool,
}

impl Range {
    pub fn contains(self, value: f64) -> bool {
        (self.low..=self.high).contains(&value)
    }

    /// The value at `share` of the way through.
    pub fn at(self, share: f64) -> f64 {
        let Self { low, high, is_logarithmic } = self;
        if is_logarithmic { low * (high / low).powf(share) } else { low + (high - low) * share }
    }

    /// How fast the value grows with that share, at `value`.
    pub fn width_at(self, value: f64) -> f64 {
        if self.is_logarithmic { value * (self.high / self.low).ln() } else { self.high - self.low }
    }
}

#[derive(Clone)]
pub(super) struct Scales {
    pub range: Range,
    floors: Vec<f64>,
    /// The largest size of each species among the first seeds, apart from those that crowd towards zero.
    pub largest: Vec<f64>,
}

impl Scales {
    /// `floor` is that of the parameter.
    pub fn new(steady: &Steady, seeds: &[Vec<f64>], range: Range, floor: f64) -> Self {
        let count = steady.count();
        let nearest = if range.contains(0.0) { 5e-4 * range.width_at(0.0) } else { 0.0 };
        let sizes = |species: usize, nearest: f64| {
            let seeds = seeds.iter().filter(move |seed| seed[count].abs() >= nearest);
            seeds.map(move |seed| seed[species].abs()).filter(|size| *size > 0.0)
        };
        let largest = |species| [nearest, 0.0].into_iter().find_map(|nearest| sizes(species, nearest).reduce(f64::max));
        let largest: Vec<f64> = (0..count).map(|species| largest(species).unwrap_or(1.0)).collect();
        let floors = (0..count).map(|species| match steady.is_population(species) {
            true => DEPTH * largest[species],
            false => sizes(species, 0.0).fold(0.05 * largest[species], f64::min).max(DEPTH * largest[species]),
        });
        Self { range, floors: floors.chain([floor]).collect(), largest }
    }

    /// The same for the branch through `seed`. A species that is zero there has no size of its own.
    pub fn fitted_to(&self, seed: &[f64], steady: &Steady) -> Self {
        let mut fitted = self.clone();
        for (species, floor) in fitted.floors[..steady.count()].iter_mut().enumerate() {
            if seed[species] != 0.0 {
                *floor = floor.min(seed[species].abs());
            } else if steady.is_population(species) {
                *floor = 0.05 * self.largest[species];
            }
        }
        fitted
    }

    pub fn unit(&self, point: &[f64], at: usize) -> f64 {
        point[at].abs().max(self.floors[at])
    }

    /// The largest relative change of the parameter in one step from `point`.
    pub fn stride(&self, point: &[f64]) -> f64 {
        let last = point.len() - 1;
        self.range.width_at(point[last]) / POINTS / self.unit(point, last)
    }

    /// The way between two points, in the units at the first.
    pub fn chord(&self, from: &[f64], to: &[f64]) -> DVector<f64> {
        DVector::from_fn(from.len(), |at, _| (to[at] - from[at]) / self.unit(from, at))
    }

    pub fn distance(&self, from: &[f64], to: &[f64]) -> f64 {
        self.chord(from, to).norm()
    }

    /// `point` moved by a relative vector.
    pub fn moved(&self, point: &[f64], by: &DVector<f64>) -> Vec<f64> {
        (0..point.len()).map(|at| point[at] + by[at] * self.unit(point, at)).collect()
    }
}
