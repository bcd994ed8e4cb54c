//! Explicit Runge–Kutta steps of the ODE. They are plain: a value may go below zero.

use super::Cohort;
use crate::compile::{Guard, Program, Rows, Scaled, Vector, vectorized};
use crate::derive::System;
use crate::solve::Method;

/// The stages (c, b) of a method in which each starts from x + c·h·k, with the slope k of the stage before.
///
/// The step is h Σ b·k.
#[derive(Clone, Copy, Debug)]
pub(in crate::solve) struct Tableau(&'static [(f64, f64)]);

impl Tableau {
    const EULER: Self = Self(&[(0.0, 1.0)]);
    const MIDPOINT: Self = Self(&[(0.0, 0.0), (0.5, 1.0)]);
    /// Kutta (1901).
    const CLASSICAL: Self = Self(&[(0.0, 1.0 / 6.0), (0.5, 1.0 / 3.0), (0.5, 1.0 / 3.0), (1.0, 1.0 / 6.0)]);

    /// What a method with a fixed step comes to without its noise.
    pub fn of(method: Method) -> Self {
        match method {
            Method::Rk4 => Self::CLASSICAL,
            Method::Srk | Method::Hybrid => Self::MIDPOINT,
            _ => Self::EULER,
        }
    }

    /// Each of these has as many stages as its order.
    pub fn order(self) -> usize {
        self.0.len()
    }
}

/// A variable that moves, and the rows that its step needs.
struct Mover {
    variable: usize,
    slope: Scaled,
    before: usize,
    /// Σ b·k so far.
    sum: usize,
    /// A slope may be a multiple of a variable's own row, so none changes until all the slopes are read.
    next: usize,
    /// The value at which the last slope was taken.
    stage: usize,
}

pub(super) struct RungeKutta {
    tableau: Tableau,
    drift: Program,
    movers: Vec<Mover>,
    /// The row of the time, which follows those of the variables.
    time: usize,
    pub rows: usize,
}

impl RungeKutta {
    pub fn new(system: &System, tableau: Tableau) -> Self {
        let moving = || system.drift.iter().enumerate().filter(|(_, drift)| !drift.is_zero());
        let guard = Guard::of(system);
        let drift =
            Program::new(&moving().map(|(_, drift)| guard.rate(drift)).collect::<Vec<_>>(), &system.arguments());
        let movers: Vec<Mover> = (moving().zip(drift.outputs()).zip((drift.rows()..).step_by(4)))
            .map(|(((variable, _), &slope), row)| Mover {
                variable,
                slope,
                before: row,
                sum: row + 1,
                next: row + 2,
                stage: row + 3,
            })
            .collect();
        Self { tableau, rows: drift.rows() + 4 * movers.len(), drift, movers, time: system.variables.len() }
    }

    pub fn step(&self, cohort: &mut Cohort, t: f64, h: f64) {
        for (stage, (c, _)) in self.tableau.0.iter().enumerate() {
            let t = (t + c * h).min(cohort.latest);
            cohort.block.row_mut(self.time).fill(t);
            self.drift.run(&mut cohort.block);
            let failed =
                cohort.live & vectorized!(cohort.block.layout(), V => self.advance::<V>(cohort.block.rows(), stage, h));
            if failed != 0 {
                cohort.fail(failed, t, self.time, self.movers.iter().map(|mover| (mover.variable, mover.stage)));
            }
        }
    }

    /// Moves to the next stage, or to the end of the step. Returns the lanes that are not finite.
    #[inline(always)]
    fn advance<V: Vector>(&self, mut rows: Rows<'_>, stage: usize, h: f64) -> u64 {
        let (weight, following) = (V::splat(self.tableau.0[stage].1), self.tableau.0.get(stage + 1));
        let mut failed = 0;
        for lane in rows.vectors::<V>() {
            for mover in &self.movers {
                let slope: V = rows.value(mover.slope, lane);
                let (before, sum): (V, V) = match stage {
                    0 => (rows.load(mover.variable, lane), weight * slope),
                    _ => (rows.load(mover.before, lane), rows.load::<V>(mover.sum, lane) + weight * slope),
                };
                let change = match following {
                    Some((c, _)) => V::splat(c * h) * slope,
                    None => V::splat(h) * sum,
                };
                rows.store(mover.before, lane, before);
                rows.store(mover.sum, lane, sum);
                rows.store(mover.next, lane, before + change);
            }
            let mut sound = V::splat_bits(u64::MAX);
            for mover in &self.movers {
                let next: V = rows.load(mover.next, lane);
                sound = sound.and(next.is_finite());
                rows.store(mover.stage, lane, rows.load::<V>(mover.variable, lane));
                rows.store(mover.variable, lane, next);
            }
            failed |= sound.not().lanes() << lane;
        }
        failed
    }
}
