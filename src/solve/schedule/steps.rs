//! Step functions of the time in rates, as variables that scheduled events set.
//!
//! `if(t >= 42, 0.1, 0.3)*S*I` becomes `v*S*I`, with `at t = 42: v = 0.1`. No solver then has to search for the jump, and
//! between two events the rate is plain mass action.

use std::collections::{HashMap, HashSet};

use super::switching::Switching;
use crate::algebra::{Expr, Function, Node, Symbol};
use crate::compile::Guard;
use crate::derive::{System, formula_symbol};
use crate::model::{Event, Trigger};
use crate::solve::events::MOST_SCHEDULED;
use crate::solve::ode::forcing::is_piecewise_constant;

/// Each time from which it has a new value, with that value. The first time is 0.
struct StepFunction(Vec<(f64, Expr)>);

impl StepFunction {
    /// Up to `t_end`. `None` if it has too many steps, or if some may have been missed.
    fn of(expr: &Expr, t_end: f64) -> Option<Self> {
        let parts = || expr.operands().iter().map(|part| Self::of(part, t_end)).collect::<Option<Vec<Self>>>();
        match expr.node() {
            _ if !expr.contains(&Symbol::time()) => Some(Self(vec![(0.0, expr.clone())])),
            Node::Call(function, _)
                if function.is_comparison() || matches!(function, Function::Floor | Function::Ceil) =>
            {
                Self::by_search(expr, t_end)
            }
            Node::Sum(_) | Node::Product(_) => Self::in_halves(expr, parts()?),
            _ if expr.operands().iter().all(is_piecewise_constant) => Self::joined(expr, &parts()?),
            // A truth value of something that moves, as in `not sin(t)`.
            _ => None,
        }
    }

    /// For an expression whose values are whole numbers.
    fn by_search(expr: &Expr, t_end: f64) -> Option<Self> {
        let mut switching = Switching::new(std::slice::from_ref(expr), &[], &Guard::default());
        let (mut steps, mut t) = (Self(Vec::new()), 0.0);
        for _ in 0..2 * MOST_SCHEDULED {
            let next = switching.next(&[], t, t_end);
            // At a switch itself it may have a value that it does not keep, as `t == 2` does.
            let middle = t.midpoint(next.unwrap_or(t_end));
            steps.push(t, Expr::from_f64(switching.values.at(&[], middle)[0]));
            let Some(next) = next else { return switching.is_complete.then_some(steps) };
            t = next;
        }
        None
    }

    /// The sum or the product of many parts. By halves, a step of one part costs only the logarithm of their number.
    fn in_halves(operation: &Expr, mut parts: Vec<Self>) -> Option<Self> {
        if parts.len() == 1 {
            return parts.pop();
        }
        let later = parts.split_off(parts.len() / 2);
        Self::joined(operation, &[Self::in_halves(operation, parts)?, Self::in_halves(operation, later)?])
    }

    /// The top operation of `operation` on the values of `parts`. It is exact, so `1 - 0.1*floor(t)` comes to 0 itself.
    fn joined(operation: &Expr, parts: &[Self]) -> Option<Self> {
        let mut times: Vec<f64> = parts.iter().flat_map(|part| &part.0).map(|(t, _)| *t).collect();
        times.sort_by(f64::total_cmp);
        times.dedup();
        if times.len() > MOST_SCHEDULED {
            return None;
        }
        let mut steps = Self(Vec::new());
        for t in times {
            steps.push(t, operation.with_operands(parts.iter().map(|part| part.at(t).clone()).collect()));
        }
        Some(steps)
    }

    fn at(&self, t: f64) -> &Expr {
        &self.0[self.0.partition_point(|(start, _)| *start <= t) - 1].1
    }

    fn push(&mut self, t: f64, value: Expr) {
        match self.0.last_mut() {
            Some((_, last)) if *last == value => {}
            // `t > 0` holds from the start, as far as a rate can tell.
            Some((_, last)) if t < f64::MIN_POSITIVE => *last = value,
            _ => self.0.push((t, value)),
        }
    }
}

struct Rewriter {
    t_end: f64,
    /// What stands for each step function.
    known: HashMap<Expr, Expr>,
    names: HashSet<Symbol>,
    variables: Vec<(Symbol, StepFunction)>,
}

fn is_step_function(expr: &Expr) -> bool {
    !expr.any(&|part| part.as_symbol().is_some_and(|symbol| !symbol.is_time())) && is_piecewise_constant(expr)
}

impl Rewriter {
    fn rewrite(&mut self, expr: &Expr) -> Expr {
        if !expr.contains(&Symbol::time()) {
            return expr.clone();
        }
        if is_step_function(expr) {
            return self.replacement(expr);
        }
        let is_timed_step = |part: &&Expr| part.contains(&Symbol::time()) && is_step_function(part);
        let is_associative = matches!(expr.node(), Node::Sum(_) | Node::Product(_));
        let (steps, others): (Vec<&Expr>, Vec<&Expr>) =
            expr.operands().iter().partition(|part| is_associative && is_timed_step(part));
        let mut operands: Vec<Expr> = others.into_iter().map(|part| self.rewrite(part)).collect();
        if !steps.is_empty() {
            operands.push(self.replacement(&expr.with_operands(steps.into_iter().cloned().collect())));
        }
        expr.with_operands(operands)
    }

    /// A variable, or a number if the function has no step in this run, or else the function as it is.
    fn replacement(&mut self, expr: &Expr) -> Expr {
        if let Some(known) = self.known.get(expr) {
            return known.clone();
        }
        let is_finite =
            |steps: &StepFunction| steps.0.iter().all(|(_, value)| value.to_f64().is_some_and(f64::is_finite));
        let replacement = match StepFunction::of(expr, self.t_end).filter(is_finite) {
            None => expr.clone(),
            Some(steps) if steps.0.len() == 1 => steps.at(0.0).clone(),
            Some(steps) => {
                let symbol = formula_symbol(expr, &mut self.names);
                self.variables.push((symbol.clone(), steps));
                Expr::symbol(&symbol)
            }
        };
        self.known.insert(expr.clone(), replacement.clone());
        replacement
    }
}

/// A system that is the same up to `t_end`. Its new variables and events come after the others.
pub(in crate::solve) fn with_steps_as_events(mut system: System, t_end: f64) -> System {
    let names = system.arguments().into_iter().collect();
    let mut rewriter = Rewriter { t_end, known: HashMap::new(), names, variables: Vec::new() };
    system.rewrite_timed_rates(&mut |rate| rewriter.rewrite(rate));
    for (symbol, StepFunction(steps)) in rewriter.variables {
        system.add_variable(symbol.clone(), Expr::zero());
        system.initial[system.variables.len() - 1] = steps[0].1.to_f64().unwrap_or(f64::NAN);
        let event = |(t, value): (f64, Expr)| Event::new(Trigger::At(Expr::from_f64(t)), vec![(symbol.clone(), value)]);
        system.events.extend(steps.into_iter().skip(1).map(event));
    }
    system
}
