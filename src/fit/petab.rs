//! The tables of PEtab version 1, as a problem.

use std::cell::RefCell;
use std::collections::HashMap;
use std::f64::consts::LN_10;

use super::noise::Noise;
use super::prior::{Density, Prior};
use super::problem::{Experiment, FitProblem, Measurement};
use super::simulator::{Condition, settable};
use super::unknown::Unknown;
use crate::algebra::{Expr, Substitution, Symbol};
use crate::error::{Error, Result, did_you_mean};
use crate::model::Model;
use crate::table::{Record, Sheet, Tables};

/// Each scale, with the natural logarithm of its base.
const SCALES: [(&str, Option<f64>); 3] = [("lin", None), ("log", Some(1.0)), ("log10", Some(LN_10))];
/// What stands for a bound that is infinite.
const FAR: f64 = 1e12;
/// Functions of PEtab and of SymPy that the scheme language lacks. A name ends before its underscore.
const FUNCTIONS: &str = "let log_(x, base) = ln(x)/ln(base); let log2(x) = ln(x)/ln(2); let sign(x) = (x > 0) - (x < 0)
    let Abs(x) = abs(x); let Min(a, b) = min(a, b); let Max(a, b) = max(a, b); let ceiling(x) = ceil(x)
    let arcsin(x) = asin(x); let arccos(x) = acos(x); let arctan(x) = atan(x)
    let arcsinh(x) = asinh(x); let arccosh(x) = acosh(x); let arctanh(x) = atanh(x)
    let sec(x) = 1/cos(x); let csc(x) = 1/sin(x); let cot(x) = 1/tan(x)
    let sech(x) = 1/cosh(x); let csch(x) = 1/sinh(x); let coth(x) = 1/tanh(x)
    let arcsec(x) = acos(1/x); let arccsc(x) = asin(1/x); let arccot(x) = atan(1/x)
    let arcsech(x) = acosh(1/x); let arccsch(x) = asinh(1/x); let arccoth(x) = atanh(1/x)
    let piecewise(a, p, z) = if(p, a, z); let piecewise_2(a, p, b, q, z) = if(p, a, if(q, b, z))
    let piecewise_3(a, p, b, q, c, r, z) = if(p, a, if(q, b, if(r, c, z))); 0 -> X : 1";

/// What the shape of a prior is of.
#[derive(Clone, Copy)]
enum Axis {
    Value,
    Logarithm,
    Scale,
}

const PRIORS: [(&str, (Density, Axis)); 8] = [
    ("parameterScaleUniform", (Density::Uniform, Axis::Scale)),
    ("parameterScaleNormal", (Density::Normal, Axis::Scale)),
    ("parameterScaleLaplace", (Density::Laplace, Axis::Scale)),
    ("uniform", (Density::Uniform, Axis::Value)),
    ("normal", (Density::Normal, Axis::Value)),
    ("laplace", (Density::Laplace, Axis::Value)),
    ("logNormal", (Density::Normal, Axis::Logarithm)),
    ("logLaplace", (Density::Laplace, Axis::Logarithm)),
];

/// A formula, and for each column of overrides the symbols of its placeholders.
struct Formula {
    expr: Expr,
    placeholders: [Vec<(usize, Symbol)>; 2],
}

const OVERRIDES: [(&str, &str); 2] =
    [("observableParameter", "observableParameters"), ("noiseParameter", "noiseParameters")];

fn records(sheets: &[Sheet]) -> impl Iterator<Item = Record<'_>> {
    sheets.iter().flat_map(Sheet::records)
}

/// The rows by their id.
fn by_id<'a>(sheets: &'a [Sheet], column: &str) -> Result<HashMap<&'a str, Record<'a>>> {
    let mut found = HashMap::new();
    for record in records(sheets) {
        if found.insert(record.required(column)?, record).is_some() {
            return Err(record.error(column, "is listed twice", "remove one of its rows"));
        }
    }
    Ok(found)
}

fn referred<'a>(record: Record<'a>, column: &str, table: &HashMap<&str, Record<'a>>) -> Result<Record<'a>> {
    let id = record.required(column)?;
    table.get(id).copied().ok_or_else(|| {
        let mut known: Vec<&str> = table.keys().copied().collect();
        known.sort_unstable();
        record.error(column, "is not defined", &did_you_mean(id, known))
    })
}

/// What an id means in a formula of SBML.
fn meaning(model: &Model, id: &str) -> Option<Expr> {
    let found = model.lookup(id).or_else(|| match id {
        "time" => Some(Expr::time()),
        "true" | "True" => Some(Expr::one()),
        "false" | "False" => Some(Expr::zero()),
        _ => None,
    })?;
    Some(if model.concentrations.contains(id) { found / &model.compartments[id] } else { found })
}

/// A formula with each `!a` as `(not a)`. It binds like a sign, and `not` more loosely than a comparison.
fn with_not(text: &str) -> String {
    // `open` has the depth of brackets at each `!` whose operand has not ended.
    let (mut written, mut open, mut depth) = (String::new(), Vec::new(), 0_usize);
    let (mut characters, mut is_in_operand) = (text.chars().peekable(), false);
    while let Some(character) = characters.next() {
        let is_in_exponent = "+-".contains(character)
            && written.strip_suffix(['e', 'E']).is_some_and(|rest| {
                let name = rest.trim_end_matches(|digit: char| digit.is_ascii_digit() || digit == '.');
                name.len() < rest.len() && !name.ends_with(|letter: char| letter.is_alphabetic() || letter == '_')
            });
        let goes_on = character.is_alphanumeric() || "_.( ".contains(character) || is_in_exponent;
        while is_in_operand && !goes_on && open.pop_if(|at| *at == depth).is_some() {
            written.push(')');
        }
        if character == '!' && !is_in_operand && characters.peek() != Some(&'=') {
            open.push(depth);
            written += "(not ";
            continue;
        }
        written.push(character);
        depth = (depth + usize::from(character == '(')).saturating_sub(usize::from(character == ')'));
        if character != ' ' {
            is_in_operand = character.is_alphanumeric() || "_.)".contains(character);
        }
    }
    written + &")".repeat(open.len())
}

/// A fault in the formula of a cell is one of the files.
fn read(
    model: &Model,
    record: Record<'_>,
    column: &str,
    text: &str,
    meaning: &dyn Fn(&str) -> Option<Expr>,
) -> Result<Expr> {
    if let Some(number) = text.parse().ok().filter(|number: &f64| number.is_finite()) {
        return Ok(Expr::from_f64(number));
    }
    model
        .read_with(&record.place(column), &with_not(text), meaning)
        .map_err(|error| error.diagnostics()[0].clone().into())
}

fn formula(model: &Model, record: Record<'_>, column: &str, observed: Option<&Formula>) -> Result<Formula> {
    let (id, placeholders) = (record.required("observableId")?, RefCell::new(<[Vec<_>; 2]>::default()));
    let expr = read(model, record, column, record.required(column)?, &|name| {
        for (kind, (prefix, _)) in OVERRIDES.iter().enumerate() {
            let number = name
                .strip_prefix(prefix)
                .and_then(|rest| rest.strip_suffix(id)?.strip_suffix('_')?.parse::<usize>().ok());
            if let Some(index) = number.and_then(|number| number.checked_sub(1)) {
                placeholders.borrow_mut()[kind].push((index, Symbol::new(name)));
                return Some(Expr::symbol(&Symbol::new(name)));
            }
        }
        meaning(model, name).or_else(|| observed.filter(|_| name == id).map(|observed| observed.expr.clone()))
    })?;
    Ok(Formula { expr, placeholders: placeholders.into_inner() })
}

fn condition(model: &Model, record: Record<'_>) -> Result<Condition> {
    let mut condition = Condition::new();
    for column in record.settings() {
        let Some(text) = record.text(column) else { continue };
        let symbol = settable(model, column).ok_or_else(|| {
            record.error(column, &format!("sets `{column}`, which a rule of the model fixes"), "remove the column")
        })?;
        let value = read(model, record, column, text, &|id| meaning(model, id))?;
        if text != column {
            condition.push((
                symbol,
                if model.concentrations.contains(column) { value * &model.compartments[column] } else { value },
            ));
        }
    }
    Ok(condition)
}

/// `kind` is `objective` or `initialization`.
fn prior(record: Record<'_>, kind: &str, scale: Option<f64>, bounds: [f64; 2]) -> Result<Option<Prior>> {
    let [of_type, of_parameters] = ["Type", "Parameters"].map(|part| format!("{kind}Prior{part}"));
    let (shape, axis) = record.choice(&of_type, &PRIORS)?;
    let Some(text) = record.text(&of_parameters) else {
        let between = Prior { shape: Density::Uniform, parameters: bounds, base: None, is_of_value: false };
        return match (shape, axis) {
            (Density::Uniform, Axis::Scale) => Ok(None),
            (Density::Uniform, _) => Ok(Some(between)),
            _ => Err(record.error(&of_type, "has no parameters", &format!("give two in `{of_parameters}`"))),
        };
    };
    let numbers = text.split_once(';').and_then(|(a, b)| Some([a.trim().parse().ok()?, b.trim().parse().ok()?]));
    let is_sound =
        |[a, b]: &[f64; 2]| a.is_finite() && b.is_finite() && *b > if shape == Density::Uniform { *a } else { 0.0 };
    let parameters = numbers.filter(is_sound).ok_or_else(|| {
        record.error(
            &of_parameters,
            "does not describe a prior",
            "write two rising ends, or a centre and a scale, as in `0;1`",
        )
    })?;
    let base = match axis {
        Axis::Value => None,
        Axis::Logarithm => Some(1.0),
        Axis::Scale => scale,
    };
    Ok(Some(Prior { shape, parameters, base, is_of_value: matches!(axis, Axis::Logarithm) }))
}

fn unknowns(model: &Model, tables: &Tables) -> Result<Vec<Unknown>> {
    let (mut unknowns, values) = (Vec::new(), model.values(&[])?);
    for record in records(&tables.parameters) {
        record.required("estimate")?;
        let choices = [("1", true), ("0", false), ("1.0", true), ("0.0", false), ("true", true), ("false", false)];
        if !record.choice("estimate", &choices)? {
            continue;
        }
        let (id, scale) = (record.required("parameterId")?, record.choice("parameterScale", &SCALES)?);
        let symbol =
            settable(model, id).ok_or_else(|| record.error("parameterId", "cannot be estimated", "remove the row"))?;
        let bounds = [record.required_number("lowerBound")?, record.required_number("upperBound")?];
        let mut bounds = bounds.map(|bound| if bound.is_finite() { bound } else { FAR.copysign(bound) });
        let objective = prior(record, "objective", scale, bounds)?;
        if let Some([low, high]) = objective.and_then(Prior::support) {
            bounds = [bounds[0].max(low), bounds[1].min(high)];
        }
        if bounds[0] >= bounds[1] || (scale.is_some() && bounds[1] <= 0.0) {
            return Err(record.error(
                "upperBound",
                "leaves no values",
                "put it above the lower bound, and within a uniform prior",
            ));
        }
        let species = model.species.iter().position(|species| species.symbol == symbol);
        let given = species.map_or(values.constants.get(&symbol), |at| values.initial.get(at)).and_then(Expr::to_f64);
        let start_prior = prior(record, "initialization", scale, bounds)?;
        unknowns.push(Unknown {
            prior: objective,
            start_prior,
            ..Unknown::between(id, symbol, bounds, scale.is_some(), given)
        });
    }
    Ok(unknowns)
}

impl FitProblem {
    /// `original` has the parameters of the table, with their nominal values.
    pub fn of_petab(original: &Model, tables: &Tables) -> Result<Self> {
        let mut problem = Self::new(original, "petab".to_owned());
        for mut function in Model::parse(FUNCTIONS)?.functions {
            function.name.truncate(function.name.find('_').unwrap_or(usize::MAX));
            problem.model.functions.push(function);
        }
        // A condition may set what only the formula of an observable reads.
        let mut outside = Vec::new();
        for column in tables.condition_columns() {
            if problem.model.lookup(column).is_none() {
                problem.model.add_parameter(&Symbol::new(column), None, None);
                outside.push(Symbol::new(column));
            }
        }
        let model = &problem.model.clone();
        problem.unknowns = unknowns(model, tables)?;
        let (conditions, observables) =
            (by_id(&tables.conditions, "conditionId")?, by_id(&tables.observables, "observableId")?);
        let (mut experiments, mut places, mut described) = (HashMap::new(), HashMap::new(), Vec::new());
        for record in records(&tables.measurements) {
            // A problem without conditions has the model as it is.
            let during = if conditions.is_empty() { "" } else { record.required("simulationConditionId")? };
            let before = record.text("preequilibrationConditionId");
            let experiment = *experiments.entry((before, during)).or_insert(problem.experiments.len());
            if experiment == problem.experiments.len() {
                let under = |column| match record.text(column) {
                    Some(_) => condition(model, referred(record, column, &conditions)?),
                    None => Ok(Condition::new()),
                };
                problem.experiments.push(Experiment {
                    name: before.map_or_else(|| during.to_owned(), |before| format!("{during} after {before}")),
                    preparation: before.map(|_| under("preequilibrationConditionId")).transpose()?,
                    condition: under("simulationConditionId")?,
                });
            }
            let id = record.required("observableId")?;
            let observable = *places.entry(id).or_insert(described.len());
            if observable == described.len() {
                let row = referred(record, "observableId", &observables)?;
                let mean = formula(model, row, "observableFormula", None)?;
                let base = row.choice("observableTransformation", &SCALES)?;
                let laws = [("normal", Noise::Normal(base)), ("laplace", Noise::Laplace(base))];
                let noise = row.choice("noiseDistribution", &laws)?;
                described.push((formula(model, row, "noiseFormula", Some(&mean))?, mean, noise, base));
                problem.observables.push(id.to_owned());
            }
            let &(ref spread, ref mean, noise, base) = &described[observable];
            let overrides = overrides(model, record, [mean, spread], &mut problem)?;
            let (t, value) = (record.required_number("time")?, record.required_number("measurement")?);
            if t < 0.0 {
                return Err(record.error("time", "is before the start", "times are 0 or more, or `inf`"));
            } else if !value.is_finite() || (base.is_some() && value <= 0.0) {
                return Err(record.error(
                    "measurement",
                    "is not finite on the scale of its observable",
                    "remove the row",
                ));
            }
            let [mean, spread] = [mean, spread].map(|formula| formula.expr.substitute(&overrides));
            problem.measurements.push(Measurement { experiment, observable, t: t + 0.0, value, mean, spread, noise });
            problem.check_size()?;
        }
        if problem.measurements.is_empty() {
            return Err(Error::model(format!("{} has no measurements", model.name), "add them to its table"));
        }
        let is_read = |symbol: &&Symbol| {
            problem.measurements.iter().any(|found| found.mean.contains(symbol) || found.spread.contains(symbol))
        };
        if let Some(symbol) = outside.iter().find(|symbol| !is_read(symbol)) {
            let remedy = did_you_mean(symbol.name(), original.meanings().map(|(name, _)| name));
            problem
                .warn(format!("the conditions set `{symbol}`, which neither the model nor an observable has"), remedy);
        }
        Ok(problem)
    }
}

/// What a measurement puts in the place of each placeholder.
fn overrides(
    model: &Model,
    record: Record<'_>,
    formulas: [&Formula; 2],
    problem: &mut FitProblem,
) -> Result<Substitution> {
    let mut values = Substitution::new();
    for (kind, (_, column)) in OVERRIDES.into_iter().enumerate() {
        let given: Vec<&str> =
            record.text(column).map(|text| text.split(';').map(str::trim).collect()).unwrap_or_default();
        let placeholders = || formulas.iter().flat_map(|formula| &formula.placeholders[kind]);
        let count = placeholders().map(|(index, _)| index + 1).max().unwrap_or(0);
        if count == 0 && !given.is_empty() {
            let id = record.required("observableId")?;
            problem.warn(
                format!("the `{column}` of `{id}` are left out, since its formulas have no placeholder"),
                "remove them",
            );
        } else if given.len() != count {
            return Err(record.error(column, &format!("must give {count} values"), "separate them by semicolons"));
        }
        for (index, symbol) in placeholders() {
            values.insert(symbol.clone(), read(model, record, column, given[*index], &|id| meaning(model, id))?);
        }
    }
    Ok(values)
}
