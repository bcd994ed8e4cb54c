//! An equality fires each time that it is met.

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::common::{assert_close, onestep_on};
use crate::{FIXED_STEP, JUMPS, ends, methods, simulate};

#[test]
fn every_method_fires_in_each_of_100_random_periods() {
    let mut random = StdRng::seed_from_u64(3);
    for set in 0..20 {
        // Times are whole multiples of this unit.
        let unit = ["0.01", "0.001", "1", "0.7", "1/3"][set % 5];
        let mut clock = |index| {
            let period: u32 = random.random_range(2..500);
            (period, if index % 2 == 0 { 0 } else { random.random_range(1..period) })
        };
        let clocks: Vec<(u32, u32)> = (0..5).map(&mut clock).collect();
        let mut scheme = format!("param u = {unit}; species X = 5; 0 <-> X : 0.05/u, 0.01/u; until 2000*u;");
        for (i, (period, phase)) in clocks.iter().enumerate() {
            scheme += &format!("variable N{i} = 0, S{i} = 0;");
            scheme += &format!("when mod(t, {period}*u) == {phase}*u: N{i} = N{i} + 1, S{i} = S{i} + t/u;");
        }
        for method in methods() {
            let table = ends(&scheme, &method, "");
            for (i, (period, phase)) in clocks.iter().enumerate() {
                let times = (1..=2000).filter(|time| time % period == *phase);
                assert_eq!(
                    table.last(&format!("N{i}")),
                    times.clone().count() as f64,
                    "{method}: {period}, {phase} of {unit}"
                );
                assert_close(table.last(&format!("S{i}")), times.sum::<u32>().into(), 1e-13, 0.0);
            }
        }
    }
}

#[test]
fn a_periodic_event_runs_at_its_written_time_and_before_its_row() {
    let scheme = "species N = 0; variable T = 0; N -> 0 : 0; when mod(t, 1) == 0.3: N = N + 1, T = t; until 20";
    let sbml = onestep_on(scheme.replace(';', "\n"), "convert - --to sbml").ok();
    for method in methods() {
        for table in
            [simulate(scheme, &method, "").csv(), onestep_on(&sbml, &format!("simulate - --method {method}")).csv()]
        {
            assert_eq!(
                table.column("N"),
                (0..=200).map(|row| f64::from((row + 7) / 10)).collect::<Vec<_>>(),
                "{method}"
            );
            assert_eq!(table.last("T"), 19.3);
        }
        for period in ["0.3", "0.7", "49", "pi"] {
            let scheme = format!("species N = 0; 0 -> X : 1; when mod(t, {period}) == 0: N = N + 1; until 20*{period}");
            assert_eq!(
                simulate(&scheme, &method, "--points 21").csv().column("N"),
                (0..=20).map(f64::from).collect::<Vec<_>>()
            );
        }
    }
}

#[test]
fn periods_that_meet_run_in_the_order_of_the_file() {
    let events = "when mod(t, 0.3) == 0 and t > 0.8: X = 10*X + 1; at t = 0.9: X = 10*X + 2; when mod(t, 0.1) == 0 and t >= 0.9: X = 10*X + 3";
    for method in methods() {
        assert_eq!(
            ends(&format!("variable X = 0; Y' = 1; {events}; until 0.95"), &method, "").last("X"),
            123.0,
            "{method}"
        );
    }
}

#[test]
fn curved_equalities_in_the_time_fire_once_at_each_root() {
    for (equality, roots) in
        [("sin(t) == 0", 31.0), ("cos(2*pi*t) == 0.5", 200.0), ("t^2 - 30*t == -100.1", 2.0), ("tan(t) == 2", 32.0)]
    {
        for method in methods() {
            let table =
                ends(&format!("variable N = 0; 0 -> X : 1; when {equality}: N = N + 1; until 100"), &method, "");
            assert_eq!(table.last("N"), roots, "{method}: {equality}");
        }
    }
}

#[test]
fn a_population_fires_as_it_crosses() {
    let scheme = "species X = 0; variable T = 0; volume 1e6; 0 -> X : 0.7; when X == 3: T = t; until 5";
    for method in methods() {
        // Five deviations of the time of the 3,000,000th arrival, and a step.
        assert_close(ends(scheme, &method, "").last("T"), 3.0 / 0.7, 0.0, 0.018);
    }
    let table = ends(scheme, "em", "--paths 100 --quantiles 0");
    assert!(table.last("T_q0") > 4.27);
}

#[test]
fn a_variable_fires_at_each_crossing() {
    // x = cos t, for a little more than three turns.
    let cases = [
        ("x == 0", 6.0),
        ("x^2 == 0.5", 13.0),
        ("x == v", 6.0),
        ("x == 0 and v > 0", 3.0),
        ("mod(2.5*x, 1) == 0", 31.0),
        ("mod(x, 0.7) == 0.2", 19.0),
        ("x != 0.5", 7.0),
        ("1/x == 0", 0.0),
    ];
    for (equality, crossings) in cases {
        let scheme = format!("variable x = 1, v = 0, N = 0; x' = v; v' = -x; when {equality}: N = N + 1; until 20");
        for method in methods() {
            assert_eq!(ends(&scheme, &method, "").last("N"), crossings, "{method}: {equality}");
        }
    }
}

#[test]
fn one_step_may_cross_many_times() {
    let scheme = "variable X = 0.001, N = 0; X' = 1; when mod(X, 0.01) == 0: N = N + 1; until 1";
    for method in FIXED_STEP {
        assert_eq!(ends(scheme, method, "--dt 0.25").last("N"), 100.0);
    }
}

#[test]
fn a_jump_over_an_equality_does_not_meet_it() {
    for method in methods() {
        assert_eq!(
            ends("variable X = 0, N = 0; X' = 0.1; at t = 1: X = 5; when X == 3: N = 1", &method, "").last("N"),
            0.0
        );
    }
    for method in JUMPS {
        assert_eq!(ends("variable N = 0; 0 -> 2X : 5; when X == 3: N = 1", method, "").last("N"), 0.0);
    }
}

#[test]
fn a_ball_bounces_on_an_equality() {
    let scheme = "variable h = 1, v = 0, N = 0; h' = v; v' = -2; when h == 0: v = -0.8*v, N = N + 1; until 4.52";
    // The bounces are at t = 1, 2.6 and 3.88, and the last reaches 0.8^6 at t = 4.392.
    for method in methods() {
        let table = ends(scheme, &method, "--dt 1e-4");
        assert_eq!(table.last("N"), 3.0, "{method}");
        assert_close(table.last("h"), 0.8_f64.powi(6) - 0.128 * 0.128, 0.0, 1e-3);
    }
}

#[test]
fn a_delayed_event_on_an_equality_is_cancelled_as_the_state_moves_on() {
    for method in methods() {
        for (options, firings) in [("delay = 1", 1.0), ("cancellable", 1.0), ("delay = 1, cancellable", 0.0)] {
            let scheme = format!("variable X = 0, N = 0; X' = 0.7; when X == 3 with {options}: N = N + 1");
            assert_eq!(ends(&scheme, &method, "").last("N"), firings, "{options} by {method}");
        }
    }
}

#[test]
fn two_inequalities_that_make_an_equality_are_met_as_one() {
    for method in methods() {
        for condition in ["X >= 3 and X <= 3", "X > 3 or X < 3"] {
            let scheme = format!("variable X = 0, N = 0; X' = 0.7 + X/100; when {condition}: N = N + 1");
            assert_eq!(ends(&scheme, &method, "").last("N"), 1.0, "{condition} by {method}");
        }
    }
}
