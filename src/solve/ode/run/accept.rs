//! What follows each step: its checks, its rows, and what it says about the next one.

use super::{Attempt, COINCIDENT, IMPLICIT_SHARE, Phase, has_negative};
use crate::error::{Diagnostic, Result};
use crate::solve::ode::crossing::EventLocator;
use crate::solve::ode::failure::{self, time_text};
use crate::solve::ode::field::Field;
use crate::solve::ode::stepper::Method;
use crate::solve::ode::tolerance::DRIFT;

/// The share of a step that overshot with which it is tried again.
const RETREAT: f64 = 0.1;

/// Once a variable is lost, steps may be so long that no review sees it grow. One over this share of the span gets a look.
const LONG_STEP: f64 = 0.01;
pub(super) const UNDERFLOW_REMEDY: &str = "write the model for its logarithm, or add a small inflow";

/// A step that has been taken, and whose rows are being given.
#[derive(Clone, Copy, Default)]
pub(super) struct Step {
    /// The time that the stepper has reached, and that of the first jump on its way, or else the same.
    reached: f64,
    end: f64,
    has_jump: bool,
    /// Rows from this time on come after the jump.
    pub cutoff: f64,
    /// Whether error has made a variable negative.
    has_noise: bool,
}

impl Attempt<'_> {
    /// Looks for a jump in the step that has just been taken, and for reasons to take it again.
    pub(super) fn inspect(&mut self, reached: f64) -> Result<Phase> {
        let Self { field, stepper, events, memory, t, position, .. } = self;
        let (start, mut change) = (*t, None);
        let has_varying_delay = field.history.as_ref().is_some_and(|history| history.has_varying_delay());
        if reached > start
            && (has_varying_delay || !field.switches.is_empty() || events.watched_conditions().next().is_some())
        {
            change = EventLocator { field, events, memory, stepper }.first_change((start, position), reached);
        }
        let end = change.unwrap_or(reached);
        let is_negative = has_negative(self.stepper.at(end));
        if (is_negative && self.has_overshot(end)) || self.has_passed_pole(end) {
            self.field.go_to(&self.position, start);
            return Ok(Phase::Restart(RETREAT * if end > start { end - start } else { self.stepper.next_step() }));
        }
        if self.field.history.is_some() && !self.remember(end)? {
            self.field.go_to(&self.position, start);
            return Ok(Phase::Restart((end - start) / 2.0));
        }
        self.tolerances.note(self.stepper.at(end));
        let has_noise = is_negative && self.sort_negatives(end);
        let is_closed = change.and_then(|_| {
            self.field.go_to(self.stepper.at(end), end);
            self.field.triggers_on_boundary()
        });
        let cutoff = is_closed.map_or(end, |is_closed| end * (1.0 + if is_closed { -COINCIDENT } else { COINCIDENT }));
        self.last_step = Step { reached, end, has_jump: change.is_some(), cutoff, has_noise };
        Ok(Phase::Interpolate)
    }

    /// Adds the step to the history, unless it was too long for a lag.
    fn remember(&mut self, end: f64) -> Result<bool> {
        let Self { field, stepper, tolerances, t: start, position, .. } = self;
        field.go_to(stepper.at(end), end);
        let Field { history: Some(history), point, moving, .. } = field else { return Ok(true) };
        history.check(point)?;
        let column = |source: usize| moving.partition_point(|&variable| variable < source);
        let values = |t: f64, sources: &[usize]| {
            let position = if t > *start { stepper.at(t) } else { &position[..] };
            sources.iter().map(|&source| position[column(source)]).collect()
        };
        history.push(end, values, |source, size| tolerances.allowed[column(source)].between(size, size))
    }

    /// Puts the field at an output time within the step.
    pub(super) fn interpolate(&mut self, time: f64) {
        let step = self.last_step;
        self.field.go_to(if time > self.t { self.stepper.at(time.min(step.end)) } else { &self.position }, time);
        self.stepper.set_tangents(&mut self.field, time.clamp(self.t, step.end));
    }

    /// Moves to the end of the step, and sees what that says about the next one.
    pub(super) fn accept(&mut self) -> Result<Phase> {
        let Step { reached, end, has_jump, has_noise, .. } = self.last_step;
        let Self { field, stepper, position, .. } = self;
        if let Some((trace, _)) = self.trace.as_mut().filter(|(trace, _)| end > trace.end()) {
            trace.push(end, |t, values| {
                field.go_to(if t > self.t { stepper.at(t) } else { position }, t);
                values.extend_from_slice(field.state());
            });
        }
        field.go_to(stepper.at(end), end);
        stepper.set_tangents(field, end);
        self.radicands.check(field)?;
        if end - self.t > LONG_STEP * (self.span.1 - self.span.0) && self.underflowed.contains(&true) {
            field.jacobian(&mut self.jacobian.values);
            self.watch_underflow(&Vec::from_iter(self.jacobian.diagonal()));
        }
        if has_jump && self.field.position().iter().any(|value| *value < 0.0) {
            // Error alone must not throw a switch at zero, as that of `mod(X, 2)` is.
            self.lift_noise();
        }
        if has_jump || end >= self.stop || end > self.stepper.time() || self.has_full_trace() {
            return Ok(Phase::Arrive);
        }
        self.field.switches.end_hysteresis(&self.field.point);
        if has_noise && self.lift_noise() {
            self.stepper.lift(&mut self.field);
            self.poles.iter_mut().for_each(|poles| poles.start(&self.field));
        }
        if self.field.manifold.is_some() && self.has_drifted()? {
            return Ok(Phase::Restart(self.stepper.next_step()));
        }
        self.t = reached;
        self.position.copy_from_slice(self.stepper.position());
        let is_due = self.steps.is_multiple_of(self.stiffness.method.steps_between_reviews());
        Ok(if is_due { self.review() } else { Phase::Step })
    }

    /// Whether the state has left its constraints. It is then put back.
    fn has_drifted(&mut self) -> Result<bool> {
        let field = &mut self.field;
        let (before, t) = (field.position(), field.time());
        field.manifold.iter_mut().try_for_each(|manifold| manifold.project(&mut field.point))?;
        let after = field.position();
        let is_far = |at: usize| {
            (after[at] - before[at]).abs()
                > DRIFT * self.tolerances.implicit_slack * self.tolerances.allowed[at].between(before[at], after[at])
        };
        let has_drifted = (0..before.len()).any(is_far);
        field.go_to(if has_drifted { &after } else { &before }, t);
        Ok(has_drifted)
    }

    /// Whether a step has taken a variable well below a zero that the model does not push it through.
    ///
    /// Error control misses this for X' = −X/(K + X) with a tiny K, whose rate is −1 on both sides.
    fn has_overshot(&mut self, t: f64) -> bool {
        let (field, position) = (&mut self.field, self.stepper.at(t));
        let negative: Vec<usize> =
            (0..position.len()).filter(|&at| self.tolerances.has_turned_negative(at, position[at])).collect();
        if negative.is_empty() {
            return false;
        }
        let mut at_zero = position.to_vec();
        negative.iter().for_each(|&column| at_zero[column] = 0.0);
        field.go_to(&at_zero, t);
        // One that is pushed through may pull the others after it.
        let velocity = field.velocities();
        negative.iter().all(|&column| velocity[column] >= 0.0)
    }

    fn has_passed_pole(&mut self, t: f64) -> bool {
        let Self { poles, field, stepper, .. } = self;
        poles.as_mut().is_some_and(|poles| poles.lie_between(field, (self.t, &self.position), (t, stepper.at(t))))
    }

    /// Notes the variables that the model has made negative, and returns whether error has made any so.
    fn sort_negatives(&mut self, t: f64) -> bool {
        let mut has_noise = false;
        for (column, &value) in self.stepper.at(t).iter().enumerate().filter(|(_, value)| **value < 0.0) {
            let variable = self.field.moving[column];
            if self.tolerances.is_noise(column, value) {
                has_noise |= -value > self.tolerances.allowed[column].absolute;
            } else if self.tolerances.mark_signed(column) && !self.system.continuous[variable] {
                let name = failure::name(self.system, variable);
                warn(
                    &mut self.warnings,
                    format!("`{name}` is negative by t = {}", time_text(t)),
                    "one of its losses goes on when it is zero; declare it as a `variable` if that is meant",
                );
            }
        }
        has_noise
    }

    /// Puts back to zero each variable that error alone has taken below it and that the model does not push down there.
    fn lift_noise(&mut self) -> bool {
        let field = &mut self.field;
        let (position, t) = (field.position(), field.time());
        let lifted = position.iter().enumerate().map(|(at, &x)| if self.tolerances.is_noise(at, x) { 0.0 } else { x });
        let mut lifted: Vec<f64> = lifted.collect();
        field.go_to(&lifted, t);
        for (column, rate) in field.velocities().into_iter().enumerate() {
            if rate < 0.0 {
                lifted[column] = position[column];
            }
        }
        field.go_to(&lifted, t);
        lifted != position
    }

    /// Looks at the stiffness and the tolerances.
    fn review(&mut self) -> Phase {
        let Self { field, stepper, .. } = self;
        field.measure_pace(&mut self.jacobian);
        if stepper.jacobian().is_none() {
            field.jacobian(&mut self.jacobian.values);
        }
        let (jacobian, step) = (stepper.jacobian().unwrap_or(&self.jacobian), stepper.next_step());
        let diagonal: Vec<f64> = jacobian.diagonal().collect();
        let has_changed = self.stiffness.review(step, jacobian, self.stop - field.time());
        self.tolerances.renew(field, step, &diagonal);
        self.watch_underflow(&diagonal);
        if self.tolerances.needs_strict_run {
            return Phase::Arrive;
        }
        let share = if self.stiffness.method == Method::Implicit { IMPLICIT_SHARE } else { 1.0 };
        if has_changed { Phase::Restart(share * step) } else { Phase::Step }
    }

    /// Warns when a population that has underflowed would grow again.
    fn watch_underflow(&mut self, diagonal: &[f64]) {
        let field = &self.field;
        for (column, &variable) in field.moving.iter().enumerate() {
            self.underflowed[column] |= self.tolerances.has_underflowed(column, field.point[variable]);
            if diagonal[column] > 0.0 && std::mem::take(&mut self.underflowed[column]) {
                let name = failure::name(self.system, variable);
                warn(
                    &mut self.warnings,
                    format!(
                        "`{name}` fell below 1e-297 before t = {}, so its recovery is not reliable",
                        time_text(field.time())
                    ),
                    UNDERFLOW_REMEDY,
                );
            }
        }
    }
}

/// Keeps the first warning of each kind.
fn warn(warnings: &mut Vec<Diagnostic>, message: String, remedy: &str) {
    Diagnostic::add_new_kinds(warnings, [Diagnostic::warning(message).fix(remedy)]);
}
