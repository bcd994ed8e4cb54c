//! Values against time: one path, or a mean with its band and a few paths, under the deterministic solution.

use super::axis::Axis;
use super::family::Family;
use super::geometry::turns;
use super::layout::{Figure, Swatch};
use super::mark::{Mark, points};
use super::panel::{LARGE, Panel};
use super::style::{Colour, Stroke};
use super::text::Label;
use crate::base::StableSort;
use crate::model::Model;
use crate::render::table::spread_rows;
use crate::solve::Focus;

/// Series whose peaks differ by more than this factor get panels of their own.
const SIZE_RATIO: f64 = 8.0;
/// Up to this many series, too many to tell apart by colour, get a panel each.
pub(crate) const MOST_PANELS: usize = 24;
/// The panels that still more series are sorted into.
const MOST_CROWDED_PANELS: usize = 4;
/// How many of those series the legend names.
const NAMED_IN_CROWD: usize = 6;
/// More rows than this are too close for the eye, and are thinned like the points between them.
const MOST_KEPT_ROWS: usize = 1_001;
/// A path that turns more often than this is drawn thin, so that its peaks stay apart.
const MOST_THICK_TURNS: usize = 150;

/// One species or observed expression.
#[derive(Clone, Debug, Default)]
pub(crate) struct Series {
    pub name: String,
    pub label: Label,
    /// Whether it cannot be negative, so that its band ends at zero.
    pub is_population: bool,
    /// The one path, or the mean.
    pub values: Vec<f64>,
    /// Empty for one path.
    pub deviations: Vec<f64>,
    /// By rising level. They take the place of the deviations.
    pub quantiles: Vec<(f64, Vec<f64>)>,
    /// A few of the paths behind the mean, at [`TimeCourse::sample_times`].
    pub samples: Vec<Vec<f64>>,
    /// The deterministic solution at [`TimeCourse::ode_times`].
    pub ode: Vec<f64>,
}

/// What `simulate --plot` draws.
#[derive(Clone, Debug, Default)]
pub(crate) struct TimeCourse {
    pub times: Vec<f64>,
    pub sample_times: Vec<f64>,
    /// The times of the output, whose values the lines pass through.
    pub rows: Vec<f64>,
    /// Empty if the run is itself deterministic.
    pub ode_times: Vec<f64>,
    pub series: Vec<Series>,
    /// How the paths were made, such as `SDE`.
    pub method: &'static str,
    /// 0 for a mean that was solved for.
    pub paths: u64,
    /// Whether the values move in jumps, and so are drawn as steps.
    pub jumps: bool,
    /// Whether the single paths are the subject, and take the place of the band.
    pub each_path: bool,
    pub focus: Option<Focus>,
}

/// Which series share a panel, and their colours.
pub(crate) struct Arrangement {
    pub groups: Vec<Vec<usize>>,
    count: usize,
}

impl Arrangement {
    /// `sizes` are the greatest absolute values. A series marked in `apart` shares only with others so marked.
    pub fn new(sizes: &[f64], apart: &[bool]) -> Self {
        let count = sizes.len();
        if (Colour::DISTINCT + 1..=MOST_PANELS).contains(&count) {
            return Self { groups: (0..count).map(|index| vec![index]).collect(), count };
        }
        let mut order: Vec<usize> = (0..count).collect();
        order.stable_sort_by(|a, b| apart[*a].cmp(&apart[*b]).then(sizes[*b].total_cmp(&sizes[*a])));
        let mut groups: Vec<Vec<usize>> = Vec::new();
        for index in order {
            let is_full = count > MOST_PANELS && groups.len() >= MOST_CROWDED_PANELS;
            let is_alike =
                |largest: usize| is_full || sizes[index] == 0.0 || sizes[largest] <= SIZE_RATIO * sizes[index];
            match groups.last_mut().filter(|group| apart[group[0]] == apart[index] && is_alike(group[0])) {
                Some(group) => group.push(index),
                None => groups.push(vec![index]),
            }
        }
        for group in groups.iter_mut() {
            group.sort_unstable();
        }
        groups.sort();
        Self { groups, count }
    }

    fn is_crowded(&self) -> bool {
        self.count > MOST_PANELS
    }

    pub fn colour(&self, index: usize) -> Colour {
        let has_own_panel = self.count > Colour::DISTINCT && !self.is_crowded();
        if has_own_panel { Colour::series(0) } else { Colour::one_of(index, self.count) }
    }

    /// The series that the legend names: none if the axes name each.
    fn in_legend(&self) -> Vec<usize> {
        match self.count {
            _ if self.groups.len() == self.count => Vec::new(),
            count if self.is_crowded() => spread_rows(count, NAMED_IN_CROWD).collect(),
            count => (0..count).collect(),
        }
    }
}

pub(super) fn peak<'a>(values: impl IntoIterator<Item = &'a f64>) -> f64 {
    values.into_iter().filter(|value| value.is_finite()).fold(0.0, |peak, value| value.abs().max(peak))
}

/// The names on a shared axis, or the ends of the list, or a plain word where even those are too long.
fn shared_label(labels: &[&Label]) -> Label {
    let all = Label::join(labels.iter().map(|label| (*label).clone()), ", ");
    match labels {
        _ if labels.len() == 1 || all.width(LARGE) < 130.0 => all,
        [first, _, .., last] if first.width(LARGE) + last.width(LARGE) < 100.0 => {
            (*first).clone() + ", …, " + (*last).clone()
        }
        _ => "value".into(),
    }
}

impl Series {
    fn is_ever_negative(&self) -> bool {
        self.values.iter().any(|value| *value < 0.0)
    }

    fn band(&self, times: &[f64], colour: Colour) -> Mark {
        let floor = if self.is_population { 0.0 } else { f64::NEG_INFINITY };
        let edge = |sign: f64| -> Vec<f64> {
            self.values.iter().zip(&self.deviations).map(|(mean, spread)| (mean + sign * spread).max(floor)).collect()
        };
        Mark::band(times, &edge(-1.0), &edge(1.0), colour).named("band", &self.name)
    }

    /// The lowest with the highest, and so on inwards. A middle one is left over.
    fn quantile_pairs(&self) -> impl Iterator<Item = [&(f64, Vec<f64>); 2]> {
        self.quantiles.iter().zip(self.quantiles.iter().rev()).take(self.quantiles.len() / 2).map(<[_; 2]>::from)
    }

    fn middle_quantile(&self) -> Option<&(f64, Vec<f64>)> {
        (self.quantiles.len() % 2 == 1).then(|| &self.quantiles[self.quantiles.len() / 2])
    }
}

fn percent(level: f64) -> Label {
    Label::number(100.0 * level, 4) + "%"
}

impl TimeCourse {
    /// Keeps only what lies in a part of the run, so that the axes fit that.
    pub fn focus_on(&mut self, focus: Focus) {
        let within = |times: &[f64]| {
            times.partition_point(|t| *t <= focus.from).saturating_sub(1)
                ..(times.partition_point(|t| *t < focus.to) + 1).min(times.len())
        };
        let [main, sampled, solved] = [&self.times, &self.sample_times, &self.ode_times].map(|times| within(times));
        let crop = |values: &mut Vec<f64>, kept: &std::ops::Range<usize>| {
            *values = values.get(kept.clone()).unwrap_or_default().to_vec()
        };
        for Series { values, deviations, quantiles, samples, ode, .. } in &mut self.series {
            crop(values, &main);
            crop(deviations, &main);
            quantiles.iter_mut().for_each(|(_, values)| crop(values, &main));
            samples.iter_mut().for_each(|values| crop(values, &sampled));
            crop(ode, &solved);
        }
        crop(&mut self.times, &main);
        crop(&mut self.sample_times, &sampled);
        crop(&mut self.ode_times, &solved);
        self.focus = Some(focus);
    }

    /// With `log`, a series that turns negative keeps a linear panel.
    pub fn figure(mut self, model: &Model, log: bool) -> Figure {
        let (families, description) =
            (Family::take(model, &mut self.series), &format!("Time course of {}", model.name));
        let maps = families.iter().map(|family| family.panel(self.time_axis(), &self.times, log));
        let sizes: Vec<f64> = self.series.iter().map(|series| peak(&series.values)).collect();
        let signed: Vec<bool> = self.series.iter().map(|series| log && series.is_ever_negative()).collect();
        // A log axis has room for every size.
        let arrangement = Arrangement::new(&if log { vec![1.0; sizes.len()] } else { sizes }, &signed);
        let panels = arrangement.groups.iter().map(|group| self.panel(&arrangement, group, log && !signed[group[0]]));
        let mut figure = Figure::stack(description, maps.chain(panels).collect());
        if self.series.is_empty() {
            let keys = (self.paths != 1).then(|| (Swatch::Blank, self.mean_words()));
            return figure.with_keys(keys.into_iter().collect());
        }
        for index in arrangement.in_legend() {
            figure.key(Swatch::Line(Stroke::solid(arrangement.colour(index))), self.series[index].label.clone());
        }
        figure.break_legend();
        if arrangement.is_crowded() {
            figure.key(Swatch::Blank, format!("{} series, coloured in their order", self.series.len()));
            figure.break_legend();
        }
        self.explain(&mut figure, &arrangement);
        figure
    }

    fn time_axis(&self) -> Axis {
        self.focus.map_or_else(Axis::time, |focus| Axis::time().log(focus.is_log).over(focus.from, focus.to))
    }

    fn mean_words(&self) -> String {
        let sample = if self.paths == 0 { String::new() } else { format!(" of {} paths", self.paths) };
        format!("mean{sample} ({})", self.method)
    }

    fn panel(&self, arrangement: &Arrangement, group: &[usize], log: bool) -> Panel {
        let labels: Vec<&Label> = group.iter().map(|index| &self.series[*index].label).collect();
        let mut panel = Panel::new(self.time_axis(), Axis::new(shared_label(&labels)).log(log));
        let members = || group.iter().map(|index| (&self.series[*index], arrangement.colour(*index)));
        let rows = if self.rows.len() <= MOST_KEPT_ROWS { self.rows.as_slice() } else { &[] };
        let line =
            |times: &[f64], values: &[f64], stroke: Stroke| Mark::line(points(times, values), stroke).keeping(rows);
        let path = |times: &[f64], values: &[f64], stroke: Stroke| match self.jumps {
            true => Mark::steps(times, values, stroke).keeping(rows),
            false => line(times, values, stroke),
        };
        let is_crowded = arrangement.is_crowded();
        for (series, colour) in members().filter(|_| self.paths != 1 && !is_crowded) {
            if series.quantiles.len() < 2 && !self.each_path {
                panel.add(series.band(&self.times, colour));
            }
            for [(_, low), (_, high)] in series.quantile_pairs() {
                panel.add(Mark::band(&self.times, low, high, colour).named("quantiles", &series.name));
            }
            // The more paths overlap, the fainter each is drawn.
            let opacity = (4.0 / (series.samples.len() as f64).sqrt()).min(1.0) * Stroke::faint(colour).opacity;
            for sample in &series.samples {
                let stroke = Stroke { opacity: (opacity * 100.0).round() / 100.0, ..Stroke::faint(colour) };
                panel.add(path(&self.sample_times, sample, stroke).named("sample", &series.name));
            }
            if let Some((_, middle)) = series.middle_quantile() {
                panel.add(line(&self.times, middle, Stroke::dotted(colour)).named("quantile", &series.name));
            }
        }
        for (series, colour) in members() {
            let is_busy = self.paths == 1 && turns(series.values.iter().copied()) > MOST_THICK_TURNS;
            let is_thin = is_crowded || is_busy || (self.paths == 1 && !self.ode_times.is_empty());
            let stroke = Stroke::solid(colour).width(if is_thin { 1.2 } else { 2.0 });
            panel.add(match self.paths {
                1 => path(&self.times, &series.values, stroke).named("path", &series.name),
                _ => line(&self.times, &series.values, stroke).named("mean", &series.name),
            });
        }
        for (series, colour) in members().filter(|(series, _)| !series.ode.is_empty()) {
            let stroke = Stroke::dashed(colour.towards(Colour::INK, 0.5)).width(if is_crowded { 0.6 } else { 1.3 });
            let mark = Mark::line(points(&self.ode_times, &series.ode), stroke).named("ode", &series.name);
            // Where the paths die out, the ODE may fall through any number of decades, or blow up.
            let diverges = peak(&series.ode) > 100.0 * peak(&series.values) && peak(&series.values) > 0.0;
            panel.add(if log || diverges { mark.unfitted() } else { mark });
        }
        panel
    }

    /// Says what each style of line is.
    fn explain(&self, figure: &mut Figure, arrangement: &Arrangement) {
        let is_uniform = arrangement.colour(0) == arrangement.colour(self.series.len() - 1);
        let colour = if is_uniform { arrangement.colour(0) } else { Colour::GREY };
        let method = self.method;
        if self.paths != 1 {
            figure.key(Swatch::Line(Stroke::solid(colour)), self.mean_words());
            if !arrangement.is_crowded() {
                let first = &self.series[0];
                if first.quantiles.len() < 2 && !self.each_path {
                    figure.key(Swatch::Band(colour), "± 1 s.d.");
                }
                for (layers, [(low, _), (high, _)]) in (1..).zip(first.quantile_pairs()) {
                    figure.key(Swatch::Bands(colour, layers), percent(*low) + " to " + percent(*high));
                }
                if let Some((level, _)) = first.middle_quantile() {
                    let name = if *level == 0.5 { "median".into() } else { percent(*level) };
                    figure.key(Swatch::Line(Stroke::dotted(colour)), name);
                }
                if self.series.iter().any(|series| !series.samples.is_empty()) {
                    figure.key(Swatch::Line(Stroke::faint(colour)), "single paths");
                }
            }
        } else if !self.ode_times.is_empty() {
            figure.key(Swatch::Line(Stroke::solid(colour).width(1.2)), format!("one path ({method})"));
        }
        if !self.ode_times.is_empty() {
            figure.key(Swatch::Line(Stroke::dashed(Colour::INK)), "ODE");
        }
    }
}
