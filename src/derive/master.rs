//! The master equation, in counts and always with falling kinetics.

use std::collections::BTreeMap;

use super::Sparse;
use super::compound::{CompoundJump, Member, Size, laplace_exponent};
use super::white::WhiteNoise;
use crate::algebra::{Constant, Expr, Function, Rational, Substitution, Symbol};
use crate::error::{Diagnostic, Place};
use crate::model::{Draw, DrawLaw, Interaction, Kinetics, Model, RateLaw, Rates, Side, binomial_coefficient};

/// dP(n)/dt = Σ [w(n − r) P(n − r) − w(n) P(n)], with the propensity w(n) = Ω s(n/Ω).
#[derive(Default)]
pub(crate) struct Master {
    /// By species: its count n = Ωx, which is the species itself if Ω = 1.
    pub counts: Vec<Symbol>,
    pub jumps: Vec<Jump>,
    /// Continuous variables, with the velocity at which each carries probability.
    pub flows: Vec<(usize, Expr)>,
    /// Their environmental diffusion, on and above its diagonal.
    pub diffusion: Sparse,
}

pub(crate) struct Jump {
    /// For a jump of a random size: the indices that its arrivals are summed over, each with its first and last value.
    pub sums: Vec<(Symbol, [Expr; 2])>,
    /// n − r, for the species that change.
    pub origin: Vec<(usize, Expr)>,
    /// w(n − r).
    pub arriving: Expr,
    /// w(n).
    pub leaving: Expr,
}

fn no_equation(subject: &str, place: &Option<Place>) -> Diagnostic {
    Diagnostic::error(format!("there is no master equation in closed form for {subject}"))
        .at(place.clone())
        .fix("ask for `--only fokker-planck` or `--only moments`")
}

fn up_from(first: i64) -> [Expr; 2] {
    [Expr::integer(first), Expr::constant(Constant::Infinity)]
}

struct Builder<'a> {
    model: &'a Model,
    volume: &'a Expr,
    counts: &'a [Symbol],
    /// Each population as its count over the volume.
    in_counts: &'a Substitution,
}

impl Builder<'_> {
    /// A letter for the sum of this depth that the model does not use.
    fn index(&self, depth: usize) -> Symbol {
        let letters = ["k", "j", "m", "l", "i"].map(str::to_owned).into_iter().chain((1..).map(|at| format!("k{at}")));
        let mut free = letters.filter(|letter| self.model.lookup(letter).is_none());
        Symbol::new(&free.nth(depth).unwrap_or_default())
    }

    fn count(&self, species: usize) -> Expr {
        Expr::symbol(&self.counts[species])
    }

    /// `weight` is the propensity of this jump at the present counts, and `leaving` that of all its sizes.
    fn jump(&self, sums: Vec<(Symbol, [Expr; 2])>, origin: Vec<(usize, Expr)>, weight: &Expr, leaving: Expr) -> Jump {
        let shift: Substitution =
            origin.iter().map(|(species, count)| (self.counts[*species].clone(), count.clone())).collect();
        Jump { arriving: weight.substitute(&shift), sums, origin, leaving }
    }

    /// A burst, or an event at random times.
    fn drawn(&self, rate: &Expr, change: &BTreeMap<usize, Expr>, draws: &[Draw], is_interaction: bool) -> Option<Jump> {
        let (species, in_counts) = (self.model.positions(), |expr: &Expr| expr.substitute(self.in_counts));
        let is_constant = |expr: &Expr| !expr.symbols().iter().any(|symbol| species.contains_key(symbol));
        let (scale, one) = (if is_interaction { Expr::one() } else { self.volume.clone() }, Expr::one());
        let leaving = in_counts(rate) * if is_interaction { self.volume } else { &one };
        let (mut sums, mut origin, mut weights) = (Vec::new(), Vec::new(), vec![leaving.clone()]);
        let (mut kernels, mut sizes) = (Vec::new(), Substitution::new());
        let mut change = change.clone();
        for Draw { symbol, law, arguments } in draws {
            let (mut arguments, k) = (arguments.clone(), self.index(sums.len()));
            let mut size = Expr::symbol(&k) / &scale;
            // The survivors of `X = binomial(X, q)` are those that a draw with 1 − q leaves.
            let thinned = change
                .values_mut()
                .find(|step| *law == DrawLaw::Binomial && **step == Expr::symbol(symbol) - &arguments[0]);
            if thinned.is_some() {
                (size, arguments[1]) = (&arguments[0] - size, &one - &arguments[1]);
            }
            arguments[0] = &arguments[0] * &scale;
            let is_nested = arguments.iter().any(|argument| draws.iter().any(|other| argument.contains(&other.symbol)));
            weights.push(in_counts(&law.probability(&arguments, &Expr::symbol(&k)).filter(|_| !is_nested)?));
            let is_bounded = *law == DrawLaw::Binomial && is_constant(&arguments[0]);
            sums.push((k, if is_bounded { [Expr::zero(), arguments[0].clone()] } else { up_from(0) }));
            sizes.insert(symbol.clone(), size);
        }
        for (&at, step) in &change {
            let (step, own) = (step.substitute(&sizes), &self.model.species[at]);
            let (x, n) = (Expr::symbol(&own.symbol), self.count(at));
            let unit = if own.continuous && !is_interaction {
                one.clone()
            } else if own.continuous {
                self.volume.powi(-1)
            } else {
                scale.clone()
            };
            let (counted, mirror) = ((&step * &unit).expand().ok()?, &step + Expr::integer(2) * &x);
            let is_whole =
                |count: &Expr| own.continuous || count.terms().iter().all(|term| term.factors().0.is_integer());
            if is_constant(&counted) && is_whole(&counted) {
                origin.push((at, n - counted));
            } else if is_constant(&mirror) && is_whole(&mirror) {
                origin.push((at, mirror * unit - n));
            } else if own.continuous || !kernels.is_empty() {
                return None;
            } else {
                // From any count m. A value between two counts is rounded to each with a share that keeps its mean.
                let m = self.index(sums.len());
                origin.push((at, Expr::symbol(&m)));
                sums.push((m, up_from(0)));
                kernels.push((n.clone(), in_counts(&(step * unit)) + n));
            }
        }
        let mut jump = self.jump(sums, origin, &Expr::product(weights), leaving);
        for (n, value) in kernels {
            let distance = Expr::call(
                Function::Abs,
                [n - self.jump(Vec::new(), jump.origin.clone(), &value, Expr::zero()).arriving],
            );
            jump.arriving = jump.arriving * Expr::call(Function::Max, [Expr::zero(), &one - distance]);
        }
        Some(jump)
    }

    /// The k firings of one interaction in a jump of gamma noise.
    fn gamma(&self, Member { change, rate, consumed }: &Member, variance: &Expr) -> Jump {
        let (propensity, [k, j]) =
            (self.volume * rate.substitute(self.in_counts), [0, 1].map(|depth| self.index(depth)));
        let (firings, mut sums) = (Expr::symbol(&k), vec![(k, up_from(1))]);
        let weight = match consumed {
            None => {
                (&propensity * variance / (Expr::one() + &propensity * variance)).pow(&firings) / (&firings * variance)
            }
            Some((species, _)) => {
                let (n, term) = (self.count(*species), Expr::symbol(&j));
                sums.push((j, [Expr::zero(), firings.clone()]));
                let sign = Expr::integer(-1).pow(&(&term + Expr::one()));
                let exponent = laplace_exponent(&(&propensity / &n * (&n - &firings + &term)), variance);
                binomial_coefficient(&n, &firings) * binomial_coefficient(&firings, &term) * sign * exponent
            }
        };
        let origin =
            change.iter().map(|(species, net)| (*species, self.count(*species) - firings.scaled(net))).collect();
        self.jump(sums, origin, &weight, laplace_exponent(&propensity, variance))
    }

    /// White noise, and all the jumps of a random size.
    fn add_fluctuations(&self, master: &mut Master) -> Result<(), Diagnostic> {
        let model = self.model;
        let rates = Rates { model, kinetics: Kinetics::Falling, unit: self.volume.powi(-1), floored: false };
        let white = WhiteNoise::new(&rates);
        let moved = white
            .terms
            .iter()
            .flatten()
            .flat_map(|term| term.change.iter().map(|(species, _)| (*species, &term.place)));
        let mut moved = moved.chain(model.continuous_equations().map(|equation| (equation.species, &equation.place)));
        if let Some((_, place)) = moved.find(|(species, _)| !model.species[*species].continuous) {
            return Err(no_equation(
                "a population that white noise or an equation moves by less than an individual",
                place,
            ));
        }
        let in_counts = |expr: Expr| expr.substitute(self.in_counts);
        master.flows.extend(white.induced_drift().into_iter().map(|(species, drift)| (species, in_counts(drift))));
        master.diffusion = white.diffusion().into_iter().map(|(at, entry)| (at, in_counts(entry))).collect();
        let all =
            CompoundJump::all(&rates, &|expr| Ok(expr.clone())).map_err(|error| error.diagnostics()[0].clone())?;
        for CompoundJump { size, subject, place } in all {
            let jump = match &size {
                Size::Drawn { rate, change, draws, is_interaction } => self.drawn(rate, change, draws, *is_interaction),
                Size::Gamma { members, .. } if members.is_empty() => continue,
                Size::Gamma { variance, members } => (members.len() == 1).then(|| self.gamma(&members[0], variance)),
            };
            master.jumps.push(jump.ok_or_else(|| no_equation(&format!("the jumps of {subject}"), &place))?);
        }
        Ok(())
    }
}

impl Master {
    pub fn new(model: &Model, volume: &Expr) -> Result<Self, Diagnostic> {
        let mut counts = model.symbols();
        let mut in_counts = Substitution::new();
        if !volume.is_one() {
            let fresh = model.unused_symbols(model.species.iter().map(|species| format!("n_{}", species.symbol)));
            for (index, count) in fresh.into_iter().enumerate().filter(|(index, _)| !model.species[*index].continuous) {
                in_counts.insert(std::mem::replace(&mut counts[index], count.clone()), Expr::symbol(&count) / volume);
            }
        }
        let renamed: Substitution = model.symbols().into_iter().zip(counts.iter().map(Expr::symbol)).collect();
        let rates = Rates { model, kinetics: Kinetics::Falling, unit: Expr::one(), floored: false };
        // Each reactant takes one factor Ω out of the falling product.
        let propensity = |interaction: &Interaction, coefficient: &Expr, side: &Side| {
            let scaled = volume * coefficient.substitute(&in_counts);
            if interaction.law == RateLaw::WholeRate {
                return scaled;
            }
            let order: Rational = side.iter().map(|(_, count)| count).sum();
            Expr::product([
                scaled,
                rates.mass_action(&Expr::one(), side).substitute(&renamed),
                volume.pow(&Expr::number(-order)),
            ])
        };
        let (builder, mut jumps) = (Builder { model, volume, counts: &counts, in_counts: &in_counts }, Vec::new());
        for interaction in model.interactions.iter().filter(|interaction| !interaction.random.is_compound()) {
            let change = interaction.change();
            for (coefficient, (side, sign)) in
                interaction.coefficients().zip([(&interaction.reactants, -1), (&interaction.products, 1)])
            {
                let leaving = propensity(interaction, coefficient, side);
                let origin = change
                    .iter()
                    .map(|(species, net)| (*species, builder.count(*species) + Expr::integer(sign).scaled(net)));
                if !change.is_empty() && !leaving.is_zero() {
                    jumps.push(builder.jump(Vec::new(), origin.collect(), &leaving.clone(), leaving));
                }
            }
        }
        let flows = model.continuous_equations().filter(|equation| !equation.right.is_zero());
        let flows = flows.map(|equation| (equation.species, equation.right.substitute(&in_counts))).collect();
        let mut master = Self { counts: counts.clone(), jumps, flows, diffusion: Sparse::new() };
        builder.add_fluctuations(&mut master).map(|()| master)
    }

    /// The indices of its sums, each once.
    pub fn indices(&self) -> std::collections::BTreeSet<Symbol> {
        self.jumps.iter().flat_map(|jump| &jump.sums).map(|(index, _)| index.clone()).collect()
    }

    /// Each count that has a symbol of its own, with its species.
    pub fn renamed(&self, model: &Model) -> impl Iterator<Item = (&Symbol, Symbol)> {
        self.counts.iter().zip(model.symbols()).filter(|(count, species)| *count != species)
    }

    /// Whether every count is shown in P(…). With many species, only those that differ are.
    pub fn shows_all(&self) -> bool {
        self.counts.len() <= 4
    }

    /// All the counts in the state that `jump` comes from.
    pub fn full_origin(&self, jump: &Jump) -> Vec<Expr> {
        let mut state: Vec<Expr> = self.counts.iter().map(Expr::symbol).collect();
        jump.origin.iter().for_each(|(species, count)| state[*species] = count.clone());
        state
    }

    /// The counts to show for that state.
    pub fn shown_origin(&self, jump: &Jump) -> Vec<Expr> {
        if self.shows_all() {
            self.full_origin(jump)
        } else {
            jump.origin.iter().map(|(_, count)| count.clone()).collect()
        }
    }

    /// Σ w(n), the rate of leaving the state.
    pub fn leaving(&self) -> Expr {
        Expr::sum(self.jumps.iter().map(|jump| jump.leaving.clone()))
    }
}
