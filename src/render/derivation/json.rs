//! A derivation as JSON, with a row of a matrix on each line.

use serde_json::{Map, Value, json};

use super::{MATRICES, count_rows, equations, moments, square_rows};
use crate::algebra::{Expr, Order, Printer, Rational, number};
use crate::derive::{Derived, Part};
use crate::render::json::{Fractions, lines, object};
use crate::render::scheme::{interaction_line, noise_lines};

pub(crate) fn json(derived: &Derived<'_>) -> String {
    let model = derived.model;
    let printer = Printer::with_dialect(model.order(), Fractions);
    let print = |expr: &Expr| printer.print(expr);
    let one_line = |equation: String| equation.lines().map(str::trim_start).collect::<Vec<_>>().join(" ");
    let parameters: Map<String, Value> =
        model.parameters().into_iter().map(|(name, value)| (name.to_owned(), json!(value))).collect();
    let mut fields = vec![
        ("format", "1".to_owned()),
        ("species", json!(model.species()).to_string()),
        ("parameters", json!(parameters).to_string()),
        ("kinetics", json!(derived.kinetics.name()).to_string()),
        ("volume", json!(model.value_of(&derived.volume)).to_string()),
    ];
    if !model.controls.is_empty() {
        fields.push((
            "controls",
            json!(model.controls.iter().map(|control| control.symbol.name()).collect::<Vec<_>>()).to_string(),
        ));
    }
    let square = |entries| lines(square_rows(entries, model.species.len(), print));
    for part in &derived.parts {
        let field = match part {
            Part::Scheme => {
                let line = |interaction| interaction_line(model, &printer, interaction).join(" ");
                ("scheme", lines(model.interactions.iter().map(line).chain(noise_lines(model))))
            }
            Part::Matrices => {
                let entry =
                    |count: &Rational| number::to_i64(count).map_or_else(|| json!(number::to_f64(count)), Value::from);
                fields.extend(
                    MATRICES.map(|(letter, _, row_of)| (letter, lines(count_rows(model, row_of, json!(0), entry)))),
                );
                ("matrices", json!({"rows": "interactions", "M": "before", "N": "after", "r": "N - M"}).to_string())
            }
            Part::Rates => {
                let pair = |(plus, minus): &(Expr, Expr)| json!({"forward": print(plus), "reverse": print(minus)});
                ("rates", lines(derived.rates.iter().map(pair)))
            }
            Part::Drift => {
                let induced = |at: usize| derived.induced.get(at).map_or_else(|| "0".to_owned(), print);
                fields.extend(
                    (!model.noises.is_empty())
                        .then(|| ("noise_induced_drift", lines((0..model.species.len()).map(induced)))),
                );
                ("drift", lines(derived.drift.iter().map(print)))
            }
            Part::Diffusion => {
                fields.push(("diffusion", square(&derived.diffusion)));
                fields
                    .extend(model.has_randomness().then(|| ("environmental_diffusion", square(&derived.environment))));
                continue;
            }
            Part::FokkerPlanck => {
                ("fokker_planck", json!(one_line(equations::fokker_planck(derived, &printer))).to_string())
            }
            Part::Langevin => ("langevin", lines(equations::langevin(derived, &printer).into_iter().map(one_line))),
            Part::Master => {
                let printer = Printer::with_dialect(Order::new(derived.master.counts.clone()), Fractions);
                ("master", json!(one_line(equations::master(derived, &printer))).to_string())
            }
            Part::Jacobian => ("jacobian", square(&derived.jacobian)),
            Part::Conservation => ("conservation", lines(derived.conservation.iter().map(print))),
            // Every document has them.
            Part::Parameters => continue,
            Part::Moments => {
                fields.extend(derived.moments.iter().flat_map(|equations| moments::json(model, equations)));
                continue;
            }
        };
        fields.push(field);
    }
    fields.push(("notes", lines(derived.notes.iter().cloned())));
    object(fields)
}
