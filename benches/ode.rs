//! The ODE of each curated BioModel to t = 100, against libRoadRunner.

mod common;

use common::{best_of, folder, peer};
use onestep::Model;
use onestep::solve::Ensemble;

/// Times in seconds, ours and then the peer's.
struct Row {
    name: String,
    solve: [f64; 2],
    whole: [f64; 2],
    /// The largest difference of a species, over its largest value.
    difference: f64,
}

fn measure(file: &std::path::Path) -> Option<Row> {
    let build = || Ensemble::new(&Model::open(file).ok()?).t_end(100.0).threads(1).build().ok();
    let simulation = build()?;
    let path = simulation.path(0).ok()?;
    let theirs = peer("roadrunner", file, &[])?;
    let (load, solve) = (best_of(3, build), best_of(5, || simulation.path(0)));
    let differences = simulation.names().into_iter().enumerate().filter_map(|(column, name)| {
        let expected: Vec<f64> =
            theirs["columns"][name].as_array()?.iter().filter_map(|value| value.as_f64()).collect();
        let largest = |values: &mut dyn Iterator<Item = f64>| values.map(f64::abs).fold(0.0, f64::max);
        let gap = largest(&mut path.column(column).into_iter().zip(&expected).map(|(ours, theirs)| ours - theirs));
        Some(gap / (largest(&mut expected.iter().copied()) + 1e-9))
    });
    let [their_load, their_solve] = [theirs["load"].as_f64()?, theirs["solve"].as_f64()?];
    Some(Row {
        name: file.file_stem()?.to_string_lossy().into_owned(),
        solve: [solve, their_solve],
        whole: [load + solve, their_load + their_solve],
        difference: differences.fold(0.0, f64::max),
    })
}

fn main() {
    let files = std::fs::read_dir(folder("ONESTEP_BIOMODELS")).unwrap().map(|entry| entry.unwrap().path());
    let mut rows: Vec<Row> = files
        .filter(|file| file.extension().is_some_and(|end| end == "xml"))
        .filter_map(|file| measure(&file))
        .collect();
    println!("{} models", rows.len());
    println!("| Measure | Median | Ninth decile | Largest | In |\n| --- | --- | --- | --- | --- |");
    let mut line = |label: &str, measure: &dyn Fn(&Row) -> f64| {
        rows.sort_by(|a, b| measure(a).total_cmp(&measure(b)));
        let [median, decile, worst] = [0.5, 0.9, 1.0].map(|share| &rows[(share * (rows.len() - 1) as f64) as usize]);
        let [median, decile, largest] = [median, decile, worst].map(measure);
        println!("| {label} | {median:.2e} | {decile:.2e} | {largest:.2e} | {} |", worst.name);
    };
    line("our solve, s", &|row| row.solve[0]);
    line("its solve, s", &|row| row.solve[1]);
    line("our solve over its solve", &|row| row.solve[0] / row.solve[1]);
    line("the same with loading", &|row| row.whole[0] / row.whole[1]);
    line("difference of the results", &|row| row.difference);
}
