//! exp(hA)·p for a fixed generator, by a Chebyshev series or in a Krylov space, whichever costs less.

use std::rc::Rc;

use super::chebyshev;
use super::context::Context;
use super::dissection::Dissection;
use super::elimination::Factors;
use super::generator::{Generator, Rates};
use super::krylov::{Krylov, ROUNDING, VECTORS};
use super::vector::distance;
use crate::error::Result;

/// A series of fewer terms is always the cheaper.
const FEW_TERMS: f64 = 1200.0;
/// The longest series, as Λh.
const LONGEST_SERIES: f64 = 1e7;
/// Nothing moves in a shorter step, such as that from 0 to just after an event there. Its inverse would overflow.
const INSTANT: f64 = 1e-250;
/// The shift, times the step.
const SHIFT: f64 = 10.0;
/// Vectors that are added between two looks at the error.
const STRIDE: usize = 4;

/// What is remembered from step to step.
pub(super) struct Exponential {
    /// The longest steps that are tried: of the series as Λh, and in a Krylov space as h.
    series_reach: f64,
    krylov_reach: f64,
    /// Of the present generator, once it has been asked for. The inner `None` says that it is too large.
    dissection: Option<Option<Rc<Dissection>>>,
    /// Of the present rates, with their shift.
    factors: Option<(f64, Factors)>,
    /// Whether some error that it gave was only an estimate.
    pub has_estimated: bool,
}

type Matrix<'a> = (&'a Generator, &'a Rates);

impl Exponential {
    pub fn new() -> Self {
        Self { series_reach: 400.0, krylov_reach: f64::INFINITY, dissection: None, factors: None, has_estimated: false }
    }

    pub fn forget_rates(&mut self) {
        self.factors = None;
    }

    pub fn forget_space(&mut self) {
        (self.dissection, self.factors) = (None, None);
    }

    /// Moves `law` on by `step`, and gives the error. It aims for one well under `allowance`.
    pub fn apply(
        &mut self,
        context: &Context,
        matrix: Matrix,
        law: &mut Vec<f64>,
        step: f64,
        allowance: f64,
    ) -> Result<f64> {
        let (mut left, mut error, fastest) = (step, 0.0, matrix.1.fastest);
        if step < INSTANT {
            return Ok(2.0 * fastest * step);
        }
        while left > 0.0 {
            let even = |longest: f64| left / (left / longest).ceil().max(1.0);
            let (explicit, implicit) = (even(self.series_reach / fastest), even(self.krylov_reach));
            let allowed = |part: f64| allowance * part / step;
            let done =
                if let Some(dissection) = self.dissection_if_cheaper(matrix, explicit, implicit, allowed(implicit)) {
                    self.in_krylov_space(context, dissection, matrix, law, implicit, allowed(implicit))?
                } else {
                    self.by_series(context, matrix, law, explicit, allowed(explicit))?
                };
            if let Some((part, part_error)) = done {
                (left, error) = (if part > 0.999_999 * left { 0.0 } else { left - part }, error + part_error);
            }
        }
        law.iter_mut().for_each(|value| *value = if *value > 1e-280 { *value } else { 0.0 });
        Ok(error)
    }

    /// Compares the two for the same span of time. A series whose rounding is over the allowance counts as dear.
    fn dissection_if_cheaper(
        &mut self,
        (generator, rates): Matrix,
        explicit: f64,
        implicit: f64,
        allowance: f64,
    ) -> Option<Rc<Dissection>> {
        let is_rough = f64::EPSILON * rates.fastest * implicit > allowance.max(10.0 * ROUNDING);
        let terms = chebyshev::terms(rates.fastest * explicit) * implicit / explicit * if is_rough { 4.0 } else { 1.0 };
        if terms < FEW_TERMS {
            self.krylov_reach *= 1.2;
            return None;
        }
        let dissection = self.dissection.get_or_insert_with(|| Dissection::new(generator).map(Rc::new)).clone()?;
        let cost = dissection.cost() + 24.0 * (2.0 * dissection.entries + 200.0 * generator.len() as f64);
        self.krylov_reach *= 1.2;
        (cost < terms * generator.cost() as f64).then_some(dissection)
    }

    /// The time that was covered and the error, or `None` to try again.
    fn by_series(
        &mut self,
        context: &Context,
        matrix: Matrix,
        law: &mut Vec<f64>,
        step: f64,
        allowance: f64,
    ) -> Result<Option<(f64, f64)>> {
        let z = matrix.1.fastest * step;
        // The far tails tell where to grow, so they must be right well below the allowance.
        let Some(series) =
            chebyshev::exponential(context, matrix, law, step, (1e-5 * allowance / (1.0 + z)).max(1e-30))?
        else {
            self.series_reach = z / 2.0;
            return if z > 0.1 { Ok(None) } else { Err(context.too_much_work()) };
        };
        self.series_reach = self.series_reach.max(z * if series.has_room { 2.0 } else { 1.05 }).min(LONGEST_SERIES);
        *law = series.sum;
        Ok(Some((step, series.error)))
    }

    /// The same. The error is estimated by what the last vectors changed.
    fn in_krylov_space(
        &mut self,
        context: &Context,
        dissection: Rc<Dissection>,
        matrix: Matrix,
        law: &mut Vec<f64>,
        step: f64,
        allowance: f64,
    ) -> Result<Option<(f64, f64)>> {
        let (generator, rates) = matrix;
        let (shift, factors) =
            match self.factors.take().filter(|(shift, _)| (0.4..=4.0).contains(&(shift * step / SHIFT))) {
                Some(kept) => kept,
                None => (SHIFT / step, Factors::new(context, dissection, matrix, vec![SHIFT / step; generator.len()])?),
            };
        let (_, factors) = &*self.factors.insert((shift, factors));
        // The resolvent is taken times the shift, and so the time is in units of its inverse.
        let resolve = |values: &mut [f64]| {
            values[..generator.len()].iter_mut().for_each(|value| *value *= shift);
            factors.solve(values);
            generator.resolve_tail(rates, shift, values);
        };
        let (mut krylov, goal) = (Krylov::new(1.0, law), (0.1 * allowance).max(ROUNDING));
        let mut earlier = law.clone();
        while krylov.size < VECTORS {
            krylov.extend(STRIDE, resolve);
            context.spend(STRIDE as f64 * (factors.cost + (8 * krylov.size * law.len()) as f64) + 2e5)?;
            let later = krylov.law(krylov.size, shift * step);
            let change = if krylov.is_invariant() && later[0].is_finite() { 0.0 } else { distance(&later, &earlier) };
            earlier = later;
            if change <= goal && (krylov.size > STRIDE || krylov.is_invariant()) {
                self.krylov_reach = self.krylov_reach.max(step * if krylov.size < 3 * VECTORS / 4 { 2.0 } else { 1.0 });
                self.has_estimated |= !krylov.is_invariant();
                *law = earlier;
                return Ok(Some((step, change + ROUNDING)));
            }
            if krylov.is_invariant() {
                break;
            }
        }
        self.krylov_reach = step / 3.0;
        Ok(None)
    }
}
