//! Conservation laws as totals.

use nalgebra::DMatrix;
use onestep::Kinetics;
use proptest::prelude::*;
use serde_json::json;

use crate::common::onestep;
use crate::{cases, model};

/// The weights of each law, by species.
fn weights(lines: &str) -> DMatrix<f64> {
    let model = model(lines);
    let (laws, species) = (model.derive(Kinetics::Power).conservation_laws(), Vec::from_iter(model.species()));
    DMatrix::from_fn(laws.len(), species.len(), |law, at| {
        laws[law].evaluate(&|name| Some(f64::from(name == species[at]))).unwrap()
    })
}

#[test]
fn a_kinase_cascade_has_one_total_for_each_protein() {
    let laws = onestep("derive tests/models/cascade.scheme --only conservation --format json").json();
    let expected = json!([
        "K3 + K3_E1 + K3p + K3p_E2 + K2_K3p + K2p_K3p",
        "K2 + K2_K3p + K2p + K2p_P2 + K2p_K3p + K2pp + K2pp_P2 + K1_K2pp + K1p_K2pp",
        "K1 + K1_K2pp + K1p + K1p_P1 + K1p_K2pp + K1pp + K1pp_P1",
        "E1 + K3_E1",
        "E2 + K3p_E2",
        "P2 + K2p_P2 + K2pp_P2",
        "P1 + K1p_P1 + K1pp_P1",
    ]);
    assert_eq!(laws["conservation"], expected);
}

#[test]
fn a_difference_stays_only_where_no_total_can_replace_it() {
    let laws = weights("E + S <-> C : 1, 1; C -> E + P : 1; A + B -> 0 : 1");
    assert_eq!((laws.nrows(), laws.row_iter().filter(|law| law.min() < 0.0).count()), (3, 1));
}

#[test]
fn a_thousand_enzymes_have_their_totals() {
    let enzymes = model("E{i} + S{i} <-> C{i} : 1, 1 for i in 1..1000; C{i} -> E{i} + P{i} : 1 for i in 1..1000");
    let laws = enzymes.derive(Kinetics::Power).conservation_laws();
    assert_eq!((laws.len(), laws.iter().filter(|law| law.to_string().contains('-')).count()), (2000, 0));
}

proptest! {
    #![proptest_config(cases(200))]

    /// Each complex is made of earlier species, so mass is conserved, and every law has a basis of totals.
    #[test]
    fn a_network_that_conserves_mass_has_only_totals(
        complexes in prop::collection::vec([0..100usize, 0..100, 0..100], 1..12),
        order in Just(Vec::from_iter(0..17)).prop_shuffle(),
    ) {
        const MONOMERS: usize = 5;
        let count = MONOMERS + complexes.len();
        let order: Vec<usize> = order.into_iter().filter(|at| *at < count).collect();
        let mut lines: String = order.iter().map(|at| format!("species X{at};")).collect();
        let mut changes = DMatrix::zeros(count, complexes.len());
        for (column, parts) in complexes.iter().enumerate() {
            // Two complexes hold at least four monomers, so they may give one off.
            let (made, parts) = (MONOMERS + column, parts.map(|part| part % (MONOMERS + column)));
            let given_off = Some(parts[2]).filter(|part| *part < MONOMERS && parts[..2].iter().all(|other| *other >= MONOMERS));
            lines += &format!("X{} + X{} -> X{made}{} : 1;", parts[0], parts[1], given_off.map_or(String::new(), |at| format!(" + X{at}")));
            let moves = [(parts[0], -1.0), (parts[1], -1.0), (made, 1.0)].into_iter().chain(given_off.map(|at| (at, 1.0)));
            moves.for_each(|(species, change)| changes[(order.iter().position(|at| *at == species).unwrap(), column)] += change);
        }
        let laws = weights(&lines);
        prop_assert_eq!((laws.nrows(), laws.rank(1e-9)), (MONOMERS, MONOMERS));
        prop_assert_eq!((&laws * changes).amax(), 0.0);
        prop_assert!(laws.min() >= 0.0, "{}", laws);
    }
}
