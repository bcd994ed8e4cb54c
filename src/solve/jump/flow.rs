//! The variables that carry no noise, integrated between jumps.
//!
//! One step of Dormand and Prince's 5(4) pair is held at a time, as a polynomial.
//! So the values and the range of a flow are known anywhere in that step.

use std::collections::BTreeSet;

use super::network::Network;
use super::path::{Idle, Path};
use crate::algebra::{Node, Symbol};
use crate::compile::{Guard, Tape};
use crate::error::{Error, Result};
use crate::solve::events::{Bounds, Interval};
use crate::solve::failure::with_cause;

/// The error of a step, relative to the largest size that the variable has had.
const TOLERANCE: f64 = 1e-8;
/// The shortest step, relative to the time. It is taken whatever its error, to get across a jump.
const SHORTEST: f64 = 1e-13;
/// The share of its range over the run that a function of the time may cover in one step, so that no pulse is missed.
const SHARE: f64 = 0.25;
/// That range may be far overestimated, so it counts as at most 1 plus this many times the present value.
const GROWTH: f64 = 100.0;
/// What a step costs from the budget of events.
const STEP_WORK: u64 = 10;
/// The first step that is tried, as a share of the run.
const FIRST_STEP: f64 = 1e-3;

// Dormand and Prince (1980), with Shampine's (1986) interpolant, checked against SciPy's `RK45`.
const NODES: [f64; 7] = [0.0, 0.2, 0.3, 0.8, 8.0 / 9.0, 1.0, 1.0];
const STAGES: [&[f64]; 7] = [
    &[],
    &[0.2],
    &[3.0 / 40.0, 9.0 / 40.0],
    &[44.0 / 45.0, -56.0 / 15.0, 32.0 / 9.0],
    &[19372.0 / 6561.0, -25360.0 / 2187.0, 64448.0 / 6561.0, -212.0 / 729.0],
    &[9017.0 / 3168.0, -355.0 / 33.0, 46732.0 / 5247.0, 49.0 / 176.0, -5103.0 / 18656.0],
    &[35.0 / 384.0, 0.0, 500.0 / 1113.0, 125.0 / 192.0, -2187.0 / 6784.0, 11.0 / 84.0],
];
const ERROR: [f64; 7] =
    [-71.0 / 57600.0, 0.0, 71.0 / 16695.0, -71.0 / 1920.0, 17253.0 / 339200.0, -22.0 / 525.0, 1.0 / 40.0];
/// The weights of the stages in the coefficients of θ², θ³ and θ⁴.
#[rustfmt::skip]
const INTERPOLANT: [[f64; 7]; 3] = [
    [-8048581381.0 / 2820520608.0, 0.0, 131558114200.0 / 32700410799.0, -1754552775.0 / 470086768.0,
     127303824393.0 / 49829197408.0, -282668133.0 / 205662961.0, 40617522.0 / 29380423.0],
    [8663915743.0 / 2820520608.0, 0.0, -68118460800.0 / 10900136933.0, 14199869525.0 / 1410260304.0,
     -318862633887.0 / 49829197408.0, 2019193451.0 / 616988883.0, -110615467.0 / 29380423.0],
    [-12715105075.0 / 11282082432.0, 0.0, 87487479700.0 / 32700410799.0, -10690763975.0 / 1880347072.0,
     701980252875.0 / 199316789632.0, -1453857185.0 / 822651844.0, 69997945.0 / 29380423.0],
];

#[derive(Clone, Default)]
struct Component {
    variable: usize,
    unit: f64,
    derivatives: [f64; 7],
    /// In the share θ of the step, from the constant term up.
    polynomial: [f64; 5],
    largest: f64,
}

impl Component {
    /// Slopes count from the first, so that a steady one comes out exactly. `total` is the sum of the weights.
    fn weigh(&self, weights: &[f64], total: f64) -> f64 {
        let differences = weights
            .iter()
            .zip(self.derivatives)
            .map(|(weight, derivative)| weight * (derivative - self.derivatives[0]));
        differences.skip(1).fold(total * self.derivatives[0], |sum, term| sum + term)
    }
}

#[derive(Clone)]
pub(super) struct FlowIntegrator {
    components: Vec<Component>,
    /// By variable: whether it flows, or a right side reads it.
    pub involves: Vec<bool>,
    rights: Tape,
    /// The functions of the time in the right sides.
    forcing: Option<Bounds>,
    start: f64,
    /// The end of the present step.
    pub end: f64,
    next_step: f64,
}

impl FlowIntegrator {
    /// `None` if nothing flows.
    pub fn new(network: &Network) -> Option<Self> {
        let system = &network.system;
        system.flows.first()?;
        let (arguments, rights) = (system.arguments(), system.flows.iter().map(|(_, right)| right));
        let mut symbols: BTreeSet<Symbol> = rights.clone().flat_map(|right| right.symbols()).collect();
        symbols.extend(system.flows.iter().map(|&(variable, _)| system.variables[variable].clone()));
        let mut forcing = BTreeSet::new();
        for right in rights.clone() {
            right.visit(&mut |part| {
                let is_function = matches!(part.node(), Node::Call(..) | Node::Power(_));
                forcing.extend((is_function && part.contains(&Symbol::time())).then_some(part));
            });
        }
        let guard = Guard::of(system);
        Some(Self {
            components: system
                .flows
                .iter()
                .map(|&(variable, _)| Component { variable, unit: network.units[variable], ..Default::default() })
                .collect(),
            involves: system.variables.iter().map(|symbol| symbols.contains(symbol)).collect(),
            rights: Tape::new(&rights.map(|right| guard.rate(right)).collect::<Vec<_>>(), &arguments),
            forcing: (!forcing.is_empty()).then(|| Bounds::new(forcing, &arguments)),
            start: 0.0,
            end: 0.0,
            next_step: 0.0,
        })
    }

    /// Forgets the last path.
    pub fn reset(&mut self, network: &Network) {
        self.components.iter_mut().for_each(|component| component.largest = 0.0);
        self.next_step = FIRST_STEP * network.t_end;
    }

    /// Takes a step from the path's state and time, with the counts held.
    pub fn begin(&mut self, path: &mut Path, network: &Network) -> Result<()> {
        let arguments = self.rights.arguments_mut().iter_mut().zip(&path.state).zip(&network.units);
        arguments.for_each(|((argument, amount), unit)| *argument = amount / unit);
        for component in &mut self.components {
            component.polynomial[0] = path.state[component.variable] / component.unit;
        }
        let is_after_jump = path.t < self.end;
        self.start = path.t;
        let shortest = SHORTEST * path.t.max(SHORTEST * network.t_end);
        let mut step = self.without_pulse(self.next_step.max(shortest), shortest, network);
        loop {
            self.end = self.start + step;
            let (error, worst) = self.attempt(network.variables());
            // A step that a jump has cut short is the cost of that jump.
            match is_after_jump {
                true => path.spend(STEP_WORK, network)?,
                false => path.spend_idle(STEP_WORK, Idle::Flow(worst), network)?,
            }
            self.next_step = (step * (0.9 * error.powf(-0.2)).clamp(0.2, 5.0)).min(network.t_end);
            if error <= 1.0 || (step <= shortest && error.is_finite()) {
                self.interpolate();
                return Ok(());
            }
            if step <= shortest && !self.settle_on_zero() {
                return self.stop(worst, path, network);
            }
            step = self.next_step.max(shortest);
        }
    }

    /// Makes 0 of what is 0 within the tolerance, as V comes to be under `V' = -sqrt(V)`. Returns whether any was not.
    fn settle_on_zero(&mut self) -> bool {
        let mut has_changed = false;
        for Component { polynomial: [value, ..], largest, .. } in &mut self.components {
            if *value != 0.0 && value.abs() <= TOLERANCE * *largest {
                (*value, has_changed) = (0.0, true);
            }
        }
        has_changed
    }

    /// Ends the run, unless it has reached its end, where the flow need not go on.
    fn stop(&mut self, variable: usize, path: &Path, network: &Network) -> Result<()> {
        if self.end > network.t_end {
            self.components.iter_mut().for_each(|component| component.polynomial[1..].fill(0.0));
            return Ok(());
        }
        let (name, when) = (network.system.name(variable), path.when(path.t));
        let error = Error::model(
            format!("`{name}` overflows, or its rate of change is undefined, {when}"),
            "look for growth without bound, a division by zero or a root of a negative number",
        );
        Err(with_cause(error, &network.system.drift[variable], &network.system, &network.values(&path.state), path.t))
    }

    fn without_pulse(&mut self, mut step: f64, shortest: f64, network: &Network) -> f64 {
        let Some(forcing) = &mut self.forcing else { return step };
        let held = self.rights.arguments_mut().iter().map(|&value| Interval::point(value));
        forcing.arguments_mut().iter_mut().zip(held).for_each(|(argument, value)| *argument = value);
        forcing.arguments_mut()[network.variables()] = Interval::between(0.0, network.t_end);
        let mut widest: Vec<f64> = forcing.run().map(Interval::width).collect();
        forcing.arguments_mut()[network.variables()] = Interval::point(self.start);
        widest.iter_mut().zip(forcing.run()).for_each(|(width, now)| *width = width.min(1.0 + GROWTH * now.high.abs()));
        loop {
            forcing.arguments_mut()[network.variables()] = Interval::between(self.start, self.start + step);
            if step <= shortest || !forcing.run().zip(&widest).any(|(part, all)| part.width() > SHARE * all) {
                return step;
            }
            step /= 2.0;
        }
    }

    /// Computes the stages. Returns the largest error over its tolerance, and whose it is.
    fn attempt(&mut self, time: usize) -> (f64, usize) {
        let step = self.end - self.start;
        for (stage, (weights, node)) in STAGES.into_iter().zip(NODES).enumerate() {
            let arguments = self.rights.arguments_mut();
            arguments[time] = self.start + node * step;
            for component in &self.components {
                let rise = if stage == 0 { 0.0 } else { step * component.weigh(weights, node) };
                arguments[component.variable] = component.polynomial[0] + rise;
            }
            let derivatives = self.components.iter_mut().zip(self.rights.evaluate(&[]));
            derivatives.for_each(|(component, &derivative)| component.derivatives[stage] = derivative);
        }
        let ends = self.rights.arguments_mut();
        let errors = self.components.iter().map(|component| {
            let end = ends[component.variable];
            let size = component.largest.max(component.polynomial[0].abs()).max(end.abs());
            let error = (step * component.weigh(&ERROR, 0.0)).abs() / (TOLERANCE * size + f64::MIN_POSITIVE);
            (if error.is_nan() || !end.is_finite() { f64::INFINITY } else { error }, component.variable)
        });
        errors.max_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default()
    }

    fn interpolate(&mut self) {
        let step = self.end - self.start;
        for component in &mut self.components {
            let [square, cube, fourth] = INTERPOLANT.map(|weights| step * component.weigh(&weights, 0.0));
            component.polynomial = [component.polynomial[0], step * component.derivatives[0], square, cube, fourth];
            component.largest = component.largest.max(component.polynomial[0].abs());
        }
    }

    fn share(&self, t: f64) -> f64 {
        (t - self.start) / (self.end - self.start)
    }

    /// Writes the values at a time in the present step.
    pub fn place(&self, state: &mut [f64], t: f64) {
        let share = self.share(t);
        for Component { variable, unit, polynomial, .. } in &self.components {
            state[*variable] = unit * polynomial.iter().rev().fold(0.0, |sum, coefficient| sum * share + coefficient);
        }
    }

    /// The range of a variable over a part of the present step, if it flows.
    pub fn range(&self, variable: usize, from: f64, to: f64) -> Option<Interval> {
        let mut shifted = self.components.iter().find(|component| component.variable == variable)?.polynomial;
        let (origin, width) = (self.share(from), self.share(to) - self.share(from));
        // Taylor's shift to the start of the span, and then Horner's rule on ranges.
        for done in 0..4 {
            (done..4).rev().for_each(|power| shifted[power] += origin * shifted[power + 1]);
        }
        Some(shifted.iter().rev().fold(Interval::point(0.0), |range, coefficient| {
            Interval::between(coefficient + range.low.min(0.0) * width, coefficient + range.high.max(0.0) * width)
        }))
    }
}
