//! Calls by name: of built-in functions, of those that `let` defines, and of the random draws of an event.

use super::laws::Arguments;
use super::lower::{Meaning, check_size};
use super::{Draw, DrawLaw};
use crate::algebra::{Constant, Expr, Function, Symbol, name_key};
use crate::error::{Diagnostic, nearest, shorten};
use crate::syntax::tree::Name;

/// Functions that stand for other operations, with their arguments.
const DERIVED: [(&str, &[&str]); 8] = [
    ("log", &["x"]),
    ("sqrt", &["x"]),
    ("pow", &["a", "b"]),
    ("mod", &["a", "b"]),
    ("hill", &["x", "K", "n"]),
    ("delay", &["X", "tau"]),
    ("infinity", &[]),
    ("undefined", &[]),
];

/// `let name(arguments) = body`.
#[derive(Clone, Debug)]
pub(crate) struct UserFunction {
    pub name: String,
    pub arguments: Vec<String>,
    /// In the model's symbols, and in a [`UserFunction::placeholder`] for each argument.
    pub body: Expr,
}

impl UserFunction {
    /// No name that can be typed is the same.
    pub fn placeholder(argument: usize) -> Symbol {
        Symbol::new(&format!("#{argument}"))
    }

    pub fn at(&self, arguments: Vec<Expr>) -> Expr {
        self.body.substitute(&(0..).map(Self::placeholder).zip(arguments).collect())
    }
}

/// The names of a model with its functions.
pub(crate) struct Scope<'a> {
    pub of: &'a dyn Fn(&Name) -> Result<Expr, Diagnostic>,
    pub functions: &'a [UserFunction],
    /// The species or the noise of a name, which may then stand in `N(t - tau)` or `xi(t)`.
    pub species: &'a dyn Fn(&str) -> Option<Symbol>,
    /// Takes the draws, in the value of an event, a count or a wait.
    pub draws: Option<&'a mut Vec<Draw>>,
}

impl Meaning for Scope<'_> {
    fn of(&mut self, name: &Name) -> Result<Expr, Diagnostic> {
        (self.of)(name)
    }

    fn call(&mut self, name: &str, arguments: Vec<Expr>) -> Result<Expr, Diagnostic> {
        // Only those of PEtab share a name, with one another or with a built-in one.
        let mut named = self.functions.iter().filter(|function| name_key(&function.name) == name_key(name));
        let fitting = named.clone().find(|function| function.arguments.len() == arguments.len());
        if let Some(function) = fitting.or_else(|| named.next().filter(|_| !is_reserved(name))) {
            require_arguments(name, &function.arguments, arguments.len())?;
            return Ok(function.at(arguments));
        }
        match ((self.species)(name), &arguments[..]) {
            _ if self.draws.is_some()
                && DrawLaw::named(name).is_some_and(|law| law.is_reserved() || (self.species)(name).is_none()) =>
            {
                self.labelled_call(name, arguments.into_iter().map(|argument| (None, argument)).collect())
            }
            (Some(species), [time])
                if time.contains(&Symbol::time()) && built_in_names().all(|known| known != name) =>
            {
                species_at(name, &Expr::symbol(&species), time)
            }
            _ => built_in(name, arguments, self.functions),
        }
    }

    fn labelled_call(&mut self, name: &str, arguments: Arguments<'_>) -> Result<Expr, Diagnostic> {
        let (Some(law), Some(draws)) = (DrawLaw::named(name), &mut self.draws) else {
            return Err(misplaced_label(name));
        };
        let symbol = Symbol::new(&format!("{} {}", law.name(), draws.len() + 1));
        draws.push(Draw { symbol: symbol.clone(), law, arguments: law.read(arguments)? });
        Ok(Expr::symbol(&symbol))
    }
}

fn misplaced_draw(name: &str) -> Diagnostic {
    Diagnostic::error(format!("`{name}` is a random draw, which only an event, a count or a wait can make"))
        .fix("use it in a value that an event gives, as in `at t = 5: X = binomial(X, 0.5)`")
}

/// The error for `name(label = …)` where nothing can be drawn.
pub(super) fn misplaced_label(name: &str) -> Diagnostic {
    match DrawLaw::named(name) {
        Some(_) => misplaced_draw(name),
        None => {
            Diagnostic::error(format!("`=` was not expected in `{}`, whose arguments have no names", shorten(name, 40)))
                .fix(if name_key(name) == name_key("red") {
                    "declare it on a line such as `noise xi = red(tau = 2)`"
                } else {
                    "compare with `==`"
                })
        }
    }
}

/// Whether `argument` is `t` less something.
fn is_other_time(argument: &Expr) -> bool {
    *argument != Expr::time() && argument.terms().contains(&Expr::time())
}

/// `N(t)` or `N(t - tau)`. Anything else with `t`, such as `N(t/2 - 1)` or `N(1 + sin(t))`, may as well be a product.
fn species_at(name: &str, species: &Expr, time: &Expr) -> Result<Expr, Diagnostic> {
    if *time == Expr::time() {
        Ok(species.clone())
    } else if is_other_time(time) {
        delay(species, &(Expr::time() - time))
    } else {
        Err(Diagnostic::error(format!("`{name}(…)` may be `{name}` at another time, or a product"))
            .fix(format!("write `delay({name}, tau)` for its value `tau` ago; a product needs its `*`")))
    }
}

/// `value` as it was `lag` ago.
pub(crate) fn delay(value: &Expr, lag: &Expr) -> Result<Expr, Diagnostic> {
    if lag.to_f64().is_some_and(|lag| !(0.0..f64::INFINITY).contains(&lag)) {
        return Err(Diagnostic::error("a delay must be finite and 0 or more").fix("write `N(t - 2)` or `delay(N, 2)`"));
    }
    Ok(Expr::call(Function::Delay, [value.clone(), lag.clone()]))
}

/// Whether a model may not give its own function this name. It may have its own `hill`.
pub(super) fn is_reserved(name: &str) -> bool {
    name != "hill"
        && (name == "sum"
            || DrawLaw::named(name).is_some_and(DrawLaw::is_reserved)
            || built_in_names().any(|known| known == name))
}

fn built_in_names<'a>() -> impl Iterator<Item = &'a str> {
    Function::NAMED.into_iter().map(|function| -> &str { function.name() }).chain(DERIVED.map(|(name, _)| name))
}

/// `function` of its operands, or of each in turn if there are more than it takes.
pub(super) fn fold(function: Function, operands: Vec<Expr>) -> Result<Expr, Diagnostic> {
    if operands.len() == function.arity() {
        return Ok(Expr::call(function, operands));
    }
    operands[1..].iter().try_fold(operands[0].clone(), |left, right| {
        let result = Expr::call(function, [left, right.clone()]);
        check_size(&result).map(|()| result)
    })
}

fn require_arguments(name: &str, wanted: &[impl AsRef<str>], given: usize) -> Result<(), Diagnostic> {
    let arity = wanted.len();
    if given == arity {
        return Ok(());
    }
    let form = wanted.iter().map(AsRef::as_ref).collect::<Vec<_>>().join(", ");
    let comma = if given > arity { "; a decimal comma must be a point" } else { "" };
    Err(Diagnostic::error(format!("`{name}` takes {arity} argument{}, not {given}", if arity == 1 { "" } else { "s" }))
        .fix(format!("write `{name}({form})`{comma}")))
}

/// `defined` serve only to suggest a name.
pub(super) fn built_in(name: &str, arguments: Vec<Expr>, defined: &[UserFunction]) -> Result<Expr, Diagnostic> {
    if let Some(function) = Function::NAMED.into_iter().find(|function| function.name() == name) {
        let form = [&["x"][..], &["a", "b"], &["condition", "a", "b"]][function.arity() - 1];
        let takes_more = matches!(function, Function::Min | Function::Max);
        require_arguments(name, form, if takes_more { arguments.len().min(2) } else { arguments.len() })?;
        return fold(function, arguments);
    }
    let Some((_, form)) = DERIVED.iter().find(|(known, _)| *known == name) else {
        return Err(unknown(&shorten(name, 40), &arguments, defined));
    };
    require_arguments(name, form, arguments.len())?;
    Ok(match (name, arguments.as_slice()) {
        ("log", _) => Expr::call(Function::Ln, arguments),
        ("sqrt", [x]) => x.sqrt(),
        ("pow", [a, b]) => a.pow(b),
        ("mod", [a, b]) => a - b * Expr::call(Function::Floor, [a / b]),
        ("hill", [x, half, n]) => x.pow(n) / (half.pow(n) + x.pow(n)),
        ("delay", [value, lag]) => delay(value, lag)?,
        ("infinity", _) => Expr::constant(Constant::Infinity),
        _ => Expr::constant(Constant::Undefined),
    })
}

/// A product is suggested only where nothing else could have been meant: not for `N(t - tau)`, `N(0)` or `f(X)`.
fn unknown(name: &str, arguments: &[Expr], defined: &[UserFunction]) -> Diagnostic {
    let error = Diagnostic::error(format!("`{name}` is not a function"));
    let define = format!("for a function, add `let {name}(x) = …`");
    let known = built_in_names().chain(defined.iter().map(|function| function.name.as_str()));
    let near = nearest(name, known).filter(|_| name.len() > 2);
    match (arguments, near) {
        _ if name == "sum" => Diagnostic::error("`sum` needs a `for`").fix("write `sum(X{j} for j in 1..n)`"),
        // `gamma(1 - X)` is more likely a product.
        _ if DrawLaw::named(name).is_some_and(|law| law.is_reserved() || arguments.len() > 1) => misplaced_draw(name),
        (_, Some(known)) => error.fix(format!("did you mean `{known}`?")),
        ([time], _) if *time == Expr::time() => error.fix(format!("only a species takes `(t)`; {define}")),
        ([time], _) if is_other_time(time) => error
            .fix(format!("only a species is read at another time so; for anything else, write `delay({name}, tau)`")),
        ([start], _) if start.is_zero() => {
            error.fix(format!("to use a start, name it: `param {name}0 = 1` and `{name}(0) = {name}0`"))
        }
        ([sum], _) if sum.terms().len() > 1 => {
            Diagnostic::error(format!("`{name}` is not a function, so a `*` may be missing"))
                .fix(format!("write `{name}*(…)` for a product; {define}"))
        }
        _ => error.fix(define),
    }
}
