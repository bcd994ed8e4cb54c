//! The rates s⁺ and s⁻ of an interaction, and the drift that they give.

use num_traits::One;

use super::{Equation, Interaction, Model, RateLaw, Side};
use crate::algebra::{Expr, Function, Rational, number};
use crate::error::Place;

/// How a rate depends on m reactants of one species.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum Kinetics {
    /// x^m, the law of large populations.
    #[default]
    Power,
    /// x(x − 1/Ω)…(x − (m − 1)/Ω), which counts distinct individuals.
    Falling,
}

impl Kinetics {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Power => "power",
            Self::Falling => "falling",
        }
    }
}

impl Interaction {
    /// An irreversible one that a file states itself.
    pub(crate) fn one_way([reactants, products]: [Side; 2], law: RateLaw, forward: Expr, place: Option<Place>) -> Self {
        let (reverse, net, random, why_no_noise) = Default::default();
        Self { reactants, products, law, forward, reverse, net, random, from_equation: false, why_no_noise, place }
    }
}

/// Adds to the count of a species on a side, and gives the new count.
pub(crate) fn add_count<'a>(side: &'a mut Side, species: usize, count: &Rational) -> &'a Rational {
    let at = side.iter().position(|(other, _)| *other == species).unwrap_or_else(|| {
        side.push((species, Rational::default()));
        side.len() - 1
    });
    side[at].1 = number::add(&side[at].1, count);
    &side[at].1
}

impl Model {
    /// Whether an equation moves its species smoothly, and does not become interactions.
    pub(crate) fn is_flow(&self, equation: &Equation) -> bool {
        self.states_noise || self.species[equation.species].continuous
    }

    /// Those that do: the equations of variables, and all of a file that states its own noise.
    pub(crate) fn continuous_equations(&self) -> impl Iterator<Item = &Equation> {
        self.equations.iter().filter(|equation| self.is_flow(equation))
    }
}

pub(crate) struct Rates<'a> {
    pub model: &'a Model,
    pub kinetics: Kinetics,
    /// 1/Ω, one individual.
    pub unit: Expr,
    /// Whether a factor that counts individuals stops at zero, for states between whole counts.
    pub floored: bool,
}

impl Rates<'_> {
    /// s⁺, and s⁻ if the interaction is reversible.
    pub fn of(&self, interaction: &Interaction) -> (Expr, Option<Expr>) {
        self.bound(interaction, &mut |factor| factor)
    }

    /// The same, with what `bind` makes of each coefficient and species.
    pub fn bound(&self, interaction: &Interaction, bind: &mut dyn FnMut(Expr) -> Expr) -> (Expr, Option<Expr>) {
        let mut rate = |coefficient: &Expr, side: &Side| {
            let coefficient =
                bind(if self.floored { self.model.floors.apply(coefficient) } else { coefficient.clone() });
            match interaction.law {
                RateLaw::WholeRate => coefficient,
                RateLaw::MassAction => self.times_reactants(coefficient, side, bind),
            }
        };
        (
            rate(&interaction.forward, &interaction.reactants),
            interaction.reverse.as_ref().map(|k| rate(k, &interaction.products)),
        )
    }

    pub fn mass_action(&self, coefficient: &Expr, side: &Side) -> Expr {
        self.times_reactants(coefficient.clone(), side, &mut |species| species)
    }

    fn times_reactants(&self, coefficient: Expr, side: &Side, bind: &mut dyn FnMut(Expr) -> Expr) -> Expr {
        let mut factors = Vec::with_capacity(1 + side.len());
        factors.push(coefficient);
        for (species, count) in side {
            let x = bind(Expr::symbol(&self.model.species[*species].symbol));
            match self.kinetics {
                _ if count.is_one() => factors.push(x),
                Kinetics::Power => factors.push(x.pow(&Expr::number(count.clone()))),
                Kinetics::Falling => factors.extend((0..number::to_i64(count).unwrap_or(0)).map(|taken| {
                    let left = &x - &self.unit * Expr::integer(taken);
                    if self.floored && taken > 0 { Expr::call(Function::Max, [left, Expr::zero()]) } else { left }
                })),
            }
        }
        Expr::product(factors)
    }

    /// The terms of each species' drift in the mean field, not multiplied out. Equations are taken as written where the kinetics allows.
    pub fn drift_terms(&self) -> Vec<Vec<Expr>> {
        let (mut terms, means) = (self.drift_terms_of(&mut self.model.mean_field().iter()), self.model.red_means());
        terms.iter_mut().flatten().filter(|_| !means.is_empty()).for_each(|term| *term = term.substitute(&means));
        terms
    }

    /// Whether the drift has the terms of this interaction, and not the equation that it was made from.
    pub fn is_in_drift(&self, interaction: &Interaction) -> bool {
        !(self.kinetics == Kinetics::Power && interaction.from_equation)
    }

    /// The same terms, of the equations and of only some interactions.
    pub fn drift_terms_of(&self, interactions: &mut dyn Iterator<Item = &Interaction>) -> Vec<Vec<Expr>> {
        let as_written = self.kinetics == Kinetics::Power;
        let mut terms = vec![Vec::new(); self.model.species.len()];
        for interaction in interactions.filter(|interaction| self.is_in_drift(interaction)) {
            let (forward, reverse) = match interaction.net.as_ref().filter(|_| as_written) {
                Some(net) => (net.clone(), None),
                None => self.of(interaction),
            };
            for (species, net) in interaction.change() {
                terms[species].push(forward.scaled(&net));
                terms[species].extend(reverse.iter().map(|reverse| reverse.scaled(&-&net)));
            }
        }
        for equation in self.model.equations.iter().filter(|equation| as_written || self.model.is_flow(equation)) {
            terms[equation.species].push(equation.right.clone());
        }
        terms
    }
}
