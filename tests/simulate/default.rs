//! The method that runs when none is named, against exact moments.

use onestep::solve::{Ensemble, Method};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::common::{assert_close, onestep, onestep_on};
use crate::{model, simulate};

const INVASION: &str = "species N1 = 1000, N2 = 0; N1 -> N2 : 0.001; N2 -> 2N2 : 1; until 6";

fn chosen(scheme: &str) -> Method {
    Ensemble::new(&model(scheme)).build().unwrap().method()
}

#[test]
fn large_counts_run_by_the_langevin_equation_and_low_ones_in_whole_jumps() {
    let choices = [
        ("species X = 100; 0 <-> X : 100, 1", Method::Em),
        ("species A = 1e6, B = 0; A -> B : 0.1", Method::Em),
        ("species X = 1e5, E = 1, Y = 0; X + E -> E : 0.01; Y -> 2Y : 1", Method::Em),
        // No whole counts, no whole steps, and more jumps than a run can take.
        ("species X = 0.5; 0 <-> X : 1, 1", Method::Em),
        ("species X = 1; X => 0.5X : X", Method::Em),
        ("species X = 1; 0 <-> X : 1e7, 1e6; until 5", Method::Srk),
        ("species X = 1; volume 1e5; X -> 0 : 1", Method::Hybrid),
        // Only noise comes near zero.
        ("species X = 100; X -> 2X : 1; X -> 0 : 1; until 50", Method::Hybrid),
        // A thousand events or fewer cost about what the steps would, and are exact.
        (INVASION, Method::Ssa),
        ("species X = 1000, E = 1, Y = 0; X + E -> E : 0.01; Y -> 2Y : 1", Method::Ssa),
        ("species X = 1; volume 1000; X -> 0 : 1", Method::Ssa),
        // It has 40,000 events, and `hybrid` would take each of them within as many steps.
        ("species X = 10; 0 <-> X : 10, 1; until 2000", Method::Ssa),
    ];
    for (scheme, method) in choices {
        assert_eq!(chosen(scheme), method, "{scheme}");
    }
}

#[test]
fn fast_reactions_among_low_counts_run_exactly() {
    let outcome = onestep("simulate schemes/vilar.scheme --seed 1 --points 2 --format json");
    assert!(outcome.stderr.starts_with("note: the method is `ssa`") && outcome.stderr.lines().count() == 1);
    assert_eq!(
        outcome.stdout,
        onestep("simulate schemes/vilar.scheme --seed 1 --points 2 --format json --method ssa").ok()
    );
    let stepped = onestep("simulate schemes/vilar.scheme --seed 1 --points 2 --dt 0.01");
    assert!(stepped.stderr.starts_with("note: the method is `hybrid`"), "{}", stepped.stderr);
    // Here the events far outnumber the steps.
    assert_eq!(chosen("species G = 1, P = 0; G <-> H : 50, 50; G -> G + P : 1e6; P -> 0 : 1"), Method::Hybrid);
}

/// In each model, the method that is expected does under a fifth of the work of the usual one.
#[test]
fn the_usual_method_gives_way_to_a_far_quicker_one() {
    // Six events, against a thousand steps that each look for a crossing.
    assert_eq!(chosen("0 -> X : a; param a = 1; when X > 5: a = 0"), Method::Ssa);
    // First order needs 25 times the steps to follow the cycles.
    let outcome = onestep("simulate schemes/lotka-volterra.scheme --volume 1e5 --seed 1 --points 2");
    assert_eq!(outcome.stderr, "note: the method is `srk`, because it is quicker here than `em` at that accuracy\n");
    for option in ["--dt 0.001", "--noise two-point"] {
        let outcome = onestep(&format!("simulate schemes/lotka-volterra.scheme --volume 1e5 --format json {option}"));
        assert_eq!(outcome.json()["method"], "em");
    }
}

#[test]
fn hybrid_simulates_a_stiff_model_exactly_unless_it_is_told_to_step() {
    let enzyme = "species E = 10, S = 300, C = 0, P = 0; E + S <-> C : 1, 100; C -> E + P : 1; until 5";
    let run = |options: &str| simulate(enzyme, &format!("--seed 1 --paths 5 --points 3 --method {options}"));
    let outcome = run("hybrid");
    assert!(outcome.stderr.starts_with("note: `hybrid` simulates every reaction"), "{}", outcome.stderr);
    assert_eq!(outcome.ok(), run("ssa").ok());
    let [exact, stepped] =
        ["hybrid", "hybrid --threshold 50"].map(|method| run(&format!("{method} --format json")).json());
    assert_eq!(
        (exact["method"].as_str(), exact["dt"].is_null(), stepped["dt"].is_null()),
        (Some("hybrid"), true, false)
    );
}

#[test]
fn the_choice_is_one_line_and_keeps_every_option() {
    for (options, method) in [
        ("--seed 1", "ssa"),
        ("--seed 2 --paths 70 --quantiles 0.5 --covariance --extinction", "ssa"),
        ("--seed 3 --dt 0.01 --noise two-point --kinetics power", "hybrid"),
    ] {
        let outcome = simulate(INVASION, &format!("{options} --format json"));
        assert_eq!(
            outcome.stderr,
            format!("note: the method is `{method}`, because the count of `N2` comes near zero\n")
        );
        assert_eq!(outcome.json()["method"], method);
    }
}

#[test]
fn an_invasion_has_its_exact_mean() {
    for options in ["", "--method hybrid"] {
        let table = simulate(INVASION, &format!("--paths 40000 --seed 1 --points 2 {options}")).csv();
        assert_close(table.last("N2_mean"), (6.0_f64.exp() - (-0.006_f64).exp()) / 1.001, 0.0, 3.0 * 402.0 / 200.0);
    }
}

/// The stationary law is binomial, without its state 0.
#[test]
fn what_cannot_die_out_does_not() {
    let table =
        simulate("species A = 1, B = 399; A + B <-> 2A : 0.02, 0.02; until 5", "--paths 2000 --seed 1 --extinction")
            .csv();
    assert!(table.column("A_extinct").iter().all(|&share| share == 0.0));
    assert_close(table.last("A_mean"), 200.0, 0.0, 0.7);
    assert_close(table.last("A_sd"), 10.0, 0.05, 0.0);
}

#[test]
fn a_gene_stays_whole() {
    let table = onestep("simulate tests/models/telegraph.scheme --paths 10000 --seed 1 --observe G_on*G_off").csv();
    assert_close(table.last("M_mean"), 50.0 / 3.0, 0.0, 3.0 * 21.0 / 100.0);
    assert!(table.column("G_on*G_off_mean").iter().all(|&mean| mean == 0.0));
}

/// 20,000 exact paths give 0.044 ± 0.005, with a deviation of 0.7.
#[test]
fn a_front_does_not_run_ahead_of_its_individuals() {
    let table = onestep("simulate tests/models/ring.scheme --t-end 12 --points 2 --paths 512 --seed 1").csv();
    assert_close(table.last("N11_mean"), 0.044, 0.0, 0.1);
}

#[test]
fn no_step_silences_the_boundary_of_the_langevin_equation() {
    for options in ["em", "em --dt 1e-4", "srk", "srk --dt 1e-4", "em --points 2"] {
        let warning = simulate(INVASION, &format!("--paths 64 --seed 1 --method {options}")).stderr;
        assert!(warning.contains("boundary") && warning.contains("--method hybrid"), "{options}: {warning}");
        let product = simulate(
            "species A = 1e6, B = 0; A -> B : 0.01; until 6",
            &format!("--paths 64 --seed 1 --method {options}"),
        );
        assert_eq!(product.stderr, "", "{options}");
    }
    let dying = simulate("species X = 1000; X -> 0 : 1", "--method em --dt 1e-4 --paths 64 --seed 1");
    assert!(dying.stderr.contains("absorbed"), "{}", dying.stderr);
}

#[test]
fn a_report_follows_the_default_or_its_method() {
    let page = |options: &str| {
        onestep_on(INVASION.replace(';', "\n"), &format!("report - --seed 1 --paths 20 {options}")).ok()
    };
    assert!(page("").contains("--method ssa --points"));
    for method in ["em", "hybrid", "ode"] {
        assert!(page(&format!("--method {method}")).contains(&format!("--method {method} --points")));
    }
}

#[test]
fn a_start_that_rounds_to_nothing_is_never_silent() {
    let scheme = "species A = 5e-7; A -> B : 0.1";
    for method in ["ssa", "tau", "hybrid"] {
        assert!(simulate(scheme, &format!("--method {method}")).stderr.contains("`A` from 5e-7 to 0"));
    }
    assert_eq!(onestep_on(scheme, "compare - --seed 1 --paths 500 --format json").json()["verdict"], "undecided");
}

/// A reaction of order 0 or 1: its reactant, its change and its coefficient.
type Linear = (Option<usize>, [f64; 3], f64);

/// The means and the covariances at each whole time up to 4, from their closed equations.
fn exact_moments(start: [f64; 3], reactions: &[Linear]) -> Vec<[f64; 12]> {
    let slope = |y: &[f64; 12]| {
        let mut slope = [0.0; 12];
        for &(reactant, change, k) in reactions {
            let rate = k * reactant.map_or(1.0, |species| y[species]);
            let with = |species: usize| reactant.map_or(0.0, |reactant| k * y[3 + 3 * reactant + species]);
            for i in 0..3 {
                slope[i] += change[i] * rate;
                (0..3).for_each(|j| {
                    slope[3 + 3 * i + j] += change[i] * (change[j] * rate + with(j)) + change[j] * with(i)
                });
            }
        }
        slope
    };
    let moved =
        |y: &[f64; 12], slope: [f64; 12], h: f64| -> [f64; 12] { std::array::from_fn(|at| y[at] + h * slope[at]) };
    let mut moments = vec![std::array::from_fn(|at| start.get(at).copied().unwrap_or(0.0))];
    for _ in 0..4 {
        let step = |y: [f64; 12], _| moved(&y, slope(&moved(&y, slope(&y), 5e-5)), 1e-4);
        moments.push((0..10_000).fold(moments[moments.len() - 1], step));
    }
    moments
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 16, max_shrink_iters: 0, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn linear_networks_from_zero_have_their_exact_moments(
        start in prop::array::uniform3(0..3_u8),
        inflow in prop::sample::select(vec![3.0, 20.0, 150.0, 2000.0]),
        draws in prop::collection::vec((0..5_usize, 0..3_usize, 1..3_usize, 2..20_u8), 2..6),
    ) {
        let mut reactions: Vec<Linear> = vec![(None, [1.0, 0.0, 0.0], inflow), (Some(0), [-1.0, 1.0, 0.0], 0.5)];
        for (kind, from, offset, k) in draws {
            let (mut change, k) = ([0.0; 3], f64::from(k) / 10.0);
            let (lost, made, k) = [(-1.0, 0.0, k), (-1.0, 1.0, k), (0.0, 1.0, k / 2.0), (1.0, 0.0, k / 4.0), (-1.0, 2.0, k / 2.0)][kind];
            (change[from], change[(from + offset) % 3]) = (lost, made);
            reactions.push((Some(from), change, k));
        }
        let lines = reactions.iter().map(|(reactant, change, k)| {
            let count = |species: usize| change[species] + f64::from(*reactant == Some(species));
            let made: Vec<String> = (0..3).filter(|&at| count(at) > 0.0).map(|at| format!("{}X{at}", count(at))).collect();
            format!("{} -> {} : {k}", reactant.map_or("0".to_owned(), |at| format!("X{at}")), made.join(" + "))
        });
        let scheme = format!("species X0 = {}, X1 = {}, X2 = {}; {}", start[0], start[1], start[2], lines.collect::<Vec<_>>().join(";"));
        let summary = Ensemble::new(&model(&scheme)).t_end(4.0).points(5).paths(20_000).seed(1).build().unwrap().summary().unwrap();
        for (row, exact) in exact_moments(start.map(f64::from), &reactions).iter().enumerate() {
            for species in 0..3 {
                let (mean, sd) = (exact[species], exact[3 + 4 * species].sqrt());
                assert_close(summary.mean(species)[row], mean, 0.002, 4.0 * sd / 20_000_f64.sqrt());
                // The deviation of a rare species is itself uncertain: its kurtosis is about 1/sd².
                assert_close(summary.sd(species)[row], sd, 0.03, 2.0 / 20_000_f64.sqrt() * f64::from(sd < 1.0));
            }
        }
    }
}
