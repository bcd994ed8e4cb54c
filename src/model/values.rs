//! What parameters and initial values come to.

use std::collections::{HashMap, HashSet};

use super::{Model, Parameter, check_size, lint};
use crate::algebra::{Expr, Substitution, Symbol};
use crate::base::limits;
use crate::error::{Diagnostic, Error, Place, Result, shorten};

/// A topological sort: `0..count` with each after those it depends on, or else the members of a cycle.
pub(crate) fn dependency_order(
    count: usize,
    depends_on: &dyn Fn(usize) -> Vec<usize>,
) -> Result<Vec<usize>, Vec<usize>> {
    #[derive(Clone, Copy, PartialEq)]
    enum Visit {
        New,
        Open,
        Done,
    }
    let (mut marks, mut order) = (vec![Visit::New; count], Vec::with_capacity(count));
    // An explicit stack, because a chain of definitions may be as long as the file.
    let mut stack: Vec<(usize, Vec<usize>)> = vec![(count, (0..count).rev().collect())];
    while let Some((node, pending)) = stack.last_mut() {
        match pending.pop() {
            Some(next) if marks[next] == Visit::Done => {}
            Some(next) if marks[next] == Visit::Open => {
                return Err(stack.iter().map(|(node, _)| *node).skip_while(|&node| node != next).collect());
            }
            Some(next) => {
                marks[next] = Visit::Open;
                stack.push((next, depends_on(next)));
            }
            None => {
                if let Some(mark) = marks.get_mut(*node) {
                    *mark = Visit::Done;
                    order.push(*node);
                }
                stack.pop();
            }
        }
    }
    Ok(order)
}

pub(crate) fn cycle_error<'a>(members: impl Iterator<Item = &'a str>) -> Diagnostic {
    let mut members: Vec<&str> = members.collect();
    members.push(members[0]);
    Diagnostic::error(format!("`{}` is defined in a cycle: {}", members[0], shorten(&members.join(" → "), 200)))
        .fix("give one of them a value that does not use the others")
}

/// The exact values of a model's constants. One that rests on a parameter without a value still holds its symbol.
pub(crate) struct Values {
    /// Parameters that have a value, and controls at their lower bounds.
    pub constants: Substitution,
    /// By species.
    pub initial: Vec<Expr>,
}

impl Model {
    /// Works out every constant. Those in `kept` stay symbols, and so do their uses in other parameters and in initial values.
    pub(crate) fn values(&self, kept: &[Symbol]) -> Result<Values> {
        let species = self.species.iter().map(|species| (&species.symbol, &species.initial, &species.place));
        let parameters = self.parameters.iter().filter_map(|p| Some((&p.symbol, p.value.as_ref()?, &p.place)));
        let controls = self.controls.iter().map(|control| (&control.symbol, &control.lower, &control.place));
        let kept: HashSet<&Symbol> = kept.iter().collect();
        let defined: Vec<(&Symbol, &Expr, &Option<Place>)> =
            species.chain(parameters.chain(controls).filter(|(symbol, ..)| !kept.contains(symbol))).collect();
        let index: HashMap<&Symbol, usize> = defined.iter().map(|(symbol, ..)| *symbol).zip(0..).collect();
        let order = dependency_order(defined.len(), &|at| {
            defined[at].1.symbols().iter().filter_map(|used| index.get(used).copied()).collect()
        })
        .map_err(|cycle| cycle_error(cycle.iter().map(|&at| defined[at].0.name())).at(defined[cycle[0]].2.clone()))?;
        let mut constants = Substitution::with_capacity(defined.len());
        let mut size = 0;
        for (symbol, definition, place) in order.into_iter().map(|at| defined[at]) {
            let value = definition.substitute(&constants);
            check_size(&value).map_err(|error| error.at(place.clone()))?;
            size += value.size();
            if size > limits::MODEL_SIZE {
                let message = format!(
                    "written out, the parameters have more operations than the limit of {}",
                    limits::MODEL_SIZE
                );
                return Err(Diagnostic::error(message).at(place.clone()).fix("use fewer layers of definitions").into());
            }
            constants.insert(symbol.clone(), value);
        }
        let initial = self.species.iter().filter_map(|species| constants.remove(&species.symbol)).collect();
        Ok(Values { constants, initial })
    }

    /// These parameters and starts, with all that their values rest on.
    pub(crate) fn with_dependencies(&self, mut pending: Vec<Symbol>) -> HashSet<Symbol> {
        let parameters = self.parameters.iter().filter_map(|p| Some((&p.symbol, p.value.as_ref()?)));
        let definitions: HashMap<&Symbol, &Expr> =
            parameters.chain(self.species.iter().map(|species| (&species.symbol, &species.initial))).collect();
        let mut found = HashSet::new();
        while let Some(symbol) = pending.pop() {
            if found.insert(symbol.clone()) {
                pending.extend(definitions.get(&symbol).into_iter().flat_map(|definition| definition.symbols()));
            }
        }
        found
    }

    /// Why the rates would not follow a change of `symbol`, if they would not.
    pub(crate) fn why_frozen(&self, symbol: &Symbol) -> Option<Diagnostic> {
        self.frozen.contains(symbol).then(|| {
            Diagnostic::error(format!(
                "`{symbol}` decides the size of a compartment, which BioNetGen has put into the rate constants as a number"
            ))
            .fix("change it in the rules, and generate the network again")
        })
    }

    pub(crate) fn add_parameter(&mut self, symbol: &Symbol, value: Option<Expr>, place: Option<Place>) {
        self.parameters.push(Parameter { symbol: symbol.clone(), value, place });
    }

    /// The parameters, and then the controls.
    pub(crate) fn parameters_and_controls(&self) -> Vec<Symbol> {
        let controls = self.controls.iter().map(|control| control.symbol.clone());
        self.parameters.iter().map(|parameter| parameter.symbol.clone()).chain(controls).collect()
    }

    /// The value of a constant expression, if its parameters have values.
    pub(crate) fn value_of(&self, expr: &Expr) -> Option<f64> {
        expr.to_f64().or_else(|| expr.substitute(&self.values(&[]).ok()?.constants).to_f64())
    }

    /// The initial value of each species, in parameters that do not themselves rest on one.
    pub(crate) fn initial_definitions(&self) -> Substitution {
        let species = self.positions();
        let is_free =
            |value: &Expr| !value.any(&|part| part.as_symbol().is_some_and(|symbol| species.contains_key(symbol)));
        let kept: Vec<Symbol> =
            self.parameters.iter().filter(|p| p.value.as_ref().is_none_or(is_free)).map(|p| p.symbol.clone()).collect();
        self.symbols().into_iter().zip(self.values(&kept).map(|values| values.initial).unwrap_or_default()).collect()
    }

    /// Each parameter with its value, if it has one.
    pub fn parameters(&self) -> Vec<(&str, Option<f64>)> {
        let constants = self.values(&[]).map(|values| values.constants).unwrap_or_default();
        self.parameters.iter().map(|p| (p.symbol.name(), constants.get(&p.symbol).and_then(Expr::to_f64))).collect()
    }

    /// Refuses values that no run could use: cycles, negative populations, a volume of 0.
    pub(crate) fn check_values(&self) -> Result<()> {
        let Values { constants, initial } = self.values(&[])?;
        let number = |expr: &Expr| expr.substitute(&constants).to_f64();
        let mut errors = Vec::new();
        let mut refuse = |message: String, place: &Option<Place>, remedy: &str| {
            errors.push(Diagnostic::error(message).at(place.clone()).fix(remedy));
        };
        for parameter in &self.parameters {
            let is_written_so = parameter.value.as_ref().is_some_and(|value| !value.is_finite());
            let is_infinite = |used: Symbol| constants.get(&used).is_some_and(|value| !value.is_finite());
            let rests_on_one = || parameter.value.iter().flat_map(Expr::symbols).any(is_infinite);
            if constants.get(&parameter.symbol).and_then(Expr::to_f64).is_some_and(|value| !value.is_finite())
                && !is_written_so
                && !rests_on_one()
            {
                let remedy = "look for a division by zero, a negative number under a root, or a value past 1e308";
                refuse(
                    format!("the parameter `{}` is not a finite number", parameter.symbol),
                    &parameter.place,
                    remedy,
                );
            }
        }
        for (species, value) in self.species.iter().zip(&initial).filter(|(species, _)| !species.continuous) {
            let (name, place) = (&species.name, &species.place);
            match value.to_f64() {
                Some(value) if value < 0.0 => {
                    let remedy = format!(
                        "a population is 0 or more; declare `variable {name}` for a quantity that may be negative"
                    );
                    refuse(format!("`{name}` has a negative initial value, {value}"), place, &remedy);
                }
                Some(value) if !value.is_finite() => {
                    let message = format!("the initial value of `{name}` is not a finite number");
                    refuse(message, place, "look for a division by zero");
                }
                _ => {}
            }
        }
        for (keyword, setting) in [("volume", &self.volume), ("until", &self.until)] {
            if let Some(value) = setting.as_ref().and_then(number).filter(|value| !(*value > 0.0 && value.is_finite()))
            {
                refuse(
                    format!("`{keyword}` must be positive and finite, and is {value}"),
                    &None,
                    "give it a value above 0",
                );
            }
        }
        for control in &self.controls {
            if number(&control.lower)
                .zip(number(&control.upper))
                .is_some_and(|(lower, upper)| !(lower <= upper && (upper - lower).is_finite()))
            {
                let message = format!("the bounds of `{}` are not finite and in order", control.symbol);
                let remedy = format!("write the lower one first: `control {} in 0..3`", control.symbol);
                refuse(message, &control.place, &remedy);
            }
        }
        errors.extend(self.check_randomness(&constants));
        Error::unless_empty(errors)
    }

    /// Fails if `expressions` hold parameters without a value, naming them all and the `--set` to add.
    pub(crate) fn require_values<'a>(
        &self,
        expressions: impl IntoIterator<Item = &'a Expr>,
        kept: &[Symbol],
    ) -> Result<()> {
        self.require_values_of(&mut expressions.into_iter(), kept)
    }

    fn require_values_of(&self, expressions: &mut dyn Iterator<Item = &Expr>, kept: &[Symbol]) -> Result<()> {
        let mut valueless: Vec<_> =
            self.parameters.iter().filter(|p| p.value.is_none() && !kept.contains(&p.symbol)).collect();
        if !valueless.is_empty() {
            let used: HashSet<Symbol> = expressions.flat_map(Expr::symbols).collect();
            valueless.retain(|parameter| used.contains(&parameter.symbol));
        }
        let Some(first) = valueless.first() else { return Ok(()) };
        let list = |form: &dyn Fn(&Symbol) -> String, separator: &str| {
            shorten(
                &valueless.iter().map(|parameter| form(&parameter.symbol)).collect::<Vec<_>>().join(separator),
                4000,
            )
        };
        let message = match valueless.len() {
            1 => format!("the parameter `{}` has no value", first.symbol),
            count => format!("{count} parameters have no value: {}", list(&|symbol| format!("`{symbol}`"), ", ")),
        };
        let mut remedy =
            format!("add `{}` with your values, or a `param` line", list(&|symbol| format!("--set {symbol}=1"), " "));
        let is_species = |name: &str| self.species.iter().any(|species| species.name == name);
        let is_known = |name: &str| is_species(name) || self.parameters.iter().any(|p| p.symbol.name() == name);
        if let Some(product) =
            valueless.iter().take(20).find_map(|p| lint::as_product(p.symbol.name(), &is_known, &is_species))
        {
            remedy.push_str(&format!("; if a `*` is missing, write `{product}`"));
        }
        Err(Diagnostic::error(message).at(first.place.clone()).fix(remedy).into())
    }
}
