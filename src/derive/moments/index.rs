//! Multi-indices: which product of variables a moment is the mean of.

use num_integer::binomial;

use crate::algebra::{Expr, Symbol};

/// Variables in rising order, each as often as it is a factor: X²Y is `[0, 0, 1]`.
pub(crate) type MultiIndex = Vec<usize>;

/// The index of the product of two products.
pub(super) fn joined(a: &[usize], b: &[usize]) -> MultiIndex {
    let mut index = [a, b].concat();
    index.sort_unstable();
    index
}

/// Each k ≤ m, with m − k and the binomial coefficient C(m, k). The first k is empty.
pub(super) fn splits(index: &[usize]) -> Vec<(MultiIndex, MultiIndex, i64)> {
    let mut splits = vec![(Vec::new(), Vec::new(), 1)];
    for power in index.chunk_by(|a, b| a == b) {
        let extend = |(part, rest, ways): &(MultiIndex, MultiIndex, i64), taken: usize| {
            let ways = ways * binomial(power.len() as i64, taken as i64);
            ([part, &power[..taken]].concat(), [rest, &power[taken..]].concat(), ways)
        };
        splits = splits.iter().flat_map(|split| (0..=power.len()).map(move |taken| extend(split, taken))).collect();
    }
    splits
}

/// Every product of 2 to `order` of `variables`, which rise. Lower orders come first.
pub(crate) fn central_indices(variables: &[usize], order: usize) -> Vec<MultiIndex> {
    let mut level: Vec<MultiIndex> = variables.iter().map(|&variable| vec![variable]).collect();
    let mut all = Vec::new();
    for _ in 1..order {
        let longer = level.iter().flat_map(|index| {
            let later = variables.iter().filter(|&variable| Some(variable) >= index.last());
            later.map(|&variable| joined(index, &[variable]))
        });
        level = longer.collect();
        all.extend_from_slice(&level);
    }
    all
}

/// What kind of moment it is, and the variables that tell it from the others of that kind.
pub(super) fn kind(index: &[usize]) -> (&'static str, &[usize]) {
    match index {
        [_] => ("mean", index),
        [a, b] if a == b => ("var", &index[..1]),
        [_, _] => ("cov", index),
        _ => ("mu", index),
    }
}

/// The symbol of a central moment, such as `cov(X, Y)`. No name in a model has parentheses.
pub(crate) fn central_symbol(variables: &[Symbol], index: &[usize]) -> Symbol {
    let (kind, members) = kind(index);
    let names: Vec<&str> = members.iter().map(|&variable| variables[variable].name()).collect();
    Symbol::new(&format!("{kind}({})", names.join(", ")))
}

/// A central moment of any order: 1 at order 0, 0 at order 1, and a symbol from there on.
pub(super) fn central(variables: &[Symbol], index: &[usize]) -> Expr {
    match index {
        [] => Expr::one(),
        [_] => Expr::zero(),
        _ => Expr::symbol(&central_symbol(variables, index)),
    }
}
