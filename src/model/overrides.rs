//! Scenarios and values given from outside the file.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::calls::Scope;
use super::lower::lower;
use super::sizes::Sizes;
use super::{Member, Model, differentials, families, resolve};
use crate::algebra::{Constant, Expr, Symbol};
use crate::base::StableSort;
use crate::error::{Diagnostic, Error, Result, Source, did_you_mean};
use crate::syntax::tree::{Declared, Formula, Kind, Name, Statement, bindings};
use crate::syntax::{name_key, parse_expression, parse_scheme};

/// One change to a model. Later ones win.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Override {
    Scenario(String),
    /// A name, and an expression for its value.
    Value(String, String),
    Volume(String),
}

/// The scheme that a model was resolved from.
#[derive(Debug)]
pub(crate) struct Origin {
    source: Arc<Source>,
    tree: Vec<Statement>,
}

/// Reads a scheme, with `overrides` applied.
pub(crate) fn read_scheme(source: &Arc<Source>, overrides: &[Override]) -> Result<Model> {
    build(Arc::new(Origin { source: Arc::clone(source), tree: parse_scheme(source)? }), overrides)
}

fn parse_value(label: &str, text: &str) -> Result<(Arc<Source>, Formula)> {
    let source = Source::new(label, text.to_owned());
    let formula = parse_expression(&source).map_err(Error::into_usage)?;
    Ok((source, formula))
}

/// A name given on the command line, in the characters that a file's names are reduced to.
fn plain_name(typed: &str) -> String {
    match parse_value("", typed).map(|(_, formula)| formula.form) {
        Ok(crate::syntax::tree::Form::Name(name)) if name.indices.is_empty() => name.text,
        _ => typed.to_owned(),
    }
}

/// A scheme with its families written out.
struct Expanded {
    statements: Vec<Statement>,
    families: Vec<Member>,
    /// The keys of the parameters that have fixed a size or a count, and of those that have fixed a count.
    used: HashSet<String>,
    counts: HashSet<String>,
}

fn expand(Origin { source, tree }: &Origin, overrides: &[Override]) -> Result<Expanded> {
    let given = overrides.iter().map(|change| match change {
        Override::Value(_, text) => parse_value("--set", text).map(Some),
        _ => Ok(None),
    });
    let given = given.collect::<Result<Vec<_>>>()?;
    let plain = |is_wanted: &dyn Fn(&Kind) -> bool| {
        let groups =
            tree.iter().filter(|statement| is_wanted(&statement.kind)).filter_map(|statement| match &statement.kind {
                Kind::Declaration(_, groups) | Kind::Scenario(_, groups) => Some(groups.as_slice()),
                _ => None,
            });
        let plain =
            groups.flat_map(bindings).filter(|binding| binding.name.indices.is_empty() && binding.arguments.is_empty());
        plain
            .filter_map(|binding| Some((name_key(&binding.name.text).into_owned(), (source, binding.value.as_ref()?))))
            .collect::<Vec<_>>()
    };
    let mut definitions: HashMap<_, _> =
        plain(&|kind| matches!(kind, Kind::Declaration(Declared::Parameter | Declared::Let, _))).into_iter().collect();
    for (change, given) in overrides.iter().zip(&given) {
        match (change, given) {
            (Override::Scenario(name), _) => {
                definitions.extend(plain(&|kind| matches!(kind, Kind::Scenario(scenario, _) if scenario.text == *name)))
            }
            (Override::Value(name, _), Some((source, formula))) => {
                definitions.insert(name_key(&plain_name(name)).into_owned(), (source, formula));
            }
            _ => {}
        }
    }
    let [mut sizes, mut counts] = [definitions.clone(), definitions].map(|definitions| Sizes::new(source, definitions));
    let (mut statements, families) = families::expand(source, tree, &mut sizes, &mut counts)?;
    differentials::as_equations(source, &mut statements)?;
    let counts: HashSet<String> = counts.used.into_keys().collect();
    let used: HashSet<String> = sizes.used.into_keys().chain(counts.iter().cloned()).collect();
    Ok(Expanded { statements, families, used, counts })
}

/// Overrides come first where they fix the size of a family or a count, and last for everything else.
fn build(origin: Arc<Origin>, overrides: &[Override]) -> Result<Model> {
    let Expanded { statements, families, used, counts } = expand(&origin, overrides)?;
    let mut model = resolve::resolve(&origin.source, &statements, &used, &counts)?;
    drop(statements);
    let mut keys: Vec<&String> = used.iter().collect();
    keys.stable_sort_by(Ord::cmp);
    for key in keys {
        if model.lookup(key).is_none() {
            model.add_parameter(&Symbol::new(key), None, None);
        }
    }
    model.origin = Some(origin);
    (model.sizes, model.families) = (used, families.into());
    model.apply(overrides)
}

impl Model {
    /// This model with the values of a scenario.
    pub fn with_scenario(&self, name: &str) -> Result<Model> {
        self.with_overrides(&[Override::Scenario(name.to_owned())])
    }

    /// This model with a parameter or an initial value changed. Parameters defined by it follow.
    ///
    /// `value` is a number, or an expression such as `"2.5/3"`.
    pub fn with_value(&self, name: &str, value: impl ToString) -> Result<Model> {
        self.with_overrides(&[Override::Value(name.to_owned(), value.to_string())])
    }

    /// This model at another system size Ω.
    pub fn with_volume(&self, volume: f64) -> Result<Model> {
        self.with_overrides(&[Override::Volume(volume.to_string())])
    }

    pub(crate) fn with_overrides(&self, overrides: &[Override]) -> Result<Model> {
        match self.origin.as_ref().filter(|_| !self.sizes.is_empty()) {
            Some(origin) => build(Arc::clone(origin), &[&self.overrides, overrides].concat()),
            None => self.clone().apply(overrides),
        }
    }

    /// Its statements as they were typed, if it is a scheme.
    pub(crate) fn statements(&self) -> Option<(&Arc<Source>, &[Statement])> {
        self.origin.as_ref().map(|origin| (&origin.source, &origin.tree[..]))
    }

    /// The same with its families written out.
    pub(crate) fn expanded_statements(&self) -> Result<Option<Vec<Statement>>> {
        self.origin.as_ref().map(|origin| Ok(expand(origin, &self.overrides)?.statements)).transpose()
    }

    /// Applies overrides that resize no family, checks the values that result, and reads the net rates by them.
    pub(crate) fn apply(mut self, overrides: &[Override]) -> Result<Model> {
        let is_given = |change: &Override| !matches!(change, Override::Scenario(_));
        let before = overrides.iter().any(is_given).then(|| self.check_values());
        let mut errors = Vec::new();
        for change in overrides {
            errors.extend(self.apply_one(change).err().iter().flat_map(Error::diagnostics).cloned());
        }
        Error::unless_empty(errors).map_err(Error::into_usage)?;
        self.check_values().map_err(|error| if matches!(before, Some(Ok(()))) { error.into_usage() } else { error })?;
        self.overrides.extend_from_slice(overrides);
        self.infer_interactions()?;
        Ok(self)
    }

    fn apply_one(&mut self, change: &Override) -> Result<()> {
        match change {
            Override::Scenario(name) => {
                let Some(scenario) = self.scenarios.iter().find(|scenario| scenario.name == *name) else {
                    return Err(Error::usage(
                        format!("{} has no scenario `{name}`", self.name),
                        did_you_mean(name, self.scenarios()),
                    ));
                };
                for (name, value, place) in scenario.values.clone() {
                    self.set(&name, value).map_err(|error| error.at(place))?;
                }
            }
            Override::Value(name, text) => {
                let value = self.read("--set", text)?;
                // A fit calls the start of a species `X(0)`.
                let start = name.strip_suffix("(0)").map(str::trim_end).filter(|name| self.species().contains(name));
                self.set(&plain_name(start.unwrap_or(name)), value)?;
            }
            Override::Volume(text) => {
                self.volume = Some(self.constant("--volume", self.read("--volume", text)?, false)?)
            }
        }
        Ok(())
    }

    fn constant(&self, name: &str, value: Expr, species_allowed: bool) -> Result<Expr, Diagnostic> {
        let varies = |symbol: &&Symbol| {
            symbol.is_time()
                || self.controls.iter().any(|c| c.symbol == **symbol)
                || (!species_allowed && self.species.iter().any(|s| s.symbol == **symbol))
        };
        match value.symbols().iter().find(varies) {
            Some(symbol) => Err(Diagnostic::error(format!("the value of `{name}` cannot depend on `{symbol}`"))
                .fix("use numbers and parameters")),
            None => Ok(value),
        }
    }

    fn set(&mut self, name: &str, value: Expr) -> Result<(), Diagnostic> {
        let meaning = self.lookup(name);
        let symbol = meaning.as_ref().and_then(Expr::as_symbol);
        // An SBML id that had to be renamed is a definition too, but `let` makes no second name for a parameter.
        let is_let =
            self.definitions.iter().chain(&self.aliases).any(|(defined, _)| name_key(defined) == name_key(name))
                && symbol.is_none_or(|s| s.name().trim_end_matches('_') != name);
        let symbol = symbol.filter(|_| !is_let);
        let species = self.species.iter().position(|species| Some(&species.symbol) == symbol);
        let value = self.constant(name, value, species.is_some())?;
        let frozen = symbol.and_then(|symbol| self.why_frozen(symbol));
        self.warnings.extend(frozen.map(|reason| reason.as_warning("they keep their values")));
        if self.noises.iter().any(|noise| Some(&noise.symbol) == symbol) {
            return Err(Diagnostic::error(format!("`{name}` is a noise, and cannot be set"))
                .fix("set the parameter that multiplies it"));
        } else if let Some(index) = species {
            self.species[index].initial = value;
        } else if let Some(parameter) = self.parameters.iter_mut().find(|parameter| Some(&parameter.symbol) == symbol) {
            parameter.value = Some(value);
        } else if let Some(control) = self.controls.iter_mut().find(|control| Some(&control.symbol) == symbol) {
            (control.lower, control.upper) = (value.clone(), value);
        } else if is_let {
            return Err(Diagnostic::error(format!("`{name}` is a named expression, and cannot be set"))
                .fix("set the parameters that it is made of"));
        } else if name == "volume" {
            self.volume = Some(value);
        } else if name == "until" {
            self.until = Some(value);
        } else {
            let known = self.parameters.iter().map(|parameter| parameter.symbol.name()).chain(self.species());
            return Err(Diagnostic::error(format!("{} has no parameter or species `{name}`", self.name))
                .fix(did_you_mean(name, known)));
        }
        Ok(())
    }

    /// Every name with its definition or its symbol. Of two equal names, the first counts.
    pub(crate) fn meanings(&self) -> impl Iterator<Item = (&str, Result<&Expr, &Symbol>)> {
        let symbols = (self.species.iter().map(|species| &species.symbol))
            .chain(self.parameters.iter().map(|parameter| &parameter.symbol))
            .chain(self.controls.iter().map(|control| &control.symbol))
            .chain(self.noises.iter().map(|noise| &noise.symbol));
        (self.definitions.iter().chain(&self.aliases).map(|(name, value)| (name.as_str(), Ok(value))))
            .chain(self.species.iter().map(|species| (species.name.as_str(), Err(&species.symbol))))
            .chain(symbols.map(|symbol| (symbol.name(), Err(symbol))))
    }

    /// What a declared name stands for, however its Greek letters are spelled.
    pub(crate) fn lookup(&self, name: &str) -> Option<Expr> {
        let key = name_key(name);
        let (_, meaning) = self.meanings().find(|(defined, _)| name_key(defined) == key)?;
        Some(meaning.map_or_else(Expr::symbol, Expr::clone))
    }

    /// Whether `name` fixes the size of a family or a count, so that the model must be read again when it changes.
    pub(crate) fn is_structural(&self, name: &str) -> bool {
        self.sizes.contains(&*name_key(name))
    }

    /// Reads an expression in this model's names and the time `t`.
    pub fn expression(&self, text: &str) -> Result<Expr> {
        self.read("expression", text)
    }

    /// The same, with `label`, such as `--observe`, as the place of an error.
    pub(crate) fn read(&self, label: &str, text: &str) -> Result<Expr> {
        self.read_with(label, text, &|name| self.lookup(name))
    }

    /// The same, where `meaning` says what a name stands for.
    pub(crate) fn read_with(&self, label: &str, text: &str, meaning: &dyn Fn(&str) -> Option<Expr>) -> Result<Expr> {
        let (source, formula) = parse_value(label, text)?;
        let of = |name: &Name| match meaning(&name.text) {
            _ if !name.indices.is_empty() => {
                Err(Diagnostic::error("an index cannot be used here").fix("write the name out: `X1`"))
            }
            Some(value) => Ok(value),
            None if name.text == "t" => Ok(Expr::time()),
            None if name_key(&name.text) == "pi" => Ok(Expr::constant(Constant::Pi)),
            None => Err(Diagnostic::error(format!("{} has no name `{}`", self.name, name.text))
                .fix(did_you_mean(&name.text, self.meanings().map(|(defined, _)| defined)))),
        };
        let species = |name: &str| {
            let found = self.species.iter().find(|species| name_key(&species.name) == name_key(name))?;
            Some(found.symbol.clone())
        };
        let meaning = &mut Scope { of: &of, functions: &self.functions, species: &species, draws: None };
        lower(&source, meaning, &formula).map_err(|error| Error::from(error).into_usage())
    }
}
