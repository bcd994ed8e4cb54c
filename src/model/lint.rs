//! Likely slips in a scheme that is otherwise valid.

use std::collections::{HashMap, HashSet};

use super::names::{Names, Role};
use super::{Model, Side};
use crate::base::limits;
use crate::error::{Diagnostic, Place, nearest};
use crate::syntax::name_key;

pub(super) fn unlisted_species(model: &Model, name: &str) -> Diagnostic {
    let add = format!("add it: `species {name} = 0`");
    let remedy =
        nearest(name, model.species()).map_or(add.clone(), |near| format!("did you mean `{near}`? If not, {add}"));
    Diagnostic::warning(format!("the species `{name}` is missing from the `species` list, and starts at 0")).fix(remedy)
}

pub(super) fn lints(model: &Model, names: &Names, sizes: &HashSet<String>) -> Vec<Diagnostic> {
    let unused = model.parameters.iter().filter(|parameter| {
        let name = parameter.symbol.name();
        names.find(name).is_some_and(|entry| !entry.is_read) && !sizes.contains(&*name_key(name))
    });
    let unused = unused.map(|parameter| {
        let valueless =
            model.parameters.iter().filter(|other| other.value.is_none() && other.symbol != parameter.symbol);
        let remedy = match nearest(parameter.symbol.name(), valueless.map(|other| other.symbol.name())) {
            Some(near) => format!("`{near}` is used and has no value: are they meant to be one name?"),
            None => "use it in a rate, or remove it".to_owned(),
        };
        Diagnostic::warning(format!("the parameter `{}` is unused", parameter.symbol))
            .at(parameter.place.clone())
            .fix(remedy)
    });
    let most = limits::ERRORS;
    unused.take(most).chain(duplicates(model).take(most)).chain(run_together(model, names).take(most)).collect()
}

fn duplicates(model: &Model) -> impl Iterator<Item = Diagnostic> {
    let sorted = |side: &Side| {
        let mut counts: Vec<_> =
            side.iter().map(|(species, count)| (*species, crate::algebra::number::to_f64(count).to_bits())).collect();
        counts.sort_unstable();
        counts
    };
    let mut seen = HashMap::new();
    model.interactions.iter().filter_map(move |interaction| {
        let key = (
            sorted(&interaction.reactants),
            sorted(&interaction.products),
            interaction.law,
            &interaction.forward,
            &interaction.reverse,
            &interaction.random,
        );
        let line = seen.insert(key, interaction)?.place.as_ref().map_or(0, Place::line);
        let warning = Diagnostic::warning(format!(
            "`{}` is a duplicate of the interaction on line {line}",
            model.interaction_text(interaction)
        ));
        Some(warning.at(interaction.place.clone()).fix("their rates add up; remove one if that is not meant"))
    })
}

/// `bXY`, which is one parameter, where `b*X*Y` was meant.
fn run_together<'a>(model: &'a Model, names: &'a Names) -> impl Iterator<Item = Diagnostic> + 'a {
    model.parameters.iter().filter(|parameter| parameter.value.is_none()).filter_map(|parameter| {
        let product = as_product(parameter.symbol.name(), &|part| names.role(part).is_some(), &|part| {
            matches!(names.role(part), Some(Role::Species(_)))
        })?;
        let warning =
            Diagnostic::warning(format!("`{}` is read as one parameter, so a `*` may be missing", parameter.symbol));
        Some(warning.at(parameter.place.clone()).fix(format!("for a product, write `{product}`")))
    })
}

/// `name` as a known name followed by species, joined by `*`.
pub(super) fn as_product(
    name: &str,
    is_known: &dyn Fn(&str) -> bool,
    is_species: &dyn Fn(&str) -> bool,
) -> Option<String> {
    let (mut rest, mut factors) = (name, Vec::new());
    while factors.is_empty() || !is_known(rest) {
        let (at, _) = rest.char_indices().skip(1).find(|(at, _)| is_species(&rest[*at..]))?;
        factors.insert(0, &rest[at..]);
        rest = &rest[..at];
    }
    Some(format!("{rest}*{}", factors.join("*")))
}
