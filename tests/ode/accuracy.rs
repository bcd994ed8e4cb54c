//! Smooth problems: stiff, long, tiny and large.

use crate::common::{assert_close, command, feed, onestep, reference};
use crate::{assert_ends_at, assert_follows, run, solve};

#[test]
fn every_published_scenario_ends_where_scipy_says() {
    let Some(reference) = reference() else { return };
    let mut checked = 0;
    for (name, model) in reference.as_object().unwrap() {
        for (scenario, expected) in model["scenarios"].as_object().unwrap() {
            let choice = if scenario == "default" { String::new() } else { format!("--scenario {scenario}") };
            let end = &expected["t_end"];
            let table = onestep(&format!("simulate schemes/{name}.scheme --method ode --t-end {end} {choice}")).csv();
            for (species, value) in
                model["species"].as_array().unwrap().iter().zip(expected["ode_state"].as_array().unwrap())
            {
                assert_close(table.last(species.as_str().unwrap()), value.as_f64().unwrap(), 1e-5, 1e-9);
                checked += 1;
            }
        }
    }
    assert!(checked > 50, "only {checked} values");
}

#[test]
fn dimerisation_has_no_factor_of_one_half() {
    assert_ends_at("species A = 1; 2A -> B : 1; until 1", &[1.0 / 3.0; 2], 1e-8);
}

// The next three end states are those of SciPy's Radau at rtol 1e-12.

#[test]
fn robertson_to_1e11() {
    let scheme = "species A = 1; A -> B : 0.04; 2B -> B + C : 3e7; B + C -> A + C : 1e4; until 1e11";
    assert_ends_at(scheme, &[2.083_340_15e-8, 8.333_360_77e-14, 0.999_999_979_166], 1e-7);
    solve(scheme, "").rows.iter().for_each(|row| assert_close(row[1..].iter().sum(), 1.0, 1e-11, 0.0));
    for rtol in [1e-2, 1e-4, 1e-13] {
        assert_close(solve(scheme, &format!("--rtol {rtol}")).last("A"), 2.083_340_15e-8, rtol * 10.0 + 1e-8, 0.0);
    }
}

#[test]
fn the_oregonator() {
    let scheme = "species x = 1, y = 2, z = 3; x' = 77.27*(y + x*(1 - 8.375e-6*x - y))
        y' = (z - (1 + x)*y)/77.27; z' = 0.161*(x - z); until 360";
    assert_ends_at(scheme, &[1.000_814_870, 1_228.178_522, 132.055_494_3], 1e-7);
}

#[test]
fn stiff_van_der_pol() {
    let scheme = "variable x = 2, v = 0; x' = v; v' = ((1 - x^2)*v - x)/1e-6; until 2";
    assert_ends_at(scheme, &[1.706_167_732, -0.892_809_701], 1e-7);
}

#[test]
fn a_thousand_periods_keep_their_phase() {
    let table = solve("variable x = 1, v = 0; x' = v; v' = -x; until 2000*pi", "--points 778");
    assert_follows(&table, "x", f64::cos, 0.0, 1e-7);
}

#[test]
fn a_population_comes_back_from_1e_minus_87() {
    let table = solve("species X = 1; X' = -100*sin(t)*X; until 4*pi", "");
    assert_follows(&table, "X", |t| (100.0 * (t.cos() - 1.0)).exp(), 1e-7, 0.0);
}

#[test]
fn deep_cycles_keep_their_invariant() {
    for fast_part in ["", "0 <-> Z : 1e7*X, 1e7"] {
        let table = solve(
            &format!("species X = 1e-40, Y = 1; X -> 2X : 1; X + Y -> 2Y : 1; Y -> 0 : 1; {fast_part}"),
            "--t-end 600",
        );
        assert!(table.column("X").iter().any(|&x| x > 1.0) && table.column("Y").iter().any(|&y| y < 1e-30));
        for row in &table.rows {
            assert_close(row[1] - row[1].ln() + row[2] - row[2].ln(), 1.0 - 1e-40_f64.ln(), 1e-7, 0.0);
        }
    }
}

#[test]
fn a_pair_that_multiplies_only_together_comes_back() {
    // The sum decays at rate 1 until t = 100, and then grows at rate 1.
    let scheme =
        "species E = 1, I = 1; let r = if(t < 100, -1, 1); E' = 2*I + (r - 2)*E; I' = 2*E + (r - 2)*I; until 200";
    assert_ends_at(scheme, &[1.0, 1.0], 1e-6);
}

#[test]
fn underflow_is_reported() {
    let rates = [400, 500, 1000, 2000, 5000, 100_000];
    for model in rates.into_iter().flat_map(|rate| {
        [
            format!("X' = -{rate}*sin(t)*X; until 2*pi"),
            format!("param r = -{rate}; X' = r*X; at t = 2: r = -r; until 4"),
        ]
    }) {
        let outcome = run(&format!("species X = 1; {model}"), "");
        assert!(outcome.stderr.contains("`X` fell below"), "{model}: {}", outcome.stderr);
    }
}

#[test]
fn scale_does_not_matter() {
    for scale in [1e-200, 1e-30, 1.0, 1e30] {
        let inflow = format!("species A = 1; A -> 0 : 1e-9; 0 <-> X : {scale:e}, 1; until 3");
        assert_follows(&solve(&inflow, ""), "X", |t| scale * (1.0 - (-t).exp()), 1e-8, 0.0);
        let wave = format!("variable X = 0; X' = {scale:e}*sin(t); until 3");
        assert_follows(&solve(&wave, ""), "X", |t| scale * (1.0 - t.cos()), 1e-8, 0.0);
    }
    assert_ends_at("species X = 1e-30; 2X -> 0 : 1e30; until 1", &[1e-30 / 3.0], 1e-8);
    assert_ends_at("species X = 1; X -> 0 : 1e20; until 1e-20", &[(-1.0_f64).exp()], 1e-8);
}

#[test]
fn a_fractional_power_of_a_vanishing_state_is_a_number() {
    let table = solve("species X = 1; X => Y : sqrt(X); until 5", "");
    assert_follows(&table, "X", |t| (1.0 - t / 2.0).max(0.0).powi(2), 0.0, 1e-8);
    assert!(table.column("X").iter().all(|&x| x >= 0.0));
    assert_ends_at("species X = 1; X => Y : X^0.1", &[0.0, 1.0], 1e-8);
    assert_close(solve("species X = 1; X -> 0 : 1; Y' = X^0.5; until 2000", "").last("Y"), 2.0, 1e-7, 0.0);
}

#[test]
fn the_model_may_take_a_species_below_zero() {
    let outcome = run("species x = 1, y = 0; x' = -y; y' = x", "");
    assert!(outcome.stderr.contains("`x` is negative"), "{}", outcome.stderr);
    assert_follows(&outcome.csv(), "x", f64::cos, 0.0, 1e-8);
}

#[test]
fn a_drift_that_is_only_rounding_error_does_not_stall() {
    assert_close(solve("variable X = 0; X' = sin(t)^2 + cos(t)^2 - 1; until 1000", "").last("X"), 0.0, 0.0, 1e-12);
}

#[test]
fn a_thousand_species() {
    let chain = solve("species X1 = 1; X{i} -> X{i+1} : 1 for i in 1..999; until 500", "--points 2");
    let poisson = (1..=500).map(|k| (500.0 / f64::from(k)).ln()).sum::<f64>() - 500.0;
    assert_close(chain.last("X501"), poisson.exp(), 1e-7, 0.0);
    let stiff = solve("species X1 = 1; X{i} <-> X{i+1} : 1e4, 1e4 for i in 1..999; until 1000", "--points 2");
    stiff.rows[1][1..].iter().for_each(|&value| assert_close(value, 1e-3, 1e-8, 0.0));
}

#[test]
fn a_saturated_loss_stops_at_zero() {
    for (half_saturation, options) in [(1e-9, ""), (1e-14, ""), (1e-6, "--rtol 1e-3"), (1e-9, "--atol 1e-6")] {
        let table = solve(&format!("species X = 1; X => Y : X/({half_saturation:e} + X)"), options);
        assert_follows(&table, "Y", |t| t.min(1.0), 0.0, 1e-3);
    }
}

#[test]
fn a_removable_singularity_is_crossed() {
    // x/(eˣ − 1) + x/2 is even, so from −1 to 1 the odd part integrates to 0, and the Bernoulli numbers give the rest.
    let area = 2.0 * (1.0 + 1.0 / 36.0 - 1.0 / 3600.0 + 1.0 / 211_680.0 - 1.0 / 10_886_400.0);
    assert_ends_at("variable y = 0, x = -1; x' = 1; y' = x/(exp(x) - 1); until 2", &[area], 1e-8);
}

#[test]
fn tiny_values_count_where_a_rate_magnifies_them() {
    let decays = "variable Z = 0; species X = 1, Y = 1; X -> 0 : 1; Y -> 0 : 1.01; until 200";
    assert_ends_at(&format!("{decays}; Z' = X^0.01"), &[100.0 * (1.0 - (-2.0_f64).exp())], 1e-8);
    assert_ends_at(&format!("{decays}; Z' = X/(X + Y)"), &[100.0 * 2.0_f64.exp().midpoint(1.0).ln()], 1e-8);
    assert_ends_at(&format!("{decays}; when X < 1e-60: Z = t"), &[60.0 * std::f64::consts::LN_10], 1e-8);
}

/// With `portable` there is no machine code. The models are stiff, or have limits, branches, events or delays.
#[test]
fn machine_code_gives_the_bits_of_plain_rust() {
    let schemes = [
        "species A = 1; A -> B : 0.04; 2B -> B + C : 3e7; B + C -> A + C : 1e4; until 1e5",
        "species S = 1, I = 0; 0 => I : (t > 3)*max(sin(t), 0)^1.5; S => I : 900*S*I/(S + I); I => S : I*abs(I - 0.3)/(1 + I^3); until 60",
        "X{i} <-> X{i+1} : 10^mod(i, 4), 1 for i in 1..12; 0 -> X1 : 1 + cos(t); X13 -> 0 : 1; when X13 > 0.5: X13 = 0; until 40",
        "species X = 1; X' = 2*delay(X, 2)/(1 + delay(X, 2)^9.65) - X; Y' = 1e4*(X - Y); until 30",
    ];
    let commands = schemes.iter().map(|scheme| (scheme, "simulate - --method ode"));
    for (scheme, command_line) in commands.chain([(&schemes[0], "sensitivity - --by A")]) {
        let run = |set| {
            feed(command().args(command_line.split(' ')).env("ONESTEP_SIMD", set), scheme.replace(';', "\n")).ok()
        };
        assert_eq!(run(""), run("portable"), "{scheme}");
    }
}
