//! What a jump does to the `tangents`.
//!
//! A jump where g(x, t) = 0 moves by dτ = −g_x·S/(g_x·f + g_t). With f⁻ and f⁺ the velocities on its two sides and
//! h(x, t) the new state, S⁺ = h_x·(S⁻ + f⁻·dτ) + (h_t − f⁺)·dτ. Switches and events of one instant are taken one by one.
//! That is no derivative where the path grazes the boundary, or where jumps coincide that a direction would part.

use std::collections::HashMap;
use std::rc::Rc;

use super::field::Field;
use super::tangents::Tangents;
use crate::algebra::{Expr, Symbol};
use crate::compile::{Gradient, add_tangents};
use crate::derive::System;
use crate::solve::events::{Events, is_true};

/// The relative error to which a jump is located. Jumps that are nearer than this coincide.
const LOCATED: f64 = 1e-8;
/// The time within which a jump is at the very start.
const INSTANT: f64 = 1e-20;
/// A crossing grazes if its shift changes by this share within the error of its time.
const GRAZING: f64 = 1e-2;
/// Two shifts that differ by less than this share are the same.
const SAME_SHIFT: f64 = 1e-6;

#[derive(Clone)]
pub(super) struct Saltation {
    /// By switch.
    arguments: Vec<Gradient>,
    actions: Vec<Action>,
    /// The time and the shift of the last jump that had an effect.
    latest: Option<(f64, Vec<f64>)>,
}

#[derive(Clone)]
struct Action {
    /// The place of its condition among those that are watched, unless its time is fixed.
    condition: Option<usize>,
    has_early_values: bool,
    assignments: Vec<(usize, Gradient)>,
}

/// How things stand within an instant.
#[derive(Clone)]
struct Side {
    point: Vec<f64>,
    /// By variable, and then 1 for the time.
    velocity: Vec<f64>,
    tangents: Vec<f64>,
}

/// What has set an event off: the shift of its time by direction, and how things stood.
type Cause = Rc<(Vec<f64>, Side)>;

impl Side {
    /// A function's derivatives by the directions at a fixed time, and its rate of change.
    fn derivatives(&self, function: &mut Gradient, width: usize) -> (Vec<f64>, f64) {
        let (mut sums, mut rate) = (vec![0.0; width], 0.0);
        for (at, derivative) in function.at(&self.point).1.filter(|(at, _)| *at < self.velocity.len()) {
            add_tangents(std::slice::from_mut(&mut rate), derivative, &self.velocity[at..=at]);
            add_tangents(&mut sums, derivative, self.tangents.get(at * width..(at + 1) * width).unwrap_or_default());
        }
        (sums, rate)
    }

    /// The shift by direction of the time at which `argument` has its present value. It is not finite if that stands still.
    fn shift(&self, argument: &mut Gradient, width: usize) -> Vec<f64> {
        let (sums, rate) = self.derivatives(argument, width);
        sums.into_iter().map(|sum| if sum == 0.0 && rate != 0.0 { 0.0 } else { -sum / rate }).collect()
    }

    /// How things stood a short time before, where the field is at this point.
    fn earlier(&self, field: &mut Field, by: f64) -> Self {
        let mut side = self.clone();
        field.point.iter_mut().zip(&self.velocity).for_each(|(value, rate)| *value -= by * rate);
        side.turn(field, &[]);
        field.point.copy_from_slice(&self.point);
        side
    }

    /// The shift of a crossing, and whether the path grazes the boundary, so that the shift cannot be trusted.
    ///
    /// Where the gradient is zero, as that of x³ is, the shift is its limit along the path.
    fn crossing(&self, field: &mut Field, argument: &mut Gradient, width: usize) -> (Vec<f64>, bool) {
        let (mut shift, rate) = (self.shift(argument, width), self.derivatives(argument, 0).1.abs());
        if shift.iter().all(|share| *share == 0.0) {
            return (shift, false);
        }
        let terms = argument.at(&self.point).1.filter(|(at, _)| *at < self.velocity.len());
        let size: f64 = terms.map(|(at, derivative)| (derivative * self.point[at]).abs()).sum();
        let error = (LOCATED * field.time().max(if rate > 0.0 { size / rate } else { 0.0 })).max(INSTANT);
        if rate == 0.0 {
            shift = self.earlier(field, error / 2.0).shift(argument, width);
        }
        let before = self.earlier(field, error).shift(argument, width);
        let is_transversal = agree(&shift, &before, GRAZING, field.time());
        (shift, !is_transversal)
    }

    /// Takes up the field's velocity, which sets in `shift` later. Returns whether it has jumped.
    fn turn(&mut self, field: &mut Field, shift: &[f64]) -> bool {
        let (mut jump, mut speed) = (0.0_f64, 0.0_f64);
        for (rate, &variable) in field.velocities().into_iter().zip(&field.moving) {
            let loss = std::mem::replace(&mut self.velocity[variable], rate) - rate;
            if loss != 0.0 {
                add_tangents(&mut self.tangents[variable * shift.len()..][..shift.len()], loss, shift);
            }
            (jump, speed) = (jump.max(loss.abs()), speed.max(rate.abs()));
        }
        self.point.copy_from_slice(&field.point);
        jump > LOCATED * speed
    }
}

/// Whether two shifts of a jump at `t` differ by no more than a share, or than the error of that time.
fn agree(a: &[f64], b: &[f64], share: f64, t: f64) -> bool {
    a.iter().zip(b).all(|(a, b)| (a - b).abs() <= share * a.abs().min(b.abs()) + LOCATED * t)
}

/// Notes a jump, and returns whether some direction parts it from the one before. Their order would then matter.
fn parts_from(latest: &mut Option<(f64, Vec<f64>)>, t: f64, shift: &[f64]) -> bool {
    let before = latest.replace((t, shift.to_vec()));
    before.is_some_and(|(then, other)| t - then <= LOCATED * t && !agree(shift, &other, SAME_SHIFT, t))
}

/// Gives `cause` to each condition that has turned true.
fn note_causes(field: &mut Field, held: &mut Vec<f64>, causes: &mut [Option<Cause>], cause: impl Fn() -> Cause) {
    let now = field.conditions().to_vec();
    for ((before, now), known) in held.iter().zip(&now).zip(causes) {
        if !is_true(*before) && is_true(*now) {
            *known = Some(cause());
        }
    }
    *held = now;
}

impl Saltation {
    pub fn new(system: &System, field: &Field, events: &Events) -> Self {
        let places: HashMap<&Symbol, usize> = field.symbols.iter().zip(0..).collect();
        let gradient = |expr: &Expr| Gradient::new(expr, &|symbol| places.get(symbol).copied());
        let conditions: HashMap<usize, usize> = events.watched_events().zip(0..).collect();
        let actions = system.events.iter().enumerate().map(|(index, event)| Action {
            condition: conditions.get(&index).copied(),
            has_early_values: event.early_values,
            assignments: event.assignments.iter().map(|(target, value)| (places[target], gradient(value))).collect(),
        });
        Self {
            arguments: field.switches.all_arguments().map(gradient).collect(),
            actions: actions.collect(),
            latest: None,
        }
    }

    /// Whether the time is on the boundary of a switch that some direction moves.
    fn has_moving_time(&mut self, field: &Field, side: &Side, width: usize) -> bool {
        self.arguments.iter_mut().enumerate().any(|(switch, argument)| {
            field.point[field.switches.slot(switch)].fract() == 0.0
                && field.switches.argument(switch).contains(&Symbol::time())
                && side.shift(argument, width).iter().any(|share| *share != 0.0)
        })
    }

    /// Carries the tangents over the instant at which the field has arrived, and leaves that at the last of the states.
    ///
    /// `runs` has each event of the instant with the state after it. Returns whether the tangents are still known.
    pub fn cross(
        &mut self,
        field: &mut Field,
        tangents: &mut Tangents,
        runs: impl ExactSizeIterator<Item = (usize, Vec<f64>)>,
        is_start: bool,
    ) -> bool {
        let (width, variables, t) = (tangents.width, field.state().len(), field.time());
        if is_start {
            field.switches.settle(&mut field.point);
        }
        let (mut velocity, fixed) = (vec![0.0; variables], vec![0.0; width]);
        velocity.push(1.0);
        let mut side = Side { point: field.point.clone(), velocity, tangents: std::mem::take(&mut tangents.values) };
        side.turn(field, &fixed);
        let mut held = field.conditions().to_vec();
        let mut causes = vec![None; held.len()];

        let (moved, has_events) = (field.switches.moved(&field.point), runs.len() > 0);
        // No crossing tells how an event moves whose time is that of the start.
        let mut is_known = !(is_start && has_events && self.has_moving_time(field, &side, width));
        for (done, &(switch, cell)) in moved.iter().enumerate() {
            let (shift, grazes) = side.crossing(field, &mut self.arguments[switch], width);
            field.point[field.switches.slot(switch)] = cell;
            field
                .switches
                .settle_where(&mut field.point, |other| moved[done + 1..].iter().all(|later| later.0 != other));
            if side.turn(field, &shift) || has_events {
                is_known &= !grazes && !parts_from(&mut self.latest, t, &shift);
            }
            note_causes(field, &mut held, &mut causes, || Rc::new((shift.clone(), side.clone())));
        }

        let scheduled: Cause = Rc::new((fixed, side.clone()));
        for (event, state) in runs {
            let action = &mut self.actions[event];
            let cause = action.condition.and_then(|condition| causes[condition].clone());
            is_known &= cause.is_some() || action.condition.is_none() || is_start;
            let (shift, triggered) = &*cause.unwrap_or_else(|| Rc::clone(&scheduled));
            is_known &= !parts_from(&mut self.latest, t, shift);
            let source = if action.has_early_values { triggered } else { &side };
            let rows = action.assignments.iter_mut().map(|(target, value)| {
                let (mut row, rate) = source.derivatives(value, width);
                add_tangents(&mut row, rate - side.velocity[*target], shift);
                (*target, row)
            });
            for (target, row) in rows.collect::<Vec<_>>() {
                side.tangents[target * width..][..width].copy_from_slice(&row);
            }
            field.state().copy_from_slice(&state);
            field.switches.settle(&mut field.point);
            side.turn(field, shift);
            note_causes(field, &mut held, &mut causes, || Rc::new((shift.clone(), side.clone())));
        }
        tangents.values = side.tangents;
        tangents.renew_sources();
        is_known && tangents.values.iter().all(|value| value.is_finite())
    }
}
