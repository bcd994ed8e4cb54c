//! The boundary rule.

use onestep::solve::{Ensemble, Method};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::common::assert_close;
use crate::{model, simulate};

#[test]
fn a_small_population_is_never_negative_and_gets_a_warning() {
    for method in ["em", "srk"] {
        let outcome =
            simulate("species X = 1; 0 <-> X : 1, 1", &format!("--method {method} --paths 100 --seed 1 --each-path"));
        assert!(
            ["warning", "boundary", "--volume", "--method ssa"].iter().all(|word| outcome.stderr.contains(word)),
            "{}",
            outcome.stderr
        );
        let values = outcome.csv().column("X");
        assert!(values.iter().all(|&value| value >= 0.0) && values.contains(&0.0));
    }
}

#[test]
fn a_large_population_gets_no_warning() {
    assert_eq!(simulate("species X = 1; 0 <-> X : 1, 1", "--paths 100 --seed 1 --volume 100").stderr, "");
}

#[test]
fn every_method_conserves_a_total() {
    for method in ["em", "srk", "euler", "rk4", "ode"] {
        let options = format!("--method {method} --paths 70 --seed 1 --each-path --observe A+B");
        let table = simulate("species A = 3; A <-> B : 1, 2", &options).csv();
        table.column("A+B").into_iter().for_each(|total| assert_close(total, 3.0, 1e-13, 0.0));
    }
}

#[test]
fn what_nothing_produces_stays_extinct() {
    let schemes = [
        "species X = 1; X => 0 : 1",
        "species X = 1; 3X -> 0 : 1; X => 0 : 1",
        "species X = 1, Y = 1; X -> 2X : 1; X + Y -> 2Y : 1; Y -> 0 : 1",
        "species X = 1, Y = 1; X => Y : X*Y/(X + Y); X -> 0 : 1; Y -> 0 : 1",
    ];
    for (scheme, method) in schemes.into_iter().flat_map(|scheme| [(scheme, "em"), (scheme, "srk")]) {
        let values =
            simulate(scheme, &format!("--method {method} --paths 64 --seed 1 --dt 0.05 --each-path")).csv().column("X");
        assert!(values.contains(&0.0));
        for path in values.chunks(201) {
            assert!(path.iter().skip_while(|&&value| value > 0.0).all(|&value| value == 0.0), "{scheme} by {method}");
        }
    }
}

#[test]
fn a_step_that_ends_in_bounds_is_not_limited_on_the_way() {
    // Taken in turn, the loss would stop at the 1 that there is, and X would end at 3 with Y at 1.
    let outcome = simulate(
        "species X = 1, Y; X -> Y : 2; 0 -> X : 3",
        "--method em --volume 1e30 --dt 1 --t-end 1 --points 2 --seed 1",
    );
    assert!(!outcome.stderr.contains("boundary"));
    let table = outcome.csv();
    assert_close(table.last("X"), 2.0, 1e-12, 0.0);
    assert_close(table.last("Y"), 2.0, 1e-12, 0.0);
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 40, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    /// The species weigh 1, 2, 3 and 6, and each side of each interaction weighs 6.
    #[test]
    fn mass_is_conserved_at_the_boundary(
        interactions in prop::collection::vec((0..7_usize, 0..7_usize, 1..30_u32), 1..8),
        initial in prop::array::uniform4(0..3_u32),
        method in prop::sample::select(vec![Method::Em, Method::Srk]),
    ) {
        let sides = ["6A", "3B", "2C", "D", "A + B + C", "4A + B", "3A + C"];
        let lines = interactions.iter().map(|(from, to, rate)| format!("{} -> {} : {rate}/10", sides[*from], sides[*to]));
        let [a, b, c, d] = initial;
        let network = model(&format!("species A = {a}, B = {b}, C = {c}, D = {d}; {}", lines.collect::<Vec<_>>().join(";")));
        let simulation = Ensemble::new(&network).method(method).dt(0.05).paths(40).seed(1).build().unwrap();
        simulation.for_each_path(|path| {
            for row in path.rows() {
                assert!(row.iter().all(|&value| value >= 0.0));
                assert_close(row[0] + 2.0 * row[1] + 3.0 * row[2] + 6.0 * row[3], (a + 2 * b + 3 * c + 6 * d).into(), 1e-12, 0.0);
            }
            Ok(())
        }).unwrap();
    }
}
