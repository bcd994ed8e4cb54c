//! Events at known times, however many and however early in a run.

use crate::common::assert_close;
use crate::{ends, methods};

#[test]
fn an_early_event_in_a_very_long_run_sees_the_state_of_its_time() {
    for trigger in ["at t = 1", "when t >= 1", "when t^2 >= 1"] {
        for (method, end) in methods().iter().flat_map(|method| [(method, "1e17"), (method, "1e100")]) {
            let table = ends(&format!("variable X = 0, Y = 0; X' = 1; {trigger}: Y = X; until {end}"), method, "");
            assert_close(table.last("Y"), 1.0, 1e-12, 0.0);
        }
    }
    let stiff = "variable X = 0, Z = 0, Y = 0; X' = 1; Z' = 1e9*(X - Z); when X > 1: Y = Z; until 1e17";
    assert_close(ends(stiff, "ode", "").last("Y"), 1.0, 1e-8, 0.0);
}

#[test]
fn a_dose_on_each_day_of_a_century() {
    let schedules = [
        "at t = i for i in 1..36500: X = X + 1",
        "when t >= i for i in 1..36500: X = X + 1",
        "when t > i - 1e-10 for i in 1..36500: X = X + 1",
        "param next = 1; at t = next: X = X + 1, next = next + 1",
        "when mod(t, 1) == 0: X = X + 1",
    ];
    for schedule in schedules {
        let table = ends(&format!("X -> 0 : 0.1; {schedule}; until 36500"), "ode", "");
        assert_close(table.last("X"), 1.0 / (1.0 - (-0.1_f64).exp()), 1e-8, 0.0);
    }
}

#[test]
fn a_crowded_schedule_is_no_chatter() {
    assert_close(
        ends("X' = 1; at t = i for i in 1..25000: X = X + 1; until 1e7", "ode", "").last("X"),
        1e7 + 25e3,
        1e-12,
        0.0,
    );
}
