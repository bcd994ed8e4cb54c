//! The manual's table of supported features, against what the commands do.

use crate::common::{command, feed};

const BASE: &str = "species X = 6, Y = 2; param a = 6; until 1; 0 <-> X : a, 1; X -> Y : 0.5; Y -> 0 : 1";
const FIT: &str = "fit - --table=t,X\n0.3,5\n0.6,5\n1,4 --estimate a --evaluate";

/// The command for a name in the first column.
fn call(name: &str) -> String {
    match name {
        "sensitivity" | "equilibria" | "attractor" | "phase" => format!("{name} -"),
        "fit" => FIT.into(),
        "--likelihood lna" => format!("{FIT} {name}"),
        "compare" => "compare - --paths 20 --seed 1".into(),
        "master" | "fokker-planck" => format!("distribution - --of X --method {name} --tolerance 0.05"),
        "sweep" => "sweep - --vary a=5..7".into(),
        "--lyapunov" => "scan - --vary a=5..7 --steps 2 --lyapunov".into(),
        "control" => "control - --seed 1 --segments 1".into(),
        "--to sbml" => "convert - --to sbml".into(),
        _ if name.starts_with("--only") => format!("derive - {name}"),
        method => format!("simulate - --method {method} --seed 1"),
    }
}

#[test]
fn each_cell_of_the_table_is_what_its_commands_do() {
    let page = std::fs::read_to_string("docs/support.md").unwrap();
    let rows = page.lines().filter_map(|line| line.strip_prefix("| ")?.strip_suffix(" |"));
    let rows: Vec<Vec<&str>> = rows.map(|row| row.split(" | ").collect()).collect();
    let example_of = |feature: &str| {
        rows.iter().find(|row| row[0].split(':').next() == Some(feature.trim_start_matches("| "))).unwrap()
    };
    let mut examples = Vec::new();
    assert!(rows.iter().filter(|row| row.len() > 2 && row[0].starts_with('`')).count() >= 26);
    for row in rows.iter().filter(|row| row.len() > 2 && row[0] != "---") {
        if !row[0].starts_with('`') {
            examples = row.iter().map(|feature| example_of(feature)).collect();
            continue;
        }
        assert_eq!(row.len(), examples.len() + 1);
        for name in row[0].split(", ").map(|name| name.trim_matches('`')) {
            let goal = if name == "control" { "control u in 0..1; 0 -> X : u; minimize u" } else { "" };
            for (cell, example) in row[1..].iter().zip(&examples) {
                let outcome = feed(
                    command().args(call(name).split(' ')),
                    format!("{BASE}; {}; {goal}", example[1].trim_matches('`')),
                );
                let said = format!("{}{}", outcome.stdout, outcome.stderr);
                let is_right = match cell.trim_end_matches(['¹', '²', '³', '⁴', '⁵']) {
                    "yes" => outcome.code == Some(0),
                    "mean" => outcome.code == Some(0) && said.contains("gives its mean"),
                    "left out" => {
                        outcome.code == Some(0) && (said.contains("are left out") || said.contains("are not part"))
                    }
                    "no" => outcome.code == Some(1) && outcome.stderr.contains("\n  = "),
                    _ => false,
                };
                assert!(is_right, "`{name}` with {} is not \"{cell}\": {}", example[1], outcome.stderr);
            }
        }
    }
}
