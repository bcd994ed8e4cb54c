//! Jumps of a random size: bursts, events at random times, and the jumps that gamma noise sets off.
//!
//! Each has jump moments, a_k = rate·⟨Δx^k⟩. The first is its part of the drift. Of the second, what is left for one
//! individual ε = 1/Ω → 0 is environmental, and the rest is ε times its part of B.

use std::collections::{BTreeMap, BTreeSet};

use num_traits::Signed;

use crate::algebra::{Expr, Function};
use crate::error::{Diagnostic, Place, Result};
use crate::model::{Draw, Model, NoiseKind, Rates, Side, expectation, factorial};

/// An interaction whose rate a gamma noise multiplies.
pub(super) struct Member {
    pub change: Side,
    pub rate: Expr,
    /// The population of which it uses up one individual, and the value of that.
    pub consumed: Option<(usize, Expr)>,
}

pub(super) enum Size {
    /// The change of each species. It counts individuals if it is that of an interaction, and is else a value.
    Drawn {
        rate: Expr,
        change: BTreeMap<usize, Expr>,
        draws: Vec<Draw>,
        is_interaction: bool,
    },
    Gamma {
        variance: Expr,
        members: Vec<Member>,
    },
}

pub(crate) struct CompoundJump {
    pub(super) size: Size,
    /// What messages call it.
    pub subject: String,
    pub place: Option<Place>,
}

/// ∫(1 − e^(−λu)) ν(du) = ln(1 + λσ²)/σ², for the Lévy measure ν(du) = e^(−u/σ²) du/(σ²u) of gamma noise: the rate of
/// the jumps in which something with the hazard λ happens.
pub(super) fn laplace_exponent(hazard: &Expr, variance: &Expr) -> Expr {
    if variance.is_zero() {
        hazard.clone()
    } else {
        Expr::call(Function::Ln, [Expr::one() + hazard * variance]) / variance
    }
}

/// Each way to split `items` into groups.
fn partitions(items: &[usize]) -> Vec<Vec<Vec<usize>>> {
    let Some((&first, rest)) = items.split_first() else { return vec![Vec::new()] };
    let with_first = |groups: Vec<Vec<usize>>| {
        (0..=groups.len()).map(move |at| {
            let mut groups = groups.clone();
            if at == groups.len() {
                groups.push(vec![first])
            } else {
                groups[at].push(first)
            }
            groups
        })
    };
    partitions(rest).into_iter().flat_map(with_first).collect()
}

/// ∫⟨Π K_a (K_a − ε)…⟩ ν(du) for the firings K_a of the members that are `chosen`, in values.
///
/// In a jump of the size u, each individual is taken with the probability 1 − e^(−μu) for its total hazard μ, by one member
/// in proportion to its rate. A member that takes no one fires a Poisson number of times.
fn factorial_moment(members: &[Member], chosen: &[usize], variance: &Expr, unit: &Expr) -> Expr {
    // Σ weight·e^(−λu), by λ.
    let (mut exponentials, mut factors) = (vec![(Expr::zero(), Expr::one())], Vec::new());
    let (mut taken, mut sources) = (BTreeMap::<usize, i64>::new(), 0);
    for member in chosen.iter().map(|&at| &members[at]) {
        let Some((species, x)) = &member.consumed else {
            factors.push(member.rate.clone());
            sources += 1;
            continue;
        };
        let rivals = members.iter().filter(|other| other.consumed.as_ref().is_some_and(|(own, _)| own == species));
        let (hazard, earlier) = (Expr::sum(rivals.map(|other| &other.rate / x)), taken.entry(*species).or_default());
        factors.push((x - unit * Expr::integer(*earlier)) * (&member.rate / x / &hazard));
        *earlier += 1;
        let later = Vec::from_iter(exponentials.iter().map(|(exponent, weight)| (exponent + &hazard, -weight)));
        exponentials.extend(later);
    }
    let integral = |(exponent, weight): &(Expr, Expr)| match sources {
        0 => -weight * laplace_exponent(exponent, variance),
        _ => {
            let above = factorial(&Expr::integer(sources - 1)) * variance.powi(sources - 1);
            weight * above / (Expr::one() + exponent * variance).powi(sources)
        }
    };
    Expr::product(factors) * Expr::sum(exponentials.iter().map(integral))
}

impl CompoundJump {
    /// All those of a model. `bind` may put values in, and sees each formula before it is divided by.
    pub fn all(rates: &Rates<'_>, bind: &dyn Fn(&Expr) -> Result<Expr>) -> Result<Vec<Self>> {
        let (model, mut jumps): (&Model, _) = (rates.model, Vec::new());
        let mut add = |rate: &Expr,
                       steps: Vec<(usize, Expr)>,
                       draws: Vec<&Draw>,
                       subject: Option<String>,
                       place: &Option<Place>| {
            let mut change = BTreeMap::<usize, Expr>::new();
            for (species, step) in steps {
                let total = change.entry(species).or_insert_with(Expr::zero);
                *total = &*total + bind(&step)?;
            }
            let bound = |draw: &Draw| {
                Ok(Draw { arguments: draw.arguments.iter().map(bind).collect::<Result<_>>()?, ..draw.clone() })
            };
            let draws = draws.into_iter().map(bound).collect::<Result<_>>()?;
            let size = Size::Drawn { rate: bind(rate)?, change, draws, is_interaction: subject.is_some() };
            jumps.push(Self {
                size,
                subject: subject.unwrap_or_else(|| "this event".to_owned()),
                place: place.clone(),
            });
            Result::<()>::Ok(())
        };
        for interaction in model.interactions.iter().filter(|interaction| !interaction.random.bursts.is_empty()) {
            let fixed = interaction.change().into_iter().map(|(species, net)| (species, Expr::number(net)));
            let bursts = &interaction.random.bursts;
            let steps = fixed.chain(bursts.iter().map(|(species, size)| (*species, size.value.clone()))).collect();
            let subject = format!("`{}`", model.interaction_text(interaction));
            let draws = bursts.iter().flat_map(|(_, size)| &size.draws).collect();
            add(&rates.of(interaction).0, steps, draws, Some(subject), &interaction.place)?;
        }
        for random in &model.random_events {
            add(&random.rate, random.change(model), random.event.draws.iter().collect(), None, &random.event.place)?;
        }
        for (at, noise) in model.noises.iter().enumerate() {
            let NoiseKind::Gamma { sd } = &noise.kind else { continue };
            let mut members = Vec::new();
            for interaction in model.interactions.iter().filter(|interaction| interaction.random.gamma == Some(at)) {
                let (change, rate) = (interaction.change(), bind(&rates.of(interaction).0)?);
                let lost =
                    change.iter().find(|(species, net)| net.is_negative() && !model.species[*species].continuous);
                let consumed = lost.map(|(species, _)| (*species, Expr::symbol(&model.species[*species].symbol)));
                members.extend((!rate.is_zero() && !change.is_empty()).then_some(Member { change, rate, consumed }));
            }
            let size = Size::Gamma { variance: bind(sd)?.powi(2), members };
            jumps.push(Self { size, subject: format!("the noise `{}`", noise.symbol), place: noise.place.clone() });
        }
        Ok(jumps)
    }

    /// The species that it changes, rising.
    pub fn species(&self) -> Vec<usize> {
        match &self.size {
            Size::Drawn { change, .. } => change.keys().copied().collect(),
            Size::Gamma { members, .. } => Vec::from_iter(BTreeSet::from_iter(
                members.iter().flat_map(|member| &member.change).map(|(species, _)| *species),
            )),
        }
    }

    /// The jump moment of some of its species, each as often as it is a factor. `unit` is one individual.
    pub fn moment(&self, index: &[usize], unit: &Expr) -> Result<Expr> {
        match &self.size {
            Size::Drawn { rate, change, draws, is_interaction } => {
                let product = Expr::product(index.iter().map(|species| change[species].clone()));
                let (scale, grain) = if *is_interaction {
                    (unit.powi(index.len() as i64 - 1), Expr::one())
                } else {
                    (Expr::one(), unit.clone())
                };
                let mean = expectation(&product, draws, &grain).ok_or_else(|| {
                    Diagnostic::error(format!(
                        "the size of the jumps of {} has no formula for its moments",
                        self.subject
                    ))
                    .at(self.place.clone())
                    .fix("write it as sums and products of draws other than `student`, or use `simulate --method ssa`")
                })?;
                Ok(rate * scale * mean)
            }
            Size::Gamma { variance, members } => {
                // The factors of one group come from the same firing, and those of different groups from different ones.
                let mut weights = BTreeMap::<Vec<usize>, Vec<Expr>>::new();
                for groups in partitions(index) {
                    let mut choices = vec![(Vec::new(), unit.powi((index.len() - groups.len()) as i64))];
                    for group in &groups {
                        let weight = |member: &Member| {
                            let net = |species: &usize| {
                                Some(Expr::number(member.change.iter().find(|(own, _)| own == species)?.1.clone()))
                            };
                            group.iter().map(net).collect::<Option<Vec<Expr>>>().map(Expr::product)
                        };
                        let fitting = Vec::from_iter(
                            members.iter().enumerate().filter_map(|(at, member)| Some((at, weight(member)?))),
                        );
                        let longer = choices.iter().flat_map(|(chosen, total)| {
                            fitting.iter().map(move |(at, weight)| ([&chosen[..], &[*at]].concat(), total * weight))
                        });
                        choices = longer.collect();
                        crate::error::cancel::check()?;
                    }
                    for (mut chosen, weight) in choices {
                        chosen.sort_unstable();
                        weights.entry(chosen).or_default().push(weight);
                    }
                }
                let term = |(chosen, weights): (Vec<usize>, Vec<Expr>)| {
                    Expr::sum(weights) * factorial_moment(members, &chosen, variance, unit)
                };
                Ok(Expr::sum(weights.into_iter().map(term)))
            }
        }
    }
}
