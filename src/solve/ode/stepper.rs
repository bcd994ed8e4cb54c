//! One step at a time by either method. The implicit one is `diffsol`'s, and no other file knows its types.

use std::cell::RefCell;

use diffsol::matrix::sparsity::MatrixSparsity;
use diffsol::{
    Bdf, BdfState, ConstantOp, DiffsolError, FaerContext, FaerSparseLU, FaerSparseMat, FaerVec, Matrix, NonLinearOp,
    NonLinearOpJacobian, OdeBuilder, OdeEquations, OdeEquationsRef, OdeSolverMethod, OdeSolverProblem, OdeSolverState,
    Op, ParameterisedOp, UnitCallable, Vector,
};

use super::explicit::Explicit;
use super::field::Field;

type Column = FaerVec<f64>;
type Sparse = FaerSparseMat<f64>;

/// Sliding changes the Jacobian, so up to this many variables it is then taken by differences.
const MOST_DIFFERENCED: usize = 200;
/// Keeps the products in a factorisation finite.
const STEEPEST: f64 = 1e150;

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
}

fn values(column: &Column) -> &[f64] {
    diffsol::VectorCommon::inner(column).col_as_slice(0)
}

fn values_mut(column: &mut Column) -> &mut [f64] {
    column.inner_mut().col_as_slice_mut(0)
}

/// The field, as `diffsol` sees it.
pub(super) struct Equations<'a> {
    field: &'a RefCell<Field>,
    start: Vec<f64>,
    /// The size of each variable below which it counts as zero, if the Jacobian is taken by differences.
    difference_scales: Option<Vec<f64>>,
    context: FaerContext,
}

impl Equations<'_> {
    fn pattern(&self) -> Vec<(usize, usize)> {
        let size = self.start.len();
        match self.difference_scales {
            Some(_) => (0..size * size).map(|at| (at % size, at / size)).collect(),
            None => self.field.borrow().pattern.clone(),
        }
    }

    /// The entries of the Jacobian, in the order of the pattern.
    fn slopes(&self, position: &[f64], t: f64) -> Vec<f64> {
        let mut field = self.field.borrow_mut();
        field.go_to(position, t);
        let Some(scales) = &self.difference_scales else { return field.jacobian().collect() };
        let (centre, mut shifted, mut slopes) = (field.velocities(), position.to_vec(), Vec::new());
        for (column, scale) in scales.iter().enumerate() {
            let shift = f64::EPSILON.sqrt() * position[column].abs().max(*scale);
            shifted[column] += shift;
            field.go_to(&shifted, t);
            let quotients = field.velocities().into_iter().zip(&centre).map(|(rate, centre)| (rate - centre) / shift);
            slopes.extend(quotients.map(|slope| if slope.is_finite() { slope } else { 0.0 }));
            shifted[column] = position[column];
        }
        slopes
    }
}

impl Op for Equations<'_> {
    type T = f64;
    type V = Column;
    type M = Sparse;
    type C = FaerContext;

    fn context(&self) -> &FaerContext {
        &self.context
    }

    fn nstates(&self) -> usize {
        self.start.len()
    }

    fn nout(&self) -> usize {
        self.start.len()
    }

    fn nparams(&self) -> usize {
        0
    }
}

impl NonLinearOp for Equations<'_> {
    fn call_inplace(&self, position: &Column, t: f64, velocity: &mut Column) {
        let mut field = self.field.borrow_mut();
        field.go_to(values(position), t);
        field.velocity(values_mut(velocity));
    }
}

impl NonLinearOpJacobian for Equations<'_> {
    fn jac_mul_inplace(&self, position: &Column, t: f64, vector: &Column, product: &mut Column) {
        self.jacobian(position, t).gemv(1.0, vector, 0.0, product);
    }

    fn jacobian_sparsity(&self) -> Option<<Sparse as Matrix>::Sparsity> {
        MatrixSparsity::<Sparse>::try_from_indices(self.nstates(), self.nstates(), self.pattern()).ok()
    }

    fn jacobian_inplace(&self, position: &Column, t: f64, matrix: &mut Sparse) {
        for (entry, slope) in matrix.inner_mut()[0].val_mut().iter_mut().zip(self.slopes(values(position), t)) {
            *entry = slope.clamp(-STEEPEST, STEEPEST);
        }
    }
}

impl ConstantOp for Equations<'_> {
    fn call_inplace(&self, _t: f64, position: &mut Column) {
        values_mut(position).copy_from_slice(&self.start);
    }
}

impl<'a> OdeEquationsRef<'a> for Equations<'_> {
    type Rhs = &'a Self;
    type Init = &'a Self;
    type Mass = ParameterisedOp<'a, UnitCallable<Sparse>>;
    type Root = &'a Self;
    type Out = &'a Self;
    type Reset = &'a Self;
}

impl OdeEquations for Equations<'_> {
    fn rhs(&self) -> &Self {
        self
    }

    fn init(&self) -> &Self {
        self
    }

    fn mass(&self) -> Option<<Self as OdeEquationsRef<'_>>::Mass> {
        None
    }

    fn set_params(&mut self, _: &Column) {}

    fn get_params(&self, _: &mut Column) {}
}

/// A smooth stretch for the implicit method, with fixed tolerances, from the field's present point.
pub(super) struct Problem<'a>(OdeSolverProblem<Equations<'a>>);

/// What a stepper has learnt, with which another can go on under other tolerances.
pub(super) struct Progress {
    pub step: f64,
    differences: Option<Box<BdfState<Column>>>,
}

impl Progress {
    pub fn fresh(step: f64) -> Self {
        Self { step, differences: None }
    }
}

pub(super) enum Stepper<'a> {
    Explicit(Box<Explicit<'a>>),
    /// With room for an interpolated position.
    Implicit(Box<Bdf<'a, Equations<'a>, FaerSparseLU<f64>>>, Column),
}

impl<'a> Problem<'a> {
    pub fn new(field: &'a RefCell<Field>, rtol: f64, atol: &[f64]) -> Result<Self, DiffsolError> {
        let (start, t, is_sliding) = {
            let field = field.borrow();
            (field.position(), field.time(), field.is_sliding())
        };
        let difference_scales =
            (is_sliding && start.len() <= MOST_DIFFERENCED).then(|| atol.iter().map(|atol| atol / rtol).collect());
        let equations = Equations { field, start, difference_scales, context: FaerContext::new() };
        let builder = OdeBuilder::<Sparse>::new().t0(t).rtol(rtol).atol(atol.iter().copied());
        let mut problem = builder.build_from_eqn(equations)?;
        // The caller limits the work. A step may be shorter than the clock can show, as when a root reaches zero.
        let options = &mut problem.ode_options;
        options.max_number_timesteps = usize::MAX;
        options.min_timestep = f64::MIN_POSITIVE;
        options.max_error_test_failures = 200;
        options.max_nonlinear_solver_failures = 100;
        options.min_timestep_shrink = Some(0.2);
        options.min_timestep_growth = Some(1.2);
        options.max_timestep_growth = Some(5.0);
        Ok(Self(problem))
    }

    pub fn stepper(&'a self, progress: Progress) -> Result<Stepper<'a>, DiffsolError> {
        let state = match progress.differences {
            Some(state) => *state,
            None => {
                let mut state = BdfState::new_without_initialise(&self.0)?;
                *state.as_mut().h = progress.step;
                state
            }
        };
        Ok(Stepper::Implicit(Box::new(self.0.bdf_solver(state)?), self.0.atol.clone()))
    }
}

impl Stepper<'_> {
    pub fn time(&self) -> f64 {
        match self {
            Self::Explicit(solver) => solver.t,
            Self::Implicit(solver, _) => solver.state().t,
        }
    }

    pub fn position(&self) -> &[f64] {
        match self {
            Self::Explicit(solver) => &solver.position,
            Self::Implicit(solver, _) => values(solver.state().y),
        }
    }

    /// The length of the step that it will try next.
    pub fn next_step(&self) -> f64 {
        match self {
            Self::Explicit(solver) => solver.next_step,
            Self::Implicit(solver, _) => solver.state().h,
        }
    }

    /// Takes one step that ends at `limit` or before, and returns its end. `None` if the step fails.
    ///
    /// If only rounding lies before `limit`, it may stay where it is and return that.
    pub fn step(&mut self, limit: f64) -> Option<f64> {
        if limit <= self.time() {
            return Some(limit);
        }
        match self {
            Self::Explicit(solver) => solver.step(limit)?,
            Self::Implicit(solver, _) => match solver.set_stop_time(limit) {
                Ok(()) => solver.step().map(|_| ()).ok()?,
                Err(_) => return Some(limit),
            },
        }
        Some(self.time())
    }

    /// The position at a time in the last step, or else at its end.
    pub fn at(&mut self, t: f64) -> &[f64] {
        match self {
            Self::Explicit(solver) => solver.at(t),
            Self::Implicit(solver, scratch) => {
                let is_inside = t < solver.state().t && solver.interpolate_inplace(t, scratch).is_ok();
                values(if is_inside { scratch } else { solver.state().y })
            }
        }
    }

    pub fn progress(&self) -> Progress {
        let differences = match self {
            Self::Explicit(_) => None,
            Self::Implicit(solver, _) => Some(Box::new(solver.state_clone())),
        };
        Progress { step: self.next_step(), differences }
    }
}
