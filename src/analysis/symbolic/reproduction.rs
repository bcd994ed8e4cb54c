//! The basic reproduction number of an epidemic, by the next-generation matrix.
//!
//! At the disease-free state, the Jacobian among the infected species is F − V, where F holds the new infections.
//! R₀ is the largest eigenvalue of FV⁻¹, and so the largest root of det(λV − F).

use std::collections::BTreeSet;

use nalgebra::DMatrix;
use num_traits::Signed;

use super::problem::SymbolicSystem;
use super::solve::FaceSolver;
use super::tidy::Simplifier;
use crate::algebra::polynomial::{Budget, Exhausted, Fraction, Ring, Work, determinant};
use crate::algebra::{Expr, Function, Rational, Substitution, Symbol};
use crate::analysis::counters::Counters;
use crate::analysis::stability::spectrum::{blocks, eigenvalues, modulus, reach};
use crate::analysis::steady::Steady;
use crate::base::StableSort;
use crate::error::{Error, Result, did_you_mean};
use crate::model::{Kinetics, Model, Rates};

/// Steps for the formula.
const STEPS: u64 = 200_000_000;
/// Species in a model whose number is sought.
const MOST_SPECIES: usize = 300;
/// An eigenvalue of V below this share of its entries is 0.
const ZERO_RATE: f64 = 1e-12;

/// The mean number of new infections that one infection leads to, where all others are free of it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ReproductionNumber {
    /// The infected species, by index.
    pub infected: Vec<usize>,
    /// The equilibrium without them. What the equations leave open there has its initial value.
    pub disease_free: Vec<Expr>,
    /// In the parameters, unless that takes a root of a cubic or worse.
    pub formula: Option<Expr>,
    /// At the model's values, if it has them.
    pub value: Option<f64>,
}

type Matrix = Vec<Vec<Expr>>;

/// Whether a name is `letter` with an index, as `Sh`, `I_v` and `I2` are, or starts with `word`.
fn is_named(name: &str, letter: char, word: &str) -> bool {
    let index = name.strip_prefix([letter, letter.to_ascii_lowercase()]);
    let is_index =
        |index: &str| index.split('_').next().unwrap_or_default().chars().filter(|c| c.is_alphabetic()).count() <= 1;
    index.is_some_and(is_index) || name.to_lowercase().starts_with(word)
}

fn refusal(reason: &str) -> Error {
    Error::model(
        format!("there is no R0: {reason}"),
        "name every species that carries the infection, as in `--infected E,I`",
    )
}

/// ∂`rates`/∂`infected` at a state.
fn jacobian(model: &Model, rates: &[Expr], infected: &[usize], state: &Substitution) -> Matrix {
    let entry = |row: usize, column: usize| rates[row].derivative(&model.species[column].symbol).substitute(state);
    infected.iter().map(|&row| infected.iter().map(|&column| entry(row, column)).collect()).collect()
}

/// The species that stay absent together with those named like I, and that pass the infection on to them.
fn guess_infected(model: &Model, steady: &Steady) -> Option<Vec<usize>> {
    let drift = &steady.equations[..steady.count()];
    let named = |at: &usize, letter, word| is_named(&model.species[*at].name, letter, word);
    let (susceptible, mut absent): (Vec<usize>, Vec<usize>) =
        (0..drift.len()).partition(|at| named(at, 'S', "suscept"));
    absent.retain(|&at| !model.species[at].continuous && !drift[at].is_zero() && !susceptible.is_empty());
    loop {
        let (count, gone) = (absent.len(), steady.zeros(&absent));
        absent.retain(|&at| drift[at].substitute(&gone).is_zero());
        if absent.len() == count {
            break;
        }
    }
    let entries = jacobian(model, drift, &absent, &steady.zeros(&absent));
    let pattern =
        DMatrix::from_fn(absent.len(), absent.len(), |row, column| f64::from(!entries[row][column].is_zero()));
    let is_named_infected = |block: &Vec<usize>| block.iter().any(|&at| named(&absent[at], 'I', "infect"));
    let chains = blocks(&pattern).into_iter().filter(is_named_infected).flatten().collect();
    // Whatever leads to those must be absent too, or they would not stay so.
    let leads_to_them = reach(&pattern.transpose(), chains);
    let infected = Vec::from_iter((0..absent.len()).filter(|&at| leads_to_them[at]).map(|at| absent[at]));
    (!infected.is_empty()).then_some(infected)
}

/// By species: the rate at which it gains new infections.
///
/// Those use up an uninfected species, or add to the infected at a rate that depends on one. Births of their products count too.
fn new_infections(model: &Model, infected: &[usize], values: &Substitution) -> Vec<Expr> {
    let rates = Rates { model, kinetics: Kinetics::Power, unit: Expr::one(), floored: false };
    let (positions, mut gains) = (model.positions(), Vec::new());
    for interaction in model.mean_field().iter() {
        let (forward, reverse) = rates.of(interaction);
        for (rate, sign) in [(Some(forward), 1), (reverse, -1)] {
            let Some(rate) = rate else { continue };
            let change =
                interaction.change().into_iter().map(|(at, net)| (at, net * Rational::from_integer(sign.into())));
            let (inside, outside): (Vec<_>, Vec<_>) = change.partition(|(at, _)| infected.contains(at));
            let adds = inside.iter().map(|(_, net)| net).sum::<Rational>().is_positive();
            let meets =
                rate.symbols().iter().any(|symbol| positions.get(symbol).is_some_and(|at| !infected.contains(at)));
            let is_contact = outside.iter().any(|(_, net)| net.is_negative()) || (adds && meets);
            let gained = inside.into_iter().filter(|(_, net)| net.is_positive() && (adds || is_contact));
            gains.extend(gained.map(|(at, net)| (at, is_contact, rate.substitute(values).scaled(&net))));
        }
    }
    let contacts: BTreeSet<usize> = gains.iter().filter(|(_, is_contact, _)| *is_contact).map(|(at, ..)| *at).collect();
    let rate = |species: usize| {
        let counted = gains.iter().filter(|(at, ..)| *at == species && (contacts.is_empty() || contacts.contains(at)));
        Expr::sum(counted.map(|(.., rate)| rate.clone()))
    };
    (0..model.species.len()).map(rate).collect()
}

/// Of the equilibria without the infected, the one with the most species.
fn disease_free(model: &Model, problem: &SymbolicSystem, infected: &[usize]) -> Result<Vec<Expr>> {
    let mut face = problem.steady.substitute(&problem.steady.zeros(infected));
    for &at in infected {
        if !face.equations[at].vanishes().unwrap_or(false) {
            return Err(refusal(&format!("`{}` arises where nothing is infected", model.species[at].name)));
        }
        face.equations[at] = Expr::symbol(&face.variables[at]);
    }
    let found = FaceSolver::new(model, &face).run()?;
    let states =
        found.closed_forms.iter().chain(&found.continua).filter(|point| point.polynomials.is_empty()).map(|point| {
            let starts: Substitution =
                point.free.iter().map(|&at| (face.variables[at].clone(), problem.initial[at].clone())).collect();
            Vec::from_iter(point.state.iter().map(|value| value.substitute(&starts)))
        });
    let is_feasible = |state: &Vec<Expr>| {
        state.iter().enumerate().all(|(at, x)| !face.is_population(at) || !model.value_of(x).is_some_and(|x| x < 0.0))
    };
    let mut states: Vec<Vec<Expr>> = states.filter(is_feasible).collect();
    let absent = |state: &Vec<Expr>| state.iter().filter(|value| value.is_zero()).count();
    states.stable_sort_by_key(absent);
    match &states[..] {
        _ if !found.eliminated.is_empty() || !found.unsolved.is_empty() => {
            Err(refusal("the disease-free state has no closed form"))
        }
        [] => Err(refusal("there is no disease-free equilibrium")),
        [first, second, ..] if absent(first) == absent(second) => {
            Err(refusal("there are several disease-free equilibria"))
        }
        _ => Ok(states.swap_remove(0)),
    }
}

/// The largest root of det(λV − F), if its factors are of degree 2 or less.
fn largest_root(new: &Matrix, transitions: &Matrix, simplifier: &mut Simplifier, budget: &Budget) -> Work<Expr> {
    let variable = Symbol::new("the root");
    let (mut ring, mut rows) = (Ring::new(std::slice::from_ref(&variable)), Vec::new());
    for (new, transitions) in new.iter().zip(transitions) {
        let entries = new.iter().zip(transitions).map(|(f, v)| Expr::symbol(&variable) * v - f);
        let entries = entries.map(|entry| ring.fraction(&entry, &mut BTreeSet::new(), budget));
        rows.push(Fraction::common_factor(&entries.collect::<Work<Vec<_>>>()?, budget)?);
    }
    let (commons, rows): (Vec<_>, Vec<_>) = rows.into_iter().unzip();
    let polynomial =
        commons.iter().fold(Fraction::from(determinant(&rows, budget)?), Fraction::times).factored(budget)?;
    let mut roots = Vec::new();
    for factor in polynomial.zeros().filter(|factor| factor.degree(0) > 0 && factor.as_variable().is_none()) {
        let coefficients: Vec<Expr> =
            factor.coefficients(0).iter().map(|coefficient| ring.polynomial_expr(coefficient)).collect();
        roots.push(match &coefficients[..] {
            [c, b] => simplifier.factored(&(-c / b)),
            [c, b, a] => {
                let (half, product) =
                    (simplifier.factored(&(-b / (a * Expr::integer(2)))), simplifier.factored(&(-c / a)));
                &half + (half.powi(2) + product).sqrt()
            }
            _ => return Err(Exhausted),
        });
    }
    roots.into_iter().reduce(|a, b| Expr::call(Function::Max, [a, b])).ok_or(Exhausted)
}

impl Model {
    /// R₀ of an epidemic, as a formula and a value. Parameters set by [`Model::with_value`] are put in.
    ///
    /// With no `infected` species, they are found from names such as `S` and `I`.
    pub fn reproduction_number(&self, infected: &[&str]) -> Result<ReproductionNumber> {
        self.next_generation(infected, true)
    }

    pub(crate) fn next_generation(&self, names: &[&str], in_symbols: bool) -> Result<ReproductionNumber> {
        let index = |name: &&str| {
            let symbol = self.lookup(name).and_then(|meaning| meaning.as_symbol().cloned());
            let found = self.species.iter().position(|species| Some(&species.symbol) == symbol.as_ref());
            found.ok_or_else(|| Error::usage(format!("`{name}` is not a species"), did_you_mean(name, self.species())))
        };
        let given: BTreeSet<usize> = names.iter().map(index).collect::<Result<_>>()?;
        let has = |letter, word| self.species.iter().any(|species| is_named(&species.name, letter, word));
        if self.species.len() > MOST_SPECIES || (given.is_empty() && !(has('S', "suscept") && has('I', "infect"))) {
            return Err(refusal("the model is too large, or has no species named like S and I"));
        }
        // The recovered are a part of the population, whether or not anything depends on them.
        let is_recovered =
            |at: usize| ["recover", "remov"].iter().any(|word| is_named(&self.species[at].name, 'R', word));
        let counters = Counters::among(self, &|at| !given.contains(&at) && !is_recovered(at));
        counters.held(self).next_generation_with(counters, given, in_symbols)
    }

    /// The `counters` are held. The infected are `given`, or else guessed.
    fn next_generation_with(
        &self,
        counters: Counters,
        given: BTreeSet<usize>,
        in_symbols: bool,
    ) -> Result<ReproductionNumber> {
        let problem = SymbolicSystem::new(self, counters, in_symbols)?;
        let drift = &problem.steady.equations[..self.species.len()];
        let infected =
            if given.is_empty() { guess_infected(self, &problem.steady) } else { Some(Vec::from_iter(given)) };
        let infected = infected.ok_or_else(|| refusal("no infection stays absent"))?;
        let (mut simplifier, disease_free) = (Simplifier::new(self), disease_free(self, &problem, &infected)?);
        let state: Substitution = self.symbols().into_iter().zip(disease_free.iter().cloned()).collect();
        let gains = new_infections(self, &infected, &problem.values);
        let losses: Vec<Expr> = gains.iter().zip(drift).map(|(gain, rate)| gain - rate).collect();
        let [new, transitions] = [gains, losses].map(|rates| jacobian(self, &rates, &infected, &state));
        if new.iter().flatten().all(Expr::is_zero) || !new.iter().chain(&transitions).flatten().all(Expr::is_finite) {
            return Err(refusal("nothing infects at the disease-free state, or a rate is undefined there"));
        }
        let constants = self.values(&[])?.constants;
        let numbers = |matrix: &Matrix| {
            let entries = matrix.iter().flatten().map(|entry| entry.substitute(&constants).to_f64());
            Some(DMatrix::from_row_slice(infected.len(), infected.len(), &entries.collect::<Option<Vec<f64>>>()?))
        };
        let mut value = None;
        if let (Some(new), Some(transitions)) = (numbers(&new), numbers(&transitions)) {
            let lasts = eigenvalues(&transitions).iter().any(|rate| rate.re <= ZERO_RATE * transitions.amax());
            let inverse =
                transitions.try_inverse().filter(|_| !lasts).ok_or_else(|| refusal("an infection never ends"))?;
            value = eigenvalues(&(new * inverse)).into_iter().map(modulus).reduce(f64::max);
        }
        let formula =
            in_symbols.then(|| largest_root(&new, &transitions, &mut simplifier, &Budget::new(STEPS)).ok()).flatten();
        if formula.is_none() && value.is_none() {
            return Err(refusal("it has no closed form, and some parameters have no values"));
        }
        Ok(ReproductionNumber {
            infected,
            disease_free: disease_free.iter().map(|value| simplifier.factored(value)).collect(),
            formula,
            value,
        })
    }
}
