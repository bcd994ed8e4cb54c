//! Which methods a run may take, given its model and its options.

use super::Ensemble;
use crate::derive::System;
use crate::error::Result;
use crate::model::{Kinetics, Task};
use crate::solve::step::choice::{is_countable, is_stiff, jump_method, quickest, scarce_species};
use crate::solve::step::{Aim, Pilot, Step};
use crate::solve::{Method, Settings};

/// What a command needs of the default method.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Needs {
    #[default]
    Nothing,
    Noise,
    Counts,
}

pub(super) struct Choice {
    pub method: Method,
    /// Whether every reaction is simulated, by the engine of `ssa`.
    pub is_exact: bool,
    /// The default step, if it has been tried.
    pub step: Option<Step>,
    pub note: Option<String>,
}

impl Ensemble<'_> {
    /// `settings` has the method that was given, or else `ode`, `em`, or `ssa` for a model that `em` refuses.
    pub(super) fn choose<'p>(
        &self,
        system: &System,
        settings: &Settings,
        pilot: &dyn Fn() -> &'p Pilot,
    ) -> Result<Choice> {
        use Method::{Em, Hybrid, Srk, Ssa};
        let plain = |method| Choice { method, is_exact: method == Ssa, step: None, note: None };
        let is_default = self.method.is_none() && settings.method.is_stochastic();
        if !is_default && settings.method != Hybrid {
            return Ok(plain(settings.method));
        }
        if settings.method != Em && system.has_compound_jumps() {
            let method = jump_method(pilot());
            let note = match is_default {
                true => format!("the method is `{method}`, because only whole counts have waits and gamma noise"),
                false => format!("`hybrid` takes bursts, waits, and red and gamma noise by the method `{method}`"),
            };
            return Ok(Choice {
                method: if method == Ssa && !is_default { Hybrid } else { method },
                note: Some(note),
                ..plain(method)
            });
        }
        let mut ending = system.clone();
        self.add_endings(&mut ending)?;
        let aim = Aim::of(&ending, Em);
        // Each of these options is for the usual method, and would mean nothing to some other.
        let is_tied =
            self.dt.or(self.threshold).is_some() || self.noise.is_some() || self.kinetics == Some(Kinetics::Power);
        if !is_default {
            if is_tied || !is_stiff(pilot(), aim) {
                return Ok(plain(Hybrid));
            }
            let (method, step) = quickest(&[Hybrid, Ssa], settings, pilot(), aim)?;
            let note = "`hybrid` simulates every reaction here, which is exact and quicker than its steps";
            return Ok(Choice {
                method: Hybrid,
                step,
                note: (method == Ssa).then(|| note.to_owned()),
                ..plain(method)
            });
        }
        let has_counts =
            system.environment.processes.is_empty() || (self.model.suits(Task::Jumps) && !system.reactions.is_empty());
        let can_count = has_counts && system.lags.is_empty() && is_countable(system);
        let needs_counts = self.needs == Needs::Counts && has_counts;
        let scarce = (can_count && !needs_counts).then(|| scarce_species(system, settings, pilot())).flatten();
        let candidates: &[Method] = if needs_counts || scarce.is_some() {
            &[Hybrid, Ssa]
        } else if can_count {
            &[Em, Srk, Ssa]
        } else {
            &[Em, Srk]
        };
        let (method, step) = match candidates[0] {
            Hybrid if system.has_compound_jumps() && is_tied => (Em, None),
            Hybrid if system.has_compound_jumps() => (jump_method(pilot()), None),
            first if is_tied => (first, None),
            _ => quickest(candidates, settings, pilot(), aim)?,
        };
        let reason = match scarce {
            Some(species) if method != Em => Some(format!("the count of `{}` comes near zero", system.name(species))),
            _ => (method != Em && !needs_counts).then(|| "it is quicker here than `em` at that accuracy".to_owned()),
        };
        let note = reason.map(|reason| format!("the method is `{method}`, because {reason}"));
        Ok(Choice { step, note, ..plain(method) })
    }
}
