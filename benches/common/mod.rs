//! Timing, and running the binary.

// Each benchmark uses its own part of this module.
#![allow(dead_code)]

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

/// The shortest time of `runs` runs, in seconds. Whatever else the machine does can only add to a time.
pub fn best_of<T>(runs: usize, mut work: impl FnMut() -> T) -> f64 {
    let once = |_| {
        let start = Instant::now();
        std::hint::black_box(work());
        start.elapsed().as_secs_f64()
    };
    (0..runs).map(once).fold(f64::INFINITY, f64::min)
}

/// The binary in the root of the checkout, with `arguments` split at spaces and its output dropped.
pub fn onestep(arguments: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_onestep"));
    command.current_dir(env!("CARGO_MANIFEST_DIR")).args(arguments.split_whitespace());
    command.stdout(Stdio::null()).stderr(Stdio::null());
    command
}

/// The shortest time of a command that must succeed, from its start to its exit.
pub fn time_command(runs: usize, command: &mut Command) -> f64 {
    best_of(runs, || assert!(command.status().unwrap().success(), "{command:?} failed"))
}

/// The values of `ONESTEP_SIMD` that this processor can run, the fastest first.
pub fn instruction_sets() -> Vec<&'static str> {
    let runs =
        |name: &&str| onestep("simulate schemes/sir.scheme").env("ONESTEP_SIMD", name).status().unwrap().success();
    ["avx512", "avx2", "portable"].into_iter().filter(runs).collect()
}

/// The most memory that a command held, in MB, where `/proc` tells.
pub fn peak_memory(command: &mut Command) -> Option<f64> {
    let (mut child, mut peak) = (command.spawn().unwrap(), None);
    while child.try_wait().unwrap().is_none() {
        let status = std::fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap_or_default();
        let kilobytes = status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.strip_suffix("kB"));
        peak = kilobytes.and_then(|text| text.trim().parse::<f64>().ok()).or(peak);
        std::thread::sleep(Duration::from_millis(5));
    }
    assert!(child.wait().unwrap().success(), "{command:?} failed");
    peak.map(|kilobytes| kilobytes * 1024.0 / 1e6)
}

/// The folder that a variable names.
pub fn folder(variable: &str) -> PathBuf {
    std::env::var_os(variable).unwrap_or_else(|| panic!("set {variable}, as docs/performance.md says")).into()
}

/// What `simulators.py` says of another simulator, if that does not fail.
pub fn peer(name: &str, file: &Path, arguments: &[&str]) -> Option<serde_json::Value> {
    let mut command = Command::new(folder("ONESTEP_PYTHON"));
    command.arg(concat!(env!("CARGO_MANIFEST_DIR"), "/benches/simulators.py")).arg(name).arg(file).args(arguments);
    serde_json::from_slice(&command.output().unwrap().stdout).ok()
}
