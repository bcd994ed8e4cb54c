//! The coefficients and equations of noise, bursts and random events, and the slips in writing them.

use onestep::compile::Coefficients;
use onestep::{Kinetics, Model};

use crate::assert_same;
use crate::common::{assert_typesets, onestep_on};
use crate::formats::run_script;

const SCHEMES: [&str; 6] = [
    "dX = r*X*(1 - X/K)*dt + s*X*dW",
    "noise U, V with stratonovich, correlation = rho; X -> 2X : a + s*U; X + Y -> 2Y : b; Y -> 0 : c + u*V; volume 100",
    "noise xi = red(tau = T); 0 -> X : k*(1 + s*xi); X -> 0 : d",
    "noise g = gamma(sd = s); S + I -> 2I : beta*g; I -> R : gamma",
    "G -> G + geometric(mean = b)*P : k; P -> 0 : d",
    "X -> 2X : r; at rate lambda: X = binomial(X, q)",
];

/// The entries of a vector or a matrix of `derive`, row by row.
#[track_caller]
fn assert_field(scheme: &str, field: &str, expected: &[&str]) {
    let (model, json) = (Model::parse(scheme).unwrap(), onestep_on(scheme, "derive - --format json").json());
    let rows = json[field].as_array().unwrap().iter();
    let entries = Vec::from_iter(rows.flat_map(|row| row.as_array().cloned().unwrap_or(vec![row.clone()])));
    assert_eq!(entries.len(), expected.len());
    for (entry, expected) in entries.iter().zip(expected) {
        assert_same(&model, &model.expression(entry.as_str().unwrap()).unwrap(), expected);
    }
}

#[test]
fn stratonovichs_sense_induces_a_drift() {
    assert_field(SCHEMES[0], "drift", &["r*X*(1 - X/K)"]);
    let scheme = format!("noise W with stratonovich; {}", SCHEMES[0]);
    assert_field(&scheme, "noise_induced_drift", &["s^2*X/2"]);
    assert_field(&scheme, "drift", &["r*X*(1 - X/K) + s^2*X/2"]);
    assert_field(&scheme, "environmental_diffusion", &["s^2*X^2"]);
    assert_field(&scheme, "diffusion", &["0"]);
    let crossed = "noise U, V with stratonovich, correlation = rho; X' = Y*U; Y' = X^2*V";
    assert_field(crossed, "drift", &["rho*X^2/2", "rho*X*Y"]);
}

#[test]
fn environmental_noise_is_kept_apart_from_demographic_noise() {
    assert_field(SCHEMES[1], "diffusion", &["a*X + b*X*Y", "-b*X*Y", "-b*X*Y", "b*X*Y + c*Y"]);
    assert_field(SCHEMES[1], "environmental_diffusion", &["s^2*X^2", "-rho*s*u*X*Y", "-rho*s*u*X*Y", "u^2*Y^2"]);
    assert_field(SCHEMES[5], "drift", &["r*X - lambda*(1 - q)*X"]);
    assert_field(SCHEMES[5], "diffusion", &["r*X + lambda*q*(1 - q)*X"]);
    assert_field(SCHEMES[5], "environmental_diffusion", &["lambda*(1 - q)^2*X^2"]);
}

#[test]
fn a_burst_adds_its_second_moment_to_the_diffusion() {
    let scheme = "0 -> geometric(mean = 5)*P : 2; P -> 0 : 1";
    assert_field(scheme, "drift", &["10 - P"]);
    assert_field(scheme, "diffusion", &["110 + P"]);
}

#[test]
fn gamma_noise_slows_the_mean_decay() {
    assert_field("noise g = gamma(sd = s); X -> 0 : mu*g", "drift", &["-X*ln(1 + mu*s^2)/s^2"]);
}

#[test]
fn closures_have_the_same_coefficients() {
    let scheme = "noise W with stratonovich; X -> 2X : 3 + 0.5*W; 0 -> poisson(2)*X : 1";
    let coefficients = Coefficients::new(&Model::parse(scheme).unwrap(), Kinetics::Power).unwrap();
    assert_eq!(coefficients.drift()(&[4.0], 0.0)[0], 12.0 + 0.5 + 2.0);
    assert_eq!(coefficients.diffusion().unwrap()(&[4.0], 0.0)[(0, 0)], 12.0 + 6.0);
    assert_eq!(coefficients.environmental_diffusion()(&[4.0], 0.0)[(0, 0)], 4.0);
}

#[test]
fn sympy_finds_the_known_laws_in_the_equations() {
    let checks = "law = sp.Lambda((X, t), X**6*sp.exp(-8*X))
assert sp.simplify(fokker_planck.rhs.replace(density.func, law).doit()) == 0 != fokker_planck.rhs";
    run_script("dX = X*(1 - X)*dt + 0.5*X*dW", checks);
    let checks = "law = sp.Lambda((P, t), (P + 1)*sp.Rational(5, 6)**P)
assert master.rhs.subs({P: 7, sp.oo: 7}).replace(probability, law).doit() == 0 != master.rhs";
    run_script("0 -> geometric(mean = 5)*P : 2; P -> 0 : 1", checks);
    // From 5 individuals to 3: C(5, 2) times the second difference of the Laplace exponent.
    let checks = "gains = max(master.rhs.atoms(sp.Sum), key=lambda own: len(own.limits))
rate = sp.Sum(gains.function, gains.limits[0]).subs({X: 3, k: 2}).replace(probability, lambda *_: 1).doit()
assert abs(rate + 10*(sp.log(4) - 2*sp.log(5) + sp.log(6))) < 1e-12";
    run_script("noise g = gamma(sd = 1); X -> 0 : g", checks);
    SCHEMES.iter().for_each(|scheme| run_script(scheme, "assert drift.shape == (len(species), 1)"));
}

#[test]
fn each_feature_is_typeset() {
    for scheme in SCHEMES.into_iter().chain(["E -> I after gamma(shape = 3, mean = tau); I -> R after 5"]) {
        assert_typesets(&onestep_on(scheme, "derive - --format tex --standalone").ok());
    }
}

#[test]
fn tex_marks_stratonovichs_sense() {
    let has_circle = |scheme: &str| onestep_on(scheme, "derive - --format tex --only scheme").ok().contains(r"\circ");
    assert!(has_circle(&format!("noise W with stratonovich; {}", SCHEMES[0])) && !has_circle(SCHEMES[0]));
}

#[test]
fn converting_keeps_each_feature() {
    for scheme in SCHEMES {
        let converted = onestep_on(scheme, "convert - --to scheme").ok();
        let derived = |scheme: &str| onestep_on(scheme, "derive - --format json --only drift,diffusion").json();
        assert_eq!(derived(&converted), derived(scheme));
    }
}

#[test]
fn a_slip_is_named_at_its_place() {
    for (scheme, column, phrase) in [
        ("dX = X*dt + X*dW^2", 6, "must enter linearly"),
        ("noise W; X' = exp(W)", 15, "must enter linearly"),
        ("dX = r*X + s*X*dW", 6, "`dt` or `dW` is missing"),
        ("param dt = 0.1; dX = X*dt + dW", 24, "`dt` is a differential here"),
        ("X -> 0 after normal(5, 1)", 1, "can be negative"),
        ("X -> 0 after gamma(3, 4)", 14, "needs names"),
        ("X + Y -> 0 after 2", 1, "one individual"),
        ("X -> Y : k after 3", 12, "`after`"),
        ("X -> Y : after 3", 16, "a wait has `after`"),
        ("dX = X∘dW", 7, "`noise W with stratonovich`"),
        ("noise W; X' = W(t - 1)", 15, "must enter linearly"),
        ("noise g = gamma(sd = 1); X -> 0 : 1 + g", 35, "a factor of the whole rate"),
        ("0 -> normal(3, 1)*P : 1", 6, "must be whole"),
    ] {
        onestep_on(scheme, "check -").fails(1, &[phrase, &format!("<stdin>:1:{column}\n"), "\n  = "]);
    }
    assert!(onestep_on("X(0) = 1; dX_t = X_t*dW_t", "check -").stderr.contains("`X_t` and `X` are two states"));
    let warning = onestep_on("X' = X + s*dW/dt", "check -").stderr;
    assert!(warning.contains("a differential stands only in `dX = …`") && warning.contains("<stdin>:1:12\n"));
}
