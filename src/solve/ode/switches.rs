//! The jumps of a model, each held at its present value so that what is left is smooth.
//!
//! A switch has an argument g, and a *cell*: a number that stands for all the
//! values of g that give the same result. For `a < b`, g is a − b and the cells
//! are −½, 0 and ½. For `floor(g)` they are the whole numbers and the halves between.
//! An argument that only rounding keeps from a boundary is on it, as in every other evaluator.
//! A switch that has just left a boundary has a hysteresis, without which rounding would bring it back again and again.

use std::collections::HashMap;

use num_traits::Signed;

use crate::algebra::{Expr, Function, Node, Symbol};
use crate::compile::{Guard, Tape};
use crate::solve::events::{Bounds, Interval};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Kind {
    Sign,
    Whole,
}

impl Switch {
    /// The argument for a sign, and the cell for a whole part, with ties allowed for.
    fn reading(&self, guard: &Guard) -> Expr {
        let part = |function| Expr::call(function, [self.argument.clone()]);
        match self.kind {
            Kind::Sign => guard.sign(&self.argument),
            Kind::Whole => {
                (guard.value(&part(Function::Floor)) + guard.value(&part(Function::Ceil))) / Expr::integer(2)
            }
        }
    }

    fn cell(&self, reading: f64) -> f64 {
        if self.kind == Kind::Sign && reading != 0.0 { 0.5 * reading.signum() } else { reading }
    }
}

/// Equality that lets a value that is not a number stay what it was.
pub(super) fn same(a: f64, b: f64) -> bool {
    a == b || (a.is_nan() && b.is_nan())
}

/// Rewrites expressions to read cells, and collects their switches, inner ones first.
#[derive(Default)]
pub(in crate::solve) struct Freezer {
    switches: Vec<Switch>,
    known: HashMap<(Kind, Expr), usize>,
    in_rates: usize,
}

#[derive(Clone)]
struct Switch {
    kind: Kind,
    argument: Expr,
    /// Whether some `==` or `!=` reads it, so that the instant on its boundary matters.
    is_equality: bool,
}

fn cell_symbol(index: usize) -> Symbol {
    Symbol::new(&format!("#{index}"))
}

impl Freezer {
    pub fn freeze(&mut self, expr: &Expr) -> Expr {
        self.freeze_within(expr, false)
    }

    fn freeze_within(&mut self, expr: &Expr, is_in_equality: bool) -> Expr {
        let is_equality = is_in_equality || matches!(expr.as_call(), Some((Function::Equal | Function::NotEqual, _)));
        let expr =
            expr.with_operands(expr.operands().iter().map(|part| self.freeze_within(part, is_equality)).collect());
        match expr.node() {
            Node::Call(function @ (Function::Floor | Function::Ceil), operands) => {
                Expr::call(*function, [self.cell(Kind::Whole, operands[0].clone(), is_equality)])
            }
            Node::Call(function, operands) if function.is_comparison() && expr.is_finite() => {
                // `X > 1` and `2 >= 2*X` must share a switch, because the state can slide along it.
                let (argument, scale) = (&operands[0] - &operands[1]).standard_form();
                let cell = self.cell(Kind::Sign, argument, is_equality);
                Expr::call(*function, [cell.scaled(&scale.signum()), Expr::zero()])
            }
            _ => expr,
        }
    }

    fn cell(&mut self, kind: Kind, argument: Expr, is_equality: bool) -> Expr {
        let index = *self.known.entry((kind, argument.clone())).or_insert_with(|| {
            self.switches.push(Switch { kind, argument, is_equality });
            self.switches.len() - 1
        });
        self.switches[index].is_equality |= is_equality;
        Expr::symbol(&cell_symbol(index))
    }

    /// Notes that all further switches are only in the conditions of events.
    pub fn end_rates(&mut self) {
        self.in_rates = self.switches.len();
    }

    /// `symbols` are the variables and the time. The cells are added to them.
    pub fn finish(self, symbols: &mut Vec<Symbol>, guard: &Guard) -> Switches {
        let first_cell = symbols.len();
        symbols.extend((0..self.switches.len()).map(cell_symbol));
        let readings: Vec<Expr> = self.switches.iter().map(|switch| switch.reading(guard)).collect();
        Switches {
            arguments: Tape::new(self.switches.iter().map(|switch| &switch.argument), symbols),
            readings: Tape::new(&readings, symbols),
            bounds: Bounds::new(&readings, symbols),
            is_sliding: vec![false; self.switches.len()],
            hysteresis: Vec::new(),
            in_rates: self.in_rates,
            switches: self.switches,
            first_cell,
        }
    }
}

/// Keeps a switch in its cell while its argument is on the boundary that it has left, or within `margin` of that.
#[derive(Clone, Copy)]
pub(super) struct Hysteresis {
    pub switch: usize,
    pub boundary: f64,
    pub margin: f64,
    /// It is over once the argument is this far from the boundary.
    pub reach: f64,
}

/// Methods take a *point*: the variables, the time, and then the cells.
#[derive(Clone)]
pub(in crate::solve) struct Switches {
    switches: Vec<Switch>,
    arguments: Tape,
    readings: Tape,
    bounds: Bounds,
    first_cell: usize,
    /// The state is on these boundaries and stays there, so their cells are left alone.
    pub is_sliding: Vec<bool>,
    pub(super) hysteresis: Vec<Hysteresis>,
    /// The number of those in the rates and the constraints, which come first.
    in_rates: usize,
}

impl Switches {
    pub fn is_empty(&self) -> bool {
        self.switches.is_empty()
    }

    /// Where in a point the cell of a switch is.
    pub fn slot(&self, switch: usize) -> usize {
        self.first_cell + switch
    }

    pub fn argument(&self, switch: usize) -> &Expr {
        &self.switches[switch].argument
    }

    pub fn all_arguments(&self) -> impl Iterator<Item = &Expr> {
        self.switches.iter().map(|switch| &switch.argument)
    }

    pub fn is_equality(&self, switch: usize) -> bool {
        self.switches[switch].is_equality
    }

    pub fn is_sign(&self, switch: usize) -> bool {
        self.switches[switch].kind == Kind::Sign
    }

    pub fn is_in_rate(&self, switch: usize) -> bool {
        switch < self.in_rates
    }

    /// The switches of the rates that read the cell of this one, directly or through others.
    pub fn dependents(&self, switch: usize, symbols: &[Symbol]) -> Vec<usize> {
        let mut found = vec![switch];
        for outer in switch + 1..self.in_rates {
            if found.iter().any(|&inner| self.argument(outer).contains(&symbols[self.slot(inner)])) {
                found.push(outer);
            }
        }
        found.split_off(1)
    }

    /// The value of the argument at the boundary that is nearest to `argument`.
    pub fn boundary(&self, switch: usize, argument: f64) -> f64 {
        match self.switches[switch].kind {
            Kind::Sign => 0.0,
            Kind::Whole => argument.round(),
        }
    }

    /// The value of the argument at which it leaves its cell, upwards or downwards.
    pub fn exit(&self, switch: usize, point: &[f64], is_rising: bool) -> f64 {
        let cell = point[self.slot(switch)];
        self.boundary(switch, if is_rising { cell.ceil() } else { cell.floor() })
    }

    pub fn arguments(&mut self, point: &[f64]) -> &[f64] {
        self.arguments.evaluate(point)
    }

    /// The switches whose argument has left its cell, each with the cell that it is in now.
    pub fn moved(&mut self, point: &[f64]) -> Vec<(usize, f64)> {
        let cells = self.readings.evaluate(point).iter().zip(&self.switches).map(|(&g, switch)| switch.cell(g));
        let has_moved = |&(at, cell): &(usize, f64)| !self.is_sliding[at] && !same(cell, point[self.first_cell + at]);
        let mut moved: Vec<(usize, f64)> = cells.enumerate().filter(has_moved).collect();
        if !moved.is_empty() && !self.hysteresis.is_empty() {
            let arguments = self.arguments.evaluate(point);
            for &Hysteresis { switch, boundary, margin, .. } in &self.hysteresis {
                let is_within = (arguments[switch] - boundary).abs() <= margin;
                moved.retain(|&(at, cell)| at != switch || !(is_within || cell == boundary));
            }
        }
        moved
    }

    /// Ends the hysteresis of each switch that is clear of its boundary.
    pub fn end_hysteresis(&mut self, point: &[f64]) {
        if !self.hysteresis.is_empty() {
            let arguments = self.arguments.evaluate(point);
            self.hysteresis.retain(|held| (arguments[held.switch] - held.boundary).abs() <= held.reach);
        }
    }

    /// Puts every cell right. Each round settles one more level of nesting.
    pub fn settle(&mut self, point: &mut [f64]) {
        self.settle_where(point, |_| true);
    }

    /// The same for some of the switches.
    pub fn settle_where(&mut self, point: &mut [f64], is_chosen: impl Fn(usize) -> bool) {
        loop {
            let mut moved = self.moved(point);
            moved.retain(|&(switch, _)| is_chosen(switch));
            if moved.is_empty() {
                return;
            }
            moved.into_iter().for_each(|(switch, cell)| point[self.first_cell + switch] = cell);
        }
    }

    /// The switches whose argument could leave its cell while some places of `point` range over intervals.
    pub fn may_move(
        &mut self,
        ranges: impl Iterator<Item = (usize, Interval)>,
        point: &[f64],
    ) -> impl Iterator<Item = usize> {
        let cells = &point[self.first_cell..];
        let Self { switches, bounds, is_sliding, .. } = self;
        let arguments = bounds.arguments_mut();
        arguments.iter_mut().zip(point).for_each(|(argument, &value)| *argument = Interval::point(value));
        ranges.for_each(|(at, range)| arguments[at] = range);
        bounds.run().enumerate().filter_map(move |(at, range)| {
            let stays = |end: f64| same(switches[at].cell(end), cells[at]);
            (!(is_sliding[at] || (stays(range.low) && stays(range.high)))).then_some(at)
        })
    }
}
