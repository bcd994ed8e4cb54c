//! What every method gives: the law of the state, or of a passage time.

/// The law of the species at some times, or in the long run.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Law {
    /// The times, which rise. A law in the long run has none, and one entry in each list by time.
    pub times: Option<Vec<f64>>,
    /// The law of each quantity that was asked for.
    pub marginals: Vec<Marginal>,
    /// The joint law of the first two at the last time, if it was asked for.
    pub joint: Option<Joint>,
    /// How far the numbers can be trusted.
    pub accuracy: Accuracy,
    /// If the population is sure to die out, the law is conditioned on survival, and this says how it dies.
    pub extinction: Option<Extinction>,
}

/// The law of one quantity.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Marginal {
    /// A species, or an expression in the species.
    pub name: String,
    /// Its values, which rise. With a `width`, they are the middles of bins.
    pub values: Vec<f64>,
    /// The width of the bins, unless each value stands for itself alone.
    pub width: Option<f64>,
    /// The probability of each value or bin, by time.
    pub probability: Vec<Vec<f64>>,
    /// The mean, by time.
    pub mean: Vec<f64>,
    /// The standard deviation, by time.
    pub sd: Vec<f64>,
    /// For a sample, the standard errors of `mean` and of `sd`, by time.
    pub standard_errors: Option<(Vec<f64>, Vec<f64>)>,
}

/// The joint law of two quantities.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Joint {
    /// Their names.
    pub names: [String; 2],
    /// The values of each, which rise. With a width, they are the middles of bins.
    pub values: [Vec<f64>; 2],
    /// The width of the bins of each, unless each value stands for itself alone.
    pub widths: [Option<f64>; 2],
    /// The probabilities, with a row for each value of the first.
    pub probability: Vec<Vec<f64>>,
}

/// How far a result can be trusted.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Accuracy {
    /// From the master equation, on at most `states` states.
    Bound {
        /// No probability is off by more than this.
        error: f64,
        /// The most states that were held at once.
        states: usize,
    },
    /// From the master equation, where some part of the error could only be estimated.
    Estimate {
        /// No probability is likely to be off by more than this.
        error: f64,
        /// The most states that were held at once.
        states: usize,
    },
    /// From the Fokker–Planck equation, on at most `cells` cells.
    Refinement {
        /// The error, as estimated from coarser grids.
        error: f64,
        /// The cells of the finest grid.
        cells: usize,
    },
    /// From a sample. A probability `p` has the standard error `sqrt(p (1 − p) / paths)`.
    Sample {
        /// How many paths were drawn.
        paths: u64,
        /// Their seed.
        seed: u64,
    },
}

impl Accuracy {
    pub(super) fn of_master(error: f64, states: usize, is_bound: bool) -> Self {
        if is_bound { Self::Bound { error, states } } else { Self::Estimate { error, states } }
    }

    /// The error and the size of a solution on states or cells.
    pub(super) fn of_chain(self) -> (f64, usize) {
        match self {
            Self::Bound { error, states: size }
            | Self::Estimate { error, states: size }
            | Self::Refinement { error, cells: size } => (error, size),
            Self::Sample { paths, .. } => (0.5 / (paths as f64).sqrt(), 0),
        }
    }
}

/// How a population that is sure to die out does so.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Extinction {
    /// The species whose loss ends it.
    pub species: Vec<String>,
    /// The rate at which survival falls from the quasi-stationary law, unless it is too small to find.
    pub decay_rate: Option<f64>,
}

/// The law of the time until a condition first holds.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct PassageTime {
    /// The probability that it comes to hold, and before the rival condition if there is one.
    pub probability: f64,
    /// The probability that the rival condition holds first, if there is one.
    pub rival: Option<f64>,
    /// The mean time, given that it happens.
    pub mean: Option<f64>,
    /// The standard deviation of the time, given that it happens.
    pub sd: Option<f64>,
    /// The times of `cdf`, which rise from 0.
    pub times: Vec<f64>,
    /// The probability that it has happened by each time. It tends to `probability`.
    pub cdf: Vec<f64>,
    /// If the model was followed to an end time only: what was still undecided then.
    pub censored: Option<Censored>,
    /// For a sample, the standard errors of `probability`, `mean` and `sd`.
    pub standard_errors: Option<[f64; 3]>,
    /// How far the numbers can be trusted.
    pub accuracy: Accuracy,
}

/// What had met neither condition at the end time. The other fields of a [`PassageTime`] speak of the time before.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Censored {
    /// The end time.
    pub time: f64,
    /// The probability, or the share of the paths, that was undecided.
    pub share: f64,
    /// The mean of the time until either condition holds or the end time comes.
    pub restricted_mean: f64,
}
