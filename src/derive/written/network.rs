//! Species, interactions and equations that may have indices. A model that is written out is the case with none.

use std::collections::{BTreeMap, HashMap};

use super::atoms::{Atoms, Domain, Index, Kind};
use super::sums::{Fact, Summand};
use crate::algebra::{Expr, Symbol};
use crate::error::{Result, cancel};
use crate::model::{Kinetics, RateLaw};

/// One species, or a family of them.
pub(crate) struct Species {
    /// Its general member as that of a row, and as that of a column, each with its indices.
    pub general: [(Expr, Vec<Index>); 2],
    pub is_continuous: bool,
}

/// Species, each with a count.
pub(crate) type Side = Vec<(Expr, Expr)>;

pub(crate) struct Interaction {
    pub domain: Domain,
    pub sides: [Side; 2],
    pub law: RateLaw,
    /// The forward one, and any reverse one.
    pub coefficients: Vec<Expr>,
    /// The rates that the drift takes with power kinetics, if those are not its own. An inferred one has none.
    pub in_drift: Option<Vec<Expr>>,
    /// Whether it has a burst or gamma noise. The sums over one-step processes then leave it out.
    pub is_compound: bool,
}

pub(super) struct Equation {
    pub domain: Domain,
    pub species: Expr,
    pub terms: Vec<Expr>,
}

#[derive(Default)]
pub(crate) struct Network {
    pub species: Vec<Species>,
    /// The place among those of a symbol, and of a family.
    pub(super) places: HashMap<Symbol, usize>,
    pub(super) families: HashMap<Kind, usize>,
    pub interactions: Vec<Interaction>,
    pub(super) equations: Vec<Equation>,
}

/// The terms of each entry that has some, by row and column.
pub(crate) type Matrix = BTreeMap<(usize, usize), Vec<Expr>>;

/// Two terms of a derivative over one denominator, if some of that then cancels: a/(1 + x) − ax/(1 + x)² is a/(1 + x)².
fn by_quotient_rule(derivative: &Expr) -> Expr {
    let joined = |first: &Expr, second: &Expr| {
        let ratio = second / first;
        ratio.factors().1.iter().find_map(|factor| {
            let denominator = Some(factor.powi(-1)).filter(|sum| sum.terms().len() > 1)?;
            let numerator = &denominator + &ratio * &denominator;
            (numerator.terms().len() < denominator.terms().len()).then(|| first * numerator * factor)
        })
    };
    let [first, second] = derivative.terms() else { return derivative.clone() };
    joined(first, second).or_else(|| joined(second, first)).unwrap_or_else(|| derivative.clone())
}

impl Interaction {
    /// r = N − M, by species. Two of them may be the same at some values of the indices.
    pub fn change(&self) -> Side {
        let taken = self.sides[0].iter().map(|(species, count)| (species.clone(), -count));
        let mut change = Side::new();
        for (species, count) in taken.chain(self.sides[1].iter().cloned()) {
            match change.iter_mut().find(|(known, _)| *known == species) {
                Some((_, net)) => *net = &*net + count,
                None => change.push((species, count)),
            }
        }
        change.retain(|(_, net)| !net.is_zero());
        change
    }

    pub fn indices(&self) -> Vec<Expr> {
        self.domain.indices.iter().map(|index| Expr::symbol(&index.symbol)).collect()
    }
}

impl Network {
    pub fn is_family(&self, kind: &Kind) -> bool {
        self.families.contains_key(kind)
    }

    /// By species: whether its drift is one equation and nothing else.
    pub(super) fn has_only_an_equation(&self, atoms: &Atoms, kinetics: Kinetics) -> Vec<bool> {
        let (mut sources, is_power) = (vec![0; self.species.len()], kinetics == Kinetics::Power);
        let place = |name: &Expr| self.locate(atoms, name).map(|(place, _)| place);
        self.equations.iter().filter_map(|equation| place(&equation.species)).for_each(|at| sources[at] += 1);
        let is_in_drift = |own: &&Interaction| !is_power || own.in_drift.as_ref().is_none_or(|rates| !rates.is_empty());
        let changes = self.interactions.iter().filter(is_in_drift).flat_map(Interaction::change);
        changes.filter_map(|(name, _)| place(&name)).for_each(|at| sources[at] += 2);
        sources.into_iter().map(|sources| sources == 1).collect()
    }

    /// The place and the indices of a name, if it is a species.
    pub fn locate<'a>(&self, atoms: &'a Atoms, name: &Expr) -> Option<(usize, &'a [Expr])> {
        match atoms.get(name) {
            Some(atom) => Some((*self.families.get(&atom.kind)?, &atom.operands)),
            None => Some((*self.places.get(name.as_symbol()?)?, &[])),
        }
    }

    /// The place of a species, and what makes it the general member of a row (0) or of a column (1).
    fn as_general(&self, atoms: &Atoms, name: &Expr, axis: usize) -> Option<(usize, Vec<[Expr; 2]>)> {
        let (place, indices) = self.locate(atoms, name)?;
        let general = self.species[place].general[axis].1.iter().map(|index| Expr::symbol(&index.symbol));
        Some((place, general.zip(indices).map(|(general, own)| [general, own.clone()]).collect()))
    }

    /// `term`, summed over a domain, in the entry of the species at these places.
    fn entry(&self, atoms: &mut Atoms, places: &[usize], domain: &Domain, term: Summand) -> Expr {
        let indices = places.iter().enumerate().flat_map(|(axis, place)| &self.species[*place].general[axis].1);
        let facts: Vec<Fact> = indices.map(Index::fact).collect();
        if facts.is_empty() && domain.indices.is_empty() && term.conditions.is_empty() && term.equalities.is_empty() {
            return term.term;
        }
        let sum = atoms.sum(domain, term, &facts);
        atoms.product(sum, &facts)
    }

    /// Adds `term`, summed over a domain, to the general member of the species `name`.
    fn add(&self, atoms: &mut Atoms, vector: &mut [Vec<Expr>], name: &Expr, domain: &Domain, term: Expr) {
        if let Some((place, equalities)) = self.as_general(atoms, name, 0) {
            vector[place].push(self.entry(atoms, &[place], domain, Summand { equalities, ..term.into() }));
        }
    }

    /// By interaction: s⁺, and s⁻ if it is reversible. `unit` is one individual.
    pub(super) fn rates(&self, atoms: &mut Atoms, kinetics: Kinetics, unit: &Expr) -> Vec<Vec<Expr>> {
        let mut rate = |law: RateLaw, coefficient: &Expr, side: &Side| {
            let mut factors = vec![coefficient.clone()];
            for (at, (species, count)) in side.iter().enumerate().filter(|_| law == RateLaw::MassAction) {
                if kinetics == Kinetics::Power {
                    factors.push(species.pow(count));
                    continue;
                }
                // An earlier reactant may be the same species.
                let taken =
                    Expr::sum(side[..at].iter().map(|(other, count)| count * self.delta(atoms, species, other)));
                let left = |more: i64| species - unit * (&taken + Expr::integer(more));
                factors.extend((0..count.as_integer().unwrap_or(0)).map(left));
            }
            Expr::product(factors)
        };
        let rates = |Interaction { law, coefficients, sides, .. }: &Interaction| {
            coefficients.iter().zip(sides).map(|(coefficient, side)| rate(*law, coefficient, side)).collect()
        };
        self.interactions.iter().map(rates).collect()
    }

    /// 1 where two names are the same species, and else 0.
    fn delta(&self, atoms: &mut Atoms, first: &Expr, second: &Expr) -> Expr {
        let [first, second] = [first, second].map(|name| self.locate(atoms, name).map(|(at, own)| (at, own.to_vec())));
        let Some(((_, first), (_, second))) = first.zip(second).filter(|(a, b)| a.0 == b.0) else {
            return Expr::zero();
        };
        Expr::product(first.into_iter().zip(second).map(|(a, b)| atoms.make(Kind::Delta, vec![a, b])))
    }

    /// The terms of A = Σ r (s⁺ − s⁻), by species.
    pub(super) fn drift(&self, atoms: &mut Atoms, rates: &[Vec<Expr>], kinetics: Kinetics) -> Vec<Vec<Expr>> {
        let (mut drift, is_as_written) = (vec![Vec::new(); self.species.len()], kinetics == Kinetics::Power);
        for Equation { domain, species, terms } in &self.equations {
            if is_as_written || self.locate(atoms, species).is_some_and(|(at, _)| self.species[at].is_continuous) {
                terms.iter().for_each(|term| self.add(atoms, &mut drift, species, domain, term.clone()));
            }
        }
        for (interaction, rates) in self.interactions.iter().zip(rates).filter(|(own, _)| !own.is_compound) {
            let rates = interaction.in_drift.as_ref().filter(|_| is_as_written).unwrap_or(rates);
            for (species, net) in interaction.change() {
                for term in rates.iter().zip([&net, &-&net]).map(|(rate, net)| rate * net) {
                    self.add(atoms, &mut drift, &species, &interaction.domain, term);
                }
            }
        }
        drift
    }

    /// B = Σ r rᵀ (s⁺ + s⁻), on and above its diagonal.
    pub(super) fn diffusion(&self, atoms: &mut Atoms, rates: &[Vec<Expr>]) -> Result<Matrix> {
        let mut diffusion = Matrix::new();
        for (interaction, rates) in self.interactions.iter().zip(rates).filter(|(own, _)| !own.is_compound) {
            cancel::check()?;
            let change = interaction.change();
            let [rows, columns] = [0, 1].map(|axis| {
                Vec::from_iter(change.iter().filter_map(|(name, net)| Some((self.as_general(atoms, name, axis)?, net))))
            });
            for ((row, in_row), first) in &rows {
                for ((column, in_column), second) in columns.iter().filter(|((column, _), _)| row <= column) {
                    let terms = rates.iter().map(|rate| {
                        let term = Summand {
                            equalities: [&in_row[..], in_column].concat(),
                            ..(rate * *first * *second).into()
                        };
                        self.entry(atoms, &[*row, *column], &interaction.domain, term)
                    });
                    diffusion.entry((*row, *column)).or_default().extend(terms);
                }
            }
        }
        Ok(diffusion)
    }

    /// By species, the terms r √(s⁺ + s⁻) dW of its Langevin equation.
    pub(super) fn noise(&self, atoms: &mut Atoms, rates: &[Vec<Expr>]) -> Vec<Vec<Expr>> {
        let mut noise = vec![Vec::new(); self.species.len()];
        for (number, (interaction, rates)) in
            self.interactions.iter().zip(rates).enumerate().filter(|(_, (own, _))| !own.is_compound)
        {
            let increment = atoms.make(Kind::Increment(number), interaction.indices());
            let term = Expr::sum(rates.iter().cloned()).sqrt() * increment;
            for (species, net) in interaction.change() {
                self.add(atoms, &mut noise, &species, &interaction.domain, &term * net);
            }
        }
        noise
    }

    pub(super) fn jacobian(&self, atoms: &mut Atoms, drift: &[Vec<Expr>]) -> Result<Matrix> {
        let mut jacobian = Matrix::new();
        for (row, terms) in drift.iter().enumerate() {
            for term in terms {
                cancel::check()?;
                for (column, part) in self.gradient(atoms, term, row) {
                    let entry = self.entry(atoms, &[row, column], &Domain::default(), part);
                    jacobian.entry((row, column)).or_default().push(entry);
                }
            }
        }
        Ok(jacobian)
    }

    /// The terms of the derivatives by the general member of each column, by the chain rule through names and sums.
    fn gradient(&self, atoms: &mut Atoms, expr: &Expr, row: usize) -> Vec<(usize, Summand)> {
        let mut parts = Vec::new();
        for symbol in expr.symbols() {
            let name = Expr::symbol(&symbol);
            let inner = if let Some((column, equalities)) = self.as_general(atoms, &name, 1) {
                vec![(column, Summand { equalities, ..Expr::one().into() })]
            } else if let Some((domain, term)) = atoms.open(&name) {
                let facts: Vec<Fact> = self.species[row].general[0].1.iter().map(Index::fact).collect();
                let inner = self.gradient(atoms, &term, row);
                inner.into_iter().map(|(column, part)| (column, atoms.sum(&domain, part, &facts))).collect()
            } else {
                atoms.meaning(&name).map_or_else(Vec::new, |meaning| self.gradient(atoms, &meaning, row))
            };
            let outer = if inner.is_empty() { Expr::zero() } else { by_quotient_rule(&expr.derivative(&symbol)) };
            for (column, part) in inner {
                parts.extend(
                    outer.terms().iter().map(|outer| (column, Summand { term: outer * &part.term, ..part.clone() })),
                );
            }
        }
        parts
    }
}
