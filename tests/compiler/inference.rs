//! The noise that is inferred from equations.

use onestep::solve::{Ensemble, Method};
use onestep::{Expr, Kinetics, Model};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::common::{assert_close, onestep, onestep_on};

fn parse(scheme: &str) -> Model {
    Model::parse(scheme).unwrap_or_else(|error| panic!("{error}\n{scheme}"))
}

/// At the values of `model`, with every other name between 0.1 and 0.3.
fn value(model: &Model, expr: &Expr, t: f64) -> f64 {
    let parameters = model.parameters();
    let generic =
        |name: &str| 0.1 + f64::from(name.bytes().fold(7, |hash, byte| (hash * 31 + u32::from(byte)) % 101)) / 500.0;
    let value_of = |name: &str| match parameters.iter().find(|(parameter, _)| *parameter == name) {
        Some((_, value)) => Some(value.unwrap_or_else(|| generic(name))),
        None => Some(if name == "t" { t } else { generic(name) }),
    };
    expr.evaluate(&value_of).unwrap()
}

/// Asserts that equations have the drift and the diffusion of a process, and no negative rate.
#[track_caller]
fn assert_means(equations: &str, process: &str) {
    let (model, meant) = (parse(equations), parse(process));
    let (got, expected) = (model.derive(Kinetics::Power), meant.derive(Kinetics::Power));
    let diffusion = got.diffusion().unwrap_or_else(|error| panic!("{error}\n{equations}"));
    let index = |name: &str| meant.species().iter().position(|species| *species == name).unwrap();
    let places: Vec<usize> = model.species().into_iter().map(index).collect();
    let (drifts, reference) = ([got.drift().unwrap(), expected.drift().unwrap()], expected.diffusion().unwrap());
    for t in [0.1, 0.7, 2.9, 4.4, 6.0] {
        let assert_equal = |got: &Expr, expected: &Expr| {
            let (a, b) = (value(&model, got, t), value(&model, expected, t));
            assert!((a - b).abs() <= 1e-11 * (1e-3 + b.abs()), "{got} is not {expected} in\n{equations}");
        };
        for (row, &i) in places.iter().enumerate() {
            assert_equal(&drifts[0][row], &drifts[1][i]);
            places
                .iter()
                .enumerate()
                .for_each(|(column, &j)| assert_equal(&diffusion[(row, column)], &reference[(i, j)]));
        }
        got.rates().iter().for_each(|(rate, _)| assert!(value(&model, rate, t) >= 0.0, "{rate} in\n{equations}"));
    }
}

#[test]
fn terms_of_one_sign_are_joined_only_for_a_conservation_law() {
    assert_means("x' = k - x; y' = k - y; param k = 10", "0 <-> x : k, 1; 0 <-> y : k, 1");
    assert_means(
        "N1' = r*N1*(1 - (N1 + alpha*N2)/K); N2' = r*N2*(1 - (N2 + alpha*N1)/K)",
        "N1 <-> 2N1 : r, r/K; N2 <-> 2N2 : r, r/K; N1 + N2 -> N1 : r*alpha/K; N1 + N2 -> N2 : r*alpha/K",
    );
    assert_means("A' = -k*A*B; B' = -k*A*B", "A + B -> 0 : k");
    assert_means("A' = s - k*A*B; B' = s - k*A*B; C' = s - C", "0 -> A + B : s; A + B -> 0 : k; 0 <-> C : s, 1");
}

#[test]
fn shares_stay_whole_and_divide_a_loss() {
    let branches = "E -> I : p*s; E -> A : (1 - p)*s";
    assert_means("E' = -s*E; I' = p*s*E; A' = (1 - p)*s*E", branches);
    assert_means("E' = -s*E; I' = p*s*E; A' = s*E - p*s*E", branches);
    assert_means("E' = -s*E; I' = 0.3*s*E; A' = 0.7*s*E", "E -> I : 0.3*s; E -> A : 0.7*s");
    assert_means(
        "E' = -s*E; I' = p*s*E; A' = q*s*E - p*q*s*E; B' = s*E - p*s*E - q*s*E + p*q*s*E",
        "E -> I : p*s; E -> A : (1 - p)*q*s; E -> B : (1 - p)*(1 - q)*s",
    );
    assert_means(
        "Y' = -v*Y; A' = v*p^2*Y; B' = 2*v*p*(1 - p)*Y; C' = v*(1 - p)^2*Y",
        "Y -> A : v*p^2; Y -> B : 2*v*p*(1 - p); Y -> C : v*(1 - p)^2",
    );
    assert_means("S' = -(1 - u)*b*S*I; I' = (1 - u)*b*S*I", "S + I -> 2I : (1 - u)*b");
    assert_means("S' = -b*S*I + u*b*S*I; I' = b*S*I - u*b*S*I", "S + I -> 2I : (1 - u)*b");
    assert_means("X' = (b - d)*X", "X -> 2X : b; X -> 0 : d");
}

#[test]
fn one_loss_with_several_fates_is_several_steps() {
    assert_means(
        "X' = d*(Y - X); Y' = d*(X - 2*Y + Z); Z' = d*(Y - 2*Z)",
        "X <-> Y : d, d; Y <-> Z : d, d; Z -> 0 : d",
    );
    assert_means(
        "S' = -2*E*S + C; E' = -2*E*S + 1.1*C; C' = 2*E*S - 1.1*C; P' = 0.1*C",
        "S + E <-> C : 2, 1; C -> E + P : 0.1",
    );
}

#[test]
fn plain_numbers_are_read_as_their_symbols_are() {
    let cases = [
        ("m' = 2 - m; p' = 10*m - 0.1*p", "0 <-> m : 2, 1; m -> m + p : 10; p -> 0 : 0.1"),
        ("m' = 2 - m; p' = 2*m", "0 <-> m : 2, 1; m -> m + p : 2"),
        ("I' = -0.5*I; V' = 100*I", "I -> 0 : 0.5; I -> I + V : 100"),
        ("A' = -0.5*A; B' = A", "A -> 2B : 0.5"),
        (
            "S' = -0.0005*S*I; E' = 0.0005*S*I - 0.21*E; I' = 0.2*E - 0.11*I",
            "S + I -> E + I : 0.0005; E -> I : 0.2; E -> 0 : 0.01; I -> 0 : 0.11",
        ),
        ("I' = -0.11*I; R' = 0.1*I", "I -> R : 0.1; I -> 0 : 0.01"),
        ("E' = -1.05*k*E; I' = k*E - I", "E -> I : k; E -> 0 : 0.05*k; I -> 0 : 1"),
        (
            "I' = -0.53*I; R' = 0.4*I - R; V' = 7*I - V",
            "I -> R : 0.4; I -> 0 : 0.13; I -> I + V : 7; R -> 0 : 1; V -> 0 : 1",
        ),
        (
            "H' = H - 0.01*H*P; P' = 0.005*H*P - P",
            "H -> 2H : 1; H + P -> P : 0.01; H + P -> H + 2P : 0.005; P -> 0 : 1",
        ),
        ("M' = 9 - 0.02*M^2 + 2*D - M; D' = 0.01*M^2 - 1.3*D", "0 <-> M : 9, 1; 2M <-> D : 0.01, 1; D -> 0 : 0.3"),
        (
            "M' = -0.06*M^2; A' = 0.01*M^2 - A; B' = 0.02*M^2 - B",
            "2M -> A : 0.01; 2M -> B : 0.02; A -> 0 : 1; B -> 0 : 1",
        ),
        ("X' = 0.5*(X - 2*X + Y); Y' = 0.5*(X - Y) - 0.1*Y", "X <-> Y : 0.5, 0.5; Y -> 0 : 0.1"),
        ("g' = 0.5*(1 - g) - 2*g", "0 => g : 0.5*(1 - g); g -> 0 : 2"),
        ("S' = 0.2*(500 - S - I) - S*I; I' = S*I - I", "0 => S : 0.2*(500 - S - I); S + I -> 2I : 1; I -> 0 : 1"),
        (
            "x' = z*(1 - x) - 0.1*x; z' = x*(1 - z) - z",
            "0 => x : z*(1 - x); 0 => z : x*(1 - z); x -> 0 : 0.1; z -> 0 : 1",
        ),
        ("N' = 0.03*(900 - N) + 0.4*N*(900 - N)/900", "0 => N : (0.03 + 0.4*N/900)*(900 - N)"),
        ("X' = 3*X - 2*X", "X -> 2X : 3; X -> 0 : 2"),
        ("X' = 0.5*X*(1 - X/100) - 0.1*X", "X <-> 2X : 0.5, 0.005; X -> 0 : 0.1"),
    ];
    for (equations, process) in cases {
        assert_means(equations, process);
    }
}

#[test]
fn a_counter_does_not_change_how_the_rest_is_read() {
    assert_means("E' = -s*E; I' = s*E; I2' = I; C' = 0.3*s*E", "E -> I + C : 0.3*s; E -> I : 0.7*s; I -> I + I2 : 1");
    assert_means("E' = -0.21*E; I' = 0.2*E - I; C' = 0.2*E", "E -> I + C : 0.2; E -> 0 : 0.01; I -> 0 : 1");
}

#[test]
fn adoption_is_a_gain_alone() {
    for right in ["(p + q*N/m)*(m - N)", "p*(m - N) + q*N*(m - N)/m", "(p*m + q*N)*(1 - N/m)"] {
        assert_means(&format!("N' = {right}; param m = 900"), "0 => N : (p + q*N/m)*(m - N)");
    }
    assert_means("N' = (0.03 + 0.4*N/900)*(900 - N) - 0.1*N", "0 => N : (0.03 + 0.4*N/900)*(900 - N); N -> 0 : 0.1");
}

#[test]
fn every_answer_that_uses_a_doubtful_reading_says_so_once() {
    let warnings = |equations: &str, call: &str| {
        let outcome = onestep_on(format!("{equations}; until 0.1"), call);
        assert_eq!(outcome.code, Some(0), "{}", outcome.stderr);
        outcome.stderr.lines().filter(|line| line.contains("could go another way")).count()
    };
    let (doubtful, clear) = ("m' = 2 - m; p' = 10*m - 0.1*p", "m' = 2 - m; p' = k*m - 0.1*p; param k = 10");
    let with_noise = [
        "simulate - --method ssa",
        "simulate - --method lna",
        "simulate - --method moments",
        "distribution -",
        "distribution - --paths 10",
        "passage - --to m>=1",
        "compare - --paths 10",
        "report -",
        "derive -",
        "convert - --to sbml",
        "scan - --vary m=0..1 --steps 2 --method ssa --paths 4",
    ];
    for call in with_noise {
        assert_eq!([doubtful, clear].map(|equations| warnings(equations, call)), [1, 0], "{call}");
    }
    for call in ["simulate -", "derive - --only drift", "scan - --vary m=0..1 --steps 2"] {
        assert_eq!(warnings(doubtful, call), 0, "{call}");
    }
}

#[test]
fn signs_follow_the_values_and_their_overrides() {
    assert_means("X' = a*X; param a = -2", "X -> 0 : -a");
    assert_means("X' = sin(t)*X", "X -> 2X : max(sin(t), 0); X -> 0 : max(-sin(t), 0)");
    let scheme = |equations: &str, options: &str| {
        onestep_on(equations, &format!("derive - --only scheme --format json {options}")).json()["scheme"].to_string()
    };
    let (kept, split) = (r#"["X -> 2X : 1 - d"]"#, r#"["X -> 2X : 1","X -> 0 : d"]"#);
    assert_eq!(scheme("X' = (1 - d)*X; param d = 0.5", ""), kept);
    assert_eq!(scheme("X' = (1 - d)*X; param d = 0.5", "--set d=2"), split);
    assert_eq!(scheme("X' = (1 - d)*X; param d = 0.5; at t = 1: d = 3*d", ""), split);
    assert_eq!(scheme("X' = (1 - d)*X; control d in 0..3", ""), split);
}

#[test]
fn a_forcing_is_one_infection_by_every_method() {
    let file = "tests/models/seasonal-seir.scheme";
    let derived = onestep(&format!("derive {file} --format json")).json();
    assert_eq!(derived["species"].as_array().unwrap().len(), 4);
    let lines = derived["scheme"].as_array().unwrap().iter().map(|line| line.as_str().unwrap());
    let infections: Vec<&str> = lines.filter(|line| line.contains("beta")).collect();
    assert_eq!(infections, ["S + I -> E + I : beta0*(1 + beta1*cos(2*pi*t))"]);
    for method in ["em", "srk", "ssa", "tau", "hybrid"] {
        onestep(&format!("simulate {file} --method {method} --volume 1e5 --t-end 1 --seed 1")).ok();
    }
}

/// Linear noise gives the variance B/(2Ω|A′|) at the equilibrium.
#[test]
fn a_saturating_activation_has_the_noise_of_its_two_rates() {
    let equation =
        "M' = V1*(1 - M)/(K + 1 - M) - V2*M/(K + M); param V1 = 3, V2 = 1.5, K = 0.05; species M = 0.9; volume 1000";
    assert_means(equation, "0 => M : V1*(1 - M)/(K + 1 - M); M => 0 : V2*M/(K + M)");
    for method in ["ssa", "hybrid", "em"] {
        let table =
            onestep_on(equation, &format!("simulate - --method {method} --t-end 1 --paths 4000 --seed 1")).csv();
        assert_close(table.last("M_mean"), 0.95474, 2e-3, 0.0);
        assert_close(table.last("M_sd").powi(2), 8.5842e-5, 0.1, 0.0);
        onestep(&format!("simulate tests/models/goldbeter.scheme --method {method} --volume 1000 --t-end 30 --seed 1"))
            .ok();
    }
}

#[test]
fn check_and_derive_show_what_was_inferred() {
    let equations = "x' = k - (1 - u)*b*x; y' = k + (b - d)*y";
    let phrases = ["x -> 0  : b*(1 - u)", "`1 - u` is kept", "`b - d` is split", "`k` in the equations of `x` and `y`"];
    for text in [onestep_on(equations, "check -").ok(), onestep_on(equations, "derive - --only diffusion").stderr] {
        phrases.iter().for_each(|phrase| assert!(text.contains(phrase), "`{phrase}` is not in:\n{text}"));
    }
    assert_eq!(onestep_on(equations, "derive - --only drift").stderr, "");
    assert_eq!(onestep_on("X -> 0 : k", "derive -").stderr, "");
}

#[test]
fn textbook_models_have_the_noise_that_is_meant() {
    let models: Vec<&str> = include_str!("../models/textbook.txt").split("\n\n").skip(1).collect();
    assert!(models.len() >= 30);
    for text in models {
        let (process, equations): (Vec<&str>, Vec<&str>) = text.lines().partition(|line| line.starts_with('>'));
        let equations = equations.join("\n");
        assert_means(&equations, &process.iter().map(|line| &line[1..]).collect::<Vec<_>>().join("\n"));
        let model = parse(&equations);
        let [exact, hybrid] = [Method::Ssa, Method::Hybrid].map(|method| {
            let ensemble = Ensemble::new(&model).method(method).t_end(3.0).points(2).paths(512).seed(1);
            ensemble.build().and_then(|run| run.summary()).unwrap_or_else(|error| panic!("{error}\n{text}"))
        });
        for species in 0..model.species().len() {
            let error = (exact.sd(species)[1].powi(2) + hybrid.sd(species)[1].powi(2)).sqrt() / 512_f64.sqrt();
            let gap = (hybrid.mean(species)[1] - exact.mean(species)[1]).abs();
            assert!(gap <= 4.0 * error, "a gap of {gap} in species {species} of\n{text}");
        }
    }
}

/// A kind of interaction, three species, and a kind of factor.
type Draw = (usize, Vec<usize>, usize);

/// The interactions, and the same as equations. Each has parameters of its own, so the ODE shows which terms are one.
fn network(draws: &[Draw]) -> (String, String) {
    let mut header = "species X0 = 30, X1 = 20, X2 = 10, X3 = 5\n".to_owned();
    let (mut interactions, mut rights) = (String::new(), vec!["0".to_owned(); 4]);
    for (n, (kind, species, factor)) in draws.iter().enumerate() {
        let [a, b, c] = [0, 1, 2].map(|at| species[at]);
        header += &format!("param k{n} = 0.{}, u{n} = 0.{}, p{n} = 0.4, K{n} = 7\n", n + 1, 9 - n);
        let factor = match factor {
            // As a loss alone, `k*X - u*k*X` would be a birth and a death.
            1 if *kind >= 2 => format!("*(1 - u{n})"),
            2 => format!("*(1 + u{n}*cos(2*t))"),
            3 => format!("*X{c}/(K{n} + X{c})"),
            4 if *kind >= 2 => format!("*(1 - u{n})*(1 + u{n}*sin(t))"),
            _ => String::new(),
        };
        let k = format!("k{n}{factor}");
        let steps = match kind {
            0 => vec![(None, Some(a), k)],
            1 => vec![(Some(a), None, format!("{k}*X{a}"))],
            2 => vec![(Some(a), Some(b), format!("{k}*X{a}"))],
            3 => vec![(Some(a), Some(b), format!("{k}*X{a}*X{b}/50"))],
            _ => vec![(Some(a), Some(b), format!("p{n}*{k}*X{a}")), (Some(a), Some(c), format!("(1 - p{n})*{k}*X{a}"))],
        };
        for (from, to, rate) in &steps {
            let [left, right] = [from, to].map(|side| side.map_or("0".to_owned(), |species| format!("X{species}")));
            interactions += &format!("{left} => {right} : {rate}\n");
            to.iter().for_each(|&species| rights[species] += &format!(" + {rate}"));
        }
        match &steps[..] {
            [(from, _, rate)] => from.iter().for_each(|&species| rights[species] += &format!(" - {rate}")),
            _ => rights[a] += &format!(" - k{n}{factor}*X{a}"),
        }
    }
    let equations: String =
        rights.iter().enumerate().map(|(species, right)| format!("X{species}' = {right}\n")).collect();
    (header.clone() + &interactions, header + &equations)
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 150, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_network_is_found_again_in_its_equations(
        draws in prop::collection::vec((0..5_usize, Just(vec![0, 1, 2, 3]).prop_shuffle(), 0..5_usize), 1..7),
    ) {
        let (process, factored) = network(&draws);
        let drift = parse(&process).derive(Kinetics::Power).drift().unwrap();
        let header = factored.lines().filter(|line| !line.contains('\'')).map(str::to_owned);
        let rights = drift.iter().enumerate().map(|(species, right)| format!("X{species}' = {right}"));
        let expanded = header.chain(rights).collect::<Vec<_>>().join("\n");
        for equations in [factored, expanded] {
            assert_means(&equations, &process);
            // A negative rate would end the run.
            Ensemble::new(&parse(&equations)).method(Method::Ssa).t_end(7.0).seed(1).build().unwrap().path(0).unwrap();
        }
    }
}
