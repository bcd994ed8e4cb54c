//! A parameter or a start with the range that it goes through.

use crate::algebra::{Expr, Symbol};
use crate::base::extremes;
use crate::error::{Error, Result, did_you_mean};
use crate::model::Model;

/// The least width of a range, as a share of its ends.
const NARROWEST: f64 = 1e-9;
/// A value below this share of the width is 0.
const ROUNDING: f64 = 1e-13;

/// A parameter, a control, or a species whose initial value varies, with its range.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Vary {
    /// Its name in the model.
    pub name: String,
    /// The first value.
    pub from: f64,
    /// The last value.
    pub to: f64,
    /// Whether the values are spread evenly in their logarithm.
    pub logarithmic: bool,
    /// The values of a scan, if they were given one by one.
    pub(crate) listed: Vec<f64>,
}

/// The values that a parameter takes.
#[derive(Clone, Copy)]
pub(super) struct Range {
    pub low: f64,
    pub high: f64,
    pub is_logarithmic: bool,
}

impl Range {
    pub fn contains(self, value: f64) -> bool {
        (self.low..=self.high).contains(&value)
    }

    /// The value at `share` of the way through.
    pub fn at(self, share: f64) -> f64 {
        let Self { low, high, is_logarithmic } = self;
        if is_logarithmic { low * (high / low).powf(share) } else { low + (high - low) * share }
    }

    /// How fast the value grows with that share, at `value`.
    pub fn width_at(self, value: f64) -> f64 {
        if self.is_logarithmic { value * (self.high / self.low).ln() } else { self.high - self.low }
    }

    /// A change that counts as large at `value`: the value itself, unless the range is narrower or it is near zero.
    pub fn unit_at(self, value: f64) -> f64 {
        let width = self.width_at(value).abs();
        value.abs().max(if self.contains(0.0) { 0.02 * width } else { 0.0 }).min(width)
    }
}

impl Vary {
    /// An even range.
    pub fn new(name: impl Into<String>, from: f64, to: f64) -> Self {
        Self { name: name.into(), from, to, logarithmic: false, listed: Vec::new() }
    }

    /// Two or more values for a scan. Anything that follows a curve takes the range from the first to the last.
    pub(crate) fn among(name: &str, listed: Vec<f64>) -> Result<Self> {
        if !(listed.is_sorted_by(|a, b| a < b) || listed.is_sorted_by(|a, b| a > b)) {
            let message = format!("the values of `{name}` in `--vary` neither rise nor fall all the way");
            return Err(Error::usage(message, "sort them, and give each once"));
        }
        // Those that are nearer to even steps in their logarithm are drawn so.
        let unevenness = |scale: fn(f64) -> f64| {
            let steps = listed.windows(2).map(|pair| (scale(pair[1]) - scale(pair[0])).abs());
            extremes(steps).map_or(1.0, |(least, most)| most / least)
        };
        let logarithmic =
            listed.iter().all(|value| *value >= 1e-100) && unevenness(f64::ln) < unevenness(|value| value);
        Ok(Self { name: name.to_owned(), from: listed[0], to: listed[listed.len() - 1], logarithmic, listed })
    }

    /// The same range, even in the logarithm. Its ends must be positive.
    #[must_use]
    pub fn log(self) -> Self {
        Self { logarithmic: true, ..self }
    }

    pub(super) fn range(&self) -> Result<Range> {
        let Self { ref name, from, to, logarithmic, .. } = *self;
        if logarithmic && !(from >= 1e-100 && to >= 1e-100) {
            return Err(Error::usage(
                format!("a logarithmic range cannot go from {from:?} to {to:?}"),
                "give two positive ends of at least 1e-100, as in `1e-6..10`",
            ));
        }
        let width = (to - from).abs();
        if !(width > NARROWEST * from.abs().max(to.abs()) && (1e-100..1e100).contains(&width)) {
            return Err(Error::usage(
                format!("`{name}` cannot be varied from {from:?} to {to:?}"),
                "give two finite ends that differ within their first nine digits, and by 1e-100 to 1e100",
            ));
        }
        Ok(Range { low: from.min(to), high: from.max(to), is_logarithmic: logarithmic })
    }

    /// `count` values from the first to the last, rounded to 14 digits, unless they were listed.
    pub(crate) fn values(&self, count: usize) -> Result<Vec<f64>> {
        let range = self.range()?;
        if !self.listed.is_empty() {
            return Ok(self.listed.clone());
        }
        let value = |at: usize| match (at, range.at(at as f64 / (count - 1) as f64)) {
            (0, _) => range.low,
            _ if at + 1 == count => range.high,
            (_, value) if value.abs() < ROUNDING * range.width_at(value) => 0.0,
            (_, value) => crate::base::digits::rounded(value, 14),
        };
        Ok((0..count).map(|at| value(if self.from < self.to { at } else { count - 1 - at })).collect())
    }
}

/// A model in which some parameters or starts are inputs.
pub(super) struct Varied {
    /// With each in the middle of its range.
    pub model: Model,
    /// What to call each.
    pub names: Vec<String>,
    pub symbols: Vec<Symbol>,
    pub ranges: Vec<Range>,
}

impl Varied {
    pub fn new(model: &Model, axes: &[&Vary]) -> Result<Self> {
        let mut varied = Self { model: model.clone(), names: Vec::new(), symbols: Vec::new(), ranges: Vec::new() };
        for vary in axes {
            let range = vary.range()?;
            let (name, symbol) = make_input(&mut varied.model, &vary.name, range)?;
            if varied.names.contains(&name) {
                return Err(Error::usage(format!("`{name}` is varied twice"), "give each `--vary` another name"));
            }
            varied.names.push(name);
            varied.symbols.push(symbol);
            varied.ranges.push(range);
        }
        Ok(varied)
    }
}

/// Returns what to call `name`, and its symbol.
fn make_input(model: &mut Model, name: &str, range: Range) -> Result<(String, Symbol)> {
    let Some(symbol) = model.lookup(name).and_then(|meaning| meaning.as_symbol().cloned()) else {
        let known = model.parameters.iter().map(|parameter| parameter.symbol.name()).chain(model.species());
        return Err(Error::usage(
            format!("{} has no parameter or species `{name}`", model.name),
            did_you_mean(name, known),
        ));
    };
    if model.is_structural(symbol.name()) {
        return Err(Error::usage(
            format!("`{name}` fixes a count or the size of a family, and cannot vary continuously"),
            "use `onestep scan`, or write the model as equations",
        ));
    }
    Error::unless_empty(Vec::from_iter(model.why_frozen(&symbol)))?;
    let middle = Expr::from_f64(range.at(0.4812));
    let species = model.species.iter().position(|species| species.symbol == symbol);
    if range.low < 0.0 && species.is_some_and(|at| !model.species[at].continuous) {
        let message = format!("the initial value of `{name}` cannot be negative");
        return Err(Error::usage(message, "start the range at 0 or above"));
    }
    let (name, symbol) = match species {
        Some(at) => (model.species[at].name.clone(), model.start_as_parameter(at)),
        None => (symbol.to_string(), symbol),
    };
    if let Some(parameter) = model.parameters.iter_mut().find(|parameter| parameter.symbol == symbol) {
        parameter.value = Some(middle);
    }
    Ok((name, symbol))
}
