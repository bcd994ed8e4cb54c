//! MathML to expressions in mentions, with function definitions written out.

use std::collections::{HashMap, HashSet};

use super::ids::{Ids, id_of, mention, mentioned, rate_of};
use super::xml::{Checked, Element, parse_number};
use crate::algebra::{Constant, Expr, Function, Node, Substitution, Symbol};
use crate::error::{did_you_mean, shorten};
use crate::model::{check_size, delay, dependency_order};

pub(super) const NAMESPACE: &str = "http://www.w3.org/1998/Math/MathML";
/// What the `definitionURL` of each `csymbol` starts with.
pub(super) const SYMBOLS: &str = "http://www.sbml.org/sbml/symbols/";
/// The `class` of a `piecewise` with which our export states a limit that we take anyway.
pub(super) const LIMIT: &str = "onestep-limit";
/// The value that SBML Level 3 fixes.
const AVOGADRO: f64 = 6.022_141_79e23;
/// Operations that writing out all the calls of function definitions may take.
const CALL_WORK: usize = 1_000_000;

/// The operators that are one of our functions.
pub(super) const FUNCTIONS: [(&str, Function); 29] = {
    use Function::*;
    [
        ("exp", Exp),
        ("ln", Ln),
        ("abs", Abs),
        ("floor", Floor),
        ("ceiling", Ceil),
        ("factorial", Factorial),
        ("sin", Sin),
        ("cos", Cos),
        ("tan", Tan),
        ("arcsin", Asin),
        ("arccos", Acos),
        ("arctan", Atan),
        ("sinh", Sinh),
        ("cosh", Cosh),
        ("tanh", Tanh),
        ("arcsinh", Asinh),
        ("arccosh", Acosh),
        ("arctanh", Atanh),
        ("min", Min),
        ("max", Max),
        ("lt", Less),
        ("leq", LessEqual),
        ("gt", Greater),
        ("geq", GreaterEqual),
        ("eq", Equal),
        ("neq", NotEqual),
        ("and", And),
        ("or", Or),
        ("not", Not),
    ]
};

/// `sec` is 1/cos(x), and `arcsec` is arccos(1/x).
const RECIPROCALS: [(&str, Function, Function); 6] = {
    use Function::*;
    [
        ("sec", Cos, Acos),
        ("csc", Sin, Asin),
        ("cot", Tan, Atan),
        ("sech", Cosh, Acosh),
        ("csch", Sinh, Asinh),
        ("coth", Tanh, Atanh),
    ]
};

/// Names that hide global ids: the arguments of a function, or the local parameters of a reaction.
pub(super) type Scope = HashMap<String, Expr>;

pub(super) struct MathReader<'a> {
    pub ids: Ids<'a>,
    /// The number of arguments and the body. A definition may lack its math.
    functions: HashMap<&'a str, Option<(usize, Expr)>>,
    work: usize,
    /// The mentions that formulas have made so far.
    pub mentions: HashSet<Expr>,
    /// Whether any has read the past.
    pub has_delay: bool,
}

/// The formula in the `math` of `parent`, if it has one.
fn content(parent: Element<'_>) -> Checked<Option<Element<'_>>> {
    let mut formulas = parent.elements().filter(|child| child.name() == "math").flat_map(Element::elements);
    match (formulas.next(), formulas.next()) {
        (_, Some(second)) => Err(second.invalid(format!("this `{}` has more than one formula", parent.name()))),
        (first, None) => Ok(first.map(unwrapped)),
    }
}

pub(super) fn has_math(parent: Element<'_>) -> bool {
    !matches!(content(parent), Ok(None))
}

/// What a `semantics` element annotates, or the `apply` that is all there is in another, as some tools write it.
fn unwrapped(element: Element<'_>) -> Element<'_> {
    let mut children = element.elements();
    match (element.name(), children.next()) {
        ("semantics", Some(first)) => unwrapped(first),
        ("apply", Some(first)) if first.name() == "apply" && children.next().is_none() => unwrapped(first),
        _ => element,
    }
}

fn argument(position: usize) -> Symbol {
    Symbol::new(&format!("${position}"))
}

fn call(function: Function, operand: &Expr) -> Expr {
    Expr::call(function, [operand.clone()])
}

/// A number as a condition: anything but zero is true.
pub(super) fn truth(expr: &Expr) -> Expr {
    match expr.node() {
        Node::Call(function, _) if function.is_condition() => expr.clone(),
        _ => Expr::call(Function::NotEqual, [expr.clone(), Expr::zero()]),
    }
}

/// Joins operands by an associative function, in a tree that stays shallow however many there are.
fn joined(function: Function, operands: &[Expr]) -> Option<Expr> {
    match operands {
        [] | [_] => operands.first().cloned(),
        _ => {
            let (left, right) = operands.split_at(operands.len().div_ceil(2));
            Some(Expr::call(function, [joined(function, left)?, joined(function, right)?]))
        }
    }
}

/// a/b rounded towards zero, as MathML defines `quotient`.
fn quotient(a: &Expr, b: &Expr) -> Expr {
    let ratio = a / b;
    let is_negative = Expr::call(Function::Less, [ratio.clone(), Expr::zero()]);
    Expr::call(Function::If, [is_negative, call(Function::Ceil, &ratio), call(Function::Floor, &ratio)])
}

/// `None` if there is no such operator for that many operands. `qualifier` is a degree or a base.
fn operate(name: &str, operands: &[Expr], qualifier: Option<Expr>) -> Option<Expr> {
    use Function::*;
    let truths = || operands.iter().map(truth).collect::<Vec<_>>();
    Some(match (name, operands) {
        ("plus", _) => Expr::sum(operands.iter().cloned()),
        ("times", _) => Expr::product(operands.iter().cloned()),
        ("minus", [a]) => -a,
        ("minus", [a, b]) => a - b,
        ("divide", [a, b]) => a / b,
        ("power", [a, b]) if *a == call(Exp, &Expr::one()) => call(Exp, b),
        ("power", [a, b]) => a.pow(b),
        ("root", [a]) => qualifier.map_or_else(|| a.sqrt(), |degree| a.pow(&degree.powi(-1))),
        ("log", [a]) => match qualifier.filter(|base| base.as_integer() != Some(10)) {
            Some(base) => call(Ln, a) / call(Ln, &base),
            None => call(Log10, a),
        },
        ("quotient", [a, b]) => quotient(a, b),
        ("rem", [a, b]) => a - b * quotient(a, b),
        ("and", _) => joined(And, &truths()).unwrap_or_else(Expr::one),
        ("or", _) => joined(Or, &truths()).unwrap_or_else(Expr::zero),
        ("xor", _) => joined(NotEqual, &truths()).unwrap_or_else(Expr::zero),
        ("not", [a]) => call(Not, &truth(a)),
        ("implies", [a, b]) => Expr::call(Or, [call(Not, &truth(a)), truth(b)]),
        _ => match (FUNCTIONS.iter().find(|(known, _)| *known == name), operands) {
            (Some(&(_, function @ (Min | Max))), _) => joined(function, operands)?,
            (Some(&(_, function)), _) if function.is_comparison() && (function != NotEqual || operands.len() == 2) => {
                let links: Vec<Expr> = operands.windows(2).map(|pair| Expr::call(function, pair)).collect();
                joined(And, &links).unwrap_or_else(Expr::one)
            }
            (Some(&(_, function)), [a]) if function.arity() == 1 => call(function, a),
            (None, [a]) => {
                let plain = name.strip_prefix("arc");
                let &(_, direct, inverse) = RECIPROCALS.iter().find(|(known, ..)| *known == plain.unwrap_or(name))?;
                if plain.is_some() { call(inverse, &a.powi(-1)) } else { call(direct, a).powi(-1) }
            }
            _ => return None,
        },
    })
}

fn number(element: Element<'_>) -> Checked<Expr> {
    if element.attribute("base").is_some_and(|base| base != "10") {
        return Err(element.unsupported("numbers in another `base`", "write the number in base 10"));
    }
    let pieces = element.texts();
    let value = match (element.attribute("type").unwrap_or("real"), pieces.as_slice()) {
        ("real" | "integer" | "double", [text]) => parse_number(text),
        ("e-notation", [mantissa, exponent]) => {
            parse_number(mantissa).zip(parse_number(&format!("1e{exponent}"))).map(|(mantissa, scale)| mantissa * scale)
        }
        ("rational", [above, below]) => parse_number(above).zip(parse_number(below)).map(|(a, b)| a / b),
        _ => None,
    };
    value.ok_or_else(|| element.not_a_number(&pieces.join(" ")))
}

/// The last word of the `definitionURL` of a `csymbol`.
fn symbol_name(element: Element<'_>) -> Checked<&str> {
    let address = element.required("definitionURL")?;
    match address.strip_prefix(SYMBOLS) {
        Some(name @ ("time" | "avogadro" | "rateOf" | "delay")) => Ok(name),
        _ => Err(element.error(
            format!("the csymbol `{}` is not supported", shorten(address, 100)),
            "only `time`, `avogadro`, `delay` and `rateOf` are",
        )),
    }
}

impl<'a> MathReader<'a> {
    pub fn new(ids: Ids<'a>, definitions: &[Element<'a>]) -> Checked<Self> {
        let mut index = HashMap::new();
        for (at, &definition) in definitions.iter().enumerate() {
            if index.insert(id_of(definition)?, at).is_some() {
                return Err(definition.invalid(format!("the id `{}` is used twice", id_of(definition)?)));
            }
        }
        let calls = |at: usize| {
            let applications = definitions[at].node.descendants().filter(|node| node.tag_name().name() == "apply");
            let heads = applications.filter_map(|node| node.first_element_child()?.text());
            heads.filter_map(|name| index.get(name.trim()).copied()).collect()
        };
        let order = dependency_order(definitions.len(), &calls)
            .map_err(|cycle| definitions[cycle[0]].invalid("this function definition is recursive"))?;
        let mut reader = Self { ids, functions: HashMap::new(), work: 0, mentions: HashSet::new(), has_delay: false };
        for definition in order.into_iter().map(|at| definitions[at]) {
            let function = content(definition)?.map(|lambda| reader.lambda(lambda)).transpose()?;
            reader.functions.insert(id_of(definition)?, function.flatten());
        }
        Ok(reader)
    }

    fn lambda(&mut self, lambda: Element<'_>) -> Checked<Option<(usize, Expr)>> {
        let (variables, bodies): (Vec<_>, Vec<_>) = lambda.elements().partition(|part| part.name() == "bvar");
        if lambda.name() != "lambda" || bodies.len() > 1 {
            return Err(lambda.invalid("a function definition must be a `lambda` with one formula"));
        }
        let names =
            variables.iter().flat_map(|variable| variable.elements()).map(|name| unwrapped(name).texts().concat());
        let scope: Scope = names.zip((0..).map(|position| Expr::symbol(&argument(position)))).collect();
        bodies.first().map(|&body| Ok((variables.len(), self.expression(body, &scope)?))).transpose()
    }

    /// The formula of an element such as a rule. SBML lets it be missing.
    pub fn math(&mut self, parent: Element<'_>, scope: &Scope) -> Checked<Option<Expr>> {
        content(parent)?.map(|formula| self.expression(formula, scope)).transpose()
    }

    fn expression(&mut self, element: Element<'_>, scope: &Scope) -> Checked<Expr> {
        let element = unwrapped(element);
        let expr = match element.name() {
            "apply" => self.application(element, scope)?,
            "piecewise" => self.piecewise(element, scope)?,
            _ => self.leaf(element, scope)?,
        };
        check_size(&expr).map_err(|error| error.at(element.place()))?;
        Ok(expr)
    }

    fn leaf(&mut self, element: Element<'_>, scope: &Scope) -> Checked<Expr> {
        Ok(match element.name() {
            "cn" => number(element)?,
            "ci" => {
                let id = element.texts().concat();
                match scope.get(&id) {
                    Some(local) => local.clone(),
                    None => {
                        let global = mention(&self.ids.get(&id, element)?);
                        self.mentions.insert(global.clone());
                        global
                    }
                }
            }
            "csymbol" if symbol_name(element)? == "time" => Expr::time(),
            "csymbol" if symbol_name(element)? == "avogadro" => Expr::from_f64(AVOGADRO),
            "true" => Expr::one(),
            "false" => Expr::zero(),
            "pi" => Expr::constant(Constant::Pi),
            "exponentiale" => call(Function::Exp, &Expr::one()),
            "infinity" => Expr::constant(Constant::Infinity),
            "notanumber" => Expr::constant(Constant::Undefined),
            other => return Err(element.invalid(format!("the MathML element `{}` is not a value", shorten(other, 60)))),
        })
    }

    fn operands<'e>(&mut self, elements: impl Iterator<Item = Element<'e>>, scope: &Scope) -> Checked<Vec<Expr>> {
        elements.map(|element| self.expression(element, scope)).collect()
    }

    fn piecewise(&mut self, element: Element<'_>, scope: &Scope) -> Checked<Expr> {
        let (mut pieces, mut otherwise) = (Vec::new(), None);
        for part in element.elements() {
            match (part.name(), self.operands(part.elements(), scope)?.as_slice()) {
                ("piece", [value, condition]) => pieces.push((truth(condition), value.clone())),
                ("otherwise", [value]) if otherwise.is_none() => otherwise = Some(value.clone()),
                _ => return Err(part.invalid("a `piece` has a value and a condition, and one `otherwise` a value")),
            }
        }
        let otherwise = otherwise.unwrap_or_else(|| Expr::constant(Constant::Undefined));
        if element.attribute("class") == Some(LIMIT) && matches!(&pieces[..], [(_, value)] if value.is_zero()) {
            return Ok(otherwise);
        }
        pieces.into_iter().rev().try_fold(otherwise, |rest, (condition, value)| {
            let choice = Expr::call(Function::If, [condition, value, rest]);
            check_size(&choice).map(|()| choice).map_err(|error| error.at(element.place()))
        })
    }

    fn application(&mut self, element: Element<'_>, scope: &Scope) -> Checked<Expr> {
        let head = element.elements().next().map(unwrapped).ok_or_else(|| element.invalid("this `apply` is empty"))?;
        let is_qualifier =
            |part: &Element<'_>| matches!((head.name(), part.name()), ("root", "degree") | ("log", "logbase"));
        let qualifier =
            self.operands(element.elements().filter(is_qualifier).flat_map(Element::elements), scope)?.pop();
        let operands = self.operands(element.elements().skip(1).filter(|part| !is_qualifier(part)), scope)?;
        match (head.name(), operands.as_slice()) {
            ("ci", _) => self.expand_call(head, &operands),
            ("csymbol", [operand]) if symbol_name(head)? == "rateOf" => rate(head, operand),
            ("csymbol", [value, lag]) if symbol_name(head)? == "delay" => {
                self.has_delay = true;
                delay(value, lag).map_err(|error| error.at(head.place()))
            }
            ("csymbol", _) => Err(head.invalid(format!("`{}` cannot be applied like this", symbol_name(head)?))),
            (name, _) => operate(name, &operands, qualifier).ok_or_else(|| {
                head.invalid(format!("SBML has no operator `{}` of {} operands", shorten(name, 60), operands.len()))
            }),
        }
    }

    fn expand_call(&mut self, head: Element<'_>, operands: &[Expr]) -> Checked<Expr> {
        let name = head.texts().concat();
        let (arity, body) = match self.functions.get(name.as_str()) {
            Some(Some(function)) => function,
            Some(None) => return Err(head.error(format!("the function `{name}` has no formula"), "give it one")),
            None => {
                let mut known: Vec<&str> = self.functions.keys().copied().collect();
                known.sort_unstable();
                return Err(
                    head.error(format!("no function is named `{}`", shorten(&name, 60)), did_you_mean(&name, known))
                );
            }
        };
        if operands.len() != *arity {
            return Err(head.invalid(format!("`{name}` takes {arity} arguments, and is given {}", operands.len())));
        }
        let mut values: Substitution = (0..).map(argument).zip(operands.iter().cloned()).collect();
        // The work is the size of the result, which is known before it is built.
        self.work += body.size_after(&values);
        if self.work > CALL_WORK {
            let message = format!("written out, the function calls have more operations than the limit of {CALL_WORK}");
            return Err(head.error(message, "use fewer layers of function definitions"));
        }
        let used = body.symbols();
        for (position, operand) in operands.iter().enumerate() {
            if let Some(symbol) = used.get(&rate_of(&argument(position))) {
                values.insert(symbol.clone(), rate(head, operand)?);
            }
        }
        Ok(body.substitute(&values))
    }
}

fn rate(place: Element<'_>, operand: &Expr) -> Checked<Expr> {
    match operand.as_symbol() {
        Some(symbol) if matches!(mentioned(symbol), Some((_, 0))) => Ok(Expr::symbol(&rate_of(symbol))),
        _ => Err(place.invalid("`rateOf` takes one id")),
    }
}
