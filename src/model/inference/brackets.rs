//! A plain number times a bracket. `c*(P - S)` keeps its bracket, but in a sum the algebra multiplies out `0.2*(150 - S)`.
//!
//! So the inference is given each such product with one more factor, a symbol that stands for 1.

use crate::algebra::{Expr, Node, Symbol};
use crate::model::{Equation, Model};
use crate::syntax::tree::{Form, Formula, Operation};

/// It prints as its value, and so no model has this name.
pub(super) fn unit() -> Symbol {
    Symbol::new("1")
}

pub(super) fn without_unit(expr: &Expr) -> Expr {
    let unit = unit();
    if expr.contains(&unit) {
        expr.replace(&mut |part| (part.as_symbol() == Some(&unit)).then(Expr::one))
    } else {
        expr.clone()
    }
}

/// What `lower` makes of a formula, with the unit beside each bracket that has only numbers in front.
pub(crate) fn with_brackets(formula: &Formula, lower: &mut dyn FnMut(&Formula) -> Option<Expr>) -> Option<Expr> {
    let Form::Apply(operation @ (Operation::Sum | Operation::Product | Operation::Negative), operands) = &formula.form
    else {
        return lower(formula);
    };
    let mut operands = operands.iter().map(|operand| with_brackets(operand, lower)).collect::<Option<Vec<Expr>>>()?;
    Some(match operation {
        Operation::Sum => Expr::sum(operands),
        Operation::Negative => -&operands[0],
        _ => {
            let others: Vec<&Expr> = operands.iter().filter(|operand| operand.as_number().is_none()).collect();
            if matches!(others[..], [only] if matches!(only.node(), Node::Sum(_))) {
                operands.push(Expr::symbol(&unit()));
            }
            Expr::product(operands)
        }
    })
}

impl Model {
    /// The right side of an equation, with the brackets that were typed.
    pub(crate) fn bracketed<'a>(&'a self, equation: &'a Equation) -> &'a Expr {
        let typed = self.brackets.get(&equation.species).filter(|typed| without_unit(typed) == equation.right);
        typed.unwrap_or(&equation.right)
    }
}
