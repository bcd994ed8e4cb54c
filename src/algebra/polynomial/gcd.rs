//! Greatest common divisors, by `zippel-gcd`.

use polycore::{Fp, Uni, crt, modp};

use super::monomial::Monomial;
use super::{Budget, Exhausted, Polynomial, Work};
use crate::algebra::Rational;

/// 2^61 − 1.
const PRIME: u64 = (1 << 61) - 1;

impl Polynomial {
    /// The greatest common divisor of two non-zero polynomials, up to a number.
    pub fn gcd(&self, other: &Self, budget: &Budget) -> Work<Self> {
        let (in_self, in_other) = (self.variables(), other.variables());
        let mut coprime = true;
        for &variable in in_self.intersection(&in_other) {
            budget.spend(self.weight() + other.weight() + 10 * self.degree(variable) * other.degree(variable))?;
            let images = self.image(variable).zip(other.image(variable));
            coprime = coprime && images.is_some_and(|(a, b)| a.gcd(&b).deg() == 0);
        }
        if coprime {
            return Ok(Self::constant(1));
        }
        // The library cannot be interrupted, so it is paid in advance, generously.
        let variables: Vec<usize> = in_self.union(&in_other).copied().collect();
        let degree = self.total_degree().max(other.total_degree());
        budget.spend((self.weight() + other.weight()) * variables.len() * (10 + degree + self.words()))?;
        let divisor = zippel_gcd::gcd(&self.exported(&variables), &other.exported(&variables));
        let terms = divisor.terms.iter().map(|(monomial, coefficient)| {
            let powers = variables.iter().zip(monomial.exps()).map(|(&variable, &power)| (variable, power as usize));
            (Monomial::new(powers), coefficient.to_integer())
        });
        Ok(Self::new(terms.collect()))
    }

    /// This polynomial without any factor that it shares with `other`.
    pub fn coprime_part(&self, other: &Self, budget: &Budget) -> Work<Self> {
        let (mut rest, mut common) = (self.clone(), self.gcd(other, budget)?);
        while !common.is_constant() {
            rest = rest.over(&common, budget)?.ok_or(Exhausted)?;
            common = rest.gcd(&common, budget)?;
        }
        Ok(rest)
    }

    /// Each factor that holds `variable`, once.
    pub fn squarefree(&self, variable: usize, budget: &Budget) -> Work<Self> {
        self.over(&self.gcd(&self.derivative(variable), budget)?, budget)?.ok_or(Exhausted)
    }

    /// Modulo a prime, with scattered values for the other variables. `None` if the degree drops.
    ///
    /// A common factor keeps its degree in such images, so coprime images prove that none holds `variable`.
    fn image(&self, variable: usize) -> Option<Uni<Fp>> {
        let mut residues = vec![0; self.degree(variable) + 1];
        for (monomial, coefficient) in self.terms() {
            let others = monomial.powers().filter(|(other, _)| *other != variable);
            let value = others.fold(crt::residue(coefficient, PRIME), |product, (other, exponent)| {
                let scattered = (other as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(other as u32);
                modp::mul(product, modp::pow(scattered % PRIME, exponent as u64, PRIME), PRIME)
            });
            let sum = &mut residues[monomial.exponent(variable)];
            *sum = modp::add(*sum, value, PRIME);
        }
        (residues.last() != Some(&0)).then(|| Uni::new(residues.iter().map(|&value| Fp::new(value, PRIME)).collect()))
    }

    fn exported(&self, variables: &[usize]) -> polycore::Poly<Rational> {
        let terms = self.terms().iter().map(|(monomial, coefficient)| {
            let exponents: Vec<u32> = variables.iter().map(|&variable| monomial.exponent(variable) as u32).collect();
            (polycore::Monomial::new(exponents), Rational::from_integer(coefficient.clone()))
        });
        polycore::Poly::new(terms.collect(), variables.len(), polycore::Order::Lex)
    }
}
