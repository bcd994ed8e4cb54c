//! The jumps of a system, and its environment.

use crate::algebra::{Expr, Symbol};
use crate::error::Place;
use crate::model::RandomValue;

/// One direction of an interaction.
#[derive(Clone, Debug)]
pub(crate) struct Reaction {
    /// The entries of ±r, by variable. They are not 0, but for a species that a burst or a wait changes besides.
    pub change: Vec<(usize, f64)>,
    /// s, in x = count/Ω. The propensity is Ω·s. Falling factors stop at zero.
    pub rate: Expr,
    /// What each firing draws and adds to that change.
    pub bursts: Vec<(usize, RandomValue)>,
    pub timing: Timing,
    /// `X + Y -> 2Y`, for messages.
    pub label: String,
    pub place: Option<Place>,
}

/// What decides when a reaction fires.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Timing {
    Rate,
    /// Its rate, and then it raises the count that triggers an event at random times. No Langevin step moves that.
    Event,
    /// Its rate times the gamma noise of this name, with this deviation.
    Gamma(Symbol, Expr),
    /// The wait of each individual of this species. The rate is that of an exponential wait with the same mean.
    Wait(usize, RandomValue),
}

/// The white noise of a system, with that which drives its red noises.
#[derive(Clone, Debug, Default)]
pub(crate) struct Environment {
    /// By independent Wiener process: the directions in which it moves the state. The `rate` of each is its amplitude.
    pub processes: Vec<Vec<Reaction>>,
    /// The variables that are red noises, with their correlation times.
    pub red: Vec<(usize, Expr)>,
}

impl Reaction {
    /// A one-step process.
    pub fn new(change: Vec<(usize, f64)>, rate: Expr, label: String, place: Option<Place>) -> Self {
        Self { change, rate, bursts: Vec::new(), timing: Timing::Rate, label, place }
    }

    /// Whether a firing is no more than its change, at the times of its rate.
    pub fn is_plain(&self) -> bool {
        self.bursts.is_empty() && matches!(self.timing, Timing::Rate | Timing::Event)
    }

    /// Its rate, and the formulas of its bursts and its timing.
    pub fn expressions(&self) -> impl Iterator<Item = &Expr> {
        let (sd, wait) = match &self.timing {
            Timing::Gamma(_, sd) => (Some(sd), None),
            Timing::Wait(_, wait) => (None, Some(wait)),
            Timing::Rate | Timing::Event => (None, None),
        };
        let drawn = self.bursts.iter().map(|(_, size)| size).chain(wait);
        std::iter::once(&self.rate).chain(sd).chain(drawn.flat_map(RandomValue::expressions))
    }

    /// Whether the rate divides by zero wherever `symbol` is 0. Then it need not vanish with that factor: X/(1 − exp(−X)) is 1.
    pub fn divides_by(&self, symbol: &Symbol) -> bool {
        let at_zero = |part: &Expr| part.replace(&mut |part| (part.as_symbol() == Some(symbol)).then(Expr::zero));
        self.rate.factors().1.iter().any(|factor| factor.is_finite() && !at_zero(factor).is_finite())
    }
}

impl Environment {
    /// Those that it moves, some perhaps twice.
    pub fn variables(&self) -> impl Iterator<Item = usize> {
        self.processes.iter().flatten().flat_map(|term| &term.change).map(|(variable, _)| *variable)
    }

    pub fn is_red(&self, variable: usize) -> bool {
        self.red.iter().any(|(own, _)| *own == variable)
    }

    pub fn expressions(&self) -> impl Iterator<Item = &Expr> {
        self.processes.iter().flatten().map(|term| &term.rate).chain(self.red.iter().map(|(_, tau)| tau))
    }
}
