//! The characteristic polynomial and the Routh–Hurwitz conditions of a symbolic equilibrium.

use nalgebra::DMatrix;

use super::RouthHurwitz;
use crate::algebra::polynomial::{Budget, Exhausted, Fraction, Polynomial, Ring, Work, determinant};
use crate::algebra::{Expr, Symbol};
use crate::analysis::reduction::Reduction;
use crate::analysis::stability::spectrum;
use crate::analysis::steady::Steady;
use crate::model::Model;

/// Terms in one coordinate, or in one eliminated polynomial.
pub(super) const MOST_TERMS: usize = 2_000;
/// The degree of the largest factor for which conditions are written.
const MOST_DEGREE: usize = 8;
/// A coefficient is written in the parameters alone if that takes no more terms than this, or than in the species.
const SHORT: usize = 40;
/// Steps for the attempt.
const SHORT_STEPS: u64 = 2_000_000;

pub(super) struct Conditions<'a> {
    pub model: &'a Model,
    pub steady: &'a Steady,
    /// The equilibrium.
    pub values: &'a [Fraction],
    pub ring: &'a mut Ring,
}

impl Conditions<'_> {
    pub fn of(mut self, drift: &[Fraction], budget: &Budget) -> Work<RouthHurwitz> {
        let jacobian = self.jacobian(drift, budget)?;
        let pattern =
            DMatrix::from_fn(jacobian.len(), jacobian.len(), |row, column| f64::from(!jacobian[row][column].is_zero()));
        let variable = self.fresh(["lambda", "mu", "z"], "");
        let mut result = RouthHurwitz {
            characteristic_polynomial: Expr::one(),
            conditions: Vec::new(),
            coefficients: Vec::new(),
            variable,
            factors: Vec::new(),
        };
        for block in spectrum::blocks(&pattern) {
            let mut factor = vec![Expr::one()];
            for coefficient in self.coefficients(&jacobian, &block, &result.variable, budget)? {
                let coefficient = self.ring.expr(&self.shortest(coefficient, block.len() == 1, budget)?);
                factor.push(if block.len() < 3 {
                    coefficient
                } else {
                    self.name(coefficient, &mut result.coefficients)
                });
            }
            result.conditions.extend(self.hurwitz(&factor, budget)?);
            result.characteristic_polynomial = result.characteristic_polynomial * by_powers(&factor, &result.variable);
            result.factors.push(factor);
        }
        let mut seen = std::collections::HashSet::new();
        result
            .conditions
            .retain(|condition| seen.insert(condition.clone()) && !condition.to_f64().is_some_and(|value| value > 0.0));
        Ok(result)
    }

    /// A name that the model does not use, with the first of `stems` that allows one.
    fn fresh(&self, stems: [&str; 3], index: &str) -> Symbol {
        let is_free = |stem: &&str| {
            ["", "1", "2", "3"].iter().all(|digit| {
                digit.is_empty() != index.is_empty() || self.model.lookup(&format!("{stem}{digit}")).is_none()
            })
        };
        let stem = stems.into_iter().find(is_free).unwrap_or(stems[0]);
        self.model.unused_symbols([format!("{stem}{index}")]).remove(0)
    }

    fn name(&self, coefficient: Expr, named: &mut Vec<(Expr, Expr)>) -> Expr {
        let name = Expr::symbol(&self.fresh(["c", "h", "q"], &(named.len() + 1).to_string()));
        named.push((name.clone(), coefficient));
        name
    }

    /// The reduced Jacobian, in the species that are present.
    fn jacobian(&self, drift: &[Fraction], budget: &Budget) -> Work<Vec<Vec<Fraction>>> {
        let on_face = |(species, value): (usize, &Fraction)| {
            if value.is_zero() { Fraction::default() } else { Fraction::variable(species) }
        };
        let face: Vec<Fraction> = self.values.iter().enumerate().map(on_face).collect();
        let reduction =
            Reduction::at(&self.steady.laws, &face.iter().map(|value| f64::from(!value.is_zero())).collect::<Vec<_>>());
        let row = |&species: &usize| {
            // Where x·g = 0 and x is not, the derivative of x·g is x times that of g.
            let has_factor =
                !face[species].is_zero() && drift[species].zeros().any(|factor| factor.as_variable() == Some(species));
            let outer = Fraction::variable(species).power(has_factor.into())?;
            let inner = drift[species].clone().times(&outer.power(-1)?);
            let entry = |column: usize| {
                let parts = reduction
                    .direction(column)
                    .map(|(by, derivative)| Ok(inner.derivative(by, budget)?.times(&derivative.into())));
                let derivative = Fraction::sum(&parts.collect::<Work<Vec<_>>>()?, budget)?.times(&outer);
                derivative.substitute(&face, budget)?.ok_or(Exhausted)
            };
            (0..reduction.free.len()).map(entry).collect()
        };
        reduction.free.iter().map(row).collect()
    }

    /// c_1 … c_n of det(λI − J) = λ^n + c_1 λ^(n−1) + … + c_n, for one block.
    fn coefficients(
        &mut self,
        jacobian: &[Vec<Fraction>],
        block: &[usize],
        variable: &Symbol,
        budget: &Budget,
    ) -> Work<Vec<Fraction>> {
        match block {
            &[only] => return Ok(vec![jacobian[only][only].clone().negated()]),
            _ if block.len() > MOST_DEGREE => return Err(Exhausted),
            _ => {}
        }
        let lambda = self.ring.index(&Expr::symbol(variable));
        let (mut rows, mut commons) = (Vec::new(), Vec::new());
        for (at, &row) in block.iter().enumerate() {
            let mut entries: Vec<Fraction> =
                block.iter().map(|&column| jacobian[row][column].clone().negated()).collect();
            entries[at] = Fraction::sum(&[Fraction::variable(lambda), entries[at].clone()], budget)?;
            let (common, cleared) = Fraction::common_factor(&entries, budget)?;
            rows.push(cleared);
            commons.push(common);
        }
        let coefficients = determinant(&rows, budget)?.coefficients(lambda).into_iter().rev().skip(1);
        Ok(coefficients.map(|coefficient| commons.iter().fold(Fraction::from(coefficient), Fraction::times)).collect())
    }

    /// In the parameters if that is short, as an eigenvalue always should be, and else in the species.
    fn shortest(&self, coefficient: Fraction, is_eigenvalue: bool, budget: &Budget) -> Work<Fraction> {
        let (steps, most) =
            if is_eigenvalue { (10 * SHORT_STEPS, MOST_TERMS) } else { (SHORT_STEPS, SHORT.max(coefficient.size())) };
        let substituted = budget.share(steps, |budget| {
            let mut value = coefficient.substitute(self.values, budget)?.ok_or(Exhausted)?;
            for (known, _) in
                self.values.iter().flat_map(Fraction::factors).filter(|(known, _)| known.terms().len() > 1)
            {
                value = value.with_factor(known, budget)?;
            }
            if value.size() > 2 * most { Err(Exhausted) } else { value.lowest_terms(budget) }
        });
        match substituted.ok().filter(|value| value.size() <= most) {
            Some(value) => Ok(value),
            None if coefficient.size() > MOST_TERMS => Err(Exhausted),
            None => coefficient.lowest_terms(budget),
        }
    }

    /// The leading minors of the Hurwitz matrix, whose entry in row i and column j is c_(2j − i). The last is reduced to c_n.
    fn hurwitz(&mut self, factor: &[Expr], budget: &Budget) -> Work<Vec<Expr>> {
        let degree = factor.len() - 1;
        if degree < 3 {
            return Ok(factor[1..].to_vec());
        }
        let names = factor[1..].iter().map(|name| Polynomial::variable(self.ring.index(name)));
        let c: Vec<Polynomial> = [Polynomial::constant(1)].into_iter().chain(names).collect();
        let entry = |i: usize, j: usize| (2 * j).checked_sub(i).and_then(|at| c.get(at)).cloned().unwrap_or_default();
        let minor = |size: usize| {
            let rows: Vec<Vec<Polynomial>> = (1..=size).map(|i| (1..=size).map(|j| entry(i, j)).collect()).collect();
            Ok(self.ring.polynomial_expr(&determinant(&rows, budget)?))
        };
        (1..degree).map(minor).chain([Ok(factor[degree].clone())]).collect()
    }
}

/// The polynomial in `variable` with these coefficients, from the highest power down.
pub(super) fn by_powers(coefficients: &[Expr], variable: &Symbol) -> Expr {
    Expr::sum(
        coefficients.iter().rev().zip(0..).map(|(coefficient, power)| coefficient * Expr::symbol(variable).powi(power)),
    )
}
