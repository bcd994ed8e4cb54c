//! Both methods through the command line.

use crate::common::{assert_close, command, feed, onestep, onestep_on, shipped_without_environment};

const VILAR: &str = "simulate schemes/vilar.scheme --method ssa --t-end 0.5 --points 6 --seed 4";

#[test]
fn merged_shards_equal_the_single_run() {
    let folder = tempfile::tempdir().unwrap();
    for options in ["--paths 150", "--paths 70 --each-path"] {
        let files = [1, 2, 3].map(|shard| folder.path().join(format!("{shard}.shard")));
        for (file, shard) in files.iter().zip(1..) {
            let arguments = format!("{VILAR} {options} --shard {shard}/3 -o");
            feed(command().args(arguments.split(' ')).arg(file), "").ok();
        }
        let (merged, single) =
            (feed(command().arg("merge").args(&files), "").csv(), onestep(&format!("{VILAR} {options}")).csv());
        assert_eq!((&merged.header, merged.rows.len()), (&single.header, single.rows.len()));
        // Sums that are joined in another order round otherwise.
        let relative = if options.contains("each-path") { 0.0 } else { 1e-12 };
        for (got, expected) in merged.rows.concat().into_iter().zip(single.rows.concat()) {
            assert_close(got, expected, relative, 0.0);
        }
    }
}

#[test]
fn neither_threads_nor_the_instruction_set_change_a_digit() {
    let arguments = format!("{VILAR} --paths 150");
    let expected = onestep(&format!("{arguments} --threads 1")).ok();
    assert_eq!(onestep(&format!("{arguments} --threads 3")).ok(), expected);
    for unit in ["portable", "avx2"] {
        let outcome = feed(command().env("ONESTEP_SIMD", unit).args(arguments.split(' ')), "");
        if unit == "portable" || !outcome.stderr.contains("names no instruction set") {
            assert_eq!(outcome.ok(), expected);
        }
    }
}

#[test]
fn two_million_events_give_eleven_rows() {
    let table = onestep_on("0 <-> X : 1000, 1", "simulate - --method ssa --t-end 1000 --points 11 --seed 1").csv();
    assert_eq!(table.column("t"), (0..=10).map(|row| 100.0 * f64::from(row)).collect::<Vec<_>>());
    assert!(table.column("X")[1..].iter().all(|count| (count - 1000.0).abs() < 4.0 * 1000.0_f64.sqrt()));
}

#[test]
fn the_budget_is_the_models_fault_and_names_its_option() {
    let outcome = onestep_on("species X = 9\nX -> 2X : 9", "simulate - --method ssa --max-events 1e4");
    outcome.fails(1, &["budget of 10000 events", "--max-events"]);
}

#[test]
fn every_shipped_scheme_runs() {
    for (name, method) in shipped_without_environment().iter().flat_map(|name| [(name, "ssa"), (name, "tau")]) {
        let table = onestep(&format!("simulate schemes/{name}.scheme --method {method} --t-end 1 --seed 1")).csv();
        assert!(table.rows.concat().iter().all(|value| *value >= 0.0), "{name} by {method}");
    }
}
