//! A simulation at each point of a grid.

use std::f64::consts::TAU;

use proptest::prelude::*;

use crate::common::{Table, assert_close, onestep, onestep_on};
use crate::{LORENZ, assert_all_close, cases, rotation};

const DECAY: &str = "species X = 3; param k = 1; X -> 0 : k; until 2";

/// Asserts a column against a function of the row.
#[track_caller]
fn assert_column(table: &Table, name: &str, tolerance: [f64; 2], expected: impl Fn(&[f64]) -> f64) {
    for (got, row) in table.column(name).into_iter().zip(&table.rows) {
        assert_close(got, expected(row), tolerance[0], tolerance[1]);
    }
}

#[test]
fn listed_values_and_named_columns_are_kept() {
    let table = onestep_on(DECAY, "scan - --vary k=5,1/2,0 --observe twice=2*X").csv();
    assert_eq!(table.column("k"), [5.0, 0.5, 0.0]);
    assert_column(&table, "twice_final", [1e-6, 0.0], |row| 6.0 * (-2.0 * row[0]).exp());
    onestep_on(DECAY, "scan - --vary k=1,2,3 --steps 9").fails(2, &["lists its values"]);
}

#[test]
fn a_grid_of_a_rate_and_a_start_has_each_end_extreme_and_average() {
    let table = onestep_on(DECAY, "scan - --vary k=0.01..10:log --vary X=0..4 --steps 4,30 --transient 0.5").csv();
    assert_eq!(table.header, ["k", "X", "X_final", "X_min", "X_max", "X_average"]);
    assert_eq!(table.column("k").iter().step_by(30).collect::<Vec<_>>(), [&0.01, &0.1, &1.0, &10.0]);
    let at = |t: f64| move |row: &[f64]| row[1] * (-row[0] * t).exp();
    for (name, t) in [("X_final", 2.0), ("X_min", 2.0), ("X_max", 0.5)] {
        assert_column(&table, name, [1e-7, 0.0], at(t));
    }
    assert_column(&table, "X_average", [1e-7, 0.0], |row| (at(0.5)(row) - at(2.0)(row)) / row[0] / 1.5);
}

#[test]
fn extremes_between_the_steps_are_found_with_and_without_lanes() {
    let spring = "variable x, y = 1; param w = 1; x' = y; y' = -w^2*x; until 30";
    for extra in ["", "--observe 2*x"] {
        let table = onestep_on(spring, &format!("scan - --vary w=1..5 --steps 9 {extra}")).csv();
        assert_column(&table, "x_max", [1e-6, 0.0], |row| 1.0 / row[0]);
        assert_column(&table, "x_min", [1e-6, 0.0], |row| -1.0 / row[0]);
    }
}

#[test]
fn stiff_points_events_and_counts_that_vary_are_solved_too() {
    let stiff = "species X = 1, Y; param k = 1; X -> Y : k; Y -> 0 : 0.5; until 3";
    let table = onestep_on(stiff, "scan - --vary k=1..1e9:log --steps 10").csv();
    assert_column(&table, "Y_final", [1e-6, 0.0], |row| {
        row[0] / (row[0] - 0.5) * ((-1.5_f64).exp() - (-3.0 * row[0]).exp())
    });
    let table =
        onestep_on(format!("{DECAY}; param T = 1; at t = T: X = 5"), "scan - --vary T=0.5..1.5 --steps 5").csv();
    assert_column(&table, "X_final", [1e-7, 0.0], |row| 5.0 * (row[0] - 2.0).exp());
    let table = onestep_on("param b = 2; 0 -> b*P : 3; until 2", "scan - --vary b=1..4 --steps 4").csv();
    assert_column(&table, "P_final", [1e-9, 0.0], |row| 6.0 * row[0]);
}

#[test]
fn a_point_that_fails_is_nan_and_is_named() {
    let outcome = onestep_on("species X = 1; X' = a*X^2; until 1", "scan - --vary a=0..2 --steps 4");
    assert!(outcome.stderr.contains("2 of the 4 runs failed"), "{}", outcome.stderr);
    let ends = outcome.csv().column("X_final");
    assert_all_close(&ends[..2], &[1.0, 3.0], 1e-7);
    assert!(ends[2].is_nan() && ends[3].is_nan());
}

#[test]
fn an_orbit_diagram_has_a_row_for_each_peak() {
    let call = format!("scan - --vary mu=1..4 --steps 4 --t-end {} --transient {} --peaks x", 10.5 * TAU, 5.5 * TAU);
    let table = onestep_on(rotation("mu - q", "1"), &call).csv();
    assert_eq!((&table.header[..], table.rows.len()), (&["mu", "x_peak"].map(String::from)[..], 20));
    assert_column(&table, "x_peak", [1e-6, 0.0], |row| row[0].sqrt());
}

#[test]
fn the_largest_exponent_tells_rest_from_chaos() {
    let exponents =
        onestep_on(LORENZ, "scan - --vary r=0.5..28 --steps 2 --t-end 4000 --lyapunov").csv().column("lyapunov");
    assert_close(exponents[0], (101_f64.sqrt() - 11.0) / 2.0, 1e-5, 0.0);
    assert_close(exponents[1], 0.906, 0.02, 0.0);
}

#[test]
fn each_method_gives_the_law_of_a_death_process() {
    let survival = |row: &[f64]| (-2.0 * row[0]).exp();
    for method in ["ssa", "tau", "hybrid"] {
        let table =
            onestep_on(DECAY, &format!("scan - --vary k=0.2..1 --steps 3 --paths 10000 --seed 1 --method {method}"))
                .csv();
        assert_column(&table, "X_extinct", [0.0, 0.02], |row| (1.0 - survival(row)).powi(3));
        assert_column(&table, "X_mean", [0.0, 0.035], |row| 3.0 * survival(row));
    }
    for method in ["em --paths 4000", "srk --paths 4000", "lna", "moments"] {
        let table =
            onestep_on(DECAY, &format!("scan - --vary k=0.2..1 --steps 3 --volume 1000 --seed 1 --method {method}"))
                .csv();
        assert_column(&table, "X_mean", [0.02, 0.0], |row| 3.0 * survival(row));
        assert_column(&table, "X_sd", [0.05, 0.0], |row| (3e-3 * survival(row) * (1.0 - survival(row))).sqrt());
    }
}

#[test]
fn the_volume_can_vary() {
    let table = onestep_on(DECAY, "scan - --vary volume=1..100:log --steps 3 --method lna").csv();
    let survival = (-2.0_f64).exp();
    assert_column(&table, "X_sd", [1e-6, 0.0], |row| (3.0 / row[0] * survival * (1.0 - survival)).sqrt());
}

#[test]
fn threads_and_shards_change_nothing() {
    let folder = tempfile::tempdir().unwrap();
    for options in
        ["--steps 150 --peaks I", "--steps 7 --paths 50 --method ssa --volume 200", "--steps 7 --paths 50 --method em"]
    {
        let call = format!("scan schemes/sir.scheme --vary beta=0.1..1 --seed 1 --show I {options}");
        let shards = [1, 2, 3].map(|index| {
            let file = folder.path().join(format!("{index}.shard")).display().to_string();
            onestep(&format!("{call} --shard {index}/3 -o {file}")).ok();
            file
        });
        let whole = onestep(&format!("{call} --threads 1")).ok();
        assert_eq!(onestep(&format!("{call} --threads 3")).ok(), whole);
        let [single, merged] = ["single.svg", "merged.svg"].map(|name| folder.path().join(name));
        assert_eq!(onestep(&format!("merge {} --plot {}", shards.join(" "), merged.display())).ok(), whole);
        onestep(&format!("{call} --plot {}", single.display())).ok();
        assert_eq!(std::fs::read_to_string(merged).unwrap(), std::fs::read_to_string(single).unwrap());
    }
}

#[test]
fn a_wrong_call_is_refused_with_its_remedy() {
    for (options, phrase) in [
        ("--vary kk=0..1", "did you mean `k`"),
        ("--vary k=0..1:log", "positive ends"),
        ("--vary k=0..1 --vary k=1..2", "varied twice"),
        ("--vary k=0..1 --steps 1", "2 or more"),
        ("--vary k=0..1 --transient 2", "later `--t-end`"),
        ("--vary k=0..1 --peaks X --paths 5", "for the ODE"),
        ("--vary k=0..1 --vary X=0..1 --steps 1e6", "fewer `--steps`"),
    ] {
        onestep_on(DECAY, &format!("scan - {options}")).fails(2, &[phrase]);
    }
}

proptest! {
    #![proptest_config(cases(8))]

    #[test]
    fn logistic_growth_is_right_at_any_scale(capacity in -9..9, start in -12..2, t_end in 1..60) {
        let (capacity, start) = (10_f64.powi(capacity), 10_f64.powi(capacity + start));
        let scheme = format!("species X = {start:e}; X' = r*X*(1 - X/{capacity:e}); until {t_end}");
        let table = onestep_on(scheme, "scan - --vary r=0.01..3 --steps 70").csv();
        let end = |row: &[f64]| capacity / (1.0 + (capacity / start - 1.0) * (-row[0] * f64::from(t_end)).exp());
        assert_column(&table, "X_final", [1e-6, 0.0], end);
    }
}
