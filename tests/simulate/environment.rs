//! White and red noise, and events at random times, against laws that are known in closed form.

use onestep::solve::{Ensemble, Method};

use crate::common::{assert_close, onestep, onestep_on};
use crate::laws::assert_moments;
use crate::{model, simulate};

const LANGEVIN: [&str; 4] = ["", "--method em", "--method srk", "--method milstein"];
const LOGISTIC: &str = "X(0) = 1; until 12; dX = X*(1 - X)*dt + 0.5*X*dW";

/// The last value of a column on each path.
fn sample(scheme: &str, column: &str, options: &str) -> Vec<f64> {
    let table = simulate(scheme, &format!("--paths 4000 --seed 1 --points 2 --each-path {options}")).csv();
    table.column(column).into_iter().skip(1).step_by(2).collect()
}

/// The mean and the variance of a column at the end, by a method that does not sample.
fn moments(scheme: &str, column: &str, options: &str) -> [f64; 2] {
    let table = simulate(scheme, options).csv();
    [table.last(&format!("{column}_mean")), table.last(&format!("{column}_sd")).powi(2)]
}

fn assert_exact(got: [f64; 2], expected: [f64; 2]) {
    got.into_iter().zip(expected).for_each(|(got, expected)| assert_close(got, expected, 1e-6, 1e-9));
}

#[test]
fn the_logistic_sde_has_its_gamma_law_in_either_sense() {
    for method in LANGEVIN {
        assert_moments(&sample(LOGISTIC, "X", method), 0.875, 0.109375);
        assert_moments(&sample(&format!("noise W with stratonovich; {LOGISTIC}"), "X", method), 1.0, 0.125);
    }
}

#[test]
fn a_differential_is_the_equation_with_a_white_noise() {
    let typed = simulate(LOGISTIC, "--seed 1").ok();
    assert_eq!(simulate("X(0) = 1; until 12; noise W; X' = X*(1 - X) + 0.5*X*W", "--seed 1").ok(), typed);
    assert_eq!(simulate("X(0) = 1; until 12; noise xi; let r = 1 + xi(t)/2; X' = X*(r - X)", "--seed 1").ok(), typed);
    assert_eq!(simulate("X(0) = 1; until 12; dX(t) = X*((1 - X)*dt + dB(t)/2)", "--seed 1").ok(), typed);
}

#[test]
fn a_state_that_only_an_sde_gives_may_be_negative() {
    let (scheme, variance) = ("dX = -0.5*X*dt + dW; until 3", 1.0 - (-3.0_f64).exp());
    for method in LANGEVIN {
        let values = sample(scheme, "X", method);
        assert_moments(&values, 0.0, variance);
        let negative = values.iter().filter(|value| **value < 0.0).count();
        assert_close(negative as f64, 2000.0, 0.0, 4.0 * 1000_f64.sqrt());
    }
    ["--method lna", "--method moments"]
        .iter()
        .for_each(|method| assert_exact(moments(scheme, "X", method), [0.0, variance]));
    assert!(sample(&format!("species X = 0; {scheme}"), "X", "").iter().all(|value| *value >= 0.0));
}

#[test]
fn noise_in_proportion_never_takes_a_population_to_zero() {
    for declaration in ["X(0) = 1", "species X = 1"] {
        for method in &LANGEVIN[1..] {
            for (drift, step) in [("-X", "--dt 0.5"), ("X*(1 - X)", "")] {
                let values = sample(
                    &format!("{declaration}; until 5; dX = {drift}*dt + 2*X*dW"),
                    "X",
                    &format!("{method} {step}"),
                );
                assert!(values.iter().all(|value| *value > 0.0), "{declaration}, {method}");
            }
        }
    }
}

/// Cox, Ingersoll and Ross's process, and Wright and Fisher's, whose heterozygosity decays as e^(−t).
#[test]
fn a_root_in_an_amplitude_survives_the_boundary() {
    for method in LANGEVIN {
        let values = sample("X(0) = 0.5; until 5; dX = 2*(0.5 - X)*dt + 1.2*sqrt(X)*dW", "X", method);
        assert!(values.iter().all(|value| *value >= 0.0));
        assert_moments(&values, 0.5, 0.5 * 1.44 / 4.0);
        assert_moments(
            &sample("X(0) = 0.5; until 1; dX = sqrt(X*(1 - X))*dW", "X", method),
            0.5,
            0.25 * (1.0 - (-1.0_f64).exp()),
        );
    }
}

#[test]
fn noises_are_shared_by_name_and_correlated_by_statement() {
    for (correlation, count) in [(0.5, 3.0), (-0.4, 3.0), (1.0, 2.0), (-1.0, 2.0)] {
        let scheme = format!(
            "noise W{{i}} with correlation = {correlation} for i in 1..{count}; dX{{i}} = dW{{i}} for i in 1..{count}; \
             let total = sum(X{{i}} for i in 1..{count}); until 1"
        );
        let variance = count * (1.0 + (count - 1.0) * correlation);
        for method in ["--method lna", "--method moments"] {
            assert_exact(moments(&scheme, "total", &format!("{method} --observe total")), [0.0, variance]);
        }
        let totals = sample(&scheme, "total", "--observe total");
        if variance > 0.0 {
            assert_moments(&totals, 0.0, variance)
        } else {
            assert!(totals.iter().all(|total| total.abs() < 1e-12))
        }
    }
    assert_eq!(sample("dX = dW; dY = dW", "X", ""), sample("dX = dW; dY = dW", "Y", ""));
}

/// ⟨X⟩ grows at r, and ⟨X²⟩ at 2r + s² with the source (b + d)⟨X⟩/Ω.
#[test]
fn noise_in_a_rate_adds_to_the_demographic_noise() {
    let scheme = "species X = 1; volume 200; until 1; noise W; X -> 2X : 1.5 + 0.2*W; X -> 0 : 1";
    let (mean, growth) = (0.5_f64.exp(), 1.04_f64.exp());
    let variance = growth + 2.5 / 200.0 * (growth - mean) / 0.54 - mean * mean;
    assert_exact(moments(scheme, "X", "--method moments"), [mean, variance]);
    LANGEVIN.iter().for_each(|method| assert_moments(&sample(scheme, "X", method), mean, variance));
    let epidemic = "species S = 0.9, I = 0.1; volume 1e3; noise W with stratonovich; S + I -> 2I : 2 + W; I -> S : 1";
    for method in LANGEVIN {
        sample(epidemic, "S+I", &format!("{method} --observe S+I"))
            .iter()
            .for_each(|total| assert_close(*total, 1.0, 1e-12, 0.0));
    }
}

/// The mean distance at t = 1 from the solution along the same Wiener paths, which `A` and `B` record.
fn strong_error(scheme: &str, method: Method, dt: f64) -> f64 {
    let model = model(&format!("X(0) = 1; dA = dW1; dB = dW2; until 1; {scheme}"));
    let ensemble = Ensemble::new(&model).method(method).dt(dt).points(2).paths(2000).seed(1).observe("abs(X - exact)");
    ensemble.build().unwrap().summary().unwrap().mean(3)[1]
}

#[test]
fn strong_orders() {
    let schemes = [
        "dX = 0.5*X*dt + 0.8*X*dW1; let exact = exp(0.18*t + 0.8*A)",
        "dX = 0.5*X*dt + 0.6*X*dW1 + 0.4*X*dW2; let exact = exp(0.24*t + 0.6*A + 0.4*B)",
        "noise W1 with stratonovich; dX = sqrt(1 + X^2)*dW1; let exact = sinh(A + asinh(1))",
    ];
    for scheme in schemes {
        for (method, order) in [(Method::Em, 0.5), (Method::Milstein, 1.0), (Method::Srk, 1.0)] {
            let measured =
                (strong_error(scheme, method, 1.0 / 32.0) / strong_error(scheme, method, 1.0 / 512.0)).log2() / 4.0;
            assert!((measured - order).abs() < 0.1, "`{method}` has the order {measured} on {scheme}");
        }
    }
    let warned = |scheme: &str| simulate(scheme, "--method milstein --seed 1").stderr.contains("does not commute");
    assert!(
        warned("X(0) = 1; dX = Y*dW1; dY = X*dW2") && !warned("X(0) = 1; Y(0) = 1; dX = X*dW1; dY = Y*(dW1 + dW2)")
    );
}

/// The noises do not commute. ⟨X⟩, ⟨Y⟩ and ⟨X² + Y²⟩ have linear equations, and the last grows at −2 + s².
#[test]
fn weak_orders() {
    let model = model("X(0) = 1; until 1; dX = -(X + 2*Y)*dt + 0.3*Y*dW1; dY = (2*X - Y)*dt + 0.3*X*dW2");
    let error = |method: Method, steps: f64| {
        let ensemble = Ensemble::new(&model).method(method).dt(1.0 / steps).points(2).paths(400_000).seed(1);
        (ensemble.observe("X^2 + Y^2").build().unwrap().summary().unwrap().mean(2)[1] / (-1.91_f64).exp() - 1.0).abs()
    };
    for (method, steps, order) in [(Method::Em, 32.0, 1.0), (Method::Milstein, 32.0, 1.0), (Method::Srk, 4.0, 2.0)] {
        let measured = (error(method, steps) / error(method, 2.0 * steps)).log2();
        assert!((measured - order).abs() < 0.25, "`{method}` has the order {measured}");
    }
}

/// Brownian motion with a drift reaches a level by the inverse Gaussian law, and leaves an interval as a gambler is ruined.
#[test]
fn passage_times_see_what_white_noise_does_within_a_step() {
    let passage =
        |scheme: &str, options: &str| onestep_on(scheme, &format!("passage - --seed 1 --format json {options}")).json();
    let time = passage("dX = dt + dW", "--to X>=1 --method em --dt 0.05 --paths 20000 --t-end 40");
    assert_close(time["mean"].as_f64().unwrap(), 1.0, 0.0, 4.0 / 20000_f64.sqrt());
    let ruin = passage("X(0) = 1; dX = 0.5*X*dW", "--to X>=2 --before X<=0.5");
    assert_close(ruin["probability"].as_f64().unwrap(), 1.0 / 3.0, 0.0, 4.0 * 0.0048);
}

/// The Poisson variance, and that of a filter with the rate 1 on noise with the time τ: a²·τ/(1 + τ).
#[test]
fn red_noise_is_stationary_by_every_method() {
    let scheme = "noise xi = red(tau = 2); species X = 100; 0 -> X : 100*(1 + 0.15*xi); X -> 0 : 1; until 12";
    for method in LANGEVIN.into_iter().chain(["--method ssa", "--method tau", "--method hybrid"]) {
        assert_moments(&sample(scheme, "X", method), 100.0, 250.0);
        assert_moments(&sample(scheme, "xi", &format!("{method} --t-end 0.1")), 0.0, 1.0);
    }
    for method in ["--method lna", "--method moments --order 4"] {
        assert_exact(moments(scheme, "X", &format!("{method} --t-end 30")), [100.0, 250.0]);
        assert_exact(moments(scheme, "xi", &format!("{method} --t-end 0.1")), [0.0, 1.0]);
    }
    // ∫ξ dt has the variance 2τ(t − τ(1 − e^(−t/τ))).
    assert_moments(&sample("noise xi = red(tau = 2); X' = xi; until 2", "X", ""), 0.0, 8.0 * (-1.0_f64).exp());
    for method in ["em", "ssa"] {
        simulate("noise xi = red(tau = 1); 0 -> X : 100*(1 + xi); until 100", &format!("--method {method} --seed 1"))
            .fails(1, &["is negative"]);
    }
}

/// The factorial moments fall as exp(−a(1 − qᵏ)t).
#[test]
fn catastrophes_come_at_the_same_rate_at_any_volume() {
    let [first, second] = [0.3_f64, 0.51].map(|share| (-2.0 * share * 2.0).exp());
    for volume in [1.0, 50.0] {
        let scheme = format!("species X = 100; volume {volume}; until 2; at rate 2: X = binomial(X, 0.7)");
        let (mean, variance) =
            (100.0 * first, 100.0 * (100.0 - 1.0 / volume) * second + 100.0 * first / volume - 1e4 * first * first);
        for method in LANGEVIN.into_iter().chain([
            "--method em --dt 2",
            "--method ssa",
            "--method tau",
            "--method hybrid --threshold 50",
        ]) {
            assert_moments(&sample(&scheme, "X", method), mean, variance);
        }
        assert_exact(moments(&scheme, "X", "--method moments"), [mean, variance]);
        assert_close(simulate(&scheme, "--method ode").csv().last("X"), mean, 1e-7, 0.0);
    }
}

#[test]
fn the_rate_of_an_event_may_read_the_state_and_the_time() {
    for method in LANGEVIN.into_iter().chain(["--method ssa", "--method tau", "--method hybrid --threshold 50"]) {
        let yule = sample("variable N = 1; at rate N: N = N + 1; until 1", "N", method);
        assert_moments(&yule, 1_f64.exp(), 1_f64.exp() * 1_f64.exp_m1());
        assert_moments(&sample("variable N = 0; at rate 2*t: N = N + 1; until 2", "N", method), 4.0, 4.0);
        let sawtooth = sample("variable N = 0; at rate 20*mod(t, 1.7): N = N + 1; until 4", "N", method);
        assert_moments(&sawtooth, 61.4, 61.4);
    }
}

/// The means of ln N and of N stand still in the long run.
#[test]
fn an_equation_has_no_noise_between_its_catastrophes() {
    let (scheme, mean) = ("N(0) = 1; N' = N*(1 - N); at rate 0.5: N = 0.6*N; until 20", 1.0 + 0.5 * 0.6_f64.ln());
    for method in ["", "--method ssa"] {
        assert_moments(&sample(scheme, "N", method), mean, mean * (0.8 - mean));
    }
}

/// A telegraph with the variance 1/4 and the correlation time 1.
#[test]
fn a_parameter_can_switch_at_random_times() {
    let scheme = "param good = 1; at rate 0.5: good = 1 - good; 0 -> X : 20*good; X -> 0 : 1; until 25";
    assert_exact(moments(scheme, "X", "--method moments"), [10.0, 60.0]);
    assert_moments(&sample(scheme, "X", ""), 10.0, 60.0);
    let law = onestep_on(scheme, "distribution - --of X --stationary --format json").json();
    assert_close(law["sd"]["X"][0].as_f64().or(law["sd"]["X"].as_f64()).unwrap(), 60_f64.sqrt(), 1e-6, 0.0);
}

#[test]
fn the_ode_has_each_noise_at_its_mean_and_says_so() {
    let scheme = "species X = 1; noise W with stratonovich; noise xi = red(tau = 1), g = gamma(sd = 1); \
                  X -> 0 : 1 + W; X -> 0 : exp(xi); X -> 0 : g; until 1";
    let outcome = simulate(scheme, "--method ode");
    assert!(outcome.stderr.contains("gives its mean"));
    assert_close(outcome.csv().last("X"), (-3.0_f64).exp(), 1e-7, 0.0);
}

#[test]
fn a_path_depends_on_its_seed_and_number_alone() {
    let scheme = "noise xi = red(tau = 1); X(0) = 1; dX = (xi - X)*dt + 0.3*X*dW; at rate 2: X = X + exponential(mean = 1); until 2";
    for method in [Method::Em, Method::Srk, Method::Milstein] {
        let model = model(scheme);
        let simulation = Ensemble::new(&model).method(method).paths(70).seed(3).build().unwrap();
        let mut in_blocks = Vec::new();
        let keep = |path: onestep::solve::Path| {
            in_blocks.push(path.column(0));
            Ok(())
        };
        simulation.for_each_path(keep).unwrap();
        [0, 17, 69]
            .into_iter()
            .for_each(|path| assert_eq!(simulation.path(path).unwrap().column(0), in_blocks[path as usize]));
    }
}

#[test]
fn a_scan_varies_the_strength_of_a_noise() {
    let call = "scan schemes/logistic-sde.scheme --vary s=0..0.8 --steps 3 --paths 4000 --seed 1";
    let table = onestep(call).csv();
    for (s, mean) in table.column("s").into_iter().zip(table.column("X_final")) {
        assert_close(mean, 1.0 - s * s / 2.0, 0.0, 0.03 * s + 1e-9);
    }
}
