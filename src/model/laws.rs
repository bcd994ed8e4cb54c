//! The one table of probability laws, for the draws of events, for bursts and for waits.

use crate::algebra::{Expr, Function, Interval, name_key};
use crate::base::limits::LARGEST_COUNT;
use crate::error::Diagnostic;

/// A law of counts has its mean, or its trials, as its first argument. In an event that is a value, and so a count over Ω.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum DrawLaw {
    Binomial,
    Poisson,
    Normal,
    Uniform,
    Beta,
    Lognormal,
    Loguniform,
    Student,
    Exponential,
    Gamma,
    /// With the variance mean + mean²/size.
    NegativeBinomial,
    /// On 0, 1, 2, …
    Geometric,
}

use DrawLaw::*;

/// Each law with its name, its arguments, and the ways to call it if those must be named.
const TABLE: [(DrawLaw, &str, &[&str], &[&str]); 12] = [
    (Binomial, "binomial", &["n", "p"], &[]),
    (Poisson, "poisson", &["mean"], &[]),
    (Normal, "normal", &["mean", "sd"], &[]),
    (Uniform, "uniform", &["low", "high"], &[]),
    (Beta, "beta", &["a", "b"], &[]),
    (Lognormal, "lognormal", &["meanlog", "sdlog"], &[]),
    (Loguniform, "loguniform", &["low", "high"], &[]),
    (Student, "student", &["df", "mean", "scale"], &[]),
    (Exponential, "exponential", &["mean"], &["mean = …", "rate = …"]),
    (Gamma, "gamma", &["shape", "mean"], &["shape = …, mean = …", "shape = …, rate = …", "shape = …, scale = …"]),
    (NegativeBinomial, "negative_binomial", &["mean", "size"], &["mean = …, size = …"]),
    (Geometric, "geometric", &["mean"], &["mean = …"]),
];

/// The arguments of a call, each with its name if it was given one.
pub(crate) type Arguments<'a> = Vec<(Option<&'a str>, Expr)>;

/// x(x + step)…, with `count` factors.
fn pochhammer(x: &Expr, step: &Expr, count: usize) -> Expr {
    Expr::product((0..count as i64).map(|taken| x + step * Expr::integer(taken)))
}

pub(crate) fn factorial(x: &Expr) -> Expr {
    Expr::call(Function::Factorial, [x.clone()])
}

pub(crate) fn binomial_coefficient(n: &Expr, k: &Expr) -> Expr {
    factorial(n) / (factorial(k) * factorial(&(n - k)))
}

/// The ways to split `n` things into `k` groups: Stirling's numbers of the second kind.
fn stirling(n: usize, k: usize) -> i64 {
    match (n, k) {
        _ if n == k => 1,
        (0, _) | (_, 0) => 0,
        _ => k as i64 * stirling(n - 1, k) + stirling(n - 1, k - 1),
    }
}

impl DrawLaw {
    pub fn named(name: &str) -> Option<Self> {
        TABLE.into_iter().find(|(_, known, ..)| name_key(known) == name_key(name)).map(|(law, ..)| law)
    }

    pub fn name(self) -> &'static str {
        TABLE[self as usize].1
    }

    /// Whether no function of a file may have its name. Any other is hidden by such a function.
    pub fn is_reserved(self) -> bool {
        matches!(self, Binomial | Poisson | Normal | Uniform)
    }

    pub fn is_count(self) -> bool {
        matches!(self, Binomial | Poisson | NegativeBinomial | Geometric)
    }

    /// The call that [`read`](Self::read) takes back to these arguments.
    pub fn call(self, arguments: impl Iterator<Item = String>) -> String {
        let written =
            |(label, value): (Option<&str>, String)| label.map_or(value.clone(), |label| format!("{label} = {value}"));
        format!("{}({})", self.name(), self.labels().zip(arguments).map(written).collect::<Vec<_>>().join(", "))
    }

    /// For each argument, its name if that must be written.
    pub fn labels(self) -> impl Iterator<Item = Option<&'static str>> {
        let (_, _, labels, forms) = TABLE[self as usize];
        labels.iter().map(move |label| (!forms.is_empty()).then_some(*label))
    }

    /// The arguments of a call in the order of the table, with a rate or a scale turned into the mean.
    pub fn read(self, given: Arguments<'_>) -> Result<Vec<Expr>, Diagnostic> {
        let (_, name, labels, forms) = TABLE[self as usize];
        let refuse = |problem: String| {
            let forms = if forms.is_empty() {
                vec![labels.join(", ")]
            } else {
                forms.iter().map(|&form| form.into()).collect()
            };
            let forms: Vec<String> = forms.iter().map(|form| format!("`{name}({form})`")).collect();
            Err(Diagnostic::error(format!("`{name}` {problem}")).fix(format!("write {}", forms.join(" or "))))
        };
        if !forms.is_empty() && given.iter().any(|(label, _)| label.is_none()) {
            return refuse("needs names on its arguments, since tools disagree on their meaning".to_owned());
        }
        if given.len() != labels.len() {
            let plural = if labels.len() == 1 { "" } else { "s" };
            return refuse(format!("takes {} argument{plural}, not {}", labels.len(), given.len()));
        }
        let shape = given.iter().find(|(label, _)| *label == Some("shape")).map_or_else(Expr::one, |(_, k)| k.clone());
        let mut arguments = vec![None; labels.len()];
        for (position, (label, value)) in given.into_iter().enumerate() {
            let (label, value) = match (self, label.unwrap_or(labels[position])) {
                (Exponential | Gamma, "rate") => ("mean", &shape / value),
                (Gamma, "scale") => ("mean", &shape * value),
                (_, label) => (label, value),
            };
            let Some(at) = labels.iter().position(|known| *known == label) else {
                return refuse(format!("has no argument `{label}`"));
            };
            if arguments[at].replace(value).is_some() {
                return refuse(format!("is given its `{label}` twice"));
            }
        }
        Ok(arguments.into_iter().flatten().collect())
    }

    /// Fails with what the arguments need to be. Those of a law of counts are in individuals.
    pub fn admits(self, arguments: &[f64]) -> Result<(), &'static str> {
        let (a, b) = (arguments[0], arguments[arguments.len() - 1]);
        let (is_count, is_positive) = ((0.0..=LARGEST_COUNT).contains(&a), |x: f64| x > 0.0 && x.is_finite());
        let (is_valid, needs) = match self {
            Binomial => (is_count && (0.0..=1.0).contains(&b), "a count from 0 to 9e15, and a probability from 0 to 1"),
            Poisson | Geometric => (is_count, "a mean count from 0 to 9e15"),
            NegativeBinomial => (is_count && is_positive(b), "a mean count from 0 to 9e15, and a positive size"),
            Normal | Lognormal => ((a + b).is_finite() && b >= 0.0, "a finite mean, and a deviation of 0 or more"),
            Uniform => ((b - a).is_finite() && a <= b, "two finite ends, with the lower one first"),
            Loguniform => (is_positive(a) && is_positive(b) && a < b, "two positive ends, with the lower one first"),
            Beta | Exponential | Gamma => (is_positive(a) && is_positive(b), "positive and finite arguments"),
            Student => (
                is_positive(a) && (arguments[1] + b).is_finite() && b >= 0.0,
                "positive degrees of freedom, a finite mean, and a scale of 0 or more",
            ),
        };
        if is_valid { Ok(()) } else { Err(needs) }
    }

    /// The values that it can give, for the ranges of its arguments.
    pub fn support(self, arguments: &[Interval]) -> Interval {
        match self {
            Normal | Student => Interval::ALL,
            Uniform | Loguniform => arguments[0].hull(arguments[1]),
            Binomial => arguments[0].hull(Interval::point(0.0)),
            Beta => Interval::between(0.0, 1.0),
            Poisson | NegativeBinomial | Geometric | Lognormal | Exponential | Gamma => Interval::NON_NEGATIVE,
        }
    }

    /// ⟨x^order⟩, unless it may be infinite. A law of counts gives multiples of `unit`.
    pub fn moment(self, arguments: &[Expr], order: usize, unit: &Expr) -> Option<Expr> {
        let (a, b, one) = (&arguments[0], &arguments[arguments.len() - 1], Expr::one());
        let (n, two) = (order as i64, Expr::integer(2));
        let from_factorial_moments = |falling: &dyn Fn(usize) -> Expr| {
            Expr::sum((1..=order).map(|k| Expr::integer(stirling(order, k)) * unit.powi(n - k as i64) * falling(k)))
        };
        let of_gamma = |shape: &Expr, mean: &Expr, k: usize| pochhammer(&one, &shape.powi(-1), k) * mean.powi(k as i64);
        Some(match self {
            _ if order == 0 => one.clone(),
            Binomial => from_factorial_moments(&|k| pochhammer(a, &-unit, k) * b.powi(k as i64)),
            Poisson => from_factorial_moments(&|k| a.powi(k as i64)),
            NegativeBinomial => from_factorial_moments(&|k| of_gamma(b, a, k)),
            Geometric => from_factorial_moments(&|k| of_gamma(&one, a, k)),
            Exponential => of_gamma(&one, a, order),
            Gamma => of_gamma(a, b, order),
            Normal | Student if order == 1 => arguments[usize::from(self == Student)].clone(),
            Normal => {
                let lower = |by: usize| self.moment(arguments, order - by, unit);
                a * lower(1)? + Expr::integer(n - 1) * b.powi(2) * lower(2)?
            }
            Student => return None,
            Uniform => Expr::sum((0..=n).map(|k| a.powi(k) * b.powi(n - k))) / Expr::integer(n + 1),
            Loguniform => (b.powi(n) - a.powi(n)) / (Expr::integer(n) * Expr::call(Function::Ln, [b / a])),
            Lognormal => Expr::call(Function::Exp, [Expr::integer(n) * a + Expr::integer(n * n) * b.powi(2) / two]),
            Beta => pochhammer(a, &one, order) / pochhammer(&(a + b), &one, order),
        })
    }

    pub fn mean(self, arguments: &[Expr]) -> Expr {
        self.moment(arguments, 1, &Expr::one()).expect("every law of the table has a formula for its mean")
    }

    /// The probability of the count `k`, for a law of counts whose arguments are in individuals.
    pub fn probability(self, arguments: &[Expr], k: &Expr) -> Option<Expr> {
        let (a, b, one) = (&arguments[0], &arguments[arguments.len() - 1], Expr::one());
        Some(match self {
            Binomial => binomial_coefficient(a, k) * b.pow(k) * (one - b).pow(&(a - k)),
            Poisson => a.pow(k) * Expr::call(Function::Exp, [-a]) / factorial(k),
            Geometric => (a / (&one + a)).pow(k) / (one + a),
            NegativeBinomial => binomial_coefficient(&(k + b - one), k) * (a / (a + b)).pow(k) * (b / (a + b)).pow(b),
            _ => return None,
        })
    }
}
