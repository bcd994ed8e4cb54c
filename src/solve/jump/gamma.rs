//! The jumps of gamma noise, exactly (Bretó and Ionides, Stoch. Process. Appl. 121, 2011).
//!
//! The noise is a clock that moves only in jumps, whose sizes u come at the rate e^(−u/σ²) du/(σ²u). With the total
//! propensity a of its reactions, those in which something happens come at the rate ln(1 + aσ²)/σ², and one reaction
//! with that propensity stands for them all. Within a jump, the hazard of each individual is frozen.

use rand::RngExt;
use rand::rngs::SmallRng;
use rand_distr::Exp1;

use crate::algebra::{Expr, Function};
use crate::compile::Guard;
use crate::derive::{Reaction, System};
use crate::solve::fixed::Populations;
use crate::solve::formulas::Formulas;
use crate::solve::sampler::{binomial, poisson};

/// Under this aσ², 1 + aσ² has lost more digits than the first term of a continued fraction for its logarithm lacks.
const SMALL: f64 = 1e-5;

/// The reactions that one noise multiplies. It holds scratch space: clone it for each thread.
#[derive(Clone)]
pub(super) struct GammaJump {
    /// Those that use up the same population are neighbours.
    pub members: Vec<Reaction>,
    consumed: Vec<Option<usize>>,
    /// The propensity of each, and then σ².
    formulas: Formulas,
    /// How often each has fired in the last jump.
    pub firings: Vec<f64>,
}

impl GammaJump {
    /// Also gives the reaction that stands for the members. It lists what they change, and itself changes nothing.
    pub fn new(system: &System, mut members: Vec<Reaction>, sd: &Expr) -> (Self, Reaction) {
        let consumed = |member: &Reaction| {
            member.change.iter().find(|&&(at, net)| net < 0.0 && !system.continuous[at]).map(|(at, _)| *at)
        };
        members.sort_by_key(consumed);
        let (populations, volume, variance) = (Populations::of(system), Expr::from_f64(system.volume), sd.powi(2));
        let rates = Vec::from_iter(members.iter().map(|member| populations.gated_rate(system, member)));
        let (total, one) = (Expr::sum(rates.iter().cloned()), Expr::one());
        let load = &total * &volume * &variance;
        let rate = if variance.is_zero() {
            total
        } else {
            let is_small = Expr::call(Function::Less, [load.clone(), Expr::from_f64(SMALL)]);
            let exact = Expr::call(Function::Ln, [&one + &load]) / (&variance * &volume);
            Expr::call(Function::If, [is_small, total / (one + load / Expr::integer(2)), exact])
        };
        let changed =
            std::collections::BTreeSet::from_iter(members.iter().flat_map(|member| &member.change).map(|(at, _)| *at));
        let whole = Reaction { change: changed.into_iter().map(|at| (at, 0.0)).collect(), rate, ..members[0].clone() };
        let (guard, positions) = (Guard::of(system), system.positions());
        let outputs = Vec::from_iter(rates.iter().map(|rate| guard.rate(&(rate * &volume))).chain([variance]));
        let formulas = Formulas::new(&outputs, &|symbol| positions.get(symbol).copied());
        (
            Self {
                consumed: members.iter().map(consumed).collect(),
                firings: vec![0.0; members.len()],
                members,
                formulas,
            },
            whole,
        )
    }

    /// Draws the `firings` of a jump in which something happens. It fails with a member whose propensity is negative, and that.
    pub fn draw(&mut self, state: &[f64], units: &[f64], t: f64, random: &mut SmallRng) -> Result<(), (usize, f64)> {
        let (propensities, variance) = self.formulas.with(|at| state[at] / units[at], t).split_at(self.members.len());
        if let Some(member) = propensities.iter().position(|propensity| *propensity < 0.0) {
            return Err((member, propensities[member]));
        }
        let (total, variance): (f64, f64) = (propensities.iter().sum(), variance[0]);
        // (1 − e^(−au))/u is the integral of e^(−wu) over w from 0 to a, so the size is exponential, given w.
        let size = variance * random.sample::<f64, _>(Exp1) / (1.0 + total * variance).powf(random.random());
        let first_at = -(random.random::<f64>() * (-total * size).exp_m1()).ln_1p() / total;
        let (rest, mut place) = ((size - first_at).max(0.0), total * random.random::<f64>());
        let mut is_past = |propensity: &f64| {
            place -= propensity;
            place < 0.0
        };
        self.firings.fill(0.0);
        let possible = || propensities.iter().rposition(|propensity| *propensity > 0.0);
        let Some(first) = propensities.iter().position(&mut is_past).or_else(possible) else { return Ok(()) };
        let mut start = 0;
        for rivals in self.consumed.chunk_by(|a, b| a.is_some() && a == b) {
            let members = start..start + rivals.len();
            start = members.end;
            let mut weight: f64 = propensities[members.clone()].iter().sum();
            let mut left = match rivals[0] {
                _ if weight == 0.0 => continue,
                None => poisson(weight * rest, random),
                Some(at) => binomial(
                    state[at] - f64::from(members.contains(&first)),
                    -(-weight / state[at] * rest).exp_m1(),
                    random,
                ),
            };
            for member in members.clone() {
                let share = if member + 1 == members.end { 1.0 } else { propensities[member] / weight };
                self.firings[member] = if propensities[member] > 0.0 { binomial(left, share, random) } else { 0.0 };
                (left, weight) = (left - self.firings[member], weight - propensities[member]);
            }
        }
        self.firings[first] += 1.0;
        Ok(())
    }
}
