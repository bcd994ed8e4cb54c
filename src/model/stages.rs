//! The ODE of a model with waits.
//!
//! A gamma wait of whole shape k is a chain of k stages, each left at the rate k/mean, and several are a grid of stages.
//! What leaves a fixed wait τ is the inflow of τ ago times its survival, exp(H(t − τ) − H(t)), where H is the cumulative
//! hazard of the rivals. What arrives at one instant, at the start or by an event, is a cohort, which events move on.

use std::borrow::Cow;
use std::collections::{BTreeMap, HashSet};

use num_traits::Signed;

use super::{
    DrawLaw, Equation, Event, Interaction, Kinetics, Model, RandomValue, Randomness, RateLaw, Rates, Species, Trigger,
};
use crate::algebra::{Expr, Function, Substitution, Symbol};
use crate::error::{Diagnostic, Place, Result};

/// Stages of one species.
const MOST_STAGES: usize = 1_000;
/// The survival from an event that leaves no one, whose hazard must stay finite.
const NO_SURVIVAL: f64 = 1e-30;
/// The events of a cohort run before any of the model's own.
const PRIORITY: f64 = 1e15;

fn refusal(problem: &str, place: &Option<Place>) -> Diagnostic {
    Diagnostic::error(format!("the ODE cannot follow this wait, {problem}"))
        .at(place.clone())
        .fix("use `--method ssa`; the ODE takes a fixed wait, or `gamma` with a whole shape, or `exponential`")
}

fn call<const N: usize>(function: Function, arguments: [&Expr; N]) -> Expr {
    Expr::call(function, arguments.map(Expr::clone))
}

fn positive_part(value: &Expr) -> Expr {
    call(Function::Max, [value, &Expr::zero()])
}

/// A chain of stages.
struct Chain {
    /// Its place among the interactions.
    wait: usize,
    stages: usize,
    rate: Expr,
    /// The distance between two of its stages in the grid.
    stride: usize,
}

/// What the fixed waits of a species need.
struct Deadline {
    /// The shortest of them.
    length: Expr,
    /// Each, with 1 if it is the first of the shortest and else 0.
    waits: Vec<(usize, Expr)>,
    hazard: Symbol,
    /// A cohort that has just entered, one that is due, and the hazard at which that one entered.
    cohort: [Symbol; 3],
}

/// The books of one species that waits.
struct Queue {
    species: usize,
    place: Option<Place>,
    chains: Vec<Chain>,
    /// It is empty without chains.
    grid: Vec<Symbol>,
    deadline: Option<Deadline>,
    /// By anything but waits: what it gains, and the hazard of each individual.
    inflow: Expr,
    rivals: Expr,
}

impl Queue {
    /// By stage: the share that is there after the fixed wait, if there are no rivals. Without chains that is all.
    fn shares(&self, length: &Expr) -> Vec<Expr> {
        let share = |at: usize| {
            Expr::product(self.chains.iter().map(|chain| {
                let stage = Expr::integer((at / chain.stride % chain.stages) as i64);
                let mean = &chain.rate * length;
                // As one exponential, since its factors may overflow.
                let logarithm = Expr::from_f64(libm::lgamma(stage.to_f64().unwrap_or_default() + 1.0));
                call(Function::Exp, [&(stage * call(Function::Ln, [&mean]) - &mean - logarithm)])
            }))
        };
        (0..self.grid.len().max(1)).map(share).collect()
    }

    /// The assignments that go with a gain and a survival of the species at one instant.
    fn bookings(&self, gain: &Expr, survival: &Expr) -> Vec<(Symbol, Expr)> {
        let stage = |(at, symbol): (usize, &Symbol)| {
            (symbol.clone(), Expr::symbol(symbol) * survival + if at == 0 { gain.clone() } else { Expr::zero() })
        };
        let mut bookings: Vec<(Symbol, Expr)> = self.grid.iter().enumerate().map(stage).collect();
        if let Some(Deadline { hazard, cohort: [entered, ..], .. }) = &self.deadline {
            let logarithm = call(Function::Ln, [&call(Function::Max, [survival, &Expr::from_f64(NO_SURVIVAL)])]);
            bookings.push((hazard.clone(), Expr::symbol(hazard) - logarithm));
            bookings.push((entered.clone(), Expr::symbol(entered) + gain));
        }
        bookings
    }
}

struct Builder<'a> {
    typed: &'a Model,
    model: Model,
    queues: Vec<Queue>,
}

/// The individuals of each species that one firing of a wait makes, on average.
fn products(interaction: &Interaction) -> impl Iterator<Item = (usize, Expr)> {
    let fixed = interaction.products.iter().map(|(species, count)| (*species, Expr::number(count.clone())));
    fixed.chain(interaction.random.bursts.iter().map(|(species, size)| (*species, size.mean())))
}

impl Builder<'_> {
    fn add_variable(&mut self, name: String, initial: Expr) -> Symbol {
        let symbol = Symbol::new(&name);
        self.model.species.push(Species { name, symbol: symbol.clone(), initial, continuous: true, place: None });
        self.model.hidden += 1;
        symbol
    }

    fn add_equation(&mut self, symbol: &Symbol, right: Expr) {
        let species = self.model.species.iter().rposition(|species| species.symbol == *symbol);
        self.model.equations.extend(species.map(|species| Equation::new(species, right, None)));
    }

    /// What a species gains and loses by all but waits.
    fn turnover(&self, species: usize, kinetics: Kinetics, place: &Option<Place>) -> Result<[Vec<Expr>; 2]> {
        let unit = self.typed.volume.as_ref().map_or_else(Expr::one, |volume| volume.powi(-1));
        let (rates, mut flows) = (Rates { model: self.typed, kinetics, unit, floored: false }, [vec![], vec![]]);
        if self.typed.continuous_equations().any(|equation| equation.species == species) {
            return Err(refusal("since an equation moves its species", place).into());
        }
        for interaction in self.typed.interactions.iter().filter(|interaction| interaction.random.wait.is_none()) {
            let net = interaction.change().into_iter().find(|(at, _)| *at == species).unwrap_or_default().1;
            let bursts = Vec::from_iter(interaction.random.bursts.iter().filter(|(at, _)| *at == species));
            if net.is_negative() && !bursts.is_empty() {
                return Err(refusal("since a burst may add to its species or take from it", place).into());
            }
            let (forward, reverse) = rates.of(interaction);
            flows[0].extend(bursts.iter().map(|(_, size)| &forward * size.mean()));
            for (rate, net) in [(forward, net.clone())].into_iter().chain(reverse.map(|reverse| (reverse, -net))) {
                flows[usize::from(net.is_negative())].push(rate.scaled(&net.abs()));
            }
        }
        for random in &self.typed.random_events {
            for (_, step) in random.mean_change(self.typed).into_iter().filter(|(at, _)| *at == species) {
                flows[0].push(&random.rate * positive_part(&step));
                flows[1].push(&random.rate * positive_part(&-step));
            }
        }
        Ok(flows)
    }

    /// `constants` has the values that cannot change.
    fn add_queue(
        &mut self,
        species: usize,
        waits: &[usize],
        kinetics: Kinetics,
        constants: &Substitution,
    ) -> Result<()> {
        let (typed, place) = (self.typed, &self.typed.interactions[waits[0]].place);
        let (name, x) = (&typed.species[species].name, Expr::symbol(&typed.species[species].symbol));
        let set = typed.events.iter().flat_map(|event| &event.assignments).map(|(symbol, _)| symbol.clone());
        let moving: HashSet<Symbol> = set.chain(typed.symbols()).chain([Symbol::time()]).collect();
        let (mut chains, mut fixed, mut size) = (Vec::new(), Vec::<(usize, &Expr)>::new(), 1_usize);
        for (wait, interaction) in waits.iter().map(|&wait| (wait, &typed.interactions[wait])) {
            let Some(length @ RandomValue { value, draws }) = &interaction.random.wait else { continue };
            let refuse = |problem: &str| Err(refusal(problem, &interaction.place).into());
            let symbols = typed.with_dependencies(length.expressions().flat_map(Expr::symbols).collect());
            if !symbols.is_disjoint(&moving) {
                return refuse("whose length changes during a run");
            }
            let (shape, mean) = match &draws[..] {
                [] if value.substitute(constants).is_zero() => return refuse("whose length is 0"),
                [] => {
                    fixed.push((wait, value));
                    continue;
                }
                [draw] if value.as_symbol() != Some(&draw.symbol) => return refuse("which is more than one draw"),
                [draw] if draw.law == DrawLaw::Exponential => (Expr::one(), &draw.arguments[0]),
                [draw] if draw.law == DrawLaw::Gamma => (draw.arguments[0].substitute(constants), &draw.arguments[1]),
                [draw] => return refuse(&format!("which is drawn from `{}`", draw.law.name())),
                _ => return refuse("which is more than one draw"),
            };
            let Some(stages) = shape.as_integer().and_then(|stages| usize::try_from(stages).ok()) else {
                return refuse(&format!("whose shape {} is no whole number that stays as it is", typed.quote(&shape)));
            };
            chains.push(Chain { wait, stages, rate: shape / mean, stride: size });
            size = size.saturating_mul(stages);
            if size > MOST_STAGES {
                return refuse(&format!("which takes more stages than the limit of {MOST_STAGES}"));
            }
        }
        let stage = |at: usize| (format!("stage {} of {name}", at + 1), if at == 0 { x.clone() } else { Expr::zero() });
        let grid = (0..size).filter(|_| !chains.is_empty()).map(stage);
        let grid = grid.map(|(name, initial)| self.add_variable(name, initial)).collect();
        let shortest = fixed.iter().map(|(_, length)| (*length).clone()).reduce(|a, b| call(Function::Min, [&a, &b]));
        let deadline = shortest.map(|length| {
            let wins = |at: usize| {
                let others = fixed.iter().enumerate().filter(|(other, _)| *other != at);
                Expr::product(others.map(|(other, (_, length))| {
                    call(if other < at { Function::Less } else { Function::LessEqual }, [fixed[at].1, length])
                }))
            };
            let mut add = |what: &str, initial: Expr| self.add_variable(format!("the {what} of {name}"), initial);
            Deadline {
                waits: fixed.iter().enumerate().map(|(at, (wait, _))| (*wait, wins(at))).collect(),
                hazard: add("cumulative hazard", Expr::zero()),
                cohort: [
                    add("new cohort", x.clone()),
                    add("due cohort", Expr::zero()),
                    add("hazard at entry", Expr::zero()),
                ],
                length,
            }
        });
        let [gains, losses] = self.turnover(species, kinetics, place)?;
        let per_head = |loss: &Expr| match loss / &x {
            hazard if !hazard.factors().1.contains(&x.powi(-1)) => hazard,
            hazard => call(Function::If, [&call(Function::Greater, [&x, &Expr::zero()]), &hazard, &Expr::zero()]),
        };
        let (inflow, rivals) = (Expr::sum(gains), Expr::sum(losses.iter().map(per_head)));
        self.queues.push(Queue { species, place: place.clone(), chains, grid, deadline, inflow, rivals });
        Ok(())
    }

    /// The rate at which each wait of a queue ends, and at which its fixed waits would if it had no chains. Those of fixed
    /// waits that lead in a circle are multiples of [`CIRCULAR`].
    ///
    /// `open` are the queues that wait for this answer. Only those for which `is_wanted` are worked out.
    fn outflows(
        &self,
        queue: &Queue,
        is_wanted: &dyn Fn(usize) -> bool,
        open: &mut Vec<usize>,
    ) -> Result<(Vec<(usize, Expr)>, Expr)> {
        let last = |chain: &Chain| {
            let stages =
                queue.grid.iter().enumerate().filter(|(at, _)| at / chain.stride % chain.stages == chain.stages - 1);
            (chain.wait, &chain.rate * Expr::sum(stages.map(|(_, symbol)| Expr::symbol(symbol))))
        };
        let mut outflows: Vec<(usize, Expr)> = queue.chains.iter().map(last).collect();
        let deadline =
            queue.deadline.as_ref().filter(|deadline| deadline.waits.iter().any(|(wait, _)| is_wanted(*wait)));
        let Some(Deadline { length, waits, hazard, .. }) = deadline else { return Ok((outflows, Expr::zero())) };
        if open.contains(&queue.species) {
            // It stands for an inflow that is a multiple of itself. The caller finds it, unless nothing else flows in.
            return Ok((
                waits.iter().map(|(wait, _)| (*wait, Expr::symbol(&Symbol::new(CIRCULAR)))).chain(outflows).collect(),
                Expr::zero(),
            ));
        }
        open.push(queue.species);
        let inflow = self.inflow(queue, open)?;
        open.pop();
        let (hazard, earlier) = (Expr::symbol(hazard), |value: &Expr| call(Function::Delay, [value, length]));
        let survival = if queue.rivals.is_zero() && !self.is_set(queue) {
            Expr::one()
        } else {
            call(Function::Exp, [&(earlier(&hazard) - &hazard)])
        };
        let has_begun = call(Function::GreaterEqual, [&Expr::time(), length]);
        let due = if inflow.is_zero() || inflow.contains(&Symbol::new(CIRCULAR)) {
            inflow
        } else {
            call(Function::If, [&has_begun, &(earlier(&inflow) * survival), &Expr::zero()])
        };
        let left = Expr::sum(queue.shares(length));
        outflows.extend(waits.iter().map(|(wait, wins)| (*wait, wins * &left * &due)));
        Ok((outflows, due))
    }

    fn is_set(&self, queue: &Queue) -> bool {
        let symbol = &self.typed.species[queue.species].symbol;
        self.typed.events.iter().flat_map(|event| &event.assignments).any(|(target, _)| target == symbol)
    }

    /// All that a queue gains smoothly, from other waits too.
    fn inflow(&self, queue: &Queue, open: &mut Vec<usize>) -> Result<Expr> {
        let made = |wait: usize| {
            Expr::sum(
                products(&self.typed.interactions[wait]).filter(|(at, _)| *at == queue.species).map(|(_, count)| count),
            )
        };
        let mut terms = vec![queue.inflow.clone()];
        for source in &self.queues {
            let (outflows, _) = self.outflows(source, &|wait| !made(wait).is_zero(), open)?;
            terms.extend(outflows.into_iter().map(|(wait, outflow)| made(wait) * outflow));
        }
        let (inflow, circular) = (Expr::sum(terms), Symbol::new(CIRCULAR));
        super::check_size(&inflow).map_err(|error| error.at(queue.place.clone()))?;
        match inflow.substitute(&Substitution::from([(circular.clone(), Expr::zero())])) {
            rest if rest.is_zero() => Ok(inflow),
            _ if inflow.contains(&circular) => {
                Err(refusal("since fixed waits lead in a circle, and more flows in", &queue.place).into())
            }
            _ => Ok(inflow),
        }
    }

    fn add_equations(&mut self, at: usize) -> Result<()> {
        let queue = &self.queues[at];
        let closed = |flow: Expr| if flow.contains(&Symbol::new(CIRCULAR)) { Expr::zero() } else { flow };
        let (outflows, due) = self.outflows(queue, &|_| true, &mut Vec::new())?;
        let (inflow, due) = (closed(self.inflow(queue, &mut Vec::new())?), closed(due));
        let shares = queue.deadline.as_ref().map(|deadline| queue.shares(&deadline.length));
        let leaving = Expr::sum(queue.chains.iter().map(|chain| chain.rate.clone())) + &queue.rivals;
        let stage = |(at, symbol): (usize, &Symbol)| {
            let later = queue.chains.iter().filter(|chain| at / chain.stride % chain.stages > 0);
            let gains = later.map(|chain| &chain.rate * Expr::symbol(&queue.grid[at - chain.stride]));
            let losses = shares.iter().map(|shares| -&due * &shares[at]).chain([-&leaving * Expr::symbol(symbol)]);
            (symbol.clone(), Expr::sum(gains.chain((at == 0).then(|| inflow.clone())).chain(losses)))
        };
        let mut equations: Vec<(Symbol, Expr)> = queue.grid.iter().enumerate().map(stage).collect();
        equations.extend(queue.deadline.iter().map(|deadline| (deadline.hazard.clone(), queue.rivals.clone())));
        equations.into_iter().for_each(|(symbol, right)| self.add_equation(&symbol, right));
        for (wait, outflow) in outflows {
            let interaction = &mut self.model.interactions[wait];
            (interaction.law, interaction.forward) = (RateLaw::WholeRate, closed(outflow));
            interaction.random = Randomness { wait: None, ..interaction.random.clone() };
        }
        Ok(())
    }

    /// Books the net change that each of the model's events makes.
    fn follow_events(&mut self) -> Result<()> {
        for event in &mut self.model.events {
            for queue in &self.queues {
                let symbol = &self.typed.species[queue.species].symbol;
                let Some((_, value)) = event.assignments.iter().find(|(target, _)| target == symbol) else { continue };
                if event.early_values && event.delay.is_some() {
                    return Err(refusal(
                        "since an event sets its species from values that it took earlier",
                        &queue.place,
                    )
                    .into());
                }
                let (x, left) = (Expr::symbol(symbol), positive_part(value));
                let survival = call(Function::If, [&call(Function::Less, [&left, &x]), &(&left / &x), &Expr::one()]);
                let bookings = queue.bookings(&positive_part(&(value - &x)), &survival);
                event.assignments.extend(bookings);
            }
        }
        Ok(())
    }

    /// One event closes a new cohort, one brings it back after the wait, and one moves on what is left of it.
    fn cohort_events(&self, queue: &Queue) -> Vec<Event> {
        let Some(Deadline { length, waits, hazard, cohort: [entered, due, at_entry] }) = &queue.deadline else {
            return Vec::new();
        };
        let event = |cohort: &Symbol, rank: f64, assignments: Vec<(Symbol, Expr)>| Event {
            from_start: true,
            priority: Some(Expr::from_f64(rank * PRIORITY)),
            place: queue.place.clone(),
            ..Event::new(Trigger::When(call(Function::Greater, [&Expr::symbol(cohort), &Expr::zero()])), assignments)
        };
        let survivors = Expr::symbol(due) * call(Function::Exp, [&(Expr::symbol(at_entry) - Expr::symbol(hazard))]);
        let shares = queue.shares(length);
        let leaving = &survivors * Expr::sum(shares.iter().cloned());
        let mut gains = BTreeMap::<usize, Expr>::new();
        for (wait, wins) in waits {
            for (species, count) in products(&self.typed.interactions[*wait]) {
                let gain = gains.entry(species).or_insert_with(Expr::zero);
                *gain = &*gain + wins * count * &leaving;
            }
        }
        let symbol = |species: usize| self.typed.species[species].symbol.clone();
        let mut changes = vec![(symbol(queue.species), -&leaving)];
        changes.extend(queue.grid.iter().zip(&shares).map(|(stage, share)| (stage.clone(), -&survivors * share)));
        for (species, gain) in gains {
            let bookings = self
                .queues
                .iter()
                .filter(|own| own.species == species)
                .flat_map(|own| own.bookings(&gain, &Expr::one()));
            changes.extend(bookings.map(|(book, value)| (book.clone(), value - Expr::symbol(&book))));
            changes.push((symbol(species), gain));
        }
        let mut values = BTreeMap::from([(due.clone(), Expr::zero())]);
        for (target, change) in changes.into_iter().filter(|(_, change)| !change.is_zero()) {
            let value = values.entry(target.clone()).or_insert_with(|| Expr::symbol(&target));
            *value = &*value + change;
        }
        // The error of the solver must not leave a population below zero.
        values.entry(symbol(queue.species)).and_modify(|value| *value = positive_part(value));
        let returning = vec![(due.clone(), Expr::symbol(entered)), (at_entry.clone(), Expr::symbol(hazard))];
        vec![
            event(entered, 3.0, vec![(entered.clone(), Expr::zero())]),
            event(due, 2.0, values.into_iter().collect()),
            Event { delay: Some(length.clone()), early_values: true, ..event(entered, 1.0, returning) },
        ]
    }
}

/// The name of an outflow that rests on itself.
const CIRCULAR: &str = "a circular flow";

impl Model {
    /// The model with the same mean field and no waits. Its new variables are [`hidden`](Self::hidden).
    ///
    /// The parameters `kept` stay symbols, and so cannot be shapes.
    pub(crate) fn with_stages(&self, kinetics: Kinetics, kept: &[Symbol]) -> Result<Cow<'_, Self>> {
        let mut waits = BTreeMap::<usize, Vec<usize>>::new();
        for (at, interaction) in self.interactions.iter().enumerate().filter(|(_, own)| own.random.wait.is_some()) {
            waits.entry(interaction.reactants[0].0).or_default().push(at);
        }
        if waits.is_empty() {
            return Ok(Cow::Borrowed(self));
        }
        let (mut builder, constants) =
            (Builder { typed: self, model: self.clone(), queues: Vec::new() }, self.values(kept)?.constants);
        for (species, waits) in waits {
            builder.add_queue(species, &waits, kinetics, &constants)?;
        }
        (0..builder.queues.len()).try_for_each(|queue| builder.add_equations(queue))?;
        builder.follow_events()?;
        let cohorts = Vec::from_iter(builder.queues.iter().flat_map(|queue| builder.cohort_events(queue)));
        builder.model.events.extend(cohorts);
        Ok(Cow::Owned(builder.model))
    }
}
