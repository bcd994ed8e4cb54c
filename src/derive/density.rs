//! The stationary density of the Fokker–Planck equation of one species, with no flux: p ∝ exp(2Ω∫A/B dx)/B.

use super::{Derived, Part};
use crate::algebra::{Expr, Function, Substitution, Symbol};
use crate::model::{Kinetics, Model};

pub(crate) struct Density {
    pub species: Symbol,
    pub volume: Expr,
    /// A and B, in this species alone.
    pub drift: Expr,
    pub diffusion: Expr,
    /// The density with the integral done, if A/B is a ratio of linear functions.
    pub closed_form: Option<Expr>,
}

/// The species that a conservation law ties to `species`, each in terms of it.
fn eliminated(model: &Model, species: usize) -> Option<Substitution> {
    let start = model.values(&[]).ok()?.initial;
    let changes: Vec<_> = model.interactions.iter().map(|interaction| interaction.change()).collect();
    let net = |interaction: usize, of: usize| {
        let entry = changes[interaction].iter().find(|(changed, _)| *changed == of);
        entry.map_or_else(Expr::zero, |(_, net)| Expr::number(net.clone()))
    };
    let leading = (0..changes.len()).find(|&interaction| !net(interaction, species).is_zero())?;
    let moved = Expr::symbol(&model.species[species].symbol) - &start[species];
    let in_terms_of_it = |other: usize| {
        let ratio = net(leading, other) * net(leading, species).powi(-1);
        let follows =
            (0..changes.len()).all(|interaction| net(interaction, other) == &ratio * net(interaction, species));
        follows.then(|| (model.species[other].symbol.clone(), &start[other] + ratio * &moved))
    };
    Some((0..model.species.len()).filter(|&other| other != species).filter_map(in_terms_of_it).collect())
}

impl Density {
    /// `None` unless the equation of this species holds no other, and does not change in time.
    pub fn new(model: &Model, kinetics: Kinetics, species: usize) -> Option<Self> {
        if !model.events.is_empty() || model.has_randomness() || model.species.iter().any(|species| species.continuous)
        {
            return None;
        }
        let (eliminated, symbol) = (eliminated(model, species)?, model.species[species].symbol.clone());
        let derived = Derived::new(model, kinetics, &[Part::FokkerPlanck], false).ok()?;
        let reduced = |expr: &Expr| {
            let expr = expr.substitute(&eliminated).expand().ok()?;
            let mut others = model.symbols().into_iter().filter(|other| *other != symbol).chain([Symbol::time()]);
            others.all(|other| !expr.contains(&other)).then_some(expr)
        };
        let (drift, diffusion) =
            (reduced(&derived.drift[species])?, reduced(derived.diffusion.get(&(species, species))?)?);
        let mut density = Self { species: symbol, volume: derived.volume, drift, diffusion, closed_form: None };
        density.closed_form = density.integrated();
        Some(density)
    }

    fn integrated(&self) -> Option<Expr> {
        let (x, two) = (Expr::symbol(&self.species), Expr::integer(2));
        let line = |expr: Expr| {
            let slope = expr.derivative(&self.species).expand().ok().filter(|slope| !slope.contains(&self.species))?;
            Some(((expr - &slope * &x).expand().ok().filter(|rest| !rest.contains(&self.species))?, slope))
        };
        // A factor x that is common to A and B cancels.
        [Expr::one(), x.powi(-1)].into_iter().find_map(|factor| {
            let [a, b] = [&self.drift, &self.diffusion].map(|expr| line((expr * &factor).expand().ok()?));
            let (((a0, a1), (b0, b1)), scale) = (a.zip(b)?, &two * &self.volume);
            let exp = |exponent: Expr| Expr::call(Function::Exp, [exponent]);
            Some(if b1.is_zero() {
                factor * exp(scale * (a0 * &x + a1 * x.powi(2) * two.powi(-1)) * b0.powi(-1))
            } else {
                let power = &scale * (a0 * &b1 - &a1 * &b0).expand().ok()? * b1.powi(-2) - Expr::one();
                factor * (b0 + &b1 * &x).pow(&power) * exp(scale * a1 * &x * b1.powi(-1))
            })
        })
    }
}
