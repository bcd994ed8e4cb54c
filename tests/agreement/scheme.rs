//! A model in parts, which can be written in several ways that mean the same.

/// Formulas call a state by its name in lower case and the time `s`, and measure a delay in `unit`.
#[derive(Clone, Default)]
pub struct Scheme {
    /// Names and starts.
    pub species: Vec<(&'static str, f64)>,
    pub variables: Vec<(&'static str, f64)>,
    /// The parameter `k`, which scans and sensitivities vary.
    pub k: f64,
    pub interactions: Vec<Interaction>,
    pub equations: Vec<(&'static str, String)>,
    pub events: Vec<Event>,
    /// Noises, bursts, waits and random events, as lines for the plain form alone.
    pub randomness: Vec<String>,
    pub volume: f64,
    pub until: f64,
}

#[derive(Clone)]
pub struct Interaction {
    pub reactants: Vec<&'static str>,
    pub products: Vec<&'static str>,
    pub rate: String,
    pub is_mass_action: bool,
}

#[derive(Clone)]
pub enum Trigger {
    At(String),
    When(String),
}

#[derive(Clone)]
pub struct Event {
    pub trigger: Trigger,
    pub options: Vec<String>,
    /// A state, or the parameter `p`, and its value.
    pub assignments: Vec<(&'static str, String)>,
}

/// How a scheme is written.
#[derive(Clone, Copy)]
pub struct Form {
    /// Nothing happens before this time, which then stands for 0.
    pub shift: f64,
    /// Everything happens this many times as fast,
    pub speed: f64,
    /// and every state is this many times as large.
    pub scale: f64,
    pub is_reversed: bool,
    /// Whether a species that nothing reads counts the events of the first interaction.
    pub has_counter: bool,
}

impl Form {
    pub const PLAIN: Self = Self { shift: 0.0, speed: 1.0, scale: 1.0, is_reversed: false, has_counter: false };

    /// The time that stands for `s`.
    pub fn time(self, s: f64) -> String {
        // To twelve places, as the sum of two decimals would be typed.
        (((self.shift + s / self.speed) * 1e12).round() / 1e12).to_string()
    }
}

fn side(species: &[&str]) -> String {
    if species.is_empty() { "0".to_owned() } else { species.join(" + ") }
}

impl Scheme {
    pub fn names(&self) -> Vec<&'static str> {
        self.species.iter().chain(&self.variables).map(|(name, _)| *name).collect()
    }

    /// The same with every start and `k` moved a little, each by an amount of its own.
    pub fn nudged(&self, by: f64) -> Self {
        let mut nudged = Self { k: self.k * (1.0 + by), ..self.clone() };
        for (at, (_, start)) in nudged.species.iter_mut().chain(&mut nudged.variables).enumerate() {
            *start = (*start + by * (at as f64 + 2.0).sqrt()).abs();
        }
        nudged
    }

    pub fn text(&self) -> String {
        self.written(Form::PLAIN)
    }

    pub fn written(&self, form: Form) -> String {
        let Form { shift, speed, scale, .. } = form;
        let scaled =
            |value: &str, factor: f64| if factor == 1.0 { value.to_owned() } else { format!("{factor}*({value})") };
        let rate = |value: &str, factor: f64| match shift > 0.0 {
            true => format!("if(t >= {shift}, {}, 0)", scaled(value, speed * factor)),
            false => scaled(value, speed * factor),
        };
        let mut lines =
            vec![format!("param k = {}, p = 1, unit = 1/{speed}", self.k), format!("let s = (t - {shift})*{speed}")];
        for (keyword, states) in [("species", &self.species), ("variable", &self.variables)] {
            for (name, start) in states {
                lines.push(format!("{keyword} {name} = {}", scaled(&start.to_string(), scale)));
                lines.push(format!("let {} = {name}/{scale}", name.to_lowercase()));
            }
        }
        for (at, Interaction { reactants, products, rate: value, is_mass_action }) in
            self.interactions.iter().enumerate()
        {
            let counter = if form.has_counter && at == 0 { &["C"][..] } else { &[] };
            let (arrow, order) = if *is_mass_action { ("->", reactants.len() as i32) } else { ("=>", 0) };
            let (from, to) = (side(reactants), side(&[products, counter].concat()));
            lines.push(format!("{from} {arrow} {to} : {}", rate(value, scale.powi(1 - order))));
        }
        lines.extend(self.equations.iter().map(|(name, right)| format!("{name}' = {}", rate(right, scale))));
        lines.extend(self.randomness.iter().cloned());
        if form.is_reversed {
            lines.reverse();
        }
        // Events that meet run in the order of the file.
        for Event { trigger, options, assignments } in &self.events {
            let trigger = match trigger {
                Trigger::At(time) => format!("at t = {shift} + ({time})*unit"),
                Trigger::When(condition) if shift > 0.0 => format!("when t >= {shift} and ({condition})"),
                Trigger::When(condition) => format!("when {condition}"),
            };
            let options = if options.is_empty() { String::new() } else { format!(" with {}", options.join(", ")) };
            let assignment = |(name, value): &(&str, String)| {
                format!("{name} = {}", scaled(value, if *name == "p" { 1.0 } else { scale }))
            };
            lines.push(format!(
                "{trigger}{options}: {}",
                assignments.iter().map(assignment).collect::<Vec<_>>().join(", ")
            ));
        }
        lines.push(format!("volume {}\nuntil {}\n", self.volume, form.time(self.until)));
        lines.join("\n")
    }
}
