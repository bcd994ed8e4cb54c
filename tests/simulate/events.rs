//! Events and switches in the time, under a fixed step.

use crate::common::{Table, assert_close};
use crate::simulate;

/// The scheme by each method, with so large a volume that there is no noise to speak of.
fn by_each_method(scheme: &str, options: &str) -> [Table; 4] {
    ["em", "srk", "euler", "rk4"]
        .map(|method| simulate(scheme, &format!("--method {method} --volume 1e30 --seed 1 {options}")).csv())
}

#[test]
fn an_event_between_two_steps_fires_at_its_time() {
    for table in by_each_method(
        "species X; param k = 1; 0 -> X : k; at t = 0.37: X = 2*X, k = 3",
        "--dt 0.25 --t-end 1 --points 2",
    ) {
        assert_eq!(table.header, ["t", "X"]);
        assert_close(table.last("X"), 0.74 + 3.0 * 0.63, 1e-12, 0.0);
    }
}

#[test]
fn a_row_at_the_time_of_an_event_shows_its_effect() {
    let scheme = "species X; param k = 0; X -> 0 : 0; at t = 0: X = 1; at t = 0.1: X = 2, k = 7; at t = 0.3: X = 3";
    for table in by_each_method(scheme, "--t-end 0.3 --points 4 --observe k") {
        assert_eq!(table.rows, [[0.0, 1.0, 0.0], [0.1, 2.0, 7.0], [0.2, 2.0, 7.0], [0.3, 3.0, 7.0]]);
    }
}

#[test]
fn a_dose_that_sets_the_time_of_the_next_lands_each_time() {
    let scheme = "species D, X; param next = 0.3; D -> D + X : 1; when t >= next: D = D + 1, next = next + 0.3";
    for table in by_each_method(scheme, "--dt 0.25 --t-end 1 --points 2") {
        assert_close(table.last("X"), 0.7 + 0.4 + 0.1, 1e-12, 0.0);
    }
}

#[test]
fn a_pulse_shorter_than_a_step_is_not_missed() {
    for pulse in ["t > 5 and t < 5.001", "t >= 5.01 and t <= 5.011"] {
        for table in by_each_method(&format!("0 => X : if({pulse}, 1000, 0)"), "--dt 0.05") {
            assert_close(table.last("X"), 1.0, 1e-9, 0.0);
        }
    }
}

#[test]
fn a_condition_fires_each_time_that_it_turns_true() {
    for table in by_each_method(
        "species X, N; 0 -> X : 1; when X > 1: X = X - 1, N = N + 1",
        "--dt 0.013 --t-end 5.5 --points 2",
    ) {
        assert_eq!(table.last("N"), 5.0);
        assert_close(table.last("X"), 0.5, 1e-9, 0.0);
    }
}

#[test]
fn each_path_has_its_own_events() {
    // Wald: N resets of 30 and what is left add up to all that arrived, whose mean is 200 and variance 200.
    let scheme = "species X = 10; param N = 0; 0 -> X : 20; when X > 40: X = X - 30, N = N + 1";
    let table = simulate(scheme, "--paths 4000 --seed 1 --dt 0.01 --observe N --observe X+30*N --quantiles 1").csv();
    assert!(table.last("N_sd") > 0.3 && table.column("X_q1").iter().all(|&most| most <= 40.0));
    assert_close(table.last("X+30*N_mean"), 210.0, 0.0, 0.9);
    assert_close(table.last("X+30*N_sd"), 200.0_f64.sqrt(), 0.05, 0.0);
}

#[test]
fn an_event_cannot_make_a_population_negative() {
    let scheme = "species X = 1; X -> 0 : 1; at t = 1: X = X - 50";
    for method in ["ssa", "tau", "hybrid", "em"] {
        simulate(scheme, &format!("--paths 5 --method {method}")).fails(1, &["an event sets `X`", "t = 1", "path 0"]);
    }
    assert!(simulate(scheme, "--method rk4").csv().last("X") < 0.0);
}

#[test]
fn a_rate_that_an_event_makes_negative_is_caught() {
    simulate("species X = 50; param k = 1; X -> 0 : k; at t = 1: k = -1", "")
        .fails(1, &["`X -> 0`", "negative", "t = 1 "]);
}

#[test]
fn a_step_lands_on_each_jump_of_a_whole_part_of_the_time() {
    let cases =
        [("floor(t)", 3.0), ("ceil(t)", 6.0), ("floor(t^2)", 24.0 - (1..=8).map(|n| f64::from(n).sqrt()).sum::<f64>())];
    for (rate, integral) in cases {
        let scheme = format!("variable X = 0; X' = {rate}");
        for table in by_each_method(&scheme, "--dt 0.3 --t-end 3 --points 2") {
            assert_close(table.last("X"), integral, 1e-12, 0.0);
        }
    }
    let sawtooth = simulate("variable X = 0; X' = mod(t, 0.7)", "--method rk4 --dt 0.3 --t-end 2.1 --points 2");
    assert_close(sawtooth.csv().last("X"), 3.0 * 0.49 / 2.0, 1e-12, 0.0);
}

#[test]
fn a_row_at_a_periodic_event_is_exactly_the_state_after_it() {
    for method in ["em", "srk", "hybrid", "rk4", "ssa", "tau"] {
        let scheme = "species C; variable V; 0 -> C : 1000; V' = 1; when mod(t, 0.7) == 0: C = 0, V = 0";
        let outcome = simulate(scheme, &format!("--method {method} --t-end 7 --points 11 --seed 1"));
        assert!(outcome.stderr.contains("an event sets `C` at every row"), "{}", outcome.stderr);
        let table = outcome.csv();
        assert_eq!([table.column("C"), table.column("V")], [[0.0; 11]; 2], "{method}");
    }
}

#[test]
fn a_rate_that_switches_with_the_state_adds_up_to_the_same_by_each_method() {
    // N falls by N' = −N − N² to 1/2, at t = ln(3/2), and slides there. The harvest is then the growth, 1/4.
    let scheme = "species N = 1; variable Y = 0; volume 1e4; until 20; let u = if(N > 0.5, 2, 0); \
                  N -> 2N : 1; 2N -> N : 1; N -> 0 : u; Y' = u*N";
    let harvest = 2.0 * (4.0_f64 / 3.0).ln() + (20.0 - 1.5_f64.ln()) / 4.0;
    for options in ["srk", "srk --dt 0.002", "em", "hybrid"] {
        let table = simulate(scheme, &format!("--paths 64 --seed 1 --method {options}")).csv();
        assert_close(table.last("Y_mean"), harvest, 0.005, 0.0);
    }
}
