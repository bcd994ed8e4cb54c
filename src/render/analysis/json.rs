//! Equilibria and sweeps as JSON, with an entry of each list on a line.

use nalgebra::DMatrix;
use serde_json::{Map, Value, json};

use super::numeric::grounds;
use crate::algebra::{Expr, Printer};
use crate::analysis::{
    BifurcationKind, BranchPoint, Equilibria, Equilibrium, Grounds, Sweep, SymbolicEquilibria, SymbolicEquilibrium,
};
use crate::model::Model;
use crate::render::json::{Fractions, lines, object};

/// An object with each list of objects spread over lines.
fn layout(fields: &Value) -> String {
    object(fields.as_object().into_iter().flatten().map(|(key, value)| {
        let list = value.as_array().filter(|list| list.first().is_some_and(Value::is_object));
        (key.as_str(), list.map_or_else(|| value.to_string(), |list| lines(list.iter().cloned())))
    }))
}

fn rows(matrix: &DMatrix<f64>) -> Vec<Vec<f64>> {
    matrix.row_iter().map(|row| row.iter().copied().collect()).collect()
}

struct Writer<'a> {
    printer: Printer<Fractions>,
    species: &'a [String],
}

impl<'a> Writer<'a> {
    fn new(model: &Model, species: &'a [String]) -> Self {
        Self { printer: Printer::with_dialect(model.order(), Fractions), species }
    }

    fn all(&self, expressions: &[Expr]) -> Vec<String> {
        expressions.iter().map(|expr| self.printer.print(expr)).collect()
    }

    fn positive(&self, conditions: &[Expr]) -> Vec<String> {
        self.all(conditions).into_iter().map(|condition| condition + " > 0").collect()
    }

    fn names(&self, indices: &[usize]) -> Vec<&str> {
        indices.iter().map(|&species| self.species[species].as_str()).collect()
    }

    fn conserved(&self, laws: &[(Expr, Expr)]) -> Value {
        laws.iter()
            .map(|(sum, total)| json!({"sum": self.printer.print(sum), "total": self.printer.print(total)}))
            .collect()
    }

    fn numeric(&self, point: &Equilibrium) -> Value {
        let rates: Map<_, _> =
            point.invasion_rates.iter().map(|(species, rate)| (self.species[*species].clone(), json!(rate))).collect();
        json!({
            "state": point.state,
            "eigenvalues": point.eigenvalues.iter().map(|value| [value.re, value.im]).collect::<Vec<_>>(),
            "stability": point.stability.name(),
            "kind": point.kind.name(),
            "out_of_reach": point.out_of_reach,
            "exact": point.exact.as_ref().map(|state| self.all(state)),
            "invasion_rates": rates,
            "lyapunov": point.lyapunov.as_ref().map(|own| json!({"species": self.names(&own.species), "matrix": rows(&own.matrix)})),
            "covariance": point.covariance.as_ref().map(rows),
        })
    }

    fn symbolic(&self, point: &SymbolicEquilibrium) -> Value {
        let mut entry = json!({"state": self.all(&point.state)});
        if !point.free.is_empty() {
            entry["free"] = json!(self.names(&point.free));
        }
        if !point.polynomials.is_empty() {
            let polynomial = |(species, own): &(usize, Expr)| json!({"variable": self.species[*species], "polynomial": self.printer.print(own)});
            entry["polynomials"] = point.polynomials.iter().map(polynomial).collect();
        }
        entry["positivity"] = json!(self.positive(&point.positivity));
        if let Some(stability) = &point.stability {
            let named =
                stability.coefficients.iter().map(|(name, value)| (name.to_string(), json!(self.printer.print(value))));
            entry["characteristic_polynomial"] = json!(self.printer.print(&stability.characteristic_polynomial));
            entry["eigenvalue_symbol"] = json!(stability.variable.name());
            entry["routh_hurwitz"] = json!(self.positive(&stability.conditions));
            entry["coefficients"] = Value::Object(named.collect());
        }
        entry
    }
}

pub(crate) fn equilibria_json(model: &Model, found: &Equilibria) -> String {
    let writer = Writer::new(model, &found.species);
    let continua = found.continua.iter().map(|own| {
        let equations = own.equations.iter().map(|(species, value)| (found.species[*species].clone(), json!(writer.printer.print(value))));
        json!({"dimension": own.dimension, "equations": equations.collect::<Map<_, _>>(), "conditions": writer.positive(&own.conditions), "point": own.point})
    });
    layout(&json!({
        "format": 1,
        "species": found.species,
        "complete": found.complete,
        "permanence": found.permanence.name(),
        "permanence_reason": grounds(found),
        "average_lyapunov_exponents": if let Grounds::Exponents(exponents) = &found.grounds { json!(exponents) } else { Value::Null },
        "volume": found.volume,
        "conservation": writer.conserved(&found.conserved),
        "equilibria": found.points.iter().map(|point| writer.numeric(point)).collect::<Value>(),
        "settled": found.settled,
        "continua": continua.collect::<Value>(),
        "notes": found.notes,
    }))
}

pub(crate) fn symbolic_json(model: &Model, found: &SymbolicEquilibria) -> String {
    let writer = Writer::new(model, &found.species);
    let list = |points: &[SymbolicEquilibrium]| points.iter().map(|point| writer.symbolic(point)).collect::<Value>();
    layout(&json!({
        "format": 1,
        "species": found.species,
        "complete": found.is_complete(),
        "permanence": "undecided",
        "conservation": writer.conserved(&found.conserved),
        "equilibria": list(&found.closed_forms),
        "eliminated": list(&found.eliminated),
        "continua": list(&found.continua),
        "unsolved": found.unsolved.iter().map(|absent| json!({"absent": writer.names(absent)})).collect::<Value>(),
        "notes": found.notes,
    }))
}

pub(crate) fn sweep_json(sweep: &Sweep) -> String {
    let bifurcations = sweep.bifurcations.iter().map(|point| {
        let mut entry = json!({"kind": point.kind.name(), "value": point.value, "state": point.state, "out_of_reach": point.out_of_reach});
        match point.kind {
            BifurcationKind::Hopf => entry["frequency"] = json!(point.frequency),
            BifurcationKind::Transcritical => entry["pitchfork"] = json!(point.pitchfork),
            BifurcationKind::Fold => {}
        }
        entry
    });
    let branches = sweep.branches.iter().map(|points| {
        let point = |point: &BranchPoint| json!({"value": point.value, "state": point.state, "stability": point.stability.name(), "largest_real_part": point.largest_real_part, "out_of_reach": point.out_of_reach});
        json!({"points": points.iter().map(point).collect::<Value>()})
    });
    layout(&json!({
        "format": 1,
        "species": sweep.species,
        "parameter": sweep.parameter,
        "range": [sweep.range.0, sweep.range.1],
        "logarithmic": sweep.logarithmic,
        "bifurcations": bifurcations.collect::<Value>(),
        "branches": branches.collect::<Value>(),
        "notes": sweep.notes,
    }))
}
