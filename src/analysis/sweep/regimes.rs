//! The regions into which the bifurcations divide the plane of two parameters, each with its stable equilibria.
//!
//! The curves at which a stable state comes or goes are drawn on a grid, and the cells between them are joined.

use std::collections::VecDeque;

use super::BifurcationCurves;
use crate::analysis::Stability;
use crate::error::{Result, cancel};
use crate::model::Model;

/// Cells along each axis.
pub(crate) const CELLS: usize = 240;
/// A region with fewer cells than this is too small to be seen, and is left out.
const SMALLEST: usize = 30;
/// The places in a region at which its equilibria are found. If they differ, a curve is missing, and it is left out.
const PROBES: usize = 4;

/// By stable equilibrium: the species that are present.
pub(crate) type Regime = Vec<Vec<usize>>;

pub(crate) struct Region {
    pub regime: Regime,
    /// The cell that is farthest from its border, and all its cells. Each is `CELLS` times the first index plus the second.
    pub centre: usize,
    pub cells: Vec<usize>,
}

fn neighbours(cell: usize) -> impl Iterator<Item = usize> {
    let (x, y) = (cell / CELLS, cell % CELLS);
    let all = [(x.wrapping_sub(1), y), (x + 1, y), (x, y.wrapping_sub(1)), (x, y + 1)];
    all.into_iter().filter(|(x, y)| *x < CELLS && *y < CELLS).map(|(x, y)| x * CELLS + y)
}

/// The cells that can be reached from `seeds` through those that `enter` lets in, nearest first.
fn flood(seeds: Vec<usize>, mut enter: impl FnMut(usize) -> bool) -> Vec<usize> {
    let (mut pending, mut reached) = (VecDeque::from(seeds), Vec::new());
    while let Some(cell) = pending.pop_front() {
        reached.push(cell);
        pending.extend(neighbours(cell).filter(|next| enter(*next)));
    }
    reached
}

impl BifurcationCurves {
    /// The value of a parameter at so many cells along its axis.
    pub(crate) fn value_at(&self, axis: usize, cells: f64) -> f64 {
        let ((low, high), share) = (self.ranges[axis], cells / CELLS as f64);
        if self.logarithmic[axis] { low * (high / low).powf(share) } else { low + (high - low) * share }
    }

    pub(crate) fn middle_of(&self, cell: usize) -> [f64; 2] {
        [self.value_at(0, (cell / CELLS) as f64 + 0.5), self.value_at(1, (cell % CELLS) as f64 + 0.5)]
    }

    /// By cell: whether a border passes through it.
    fn borders(&self) -> Vec<bool> {
        let place = |axis: usize, value: f64| {
            let (low, high) = self.ranges[axis];
            CELLS as f64
                * if self.logarithmic[axis] { (value / low).log(high / low) } else { (value - low) / (high - low) }
        };
        let mut borders = vec![false; CELLS * CELLS];
        let steps = self.curves.iter().flat_map(|curve| curve.points.windows(2));
        for ends in steps.filter(|ends| ends.iter().any(|end| end.changes_stability)) {
            let [from, to] = [0, 1].map(|end| [0, 1].map(|axis| place(axis, ends[end].values[axis])));
            let pieces = (2.0 * (to[0] - from[0]).hypot(to[1] - from[1])).ceil().clamp(1.0, 4.0 * CELLS as f64);
            for share in (0..=pieces as usize).map(|piece| piece as f64 / pieces) {
                let [x, y] =
                    [0, 1].map(|axis| ((from[axis] + share * (to[axis] - from[axis])) as usize).min(CELLS - 1));
                borders[x * CELLS + y] = true;
            }
        }
        borders
    }

    /// `None` where the search is not sure of them all.
    fn regime(&self, model: &Model, cell: usize) -> Option<Regime> {
        let ([first, second], [x, y]) = (&self.parameters, self.middle_of(cell));
        let found = model
            .with_value(first, format!("{x:e}"))
            .ok()?
            .with_value(second, format!("{y:e}"))
            .ok()?
            .equilibria()
            .ok()?;
        let points = || found.points.iter().filter(|point| !point.out_of_reach);
        let stable = points().filter(|point| point.stability == Stability::Stable);
        let mut regime: Regime =
            stable.map(|point| (0..point.state.len()).filter(|&at| point.state[at] != 0.0).collect()).collect();
        regime.sort();
        (found.continua.is_empty() && points().all(|point| point.stability != Stability::Marginal)).then_some(regime)
    }

    pub(crate) fn regions(&self, model: &Model) -> Result<Vec<Region>> {
        let borders = self.borders();
        let is_edge = |cell: &usize| borders[*cell] || neighbours(*cell).count() < 4;
        let mut is_seen: Vec<bool> = (0..borders.len()).map(|cell| is_edge(&cell)).collect();
        let by_depth =
            flood((0..borders.len()).filter(is_edge).collect(), |cell| !std::mem::replace(&mut is_seen[cell], true));

        let (mut owners, mut regions) = (vec![None; borders.len()], Vec::new());
        let mut is_taken = borders.clone();
        for &centre in by_depth.iter().rev() {
            if std::mem::replace(&mut is_taken[centre], true) {
                continue;
            }
            cancel::check()?;
            let cells = flood(vec![centre], |cell| !std::mem::replace(&mut is_taken[cell], true));
            let inner: Vec<usize> =
                cells.iter().copied().filter(|cell| neighbours(*cell).all(|next| !is_edge(&next))).collect();
            let Some(regime) = (cells.len() >= SMALLEST).then(|| self.regime(model, centre)).flatten() else {
                continue;
            };
            let mut probes = (1..PROBES).filter_map(|at| inner.get(at * inner.len() / PROBES));
            if probes.all(|cell| self.regime(model, *cell).is_none_or(|other| other == regime)) {
                cells.iter().for_each(|cell| owners[*cell] = Some(regions.len()));
                regions.push(Region { regime, centre, cells });
            }
        }
        // A cell of a border goes to a region beside it.
        for cell in (0..borders.len()).filter(|cell| borders[*cell]) {
            neighbours(cell)
                .find_map(|next| owners[next])
                .into_iter()
                .for_each(|owner| regions[owner].cells.push(cell));
        }
        Ok(regions)
    }
}
