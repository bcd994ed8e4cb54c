//! Interactions that move a random number of individuals: drawn counts, and gamma noise.

use onestep::solve::Method;

use crate::common::{assert_close, onestep_on};
use crate::laws::{assert_follows, assert_moments, from_ratios};
use crate::{BALLAST, ends};

const GENE: &str = "0 -> geometric(mean = 5)*P : 2; P -> 0 : 1; until 15";

fn negative_binomial(size: f64, chance: f64) -> Vec<f64> {
    from_ratios(400, |k| (size + k) / (k + 1.0) * chance)
}

/// The mean and the variance at the end, by a method that does not sample.
fn moments(scheme: &str, column: &str, method: &str) -> [f64; 2] {
    let table = onestep_on(scheme, &format!("simulate - --method {method}")).csv();
    [table.last(&format!("{column}_mean")), table.last(&format!("{column}_sd")).powi(2)]
}

#[test]
fn geometric_bursts_give_a_negative_binomial_law() {
    let law = negative_binomial(2.0, 5.0 / 6.0);
    assert_follows(&ends(GENE, Method::Ssa, 8000, 0), &law);
    assert_follows(&ends(&format!("{GENE}{BALLAST}"), Method::Ssa, 4000, 0), &law);
    for method in [Method::Tau, Method::Hybrid] {
        assert_moments(&ends(GENE, method, 4000, 0), 10.0, 60.0);
    }
    let solved = onestep_on(GENE, "distribution - --of P --stationary --format csv").ok();
    for (line, expected) in solved.lines().skip(1).zip(&law[..20]) {
        assert_close(line.rsplit(',').next().unwrap().parse().unwrap(), *expected, 1e-6, 0.0);
    }
}

#[test]
fn a_burst_counts_individuals_at_any_volume() {
    let scheme = format!("{GENE}; volume 40");
    for method in [Method::Ssa, Method::Tau, Method::Em, Method::Srk, Method::Milstein] {
        assert_moments(&ends(&scheme, method, 2000, 0), 10.0, 1.5);
    }
    for method in ["lna", "moments"] {
        let [mean, variance] = moments(&scheme, "P", method);
        assert_close(mean, 10.0, 1e-5, 0.0);
        assert_close(variance, 1.5, 1e-5, 0.0);
    }
}

/// A compound Poisson process has the mean λt·⟨n⟩ and the variance λt·⟨n²⟩.
#[test]
fn each_law_of_counts_has_its_moments() {
    for (count, mean, variance) in [
        ("poisson(4)", 4.0, 4.0),
        ("binomial(10, 0.3)", 3.0, 2.1),
        ("geometric(mean = 2)", 2.0, 6.0),
        ("negative_binomial(mean = 6, size = 3)", 6.0, 18.0),
        ("(1 + poisson(2))", 3.0, 2.0),
    ] {
        let scheme = format!("0 -> {count}*P : 3; until 2");
        let expected = [6.0 * mean, 6.0 * (variance + mean * mean)];
        assert_moments(&ends(&scheme, Method::Ssa, 4000, 0), expected[0], expected[1]);
        let got = moments(&scheme, "P", "moments");
        (0..2).for_each(|at| assert_close(got[at], expected[at], 1e-7, 0.0));
    }
}

/// Given the noise, each individual survives with the chance e^(−μΓ), and ⟨e^(−kμΓ)⟩ = (1 + kμs²)^(−t/s²).
#[test]
fn gamma_noise_overdisperses_deaths() {
    let [one, two] = [1.0, 2.0].map(|k: f64| (1.0 + k * 0.8 * 0.25).powf(-1.0 / 0.25));
    for count in [3.0, 100.0, 1e4] {
        let scheme = format!("species X = {count}; noise g = gamma(sd = 0.5); X -> 0 : 0.8*g; until 1");
        let (mean, variance) = (count * one, count * (one - two) + count * count * (two - one * one));
        for method in [Method::Ssa, Method::Tau, Method::Hybrid] {
            assert_moments(&ends(&scheme, method, 4000, 0), mean, variance);
        }
        let got = moments(&scheme, "X", "moments");
        (0..2).for_each(|at| assert_close(got[at], [mean, variance][at], 1e-6, 0.0));
    }
}

#[test]
fn gamma_noise_makes_arrivals_negative_binomial() {
    let scheme = "noise g = gamma(sd = 0.5); 0 -> X : 8*g; until 1.5";
    assert_follows(&ends(scheme, Method::Ssa, 8000, 0), &negative_binomial(6.0, 2.0 / 3.0));
}

/// One noise acts on both: the covariance is λ₁λ₂s²t.
#[test]
fn interactions_that_share_a_gamma_noise_jump_together() {
    let scheme = "noise g = gamma(sd = 0.5); 0 -> X : 8*g; 0 -> Y : 4*g; until 1";
    let [x, y] = [0, 1].map(|column| ends(scheme, Method::Ssa, 8000, column));
    assert_moments(&Vec::from_iter(x.iter().zip(y).map(|(x, y)| x + y)), 12.0, 12.0 + 144.0 * 0.25);
}
