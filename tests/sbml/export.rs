//! Schemes to SBML and back, and what other tools make of the export.

use serde_json::{Value, json};

use crate::common::{assert_close, feed, onestep_on, python, shipped_without_environment};

/// What no shipped scheme has.
const UNUSUAL: [&str; 5] = [
    "# <Волки> & \"зайцы\" ]]> -->
     species Волк = 2, Заяц = 1/3, ξ = Волк/2; param ε11 = 0.5, model = 1e-7, reaction1 = 2*ε11, Ω = 50; volume Ω
     Волк + Заяц -> 2Волк : ε11; 2ξ <-> Заяц : reaction1, model; tex ε11 = \"<a&b>\"; until 3",
    "species X = 5, Y = 1; param k = 1, twice = 2*k, late = 2.2; X -> Y : twice; at t = late: k = 0.1, X = X + 3
     when Y > 3.3 with priority = 1, cancellable: Y = 0.5; when X > 0 with from_start: Y = 2; until 5",
    "variable x = -1, v = 0; species N = 1; x' = v; v' = -x + sin(pi*t)/3; let drive = max(x, 0)^1.5 + log10(2 + N)
     N => 0 : N*drive*(t > 1) + if(x < 0 and not v < 0, abs(x), 0)*N; until 4",
    "species A = 3, B = 1; param a = 2, b = 1, K = 4; A <=> B : a*A - b*A, B/(K + B); 2A => 0.5B : A^2/K
     2B -> A : 1 + B; A <-> 2A : a*(1 - A/K), exp(-t)*2^(-B); until 2",
    "species x = 1, y = 0; x' = -y; y' = x; until 1",
];

fn schemes() -> Vec<String> {
    let read = |name| std::fs::read_to_string(format!("{}/schemes/{name}.scheme", env!("CARGO_MANIFEST_DIR"))).unwrap();
    shipped_without_environment().into_iter().map(read).chain(UNUSUAL.map(|scheme| scheme.replace(';', "\n"))).collect()
}

fn convert(model: &str, format: &str) -> String {
    onestep_on(model, &format!("convert - --to {format}")).ok()
}

/// The drift and the diffusion at an arbitrary point.
fn coefficients(scheme: &str, kinetics: &str) -> Vec<f64> {
    let derived = onestep_on(scheme, &format!("derive - --format json --kinetics {kinetics}")).json();
    let model = onestep::Model::parse(scheme).unwrap();
    let (species, parameters) = (model.species(), model.parameters());
    let value_of = |name: &str| match parameters.iter().find(|(own, _)| *own == name) {
        Some((_, value)) => *value,
        None => Some(species.iter().position(|own| *own == name).map_or(1.7, |at| 2.3 + 0.37 * at as f64)),
    };
    let rows = derived["diffusion"].as_array().into_iter().flatten().chain([&derived["drift"]]);
    let entries = rows.flat_map(|row| row.as_array().unwrap());
    entries.map(|entry| model.expression(entry.as_str().unwrap()).unwrap().evaluate(&value_of).unwrap()).collect()
}

#[track_caller]
fn assert_same(got: &[f64], expected: &[f64], relative: f64, absolute: f64) {
    assert_eq!(got.len(), expected.len());
    got.iter().zip(expected).for_each(|(&got, &expected)| assert_close(got, expected, relative, absolute));
}

#[test]
fn every_scheme_survives_the_round_trip() {
    for scheme in schemes() {
        let back = convert(&convert(&scheme, "sbml"), "scheme");
        println!("{back}");
        // A term that is no one-step process has no diffusion to compare.
        for kinetics in ["power", "falling"].into_iter().filter(|_| !scheme.contains("x' = -y")) {
            assert_same(&coefficients(&back, kinetics), &coefficients(&scheme, kinetics), 1e-12, 0.0);
        }
        let settings = |text: &str| -> Vec<String> {
            let keywords = [
                "species", "variable", "volume", "until", "control", "minimize", "target", "scenario", "tex", "at",
                "when", "#",
            ];
            text.lines().filter(|line| keywords.contains(&line.split(' ').next().unwrap())).map(str::to_owned).collect()
        };
        assert_eq!(settings(&back), settings(&convert(&scheme, "scheme")));
    }
}

#[test]
fn an_export_keeps_its_lack_of_a_stochastic_form() {
    let export = convert(&UNUSUAL[4].replace(';', "\n"), "sbml");
    onestep_on(export, "simulate - --method em").fails(1, &["no one-step process"]);
}

#[test]
fn the_kinetics_is_stated_and_written_out() {
    let scheme = "species X = 1\nvolume 10\n2X -> 0 : 1";
    let export = convert(scheme, "sbml --kinetics falling");
    assert!(export.contains("falling kinetics") && convert(scheme, "sbml").contains("power kinetics"));
    assert_same(&coefficients(&convert(&export, "scheme"), "power"), &coefficients(scheme, "falling"), 1e-12, 0.0);
}

/// Each event appends its digit to X, so the value at the end is the order in which they ran.
const ORDERS: [(&str, f64); 6] = [
    ("at t = 1: X = X + 1; at t = 1: X = 10*X + 2; at t = 1: X = 10*X + 3", 123.0),
    ("at t = 1: X = 10*X + 1; when t >= 1: X = 10*X + 2; at t = 1: X = 10*X + 3; at t = 0.5: X = 4", 4123.0),
    ("when X > 0: X = 10*X + 2; at t = 1: X = 1; at t = 1: X = 10*X + 3", 123.0),
    (
        "at t = 1 with priority = -1e-6: X = 10*X + 4; at t = 1: X = 10*X + 2; at t = 1: X = 10*X + 3
         at t = 1 with priority = 1e-6: X = 10*X + 1",
        1234.0,
    ),
    ("param p = 0; at t = 1: X = 10*X + 1; at t = 1 with priority = p: X = 10*X + 2; at t = 1: X = 10*X + 3", 123.0),
    ("param never = -1; at t = never: X = 9; at t = 1: X = 10*X + 1", 1.0),
];

fn ordered(events: &str) -> String {
    format!("variable X = 0; X' = 0; until 2; {events}").replace(';', "\n")
}

#[test]
fn simultaneous_events_keep_their_order_in_an_export() {
    let end = |model: &str| onestep_on(model, "simulate -").csv().last("X");
    for (events, digits) in ORDERS {
        let (scheme, export) = (ordered(events), convert(&ordered(events), "sbml"));
        assert_eq!(export.matches("<priority>").count(), export.matches("<event ").count());
        // Without the annotation, the priorities alone decide.
        assert_eq!(
            [&scheme, &export, &export.replace("urn:onestep", "urn:other")].map(|model| end(model)),
            [digits; 3]
        );
        assert_eq!(convert(&export, "scheme").matches("priority").count(), scheme.matches("priority").count());
    }
    let export = convert(&ordered(ORDERS[0].0), "sbml");
    let (start, last) = export.split_at(export.rfind("<priority>").unwrap());
    assert_eq!(end(&format!("{start}{}", last.replacen("<cn>1<", "<cn>7<", 1))), 42.0);
}

#[test]
fn roadrunner_runs_simultaneous_events_in_our_order() {
    assert_peers_agree(&ORDERS.map(|(events, _)| ordered(events)));
}

/// Each has an equality that holds for an instant, or a rate that is 0/0 at the start.
const SINGULAR: [&str; 9] = [
    "species X = 10; X -> 0 : 1; when mod(t, 1) == 0.3: X = X + 10; until 4.9",
    "species X = 10; param T = 1.5; X -> 0 : 1; when mod(t, T) == 0 and X < 2: X = X + 10; until 9.9",
    "species X = 10; X -> 0 : 1; when X == 3: X = 10; until 5",
    "species X = 1, N = 0; X -> 2X : 1; when X == 3: N = N + 1; at t = 2: X = 1; at t = 2.5: X = 5; until 3.3",
    "variable x = 1, y = 0, n = 0; x' = y; y' = -x; when x == 0: n = n + 1; until 9",
    "species X = 0, N = 0; X -> 0 : 1; when X == 0 and t > 1: N = N + 1; until 3",
    "species S = 0, I = 0; 0 -> S : 1; S => I : S*I/(S + I); at t = 1.1: I = 1; until 3",
    "species S = 0, I = 0, R = 0; I => R : I/(S + I); 0 -> R : 1; until 3",
    "species X = 0, Y = 1; X => 2X : X*ln(5/X); Y -> 0 : 1; until 3",
];

#[test]
fn roadrunner_fires_equalities_and_takes_limits() {
    assert_peers_agree(&SINGULAR.map(|scheme| scheme.replace(';', "\n")));
}

#[test]
fn equalities_and_limits_come_back_from_an_export() {
    let solution = |model: &str| onestep_on(model, "simulate - --method ode --points 8").csv().rows.concat();
    for scheme in SINGULAR {
        assert_same(&solution(&convert(scheme, "sbml")), &solution(scheme), 1e-6, 1e-9);
    }
    let pulses: f64 = (0..5).map(|pulse| 10.0 * (f64::from(pulse) + 0.3 - 4.9).exp()).sum();
    assert_same(&solution(&convert(SINGULAR[0], "sbml"))[15..], &[pulses + 10.0 * (-4.9_f64).exp()], 1e-6, 0.0);
    assert!(!convert(&convert(SINGULAR[6], "sbml"), "scheme").contains("if("));
}

#[test]
fn an_equality_that_stays_bare_is_named() {
    let scheme = "species X = 10; X -> 0 : 1; when X == 3 or t > 2: X = 10";
    assert!(onestep_on(scheme, "convert - --to sbml").stderr.contains("other tools may miss"));
}

#[test]
fn libsbml_accepts_each_export_and_roadrunner_agrees() {
    assert_peers_agree(&schemes());
}

fn assert_peers_agree(schemes: &[String]) {
    let Some(mut python) = python() else { return };
    let folder = tempfile::tempdir().unwrap();
    let (mut jobs, mut solutions) = (Vec::new(), Vec::new());
    for (at, scheme) in schemes.iter().enumerate() {
        let file = folder.path().join(format!("{at}.xml"));
        std::fs::write(&file, convert(scheme, "sbml")).unwrap();
        let ours = onestep_on(scheme, "simulate - --method ode --points 8").csv();
        jobs.push(json!({"file": file, "t_end": ours.last("t"), "points": 8}));
        solutions.push(ours);
    }
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/sbml/peers.py");
    let verdicts = feed(python.arg(script), Value::from(jobs).to_string()).json();
    for (at, ours) in solutions.iter().enumerate() {
        println!("{:?}", ours.header);
        assert_eq!(verdicts[at]["errors"], json!([]));
        let theirs: Vec<Vec<f64>> = serde_json::from_value(verdicts[at]["rows"].clone()).unwrap();
        let ours: Vec<f64> = ours.rows.iter().flat_map(|row| row[1..].to_vec()).collect();
        assert_same(&ours, &theirs.concat(), 1e-5, 1e-9);
    }
}
