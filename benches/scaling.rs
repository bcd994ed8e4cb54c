//! Time and memory at ten times the usual species, interactions, paths and points.

mod common;

use common::{onestep, peak_memory, time_command};

const CHAIN: &str = "species X{i} = 1000 for i in 1..n\nX{i} -> X{mod(i, n) + 1} : 1 for i in 1..n\nuntil 2";
const PAIRS: &str =
    "species X{i} = 1000 for i in 1..100\nX{i} + X{j} -> X{j} : 1e-5 for i in 1..100, j in 1..n\nuntil 2";

fn main() -> std::io::Result<()> {
    let folder = tempfile::tempdir()?;
    let [chain, pairs] = ["chain", "pairs"].map(|name| folder.path().join(name).display().to_string());
    std::fs::write(&chain, CHAIN)?;
    std::fs::write(&pairs, PAIRS)?;
    let (prey, run) = ("schemes/two-prey-predator.scheme", "--seed 1 --threads 1");
    let cases = [
        ("species, `em`", 200, format!("simulate {chain} {run} --method em --paths 256 --dt 0.002 --set n=")),
        ("species, `ssa`", 200, format!("simulate {chain} {run} --method ssa --set n=")),
        ("species, `ode`", 200, format!("simulate {chain} --method ode --set X1=0 --set n=")),
        ("species, `derive`", 200, format!("derive {chain} --set n=")),
        (
            "interactions (hundreds), `em`",
            10,
            format!("simulate {pairs} {run} --method em --paths 256 --dt 0.002 --set n="),
        ),
        ("paths, `em`", 10_240, format!("simulate {prey} {run} --method em --dt 0.05 --paths ")),
        ("paths, `ssa`", 256, format!("simulate {prey} {run} --method ssa --paths ")),
        ("points, `em`", 20_000, format!("simulate {prey} {run} --method em --paths 64 --points ")),
    ];
    println!("| Ten times the | From | Seconds | Ratio | Peak MB |\n| --- | --- | --- | --- | --- |");
    for (what, size, command) in cases {
        let [(time, memory), (later_time, later_memory)] = [size, 10 * size].map(|size| {
            let mut command = onestep(&format!("{command}{size}"));
            (time_command(3, &mut command), peak_memory(&mut command).unwrap_or(f64::NAN))
        });
        println!(
            "| {what} | {size} | {time:.3} → {later_time:.3} | {:.1} | {memory:.0} → {later_memory:.0} |",
            later_time / time
        );
    }
    Ok(())
}
