//! Small random models. Their populations stay bounded, and their rates do not turn negative.
//!
//! Half of them have only a few round numbers, so that times and thresholds meet. The rest have awkward ones too.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use crate::scheme::{Event, Interaction, Scheme, Trigger};

const ROUND: [f64; 4] = [0.5, 1.0, 1.0, 2.0];
const AWKWARD: [f64; 10] = [0.1, 0.3, 0.37, 0.7, 0.9, 1.1, 1.3, 1.7, 2.3, 3.0];

#[derive(Clone, Copy)]
pub enum Randomness {
    White,
    Red,
    Gamma,
    Event,
    Burst,
    /// One that the ODE can follow, and any other.
    Wait,
    GeneralWait,
}

/// What a model may have. It need not have all of it.
#[derive(Clone, Copy)]
pub struct Features {
    pub most_species: usize,
    pub variables: bool,
    /// Variables that may grow for ever.
    pub integrals: bool,
    /// A harvest above a threshold, along which its species may slide, with a variable for the yield.
    pub harvests: bool,
    /// Delay equations, and delayed events.
    pub delays: bool,
    pub draws: bool,
    /// Dependence on the time that is over at some point, and dependence that never is.
    pub time: bool,
    pub forcing: bool,
    /// One or two of these are added to each model.
    pub randomness: &'static [Randomness],
    /// One of these is the volume.
    pub volumes: &'static [f64],
}

impl Features {
    pub const ALL: Self = Self {
        most_species: 3,
        variables: true,
        integrals: true,
        harvests: false,
        delays: true,
        draws: true,
        time: true,
        forcing: true,
        randomness: &[],
        volumes: &[1.0],
    };
}

pub struct Generator {
    random: Xoshiro256PlusPlus,
    features: Features,
    is_round: bool,
    scheme: Scheme,
}

impl Generator {
    pub fn new(seed: u64, features: Features) -> Self {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        Self { is_round: random.random_bool(0.5), random, features, scheme: Scheme::default() }
    }

    pub fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())].clone()
    }

    fn below(&mut self, count: usize) -> usize {
        self.random.random_range(0..count)
    }

    fn chance(&mut self, probability: f64) -> bool {
        self.random.random_bool(probability)
    }

    fn number(&mut self) -> f64 {
        if self.is_round || self.chance(0.3) { self.pick(&ROUND) } else { self.pick(&AWKWARD) }
    }

    fn species(&mut self) -> &'static str {
        self.pick(&self.scheme.species.clone()).0
    }

    /// A species or a variable, as formulas call it.
    fn state(&mut self) -> String {
        self.pick(&self.scheme.names()).to_lowercase()
    }

    /// The same, now and then at an earlier time.
    fn reading(&mut self) -> String {
        let (state, delay) = (self.state(), self.number());
        if self.features.delays && self.chance(0.12) { format!("delay({state}, {delay}*unit)") } else { state }
    }

    fn condition_on_time(&mut self) -> String {
        let (a, b, late) = (self.number(), self.number(), self.pick(&[10.1, 37.0, 100.0]));
        match self.below(if self.features.forcing { 8 } else { 5 }) {
            0 => format!("s > {a}"),
            1 => format!("s >= {a} and s < {a} + {b}"),
            2 => format!("s >= k + {a}"),
            3 => format!("s < {a}"),
            4 => format!("s > {late}"),
            5 => format!("mod(s, {a}) < {a}/2"),
            6 => format!("sin({a}*s + {b}) > 0.3"),
            _ => format!("mod(floor(s/{a}), 2) == 1"),
        }
    }

    fn condition(&mut self) -> String {
        let (a, b, x, y) = (self.number(), self.number(), self.reading(), self.state());
        let (relation, species) = (self.pick(&[">", ">=", "<", "<="]), self.species().to_lowercase());
        match self.below(if self.features.time { 12 } else { 7 }) {
            0..=2 => format!("{x} {relation} {a}"),
            3 => format!("{x} + {y} {relation} {a} + k"),
            4 => format!("{x} {relation} {a} + {species}/(1 + {species})"),
            5 => format!("{x} > {a} {} {y} < {b}", self.pick(&["and", "or"])),
            6 => format!("abs({x} - {a}) {relation} {b}/2"),
            7 => format!("s {relation} {a} + ({y} - {b})^2"),
            8 => format!("{x} {relation} {a}*s - {b}"),
            _ => self.condition_on_time(),
        }
    }

    /// A bounded factor of a rate, which is 0 or more.
    fn factor(&mut self) -> String {
        let (a, b, x, species) = (self.number(), self.number(), self.reading(), self.species().to_lowercase());
        match self.below(match (self.features.time, self.features.forcing) {
            (false, _) => 13,
            (true, false) => 15,
            (true, true) => 19,
        }) {
            0..=2 => a.to_string(),
            3 => format!("{a}*k"),
            4 => format!("{a}*p"),
            5 | 6 => format!("if({}, {a}, 0)", self.condition()),
            7 => format!("if({}, {a} + {b}, {a})", self.condition()),
            8 => format!("{a}*hill({species}, {b}, {})", self.pick(&[1, 2, 4])),
            9 => format!("{a}/(1 + {x}^2)"),
            10 => format!("min(max({x}, 0), {a})"),
            11 => format!("{a}/(1 + floor({species}/{b}))"),
            12 => format!("mod({species}, {a})"),
            13 => format!("{a}*(1 + tanh(4*(s - {})))", self.pick(&[1.0, 2.3, 60.0])),
            14 => format!("if(s >= {a}, exp({a} - s)*sqrt(s - {a}), 0)"),
            15 => format!("{a}*(1 + sin({b}*s))"),
            16 => format!("mod(s, {a})"),
            17 => format!("mod(floor(s/{a}), 3)"),
            _ => format!("if(s >= {a}, abs(sin(3*(s - {a}))), 0)"),
        }
    }

    fn add(&mut self, reactants: &[&'static str], products: &[&'static str], rate: String, is_mass_action: bool) {
        let (reactants, products) = (reactants.to_vec(), products.to_vec());
        self.scheme.interactions.push(Interaction { reactants, products, rate, is_mass_action });
    }

    /// A species that gains and loses, by interactions or by an equation.
    fn add_turnover(&mut self, x: &'static str) {
        let (gain, loss, lower) = (self.factor(), self.number(), x.to_lowercase());
        match self.below(6) {
            0 | 1 => {
                self.add(&[], &[x], gain, false);
                self.add(&[x], &[], loss.to_string(), true);
            }
            2 => {
                self.add(&[x], &[x, x], gain, true);
                self.add(&[x, x], &[x], loss.to_string(), true);
            }
            3 => {
                self.add(&[], &[x, x], gain, false);
                self.add(&[x, x], &[], loss.to_string(), true);
            }
            4 => {
                self.add(&[x], &[x, x, x], gain, true);
                self.add(&[x, x], &[], loss.to_string(), true);
            }
            // In an equation, `mod` is a difference whose second part would be a loss.
            _ if gain.contains("mod") => self.scheme.equations.push((x, format!("abs({gain}) - {loss}*{lower}"))),
            _ => self.scheme.equations.push((x, format!("{gain} - {loss}*{lower}"))),
        }
    }

    /// An interaction that adds nothing to the total.
    fn add_transfer(&mut self) {
        let (x, y, rate) = (self.species(), self.species(), self.factor());
        match self.below(4) {
            0 if x != y => self.add(&[x], &[y], rate, true),
            1 if x != y => self.add(&[x, y], &[y, y], rate, true),
            2 => self.add(&[x], &[], format!("({rate})*{0}/(1 + {0})", x.to_lowercase()), false),
            _ => self.add(&[x], &[], rate, true),
        }
    }

    /// A population with a ceiling, in which one type can take over, as in Moran's process.
    fn add_competition(&mut self) {
        let rates = [(); 2].map(|()| self.number());
        match self.scheme.species[..] {
            [(x, start)] => {
                let pairs = format!("x*max({start} + 1 - x, 0)");
                self.add(&[x], &[x, x], format!("{}*{pairs}", rates[0]), false);
                self.add(&[x], &[], format!("{}*{pairs}", rates[1]), false);
            }
            [(x, _), (y, _), ..] => {
                self.add(&[x, y], &[x, x], rates[0].to_string(), true);
                self.add(&[x, y], &[y, y], rates[1].to_string(), true);
            }
            [] => {}
        }
    }

    fn add_variable(&mut self, name: &'static str) {
        let start = self.pick(&[0.0, 0.0, 1.0]);
        self.scheme.variables.push((name, start));
        let (a, b, x, own) = (self.number(), self.number(), self.reading(), name.to_lowercase());
        let right = match self.below(if self.features.integrals { 7 } else { 2 }) {
            0 => format!("{a}*({x} - {own})"),
            1 => format!("{} - {a}*{own}", self.factor()),
            2 => format!("if({}, {a} + {b}, {a})", self.condition()),
            3 => format!("if({own} > {x}, -{a}, {b})"),
            4 if self.features.time => format!("if(s > {a} + ({own} - {b})^2, 5, 1)"),
            // What an interaction has done so far.
            _ => match self.scheme.interactions.last() {
                Some(Interaction { reactants, rate, is_mass_action: true, .. }) => {
                    format!("({rate})*{}", reactants.join("*").to_lowercase())
                }
                _ => self.factor(),
            },
        };
        self.scheme.equations.push((name, right));
    }

    fn assignment(&mut self) -> Vec<(&'static str, String)> {
        let (a, target, other) = (self.number(), self.pick(&self.scheme.names()), self.species());
        let (own, is_species) = (target.to_lowercase(), self.scheme.variables.iter().all(|(name, _)| *name != target));
        match self.below(if self.features.draws { 9 } else { 6 }) {
            0 => vec![(target, a.to_string())],
            1 => vec![(target, format!("{own} + {a}"))],
            2 if is_species && other != target => {
                vec![(target, format!("{own}/2")), (other, format!("{} + {own}/2", other.to_lowercase()))]
            }
            2 | 3 => vec![(target, format!("{own}/2"))],
            4 => vec![(target, "0".to_owned())],
            5 => vec![("p", self.pick(&["0", "2", "k"]).to_owned())],
            6 if is_species => vec![(target, format!("binomial(max({own}, 0), 0.5)"))],
            7 if is_species => vec![(target, format!("{own} + poisson({a})"))],
            6 | 7 => vec![(target, format!("normal({a}, 0.5)"))],
            _ => vec![("p", format!("uniform(0, {a} + 1)"))],
        }
    }

    fn add_event(&mut self) {
        let (a, b, x) = (self.number(), self.number(), self.state());
        let trigger = match self.below(match (self.features.time, self.features.forcing) {
            (false, _) => 4,
            (true, false) => 6,
            (true, true) => 8,
        }) {
            0 | 1 => Trigger::When(self.condition()),
            2 => Trigger::When(format!("{x} == {a}")),
            3 => Trigger::When(format!("{x} >= {a}")),
            4 => Trigger::At(self.pick(&[0.0, a, a, 37.0]).to_string()),
            5 => Trigger::At(format!("k + {a}")),
            6 => Trigger::When(format!("mod(s, {a}) == 0")),
            _ => Trigger::When(format!("mod(s, {a} + {b}) == {b}")),
        };
        let mut options = Vec::new();
        let choices = [
            ("from_start".to_owned(), matches!(trigger, Trigger::When(_)), 0.4),
            (format!("priority = {}", self.scheme.events.len() + 1), true, 0.15),
            (format!("delay = {}*unit", self.pick(&[b.to_string(), "k".to_owned()])), self.features.delays, 0.25),
            ("early_values".to_owned(), true, 0.1),
            ("cancellable".to_owned(), matches!(trigger, Trigger::When(_)), 0.1),
        ];
        for (option, is_allowed, probability) in choices {
            options.extend((is_allowed && self.chance(probability)).then_some(option));
        }
        let assignments = self.assignment();
        self.scheme.events.push(Event { trigger, options, assignments });
    }

    /// `index` keeps the names of its noises apart.
    fn add_randomness(&mut self, index: usize) {
        let (a, b, x, y, rate) = (self.number(), self.number(), self.species(), self.species(), self.factor());
        let product = if x == y { "0" } else { y };
        let line = match self.pick(self.features.randomness) {
            Randomness::White => {
                let options =
                    self.pick(&["ito", "stratonovich", "stratonovich, correlation = 0.5", "correlation = -0.7"]);
                let noises = format!("noise A{index}, B{index} with {options}");
                format!("{noises}; {x} -> {product} : {a} + 0.2*A{index}; {y} -> 0 : {b}*(1 + 0.1*({rate})*B{index})")
            }
            Randomness::Red => {
                format!("noise xi{index} = red(tau = {b}); {x} -> {product} : ({rate})*exp(xi{index}/2)")
            }
            Randomness::Gamma => {
                let noise = format!("noise g{index} = gamma(sd = {b}/2)");
                format!("{noise}; {x} -> {product} : ({rate})*g{index}; {x} -> 0 : g{index}; 0 -> {y} : {a}*g{index}")
            }
            Randomness::Event => {
                let assignments = self.assignment().into_iter().map(|(name, value)| format!("{name} = {value}"));
                format!("at rate {rate}: {}", assignments.collect::<Vec<_>>().join(", "))
            }
            Randomness::Burst => {
                let size = self.pick(&[
                    "geometric(mean = 2)",
                    "(1 + poisson(k))",
                    "binomial(4, 0.3)",
                    "negative_binomial(mean = 1, size = 2)",
                ]);
                format!("0 -> {size}*{x} : ({rate})/2")
            }
            Randomness::Wait => {
                let lengths = [
                    a.to_string(),
                    "k".to_owned(),
                    format!("gamma(shape = 3, mean = {a})"),
                    format!("exponential(rate = {a})"),
                ];
                format!("{x} -> {product} after {}", self.pick(&lengths))
            }
            Randomness::GeneralWait => {
                let lengths =
                    [format!("uniform(0, {a})"), "lognormal(0, 1)".to_owned(), format!("0.1 + {}/2", y.to_lowercase())];
                format!("{x} -> {product} after {}", self.pick(&lengths))
            }
        };
        self.scheme.randomness.push(line);
    }

    pub fn scheme(&mut self) -> Scheme {
        let volume = self.pick(self.features.volumes);
        self.scheme = Scheme { k: self.number(), volume, until: 4.0, ..Scheme::default() };
        for name in ["X", "Y", "Z"].into_iter().take(1 + self.below(self.features.most_species)) {
            // Counts start whole, unless there is no noise to speak of.
            let start = if self.chance(0.15) { 0.0 } else { self.number() };
            self.scheme.species.push((name, if volume > 1.0 { (start * volume).round() / volume } else { start }));
        }
        if self.chance(0.12) {
            self.add_competition();
        } else {
            self.scheme.species.clone().into_iter().for_each(|(name, _)| self.add_turnover(name));
        }
        (0..self.below(3)).for_each(|_| self.add_transfer());
        if self.features.variables && self.chance(0.5) {
            self.add_variable("V");
            if self.chance(0.4) {
                self.add_transfer();
            }
        }
        (0..self.pick(&[0, 0, 1, 1, 2])).for_each(|_| self.add_event());
        if self.features.harvests && self.chance(0.2) {
            let (x, level, effort) = (self.species(), self.number(), self.number());
            let rate = format!("if({} > {level}, 2*{effort}, 0)", x.to_lowercase());
            self.scheme.variables.push(("W", 0.0));
            self.scheme.equations.push(("W", format!("{rate}*{}", x.to_lowercase())));
            self.add(&[x], &[], rate, true);
        }
        if !self.features.randomness.is_empty() {
            (0..1 + self.below(2)).for_each(|index| self.add_randomness(index));
        }
        self.scheme.clone()
    }
}
