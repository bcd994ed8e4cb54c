//! One step at a time by either method.

use super::explicit::Explicit;
use super::field::Field;
use super::implicit::Implicit;
use super::linear::Rows;
use super::tolerance::Tolerances;

/// The share of the time below which the implicit method reaches a stop without a step.
const SHORTEST_STEP: f64 = 1e-13;
/// What it skips must also be under this share of a step.
const SKIPPED_SHARE: f64 = 1e-3;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Method {
    /// Dormand and Prince's Runge–Kutta method of order 8.
    Explicit,
    /// Backward differences of orders 1 to 5.
    Implicit,
}

impl Method {
    pub fn other(self) -> Self {
        if self == Self::Explicit { Self::Implicit } else { Self::Explicit }
    }

    /// Steps between two looks at the stiffness and the tolerances.
    pub fn steps_between_reviews(self) -> usize {
        if self == Self::Explicit { 4 } else { 8 }
    }
}

#[derive(Clone)]
pub(super) struct Stepper {
    method: Method,
    explicit: Explicit,
    /// Made when it is first needed, and kept for its ordering.
    implicit: Option<Implicit>,
    /// The variables that move. The methods carry any tangents after them.
    size: usize,
}

impl Stepper {
    pub fn new(field: &Field) -> Self {
        let explicit = Explicit::new(field.carried().len());
        Self { method: Method::Explicit, explicit, implicit: None, size: field.moving.len() }
    }

    fn implicit(&self) -> Option<&Implicit> {
        self.implicit.as_ref().filter(|_| self.method == Method::Implicit)
    }

    fn implicit_mut(&mut self) -> Option<&mut Implicit> {
        self.implicit.as_mut().filter(|_| self.method == Method::Implicit)
    }

    /// Starts afresh from the field's present point.
    pub fn start(&mut self, method: Method, field: &mut Field, step: f64) {
        self.method = method;
        match method {
            Method::Explicit => self.explicit.start(field, step),
            Method::Implicit => self.implicit.get_or_insert_with(|| Implicit::new(field)).start(field, step),
        }
    }

    /// Goes on from the field's present point, in which some variables have been put back to zero.
    pub fn lift(&mut self, field: &mut Field) {
        match self.implicit_mut() {
            Some(implicit) => implicit.lift(&field.position()),
            None => self.explicit.start(field, self.explicit.next_step),
        }
    }

    #[inline]
    pub fn time(&self) -> f64 {
        self.implicit().map_or(self.explicit.t, |implicit| implicit.t)
    }

    #[inline]
    pub fn position(&self) -> &[f64] {
        self.implicit().map_or_else(|| &self.explicit.position[..self.size], |implicit| &implicit.state.position)
    }

    /// The length of the step that it will try next.
    pub fn next_step(&self) -> f64 {
        self.implicit().map_or(self.explicit.next_step, |implicit| implicit.next_step)
    }

    /// A recent Jacobian, if the method keeps one.
    pub fn jacobian(&self) -> Option<&Rows> {
        self.implicit().map(|implicit| &implicit.newton.linear.jacobian)
    }

    /// Takes one step that ends at `limit` or before, and returns its end. `None` if the step fails.
    ///
    /// If only rounding lies before `limit`, it may stay where it is and return that.
    pub fn step(&mut self, field: &mut Field, tolerances: &Tolerances, limit: f64) -> Option<f64> {
        let t = self.time();
        match self.implicit_mut() {
            _ if limit <= t => return Some(limit),
            Some(implicit) if limit - t < (SHORTEST_STEP * t).min(SKIPPED_SHARE * implicit.next_step) => {
                return Some(limit);
            }
            Some(implicit) => implicit.step(field, tolerances, limit)?,
            None => self.explicit.step(field, tolerances, limit)?,
        }
        Some(self.time())
    }

    /// The position at a time in the last step, or else at its end.
    #[inline(always)]
    pub fn at(&mut self, t: f64) -> &[f64] {
        if t >= self.time() { self.position() } else { self.part_at(t, 0..self.size) }
    }

    /// Gives the field the tangents at such a time, if it has any.
    #[inline]
    pub fn set_tangents(&mut self, field: &mut Field, t: f64) {
        let Some(tangents) = &mut field.tangents else { return };
        let rows = self.part_at(t, self.size..self.size * (1 + tangents.width)).chunks_exact(tangents.width);
        field.moving.iter().zip(rows).for_each(|(&variable, row)| tangents.of_mut(variable).copy_from_slice(row));
    }

    pub fn part_at(&mut self, t: f64, part: std::ops::Range<usize>) -> &[f64] {
        match (self.method, &mut self.implicit) {
            (Method::Implicit, Some(implicit)) => implicit.at(t, part),
            _ => self.explicit.at(t, part),
        }
    }
}
