//! From a scheme's text to its derivation, in every format.

#[path = "../common/mod.rs"]
mod common;

mod bionetgen;
mod coefficients;
mod commands;
mod equations;
mod errors;
mod formats;
mod functions;
mod inference;
mod language;
mod limits;
mod moments;
mod noise;
mod paper;
mod readme;
mod support;
mod tex_reader;
mod typed_input;

use onestep::{Expr, Kinetics, Model};

/// Asserts that `got` and the formula `expected` agree at several points.
#[track_caller]
fn assert_same(model: &Model, got: &Expr, expected: &str) {
    let expected = model.expression(expected).unwrap();
    for seed in 1..6_u32 {
        let value = |name: &str| {
            Some(
                0.3 + f64::from(name.bytes().fold(seed, |hash, byte| (hash * 31 + u32::from(byte) * seed) % 1009))
                    / 400.0,
            )
        };
        let (a, b) = (got.evaluate(&value).unwrap(), expected.evaluate(&value).unwrap());
        assert!((a - b).abs() <= 1e-12 * (1.0 + b.abs()), "{got} is not {expected}");
    }
}

#[track_caller]
fn assert_drift(scheme: &str, expected: &[&str]) {
    let model = Model::parse(scheme).unwrap();
    let drift = model.derive(Kinetics::Power).drift().unwrap();
    assert_eq!(drift.len(), expected.len());
    drift.iter().zip(expected).for_each(|(got, expected)| assert_same(&model, got, expected));
}
