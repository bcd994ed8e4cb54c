//! A solution at every time: one polynomial for each step.

use std::sync::LazyLock;

use nalgebra::SMatrix;

/// The values that fix a polynomial. Its degree is one less, which is that of the explicit method's interpolant.
pub(crate) const NODES: usize = 8;
/// The nodes are found to the last bit.
const NODE_ERROR: f64 = 1e-16;
/// An extremum is located to this share of a piece. Its value is then right to the square of that.
const TURN_ERROR: f64 = 1e-7;

/// Interpolation at 0 and at the Radau points of a step from 0 to 1.
pub(crate) struct Basis {
    pub nodes: [f64; NODES],
    /// By node: what the value at each node adds to the slope there.
    pub slopes: [[f64; NODES]; NODES],
    /// Of the Radau quadrature. The first is 0.
    pub weights: [f64; NODES],
    /// By node: what its value adds to the coefficient of each power of 2s − 1.
    powers: [[f64; NODES]; NODES],
}

pub(crate) static BASIS: LazyLock<Basis> = LazyLock::new(Basis::new);

/// P_m − P_(m−1) for m = `NODES` − 1, by the recurrence of Legendre's polynomials. Its roots are the Radau points.
fn radau(z: f64) -> f64 {
    let next = |(before, last): (f64, f64), n: f64| (last, ((2.0 * n + 1.0) * z * last - n * before) / (n + 1.0));
    let (before, last) = (1..NODES - 1).map(|n| n as f64).fold((1.0, z), next);
    last - before
}

/// A root between two points at which `function` has different signs, by the Illinois method.
pub(crate) fn root(mut ends: [(f64, f64); 2], precision: f64, mut function: impl FnMut(f64) -> Option<f64>) -> f64 {
    for _ in 0..100 {
        let [(old, at_old), (new, at_new)] = ends;
        let next = new - at_new * (new - old) / (at_new - at_old);
        if !next.is_finite() {
            break;
        }
        let Some(value) = function(next).filter(|value| *value != 0.0 && (next - new).abs() > precision) else {
            return next;
        };
        ends = [if (value > 0.0) == (at_new > 0.0) { (old, at_old / 2.0) } else { (new, at_new) }, (next, value)];
    }
    ends[1].0
}

impl Basis {
    fn new() -> Self {
        let grid = |at: u8| f64::from(at) / 100.0 - 1.0;
        let cells = (0..199).map(|at| [at, at + 1].map(|at| (grid(at), radau(grid(at)))));
        let roots = cells.filter(|[a, b]| a.1 * b.1 < 0.0).map(|ends| root(ends, NODE_ERROR, |z| Some(radau(z))));
        let points: Vec<f64> = [-1.0].into_iter().chain(roots).chain([1.0]).collect();
        let vandermonde = SMatrix::<f64, NODES, NODES>::from_fn(|node, power| points[node].powi(power as i32));
        let inverse = vandermonde.try_inverse().expect("the nodes differ");
        let cardinal = |node: usize| Polynomial(std::array::from_fn(|power| inverse[(power, node)]));
        let nodes = std::array::from_fn(|node| points[node].midpoint(1.0));
        Self {
            slopes: nodes.map(|share| std::array::from_fn(|node| cardinal(node).slope(share))),
            weights: std::array::from_fn(|node| if node == 0 { 0.0 } else { cardinal(node).mean() }),
            powers: std::array::from_fn(|node| cardinal(node).0),
            nodes,
        }
    }
}

/// A polynomial in the share s of a step, by its coefficients in 2s − 1.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Polynomial(pub [f64; NODES]);

impl Polynomial {
    /// The one with these values at the nodes.
    pub fn through(values: [f64; NODES]) -> Self {
        // From the first value, so that a constant comes out exactly.
        let (mut coefficients, powers) = ([0.0; NODES], &BASIS.powers);
        for node in 1..NODES {
            for power in 0..NODES {
                coefficients[power] += powers[node][power] * (values[node] - values[0]);
            }
        }
        coefficients[0] += values[0];
        Self(coefficients)
    }

    pub fn at(&self, share: f64) -> f64 {
        self.0.iter().rev().fold(0.0, |sum, coefficient| sum * (2.0 * share - 1.0) + coefficient)
    }

    pub fn slope(&self, share: f64) -> f64 {
        2.0 * (1..NODES).rev().fold(0.0, |sum, power| sum * (2.0 * share - 1.0) + power as f64 * self.0[power])
    }

    pub fn mean(&self) -> f64 {
        (0..NODES).step_by(2).map(|power| self.0[power] / (power + 1) as f64).sum()
    }

    /// Visits its values where it turns, in order. Two turns between neighbouring nodes are not seen.
    pub fn turns(&self, mut visit: impl FnMut(f64)) {
        let (nodes, mut slopes) = (&BASIS.nodes, [(0.0, 0.0); NODES]);
        for node in 0..NODES {
            slopes[node] = (nodes[node], self.slope(nodes[node]));
        }
        for ends in slopes.windows(2).filter(|ends| (ends[0].1 > 0.0) != (ends[1].1 > 0.0)) {
            visit(self.at(root([ends[0], ends[1]], TURN_ERROR, |share| Some(self.slope(share)))));
        }
    }
}

/// Several functions of the time. They may jump from one piece to the next.
#[derive(Clone, Debug)]
pub(crate) struct Piecewise {
    /// The ends of the pieces, rising.
    pub edges: Vec<f64>,
    pub width: usize,
    /// By piece, by node and by function.
    pub values: Vec<f64>,
}

impl Piecewise {
    pub fn starting_at(t: f64, width: usize) -> Self {
        Self { edges: vec![t], width, values: Vec::new() }
    }

    /// Adds a piece. `fill` appends the values at a time.
    pub fn push(&mut self, end: f64, mut fill: impl FnMut(f64, &mut Vec<f64>)) {
        let start = self.end();
        for share in BASIS.nodes {
            fill(if share == 1.0 { end } else { start + share * (end - start) }, &mut self.values);
        }
        self.edges.push(end);
    }

    pub fn pieces(&self) -> usize {
        self.edges.len() - 1
    }

    pub fn end(&self) -> f64 {
        self.edges[self.pieces()]
    }

    pub fn duration(&self) -> f64 {
        self.end() - self.edges[0]
    }

    pub fn node(&self, piece: usize, node: usize) -> &[f64] {
        &self.values[(piece * NODES + node) * self.width..][..self.width]
    }

    pub fn time(&self, piece: usize, share: f64) -> f64 {
        self.edges[piece] + share * (self.edges[piece + 1] - self.edges[piece])
    }

    pub fn polynomial(&self, piece: usize, column: usize) -> Polynomial {
        let mut values = [0.0; NODES];
        for (node, value) in values.iter_mut().enumerate() {
            *value = self.node(piece, node)[column];
        }
        Polynomial::through(values)
    }

    /// Other functions, from the values of these and the time.
    pub fn map(&self, mut function: impl FnMut(&[f64], f64) -> Vec<f64>) -> Self {
        let nodes = (0..self.pieces()).flat_map(|piece| (0..NODES).map(move |node| (piece, node)));
        let values: Vec<f64> = nodes
            .flat_map(|(piece, node)| function(self.node(piece, node), self.time(piece, BASIS.nodes[node])))
            .collect();
        Self { edges: self.edges.clone(), width: values.len() / NODES / self.pieces().max(1), values }
    }

    /// The values at a time. There must be a piece.
    pub fn at(&self, t: f64) -> impl Iterator<Item = f64> {
        let piece = self.edges[1..self.pieces()].partition_point(|edge| *edge <= t);
        let share = (t - self.edges[piece]) / (self.edges[piece + 1] - self.edges[piece]);
        let weights: [f64; NODES] = std::array::from_fn(|node| Polynomial(BASIS.powers[node]).at(share));
        let nodes: [&[f64]; NODES] = std::array::from_fn(|node| self.node(piece, node));
        (0..self.width).map(move |column| {
            let first = nodes[0][column];
            first + (1..NODES).map(|node| weights[node] * (nodes[node][column] - first)).sum::<f64>()
        })
    }

    /// Visits the values of a function at the ends of each piece and where it turns, in order.
    pub fn corners(&self, column: usize, mut visit: impl FnMut(f64)) {
        for piece in 0..self.pieces() {
            visit(self.node(piece, 0)[column]);
            self.polynomial(piece, column).turns(&mut visit);
            visit(self.node(piece, NODES - 1)[column]);
        }
    }

    /// The least and the greatest value of a function.
    pub fn range(&self, column: usize) -> (f64, f64) {
        let mut range = (f64::INFINITY, f64::NEG_INFINITY);
        self.corners(column, |value| range = (range.0.min(value), range.1.max(value)));
        range
    }

    pub fn integral(&self, column: usize) -> f64 {
        let piece = |at: usize| (self.edges[at + 1] - self.edges[at]) * self.polynomial(at, column).mean();
        (0..self.pieces()).map(piece).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Seven points that include one end integrate the degree 12 only if they are Radau's.
    #[test]
    fn the_quadrature_is_exact_to_the_degree_twelve() {
        for power in 0..=12 {
            let sum: f64 = BASIS.nodes.iter().zip(BASIS.weights).map(|(node, weight)| weight * node.powi(power)).sum();
            assert!((sum - 1.0 / f64::from(power + 1)).abs() < 1e-14, "the power {power}");
        }
    }

    #[test]
    fn pieces_of_a_sine_give_its_extremes_and_its_integral() {
        let mut sine = Piecewise::starting_at(0.0, 1);
        for piece in 1..=20 {
            sine.push(0.3 * f64::from(piece), |t, values| values.push(t.sin()));
        }
        let (low, high) = sine.range(0);
        assert!((low + 1.0).abs() < 1e-12 && (high - 1.0).abs() < 1e-12);
        assert!((sine.integral(0) - (1.0 - 6_f64.cos())).abs() < 1e-13);
    }
}
