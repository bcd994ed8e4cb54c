//! The terms that several equations share.

use std::collections::{BTreeMap, HashMap};

use num_traits::{Signed, Zero};

use super::NetRate;
use super::factors::{Factors, is_loss, sealed};
use super::range::Ranges;
use super::terms::without_number;
use crate::algebra::{Expr, Rational, number};

/// The most times that losses are divided by shares, for each term that has one.
const DIVISIONS: usize = 8;

/// Species, each with the number in front of a term in its equation.
pub(super) type Shares = Vec<(usize, Rational)>;

/// The factors of a term, without their exponents.
fn bases(term: &Expr) -> impl Iterator<Item = &Expr> {
    term.factors().1.iter().map(|factor| factor.base_and_exponent().0)
}

/// Each distinct term of the equations, in reading order, with its shares.
#[derive(Default)]
pub(super) struct Table {
    pub rows: Vec<(Expr, Shares)>,
    index: HashMap<Expr, usize>,
}

impl Table {
    /// Adds `term` times `weight` to the equation of a species.
    pub fn add(&mut self, species: usize, term: &Expr, weight: &Rational) {
        let (rate, share) = (without_number(term), number::multiply(term.factors().0, weight));
        let at = *self.index.entry(rate.clone()).or_insert_with(|| {
            self.rows.push((rate, Vec::new()));
            self.rows.len() - 1
        });
        let shares = &mut self.rows[at].1;
        match shares.iter().rposition(|(other, _)| *other == species) {
            Some(known) if (&shares[known].1 + &share).is_zero() => drop(shares.remove(known)),
            Some(known) => shares[known].1 += share,
            None => shares.push((species, share)),
        }
    }

    /// The number in front of `term` in the equation of a species.
    pub fn share(&self, species: usize, term: &Expr) -> Rational {
        let shares = self.index.get(term).into_iter().flat_map(|&at| &self.rows[at].1);
        shares.filter(|(other, _)| *other == species).map(|(_, share)| share).sum()
    }

    /// Divides a loss as its gains are divided: beside `(1 - p)*s*E`, `-s*E` is `-(1 - p)*s*E - p*s*E`.
    pub fn divide_losses(&mut self, net: &NetRate, factors: &mut Factors<'_>) {
        let is_share = |factor: &Expr| sealed(factor).is_some_and(|sum| sum.terms()[0].is_one());
        let shared: Vec<usize> = (0..self.rows.len()).filter(|&at| bases(&self.rows[at].0).any(is_share)).collect();
        let mut rests: BTreeMap<Expr, Vec<Expr>> = BTreeMap::new();
        for share in shared.iter().flat_map(|&at| bases(&self.rows[at].0)).filter(|base| is_share(base)) {
            let rest = Expr::one() - sealed(share).unwrap_or(share);
            rests.entry(share.clone()).or_insert_with(|| factors.terms(&rest, net).unwrap_or_default());
        }
        rests.retain(|_, rest| !rest.is_empty() && rest.iter().all(|term| term.factors().0.is_positive()));
        let mut open: Vec<usize> = (0..self.rows.len()).rev().filter(|_| !rests.is_empty()).collect();
        let mut divisions = DIVISIONS * shared.len();
        while let Some(at) = open.pop().filter(|_| divisions > 0) {
            let Some(share) = self.dividing_share(at, &shared, &rests, factors.ranges) else { continue };
            let (rate, shares) = (self.rows[at].0.clone(), std::mem::take(&mut self.rows[at].1));
            for part in std::iter::once(&share).chain(&rests[&share]).map(|part| part * &rate) {
                shares.iter().for_each(|(species, weight)| self.add(*species, &part, weight));
                open.push(self.index[&without_number(&part)]);
            }
            divisions -= 1;
        }
    }

    /// The share by which most of the gains that belong to a loss differ from it.
    fn dividing_share(
        &self,
        at: usize,
        shared: &[usize],
        rests: &BTreeMap<Expr, Vec<Expr>>,
        ranges: &Ranges,
    ) -> Option<Expr> {
        let (loss, losers) = &self.rows[at];
        let loses = |species: usize| losers.iter().any(|(other, share)| *other == species && share.is_negative());
        let feeds_another = |shares: &Shares| shares.iter().any(|(to, share)| share.is_positive() && !loses(*to));
        let is_part = |factor: &Expr| {
            rests.contains_key(factor) || rests.values().flatten().any(|rest| bases(rest).any(|base| base == factor))
        };
        // A denominator in the ratio belongs to a rest such as `X/(K + X)`, or else the gain is the larger.
        let is_left_over = |factor: &Expr| {
            is_loss(factor.base_and_exponent().1)
                && !rests.values().flatten().any(|rest| rest.factors().1.contains(factor))
        };
        let mut votes: BTreeMap<Expr, usize> = BTreeMap::new();
        for (gain, shares) in
            shared.iter().map(|&at| &self.rows[at]).filter(|_| losers.iter().any(|(at, _)| loses(*at)))
        {
            if !bases(loss).all(|base| bases(gain).any(|other| other == base)) {
                continue;
            }
            let ratio = gain / loss;
            let is_part_of_loss = bases(&ratio).all(is_part) && !ratio.factors().1.iter().any(is_left_over);
            for share in bases(&ratio).filter(|base| is_part_of_loss && rests.contains_key(base)) {
                let mut others = rests[share].iter().filter_map(|rest| self.index.get(&without_number(&(rest * loss))));
                // With no parameter to tie them, a gain that meets the free part of a total is no share of a loss.
                let is_tied = !ranges.has_population(share) || bases(loss).any(|base| !ranges.has_population(base));
                let is_transfer =
                    (is_tied && feeds_another(shares)) || others.any(|&at| feeds_another(&self.rows[at].1));
                if is_transfer {
                    *votes.entry(share.clone()).or_default() += 1;
                }
            }
        }
        votes.into_iter().max_by_key(|(_, votes)| *votes).map(|(share, _)| share)
    }
}
