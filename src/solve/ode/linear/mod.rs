//! Solves (I − cJ)·x = b for the implicit method.
//!
//! Where the factors of `lu` are cheap they are exact. Where they would fill in heavily they are
//! incomplete, and precondition `gmres`, for as long as that proves to be the cheaper way.

mod gmres;
mod lu;
mod rows;

use gmres::{Gmres, MOST_ITERATIONS};
use lu::{Lu, Ordering};
pub(super) use rows::{Rows, list_sum};

/// Solves that one factorisation serves, roughly.
const REUSES: f64 = 15.0;
/// The iterations that a solve is expected to take, before any has been seen.
const EXPECTED_ITERATIONS: f64 = 3.0;
/// Exact factors with more entries than this are not kept.
const MOST_ENTRIES: f64 = 3e7;
/// Factors are cheap if they take fewer multiplications than this many solves.
const CHEAP: f64 = 4.0;

#[derive(Clone)]
pub(super) struct Linear {
    /// Each row starts with its diagonal entry.
    pub jacobian: Rows,
    ordering: Ordering,
    lu: Lu,
    iterative: Option<Iterative>,
    /// The c of the factors.
    factored_at: f64,
}

#[derive(Clone, Default)]
struct Iterative {
    gmres: Gmres,
    unscaled: Vec<f64>,
    /// A running mean.
    iterations: f64,
}

/// Exact factors, made anew for each solve, for many right sides at once.
#[derive(Clone)]
pub(super) struct Direct(Lu);

impl Direct {
    pub fn new(jacobian: &Rows) -> Self {
        Self(Lu::exact(jacobian, &Ordering::of(jacobian)))
    }

    /// Replaces B in `matrix`, which runs by rows, by X. Returns whether there is one.
    pub fn solve(&mut self, jacobian: &Rows, c: f64, matrix: &mut [f64]) -> bool {
        let is_regular = self.0.factorise(jacobian, c);
        if is_regular {
            self.0.solve_many(matrix);
        }
        is_regular
    }
}

/// Whether exact factors take less work than this many iterations for each solve.
fn is_exact_cheaper(jacobian: &Rows, ordering: &Ordering, iterations: f64) -> bool {
    let iteration = 2 * jacobian.values.len() + 8 * jacobian.size();
    ordering.entries < MOST_ENTRIES && ordering.work / REUSES + ordering.entries < (iterations + 0.5) * iteration as f64
}

impl Linear {
    pub fn new(jacobian: Rows) -> Self {
        let ordering = Ordering::of(&jacobian);
        let is_exact = is_exact_cheaper(&jacobian, &ordering, EXPECTED_ITERATIONS);
        let lu = if is_exact { Lu::exact(&jacobian, &ordering) } else { Lu::incomplete(&jacobian) };
        Self { jacobian, ordering, lu, iterative: (!is_exact).then(Iterative::default), factored_at: f64::NAN }
    }

    /// Whether a factorisation costs about as much as a step.
    pub fn is_cheap(&self) -> bool {
        self.iterative.is_none() && self.ordering.work < CHEAP * self.lu.entries() as f64
    }

    /// The ratio of `c` to that of the factors, or NaN if there are none.
    pub fn mismatch(&self, c: f64) -> f64 {
        c / self.factored_at
    }

    /// Returns whether the factors can be used.
    pub fn factorise(&mut self, c: f64) -> bool {
        let Self { jacobian, ordering, .. } = self;
        if self.iterative.take_if(|iterative| is_exact_cheaper(jacobian, ordering, iterative.iterations)).is_some() {
            self.lu = Lu::exact(jacobian, ordering);
        }
        let is_regular = self.lu.factorise(jacobian, c);
        self.factored_at = if is_regular { c } else { f64::NAN };
        is_regular
    }

    /// Replaces b in `vector` by x, and returns by what share that is off at most, or `None` if it is not found.
    ///
    /// An iteration stops when the root mean square of its errors times `weights` is about `tolerance`.
    pub fn solve(&mut self, c: f64, vector: &mut [f64], weights: &[f64], tolerance: f64) -> Option<f64> {
        let (ratio, Self { jacobian, lu, iterative, .. }) = (self.mismatch(c), &mut *self);
        lu.solve(vector);
        let Some(Iterative { gmres, unscaled, iterations }) = iterative else {
            if ratio != 1.0 {
                // A slow mode needs no correction and a stiff one needs 1/ratio. This lies between.
                let scale = 2.0 / (1.0 + ratio);
                vector.iter_mut().for_each(|value| *value *= scale);
            }
            return Some((ratio - 1.0).abs() / (ratio + 1.0));
        };
        let weigh = |vector: &mut [f64]| vector.iter_mut().zip(weights).for_each(|(value, weight)| *value *= weight);
        weigh(vector);
        let taken = gmres.solve(vector, tolerance * (weights.len() as f64).sqrt(), |direction, product| {
            unscaled.clear();
            unscaled.extend(direction.iter().zip(weights).map(|(value, weight)| value / weight));
            for (row, entry) in product.iter_mut().enumerate() {
                *entry = unscaled[row] - c * jacobian.dot(jacobian.span(row), unscaled);
            }
            lu.solve(product);
            weigh(product);
        });
        // A failure shortens the step, which costs more than its iterations.
        *iterations += (taken.unwrap_or(4 * MOST_ITERATIONS) as f64 - *iterations) / (4.0 * REUSES);
        vector.iter_mut().zip(weights).for_each(|(value, weight)| *value /= weight);
        taken.map(|_| 0.0)
    }
}
