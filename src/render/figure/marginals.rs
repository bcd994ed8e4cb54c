//! The law of each quantity as a histogram: of one law, of one at a few times, or of several laid over each other.

use super::axis::Axis;
use super::heat::DEPTH;
use super::layout::{Figure, Grid, Swatch};
use super::mark::{Mark, error_bar};
use super::panel::Panel;
use super::series::peak;
use super::style::{Colour, Stroke};
use super::text::Label;
use crate::analysis::bins::{Bins, most_bins, shown_range};
use crate::base::extremes;
use crate::distribution::sampling::share_error;
use crate::distribution::{Accuracy, Law, Marginal};
use crate::model::Model;

/// Up to this many single values are drawn as bars that stand apart.
const MOST_BARS: usize = 50;
/// A bar this many times as high as all the others is cut off, if there are many.
const SPIKE: f64 = 4.0;
const FEWEST_BESIDE_SPIKE: usize = 10;
/// The legend tells if more probability than this is out of the picture.
const REPORTED_LOSS: f64 = 2e-3;

/// One law at one of its times.
pub(super) struct Layer<'a> {
    pub law: &'a Law,
    pub row: usize,
    /// What tells it from the other layers.
    pub words: Label,
    pub stroke: Stroke,
    pub is_filled: bool,
}

/// A layer's marginal in the bins of the picture.
struct Histogram<'a> {
    layer: &'a Layer<'a>,
    marginal: &'a Marginal,
    bins: Bins,
    heights: Vec<f64>,
}

/// What a picture calls a quantity. A law that was merged from shards has no model.
pub(super) fn quantity_label(model: Option<&Model>, name: &str) -> Label {
    let Some(model) = model else { return name.into() };
    match model.species.iter().position(|species| species.name == name) {
        Some(index) => Label::species(model).swap_remove(index),
        None => Label::typed(model, name),
    }
}

pub(super) fn binned_axis(label: Label, bins: Bins) -> Axis {
    let (low, high) = bins.range();
    Axis::new(label).over(low, high).tight().whole(bins.are_whole())
}

/// What is shown of bins: their probability if each holds a single value.
pub(super) fn measure(are_values: bool) -> Label {
    if are_values { "probability" } else { "probability density" }.into()
}

/// The method, with the size of its sample.
pub(super) fn source(method: &str, accuracy: Accuracy) -> String {
    match accuracy {
        Accuracy::Sample { paths, .. } => format!("{method}, {paths} paths"),
        _ => method.to_owned(),
    }
}

pub(super) fn time_label(t: f64) -> Label {
    Label::italic("t") + " = " + Label::number(t, 6)
}

/// Words for the legend, if bins with the probability `shown` leave out much.
pub(super) fn left_out(label: &Label, shown: f64) -> Option<Label> {
    let share = Label::number(100.0 * (1.0 - shown), 2);
    (1.0 - shown > REPORTED_LOSS).then(|| label.clone() + ": " + share + "% out of range")
}

pub(super) const TWO_ERRORS: &str = "± 2 standard errors";

pub(super) fn mean_stroke() -> Stroke {
    Stroke::dashed(Colour::INK).width(1.0)
}

impl Histogram<'_> {
    fn draw(&self, panel: &mut Panel, is_alone: bool) {
        let (edges, &Layer { stroke, is_filled, .. }) = (self.bins.edges(), self.layer);
        let has_bars = is_filled && self.bins.are_values && self.bins.count <= MOST_BARS;
        let inset = if has_bars && is_alone { 0.12 * self.bins.width } else { 0.0 };
        let mut outline = vec![[edges[0], 0.0]];
        for (ends, height) in edges.windows(2).zip(&self.heights) {
            let (left, right) = (ends[0] + inset, ends[1] - inset);
            outline.extend(has_bars.then_some([left, 0.0]));
            outline.extend([[left, *height], [right, *height]]);
            outline.extend(has_bars.then_some([right, 0.0]));
        }
        outline.push([edges[edges.len() - 1], 0.0]);
        let name = &self.marginal.name;
        if is_filled {
            let (x, y): (Vec<f64>, Vec<f64>) = outline.iter().map(|[x, y]| (*x, *y)).unzip();
            panel.add(Mark::band(&x, &vec![0.0; x.len()], &y, stroke.colour).named("fill", name));
        }
        panel.add(Mark::line(outline, stroke).named("law", name));
    }

    /// For a sample that is filled: two standard errors of the share in each bin. Heights are densities unless they `are_values`.
    fn error_bars(&self, are_values: bool) -> Vec<[f64; 3]> {
        let (Accuracy::Sample { paths, .. }, true) = (self.layer.law.accuracy, self.layer.is_filled) else {
            return Vec::new();
        };
        let (edges, width) = (self.bins.edges(), if are_values { 1.0 } else { self.bins.width });
        let bars = edges.windows(2).zip(&self.heights).filter(|(_, height)| **height > 0.0).map(|(ends, height)| {
            let error = 2.0 * share_error(height * width, paths) / width;
            [ends[0].midpoint(ends[1]), (height - error).max(0.0), height + error]
        });
        bars.collect()
    }

    /// The greatest height apart from a single spike, such as that of an absorbing or an initial state.
    fn body_height(&self) -> f64 {
        let highest = peak(&self.heights);
        let tall = self.heights.iter().filter(|height| **height > highest / SPIKE).count();
        let is_spike = tall == 1 && self.bins.count > FEWEST_BESIDE_SPIKE;
        if is_spike { peak(self.heights.iter().filter(|height| **height < highest)) } else { highest }
    }

    /// Gives the probability of the likeliest value in a bar that is cut off at `top`.
    fn spike_note(&self, label: &Label, top: f64, is_alone: bool) -> Option<Mark> {
        let bar = self.heights.iter().position(|height| *height > top)?;
        let Marginal { values, width, probability, .. } = self.marginal;
        let inside = values.iter().zip(&probability[self.layer.row]).filter(|(x, _)| self.bins.index(**x) == Some(bar));
        let (value, mass) = inside.max_by(|a, b| a.1.total_cmp(b.1))?;
        let event = match width {
            None => label.clone() + " = " + Label::number(*value, 6),
            Some(width) => {
                let [low, high] = [-0.5, 0.5].map(|half| Label::number(value + half * width, 3));
                low + " ≤ " + label.clone() + " < " + high
            }
        };
        let whose = if is_alone { Label::default() } else { self.layer.words.clone() + ": " };
        Some(Mark::note(
            [*value, 0.9 * top],
            whose + Label::italic("P") + "(" + event + ") = " + Label::number(*mass, 3),
        ))
    }
}

/// The layers that have the quantity `name`, with words on what the panel leaves out.
pub(super) fn marginal_panel(label: Label, name: &str, layers: &[Layer<'_>], log: bool) -> (Panel, Option<Label>) {
    let found = layers.iter().filter_map(|layer| {
        let marginal = layer.law.marginals.iter().find(|marginal| marginal.name == name)?;
        (layer.row < marginal.probability.len()).then_some((layer, marginal))
    });
    let range = shown_range(found.clone().map(|(layer, marginal)| (marginal, layer.row, layer.law.accuracy)), log);
    let mut histograms: Vec<Histogram<'_>> = found
        .map(|(layer, marginal)| {
            let bins = Bins::of(marginal, range, most_bins(layer.law.accuracy));
            Histogram { layer, marginal, bins, heights: bins.pool(&marginal.values, &marginal.probability[layer.row]) }
        })
        .collect();
    let shown = histograms.iter().map(|histogram| histogram.heights.iter().sum()).fold(1.0, f64::min);
    let step = histograms.first().map(|first| first.bins.width);
    let are_values = histograms.iter().all(|Histogram { bins, .. }| bins.are_values && Some(bins.width) == step);
    for Histogram { bins, heights, .. } in histograms.iter_mut().filter(|_| !are_values) {
        heights.iter_mut().for_each(|height| *height /= bins.width);
    }

    let heights = histograms.iter().flat_map(|histogram| &histogram.heights).copied();
    let (lowest, highest) = extremes(heights.filter(|height| *height > 0.0)).unwrap_or((1.0, 1.0));
    let body = histograms.iter().map(Histogram::body_height).fold(0.0, f64::max);
    let (bottom, top) = match log {
        true => ((lowest / 2.0).max(DEPTH * highest), 2.0 * highest),
        false if body > 0.0 && highest > SPIKE * body => (0.0, 1.4 * body),
        false => (
            0.0,
            1.06 * histograms
                .iter()
                .flat_map(|own| own.error_bars(are_values))
                .map(|[.., high]| high)
                .fold(highest, f64::max),
        ),
    };
    let ends = histograms.iter().flat_map(|histogram| <[f64; 2]>::from(histogram.bins.range()));
    let (low, high) = extremes(ends).unwrap_or(range);
    let is_whole = histograms.iter().all(|histogram| histogram.bins.are_whole());
    let across = Axis::new(label.clone()).over(low, high).tight().whole(is_whole);
    let mut panel = Panel::new(across, Axis::new(measure(are_values)).over(bottom, top).tight().log(log));
    let is_alone = histograms.len() == 1;
    for histogram in &histograms {
        histogram.draw(&mut panel, is_alone);
        let bars = histogram.error_bars(are_values);
        if !bars.is_empty() {
            panel.add(Mark::error_bars(bars.into_iter(), histogram.layer.stroke.colour));
        }
    }
    if let [Histogram { marginal, layer, .. }] = histograms[..] {
        let mean = marginal.mean[layer.row];
        // The note on a bar that is cut off takes the room above the others.
        let end = if highest > top { 1.06 * body } else { top };
        panel.add(Mark::line(vec![[mean, bottom], [mean, end]], mean_stroke()).named("mean", name));
    }
    for note in histograms.iter().filter_map(|histogram| histogram.spike_note(&label, top, is_alone)) {
        panel.add(note);
    }
    (panel, left_out(&label, shown))
}

/// Panels with axes of their own.
pub(super) fn tiled(panels: Vec<Panel>) -> Grid {
    let (columns, frame) = match panels.len() {
        0 | 1 => (1, [520.0, 300.0]),
        2 | 4 => (2, [300.0, 200.0]),
        3 | 5..=12 => (3, [220.0, 150.0]),
        _ => (4, [180.0, 120.0]),
    };
    Grid { panels, columns, frame, shares_x: false }
}

/// The legend of the layers.
pub(super) fn explain(figure: &mut Figure, layers: &[Layer<'_>]) {
    for Layer { words, stroke, is_filled, .. } in layers {
        figure.key(if *is_filled { Swatch::Bar(*stroke) } else { Swatch::Line(*stroke) }, words.clone());
    }
    for layer in layers.iter().filter(|layer| layer.is_filled && matches!(layer.law.accuracy, Accuracy::Sample { .. }))
    {
        figure.key(Swatch::ErrorBar(error_bar(layer.stroke.colour)), TWO_ERRORS);
    }
    if layers.len() == 1 {
        figure.key(Swatch::Line(mean_stroke()), "mean");
    }
}

/// When the last row of a law holds.
pub(super) fn when(law: &Law) -> Label {
    match (law.times.as_ref().and_then(|times| times.last()), &law.extinction) {
        (Some(t), _) => time_label(*t),
        (None, None) => "stationary".into(),
        (None, Some(_)) => "quasi-stationary".into(),
    }
}

/// A new row of the legend, on what the picture leaves out.
pub(super) fn add_remarks(figure: &mut Figure, remarks: Vec<Option<Label>>, quantities: usize) {
    figure.break_legend();
    if remarks.len() < quantities {
        figure.key(Swatch::Blank, format!("the first {} of {quantities} quantities", remarks.len()));
    }
    for remark in remarks.into_iter().flatten() {
        figure.key(Swatch::Blank, remark);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The uniform law on (−0.25, 1.75), as `count` values or bins.
    fn uniform(count: u32, is_binned: bool, accuracy: Accuracy) -> Law {
        let step = 2.0 / f64::from(count);
        let marginal = Marginal {
            name: "X".to_owned(),
            values: (0..count).map(|at| (f64::from(at) + 0.5) * step - 0.25).collect(),
            width: is_binned.then_some(step),
            probability: vec![vec![step / 2.0; count as usize]],
            mean: vec![0.75],
            sd: vec![3_f64.sqrt().recip()],
            standard_errors: None,
        };
        Law { times: None, marginals: vec![marginal], joint: None, accuracy, extinction: None }
    }

    #[test]
    fn laws_on_different_grids_are_laid_over_each_other_as_densities() {
        let exact = uniform(4, false, Accuracy::Bound { error: 1e-9, states: 4 });
        let sampled = uniform(400, true, Accuracy::Sample { paths: 1000, seed: 1 });
        let layers = [("exact", &exact, true), ("<Langevin>", &sampled, false)].map(|(method, law, is_filled)| Layer {
            law,
            row: 0,
            words: source(method, law.accuracy).into(),
            stroke: mean_stroke(),
            is_filled,
        });
        let mut figure = Figure::stack("", vec![marginal_panel("X".into(), "X", &layers, false).0]);
        explain(&mut figure, &layers);
        figure.key(Swatch::Blank, when(&exact));
        let svg = figure.svg();
        let document = roxmltree::Document::parse(&svg).unwrap();
        let texts: Vec<&str> = document.descendants().filter_map(|node| node.text()).collect();
        for words in ["probability density", "exact", "<Langevin>, 1000 paths", "stationary"] {
            assert!(texts.contains(&words), "{words}");
        }
        let top = |line: roxmltree::Node<'_, '_>| {
            let corners = line.first_child().unwrap().attribute("d").unwrap().split(['M', 'L']).skip(1);
            corners.map(|corner| corner.split_once(',').unwrap().1.parse().unwrap()).fold(f64::INFINITY, f64::min)
        };
        let tops: Vec<f64> =
            document.descendants().filter(|node| node.attribute("class") == Some("law")).map(top).collect();
        assert!(tops.len() == 2 && (tops[0] - tops[1]).abs() < 0.02, "{tops:?}");
    }
}
