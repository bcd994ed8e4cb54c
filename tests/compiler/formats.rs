//! TeX that compiles and fits the page, and SymPy scripts that run.

use crate::common::{assert_typesets, feed, onestep, onestep_on, python, shipped};

fn tex(scheme: &str, part: &str) -> String {
    onestep_on(scheme, &format!("derive - --format latex --only {part}")).ok()
}

#[track_caller]
fn assert_holds(text: &str, expected: &str) {
    assert!(text.contains(expected), "`{expected}` is not in:\n{text}");
}

#[test]
fn names_follow_the_conventions() {
    assert_holds(&tex("X1 + X2 -> X2 : epsilon12", "scheme"), r"X_{1} + X_{2} &\xrightarrow{\varepsilon_{12}} X_{2}");
    assert_holds(&tex("X1 + X2 -> X2 : epsilon12", "drift"), r"-\varepsilon_{12} x_{1} x_{2}");
    assert_holds(&tex("X_a_b -> 0 : k_on_1", "drift"), r"-k_{\mathrm{on},1} x_{a,b}");
    assert_holds(&tex("Prey -> 0 : k; tex k = \"k_{+}\"", "drift"), r"-k_{+} \, \mathrm{Prey}");
    assert_holds(&tex("A + T -> 0 : a", "rates"), "a A T");
    assert_holds(&tex("X1 + X_1 -> 0 : k", "rates"), r"k X_{1} \, \mathrm{X\_1}");
    assert_holds(&tex("S + I -> 2I : beta", "rates"), r"\beta S I");
    assert_holds(&tex("S + I -> 2I : beta", "rates --case lower"), r"\beta s i");
    assert_holds(&tex("X + Y -> 2Y : b", "rates --case written"), "b X Y");
    for (name, expected) in
        [("Kd", "K_{d}"), ("Vmax", r"V_{\mathrm{max}}"), ("k2f", "k_{2f}"), ("rate", r"\mathrm{rate}")]
    {
        assert_holds(&tex(&format!("0 -> X : {name}"), "rates"), expected);
    }
    assert_holds(&tex("X -> 0 : b; X -> 2X : z", "drift"), "(z - b) x");
}

#[test]
fn every_shipped_scheme_fits_the_page() {
    for name in shipped() {
        assert_typesets(&onestep(&format!("derive schemes/{name}.scheme --standalone")).ok());
    }
}

#[test]
fn formulas_fit_a_column_of_a_journal() {
    for name in ["sir", "two-prey-predator", "vilar", "harvest", "deer-hares-wolves"] {
        assert_typesets(&onestep(&format!("derive schemes/{name}.scheme --standalone --width 85")).ok());
    }
    assert_typesets(&onestep("equilibria schemes/competition.scheme --symbolic --standalone --width 85").ok());
}

const AWKWARD: &str = r#"# 100% <b>&_$ #{ \input{x} ~ Räuber, 狼, Ёжик
species Волк, Заяц_1, X_a_b, lambda, E, I, sp, N, _x, x__y, Füchse, 狼, P, W1
tex k = "\input{secret}"; tex j = "k^{+}"; tex h = "<script>&"; tex g = "\hat{\alpha}_\max'"; tex f = "a_b_c"; tex q = "[\text{a&b}]"
Волк + Заяц_1 <-> 2Волк : k_on_1, щука
2X_a_b + lambda -> E : j^2*g^2*h*f*k/Omega
E + I <=> sp + N : q*min(E, I)^(1/3)*exp(-t)/sqrt(1 + E), if(E > 1 and not I < 2 or N, abs(E - 1), log10(2 + floor(I))) + (E > 2)
_x + x__y -> Füchse + 狼 : 6.02e23*2^p*3^in
P => W1 : a_very_long_parameter_name_of_the_kind_that_databases_make_and_nobody_shortens_before_they_publish_it*P
W1 => 0 : W1*sqrt(sum(c{i}*W1^i for i in 1..25))/(1 + sum(d{i}*P^i for i in 1..25))*exp(-sum(c{i}*P for i in 1..22))
P => 0 : P*if(sum(c{i} for i in 1..20) > P, P^sum(c{i} for i in 1..20), 1)
variable V = -1; V' = P - V; volume 7; at t = 1: P = 2
"#;

#[test]
fn awkward_names_and_long_terms_fit_the_page() {
    let outcome = onestep_on(AWKWARD, "derive - --standalone --kinetics falling");
    assert_holds(&outcome.stderr, "`tex` string of `k` is not understood");
    let document = outcome.ok();
    assert!(!document.contains(r"\input") && document.is_ascii());
    assert_typesets(&document);
}

#[test]
fn fragments_need_only_amsmath_and_amssymb() {
    for scheme in
        [AWKWARD, "X{i} + X{j} -> X{j} : e{i}_{j} for i in 1..12, j in 1..12", "X{i} -> X{i+1} : k for i in 1..11"]
    {
        let fragments = onestep_on(scheme, "derive - --format latex").ok();
        assert_typesets(&format!(
            "\\documentclass[12pt]{{article}}\\usepackage{{amsmath,amssymb}}\\begin{{document}}Text.\n{fragments}\\end{{document}}"
        ));
    }
}

#[test]
fn a_wide_matrix_is_listed_entry_by_entry() {
    let diffusion = onestep("derive schemes/two-prey-predator.scheme --format latex --only diffusion").ok();
    assert_holds(&diffusion, "B_{13} &= B_{31} = -d_{1} x_{1} y");
    assert_holds(&tex("X -> Y : k", "diffusion"), "pmatrix");
}

/// Runs the script, and then `checks` among its variables.
pub fn run_script(scheme: &str, checks: &str) {
    let Some(mut python) = python() else { return };
    let script = onestep_on(scheme, "derive - --format sympy").ok();
    feed(python.arg("-").env("PYTHONUTF8", "1"), format!("{script}\n{checks}")).ok();
}

#[test]
fn sympy_scripts_run_whatever_the_names() {
    run_script(
        AWKWARD,
        "assert [str(s) for s in species[3:8]] == ['lambda', 'E', 'I', 'sp', 'N']\nassert not drift.atoms(sp.Float)",
    );
}

#[test]
fn sympy_confirms_the_derivation() {
    let checks = "x = sp.Matrix(species)
assert (r.T*(forward - reverse) - drift).expand().is_zero_matrix
assert (noise*noise.T - diffusion).expand().is_zero_matrix
assert (drift.jacobian(x) - jacobian).applyfunc(sp.simplify).is_zero_matrix
";
    run_script("2E + I <-> S : lambda, 1/3; S => I : gamma*S/(N + S); volume 9", checks);
    // Detailed balance makes the product of Poisson laws stationary, in counts at any volume.
    let checks = "law = sp.Lambda((n_A, n_B, t), (3*5)**n_A*(18*5)**n_B/sp.factorial(n_A)/sp.factorial(n_B))
assert master.rhs.replace(probability, law).subs({n_A: 7, n_B: 4}) == 0 != master.rhs
";
    run_script("2A <-> B : 2, 1; volume 5", checks);
    // And a Gaussian of variance D/(2kΩ) is stationary for a constant diffusion D.
    let checks = "assert sp.simplify(fokker_planck.rhs.subs(density, sp.exp(-2*X**2)).doit()) == 0";
    run_script("0 <=> X : 1 - X/2, 1 + X/2; volume 4", checks);
}
