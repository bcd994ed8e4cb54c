//! The picture of a law, with the nullclines and equilibria under its joint part.

use super::Monitor;
use super::phase::equilibria;
use crate::analysis::bins::JointBins;
use crate::analysis::phase::Portrait;
use crate::distribution::Law;
use crate::model::Model;
use crate::render::figure::{Figure, LawPicture};

/// The plane of a joint law, if both its quantities are species.
fn plane(model: &Model, joint: &JointBins<'_>, monitor: &Monitor) -> Option<Portrait> {
    let index = |axis: usize| model.species.iter().position(|species| species.name == joint.names[axis]);
    let (axes, window) = ([index(0)?, index(1)?], joint.bins.map(|bins| bins.range()));
    match Portrait::plane(model, axes, window, || equilibria(model)) {
        Ok(plane) => {
            monitor.warn(&plane.warnings);
            Some(plane)
        }
        Err(error) => {
            monitor.warn([&error.diagnostics()[0].as_warning("the picture has no nullclines")]);
            None
        }
    }
}

/// Without a `model`, names are not typeset and there are no nullclines.
pub(super) fn law_figure(model: Option<&Model>, law: &Law, method: &str, log: bool, monitor: &Monitor) -> Figure {
    let joint = JointBins::new(law, log);
    let plane = model.zip(joint.as_ref()).and_then(|(model, joint)| plane(model, joint, monitor));
    LawPicture { model, law, method, joint, plane, log }.figure()
}
