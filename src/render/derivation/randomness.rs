//! Noises, bursts, waits and random events in a typeset scheme.

use super::notation::differential;
use super::typeset::counted;
use crate::algebra::Expr;
use crate::model::{Draw, Equation, Interaction, Model, RandomEvent, RateLaw, Side};
use crate::render::math::{Fence, Math, Sign, Typesetter};

/// `base`, in which the symbol of each draw looks like its call.
fn with_draws<'a>(base: &Typesetter, draws: impl IntoIterator<Item = &'a Draw>) -> Typesetter {
    let mut typesetter = base.clone();
    for Draw { symbol, law, arguments } in draws {
        let argument = |(label, value): (Option<&str>, &Expr)| {
            let label = label.into_iter().flat_map(|label| [Math::Word(label.to_owned()), Sign::EQUAL.into()]);
            Math::row(label.chain([typesetter.expression(value)]))
        };
        let arguments = Math::list(law.labels().zip(arguments).map(argument)).fenced(Fence::Round);
        typesetter.define(symbol, Math::row([Math::Word(law.name().replace('_', " ")), arguments]).unbroken());
    }
    typesetter
}

fn remark(words: &str, value: Math) -> Math {
    Math::row([Sign::COMMA.into(), Sign::QUAD.into(), Math::text(words), value])
}

pub(super) fn interaction(model: &Model, base: &Typesetter, interaction: &Interaction) -> (Math, Math) {
    let random = &interaction.random;
    let side = |side: &Side| {
        let side = Vec::from_iter(
            side.iter().map(|(at, count)| (Expr::symbol(&model.species[*at].symbol), Expr::number(count.clone()))),
        );
        (!side.is_empty()).then(|| counted(base, &side, |species| base.in_scheme(species)))
    };
    let bursts = random.bursts.iter().map(|(species, size)| {
        let size = with_draws(base, &size.draws).signed_factor(&size.value).1;
        Math::row([size, Sign::THIN.into(), base.written(&model.species[*species].symbol)])
    });
    let products = Vec::from_iter(side(&interaction.products).into_iter().chain(bursts).map(|term| (false, term)));
    let products = if products.is_empty() { Sign::NOTHING.into() } else { Math::sum(products) };
    let coefficient = || base.expression(&model.typed_coefficient(interaction));
    let (arrow, timing) = match (&random.wait, interaction.law) {
        (Some(wait), _) => (Sign::ARROW, remark("after ", with_draws(base, &wait.draws).expression(&wait.value))),
        (_, RateLaw::MassAction) => (Sign::ARROW, remark("coefficient ", coefficient())),
        (_, RateLaw::WholeRate) => (Sign::DOUBLE_ARROW, remark("rate ", coefficient())),
    };
    (side(&interaction.reactants).unwrap_or_else(|| Sign::NOTHING.into()), Math::row([arrow.into(), products, timing]))
}

/// The equations that have a noise, as they were typed, and the events at random times.
pub(super) fn statements(model: &Model, base: &Typesetter) -> Vec<(Math, Math)> {
    let equation = |Equation { species, right, white, .. }: &Equation| {
        let term = |coefficient: &Expr, joint: Sign, of: Math| match base.signed_factor(coefficient) {
            (is_negative, Math::Number(one)) if one == "1" => (is_negative, differential(of)),
            (is_negative, factor) => (is_negative, Math::row([factor.closed(), joint.into(), differential(of)])),
        };
        let drift = (!right.is_zero()).then(|| term(right, Sign::THIN, Math::Letter('t')));
        let noise = white.iter().map(|(noise, coefficient)| {
            let noise = &model.noises[*noise];
            term(
                coefficient,
                if noise.is_stratonovich() { Sign::CIRCLE } else { Sign::THIN },
                base.symbol(&noise.symbol),
            )
        });
        let left = differential(base.symbol(&model.species[*species].symbol));
        (left, Math::row([Sign::EQUAL.into(), Math::sum(drift.into_iter().chain(noise))]))
    };
    let event = |RandomEvent { rate, event }: &RandomEvent| {
        let typesetter = with_draws(base, &event.draws);
        let names = Math::list(event.assignments.iter().map(|(symbol, _)| base.symbol(symbol)));
        let values = Math::list(event.assignments.iter().map(|(_, value)| typesetter.expression(value)));
        (names, Math::row([Sign::ARROW.into(), values, remark("at the rate ", base.expression(rate))]))
    };
    let equations =
        model.equations.iter().filter(|equation| model.states_noise && model.red_noise(equation.species).is_none());
    equations.map(equation).chain(model.random_events.iter().map(event)).collect()
}
