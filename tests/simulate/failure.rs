//! The failure rule.

use crate::simulate;

#[test]
fn a_negative_rate_is_caught_inside_a_channel_that_stays_positive() {
    let scheme = "species X = 100; 0 -> X : 50; X => 2X : 1.005 - t; X -> 0 : 1";
    simulate(scheme, "--method em --dt 0.01 --seed 1 --paths 100")
        .fails(1, &["`X => 2X`", "negative (-0.005)", "t = 1.01 on path 0", ":3:"]);
    simulate(scheme, "--dt 0.01 --seed 1 --method srk").fails(1, &["`X => 2X`", "negative", "path 0"]);
    simulate(scheme, "--method rk4").ok();
}

#[test]
fn the_failure_is_the_same_for_any_threads_and_later_paths_play_no_part() {
    let scheme = "species X = 100; 0 <-> X : 100, 1; 0 => Y : 138 - X";
    let run = |options: &str| simulate(scheme, &format!("--method em --dt 0.05 --seed 3 {options}"));
    let message = run("--paths 5000 --threads 1").fails(1, &["`0 => Y`"]);
    for threads in [2, 7] {
        assert_eq!(run(&format!("--paths 5000 --threads {threads}")).fails(1, &[]), message);
    }
    // Up to the first path that fails, the lanes that pad a block do not.
    let fails = |paths: &usize| run(&format!("--paths {paths}")).code != Some(0);
    let sound = (1..5000).collect::<Vec<usize>>().partition_point(|paths| !fails(paths));
    assert!(sound % 32 > 3, "{sound} paths leave no padding");
    run(&format!("--paths {}", sound + 1)).fails(1, &[&format!("on path {sound}\n")]);
}

#[test]
fn an_overflow_names_its_species() {
    let scheme = "species Y = 1, X = 10; 2X -> 3X : 1; Y -> 0 : 1";
    for method in ["em", "srk"] {
        let outcome = simulate(scheme, &format!("--method {method} --paths 9 --seed 1"));
        assert_eq!(outcome.stdout, "");
        outcome.fails(1, &["`X` overflows at t = 0.", "on path"]);
    }
    for method in ["euler", "rk4"] {
        simulate(scheme, &format!("--method {method}")).fails(1, &["`X` overflows at t = 0.1"]);
    }
}

#[test]
fn an_undefined_rate_is_named() {
    let scheme = "species X = 1; 0 => X : sqrt(1 - t)";
    simulate(scheme, "--dt 0.05 --method em").fails(1, &["`0 => X`", "undefined", "t = 1.05"]);
    simulate(scheme, "--dt 0.05 --method euler").fails(1, &["`X`", "undefined", "t = 1.05"]);
    simulate("species X = 0; 0 => X : 1/X", "").fails(1, &["infinite at t = 0 "]);
}

#[test]
fn averages_absorb_no_nan_while_a_path_shows_it() {
    let (scheme, options) =
        ("species X = 0; X -> 0 : 1", "--points 2 --observe 1/X --observe ln(X) --observe sqrt(X-1)");
    assert!(simulate(scheme, &format!("{options} --method rk4")).ok().ends_with("10,0,inf,-inf,NaN\n"));
    simulate(scheme, &format!("{options} --paths 5")).fails(1, &["`1/X` is inf at t = 0 on path 0"]);
    simulate("species X = 1; 0 -> X : 1", "--paths 5 --observe 1e200*X").fails(1, &["variance of `1e200*X` overflows"]);
}

#[test]
fn what_is_no_one_step_process_is_refused() {
    for method in ["em", "srk"] {
        simulate("species x = 1, y = 1; x' = -y; y' = x", &format!("--method {method}"))
            .fails(1, &["`-y`", "no one-step process"]);
    }
    simulate("species X = 1; X -> 0 : k; 0 -> X : b", "").fails(1, &["--set", "k", "b"]);
}

#[test]
fn a_failed_run_leaves_an_older_file_as_it_was() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("paths.csv");
    std::fs::write(&file, "older").unwrap();
    simulate("0 => X : 1 - t", &format!("--each-path --paths 3 -o {}", file.display())).fails(1, &["negative"]);
    assert_eq!(std::fs::read_to_string(&file).unwrap(), "older");
    assert_eq!(std::fs::read_dir(&folder).unwrap().count(), 1);
}
