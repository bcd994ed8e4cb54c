//! Many members of one family over time, as a heat map.

use std::collections::{HashMap, HashSet};

use super::axis::Axis;
use super::heat::{ColourBar, DEPTH};
use super::panel::Panel;
use super::series::{MOST_PANELS, Series, peak};
use super::style::Colour;
use super::text::Label;
use crate::model::Model;

/// The times of a heat map.
const COLUMNS: usize = 300;

/// The series that are the members of a family with one index.
#[derive(Clone, Debug)]
pub(super) struct Family {
    name: String,
    label: Label,
    index: Label,
    /// By rising index.
    members: Vec<(i64, Series)>,
}

impl Family {
    /// Takes those out of `series` that are too many for a colour each, if all together are too many for a panel each.
    pub fn take(model: &Model, series: &mut Vec<Series>) -> Vec<Self> {
        let members = model.families.iter().filter(|member| member.indices.len() == 1 && series.len() > MOST_PANELS);
        let members: HashMap<&str, _> = members.map(|member| (member.name.as_str(), member)).collect();
        let mut families: Vec<Self> = Vec::new();
        for (own, member) in series.iter().filter_map(|own| Some((own, *members.get(own.name.as_str())?))) {
            let (name, (variable, value)) = (member.pieces.concat(), &member.indices[0]);
            let at = families.iter().position(|family| family.name == name).unwrap_or_else(|| {
                let index = Label::italic(variable.as_deref().unwrap_or("i"));
                let stem = name.trim_end_matches('_');
                let label =
                    if stem.chars().count() == 1 { Label::italic(stem) } else { stem.into() } + index.clone().lowered();
                families.push(Self { name, label, index, members: Vec::new() });
                families.len() - 1
            });
            families[at]
                .members
                .push((*value, Series { name: own.name.clone(), values: own.values.clone(), ..Series::default() }));
        }
        families.retain(|family| family.members.len() > Colour::DISTINCT);
        families.iter_mut().for_each(|family| family.members.sort_by_key(|(index, _)| *index));
        let taken: HashSet<&String> = families.iter().flat_map(|own| &own.members).map(|(_, own)| &own.name).collect();
        series.retain(|own| !taken.contains(&own.name));
        families
    }

    /// `time` is the horizontal axis, and the values are those at `times`.
    pub(super) fn panel(&self, time: Axis, times: &[f64], log: bool) -> Panel {
        let scale = time.scale(times);
        let at = |column: f64| scale.value(column / COLUMNS as f64);
        let edges: Vec<f64> = (0..=COLUMNS).map(|column| at(column as f64)).collect();
        let column = |column: usize| {
            let row = times.partition_point(|t| *t <= at(column as f64 + 0.5)).saturating_sub(1);
            Vec::from_iter(self.members.iter().map(|(_, series)| series.values[row]))
        };
        let values: Vec<Vec<f64>> = (0..COLUMNS).map(column).collect();
        let indices: Vec<f64> = self.members.iter().map(|(index, _)| *index as f64).collect();
        let (first, last) = (indices[0] - 0.5, indices[indices.len() - 1] + 0.5);
        let rows: Vec<f64> =
            [first].into_iter().chain(indices.windows(2).map(|pair| pair[0].midpoint(pair[1]))).chain([last]).collect();
        let ends = time.over(edges[0], edges[COLUMNS]);
        let mut panel = Panel::new(ends, Axis::new(self.index.clone()).over(first, last).tight().whole(true));
        let mut spanned = values.concat();
        let least = if log { DEPTH * peak(&spanned) } else { 0.0 };
        spanned.iter_mut().filter(|value| **value > 0.0).for_each(|value| *value = value.max(least));
        let bar = ColourBar::spanning(self.label.clone(), &spanned, log, false);
        panel.add_heat_map(bar, &self.name, [&edges, &rows], &values);
        panel
    }
}
