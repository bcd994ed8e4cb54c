//! Paths that are paused, cloned and resampled.

use onestep::solve::{Ensemble, Method, Simulation, State};
use onestep::{ErrorKind, Model};
use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};

use crate::common::assert_close;
use crate::laws::{assert_follows, binomial, poisson};
use crate::model;

const STOCHASTIC: [Method; 5] = [Method::Em, Method::Srk, Method::Hybrid, Method::Ssa, Method::Tau];
const DETERMINISTIC: [Method; 3] = [Method::Ode, Method::Euler, Method::Rk4];
/// Some fall on an event or a rounding beside one, some within a delay, and some close together.
const TIMES: [f64; 12] = [0.0, 0.001, 0.37, 0.5, 0.500_001, 1.0, 1.1, 1.299_999_999_999_999_8, 1.75, 2.0, 2.9, 3.0];

fn build(model: &Model, method: Method, paths: u64, times: &[f64]) -> Simulation {
    let paths = if method.is_stochastic() { paths } else { 1 };
    let ensemble = Ensemble::new(model).method(method).t_end(times[times.len() - 1]).times(times);
    ensemble.dt(0.01).paths(paths).seed(5).build().unwrap()
}

fn all_values(state: &State<'_>) -> Vec<Vec<f64>> {
    (0..state.paths()).map(|path| state.values(path).to_vec()).collect()
}

/// Stops at each time, goes on from a clone, and finds the bits of the run that never stopped.
fn assert_resumes(scheme: &str, methods: &[Method], paths: u64, times: &[f64]) {
    for &method in methods {
        let (simulation, mut whole) = (build(&model(scheme), method, paths, times), Vec::new());
        let keep = |path: onestep::solve::Path| {
            whole.push(Vec::from_iter(path.rows().map(<[f64]>::to_vec)));
            Ok(())
        };
        simulation.for_each_path(keep).unwrap();
        let mut state = simulation.start().unwrap();
        for (row, &t) in times.iter().enumerate() {
            state = state.clone();
            state.advance(t).unwrap();
            let expected = Vec::from_iter(whole.iter().map(|path| path[row].clone()));
            assert!(all_values(&state) == expected, "{method} at {t}: {scheme}");
        }
        assert!(whole[0].iter().any(|row| *row != whole[0][0]), "nothing happens in {scheme}");
    }
}

#[test]
fn a_run_that_is_paused_equals_one_that_is_not() {
    let events = "at t = 1.3: X = X + 5; when mod(t, 0.5) == 0 with delay = 0.35: Y = Y + poisson(3)";
    let schemes = [
        format!("species X = 20, Y = 3; 0 <-> X : 30, 1; X -> Y : 0.2; {events}"),
        format!(
            "species X = 2000, Y = 3; 0 <-> X : 3000, 1; Y -> 0 : 2; {events}; when X > 2400 with delay = 0.2: X = X/2"
        ),
        format!("species X = 20, Y = 3; 0 <-> X : 30*(1 + sin(5*t)), 1; X -> Y : 0.2; {events}"),
        format!(
            "species X = 900, Y = 3; variable V = 0; 0 <-> X : 900, 1 + V; V' = X/900; when V == 0.7: V = 0; {events}"
        ),
    ];
    for scheme in schemes {
        assert_resumes(&scheme, &[&STOCHASTIC[..], &DETERMINISTIC].concat(), 70, &TIMES);
    }
}

#[test]
fn so_does_one_with_a_history_or_a_large_network() {
    let delayed = "species X = 30; 0 => X : 2*delay(X, 0.45); 2X -> 0 : 0.02; when X > 45 with delay = 0.3: X = 20";
    assert_resumes(delayed, &[&[Method::Em, Method::Srk][..], &DETERMINISTIC].concat(), 70, &TIMES);
    // With this many reactions, exact simulation chooses by rejection.
    let steps: String = (0..90).map(|at| format!("X{at} <-> X{} : 3, 1;", (at + 1) % 90)).collect();
    let ring = format!("species X0 = 400; {steps} when X3 > 20 with delay = 0.4: X0 = X0 + 7");
    assert_resumes(&ring, &[Method::Ssa, Method::Tau], 10, &TIMES);
}

#[test]
fn so_does_one_with_noise_bursts_or_waits() {
    let shared =
        "species X = 40; noise xi = red(tau = 0.5); 0 -> poisson(3)*X : 10*exp(xi/4); at rate 2: X = binomial(X, 0.8)";
    let white = format!("{shared}; noise W with stratonovich; X -> 0 : 1 + 0.2*W");
    assert_resumes(&white, &[Method::Em, Method::Srk, Method::Milstein], 70, &TIMES);
    let waits = "X -> Y after gamma(shape = 2, mean = 1); Y -> 0 after 0.6";
    let counted = format!("{shared}; {waits}; noise g = gamma(sd = 0.3); X -> 0 : 0.5*g");
    assert_resumes(&counted, &[Method::Ssa, Method::Tau], 70, &TIMES);
    assert_resumes(&counted, &DETERMINISTIC, 1, &TIMES);
}

/// The solver follows X loosely once it is negligible, and has to start again if it comes back.
#[test]
fn so_does_an_ode_whose_early_rows_depend_on_what_comes_later() {
    let times = Vec::from_iter((0..=40).map(|row| f64::from(row) * 25.0));
    for recovery in ["0", "0.7"] {
        let scheme = format!(
            "species X = 1; variable U = 1, V = 0; U' = 9*V; V' = -9*U; X' = X*(U - 0.2 + if(t > 700, {recovery}, 0))"
        );
        assert_resumes(&scheme, &[Method::Ode], 1, &times);
    }
}

#[test]
fn so_do_means_and_variances() {
    let model = model("species X = 20, Y = 3; 0 <-> X : 30, 1; 2X -> Y : 0.01; at t = 1.3: X = X/2");
    for method in [Method::Lna, Method::Moments] {
        let simulation = build(&model, method, 1, &TIMES);
        let (summary, mut state) = (simulation.summary().unwrap(), simulation.start().unwrap());
        let variance = |column| summary.covariance(column, column).unwrap();
        for (row, t) in TIMES.into_iter().enumerate() {
            state = state.clone();
            state.advance(t).unwrap();
            assert_eq!(
                state.values(0),
                [summary.mean(0)[row], summary.mean(1)[row], variance(0)[row], variance(1)[row]]
            );
        }
    }
}

/// The noise ends before the paths are copied, so that all that follows comes from what a path remembers.
#[test]
fn a_copy_has_the_pending_events_and_the_history_of_its_parent() {
    let pending = "species X = 100; variable Y = 0, Z = 0; 0 -> X : if(t < 0.8, 100, 0); Y' = X; \
        when X > 170 with delay = 1.2: Z = Z + Y; when Y > 300: Y = 0";
    let history = format!("{pending}; variable W = 0; W' = delay(Y, 0.9) + delay(X, 1.5); when X > 150: Y = Y + 50");
    for (scheme, methods) in [(pending, &STOCHASTIC[..]), (&history, &STOCHASTIC[..2])] {
        for &method in methods {
            let simulation = build(&model(scheme), method, 100, &[3.0]);
            let mut original = simulation.start().unwrap();
            original.advance(1.0).unwrap();
            let (mut copies, parents) = (original.clone(), Vec::from_iter((0..130).map(|at| at * 37 % 100)));
            copies.resample(&parents).unwrap();
            original.advance(3.0).unwrap();
            copies.advance(3.0).unwrap();
            for (copy, &parent) in parents.iter().enumerate() {
                for (got, expected) in copies.values(copy).iter().zip(original.values(parent)) {
                    assert_close(*got, *expected, 1e-9, 0.0);
                }
            }
            let have_fired = all_values(&original).iter().filter(|values| values[2] > 0.0).count();
            assert!((50..100).contains(&have_fired), "{have_fired} by {method}");
        }
    }
}

/// Copies of one path must share neither its stream nor a wait that it has drawn ahead.
#[test]
fn copies_go_on_independently() {
    let ring: String = (0..90).map(|at| format!("Y{at} <-> Y{} : 1, 1;", (at + 1) % 90)).collect();
    let large = format!("species X = 0, Y0 = 1; 0 -> X : 1.5; {ring}");
    for scheme in ["0 -> X : 1.5", "0 -> X : 1.5 + sin(2*pi*t)", &large] {
        for method in [Method::Ssa, Method::Tau, Method::Hybrid] {
            let simulation = build(&model(scheme), method, 1, &[2.0]);
            let mut state = simulation.start().unwrap();
            state.advance(1.0).unwrap();
            let before = state.values(0)[0];
            state.resample(&[0; 1000]).unwrap();
            state.advance(2.0).unwrap();
            assert_follows(&Vec::from_iter(all_values(&state).iter().map(|values| values[0] - before)), &poisson(1.5));
        }
    }
}

/// The log-likelihood of a bootstrap filter with systematic resampling, for one observation at each whole time.
fn bootstrap_filter(simulation: &Simulation, data: &[f64], density: impl Fn(f64, f64) -> f64) -> f64 {
    let (mut state, mut random, mut total) = (simulation.start().unwrap(), SmallRng::seed_from_u64(1), 0.0);
    for (t, &seen) in (1..).zip(data) {
        state.advance(f64::from(t)).unwrap();
        let (count, mut sum) = (state.paths(), 0.0);
        let sums = Vec::from_iter((0..count).map(|path| {
            sum += density(seen, state.values(path)[0]);
            sum
        }));
        total += (sum / count as f64).ln();
        let offset: f64 = random.random();
        let parent = |at: usize| sums.partition_point(|below| *below <= (at as f64 + offset) / count as f64 * sum);
        state.resample(&Vec::from_iter((0..count).map(parent))).unwrap();
    }
    total
}

/// Over a unit of time, the count is the binomial survivors plus Poisson arrivals. Each individual is seen with the chance 0.6.
#[test]
fn a_bootstrap_filter_matches_the_exact_likelihood_of_counts() {
    let (data, survival) = ([5.0, 6.0, 7.0, 7.0, 6.0, 4.0, 3.0, 3.0], (-0.3_f64).exp());
    let density = |seen: f64, count: f64| binomial(count as usize, 0.6).get(seen as usize).copied().unwrap_or(0.0);
    let (mut law, mut exact) = (Vec::from_iter((0..60).map(|count| f64::from(count == 8))), 0.0);
    for seen in data {
        let mut next = vec![0.0; law.len()];
        for (count, chance) in law.iter().enumerate() {
            for (survivors, first) in binomial(count, survival).into_iter().enumerate() {
                let arrivals = next[survivors..].iter_mut().zip(poisson(8.0 * (1.0 - survival)));
                arrivals.for_each(|(next, second)| *next += chance * first * second);
            }
        }
        next.iter_mut().enumerate().for_each(|(count, chance)| *chance *= density(seen, count as f64));
        let evidence: f64 = next.iter().sum();
        (law, exact) = (next.iter().map(|chance| chance / evidence).collect(), exact + evidence.ln());
    }
    for method in [Method::Ssa, Method::Tau, Method::Hybrid] {
        let simulation = build(&model("species X = 8; 0 <-> X : 2.4, 0.3"), method, 8000, &[8.0]);
        // Each observation adds under 1 to the relative variance of the weights, so the deviation is under √(8/8000).
        assert_close(bootstrap_filter(&simulation, &data, density), exact, 0.0, 0.1);
    }
}

/// A constant inflow is a Brownian motion with a drift under the Langevin equation, so Kalman's filter is exact.
#[test]
fn a_bootstrap_filter_matches_the_kalman_filter() {
    let data = [1098.0, 1207.0, 1312.0, 1405.0, 1494.0, 1590.0, 1697.0, 1803.0];
    let normal =
        |gap: f64, variance: f64| (-gap * gap / (2.0 * variance)).exp() / (std::f64::consts::TAU * variance).sqrt();
    let (mut mean, mut variance, mut exact) = (1000.0, 0.0, 0.0);
    for seen in data {
        (mean, variance) = (mean + 100.0, variance + 100.0);
        exact += normal(seen - mean, variance + 64.0).ln();
        let gain = variance / (variance + 64.0);
        (mean, variance) = (mean + gain * (seen - mean), (1.0 - gain) * variance);
    }
    for method in [Method::Em, Method::Srk] {
        let simulation = build(&model("species X = 1000; 0 -> X : 100"), method, 8000, &[8.0]);
        assert_close(bootstrap_filter(&simulation, &data, |seen, x| normal(seen - x, 64.0)), exact, 0.0, 0.1);
    }
}

#[test]
fn a_wrong_call_or_a_failed_path_is_an_error() {
    let simulation = build(&model("species X = 5; 0 -> X : 1 - t"), Method::Ssa, 3, &[3.0]);
    let mut state = simulation.start().unwrap();
    state.advance(0.5).unwrap();
    for t in [0.4, 3.1, f64::NAN] {
        assert_eq!(state.advance(t).unwrap_err().kind(), ErrorKind::Usage);
    }
    for parents in [&[][..], &[0, 3]] {
        assert_eq!(state.resample(parents).unwrap_err().kind(), ErrorKind::Usage);
    }
    for outcome in [state.advance(2.0), state.advance(2.0), state.advance(2.5), state.resample(&[0])] {
        assert!(outcome.unwrap_err().to_string().contains("negative"));
    }
}
