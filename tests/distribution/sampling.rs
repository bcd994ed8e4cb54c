//! The sampling methods. An estimate has to be within four of its standard errors.

use serde_json::{Value, json};

use crate::common::assert_close;
use crate::laws::{assert_follows, binomial, poisson};
use crate::{number, numbers, passage, sample, solved_law, solved_time};

const METHODS: [&str; 5] = ["ssa", "hybrid", "tau", "em", "srk"];
const PATHS: f64 = 10_000.0;

#[track_caller]
fn law(scheme: &str, options: &str) -> Value {
    solved_law(scheme, &format!("--paths {PATHS} --seed 1 {options}"))
}

#[track_caller]
fn time(scheme: &str, options: &str) -> Value {
    solved_time(scheme, &format!("--paths {PATHS} --seed 1 {options}"))
}

#[track_caller]
fn assert_share(got: f64, probability: f64) {
    assert_close(got, probability, 0.0, 4.0 * (probability * (1.0 - probability) / PATHS).sqrt() + 1e-12);
}

#[track_caller]
fn assert_moments(time: &Value, mean: f64, sd: f64) {
    assert_close(number(&time["mean"]), mean, 0.0, 4.0 * number(&time["mean_error"]));
    assert_close(number(&time["sd"]), sd, 0.0, 4.0 * number(&time["sd_error"]));
}

/// Kolmogorov's test, at a level of 1e-5.
#[track_caller]
fn assert_cdf(time: &Value, exact: impl Fn(f64) -> f64) {
    for (t, cdf) in numbers(&time["t"]).into_iter().zip(numbers(&time["cdf"])) {
        assert_close(cdf, exact(t), 0.0, 2.5 / PATHS.sqrt());
    }
}

#[test]
fn immigration_and_death_is_poisson_at_every_time() {
    for method in ["ssa", "hybrid", "tau"] {
        let law = law("0 -> X : 10; X -> 0 : 1", &format!("--method {method} --times 3,0,0.25,3"));
        assert_eq!(law["t"], json!([0.0, 0.25, 3.0]));
        assert!(sample(&law, "X", 0).iter().all(|&count| count == 0.0));
        for (row, t) in [(1, 0.25_f64), (2, 3.0)] {
            assert_follows(&sample(&law, "X", row), &poisson(10.0 * (1.0 - (-t).exp())));
        }
    }
}

#[test]
fn a_rate_in_the_time_gives_the_mean_t_squared() {
    assert_follows(&sample(&law("0 -> X : 2*t", "--t-end 3"), "X", 0), &poisson(9.0));
}

#[test]
fn the_standard_errors_are_those_of_the_law() {
    // A Poisson law with the mean m has the variance m and the kurtosis 3 + 1/m.
    let law = law("0 -> X : 4", "--t-end 1");
    assert_close(number(&law["mean_error"]["X"][0]), 2.0 / PATHS.sqrt(), 0.05, 0.0);
    assert_close(number(&law["sd_error"]["X"][0]), 1.5 / PATHS.sqrt(), 0.1, 0.0);
    assert_eq!(law["error_bound"], Value::Null);
}

#[test]
fn values_are_counts_over_the_volume() {
    let law = law("species X = 1; volume 30; X -> 0 : 1; let twice = 2*X", "--t-end 1 --of X,twice");
    for (name, scale) in [("X", 30.0), ("twice", 15.0)] {
        assert_eq!(law["marginals"][name]["width"], Value::Null);
        let counts: Vec<f64> = sample(&law, name, 0).iter().map(|value| (value * scale * 1e9).round() / 1e9).collect();
        assert_follows(&counts, &binomial(30, (-1.0_f64).exp()));
    }
}

#[test]
fn two_quantities_have_their_joint_law() {
    // Each of two individuals is an A with the probability 1/2 at t = ln 2, a B with ln 2/2, and else gone.
    let law = law("species A = 2; A -> B : 1; B -> 0 : 1", &format!("--times 0.1,{}", 2.0_f64.ln()));
    assert_eq!(law["joint"]["values"], json!({"A": [0.0, 1.0, 2.0], "B": [0.0, 1.0, 2.0]}));
    let (a, b) = (0.5, 2.0_f64.ln() / 2.0);
    let gone = 1.0 - a - b;
    let exact = [[gone * gone, 2.0 * b * gone, b * b], [2.0 * a * gone, 2.0 * a * b, 0.0], [a * a, 0.0, 0.0]];
    for (row, exact) in exact.into_iter().enumerate() {
        numbers(&law["joint"]["probability"][row]).into_iter().zip(exact).for_each(|(got, p)| assert_share(got, p));
    }
}

#[test]
fn large_counts_are_binned_around_their_normal_law() {
    let (mean, sd) = (1e8, 1e4);
    for method in ["hybrid", "tau", "em", "srk"] {
        let law = law("species X = 1e6; 0 -> X : 1e8", &format!("--method {method} --t-end 1"));
        let (width, sample) = (number(&law["marginals"]["X"]["width"]), sample(&law, "X", 0));
        assert!(width < sd / 10.0 && numbers(&law["marginals"]["X"]["values"]).len() <= 200, "{method}");
        for (z, probability) in [(-2.0, 0.022_750), (-1.0, 0.158_655), (0.0, 0.5), (1.0, 0.841_345)] {
            // A bin counts with the part of it that is below the level.
            let below = |middle: &f64| ((1e6 + mean + z * sd - middle) / width + 0.5).clamp(0.0, 1.0);
            assert_share(sample.iter().map(below).sum::<f64>() / PATHS, probability);
        }
    }
}

#[test]
fn a_law_at_the_time_of_an_event_is_that_after_it() {
    for method in METHODS {
        let scheme = "species X = 100, Y = 0; X -> 0 : 1; at t = 0: Y = 3; at t = 2: X = 7";
        let law = law(scheme, &format!("--method {method} --times 2"));
        assert_eq!((sample(&law, "X", 0)[0], number(&law["sd"]["X"][0])), (7.0, 0.0), "{method}");
        assert_eq!(law["mean"]["Y"], json!([3.0]), "{method}");
    }
}

#[test]
fn the_last_of_five_deaths_is_the_greatest_of_five_exponentials() {
    let (mean, variance): (f64, f64) = (137.0 / 60.0, 5269.0 / 3600.0);
    for method in ["ssa", "hybrid", "tau"] {
        let time = time("species X = 5; X -> 0 : 1", &format!("--to X==0 --method {method} --t-end 40"));
        assert_eq!((number(&time["probability"]), number(&time["censored"]["share"])), (1.0, 0.0));
        assert_moments(&time, mean, variance.sqrt());
        assert_cdf(&time, |t| (1.0 - (-t).exp()).powi(5));
        assert!(numbers(&time["t"]).len() > 100 && numbers(&time["cdf"]).last() == Some(&1.0));
    }
}

#[test]
fn a_diffusion_with_drift_arrives_at_an_inverse_gaussian_time() {
    // With the drift and the diffusion both 100, the time to 100 has the mean 1 and the variance 1/100.
    for method in ["em", "srk"] {
        let time =
            time("species X = 1000; 0 -> X : 100", &format!("--to X>=1100 --method {method} --dt 5e-4 --t-end 3"));
        // A passage is seen late: as if the level were 0.5826 √(B dt) higher (Siegmund's correction).
        assert_moments(&time, 1.0 + 0.5826 * (100.0 * 5e-4_f64).sqrt() / 100.0, 0.1);
    }
}

#[test]
fn the_gamblers_ruin_says_which_comes_first() {
    // From 3, with births twice as likely as deaths, 0 comes before 10 with the probability (2⁻³ − 2⁻¹⁰)/(1 − 2⁻¹⁰).
    for method in ["ssa", "hybrid", "tau"] {
        let options = format!("--to X==0 --before X>=10 --t-end 50 --method {method}");
        let time = time("species X = 3; X -> 2X : 2; X -> 0 : 1", &options);
        assert_share(number(&time["probability"]), 127.0 / 1023.0);
        assert_close(number(&time["probability"]) + number(&time["rival"]), 1.0, 1e-12, 0.0);
    }
}

#[test]
fn censored_paths_are_counted_and_reported() {
    let (scheme, survival) = ("species X = 1; X -> 0 : 1", (-1.0_f64).exp());
    for method in ["ssa", "hybrid", "tau"] {
        let time = time(scheme, &format!("--to X==0 --t-end 1 --times 0.5,1 --method {method}"));
        assert_share(number(&time["censored"]["share"]), survival);
        assert_close(number(&time["probability"]) + number(&time["censored"]["share"]), 1.0, 1e-12, 0.0);
        assert_cdf(&time, |t| 1.0 - (-t).exp());
        // E min(T, 1) = 1 − 1/e, with a deviation of 0.36, and E(T | T ≤ 1) = (1 − 2/e)/(1 − 1/e).
        assert_close(number(&time["censored"]["restricted_mean"]), 1.0 - survival, 0.0, 4.0 * 0.36 / PATHS.sqrt());
        let mean = (1.0 - 2.0 * survival) / (1.0 - survival);
        assert_close(number(&time["mean"]), mean, 0.0, 4.0 * number(&time["mean_error"]));
    }
    let outcome = passage(scheme, "--to X==0 --t-end 1 --paths 100 --seed 1");
    assert!(outcome.stderr.contains("of 100 paths were undecided") && outcome.ok().contains("Censored"));
}

#[test]
fn a_passage_that_never_happens_has_no_mean() {
    for method in METHODS {
        let time = time("species X = 3; X -> 0 : 1", &format!("--to X>100 --t-end 20 --method {method}"));
        assert_eq!(json!([time["probability"], time["mean"], time["sd"]]), json!([0.0, null, null]), "{method}");
        assert_eq!(time["censored"], json!({"time": 20.0, "share": 1.0, "restricted_mean": 20.0}), "{method}");
    }
}

#[test]
fn conditions_that_hold_at_the_start_or_by_the_clock_are_met_exactly() {
    for method in METHODS {
        let met = |options: &str| {
            let time = time(
                "species X = 3; X -> 0 : 1; at t = 30: X = 50",
                &format!("{options} --t-end 40 --method {method}"),
            );
            (number(&time["probability"]), time["mean"].as_f64().map(|mean| (mean * 1e9).round() / 1e9))
        };
        assert_eq!(met("--to X>=3 --before X>=2"), (1.0, Some(0.0)), "{method}");
        assert_eq!(met("--to X==0 --before X>=2"), (0.0, None), "{method}");
        assert_eq!(met("--to t>=25"), (1.0, Some(25.0)), "{method}");
        assert_eq!(met("--to X>40"), (1.0, Some(30.0)), "{method}");
    }
}
