//! Net rates to interactions: one rule for equations and for the kinetic laws of SBML.
//!
//! A net rate comes in, and gains and losses that are never negative go out. In order:
//!
//! - `range` bounds each expression over all paths, which gives the signs.
//! - `pools` finds the differences that are the free part of a conserved total, and `factors` keeps those and the like
//!   whole while it multiplies out the rest. `terms` factors again what was typed multiplied out.
//! - `laws` splits a kinetic law into a forward and a reverse rate.
//! - `joins` tabulates the terms that equations share, `steps` reads their coefficients as stoichiometries, and
//!   `equations` builds the interactions.
//!
//! `brackets` and `turnover` recover what the algebra folds when coefficients are plain numbers. `remarks` tells the user
//! of the choices that could have gone another way.
//!
//! Signs rest on the values of the parameters, so this runs again after each override.

mod brackets;
mod equations;
mod factors;
mod joins;
mod laws;
mod pools;
mod range;
mod remarks;
mod steps;
mod terms;
mod turnover;

use std::collections::HashMap;

pub(crate) use brackets::with_brackets;
pub(crate) use laws::{Directions, NetLaw, top_level_directions};
pub(super) use range::range as range_of;
pub(crate) use remarks::Remarks;
pub(crate) use turnover::cancelled_births;

use self::factors::{Factorizer, is_loss, positive_part};
use self::range::Ranges;
use super::{Model, Side};
use crate::algebra::{Expr, Function, Node};
use crate::error::{Place, Result};

/// The right side of an equation, or the law of a reaction that may run backwards.
struct NetRate {
    rate: Expr,
    /// What one unit of it adds to each species.
    change: Side,
    is_equation: bool,
    place: Option<Place>,
}

/// Differences that count individuals, and so are clamped at zero when a step of a solver overshoots.
///
/// The value is a factor that must be present too: `X - 1` counts only in a product with `X`.
#[derive(Clone, Debug, Default)]
pub(crate) struct Floors(HashMap<Expr, Option<Expr>>);

impl Floors {
    /// `rate` with each such factor stopped at zero.
    pub fn apply(&self, rate: &Expr) -> Expr {
        if self.0.is_empty() {
            return rate.clone();
        }
        let siblings = rate.factors().1;
        let floored = |factor: &Expr| {
            let (base, exponent) = factor.base_and_exponent();
            let is_beside = |partner: &Expr| siblings.iter().any(|other| other.base_and_exponent().0 == partner);
            let counts = self.0.get(base).is_some_and(|partner| partner.as_ref().is_none_or(is_beside));
            match factor.node() {
                _ if counts && !is_loss(exponent) => positive_part(base).pow(exponent),
                Node::Sum(parts) | Node::Call(Function::If, parts) => {
                    factor.with_operands(parts.iter().map(|part| self.apply(part)).collect())
                }
                _ => factor.clone(),
            }
        };
        Expr::product(siblings.iter().map(floored)).scaled(rate.factors().0)
    }
}

impl Model {
    /// Makes the interactions of the equations and of the net laws afresh, for the present values.
    pub(super) fn infer_interactions(&mut self) -> Result<()> {
        self.interactions.retain(|interaction| !interaction.from_equation);
        let equations = self.equation_rates()?;
        if equations.is_empty() && self.net_laws.is_empty() {
            return Ok(());
        }
        let count = equations.len();
        let rates: Vec<NetRate> = equations.into_iter().chain(self.reversible_laws()).collect();
        let ranges = Ranges::new(self)?;
        let mut factors = Factorizer::new(&ranges);
        let mut terms = pools::terms_with_pools(self, &rates, &mut factors);
        terms[..count].iter_mut().flatten().flatten().for_each(|term| *term = brackets::without_unit(term));
        terms::regroup(&mut terms, &rates, &mut factors);
        let mut remarks = Remarks::default();
        let law_terms = terms.split_off(count);
        let steps = self.equation_steps(&rates[..count], terms, &mut factors, &mut remarks)?;
        self.split_laws(law_terms, &mut factors, &mut remarks);
        self.interactions.extend(steps);
        self.prefers_ode |= self.why_no_noise().is_some();
        (self.floors, self.remarks) = (factors.floors, remarks);
        Ok(())
    }
}
