//! `dX = a*dt + b*dW` to `X' = a + b*W`, with a `noise` statement for each Wiener process that has none.
//!
//! Each differential leaves the factor [`TIME_STEP`] behind, by which a term without one is found later.

use std::collections::HashSet;
use std::sync::Arc;

use crate::error::{Diagnostic, Error, Result, Source};
use crate::syntax::tree::{Binding, Form, Formula, Group, Kind, Name, Operation, Statement, bindings};
use crate::syntax::{is_wiener_increment, name_key};

/// The name of `dt` in the tree. None that can be typed is the same.
pub(crate) const TIME_STEP: &str = "d t";

struct Rewriter<'a> {
    source: &'a Arc<Source>,
    /// The keys of the noises, and of all the other names that the file declares or changes.
    noises: HashSet<String>,
    declared: HashSet<String>,
    implied: Vec<Name>,
    errors: Vec<Diagnostic>,
}

fn key(name: &Name) -> String {
    name_key(&name.text).into_owned()
}

impl Rewriter<'_> {
    fn rewrite(&mut self, formula: &mut Formula) {
        let span = formula.span;
        let text = match &mut formula.form {
            Form::Name(name) => name.text.clone(),
            // `dW(t)`.
            Form::Apply(Operation::Call(name), operands)
                if is_wiener_increment(name)
                    && matches!(&operands[..], [Formula { form: Form::Name(t), .. }] if t.text == "t") =>
            {
                name.clone()
            }
            Form::Apply(_, operands) => return operands.iter_mut().for_each(|operand| self.rewrite(operand)),
            Form::Number(_) | Form::Series(..) => return,
        };
        let name = |text: &str| Name { text: text.to_owned(), indices: Vec::new(), span };
        let Some(own) = text.strip_prefix('d').map(name) else { return };
        if own.text != "t" && !is_wiener_increment(&text) && !self.noises.contains(&key(&own)) {
            return;
        }
        let taken = [name(&text), own.clone()].into_iter().find(|name| self.declared.contains(&key(name)));
        if let Some(taken) = taken {
            let message =
                format!("`{text}` is a differential here, and the file gives `{}` another meaning", taken.text);
            let other = if own.text == "t" { "" } else { ", or give the noise another name, such as `dW_1`" };
            let remedy = format!("rename `{}`{other}", taken.text);
            self.errors.push(Diagnostic::error(message).at(self.source.place(span)).fix(remedy));
        }
        let mut factors = vec![name(TIME_STEP)];
        if own.text != "t" {
            self.implied.extend(self.noises.insert(key(&own)).then(|| own.clone()));
            factors.push(own);
        }
        let factors = factors.into_iter().map(|name| Formula { form: Form::Name(name), span });
        formula.form = Form::Apply(Operation::Product, factors.collect());
    }
}

/// The statements have no families.
pub(super) fn as_equations(source: &Arc<Source>, statements: &mut Vec<Statement>) -> Result<()> {
    if !statements.iter().any(|statement| matches!(statement.kind, Kind::Differential(..))) {
        return Ok(());
    }
    let (noises, declared, implied, errors) = Default::default();
    let mut rewriter = Rewriter { source, noises, declared, implied, errors };
    for statement in statements.iter() {
        let declared = &mut rewriter.declared;
        match &statement.kind {
            Kind::Noise(groups, _) => rewriter.noises.extend(bindings(groups).map(|binding| key(&binding.name))),
            Kind::Declaration(_, groups) => declared.extend(bindings(groups).map(|binding| key(&binding.name))),
            Kind::Interaction(typed) => declared.extend(typed.sides.iter().flatten().map(|own| key(&own.name))),
            Kind::Equation(name, _) | Kind::Differential(name, _) => declared.extend([key(name)]),
            Kind::Controls(ranges) => declared.extend(ranges.iter().map(|range| key(&range.name))),
            _ => {}
        }
    }
    for statement in statements.iter_mut() {
        let Kind::Differential(name, right) = &mut statement.kind else { continue };
        rewriter.rewrite(right);
        let mut has_step = false;
        right.names(&mut |name| has_step |= name.text == TIME_STEP);
        rewriter.errors.extend((!has_step).then(|| missing_differential().at(source.place(right.span))));
        statement.kind = Kind::Equation(name.clone(), right.clone());
    }
    statements.extend(rewriter.implied.into_iter().map(|name| {
        let (span, bindings) = (name.span, vec![Binding { name, arguments: Vec::new(), value: None }]);
        Statement { kind: Kind::Noise(vec![Group { bindings, family: None }], Vec::new()), family: None, span }
    }));
    Error::unless_empty(rewriter.errors)
}

pub(super) fn missing_differential() -> Diagnostic {
    Diagnostic::error("each term needs one differential as a factor, and `dt` or `dW` is missing here")
        .fix("write `dX = a*X*dt + s*X*dW`; another name, such as `dZ`, needs the line `noise Z`")
}
