//! The derivatives of a solution, or of its steady state, by parameters and starts.

use std::sync::Arc;

use super::simulator::{Compiler, Frame, not_settable, settable};
use super::steady::steady_state;
use super::unknown::Scale;
use crate::algebra::{Expr, Symbol};
use crate::analysis::settling::Future;
use crate::base::limits;
use crate::error::{Diagnostic, Error, Result};
use crate::model::Model;
use crate::solve::ode::{self, Accuracy};
use crate::solve::{check_end_time, even_times};

/// Along a course, and to a steady state.
const MOST_STEPS: [usize; 2] = [5_000_000, 300_000];
/// Numbers in a result.
const MOST_NUMBERS: usize = 20_000_000;

/// Derivatives, by column, by parameter and by time.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Sensitivities {
    /// `None` for the steady state, which counts as one time.
    pub times: Option<Vec<f64>>,
    /// The species, and then the observed expressions.
    pub names: Vec<String>,
    /// The parameters, and the starts as in `X(0)`.
    pub by: Vec<String>,
    /// By column and by time: the solution itself.
    pub values: Vec<Vec<f64>>,
    /// ∂x/∂p, or (p/x)·∂x/∂p if they are relative. That is NaN where x is 0.
    pub derivatives: Vec<Vec<Vec<f64>>>,
    /// Whether they are.
    pub relative: bool,
    /// Whether they come from the symbolic Jacobians, and not from differences.
    pub exact: bool,
}

pub(crate) struct SensitivityRequest<'a> {
    /// All parameters and starts if it is empty.
    pub by: &'a [String],
    pub observe: &'a [String],
    /// Unless there are none, these rising times take the place of `points` even ones.
    pub times: Vec<f64>,
    pub points: usize,
    pub t_end: Option<f64>,
    pub is_steady: bool,
    pub relative: bool,
    pub rtol: f64,
}

impl SensitivityRequest<'_> {
    /// Each with its name and its value.
    fn parameters(&self, model: &Model) -> Result<Vec<(String, Symbol, f64)>> {
        let values = model.values(&[])?;
        let describe = |symbol: Symbol| match model.species.iter().position(|species| species.symbol == symbol) {
            Some(at) => (format!("{}(0)", model.species[at].name), symbol, values.initial[at].clone()),
            None => (symbol.to_string(), symbol.clone(), Expr::symbol(&symbol).substitute(&values.constants)),
        };
        let mut named: Vec<(String, Symbol, Expr)> = Vec::new();
        for typed in self.by.iter().map(|typed| typed.trim()) {
            let found = describe(settable(model, typed).ok_or_else(|| not_settable(model, "--by", typed))?);
            if named.iter().any(|known| known.1 == found.1) {
                return Err(Error::usage(format!("`--by` names `{typed}` twice"), "give each name once"));
            }
            Error::unless_empty(Vec::from_iter(model.why_frozen(&found.1)))?;
            model.require_values([&found.2], &[])?;
            named.push(found);
        }
        if self.by.is_empty() {
            let parameters = model.parameters.iter().map(|parameter| parameter.symbol.clone());
            let can_vary = |symbol: &Symbol| !model.is_structural(symbol.name()) && !model.frozen.contains(symbol);
            named.extend(parameters.filter(can_vary).chain(model.symbols()).map(describe));
        }
        let with_value = |(name, symbol, value): (String, Symbol, Expr)| {
            Some((name, symbol, value.to_f64().filter(|value| value.is_finite())?))
        };
        Ok(named.into_iter().filter_map(with_value).collect())
    }

    pub fn answer(&self, model: &Model) -> Result<(Sensitivities, Vec<Diagnostic>)> {
        let (parameters, mut shifted) = (self.parameters(model)?, model.clone());
        let (mut symbols, mut values) = (Vec::new(), Vec::new());
        for (name, symbol, value) in &parameters {
            let species = shifted.species.iter_mut().find(|species| species.symbol == *symbol);
            let defined = shifted.parameters.iter_mut().filter(|parameter| parameter.symbol == *symbol);
            let mut defined = defined.filter_map(|parameter| parameter.value.as_mut());
            let definition = species.map(|species| &mut species.initial).or_else(|| defined.next());
            // What is defined by others goes on following them, and moves by an offset.
            if let Some(definition) =
                definition.filter(|definition| definition.to_f64().is_none() && !model.is_structural(name))
            {
                let offset = Symbol::new(&format!("offset of {name}"));
                *definition = &*definition + Expr::symbol(&offset);
                shifted.add_parameter(&offset, Some(Expr::zero()), None);
                symbols.push(offset);
                values.push(0.0);
            } else {
                symbols.push(symbol.clone());
                values.push(*value);
            }
        }
        let mut compiler = Compiler::new(&shifted, &symbols, Default::default(), false)?;
        let (mut stage, constants) = compiler.stage(&Vec::new())?;
        let (system, mut names) =
            (Arc::clone(&compiler.system), Vec::from_iter(model.species().into_iter().map(str::to_owned)));
        let mut columns: Vec<Expr> = model.symbols().iter().map(Expr::symbol).collect();
        for text in self.observe {
            if let Some((name, formula)) = model.observed(text.trim(), &names)? {
                columns.push(compiler.bind(&formula, &constants)?);
                names.push(name.to_owned());
            }
        }
        let t_end = self.t_end.or(self.times.last().copied().filter(|last| *last > 0.0)).unwrap_or(system.t_end);
        check_end_time(t_end)?;
        let rows = if self.is_steady {
            1
        } else if self.times.is_empty() {
            self.points
        } else {
            self.times.len()
        };
        let numbers = |width: usize| rows.saturating_mul(width * (1 + symbols.len()));
        if numbers(columns.len()) > MOST_NUMBERS || numbers(system.variables.len()) > limits::TANGENT_ROWS {
            let message = format!("the result takes more numbers than the limit of {MOST_NUMBERS}");
            return Err(Error::usage(message, "use fewer `--points`, or name fewer parameters in `--by`"));
        }

        let units: Vec<f64> = parameters.iter().map(|(.., value)| Scale::around(*value).slope(0.0)).collect();
        let mut frame = Frame::new(system.variables.len(), &values, units.clone());
        frame.directions = stage.unknowns().into_iter().collect();
        let accuracy = Accuracy {
            rtol: self.rtol,
            slack: 1.0,
            is_shallow: false,
            most_steps: MOST_STEPS[usize::from(self.is_steady)],
        };
        let (mut solver, start) =
            (ode::Sensitivities::new(Arc::clone(&system), t_end, accuracy)?, frame.start(&mut stage));
        let times =
            (!self.is_steady).then(|| if self.times.is_empty() { even_times(t_end, rows) } else { self.times.clone() });
        let states = match &times {
            Some(times) => solver.solve(&start, None, times)?,
            None => vec![steady_state(&mut solver, (&system, &Future::new(&system)), &start, t_end)?],
        };
        let mut formulas: Vec<_> = columns.iter().map(|column| compiler.compile(column)).collect();
        let mut found = Sensitivities {
            values: vec![Vec::new(); names.len()],
            derivatives: vec![vec![Vec::new(); symbols.len()]; names.len()],
            by: parameters.iter().map(|(name, ..)| name.clone()).collect(),
            relative: self.relative,
            exact: !solver.course.is_differenced,
            times,
            names,
        };
        for (row, state) in states.iter().enumerate() {
            frame.go_to(state, found.times.as_ref().map_or(f64::INFINITY, |times| times[row]));
            for (column, formula) in formulas.iter_mut().enumerate() {
                let dual = frame.read(formula, state);
                found.values[column].push(dual.value);
                for (at, series) in found.derivatives[column].iter_mut().enumerate() {
                    let share = if dual.value == 0.0 { f64::NAN } else { parameters[at].2 / dual.value };
                    series.push(dual.gradient[at] / units[at] * if self.relative { share } else { 1.0 } + 0.0);
                }
            }
        }
        let mut warnings = solver.course.into_warnings();
        let unbounded = system.names.iter().zip(&states[0].values).filter(|(_, value)| value.is_infinite());
        let unbounded: Vec<String> = unbounded.map(|(name, _)| format!("`{name}`")).collect();
        if !unbounded.is_empty() {
            let message = format!("there is no limit to {}", unbounded.join(", "));
            warnings.push(Diagnostic::warning(message).fix("the steady state is that of the other species"));
        }
        Ok((found, warnings))
    }
}
