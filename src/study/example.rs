//! The shipped schemes.

use crate::error::{Error, Result, did_you_mean};
use crate::model::Model;

macro_rules! shipped {
    ($($name:literal),* $(,)?) => { &[$(($name, include_str!(concat!("../../schemes/", $name, ".scheme")))),*] };
}

const SCHEMES: &[(&str, &str)] = shipped![
    "brusselator",
    "competition",
    "competition-rk",
    "deer-hares-wolves",
    "equal-prey",
    "escape-effect",
    "harvest",
    "logistic-sde",
    "lotka-volterra",
    "noisy-logistic",
    "sir",
    "symmetric-competition",
    "trophic-chain",
    "two-predators",
    "two-prey-predator",
    "verhulst",
    "vilar",
];

/// The text of a shipped scheme.
pub fn example(name: &str) -> Result<&'static str> {
    let name = name.trim_end_matches(".scheme");
    let found = SCHEMES.iter().find(|(known, _)| *known == name).map(|(_, text)| *text);
    found.ok_or_else(|| {
        let remedy = did_you_mean(name, SCHEMES.iter().map(|(known, _)| *known));
        Error::usage(format!("there is no example `{name}`"), remedy)
    })
}

/// The name of each shipped scheme, with a few words on it.
pub fn examples() -> Result<Vec<(&'static str, String)>> {
    SCHEMES.iter().map(|(name, text)| Ok((*name, summary(&Model::parse(text)?.description).to_owned()))).collect()
}

/// The first sentence, up to its citation.
fn summary(description: &str) -> &str {
    description.split(['(', '.']).next().unwrap_or_default().trim_end()
}
