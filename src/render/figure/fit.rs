//! A fit: the data with the model, the residuals, and the profile of each estimate.

use super::axis::Axis;
use super::layout::{Figure, GAP, Grid, Swatch};
use super::mark::Mark;
use super::panel::{FOOT, Panel};
use super::scan::varied_label;
use super::style::{Colour, Marker, Stroke};
use super::text::Label;
use crate::algebra::Symbol;
use crate::base::StableSort;
use crate::fit::{Estimate, Estimation, Residual};
use crate::model::Model;
use crate::render::math::Typesetter;

/// The observables and the profiles that are drawn.
pub(crate) const MOST_FITTED: (usize, usize) = (15, 24);
/// More measurements than this in one panel are drawn as dots.
const MOST_MARKERS: usize = 600;

struct FitScene<'a> {
    found: &'a Estimation,
    /// Where the steady state is drawn.
    steady: f64,
    /// Where all the data are from one time, the experiments take the place of that.
    has_one_time: bool,
}

impl FitScene<'_> {
    fn colour(&self, experiment: usize) -> Colour {
        Colour::one_of(experiment, self.found.experiments.len())
    }

    fn time(&self, at: &Residual) -> f64 {
        if self.has_one_time { at.experiment as f64 + 1.0 } else { at.t.unwrap_or(self.steady) }
    }

    fn panel(&self, axis: Axis) -> Panel {
        if self.has_one_time {
            let end = self.found.experiments.len() as f64 + 1.0;
            return Panel::new(Axis::new("experiment").over(0.0, end).whole(true), axis);
        }
        let has_steady = self.found.residuals.iter().any(|at| at.t.is_none());
        Panel::new(Axis::new(Label::italic("t") + if has_steady { ", and last the steady state" } else { "" }), axis)
    }

    fn scatter(&self, panel: &mut Panel, data: &[&Residual], height: impl Fn(&Residual) -> f64) {
        let point = |at: &&Residual| [self.time(at), height(at)];
        if data.len() > MOST_MARKERS {
            return panel.add(Mark::dots(data.iter().map(point).collect(), Colour::INK).named("data", ""));
        }
        for at in data {
            let name = &self.found.observables[at.observable];
            panel.add(Mark::marker(point(at), Marker::Ring, self.colour(at.experiment)).named("data", name));
        }
    }

    /// Also says whether some value of the model stands alone, as a cross.
    fn fit(&self, observable: usize, axis: Axis) -> (Panel, bool) {
        let mut data: Vec<&Residual> = self.found.residuals.iter().filter(|at| at.observable == observable).collect();
        data.stable_sort_by(|a, b| a.experiment.cmp(&b.experiment).then(self.time(a).total_cmp(&self.time(b))));
        let (mut panel, mut has_crosses, name) = (self.panel(axis), false, &self.found.observables[observable]);
        self.scatter(&mut panel, &data, |at| at.measured);
        for series in data.chunk_by(|a, b| a.experiment == b.experiment && a.t.is_some() == b.t.is_some()) {
            let (experiment, colour) = (series[0].experiment, self.colour(series[0].experiment));
            let mut curves = self.found.curves.iter().filter(|_| series[0].t.is_some());
            let curve = curves.find(|curve| (curve.experiment, curve.observable) == (experiment, observable));
            let points: Vec<[f64; 2]> = series.iter().map(|at| [self.time(at), at.fitted]).collect();
            if curve.is_some() || points.is_sorted_by(|a, b| a[0] < b[0]) && points.len() > 1 {
                let points = curve.map_or(points, |curve| curve.points.clone());
                panel.add(Mark::line(points, Stroke::solid(colour)).named("fit", name));
            } else {
                has_crosses = true;
                for at in points.into_iter().take(MOST_MARKERS) {
                    panel.add(Mark::marker(at, Marker::Cross, Colour::INK).named("fit", name));
                }
            }
        }
        (panel, has_crosses)
    }

    fn residuals(&self) -> Panel {
        let (mut panel, data) =
            (self.panel(Axis::new("residual / s.d.")).aside(), Vec::from_iter(&self.found.residuals));
        let last = data.iter().map(|at| self.time(at)).fold(0.0, f64::max);
        let last = last + f64::from(self.has_one_time);
        panel.add(Mark::horizontal(0.0, (0.0, last), Stroke::solid(Colour::GREY).width(0.6)).named("zero", ""));
        self.scatter(&mut panel, &data, |at| at.residual);
        panel
    }
}

/// Between two points the root of the rise is taken as linear, which makes a parabola exact.
fn smoothed(estimate: &Estimate) -> Vec<[f64; 2]> {
    const PIECES: u8 = 8;
    let between = |pair: &[[f64; 2]]| {
        let ([x0, y0], [x1, y1]) = (pair[0], pair[1]);
        let is_gap = estimate.gaps.iter().any(|[low, high]| (*low..*high).contains(&x0.midpoint(x1)));
        (0..=PIECES).map(move |piece| {
            let share = f64::from(piece) / f64::from(PIECES);
            let x = if estimate.is_log { x0 * (x1 / x0).powf(share) } else { x0 + share * (x1 - x0) };
            let root = (1.0 - share) * y0.max(0.0).sqrt() + share * y1.max(0.0).sqrt();
            [x, if is_gap { f64::NAN } else { root.powi(2) }]
        })
    };
    estimate.profile.windows(2).flat_map(between).collect()
}

fn profile(model: &Model, estimate: &Estimate, threshold: f64) -> Panel {
    let [low, high] = [estimate.profile[0][0], estimate.profile[estimate.profile.len() - 1][0]];
    let label = if !estimate.is_noise && (model.lookup(&estimate.name).is_some() || estimate.name.ends_with("(0)")) {
        varied_label(model, &estimate.name)
    } else if !estimate.is_noise {
        Label::name(&Typesetter::new(model), &Symbol::new(&estimate.name))
    } else {
        let (stem, rest) = estimate.name.split_once('_').unwrap_or((&estimate.name, ""));
        Label::plain(stem) + Label::plain(rest).lowered()
    };
    let across = Axis::new(label).log(estimate.is_log && high > 20.0 * low);
    let mut panel = Panel::new(across, Axis::new("rise of −ln L").over(0.0, 1.1 * threshold));
    panel.add(Mark::horizontal(threshold, (low, high), Stroke::dashed(Colour::GREY)).named("threshold", ""));
    panel.add(Mark::line(smoothed(estimate), Stroke::solid(Colour::INK)).named("profile", &estimate.name));
    if estimate.is_determined() == Some(true) {
        panel.add(Mark::marker([estimate.value, 0.0], Marker::Disc, Colour::INK).named("estimate", &estimate.name));
    }
    panel
}

pub(crate) fn fit_figure(model: &Model, found: &Estimation, log: bool) -> Figure {
    let last = found.residuals.iter().filter_map(|at| at.t).fold(0.0, f64::max);
    let scene = FitScene {
        found,
        steady: if last > 0.0 { 1.1 * last } else { 1.0 },
        has_one_time: found.residuals.iter().all(|at| at.t == found.residuals[0].t),
    };
    let names = found.observables.iter().enumerate().take(MOST_FITTED.0);
    let (mut fits, crosses): (Vec<Panel>, Vec<bool>) =
        names.map(|(at, name)| scene.fit(at, Axis::new(Label::typed(model, name)).log(log))).unzip();
    fits.push(scene.residuals());
    let profiled = found.estimates.iter().filter(|estimate| !estimate.profile.is_empty()).take(MOST_FITTED.1);
    let profiles: Vec<Panel> = profiled.map(|estimate| profile(model, estimate, found.threshold)).collect();

    // The two grids are equally high.
    let [columns, beside] =
        [(fits.len(), 8), (profiles.len(), 3)].map(|(count, most)| count.div_ceil(most).clamp(1, 4));
    let [rows, others] = [fits.len().div_ceil(columns), profiles.len().div_ceil(beside).max(1)].map(|rows| rows as f64);
    let height = (rows * 125.0).max(others * (100.0 + FOOT + GAP) - FOOT - GAP).max(380.0);
    let frame = [if columns == 1 { 380.0 } else { 260.0 }, (height + GAP) / rows - GAP];
    let mut grids = vec![Grid { panels: fits, columns, frame, shares_x: true }];
    if !profiles.is_empty() {
        let frame = [190.0, ((height + FOOT + GAP) / others - FOOT - GAP).min(170.0)];
        grids.push(Grid { panels: profiles, columns: beside, frame, shares_x: false });
    }
    let has_profiles = grids.len() > 1;
    let mut figure = Figure::new(&format!("The fit of {} to {}", model.name, found.observables.join(", ")), grids);
    let ink = if found.experiments.len() > 1 { Colour::GREY } else { scene.colour(0) };
    let fitted = if found.likelihood == "lna" { "forecast from the earlier data" } else { "model" };
    figure.key(Swatch::Marker(Marker::Ring, ink), "data");
    figure.key(Swatch::Line(Stroke::solid(ink)), fitted);
    if crosses.contains(&true) {
        figure.key(Swatch::Marker(Marker::Cross, Colour::INK), fitted);
    }
    if has_profiles {
        let level = crate::base::digits::significant(100.0 * found.level, 6);
        figure.key(Swatch::Line(Stroke::dashed(Colour::GREY)), format!("{level}% level"));
    }
    if (2..=12).contains(&found.experiments.len()) {
        figure.break_legend();
        for (at, name) in found.experiments.iter().enumerate() {
            figure.key(Swatch::Line(Stroke::solid(scene.colour(at))), crate::error::shorten(name, 40));
        }
    }
    figure
}
