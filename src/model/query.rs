//! What a command asks of a model: the quantities of a law, and the conditions of a passage time.
//!
//! The expressions are in the model's symbols. `System::bind` puts the values in.

use super::Model;
use crate::algebra::{Expr, Node};
use crate::error::{Diagnostic, Error, Result, Source, Span, did_you_mean, shorten};
use crate::syntax::name_key;

/// A species or a named expression.
#[derive(Clone, Debug)]
pub(crate) struct Quantity {
    pub name: String,
    /// It may hold the time.
    pub expr: Expr,
    /// Its index, if it is a species.
    pub species: Option<usize>,
}

/// The conditions that end a passage. If both come to hold at once, `to` counts.
#[derive(Clone, Debug)]
pub(crate) struct Conditions {
    pub to: Expr,
    pub before: Option<Expr>,
}

/// Whether an expression can stand after `when`. A comparison of numbers has already become a number.
pub(super) fn is_condition(expr: &Expr) -> bool {
    matches!(expr.node(), Node::Number(_))
        || expr.any(&|part| matches!(part.node(), Node::Call(function, _) if function.is_condition()))
}

/// The two sides of `NAME=EXPR`. The `=` of a comparison does not count.
pub(crate) fn named(text: &str) -> Option<(&str, &str)> {
    let (name, expression) = text.split_once('=')?;
    (!name.ends_with(['<', '>', '!']) && !expression.starts_with('=')).then(|| (name.trim(), expression))
}

impl Model {
    /// The name and the formula of the column that `--observe` adds after the species and the `earlier` ones.
    /// There is none if it only repeats one of those.
    pub(crate) fn observed<'a>(&self, text: &'a str, earlier: &[String]) -> Result<Option<(&'a str, Expr)>> {
        let (name, formula) = named(text).filter(|(name, _)| !name.is_empty()).unwrap_or((text, text));
        let mut known = self.species.iter().map(|species| &species.name).chain(earlier);
        match known.any(|known| name_key(known.trim()) == name_key(name.trim())) {
            false => Ok(Some((name, self.read("--observe", formula)?))),
            true if name.trim() == formula.trim() => Ok(None),
            true => Err(Error::usage(
                format!("`--observe` gives the name `{name}` to a second column"),
                "choose another name; a comparison is written with `==`",
            )),
        }
    }

    /// The quantities of `--of`, or every species if it names none.
    pub(crate) fn quantities(&self, names: &[String]) -> Result<Vec<Quantity>> {
        if names.is_empty() {
            if self.species.is_empty() {
                return Err(Error::model(format!("{} has no species", self.name), "add one, as in `0 -> X : 1`"));
            }
            return Ok((0..self.species.len()).map(|index| self.species_quantity(index)).collect());
        }
        let mut quantities: Vec<Quantity> = Vec::new();
        for name in names {
            let quantity = self.quantity(name.trim())?;
            if quantities.iter().any(|earlier| earlier.name == quantity.name) {
                return Err(Error::usage(format!("`--of` names `{}` twice", quantity.name), "give each name once"));
            }
            quantities.push(quantity);
        }
        Ok(quantities)
    }

    fn species_quantity(&self, index: usize) -> Quantity {
        let species = &self.species[index];
        Quantity { name: species.name.clone(), expr: Expr::symbol(&species.symbol), species: Some(index) }
    }

    fn quantity(&self, name: &str) -> Result<Quantity> {
        let key = name_key(name);
        if let Some(index) = self.species.iter().position(|species| name_key(&species.name) == key) {
            return Ok(self.species_quantity(index));
        }
        if let Some((name, expr)) = self.definitions.iter().find(|(defined, _)| name_key(defined) == key) {
            return Ok(Quantity { name: name.clone(), expr: expr.clone(), species: None });
        }
        let remedy = if self.expression(name).is_ok() {
            format!("name it in the scheme, as in `let total = {}`", shorten(name, 80))
        } else {
            let defined = self.definitions.iter().map(|(defined, _)| defined.as_str());
            did_you_mean(name, self.species().into_iter().chain(defined))
        };
        Err(Error::usage(format!("{} has no species or named expression `{}`", self.name, shorten(name, 80)), remedy))
    }

    /// The conditions of `--to` and `--before`.
    pub(crate) fn conditions(&self, to: &str, before: Option<&str>) -> Result<Conditions> {
        let to = self.condition("--to", to)?;
        Ok(Conditions { to, before: before.map(|before| self.condition("--before", before)).transpose()? })
    }

    fn condition(&self, flag: &str, text: &str) -> Result<Expr> {
        let condition = self.read(flag, text)?;
        // A bare number is more likely a threshold that lacks its comparison than a condition that always holds.
        if is_condition(&condition) && text.trim().parse::<f64>().is_err() {
            return Ok(condition);
        }
        let error = Diagnostic::error(format!("`{flag}` needs a condition"))
            .at(Source::new(flag, text.to_owned()).place(Span::new(0, text.len())))
            .fix(format!("compare two values, in quotes for the shell: `{flag} \"X >= 30\"`"));
        Err(Error::from(error).into_usage())
    }
}
