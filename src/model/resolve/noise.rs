//! Noises and their places in rates and equations, bursts, waits and events at random times.

use std::collections::BTreeSet;

use num_traits::{One, Signed};

use super::{Resolved, Resolver};
use crate::algebra::{Expr, Function, Node, Rational, Substitution, Symbol};
use crate::error::{Diagnostic, Span};
use crate::model::differentials::{TIME_STEP, missing_differential};
use crate::model::names::Role;
use crate::model::{
    Draw, DrawLaw, Equation, Interaction, NoiseKind, NoiseSource, RandomValue, RateLaw, Side, WhiteTerms,
};
use crate::syntax::tree::{self, Binding, Form, Formula, Group, Kind, Operation, Statement, bindings};
use crate::syntax::{is_wiener_increment, name_key};

const FORMS: &str = "write `noise W`, `noise xi = red(tau = 2)` or `noise g = gamma(sd = 0.1)`";

/// The name and the one argument of `red(tau = 2)`.
fn colour(value: &Formula) -> Option<(&str, &Formula)> {
    let Form::Apply(Operation::Call(name), arguments) = &value.form else { return None };
    let [Formula { form: Form::Apply(Operation::Label(label), argument), .. }] = &arguments[..] else { return None };
    let is_it = |(own, named): &(&str, &str)| name_key(own) == name_key(name) && name_key(named) == name_key(label);
    [("red", "tau"), ("gamma", "sd")].into_iter().find(is_it).map(|(own, _)| (own, &argument[0]))
}

/// Whether the form of a count shows it to be whole. The values of parameters and species are checked as it is drawn.
fn is_whole(count: &Expr, draws: &[Draw]) -> bool {
    let all = |parts: &[Expr]| parts.iter().all(|part| is_whole(part, draws));
    match count.node() {
        Node::Number(value) => value.is_integer(),
        Node::Symbol(symbol) => draws.iter().all(|draw| draw.symbol != *symbol || draw.law.is_count()),
        Node::Sum(parts) | Node::Product(parts) | Node::Call(Function::Min | Function::Max, parts) => all(parts),
        Node::Call(Function::If, parts) => all(&parts[1..]),
        Node::Call(function, _) => function.is_whole(),
        Node::Power(_) | Node::Constant(_) => false,
    }
}

impl Resolver<'_> {
    /// Gives each noise its role. It comes after the species, so that red noises are the last of those.
    pub(super) fn declare_noises(&mut self, statements: &[Statement]) {
        for (group, statement) in statements.iter().enumerate() {
            let Kind::Noise(groups, _) = &statement.kind else { continue };
            for binding in bindings(groups) {
                let outcome = self.declare_noise(binding, group);
                self.errors.extend(outcome.err());
            }
        }
    }

    /// Its constant is put in by [`noise`](Self::noise).
    fn declare_noise(&mut self, Binding { name, value, .. }: &Binding, group: usize) -> Resolved<()> {
        let (species, unknown) = (self.model.species.len(), Expr::zero());
        let kind = match value.as_ref().map(|value| colour(value).ok_or(value.span)) {
            None => NoiseKind::White { is_stratonovich: false, group, correlation: unknown },
            Some(Ok(("red", _))) => NoiseKind::Red { species, tau: unknown },
            Some(Ok(_)) => NoiseKind::Gamma { sd: unknown },
            Some(Err(span)) => return Err(self.error(span, "this is no kind of noise", FORMS)),
        };
        let role = if matches!(kind, NoiseKind::Red { .. }) {
            Role::Species(species)
        } else {
            Role::Noise(self.model.noises.len())
        };
        let symbol = self.assign(name, role)?;
        if role == Role::Species(species) {
            self.declare_species(name, true)?;
        }
        self.model.noises.push(NoiseSource { symbol, kind, place: self.place(name.span) });
        Ok(())
    }

    pub(super) fn noise(&mut self, groups: &[Group], options: &[Binding]) -> Resolved<()> {
        let (mut sense, mut shared) = (false, Expr::zero());
        for option in options {
            match (option.name.text.to_lowercase().as_str(), &option.value) {
                _ if bindings(groups).any(|binding| binding.value.is_some()) => {
                    let remedy = "give it a line of its own; two rates share a noise by naming the same one";
                    return Err(self.error(option.name.span, "only white noise has options", remedy));
                }
                ("stratonovich", None) => sense = true,
                ("ito" | "itô", None) => sense = false,
                ("correlation", Some(value)) => shared = self.constant(value, "a correlation", false)?,
                _ => {
                    let remedy = "choose from `stratonovich`, `ito` and `correlation = 0.5`";
                    return Err(self.error(option.name.span, "this is not an option of a noise", remedy));
                }
            }
        }
        for Binding { name, value, .. } in bindings(groups) {
            let argument = value
                .as_ref()
                .and_then(colour)
                .map(|(_, argument)| self.constant(argument, "the argument of a noise", false));
            let constant = argument.transpose()?.unwrap_or_else(|| shared.clone());
            let symbol = self.names.entry(name).symbol.clone();
            let Some(noise) = self.model.noises.iter_mut().find(|noise| noise.symbol == symbol) else { continue };
            match &mut noise.kind {
                NoiseKind::White { is_stratonovich, correlation, .. } => {
                    (*is_stratonovich, *correlation) = (sense, constant)
                }
                NoiseKind::Gamma { sd } => *sd = constant,
                NoiseKind::Red { species, tau } => {
                    let right = -Expr::symbol(&symbol) / &constant;
                    self.model.equations.push(Equation::new(*species, right, noise.place.clone()));
                    *tau = constant;
                }
            }
        }
        Ok(())
    }

    /// The white and the gamma noises in `expr`.
    fn noises_in(&self, expr: &Expr) -> [Vec<usize>; 2] {
        let symbols = if self.model.noises.is_empty() { BTreeSet::new() } else { expr.symbols() };
        let noises = symbols.iter().filter_map(|symbol| match self.names.role(symbol.name()) {
            Some(Role::Noise(noise)) => Some(noise),
            _ => None,
        });
        let (white, gamma) = noises.partition(|&noise| self.model.noises[noise].group().is_some());
        [white, gamma]
    }

    /// `expr` without its white noise, and that.
    fn split_white(&self, expr: &Expr, noises: &[usize], span: Span) -> Resolved<(Expr, WhiteTerms)> {
        let symbols: Vec<Symbol> = noises.iter().map(|&noise| self.model.noises[noise].symbol.clone()).collect();
        if !expr.is_affine_in(&symbols) {
            return Err(self.error(
                span,
                "white noise must enter linearly, and here it is squared, or stands in a function or a denominator",
                "write `a + b*W`; for a function of the noise, declare `noise xi = red(tau = 1)`",
            ));
        }
        let zeros: Substitution = symbols.iter().map(|symbol| (symbol.clone(), Expr::zero())).collect();
        let terms = noises.iter().zip(&symbols).map(|(&noise, symbol)| (noise, expr.derivative(symbol)));
        Ok((expr.substitute(&zeros), terms.filter(|(_, coefficient)| !coefficient.is_zero()).collect()))
    }

    /// The right side of an equation without its white noise, and that.
    pub(super) fn right_side(&mut self, formula: &Formula) -> Resolved<(Expr, WhiteTerms)> {
        let (typed, step) = (self.lower(formula, None, None)?, Symbol::new(TIME_STEP));
        let [white, gamma] = self.noises_in(&typed);
        if !gamma.is_empty() {
            let remedy = "write the term as an interaction, such as `X -> 0 : mu*g`";
            return Err(self.error(
                formula.span,
                "gamma noise multiplies a rate, and cannot stand in an equation",
                remedy,
            ));
        }
        let at = |value: Expr| typed.substitute(&Substitution::from([(step.clone(), value)]));
        let parts = self.split_white(&at(Expr::one()), &white, formula.span)?;
        if typed.contains(&step) && !(typed.is_affine_in(std::slice::from_ref(&step)) && at(Expr::zero()).is_zero()) {
            return Err(missing_differential().at(self.place(formula.span)));
        }
        Ok(parts)
    }

    /// Takes the noise out of the coefficient of an irreversible interaction.
    pub(super) fn with_noise_apart(&self, mut interaction: Interaction, span: Span) -> Resolved<Interaction> {
        let [white, gamma] = self.noises_in(&interaction.forward);
        let kinds = [!white.is_empty(), !gamma.is_empty(), !interaction.random.bursts.is_empty()];
        if kinds.into_iter().filter(|has| *has).count() > 1 || gamma.len() > 1 {
            let message = "an interaction can have only one of white noise, a gamma noise and a drawn count";
            return Err(self.error(span, message, "use red noise, which goes with all of them"));
        }
        (interaction.forward, interaction.random.white) = self.split_white(&interaction.forward, &white, span)?;
        let Some(&noise) = gamma.first() else { return Ok(interaction) };
        let symbol = &self.model.noises[noise].symbol;
        let at = |value: Expr| interaction.forward.substitute(&Substitution::from([(symbol.clone(), value)]));
        if !(interaction.forward.is_affine_in(std::slice::from_ref(symbol)) && at(Expr::zero()).is_zero()) {
            let remedy = format!("write `(…)*{symbol}`, and give any part without it an interaction of its own");
            return Err(self.error(
                span,
                format!("the gamma noise `{symbol}` must be a factor of the whole rate"),
                remedy,
            ));
        }
        let lost =
            interaction.change().into_iter().filter(|(species, net)| net.is_negative() && !self.held.contains(species));
        if lost.map(|(_, net)| -net).sum::<Rational>() > Rational::one() {
            let message = "gamma noise multiplies the hazard of one individual, and this interaction uses up more";
            return Err(self.error(span, message, "use red noise, as in `k*exp(s*xi)`"));
        }
        (interaction.forward, interaction.random.gamma) = (at(Expr::one()), Some(noise));
        Ok(interaction)
    }

    /// Whether a count calls a law, and no function of the file by that name.
    pub(super) fn is_drawn(&self, participant: &tree::Participant) -> bool {
        let mut is_drawn = false;
        participant.count.iter().for_each(|count| {
            count.calls(&mut |name| {
                is_drawn |= DrawLaw::named(name).is_some() && !self.functions.contains_key(&*name_key(name))
            });
        });
        is_drawn
    }

    /// `earlier` are the draws of its statement so far, so that each has a symbol of its own.
    fn random_value(&mut self, formula: &Formula, earlier: &mut Vec<Draw>) -> Resolved<RandomValue> {
        let first = earlier.len();
        let value = self.lower(formula, None, Some(earlier))?;
        let random = RandomValue { value, draws: earlier[first..].to_vec() };
        self.check_draws(&random.draws, &Vec::from_iter(random.expressions()), formula.span)?;
        Ok(random)
    }

    /// Refuses noise without a value among `values`, and a draw that stands twice in them.
    pub(super) fn check_draws(&self, draws: &[Draw], values: &[&Expr], span: Span) -> Resolved<()> {
        values
            .iter()
            .try_for_each(|value| self.model.require_no_noise(value))
            .map_err(|error| error.at(self.place(span)))?;
        for draw in draws {
            let mut uses = 0;
            for value in values {
                value.visit(&mut |part| uses += usize::from(part.as_symbol() == Some(&draw.symbol)));
            }
            if uses > 1 {
                let message = format!("a function here would use one draw from `{}` twice", draw.law.name());
                return Err(self.error(span, message, "set a parameter to the draw in an event before this one"));
            }
        }
        Ok(())
    }

    pub(super) fn bursts(&mut self, typed: &tree::Interaction) -> Resolved<Vec<(usize, RandomValue)>> {
        let (mut bursts, mut draws) = (Vec::new(), Vec::new());
        for (side, participant) in
            typed.sides.iter().enumerate().flat_map(|(side, all)| all.iter().map(move |own| (side, own)))
        {
            let Some(count) = participant.count.as_ref().filter(|_| self.is_drawn(participant)) else { continue };
            if side == 0 || typed.reversible {
                let remedy = "write one direction, as in `G -> G + geometric(mean = 5)*P : k`";
                return Err(self.error(count.span, "only the count of a product can be drawn", remedy));
            }
            let size = self.random_value(count, &mut draws)?;
            if !is_whole(&size.value, &size.draws) {
                let remedy =
                    "use `poisson`, `geometric`, `negative_binomial` or `binomial`, or write `floor` around it";
                return Err(self.error(count.span, "a count that is drawn must be whole", remedy));
            }
            bursts.push((self.species(&participant.name)?, size));
        }
        Ok(bursts)
    }

    /// `E -> I after 5`, without its bursts.
    pub(super) fn wait(&mut self, typed: &tree::Interaction, sides: [Side; 2], span: Span) -> Resolved<Interaction> {
        let is_single =
            matches!(&sides[0][..], [(species, count)] if count.is_one() && !self.model.species[*species].continuous);
        if !is_single || typed.reversible {
            let remedy = "write `E -> I after 5`; for what takes two, let them first make a species that waits";
            return Err(self.error(
                span,
                "`after` needs one individual of a population as its reactant, and `->`",
                remedy,
            ));
        }
        let wait = self.random_value(&typed.rates[0], &mut Vec::new())?;
        let mut interaction = Interaction::one_way(sides, RateLaw::MassAction, wait.mean().powi(-1), self.place(span));
        interaction.random.wait = Some(wait);
        Ok(interaction)
    }

    /// If an equation has a noise, the file states its own, and what only an equation gives is a variable. It is one too if the
    /// file has events at random times and no interactions, since those events are then the noise that it means.
    pub(super) fn settle_equations(&mut self) {
        let model = &mut self.model;
        let reads_red = |right: &Expr| model.noises.iter().any(|noise| noise.is_red() && right.contains(&noise.symbol));
        let mut typed = model.equations.iter().filter(|equation| model.red_noise(equation.species).is_none());
        model.states_noise = typed.any(|equation| !equation.white.is_empty() || reads_red(&equation.right));
        if model.states_noise {
            model.cancelled_births.clear();
        }
        if model.states_noise || (model.interactions.is_empty() && !model.random_events.is_empty()) {
            let given = model.equations.iter().map(|equation| equation.species);
            given.filter(|at| !self.populations.contains(at)).for_each(|at| model.species[at].continuous = true);
        }
        let is_increment = |name: &str| {
            is_wiener_increment(name)
                || model.noises.iter().any(|noise| name.strip_prefix('d') == Some(noise.symbol.name()))
        };
        let strays = model.parameters.iter().filter(|own| own.value.is_none() && is_increment(own.symbol.name()));
        let warnings: Vec<Diagnostic> = Vec::from_iter(strays.map(|own| {
            let (name, noise) = (&own.symbol, &own.symbol.name()[1..]);
            Diagnostic::warning(format!(
                "`{name}` is read as a parameter, since a differential stands only in `dX = …`"
            ))
            .at(own.place.clone())
            .fix(format!("for white noise, write `dX = a*dt + s*{name}`, or `noise {noise}` and `X' = a + s*{noise}`"))
        }));
        let twins = model.species.iter().filter(|_| model.states_noise).filter_map(|own| {
            let stem =
                own.name.strip_suffix("_t").filter(|stem| matches!(self.names.role(stem), Some(Role::Species(_))))?;
            let warning = Diagnostic::warning(format!("`{}` and `{stem}` are two states", own.name));
            Some(warning.at(own.place.clone()).fix(format!("if they are one, write `{stem}` everywhere")))
        });
        model.warnings.extend(warnings.into_iter().chain(twins));
    }
}
