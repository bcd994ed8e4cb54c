//! Moment equations, against the master equation and against laws whose moments are known.

use std::collections::HashMap;

use onestep::{Closure, Expr, Kinetics, Model, Moment, MomentEquations};

use crate::common::{assert_close, assert_typesets, feed, onestep, onestep_on, python};

const LOGISTIC: &str = "X -> 2X : a; 2X -> X : b";
const DIMERS: &str = "0 -> X : k; 2X -> 0 : c; volume V";

fn moments(scheme: &str, order: usize, closure: Closure) -> MomentEquations {
    Model::parse(scheme).unwrap().derive(Kinetics::Power).moments(order, closure).unwrap()
}

/// Asserts that `got` is the formula `expected`, in which `m` is the mean of X and `v` its variance.
#[track_caller]
fn assert_formula(got: &Expr, expected: &str) {
    let names = Model::parse("param m, v, mu_X_X_X, a, b, c, k, V, K\n0 -> X : 1").unwrap();
    let renamed = got.to_string().replace("mean_X", "m").replace("var_X", "v");
    crate::assert_same(&names, &names.expression(&renamed).unwrap(), expected);
}

#[test]
fn logistic_growth_and_dimerisation_have_the_equations_derived_by_hand() {
    for (closure, third) in
        [(Closure::None, "mu_X_X_X"), (Closure::Normal, "0"), (Closure::Lognormal, "((m^2 + v)^3/m^3 - 3*m*v - m^3)")]
    {
        let [(_, mean), (_, variance)] = &moments(LOGISTIC, 2, closure).equations[..] else { panic!() };
        assert_formula(mean, "a*m - b*(m^2 + v - m)");
        assert_formula(variance, &format!("2*a*v - 2*b*((2*m - 1)*v + {third}) + a*m + b*(m^2 + v - m)"));

        let [(_, mean), (_, variance)] = &moments(DIMERS, 2, closure).equations[..] else { panic!() };
        assert_formula(mean, "k - 2*c*(m^2 + v - m/V)");
        assert_formula(variance, &format!("-4*c*((2*m - 1/V)*v + {third}) + (k + 4*c*(m^2 + v - m/V))/V"));
    }
}

#[test]
fn linear_networks_close_by_themselves() {
    let scheme = "G <-> H : on, off*exp(-t); H -> H + 3M : k; M -> M + P : l; M -> 0 : d; P => 0 : P/tau; volume 5";
    let exact = moments(scheme, 4, Closure::None);
    assert!(exact.higher.is_empty() && !exact.is_truncated);
    assert_eq!(exact.equations.len(), 69);
    for closure in [Closure::Normal, Closure::Lognormal] {
        let closed = moments(scheme, 4, closure);
        assert!(exact.equations.iter().zip(&closed.equations).all(|(exact, closed)| exact.1 == closed.1));
    }
}

type State = [f64; 2];

/// The mean or the central moment under weighted states. The weights need not be positive.
fn moment_of(law: &[(State, f64)], moment: &Moment) -> f64 {
    let mean = |species: usize| law.iter().map(|(state, weight)| weight * state[species]).sum::<f64>();
    let product = |state: &State| moment.species().iter().map(|&at| state[at] - mean(at)).product::<f64>();
    match moment.species() {
        [species] => mean(*species),
        _ => law.iter().map(|(state, weight)| weight * product(state)).sum(),
    }
}

fn values(equations: &MomentEquations, value: impl Fn(&Moment) -> f64) -> HashMap<String, f64> {
    let all =
        equations.equations.iter().map(|(moment, _)| moment).chain(equations.higher.iter().map(|(moment, _)| moment));
    all.map(|moment| (moment.name().to_owned(), value(moment))).collect()
}

#[test]
fn unclosed_equations_follow_the_master_equation() {
    let equations = moments("2X + Y <-> 3X : 0.3, 0.2; X -> 2Y : 1.5; 0 => X : 1 + Y^2; volume 2", 4, Closure::None);
    type Rate = fn(State) -> f64;
    let jumps: [(State, Rate); 4] = [
        ([1.0, -1.0], |[x, y]| 0.3 * x * (x - 0.5) * y),
        ([-1.0, 1.0], |[x, _]| 0.2 * x * (x - 0.5) * (x - 1.0)),
        ([-1.0, 2.0], |[x, _]| 1.5 * x),
        ([1.0, 0.0], |[_, y]| 1.0 + y * y),
    ];
    let law = [([0.5, 2.0], 0.1), ([3.0, 0.5], 0.4), ([1.5, 1.5], 0.3), ([2.0, 4.0], 0.2)];
    let after = |dt: f64| {
        let mut moved = law.to_vec();
        for ((state, weight), (change, rate)) in law.iter().flat_map(|atom| jumps.map(|jump| (atom, jump))) {
            let flux = dt * weight * 2.0 * rate(*state);
            moved.extend([(*state, -flux), ([0, 1].map(|at| state[at] + change[at] / 2.0), flux)]);
        }
        moved
    };
    let now = values(&equations, |moment| moment_of(&law, moment));
    assert_eq!(equations.equations.len(), 14);
    for (moment, derivative) in &equations.equations {
        let expected = (moment_of(&after(1e-6), moment) - moment_of(&after(-1e-6), moment)) / 2e-6;
        assert_close(derivative.evaluate(&|name| now.get(name).copied()).unwrap(), expected, 1e-7, 1e-7);
    }
}

/// The central moment of two species with these means and raw moments.
fn central(means: State, species: &[usize], raw: &impl Fn(State) -> f64) -> f64 {
    let term = |chosen: u32| {
        let (mut powers, mut factor) = ([0.0; 2], 1.0);
        for (place, &at) in species.iter().enumerate() {
            if chosen >> place & 1 == 1 { powers[at] += 1.0 } else { factor *= -means[at] }
        }
        factor * raw(powers)
    };
    (0..1 << species.len()).map(term).sum()
}

#[test]
fn each_closure_is_exact_for_its_own_law() {
    let covariance = [[0.2, 0.05], [0.05, 0.1]];
    let lognormal = |[a, b]: State| (0.3 * a + 0.7 * b + (0.2 * a * a + 0.1 * a * b + 0.1 * b * b) / 2.0).exp();
    let means = [lognormal([1.0, 0.0]), lognormal([0.0, 1.0])];
    /// Isserlis's sum over pairings.
    fn pairings(species: &[usize], covariance: &[State; 2]) -> f64 {
        let Some((first, rest)) = species.split_first() else { return 1.0 };
        let without = |at: usize| [&rest[..at], &rest[at + 1..]].concat();
        (0..rest.len()).map(|at| covariance[*first][rest[at]] * pairings(&without(at), covariance)).sum()
    }
    for (order, closure) in (2..=4).flat_map(|order| [(order, Closure::Normal), (order, Closure::Lognormal)]) {
        let equations = moments("2X + Y <-> 3X : 1, 1", order, closure);
        let known = values(&equations, |moment| match moment.species() {
            [species] => means[*species],
            species if closure == Closure::Normal => pairings(species, &covariance),
            species => central(means, species, &lognormal),
        });
        assert!(equations.higher.iter().any(|(moment, _)| moment.species().len() == order + 2));
        for (moment, value) in &equations.higher {
            let value = value.as_ref().unwrap().evaluate(&|name| known.get(name).copied()).unwrap();
            assert_close(value, known[moment.name()], 1e-9, 1e-10);
        }
    }
}

#[test]
fn the_normal_closure_keeps_the_cumulants_up_to_the_order() {
    let higher = moments("3X -> 2X : c", 3, Closure::Normal).higher;
    assert_formula(higher[0].1.as_ref().unwrap(), "3*v^2");
    assert_formula(higher[1].1.as_ref().unwrap(), "10*v*mu_X_X_X");
}

#[test]
fn other_rates_are_expanded_about_the_mean_and_need_a_closure() {
    let scheme = "X => 0 : a*X/(K + X)";
    let equations = moments(scheme, 2, Closure::Normal);
    assert!(equations.is_truncated);
    assert_formula(&equations.equations[0].1, "-a*m/(K + m) + a*K*v/(K + m)^3");
    assert_formula(&equations.equations[1].1, "-2*a*K*v/(K + m)^2 + a*m/(K + m) - a*K*v/(K + m)^3");
    onestep_on(scheme, "derive - --only moments").fails(1, &["`X => 0`", "no polynomial", "--closure normal"]);
    onestep_on("X => 0 : min(X, 3)", "derive - --only moments --closure normal").fails(1, &["`min`", "ssa"]);
}

#[test]
fn only_what_noise_reaches_has_central_moments() {
    let scheme = "species X, E; variable u, w; E -> E + X : u; u' = -u; w' = X - w; param mean_X = 1";
    let equations = moments(scheme, 2, Closure::None).equations;
    let names: Vec<&str> = equations.iter().map(|(moment, _)| moment.name()).collect();
    assert_eq!(names, ["mean_X_", "mean_E", "mean_u", "mean_w", "var_X", "cov_X_w", "var_w"]);
    assert_eq!(equations[5].1.to_string(), "var_X - cov_X_w");
}

#[test]
fn they_are_written_only_on_request() {
    assert!(!onestep_on(LOGISTIC, "derive -").ok().contains("Moment"));
    let text = onestep_on(LOGISTIC, "derive - --closure normal").ok();
    assert!(text.contains("Drift") && text.contains("mean_X' = ") && text.contains("mu_X_X_X = 0"), "{text}");
    assert!(onestep_on(LOGISTIC, "derive - --only drift --order 3").stderr.contains("no effect"));
}

#[test]
fn json_names_each_moment_and_its_species() {
    let json = onestep_on("X + Y -> 0 : k/2", "derive - --only moments --order 1 --format json").json();
    assert_eq!((&json["order"], &json["closure"]), (&1.into(), &"none".into()));
    let derivative = "-k*cov_X_Y/2 - k*mean_X*mean_Y/2";
    assert_eq!(json["moments"][1], serde_json::json!({"name": "mean_Y", "species": ["Y"], "derivative": derivative}));
    assert_eq!(json["higher_moments"], serde_json::json!([{"name": "cov_X_Y", "species": ["X", "Y"], "value": null}]));
}

#[test]
fn sympy_finds_the_poisson_law_stationary() {
    let Some(mut python) = python() else { return };
    let script = onestep_on("0 <-> dict : 6, 2; volume 5", "derive - --only moments --order 3 --format sympy").ok();
    let checks = "assert sp.solve(list(moments.values()), list(moments)) == {
    mean_dict: 3, var_dict: sp.Rational(3, 5), mu_dict_dict_dict: sp.Rational(3, 25)}
assert higher_moments == {}";
    feed(python.arg("-"), format!("{script}\n{checks}")).ok();
}

#[test]
fn tex_has_angle_brackets_and_fits_the_page() {
    let tex = onestep_on(LOGISTIC, "derive - --only moments --format latex").ok();
    assert!(tex.contains(r"\langle\delta x^{3}\rangle"), "{tex}");
    let awkward = "Заяц_1 + X_a_b -> 2X_a_b : delta; X_a_b => 0 : X_a_b/(1 + Заяц_1); tex X_a_b = \"x^{*}\"; volume 3";
    for options in ["--closure normal", "--closure lognormal", "--closure lognormal --order 3"] {
        assert_typesets(&onestep_on(awkward, &format!("derive - --only moments --standalone {options}")).ok());
    }
    assert_typesets(&onestep("derive schemes/brusselator.scheme --only moments --standalone --order 3").ok());
}

#[test]
fn what_is_too_large_is_refused() {
    let derive = |scheme: &str, options: &str| onestep_on(scheme, &format!("derive - --only moments {options}"));
    derive(LOGISTIC, "--order 0").fails(2, &["--order", "from 1"]);
    derive(LOGISTIC, "--order 1000000").fails(2, &["limit of 8"]);
    derive("X{i} -> X{i+1} : k for i in 1..500", "").fails(1, &["501 species", "limit"]);
    derive("900X -> 0 : k", "").fails(1, &["degree 900"]);
    derive("X{i} + X{j} -> X{j} : e{i}_{j} for i in 1..60, j in 1..60", "").fails(1, &["operations", "limit"]);
}
