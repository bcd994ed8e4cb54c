//! Moment equations as text, as JSON, and typeset with angle brackets.

use serde_json::json;

use super::notation::differential;
use crate::algebra::{Expr, Order, Printer};
use crate::derive::{Closure, Moment, MomentEquations};
use crate::model::Model;
use crate::render::json::{Fractions, lines};
use crate::render::math::{Block, Fence, Math, Typesetter};

/// How far the equations are exact, in sentences.
pub(super) fn accuracy(moments: &MomentEquations) -> Vec<String> {
    let order = moments.order;
    let closure = match moments.closure {
        _ if moments.higher.is_empty() && moments.is_truncated => None,
        _ if moments.higher.is_empty() => Some("The equations are exact, and close by themselves.".to_owned()),
        Closure::None => {
            Some(format!("The equations are exact, and not closed: they hold moments above order {order}."))
        }
        Closure::Normal => Some(format!("The normal closure sets the cumulants above order {order} to zero.")),
        Closure::Lognormal => {
            Some(format!("The log-normal closure gives the moments above order {order} by derivative matching."))
        }
    };
    let series = format!("Rates that are not polynomials are expanded about the mean, to degree {order}.");
    moments.is_truncated.then_some(series).into_iter().chain(closure).collect()
}

/// The moments that the closure replaced, with their values.
fn replaced(moments: &MomentEquations) -> impl Iterator<Item = (&Moment, &Expr)> {
    moments.higher.iter().filter_map(|(moment, value)| Some((moment, value.as_ref()?)))
}

/// A remark for the title, and the lines. Each equation is one of the scheme language.
pub(super) fn text(moments: &MomentEquations) -> (String, Vec<String>) {
    let printer = Printer::new(Order::new(moments.symbols()));
    let equations = moments.equations.iter();
    let mut lines: Vec<String> =
        equations.map(|(moment, derivative)| format!("{}' = {}", moment.name(), printer.print(derivative))).collect();
    lines.extend(accuracy(moments));
    lines.extend(replaced(moments).map(|(moment, value)| format!("{} = {}", moment.name(), printer.print(value))));
    let has_higher = moments.moments().any(|moment| moment.species().len() > 2);
    let legend = if has_higher { "; mu_X_Y_Z is the mean of (X - mean_X)*(Y - mean_Y)*(Z - mean_Z)" } else { "" };
    (format!("falling kinetics{legend}"), lines)
}

/// The fields of the JSON document.
pub(super) fn json(model: &Model, moments: &MomentEquations) -> [(&'static str, String); 5] {
    let (printer, names) = (Printer::with_dialect(Order::new(moments.symbols()), Fractions), model.species());
    let entry = |moment: &Moment, key: &str, formula: Option<&Expr>| {
        let species: Vec<&str> = moment.species().iter().map(|&species| names[species]).collect();
        json!({"name": moment.name(), "species": species, key: formula.map(|formula| printer.print(formula))})
    };
    [
        ("order", moments.order.to_string()),
        ("closure", json!(moments.closure.to_string()).to_string()),
        ("taylor_degree", json!(moments.is_truncated.then_some(moments.order)).to_string()),
        ("moments", lines(moments.equations.iter().map(|(moment, rate)| entry(moment, "derivative", Some(rate))))),
        ("higher_moments", lines(moments.higher.iter().map(|(moment, value)| entry(moment, "value", value.as_ref())))),
    ]
}

/// δx.
fn deviation(typesetter: &Typesetter, species: Math) -> Math {
    Math::product([typesetter.notation("δΔ"), species])
}

/// Has the typesetter write ⟨x⟩ for a mean, and ⟨δx² δy⟩ for a central moment.
pub(super) fn define(model: &Model, moments: &MomentEquations, typesetter: &mut Typesetter) {
    for moment in moments.moments() {
        let name = |species: usize| typesetter.symbol(&model.species[species].symbol);
        let power = |repeats: &[usize]| match repeats.len() {
            1 => deviation(typesetter, name(repeats[0])),
            power => deviation(typesetter, name(repeats[0]).superscript(Math::number(power))),
        };
        let inner = match moment.species() {
            [only] => name(*only),
            several => Math::product(several.chunk_by(|a, b| a == b).map(power)),
        };
        typesetter.define(&moment.symbol, inner.fenced(Fence::Angle));
    }
}

pub(super) fn typeset(model: &Model, moments: &MomentEquations, typesetter: &Typesetter) -> Vec<Block> {
    let mut blocks = Vec::new();
    if let Some(species) = model.species.first() {
        let name = typesetter.symbol(&species.symbol);
        let difference = Math::sum([(false, name.clone()), (true, name.clone().fenced(Fence::Angle))]);
        let prose = "Angle brackets are means, and {} is {}. Mass action is written with falling powers.";
        blocks.push(Block::prose(prose, [deviation(typesetter, name), difference]));
    }
    blocks.push(typesetter.equations(moments.equations.iter().map(|(moment, derivative)| {
        let left = differential(typesetter.symbol(&moment.symbol)).over(differential(Math::Letter('t')));
        (left, typesetter.expression(derivative))
    })));
    blocks.push(Block::prose(&accuracy(moments).join(" "), []));
    let closures: Vec<(Math, Math)> = replaced(moments)
        .map(|(moment, value)| (typesetter.symbol(&moment.symbol), typesetter.expression(value)))
        .collect();
    if !closures.is_empty() {
        blocks.push(typesetter.equations(closures));
    }
    blocks
}
