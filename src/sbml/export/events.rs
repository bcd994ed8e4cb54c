//! Events as SBML events that other tools fire when we do.
//!
//! `X == 3` holds for an instant, and their solvers look only for a trigger that stays true. So such an event becomes
//! two, on `X >= 3` and on `X <= 3`. A jump past 3 turns one of those too, so both assign only where X is near 3.

use std::collections::HashSet;

use super::markup::Markup;
use super::{Dialect, assign};
use crate::algebra::{Constant, Expr, Function, Substitution, Symbol};
use crate::error::Diagnostic;
use crate::model::{Event, Model, Trigger};
use crate::sbml::extras;

/// Two sides count as equal within this share. Root finders come much nearer.
const NEAR: f64 = 1e-6;

/// The time, and the species that change continuously.
fn moving(model: &Model, dialect: Dialect) -> HashSet<Symbol> {
    let reacting = model.interactions.iter().flat_map(|interaction| interaction.change()).map(|(species, _)| species);
    let solved = model.constraints.iter().flat_map(|constraint| &constraint.change).map(|(species, _)| *species);
    let species = reacting.chain(solved).chain(model.equations.iter().map(|equation| equation.species));
    let species = species.map(|at| &model.species[at]).filter(|species| species.continuous || !dialect.is_for_jumps());
    species.map(|species| species.symbol.clone()).chain([Symbol::time()]).collect()
}

/// Whether it changes other than by jumps.
fn moves(expr: &Expr, moving: &HashSet<Symbol>) -> bool {
    match expr.as_call() {
        Some((function, _)) if function.is_whole() => false,
        _ => expr.as_symbol().is_some_and(|s| moving.contains(s)) || expr.operands().iter().any(|e| moves(e, moving)),
    }
}

/// Each `==` and `!=` of a condition that turns for only an instant.
fn instants<'a>(condition: &'a Expr, moving: &HashSet<Symbol>) -> Vec<&'a Expr> {
    let mut found = Vec::new();
    condition.visit(&mut |part| {
        if let Some((Function::Equal | Function::NotEqual, sides)) = part.as_call()
            && sides.iter().any(|side| moves(side, moving))
        {
            found.push(part);
        }
    });
    found
}

fn requires(condition: &Expr, part: &Expr) -> bool {
    condition == part
        || matches!(condition.as_call(), Some((Function::And, both)) if both.iter().any(|one| requires(one, part)))
}

/// The one equality that an event waits for, with its sides, if the event can be written as two.
fn awaited<'a>(event: &'a Event, moving: &HashSet<Symbol>) -> Option<(&'a Expr, [&'a Expr; 2])> {
    let condition = event.trigger.expression();
    let &[equality] = &instants(condition, moving)[..] else { return None };
    let (Function::Equal, [left, right]) = equality.as_call()? else { return None };
    (requires(condition, equality) && event.delay.is_none()).then_some((equality, [left, right]))
}

pub(super) fn warnings(model: &Model, dialect: Dialect) -> Vec<Diagnostic> {
    let moving = moving(model, dialect);
    let is_left =
        |event: &&Event| !instants(event.trigger.expression(), &moving).is_empty() && awaited(event, &moving).is_none();
    let warning = |event: &Event| {
        Diagnostic::warning("this event waits for an equality, which other tools may miss in the export")
            .at(event.place.clone())
            .fix("write it with `>=` or `<=`, or with one `==`, no `or` and no delay")
    };
    model.events.iter().filter(is_left).map(warning).collect()
}

/// An equality as two sides that cross, and as a condition that holds near it.
struct Crossing {
    sides: [Expr; 2],
    is_near: Expr,
}

fn within(difference: Expr, scale: Expr) -> Expr {
    Expr::call(Function::LessEqual, [Expr::call(Function::Abs, [difference]), Expr::from_f64(NEAR) * scale])
}

impl Crossing {
    fn of([left, right]: [&Expr; 2], constants: &Substitution) -> Self {
        let is_level = |side: &&Expr| side.substitute(constants).to_f64().is_some_and(|value| value != 0.0);
        let size = |side: &Expr| Expr::call(Function::Abs, [side.clone()]);
        let scale = [left, right].into_iter().find(is_level).map_or_else(|| Expr::one() + size(right), size);
        Self { sides: [left.clone(), right.clone()], is_near: within(left - right, scale) }
    }

    /// For `mod(u, p) - c`, which need not change its sign: sin(π(u − c)/p) has the same zeros if 0 ≤ c/p < 1.
    fn of_remainder(difference: &Expr, moving: &HashSet<Symbol>) -> Option<Self> {
        let terms = difference.spread();
        terms.iter().flat_map(|term| term.factors().1.iter().map(move |factor| (term, factor))).find_map(
            |(term, floor)| {
                let (Function::Floor, [turns]) = floor.as_call()? else { return None };
                let period = -(term / floor);
                let rest = terms.iter().filter(|other| *other != term).map(|other| -(other / &period));
                let phase = Expr::sum(rest.chain(turns.spread()));
                if phase.symbols().iter().chain(&period.symbols()).any(|symbol| moving.contains(symbol)) {
                    return None;
                }
                let wave = Expr::call(Function::Sin, [Expr::constant(Constant::Pi) * (turns - &phase)]);
                let bounds = [[Expr::zero(), phase.clone()], [phase, Expr::one()]];
                let bounds = [Function::LessEqual, Function::Less]
                    .into_iter()
                    .zip(bounds)
                    .map(|(f, sides)| Expr::call(f, sides));
                let is_near = bounds
                    .filter(|bound| !bound.is_one())
                    .fold(within(wave.clone(), Expr::one()), |all, bound| Expr::call(Function::And, [all, bound]));
                Some(Self { sides: [wave, Expr::zero()], is_near })
            },
        )
    }
}

/// The model's events, with each that waits for an equality as two.
pub(super) fn portable(model: &Model, dialect: Dialect, constants: &Substitution) -> Vec<Event> {
    let moving = moving(model, dialect);
    let split = |event: &Event| {
        let Some((equality, sides)) = awaited(event, &moving) else { return vec![event.clone()] };
        let Crossing { sides, is_near } =
            Crossing::of_remainder(&(sides[0] - sides[1]), &moving).unwrap_or_else(|| Crossing::of(sides, constants));
        let with = |stand_in: &Expr| {
            event.trigger.expression().replace(&mut |part| (part == equality).then(|| stand_in.clone()))
        };
        let holds = with(&is_near);
        let guarded = |(target, value): &(Symbol, Expr)| {
            (target.clone(), Expr::call(Function::If, [holds.clone(), value.clone(), Expr::symbol(target)]))
        };
        let trigger = Trigger::When(with(&Expr::call(Function::GreaterEqual, sides.clone())));
        let rising = Event { trigger, assignments: event.assignments.iter().map(guarded).collect(), ..event.clone() };
        // It has no other condition, and waits for a change. Else both would fire while the two sides rest together.
        let trigger = Trigger::When(Expr::call(Function::LessEqual, sides));
        vec![rising.clone(), Event { trigger, from_start: false, ..rising }]
    };
    model.events.iter().flat_map(split).collect()
}

pub(super) fn write(markup: &mut Markup, id: &str, event: &Event, rank: Option<Expr>, constants: &Substitution) {
    let at_least = |a: &Expr, b: &Expr| Expr::call(Function::GreaterEqual, [a.clone(), b.clone()]);
    let (condition, from_start) = match &event.trigger {
        // A time before the start never comes.
        Trigger::At(time) if time.substitute(constants).to_f64().is_some_and(|time| time < 0.0) => {
            (Expr::call(Function::And, [at_least(&Expr::time(), time), at_least(time, &Expr::zero())]), true)
        }
        Trigger::At(time) => (at_least(&Expr::time(), time), true),
        Trigger::When(condition) => (Markup::condition(condition), event.from_start),
    };
    markup.element("event", &[("id", id), ("useValuesFromTriggerTime", &event.early_values.to_string())], |markup| {
        let (held, persistent) = ((!from_start).to_string(), (!event.cancellable).to_string());
        markup.formula("trigger", &[("initialValue", &held), ("persistent", &persistent)], &condition);
        if let Some(priority) = &event.priority {
            markup.formula("priority", &[], priority);
        }
        if let Some(rank) = rank {
            markup.element("priority", &[], |markup| {
                markup.element("annotation", &[], |markup| markup.empty("rank", &[("xmlns", extras::NAMESPACE)]));
                markup.math(&rank);
            });
        }
        if let Some(delay) = &event.delay {
            markup.formula("delay", &[], delay);
        }
        markup.list("listOfEventAssignments", &event.assignments, |markup, (symbol, value)| {
            assign(markup, "eventAssignment", "variable", symbol, value);
        });
    });
}
