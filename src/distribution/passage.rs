//! The law of the time until a chain stops: over all time where that can be had, and else up to an end time.

use super::backward::{self, Obstacle, PassageSolution};
use super::chain::{Chain, Fate, TAIL};
use super::context::Context;
use super::evolution::Evolution;
use super::{Accuracy, Censored, PassageTime};
use crate::base::digits::rounded;
use crate::error::{Diagnostic, Result};
use crate::solve::even_times;
use crate::solve::failure::brief;

/// Times of the distribution function, and the deviations past the mean that they reach.
const POINTS: usize = 201;
const DEVIATIONS: f64 = 6.0;
/// A survival under this share of the tolerance counts as none.
const DECIDED: f64 = 1e-5;
/// The probability must be this many times its error, or the moments would be those of the error.
const SIGNIFICANT: f64 = 1e3;
/// On a grid, the distribution function may be off by this many tolerances of the chain. The error of the grid is far larger.
const GRID_SLACK: f64 = 10.0;

/// The times of a distribution function.
#[derive(Clone, Copy)]
pub(crate) struct Horizon<'a> {
    /// With none, they are chosen.
    pub times: &'a [f64],
    /// The end time, if the user gave one. That of the model serves only where some end is needed.
    pub t_end: Option<f64>,
}

pub(super) fn solve(chain: &mut Chain, context: &Context, horizon: Horizon, has_rival: bool) -> Result<PassageTime> {
    let t_end = horizon.times.iter().copied().fold(horizon.t_end.unwrap_or(chain.network.system.t_end), f64::max);
    let mut time = if chain.network.reads_time() {
        up_to(chain, context, horizon.times, t_end)?
    } else {
        match backward::solve(chain, context)? {
            Ok(solution) => over_all_time(chain, context, solution, horizon)?,
            Err(Obstacle::TooLarge) if context.is_modest => return Err(context.too_many_states(chain.steps.len())),
            Err(obstacle) => {
                let reason = match obstacle {
                    Obstacle::TooLarge => "the states that a path may visit first are too many to solve for",
                    Obstacle::TooLong => "a path may take longer than 1e300 to meet a condition",
                };
                let warning = Diagnostic::warning(format!("{reason}, so the result ends at t = {}", brief(t_end)));
                context.warn(warning.fix("bound the paths with `--before`, or choose the end with `--t-end`"));
                up_to(chain, context, horizon.times, t_end)?
            }
        }
    };
    time.rival = time.rival.filter(|_| has_rival);
    Ok(time.clamped())
}

impl PassageTime {
    /// Errors within the bound must not make a probability pass 1, or a distribution function fall.
    pub(super) fn clamped(mut self) -> Self {
        self.probability = self.probability.min(1.0);
        let mut least = 0.0;
        for value in &mut self.cdf {
            least = value.max(least).min(self.probability);
            *value = least;
        }
        self
    }
}

fn over_all_time(
    chain: &mut Chain,
    context: &Context,
    mut solution: PassageSolution,
    horizon: Horizon,
) -> Result<PassageTime> {
    let moments = solution.moments;
    let span = Some(moments.mean + DEVIATIONS * moments.sd).filter(|span| *span > 0.0);
    let t_end = horizon.t_end.or(span.map(|span| rounded(span, 2))).unwrap_or(chain.network.system.t_end);
    let times = if horizon.times.is_empty() { even_times(t_end, POINTS) } else { horizon.times.to_vec() };
    let mut states = solution.truncation.len();
    if times.len() > 1 {
        solution.prune(chain, context)?;
    }
    let tolerance = context.tolerance.get() * if chain.spacing.is_some() { GRID_SLACK } else { 1.0 };
    let ((late, mut cdf_error), error) = (solution.late_cdf(context, &times, tolerance)?, solution.error);
    let mut is_bound = solution.is_bound && cdf_error == 0.0;
    drop(solution);
    let (early, mut cdf) = (&times[..times.len() - late.len()], Vec::new());
    if let Some(&last) = early.last() {
        let mut evolution = Evolution::new(chain, context, if last > 0.0 { last } else { 1.0 })?;
        for &t in early {
            evolution.advance_to(t)?;
            cdf.push(evolution.tail()[Fate::Target as usize]);
        }
        is_bound &= evolution.is_bound();
        (states, cdf_error) = (states.max(evolution.most_states), (evolution.error - error).max(cdf_error));
    }
    cdf.extend(late);
    let given = |value: f64| (moments.target > 0.0).then_some(value);
    Ok(PassageTime {
        probability: moments.target,
        rival: Some(moments.rival.min(1.0)),
        mean: given(moments.mean),
        sd: given(moments.sd),
        times,
        cdf,
        censored: None,
        standard_errors: None,
        accuracy: Accuracy::of_master(error + cdf_error, states, is_bound),
    })
}

/// By steps in time. The moments come from the integrals of the distribution function, in the tail of the law.
fn up_to(chain: &mut Chain, context: &Context, times: &[f64], t_end: f64) -> Result<PassageTime> {
    let times = if times.is_empty() { even_times(t_end, POINTS) } else { times.to_vec() };
    chain.integral_scale = 1.0 / t_end;
    let mut evolution = Evolution::new(chain, context, t_end)?;
    // The moments are differences that lose digits as time goes on, so it stops once all is decided.
    let decided = DECIDED * context.tolerance.get();
    let mut cdf = Vec::new();
    for &t in times.iter().chain([&t_end]) {
        evolution.advance_while(t, |evolution| evolution.survival() > decided)?;
        cdf.push(evolution.tail()[Fate::Target as usize]);
    }
    cdf.pop();
    let ([target, rival, neither, integral, double_integral, rival_integral], survival): ([f64; TAIL], f64) =
        (evolution.tail(), evolution.survival());
    let (t, undecided) = (evolution.t / t_end, neither + if survival > decided { survival } else { 0.0 });
    // These are moments of the time that is left until t, in units of the end time.
    let (first, second) = (integral / target, 2.0 * double_integral / target);

    let given = |value: f64| (target > SIGNIFICANT * evolution.error).then_some(value * t_end);
    let restricted_mean = t_end * (t - integral - rival_integral + undecided * (1.0 - t));
    Ok(PassageTime {
        probability: target,
        rival: Some(rival.min(1.0)),
        mean: given((t - first).max(0.0)),
        sd: given((second - first * first).max(0.0).sqrt()),
        times,
        cdf,
        censored: Some(Censored { time: t_end, share: undecided.min(1.0), restricted_mean }),
        standard_errors: None,
        accuracy: Accuracy::of_master(evolution.error + decided, evolution.most_states, evolution.is_bound()),
    })
}
