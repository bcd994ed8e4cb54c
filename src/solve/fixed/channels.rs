//! Reactions to the channels of the Langevin equation.
//!
//! Independent noises along one direction add up to one noise. So all the reactions
//! with the change ±r share a channel, and one random variable a step.

use std::collections::{BTreeSet, HashMap, HashSet};

use num_traits::Signed;

use super::Fault;
use crate::algebra::{Expr, Function, Node, Symbol};
use crate::compile::{Block, Layout, Program};
use crate::derive::{Reaction, System, Timing};
use crate::solve::events::Domain;

/// A direction r, with the total rate along it and the total rate against it.
pub(super) struct Direction {
    pub change: Vec<(usize, f64)>,
    pub rates: [Expr; 2],
    /// The parts of those that could turn negative, which a sum would hide.
    pub signed_rates: Vec<Expr>,
}

/// The symbols that are never negative in a stochastic run.
pub(in crate::solve) struct Populations(HashSet<Symbol>);

impl Populations {
    pub fn of(system: &System) -> Self {
        let variables = system.variables.iter().zip(&system.continuous);
        Self(variables.filter(|(_, continuous)| !**continuous).map(|(symbol, _)| symbol.clone()).collect())
    }

    /// The same with some more.
    pub fn with(mut self, symbols: impl Iterator<Item = Symbol>) -> Self {
        self.0.extend(symbols);
        self
    }

    /// Whether the form of `expr` shows that it cannot be negative, so that a run need not look.
    pub fn keep_non_negative(&self, expr: &Expr) -> bool {
        let holds = |operand: &Expr| self.keep_non_negative(operand);
        match expr.node() {
            Node::Number(value) => !value.is_negative(),
            Node::Symbol(symbol) => symbol.is_time() || self.0.contains(symbol),
            Node::Power([base, exponent]) => holds(base) || exponent.as_integer().is_some_and(|power| power % 2 == 0),
            Node::Sum(operands) | Node::Product(operands) | Node::Call(Function::Min, operands) => {
                operands.iter().all(holds)
            }
            Node::Call(Function::Max, operands) => operands.iter().any(holds),
            Node::Call(Function::If, operands) => operands[1..].iter().all(holds),
            Node::Call(function, _) => function.is_condition() || matches!(function, Function::Exp | Function::Abs),
            Node::Constant(_) => true,
        }
    }

    /// The rate, made 0 where a species that it needs is gone.
    ///
    /// Otherwise the noise of `X => 0 : 1` would raise X from the dead, and `X*Y/(X + Y)` would end in 0/0.
    pub fn gated_rate(&self, system: &System, reaction: &Reaction) -> Expr {
        let powers = reaction.rate.factors().1.iter().map(Expr::base_and_exponent);
        let factors: BTreeSet<&Symbol> = powers
            .filter(|(_, exponent)| exponent.as_number().is_some_and(Signed::is_positive))
            .filter_map(|(base, _)| base.as_symbol().filter(|symbol| !reaction.divides_by(symbol)))
            .collect();
        let consumed = reaction.change.iter().filter(|(_, net)| *net < 0.0);
        let consumed: BTreeSet<&Symbol> = consumed.map(|(variable, _)| &system.variables[*variable]).collect();
        let needed = if reaction.rate.any(&|part| self.may_be_singular(part)) {
            &consumed | &factors
        } else {
            &consumed - &factors
        };
        let present = needed.into_iter().filter(|symbol| self.0.contains(symbol)).map(Expr::symbol);
        match present.reduce(|a, b| Expr::call(Function::Min, [a, b])) {
            Some(least) => Expr::call(Function::If, [least, reaction.rate.clone(), Expr::zero()]),
            None => reaction.rate.clone(),
        }
    }

    /// Whether the top operation could be infinite when a species is 0.
    fn may_be_singular(&self, expr: &Expr) -> bool {
        match expr.node() {
            Node::Power([base, exponent]) => {
                let has_constant = base.terms().first().is_some_and(|term| term.as_number().is_some());
                !(self.keep_non_negative(exponent) || (has_constant && self.keep_non_negative(base)))
            }
            Node::Call(function, _) => matches!(function, Function::Ln | Function::Log10),
            _ => false,
        }
    }
}

/// The directions with noise, each as its first reaction has it, and then those of the flows. Also the number of the
/// first kind. `rates` has one for each reaction.
///
/// A burst is a flow here, and only `hybrid` takes an event at random times as a jump.
pub(super) fn directions(
    system: &System,
    rates: &[Expr],
    populations: &Populations,
    domain: Domain,
) -> (Vec<Direction>, usize) {
    let mut index_of = HashMap::new();
    let mut merged = Vec::new();
    let is_stepped = |reaction: &Reaction| {
        reaction.bursts.is_empty() && (reaction.timing != Timing::Event || domain == Domain::SteppedCounts)
    };
    for (reaction, rate) in system.reactions.iter().zip(rates).filter(|(reaction, _)| is_stepped(reaction)) {
        let sign = reaction.change[0].1.signum();
        let key: Vec<_> = reaction.change.iter().map(|&(variable, net)| (variable, (sign * net).to_bits())).collect();
        let index = *index_of.entry(key).or_insert_with(|| {
            merged.push((reaction.change.clone(), [Vec::new(), Vec::new()]));
            merged.len() - 1
        });
        let (change, terms) = &mut merged[index];
        terms[usize::from(*change != reaction.change)].push(rate.clone());
    }
    let noisy = merged.len();
    let reactions = merged.into_iter().map(|(change, terms)| {
        let signed_rates =
            terms.iter().flatten().filter(|rate| !populations.keep_non_negative(rate)).cloned().collect();
        Direction { change, rates: terms.map(Expr::sum), signed_rates }
    });
    let flows = system.flows.iter().map(|(variable, flow)| Direction {
        change: vec![(*variable, 1.0)],
        rates: [flow.clone(), Expr::zero()],
        signed_rates: Vec::new(),
    });
    let bursts = system.burst_diffusion().map(|(flows, _)| flows).unwrap_or_default().into_iter().map(|flow| {
        let rate = populations.gated_rate(system, &flow);
        let signed_rates = Vec::from_iter((!populations.keep_non_negative(&rate)).then(|| rate.clone()));
        Direction { change: flow.change, rates: [rate, Expr::zero()], signed_rates }
    });
    (reactions.chain(flows).chain(bursts).collect(), noisy)
}

/// For each of `terms`, the place among `directions` of a flow with its change, which is added if there is none.
/// The first `noisy` directions are no flows.
pub(super) fn flows_along<'a>(
    terms: impl Iterator<Item = &'a Reaction>,
    directions: &mut Vec<Direction>,
    noisy: usize,
) -> Vec<usize> {
    let key = |change: &[(usize, f64)]| Vec::from_iter(change.iter().map(|&(variable, net)| (variable, net.to_bits())));
    let mut places: HashMap<_, usize> = (noisy..directions.len()).map(|at| (key(&directions[at].change), at)).collect();
    let place = |term: &Reaction| {
        *places.entry(key(&term.change)).or_insert_with(|| {
            let rates = [Expr::zero(), Expr::zero()];
            directions.push(Direction { change: term.change.clone(), rates, signed_rates: Vec::new() });
            directions.len() - 1
        })
    };
    terms.map(place).collect()
}

/// The first reaction whose rate is negative or not finite at a fault, with that rate, computed as a step computes it.
pub(super) fn first_bad_rate(rates: &[Expr], system: &System, fault: &Fault) -> Option<(usize, f64)> {
    let program = Program::new(rates, &system.arguments());
    let mut block = Block::new(Layout::for_paths(1), program.rows());
    block.write_lane(0, &[&fault.state[..], &[fault.t]].concat());
    program.run(&mut block);
    let mut rates = program.outputs().iter().map(|&rate| block.value(rate, 0)).enumerate();
    rates.find(|(_, rate)| !(0.0..f64::INFINITY).contains(rate))
}
