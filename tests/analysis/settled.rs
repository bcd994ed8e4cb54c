//! The state to which the ODE settles is listed, and states beyond a pole are marked.

use onestep::Model;
use onestep::analysis::{Equilibria, Equilibrium, Stability};
use proptest::prelude::*;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use rayon::prelude::*;

use crate::common::{assert_close, onestep, onestep_on, path_from};
use crate::{assert_all_close, cases, equilibria, shipped, stored};

#[track_caller]
fn settled(found: &Equilibria) -> &Equilibrium {
    found.points.iter().find(|point| Some(&point.state) == found.settled.as_ref()).expect("it is not listed")
}

#[test]
fn an_epidemic_in_groups_has_both_its_equilibria() {
    for (name, groups, infected) in
        [("sis-groups", 8, 0.6455455515), ("sis-saturating", 8, 0.7194960238), ("sis-saturating", 50, 0.7194960238)]
    {
        let found = stored(name).with_value("n", groups).unwrap().equilibria().unwrap();
        assert_eq!((found.points.len(), found.continua.len()), (2, 0), "{name}");
        assert_close(settled(&found).state[groups], infected, 1e-9, 0.0);
        assert_eq!(settled(&found).stability, Stability::Stable);
        assert_eq!(found.points[1].state[groups..], vec![0.0; groups]);
    }
}

proptest! {
    #![proptest_config(cases(3))]

    /// The map I ↦ N·F/(F + γ), with F the force of infection, falls from I = N to the endemic state.
    #[test]
    fn a_random_epidemic_has_its_endemic_state(groups in 2..=50usize, seed: u64) {
        let mut rng = StdRng::seed_from_u64(seed);
        let mut draw = |low: u32, high: u32| Vec::from_iter((0..groups).map(|_| f64::from(rng.random_range(low..high)) / 100.0));
        let (sizes, recovery) = (draw(100, 1000), draw(10, 100));
        let contacts: Vec<Vec<f64>> = (0..groups).map(|_| draw(110, 400)).collect();
        let mut lines = String::new();
        for i in 0..groups {
            let force: Vec<String> = (0..groups).map(|j| format!("{}*I{j}/{}", contacts[i][j], sizes[j])).collect();
            lines += &format!("species S{i} = {} - 0.01, I{i} = 0.01; I{i} -> S{i} : {};", sizes[i], recovery[i]);
            lines += &format!("S{i} -> I{i} : ({})/{groups};", force.join(" + "));
        }
        let mut infected = sizes.clone();
        for _ in 0..1000 {
            let force = |i: usize| (0..groups).map(|j| contacts[i][j] * infected[j] / sizes[j]).sum::<f64>() / groups as f64;
            infected = (0..groups).map(|i| sizes[i] * force(i) / (force(i) + recovery[i])).collect();
        }
        let found = equilibria(&lines);
        assert_all_close(&Vec::from_iter(settled(&found).state.iter().copied().skip(1).step_by(2)), &infected, 1e-10);
        prop_assert_eq!(settled(&found).stability, Stability::Stable);
    }
}

#[test]
fn a_model_past_the_limits_gets_its_settled_state() {
    let logistic = equilibria("species X{i} = 0.1 for i in 1..13; X{i}' = X{i}*(1 - X{i}) for i in 1..13");
    assert_all_close(&settled(&logistic).state, &[1.0; 13], 1e-14);
    assert!(!logistic.complete && logistic.notes.concat().contains("More than 12"));
    for (lines, count, stability) in [
        ("X{i}' = 1 - X{i} for i in 1..301", 301, Stability::Stable),
        ("0 -> X1 : 1; X{i} -> X{i+1} : 1 for i in 1..999; X1000 -> 0 : 1", 1000, Stability::Stable),
        ("species X1 = 600; X{i} <-> X{i+1} : 1, 1 for i in 1..599", 600, Stability::Undecided),
    ] {
        let found = equilibria(lines);
        assert_all_close(&settled(&found).state, &vec![1.0; count], 1e-11);
        assert_eq!((found.points.len(), settled(&found).stability, found.complete), (1, stability, false));
        assert!(found.notes.concat().contains("Only the one to which the ODE settles"));
    }
}

#[test]
fn a_continuum_is_given_through_the_settled_state() {
    let found = shipped("sir").equilibria().unwrap();
    let point = &found.continua[0].point;
    // The final size of an epidemic with R₀ = 3.
    assert_close(point[0], 0.99 * (-3.0 * (1.0 - point[0])).exp(), 1e-6, 0.0);
    assert_eq!((Some(point), point[1]), (found.settled.as_ref(), 0.0));
    // Here Y/X² keeps its value.
    let curved = equilibria("species X = 0.1, Y = 0.01; X' = X*(1 - X^2 - Y^2); Y' = 2*Y*(1 - X^2 - Y^2)");
    let golden = (5f64.sqrt() - 1.0) / 2.0;
    assert_all_close(&curved.continua[0].point, &[golden.sqrt(), golden], 1e-6);
}

#[test]
fn a_pause_is_not_taken_for_the_end() {
    for (lines, expected) in [
        ("species X = 1e-30; X' = X*(1 - X)", &[1.0][..]),
        ("species X = 1; X' = X*(1e-9 - X)", &[1e-9]),
        ("species X = 1 + 1e-9; X' = X*(X - 1)*(2 - X)", &[2.0]),
        ("species X = 1, Y = 1; X' = 1e6*(2 - X); Y' = 1e-9*(3 - Y)", &[2.0, 3.0]),
        ("species A = 3; 3A -> B : 1", &[0.0, 1.0]),
    ] {
        assert_all_close(&settled(&equilibria(lines)).state, expected, 1e-12);
    }
    for lines in ["species X = 1, Y = 2; X' = X - X*Y; Y' = X*Y - Y", "X' = 1", "X' = 1 - tanh(X)"] {
        assert_eq!(equilibria(lines).settled, None, "{lines}");
    }
}

#[test]
fn an_end_that_elimination_leaves_out_is_still_given() {
    let collapse = equilibria("species X = 1, Y = 1; X' = X*(1 - X) - 3*X*Y/(X + Y); Y' = 2*X*Y/(X + Y) - Y/2");
    assert_eq!((&settled(&collapse).state, settled(&collapse).kind.name()), (&vec![0.0; 2], "non-smooth"));
    let overdrawn = equilibria("A => B : 1; B -> A : 0.025");
    assert_all_close(&settled(&overdrawn).state, &[-40.0, 40.0], 1e-12);
    assert!(overdrawn.notes.concat().contains("negative"));
    assert!(onestep_on("X' = if(X > 2, 1 - X, 3 - X)", "equilibria -").ok().contains("settles to: X = 2\n"));
}

#[test]
fn states_beyond_a_pole_are_marked_and_come_last() {
    let marks = |found: Equilibria| Vec::from_iter(found.points.iter().map(|point| point.out_of_reach));
    assert_eq!(marks(stored("goldbeter").equilibria().unwrap()), [false, true, true]);
    assert_eq!(onestep("equilibria tests/models/goldbeter.scheme").ok().matches("out of reach").count(), 2);
    assert_eq!(marks(equilibria("X' = (X - 1)*(X - 5)/(X^2 - 5*X + 6)")), [false, true]);
    assert_eq!(marks(equilibria("species X = 3; X' = (X - 1)/(X - 2)")), [true]);
    // This denominator changes sign, but the rate stays finite.
    assert_eq!(marks(equilibria("variable V = -65; V' = (V + 20)*(V + 40)/(1 - exp(-(V + 40)/10))")), [false]);
}

/// `settled.py` writes what libRoadRunner finds: for each species, its last amount and its largest.
#[test]
fn published_models_have_their_settled_states() {
    let Some(folder) = path_from("ONESTEP_BIOMODELS") else { return };
    let expected: serde_json::Value = serde_json::from_str(include_str!("settled.json")).unwrap();
    Vec::from_iter(expected.as_object().unwrap()).into_par_iter().for_each(|(name, amounts)| {
        let found = Model::open(folder.join(format!("{name}.xml"))).unwrap().equilibria().unwrap();
        let mut listed = found
            .points
            .iter()
            .map(|point| &point.state)
            .chain(found.continua.iter().map(|continuum| &continuum.point));
        let state = listed.find(|state| Some(*state) == found.settled.as_ref()).unwrap_or_else(|| panic!("{name}"));
        for (species, value) in found.species.iter().zip(state).filter(|(species, _)| amounts.get(species).is_some()) {
            let [last, largest] = [0, 1].map(|at| amounts[species][at].as_f64().unwrap());
            assert!((value - last).abs() <= 1e-5 * largest, "{name}: {species} is {value}, and not {last}");
        }
    });
}
