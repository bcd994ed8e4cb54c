//! What the scripts for Slurm and Dask both do: check first, keep finished shards, and go on from them.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use crate::common::{Outcome, feed, python, tool};
use crate::simulate;

const SCHEME: &str = "species A = 3; A <-> B : 1, 2";
/// `--dt` earns a warning.
const OPTIONS: &str = "--seed 7 --paths 50 --points 3 --method ssa --dt 1 --each-path";

/// A stand-in for `sbatch` that runs each task of a job at once.
const SBATCH: &str = r#"#!/bin/sh
ranges=1-1
while [ "${1#--}" != "$1" ]; do case $1 in --array=*) ranges=${1#*=};; --output=*) log=${1#*=};; esac; shift; done
for range in $(echo "$ranges" | tr , ' '); do
    for task in $(seq "${range%-*}" "${range#*-}"); do SLURM_ARRAY_TASK_ID=$task sh "$@" >"$log" 2>&1; done
done
echo 1
"#;

/// The binary, which notes each shard that is run, and fails at the shards 2 and 4 while a file `broken` exists.
const WRAPPER: &str = r#"#!/bin/sh
for word; do case $word in [1-5]/5) echo "${word%/5}" >>"$0.runs";; esac; done
case "$*" in *' '[24]/5*) [ ! -e "${0%/*}/broken" ] || exit 1;; esac
exec "$BINARY" "$@"
"#;

/// `script` gives the command for five shards and a result, up to the model. `messages` gives what the merge said.
fn assert_checks_and_resumes(script: impl Fn(&str) -> Command, messages: impl Fn(&std::path::Path, Outcome) -> String) {
    let folder = tempfile::tempdir().unwrap();
    let file = |name: &str| folder.path().join(name);
    for (name, text) in [("a model", SCHEME.replace(';', "\n").as_str()), ("sbatch", SBATCH), ("onestep", WRAPPER)] {
        fs::write(file(name), text).unwrap();
        fs::set_permissions(file(name), PermissionsExt::from_mode(0o755)).unwrap();
    }
    let call = |result: &str, options: &str| {
        let mut command = script(result);
        let search = format!("{}:{}", folder.path().display(), std::env::var("PATH").unwrap());
        command.current_dir(&folder).env("PATH", search).env("BINARY", env!("CARGO_BIN_EXE_onestep"));
        feed(command.env_remove("ONESTEP").arg("a model").args(options.split(' ')), "")
    };
    let take_runs = || {
        let mut runs: Vec<char> = fs::read_to_string(file("onestep.runs")).unwrap().replace('\n', "").chars().collect();
        fs::remove_file(file("onestep.runs")).unwrap();
        runs.sort_unstable();
        String::from_iter(runs)
    };

    call("out.csv", "--paths 50").fails(2, &["--seed"]);
    call("out.csv", "--paths 4 --seed 1").fails(2, &["more shards"]);
    call("missing/out.csv", OPTIONS).fails(2, &["folder does not exist"]);
    call("out.pdf", OPTIONS).fails(2, &[".csv"]);
    call("a model", OPTIONS).fails(2, &["it is the input"]);
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 3, "nothing has run, and nothing is left behind");

    fs::write(file("broken"), "").unwrap();
    call("out.csv", OPTIONS);
    assert_eq!((take_runs().as_str(), file("out.csv").exists()), ("12345", false));
    fs::remove_file(file("broken")).unwrap();
    let (outcome, whole) = (call("out.csv", OPTIONS), simulate(SCHEME, OPTIONS));
    assert_eq!((outcome.code, take_runs().as_str()), (Some(0), "24"), "{outcome:?}");
    assert!(whole.stderr.contains("`--dt`"));
    assert_eq!(messages(folder.path(), outcome), whole.stderr);
    assert_eq!(fs::read_to_string(file("out.csv")).unwrap(), whole.ok());

    let other = OPTIONS.replace("--seed 7", "--seed 8");
    call("out.csv", &other).ok();
    assert_eq!(fs::read_to_string(file("out.csv")).unwrap(), simulate(SCHEME, &other).ok());
}

#[test]
fn the_slurm_script_checks_first_and_goes_on_from_finished_shards() {
    let Some(shell) = tool("sh") else { return };
    let script = |result: &str| {
        let mut command = Command::new(shell.get_program());
        command.args([concat!(env!("CARGO_MANIFEST_DIR"), "/scripts/slurm_array.sh"), "5", result]);
        command
    };
    assert_checks_and_resumes(script, |folder, _| fs::read_to_string(folder.join("out.csv.shards/merge.log")).unwrap());
}

#[test]
fn the_dask_script_checks_first_and_goes_on_from_finished_shards() {
    let Some(python) = python() else { return };
    let script = |result: &str| {
        let mut command = Command::new(python.get_program());
        command.args([concat!(env!("CARGO_MANIFEST_DIR"), "/scripts/dask_ensemble.py"), "--shards", "5", "-o", result]);
        command
    };
    assert_checks_and_resumes(script, |_, outcome| outcome.stderr);
}
