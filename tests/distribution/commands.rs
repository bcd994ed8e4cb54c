//! The options, the output and the shards of both commands.

use std::path::Path;

use onestep::Model;
use onestep::study::{Distribution, Monitor, Passage, Study};
use serde_json::{Value, json};

use crate::common::{Outcome, assert_close, command, feed, onestep_on};
use crate::{LOGISTIC, SCHLOGL, distribution, number, numbers, passage};

const SCHEME: &str = "species A = 20, B = 0; A -> B : 1; B -> 0 : 0.5; let total = A + B; until 4";
const SAMPLE: &str = "--paths 601 --seed 3";
const CALLS: [&str; 4] = [
    "distribution - --times 0,1,4",
    "distribution - --of total --method em",
    "passage - --to A==0 --before B>=13",
    "passage - --to A<5 --times 1,2 --method srk",
];

#[test]
fn the_table_of_a_law_has_the_numbers_of_its_json() {
    let run = |format: &str| distribution(SCHEME, &format!("{SAMPLE} --times 1,2 --of total,B --format {format}"));
    let (law, mut expected) = (run("json").json(), "t,name,value,probability\n".to_owned());
    assert_eq!(json!([law["format"], law["method"], law["paths"], law["seed"]]), json!([1, "ssa", 601, 3]));
    for (row, t) in [1.0, 2.0].into_iter().enumerate() {
        for name in ["total", "B"] {
            let marginal = &law["marginals"][name];
            let pairs = numbers(&marginal["values"]).into_iter().zip(numbers(&marginal["probability"][row]));
            let mean: f64 = pairs.clone().map(|(value, probability)| value * probability).sum();
            assert_close(mean, number(&law["mean"][name][row]), 1e-12, 0.0);
            expected.extend(pairs.map(|(value, probability)| format!("{t:?},{name},{value:?},{probability:?}\n")));
        }
    }
    assert_eq!(run("csv").ok(), expected);
}

#[test]
fn the_table_of_a_passage_has_the_numbers_of_its_json() {
    let run = |format: &str| passage(SCHEME, &format!("{SAMPLE} --to A==0 --format {format}"));
    let (time, table) = (run("json").json(), run("csv").csv());
    assert_eq!((table.column("t"), table.column("cdf")), (numbers(&time["t"]), numbers(&time["cdf"])));
    assert_eq!((table.rows[0].as_slice(), table.last("cdf")), ([0.0; 2].as_slice(), number(&time["probability"])));
}

#[test]
fn the_paths_are_those_of_simulate() {
    let law = distribution(SCHEME, &format!("{SAMPLE} --format json")).json();
    let run = onestep_on(SCHEME, &format!("simulate - {SAMPLE} --method ssa")).csv();
    assert_close(number(&law["mean"]["B"][0]), run.last("B_mean"), 1e-12, 0.0);
    assert_close(number(&law["sd"]["B"][0]), run.last("B_sd"), 1e-12, 0.0);
}

#[test]
fn the_text_gives_both_modes_of_a_mixture() {
    // One G becomes an H or is lost, with even chances, and X then settles around 100 or stays at 0.
    let scheme = "species G = 1; G -> H : 50; G -> 0 : 50; H -> H + X : 100; X -> 0 : 1";
    let text = distribution(scheme, "--of X --t-end 8 --paths 2000 --seed 1").ok();
    let row = text.lines().find(|line| line.trim_start().starts_with("X ")).unwrap();
    let upper: f64 = row.split_once(" 0, ").unwrap().1.split(' ').next().unwrap().parse().unwrap();
    assert!(text.contains("2000 paths by ssa") && (upper - 100.0).abs() < 8.0, "{text}");
}

#[test]
fn results_do_not_depend_on_the_threads() {
    for call in CALLS {
        let run = |threads| onestep_on(SCHEME, &format!("{call} {SAMPLE} --format json --threads {threads}")).ok();
        assert_eq!(run(1), run(3), "{call}");
    }
}

fn write_shard(folder: &Path, name: &str, call: &str) {
    std::fs::write(folder.join(name), onestep_on(SCHEME, &format!("{call} {SAMPLE}")).ok()).unwrap();
}

fn merge(folder: &Path, arguments: &str) -> Outcome {
    feed(command().current_dir(folder).arg("merge").args(arguments.split(' ')), "")
}

#[track_caller]
fn assert_same(got: &Value, expected: &Value) {
    match (got, expected) {
        (Value::Number(_), Value::Number(_)) => assert_close(number(got), number(expected), 1e-11, 0.0),
        (Value::Array(got), Value::Array(expected)) if got.len() == expected.len() => {
            got.iter().zip(expected).for_each(|(got, expected)| assert_same(got, expected));
        }
        (Value::Object(got), Value::Object(expected)) if got.keys().eq(expected.keys()) => {
            got.values().zip(expected.values()).for_each(|(got, expected)| assert_same(got, expected));
        }
        _ => assert_eq!(got, expected),
    }
}

#[test]
fn merged_shards_equal_the_single_run() {
    for call in CALLS {
        let folder = tempfile::tempdir().unwrap();
        for index in ["1", "2", "3"] {
            write_shard(folder.path(), index, &format!("{call} --shard {index}/3"));
        }
        let whole = |format: &str| onestep_on(SCHEME, &format!("{call} {SAMPLE} --format {format}"));
        assert_eq!(merge(folder.path(), "3 1 2 --format csv").ok(), whole("csv").ok());
        assert_same(&merge(folder.path(), "1 2 3 --format json").json(), &whole("json").json());
        let (merged, whole) = (merge(folder.path(), "1 2 3"), whole("text"));
        assert_eq!((merged.stdout, merged.stderr), (whole.stdout, whole.stderr));
    }
}

#[test]
fn shards_of_another_question_are_refused() {
    let pairs = [
        ("distribution - --of A", "distribution - --of B"),
        ("distribution - --times 1,4", "distribution - --times 2,4"),
        ("passage - --to A==0", "passage - --to A==1"),
        ("passage - --to A==0", "distribution -"),
        ("simulate - --method ssa", "distribution -"),
    ];
    for (first, second) in pairs {
        let folder = tempfile::tempdir().unwrap();
        write_shard(folder.path(), "1", &format!("{first} --shard 1/2"));
        write_shard(folder.path(), "2", &format!("{second} --shard 2/2"));
        merge(folder.path(), "1 2").fails(1, &["differ"]);
    }
}

#[test]
fn preparing_lists_the_missing_shards() {
    let folder = tempfile::tempdir().unwrap();
    write_shard(folder.path(), "2.shard", "passage - --to A==0 --shard 2/3");
    let options = format!("--to A==0 {SAMPLE} --prepare-shards 3 --shard-folder {}", folder.path().display());
    assert_eq!(passage(SCHEME, &options).ok(), "1\n3\n");
}

#[test]
fn a_bad_call_is_refused_with_a_remedy() {
    let calls = [
        ("distribution - --paths 9 --of totl", "total"),
        ("distribution - --paths 9 --of A+B", "let total = A+B"),
        ("distribution - --paths 9 --of A,A", "twice"),
        ("distribution - --paths 9 --times -1", "0 or more"),
        ("distribution - --paths 9 --times nan", "finite"),
        ("distribution - --paths 9 --times 5 --t-end 1", "after the end time"),
        ("distribution - --paths 9 --stationary", "a late `--t-end`"),
        ("distribution - --stationary --times 1", "has no times"),
        ("distribution - --paths 1", "2 or more"),
        ("distribution - --method master --paths 9", "does not use `--paths`"),
        ("distribution - --method ssa --tolerance 1e-3", "does not use `--tolerance`"),
        ("distribution - --tolerance 2", "between 0 and 1"),
        ("distribution - --shard 1/2", "no paths"),
        ("distribution - --paths 9 --shard 1/2", "needs `--seed`"),
        ("passage - --paths 9 --to A", "needs a condition"),
        ("passage - --paths 9 --to 0", "needs a condition"),
        ("passage - --paths 9 --to A==0 --before C>1", "--before:1:1"),
        ("passage - --paths 9 --to A== ", "--to:1:"),
    ];
    for (call, phrase) in calls {
        onestep_on(SCHEME, call).fails(2, &[phrase, "= "]);
    }
}

#[test]
fn a_quantity_that_is_undefined_is_an_error() {
    distribution("species A = 1; A -> 0 : 1; let inverse = 1/A", "--of inverse --paths 50 --seed 1 --t-end 5")
        .fails(1, &["`inverse` is inf at t = 5 on path"]);
}

#[test]
fn a_counter_that_is_not_asked_about_changes_nothing() {
    let counters = ["X -> X + C : 1", "variable C = 0; C' = X", "species C = 0; when X > 3: C = C + poisson(2)"];
    let reset = "X -> X + C : 1; when mod(t, 7) == 0: C = 0";
    let calls = [
        "distribution - --of X --t-end 2",
        "distribution - --of X --stationary",
        "distribution - --of X --stationary --method fokker-planck",
        "passage - --to X==0",
    ];
    for (scheme, call) in
        [LOGISTIC, "species X = 5; X -> 0 : 1"].into_iter().flat_map(|scheme| calls.map(|call| (scheme, call)))
    {
        let alone = onestep_on(scheme, call).ok();
        for counter in counters.into_iter().chain([reset]) {
            assert_eq!(onestep_on(format!("{scheme}; {counter}"), call).ok(), alone, "{counter}");
        }
    }
    distribution(&format!("{SCHLOGL}; {reset}"), "--of X --stationary --volume 100").fails(1, &["over 1e200"]);
}

#[test]
fn both_are_requests_in_rust() {
    let (model, monitor) = (std::sync::Arc::new(Model::parse(SCHEME).unwrap()), Monitor::default());
    let mut request = Distribution::default();
    (request.times, request.options.paths) = (vec![0.0], Some(10));
    assert_eq!(request.run(model.clone(), &monitor).unwrap().law().marginals[0].values, [20.0]);
    let mut request = Passage::default();
    (request.to, request.options.paths) = ("A < 20".to_owned(), Some(10));
    assert_eq!(request.run(model, &monitor).unwrap().time().probability, 1.0);
}
