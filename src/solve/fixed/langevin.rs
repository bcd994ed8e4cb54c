//! Steps of the Langevin equation.
//!
//! In a time h, a channel with the rates s⁺ along it and s⁻ against it moves the state by
//! r·((s⁺ − s⁻) h + √((s⁺ + s⁻) h/Ω) z). That is a step of Euler–Maruyama.
//!
//! `srk` is the weak trapezoidal method with θ = 1/2 (Anderson and Mattingly, Commun. Math.
//! Sci. 9, 2011), which has weak order 2 for noise in fixed directions, commutative or not.
//! It is two such steps of h/2. The first has the rates s(x) and ends at y, and the second has
//! the rates max(0, 2s(y) − s(x)). Up to h², the law of the two variables z enters only through
//! their variances and the sum of their fourth cumulants, which is 0 for normal ones. A two-point
//! variable has the cumulant −2, and a three-point one with the kurtosis 5 has +2.
//!
//! Both ideas need smooth rates. Where a rate jumps between x and y, the second half has the rates s(y). A model with
//! such a jump, or with a condition that noise can turn, takes normal variables, whose tails decide how often it gets there.
//!
//! Under `em`, white noise adds G√h z to the increment of the flow in its direction. The other methods leave it to `white`.
//! For `milstein` each channel is a process of `white`, and only the drift is left here.

use std::collections::BTreeSet;

use super::Paths;
use super::boundary::Boundary;
use super::bridge::{has_noisy_condition, jumps_in, moving_variables};
use super::channels::{Populations, directions, flows_along};
use super::clock::Clock;
use super::increments::{Channel, Increments, Precision};
use super::processes::{commutation_warning, floors, processes};
use super::variates::VariateLaw;
use super::white::WhiteSteps;
use crate::algebra::{Expr, Function, Symbol};
use crate::compile::lanes::Narrow;
use crate::compile::{Program, Rows, Scaled, Vector, vectorized};
use crate::derive::{Reaction, System};
use crate::error::{Diagnostic, Result};
use crate::solve::events::Domain;
use crate::solve::{Method, Noise};

/// A rate that `srk` keeps from its first half step for its second.
struct Kept {
    rate: Scaled,
    row: usize,
    floor: f64,
}

pub(super) struct Langevin {
    /// One for each of the `parts` of a step, and then any for `white`.
    pub laws: Vec<VariateLaw>,
    parts: usize,
    white: Option<WhiteSteps>,
    pub clock: Option<Clock>,
    pub warning: Option<Diagnostic>,
    /// By reaction.
    pub rates: Vec<Expr>,
    program: Program,
    /// The rates of the reactions that could turn negative.
    signed_rates: Vec<Scaled>,
    increments: Increments,
    kept: Vec<Kept>,
    /// For `srk`: each part of a rate that jumps with the state, and the row of its value in the first half step.
    jumps: Vec<(Scaled, usize)>,
    boundary: Boundary,
    /// The row of the time follows those of the variables.
    variables: usize,
    needs_time: bool,
    pub rows: usize,
}

impl Langevin {
    pub fn new(system: &System, method: Method, noise: Noise) -> Result<Self> {
        let mut jumps = BTreeSet::new();
        if method == Method::Srk {
            let (moving, flows) = (moving_variables(system), system.flows.iter().map(|(_, flow)| flow));
            let rates = system.reactions.iter().map(|reaction| &reaction.rate).chain(flows);
            jumps.extend(rates.flat_map(|rate| jumps_in(rate, &moving)));
        }
        let mut laws = match method {
            Method::Srk if jumps.is_empty() && !has_noisy_condition(system) => {
                vec![VariateLaw::TwoPoint, VariateLaw::ThreePoint(5.0)]
            }
            Method::Srk => vec![VariateLaw::Normal; 2],
            Method::Milstein => vec![VariateLaw::Normal],
            _ => vec![noise.into()],
        };
        // `control` takes differences between paths of `srk`, which the rounding of singles would swamp.
        let precision = if method == Method::Srk { Precision::Double } else { Precision::Single };
        let populations = Populations::of(system);
        let rates: Vec<Expr> =
            system.reactions.iter().map(|reaction| populations.gated_rate(system, reaction)).collect();
        let (mut directions, mut noisy) = directions(system, &rates, &populations, Domain::NonNegative);
        let mut processes = processes(system, &populations)?;
        if method == Method::Milstein {
            for direction in &mut directions[..noisy] {
                let [along, against] = &direction.rates;
                let variance =
                    Expr::call(Function::Max, [(along + against) / Expr::from_f64(system.volume), Expr::zero()]);
                processes.push(vec![Reaction::new(direction.change.clone(), variance.sqrt(), String::new(), None)]);
                direction.rates = [along - against, Expr::zero()];
            }
            noisy = 0;
        }
        let joined = if method == Method::Em { std::mem::take(&mut processes) } else { Vec::new() };
        let flows_of_joined = flows_along(joined.iter().flatten(), &mut directions, noisy);
        let amplitudes = || joined.iter().flatten().map(|term| &term.rate);
        let totals = || directions.iter().flat_map(|direction| &direction.rates);
        let signed_rates = directions.iter().flat_map(|direction| &direction.signed_rates);
        let program = Program::new(totals().chain(&jumps).chain(amplitudes()).chain(signed_rates), &system.arguments());
        let (outputs, others) = program.outputs().split_at(2 * directions.len());
        let (jumps, others) = others.split_at(jumps.len());
        let (amplitude_rows, signed_rates) = others.split_at(flows_of_joined.len());

        let (mut outputs, mut kept) = (outputs.to_vec(), Vec::new());
        for (index, rate) in outputs.iter_mut().enumerate().filter(|(_, rate)| laws.len() > 1 && rate.factor != 0.0) {
            let row = program.rows() + kept.len();
            kept.push(Kept { rate: *rate, row, floor: if index < 2 * noisy { 0.0 } else { f64::NEG_INFINITY } });
            *rate = Scaled::row(row);
        }
        let jumps: Vec<(Scaled, usize)> = jumps.iter().copied().zip(program.rows() + kept.len()..).collect();
        let increments = program.rows() + kept.len() + jumps.len()..;
        let channels: Vec<Channel> = outputs
            .as_chunks()
            .0
            .iter()
            .zip(increments.clone())
            .map(|(&rates, row)| Channel::new(rates, row))
            .collect();
        let mut terms =
            amplitude_rows.iter().zip(flows_of_joined).map(|(&amplitude, at)| (amplitude, channels[at].row));
        let terms = joined.iter().map(|process| terms.by_ref().take(process.len()).collect()).collect();
        let changes = increments.clone().zip(directions.iter().map(|direction| direction.change.as_slice()));
        let (floors, parts) = (floors(system), laws.len());
        let boundary = Boundary::new(&floors, changes, increments.start + channels.len());
        let white = WhiteSteps::new(system, &processes, &floors, parts, boundary.rows);
        laws.extend(white.as_ref().map(|_| VariateLaw::Normal));
        let rows = white.as_ref().map_or(boundary.rows, |white| white.rows);
        let clock = Clock::new(system, rows);
        Ok(Self {
            warning: (method == Method::Milstein).then(|| commutation_warning(system, &processes)).flatten(),
            needs_time: rates.iter().chain(totals()).chain(amplitudes()).any(|rate| rate.contains(&Symbol::time())),
            signed_rates: signed_rates.to_vec(),
            increments: Increments::new(channels, noisy, system.volume, precision).with_processes(terms),
            variables: system.variables.len(),
            rows: clock.as_ref().map_or(rows, |clock| clock.wait + 1),
            parts,
            white,
            clock,
            laws,
            rates,
            program,
            kept,
            jumps,
            boundary,
        })
    }

    /// Returns the lanes that the boundary limited.
    pub fn step(&self, paths: &mut Paths, t: f64, h: f64) -> u64 {
        match &self.white {
            None => self.step_channels(paths, t, h),
            Some(white) if self.parts == 1 => self.step_channels(paths, t, h) | white.step(paths, (t, h), false),
            Some(white) => {
                white.step(paths, (t + h / 4.0, h / 2.0), false)
                    | self.step_channels(paths, t, h)
                    | white.step(paths, (t + 0.75 * h, h / 2.0), true)
            }
        }
    }

    fn step_channels(&self, paths: &mut Paths, t: f64, h: f64) -> u64 {
        let h = if self.parts == 1 { h } else { h / 2.0 };
        let mut limited = 0;
        for part in 0..self.parts {
            let t = t + part as f64 * h;
            if self.needs_time {
                paths.block.row_mut(self.variables).fill(t);
            }
            paths.recall(t);
            self.program.run(&mut paths.block);
            if !self.kept.is_empty() {
                vectorized!(paths.block.layout(), V => {
                    self.forget_across_jumps::<V>(paths.block.rows(), part > 0);
                    self.keep_rates::<V>(paths.block.rows(), part > 0);
                });
            }
            let (suspect, negative_rate) = vectorized!(paths.block.layout(), V => self.advance::<V>(paths, part, h));
            if (suspect | negative_rate) & paths.live != 0 {
                limited |= self.boundary.enforce(paths, suspect, negative_rate, (t, self.variables));
            }
        }
        limited
    }

    /// In the lanes in which a rate has jumped since the first half step, puts the present rates in place of the kept ones.
    ///
    /// All the rates of a lane must be treated alike: on a sliding surface their mixture is what keeps the state there.
    #[inline(always)]
    fn forget_across_jumps<V: Vector>(&self, mut rows: Rows<'_>, is_second_half: bool) {
        for &(jump, row) in &self.jumps {
            for lane in rows.vectors::<V>() {
                let value: V = rows.value(jump, lane);
                let has_jumped = value.equals(rows.load(row, lane)).not();
                rows.store(row, lane, value);
                for kept in self.kept.iter().take_while(|_| is_second_half) {
                    let rate = has_jumped.select(rows.value(kept.rate, lane), rows.load(kept.row, lane));
                    rows.store(kept.row, lane, rate);
                }
            }
        }
    }

    #[inline(always)]
    fn keep_rates<V: Vector>(&self, mut rows: Rows<'_>, extrapolates: bool) {
        for kept in &self.kept {
            for lane in rows.vectors::<V>() {
                let mut rate: V = rows.value(kept.rate, lane);
                if extrapolates {
                    rate = V::splat(kept.floor).max(rate + rate - rows.load(kept.row, lane));
                }
                rows.store(kept.row, lane, rate);
            }
        }
    }

    /// Takes the step whole. Returns the lanes that it may have taken out of bounds, and those with a negative rate.
    #[inline(always)]
    fn advance<V: Narrow>(&self, paths: &mut Paths, part: usize, h: f64) -> (u64, u64) {
        self.increments.draw::<V>(paths, part, h);
        let (mut rows, mut negative_rate) = (paths.block.rows(), 0);
        for &rate in &self.signed_rates {
            for lane in rows.vectors::<V>() {
                negative_rate |= rows.value::<V>(rate, lane).less(V::splat(0.0)).lanes() << lane;
            }
        }
        (self.boundary.add_increments::<V>(&mut rows), negative_rate)
    }
}
