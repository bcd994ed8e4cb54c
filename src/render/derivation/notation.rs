//! How the names, indices, sums and deltas of a written derivation look.

use std::collections::HashMap;

use crate::algebra::{Expr, Order, Symbol, name_key};
use crate::derive::written::{Atom, Domain, Index, Kind, Written, readable};
use crate::model::Model;
use crate::render::math::{Fence, Math, Sign, Typesetter};

/// The letters for indices that the author has not named, or whose names are taken.
const LETTERS: &str = "ijklqhgab";

/// The letter of each index of a derivation.
#[derive(Default)]
pub(super) struct Letters(HashMap<Symbol, Math>);

/// The indices that stand free in a formula, and whose letters a sum in it cannot have.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Free {
    Statements,
    Rows,
    RowsAndColumns,
}

fn domains(written: &Written) -> impl Iterator<Item = &Domain> {
    let definitions = written.atoms.definitions.iter().map(|definition| &definition.domain);
    written.network.interactions.iter().map(|interaction| &interaction.domain).chain(definitions)
}

/// Those of rows, and with 2 `axes` then those of columns, each once.
pub(super) fn general_indices(written: &Written, axes: usize) -> Vec<&Index> {
    let mut found: Vec<&Index> = Vec::new();
    for index in (0..axes).flat_map(|axis| written.network.species.iter().flat_map(move |own| &own.general[axis].1)) {
        if found.iter().all(|known| known.symbol != index.symbol) {
            found.push(index);
        }
    }
    found
}

/// The `wanted` letter, or else the first that neither the model nor the formula has.
fn free_letter(typesetter: &Typesetter, wanted: &str, taken: &[Math]) -> Math {
    let own = wanted.chars().next().filter(|_| wanted.chars().count() == 1);
    let letters = own.into_iter().chain(LETTERS.chars()).filter(|letter| !typesetter.uses(*letter)).map(Math::Letter);
    let numbered = (1..).map(|number| Math::Letter('ι').subscript(Math::number(number)));
    letters.chain(numbered).find(|letter| !taken.contains(letter)).unwrap_or_else(Math::empty)
}

/// A subscript: `ij`, but `i+1,j`.
pub(super) fn subscript(parts: Vec<Math>) -> Math {
    let is_letter =
        |part: &Math| matches!(if let Math::Name(named) = part { &named.math } else { part }, Math::Letter(_));
    let is_digit = |part: &Math| matches!(part, Math::Number(digits) if digits.len() == 1);
    let is_plain = parts.iter().all(|part| is_letter(part) || is_digit(part)) && parts.iter().any(is_letter);
    if is_plain { Math::row(parts) } else { Math::list(parts) }
}

/// `letter` with the number of an interaction, from 1, and its indices.
pub(super) fn of_interaction(letter: Math, number: usize, indices: Vec<Math>) -> Math {
    let indices = (!indices.is_empty()).then(|| subscript(indices));
    letter.subscript(Math::list([Math::number(number + 1)].into_iter().chain(indices)))
}

pub(super) fn direction(is_reverse: bool) -> Math {
    if is_reverse { Sign::MINUS } else { Sign::PLUS }.into()
}

pub(super) fn differential(of: Math) -> Math {
    Math::row([Math::Word("d".to_owned()), of])
}

/// Σ over the range of an index, where the conditions hold.
pub(super) fn summation(typesetter: &Typesetter, index: Math, [low, high]: [&Expr; 2], conditions: &[Expr]) -> Math {
    let start = Math::row([index.clone(), Sign::EQUAL.into(), typesetter.expression(low)]);
    let conditions = conditions.iter().map(|own| match condition(typesetter, own) {
        // The index of the sum comes first.
        Math::Row(sides) if matches!(&sides[..], [_, Math::Sign(Sign::UNEQUAL), last] if *last == index) => {
            Math::row(sides.into_iter().rev())
        }
        other => other,
    });
    let below =
        if conditions.len() == 0 { start } else { Math::Stack([start].into_iter().chain(conditions).collect()) };
    Math::Script(Box::new(Sign::SUM.into()), Some(Box::new(below)), Some(Box::new(typesetter.expression(high))))
}

fn condition(typesetter: &Typesetter, condition: &Expr) -> Math {
    typesetter.truth(&readable(condition))
}

/// `i, j = 1, …, n`, for each range in turn, and then the conditions.
pub(super) fn quantifier(typesetter: &Typesetter, indices: &[&Index], conditions: &[Expr]) -> Option<Math> {
    let is_first = |(at, index): &(usize, &&Index)| indices[..*at].iter().all(|other| other.range != index.range);
    let ranges = indices.iter().enumerate().filter(is_first).map(|(_, Index { range, .. })| {
        let letters = indices.iter().filter(|own| own.range == *range).map(|own| typesetter.symbol(&own.symbol));
        let [low, high] = range.each_ref().map(|end| typesetter.expression(end));
        let dots = ((&range[1] - &range[0]).to_f64() != Some(1.0)).then_some(Sign::DOTS.into());
        Math::row([Math::list(letters), Sign::EQUAL.into(), Math::list([low].into_iter().chain(dots).chain([high]))])
    });
    let parts = ranges.chain(conditions.iter().map(|own| condition(typesetter, own))).map(Math::unbroken);
    let parts: Vec<Math> = parts.flat_map(|part| [Sign::COMMA.into(), Sign::QUAD.into(), part]).collect();
    (!parts.is_empty()).then(|| Math::row(parts))
}

impl Letters {
    pub fn new(written: &Written, typesetter: &Typesetter) -> Self {
        let (mut letters, general) = (HashMap::new(), general_indices(written, 2));
        for indices in domains(written).map(|domain| Vec::from_iter(&domain.indices)).chain([general]) {
            let mut taken = Vec::new();
            for Index { symbol, name, .. } in indices {
                taken.push(free_letter(typesetter, name, &taken));
                letters.insert(symbol.clone(), taken[taken.len() - 1].clone());
            }
        }
        Self(letters)
    }

    pub fn iter(&self) -> impl Iterator<Item = &Math> {
        self.0.values()
    }

    /// `base` with each atom of `written` defined, for formulas in which these indices are free.
    pub fn typesetter(&self, model: &Model, written: &Written, base: &Typesetter, free: Free) -> Typesetter {
        let mut typesetter = base.clone();
        let indices = match free {
            Free::Statements => domains(written).flat_map(|domain| &domain.indices).collect(),
            Free::Rows => general_indices(written, 1),
            Free::RowsAndColumns => general_indices(written, 2),
        };
        let mut taken: Vec<Math> = indices.iter().map(|index| self.0[&index.symbol].clone()).collect();
        self.0.iter().for_each(|(symbol, letter)| typesetter.define(symbol, letter.clone()));
        for (symbol, name) in &written.atoms.arguments {
            typesetter.define(symbol, base.symbol(&Symbol::new(name)));
        }
        let variables = written.atoms.list.iter().filter_map(|(_, atom)| match &atom.kind {
            Kind::Series(variable) => Some(variable),
            _ => None,
        });
        // The outermost sum has the first letter.
        for variable in std::collections::BTreeSet::from_iter(variables).into_iter().rev() {
            taken.push(free_letter(base, "", &taken));
            typesetter.define(variable, taken[taken.len() - 1].clone());
        }
        let members: HashMap<&[String], &str> =
            model.families.iter().map(|own| (&own.pieces[..], &*own.name)).collect();
        let look = |typesetter: &Typesetter, atom: &Atom, name: Naming| look(typesetter, written, &members, atom, name);
        // The order of factors needs the look of the species, and that of a sum or a call needs the order.
        let is_name = |(_, atom): &&(Symbol, Atom)| matches!(atom.kind, Kind::Name(_) | Kind::Cyclic);
        for (symbol, atom) in written.atoms.list.iter().filter(is_name) {
            typesetter.define(symbol, look(&typesetter, atom, Typesetter::symbol));
            typesetter.define_written(symbol, look(&typesetter, atom, Typesetter::written));
        }
        typesetter.order = order(model, written, &typesetter);
        for (symbol, atom) in written.atoms.list.iter().filter(|own| !is_name(own)) {
            typesetter.define(symbol, look(&typesetter, atom, Typesetter::symbol));
        }
        typesetter
    }
}

/// How a name looks: in a formula, or in an interaction.
type Naming = fn(&Typesetter, &Symbol) -> Math;

fn look(
    typesetter: &Typesetter,
    written: &Written,
    members: &HashMap<&[String], &str>,
    atom: &Atom,
    name: Naming,
) -> Math {
    let operands = || Vec::from_iter(atom.operands.iter().map(|operand| typesetter.expression(operand)));
    match &atom.kind {
        Kind::Name(pieces) if atom.operands.is_empty() => typesetter.symbol(&Symbol::new(&pieces[0])),
        Kind::Name(pieces) => {
            let tails = pieces[1..].iter().map(|tail| tail.split('_').filter(|word| !word.is_empty()));
            let words = tails.map(|words| words.map(|word| typesetter.written(&Symbol::new(word))));
            let indices = operands().into_iter().zip(words).flat_map(|(index, words)| [index].into_iter().chain(words));
            let member = Symbol::new(members.get(&pieces[..]).copied().unwrap_or_default());
            let is_species = written.network.is_family(&atom.kind);
            Typesetter::member(
                pieces[0].trim_end_matches('_'),
                &name(typesetter, &member),
                is_species,
                subscript(indices.collect()),
            )
        }
        Kind::Call(name) => {
            Math::row([typesetter.function(name), Math::list(operands()).fenced(Fence::Round)]).unbroken()
        }
        Kind::Series(variable) => {
            let [term, low, high, conditions @ ..] = &atom.operands[..] else { return Math::empty() };
            let sign = summation(typesetter, typesetter.symbol(variable), [low, high], conditions);
            let (is_negative, term) = typesetter.signed_factor(term);
            Math::row([sign, if is_negative { Math::sum([(true, term)]).bracketed() } else { term }])
        }
        Kind::Delta => {
            let mut sides = operands();
            sides.sort_by_cached_key(|side| (!matches!(side, Math::Letter(_)), side.tex()));
            typesetter.notation("δΔ").subscript(subscript(sides))
        }
        Kind::Cyclic => typesetter.expression(&atom.operands[0]),
        Kind::Rate(number, is_reverse) => {
            let name = of_interaction(typesetter.notation("swσ"), *number, operands());
            name.superscript(direction(*is_reverse))
        }
        Kind::Differential => differential(Math::row(operands())),
        Kind::Increment(number) => differential(of_interaction(typesetter.notation("W"), *number, operands())),
    }
}

/// Deltas, parameters and names as they were typed, species, and last an increment and a sum.
fn order(model: &Model, written: &Written, typesetter: &Typesetter) -> Order {
    let mut ranks: Vec<(&String, &f64)> = written.factor_order.iter().collect();
    ranks.sort_by(|a, b| a.1.total_cmp(b.1).then(a.0.cmp(b.0)));
    let ranks: HashMap<&str, usize> = ranks.into_iter().map(|(name, _)| name.as_str()).zip(0..).collect();
    let letters: HashMap<&str, String> = model.families.iter().map(|own| (&*own.name, own.pieces.concat())).collect();
    let rank = |name: &str| {
        let of = |name: &str| ranks.get(&*name_key(name)).copied();
        of(name).or_else(|| of(letters.get(name)?)).unwrap_or(usize::MAX)
    };
    let parameters = model.parameters_and_controls().into_iter().filter(|_| !ranks.is_empty());
    let (mut places, mut members) =
        (Vec::from_iter(parameters.map(|own| (own.clone(), (1, rank(own.name()))))), Vec::new());
    for (symbol, atom) in &written.atoms.list {
        if let Some((place, _)) = written.network.locate(&written.atoms, &Expr::symbol(symbol)) {
            members.push((place, typesetter.symbol(symbol).tex(), symbol.clone()));
            continue;
        }
        places.push((
            symbol.clone(),
            match &atom.kind {
                Kind::Delta => (0, 1),
                Kind::Name(pieces) => (1, rank(&pieces.concat())),
                Kind::Call(_) => Order::OF_CALL,
                Kind::Increment(_) | Kind::Differential => (6, 0),
                Kind::Series(_) => (7, 0),
                Kind::Cyclic | Kind::Rate(..) => (1, usize::MAX),
            },
        ));
    }
    // A species without indices has its place among the families.
    let plain = written.network.species.iter().zip(0..).filter(|(own, _)| own.general[0].1.is_empty());
    members
        .extend(plain.filter_map(|(own, place)| Some((place, String::new(), own.general[0].0.as_symbol()?.clone()))));
    members.sort();
    let arguments = written.atoms.arguments.iter().map(|(symbol, _)| symbol.clone());
    Order::new(members.into_iter().map(|(.., symbol)| symbol).chain(arguments)).with_places(places)
}
