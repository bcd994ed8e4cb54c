//! The right side of the ODE with its switches held, and its Jacobian.
//!
//! A `contact` with the `surface` of a switch ends in a crossing, or in `sliding` if the flow on both sides points at it.

mod contact;
mod sliding;
mod surface;

use std::collections::{BTreeSet, HashMap};
use std::sync::{Arc, OnceLock};

pub(super) use contact::Contacts;
use sliding::Slide;
use surface::Surface;

use super::history::History;
use super::linear::{Linear, Rows};
use super::manifold::Manifold;
use super::right_side::RightSide;
use super::stiffness::spectral_radius;
use super::switches::{Freezer, Switches};
use super::table::Table;
use super::tangents::Tangents;
use crate::algebra::{Expr, Function, Node, Symbol};
use crate::compile::{Guard, Tape};
use crate::derive::System;
use crate::error::Result;

#[derive(Clone)]
pub(super) struct Field {
    /// The variables, the time and the cells of the switches.
    pub symbols: Arc<[Symbol]>,
    /// The values of `symbols` at which everything here is evaluated.
    pub point: Vec<f64>,
    /// The variables whose drift is not zero. Vectors and matrices here follow this order.
    pub moving: Vec<usize>,
    pub right_side: RightSide,
    pub switches: Switches,
    /// Whether a function such as `max` or `exp` can change the Jacobian much within a step.
    pub has_abrupt_jacobian: bool,
    /// The bases of fractional powers. The drift takes a negative one as zero.
    pub radicands: Vec<Expr>,
    /// With delays: the past, from which a move to a point sets the variables of the lags.
    pub history: Option<Box<History>>,
    pub manifold: Option<Manifold>,
    /// For a run that also gives sensitivities.
    pub tangents: Option<Box<Tangents>>,
    conditions: Tape,
    /// The columns that those and the switches read, and all the columns.
    watched: [Arc<[usize]>; 2],
    columns: Arc<HashMap<Symbol, usize>>,
    /// For the pattern of the Jacobian. The runs of a problem share the work of making it.
    linear: Arc<OnceLock<Linear>>,
    time: usize,
    slides: Vec<Slide>,
    /// The sets of slides whose shares multiply one another.
    products: Vec<Vec<usize>>,
    /// By switch: those that have been compiled, and on which the state does not slide.
    surfaces: HashMap<usize, Surface>,
}

/// `part` of an operand of `expr`, as 0 while that is a branch of an `if` that is not taken.
pub(super) fn while_taken(expr: &Expr, operand: usize, part: &Expr) -> Expr {
    match (expr.as_call(), operand) {
        (Some((Function::If, parts)), 1 | 2) => {
            let mut choice = [parts[0].clone(), Expr::zero(), Expr::zero()];
            choice[operand] = part.clone();
            Expr::call(Function::If, choice)
        }
        _ => part.clone(),
    }
}

/// Rounding can take a vanishing base just below zero, where a fractional power has no value.
///
/// Each such base joins `radicands`, as 0 while its exponent is whole or its branch of an `if` is not taken.
fn clamp_radicands(expr: &Expr, radicands: &mut Vec<Expr>) -> Expr {
    let mut operands: Vec<Expr> = Vec::new();
    for (position, operand) in expr.operands().iter().enumerate() {
        let first = radicands.len();
        operands.push(clamp_radicands(operand, radicands));
        radicands[first..].iter_mut().for_each(|radicand| *radicand = while_taken(expr, position, radicand));
    }
    if let (Node::Power(_), [base, exponent]) = (expr.node(), operands.as_mut_slice())
        && base.to_f64().is_none()
        && !exponent.as_number().is_some_and(|power| power.is_integer())
    {
        let is_whole = Expr::call(Function::Equal, [Expr::call(Function::Floor, [exponent.clone()]), exponent.clone()]);
        let unless_whole = |whole: Expr, other: Expr| Expr::call(Function::If, [is_whole.clone(), whole, other]);
        radicands.push(unless_whole(Expr::zero(), base.clone()));
        *base = unless_whole(base.clone(), Expr::call(Function::Max, [base.clone(), Expr::zero()]));
    }
    expr.with_operands(operands)
}

/// dx/dt at a point, within the constraints.
#[inline]
fn drift(right_side: &mut RightSide, manifold: &mut Option<Manifold>, point: &[f64], velocity: &mut [f64]) {
    right_side.velocity(point, velocity);
    if let Some(manifold) = manifold {
        manifold.steer(point, velocity);
    }
}

impl Field {
    /// The switches in `conditions` are watched too. `span` is the length of the run.
    pub fn new<'a>(system: &System, conditions: impl Iterator<Item = &'a Expr>, span: f64) -> Self {
        let (mut freezer, mut radicands) = (Freezer::default(), Vec::new());
        let others = system.drift.others().iter().map(|sum| clamp_radicands(&freezer.freeze(sum), &mut radicands));
        let table = Table::new(system, &others.collect::<Vec<_>>());
        let mut moves: Vec<bool> =
            (0..system.variables.len()).map(|at| !table.coefficients.span(at).is_empty()).collect();
        system.constraints.iter().flat_map(|constraint| &constraint.change).for_each(|(at, _)| moves[*at] = true);
        let history = History::new(system, |at| moves[at], span).map(Box::new);
        // Steps must be taken for there to be a history.
        system.lags.iter().for_each(|lag| moves[lag.source] = true);
        let moving: Vec<usize> = (0..moves.len()).filter(|&at| moves[at]).collect();
        let residuals: Vec<Expr> =
            system.constraints.iter().map(|constraint| freezer.freeze(&constraint.residual)).collect();
        freezer.end_rates();
        let conditions: Vec<Expr> = conditions.map(|condition| freezer.freeze(condition)).collect();
        radicands.sort();
        radicands.dedup();
        let mut symbols = [system.variables.as_slice(), &[Symbol::time()]].concat();
        let guard = Guard::of(system);
        let switches = freezer.finish(&mut symbols, &guard);
        let columns: HashMap<Symbol, usize> = moving.iter().map(|&at| symbols[at].clone()).zip(0..).collect();
        let moves =
            |part: &Expr| part.as_symbol().is_some_and(|symbol| symbol.is_time() || columns.contains_key(symbol));
        let is_abrupt = |part: &Expr| match part.node() {
            Node::Call(function, _) if function.is_whole() || matches!(function, Function::If | Function::Ln) => false,
            Node::Call(..) => part.any(&moves),
            Node::Power([_, exponent]) => exponent.any(&moves),
            _ => false,
        };
        let lags =
            Vec::from_iter(system.lags.iter().map(|lag| (&symbols[lag.variable], columns[&symbols[lag.source]])));
        let right_side = RightSide::new(table, &moving, (&symbols, &columns), &lags, guard);
        let column = |symbol: &Symbol| columns.get(symbol).copied();
        let read = switches.all_arguments().chain(&conditions).flat_map(Expr::symbols);
        let read = BTreeSet::from_iter(read.filter_map(|symbol| column(&symbol)));
        Self {
            watched: [read.into_iter().collect(), (0..moving.len()).collect()],
            point: vec![0.0; symbols.len()],
            has_abrupt_jacobian: system.drift.others().iter().any(|sum| sum.any(&is_abrupt)),
            conditions: Tape::new(&conditions, &symbols),
            manifold: Manifold::new(system, &residuals, &symbols, &column, &right_side.pattern, span),
            right_side,
            history,
            tangents: None,
            time: system.variables.len(),
            slides: Vec::new(),
            products: Vec::new(),
            surfaces: HashMap::new(),
            symbols: symbols.into(),
            moving,
            switches,
            radicands,
            columns: Arc::new(columns),
            linear: Arc::default(),
        }
    }

    /// All the variables.
    pub fn state(&mut self) -> &mut [f64] {
        &mut self.point[..self.time]
    }

    /// The variables that move.
    pub fn position(&self) -> Vec<f64> {
        self.moving.iter().map(|&variable| self.point[variable]).collect()
    }

    /// Those, and behind them their tangents: what a stepper carries.
    pub fn carried(&self) -> Vec<f64> {
        let mut carried = self.position();
        if let Some(tangents) = &self.tangents {
            self.moving.iter().for_each(|&variable| carried.extend_from_slice(tangents.of(variable)));
        }
        carried
    }

    /// The rate of change of what is `carried`, whose variables are those of the present point.
    #[inline]
    pub fn carried_velocity(&mut self, carried: &[f64], velocity: &mut [f64]) {
        let (of_state, of_tangents) = velocity.split_at_mut(self.moving.len());
        self.velocity(of_state);
        if let Some(tangents) = &mut self.tangents {
            tangents.velocity(&self.point, &carried[of_state.len()..], of_tangents);
        }
    }

    /// Goes to the variables of what is `carried`, and writes the rate of change of that.
    #[inline(never)]
    pub fn velocity_at(&mut self, carried: &[f64], t: f64, velocity: &mut [f64]) {
        self.go_to(carried, t);
        self.carried_velocity(carried, velocity);
    }

    /// The watched conditions, by the present cells of the switches.
    pub fn conditions(&mut self) -> &[f64] {
        self.conditions.evaluate(&self.point)
    }

    pub fn time(&self) -> f64 {
        self.point[self.time]
    }

    #[inline]
    pub fn go_to(&mut self, position: &[f64], t: f64) {
        self.moving.iter().zip(position).for_each(|(&variable, &value)| self.point[variable] = value);
        self.set_time(t);
    }

    /// The rising columns on which it depends whether a switch or a trigger has changed.
    pub fn watched(&self) -> &[usize] {
        &self.watched[usize::from(self.is_sliding() || self.history.is_some())]
    }

    /// Moves only those, to these `values`.
    pub fn go_to_watched(&mut self, values: &[f64], t: f64) {
        for (at, &value) in values.iter().enumerate() {
            let variable = self.moving[self.watched()[at]];
            self.point[variable] = value;
        }
        self.set_time(t);
    }

    #[inline]
    fn set_time(&mut self, t: f64) {
        self.point[self.time] = t;
        if let Some(history) = &mut self.history {
            history.recall(&mut self.point);
        }
    }

    /// Puts the state on the manifold of the constraints, if there are any.
    pub fn project(&mut self) -> Result<()> {
        let Some(manifold) = &mut self.manifold else { return Ok(()) };
        let mut velocity = vec![0.0; self.moving.len()];
        // A projection may cross a switch.
        for round in 0..4 {
            self.switches.settle(&mut self.point);
            if round == 1 {
                self.right_side.velocity(&self.point, &mut velocity);
                manifold.anticipate(&mut self.point, &velocity);
            }
            manifold.project(&mut self.point)?;
        }
        Ok(())
    }

    /// Takes up a state that has jumped. Gives the lowest order of a break that some lag has passed.
    pub fn settle(&mut self) -> Result<Option<u8>> {
        self.project()?;
        self.history
            .as_mut()
            .filter(|history| history.has_begun())
            .map_or(Ok(None), |history| history.relocate(&mut self.point))
    }

    /// The column of a variable that moves.
    pub fn column(&self, symbol: &Symbol) -> Option<usize> {
        self.columns.get(symbol).copied()
    }

    /// The variables of the lags.
    pub fn lagged(&self) -> impl Iterator<Item = usize> {
        self.history.iter().flat_map(|history| history.variables())
    }

    pub fn is_sliding(&self) -> bool {
        !self.slides.is_empty()
    }

    /// Writes dx/dt.
    #[inline]
    pub fn velocity(&mut self, velocity: &mut [f64]) {
        if self.is_sliding() {
            self.slide(velocity);
            return;
        }
        drift(&mut self.right_side, &mut self.manifold, &self.point, velocity);
        if !self.switches.is_empty() && !velocity.iter().all(|rate| rate.is_finite()) {
            // A trial step has taken a branch such as `if(X > 0, ln(X), 0)` past its edge.
            let mut point = self.point.clone();
            self.switches.settle(&mut point);
            drift(&mut self.right_side, &mut self.manifold, &point, velocity);
        }
    }

    pub fn velocities(&mut self) -> Vec<f64> {
        let mut velocity = vec![0.0; self.moving.len()];
        self.velocity(&mut velocity);
        velocity
    }

    /// Writes what the rounding of each rate is relative to. With delays, that includes the rounding of the time that they read.
    pub fn turnover(&mut self, turnover: &mut [f64]) {
        const SHIFT: f64 = 1e-9;
        self.right_side.turnover(&self.point, turnover);
        if self.history.is_some() {
            let (position, t, now) = (self.position(), self.time(), self.velocities());
            self.go_to(&position, t * (1.0 + SHIFT));
            for ((sum, later), now) in turnover.iter_mut().zip(self.velocities()).zip(now) {
                *sum += Some((later - now).abs() / SHIFT).filter(|change| change.is_finite()).unwrap_or(0.0);
            }
            self.go_to(&position, t);
        }
    }

    /// Where the Jacobian may have entries.
    pub fn pattern(&self) -> &Rows {
        self.manifold.as_ref().map_or(&*self.right_side.pattern, |manifold| &manifold.pattern)
    }

    /// A solver for those entries.
    pub fn linear(&self) -> Linear {
        self.linear.get_or_init(|| Linear::new(self.pattern().clone())).clone()
    }

    /// Writes those entries.
    pub fn jacobian(&mut self, entries: &mut [f64]) {
        if let Some(history) = &self.history {
            self.right_side.lag_shares.iter_mut().zip(history.shares(&self.point)).for_each(|(old, new)| *old = new);
        }
        self.differentiate(entries);
    }

    /// Tells the history the fastest rate, with the lags held and with them moving, if it could use longer steps.
    pub fn measure_pace(&mut self, room: &mut Rows) {
        let Some(has_room) = self.history.as_ref().map(|history| history.has_room()) else { return };
        let mut radius = |share: f64| {
            self.right_side.lag_shares.fill(share);
            self.differentiate(&mut room.values);
            spectral_radius(room)
        };
        let pace = if has_room { radius(0.0).max(radius(1.0)) } else { f64::INFINITY };
        self.history.iter_mut().for_each(|history| history.pace = pace);
    }

    fn differentiate(&mut self, entries: &mut [f64]) {
        match &mut self.manifold {
            Some(manifold) => manifold.jacobian(&mut self.right_side, &self.point, entries),
            None => self.right_side.jacobian(&self.point, entries),
        }
    }

    /// Whether a switch has left its cell, a slide has ended, or a lag has reached a break.
    pub fn has_switched(&mut self) -> bool {
        !self.switches.moved(&self.point).is_empty()
            || self.released().is_some()
            || self.history.as_ref().is_some_and(|history| history.has_left(&self.point))
    }
}
