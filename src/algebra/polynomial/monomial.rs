//! Products of powers of numbered variables.

use std::cmp::Reverse;

/// Variables in rising order, each with a positive exponent.
///
/// The derived order is the lexicographic one, with variable 0 the most significant.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Monomial(Vec<(Reverse<u32>, u32)>);

impl Monomial {
    /// From variables in rising order, with their exponents.
    pub fn new(powers: impl IntoIterator<Item = (usize, usize)>) -> Self {
        let used = powers.into_iter().filter(|(_, exponent)| *exponent > 0);
        Self(used.map(|(variable, exponent)| (Reverse(variable as u32), exponent as u32)).collect())
    }

    /// Each variable with its exponent.
    pub fn powers(&self) -> impl Iterator<Item = (usize, usize)> + '_ {
        self.0.iter().map(|(variable, exponent)| (variable.0 as usize, *exponent as usize))
    }

    pub fn variables(&self) -> impl Iterator<Item = usize> + '_ {
        self.powers().map(|(variable, _)| variable)
    }

    pub fn is_one(&self) -> bool {
        self.0.is_empty()
    }

    pub fn exponent(&self, variable: usize) -> usize {
        self.powers().find(|(present, _)| *present == variable).map_or(0, |(_, exponent)| exponent)
    }

    pub fn without(&self, variable: usize) -> Self {
        Self::new(self.powers().filter(|(present, _)| *present != variable))
    }

    pub fn times(&self, other: &Self) -> Self {
        let mut merged = Vec::with_capacity(self.0.len() + other.0.len());
        let mut right = other.0.iter().copied().peekable();
        for &(variable, exponent) in &self.0 {
            merged.extend(std::iter::from_fn(|| right.next_if(|(present, _)| *present > variable)));
            merged.push((
                variable,
                exponent + right.next_if(|(present, _)| *present == variable).map_or(0, |(_, more)| more),
            ));
        }
        merged.extend(right);
        Self(merged)
    }

    /// The quotient, if `other` divides this.
    pub fn over(&self, other: &Self) -> Option<Self> {
        let divides = other.powers().all(|(variable, exponent)| self.exponent(variable) >= exponent);
        divides.then(|| {
            Self::new(self.powers().map(|(variable, exponent)| (variable, exponent - other.exponent(variable))))
        })
    }

    pub fn gcd(&self, other: &Self) -> Self {
        Self::new(self.powers().map(|(variable, exponent)| (variable, exponent.min(other.exponent(variable)))))
    }
}
