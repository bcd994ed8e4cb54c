//! The second pass: what each statement adds to the model.

use std::collections::HashSet;

use num_traits::{Signed, Zero};

use super::{Resolved, Resolver};
use crate::algebra::{Expr, Symbol, number};
use crate::base::limits;
use crate::error::{Diagnostic, Span, did_you_mean, shorten};
use crate::model::inference::{cancelled_births, with_brackets};
use crate::model::names::Role;
use crate::model::query::is_condition;
use crate::model::{
    Constraint, Equation, Event, Interaction, Kinetics, RandomEvent, RateLaw, Rates, Scenario, Side, TIME_STEP,
    Trigger, add_count,
};
use crate::syntax::tree::{
    self, Binding, Declared, Form, Formula, Group, Kind, Name, Setting, Statement, Timing, bindings,
};
use crate::syntax::{decimal_comma, name_key};

/// The right side of `X' = …` for that of `dX = …`.
fn without_time_step(formula: &Formula) -> Formula {
    let form = match &formula.form {
        Form::Name(name) if name.text == TIME_STEP => Form::Number(number::integer(1)),
        Form::Apply(operation, operands) => {
            Form::Apply(operation.clone(), operands.iter().map(without_time_step).collect())
        }
        other => other.clone(),
    };
    Formula { form, span: formula.span }
}

impl Resolver<'_> {
    pub(super) fn statement(&mut self, statement: &Statement, sizes: &HashSet<String>) -> Resolved<()> {
        let span = statement.span;
        match &statement.kind {
            Kind::Interaction(interaction) => self.interaction(interaction, span),
            Kind::Equation(name, right) | Kind::Differential(name, right) => {
                let species = self.species(name)?;
                if self.held.contains(&species) {
                    let remedy = "declare it with `species`, or remove the equation";
                    return Err(self.name_error(name, "is constant, and cannot have an equation", remedy));
                }
                if self.model.equations.iter().any(|equation| equation.species == species) {
                    let remedy = "join the two right sides in one equation";
                    return Err(self.name_error(name, "already has an equation", remedy));
                }
                let (plain, white) = self.right_side(right)?;
                let equation = Equation { white, ..Equation::new(species, plain, self.place(span)) };
                let right = &without_time_step(right);
                let own = Expr::symbol(&self.model.species[species].symbol);
                let typed = with_brackets(right, &mut |part| self.expression(part).ok());
                self.model
                    .brackets
                    .extend(typed.filter(|typed| *typed != equation.right).map(|typed| (species, typed)));
                let typed = self.model.bracketed(&equation).clone();
                let cancelled = cancelled_births(right, &typed, &own, &mut |part| self.expression(part).ok());
                self.model.cancelled_births.extend(cancelled.map(|rate| (species, rate)));
                self.model.equations.push(equation);
                Ok(())
            }
            Kind::Solve(name, [left, right]) => {
                let variable =
                    self.species(name).ok().filter(|&at| self.model.species[at].continuous).ok_or_else(|| {
                        let remedy = format!("declare it with a first guess: `variable {} = 1`", name.text);
                        self.name_error(name, "is not a `variable`", remedy)
                    })?;
                let residual = self.expression(left)? - self.expression(right)?;
                self.model.constraints.push(Constraint::algebraic(variable, residual, self.place(span)));
                Ok(())
            }
            Kind::Declaration(declared, groups) => {
                for binding in bindings(groups) {
                    let outcome = self.binding(*declared, binding);
                    self.errors.extend(outcome.err());
                    if self.is_too_large() {
                        break;
                    }
                }
                Ok(())
            }
            Kind::Setting(setting, value) => self.setting(*setting, value, span),
            Kind::Scenario(name, groups) => self.scenario(name, groups, sizes),
            Kind::Tex(name, tex) => {
                let entry =
                    self.names.find(&name.text).ok_or_else(|| self.unknown(name, "a name in this model", |_| true))?;
                self.model.tex.insert(entry.symbol.clone(), tex.clone());
                Ok(())
            }
            Kind::Noise(groups, options) => self.noise(groups, options),
            Kind::Event(event) => self.event(event, span),
            Kind::Controls(ranges) => ranges.iter().try_for_each(|range| {
                if let Some(Role::Control(index)) = self.names.role(&range.name.text) {
                    self.model.controls[index].lower = self.constant(&range.from, "a bound", false)?;
                    self.model.controls[index].upper = self.constant(&range.to, "a bound", false)?;
                }
                Ok(())
            }),
        }
    }

    fn unknown(&self, name: &Name, what: &str, fits: fn(Role) -> bool) -> Diagnostic {
        // Suggestions are costly, and only the first errors are shown.
        let entries = if self.errors.len() < limits::ERRORS { self.names.entries.as_slice() } else { &[] };
        let known = entries.iter().filter(|entry| entry.role.is_some_and(fits)).map(|entry| entry.symbol.name());
        self.name_error(name, &format!("is not {what}"), did_you_mean(&name.text, known))
    }

    pub(super) fn species(&self, name: &Name) -> Resolved<usize> {
        match self.names.role(&name.text) {
            Some(Role::Species(index)) => Ok(index),
            _ => Err(self.unknown(name, "a species", |role| matches!(role, Role::Species(_)))),
        }
    }

    fn binding(&mut self, declared: Declared, binding: &Binding) -> Resolved<()> {
        match (declared, self.names.role(&binding.name.text), &binding.value) {
            (Declared::Target, ..) => {
                let species = self.species(&binding.name)?;
                if self.model.target.iter().any(|(other, _)| *other == species) {
                    return Err(self.name_error(&binding.name, "already has a target", "remove one of them"));
                }
                let value = self.constant(self.value(binding)?, "a target", false)?;
                self.model.target.push((species, value));
            }
            (Declared::Let, ..) => {}
            (Declared::Start, _, None) => self.value(binding).map(drop)?,
            (_, Some(Role::Species(index)), Some(value)) => {
                if !self.started.insert(index) {
                    return Err(self.name_error(&binding.name, "already has an initial value", "remove one of them"));
                }
                self.model.species[index].initial = self.constant(value, "an initial value", true)?
            }
            (_, Some(Role::Parameter(index)), Some(value)) => {
                self.model.parameters[index].value = Some(self.constant(value, "a parameter", false)?)
            }
            _ => {}
        }
        Ok(())
    }

    fn setting(&mut self, setting: Setting, formula: &Formula, span: Span) -> Resolved<()> {
        let (keyword, value, slot) = match setting {
            Setting::Volume => ("volume", self.constant(formula, "the volume", false)?, &mut self.model.volume),
            Setting::Until => ("until", self.constant(formula, "the end time", false)?, &mut self.model.until),
            Setting::Minimize => ("minimize", self.expression(formula)?, &mut self.model.cost),
            Setting::Maximize => {
                self.model.maximizes = true;
                ("maximize", -self.expression(formula)?, &mut self.model.cost)
            }
        };
        let is_cost = matches!(setting, Setting::Minimize | Setting::Maximize);
        let is_wrong = !is_cost && value.to_f64().is_some_and(|value| !(value > 0.0 && value.is_finite()));
        match slot.replace(value) {
            Some(_) if is_cost && self.model.maximizes => Err(self.error(
                span,
                "there is a second `minimize` or `maximize`",
                "join them in one, as in `maximize gain - cost`",
            )),
            Some(_) => Err(self.error(span, format!("`{keyword}` is given twice"), "remove one of them")),
            None if is_wrong => Err(self.error(
                formula.span,
                format!("`{keyword}` must be positive and finite"),
                format!("write `{keyword} 100`"),
            )),
            None => Ok(()),
        }
    }

    fn scenario(&mut self, name: &Name, groups: &[Group], sizes: &HashSet<String>) -> Resolved<()> {
        if self.model.scenarios.iter().any(|scenario| scenario.name == name.text) {
            return Err(self.error(
                name.span,
                format!("the scenario `{}` is given twice", name.text),
                "rename one, or join them",
            ));
        }
        // One that resizes a family may name members that exist only then.
        let resizes = bindings(groups).any(|binding| sizes.contains(&*name_key(&binding.name.text)));
        let mut values = Vec::new();
        for binding in bindings(groups) {
            let (text, role) = (&binding.name.text, self.names.role(&binding.name.text));
            let can_set = |role: Role| !matches!(role, Role::Let(_));
            if !(role.is_some_and(can_set) || resizes || ["volume", "until"].contains(&text.as_str())) {
                return Err(self.unknown(&binding.name, "a parameter or a species", can_set));
            }
            let value =
                self.constant(self.value(binding)?, "a value in a scenario", matches!(role, Some(Role::Species(_))))?;
            values.push((text.clone(), value, self.place(binding.name.span)));
        }
        self.model.scenarios.push(Scenario { name: name.text.clone(), values });
        Ok(())
    }

    fn interaction(&mut self, typed: &tree::Interaction, span: Span) -> Resolved<()> {
        self.check_rate_count(typed, span)?;
        let law = if typed.whole_rate { RateLaw::WholeRate } else { RateLaw::MassAction };
        let reactants = self.side(&typed.sides[0], !typed.whole_rate)?;
        let products = self.side(&typed.sides[1], !typed.whole_rate && typed.reversible)?;
        let bursts = self.bursts(typed)?;
        self.populations.extend(reactants.iter().chain(&products).map(|(species, _)| *species));
        self.populations.extend(bursts.iter().map(|(species, _)| *species));
        let mut interaction = if typed.waits {
            self.wait(typed, [reactants, products], span)?
        } else {
            let forward = self.lower(&typed.rates[0], None, None)?;
            let reverse = typed.rates.get(1).map(|rate| self.lower(rate, None, None)).transpose()?;
            Interaction { reverse, ..Interaction::one_way([reactants, products], law, forward, self.place(span)) }
        };
        interaction.random.bursts = bursts;
        let has_noise = interaction.coefficients().any(|rate| self.model.require_no_noise(rate).is_err());
        if typed.is_fast && (has_noise || !interaction.random.is_plain()) {
            return Err(self.error(span, "a fast reaction can have no noise and no drawn count", "leave out `fast`"));
        } else if has_noise {
            // Each direction has its own noise.
            let back = interaction.reverse.take().map(|reverse| {
                let sides = [interaction.products.clone(), interaction.reactants.clone()];
                Interaction::one_way(sides, law, reverse, self.place(span))
            });
            for (direction, rate) in [interaction].into_iter().chain(back).zip(&typed.rates) {
                let direction = self.with_noise_apart(direction, rate.span)?;
                self.model.interactions.extend(direction.holding(&self.held));
            }
            return Ok(());
        } else if typed.is_fast {
            let rates = Rates { model: &self.model, kinetics: Kinetics::Power, unit: Expr::one(), floored: false };
            let (forward, reverse) = rates.of(&interaction);
            let change = interaction.change().into_iter().filter(|(species, _)| !self.held.contains(species));
            let change = change.map(|(species, net)| (species, Expr::number(net))).collect();
            let rate = forward - reverse.unwrap_or_else(Expr::zero);
            self.model.constraints.extend(Constraint::fast(change, rate, interaction.place));
            return Ok(());
        }
        self.model.interactions.extend(interaction.holding(&self.held));
        Ok(())
    }

    fn check_rate_count(&mut self, typed: &tree::Interaction, span: Span) -> Resolved<()> {
        let text = &self.source.text;
        let split_number = typed.rates.windows(2).find_map(|pair| {
            let (before, after) =
                (&text[pair[0].span.start..pair[0].span.end], &text[pair[1].span.start..pair[1].span.end]);
            let whole = before.rsplit(|c: char| !c.is_alphanumeric() && !"._".contains(c)).next()?;
            let fraction = after.split(|c: char| !c.is_ascii_digit() && c != '.').next()?;
            let is_digits = |part: &str| !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_digit());
            let touches = pair[0].span.end + 1 == pair[1].span.start;
            (touches && is_digits(whole) && is_digits(fraction))
                .then(|| Span::new(pair[0].span.end - whole.len(), pair[1].span.start + fraction.len()))
        });
        let number = |at: Span| shorten(&text[at.start..at.end], 40);
        let head = || shorten(text[span.start..typed.rates[0].span.end].trim(), 80);
        match (typed.rates.len(), typed.reversible, split_number) {
            (2, true, Some(at)) => {
                let warning = Diagnostic::warning(format!(
                    "`{}` is read as two coefficients, and not as a number with a decimal comma",
                    number(at)
                ));
                self.model
                    .warnings
                    .push(warning.at(self.place(at)).fix("put a space after the comma, or use a decimal point"));
                Ok(())
            }
            (1, false, _) | (2, true, _) => Ok(()),
            (_, _, Some(at)) => Err(decimal_comma(&number(at)).at(self.place(at))),
            (1, true, _) => Err(self
                .error(
                    typed.rates[0].span,
                    "a reversible interaction needs two coefficients",
                    format!("write `{}, k_back`", head()),
                )
                .label("only the forward one is given")),
            (_, true, _) => Err(self.error(
                typed.rates[2].span,
                "a reversible interaction has only two coefficients",
                "give the forward one, then the reverse one",
            )),
            _ => Err(self.error(
                typed.rates[1].span,
                "an irreversible interaction has only one coefficient",
                "remove this one, or make the arrow `<->`",
            )),
        }
    }

    fn side(&mut self, typed: &[tree::Participant], must_be_whole: bool) -> Resolved<Side> {
        let mut side = Side::with_capacity(typed.len());
        for participant @ tree::Participant { count, name } in typed {
            if self.is_drawn(participant) {
                continue;
            }
            let species = self.species(name)?;
            let span = count.as_ref().map_or(name.span, |count| count.span);
            let count = match count {
                None => Expr::one(),
                Some(Formula { form: Form::Number(value), .. }) => Expr::number(value.clone()),
                Some(formula) => self.expression(formula)?,
            };
            let is_species = |symbol: &Symbol| matches!(self.names.role(symbol.name()), Some(Role::Species(_)));
            let Some(count) = count.as_number().filter(|count| !count.is_negative()) else {
                let remedy = match count.symbols().iter().any(is_species) {
                    true => "join species with `+`, as in `X + Y -> 2Y : k`",
                    false => "write `2X`, `{i}X` with an index, or `b*X` with a line such as `param b = 3`",
                };
                return Err(self.error(
                    span,
                    "a count must be a number or a parameter with a value, and not negative",
                    remedy,
                ));
            };
            if must_be_whole && !count.is_integer() {
                return Err(self.error(
                    span,
                    "mass action needs whole counts of the reactants",
                    "give the whole rate after `=>`",
                ));
            }

            let limit = if must_be_whole { limits::ORDER } else { limits::STOICHIOMETRY };
            if number::to_f64(add_count(&mut side, species, count)) > f64::from(limit) {
                let message = format!("this count is larger than the stoichiometry limit of {limit}");
                return Err(self.error(span, message, "count the species in larger units"));
            }
        }
        side.retain(|(_, count)| !count.is_zero());
        Ok(side)
    }

    fn event(&mut self, typed: &tree::Event, span: Span) -> Resolved<()> {
        let trigger = if typed.timing == Timing::AtTime {
            Trigger::At(self.constant(&typed.trigger, "the time of an event", false)?)
        } else if typed.timing == Timing::AtRate {
            if let Some(option) = typed.options.first() {
                let remedy = "let it set a variable, and give the option to a `when` that reads that";
                return Err(self.error(option.name.span, "an event at random times has no options", remedy));
            }
            Trigger::When(Expr::zero())
        } else {
            let condition = self.expression(&typed.trigger)?;
            if !is_condition(&condition) {
                return Err(self.error(
                    typed.trigger.span,
                    "`when` needs a condition",
                    "compare two values: `when X > 30: X = 0`",
                ));
            }
            Trigger::When(condition)
        };
        let mut event = Event { place: self.place(span), ..Event::new(trigger, Vec::new()) };
        for option in &typed.options {
            match (option.name.text.as_str(), &option.value) {
                ("priority", _) => event.priority = Some(self.expression(self.value(option)?)?),
                ("delay", _) => event.delay = Some(self.expression(self.value(option)?)?),
                ("from_start", None) => event.from_start = true,
                ("cancellable", None) => event.cancellable = true,
                ("early_values", None) => event.early_values = true,
                _ => {
                    return Err(self.error(
                        option.name.span,
                        "this is not an option of an event",
                        "choose from `delay = 2`, `from_start`, `priority = 1`, `cancellable` and `early_values`",
                    ));
                }
            }
        }
        for binding in bindings(&typed.assignments) {
            let symbol = self.assignable(&binding.name)?;
            if event.assignments.iter().any(|(other, _)| *other == symbol) {
                return Err(self.error(
                    binding.name.span,
                    format!("this event sets `{symbol}` twice"),
                    "remove one of them",
                ));
            }
            event.assignments.push((symbol, self.lower(self.value(binding)?, None, Some(&mut event.draws))?));
        }
        self.check_draws(&event.draws, &Vec::from_iter(event.expressions()), span)?;
        if typed.timing != Timing::AtRate {
            self.model.events.push(event);
            return Ok(());
        }
        if let Some(binding) = bindings(&typed.assignments).find(|binding| self.species(&binding.name).is_err()) {
            let remedy = format!("declare it with its start: `variable {} = 1`", binding.name.text);
            return Err(self.name_error(&binding.name, "changes at random times, and has no first value", remedy));
        }
        let rate = self.expression(&typed.trigger)?;
        self.model.random_events.push(RandomEvent { rate, event });
        Ok(())
    }

    fn assignable(&mut self, name: &Name) -> Resolved<Symbol> {
        let fits = |role: Role| matches!(role, Role::Species(_) | Role::Parameter(_));
        if !self.names.role(&name.text).is_some_and(fits) {
            return Err(self.unknown(name, "a species or a parameter", fits));
        }
        if self.species(name).is_ok_and(|species| self.model.red_noise(species).is_some()) {
            return Err(self.name_error(name, "is a noise, and cannot be set", "set a parameter that multiplies it"));
        }
        if self.counts.contains(&*name_key(&name.text)) {
            let problem = "fixes a count in an interaction, and cannot change during a run";
            return Err(self.name_error(name, problem, "write one interaction for each count, and switch their rates"));
        }
        Ok(self.names.entry(name).symbol.clone())
    }
}
