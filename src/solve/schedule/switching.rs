//! The next time at which a comparison or a `floor` changes its value, while only the time moves.

use crate::algebra::{Expr, Symbol};
use crate::compile::{Guard, Tape};
use crate::solve::events::Interval;
use crate::solve::ode::switches::{Freezer, Switches};
use crate::solve::search::{Predicate, first};

/// Halvings in one search that only a range, and no value, has asked for.
const HALVINGS: u32 = 100_000;

/// Some jumps, with the switches that the ODE solver would have for them.
pub(super) struct Switching {
    pub values: Tape,
    /// Whether ranges have ruled out every change that the searches did not find.
    pub is_complete: bool,
    switches: Switches,
    /// The variables, the time, and the cells of the switches.
    point: Vec<f64>,
    time: usize,
}

impl Switching {
    pub fn new(jumps: &[Expr], variables: &[Symbol], guard: &Guard) -> Self {
        let (mut symbols, mut freezer) = ([variables, &[Symbol::time()]].concat(), Freezer::default());
        let values = Tape::new(&jumps.iter().map(|jump| guard.value(jump)).collect::<Vec<_>>(), &symbols);
        jumps.iter().for_each(|jump| drop(freezer.freeze(jump)));
        let switches = freezer.finish(&mut symbols, guard);
        Self { values, is_complete: true, switches, point: vec![0.0; symbols.len()], time: variables.len() }
    }

    /// The first time after `t`, up to `until`, at which a switch moves. One that is passed moves twice: on to its
    /// boundary, and off it.
    pub fn next(&mut self, state: &[f64], t: f64, until: f64) -> Option<f64> {
        self.point[..self.time].copy_from_slice(state);
        self.point[self.time] = t;
        self.switches.settle(&mut self.point);
        let mut halvings = HALVINGS;
        let found = first(self, t, until, &mut halvings);
        self.is_complete &= halvings > 0;
        found
    }
}

/// Whether a switch has moved.
impl Predicate for Switching {
    fn holds_at(&mut self, t: f64) -> bool {
        self.point[self.time] = t;
        !self.switches.moved(&self.point).is_empty()
    }

    fn may_hold(&mut self, from: f64, to: f64) -> bool {
        let ranges = self.point[..self.time].iter().copied().map(Interval::point).chain([Interval::between(from, to)]);
        self.switches.may_move(ranges.enumerate(), &self.point).next().is_some()
    }
}
