//! Large networks from BioNetGen: our whole process against the solve of bngsim alone.

mod common;

use std::process::Stdio;

use common::{folder, onestep, peak_memory, peer, time_command};

const CASES: [(&str, &str, &str); 6] = [
    ("egfr_net", "ode", "100"),
    ("BCR", "ode", "1000"),
    ("fceri_gamma2", "ode", "100"),
    ("multisite2", "ssa", "100"),
    ("egfr_net", "ssa", "10"),
    ("fceri_gamma2", "ssa", "100"),
];

/// The largest difference of a group at the end: relative for the ODE, and in deviations of Poisson counts for one path.
fn difference(
    mut command: std::process::Command,
    method: &str,
    groups: &serde_json::Map<String, serde_json::Value>,
) -> f64 {
    command.args(groups.keys().flat_map(|name| ["--observe", name])).stdout(Stdio::piped());
    let table = String::from_utf8(command.output().unwrap().stdout).unwrap();
    let ends = table.lines().last().unwrap().rsplit(',').map(|value| value.parse::<f64>().unwrap());
    let pairs = ends.zip(groups.values().rev().map(|value| value.as_f64().unwrap()));
    let scale = |a: f64, b: f64| if method == "ode" { b.abs() + 1e-3 } else { (a + b + 1.0).sqrt() };
    pairs.map(|(ours, theirs)| (ours - theirs).abs() / scale(ours, theirs)).fold(0.0, f64::max)
}

fn main() {
    println!("| Network | Method | End | bngsim, s | onestep, s | Times as fast | Peak MB | Difference |");
    println!("| --- | --- | --- | --- | --- | --- | --- | --- |");
    for (name, method, t_end) in CASES {
        let file = folder("ONESTEP_NETWORKS").join(format!("{name}.net"));
        let options = if method == "ode" { "--rtol 1e-6 --atol 1e-9" } else { "--seed 1" };
        let command = || {
            let mut command = onestep(&format!("simulate --threads 1 --method {method} --t-end {t_end} {options}"));
            command.arg(&file);
            command
        };
        let (ours, memory) = (time_command(5, &mut command()), peak_memory(&mut command()).unwrap_or(f64::NAN));
        let theirs = peer("bngsim", &file, &[method, t_end]).expect("bngsim failed");
        let seconds = theirs["solve"].as_f64().unwrap();
        let (over, difference) = match theirs["groups"].as_object() {
            Some(groups) => ("", format!("{:.1e}", difference(command(), method, groups))),
            None => ("over ", String::new()),
        };
        let ratio = seconds / ours;
        println!(
            "| `{name}` | `{method}` | {t_end} | {over}{seconds:.2} | {ours:.3} | {over}{ratio:.1} | {memory:.0} | {difference} |"
        );
    }
}
