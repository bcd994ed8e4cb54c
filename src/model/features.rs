//! What a model has beyond interactions and equations, and where it stands in the file.

use super::{DrawLaw, Event, Model, NoiseKind, Trigger};
use crate::algebra::Expr;
use crate::error::{Diagnostic, Place};

/// Something that not every method can take. A new one does not compile until `support` has a cell for it in each row.
#[derive(Clone, Debug)]
pub(crate) enum Feature {
    /// A fast reaction, or else an algebraic equation.
    Constraint {
        is_fast: bool,
    },
    /// A rate, an equation or an event reads the past.
    Delay,
    /// A net rate that is no one-step process, with the reason.
    NetRate(Diagnostic),
    /// A `variable` that follows an equation.
    Flow,
    /// An event whose trigger reads no species, and one whose trigger does.
    TimedEvent,
    StateEvent,
    EventDelay,
    Draw(DrawLaw),
    Control,
    WhiteNoise,
    RedNoise,
    GammaNoise,
    RandomEvent,
    Burst,
    Wait,
    /// The equation of a population, in a file that states its own noise.
    PopulationFlow,
}

/// A feature, and its place.
pub(crate) type Occurrence<'a> = (Feature, &'a Option<Place>);

impl Event {
    /// Its features, apart from the kind of its trigger.
    pub fn features(&self) -> impl Iterator<Item = Occurrence<'_>> {
        // No field is left out, so that a new one has to be judged here.
        let Self {
            draws,
            delay,
            place,
            trigger: _,
            assignments: _,
            from_start: _,
            priority: _,
            cancellable: _,
            early_values: _,
            is_terminal: _,
        } = self;
        let draw = draws.first().map(|draw| Feature::Draw(draw.law));
        let delay = delay.as_ref().filter(|delay| !delay.is_zero()).map(|_| Feature::EventDelay);
        draw.into_iter().chain(delay).map(move |feature| (feature, place))
    }
}

impl Model {
    /// In the order in which they are refused.
    pub(crate) fn features(&self) -> Vec<Occurrence<'_>> {
        let mut features = Vec::new();
        for constraint in &self.constraints {
            features.push((Feature::Constraint { is_fast: constraint.is_fast }, &constraint.place));
        }
        let equations = self.equations.iter().filter(|equation| {
            equation.right.has_delay() || equation.white.iter().any(|(_, coefficient)| coefficient.has_delay())
        });
        let interactions = (self.interactions.iter()).filter(|interaction| {
            interaction.coefficients().chain(interaction.random.expressions()).any(Expr::has_delay)
        });
        let events = self.events.iter().filter(|event| event.expressions().any(Expr::has_delay));
        let random_events = self.random_events.iter().filter(|random| random.expressions().any(Expr::has_delay));
        let delays = (equations.map(|equation| &equation.place))
            .chain(interactions.map(|interaction| &interaction.place))
            .chain(events.chain(random_events.map(|random| &random.event)).map(|event| &event.place));
        features.extend(delays.map(|place| (Feature::Delay, place)));
        for interaction in &self.interactions {
            features.extend(interaction.why_no_noise.clone().map(|why| (Feature::NetRate(why), &interaction.place)));
        }
        features.extend(self.noises.iter().map(|noise| match noise.kind {
            NoiseKind::White { .. } => (Feature::WhiteNoise, &noise.place),
            NoiseKind::Red { .. } => (Feature::RedNoise, &noise.place),
            NoiseKind::Gamma { .. } => (Feature::GammaNoise, &noise.place),
        }));
        features.extend(self.random_events.iter().map(|random| (Feature::RandomEvent, &random.event.place)));
        for interaction in &self.interactions {
            features.extend(interaction.random.wait.as_ref().map(|_| (Feature::Wait, &interaction.place)));
            features.extend(interaction.random.bursts.first().map(|_| (Feature::Burst, &interaction.place)));
        }
        for equation in self.continuous_equations() {
            let is_variable = self.species[equation.species].continuous;
            features.push((if is_variable { Feature::Flow } else { Feature::PopulationFlow }, &equation.place));
        }
        let species = std::cell::LazyCell::new(|| self.positions());
        for event in &self.events {
            let reads_state = matches!(&event.trigger, Trigger::When(condition)
                if condition.any(&|part| part.as_symbol().is_some_and(|symbol| species.contains_key(symbol))));
            features.push((if reads_state { Feature::StateEvent } else { Feature::TimedEvent }, &event.place));
            features.extend(event.features());
        }
        features.extend(self.controls.iter().map(|control| (Feature::Control, &control.place)));
        features
    }
}
