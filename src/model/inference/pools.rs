//! Differences that count the free part of a total: `1 - M` in `V*(1 - M)/(K + 1 - M)`, or `E0 - C` in `k*(E0 - C)*S`.
//!
//! Such a pool is a species that the modeller has eliminated by a conservation law. It stays one factor if it stands
//! where a count would, starts at zero or above, and is a factor of every rate that lowers it. So does a difference of several
//! species that do not all grow by it, such as `N - S - I`.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::NetRate;
use super::factors::{Factorizer, common_factor, is_loss, negated, seal};
use super::range::Ranges;
use crate::algebra::{Expr, Function, Node};
use crate::base::StableSort;
use crate::error::Result;
use crate::model::{Kinetics, Model, Rates, Side};

/// C − Σ wᵢ·Xᵢ, with C and each wᵢ constant and positive.
#[derive(Default)]
struct Pool {
    weights: BTreeMap<usize, Expr>,
    /// The members that it multiplies, as in logistic growth.
    growing: BTreeSet<usize>,
    /// It multiplies another population, or it is the only gain of a fraction that otherwise just decays.
    is_like_a_count: bool,
    /// It multiplies a rate that goes on without its members, as innovation does in the Bass model.
    is_spontaneous: bool,
    /// It multiplies a rate that its members raise, as imitation does there.
    is_imitated: bool,
    /// It multiplies a rate that has a pole just past its zero.
    guards_pole: bool,
}

/// The terms of each rate, with the pools kept whole.
pub(super) fn terms_with_pools(
    model: &Model,
    rates: &[NetRate],
    factors: &mut Factorizer<'_>,
) -> Vec<Result<Vec<Expr>>> {
    let ranges = factors.ranges;
    let gathered: Vec<Expr> = rates.iter().map(|net| over_common_poles(&net.rate, ranges)).collect();
    let one_way = one_way_rates(model);
    let mut pools = HashMap::new();
    for (rate, net) in gathered.iter().zip(rates) {
        find_differences(rate, &[], net, ranges, &mut pools);
    }
    for net in one_way.iter().filter(|net| !net.is_equation) {
        find_differences(&net.rate, &[], net, ranges, &mut pools);
    }
    pools.retain(|_, pool| {
        let has_passive_member = pool.weights.len() > 1 && pool.growing.len() < pool.weights.len();
        pool.guards_pole || pool.is_like_a_count || has_passive_member || (pool.is_spontaneous && pool.is_imitated)
    });
    let set_by_events: BTreeSet<usize> = (model.events.iter().flat_map(|event| &event.assignments))
        .filter_map(|(symbol, _)| ranges.populations.get(symbol).copied())
        .collect();
    // Dropping one pool changes the terms on which the others were judged, so this repeats until none is dropped.
    loop {
        factors.pools = pools.keys().cloned().collect();
        let terms: Vec<_> = gathered.iter().zip(rates).map(|(rate, net)| factors.terms(rate, net)).collect();
        let mut flows: HashMap<usize, Vec<RateTerms<'_>>> = HashMap::new();
        let split = rates.iter().zip(&terms).map(|(net, terms)| match terms {
            Ok(terms) => RateTerms { change: &net.change, terms, is_whole: false },
            Err(_) => RateTerms::whole(net),
        });
        let whole = one_way.iter().map(RateTerms::whole);
        for flow in split.chain(whole).filter(|_| !pools.is_empty()) {
            flow.change.iter().for_each(|(species, _)| flows.entry(*species).or_default().push(flow));
        }
        let count = pools.len();
        pools.retain(|sum, pool| {
            let holds = (ranges.has_unknown(sum) || ranges.at_start(sum) >= 0.0)
                && pool.weights.keys().all(|member| !set_by_events.contains(member))
                && stays_non_negative(sum, pool, &flows, factors);
            if !holds && pool.guards_pole {
                factors.signed.insert(sum.clone());
            }
            holds
        });
        if pools.len() == count {
            factors.floors.0.extend(pools.into_keys().map(|sum| (sum, None)));
            return terms;
        }
        factors.brackets.clear();
    }
}

/// Each direction of the interactions that need no splitting. Those of a scheme are marked as equations are.
fn one_way_rates(model: &Model) -> Vec<NetRate> {
    let rates = Rates { model, kinetics: Kinetics::Power, unit: Expr::one(), floored: false };
    let laws: HashMap<usize, _> = model.net_laws.iter().map(|law| (law.interaction, law)).collect();
    let mut one_way = Vec::new();
    for (index, interaction) in model.mean_field().iter().enumerate() {
        let (forward, reverse) = match laws.get(&index) {
            Some(law) if law.is_reversible() => continue,
            Some(law) => (law.rate.clone(), None),
            None => rates.of(interaction),
        };
        let change = interaction.change();
        let back: Side = change.iter().map(|(species, net)| (*species, -net)).collect();
        for (rate, change) in [(Some(forward), change), (reverse, back)] {
            let is_equation = !laws.contains_key(&index);
            one_way.extend(rate.map(|rate| NetRate { rate, change, is_equation, place: None }));
        }
    }
    one_way
}

/// Whether a factor is a denominator that falls as one of `members` grows.
fn is_pole(factor: &Expr, is_member: &dyn Fn(&Expr) -> bool) -> bool {
    let (base, exponent) = factor.base_and_exponent();
    let falls = |term: &Expr| is_loss(term) && term.any(is_member);
    is_loss(exponent) && matches!(base.node(), Node::Sum(terms) if terms.iter().any(falls))
}

/// `V/(K + 1 - M) - V*M/(K + 1 - M)` as the one term that it was before it was multiplied out.
fn over_common_poles(rate: &Expr, ranges: &Ranges) -> Expr {
    let mut by_poles: Vec<(Vec<&Expr>, &Expr)> = Vec::new();
    for term in rate.terms() {
        let poles = term.factors().1.iter().filter(|factor| is_pole(factor, &|part| ranges.is_population(part)));
        by_poles.push((poles.collect(), term));
    }
    by_poles.stable_sort_by(|a, b| a.0.cmp(&b.0));
    Expr::sum(by_poles.chunk_by(|a, b| a.0 == b.0).map(|group| {
        let terms: Vec<Expr> = group.iter().map(|&(_, term)| term.clone()).collect();
        if group[0].0.is_empty() || terms.len() == 1 {
            return Expr::sum(terms);
        }
        let (common, rest) = common_factor(&terms);
        let scale = num_traits::Signed::abs(rest.terms().first().unwrap_or(&rest).factors().0);
        let rest = Expr::sum(rest.terms().iter().map(|term| term / Expr::number(scale.clone())));
        (common * rest).scaled(&scale)
    }))
}

/// The weights, if `sum` is C − Σ wᵢ·Xᵢ.
fn weights(sum: &Expr, ranges: &Ranges) -> Option<BTreeMap<usize, Expr>> {
    let (constant, counts): (Vec<&Expr>, Vec<&Expr>) = sum.terms().iter().partition(|term| ranges.is_constant(term));
    let mut weights = BTreeMap::new();
    for term in counts {
        let species = term.factors().1.iter().find(|factor| ranges.is_population(factor))?;
        let weight = -term / species;
        if !ranges.is_constant(&weight) || ranges.of(&weight).low <= 0.0 {
            return None;
        }
        let total = weights.entry(ranges.populations[species.as_symbol()?]).or_insert_with(Expr::zero);
        *total = &*total + weight;
    }
    (!weights.is_empty() && constant.iter().any(|term| !is_loss(term))).then_some(weights)
}

/// Notes how each difference in `expr` is used. `outer` are the factors that multiply `expr` in the rate.
fn find_differences(expr: &Expr, outer: &[&Expr], net: &NetRate, ranges: &Ranges, pools: &mut HashMap<Expr, Pool>) {
    for term in expr.terms() {
        for factor in term.factors().1 {
            let (base, exponent) = factor.base_and_exponent();
            let inner = match base.node() {
                Node::Sum(_) if !is_loss(exponent) => std::slice::from_ref(base),
                Node::Call(Function::If, operands) => &operands[1..],
                _ => continue,
            };
            let others = term.factors().1.iter().filter(|other| *other != factor);
            let others: Vec<&Expr> = others.chain(outer.iter().copied()).collect();
            let turned = matches!(base.node(), Node::Sum(_)).then(|| [base.clone(), negated(base)]);
            match turned.into_iter().flatten().find_map(|sum| Some((weights(&sum, ranges)?, sum))) {
                Some((weights, sum)) => {
                    let pool = pools.entry(sum).or_insert(Pool { weights, ..Pool::default() });
                    pool.note_use(&others, net, ranges);
                }
                None => inner.iter().for_each(|inner| find_differences(inner, &others, net, ranges, pools)),
            }
        }
    }
}

impl Pool {
    fn note_use(&mut self, others: &[&Expr], net: &NetRate, ranges: &Ranges) {
        let member = |part: &Expr| ranges.populations.get(part.as_symbol()?).filter(|at| self.weights.contains_key(at));
        self.guards_pole |= others.iter().any(|factor| is_pole(factor, &|part| member(part).is_some()));
        let growing: Vec<usize> =
            others.iter().filter_map(|factor| member(factor.base_and_exponent().0)).copied().collect();
        let is_foreign = |part: &Expr| ranges.is_population(part) && member(part).is_none();
        let meets_another = growing.is_empty() && others.iter().any(|factor| factor.any(&is_foreign));
        // `a*(1 - n) - b*n` and `c*p*(1 - p) - e*p`, but neither `D*(S0 - S) - k*S*X` nor `r*X*(1 - X/K) - h*X`.
        let is_plain = self.weights.len() == 1 && self.weights.values().all(Expr::is_one);
        let is_first_order = |factor: &&Expr| !ranges.has_population(factor) || ranges.is_population(factor);
        let (gains, losses): (Vec<&Expr>, Vec<&Expr>) = net.rate.terms().iter().partition(|term| !is_loss(term));
        let only_decays = gains.len() == 1 && !losses.is_empty() && !net.rate.any(&is_foreign);
        let is_fraction = is_plain && others.iter().all(is_first_order) && only_decays;
        self.is_like_a_count |= meets_another || is_fraction;
        let has_member = |part: &Expr| part.any(&|part| member(part).is_some());
        let is_raised = |factor: &&Expr| has_member(factor) && !is_loss(factor.base_and_exponent().1);
        if others.iter().all(|factor| ranges.of(factor).low >= 0.0) {
            let goes_on = |factor: &&Expr| self.weights.keys().all(|&member| !ranges.vanishes_with(factor, member));
            self.is_spontaneous |= others.iter().all(goes_on);
            self.is_imitated |= others.iter().any(is_raised);
        }
        self.growing.extend(growing);
    }
}

/// A change of the state, with the terms of its rate.
#[derive(Clone, Copy)]
struct RateTerms<'a> {
    change: &'a Side,
    terms: &'a [Expr],
    /// Whether the one term is a rate that was not split.
    is_whole: bool,
}

impl<'a> RateTerms<'a> {
    fn whole(net: &'a NetRate) -> Self {
        RateTerms { change: &net.change, terms: std::slice::from_ref(&net.rate), is_whole: true }
    }
}

/// Whether each term that lowers the pool is zero when the pool is. `flows` has, by species, those that it takes part in.
fn stays_non_negative(
    sum: &Expr,
    pool: &Pool,
    flows: &HashMap<usize, Vec<RateTerms<'_>>>,
    factors: &Factorizer<'_>,
) -> bool {
    let (opposite, kept) = (negated(sum), seal(sum));
    let when_empty = |term: &Expr| term.replace(&mut |part| [sum, &opposite, &kept].contains(&part).then(Expr::zero));
    let mut drawn = Vec::new();
    for (member, weight) in &pool.weights {
        for RateTerms { change, terms, is_whole } in flows.get(member).into_iter().flatten() {
            let net = change.iter().filter(|(species, _)| species == member).map(|(_, net)| weight.scaled(net));
            let net = Expr::sum(net);
            let left = terms.iter().map(when_empty);
            drawn.extend(left.map(|term| &net * if *is_whole { seal(&term) } else { term }));
        }
    }
    Expr::sum(drawn).terms().iter().all(|term| is_loss(term) && factors.has_known_sign(term))
}
