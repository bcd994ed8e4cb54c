//! The coefficients of a model as an author writes them: with its names and its order, and each family once.
//!
//! `reading` takes formulas from the scheme with their `atoms` kept. A `network` of them is either `plain`, with every
//! member written out, or `indexed`. Its coefficients are `sums` over indices, and lists of terms in the model's order.

mod atoms;
mod indexed;
mod network;
mod plain;
mod reading;
mod sums;

use std::collections::HashMap;

pub(crate) use atoms::{Atom, Atoms, Definition, Domain, Index, Kind};
pub(crate) use network::{Interaction, Matrix, Network, Side};
use reading::{Reader, Reading};
pub(crate) use sums::readable;

use super::{Fluctuations, Part, Sparse, Wiener};
use crate::algebra::Expr;
use crate::base::limits;
use crate::error::{Diagnostic, Error, Result};
use crate::model::{Kinetics, Model, RateLaw};
use crate::syntax::tree::{self, Statement, bindings};

/// What no wanted part needs is left empty.
pub(crate) struct Written {
    pub atoms: Atoms,
    pub network: Network,
    /// Whether its families keep their indices.
    pub is_indexed: bool,
    /// By species: whether its drift is an equation as it was typed.
    pub is_typed: Vec<bool>,
    /// By the key of a name or the letters of a family: its place among the factors of a product.
    pub factor_order: HashMap<String, f64>,
    /// By interaction: s⁺, and s⁻ if it is reversible.
    pub rates: Vec<Vec<Expr>>,
    /// The same with falling kinetics, for the master equation.
    pub falling_rates: Vec<Vec<Expr>>,
    /// The terms of each entry. The diffusion has only those on and above its diagonal.
    pub drift: Vec<Vec<Expr>>,
    pub diffusion: Matrix,
    pub environment: Matrix,
    pub jacobian: Matrix,
    /// The terms of the Langevin equations, with the rates in full and by their names.
    pub noise: [Vec<Vec<Expr>>; 2],
    /// Those of white noise and of compound jumps, which hold the volume themselves.
    pub other_noise: Vec<Vec<Expr>>,
}

/// A derivation, and the parts that it has.
pub(crate) type Parts = (Written, Vec<Part>);

/// What a [`Written`] is for.
#[derive(Clone, Copy)]
pub(crate) struct Request<'a> {
    pub model: &'a Model,
    pub kinetics: Kinetics,
    pub volume: &'a Expr,
    pub fluctuations: &'a Fluctuations,
    /// Whether the names of `let` are written out.
    pub expands: bool,
    /// Whether a Langevin equation may be set with its rates in full.
    pub has_full_noise: bool,
}

fn factor_order(statements: &[Statement]) -> HashMap<String, f64> {
    let rates = statements.iter().flat_map(|statement| match &statement.kind {
        tree::Kind::Interaction(interaction) => interaction.rates.as_slice(),
        tree::Kind::Equation(_, right) | tree::Kind::Differential(_, right) => std::slice::from_ref(right),
        _ => &[],
    });
    let lets = statements.iter().flat_map(|statement| match &statement.kind {
        tree::Kind::Declaration(tree::Declared::Let, groups) => groups.as_slice(),
        _ => &[],
    });
    let lets: Vec<_> = lets.flat_map(|group| bindings(std::slice::from_ref(group))).collect();
    reading::factor_order(rates.chain(lets.into_iter().flat_map(|binding| &binding.value)))
}

impl Request<'_> {
    /// With every member of a family written out.
    pub fn plain(self, parts: &[Part]) -> Result<Written> {
        let (model, mut atoms) = (self.model, Atoms::default());
        // Without names and equations, only the order of the factors is taken from the statements.
        let has_spellings = !(model.definitions.is_empty() && model.functions.is_empty() && model.equations.is_empty());
        let expanded = if has_spellings { model.expanded_statements()? } else { None };
        let (source, typed) = model.statements().unzip();
        let network = plain::network(model, source.zip(expanded.as_deref()), &mut atoms, !self.expands)?;
        self.derive(atoms, network, typed.unwrap_or_default(), parts)
    }

    /// With each family once. It holds those of the `parts` that have such a form, and says why the others have none.
    pub fn indexed(self, parts: &[Part]) -> Result<(Option<Parts>, Vec<Diagnostic>)> {
        let mut atoms = Atoms::default();
        let (mut network, statements) = match self.indexed_network(&mut atoms) {
            Ok(found) => found,
            Err(reason) => return Ok((None, vec![reason])),
        };
        let (mut kept, mut reasons) = (Vec::new(), Vec::<Diagnostic>::new());
        for &part in parts {
            match self.why_not_indexed(part, &atoms, &network) {
                Some(reason) if reasons.iter().any(|known| known.message() == reason) => {}
                Some(reason) => reasons.push(Diagnostic::error(reason)),
                None => kept.push(part),
            }
        }
        if self.expands && !kept.is_empty() {
            let coefficients = network.interactions.iter_mut().flat_map(|own| &mut own.coefficients);
            let formulas = coefficients.chain(network.equations.iter_mut().flat_map(|own| &mut own.terms));
            formulas.for_each(|formula| *formula = atoms.unfolded(formula));
        }
        Ok((Some((Written { is_indexed: true, ..self.derive(atoms, network, statements, &kept)? }, kept)), reasons))
    }

    fn indexed_network(&self, atoms: &mut Atoms) -> Reading<(Network, &[Statement])> {
        let scheme = self.model.statements().filter(|_| !self.model.families.is_empty());
        let (source, statements) = scheme.ok_or_else(|| Diagnostic::error("the model has no family"))?;
        if self.model.has_randomness() || statements.iter().any(|own| matches!(own.kind, tree::Kind::Differential(..)))
        {
            return Err(Diagnostic::error(
                "differentials, noises, bursts and random events are derived member by member",
            ));
        }
        Ok((indexed::network(self.model, Reader::new(self.model, source, atoms, true), statements)?, statements))
    }

    fn why_not_indexed(&self, part: Part, atoms: &Atoms, network: &Network) -> Option<&'static str> {
        let is_falling = self.kinetics == Kinetics::Falling;
        let is_inferred = self.model.interactions.iter().any(|interaction| interaction.from_equation);
        let has_indexed_count = || {
            let mass_action = network.interactions.iter().filter(|own| own.law == RateLaw::MassAction);
            let mut reactants = mass_action.flat_map(|own| own.sides[..own.coefficients.len()].iter().flatten());
            reactants.any(|(_, count)| count.as_integer().is_none())
        };
        Some(match part {
            Part::Conservation | Part::Parameters => return None,
            Part::Moments => "moment equations are derived member by member",
            _ if is_inferred && (is_falling || !matches!(part, Part::Drift | Part::Jacobian)) => {
                "the interactions behind the equations of populations are inferred member by member"
            }
            Part::Master if self.model.continuous_equations().next().is_some() => {
                "the master equation with continuous variables is derived member by member"
            }
            _ if (is_falling || part == Part::Master) && has_indexed_count() => {
                "a falling power needs a count that is a number"
            }
            _ if (self.expands || part == Part::Jacobian) && !atoms.can_unfold() => {
                "a family of `let` names is defined piece by piece"
            }
            _ => return None,
        })
    }

    fn derive(&self, mut atoms: Atoms, network: Network, statements: &[Statement], parts: &[Part]) -> Result<Written> {
        let wants = |any: &[Part]| any.iter().any(|part| parts.contains(part));
        let (own, unit) = (&mut atoms, self.volume.powi(-1));
        let rates = network.rates(own, self.kinetics, &unit);
        let has_drift = wants(&[Part::Drift, Part::FokkerPlanck, Part::Langevin, Part::Jacobian]);
        let mut drift = if has_drift { network.drift(own, &rates, self.kinetics) } else { Vec::new() };
        let Fluctuations { drift: more, demographic, environmental, processes, .. } = self.fluctuations;
        let is_random = self.model.has_randomness();
        drift.iter_mut().zip(more).filter(|_| is_random).for_each(|(terms, more)| terms.extend(more.iter().cloned()));
        let mut other_noise = vec![Vec::new(); network.species.len()];
        for (process, column) in processes {
            let increment = match process {
                Wiener::Named(symbol) => own.make(Kind::Differential, vec![Expr::symbol(symbol)]),
                Wiener::Numbered(number) => own.make(Kind::Increment(*number), Vec::new()),
            };
            column.iter().for_each(|(species, entry)| other_noise[*species].push(entry * &increment));
        }
        let with = |mut matrix: Matrix, more: &Sparse| {
            more.iter().for_each(|(at, entry)| matrix.entry(*at).or_default().extend(entry.terms().iter().cloned()));
            matrix
        };
        let has_diffusion = wants(&[Part::Diffusion, Part::FokkerPlanck]);
        let pairs = || network.interactions.iter().map(|own| (own.sides[0].len() + own.sides[1].len()).pow(2) / 2);
        if has_diffusion && pairs().sum::<usize>() > 8 * limits::MODEL_TERMS {
            let message = format!("the diffusion has more terms than the limit of {}", 8 * limits::MODEL_TERMS);
            return Err(Error::model(message, "ask for fewer parts with `--only`"));
        }
        let noise = wants(&[Part::Langevin]).then(|| {
            let named = network.interactions.iter().enumerate().map(|(number, interaction)| {
                let name = |direction: usize| own.make(Kind::Rate(number, direction == 1), interaction.indices());
                (0..interaction.coefficients.len()).map(name).collect()
            });
            let named: Vec<Vec<Expr>> = named.collect();
            [if self.has_full_noise { network.noise(own, &rates) } else { Vec::new() }, network.noise(own, &named)]
        });
        Ok(Written {
            falling_rates: if wants(&[Part::Master]) {
                network.rates(own, Kinetics::Falling, &unit)
            } else {
                Vec::new()
            },
            diffusion: if has_diffusion { with(network.diffusion(own, &rates)?, demographic) } else { Matrix::new() },
            environment: with(Matrix::new(), environmental),
            other_noise,
            jacobian: if wants(&[Part::Jacobian]) { network.jacobian(own, &drift)? } else { Matrix::new() },
            noise: noise.unwrap_or_default(),
            factor_order: factor_order(statements),
            is_indexed: false,
            is_typed: network.has_only_an_equation(&atoms, self.kinetics),
            atoms,
            network,
            rates,
            drift,
        })
    }
}
