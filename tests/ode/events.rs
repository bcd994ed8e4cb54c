//! Events in the ODE.

use crate::common::{assert_close, onestep_on};
use crate::{assert_ends_at, assert_follows, run, solve};

#[test]
fn an_event_sets_species_and_parameters_at_its_time() {
    let table =
        solve("param k = 1, twice = 2*k; X' = twice; at t = 2: k = 3, X = 10; until 4", "--points 5 --observe twice");
    assert_follows(&table, "X", |t| if t < 2.0 { 2.0 * t } else { 10.0 + 6.0 * (t - 2.0) }, 1e-12, 0.0);
    assert_eq!(table.column("twice"), [2.0, 2.0, 6.0, 6.0, 6.0]);
}

#[test]
fn a_row_at_the_time_of_an_event_shows_its_effect() {
    for motion in ["X -> 0 : 0", "Y' = 1"] {
        let scheme = format!("species X = 0; {motion}; at t = i*0.07 for i in 0..10: X = X + 1; until 0.7");
        assert_eq!(solve(&scheme, "--points 11").column("X"), (1..=11).map(f64::from).collect::<Vec<_>>());
    }
}

#[test]
fn a_condition_fires_each_time_it_turns_true() {
    let doublings = (10.0 / 2_f64.ln()).floor();
    let scheme = "species X = 1, N = 0; X -> 2X : 1; when X > 2: X = 1, N = N + 1";
    assert_ends_at(scheme, &[(10.0 - doublings * 2_f64.ln()).exp(), doublings], 1e-8);
    assert_ends_at("species N = 0; when sin(t) > 0.999999: N = N + 1; until 1000", &[159.0], 0.0);
    assert_ends_at("species N = 0; X' = 1; when X == 3: N = t", &[3.0], 1e-12);
}

#[test]
fn a_condition_that_holds_from_the_start_fires_only_on_request() {
    assert_ends_at("species X = 1; when X > 0: X = 5", &[1.0], 0.0);
    assert_eq!(solve("species X = 1; when X > 0 with from_start: X = 5", "").column("X")[0], 5.0);
}

#[test]
fn an_event_can_schedule_itself() {
    assert_ends_at("species N = 0; param next = 1; at t = next: next = 2*next, N = N + 1; until 100", &[7.0], 0.0);
}

#[test]
fn simultaneous_events() {
    let end = |events: &str| solve(&format!("species X = 1, Y = 2; {events}"), "").last("X");
    assert_eq!(end("at t = 1: X = Y, Y = X; at t = 2: X = 10*X + Y"), 21.0);
    assert_eq!(end("at t = 1: X = X + 1; at t = 1: X = 10*X"), 20.0);
    assert_eq!(end("at t = 1: X = X + 1; when t >= 1 with priority = 1: X = 10*X"), 11.0);
    assert_eq!(end("at t = 1: X = X + 1; at t = 1 with early_values: X = 10*X"), 10.0);
    assert_eq!(end("at t = 1: Y = 0; when t >= 1 and Y > 0: X = 7"), 7.0);
    assert_eq!(end("at t = 1: Y = 0; when t >= 1 and Y > 0 with cancellable: X = 7"), 1.0);
    assert_eq!(end("when Y > 5: X = t; at t = 3: Y = 6"), 3.0);
}

#[test]
fn equal_stated_priorities_are_drawn_by_lot() {
    let rival =
        |name: &str| format!("when t >= next with cancellable, priority = 1: next = next + 1, {name} = {name} + 1");
    let table = solve(&format!("species A = 0, B = 0; param next = 1; {}; {}; until 1000", rival("A"), rival("B")), "");
    assert_eq!(table.last("A") + table.last("B"), 1000.0);
    // Four standard deviations of a fair coin.
    assert_close(table.last("A"), 500.0, 0.0, 63.0);
}

#[test]
fn an_event_lifts_the_state_off_a_slide() {
    let table = solve("variable X = 0; X' = if(X < 1, 1, -1); at t = 2: X = 3; until 6", "");
    assert_follows(&table, "X", |t| if t < 2.0 { t.min(1.0) } else { (5.0 - t).max(1.0) }, 0.0, 1e-10);
}

#[test]
fn a_source_that_starts_late_fills_an_empty_chain() {
    let scheme = "species A = 1, B = 0; param s = 0; 0 -> A : s; A <-> B : 1, 1; A -> 0 : 1; B -> 0 : 1; at t = 500: s = 3; until 501";
    let (sum, difference) = (3.0 * (1.0 - (-1.0_f64).exp()), 1.0 - (-3.0_f64).exp());
    assert_ends_at(scheme, &[(sum + difference) / 2.0, (sum - difference) / 2.0], 1e-8);
}

#[test]
fn a_long_schedule_of_doses() {
    let scheme = "X -> 0 : 1; at t = i for i in 1..3000: X = X + 1; until 3000";
    assert_ends_at(scheme, &[1.0 / (1.0 - (-1.0_f64).exp())], 1e-8);
}

#[test]
fn a_value_that_an_event_makes_tiny_stays_accurate() {
    assert_ends_at("species X = 1; X -> 0 : 1; at t = 9: X = 1e-30", &[1e-30 * (-1.0_f64).exp()], 1e-8);
}

#[test]
fn a_threshold_that_is_reached_at_an_output_time() {
    let resets = |comparison| {
        solve(&format!("species N = 0; X' = 1; when X {comparison} 2: X = 0, N = N + 1; until 4"), "--points 5")
    };
    assert_eq!(resets(">=").column("N"), [0.0, 0.0, 1.0, 1.0, 2.0]);
    assert_eq!(resets(">").column("N"), [0.0, 0.0, 0.0, 1.0, 1.0]);
}

#[test]
fn a_row_at_a_periodic_event_has_exactly_what_the_event_sets() {
    for period in ["7", "0.1", "1/3", "pi", "365.25"] {
        for trigger in ["when mod(t, P) == 0", "when sin(pi*t/P) == 0", "at t = next", "when C >= 30*P"] {
            let scheme =
                format!("param P = {period}, next = P; C' = 30; {trigger}: C = 0, next = next + P; until 200*P");
            assert_eq!(run(&scheme, "--points 201").csv().column("C"), [0.0; 201], "{trigger} with {period}");
        }
    }
    let weekly = "param k = 30; C' = k; when mod(t, 7) == 0: C = 0";
    assert_eq!(run(weekly, "--times 7,21").csv().column("C"), [0.0; 2]);
    let table = onestep_on(weekly, "sensitivity - --by k --times 7,21").csv();
    assert_eq!([table.column("C"), table.column("dC/dk")], [[0.0; 2]; 2]);
}
