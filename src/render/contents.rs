//! What a model has, as fields for a front end.

use std::collections::BTreeMap;

use serde_json::{Map, Value, json};

use super::Field;
use super::json::{Formulas, Notation};
use super::scheme::interaction_line;
use crate::algebra::{Expr, Symbol, number};
use crate::error::Result;
use crate::model::{Member, Model, Side};

fn reactions(model: &Model) -> Value {
    let printer = model.printer();
    let side = |side: &Side| -> Map<String, Value> {
        side.iter()
            .map(|(species, count)| (model.species[*species].name.clone(), number::to_f64(count).into()))
            .collect()
    };
    let reactions = model.interactions.iter().map(|interaction| {
        json!({
            "text": interaction_line(model, &printer, interaction).join(" "),
            "reactants": side(&interaction.reactants),
            "products": side(&interaction.products),
            "reversible": interaction.reverse.is_some(),
        })
    });
    reactions.collect()
}

/// The parameters that others define, each in terms of those that are numbers or have no value.
fn definitions(model: &Model) -> Result<Value> {
    let is_free = |value: &Option<Expr>| value.as_ref().is_none_or(|value| value.to_f64().is_some());
    let (free, derived): (Vec<_>, Vec<_>) = model.parameters.iter().partition(|parameter| is_free(&parameter.value));
    let free: Vec<Symbol> = free.into_iter().map(|parameter| parameter.symbol.clone()).collect();
    let (values, formulas) = (model.values(&free)?.constants, Formulas::new(model, Notation::Sympy));
    Ok(derived
        .into_iter()
        .map(|parameter| (parameter.symbol.name(), formulas.value(&values[&parameter.symbol])))
        .collect())
}

/// By name, the parameters and the starts that each derived one of them is written in.
fn dependencies(model: &Model) -> Value {
    let parameters = model.parameters.iter().filter_map(|p| Some((p.symbol.name(), p.value.as_ref()?)));
    let starts = model.species.iter().map(|species| (species.name.as_str(), &species.initial));
    let derived = parameters.chain(starts).filter(|(_, value)| value.to_f64().is_none());
    derived.map(|(name, value)| (name, Value::from_iter(value.symbols().iter().map(Symbol::name)))).collect()
}

/// Each with its name, the variables of its indices where they are known, and the indices of each member.
fn families(model: &Model) -> Value {
    let mut families = BTreeMap::<(String, usize), Vec<&Member>>::new();
    for member in model.families.iter() {
        families.entry((member.pieces.concat(), member.indices.len())).or_default().push(member);
    }
    let family = |((letters, rank), mut members): ((String, usize), Vec<&Member>)| {
        let values = |member: &Member| Vec::from_iter(member.indices.iter().map(|(_, value)| *value));
        members.sort_by_cached_key(|member| values(member));
        let variable = |at: usize| members.iter().find_map(|member| member.indices[at].0.as_deref());
        json!({
            "name": letters.trim_end_matches('_'),
            "variables": Value::from_iter((0..rank).map(variable)),
            "members": Value::from_iter(members.iter().map(|member| (member.name.as_str(), values(member)))),
        })
    };
    families.into_iter().map(family).collect()
}

pub(crate) fn contents(model: &Model) -> Result<Vec<(String, Field)>> {
    let values = model.values(&[])?;
    let mut at_start = values.constants;
    at_start.extend(
        model.symbols().into_iter().zip(values.initial.iter().cloned()).chain([(Symbol::time(), Expr::zero())]),
    );
    let size = |name: &String| Some((name.clone(), model.lookup(name)?.substitute(&at_start).to_f64()));
    let fields = [
        ("initial", model.species().into_iter().zip(values.initial.iter().map(Expr::to_f64)).collect()),
        ("compartments", model.compartment_names.iter().filter_map(size).collect()),
        ("reactions", reactions(model)),
        ("definitions", definitions(model)?),
        ("dependencies", dependencies(model)),
        ("families", families(model)),
        ("sizes", model.sizes.iter().map(String::as_str).collect()),
        ("has_events", (!model.events.is_empty() || !model.random_events.is_empty()).into()),
    ];
    Ok(fields.map(|(key, value): (&str, Value)| (key.to_owned(), Field::Json(value.to_string()))).into())
}
