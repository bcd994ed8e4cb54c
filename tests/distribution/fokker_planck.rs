//! The Fokker–Planck equation on a grid.

use serde_json::Value;

use crate::common::{assert_close, assert_typesets};
use crate::{LOGISTIC, SCHLOGL, assert_mean_and_sd, distribution, masses, number, numbers, solved_law, solved_time};

#[track_caller]
fn law(scheme: &str, options: &str) -> Value {
    solved_law(scheme, &format!("--method fokker-planck {options}"))
}

fn covariance(law: &Value, [a, b]: [&str; 2]) -> f64 {
    let (joint, mean) = (&law["joint"], |name: &str| number(&law["mean"][name][0]));
    let (rows, columns) = (joint["probability"].as_array().unwrap(), numbers(&joint["values"][b]));
    let of_row = |row: &Value| numbers(row).iter().zip(&columns).map(|(mass, y)| mass * (y - mean(b))).sum::<f64>();
    rows.iter().zip(numbers(&joint["values"][a])).map(|(row, x)| (x - mean(a)) * of_row(row)).sum()
}

/// The values are those of p ∝ exp(∫2A/B)/B, by quadrature.
#[test]
fn schlogl_has_the_moments_of_its_stationary_density() {
    let law = law(SCHLOGL, "--stationary");
    assert_mean_and_sd(&law, "X", 0, (457.5974, 194.9909), 1e-3);
    assert!(number(&law["error_estimate"]) <= 1e-3);
    let masses = masses(&law, "X", 0);
    assert!(masses.iter().all(|(_, mass)| *mass >= 0.0));
    assert_close(masses.iter().map(|(_, mass)| mass).sum(), 1.0, 1e-12, 0.0);
}

#[test]
fn half_the_spacing_gives_a_quarter_of_the_error() {
    let error = |spacing| {
        (number(&law(SCHLOGL, &format!("--stationary --spacing {spacing}"))["mean"]["X"][0]) - 457.5974).abs()
    };
    let errors = [2.0, 1.0, 0.5].map(error);
    for pair in errors.windows(2) {
        assert_close(pair[0] / pair[1], 4.0, 0.05, 0.0);
    }
}

/// Any grid has the first two moments of a linear network. The third is the first to show the spacing: its equation
/// gives the third cumulant of `X -> Y` as 3N e⁻ᵗ(1 − e⁻ᵗ)²/2.
#[test]
fn the_order_is_two_in_time_and_across_the_axes() {
    let scheme = "species X = 80, Y = 80; X -> Y : 1; Y -> 0 : 1; until 0.5";
    let survival = (-0.5_f64).exp();
    let exact = 1.5 * 80.0 * survival * (1.0 - survival).powi(2);
    let errors = [1.0, 0.5].map(|spacing| {
        let law = law(scheme, &format!("--spacing {spacing} --tolerance 1e-6"));
        let mean = number(&law["mean"]["X"][0]);
        masses(&law, "X", 0).iter().map(|(x, mass)| (x - mean).powi(3) * mass).sum::<f64>() - exact
    });
    assert_close(errors[0] / errors[1], 4.0, 0.02, 0.0);
}

/// An X is still one with the probability e⁻ᵗ and a Y with te⁻ᵗ, so its law is multinomial. A Y lasts with e⁻ᵗ.
#[test]
fn cross_terms_give_the_covariance() {
    let law = law("species X = 80, Y = 80; X -> Y : 1; Y -> 0 : 1; until 0.5", "");
    let [x, y] = [1.0, 0.5].map(|factor| factor * (-0.5_f64).exp());
    assert_mean_and_sd(&law, "X", 0, (80.0 * x, (80.0 * x * (1.0 - x)).sqrt()), 1e-3);
    assert_mean_and_sd(&law, "Y", 0, (80.0 * (x + y), (80.0 * (x * (1.0 - x) + y * (1.0 - y))).sqrt()), 1e-3);
    assert_close(covariance(&law, ["X", "Y"]), -80.0 * x * y, 1e-3, 0.0);
}

#[test]
fn three_species_are_taken_and_four_refused() {
    let scheme = "species A = 60, B = 60, C = 60; 0 -> A : 60; A -> B : 1; B -> C : 1; C -> 0 : 1; until 0.2";
    let stays = (-0.2_f64).exp();
    let variance = 60.0 * (1.0 - stays.powi(2) * (1.0 + 0.2_f64.powi(2) + 0.02_f64.powi(2)));
    assert_mean_and_sd(&law(scheme, "--tolerance 0.01"), "C", 0, (60.0, variance.sqrt()), 1e-2);
    let four = format!("{scheme}; C -> D : 1");
    distribution(&four, "--method fokker-planck").fails(1, &["4 free species", "--method srk"]);
}

#[test]
fn paths_of_the_langevin_equation_agree_away_from_the_boundary() {
    let scheme = "species X = 90, Y = 50; X -> 2X : 1; X + Y -> 2Y : 0.015; Y -> 0 : 1; until 0.4";
    let (grid, paths) = (law(scheme, ""), solved_law(scheme, "--method srk --paths 40000 --seed 1 --dt 0.01"));
    for name in ["X", "Y"] {
        for moment in ["mean", "sd"] {
            let error = number(&paths[format!("{moment}_error")][name][0]);
            assert_close(number(&grid[moment][name][0]), number(&paths[moment][name][0]), 0.0, 4.0 * error);
        }
    }
}

/// With the drift a and the diffusion b, the time to go d has the mean d/a and the variance d·b/a³.
#[test]
fn a_diffusion_with_drift_arrives_at_an_inverse_gaussian_time() {
    let time = solved_time("species X = 100; 0 -> X : 3; X => 0 : 1", "--method fokker-planck --to X>=120");
    assert_close(number(&time["mean"]), 10.0, 1e-3, 0.0);
    assert_close(number(&time["sd"]), 10.0_f64.sqrt(), 1e-3, 0.0);
}

/// Feller's diffusion with the drift rx and the diffusion bx dies out with the probability exp(−2rx/b).
#[test]
fn a_branching_diffusion_is_absorbed_at_zero() {
    let time = solved_time("species X = 3; X -> 2X : 2; X -> 0 : 1", "--method fokker-planck --to X==0");
    assert_close(number(&time["probability"]), (-2.0_f64).exp(), 1e-3, 0.0);
}

/// For pure death the mean time solves x(T''/2 − T') = −1, so it is γ + ln 2x + exp(2x)·E₁(2x).
#[test]
fn a_time_to_extinction_is_extrapolated_from_few_cells() {
    let time = solved_time("species X = 1000; X -> 0 : 1", "--method fokker-planck --to X<=0");
    assert_close(number(&time["mean"]), 0.577_215_665 + 2000_f64.ln() + 1.0 / 2000.0, 5e-4, 0.0);
    assert!(number(&time["cells"]) < 50_000.0);
    // Feller's diffusion has been absorbed with the probability exp(−2x/(e^t − 1)).
    for (t, share) in numbers(&time["t"]).into_iter().zip(numbers(&time["cdf"])) {
        assert_close(share, (-2000.0 / t.exp_m1()).exp(), 0.0, 1e-3);
    }
}

/// Half of the probability has been absorbed at 0 by then.
#[test]
fn no_quantile_lies_beyond_the_boundary() {
    let text = distribution("species X = 1; X -> 0 : 1; until 1.36", "--method fokker-planck").ok();
    let row = text.lines().find(|line| line.starts_with("  X ")).unwrap();
    assert!(!row.contains(" -"), "{row}");
}

/// For A = k − x and B = k + x, p ∝ e^(−2x) (k + x)^(4k − 1), up to the boundary that reflects it.
#[test]
fn the_density_is_its_formula() {
    let (scheme, options) = ("param k = 2; 0 -> X : k; X -> 0 : 1", "--method fokker-planck --stationary");
    let density = |x: f64| (-2.0 * x).exp() * (2.0 + x).powi(7);
    let moment = |power| (0..60_000).map(|at| (f64::from(at) + 0.5) * 1e-3).map(|x| x.powi(power) * density(x)).sum();
    let [total, first, second]: [f64; 3] = [0, 1, 2].map(moment);
    let exact = (first / total, (second / total - (first / total).powi(2)).sqrt());
    assert_mean_and_sd(&solved_law(scheme, options), "X", 0, exact, 1e-3);

    let text = distribution(scheme, options).ok();
    for line in ["p(X) ∝ exp(2 ∫ A(X)/B(X) dX) / B(X)", "A(X) = k - X", "B(X) = k + X", "No probability crosses"] {
        assert!(text.contains(line), "{text}");
    }
    for scheme in [scheme, SCHLOGL] {
        assert_typesets(&distribution(scheme, &format!("{options} --format latex --standalone")).ok());
    }
    distribution(LOGISTIC, &format!("{options} --format latex")).fails(2, &["does not die out"]);
}

#[test]
fn an_extinct_population_does_not_pass_zero_at_once() {
    crate::passage("species X = 0; X -> 2X : 1", "--method fokker-planck --to X>0")
        .fails(1, &["rests on the threshold"]);
}
