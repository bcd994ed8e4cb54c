//! The names of a network, and the expressions in them.

use std::collections::HashMap;
use std::sync::Arc;

use super::blocks::Words;
use crate::algebra::{Constant, Expr, Function, Symbol, number};
use crate::base::limits;
use crate::error::{Diagnostic, Source, did_you_mean, shorten};
use crate::model::lower;
use crate::syntax::parse_expression_at;
use crate::syntax::tree::{Form, Formula, Name, Operation};

/// BioNetGen's functions that mean the same in a scheme. `log` is none: its base depends on the version.
const SHARED: [&str; 22] = [
    "exp", "ln", "log10", "sqrt", "abs", "floor", "ceil", "sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh",
    "tanh", "asinh", "acosh", "atanh", "min", "max", "if",
];

/// Every name that the file declares, with its meaning once that is known.
pub(super) struct Names<'a> {
    source: &'a Arc<Source>,
    meanings: HashMap<&'a str, Option<Expr>>,
}

impl<'a> Names<'a> {
    pub fn new(source: &'a Arc<Source>) -> Self {
        Self { source, meanings: HashMap::new() }
    }

    pub fn declare(&mut self, name: Words<'a>) -> Result<(), Diagnostic> {
        let is_name = name.text.starts_with(|c: char| !c.is_ascii_digit())
            && name.text.len() <= limits::NAME_LENGTH
            && name.text.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
        if !is_name {
            let remedy = format!("use up to {} letters, digits and underscores", limits::NAME_LENGTH);
            return Err(name.error(format!("`{}` is not a name", shorten(name.text, 40)), remedy));
        }
        match self.meanings.insert(name.text, None) {
            Some(_) => Err(name.error(format!("`{}` is declared twice", name.text), "rename one of them")),
            None => Ok(()),
        }
    }

    pub fn define(&mut self, name: Words<'a>, meaning: Expr) {
        self.meanings.insert(name.text, Some(meaning));
    }

    /// The symbol of a parameter. `t` and `pi` make way for the time and for π.
    pub fn symbol(&self, name: &str) -> Symbol {
        let mut symbol = name.to_owned();
        while ["t", "pi"].contains(&symbol.as_str()) || (symbol != name && self.meanings.contains_key(&*symbol)) {
            symbol.push('_');
        }
        Symbol::new(&symbol)
    }

    /// `S`, with as many underscores as keep the names of `count` species apart from those of the file.
    pub fn species_stem(&self, count: usize) -> String {
        let mut stem = String::from("S");
        let is_number = |digits: &str| digits.parse().is_ok_and(|number: usize| (1..=count).contains(&number));
        while self.meanings.keys().any(|name| name.strip_prefix(&stem).is_some_and(is_number)) {
            stem.push('_');
        }
        stem
    }

    pub fn parse(&self, words: Words<'_>) -> Result<Formula, Diagnostic> {
        if words.text.is_empty() {
            return Err(words.error("a value is missing here", "add a number or an expression"));
        }
        let mut formula = parse_expression_at(self.source, words.span())?;
        self.translate(&mut formula)?;
        Ok(formula)
    }

    /// Puts BioNetGen's calls in the terms of a scheme.
    fn translate(&self, formula: &mut Formula) -> Result<(), Diagnostic> {
        let span = formula.span;
        let Form::Apply(operation, operands) = &mut formula.form else { return Ok(()) };
        operands.iter_mut().try_for_each(|operand| self.translate(operand))?;
        let Operation::Call(name) = operation else { return Ok(()) };
        let apply = |operation, operands| Formula { form: Form::Apply(operation, operands), span };
        let call = |name: &str, operand| apply(Operation::Call(name.to_owned()), vec![operand]);
        let integer = |value: i64| Formula { form: Form::Number(number::integer(value)), span };
        *formula = match (name.as_str(), operands.as_slice()) {
            (_, []) => Formula { form: Form::Name(Name { text: name.clone(), indices: Vec::new(), span }), span },
            ("log2", [x]) => {
                let factor = apply(Operation::Reciprocal, vec![call("ln", integer(2))]);
                apply(Operation::Product, vec![call("ln", x.clone()), factor])
            }
            ("rint", [x]) => {
                call("floor", apply(Operation::Sum, vec![x.clone(), apply(Operation::Reciprocal, vec![integer(2)])]))
            }
            ("sum", terms) => apply(Operation::Sum, terms.to_vec()),
            ("avg", terms) => {
                let share = apply(Operation::Reciprocal, vec![integer(terms.len() as i64)]);
                apply(Operation::Product, vec![apply(Operation::Sum, terms.to_vec()), share])
            }
            (name, _) if SHARED.contains(&name) => return Ok(()),
            (name, _) => {
                let error = Diagnostic::error(format!("the function `{}` is not supported", shorten(name, 40)));
                return Err(error
                    .at(self.source.place(span))
                    .fix(format!("use {}, log2, rint, sum or avg", SHARED.join(", "))));
            }
        };
        Ok(())
    }

    /// Until groups and functions are defined, an expression is one in parameters, and `has_time` is false.
    pub fn lower(&self, formula: &Formula, has_time: bool) -> Result<Expr, Diagnostic> {
        let mut meaning = |name: &Name| match (self.meanings.get(name.text.as_str()), name.text.as_str()) {
            _ if !name.indices.is_empty() => Err(Diagnostic::error("a name has no index here").fix("remove it")),
            (Some(Some(meaning)), _) => Ok(meaning.clone()),
            (None, "time") if has_time => Ok(Expr::time()),
            (Some(None), name) | (None, name @ "time") => {
                Err(Diagnostic::error(format!("a constant cannot depend on `{name}`"))
                    .fix("use numbers and parameters"))
            }
            (None, "_pi") => Ok(Expr::constant(Constant::Pi)),
            (None, "_e") => Ok(Expr::call(Function::Exp, [Expr::one()])),
            (None, name) => {
                let mut known: Vec<&str> = self.meanings.keys().copied().collect();
                known.sort_unstable();
                Err(Diagnostic::error(format!("`{}` is not declared", shorten(name, 40)))
                    .fix(did_you_mean(name, known)))
            }
        };
        lower(self.source, &mut meaning, formula)
    }

    /// An expression in numbers and parameters.
    pub fn constant(&self, words: Words<'_>) -> Result<Expr, Diagnostic> {
        if words.text == "0" { Ok(Expr::zero()) } else { self.lower(&self.parse(words)?, false) }
    }
}
