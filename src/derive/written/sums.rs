//! Sums over indices, in which a Kronecker delta picks one term: Σⱼ δᵢⱼ xⱼ is xᵢ.

use super::atoms::{Atom, Atoms, Domain, Index, Kind};
use crate::algebra::{Expr, Function, Substitution};

/// A term that counts only where some indices are equal and some conditions hold.
///
/// A condition of order between whole numbers has the form `a >= 0`.
#[derive(Clone)]
pub(super) struct Summand {
    pub equalities: Vec<[Expr; 2]>,
    pub conditions: Vec<Expr>,
    pub term: Expr,
}

/// An expression, and a range in which it is known to lie.
pub(super) type Fact = (Expr, [Expr; 2]);

impl From<Expr> for Summand {
    fn from(term: Expr) -> Self {
        Self { equalities: Vec::new(), conditions: Vec::new(), term }
    }
}

impl Index {
    pub(super) fn fact(&self) -> Fact {
        (Expr::symbol(&self.symbol), self.range.clone())
    }
}

pub(super) fn not_negative(expr: Expr) -> Expr {
    Expr::call(Function::GreaterEqual, [expr, Expr::zero()])
}

fn as_not_negative(condition: &Expr) -> Option<&Expr> {
    let (Function::GreaterEqual, [expr, zero]) = condition.as_call()? else { return None };
    zero.is_zero().then_some(expr)
}

/// `j − i − 1 >= 0` as `j > i`.
pub(crate) fn readable(condition: &Expr) -> Expr {
    let Some(gap) = as_not_negative(condition) else { return condition.clone() };
    let is_strict = gap.terms().len() > 2 && gap.terms().contains(&Expr::integer(-1));
    let gap = gap + Expr::integer(is_strict.into());
    let (right, left): (Vec<&Expr>, Vec<&Expr>) = gap.terms().iter().partition(|term| term.split_sign().0);
    let sides = [Expr::sum(left.into_iter().cloned()), Expr::sum(right.into_iter().map(|term| -term))];
    Expr::call(if is_strict { Function::Greater } else { Function::GreaterEqual }, sides)
}

/// The lower bounds on `expr` that one of the facts gives, each with the equality at which it is reached.
fn lower_bounds(expr: &Expr, facts: &[Fact]) -> impl Iterator<Item = (Expr, [Expr; 2])> {
    facts.iter().flat_map(move |(known, [low, high])| {
        [(expr - known + low, low), (expr + known - high, high)]
            .map(|(bound, end)| (bound, [known.clone(), end.clone()]))
    })
}

/// The greatest of those that are numbers.
fn least(expr: &Expr, facts: &[Fact]) -> Option<(f64, [Expr; 2])> {
    let numbers = lower_bounds(expr, facts).filter_map(|(bound, equality)| Some((bound.to_f64()?, equality)));
    numbers.max_by(|a, b| a.0.total_cmp(&b.0))
}

/// Whether at most two of the facts show that `expr` is not negative.
fn is_implied(expr: &Expr, facts: &[Fact]) -> bool {
    let by_one = |expr: &Expr| expr.to_f64().or_else(|| Some(least(expr, facts)?.0)).is_some_and(|least| least >= 0.0);
    by_one(expr) || lower_bounds(expr, facts).any(|(bound, _)| by_one(&bound))
}

impl Atoms {
    /// The value of `index` at which `expr` is 0, and the slope of `expr`, if that is 1 or −1.
    fn root(&self, expr: &Expr, index: &Index) -> Option<(Expr, i64)> {
        let slope = expr.derivative(&index.symbol).as_integer().filter(|slope| slope.abs() == 1)?;
        let value = Expr::symbol(&index.symbol) - Expr::integer(slope) * expr;
        (!self.mentions(&value, &index.symbol)).then_some((value, slope))
    }

    /// The value of `index` at which two sides are equal, and the conditions for that to be in its range.
    fn solution(&mut self, [left, right]: &[Expr; 2], index: &Index) -> Option<(Expr, Vec<Expr>)> {
        let [low, high] = &index.range;
        let within = |value: &Expr| vec![not_negative(value - low), not_negative(high - value)];
        if let Some(Atom { kind: Kind::Cyclic, operands }) = self.get(right)
            && operands[1..] == index.range
        {
            let (value, _) = self.root(&(&operands[0] - left), index)?;
            return Some((self.make(Kind::Cyclic, vec![value, low.clone(), high.clone()]), within(left)));
        }
        let (value, _) = self.root(&(left - right), index)?;
        Some((value.clone(), within(&value)))
    }

    fn put(&mut self, summand: &mut Summand, indices: &mut [Index], values: &Substitution) {
        let ends = indices.iter_mut().flat_map(|index| &mut index.range);
        let parts = summand.equalities.as_flattened_mut().iter_mut().chain(&mut summand.conditions).chain(ends);
        parts.chain([&mut summand.term]).for_each(|part| *part = self.substitute(part, values));
    }

    /// The sum over a domain. The `facts` are about the indices outside it.
    pub(super) fn sum(&mut self, domain: &Domain, mut summand: Summand, facts: &[Fact]) -> Summand {
        let mut indices = domain.indices.clone();
        for condition in &domain.conditions {
            match condition.as_call() {
                Some((Function::Equal, [left, right])) => summand.equalities.push([left.clone(), right.clone()]),
                _ => summand.conditions.push(condition.clone()),
            }
        }
        let mut at = 0;
        while let Some(equality) = summand.equalities.get(at).cloned() {
            let solved = (0..indices.len()).rev().find_map(|place| {
                let (value, within) = self.solution(&equality, &indices[place])?;
                indices.iter().all(|index| !self.mentions(&value, &index.symbol)).then_some((place, value, within))
            });
            let Some((place, value, within)) = solved else {
                at += 1;
                continue;
            };
            summand.equalities.remove(at);
            summand.conditions.extend(within);
            let values = Substitution::from_iter([(indices.remove(place).symbol, value)]);
            self.put(&mut summand, &mut indices, &values);
            at = 0;
        }
        while let Some(index) = indices.pop() {
            let facts: Vec<Fact> = facts.iter().cloned().chain(indices.iter().map(Index::fact)).collect();
            self.sum_over(index, &mut summand, &facts);
        }
        summand
    }

    /// Writes the sum over one index out, with what does not depend on it in front.
    fn sum_over(&mut self, mut index: Index, summand: &mut Summand, facts: &[Fact]) {
        let symbol = index.symbol.clone();
        let mut conditions: Vec<Expr> = summand.conditions.extract_if(.., |own| self.mentions(own, &symbol)).collect();
        // Σ over j from 1 to n, if j < i, is Σ from 1 to i − 1.
        conditions.retain(|condition| {
            let Some((bound, slope)) = as_not_negative(condition).and_then(|expr| self.root(expr, &index)) else {
                return true;
            };
            let end = &mut index.range[usize::from(slope < 0)];
            let excess = Expr::integer(slope) * (&bound - &*end);
            let is_tighter = is_implied(&excess, facts);
            if is_tighter {
                *end = bound;
            }
            !is_tighter && !is_implied(&-excess, facts)
        });
        let has_index = |sides: &mut [Expr; 2]| sides.iter().any(|side| self.mentions(side, &symbol));
        let equalities: Vec<[Expr; 2]> = summand.equalities.extract_if(.., has_index).collect();
        let (coefficient, factors) = summand.term.factors();
        let (mut inside, mut outside): (Vec<Expr>, Vec<Expr>) =
            factors.iter().cloned().partition(|factor| self.mentions(factor, &symbol));
        inside.extend(equalities.into_iter().map(|sides| self.make(Kind::Delta, sides.into())));
        let count = inside.is_empty().then(|| self.count(&index, &conditions, facts)).flatten();
        outside.push(count.unwrap_or_else(|| self.series(&index, &conditions, &Expr::product(inside))));
        summand.term = Expr::product(outside).scaled(coefficient);
    }

    /// How many values an index takes, if its conditions leave out one at most.
    fn count(&self, index: &Index, conditions: &[Expr], facts: &[Fact]) -> Option<Expr> {
        let [low, high] = &index.range;
        let all = high - low + Expr::one();
        match conditions {
            [] => (is_implied(&all, facts) || facts.iter().any(|(_, range)| *range == index.range)).then_some(all),
            [only] => {
                let (Function::NotEqual, [left, right]) = only.as_call()? else { return None };
                let (value, _) = self.root(&(left - right), index)?;
                (is_implied(&(&value - low), facts) && is_implied(&(high - &value), facts)).then_some(high - low)
            }
            _ => None,
        }
    }

    /// The summand as a product: each equality as a delta, and each condition that the facts leave open as a factor.
    pub(super) fn product(&mut self, Summand { equalities, mut conditions, term }: Summand, facts: &[Fact]) -> Expr {
        let mut facts = facts.to_vec();
        // Beside δ(j, i + 1), i + 1 is in the range of j. A reader could not tell that from an index around a ring.
        if !equalities.is_empty() && !self.has_ring {
            for [left, right] in &equalities {
                let range = facts.iter().find(|(known, _)| known == left).map(|(_, range)| range.clone());
                facts.extend(range.map(|range| (right.clone(), range)));
            }
        }
        let mut deltas: Vec<Expr> = equalities.into_iter().map(|sides| self.make(Kind::Delta, sides.into())).collect();
        deltas.sort();
        deltas.dedup();
        conditions.sort();
        conditions.dedup();
        let mut factors = vec![term];
        for condition in conditions {
            let excluded = match (as_not_negative(&condition), condition.as_call()) {
                (Some(expr), _) if is_implied(expr, &facts) => continue,
                (Some(expr), _) => least(expr, &facts).filter(|(least, _)| *least == -1.0).map(|(_, end)| end),
                (_, Some((Function::NotEqual, [left, right]))) => Some([left.clone(), right.clone()]),
                _ => None,
            };
            factors.push(match excluded.map(|sides| self.make(Kind::Delta, sides.into())) {
                Some(delta) if deltas.contains(&delta) => Expr::zero(),
                Some(delta) => Expr::one() - delta,
                None => readable(&condition),
            });
        }
        Expr::product(factors.into_iter().chain(deltas))
    }
}
