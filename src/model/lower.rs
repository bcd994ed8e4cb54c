//! A formula as typed to an exact expression.

use std::sync::Arc;

use num_traits::Signed;

use super::calls::{self, fold};
use super::laws::Arguments;
use crate::algebra::{Expr, number};
use crate::base::limits;
use crate::error::{Diagnostic, Result, Source};
use crate::syntax::tree::{Family, Form, Formula, Name, Operation};

/// What names stand for. An error without a place is put at the name.
pub(crate) trait Meaning {
    fn of(&mut self, name: &Name) -> Result<Expr, Diagnostic>;

    /// The value of a call by name.
    fn call(&mut self, name: &str, arguments: Vec<Expr>) -> Result<Expr, Diagnostic> {
        calls::built_in(name, arguments, &[])
    }

    /// The same where some argument has a name.
    fn labelled_call(&mut self, name: &str, _arguments: Arguments<'_>) -> Result<Expr, Diagnostic> {
        Err(calls::misplaced_label(name))
    }

    /// The value of `sum(term for …)`. In a scheme that is written out before any formula is lowered.
    fn series(&mut self, _term: &Formula, _family: &Family) -> Result<Expr, Diagnostic> {
        Err(Diagnostic::error("`sum` cannot be used here").fix("name it with `let` in the scheme"))
    }
}

impl<F: FnMut(&Name) -> Result<Expr, Diagnostic>> Meaning for F {
    fn of(&mut self, name: &Name) -> Result<Expr, Diagnostic> {
        self(name)
    }
}

/// Refuses an expression whose top operation has taken it past a limit.
///
/// Whoever builds expressions from input calls this after each operation.
pub(crate) fn check_size(expr: &Expr) -> Result<(), Diagnostic> {
    let past = |what: &str, limit: usize, remedy: &str| {
        Err(Diagnostic::error(format!("{what} than the limit of {limit}")).fix(remedy))
    };
    if expr.depth() > limits::DEPTH {
        return past(
            "written out, this expression nests more deeply",
            limits::DEPTH,
            "use fewer layers of definitions",
        );
    }
    if expr.size() > limits::EXPRESSION_SIZE {
        return past(
            "written out, this expression has more operations",
            limits::EXPRESSION_SIZE,
            "use fewer layers of definitions",
        );
    }
    let most = number::integer(limits::EXPONENT.into());
    for (coefficient, factors) in expr.terms().iter().map(Expr::factors) {
        if number::bits(coefficient) > number::MOST_BITS {
            return past("this number has more digits", limits::DIGITS as usize, "round it, or change the units");
        }
        let mut exponents = factors.iter().filter_map(|factor| factor.base_and_exponent().1.as_number());
        if exponents.any(|exponent| {
            exponent.numer().bits() > 9 && (exponent.abs() > most || number::bits(exponent) > number::MOST_BITS)
        }) {
            return past("this exponent is larger", limits::EXPONENT as usize, "use a smaller power");
        }
    }
    Ok(())
}

fn label(argument: &Formula) -> Option<&str> {
    if let Form::Apply(Operation::Label(label), _) = &argument.form { Some(label) } else { None }
}

pub(crate) fn lower(source: &Arc<Source>, meaning: &mut dyn Meaning, formula: &Formula) -> Result<Expr, Diagnostic> {
    let outcome = match &formula.form {
        Form::Number(value) => Ok(Expr::number(value.clone())),
        Form::Name(name) => meaning.of(name),
        Form::Series(term, family) => meaning.series(term, family),
        Form::Apply(Operation::Call(name), operands) if operands.iter().any(|operand| label(operand).is_some()) => {
            let arguments = operands.iter().map(|operand| Ok((label(operand), lower(source, meaning, operand)?)));
            let arguments = arguments.collect::<Result<_, Diagnostic>>()?;
            meaning.labelled_call(name, arguments)
        }
        Form::Apply(operation, operands) => {
            let operands = operands.iter().map(|operand| lower(source, meaning, operand)).collect::<Result<_, _>>()?;
            apply(operation, operands, meaning)
        }
    };
    outcome.map_err(|error| if error.offset().is_some() { error } else { error.at(source.place(formula.span)) })
}

fn apply(operation: &Operation, operands: Vec<Expr>, meaning: &mut dyn Meaning) -> Result<Expr, Diagnostic> {
    let was_finite = !operands.is_empty() && operands.iter().all(Expr::is_finite);
    let divides_by_zero = operands.iter().any(Expr::is_zero);
    let result = match operation {
        Operation::Sum => Expr::sum(operands),
        Operation::Product => Expr::product(operands),
        Operation::Negative => -&operands[0],
        Operation::Reciprocal => operands[0].powi(-1),
        Operation::Power => operands[0].pow(&operands[1]),
        Operation::Logic(function) => fold(*function, operands)?,
        Operation::Label(_) => operands[0].clone(),
        Operation::Call(name) => meaning.call(name, operands)?,
    };
    if was_finite && !result.is_finite() {
        return Err(if divides_by_zero {
            Diagnostic::error("this is a division by zero").fix("check the denominator")
        } else {
            Diagnostic::error(format!("this number has more digits than the limit of {}", limits::DIGITS))
                .fix("round it, or change the units")
        });
    }
    check_size(&result).map(|()| result)
}
