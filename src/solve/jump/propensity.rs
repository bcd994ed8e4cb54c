//! A reaction's rate s as its propensity Ω·s, in counts.
//!
//! The factors of mass action become counts, which are exact. What is left is a formula in x = count/Ω.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::formula::{Compiler, Formula};
use crate::algebra::{Expr, Function, Node, number};
use crate::base::StableSort;
use crate::derive::{Reaction, System};

/// The most factors that become counts. More of them could overflow where the rate itself does not.
const ORDER: usize = 8;

/// `constant · n[first] · (n[second] − taken)`: mass action up to the second order.
///
/// A state ends in a 1, which stands for a factor that is missing.
#[derive(Clone, Copy, Debug)]
pub(super) struct Product {
    pub constant: f64,
    first: u32,
    second: u32,
    /// Whether one is taken from the second count, as in n(n − 1).
    is_falling: bool,
}

impl Product {
    /// Each factor's place in the state, and how many are taken from it.
    #[inline(always)]
    pub fn factors(&self) -> [(usize, f64); 2] {
        [(self.first as usize, 0.0), (self.second as usize, u8::from(self.is_falling).into())]
    }

    #[inline(always)]
    pub fn first(&self) -> usize {
        self.first as usize
    }

    pub fn is_quadratic(&self, variables: usize) -> bool {
        (self.second as usize) < variables
    }

    /// The variables that it depends on, each once.
    pub fn reads(&self, variables: usize) -> impl Iterator<Item = usize> + Clone + use<> {
        let second = (self.second != self.first).then_some(self.second as usize);
        std::iter::once(self.first()).chain(second).filter(move |&at| at < variables)
    }

    /// Products with one key differ only in their constants.
    pub fn key(&self) -> (u32, u32, bool) {
        (self.first, self.second, self.is_falling)
    }

    #[inline(always)]
    pub fn at(&self, state: &[f64]) -> f64 {
        let [(first, _), (second, taken)] = self.factors();
        self.constant * state[first] * (state[second] - taken)
    }
}

/// `constant · ∏ (n − taken) · formula` where each count of `needs` is there, and 0 elsewhere.
pub(super) struct General {
    pub constant: f64,
    /// A variable, and how many are taken from its count.
    pub factors: Vec<(usize, f64)>,
    /// A variable, and its least count.
    pub needs: Vec<(usize, f64)>,
    pub formula: Option<Arc<Formula>>,
    /// Whether the formula changes between events, with the time or with a flow.
    pub moves: bool,
    /// The same as a product times one parameter in the state, if it is that: mass action whose coefficient a scan varies.
    pub scaled: Option<(Product, usize)>,
}

impl General {
    /// All but the formula.
    #[inline]
    pub fn mass(&self, state: &[f64]) -> f64 {
        if self.needs.iter().any(|&(variable, least)| state[variable] < least) {
            return 0.0;
        }
        self.factors.iter().fold(self.constant, |mass, &(variable, taken)| mass * (state[variable] - taken))
    }
}

pub(super) enum Propensity {
    Product(Product),
    General(Box<General>),
}

impl Propensity {
    pub fn new(reaction: &Reaction, system: &System, compiler: &mut Compiler) -> Self {
        let (coefficient, parts) = reaction.rate.factors();
        let (mut constant, mut factors, mut rest) = (number::to_f64(coefficient), Vec::new(), Vec::new());
        let consumed = reaction.change.iter().filter(|&&(variable, net)| net < 0.0 && !system.continuous[variable]);
        let mut needs: BTreeMap<usize, f64> =
            consumed.filter(|_| !reaction.rate.is_zero()).map(|&(variable, net)| (variable, -net)).collect();
        let may_divide = parts.iter().any(|part| part.as_symbol().is_none());
        for part in parts {
            let counted = falling_factor(part, system, compiler).filter(|&(variable, taken, _)| {
                taken > 0.0 || !may_divide || !reaction.divides_by(&system.variables[variable])
            });
            if let Some((variable, taken, _)) = counted {
                needs.entry(variable).and_modify(|least| *least = least.max(taken + 1.0)).or_insert(taken + 1.0);
            }
            match (part.to_f64(), counted) {
                (Some(value), _) => constant *= value,
                (_, Some((variable, taken, power))) if factors.len() + power <= ORDER => {
                    factors.extend(std::iter::repeat_n((variable, taken), power));
                }
                _ => rest.push(part.clone()),
            }
        }
        // A coefficient that is no rate is an error only once the reaction could happen.
        if !(0.0..f64::INFINITY).contains(&constant) {
            rest.push(Expr::from_f64(std::mem::replace(&mut constant, 1.0)));
        }
        constant *= system.volume.powi(1 - factors.len() as i32);
        factors.stable_sort_by(|a, b| a.1.total_cmp(&b.1));

        let needs: Vec<(usize, f64)> = needs.into_iter().collect();
        let product = as_product(constant, &factors, &needs, system.variables.len());
        let parameter = match (product, &rest[..]) {
            (Some(product), []) => return Self::Product(product),
            (_, [only]) => only.as_symbol().and_then(|symbol| compiler.positions.get(symbol).copied()),
            _ => None,
        };
        let scaled = product.zip(parameter.filter(|&variable| variable >= system.names.len()));
        let formula = (!rest.is_empty()).then(|| compiler.shared(Expr::product(rest)));
        let flows = |variable: &usize| system.flows.iter().any(|(flowing, _)| flowing == variable);
        let moves = formula.as_ref().is_some_and(|formula| formula.reads_time() || formula.reads.iter().any(flows));
        Self::General(Box::new(General { constant, factors, needs, formula, moves, scaled }))
    }

    /// The variables that it depends on, each once.
    pub fn reads(&self, variables: usize) -> Vec<usize> {
        let mut reads: Vec<usize> = match self {
            Self::Product(product) => product.reads(variables).collect(),
            Self::General(general) => {
                let formula = general.formula.iter().flat_map(|formula| &formula.reads).copied();
                general.needs.iter().map(|&(variable, _)| variable).chain(formula).collect()
            }
        };
        reads.sort_unstable();
        reads.dedup();
        reads
    }
}

/// The variable, the whole number k and the power in `X^power` or `max(X - k/Ω, 0)^power`, for a population X.
fn falling_factor(part: &Expr, system: &System, compiler: &Compiler) -> Option<(usize, f64, usize)> {
    let (base, exponent) = part.base_and_exponent();
    let power = usize::try_from(exponent.as_integer()?).ok()?;
    let (symbol, taken) = match base.node() {
        Node::Call(Function::Max, operands) if operands[1].is_zero() => {
            let term = operands[0].terms().iter().find(|term| term.as_symbol().is_some())?;
            (term.as_symbol()?, (term - &operands[0]).to_f64()? * system.volume)
        }
        _ => (base.as_symbol()?, 0.0),
    };
    let variable = *compiler.positions.get(symbol)?;
    let is_whole = (taken - taken.round()).abs() <= 4.0 * f64::EPSILON * taken;
    (is_whole && !system.continuous[variable]).then_some((variable, taken.round(), power))
}

/// The short form, if the factors are few and are 0 by themselves wherever a count is lacking.
fn as_product(constant: f64, factors: &[(usize, f64)], needs: &[(usize, f64)], one: usize) -> Option<Product> {
    let vanishes = |&(variable, least): &(usize, f64)| {
        least <= 2.0 && (0..least as u8).all(|count| factors.contains(&(variable, count.into())))
    };
    let factor = |at: usize| factors.get(at).copied().unwrap_or((one, 0.0));
    let ((first, _), (second, taken)) = (factor(0), factor(1));
    let product = Product { constant, first: first as u32, second: second as u32, is_falling: taken > 0.0 };
    (factors.len() <= 2 && needs.iter().all(vanishes)).then_some(product)
}
