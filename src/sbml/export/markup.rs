//! Indented XML, and expressions as MathML.

use std::collections::{HashMap, HashSet};
use std::fmt::Write;

use num_traits::{One, Signed};

use super::limits;
use crate::algebra::{Constant, Expr, Function, Node, Order, Rational, Symbol, Term, number};
use crate::base::markup::escape_markup;
use crate::model::Model;
use crate::sbml::mathml::{FUNCTIONS, LIMIT, NAMESPACE, SYMBOLS, truth};

pub(super) type Attributes<'a> = [(&'a str, &'a str)];

pub(super) struct Markup {
    pub text: String,
    /// The SBML id of each symbol.
    pub ids: HashMap<Symbol, String>,
    order: Order,
    populations: HashSet<Symbol>,
    /// Whether a kinetic law is being written, and whether a product whose limit is stated.
    is_in_rate: bool,
    is_in_limit: bool,
    depth: usize,
}

/// The exact decimal spelling of a number, if it has one.
pub(super) fn decimal(value: &Rational) -> Option<String> {
    Some(format!("{}{}", if value.is_negative() { "-" } else { "" }, number::decimal(&value.abs())?))
}

impl Markup {
    pub fn new(ids: HashMap<Symbol, String>, model: &Model) -> Self {
        let populations = model.species.iter().filter(|species| !species.continuous);
        Self {
            text: String::from("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n"),
            ids,
            order: model.order(),
            populations: populations.map(|species| species.symbol.clone()).collect(),
            is_in_rate: false,
            is_in_limit: false,
            depth: 0,
        }
    }

    /// One line of markup, which is not escaped.
    pub fn line(&mut self, markup: &str) {
        let _ = writeln!(self.text, "{:indent$}{markup}", "", indent = 2 * self.depth.min(30));
    }

    fn tag(&mut self, name: &str, attributes: &Attributes<'_>, end: &str) {
        // A reader would take a line break in an attribute for a space.
        let escape = |value: &str| escape_markup(value).replace('\n', "&#10;");
        let attributes: String =
            attributes.iter().map(|(key, value)| format!(" {key}=\"{}\"", escape(value))).collect();
        self.line(&format!("<{name}{attributes}{end}"));
    }

    pub fn empty(&mut self, name: &str, attributes: &Attributes<'_>) {
        self.tag(name, attributes, "/>");
    }

    pub fn element(&mut self, name: &str, attributes: &Attributes<'_>, content: impl FnOnce(&mut Self)) {
        self.open(name, attributes);
        content(self);
        self.close(name);
    }

    fn open(&mut self, name: &str, attributes: &Attributes<'_>) {
        self.tag(name, attributes, ">");
        self.depth += 1;
    }

    fn close(&mut self, name: &str) {
        self.depth -= 1;
        self.line(&format!("</{name}>"));
    }

    /// A list element, unless it would be empty.
    pub fn list<T>(&mut self, name: &str, items: impl IntoIterator<Item = T>, mut item: impl FnMut(&mut Self, T)) {
        let mut items = items.into_iter().peekable();
        if items.peek().is_some() {
            self.element(name, &[], |markup| items.for_each(|entry| item(markup, entry)));
        }
    }

    /// An element that holds one formula.
    pub fn formula(&mut self, name: &str, attributes: &Attributes<'_>, expr: &Expr) {
        self.element(name, attributes, |markup| markup.math(expr));
    }

    pub fn kinetic_law(&mut self, law: &Expr) {
        self.is_in_rate = true;
        self.formula("kineticLaw", &[], law);
        self.is_in_rate = false;
    }

    pub fn math(&mut self, expr: &Expr) {
        self.element("math", &[("xmlns", NAMESPACE)], |markup| markup.expression(expr));
    }

    fn apply(&mut self, operator: &str, operands: impl FnOnce(&mut Self)) {
        self.element("apply", &[], |markup| {
            markup.empty(operator, &[]);
            operands(markup);
        });
    }

    fn each(&mut self, operands: &[Expr]) {
        for operand in operands.iter() {
            self.expression(operand);
        }
    }

    fn expression(&mut self, expr: &Expr) {
        match expr.node() {
            Node::Number(value) => self.number(value),
            Node::Constant(Constant::Pi) => self.empty("pi", &[]),
            Node::Constant(Constant::Infinity) => self.empty("infinity", &[]),
            Node::Constant(Constant::Undefined) => self.empty("notanumber", &[]),
            Node::Symbol(symbol) if symbol.is_time() => {
                self.line(&format!("<csymbol encoding=\"text\" definitionURL=\"{SYMBOLS}time\">time</csymbol>"));
            }
            Node::Symbol(symbol) => self.line(&format!("<ci>{}</ci>", self.ids[symbol])),
            Node::Power(pair) if !pair[1].factors().0.is_negative() || pair[1].as_number().is_none() => {
                self.apply("power", |markup| markup.each(pair));
            }
            Node::Power(_) | Node::Product(_) | Node::Sum(_) => {
                let (losses, gains): (Vec<Term>, Vec<Term>) =
                    self.order.terms(expr).into_iter().partition(|t| t.negative);
                if losses.is_empty() {
                    return self.sum(&gains);
                }
                self.apply("minus", |markup| [gains, losses].iter().for_each(|terms| markup.sum(terms)));
            }
            Node::Call(function, operands) => self.call(*function, operands),
        }
    }

    /// The terms without their signs. No terms give no markup.
    fn sum(&mut self, terms: &[Term]) {
        match terms {
            [] => {}
            [term] => self.term(term),
            _ => self.apply("plus", |markup| terms.chunks(1).for_each(|term| markup.sum(term))),
        }
    }

    fn term(&mut self, term: &Term) {
        let Term { coefficient, numerator, denominator, .. } = term;
        let leading = (!coefficient.is_one() || numerator.is_empty()).then(|| Expr::number(coefficient.clone()));
        let numerator: Vec<Expr> = leading.into_iter().chain(numerator.iter().cloned()).collect();
        let plain = |markup: &mut Self| match denominator.is_empty() {
            true => markup.product(&numerator),
            false => {
                markup.apply("divide", |markup| [&numerator, denominator].iter().for_each(|part| markup.product(part)))
            }
        };
        let zeros = (!self.is_in_limit).then(|| limits::zeros(&term.magnitude(), &self.populations, self.is_in_rate));
        let Some(is_zero) = zeros.flatten() else { return plain(self) };
        self.is_in_limit = true;
        self.element("piecewise", &[("class", LIMIT)], |markup| {
            markup.element("piece", &[], |markup| markup.each(&[Expr::zero(), is_zero]));
            markup.element("otherwise", &[], plain);
        });
        self.is_in_limit = false;
    }

    fn product(&mut self, factors: &[Expr]) {
        if factors.len() == 1 { self.each(factors) } else { self.apply("times", |markup| markup.each(factors)) }
    }

    fn number(&mut self, value: &Rational) {
        let Some(text) = decimal(value) else {
            let parts = [value.numer(), value.denom()].map(|part| Expr::number(Rational::from_integer(part.clone())));
            return self.apply("divide", |markup| markup.each(&parts));
        };
        self.line(&match text.split_once('e') {
            Some((mantissa, exponent)) => format!("<cn type=\"e-notation\">{mantissa}<sep/>{exponent}</cn>"),
            None => format!("<cn>{text}</cn>"),
        });
    }

    /// A formula where SBML expects true or false.
    pub fn condition(expr: &Expr) -> Expr {
        if expr.as_number().is_some() { expr.clone() } else { truth(expr) }
    }

    fn call(&mut self, function: Function, operands: &[Expr]) {
        // Without a base, `log` is the one to base 10.
        let operator = FUNCTIONS.iter().find(|(_, known)| *known == function).map_or("log", |(name, _)| name);
        match function {
            Function::If => self.element("piecewise", &[], |markup| {
                markup
                    .element("piece", &[], |markup| markup.each(&[operands[1].clone(), Self::condition(&operands[0])]));
                markup.element("otherwise", &[], |markup| markup.expression(&operands[2]));
            }),
            Function::Delay => self.element("apply", &[], |markup| {
                markup.line(&format!("<csymbol encoding=\"text\" definitionURL=\"{SYMBOLS}delay\">delay</csymbol>"));
                markup.each(operands);
            }),
            Function::And | Function::Or | Function::Not => self.apply(operator, |markup| {
                for operand in operands.iter() {
                    markup.expression(&Self::condition(operand));
                }
            }),
            _ => self.apply(operator, |markup| markup.each(operands)),
        }
    }
}
