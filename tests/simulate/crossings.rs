//! Conditions that noise turns within a step.

use serde_json::Value;

use crate::common::{assert_close, onestep_on};
use crate::simulate;

const METHODS: [&str; 3] = ["em", "srk", "hybrid"];

fn passage(scheme: &str, options: &str) -> Value {
    onestep_on(scheme, &format!("passage - --format json --seed 1 {options}")).json()
}

#[track_caller]
fn assert_mean(answer: &Value, expected: f64, bias: f64) {
    let [mean, error] = ["mean", "mean_error"].map(|field| answer[field].as_f64().unwrap());
    assert_close(mean, expected, bias, 3.5 * error);
}

/// The mean time from 1000 to `level` under births at the rate 1000 and deaths at the rate X.
///
/// From n to n + 1 it is Σ p(m)/(1000 p(n)) over m ≤ n, for the Poisson law p. For the diffusion it is
/// the integral of 2 P(x)/(B(x) p(x)), where p ∝ exp(∫2A/B)/B = e^(−2x) (1000 + x)^3999, and P is its integral.
fn mean_time(method: &str, level: u32) -> f64 {
    let (mut below, mut time) = (0.0, 0.0);
    if method == "hybrid" {
        for count in 0..level {
            below = 1.0 + below * f64::from(count) / 1000.0;
            time += if count >= 1000 { below / 1000.0 } else { 0.0 };
        }
        return time;
    }
    for x in (70_000..100 * level).map(|cell| (f64::from(cell) + 0.5) / 100.0) {
        let density = (3999.0 * ((1000.0 + x) / 2000.0).ln() - 2.0 * (x - 1000.0)).exp();
        below += density / 100.0;
        time += if x > 1000.0 { 2.0 * (below - density / 200.0) / ((1000.0 + x) * density) / 100.0 } else { 0.0 };
    }
    time
}

const POOL: &str = "species X = 1000; 0 -> X : 1000; X -> 0 : 1";

#[test]
fn a_rare_passage_takes_its_time_whatever_the_end_time_is() {
    assert_close(mean_time("hybrid", 1090), 54.774, 0.0, 1e-3);
    for (method, t_end, paths) in
        [("em", 1e3, 3_000), ("srk", 1e3, 20_000), ("hybrid", 1e3, 3_000), ("srk", 1e6, 8_000)]
    {
        let answer = passage(POOL, &format!("--to X>=1090 --method {method} --t-end {t_end} --paths {paths}"));
        assert_mean(&answer, mean_time(method, 1090), 0.01);
    }
}

#[test]
fn a_long_step_of_hybrid_crosses_at_the_first_count_that_meets_the_condition() {
    for condition in ["X>=1050", "X>1049", "X>1049.5", "X==1050", "floor(X/50)>=21", "X^2>=1102500"] {
        let answer = passage(POOL, &format!("--to {condition} --method hybrid --dt 0.04 --t-end 200 --paths 20000"));
        assert_mean(&answer, mean_time("hybrid", 1050), 0.005);
    }
}

#[test]
fn an_event_sees_the_same_crossings() {
    for method in METHODS {
        let scheme = format!("{POOL}; variable T = 0, seen = 0; when X >= 1050 and T == 0: T = t, seen = X");
        let table = simulate(&scheme, &format!("--method {method} --t-end 60 --points 2 --paths 3000 --seed 1")).csv();
        assert_close(table.last("T_mean"), mean_time(method, 1050), 0.01, 3.5 * table.last("T_sd") / 3000_f64.sqrt());
        assert_close(table.last("seen_mean"), 1050.0, 0.0, 0.01);
    }
}

#[test]
fn a_critical_population_is_a_fair_game() {
    for method in METHODS {
        let options = format!("--to X>=200 --before X==0 --t-end 2000 --method {method}");
        let answer = passage("species X = 100; X -> 2X : 1; X -> 0 : 1", &options);
        assert_close(answer["probability"].as_f64().unwrap(), 0.5, 0.0, 0.017);
    }
}

#[test]
fn a_passage_within_the_first_step_has_its_law() {
    // The time of the 1000th event has the mean 1 and the variance 1/1000, for jumps and for a Brownian motion.
    for method in METHODS {
        let answer = passage("0 -> X : 1000", &format!("--to X>=1000 --method {method} --dt 10 --t-end 100"));
        assert_mean(&answer, 1.0, 0.0);
        assert_close(answer["sd"].as_f64().unwrap(), 0.001_f64.sqrt(), 0.03, 0.0);
    }
}

#[test]
fn an_event_within_a_step_keeps_totals_and_whole_counts() {
    let scheme = "species A = 1500, B = 500; A <-> B : 1, 1; when B > 1020: B = B - 300, A = A + 300";
    for method in METHODS {
        let options = format!("--method {method} --dt 0.05 --paths 64 --each-path --seed 1");
        let table = simulate(scheme, &options).csv();
        assert!(table.column("B")[20..].iter().any(|b| *b < 750.0) && table.column("B").iter().all(|b| *b <= 1020.0));
        for row in &table.rows {
            assert_close(row[2] + row[3], 2000.0, 1e-12, 0.0);
            assert!(method != "hybrid" || row[3].fract() == 0.0);
        }
    }
}

#[test]
fn crossings_do_not_depend_on_the_other_paths() {
    let scheme = format!("{POOL}; species G; 0 <-> G : 1, 1; when X + G > 1030: X = X - 100");
    for method in METHODS {
        let first =
            |paths: u32| simulate(&scheme, &format!("--method {method} --each-path --paths {paths} --seed 1")).csv();
        assert_eq!(first(2).rows, first(70).rows[..402]);
    }
}

#[test]
fn counting_the_crossings_of_a_diffusion_gets_a_warning() {
    let warns = |events: &str, method: &str| {
        let outcome =
            simulate(&format!("{POOL}; param n = 0; {events}"), &format!("--method {method} --dt 0.05 --seed 1"));
        assert_eq!(outcome.code, Some(0));
        outcome.stderr.contains("depends on the step")
    };
    for method in METHODS {
        assert!(warns("when X > 1010: n = n + 1", method));
        assert!(!warns("when X > 1010: n = n + 1, X = 900", method) && !warns("when X > 1010: n = 1", method));
    }
}

#[test]
fn a_start_on_a_threshold_that_the_drift_leaves_sets_nothing_off() {
    for method in METHODS {
        for trigger in ["X >= 1", "X < 1"] {
            let scheme = format!("species X = 1; variable n; volume 1e9; X -> 2X : 0.1; when {trigger}: n = 1");
            assert_eq!(simulate(&scheme, &format!("--method {method} --paths 64 --seed 1")).csv().last("n_mean"), 0.0);
        }
    }
}
