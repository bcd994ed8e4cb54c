//! PEtab: its test suite, problems of its benchmark collection, and the parts of the format that those lack.

use std::f64::consts::{LN_10, TAU};
use std::path::{Path, PathBuf};

use onestep::Model;
use onestep::study::{Fit, Monitor};

use crate::common::{Outcome, assert_close, command, feed, onestep_on, path_from, zip};
use crate::number;

/// The negative log-likelihood at the nominal values, by the `petab` library or by pyPESTO.
const PROBLEMS: [(&str, f64); 8] = [
    ("Boehm_JProteomeRes2014", 138.222),
    ("Bruno_JExpBot2016", -46.688),
    ("Brannmark_JBC2010", 141.889),
    ("Crauste_CellSystems2017", 190.964),
    ("Elowitz_Nature2000", -63.202),
    ("Fiedler_BMCSystBiol2016", -58.584),
    ("Sneyd_PNAS2002", -319.792),
    ("Zheng_PNAS2012", -278.334),
];

fn problem(name: &str) -> Option<PathBuf> {
    Some(path_from("ONESTEP_PETAB")?.join(format!("problems/{name}/{name}.yaml")))
}

fn run(file: &Path, options: &str) -> Outcome {
    feed(command().arg("fit").arg(file).args(["--format", "json"]).args(options.split_whitespace()), "")
}

#[test]
fn the_test_suite_passes() {
    let Some(folder) = path_from("ONESTEP_PETAB") else { return };
    for case in (1..=20).map(|case| format!("{case:04}")) {
        let file = |ending: &str| folder.join(format!("suite/{case}/_{ending}"));
        let found = run(&file(&format!("{case}.yaml")), "--evaluate").json();
        let solution = std::fs::read_to_string(file(&format!("{case}_solution.yaml"))).unwrap();
        let known = |key: &str| solution.lines().find_map(|line| line.strip_prefix(key)?.parse::<f64>().ok()).unwrap();
        assert_close(-number(&found["nll"]), known("llh: "), 0.0, 1e-6);
        assert_close(number(&found["chi2"]), known("chi2: "), 0.0, 1e-6);
        let simulations = std::fs::read_to_string(file("simulations.tsv")).unwrap();
        let column = simulations.lines().next().unwrap().split('\t').position(|name| name == "simulation").unwrap();
        for (row, line) in simulations.lines().skip(1).enumerate() {
            assert_close(
                number(&found["data"]["fitted"][row]),
                line.split('\t').nth(column).unwrap().parse().unwrap(),
                0.0,
                1e-6,
            );
        }
    }
}

#[test]
fn published_problems_have_their_likelihood_and_its_gradient() {
    for (name, nll) in PROBLEMS {
        let Some(file) = problem(name) else { return };
        assert_close(number(&run(&file, "--evaluate").json()["nll"]), nll, 0.0, 0.005);
        let mut request = Fit::default();
        (request.rtol, request.max_steps) = (Some(1e-10), Some(1_000_000));
        let mut function = request.function(&Model::open(&file).unwrap(), &Monitor::default()).unwrap();
        // Beside the optimum, where the gradient is not zero.
        let nominal = function
            .parameters()
            .into_iter()
            .zip(0..)
            .map(|((_, value), at)| value.unwrap() * (1.0 + 0.01 * f64::from(at).sin()));
        let point: Vec<f64> = nominal.collect();
        let gradient: Vec<f64> =
            function.evaluate(&point).unwrap().1.iter().zip(&point).map(|(slope, value)| slope * value).collect();
        let largest = gradient.iter().fold(0.0, |largest: f64, slope| largest.max(slope.abs()));
        // Along directions that move all the parameters at once.
        for turn in 1..=3 {
            let direction: Vec<f64> = (1..=point.len()).map(|at| ((turn * at * at) as f64).cos()).collect();
            let [above, below] = [1e-5, -1e-5].map(|step| {
                let moved: Vec<f64> =
                    point.iter().zip(&direction).map(|(value, share)| value * (1.0 + step * share)).collect();
                function.evaluate(&moved).unwrap().0
            });
            let slope: f64 = gradient.iter().zip(&direction).map(|(slope, share)| slope * share).sum();
            assert_close(slope, (above - below) / 2e-5, 0.0, 1e-4 * largest);
        }
    }
}

#[test]
fn the_best_values_are_reached_with_every_seed() {
    // These are the first of the 100 starts that are the default.
    for ((name, nll), starts) in PROBLEMS.into_iter().zip([30, 8]) {
        let Some(file) = problem(name) else { return };
        for seed in 1..=5 {
            let found = run(&file, &format!("--seed {seed} --starts {starts} --no-profiles")).json();
            assert_close(number(&found["nll"]), nll, 0.0, 0.1);
        }
    }
}

const YAML: &str = "format_version: 1\nparameter_file: p.tsv\nproblems:
- {sbml_files: [m.xml], condition_files: [c.tsv], observable_files: [o.tsv], measurement_files: [d.tsv]}";

/// A problem in which X tends to a, from 1. Each change replaces a text in any of its files, whose tabs are bars.
fn files(changes: &[(&str, &str)]) -> [(&'static str, String); 6] {
    let scheme = "species X = 1; param a = 1; 0 -> X : a; X -> 0 : 1";
    [
        ("problem.yaml", YAML),
        ("m.xml", &onestep_on(scheme, "convert - --to sbml").ok()),
        ("c.tsv", "conditionId\nc"),
        (
            "p.tsv",
            "parameterId|parameterScale|lowerBound|upperBound|nominalValue|estimate|objectivePriorType|objectivePriorParameters\na|log10|0.01|100|2|1||",
        ),
        (
            "o.tsv",
            "observableId|observableFormula|noiseFormula|observableTransformation|noiseDistribution\ny|X|0.5|lin|normal",
        ),
        ("d.tsv", "observableId|simulationConditionId|time|measurement\ny|c|inf|3"),
    ]
    .map(|(name, text)| {
        (name, changes.iter().fold(text.to_owned(), |text, (old, new)| text.replace(old, new)).replace('|', "\t"))
    })
}

fn saved(files: &[(&str, String)]) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    files.iter().for_each(|(name, text)| std::fs::write(folder.path().join(name), text).unwrap());
    folder
}

fn small(changes: &[(&str, &str)], options: &str) -> Outcome {
    run(&saved(&files(changes)).path().join("problem.yaml"), options)
}

/// X is a concentration in a compartment of the size V. It tends to a at the rate k, which is local and 1.
const IN_COMPARTMENT: &str = "<sbml xmlns='http://www.sbml.org/sbml/level2/version4' level='2' version='4'><model>
<listOfCompartments><compartment id='V' size='1'/></listOfCompartments>
<listOfSpecies><species id='X' compartment='V' initialConcentration='1'/></listOfSpecies>
<listOfParameters><parameter id='a' value='1'/></listOfParameters>
<listOfReactions><reaction id='r'><listOfProducts><speciesReference species='X'/></listOfProducts><kineticLaw>
<math xmlns='http://www.w3.org/1998/Math/MathML'><apply><apply><times/><ci>V</ci><ci>k</ci>
<apply><minus/><ci>a</ci><ci>X</ci></apply></apply></apply></math>
<listOfParameters><parameter id='k' value='1'/></listOfParameters></kineticLaw></reaction></listOfReactions></model></sbml>";

fn in_compartment(changes: &[(&str, &str)]) -> Outcome {
    let mut files = files(changes);
    files[1].1 = IN_COMPARTMENT.to_owned();
    run(&saved(&files).path().join("problem.yaml"), "--evaluate")
}

#[test]
fn tables_set_no_local_parameter() {
    for change in [("|2|1||", "|2|1||\nk|lin|0|9|5|0||"), ("conditionId\nc", "conditionId|k\nc|5")] {
        let outcome = in_compartment(&[change, ("|inf|", "|1|")]);
        assert!(outcome.stderr.contains("`k` is local to a reaction"), "{}", outcome.stderr);
        assert_close(number(&outcome.json()["data"]["fitted"][0]), 2.0 - (-1_f64).exp(), 1e-7, 0.0);
    }
}

#[test]
fn concentrations_outlast_a_change_of_size() {
    let found = in_compartment(&[
        ("conditionId\nc", "conditionId|V\nb|u\nc|w"),
        ("|2|1||", "|2|1||\nu|lin|0|9|3|1||\nw|lin|0|9|6|1||"),
        ("measurement\ny|c|inf|3", "measurement|preequilibrationConditionId\ny|c|0.1|3|b"),
    ])
    .json();
    // X stays at a, and the objective is (a - 3)²/(2·0.5²) but for a constant.
    assert_close(number(&found["data"]["fitted"][0]), 2.0, 1e-7, 0.0);
    for (name, slope) in [("a", -4.0), ("u", 0.0), ("w", 0.0)] {
        assert_close(number(&found["gradient"][name]), slope, 0.0, 1e-5);
    }
}

#[test]
fn formulas_have_the_functions_and_the_logic_of_the_specification() {
    for (formula, expected) in [
        ("arcsin(X/4) + arccot(X) + arccosh(X)", 0.5_f64.asin() + 0.5_f64.atan() + 2_f64.acosh()),
        ("sec(X)*cot(X) + csch(X)", 1.0 / 2_f64.sin() + 1.0 / 2_f64.sinh()),
        ("piecewise(5, !(X > 3) && true, 7)", 5.0),
        ("piecewise(5, ! false && X != 3, 7)", 5.0),
        ("!X + 2*!!abs(X) + 4*!0e-3*X", 10.0),
    ] {
        let found = small(&[("y|X|", &format!("y|{formula}|"))], "--evaluate").json();
        assert_close(number(&found["data"]["fitted"][0]), expected, 1e-6, 0.0);
    }
}

#[test]
fn no_file_of_a_problem_is_overwritten() {
    let files = files(&[]);
    let folder = saved(&files);
    for (name, text) in &files {
        for call in ["fit problem.yaml --evaluate --format json", "convert problem.yaml --to sbml"] {
            let outcome = feed(command().current_dir(&folder).args(call.split(' ')).args(["-o", name]), "");
            outcome.fails(2, &["it is the input"]);
        }
        assert_eq!(&std::fs::read_to_string(folder.path().join(name)).unwrap(), text);
    }
}

#[test]
fn an_archive_gives_the_problem_that_is_its_master() {
    let manifest = "<omexManifest><content location='m.xml' format='sbml'/>\
                    <content location='./problem.yaml' format='petab.version-1' master='true'/></omexManifest>";
    let files = files(&[]);
    let entries =
        files.iter().map(|(name, text)| (*name, text.as_bytes())).chain([("manifest.xml", manifest.as_bytes())]);
    let found = onestep_on(zip(&Vec::from_iter(entries)), "fit - --evaluate --format json").json();
    assert_close(number(&found["chi2"]), 4.0, 1e-6, 0.0);
}

#[test]
fn a_problem_with_an_apply_in_an_apply_has_its_likelihood() {
    let Some(file) = problem("Beer_MolBioSystems2014") else { return };
    assert_close(number(&run(&file, "--evaluate").json()["nll"]), -58_622.914, 0.0, 0.005);
}

#[test]
fn laws_formulas_and_priors_are_those_of_the_specification() {
    let (normal, root) = ((TAU.sqrt() * 0.5).ln() + 2.0, TAU.sqrt());
    let prior = |prior: &'static str| ("|1||", prior);
    for (change, expected) in [
        (("y|X|", "y|piecewise(0, time < 1, 4*log(X, 4), X > 1, 7)|"), normal),
        (("|0.5|", "|y/4|"), normal),
        (("lin|normal", "lin|laplace"), 2.0),
        (("lin|normal", "log10|laplace"), (3.0 * LN_10).ln() + 1.5_f64.log10() / 0.5),
        (prior("|1|normal|1;2"), normal + (2.0 * root).ln() + 0.125),
        (prior("|1|laplace|1;2"), normal + 4_f64.ln() + 0.5),
        (prior("|1|uniform|1;5"), normal + 4_f64.ln()),
        (prior("|1|logNormal|0;1"), normal + (2.0 * root).ln() + 2_f64.ln().powi(2) / 2.0),
        (prior("|1|logLaplace|0;1"), normal + 4_f64.ln() + 2_f64.ln()),
        (prior("|1|parameterScaleNormal|0;1"), normal + root.ln() + 2_f64.log10().powi(2) / 2.0),
    ] {
        assert_close(number(&small(&[change], "--evaluate").json()["objective"]), expected, 1e-6, 0.0);
    }
    // The mean of the datum 3 and the prior 1, which have one deviation.
    let found = small(&[prior("|1|normal|1;0.5")], "--seed 1 --starts 3").json();
    assert_close(number(&found["estimates"]["a"]), 2.0, 1e-5, 0.0);
    assert_close(number(&found["intervals"]["a"][1]), 2.0 + 1.959_964 * 0.5 / 2_f64.sqrt(), 1e-3, 0.0);
    assert_close(number(&small(&[], "--evaluate --set a=3").json()["chi2"]), 0.0, 0.0, 1e-10);
}

#[test]
fn a_problem_needs_no_conditions() {
    let found = small(&[("condition_files: [c.tsv], ", ""), ("y|c|", "y||")], "--evaluate").json();
    assert_close(number(&found["chi2"]), 4.0, 1e-6, 0.0);
}

#[test]
fn nominal_values_are_no_start() {
    let [first, second] = ["|2|1|", "|50|1|"].map(|nominal| small(&[("|2|1|", nominal)], "--seed 1 --starts 1").ok());
    assert_eq!(first, second);
}

#[test]
fn a_faulty_problem_is_refused_with_its_place() {
    for (change, phrases) in [
        (("format_version: 1", "format_version: 2.0.0"), ["PEtab version 2.0.0", "version 1"]),
        (("[m.xml]", "[../m.xml]"), ["`../m.xml`", "outside the folder"]),
        (("[m.xml]", "&a [*a]"), ["alias", "never expanded"]),
        (("y|c|", "y|cc|"), ["d.tsv, line 2, cell B2", "did you mean `c`"]),
        (("|inf|", "|soon|"), ["cell C2", "not a number"]),
        (("|time|", "|t|"), ["d.tsv", "no column `time`"]),
        (("y|X|", "y|Z|"), ["o.tsv, line 2, cell B2", "no name `Z`"]),
        (("y|X|", "y|observableParameter1_y*X|"), ["d.tsv", "`observableParameters`"]),
        (("|log10|", "|logit|"), ["cell B2", "lin, log, log10"]),
        (("0.01|100", "100|0.01"), ["cell D2", "no values"]),
    ] {
        small(&[change], "--evaluate").fails(1, &phrases);
    }
    small(&[], "--estimate a").fails(2, &["its own data"]);
}
