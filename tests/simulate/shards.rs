//! Shards, `merge`, and the scripts for clusters.

use std::fs;

use tempfile::TempDir;

use crate::common::{Outcome, Table, assert_close, command, feed, python};
use crate::simulate;

const SCHEME: &str = "species A = 3, X = 1e6; param k = 2; A <-> B : 1, k; 0 -> X : 1";
const OPTIONS: &str = "--seed 7 --paths 1201 --points 6 --t-end 2";

struct Folder(TempDir);

impl Folder {
    /// The shards of a run, in files named 1, 2 and so on.
    fn with_shards(count: usize, options: &str) -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        (1..=count).for_each(|index| folder.add(&index.to_string(), &format!("{options} --shard {index}/{count}")));
        folder
    }

    fn file(&self, name: &str) -> std::path::PathBuf {
        self.0.path().join(name)
    }

    fn add(&self, name: &str, options: &str) {
        simulate(SCHEME, &format!("{options} -o {}", self.file(name).display())).ok();
    }

    fn merge(&self, arguments: &str) -> Outcome {
        feed(command().current_dir(&self.0).arg("merge").args(arguments.split(' ')), "")
    }
}

#[track_caller]
fn assert_same(merged: &Table, whole: &Table) {
    assert_eq!((&merged.header, merged.rows.len()), (&whole.header, whole.rows.len()));
    for (got, expected) in merged.rows.iter().flatten().zip(whole.rows.iter().flatten()) {
        assert_close(*got, *expected, 1e-12, 0.0);
    }
}

#[test]
fn merged_shards_equal_the_single_run() {
    for method in ["em", "srk", "rk4"] {
        // A + B differs between paths by rounding alone, and even that deviation must agree.
        let options = format!("{OPTIONS} --method {method} --observe A+B --quantiles 0.05,0.5 --extinction");
        let folder = Folder::with_shards(3, &options);
        assert_same(&folder.merge("1 2 3").csv(), &simulate(SCHEME, &options).csv());
        assert_eq!(folder.merge("3 1 2").ok(), folder.merge("1 2 3").ok());
    }
}

#[test]
fn merge_gives_the_covariances_the_warning_and_the_json_of_the_single_run() {
    let options = format!("{OPTIONS} --method em --covariance");
    let folder = Folder::with_shards(2, &options);
    let (merged, whole) = (folder.merge("1 2 --format json"), simulate(SCHEME, &format!("{options} --format json")));
    assert!(whole.stderr.contains("boundary") && merged.stderr == whole.stderr);
    assert_eq!(merged.stdout.lines().next(), whole.stdout.lines().next());
    let covariance = |outcome: Outcome| outcome.json()["covariance"]["A"]["B"][5].as_f64().unwrap();
    assert_close(covariance(merged), covariance(whole), 1e-12, 0.0);
}

#[test]
fn merge_repeats_every_warning_once() {
    let scheme = "species X = 0.4, Y = 1; param unused = 1; X -> 0 : 30; Y => 0 : 1";
    for options in ["--method ssa --dt 1", "--method em --dt 1 --each-path", "--method ode --noise two-point"] {
        let (options, folder) =
            (format!("--seed 1 --paths 4 --points 3 {options}"), Folder(tempfile::tempdir().unwrap()));
        for index in ["1", "2"] {
            fs::write(folder.file(index), simulate(scheme, &format!("{options} --shard {index}/2")).ok()).unwrap();
        }
        let whole = simulate(scheme, &options).stderr;
        assert!(whole.matches("warning:").count() > 1, "{whole}");
        assert_eq!(folder.merge("2 1").stderr, whole);
    }
}

#[test]
fn preparing_lists_the_missing_shards_and_sets_others_aside() {
    let folder = Folder(tempfile::tempdir().unwrap());
    for (name, shard) in [("1", "1/5"), ("2", "2/5 --set k=3"), ("3", "3/5"), ("4", "5/5"), ("9", "9/9")] {
        folder.add(&format!("{name}.shard"), &format!("{OPTIONS} --shard {shard}"));
    }
    fs::write(folder.file("5.shard"), "{").unwrap();
    let outcome =
        simulate(SCHEME, &format!("{OPTIONS} --prepare-shards 5 --shard-folder {}", folder.file("").display()));
    assert!(outcome.stderr.contains("the model or its values differ"), "{outcome:?}");
    assert_eq!(outcome.ok(), "2\n4\n5\n");
    let left: Vec<_> = fs::read_dir(&folder.0).unwrap().map(|entry| entry.unwrap().path()).collect();
    let aside = left.iter().find(|path| path.is_dir()).unwrap();
    assert_eq!((left.len(), fs::read_dir(aside).unwrap().count()), (3, 4));
}

#[test]
fn shards_of_single_paths_merge_to_the_same_bytes() {
    let options = "--seed 7 --paths 70 --points 6 --each-path --observe 1/B";
    assert_eq!(Folder::with_shards(3, options).merge("2 3 1").ok(), simulate(SCHEME, options).ok());
    assert_eq!(Folder::with_shards(1, "--seed 7").merge("1").ok(), simulate(SCHEME, "--seed 7").ok());
    assert_same(
        &Folder::with_shards(2, "--seed 7 --paths 2").merge("1 2").csv(),
        &simulate(SCHEME, "--seed 7 --paths 2").csv(),
    );
}

/// Files in format 1 must open in every later release. These hold `0 -> X : 1000` to t = 1, whose mean and variance are 1000.
#[test]
fn stored_shards_of_format_1_merge() {
    let merge = |kind: &str| {
        crate::common::onestep(&format!(
            "merge tests/simulate/format-1/{kind}-1.shard tests/simulate/format-1/{kind}-2.shard"
        ))
        .csv()
    };
    let summary = merge("summary");
    assert_close(summary.last("X_mean"), 1000.0, 0.0, 10.0);
    assert_close(summary.last("X_q0.5"), 1000.0, 0.0, 15.0);
    assert_close(summary.last("X_sd"), 1000.0_f64.sqrt(), 0.25, 0.0);
    assert_eq!(summary.column("X_extinct"), [1.0, 0.0]);
    assert_eq!(merge("paths").column("path"), [0.0, 0.0, 1.0, 1.0]);
}

#[test]
fn missing_and_repeated_shards_are_refused() {
    let folder = Folder::with_shards(3, OPTIONS);
    folder.merge("1 3").fails(1, &["shard 2/3 is missing"]);
    folder.merge("2").fails(1, &["shards 1/3, 3/3 are missing"]);
    folder.merge("1 2 2 3").fails(1, &["shard 2/3 is repeated"]);
    folder.merge("1 2 4").fails(2, &["cannot read 4"]);
    folder.merge("1 2 3 -o 3").fails(2, &["it is the input"]);
}

#[test]
fn shards_of_another_run_are_refused() {
    let options = format!("{OPTIONS} --method hybrid");
    let folder = Folder::with_shards(2, &options);
    let changes = [
        ("--seed 7", "--seed 8", "`seed`"),
        ("1201", "1200", "`paths`"),
        ("--t-end 2", "--t-end 3", "`t-end`"),
        ("2/2", "2/3", "2/3 and 1/2"),
        ("2/2", "2/2 --set k=2.0000001", "model"),
        ("2/2", "2/2 --set A=4", "model"),
        ("2/2", "2/2 --volume 2", "model"),
        ("2/2", "2/2 --dt 0.1", "`dt`"),
        ("hybrid", "srk", "`method`"),
        ("2/2", "2/2 --noise two-point", "`noise`"),
        ("2/2", "2/2 --observe 2*A", "`observed`"),
        ("2/2", "2/2 --each-path", "`each-path`"),
    ];
    for (old, new, cause) in changes {
        folder.add("other", &format!("{options} --shard 2/2").replace(old, new));
        folder.merge("1 other").fails(1, &["not from the same ensemble", cause]);
    }
    folder.add("other", &format!("{options} --shard 2/2 --threads 3 --set k=4/2"));
    folder.merge("1 other").ok();
}

#[test]
fn shards_of_models_that_differ_in_one_option_of_an_event_are_refused() {
    let folder = Folder(tempfile::tempdir().unwrap());
    let options = ["priority = 5", "delay = 5", "from_start", "cancellable", "early_values"];
    for (index, option) in options.iter().enumerate() {
        for shard in 1..=2 {
            let file = folder.file(&format!("{index}-{shard}"));
            let scheme = format!("{SCHEME}; when B > 1 with {option}: X = 0");
            simulate(&scheme, &format!("{OPTIONS} --method ssa --shard {shard}/2 -o {}", file.display())).ok();
        }
        folder.merge(&format!("{index}-1 {index}-2")).ok();
        for other in 0..index {
            folder.merge(&format!("{other}-1 {index}-2")).fails(1, &["the model or its values differ"]);
        }
    }
}

#[test]
fn shards_merge_only_if_their_noises_bursts_and_waits_are_the_same() {
    let folder = Folder(tempfile::tempdir().unwrap());
    for (part, one, other) in [
        ("noise W, V with #; X -> 0 : 1 + W/9 + V/9", "correlation = 0.5", "correlation = 0.6"),
        ("noise W #; X -> 0 : 1 + W/9", "", "with stratonovich"),
        ("noise xi = red(tau = #); X -> 0 : exp(xi)", "1", "2"),
        ("noise g = gamma(sd = #); X -> 0 : g", "0.1", "0.2"),
        ("0 -> #*X : 1", "poisson(2)", "geometric(mean = 2)"),
        ("at rate #: X = X/2", "1", "2"),
        ("X -> 0 after gamma(shape = #, mean = 1)", "2", "3"),
    ] {
        let run = |choice: &str, options: &str| {
            simulate(
                &format!("species X = 50; {}", part.replace('#', choice)),
                &format!("--seed 7 --paths 300 --points 3 --t-end 1 {options}"),
            )
        };
        for (choice, index, name) in [(one, 1, "1"), (one, 2, "2"), (other, 2, "other")] {
            run(choice, &format!("--shard {index}/2 -o {}", folder.file(name).display())).ok();
        }
        assert_same(&folder.merge("1 2").csv(), &run(one, "").csv());
        folder.merge("1 other").fails(1, &["model"]);
    }
}

#[test]
fn damaged_shards_are_refused() {
    let folder = Folder::with_shards(2, OPTIONS);
    let whole = fs::read_to_string(folder.file("2")).unwrap();
    let refusal = |content: &str, phrase: &str| {
        fs::write(folder.file("bad"), content).unwrap();
        let outcome = folder.merge("1 bad");
        assert_eq!(outcome.stdout, "");
        outcome.fails(1, &[phrase]);
    };
    let cuts = whole.match_indices('\n').map(|(at, _)| at).chain(whole.find("\n{\"sha").map(|at| at + 1));
    cuts.chain([0, 5, 100, whole.len() / 2]).for_each(|length| refusal(&whole[..length], "truncated"));
    refusal(&whole.replace("[3.0,", "[4.0,"), "damaged");
    refusal(&whole.repeat(2), "damaged");
    refusal(&whole.replace("\"index\":2", "\"index\":0"), "damaged");
    refusal(&whole.replace("\"format\":1", "\"format\":2"), "format 2");
    refusal("t,X\n0,1\n", "not a shard file");
}

#[test]
#[cfg(unix)]
fn the_dask_script_survives_the_loss_of_a_worker() {
    let Some(mut python) = python() else { return };
    let folder = Folder(tempfile::tempdir().unwrap());
    fs::write(folder.file("model"), SCHEME.replace(';', "\n")).unwrap();
    let test = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/simulate/lose_a_worker.py");
    python.current_dir(&folder.0).env("PYTHONDONTWRITEBYTECODE", "1").args([test, env!("CARGO_BIN_EXE_onestep")]);
    feed(python.arg(folder.file("out.csv")).arg("model").args(OPTIONS.split(' ')), "").ok();
    assert_same(&Table::parse(&fs::read_to_string(folder.file("out.csv")).unwrap()), &simulate(SCHEME, OPTIONS).csv());
}
