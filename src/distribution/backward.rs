//! The law of a passage time, over all time, for a chain whose rates are constant.
//!
//! With G = (−A)⁻¹ and the rates b into the target, the probability is bᵀGp and E[Tᵏ; it happens] is k! bᵀGᵏ⁺¹p. That
//! is the backward equation, transposed so that its solution also shows where the space leaks.

use nalgebra::DVector;

use super::chain::{Chain, Fate};
use super::context::Context;
use super::elimination::LuFactors;
use super::krylov::{Krylov, VECTORS};
use super::truncation::{EXPLORED, Stall, Truncation};
use super::vector::{SOLVE_ROUNDING, normalise, relative_change, sum};
use crate::error::Result;

/// Times shorter than this share of the slowest time scale are not read from the Krylov space.
const SHORTEST: f64 = 1e-4;
/// Steps in time that differ by less than this share are equal but for rounding, and share a matrix exponential.
const SAME_STEP: f64 = 1e-12;

/// The answer on one truncation.
#[derive(Clone, Copy)]
pub(super) struct PassageMoments {
    pub target: f64,
    pub rival: f64,
    /// Given that the target is reached. They mean nothing if it never is.
    pub mean: f64,
    pub sd: f64,
}

pub(super) struct PassageSolution {
    pub moments: PassageMoments,
    pub error: f64,
    /// Whether `error` is a bound, and no estimate.
    pub is_bound: bool,
    pub truncation: Truncation,
    factors: LuFactors,
    /// Gp over its sum, and that sum.
    occupancy: (Vec<f64>, f64),
}

/// Why there is no answer over all time.
pub(super) enum Obstacle {
    TooLarge,
    TooLong,
}

impl PassageMoments {
    /// The largest change, relative to the value unless that is the rival's probability.
    fn change_from(&self, other: &Self) -> f64 {
        let pairs = [(self.target, other.target), (self.mean, other.mean), (self.sd, other.sd)];
        let changes = pairs.map(|(new, old)| relative_change(new, old, 0.0));
        let change = changes.iter().sum::<f64>() + (self.rival - other.rival).abs();
        if change.is_nan() { 1.0 } else { change }
    }
}

fn factors_of(truncation: &Truncation, context: &Context) -> Result<Option<LuFactors>> {
    // A trapped path reaches no condition, and may as well be killed.
    let killing = |&is_trapped: &bool| if is_trapped { truncation.rates.fastest + 1.0 } else { 0.0 };
    truncation.factors(context, truncation.is_trapped.iter().map(killing).collect())
}

pub(super) fn solve(chain: &mut Chain, context: &Context) -> Result<std::result::Result<PassageSolution, Obstacle>> {
    let (mut truncation, tolerance) = (Truncation::new(chain)?, context.tolerance.get());
    let mut earlier: Option<PassageMoments> = None;
    loop {
        let count = truncation.len();
        let Some(factors) = factors_of(&truncation, context)? else { return Ok(Err(Obstacle::TooLarge)) };
        let mut law = truncation.start[..count].to_vec();
        // Gp, G²p and G³p, each normalised and with its scale apart, since their products can overflow.
        let powers = [(); 3].map(|()| {
            factors.solve(&mut law);
            let scale = normalise(&mut law);
            (law.clone(), scale)
        });
        let scales = powers.each_ref().map(|(_, scale)| *scale);
        if !scales.iter().all(|scale| scale.is_finite()) {
            return Ok(Err(Obstacle::TooLong));
        }
        let stops = powers.each_ref().map(|(law, _)| truncation.generator.stop_fluxes(&truncation.rates, law));
        let (arrivals, leaks) = (
            stops.map(|fluxes| fluxes[Fate::Target as usize]),
            powers.each_ref().map(|(law, _)| truncation.leaks(law)),
        );
        let [target, rival] = [Fate::Target, Fate::Rival]
            .map(|fate| truncation.start[count + fate as usize] + scales[0] * stops[0][fate as usize]);
        let first = scales[0] * arrivals[1] / target;
        let second =
            if arrivals[2] > 0.0 { 2.0 * scales[2] / scales[1] * (scales[0] * arrivals[2] / target) } else { 0.0 };
        let moments = PassageMoments {
            target,
            rival,
            mean: scales[1] * first,
            sd: scales[1] * (second - first * first).max(0.0).sqrt(),
        };

        let lost = scales[0] * sum(&leaks[0]);
        let is_tight = leaks.iter().zip(arrivals).all(|(leaks, arrival)| sum(leaks) <= 0.1 * tolerance * arrival);
        let change = earlier.replace(moments).map_or(1.0, |earlier| moments.change_from(&earlier));
        // A small leak bounds the error. Paths that escape to infinity always leak, so there it is enough that a larger
        // space has changed nothing.
        let (error, is_bound) = if lost == 0.0 || (is_tight && count >= EXPLORED) {
            (lost, true)
        } else if count >= EXPLORED
            && target > 0.0
            && change <= 0.1 * tolerance
            && truncation.escaping(chain, &leaks[0]).is_some()
        {
            (change, false)
        } else {
            let fluxes: Vec<f64> = leaks[0].iter().zip(&leaks[2]).map(|(early, late)| early + late).collect();
            match truncation.grow(chain, context, &fluxes, tolerance * arrivals[0].min(arrivals[2]))? {
                None => continue,
                Some(_) if is_tight => (lost, true),
                Some(Stall::InvalidRate(error)) => return Err(error),
                Some(Stall::StateLimit) => return Ok(Err(Obstacle::TooLarge)),
                Some(Stall::Underflow) => return Ok(Err(Obstacle::TooLong)),
            }
        };
        let [occupancy, ..] = powers;
        return Ok(Ok(PassageSolution {
            moments,
            error: error + SOLVE_ROUNDING,
            is_bound,
            truncation,
            factors,
            occupancy,
        }));
    }
}

impl PassageSolution {
    /// Drops the states that are too seldom visited to show in a distribution function, if they are many.
    pub fn prune(&mut self, chain: &mut Chain, context: &Context) -> Result<()> {
        let (count, (occupancy, scale)) = (self.truncation.len(), &self.occupancy);
        let allowed = 0.1 * context.tolerance.get() * self.moments.target;
        let visits = occupancy.iter().zip(&self.truncation.rates.total).map(|(share, rate)| scale * share * rate);
        let is_kept: Vec<bool> = visits.map(|visits| visits > 10.0 * allowed / count as f64).collect();
        if count < EXPLORED || is_kept.iter().filter(|is_kept| **is_kept).count() > count / 4 * 3 {
            return Ok(());
        }
        let truncation = self.truncation.part(chain, &is_kept)?;
        let Some(factors) = factors_of(&truncation, context)? else { return Ok(()) };
        let mut law = truncation.start[..truncation.len()].to_vec();
        factors.solve(&mut law);
        let scale = normalise(&mut law);
        let arrival = truncation.generator.stop_fluxes(&truncation.rates, &law)[Fate::Target as usize];
        let missed =
            (self.moments.target - truncation.start[law.len() + Fate::Target as usize] - scale * arrival).abs();
        if missed <= allowed {
            *self = Self {
                moments: self.moments,
                error: self.error + missed,
                is_bound: self.is_bound,
                truncation,
                factors,
                occupancy: (law, scale),
            };
        }
        Ok(())
    }

    /// The distribution function at as many of the last `times` as a Krylov space of G gives, and its estimated error.
    pub fn late_cdf(&self, context: &Context, times: &[f64], tolerance: f64) -> Result<(Vec<f64>, f64)> {
        let (Truncation { generator, rates, .. }, (occupancy, scale)) = (&self.truncation, &self.occupancy);
        if self.moments.mean.is_nan() || self.moments.mean == 0.0 {
            return Ok((vec![self.moments.target; times.len()], 0.0));
        }
        let goal = 0.3 * tolerance * self.moments.target;
        let at_start = self.truncation.start[self.truncation.len() + Fate::Target as usize];
        let (mut krylov, mut earlier, mut best) = (Krylov::new(0.0, occupancy), Vec::new(), (Vec::new(), 0.0));
        let wanted = times.iter().filter(|&&t| t > 0.0).count();
        while best.0.len() < wanted && krylov.size < VECTORS && !krylov.is_invariant() {
            krylov.extend(3, |values| {
                self.factors.solve(values);
                values.iter_mut().for_each(|value| *value /= scale);
            });
            context.spend(3.0 * self.factors.cost)?;
            let size = krylov.size;
            let arrival =
                |row: usize, _| scale * generator.stop_fluxes(rates, &krylov.basis[row])[Fate::Target as usize];
            let (arrivals, shortest) = (DVector::from_fn(size, arrival), SHORTEST * krylov.time_scale() * scale);
            let (mut state, mut now, mut last_step) = (krylov.start(size), 0.0, None);
            let mut cdf = Vec::new();
            for &t in times.iter().filter(|&&t| t >= shortest) {
                if t - now < shortest {
                    (state, now) = (krylov.start(size), 0.0);
                }
                let same =
                    last_step.take().filter(|&(length, _): &(f64, _)| (t - now - length).abs() <= SAME_STEP * length);
                let (_, propagator) =
                    &*last_step.insert(same.unwrap_or_else(|| (t - now, krylov.exponential(size, (t - now) / scale))));
                (state, now) = (propagator * state, t);
                cdf.push(self.moments.target - arrivals.dot(&state));
            }
            // Late times converge first. Keep those at which the last two sizes of the space agree.
            let other = if krylov.is_invariant() { &cdf } else { &earlier };
            let changes = cdf.iter().rev().zip(other.iter().rev()).map(|(new, old)| (new - old).abs());
            let agreed: Vec<f64> = changes.take_while(|change| *change <= goal).collect();
            if agreed.len() > best.0.len() {
                best = (cdf[cdf.len() - agreed.len()..].to_vec(), agreed.into_iter().fold(0.0, f64::max));
            }
            // The function rises from its value at 0, so where it is still that, it has been so all along.
            let flat = best.0.iter().rposition(|value| (value - at_start).abs() <= goal);
            if let Some(flat) = flat.filter(|_| best.0.len() < wanted) {
                let (rise, later) = ((best.0[flat] - at_start).abs(), &best.0[flat + 1..]);
                return Ok(([&vec![at_start; times.len() - later.len()], later].concat(), best.1 + rise));
            }
            earlier = cdf;
        }
        Ok(best)
    }
}
