//! A model as a tidy `.scheme` file.

use std::collections::HashMap;

use unicode_width::UnicodeWidthStr;

use crate::algebra::{Dialect, Expr, Printer, Symbol};
use crate::model::{Equation, Event, Interaction, Model, NoiseKind, RandomEvent, Trigger, draw_calls};

/// Declarations are wrapped at this column.
const WIDTH: usize = 100;
/// Inferred interactions that a note lists.
const LISTED: usize = 100;
/// Only so many `let` names are put back into formulas, since each part is compared with each of them.
const RESTORED_NAMES: usize = 200;

/// `X + Y -> 2Y`, and `: d`.
pub(super) fn interaction_line<D: Dialect>(
    model: &Model,
    printer: &Printer<D>,
    interaction: &Interaction,
) -> [String; 2] {
    if let Some(wait) = &interaction.random.wait {
        return [model.interaction_text(interaction), format!("after {}", printer.print(&wait.written(printer)))];
    }
    let forward = model.typed_coefficient(interaction);
    let coefficients =
        Vec::from_iter([&forward].into_iter().chain(&interaction.reverse).map(|rate| printer.print(rate)));
    [model.interaction_text(interaction), format!(": {}", coefficients.join(", "))]
}

/// One line for each, with the colons aligned.
pub(super) fn interaction_lines(model: &Model, interactions: &[Interaction]) -> Vec<String> {
    let printer = model.printer();
    let lines: Vec<[String; 2]> =
        interactions.iter().map(|interaction| interaction_line(model, &printer, interaction)).collect();
    let column = lines.iter().map(|[sides, _]| sides.width()).filter(|&width| width <= WIDTH / 2).max().unwrap_or(0);
    lines
        .iter()
        .map(|[sides, rates]| format!("{sides}{} {rates}", " ".repeat(column.saturating_sub(sides.width()))))
        .collect()
}

/// The statements that make a model random besides its interactions: noises, the equations that go with them, and random events.
pub(crate) fn noise_lines(model: &Model) -> Vec<String> {
    if !model.has_randomness() {
        return Vec::new();
    }
    let writer = SchemeWriter { model, printer: model.printer(), initial: HashMap::new() };
    let equations = model.continuous_equations().filter_map(|equation| writer.equation(equation));
    writer
        .noises()
        .into_iter()
        .chain(equations)
        .chain(model.random_events.iter().map(|random| writer.random_event(random)))
        .collect()
}

/// What the noise of a model's equations rests on: the interactions that were inferred, unless the reader has
/// them already, and the choices that could have gone another way. It is empty if nothing was inferred.
pub(crate) fn inference(model: &Model, lists_interactions: bool) -> String {
    let inferred: Vec<Interaction> =
        model.interactions.iter().filter(|interaction| interaction.from_equation).cloned().collect();
    let mut text = String::new();
    if model.why_no_noise().is_some() {
        return text;
    }
    let indented = |line: &String| format!("  {line}\n");
    if lists_interactions && !inferred.is_empty() {
        text.push_str("The noise rests on these interactions, inferred from the equations:\n");
        text.extend(interaction_lines(model, &inferred[..inferred.len().min(LISTED)]).iter().map(indented));
        if inferred.len() > LISTED {
            text += &format!("  and {} more, which `convert --to scheme` shows\n", inferred.len() - LISTED);
        }
    }
    let remarks = model.remarks.lines();
    if !remarks.is_empty() {
        text.push_str("The model could be read another way, with the same ODE and other noise:\n");
        text.extend(remarks.iter().map(indented));
        text.push_str("For another reading, edit the interactions that `convert --to scheme` writes.\n");
    }
    text
}

/// How the equations of populations are written.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Equations {
    AsInteractions,
    AsWritten,
}

/// A file that parses back to the same model.
pub(crate) fn scheme(model: &Model, equations: Equations) -> String {
    let writer = SchemeWriter { model, printer: model.printer(), initial: model.initial_definitions() };
    let description =
        wrap("#", model.description.split_whitespace().map(|word| word.replace(char::is_control, "")), " ");
    let paragraphs = [[description, writer.declarations()].concat(), writer.dynamics(equations), writer.study()];
    let paragraphs = paragraphs.iter().filter(|lines| !lines.is_empty()).map(|lines| lines.join("\n") + "\n");
    paragraphs.collect::<Vec<_>>().join("\n")
}

/// Lines that each start with `keyword`, and hold as many `items` as fit.
fn wrap(keyword: &str, items: impl Iterator<Item = String>, separator: &str) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for item in items {
        match lines.last_mut().filter(|line| line.width() + separator.len() + item.width() <= WIDTH) {
            Some(line) => line.extend([separator, &item]),
            None => lines.push(format!("{keyword} {item}")),
        }
    }
    lines
}

struct SchemeWriter<'a> {
    model: &'a Model,
    printer: Printer,
    /// The initial value of each species, in parameters alone.
    initial: HashMap<Symbol, Expr>,
}

impl SchemeWriter<'_> {
    fn assignment(&self, name: &str, value: &Expr) -> String {
        format!("{name} = {}", self.printer.print(value))
    }

    fn declarations(&self) -> Vec<String> {
        let model = self.model;
        let mut lines = Vec::new();
        let species = Vec::from_iter(
            model.species.iter().enumerate().filter(|(at, _)| model.red_noise(*at).is_none()).map(|(_, own)| own),
        );
        for run in species.chunk_by(|a, b| a.continuous == b.continuous) {
            let items = run.iter().map(|species| self.assignment(species.symbol.name(), &species.initial));
            lines.extend(wrap(if run[0].continuous { "variable" } else { "species" }, items, ", "));
        }
        let parameters = model.parameters.iter().map(|parameter| match &parameter.value {
            Some(value) => self.assignment(parameter.symbol.name(), &value.substitute(&self.initial)),
            None => parameter.symbol.to_string(),
        });
        lines.extend(wrap("param", parameters, ", "));
        let controls = model
            .controls
            .iter()
            .map(|c| format!("{} in {}..{}", c.symbol, self.printer.print(&c.lower), self.printer.print(&c.upper)));
        lines.extend(wrap("control", controls, ", "));
        lines.extend(self.noises());
        // An SBML id that had to be renamed is defined as its new name, which needs no line.
        let is_renamed = |name: &str, value: &Expr| {
            name == "t" || value.as_symbol().is_some_and(|symbol| symbol.name().trim_end_matches('_') == name)
        };
        let definitions = model.definitions.iter().filter(|(name, value)| !is_renamed(name, value));
        for (name, value) in definitions {
            // Only its parts get their names back, or it would be defined as itself.
            let value = value.with_operands(value.operands().iter().map(|part| self.named(part)).collect());
            lines.push(format!("let {}", self.assignment(name, &value)));
        }
        for function in &model.functions {
            let symbols = model.unused_symbols(&function.arguments);
            let names: Vec<&str> = symbols.iter().map(Symbol::name).collect();
            let head = format!("let {}({})", function.name, names.join(", "));
            lines.push(self.assignment(&head, &function.at(symbols.iter().map(Expr::symbol).collect())));
        }
        for (keyword, setting) in [("volume", &model.volume), ("until", &model.until)] {
            lines.extend(setting.iter().map(|value| format!("{keyword} {}", self.printer.print(value))));
        }
        lines
    }

    fn noises(&self) -> Vec<String> {
        let statement = self.model.noise_groups().map(|group| {
            let names = Vec::from_iter(group.iter().map(|noise| noise.symbol.name())).join(", ");
            let constant = self.printer.print(group[0].constant());
            match &group[0].kind {
                NoiseKind::Red { .. } => format!("noise {names} = red(tau = {constant})"),
                NoiseKind::Gamma { .. } => format!("noise {names} = gamma(sd = {constant})"),
                NoiseKind::White { is_stratonovich, correlation, .. } => {
                    let sense = is_stratonovich.then(|| "stratonovich".to_owned());
                    let options = Vec::from_iter(
                        sense.into_iter().chain((!correlation.is_zero()).then(|| format!("correlation = {constant}"))),
                    );
                    format!("noise {names}{}{}", if options.is_empty() { "" } else { " with " }, options.join(", "))
                }
            }
        });
        statement.collect()
    }

    /// `None` for that of a red noise, which its statement implies.
    fn equation(&self, equation: &Equation) -> Option<String> {
        let (model, species) = (self.model, &self.model.species[equation.species].symbol);
        let line = self.assignment(&format!("{species}'"), &self.named(&model.typed_right(equation)));
        // Births and deaths that cancel in the drift still add to the noise, so both are written.
        let cancelled = model.cancelled_births.get(&equation.species).map(|rate| Expr::symbol(species).scaled(rate));
        model.red_noise(equation.species).is_none().then(|| match cancelled.map(|births| self.printer.print(&births)) {
            Some(births) => format!("{line} + {births} - {births}"),
            None => line,
        })
    }

    fn random_event(&self, RandomEvent { rate, event }: &RandomEvent) -> String {
        format!("at rate {}: {}", self.printer.print(&self.named(rate)), self.assignments(event).join(", "))
    }

    fn assignments(&self, event: &Event) -> Vec<String> {
        let calls = draw_calls(&event.draws, &self.printer);
        event
            .assignments
            .iter()
            .map(|(symbol, value)| self.assignment(symbol.name(), &value.substitute(&calls)))
            .collect()
    }

    fn dynamics(&self, equations: Equations) -> Vec<String> {
        let model = self.model;
        // A term that is no one-step process has no faithful interaction, so its model keeps its equations.
        let is_process = model
            .interactions
            .iter()
            .all(|interaction| !interaction.from_equation || interaction.why_no_noise.is_none());
        let convert = equations == Equations::AsInteractions && is_process;
        let shown = model.interactions.iter().filter(|interaction| convert || !interaction.from_equation);
        let shown: Vec<Interaction> = shown.map(|interaction| self.with_names(interaction)).collect();
        let mut lines = interaction_lines(model, &shown);
        for (line, interaction) in lines.iter_mut().zip(&shown) {
            if interaction.why_no_noise.is_some() {
                line.push_str("  # a net rate, for the ODE alone");
            }
        }
        let kept = model.equations.iter().filter(|equation| !convert || model.is_flow(equation));
        lines.extend(kept.filter_map(|equation| self.equation(equation)));
        let fast_reactions = model.fast_reactions();
        for constraint in &model.constraints {
            let print = |expr: &Expr| self.printer.print(&self.named(expr));
            if constraint.is_fast {
                lines.extend(fast_reactions(constraint).iter().map(|([reactants, products], rate)| {
                    format!("fast {} => {} : {}", model.side_text(reactants), model.side_text(products), print(rate))
                }));
            } else {
                let variable = &model.species[constraint.change[0].0].symbol;
                lines.push(format!("solve {variable}: {} = 0", print(&constraint.residual)));
            }
        }
        lines.extend(model.events.iter().map(|event| self.event(event)));
        lines.extend(model.random_events.iter().map(|random| self.random_event(random)));
        lines
    }

    fn with_names(&self, interaction: &Interaction) -> Interaction {
        let reverse = interaction.reverse.as_ref().map(|reverse| self.named(reverse));
        Interaction { forward: self.named(&interaction.forward), reverse, ..interaction.clone() }
    }

    /// `expr` with each part that a `let` names put back as that name.
    fn named(&self, expr: &Expr) -> Expr {
        expr.replace(&mut |part| {
            let mut definitions = self.model.definitions.iter().take(RESTORED_NAMES);
            let (name, _) = definitions.find(|(name, value)| value == part && part.size() > 1 && name != "t")?;
            Some(Expr::symbol(&Symbol::new(name)))
        })
    }

    fn event(&self, event: &Event) -> String {
        let trigger = match &event.trigger {
            Trigger::At(time) => format!("at {}", self.assignment("t", time)),
            Trigger::When(condition) => format!("when {}", self.printer.print(condition)),
        };
        let can_interleave = self.model.events.len() > 1 || event.delay.is_some();
        let flags = [
            (event.from_start && matches!(event.trigger, Trigger::When(_)), "from_start"),
            (event.cancellable && can_interleave, "cancellable"),
            (event.early_values && can_interleave, "early_values"),
        ];
        let flags = flags.into_iter().filter(|(is_set, _)| *is_set).map(|(_, flag)| flag.to_owned());
        let values = [("delay", &event.delay), ("priority", &event.priority)];
        let values = values.into_iter().filter_map(|(name, value)| Some(self.assignment(name, value.as_ref()?)));
        let options: Vec<String> = flags.chain(values).collect();
        let options = if options.is_empty() { String::new() } else { format!(" with {}", options.join(", ")) };
        let assignments = self.assignments(event);
        let comment = if assignments.is_empty() { "# sets nothing: " } else { "" };
        format!("{comment}{trigger}{options}: {}", assignments.join(", "))
    }

    fn study(&self) -> Vec<String> {
        let model = self.model;
        let goal = |cost: &Expr| match model.maximizes {
            true => format!("maximize {}", self.printer.print(&-cost)),
            false => format!("minimize {}", self.printer.print(cost)),
        };
        let mut lines: Vec<String> = model.cost.iter().map(goal).collect();
        lines.extend(wrap(
            "target",
            model.target.iter().map(|(species, value)| self.assignment(model.species[*species].symbol.name(), value)),
            ", ",
        ));
        for scenario in &model.scenarios {
            let values: Vec<String> =
                scenario.values.iter().map(|(name, value, _)| self.assignment(name, value)).collect();
            // Families and counts are written out at one size, which a scenario can no longer change.
            let resizes = scenario.values.iter().any(|(name, ..)| model.is_structural(name));
            let comment = if resizes { "# resizes a family: " } else { "" };
            lines.push(format!("{comment}scenario {}: {}", scenario.name, values.join(", ")));
        }
        lines.extend(
            model.tex.iter().map(|(symbol, tex)| format!("tex {symbol} = \"{}\"", tex.replace(['"', '\n'], " "))),
        );
        lines
    }
}
