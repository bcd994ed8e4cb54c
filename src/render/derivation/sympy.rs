//! A derivation as a Python script for SymPy.

use std::fmt::Write;

use serde_json::json;

use super::{MATRICES, count_rows, moments, square_rows};
use crate::algebra::{Expr, Printer, Symbol};
use crate::derive::{Derived, MomentEquations, Part, Wiener};
use crate::render::python::Python;
use crate::render::scheme::{interaction_line, noise_lines};

fn list(items: impl IntoIterator<Item = String>) -> String {
    format!("[{}\n]", items.into_iter().map(|item| format!("\n    {item},")).collect::<String>())
}

fn matrix(rows: impl Iterator<Item = Vec<String>>) -> String {
    format!("sp.Matrix({})", list(rows.map(|row| format!("[{}]", row.join(", ")))))
}

pub(crate) fn sympy(derived: &Derived<'_>) -> String {
    let model = derived.model;
    let parameters = model.parameters_and_controls();
    let counts = derived.master.renamed(model).map(|(count, _)| count.clone());
    let moments = derived.moments.as_ref().map(MomentEquations::symbols).unwrap_or_default();
    let symbols = [
        vec![Symbol::time()],
        model.symbols(),
        parameters.clone(),
        counts.chain(derived.master.indices()).collect(),
        moments,
    ]
    .concat();
    let printer = Printer::with_dialect(model.order(), Python::new(&symbols));
    let print = |expr: &Expr| printer.print(expr);
    let name = |symbol: &Symbol| print(&Expr::symbol(symbol));
    let names = |symbols: &[Symbol]| symbols.iter().map(name).collect::<Vec<_>>().join(", ");

    let mut script = format!("# The stochastic model of a scheme, with {} kinetics.\n", derived.kinetics.name());
    script.extend(derived.notes.iter().map(|note| format!("# {note}\n")));
    script.push_str("import sympy as sp\n\n");
    // A JSON string is a Python string too.
    script.extend(symbols.iter().map(|symbol| format!("{} = sp.Symbol({})\n", name(symbol), json!(symbol.name()))));
    let constants = model.values(&[]).map(|values| values.constants).unwrap_or_default();
    let values = model
        .parameters
        .iter()
        .filter_map(|p| Some(format!("{}: {}", name(&p.symbol), print(constants.get(&p.symbol)?))));
    let _ = writeln!(script, "\nspecies = [{}]\nparameters = [{}]", names(&model.symbols()), names(&parameters));
    let _ = writeln!(
        script,
        "values = {{{}}}\nvolume = sp.sympify({})",
        values.collect::<Vec<_>>().join(", "),
        print(&derived.volume)
    );

    let results = results(derived, &printer);
    for (variable, remark, value) in &results {
        let _ = write!(script, "\n# {remark}\n{variable} = {value}\n");
    }
    script.push_str("\nif __name__ == \"__main__\":\n");
    script.extend(results.iter().map(|(variable, ..)| format!("    print(\"{variable} =\", {variable})\n")));
    script
}

/// Each variable of the script, with a remark and its value.
fn results(derived: &Derived<'_>, printer: &Printer<Python>) -> Vec<(&'static str, String, String)> {
    let (model, size) = (derived.model, derived.model.species.len());
    let print = |expr: &Expr| printer.print(expr);
    let function = |name: &str| format!("sp.Function({})", json!(model.unused_symbols([name])[0].name()));
    let column = |entries: &mut dyn Iterator<Item = &Expr>| format!("sp.Matrix({})", list(entries.map(print)));
    let wants = |any: &[Part]| any.iter().any(|part| derived.parts.contains(part));
    let mut results = Vec::new();
    let mut add =
        |variable: &'static str, remark: &str, value: String| results.push((variable, remark.to_owned(), value));
    if wants(&[Part::Scheme]) {
        let plain = model.printer();
        add(
            "scheme",
            "The interactions.",
            list(
                (model.interactions.iter().map(|interaction| interaction_line(model, &plain, interaction).join(" ")))
                    .chain(noise_lines(model))
                    .map(|line| json!(line).to_string()),
            ),
        );
    }
    for (letter, meaning, row_of) in MATRICES.into_iter().filter(|_| wants(&[Part::Matrices])) {
        let rows = count_rows(model, row_of, "0".to_owned(), |count| print(&Expr::number(count.clone())));
        add(letter, &format!("Counts ({meaning}); rows are interactions."), matrix(rows));
    }
    if wants(&[Part::Rates]) {
        add("forward", "The rates s+.", column(&mut derived.rates.iter().map(|(forward, _)| forward)));
        add("reverse", "The rates s-.", column(&mut derived.rates.iter().map(|(_, reverse)| reverse)));
    }
    if wants(&[Part::Drift, Part::FokkerPlanck, Part::Langevin]) {
        add("drift", "A, in the order of `species`.", column(&mut derived.drift.iter()));
    }
    if !derived.induced.is_empty() {
        add("noise_induced_drift", "The part of A that noise induces.", column(&mut derived.induced.iter()));
    }
    if wants(&[Part::Diffusion, Part::FokkerPlanck]) {
        add("diffusion", "B.", matrix(square_rows(&derived.diffusion, size, print)));
        if model.has_randomness() {
            let remark = "D. The covariance grows at B/volume + D.";
            add("environmental_diffusion", remark, matrix(square_rows(&derived.environment, size, print)));
        }
    }
    if wants(&[Part::FokkerPlanck]) {
        add("density", "The probability density.", function("p") + "(*species, t)");
        let whole = if model.has_randomness() { "(diffusion + volume*environmental_diffusion)" } else { "diffusion" };
        let equation = format!(
            "sp.Eq(sp.Derivative(density, t), sp.Add(\n    *[-sp.Derivative(drift[_i]*density, _x) for _i, _x in enumerate(species)],\n    \
            *[sp.Derivative(_b*density, species[_i], species[_j])/(2*volume) for (_i, _j), _b in {whole}.todok().items()],\n), evaluate=False)"
        );
        add("fokker_planck", "The Fokker-Planck equation.", equation);
    }
    if wants(&[Part::Langevin]) {
        let entries = derived.noise.iter().enumerate().flat_map(|(row, noise)| {
            noise
                .iter()
                .map(move |(index, net, activity)| format!("(({row}, {index}), {})", print(&(net * activity.sqrt()))))
        });
        let count = model.interactions.len();
        add(
            "noise",
            "b, with b*b.T = B: a column for each interaction.",
            format!("sp.SparseMatrix({size}, {count}, {{_at: _b for _at, _b in {}}})", list(entries)),
        );
        add(
            "wiener",
            "Independent Wiener increments.",
            format!("sp.Matrix({count}, 1, sp.symbols(\"dW1:{}\", cls=sp.Dummy, seq=True))", count + 1),
        );
        let (processes, mut dx) =
            (&derived.fluctuations.processes, "drift*sp.Dummy(\"dt\") + noise*wiener/sp.sqrt(volume)".to_owned());
        if !processes.is_empty() {
            let row = |at: usize| {
                processes.iter().map(|(_, column)| column.get(&at).map_or_else(|| "0".to_owned(), print)).collect()
            };
            let remark = "A column for each white noise, and for each compound jump in its diffusion approximation.";
            add("other_noise", remark, matrix((0..size).map(row)));
            let increments = processes.iter().map(|(process, _)| match process {
                Wiener::Named(symbol) => format!("sp.Dummy({})", json!(format!("d{symbol}"))),
                Wiener::Numbered(index) => format!("sp.Dummy(\"dW{}\")", index + 1),
            });
            add(
                "other_wiener",
                "Their increments, with the correlations of the scheme.",
                format!("sp.Matrix({})", list(increments)),
            );
            dx.push_str(" + other_noise*other_wiener");
        }
        add("langevin", "dx, in the sense of Ito.", dx);
    }
    if wants(&[Part::Master]) {
        let master = &derived.master;
        let at =
            |state: Vec<Expr>| format!("probability({}, t)", state.iter().map(print).collect::<Vec<_>>().join(", "));
        let here = at(master.counts.iter().map(Expr::symbol).collect());
        let arrivals = master.jumps.iter().map(|jump| {
            let term = format!("{}*{}", printer.factor(&jump.arriving), at(master.full_origin(jump)));
            jump.sums.iter().rev().fold(term, |term, (index, [low, high])| {
                format!("sp.Sum({term}, ({}, {}, {}))", print(&Expr::symbol(index)), print(low), print(high))
            })
        });
        let diffusion = master.diffusion.iter().map(|((i, j), entry)| {
            format!(
                "sp.Derivative(({})*{here}, species[{i}], species[{j}])/{}",
                print(entry),
                if i == j { 2 } else { 1 }
            )
        });
        let flows = master
            .flows
            .iter()
            .map(|(variable, velocity)| format!("-sp.Derivative(({})*{here}, species[{variable}])", print(velocity)));
        let terms = arrivals.chain([format!("-({})*{here}", print(&master.leaving()))]).chain(flows).chain(diffusion);
        add("probability", "The probability of the counts.", function("P"));
        add(
            "master",
            "The master equation, with falling kinetics.",
            format!("sp.Eq(sp.Derivative({here}, t), sp.Add(*{}), evaluate=False)", list(terms)),
        );
    }
    if wants(&[Part::Jacobian]) {
        add("jacobian", "dA_i/dx_j.", matrix(square_rows(&derived.jacobian, size, print)));
    }
    if wants(&[Part::Conservation]) {
        add("conservation", "Totals that no interaction changes.", list(derived.conservation.iter().map(print)));
    }
    if let Some(equations) = &derived.moments {
        let entry = |symbol: &Symbol, value: Option<&Expr>| {
            let value = value.map_or_else(|| "None".to_owned(), |value| format!("sp.sympify({})", print(value)));
            format!("({}, {value})", print(&Expr::symbol(symbol)))
        };
        let derivatives = equations.equations.iter().map(|(moment, rate)| entry(&moment.symbol, Some(rate)));
        let remark = "The derivative in time of each mean and central moment, with falling kinetics.";
        add("moments", remark, format!("dict({})", list(derivatives)));
        let higher = equations.higher.iter().map(|(moment, value)| entry(&moment.symbol, value.as_ref()));
        add("higher_moments", &moments::accuracy(equations).join(" "), format!("dict({})", list(higher)));
    }
    results
}
