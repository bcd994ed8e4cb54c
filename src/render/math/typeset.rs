//! Expressions to formulas, as a person writes them.

use num_traits::{One, Signed};

use super::names::{Case, Names, as_parameter, by_convention};
use super::{Block, Display, Fence, LINE, Math, Sign};
use crate::algebra::{Constant, Expr, Function, Node, Order, Rational, Symbol, Term, number};
use crate::error::Diagnostic;
use crate::model::Model;

/// Typesets the expressions of one model.
#[derive(Clone)]
pub(crate) struct Typesetter {
    names: Names,
    pub order: Order,
    pub is_numbered: bool,
    /// The width of a line, in em.
    pub line: f32,
}

impl Typesetter {
    pub fn new(model: &Model) -> Self {
        Self::styled(model, Case::Auto, LINE)
    }

    pub fn styled(model: &Model, case: Case, line: f32) -> Self {
        Self { names: Names::new(model, case), order: model.order(), is_numbered: false, line }
    }

    /// `left = right` for each pair.
    pub fn equations(&self, pairs: impl IntoIterator<Item = (Math, Math)>) -> Block {
        self.aligned(pairs.into_iter().map(|(left, right)| (left, Math::row([Sign::EQUAL.into(), right]))))
    }

    /// One line or more for each pair. The right part usually starts with its relation.
    pub fn aligned(&self, pairs: impl IntoIterator<Item = (Math, Math)>) -> Block {
        Block::Display(Display::new(&mut pairs.into_iter(), self.line, self.is_numbered))
    }

    /// A display, or the word "None" if it would be empty.
    pub fn aligned_or_none(&self, pairs: Vec<(Math, Math)>) -> Block {
        if pairs.is_empty() { Block::prose("None.", []) } else { self.aligned(pairs) }
    }

    /// A formula with no left side.
    pub fn display(&self, formula: Math) -> Block {
        self.aligned([(Math::empty(), formula)])
    }

    /// One for each `tex` string that was not understood.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.names.warnings
    }

    /// Sets a symbol that is not the model's own, such as the volume.
    pub fn define(&mut self, symbol: &Symbol, math: Math) {
        self.names.in_formulas.insert(symbol.clone(), math);
    }

    /// Orders factors as if `symbols` were the species.
    pub fn set_species(&mut self, symbols: Vec<Symbol>) {
        self.order = Order::new(symbols);
    }

    /// A name as in the scheme: `X1` is X₁.
    pub fn written(&self, symbol: &Symbol) -> Math {
        self.names.written.get(symbol).cloned().unwrap_or_else(|| by_convention(symbol.name()))
    }

    /// A name as in coefficients: `X1` is x₁.
    pub fn symbol(&self, symbol: &Symbol) -> Math {
        self.names.in_formulas.get(symbol).cloned().unwrap_or_else(|| by_convention(symbol.name()))
    }

    /// Sets how such a symbol stands in an interaction.
    pub fn define_written(&mut self, symbol: &Symbol, math: Math) {
        self.names.written.insert(symbol.clone(), math);
    }

    /// A species as it stands in an interaction.
    pub fn in_scheme(&self, species: &Expr) -> Math {
        species.as_symbol().map_or_else(|| self.expression(species), |symbol| self.written(symbol))
    }

    /// The general member of the family `stem`, in the letters in which one of its members has the look `like`.
    pub fn member(stem: &str, like: &Math, is_species: bool, indices: Math) -> Math {
        let like = if let Math::Name(named) = like { &named.math } else { like };
        let own = if is_species { by_convention(stem) } else { as_parameter(stem) };
        let (base, exponent) = match like {
            Math::Script(base, Some(_), exponent) => (Some(base.clone()), exponent.clone()),
            _ => (None, None),
        };
        match own {
            Math::Script(own, Some(words), _) => {
                Math::Script(base.unwrap_or(own), Some(Box::new(Math::list([*words, indices]))), exponent)
            }
            own => Math::Script(base.unwrap_or_else(|| Box::new(own)), Some(Box::new(indices)), exponent),
        }
    }

    /// The name of a function of the model.
    pub fn function(&self, name: &str) -> Math {
        as_parameter(name)
    }

    /// Whether some name is built on this letter.
    pub fn uses(&self, letter: char) -> bool {
        self.names.stems.contains(&letter)
    }

    /// Keeps our own notation from the letter of this name.
    pub fn reserve(&mut self, name: &Math) {
        self.names.stems.extend(name.stem());
    }

    /// These terms with their signs, as they are.
    pub fn terms(&self, terms: &[Expr]) -> Vec<(bool, Math)> {
        terms.iter().filter(|term| !term.is_zero()).map(|term| self.signed_factor(term)).collect()
    }

    /// A letter for our own notation: the first of `choices` that the model does not use, else a script capital.
    pub fn notation(&self, choices: &str) -> Math {
        let first = choices.chars().find(char::is_ascii).unwrap_or('V');
        let free = choices.chars().find(|letter| !self.uses(*letter));
        free.map_or_else(|| Math::Letter(first.to_ascii_uppercase()).styled("mathcal"), Math::Letter)
    }

    pub fn expression(&self, expr: &Expr) -> Math {
        match expr.node() {
            Node::Symbol(symbol) => self.symbol(symbol),
            Node::Constant(Constant::Pi) => Math::Letter('π'),
            Node::Constant(Constant::Infinity) => Sign::INFINITY.into(),
            Node::Constant(Constant::Undefined) => Math::Word("NaN".to_owned()),
            Node::Call(function, arguments) if function.is_condition() => {
                self.condition(*function, arguments).fenced(Fence::Square)
            }
            Node::Call(function, arguments) => self.call(*function, arguments),
            Node::Power([base, exponent]) if !exponent.as_number().is_some_and(Signed::is_negative) => {
                self.power(base, exponent)
            }
            _ => Math::sum(self.order.terms(expr).iter().map(|term| (term.negative, self.magnitude(term)))),
        }
    }

    /// The expression as one factor of a product: whether it is negative, and its magnitude.
    pub fn signed_factor(&self, expr: &Expr) -> (bool, Math) {
        match self.order.terms(expr).as_slice() {
            [only] => (only.negative, self.magnitude(only)),
            [] => (false, Math::number(0)),
            _ => (false, self.expression(expr).bracketed()),
        }
    }

    fn power(&self, base: &Expr, exponent: &Expr) -> Math {
        let (base, raised) = (self.expression(base), self.expression(exponent));
        match exponent.as_number().filter(|power| !power.is_integer()) {
            Some(power) if power.numer().is_one() && *power.denom() == 2.into() => Math::Root(Box::new(base)),
            Some(power) if number::decimal(power).is_none() => {
                base.superscript(Math::ratio(power.numer(), power.denom()))
            }
            _ => base.superscript(raised),
        }
    }

    fn magnitude(&self, term: &Term) -> Math {
        if term.coefficient.is_one() && term.denominator.is_empty() && !term.numerator.is_empty() {
            return Math::product(self.factors(&term.numerator));
        }
        let is_short = |decimal: &String| {
            term.coefficient.is_integer() || decimal.len() <= 12 || term.coefficient.denom().bits() > 20
        };
        let decimal = number::decimal(&term.coefficient).filter(is_short);
        let (above, below) = match decimal {
            Some(decimal) => (decimal, "1".to_owned()),
            None => (term.coefficient.numer().to_string(), term.coefficient.denom().to_string()),
        };
        let is_quotient = below != "1" || !term.denominator.is_empty();
        let product = |leading: String, factors: &[Expr]| match factors {
            [] => Math::decimal(&leading),
            [only] if leading == "1" && is_quotient => self.expression(only),
            _ => Math::product(
                (leading != "1").then(|| Math::decimal(&leading)).into_iter().chain(self.factors(factors)),
            ),
        };
        let numerator = product(above, &term.numerator);
        if is_quotient { numerator.over(product(below, &term.denominator)) } else { numerator }
    }

    fn factors<'a>(&'a self, factors: &'a [Expr]) -> impl Iterator<Item = Math> + 'a {
        factors.iter().map(|factor| match factor.node() {
            Node::Sum(_) | Node::Product(_) => self.expression(factor).bracketed(),
            Node::Call(Function::If, _) if factors.len() > 1 => self.expression(factor).fenced(Fence::Round),
            _ => self.expression(factor),
        })
    }

    /// A truth value without the brackets that make it a number.
    pub fn truth(&self, expr: &Expr) -> Math {
        match expr.node() {
            Node::Call(function, arguments) if function.is_condition() => self.condition(*function, arguments),
            _ => Math::row([self.expression(expr), Sign::UNEQUAL.into(), Math::number(0)]),
        }
    }

    fn condition(&self, function: Function, arguments: &[Expr]) -> Math {
        let operand = |argument: &Expr| match argument.node() {
            _ if function.is_comparison() => self.expression(argument),
            Node::Call(inner, _) if function != Function::Not && (inner.is_comparison() || *inner == function) => {
                self.truth(argument)
            }
            _ => self.truth(argument).fenced(Fence::Round),
        };
        let sign = match function {
            Function::Less => Sign::LESS,
            Function::LessEqual => Sign::AT_MOST,
            Function::Greater => Sign::GREATER,
            Function::GreaterEqual => Sign::AT_LEAST,
            Function::Equal => Sign::EQUAL,
            Function::NotEqual => Sign::UNEQUAL,
            Function::And => Sign::AND,
            Function::Or => Sign::OR,
            _ => return Math::row([Sign::NOT.into(), operand(&arguments[0])]),
        };
        Math::row([operand(&arguments[0]), sign.into(), operand(&arguments[1])])
    }

    fn call(&self, function: Function, arguments: &[Expr]) -> Math {
        let list = || Math::list(arguments.iter().map(|argument| self.expression(argument)));
        let name = match function {
            Function::If => return self.cases(arguments),
            Function::Abs => return list().fenced(Fence::Bars),
            Function::Floor => return list().fenced(Fence::Floor),
            Function::Ceil => return list().fenced(Fence::Ceiling),
            Function::Factorial => return Math::row([list().fenced(Fence::Round), Sign::FACTORIAL.into()]),
            Function::Delay => {
                let (value, time) = (self.expression(&arguments[0]), self.expression(&arguments[1]));
                let fenced = |math: Math, is_plain: bool| if is_plain { math } else { math.fenced(Fence::Round) };
                let is_term = arguments[1].terms().len() == 1 && !arguments[1].factors().0.is_negative();
                let then = Math::row([self.expression(&Expr::time()), Sign::MINUS.into(), fenced(time, is_term)]);
                return Math::row([fenced(value, arguments[0].as_symbol().is_some()), then.fenced(Fence::Round)]);
            }
            Function::Log10 => Math::Function("log").subscript(Math::number(10)),
            Function::Asin => Math::Function("arcsin"),
            Function::Acos => Math::Function("arccos"),
            Function::Atan => Math::Function("arctan"),
            Function::Asinh => Math::Function("arsinh"),
            Function::Acosh => Math::Function("arcosh"),
            Function::Atanh => Math::Function("artanh"),
            _ => Math::Function(function.name()),
        };
        Math::row([name, list().fenced(Fence::Round)])
    }

    fn cases(&self, mut arguments: &[Expr]) -> Math {
        let mut cases = Vec::new();
        loop {
            cases.push((self.expression(&arguments[1]), self.truth(&arguments[0])));
            match arguments[2].node() {
                Node::Call(Function::If, inner) => arguments = inner,
                _ => return Math::Cases(cases, Box::new(self.expression(&arguments[2]))),
            }
        }
    }
}

impl Math {
    /// Terms with their signs; `true` is negative. No terms make 0.
    pub fn sum(terms: impl IntoIterator<Item = (bool, Math)>) -> Math {
        let mut parts = Vec::new();
        for (negative, term) in terms {
            if negative || !parts.is_empty() {
                parts.push(if negative { Sign::MINUS } else { Sign::PLUS }.into());
            }
            parts.push(term);
        }
        if parts.is_empty() { Math::number(0) } else { Math::row(parts) }
    }

    /// Factors side by side, with a space beside words and a dot before a number.
    pub fn product(factors: impl IntoIterator<Item = Math>) -> Math {
        let mut parts: Vec<Math> = Vec::new();
        for factor in factors {
            let earlier = parts.pop().map(Math::closed);
            parts.extend(earlier);
            match (parts.last().map(Math::leading_atom), factor.leading_atom()) {
                (None, _) => {}
                (_, Math::Number(_)) => parts.push(Sign::DOT.into()),
                (Some(Math::Word(_) | Math::Text(_)), _) | (_, Math::Word(_) | Math::Text(_)) => {
                    parts.push(Sign::THIN.into())
                }
                _ => {}
            }
            parts.push(factor);
        }
        Math::row(parts)
    }

    /// What a factor starts with.
    pub(super) fn leading_atom(&self) -> &Math {
        match self {
            Math::Name(named) => named.math.leading_atom(),
            Math::Script(base, ..) => base.leading_atom(),
            Math::Row(parts) => parts.first().map_or(self, Math::leading_atom),
            _ => self,
        }
    }

    /// A number such as `0.25`, `-3` or `1.5e-7`.
    pub fn decimal(text: &str) -> Math {
        if let Some(magnitude) = text.strip_prefix('-') {
            return Math::row([Sign::MINUS.into(), Math::decimal(magnitude)]);
        }
        match text.split_once('e') {
            None => Math::number(text),
            Some(("1", exponent)) => Math::number(10).superscript(Math::decimal(exponent)),
            Some((mantissa, exponent)) => {
                Math::row([Math::number(mantissa), Sign::TIMES.into(), Math::decimal(&format!("1e{exponent}"))])
            }
        }
    }

    /// An exact number.
    pub fn rational(value: &Rational) -> Math {
        let magnitude = number::decimal(&value.abs()).map_or_else(
            || Math::number(value.numer().abs()).over(Math::number(value.denom())),
            |text| Math::decimal(&text),
        );
        Math::sum([(value.is_negative(), magnitude)])
    }
}
