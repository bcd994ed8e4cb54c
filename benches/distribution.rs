//! The master equation on one thread: our whole process against the solve of SciPy alone, and the memory of a state.

mod common;

use std::path::PathBuf;
use std::process::Command;

use serde_json::{Value, json};
use tempfile::TempDir;

use common::{onestep, peak_memory, peer, time_command};

/// The most by which an answer may differ, relatively.
const AGREEMENT: f64 = 1e-6;
const MANY_STATES: f64 = 5e6;

/// The files of the runs.
struct Folder(TempDir);

impl Folder {
    fn write(&self, name: &str, content: &str) -> PathBuf {
        let file = self.0.path().join(name);
        std::fs::write(&file, content).unwrap();
        file
    }

    /// A call on a scheme, which leaves its result for [`Self::result`].
    fn command(&self, call: &str, scheme: &str) -> Command {
        let mut command = onestep(&format!("{call} --threads 1"));
        command.arg(self.write("model.scheme", scheme)).arg("-o").arg(self.0.path().join("result.json"));
        command
    }

    fn result(&self) -> Value {
        serde_json::from_slice(&std::fs::read(self.0.path().join("result.json")).unwrap()).unwrap()
    }

    fn scipy(&self, solver: &str, parameters: &Value) -> Value {
        peer(solver, &self.write("parameters.json", &parameters.to_string()), &[]).expect("SciPy failed")
    }
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

/// The largest relative difference of some pairs, which have to agree.
fn difference(pairs: impl IntoIterator<Item = (f64, f64)>) -> f64 {
    pairs.into_iter().fold(0.0, |largest, (ours, theirs)| {
        let difference = (ours / theirs - 1.0).abs();
        assert!(difference <= AGREEMENT, "we give {ours}, and not {theirs}");
        difference.max(largest)
    })
}

fn print_row(work: &str, (seconds, ours): (f64, &Value), theirs: &Value, difference: f64) {
    let (states, their_states, their_seconds) = (&ours["states"], &theirs["states"], number(&theirs["solve"]));
    let ratio = their_seconds / seconds;
    println!(
        "| {work} | {their_states} | {their_seconds:.2} | {states} | {seconds:.3} | {ratio:.1} | {difference:.1e} |"
    );
}

fn toggle_switch(folder: &Folder) {
    // For each species: its rate unrepressed, the count of the other that halves it, and the Hill exponent.
    let given = json!({"U": [200, 40, 2.5], "V": [150, 50, 2], "until": 20, "box": [320, 260]});
    let species = [("U", "V"), ("V", "U")].map(|(name, other)| {
        let [rate, half, exponent] = [0, 1, 2].map(|index| &given[name][index]);
        format!("0 => {name} : {rate}/(1 + ({other}/{half})^{exponent}); {name} -> 0 : 1\n")
    });
    let scheme = format!("{}until {}", species.concat(), given["until"]);
    let seconds = time_command(5, &mut folder.command("distribution", &scheme));
    let (ours, theirs) = (folder.result(), folder.scipy("expm_multiply", &given));
    let moments = [("mean", "U"), ("mean", "V"), ("sd", "U"), ("sd", "V")];
    let pairs = moments.map(|(moment, name)| (number(&ours[moment][name][0]), number(&theirs[moment][name])));
    print_row("the toggle switch, against `expm_multiply`", (seconds, &ours), &theirs, difference(pairs));
}

fn extinction_time(folder: &Folder) {
    let given = json!({"S": 425, "I": 25, "beta": 1.5, "gamma": 1.0, "rho": 0.2});
    let [s, i, beta, gamma, rho] = ["S", "I", "beta", "gamma", "rho"].map(|name| number(&given[name]));
    let scheme = format!("species S = {s}, I = {i}; S + I -> 2I : {beta}/{}; I -> R : {gamma}; R -> S : {rho}", s + i);
    let theirs = folder.scipy("spsolve", &given);
    for (work, times) in [
        ("the mean and deviation of the end of an SIRS epidemic, against the mean by `spsolve`", "--times 0"),
        ("the same with its distribution function at 201 times", ""),
    ] {
        let seconds = time_command(3, &mut folder.command(&format!("passage --to I==0 {times}"), &scheme));
        let ours = folder.result();
        print_row(work, (seconds, &ours), &theirs, difference([(number(&ours["mean"]), number(&theirs["mean"]))]));
    }
}

/// The solver chooses its states, so the inflow of a chain is raised until there are enough of them.
fn memory(folder: &Folder) {
    const END: f64 = 4.0;
    let mut inflow = 8.0_f64;
    for _ in 0..10 {
        let scheme = format!("0 -> A : {inflow}; A -> B : 1; B -> C : 1; C -> D : 1; D -> 0 : 1; until {END}");
        let megabytes = peak_memory(&mut folder.command("distribution --max-states 2e7", &scheme)).unwrap_or(f64::NAN);
        let law = folder.result();
        // The k-th species is Poisson, and its mean is the inflow times P(Poisson(END) ≥ k).
        let (mut tail, mut term, mut pairs) = (1.0, (-END).exp(), Vec::new());
        for (k, name) in (1..).zip(["A", "B", "C", "D"]) {
            (tail, term) = (tail - term, term * END / f64::from(k));
            pairs.push((number(&law["mean"][name][0]), inflow * tail));
            pairs.push((number(&law["sd"][name][0]), (inflow * tail).sqrt()));
        }
        let (states, difference) = (number(&law["states"]), difference(pairs));
        if states >= MANY_STATES {
            let bytes = megabytes * 1e6 / states;
            println!("| Work | States | Peak MB | Bytes a state | Difference |\n| --- | --- | --- | --- | --- |");
            println!(
                "| a chain of four species, against its Poisson law | {states} | {megabytes:.0} | {bytes:.0} | {difference:.1e} |"
            );
            return;
        }
        // The width of the law along each of the four axes grows as the root of the inflow.
        inflow *= (1.05 * MANY_STATES / states).sqrt();
    }
    panic!("no run held {MANY_STATES} states");
}

fn main() {
    let folder = Folder(tempfile::tempdir().unwrap());
    println!("| Work | SciPy: states | SciPy, s | onestep: states | onestep, s | Times as fast | Difference |");
    println!("| --- | --- | --- | --- | --- | --- | --- |");
    toggle_switch(&folder);
    extinction_time(&folder);
    println!();
    memory(&folder);
}
