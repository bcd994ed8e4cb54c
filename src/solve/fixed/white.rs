//! Steps of dx = G(x) dW, one Wiener process after another, between the steps of everything else.
//!
//! Taken in turn, the processes need no iterated integrals. For each, Platen's explicit scheme without its drift has the weak
//! order 2 and the strong order 1 (Kloeden and Platen, Numerical Solution of Stochastic Differential Equations, 15.1):
//! Δx = (G₊ + G₋ + 2G) ΔW/4 + (G₊ − G₋)(ΔW² − h)/(4√h), where G± is G at x ± G√h. So half steps in one order before the
//! rest and in the other order after it keep the weak order 2 (Strang's splitting), and whole steps have the strong order 1
//! if the processes commute.

use std::collections::{BTreeMap, BTreeSet};

use super::Paths;
use super::boundary::{Boundary, Floor};
use super::variates::signed_root;
use crate::algebra::{Expr, Symbol};
use crate::compile::lanes::Narrow;
use crate::compile::{Program, Rows, Scaled, Terms, Vector, vectorized};
use crate::derive::{Reaction, System};

/// One direction of a process, with the rows of its amplitude at x and at x + G√h, and of its increment.
struct Term {
    amplitude: Scaled,
    middle: usize,
    above: usize,
    increment: usize,
}

/// A variable that the amplitudes read and the process moves, with the row of its value, and its entry of G.
struct Supported {
    variable: usize,
    before: usize,
    entry: Terms,
}

struct Process {
    program: Program,
    terms: Vec<Term>,
    /// It is empty for additive noise, for which a step of Euler–Maruyama is exact.
    supported: Vec<Supported>,
    boundary: Boundary,
}

pub(super) struct WhiteSteps {
    processes: Vec<Process>,
    /// The place of its variates among those of a block.
    variates: usize,
    variables: usize,
    needs_time: bool,
    pub rows: usize,
}

impl Process {
    fn new(system: &System, directions: &[Reaction], floors: &[Floor], first_free: usize) -> Self {
        let program = Program::after(first_free, directions.iter().map(|term| &term.rate), &system.arguments());
        let term =
            |(&amplitude, row): (&Scaled, usize)| Term { amplitude, middle: row, above: row + 1, increment: row + 2 };
        let terms: Vec<Term> = program.outputs().iter().zip((program.rows()..).step_by(3)).map(term).collect();
        let read: BTreeSet<Symbol> = directions.iter().flat_map(|term| term.rate.symbols()).collect();
        let mut entries = BTreeMap::<usize, Terms>::new();
        for (direction, term) in directions.iter().zip(&terms) {
            for &(variable, factor) in direction.change.iter().filter(|(at, _)| read.contains(&system.variables[*at])) {
                entries.entry(variable).or_default().push(Scaled { factor, row: term.middle });
            }
        }
        let first_free = program.rows() + 3 * terms.len();
        let supported = entries.into_iter().zip(first_free..).map(|((variable, entry), before)| Supported {
            variable,
            before,
            entry,
        });
        let supported: Vec<Supported> = supported.collect();
        let changes =
            terms.iter().zip(directions).map(|(term, direction)| (term.increment, direction.change.as_slice()));
        let boundary = Boundary::new(floors, changes, first_free + supported.len());
        Self { program, terms, supported, boundary }
    }

    /// Keeps G, and moves to x + G√h.
    #[inline(always)]
    fn move_up<V: Vector>(&self, mut rows: Rows<'_>, root: f64) {
        for lane in rows.vectors::<V>() {
            for term in &self.terms {
                rows.store(term.middle, lane, rows.value::<V>(term.amplitude, lane));
            }
            for Supported { variable, before, entry } in &self.supported {
                let x: V = rows.load(*variable, lane);
                rows.store(*before, lane, x);
                rows.store(*variable, lane, x + V::splat(root) * rows.sum(V::splat(0.0), entry, lane));
            }
        }
    }

    /// Keeps G₊, and moves to x − G√h.
    #[inline(always)]
    fn move_down<V: Vector>(&self, mut rows: Rows<'_>, root: f64) {
        for lane in rows.vectors::<V>() {
            for term in &self.terms {
                rows.store(term.above, lane, rows.value::<V>(term.amplitude, lane));
            }
            for Supported { variable, before, entry } in &self.supported {
                let x: V = rows.load(*before, lane);
                rows.store(*variable, lane, x - V::splat(root) * rows.sum(V::splat(0.0), entry, lane));
            }
        }
    }

    /// Takes the step whole, with z|z| for each lane. Returns the lanes that it may have taken out of bounds.
    #[inline(always)]
    fn advance<V: Narrow>(&self, mut rows: Rows<'_>, squares: &[f32], root: f64) -> u64 {
        for lane in rows.vectors::<V>() {
            let z: V = signed_root(&squares[lane..]);
            for term in &self.terms {
                let increment = if self.supported.is_empty() {
                    rows.value::<V>(term.amplitude.times(root), lane) * z
                } else {
                    let (middle, above): (V, V) = (rows.load(term.middle, lane), rows.load(term.above, lane));
                    let below: V = rows.value(term.amplitude, lane);
                    V::splat(root / 4.0)
                        * ((above + below + middle + middle) * z + (above - below) * (z * z - V::splat(1.0)))
                };
                rows.store(term.increment, lane, increment);
            }
            for Supported { variable, before, .. } in &self.supported {
                rows.store(*variable, lane, rows.load::<V>(*before, lane));
            }
        }
        self.boundary.add_increments::<V>(&mut rows)
    }
}

impl WhiteSteps {
    /// `None` without processes. Rows from `first_free` on are taken.
    pub fn new(
        system: &System,
        processes: &[Vec<Reaction>],
        floors: &[Floor],
        variates: usize,
        mut first_free: usize,
    ) -> Option<Self> {
        let compiled = processes.iter().map(|directions| {
            let process = Process::new(system, directions, floors, first_free);
            first_free = process.boundary.rows;
            process
        });
        let (compiled, is_timed) = (compiled.collect(), |amplitude: &Expr| amplitude.contains(&Symbol::time()));
        let needs_time = processes.iter().flatten().any(|term| is_timed(&term.rate));
        (!processes.is_empty()).then_some(Self {
            processes: compiled,
            variates,
            variables: system.variables.len(),
            needs_time,
            rows: first_free,
        })
    }

    /// A step of the length `h`, with the amplitudes of the time `t`. Returns the lanes that the boundary limited.
    pub fn step(&self, paths: &mut Paths, (t, h): (f64, f64), is_backwards: bool) -> u64 {
        let (layout, root, mut limited) = (paths.block.layout(), h.sqrt(), 0);
        if self.needs_time {
            paths.block.row_mut(self.variables).fill(t);
        }
        paths.recall(t);
        for at in 0..self.processes.len() {
            let process = &self.processes[if is_backwards { self.processes.len() - 1 - at } else { at }];
            process.program.run(&mut paths.block);
            if !process.supported.is_empty() {
                vectorized!(layout, V => process.move_up::<V>(paths.block.rows(), root));
                process.program.run(&mut paths.block);
                vectorized!(layout, V => process.move_down::<V>(paths.block.rows(), root));
                process.program.run(&mut paths.block);
            }
            let (_, squares) = paths.variates[self.variates].take(1, &mut paths.streams);
            let suspect = vectorized!(layout, V => process.advance::<V>(paths.block.rows(), squares, root));
            if suspect & paths.live != 0 {
                limited |= process.boundary.enforce(paths, suspect, 0, (t, self.variables));
            }
        }
        limited
    }
}
