//! The forms of results that no sample has.

use serde_json::{Value, json};

use super::{PassageView, csv, json as document, text};
use crate::distribution::{Accuracy, Extinction, Law, Marginal, PassageTime};
use crate::render::Field;

fn parsed(fields: &[(String, Field)]) -> Value {
    let mut bytes = Vec::new();
    document::write(&mut bytes, fields).unwrap();
    serde_json::from_slice(&bytes).unwrap()
}

#[test]
fn a_quasi_stationary_law_says_so_in_each_format() {
    let marginal = Marginal {
        name: "a,b".to_owned(),
        values: vec![1.0, 2.0, 3.0],
        width: None,
        probability: vec![vec![0.4, 0.2, 0.4]],
        mean: vec![2.0],
        sd: vec![0.8_f64.sqrt()],
        standard_errors: None,
    };
    let law = Law {
        times: None,
        marginals: vec![marginal],
        joint: None,
        accuracy: Accuracy::Bound { error: 1e-9, states: 3 },
        extinction: Some(Extinction { species: vec!["X".to_owned()], decay_rate: Some(0.25) }),
    };
    let words = text::law(&law, "master").split_whitespace().collect::<Vec<_>>().join(" ");
    for phrase in ["quasi-stationary", "rate 0.25", "takes 4 ", "more than 1e-9", "a,b 2 0.8944272 1, 3 1 2 3"] {
        assert!(words.contains(phrase), "`{phrase}` is not in: {words}");
    }
    let fields = parsed(&document::law_fields(&law, "master", None));
    let keys = ["t", "error_bound", "quasi_stationary", "decay_rate", "mean_error", "paths"];
    assert_eq!(json!(keys.map(|key| &fields[key])), json!([null, 1e-9, true, 0.25, null, null]));
    assert_eq!(fields["marginals"]["a,b"]["probability"], json!([[0.4, 0.2, 0.4]]));
    let mut table = Vec::new();
    csv::law(&mut table, &law).unwrap();
    assert!(table.starts_with(b"t,name,value,probability\ninf,\"a,b\",1.0,0.4\n"));
}

#[test]
fn an_estimated_error_is_not_given_as_a_bound() {
    let time = PassageTime {
        probability: 0.0,
        rival: Some(1.0),
        mean: None,
        sd: None,
        times: Vec::new(),
        cdf: Vec::new(),
        censored: None,
        standard_errors: None,
        accuracy: Accuracy::Refinement { error: 1e-4, cells: 200 },
    };
    let view = PassageView { time: &time, to: "X > 1", before: Some("X < 1"), method: "fokker-planck" };
    let fields = parsed(&document::passage_fields(view));
    let keys = ["error_bound", "error_estimate", "cells", "mean", "rival", "censored"];
    assert_eq!(json!(keys.map(|key| &fields[key])), json!([null, 1e-4, 200, null, 1.0, null]));
    assert!(text::passage(view).contains("200 cells") && !text::passage(view).contains("mean"));
}
