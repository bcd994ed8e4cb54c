//! The network of a scheme with each `for` kept, for a general index and a symbolic size.

use std::collections::{HashMap, HashSet};

use super::atoms::{Atom, Atoms, Domain, Index, Kind};
use super::network::{Equation, Interaction, Network, Side, Species};
use super::reading::{Reader, Reading};
use crate::algebra::{Expr, Substitution, Symbol, name_key};
use crate::error::Diagnostic;
use crate::model::{Meaning, Model, RateLaw};
use crate::syntax::tree::{self, Declared, Statement};

#[derive(Default)]
struct Statements {
    network: Network,
    /// Each name that stands where only a species can, with its domain.
    species: Vec<(Expr, Domain)>,
    /// The names that are declared as `constant`, and those that are declared otherwise.
    held: Vec<Expr>,
    free: Vec<Expr>,
}

impl Statements {
    fn add(&mut self, reader: &mut Reader<'_>, statement: &Statement) -> Reading<()> {
        let family = statement.family.as_deref();
        match &statement.kind {
            tree::Kind::Interaction(typed) => {
                let (domain, (sides, coefficients)) = reader.within(family, |reader| {
                    let sides = [side(reader, &typed.sides[0])?, side(reader, &typed.sides[1])?];
                    Ok((sides, typed.rates.iter().map(|rate| reader.formula(rate)).collect::<Reading<_>>()?))
                })?;
                self.species.extend(sides.iter().flatten().map(|(name, _)| (name.clone(), domain.clone())));
                let law = if typed.whole_rate { RateLaw::WholeRate } else { RateLaw::MassAction };
                let interaction = Interaction { domain, sides, law, coefficients, in_drift: None, is_compound: false };
                self.network.interactions.extend((!typed.is_fast).then_some(interaction));
            }
            tree::Kind::Equation(name, right) => {
                let (domain, (species, terms)) =
                    reader.within(family, |reader| Ok((reader.of(name)?, reader.terms(right)?)))?;
                self.species.push((species.clone(), domain.clone()));
                self.network.equations.push(Equation { domain, species, terms });
            }
            tree::Kind::Declaration(
                declared @ (Declared::Species | Declared::Variable | Declared::Constant),
                groups,
            ) => {
                for (group, binding) in
                    groups.iter().flat_map(|group| group.bindings.iter().map(move |own| (group, own)))
                {
                    let (domain, name) =
                        reader.within(family.into_iter().chain(&group.family), |reader| reader.of(&binding.name))?;
                    (if *declared == Declared::Constant { &mut self.held } else { &mut self.free }).push(name.clone());
                    self.species.push((name, domain));
                }
            }
            _ => {}
        }
        Ok(())
    }
}

fn side(reader: &mut Reader<'_>, participants: &[tree::Participant]) -> Reading<Side> {
    let mut side = Side::new();
    for tree::Participant { count, name } in participants {
        let (species, count) =
            (reader.of(name)?, count.as_ref().map_or(Ok(Expr::one()), |count| reader.formula(count))?);
        match side.iter_mut().find(|(known, _)| *known == species) {
            Some((_, total)) => *total = &*total + count,
            None => side.push((species, count)),
        }
    }
    Ok(side)
}

/// The least and the greatest value of an index that is linear in the variables of a domain, or goes around a ring.
fn extent(atoms: &Atoms, index: &Expr, domain: &Domain) -> Option<[Expr; 2]> {
    if let Some(Atom { kind: Kind::Cyclic, operands }) = atoms.get(index) {
        return Some([operands[1].clone(), operands[2].clone()]);
    }
    let end = |side: usize| {
        domain.indices.iter().rev().try_fold(index.clone(), |end, Index { symbol, range, .. }| {
            let is_falling = end.derivative(symbol).as_integer()? < 0;
            Some(end.substitute(&Substitution::from_iter([(
                symbol.clone(),
                range[side ^ usize::from(is_falling)].clone(),
            )])))
        })
    };
    Some([end(0)?, end(1)?])
}

/// The range of each index of a family: the widest that its statements give, which must hold its members and no others.
fn ranges(model: &Model, atoms: &Atoms, uses: &[(&[Expr], &Domain)], members: &[Vec<i64>]) -> Option<Vec<[Expr; 2]>> {
    let (mut ranges, mut size) = (Vec::new(), 1);
    let constants = model.values(&[]).ok()?.constants;
    for axis in 0..members[0].len() {
        let values = || members.iter().map(|member| member[axis]);
        let (ends, extents) = (
            [values().min()?, values().max()?],
            uses.iter().filter_map(|(own, domain)| extent(atoms, &own[axis], domain)),
        );
        let extents: Vec<[Expr; 2]> = extents.collect();
        let end = |side: usize| {
            let fitting = extents.iter().map(|extent| &extent[side]);
            let fitting = fitting.filter(|end| end.substitute(&constants).as_integer() == Some(ends[side]));
            // At n = 1 the ends 1 and n are the same number.
            fitting.min_by_key(|end| end.to_f64().is_some() == (side == 1)).cloned()
        };
        ranges.push([end(0)?, end(1)?]);
        size *= ends[1] - ends[0] + 1;
    }
    (size == members.len() as i64).then_some(ranges)
}

/// Hands out the general indices. One letter has one range wherever it stands.
#[derive(Default)]
struct GeneralIndices(Vec<Index>);

impl GeneralIndices {
    /// The first with this range that is not `taken`.
    fn next(&mut self, atoms: &mut Atoms, range: &[Expr; 2], name: &str, taken: &[Index]) -> Index {
        let is_free = |index: &&Index| index.range == *range && taken.iter().all(|other| other.symbol != index.symbol);
        self.0.iter().find(is_free).cloned().unwrap_or_else(|| {
            self.0.push(Index { symbol: atoms.variable(), name: name.to_owned(), range: range.clone() });
            self.0[self.0.len() - 1].clone()
        })
    }
}

fn no_form(name: &str, reason: &str) -> Diagnostic {
    Diagnostic::error(format!("the family of `{name}` has no form for a general index, since {reason}"))
}

/// It fails with the reason if there is no such network.
pub(super) fn network(model: &Model, mut reader: Reader<'_>, statements: &[Statement]) -> Reading<Network> {
    let mut found = Statements::default();
    reader.define(statements)?;
    statements.iter().try_for_each(|statement| found.add(&mut reader, statement))?;
    let Statements { mut network, species: uses, held, free } = found;

    let members: HashMap<_, _> = model.families.iter().map(|member| (name_key(&member.name), member)).collect();
    let mut groups: Vec<(Expr, Vec<Vec<i64>>, &crate::model::Species)> = Vec::new();
    for species in &model.species {
        let name = reader.of(&tree::Name {
            text: species.symbol.to_string(),
            indices: Vec::new(),
            span: Default::default(),
        })?;
        let Some(Atom { kind, operands }) = reader.atoms.get(&name) else {
            network.places.insert(species.symbol.clone(), groups.len());
            groups.push((name, Vec::new(), species));
            continue;
        };
        let place = *network.families.entry(kind.clone()).or_insert(groups.len());
        if place == groups.len() {
            groups.push((name.clone(), Vec::new(), species));
        }
        groups[place].1.push(operands.iter().filter_map(Expr::as_integer).collect());
        if groups[place].2.continuous != species.continuous {
            return Err(no_form(&species.name, "only some of its members are populations").at(species.place.clone()));
        }
    }

    let (atoms, mut general) = (reader.atoms, GeneralIndices::default());
    let place = |atoms: &Atoms, name: &Expr| network.locate(atoms, name).map(|(place, _)| place);
    let [held, free] =
        [held, free].map(|names| HashSet::<usize>::from_iter(names.iter().filter_map(|name| place(atoms, name))));
    let mut all_species = Vec::new();
    for (at, (name, indices, first)) in groups.into_iter().enumerate() {
        let Some(kind) = atoms.get(&name).map(|atom| atom.kind.clone()) else {
            all_species.push(Species {
                general: [(name.clone(), Vec::new()), (name, Vec::new())],
                is_continuous: first.continuous,
            });
            continue;
        };
        let refuse = |reason: &str| no_form(&first.name, reason).at(first.place.clone());
        let own = uses
            .iter()
            .filter_map(|(name, domain)| Some((network.locate(atoms, name).filter(|own| own.0 == at)?.1, domain)));
        let ranges = ranges(model, atoms, &Vec::from_iter(own), &indices);
        let ranges = ranges.ok_or_else(|| refuse("its members do not fill a range of each index"))?;
        let is_others = |member: &&crate::model::Member| Kind::Name(member.pieces.clone()) == kind;
        if model.families.iter().filter(is_others).count() != indices.len() || held.contains(&at) && free.contains(&at)
        {
            return Err(refuse("its members are of different kinds"));
        }
        let (mut taken, variables) = (Vec::new(), &members[&name_key(first.symbol.name())].indices);
        let member = |_| {
            for (range, (variable, _)) in ranges.iter().zip(variables) {
                taken.push(general.next(atoms, range, variable.as_deref().unwrap_or_default(), &taken));
            }
            let own = taken[taken.len() - ranges.len()..].to_vec();
            (atoms.make(kind.clone(), own.iter().map(|index| Expr::symbol(&index.symbol)).collect()), own)
        };
        all_species.push(Species { general: [0, 1].map(member), is_continuous: first.continuous });
    }
    network.species = all_species;
    if !held.is_empty() {
        return hold(model, network, atoms, &held);
    }
    Ok(network)
}

/// Gives the species at these places back as they were taken. Each direction then has an interaction of its own.
fn hold(model: &Model, mut network: Network, atoms: &Atoms, held: &HashSet<usize>) -> Reading<Network> {
    let interactions = std::mem::take(&mut network.interactions);
    let is_held = |(name, _): &&(Expr, Expr)| network.locate(atoms, name).is_some_and(|(at, _)| held.contains(&at));
    let changed: HashSet<Symbol> = model
        .interactions
        .iter()
        .flat_map(|own| own.change())
        .map(|(at, _)| model.species[at].symbol.clone())
        .collect();
    let is_of_held = |member: &&crate::model::Member| {
        network.families.get(&Kind::Name(member.pieces.clone())).is_some_and(|at| held.contains(at))
    };
    if let Some(member) = model.families.iter().filter(is_of_held).find(|own| changed.contains(&Symbol::new(&own.name)))
    {
        return Err(no_form(&member.name, "only some of its members are constant"));
    }
    let mut kept = Vec::new();
    for interaction in interactions {
        if !interaction.change().iter().any(|own| is_held(&own)) {
            kept.push(interaction);
            continue;
        }
        let Interaction { domain, sides, law, coefficients, .. } = interaction;
        kept.extend(coefficients.into_iter().enumerate().map(|(at, coefficient)| {
            let products = sides[at].iter().filter(is_held).chain(sides[1 - at].iter().filter(|own| !is_held(own)));
            let sides = [sides[at].clone(), products.cloned().collect()];
            Interaction {
                domain: domain.clone(),
                sides,
                law,
                coefficients: vec![coefficient],
                in_drift: None,
                is_compound: false,
            }
        }));
    }
    network.interactions = kept;
    Ok(network)
}
