//! Statements without families to a model.
//!
//! A first pass, `declare`, gives each name its role. The definitions of `let` are then written out in order of
//! dependency, and a second pass adds the `statements`. Errors are collected, so that several are reported at once.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::calls::Scope;
use super::lower::lower;
use super::names::{Names, Role};
use super::values::dependency_order;
use super::{Draw, Model, UserFunction, lint};
use crate::algebra::{Constant, Expr, Symbol, too_many_terms};
use crate::base::limits;
use crate::error::{Diagnostic, Error, Place, Result, Source, Span};
use crate::syntax::name_key;
use crate::syntax::tree::{Binding, Formula, Name, Statement};

mod declare;
mod noise;
mod statements;

type Resolved<T> = Result<T, Diagnostic>;

/// `sizes` are the keys of the parameters that fixed the size of a family or a count, and `counts` those of the latter.
pub(super) fn resolve(
    source: &Arc<Source>,
    statements: &[Statement],
    sizes: &HashSet<String>,
    counts: &HashSet<String>,
) -> Result<Model> {
    let names = Names::collect(statements);
    let model = Model { name: source.name.clone(), description: opening_comment(&source.text), ..Model::default() };
    let errors = names.lookalikes(source);
    let (lets, functions, held, started, populations) = Default::default();
    let mut resolver = Resolver {
        source,
        counts,
        names,
        model,
        errors,
        lets,
        functions,
        held,
        started,
        populations,
        size: 0,
        terms: 0.0,
    };
    let formulas = resolver.declare(statements)?;
    resolver.define(&formulas)?;
    for statement in statements {
        let outcome = resolver.statement(statement, sizes);
        resolver.errors.extend(outcome.err());
        if resolver.is_too_large() {
            break;
        }
    }
    resolver.settle_equations();
    let Resolver { mut model, errors, names, .. } = resolver;
    Error::unless_empty(errors)?;
    model.check_constraints()?;
    // SBML models of parameters, rules and events alone convert to schemes without species.
    if model.species.is_empty() && model.parameters.is_empty() && model.definitions.is_empty() {
        return Err(Error::model(
            format!("{} has no species", source.name),
            "write an interaction such as `X -> 2X : a`, or an equation such as `X' = a*X`",
        ));
    }
    model.lints.extend(lint::lints(&model, &names, sizes));
    model.prefers_ode = (model.interactions.is_empty() && !model.has_randomness()) || !model.constraints.is_empty();
    Ok(model)
}

/// The comment lines at the top of a file, as one paragraph.
fn opening_comment(text: &str) -> String {
    let lines = text.lines().map(str::trim).skip_while(|line| line.is_empty()).map_while(|line| line.strip_prefix('#'));
    lines
        .map(|line| line.trim_matches(|c: char| c == '#' || c.is_whitespace()))
        .collect::<Vec<_>>()
        .join(" ")
        .trim()
        .to_owned()
}

struct Resolver<'a> {
    source: &'a Arc<Source>,
    counts: &'a HashSet<String>,
    names: Names,
    model: Model,
    errors: Vec<Diagnostic>,
    /// The value of each definition of `let`.
    lets: Vec<Expr>,
    /// By key: the place of each function among those.
    functions: HashMap<String, usize>,
    /// The species that are `constant`, and those that have an initial value.
    held: HashSet<usize>,
    started: HashSet<usize>,
    /// Those that are declared as `species`, or stand in an interaction.
    populations: HashSet<usize>,
    /// Operations and terms in the expressions so far.
    size: usize,
    terms: f64,
}

impl Resolver<'_> {
    fn place(&self, span: Span) -> Option<Place> {
        Some(self.source.place(span))
    }

    fn error(&self, span: Span, message: impl Into<String>, remedy: impl Into<String>) -> Diagnostic {
        Diagnostic::error(message).at(self.place(span)).fix(remedy)
    }

    /// An error at a name, whose message is the name and then `problem`.
    fn name_error(&self, name: &Name, problem: &str, remedy: impl Into<String>) -> Diagnostic {
        self.error(name.span, format!("`{}` {problem}", name.text), remedy)
    }

    fn is_too_large(&self) -> bool {
        self.size > limits::MODEL_SIZE || self.terms > limits::MODEL_TERMS as f64
    }

    /// Writes out the named expressions and the functions, each after those that it uses.
    fn define(&mut self, lets: &[&Binding]) -> Result<()> {
        let order = dependency_order(lets.len(), &|index| {
            let mut used = Vec::new();
            lets[index].free_names(&mut |name| {
                if let Some(Role::Let(other)) = self.names.role(&name.text) {
                    used.push(other);
                }
            });
            if let Some(value) = &lets[index].value {
                value.calls(&mut |name| used.extend(self.functions.get(&*name_key(name))));
            }
            used
        });
        let order = order.map_err(|cycle| {
            super::values::cycle_error(cycle.iter().map(|&index| lets[index].name.text.as_str()))
                .at(self.place(lets[cycle[0]].name.span))
        })?;
        // One that fails stands as its own name, so that its users raise no further errors.
        self.lets = lets.iter().map(|binding| Expr::symbol(&Symbol::new(&binding.name.text))).collect();
        for index in order {
            let binding = lets[index];
            match self.lower(self.value(binding)?, Some(binding), None) {
                Ok(value) => self.lets[index] = value,
                Err(error) if self.is_too_large() => return Err(error.into()),
                Err(error) => self.errors.push(error),
            }
            if !binding.arguments.is_empty() {
                self.model.functions.push(UserFunction {
                    name: binding.name.text.clone(),
                    arguments: binding.arguments.iter().map(|name| name.text.clone()).collect(),
                    body: self.lets[index].clone(),
                });
            }
        }
        let named = lets.iter().zip(&self.lets).filter(|(binding, _)| binding.arguments.is_empty());
        let named = named.map(|(binding, value)| (self.names.entry(&binding.name).symbol.to_string(), value.clone()));
        self.model.definitions = named.collect();
        Ok(())
    }

    /// One that has a value at each instant.
    fn expression(&mut self, formula: &Formula) -> Resolved<Expr> {
        let expr = self.lower(formula, None, None)?;
        self.model.require_no_noise(&expr).map_err(|error| error.at(self.place(formula.span)))?;
        Ok(expr)
    }

    /// The formula may use the arguments of `function`, and may add to `draws`.
    fn lower(
        &mut self,
        formula: &Formula,
        function: Option<&Binding>,
        draws: Option<&mut Vec<Draw>>,
    ) -> Resolved<Expr> {
        let of = |name: &Name| {
            if let Some(argument) = function.and_then(|function| function.argument(name)) {
                return Ok(Expr::symbol(&UserFunction::placeholder(argument)));
            }
            Ok(match self.names.find(&name.text).and_then(|entry| Some((entry.role?, &entry.symbol))) {
                Some((Role::Let(index), _)) => self.lets[index].clone(),
                Some((_, symbol)) => Expr::symbol(symbol),
                None if name.text == "t" => Expr::time(),
                None if name_key(&name.text) == "pi" => Expr::constant(Constant::Pi),
                None => Expr::symbol(&Symbol::new(&name.text)),
            })
        };
        let species = |name: &str| match self.names.role(name) {
            Some(Role::Species(index)) => Some(self.model.species[index].symbol.clone()),
            Some(Role::Noise(index)) => Some(self.model.noises[index].symbol.clone()),
            _ => None,
        };
        let mut meaning = Scope { of: &of, functions: &self.model.functions, species: &species, draws };
        let expr = lower(self.source, &mut meaning, formula)?;
        let terms = expr.term_bound();
        if terms > limits::TERMS as f64 {
            return Err(too_many_terms().at(self.place(formula.span)));
        }
        self.size += expr.size();
        self.terms += terms;
        if self.is_too_large() {
            let message = format!(
                "written out, the model has more than the limit of {} operations or {} terms",
                limits::MODEL_SIZE,
                limits::MODEL_TERMS
            );
            return Err(self.error(formula.span, message, "use fewer or smaller expressions"));
        }
        Ok(expr)
    }

    /// An expression that must not change during a run. `what` names it in the error.
    fn constant(&mut self, formula: &Formula, what: &str, species_allowed: bool) -> Resolved<Expr> {
        let expr = self.expression(formula)?;
        let varies = |symbol: &Symbol| match self.names.role(symbol.name()) {
            Some(Role::Species(_)) => !species_allowed,
            Some(Role::Control(_)) => true,
            _ => symbol.is_time(),
        };
        match expr.symbols().into_iter().find(varies) {
            None => Ok(expr),
            Some(symbol) => Err(self.error(
                formula.span,
                format!("{what} must be constant, and this depends on `{symbol}`"),
                "use numbers and parameters here; `let` names an expression that changes",
            )),
        }
    }

    fn value<'f>(&self, binding: &'f Binding) -> Resolved<&'f Formula> {
        let name = &binding.name;
        let missing = || self.name_error(name, "has no value", format!("write `{} = 1`", name.text));
        binding.value.as_ref().ok_or_else(missing)
    }
}
