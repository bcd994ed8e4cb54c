//! What white noise and compound jumps add to the coefficients of the one-step processes, in symbols.

use std::collections::BTreeMap;

use super::Sparse;
use super::compound::{CompoundJump, Size};
use super::white::WhiteNoise;
use crate::algebra::{Expr, Substitution, Symbol};
use crate::error::Result;
use crate::model::{NoiseKind, Rates};

/// A Wiener process of the Langevin equation.
#[derive(Clone)]
pub(crate) enum Wiener {
    /// A white noise of the model.
    Named(Symbol),
    /// One of ours, numbered on from those of the interactions.
    Numbered(usize),
}

/// Interactions with a burst or with gamma noise are all in here, and are no part of the sums over one-step processes.
#[derive(Default)]
pub(crate) struct Fluctuations {
    /// By species: terms of the drift, and how much of the drift would not be there with each noise at its mean.
    pub drift: Vec<Vec<Expr>>,
    pub induced: BTreeMap<usize, Expr>,
    /// Their part of B, and the environmental diffusion, on and above the diagonal.
    pub demographic: Sparse,
    pub environmental: Sparse,
    /// Each with its coefficient in the Langevin equation of each species.
    pub processes: Vec<(Wiener, BTreeMap<usize, Expr>)>,
}

fn add(matrix: &mut Sparse, at: (usize, usize), term: Expr) {
    let entry = matrix.remove(&at).into_iter().chain([term]);
    matrix.extend(Some((at, Expr::sum(entry))).filter(|(_, sum)| !sum.is_zero()));
}

/// Columns whose products add up to a covariance, of which the upper half is given (Cholesky's method).
fn root(mut covariance: Sparse) -> Vec<BTreeMap<usize, Expr>> {
    let mut columns = Vec::new();
    while let Some(((row, _), _)) = covariance.first_key_value().map(|(at, entry)| (*at, entry)) {
        let later = covariance.split_off(&(row + 1, 0));
        let entries: BTreeMap<usize, Expr> =
            std::mem::replace(&mut covariance, later).into_iter().map(|((_, at), entry)| (at, entry)).collect();
        let Some(pivot) = entries.get(&row).filter(|pivot| !pivot.vanishes().unwrap_or(false)) else { continue };
        // What one species loses another often gains, and a quotient of two sums does not cancel by itself.
        let ratio =
            |entry: &Expr| if (entry + pivot).vanishes().unwrap_or(false) { Expr::integer(-1) } else { entry / pivot };
        for (first, a) in entries.range(row + 1..) {
            entries.range(first..).for_each(|(second, b)| add(&mut covariance, (*first, *second), -ratio(a) * b));
        }
        columns.push(entries.iter().map(|(species, entry)| (*species, ratio(entry) * pivot.sqrt())).collect());
    }
    columns
}

impl Fluctuations {
    /// With `has_noise`, also the diffusions and the processes.
    pub fn new(rates: &Rates<'_>, has_noise: bool) -> Result<Self> {
        let (model, white) = (rates.model, WhiteNoise::new(rates));
        let mut all =
            Self { drift: vec![Vec::new(); model.species.len()], induced: white.induced_drift(), ..Self::default() };
        all.induced.iter().for_each(|(species, term)| all.drift[*species].extend(term.terms().iter().cloned()));
        let mut numbers = model.interactions.len()..;
        let mut numbered = || Wiener::Numbered(numbers.next().unwrap_or_default());
        if has_noise {
            all.environmental = white.diffusion();
            for (at, noise) in model.noises.iter().enumerate().filter(|(at, _)| !white.terms[*at].is_empty()) {
                let is_white = matches!(noise.kind, NoiseKind::White { .. });
                all.processes
                    .push((if is_white { Wiener::Named(noise.symbol.clone()) } else { numbered() }, white.column(at)));
            }
        }
        let grain = Symbol::new("one individual");
        let at = |expr: &Expr, unit: Expr| expr.substitute(&Substitution::from([(grain.clone(), unit)]));
        for jump in CompoundJump::all(rates, &|expr| Ok(expr.clone()))? {
            let (species, mut covariance) = (jump.species(), Sparse::new());
            for (place, &row) in species.iter().enumerate() {
                let mean = jump.moment(&[row], &rates.unit)?;
                if let Size::Gamma { members, .. } = &jump.size {
                    let changes =
                        members.iter().flat_map(|member| member.change.iter().map(move |net| (net, &member.rate)));
                    let plain = changes.filter(|((own, _), _)| *own == row).map(|((_, net), rate)| -rate.scaled(net));
                    let induced = Expr::sum(plain.chain([mean.clone()]).chain(all.induced.remove(&row)));
                    all.induced.extend((!induced.is_zero()).then_some((row, induced)));
                }
                all.drift[row].extend(mean.terms().iter().cloned());
                for &column in species[place..].iter().filter(|_| has_noise) {
                    let second = jump.moment(&[row, column], &Expr::symbol(&grain))?;
                    let shared = at(&second, Expr::zero());
                    let own =
                        Expr::sum((&second - &shared).expand()?.terms().iter().map(|term| term / Expr::symbol(&grain)));
                    add(&mut all.demographic, (row, column), at(&own, rates.unit.clone()));
                    add(&mut all.environmental, (row, column), shared);
                    add(&mut covariance, (row, column), at(&second, rates.unit.clone()));
                }
            }
            all.processes.extend(root(covariance).into_iter().map(|column| (numbered(), column)));
        }
        Ok(all)
    }
}
