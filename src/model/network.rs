//! What a model holds, whether it was read from a scheme or from SBML.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::path::PathBuf;
use std::sync::Arc;

use num_traits::{One, Zero};

use super::inference::{Floors, NetLaw, Remarks};
use super::overrides::{Origin, Override};
use super::{Constraint, Draw, Member, NoiseSource, RandomEvent, Randomness, UserFunction, WhiteTerms};
use crate::algebra::{Expr, Order, Printer, Rational, Symbol, number};
use crate::error::{Diagnostic, Place, shorten};
use crate::syntax::name_key;

/// A network of species and their interactions, with its parameters, events and controls.
///
/// Named expressions are already written out wherever they were used.
#[derive(Clone, Debug, Default)]
pub struct Model {
    /// The name of the file that it came from.
    pub(crate) name: String,
    /// The other files that were read for it.
    pub(crate) files: Vec<PathBuf>,
    /// The same, each as its path from the model's folder and its bytes.
    pub(crate) attachments: Arc<[(String, Vec<u8>)]>,
    /// The opening comment, or an SBML model's name. Plain text, which may be empty.
    pub(crate) description: String,
    pub(crate) species: Vec<Species>,
    pub(crate) parameters: Vec<Parameter>,
    /// Named expressions. In [`Model::expression`] these come before every other meaning of a name, `t` included.
    pub(crate) definitions: Vec<(String, Expr)>,
    pub(crate) functions: Vec<UserFunction>,
    /// Further names that expressions may use and that no output lists, such as the ids of SBML reactions.
    pub(crate) aliases: Vec<(String, Expr)>,
    /// Those that were written, then those made from equations.
    pub(crate) interactions: Vec<Interaction>,
    pub(crate) equations: Vec<Equation>,
    /// By species: the right side of its equation, if it has a bracket that the algebra multiplies out.
    pub(crate) brackets: HashMap<usize, Expr>,
    /// By species: the rate of the births and of the deaths that cancel in its equation, as in `3*X - 2*X`.
    pub(crate) cancelled_births: HashMap<usize, Rational>,
    pub(crate) constraints: Vec<Constraint>,
    /// By the name of an SBML species: the size of its compartment.
    pub(crate) compartments: HashMap<String, Expr>,
    /// The ids of the SBML compartments.
    pub(crate) compartment_names: Vec<String>,
    /// The species whose id means the concentration in a formula of SBML.
    pub(crate) concentrations: HashSet<String>,
    /// The tables of the PEtab problem that it came from.
    pub(crate) petab: Option<Arc<crate::table::Tables>>,
    /// The kinetic laws from which interactions take their rates.
    pub(crate) net_laws: Vec<NetLaw>,
    pub(crate) floors: Floors,
    /// Where the equations could have been read as other interactions.
    pub(crate) remarks: Remarks,
    pub(crate) events: Vec<Event>,
    pub(crate) random_events: Vec<RandomEvent>,
    pub(crate) noises: Vec<NoiseSource>,
    /// Whether an equation has a noise. No interaction is then inferred from any equation.
    pub(crate) states_noise: bool,
    /// How many of the last species only keep the books of waits, and are in no output.
    pub(crate) hidden: usize,
    pub(crate) controls: Vec<Control>,
    /// The running cost of `minimize`, or the negative of what it `maximizes`.
    pub(crate) cost: Option<Expr>,
    pub(crate) maximizes: bool,
    /// Species, and the values they should have at the end.
    pub(crate) target: Vec<(usize, Expr)>,
    pub(crate) volume: Option<Expr>,
    /// What an SBML file or a BioNetGen network says of its amounts.
    pub(crate) substance: Option<Substance>,
    pub(crate) until: Option<Expr>,
    pub(crate) scenarios: Vec<Scenario>,
    /// How names are typeset, as the user typed it. It is untrusted text.
    pub(crate) tex: BTreeMap<Symbol, String>,
    /// Whether `simulate` should solve the ODE when no method is named.
    pub(crate) prefers_ode: bool,
    /// Doubts about how the input was read, for every command to show.
    pub(crate) warnings: Vec<Diagnostic>,
    /// Likely slips, for `check` to show.
    pub(crate) lints: Vec<Diagnostic>,
    /// The overrides applied so far.
    pub(crate) overrides: Vec<Override>,
    /// The keys of the parameters that fix the size of a family, or a count.
    pub(crate) sizes: HashSet<String>,
    /// The names that had indices, in no order.
    pub(crate) families: Arc<[Member]>,
    /// Parameters whose values BioNetGen has multiplied into the rate constants, which cannot follow them.
    pub(crate) frozen: HashSet<Symbol>,
    /// The scheme that it was read from, if it was one.
    pub(crate) origin: Option<Arc<Origin>>,
}

/// The unit of the amounts of an imported model.
#[derive(Clone, Debug)]
pub(crate) struct Substance {
    /// The moles in it, if it is a multiple of the mole.
    pub moles: Option<Expr>,
    /// The volume that the model got from it, and how, in words.
    pub volume: Option<Expr>,
    pub counting: String,
}

/// One component of the state.
#[derive(Clone, Debug)]
pub(crate) struct Species {
    /// What output calls it. It differs from the symbol only for an SBML id such as `t`.
    pub name: String,
    pub symbol: Symbol,
    /// In parameters, and in other species, which stand for their initial values.
    pub initial: Expr,
    /// Declared as `variable`: not a population. It may be negative, and its equation carries no noise.
    pub continuous: bool,
    pub place: Option<Place>,
}

#[derive(Clone, Debug)]
pub(crate) struct Parameter {
    pub symbol: Symbol,
    /// In other parameters, and in species, which stand for their initial values.
    pub value: Option<Expr>,
    pub place: Option<Place>,
}

/// Species by index, in the order written and each once, with their positive counts.
pub(crate) type Side = Vec<(usize, Rational)>;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum RateLaw {
    /// `->`: the coefficient times the reactants, whose counts are whole.
    MassAction,
    /// `=>`: the coefficient is the rate.
    WholeRate,
}

/// One row of M and N.
#[derive(Clone, Debug)]
pub(crate) struct Interaction {
    pub reactants: Side,
    pub products: Side,
    pub law: RateLaw,
    pub forward: Expr,
    pub reverse: Option<Expr>,
    /// The whole rate forward less that in reverse, as it was written, if it reads the time. The drift takes this.
    pub net: Option<Expr>,
    pub random: Randomness,
    /// Made from a term of an equation, which the drift then takes as written.
    pub from_equation: bool,
    /// Why this is no one-step process. The ODE runs, and whatever needs noise refuses with this error.
    pub why_no_noise: Option<Diagnostic>,
    pub place: Option<Place>,
}

/// `X' = right`, added to what written interactions do to the species.
#[derive(Clone, Debug)]
pub(crate) struct Equation {
    pub species: usize,
    pub right: Expr,
    /// What is added to that.
    pub white: WhiteTerms,
    pub place: Option<Place>,
}

impl Equation {
    /// One without noise.
    pub fn new(species: usize, right: Expr, place: Option<Place>) -> Self {
        Self { species, right, white: Vec::new(), place }
    }
}

#[derive(Clone, Debug)]
pub(crate) enum Trigger {
    /// At this time, an expression in parameters. It may be 0.
    At(Expr),
    /// Each time this condition turns from false to true.
    When(Expr),
}

/// Events that fire together run by falling priority. Those with the same stated one run in a drawn
/// order, and those with none count as 0 and keep the order of the file.
#[derive(Clone, Debug)]
pub(crate) struct Event {
    pub trigger: Trigger,
    /// Species and parameters. All the values are computed before any is assigned.
    pub assignments: Vec<(Symbol, Expr)>,
    /// What the values draw, each after those that it uses.
    pub draws: Vec<Draw>,
    /// Fires at t = 0 if its condition holds then (SBML's `initialValue="false"`).
    pub from_start: bool,
    pub priority: Option<Expr>,
    /// The time from its trigger until it runs.
    pub delay: Option<Expr>,
    /// Dropped if its condition turns false before it has run (`persistent="false"`).
    pub cancellable: bool,
    /// Its values are computed when it is triggered, before any other event runs (`useValuesFromTriggerTime="true"`).
    pub early_values: bool,
    /// It ends the path, before any other event that is waiting runs. No model has one: a study adds it.
    pub is_terminal: bool,
    pub place: Option<Place>,
}

/// An input that optimal control chooses. Elsewhere it stays at its lower bound.
#[derive(Clone, Debug)]
pub(crate) struct Control {
    pub symbol: Symbol,
    pub lower: Expr,
    pub upper: Expr,
    pub place: Option<Place>,
}

/// A named set of overrides.
#[derive(Clone, Debug)]
pub(crate) struct Scenario {
    pub name: String,
    pub values: Vec<(String, Expr, Option<Place>)>,
}

impl Interaction {
    /// The non-zero entries of r = N − M, by species.
    pub fn change(&self) -> Vec<(usize, Rational)> {
        let taken = self.reactants.iter().map(|(species, count)| (*species, -count));
        let mut change: Side = self.products.iter().cloned().chain(taken).collect();
        change.sort_unstable_by_key(|(species, _)| *species);
        change.dedup_by(|(later, count), (earlier, total)| {
            if later == earlier {
                *total = number::add(total, count);
            }
            later == earlier
        });
        change.retain(|(_, net)| !net.is_zero());
        change
    }

    /// The same with the species of `held` given back as they were taken. Each direction may then need a row of its own.
    pub(super) fn holding(mut self, held: &HashSet<usize>) -> Vec<Self> {
        self.random.bursts.retain(|(species, _)| !held.contains(species));
        if held.is_empty() || !self.change().iter().any(|(species, _)| held.contains(species)) {
            return vec![self];
        }
        let direction = |from: &Side, to: &Side, coefficient: &Expr| {
            let kept = from.iter().filter(|(species, _)| held.contains(species));
            let products = kept.chain(to.iter().filter(|(species, _)| !held.contains(species))).cloned().collect();
            Self {
                reactants: from.clone(),
                products,
                forward: coefficient.clone(),
                reverse: None,
                net: None,
                ..self.clone()
            }
        };
        let back = self.reverse.iter().map(|reverse| direction(&self.products, &self.reactants, reverse));
        std::iter::once(direction(&self.reactants, &self.products, &self.forward)).chain(back).collect()
    }

    pub fn arrow(&self) -> &'static str {
        match (self.law, self.reverse.is_some()) {
            (RateLaw::MassAction, false) => "->",
            (RateLaw::MassAction, true) => "<->",
            (RateLaw::WholeRate, false) => "=>",
            (RateLaw::WholeRate, true) => "<=>",
        }
    }

    /// The forward coefficient, and the reverse one if there is one.
    pub fn coefficients(&self) -> impl Iterator<Item = &Expr> {
        std::iter::once(&self.forward).chain(&self.reverse)
    }
}

impl Trigger {
    /// The time, or the condition.
    pub fn expression(&self) -> &Expr {
        let (Self::At(expression) | Self::When(expression)) = self;
        expression
    }
}

impl Event {
    /// An event with no options and no place.
    pub fn new(trigger: Trigger, assignments: Vec<(Symbol, Expr)>) -> Self {
        Self {
            trigger,
            assignments,
            draws: Vec::new(),
            from_start: false,
            priority: None,
            delay: None,
            cancellable: false,
            early_values: false,
            is_terminal: false,
            place: None,
        }
    }

    /// An event that ends a path as soon as `condition` holds, which may be at the start.
    pub fn terminal(condition: Expr) -> Self {
        Self { from_start: true, is_terminal: true, ..Self::new(Trigger::When(condition), Vec::new()) }
    }

    /// Every expression in it.
    pub fn expressions(&self) -> impl Iterator<Item = &Expr> {
        std::iter::once(self.trigger.expression())
            .chain(&self.priority)
            .chain(&self.delay)
            .chain(self.assignments.iter().map(|(_, value)| value))
            .chain(self.draws.iter().flat_map(|draw| &draw.arguments))
    }
}

impl Model {
    /// The names of the species, in the order of every vector and matrix.
    pub fn species(&self) -> Vec<&str> {
        self.species.iter().map(|species| species.name.as_str()).collect()
    }

    /// The files that its own file names and that were read with it, such as the tables of a PEtab problem.
    pub fn files(&self) -> &[PathBuf] {
        &self.files
    }

    /// Each of those [`files`](Self::files) as its path from the model's folder, with the bytes that were read.
    pub fn attachments(&self) -> &[(String, Vec<u8>)] {
        &self.attachments
    }

    /// The names of the scenarios.
    pub fn scenarios(&self) -> Vec<&str> {
        self.scenarios.iter().map(|scenario| scenario.name.as_str()).collect()
    }

    /// Doubts about how the input was read, and likely slips in it.
    pub fn warnings(&self) -> Vec<&Diagnostic> {
        self.warnings.iter().chain(&self.lints).collect()
    }

    /// The rates, the right sides of the equations, and all that the events compute.
    pub(crate) fn formulas(&self) -> impl Iterator<Item = &Expr> {
        let rates = self.interactions.iter().flat_map(|interaction| interaction.coefficients().chain(&interaction.net));
        let rates = rates.chain(self.equations.iter().map(|equation| &equation.right)).chain(self.random_formulas());
        rates.chain(self.events.iter().flat_map(Event::expressions))
    }

    /// Those of them that make up its noises, bursts, waits and random events.
    pub(crate) fn random_formulas(&self) -> impl Iterator<Item = &Expr> {
        (self.interactions.iter().flat_map(|interaction| interaction.random.expressions()))
            .chain(self.equations.iter().flat_map(|equation| &equation.white).map(|(_, coefficient)| coefficient))
            .chain(self.random_events.iter().flat_map(RandomEvent::expressions))
            .chain(self.noises.iter().map(NoiseSource::constant))
    }

    pub(crate) fn symbols(&self) -> Vec<Symbol> {
        self.species.iter().map(|species| species.symbol.clone()).collect()
    }

    /// The index of each species' symbol.
    pub(crate) fn positions(&self) -> HashMap<Symbol, usize> {
        self.symbols().into_iter().zip(0..).collect()
    }

    pub(crate) fn order(&self) -> Order {
        Order::new(self.symbols())
    }

    /// Prints expressions with parameters before species. Make one and keep it.
    pub(crate) fn printer(&self) -> Printer {
        Printer::new(self.order())
    }

    /// A new symbol for each of `names`, with underscores added where the model has that name already.
    pub(crate) fn unused_symbols(&self, names: impl IntoIterator<Item = impl Into<String>>) -> Vec<Symbol> {
        self.unused_symbols_for(names.into_iter().map(Into::into).collect())
    }

    fn unused_symbols_for(&self, names: Vec<String>) -> Vec<Symbol> {
        let mut taken: HashSet<String> = self.meanings().map(|(name, _)| name_key(name).into_owned()).collect();
        taken.insert(Symbol::time().to_string());
        let fresh = names.into_iter().map(|mut name| {
            while !taken.insert(name_key(&name).into_owned()) {
                name.push('_');
            }
            Symbol::new(&name)
        });
        fresh.collect()
    }

    /// The same model, in which no interaction or equation changes the species of `held`.
    pub(crate) fn holding(&self, held: &HashSet<usize>) -> Self {
        let mut model = self.clone();
        model.interactions = model.interactions.into_iter().flat_map(|interaction| interaction.holding(held)).collect();
        model.equations.retain(|equation| !held.contains(&equation.species));
        model
    }

    /// How the amounts of an imported model become counts.
    pub(crate) fn counting_note(&self) -> Option<String> {
        let substance = self.substance.as_ref()?;
        let is_given = self.overrides.iter().any(|change| matches!(change, Override::Volume(_)));
        (!is_given && self.volume == substance.volume)
            .then(|| format!("{}; `--volume` overrides this", substance.counting))
    }

    /// One line for every answer that uses the noise, if the equations could be read as other interactions.
    pub(crate) fn doubtful_reading(&self) -> Option<Diagnostic> {
        let remark = self.remarks.lines().into_iter().next().filter(|_| self.why_no_noise().is_none())?;
        Some(Diagnostic::warning(format!(
            "the noise rests on a reading of the equations that could go another way, as `check` shows: {remark}"
        )))
    }

    /// `X + 2Y`, or `0`.
    pub(crate) fn side_text(&self, side: &Side) -> String {
        let mut text = String::with_capacity(16 * side.len());
        for (species, count) in side {
            if !text.is_empty() {
                text.push_str(" + ");
            }
            if !count.is_one() {
                let digits = number::decimal(count).filter(|digits| !digits.contains('e'));
                text.push_str(&digits.unwrap_or_else(|| format!("{{{count}}}")));
            }
            text.push_str(self.species[*species].symbol.name());
        }
        if side.is_empty() { "0".to_owned() } else { text }
    }

    /// `X + Y -> 2Y`, without the rate.
    pub(crate) fn interaction_text(&self, interaction: &Interaction) -> String {
        let mut products = Vec::new();
        if !interaction.products.is_empty() || interaction.random.bursts.is_empty() {
            products.push(self.side_text(&interaction.products));
        }
        for (species, size) in &interaction.random.bursts {
            let printer = self.printer();
            let size = size.written(&printer);
            let (open, close) = if size.as_symbol().is_some() { ("", "") } else { ("(", ")") };
            products.push(format!("{open}{}{close}*{}", printer.print(&size), self.species[*species].symbol));
        }
        format!("{} {} {}", self.side_text(&interaction.reactants), interaction.arrow(), products.join(" + "))
    }

    /// An expression in backquotes, short enough for a message.
    pub(crate) fn quote(&self, expr: &Expr) -> String {
        format!("`{}`", shorten(&self.printer().print(expr), 80))
    }
}
