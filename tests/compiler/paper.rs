//! TeX as an author sets it: each printed form has the value of the plain derivation, and fits its column.

use std::fs;

use onestep::{Expr, Kinetics, Model};

use crate::common::{assert_typesets, compile_tex, onestep_on};
use crate::tex_reader::{Form, Paper};

const HOLLING: &str = include_str!("papers/holling.scheme");

/// Families whose indices meet in other ways than those of the papers.
const FAMILIES: [&str; 8] = [
    "param n = 4; X{i} + X{j} -> X{i+j} : c{i}_{j} for i in 1..n, j in 1..n if i + j <= n; X{i} -> 0 : d for i in 1..n",
    "param n = 4; X{i} <-> X{mod(i, n) + 1} : a, b for i in 1..n; volume 7",
    "param n = 4; X{i} + X{j} -> 2X{i} : c{i}_{j} for i in 1..n, j in 1..n if i < j; 0 -> X{i} : b for i in 1..n",
    "param n = 3; X{i}_{j} -> X{j}_{i} : a{i} for i in 1..n, j in 1..n; 2X{i}_{i} -> 0 : b for i in 1..n",
    "param n = 3; X1 + X{i} <-> X{i+1} : a{i}, b{i} for i in 1..n; 0 -> X1 : c",
    "param n = 3; X{i} -> {i}Y : a for i in 1..n; Y => X{n} : b*Y/(1 + sum(X{i}^2 for i in 1..n))",
    "param n = 3; constant F = 2; F + X{i} <-> 2X{i} : a{i}, b for i in 1..n",
    "param n = 3; let f(u) = u^2/(c + u); X{i} => Y : f(X{i})*sum(X{j} for j in 1..i) for i in 1..n",
];

fn papers() -> Vec<String> {
    let files = fs::read_dir("tests/compiler/papers").unwrap();
    files.map(|file| fs::read_to_string(file.unwrap().path()).unwrap()).collect()
}

fn tex(scheme: &str, options: &str) -> String {
    let outcome = onestep_on(scheme, &format!("derive - --format latex --case written {options}"));
    assert!(!outcome.stderr.contains("written out"), "{}", outcome.stderr);
    outcome.ok()
}

/// A value between 0.2 and 1 for each name, and 1 more for a capital, so that the falling powers of a species are positive.
fn random(name: &str, seed: u32) -> f64 {
    let least = if name.starts_with(char::is_uppercase) { 1.2 } else { 0.2 };
    least + f64::from(name.bytes().fold(seed, |hash, byte| (hash * 31 + u32::from(byte) * 97) % 1009)) / 1400.0
}

/// Compares every part of `tex` with the derivation of `model` at a point. `size` is the value of `n`, if that is one.
fn assert_agrees(tex: &str, model: &Model, size: Option<u32>, volume: f64, seed: u32) {
    let value = |name: &str| match (name.replace('_', "").as_str(), size) {
        ("n", Some(size)) => size.into(),
        ("m", Some(_)) => 3.0,
        ("p", _) => 1.0,
        ("Omega" | "volume", _) => volume,
        (key, _) => random(key, seed),
    };
    let kinetics = if tex.contains("with powers.") { Kinetics::Power } else { Kinetics::Falling };
    let (paper, plain) = (Paper::new(tex, &value), model.derive(kinetics));
    let at = |expr: &Expr| expr.evaluate(&|name| Some(value(name))).unwrap();
    let part = |form: &Form, key: &str| form.get(key).copied().unwrap_or(0.0);
    let check = |what: String, got: f64, expected: f64| {
        assert!(
            (got - expected).abs() < 1e-11 * (1.0 + expected.abs()),
            "{what} at n = {size:?} is {got}, not {expected}:\n{tex}"
        );
    };
    let names: Vec<String> = model.species().iter().map(|name| name.replace('_', "")).collect();
    // By the names of the species, by their indices, or by their places.
    let entry = |letter: &str, places: &[usize]| {
        let by_name: String = places.iter().map(|at| &*names[*at]).collect();
        let by_index = by_name.replace(char::is_alphabetic, "");
        let by_place =
            if tex.contains(r"\dots") { by_index } else { places.iter().map(|at| (at + 1).to_string()).collect() };
        [by_name, by_place]
            .iter()
            .find_map(|index| paper.get(&format!("{letter}{index}")))
            .map_or(0.0, |form| part(&form, ""))
    };
    let (drift, diffusion, jacobian) = (plain.drift().unwrap(), plain.diffusion().unwrap(), plain.jacobian().unwrap());
    let langevin: Vec<Form> = names.iter().map(|name| paper.get(&format!("d{name}")).unwrap()).collect();
    let fokker_planck =
        (!tex.contains(r"\sum_{i,j}") && !tex.contains(r"\sum_{u,v}")).then(|| paper.get("∂p∂t").unwrap());
    for (i, x) in names.iter().enumerate() {
        check(format!("A {x}"), entry("A", &[i]), at(&drift[i]));
        check(format!("d{x}"), part(&langevin[i], "dt"), at(&drift[i]));
        fokker_planck.iter().for_each(|form| check(format!("∂{x}"), -part(form, &format!("∂{x}")), at(&drift[i])));
        for (j, y) in names.iter().enumerate() {
            let (expected, noise) = (at(&diffusion[(i, j)]), langevin[i].iter().filter(|(key, _)| *key != "dt"));
            check(format!("B {x} {y}"), entry("B", &[i, j]), expected);
            check(format!("J {x} {y}"), entry("J", &[i, j]), at(&jacobian[(i, j)]));
            check(format!("d{x} d{y}"), noise.map(|(key, own)| own * part(&langevin[j], key)).sum(), expected / volume);
            if let Some(form) = &fokker_planck {
                check(
                    format!("∂{x}∂{y}"),
                    part(form, &format!("∂{x}∂{y}")) + part(form, &format!("∂{y}∂{x}")),
                    expected / volume,
                );
            }
        }
    }
    if tex.contains("The sum is over the jumps below") {
        // Each Wiener process is that of one interaction, and so of one jump or two.
        let numbers = std::collections::BTreeSet::from_iter(
            langevin
                .iter()
                .flatten()
                .filter(|(_, factor)| **factor != 0.0)
                .filter_map(|(key, _)| key.strip_prefix("dW")),
        );
        let first =
            |letters: [&str; 2], index: &str| letters.iter().find_map(|letter| paper.get(&format!("{letter}{index}")));
        let jumps = numbers.iter().flat_map(|number| ["", "+", "-"].map(|way| format!("{number}{way}")));
        let jumps: Vec<(Form, Form)> =
            jumps.filter_map(|index| first(["w", "omega"], &index).zip(first(["boldr", "boldnu"], &index))).collect();
        for (x, drift) in names.iter().zip(model.derive(Kinetics::Falling).drift().unwrap()) {
            let mean = jumps.iter().map(|(rate, step)| part(rate, "") * part(step, &format!("e{x}"))).sum();
            check(format!("the mean jump of {x}"), mean, volume * at(&drift));
        }
    }
}

const PARTS: &str = "--only rates,drift,diffusion,fokker-planck,langevin,jacobian";

fn volume(scheme: &str) -> f64 {
    scheme.split_once("volume ").map_or(1.0, |(_, rest)| rest.lines().next().unwrap().parse().unwrap())
}

#[test]
fn each_form_has_the_value_of_the_plain_derivation() {
    assert_eq!(papers().len(), 15);
    for scheme in papers() {
        let model = Model::parse(&scheme).unwrap();
        for (seed, options) in (1..).zip([
            "",
            " --width 85",
            " --style expanded --width 60",
            ",master --style compact",
            " --expand",
            " --kinetics falling",
        ]) {
            assert_agrees(&tex(&scheme, &format!("{PARTS}{options}")), &model, None, volume(&scheme), seed);
        }
    }
}

#[test]
fn an_expanded_master_equation_balances_gains_and_losses() {
    for scheme in papers() {
        let (model, volume) = (Model::parse(&scheme).unwrap(), volume(&scheme));
        let (names, falling) = (model.species(), model.derive(Kinetics::Falling));
        if names.len() > 4 {
            continue;
        }
        // The probability is given as the function Q, a product of powers.
        let (printed, bases) = (tex(&scheme, "--only master --style expanded --width 85"), [0.9, 0.8, 1.1, 1.2]);
        let letter = if printed.contains(r"\mathcal{P}") { r"\mathcal{P}" } else { "P" };
        let arguments = &["u", "v", "w", "z"][..names.len()];
        let powers =
            String::from_iter(arguments.iter().zip(bases).map(|(count, base)| format!("({base})^{{{count}}}")));
        let printed =
            printed.replace(&format!("{letter} ("), "Q (").replace(&format!("{{\\partial {letter}}}"), r"{\partial Q}")
                + &format!("Q ({}) &= {powers}\n", arguments.join(", "));

        let counts: Vec<f64> = (0..names.len()).map(|at| 3.0 + at as f64).collect();
        let value = |name: &str, counts: &[f64], unit: f64| match names
            .iter()
            .position(|own| *own == name || format!("n{own}") == name)
        {
            Some(at) => counts[at] * unit,
            None if name == "Omega" => volume,
            None => random(&name.replace('_', ""), 1),
        };
        let flux = |rate: &Expr, counts: &[f64]| {
            let probability: f64 = counts.iter().zip(bases).map(|(count, base)| f64::powf(base, *count)).product();
            volume * rate.evaluate(&|name| Some(value(name, counts, 1.0 / volume))).unwrap() * probability
        };
        let mut expected = 0.0;
        for ((forward, reverse), change) in falling.rates().iter().zip(falling.change().row_iter()) {
            for (rate, sign) in [(forward, 1.0), (reverse, -1.0)] {
                let origin = Vec::from_iter(counts.iter().zip(&change).map(|(count, step)| count - sign * step));
                expected += flux(rate, &origin) - flux(rate, &counts);
            }
        }
        let got = Paper::new(&printed, &|name| value(name, &counts, 1.0)).get("∂Q∂t").unwrap()[""];
        assert!((got - expected).abs() < 1e-10, "{got} is not {expected}:\n{printed}");
    }
}

#[test]
fn the_rules_of_sbml_stay_names() {
    let scheme = include_str!("papers/seir.scheme").to_owned() + "param beta = 2, sigma = 1, gamma = 1, mu = 0.1";
    let sbml = onestep_on(scheme, "convert - --to sbml").ok();
    let printed = tex(&sbml, PARTS);
    assert_eq!(printed.matches("S + E + I + R").count(), 1, "{printed}");
    assert_agrees(&printed, &Model::parse(&sbml).unwrap(), None, 1.0, 1);
}

#[test]
fn an_indexed_form_holds_at_every_size() {
    for scheme in papers().into_iter().filter(|scheme| scheme.contains("param n")).chain(FAMILIES.map(String::from)) {
        for options in
            ["", " --style expanded --width 85", ",master --style compact", " --expand", " --kinetics falling"]
        {
            let printed = tex(&scheme, &format!("--indexed {PARTS}{options}"));
            assert_eq!(printed, tex(&scheme, &format!("--indexed --set n=50 {PARTS}{options}")));
            for size in 1..=5 {
                let model = Model::parse(&scheme).unwrap().with_value("n", size).unwrap();
                assert_agrees(&printed, &model, Some(size), volume(&scheme), size);
            }
        }
    }
}

#[test]
fn the_papers_fit_one_column_and_two() {
    for (width, indexed) in [(85, ""), (85, "--indexed"), (170, "")] {
        let document =
            |scheme: &String| onestep_on(scheme, &format!("derive - --standalone --width {width} {indexed}")).ok();
        let documents: Vec<String> = papers().iter().map(document).collect();
        let (preamble, _) = documents[0].split_once(r"\begin{document}").unwrap();
        let body =
            |document: &String| document.split_once(r"\begin{document}").unwrap().1.replace(r"\end{document}", "");
        assert_typesets(&format!(
            "{preamble}\\begin{{document}}{}\\end{{document}}",
            String::from_iter(documents.iter().map(body))
        ));
    }
}

#[test]
fn two_prey_and_a_predator_take_half_a_column() {
    let fragment = tex(HOLLING, "--only drift,diffusion,fokker-planck --width 85");
    assert_eq!(fragment.matches("1 + h").count(), 1);
    let measure = format!(
        "\\documentclass{{article}}\\usepackage{{amsmath,amssymb}}\\begin{{document}}\\setbox0\\vbox{{\\hsize85mm\\noindent\n{fragment}}}\
         \\ifdim\\ht0>120mm\\errmessage{{\\the\\ht0}}\\fi\\box0\\end{{document}}"
    );
    compile_tex(&measure).map(|outcome| outcome.ok());
}

#[test]
fn factors_and_terms_stand_as_they_were_written() {
    for (scheme, part, expected) in [
        ("N -> 2N : r; 2N -> N : a; N + P -> P : b", "drift", "N (r - a N - b P)"),
        ("N' = r*N*(1 - N/K) - c", "drift", r"r N \left(1 - \frac{N}{K}\right) - c"),
        ("S => 0 : V*S/(K + S)", "jacobian", r"-\frac{V K}{(K + S)^{2}}"),
        ("let f(u) = u/(1 + u); X => 0 : a*f(X)", "drift", r"f (u) &= \frac{u}{u + 1}"),
    ] {
        let printed = tex(scheme, &format!("--only {part}"));
        assert!(printed.contains(expected), "{printed}");
    }
}

#[test]
fn no_line_parts_an_operator_from_its_operand() {
    for scheme in papers() {
        let printed = tex(&scheme, "--style expanded --expand --width 70 --only fokker-planck,langevin");
        for line in printed.lines().filter_map(|line| line.split_once('&')).map(|(_, right)| right) {
            let line = line.replace(r"\quad", "").replace(r"\times", "").replace(r"\,", "");
            assert!(!line.trim().starts_with(r"\mathrm{d}"), "{printed}");
            let after = line.rsplit_once(r"\partial").map_or("[", |(_, after)| after);
            assert!(after.contains('[') || after.contains(r"\{"), "{printed}");
        }
    }
}

#[test]
fn a_family_with_no_general_form_is_written_out_with_the_reason() {
    for (scheme, reason) in [
        ("X{2*i} -> 0 : k for i in 1..3", "do not fill a range"),
        ("X -> 0 : k", "has no family"),
        ("X{i}' = a - X{i} for i in 1..3", "inferred member by member"),
    ] {
        let outcome = onestep_on(scheme, "derive - --format latex --only diffusion --indexed");
        assert!(outcome.stderr.contains(reason), "{}", outcome.stderr);
        assert_eq!(outcome.ok(), onestep_on(scheme, "derive - --format latex --only diffusion").ok());
    }
}

#[test]
fn equations_have_labels_and_parameters_a_table() {
    let printed = tex(HOLLING, "--only drift,fokker-planck --label eq:model --parameters");
    for expected in [r"\begin{align}", r"\label{eq:model}", r"\label{eq:model:2}", r"$\alpha_{12}$ & $0.6$"] {
        assert!(printed.contains(expected), "{printed}");
    }
    assert_typesets(&onestep_on(HOLLING, "derive - --standalone --width 85 --label eq:model --parameters").ok());
    onestep_on(HOLLING, r"derive - --format latex --label a}\input{b").fails(2, &["--label"]);
    onestep_on(HOLLING, "derive - --format json --indexed").fails(2, &["--indexed"]);
}
