//! What follows each step: its checks, its rows, and what it says about the next one.

use super::{COINCIDENT, Ending, IMPLICIT_SHARE, Run};
use crate::error::{Diagnostic, Result};
use crate::solve::ode::crossing::Search;
use crate::solve::ode::domain::Moment;
use crate::solve::ode::failure::{self, moment};
use crate::solve::ode::field::Field;
use crate::solve::ode::stepper::{Method, Stepper};
use crate::solve::ode::tolerance::DRIFT;

/// The share of a step that overshot with which it is tried again.
const RETREAT: f64 = 0.1;

impl Run<'_, '_> {
    /// Deals with the step from `start` to `reached`: its jumps, its rows and what it says about the next one.
    pub(super) fn accept(
        &mut self,
        field: &mut Field,
        stepper: &mut Stepper,
        start: Moment<'_>,
        reached: f64,
    ) -> Result<Option<Ending>> {
        let mut change = None;
        let has_varying_delay = field.history.as_ref().is_some_and(|history| history.has_varying_delay());
        if reached > start.0
            && (has_varying_delay || !field.switches.is_empty() || self.events.watched_conditions().next().is_some())
        {
            let path = &mut |t| stepper.at(t).to_vec();
            let mut search = Search { field, events: &mut self.events, memory: &self.memory, path };
            change = search.first_change((start.0, start.1.to_vec()), reached);
        }
        let end = change.unwrap_or(reached);
        if self.has_overshot(field, start, (end, stepper.at(end))) {
            field.go_to(start.1, start.0);
            let taken = if end > start.0 { end - start.0 } else { stepper.next_step() };
            return Ok(Some(Ending::Restart(RETREAT * taken)));
        }
        if field.history.is_some() && !remember(field, stepper, start, end)? {
            field.go_to(start.1, start.0);
            return Ok(Some(Ending::Restart((end - start.0) / 2.0)));
        }
        self.tolerances.note(stepper.at(end));
        let has_noise = self.sort_negatives(field, stepper.at(end), end);
        let is_closed = change.and_then(|_| {
            field.go_to(stepper.at(end), end);
            field.triggers_on_boundary()
        });
        let cutoff = is_closed.map_or(end, |is_closed| end * (1.0 + if is_closed { -COINCIDENT } else { COINCIDENT }));
        while let Some(&time) = self.rows.times.get(self.rows.done).filter(|&&time| time < cutoff.min(self.stop)) {
            field.go_to(if time > start.0 { stepper.at(time.min(end)) } else { start.1 }, time);
            stepper.set_tangents(field, time.clamp(start.0, end));
            self.write_row(field)?;
        }
        if let Some(trace) = self.rows.trace.as_mut().filter(|trace| end > trace.end()) {
            trace.push(end, |t, values| {
                field.go_to(if t > start.0 { stepper.at(t) } else { start.1 }, t);
                values.extend_from_slice(field.state());
            });
        }
        field.go_to(stepper.at(end), end);
        stepper.set_tangents(field, end);
        self.radicands.check(field)?;
        if change.is_some() && field.position().iter().any(|value| *value < 0.0) {
            // Error alone must not throw a switch at zero, as that of `mod(X, 2)` is.
            self.lift_noise(field);
        }
        if change.is_some() || end >= self.stop || end > stepper.time() || self.rows.has_full_trace() {
            return Ok(Some(Ending::Jump));
        }
        field.switches.end_hysteresis(&field.point);
        if has_noise && self.lift_noise(field) {
            stepper.lift(field);
            self.poles.iter_mut().for_each(|poles| poles.start(field));
        }
        if field.manifold.is_some() && self.has_drifted(field)? {
            return Ok(Some(Ending::Restart(stepper.next_step())));
        }
        Ok(if self.steps.is_multiple_of(self.stiffness.method.steps_between_reviews()) {
            self.review(field, stepper)
        } else {
            None
        })
    }

    /// Whether the state has left its constraints. It is then put back.
    fn has_drifted(&mut self, field: &mut Field) -> Result<bool> {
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

    /// Whether a step has passed a pole, or taken a variable well below a zero that the model does not push it through.
    ///
    /// Error control misses this for X' = −X/(K + X) with a tiny K, whose rate is −1 on both sides.
    fn has_overshot(&mut self, field: &mut Field, start: Moment<'_>, (t, position): Moment<'_>) -> bool {
        let negative: Vec<usize> =
            (0..position.len()).filter(|&at| self.tolerances.has_turned_negative(at, position[at])).collect();
        if !negative.is_empty() {
            let mut at_zero = position.to_vec();
            negative.iter().for_each(|&column| at_zero[column] = 0.0);
            field.go_to(&at_zero, t);
            // One that is pushed through may pull the others after it.
            let velocity = field.velocities();
            if negative.iter().all(|&column| velocity[column] >= 0.0) {
                return true;
            }
        }
        self.poles.as_mut().is_some_and(|poles| poles.lie_between(field, start, (t, position)))
    }

    /// Notes the variables that the model has made negative, and returns whether error has made any so.
    fn sort_negatives(&mut self, field: &Field, position: &[f64], t: f64) -> bool {
        let mut has_noise = false;
        for (column, &value) in position.iter().enumerate().filter(|(_, value)| **value < 0.0) {
            let variable = field.moving[column];
            if self.tolerances.is_noise(column, value) {
                has_noise |= -value > self.tolerances.allowed[column].absolute;
            } else if self.tolerances.mark_signed(column) && !self.system.continuous[variable] {
                let name = failure::name(self.system, variable);
                self.warn(
                    format!("`{name}` is negative by t = {}", moment(t)),
                    "one of its losses goes on when it is zero; declare it as a `variable` if that is meant",
                );
            }
        }
        has_noise
    }

    /// Puts back to zero each variable that error alone has taken below it and that the model does not push down there.
    fn lift_noise(&mut self, field: &mut Field) -> bool {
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

    fn review(&mut self, field: &mut Field, stepper: &Stepper) -> Option<Ending> {
        if stepper.jacobian().is_none() {
            field.jacobian(&mut self.jacobian.values);
        }
        let (jacobian, step) = (stepper.jacobian().unwrap_or(&self.jacobian), stepper.next_step());
        let diagonal: Vec<f64> = jacobian.diagonal().collect();
        let has_changed = self.stiffness.review(step, jacobian, self.stop - field.time());
        self.tolerances.renew(field, step, &diagonal);
        self.watch_underflow(field, &diagonal);
        if self.tolerances.needs_strict_run {
            return Some(Ending::Jump);
        }
        let share = if self.stiffness.method == Method::Implicit { IMPLICIT_SHARE } else { 1.0 };
        has_changed.then_some(Ending::Restart(share * step))
    }

    /// Warns when a population that has underflowed would grow again.
    fn watch_underflow(&mut self, field: &Field, diagonal: &[f64]) {
        for (column, &variable) in field.moving.iter().enumerate() {
            self.underflowed[column] |= self.tolerances.has_underflowed(column, field.point[variable]);
            if diagonal[column] > 0.0 && std::mem::take(&mut self.underflowed[column]) {
                let name = failure::name(self.system, variable);
                self.warn(
                    format!(
                        "`{name}` fell below 1e-297 before t = {}, so its recovery is not reliable",
                        moment(field.time())
                    ),
                    "write the model for its logarithm, or add a small inflow",
                );
            }
        }
    }

    /// Keeps the first warning of each kind.
    fn warn(&mut self, message: String, remedy: &str) {
        if self.warnings.iter().all(|warning| warning.remedy() != Some(remedy)) {
            self.warnings.push(Diagnostic::warning(message).fix(remedy));
        }
    }
}

/// Adds a step to the history, unless a delay has looked into that very step.
fn remember(field: &mut Field, stepper: &mut Stepper, start: Moment<'_>, end: f64) -> Result<bool> {
    field.go_to(stepper.at(end), end);
    let Field { history: Some(history), point, moving, .. } = field else { return Ok(true) };
    history.check(point)?;
    if history.overlaps(point) {
        return Ok(false);
    }
    history.push(end, |t, sources| {
        let position = if t > start.0 { stepper.at(t) } else { start.1 };
        sources.iter().map(|source| position[moving.partition_point(|variable| variable < source)]).collect()
    })?;
    Ok(true)
}
