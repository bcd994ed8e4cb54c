//! Ensembles against the exact moments and laws of linear networks.

use onestep::solve::{Ensemble, Method};

use crate::common::{Table, assert_close};
use crate::{model, simulate};

const METHODS: [&str; 4] =
    ["--dt 0.002", "--dt 0.002 --noise three-point", "--dt 0.002 --noise two-point", "--dt 0.02 --method srk"];
const PATHS: f64 = 20_000.0;

/// The last mean and variance are within four standard errors, and a step's bias of 0.2%.
#[track_caller]
fn assert_moments(table: &Table, name: &str, mean: f64, variance: f64) {
    assert_close(table.last(&format!("{name}_mean")), mean, 2e-3, 4.0 * (variance / PATHS).sqrt());
    assert_close(table.last(&format!("{name}_sd")).powi(2), variance, 4.0 * (2.0 / PATHS).sqrt(), 0.0);
}

fn ensemble(scheme: &str, options: &str) -> Table {
    let method = if options.contains("--method") { "" } else { "--method em" };
    simulate(scheme, &format!("--paths {PATHS} --seed 1 --points 2 {method} {options}")).csv()
}

#[test]
fn a_chain_has_multinomial_moments() {
    let (p, q) = ((-1.0_f64).exp(), (-1.0_f64).exp() - (-2.0_f64).exp());
    for method in METHODS {
        let table = ensemble(
            "species X = 2, Y; volume 500; X -> Y : 1; Y -> 0 : 2",
            &format!("--t-end 1 --covariance {method}"),
        );
        assert_moments(&table, "X", 2.0 * p, 2.0 * p * (1.0 - p) / 500.0);
        assert_moments(&table, "Y", 2.0 * q, 2.0 * q * (1.0 - q) / 500.0);
        assert_close(table.last("X_Y_cov"), -2.0 * p * q / 500.0, 0.07, 0.0);
    }
}

#[test]
fn opposite_rates_add_in_the_noise() {
    for method in METHODS {
        let table = ensemble("species X = 100; 0 <-> X : 100, 1", &format!("--t-end 4 {method}"));
        assert_moments(&table, "X", 100.0, 100.0 * (1.0 - (-8.0_f64).exp()));
    }
}

#[test]
fn an_odd_number_of_channels_have_independent_noises() {
    let scheme = "species A = 1000, B = 1000, C = 1000; 0 -> A : 100; 0 -> 2B : 100; C => 0 : 100";
    let table = ensemble(scheme, "--t-end 1 --dt 0.2 --covariance");
    assert_moments(&table, "A", 1100.0, 100.0);
    assert_moments(&table, "B", 1200.0, 400.0);
    assert_moments(&table, "C", 900.0, 100.0);
    ["A_B_cov", "A_C_cov", "B_C_cov"].iter().for_each(|name| assert_close(table.last(name), 0.0, 0.0, 6.0));
}

#[test]
fn rates_may_depend_on_the_time() {
    for method in METHODS {
        assert_moments(&ensemble("species X = 100; 0 -> X : 20*t", &format!("--t-end 3 {method}")), "X", 190.0, 90.0);
    }
}

#[test]
fn a_variable_has_no_noise_and_no_boundary() {
    for method in METHODS {
        let table =
            ensemble("species X = 1; variable V = 0; V' = -1 - V; 0 <-> X : 1, 1", &format!("--t-end 1 {method}"));
        assert_close(table.last("V_mean"), (-1.0_f64).exp() - 1.0, 1e-3, 0.0);
        assert_eq!(table.last("V_sd"), 0.0);
    }
}

#[test]
fn quantiles_are_those_of_the_normal_law() {
    let table = ensemble("species X = 1e6; 0 -> X : 100", "--t-end 1 --dt 1 --quantiles 0.05,0.5,0.95");
    for (level, z) in [("0.05", -1.6449), ("0.5", 0.0), ("0.95", 1.6449)] {
        assert_close(table.last(&format!("X_q{level}")), 1e6 + 100.0 + 10.0 * z, 0.0, 0.6);
    }
}

#[test]
fn extinction_follows_fellers_diffusion() {
    // dX = sqrt(2X) dW from x is absorbed by the time t with the probability exp(-x/t).
    let table = ensemble("species X = 2; X -> 2X : 1; X -> 0 : 1", "--t-end 2 --dt 0.002 --extinction");
    assert_close(table.last("X_extinct"), (-1.0_f64).exp(), 0.0, 0.014);
}

#[test]
fn statistics_are_those_of_the_paths() {
    let (scheme, options) =
        ("species X = 3, Y = 1; X -> Y : 1; Y -> 0 : 1", "--paths 201 --seed 4 --t-end 2 --points 2 --observe X*Y");
    let paths = simulate(scheme, &format!("{options} --each-path")).csv();
    let table = simulate(scheme, &format!("{options} --quantiles 0,0.5,0.9025,1 --covariance --extinction")).csv();
    let ends = |name: &str| paths.column(name).into_iter().skip(1).step_by(2).collect::<Vec<f64>>();
    let mean = |name: &str| ends(name).iter().sum::<f64>() / 201.0;
    let covariance = |a: &str, b: &str| {
        let (mean_a, mean_b) = (mean(a), mean(b));
        ends(a).iter().zip(ends(b)).map(|(a, b)| (a - mean_a) * (b - mean_b)).sum::<f64>() / 200.0
    };
    for name in ["X", "Y", "X*Y"] {
        let mut sorted = ends(name);
        sorted.sort_by(f64::total_cmp);
        let expected = [
            ("mean", mean(name)),
            ("sd", covariance(name, name).sqrt()),
            ("q0", sorted[0]),
            ("q0.5", sorted[100]),
            ("q0.9025", sorted[180].midpoint(sorted[181])),
            ("q1", sorted[200]),
            ("extinct", sorted.iter().filter(|&&value| value == 0.0).count() as f64 / 201.0),
        ];
        expected
            .iter()
            .for_each(|(kind, value)| assert_close(table.last(&format!("{name}_{kind}")), *value, 1e-13, 0.0));
    }
    assert_close(table.last("X_Y_cov"), covariance("X", "Y"), 1e-12, 0.0);
    assert_close(table.last("Y_X*Y_cov"), covariance("Y", "X*Y"), 1e-12, 0.0);
}

/// A count that starts at its stationary mean N has the variance N (1 − e^(−2t)), in any units.
#[test]
fn noise_has_its_size_far_outside_single_precision() {
    for (unit, volume) in [(1e-60, 1e64), (1e60, 1e-56), (1e-30, 1e34)] {
        let scheme = format!("species X = {unit:e}; volume {volume:e}; 0 <-> X : {unit:e}, 1; until 1");
        let network = model(&scheme);
        let run = Ensemble::new(&network).method(Method::Em).dt(0.01).points(2).paths(10_000).seed(1);
        let summary = run.build().unwrap().summary().unwrap();
        assert_close(summary.sd(0)[1] * volume, (1e4 * (1.0 - (-2.0_f64).exp())).sqrt(), 0.03, 0.0);
    }
}
