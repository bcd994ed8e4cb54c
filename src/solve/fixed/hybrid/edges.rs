//! The thresholds of a model, near which one individual matters however many there are.
//!
//! An edge is an expression at whose zero something turns: a comparison in a rate or a trigger,
//! the two sides of `min` or `max`, or a difference that is a factor of a rate.

use std::collections::{BTreeMap, BTreeSet};

use super::FreeRows;
use super::counts::Counts;
use crate::algebra::{Expr, Function, Node};
use crate::compile::{Block, Program, Vector, vectorized};
use crate::derive::System;
use crate::solve::fixed::channels::Populations;

pub(super) struct Edges {
    /// For each count that has an edge: whether one is within the threshold of it.
    program: Program,
    rows: Vec<usize>,
}

fn edges(system: &System, populations: &Populations) -> BTreeSet<Expr> {
    let mut edges = BTreeSet::new();
    let rates = || system.reactions.iter().map(|reaction| &reaction.rate);
    for expr in rates().chain(system.events.iter().map(|event| event.trigger.expression())) {
        expr.visit(&mut |part| {
            if let Node::Call(function, sides) = part.node()
                && (function.is_comparison() || matches!(function, Function::Min | Function::Max))
            {
                edges.insert(&sides[0] - &sides[1]);
            }
        });
    }
    let factors = rates().flat_map(|rate| rate.factors().1);
    let differences = factors.filter(|f| matches!(f.node(), Node::Sum(_)) && !populations.keep_non_negative(f));
    edges.extend(differences.cloned());
    edges
}

impl Edges {
    /// `None` if the model has none. Each count that has one gets a row for it.
    pub fn new(system: &System, counts: &mut Counts, populations: &Populations, free: &mut FreeRows) -> Option<Self> {
        let counted =
            counts.components.iter().enumerate().filter(|(_, component)| !system.continuous[component.variable]);
        let components: BTreeMap<_, usize> =
            counted.map(|(at, component)| (&system.variables[component.variable], at)).collect();
        let reach = counts.threshold / system.volume;
        let mut tests: BTreeMap<usize, Vec<Expr>> = BTreeMap::new();
        for edge in edges(system, populations) {
            for (component, derivative) in edge.gradient(&|symbol| components.get(symbol).copied()) {
                // An edge among the low counts, as that of X(X − 1), needs no test.
                let root = (&edge / &derivative).evaluate(&|_| Some(0.0)).filter(|_| derivative.to_f64().is_some());
                if edge.symbols().len() == 1 && root.is_some_and(|root| -root <= reach / 2.0) {
                    continue;
                }
                let [distance, step] = [&edge, &derivative].map(|part| Expr::call(Function::Abs, [part.clone()]));
                tests
                    .entry(component)
                    .or_default()
                    .push(Expr::call(Function::Less, [distance, step * Expr::from_f64(reach)]));
            }
        }
        let (components, tests): (Vec<usize>, Vec<Expr>) =
            tests.into_iter().map(|(at, all)| (at, Expr::sum(all))).unzip();
        let rows = components.iter().map(|&at| *counts.components[at].near_edge.insert(free.take())).collect();
        let program = Program::after(free.0, &tests, &system.arguments());
        free.0 = program.rows();
        (!tests.is_empty()).then_some(Self { program, rows })
    }

    /// Marks the lanes in which each count is near an edge, and returns those in which any is.
    pub fn mark(&self, block: &mut Block) -> u64 {
        self.program.run(block);
        let mut near = 0;
        vectorized!(block.layout(), V => for (&test, &row) in self.program.outputs().iter().zip(&self.rows) {
            let mut rows = block.rows();
            for lane in rows.vectors::<V>() {
                let is_near = V::splat(0.0).less(rows.value(test, lane));
                rows.store(row, lane, is_near);
                near |= is_near.lanes() << lane;
            }
        });
        near
    }
}
