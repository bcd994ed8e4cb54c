//! Triangular factors of I − cJ, in an order and with a pattern that are found once.
//!
//! The pivots are the diagonal. That is safe here, since a poor one only makes Newton's method fail, and a shorter
//! step brings the matrix nearer to I. It also keeps the rounding of a large variable out of a tiny one.

use std::ops::Range;
use std::sync::Arc;

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::SymbolicSparseColMatRef;
use faer::sparse::linalg::amd;

use super::{Rows, list_sum};
use crate::base::StableSort;
use crate::compile::{Array, Listing, Native, Value};

/// Up to this many variables the factors are dense, in the given order.
const DENSE: usize = 6;

/// A variable is a hub if its row is this many times as long as the mean.
const HUB: usize = 3;

/// An order of elimination with little fill, and bounds on what its factors cost.
#[derive(Clone)]
pub(super) struct Ordering {
    variables: Vec<usize>,
    /// Entries of the factors, and multiplications that it takes to find them.
    pub entries: f64,
    pub work: f64,
}

impl Ordering {
    /// By approximate minimum degree.
    pub fn of(jacobian: &Rows) -> Self {
        let size = jacobian.size();
        let mut variables: Vec<usize> = (0..size).collect();
        let counted = (size > DENSE).then(|| {
            let starts: Vec<usize> =
                (0..size).map(|row| jacobian.span(row).start).chain([jacobian.values.len()]).collect();
            let columns: Vec<usize> = jacobian.columns.iter().map(|&column| column as usize).collect();
            // The order is that of J + Jᵀ, so rows may pass for columns.
            let pattern = SymbolicSparseColMatRef::new_unsorted_checked(size, size, &starts, None, &columns);
            let mut memory = MemBuffer::new(amd::order_maybe_unsorted_scratch::<usize>(size, columns.len()));
            let (inverse, stack) = (&mut vec![0; size], MemStack::new(&mut memory));
            amd::order_maybe_unsorted(&mut variables, inverse, pattern, amd::Control::default(), stack).ok()
        });
        let size = size as f64;
        let (entries, work) = match counted.flatten() {
            Some(count) => (size + 2.0 * count.n_div, count.n_mult_subs_lu),
            None => (size * size, size.powi(3) / 3.0),
        };
        Self { variables, entries, work }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Fill {
    Complete,
    /// Only the entries that J has, which is ILU(0).
    None,
}

#[derive(Clone)]
pub(super) struct Lu {
    shape: Arc<Shape>,
    /// In the order of elimination, with rising columns: L without its ones, the reciprocal of the pivot, and U.
    factors: Rows,
    scratch: Vec<f64>,
    factorising: Native,
    solving: Native,
}

struct Shape {
    variables: Vec<usize>,
    pivots: Vec<usize>,
    /// By entry of the Jacobian: its place in the factors.
    places: Vec<u32>,
}

impl Shape {
    /// Lists what [`Lu::factorise`] does, from the Jacobian and c.
    fn list_factors(&self, listing: &mut Listing, factors: &Rows) {
        let mut sources = vec![None; factors.columns.len()];
        self.places.iter().enumerate().for_each(|(entry, &place)| sources[place as usize] = Some(entry));
        let (minus_c, [zero, one]) = (listing.read(Array::Second, 0), [0.0, 1.0].map(|value| listing.constant(value)));
        let mut scratch = vec![zero; factors.size()];
        for (row, &pivot) in self.pivots.iter().enumerate() {
            let (span, column) = (factors.span(row), |place: usize| factors.columns[place] as usize);
            for place in span.clone() {
                scratch[column(place)] = sources[place].map_or(zero, |entry| {
                    let derivative = listing.read(Array::First, entry);
                    listing.multiply(minus_c, derivative)
                });
            }
            scratch[row] = listing.add(scratch[row], one);
            for above in (span.start..pivot).map(column) {
                let reciprocal = listing.read(Array::Output, self.pivots[above]);
                scratch[above] = listing.multiply(scratch[above], reciprocal);
                for place in self.pivots[above] + 1..factors.span(above).end {
                    let value = listing.read(Array::Output, place);
                    let product = listing.multiply(scratch[above], value);
                    scratch[column(place)] = listing.subtract(scratch[column(place)], product);
                }
            }
            listing.require_finite(scratch[row]);
            scratch[row] = listing.divide(one, scratch[row]);
            listing.require_finite(scratch[row]);
            span.for_each(|place| listing.write(place, scratch[column(place)]));
        }
    }

    /// Lists what [`Lu::solve`] does, from the factors.
    fn list_solution(&self, listing: &mut Listing, factors: &Rows) {
        let eliminated = |listing: &mut Listing, value: Value, entries: Range<usize>, known: &[Value]| {
            let sum = list_sum(listing, entries, |listing, place| {
                let factor = listing.read(Array::First, place);
                listing.multiply(factor, known[factors.columns[place] as usize])
            });
            listing.subtract(value, sum)
        };
        let mut scratch = Vec::new();
        for (row, (&pivot, &variable)) in self.pivots.iter().zip(&self.variables).enumerate() {
            let value = listing.read(Array::Output, variable);
            scratch.push(eliminated(listing, value, factors.span(row).start..pivot, &scratch));
        }
        for (row, (&pivot, &variable)) in self.pivots.iter().zip(&self.variables).enumerate().rev() {
            let rest = eliminated(listing, scratch[row], pivot + 1..factors.span(row).end, &scratch);
            let reciprocal = listing.read(Array::First, pivot);
            scratch[row] = listing.multiply(rest, reciprocal);
            listing.write(variable, scratch[row]);
        }
    }
}

impl Lu {
    pub fn exact(jacobian: &Rows, ordering: &Ordering) -> Self {
        Self::new(jacobian, ordering.variables.clone(), Fill::Complete)
    }

    /// In the model's order, in which neighbours are near and less is left out than by minimum degree, with the hubs last.
    pub fn incomplete(jacobian: &Rows) -> Self {
        let mut variables: Vec<usize> = (0..jacobian.size()).collect();
        variables.stable_sort_by_key(|&variable| {
            jacobian.span(variable).len() * jacobian.size() > HUB * jacobian.values.len()
        });
        Self::new(jacobian, variables, Fill::None)
    }

    /// The Jacobian has every diagonal entry.
    fn new(jacobian: &Rows, variables: Vec<usize>, fill: Fill) -> Self {
        let size = jacobian.size();
        let mut ranks = vec![0; size];
        variables.iter().enumerate().for_each(|(rank, &variable)| ranks[variable] = rank);
        let (mut factors, mut pivots, mut places) = (Rows::new(), Vec::new(), vec![0; jacobian.values.len()]);
        // By column: the last row that had it, and its place there.
        let (mut seen_in, mut place_of) = (vec![usize::MAX; size], vec![0; size]);
        let mut columns: Vec<usize> = Vec::new();
        for (row, &variable) in variables.iter().enumerate() {
            columns.extend(jacobian.row(variable).map(|(column, _)| ranks[column]));
            columns.iter().for_each(|&column| seen_in[column] = row);
            let mut next = 0;
            while let Some(&above) = columns.get(next).filter(|_| fill == Fill::Complete) {
                next += 1;
                if above < row {
                    for &column in &factors.columns[pivots[above] + 1..factors.span(above).end] {
                        if std::mem::replace(&mut seen_in[column as usize], row) != row {
                            columns.push(column as usize);
                        }
                    }
                }
            }
            columns.sort_unstable();
            columns.drain(..).for_each(|column| place_of[column] = factors.push(column, 0.0));
            factors.end_row();
            pivots.push(place_of[row]);
            for entry in jacobian.span(variable) {
                places[entry] = place_of[ranks[jacobian.columns[entry] as usize]] as u32;
            }
        }
        let updates = |row: usize| {
            let lower = &factors.columns[factors.span(row).start..pivots[row]];
            lower.iter().map(|&above| factors.span(above as usize).end - pivots[above as usize]).sum::<usize>()
        };
        Self {
            factorising: Native::new(2 * (0..size).map(updates).sum::<usize>() + factors.values.len()),
            solving: Native::new(2 * factors.values.len()),
            shape: Arc::new(Shape { variables, pivots, places }),
            scratch: vec![0.0; size],
            factors,
        }
    }

    pub fn entries(&self) -> usize {
        self.factors.values.len()
    }

    /// Factorises I − cJ, and returns whether every pivot was a number other than 0.
    pub fn factorise(&mut self, jacobian: &Rows, c: f64) -> bool {
        let Self { factors, shape, scratch, factorising, .. } = self;
        let (Shape { pivots, places, .. }, mut values) = (&**shape, std::mem::take(&mut factors.values));
        let is_done =
            factorising.run([&jacobian.values, &[-c]], &mut values, |listing| shape.list_factors(listing, factors));
        factors.values = values;
        if is_done {
            return true;
        }
        factors.values.fill(0.0);
        for (&place, derivative) in places.iter().zip(&jacobian.values) {
            factors.values[place as usize] = -c * derivative;
        }
        for (row, &pivot) in pivots.iter().enumerate() {
            // Where an incomplete row has no entry, the scratch takes what is left out, and nothing reads it.
            factors.row(row).for_each(|(column, value)| scratch[column] = value);
            scratch[row] += 1.0;
            let span = factors.span(row);
            for &above in &factors.columns[span.start..pivot] {
                let above = above as usize;
                let multiplier = scratch[above] * factors.values[pivots[above]];
                scratch[above] = multiplier;
                if multiplier == 0.0 {
                    continue;
                }
                let upper = pivots[above] + 1..factors.span(above).end;
                let (columns, values) = (&factors.columns[upper.clone()], &factors.values[upper]);
                match &mut scratch[above + 1..] {
                    dense if dense.len() == values.len() => {
                        dense.iter_mut().zip(values).for_each(|(entry, value)| *entry -= multiplier * value);
                    }
                    _ => columns.iter().zip(values).for_each(|(&at, value)| scratch[at as usize] -= multiplier * value),
                }
            }
            if scratch[row] == 0.0 || !scratch[row].is_finite() {
                return false;
            }
            scratch[row] = scratch[row].recip();
            for (value, &column) in factors.values[span.clone()].iter_mut().zip(&factors.columns[span]) {
                *value = scratch[column as usize];
            }
        }
        true
    }

    /// Multiplies `vector` by the inverse of the factors.
    pub fn solve(&mut self, vector: &mut [f64]) {
        let Self { factors, shape, scratch, solving, .. } = self;
        if solving.run([&factors.values, &[]], vector, |listing| shape.list_solution(listing, factors)) {
            return;
        }
        let Shape { pivots, variables, .. } = &**shape;
        for (row, (&pivot, &variable)) in pivots.iter().zip(variables).enumerate() {
            scratch[row] = vector[variable] - factors.dot(factors.span(row).start..pivot, scratch);
        }
        for (row, (&pivot, &variable)) in pivots.iter().zip(variables).enumerate().rev() {
            let rest = scratch[row] - factors.dot(pivot + 1..factors.span(row).end, scratch);
            scratch[row] = rest * factors.values[pivot];
            vector[variable] = scratch[row];
        }
    }

    /// The same for each column of a matrix that runs by rows.
    pub fn solve_many(&self, matrix: &mut [f64]) {
        let (factors, Shape { pivots, variables, .. }) = (&self.factors, &*self.shape);
        let width = matrix.len() / variables.len();
        let row_of = |rank: usize| variables[rank] * width..(variables[rank] + 1) * width;
        let eliminate = |matrix: &mut [f64], row: usize, entries: Range<usize>| {
            for (&column, factor) in factors.columns[entries.clone()].iter().zip(&factors.values[entries]) {
                let rows = matrix.get_disjoint_mut([row_of(row), row_of(column as usize)]);
                let [target, source] = rows.expect("the entry is off the diagonal");
                target.iter_mut().zip(source).for_each(|(value, known)| *value -= factor * *known);
            }
        };
        for (row, &pivot) in pivots.iter().enumerate() {
            eliminate(matrix, row, factors.span(row).start..pivot);
        }
        for (row, &pivot) in pivots.iter().enumerate().rev() {
            eliminate(matrix, row, pivot + 1..factors.span(row).end);
            matrix[row_of(row)].iter_mut().for_each(|value| *value *= factors.values[pivot]);
        }
    }
}
