//! White noise in rates and equations: dx = … + Σ G_j dW_j, where the W_j may be correlated.

use std::collections::BTreeMap;

use num_traits::{One, Signed};

use super::Sparse;
use crate::algebra::{Expr, Rational};
use crate::error::Place;
use crate::model::{Interaction, Model, NoiseKind, Rates, Side};

/// One noise in one interaction or equation. It moves the state by `change` times `amplitude` times dW.
#[derive(Clone)]
pub(crate) struct WhiteTerm {
    pub change: Side,
    pub amplitude: Expr,
    /// What messages call it.
    pub label: String,
    pub place: Option<Place>,
}

pub(crate) struct WhiteNoise<'a> {
    model: &'a Model,
    /// By noise of the model. That of a red noise is what drives it.
    pub terms: Vec<Vec<WhiteTerm>>,
}

impl<'a> WhiteNoise<'a> {
    pub fn new(rates: &Rates<'a>) -> Self {
        let (model, mut terms) = (rates.model, vec![Vec::new(); rates.model.noises.len()]);
        let of_equation = |species: usize, amplitude: Expr, place: &Option<Place>| WhiteTerm {
            change: vec![(species, Rational::one())],
            label: format!("{}'", model.species[species].name),
            place: place.clone(),
            amplitude,
        };
        for interaction in &model.interactions {
            for (noise, coefficient) in interaction.random.white.iter().filter(|_| !interaction.change().is_empty()) {
                terms[*noise].push(WhiteTerm {
                    change: interaction.change(),
                    amplitude: rates.of(&Interaction { forward: coefficient.clone(), ..interaction.clone() }).0,
                    label: model.interaction_text(interaction),
                    place: interaction.place.clone(),
                });
            }
        }
        for equation in &model.equations {
            for (noise, coefficient) in &equation.white {
                terms[*noise].push(of_equation(equation.species, coefficient.clone(), &equation.place));
            }
        }
        for (noise, terms) in model.noises.iter().zip(&mut terms) {
            if let NoiseKind::Red { species, tau } = &noise.kind {
                terms.push(of_equation(*species, (Expr::integer(2) / tau).sqrt(), &noise.place));
            }
        }
        Self { model, terms }
    }

    /// G_j, by species.
    pub fn column(&self, noise: usize) -> BTreeMap<usize, Expr> {
        let mut entries = BTreeMap::<usize, Vec<Expr>>::new();
        for WhiteTerm { change, amplitude, .. } in &self.terms[noise] {
            change.iter().for_each(|(species, net)| entries.entry(*species).or_default().push(amplitude.scaled(net)));
        }
        entries.into_iter().map(|(species, terms)| (species, Expr::sum(terms))).collect()
    }

    /// The noises that may be correlated with one another, with their correlation.
    fn groups(&self) -> Vec<(std::ops::Range<usize>, Expr)> {
        let mut first = 0;
        let groups = self
            .model
            .noise_groups()
            .flat_map(|all| all.chunks(if all[0].constant().is_zero() { 1 } else { all.len() }));
        let group = |members: &[crate::model::NoiseSource]| {
            first += members.len();
            (first - members.len()..first, if members.len() > 1 { members[0].constant().clone() } else { Expr::zero() })
        };
        groups.map(group).collect()
    }

    /// Each pair of noises that are not independent, in both orders, with their correlation.
    fn pairs(&self) -> impl Iterator<Item = (usize, usize, Expr)> {
        self.groups().into_iter().flat_map(|(members, correlation)| {
            let pairs = members.clone().flat_map(move |j| members.clone().map(move |k| (j, k)));
            pairs.map(move |(j, k)| (j, k, if j == k { Expr::one() } else { correlation.clone() }))
        })
    }

    /// D = Σ ρ_jk G_j G_kᵀ, on and above its diagonal.
    pub fn diffusion(&self) -> Sparse {
        let columns = Vec::from_iter((0..self.terms.len()).map(|noise| self.column(noise)));
        let mut entries = BTreeMap::<(usize, usize), Vec<Expr>>::new();
        for (j, k, correlation) in self.pairs() {
            for (row, first) in &columns[j] {
                for (column, second) in columns[k].range(row..) {
                    entries.entry((*row, *column)).or_default().push(&correlation * first * second);
                }
            }
        }
        entries.into_iter().map(|(at, terms)| (at, Expr::sum(terms))).collect()
    }

    /// What Stratonovich's sense adds to the drift of Itô's: ½ Σ ρ_jk (G_k·∇) G_j, by species.
    pub fn induced_drift(&self) -> BTreeMap<usize, Expr> {
        let (positions, mut drift) =
            (std::cell::LazyCell::new(|| self.model.positions()), BTreeMap::<usize, Vec<Expr>>::new());
        for (j, k, correlation) in self.pairs().filter(|(j, ..)| self.model.noises[*j].is_stratonovich()) {
            let along = self.column(k);
            for (species, entry) in self.column(j) {
                let gradient = entry.gradient(&|symbol| positions.get(symbol).copied());
                let terms = gradient
                    .iter()
                    .filter_map(|(by, slope)| Some(slope * along.get(by)? * &correlation / Expr::integer(2)));
                drift.entry(species).or_default().extend(terms);
            }
        }
        drift
            .into_iter()
            .map(|(species, terms)| (species, Expr::sum(terms)))
            .filter(|(_, sum)| !sum.is_zero())
            .collect()
    }

    /// The terms of each of some independent Wiener processes that have the same effect. `bind` puts the values in.
    ///
    /// With the correlation ρ ≥ 0, each noise is √(1 − ρ) of a process of its own and √ρ of a common one. Otherwise the
    /// symmetric root of their matrix mixes them all.
    pub fn independent(&self, bind: &dyn Fn(&Expr) -> Expr) -> Vec<Vec<WhiteTerm>> {
        let mut processes = Vec::new();
        for (members, correlation) in self.groups() {
            let (rho, one, count) = (bind(&correlation), Expr::one(), Expr::integer(members.len() as i64));
            let own = (&one - &rho).sqrt();
            let mixed = |weight: &dyn Fn(usize) -> Expr| {
                let terms = members.clone().flat_map(|noise| self.terms[noise].iter().map(move |term| (noise, term)));
                let terms = terms.map(|(noise, term)| WhiteTerm {
                    amplitude: weight(noise) * bind(&term.amplitude),
                    ..term.clone()
                });
                Vec::from_iter(terms.filter(|term| !term.amplitude.is_zero()))
            };
            let has_common = rho.as_number().is_some_and(|rho| !rho.is_negative());
            let others =
                if has_common { Expr::zero() } else { ((&one + (&count - &one) * &rho).sqrt() - &own) / &count };
            processes.extend(
                members.clone().map(|j| mixed(&|noise| if noise == j { &own + &others } else { others.clone() })),
            );
            processes.extend(has_common.then(|| mixed(&|_| rho.sqrt())));
        }
        processes.retain(|terms| !terms.is_empty());
        processes
    }
}
