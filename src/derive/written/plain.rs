//! The network of any model, written out member by member, with the names of `let` put back where they were typed.

use std::collections::HashMap;
use std::sync::Arc;

use super::atoms::{Atom, Atoms, Definition, Domain, Kind};
use super::network::{Equation, Interaction, Network, Species};
use super::reading::{Reader, Reading};
use crate::algebra::{Expr, Rational, Substitution, Symbol};
use crate::error::Source;
use crate::model::{self, Kinetics, Model, RateLaw, Rates, Side, TIME_STEP};
use crate::syntax::tree::{self, Statement};

/// How expressions were typed, by their values. Whatever is found is equal to what was sought.
#[derive(Default)]
struct Spellings {
    /// Whole coefficients.
    coefficients: HashMap<Expr, Expr>,
    /// Names, and the terms of equations, each without its number.
    parts: HashMap<Expr, Expr>,
    equations: HashMap<Expr, Vec<Expr>>,
}

/// The factors of an expression, and the number that multiplies them.
fn split(expr: &Expr) -> (Expr, &Rational) {
    let (coefficient, factors) = expr.factors();
    (Expr::product(factors.iter().cloned()), coefficient)
}

impl Spellings {
    fn add_part(&mut self, value: &Expr, typed: &Expr) {
        // A name for one symbol would take the place of that everywhere.
        let (factors, coefficient) = split(value);
        if factors.size() > 1 && value != typed {
            self.parts.entry(factors).or_insert_with(|| typed.scaled(&coefficient.recip()));
        }
    }

    fn of_part(&self, expr: &Expr) -> Option<Expr> {
        let (factors, coefficient) = (!self.parts.is_empty() && expr.size() > 1).then(|| split(expr))?;
        Some(self.parts.get(&factors)?.scaled(coefficient))
    }

    fn restored(&self, expr: &Expr) -> Expr {
        match self.coefficients.get(expr) {
            Some(typed) => typed.clone(),
            None if self.parts.is_empty() => expr.clone(),
            None => expr.replace(&mut |part| self.of_part(part)),
        }
    }

    fn read(
        mut reader: Reader<'_>,
        statements: &[Statement],
        keeps_names: bool,
        noiseless: &Substitution,
    ) -> Reading<Self> {
        let mut spellings = Self::default();
        let known = reader.atoms.definitions.len();
        reader.define(statements)?;
        let heads: Vec<Atom> = reader.atoms.definitions[known..].iter().map(|own| own.head.clone()).collect();
        let has_names = keeps_names && !heads.is_empty();
        for head in heads.into_iter().filter(|head| keeps_names && head.operands.is_empty()) {
            let name = reader.atoms.make(head.kind, Vec::new());
            spellings.add_part(&reader.atoms.unfolded(&name), &name);
        }
        for statement in statements {
            match &statement.kind {
                tree::Kind::Interaction(interaction) if has_names => {
                    for rate in &interaction.rates {
                        let typed = reader.formula(rate)?;
                        spellings.coefficients.entry(reader.atoms.unfolded(&typed)).or_insert(typed);
                    }
                }
                tree::Kind::Equation(_, right) => {
                    let terms = Vec::from_iter(reader.terms(right)?.iter().map(|term| term.substitute(noiseless)));
                    let values: Vec<Expr> = terms.iter().map(|term| reader.atoms.unfolded(term)).collect();
                    // The interactions that are inferred have such terms as their rates.
                    for term in terms.iter().filter(|_| has_names) {
                        let expanded = term.expand().unwrap_or_else(|_| Expr::zero());
                        for part in [term].into_iter().chain(expanded.terms()) {
                            spellings.add_part(&reader.atoms.unfolded(part), part);
                        }
                    }
                    let value = Expr::sum(values.iter().cloned());
                    spellings.equations.insert(value, if keeps_names { terms } else { values });
                }
                _ => {}
            }
        }
        Ok(spellings)
    }

    /// For SBML and BioNetGen, whose named expressions are known only by their values.
    fn of_definitions(model: &Model, atoms: &mut Atoms) -> Self {
        let mut spellings = Self::default();
        let head = |name: &String| Atom { kind: Kind::Name(vec![name.clone()]), operands: Vec::new() };
        let named =
            || model.definitions.iter().filter(|(name, value)| value.size() > 1 && !Symbol::new(name).is_time());
        for (name, value) in named() {
            spellings.add_part(value, &atoms.make(head(name).kind, Vec::new()));
        }
        for (name, value) in named() {
            // Only its parts get their names back, or it would be defined as itself.
            let inner =
                |part: &Expr| if split(part).0 == split(value).0 { part.clone() } else { spellings.restored(part) };
            let terms = vec![value.with_operands(value.operands().iter().map(inner).collect())];
            atoms.define(Definition { head: head(name), domain: Domain::default(), terms });
        }
        spellings
    }
}

/// `scheme` has the model's statements with their families written out, if it was a scheme.
pub(super) fn network(
    model: &Model,
    scheme: Option<(&Arc<Source>, &[Statement])>,
    atoms: &mut Atoms,
    keeps_names: bool,
) -> Reading<Network> {
    let spellings = match scheme {
        Some((source, statements)) => {
            let white = model
                .noises
                .iter()
                .filter(|noise| noise.group().is_some())
                .map(|noise| (noise.symbol.clone(), Expr::zero()));
            let noiseless = white.chain([(Symbol::new(TIME_STEP), Expr::one())]).collect();
            Spellings::read(Reader::new(model, source, atoms, false), statements, keeps_names, &noiseless)?
        }
        None if keeps_names => Spellings::of_definitions(model, atoms),
        None => Spellings::default(),
    };
    let names: Vec<Expr> = model.symbols().iter().map(Expr::symbol).collect();
    let side = |side: &Side| side.iter().map(|(at, count)| (names[*at].clone(), Expr::number(count.clone()))).collect();
    let rates = Rates { model, kinetics: Kinetics::Power, unit: Expr::one(), floored: false };
    let interaction = |own: &model::Interaction| {
        let restored = |(coefficient, side): (&Expr, &Side)| {
            let reactants =
                (own.from_equation && own.law == RateLaw::MassAction).then(|| rates.mass_action(&Expr::one(), side));
            let whole =
                reactants.and_then(|reactants| Some(spellings.of_part(&(coefficient * &reactants))? / reactants));
            // A name that holds a reactant would leave that in a denominator.
            let is_clean = |found: &Expr| side.iter().all(|(at, _)| !found.factors().1.contains(&names[*at].powi(-1)));
            whole.filter(is_clean).unwrap_or_else(|| spellings.restored(coefficient))
        };
        let net = own.net.as_ref().map(|net| vec![spellings.restored(net)]);
        Interaction {
            domain: Domain::default(),
            sides: [side(&own.reactants), side(&own.products)],
            law: own.law,
            coefficients: own.coefficients().zip([&own.reactants, &own.products]).map(restored).collect(),
            in_drift: if own.from_equation { Some(Vec::new()) } else { net },
            is_compound: own.random.is_compound(),
        }
    };
    let equation = |own: &model::Equation| Equation {
        domain: Domain::default(),
        species: names[own.species].clone(),
        terms: spellings.equations.get(&own.right).cloned().unwrap_or_else(|| vec![spellings.restored(&own.right)]),
    };
    let species = model.species.iter().zip(&names).map(|(species, name)| Species {
        general: [(name.clone(), Vec::new()), (name.clone(), Vec::new())],
        is_continuous: species.continuous || model.states_noise,
    });
    Ok(Network {
        species: species.collect(),
        places: model.positions(),
        families: HashMap::new(),
        interactions: model.interactions.iter().map(interaction).collect(),
        equations: model.equations.iter().map(equation).collect(),
    })
}
