//! The survival curve of a passage time: the probability that it has not yet come.

use super::axis::Axis;
use super::heat::DEPTH;
use super::layout::{Figure, Swatch};
use super::marginals::{TWO_ERRORS, mean_stroke, source, time_label};
use super::mark::{Mark, points};
use super::panel::Panel;
use super::style::{Colour, Marker, Stroke};
use super::text::Label;
use crate::distribution::sampling::share_error;
use crate::distribution::shape::passage_quantile;
use crate::distribution::{Accuracy, PassageTime};
use crate::model::Model;
use crate::render::distribution::PassageView;

/// A linear picture ends when all but this share of the passages have happened. A smaller share does not show.
const TAIL: f64 = 1e-3;
/// Less probability than this at the end time leaves the mean as it is.
const DECIDED: f64 = 1e-6;
/// Up to this many times are too few for a curve, and are marked.
const MOST_MARKED: usize = 15;
/// The time is logarithmic if the first twentieth of the passages are this many times earlier than the last.
const SPREAD: f64 = 1e3;

/// The times and the survival at each. After the last passage it stays level until the end time, if some are undecided then.
fn curve(passage: &PassageTime) -> (Vec<f64>, Vec<f64>) {
    let mut times = passage.times.clone();
    let mut survival: Vec<f64> = passage.cdf.iter().map(|reached| (1.0 - reached).max(0.0)).collect();
    let is_complete = times.len() > MOST_MARKED && passage.cdf.last() == Some(&passage.probability);
    if let Some(censored) = passage.censored.filter(|censored| is_complete && censored.share > DECIDED)
        && times.last() < Some(&censored.time)
    {
        times.push(censored.time);
        survival.push(1.0 - passage.probability);
    }
    (times, survival)
}

/// The range of the time, and whether it is logarithmic.
fn time_range(passage: &PassageTime, times: &[f64], log: bool) -> (f64, f64, bool) {
    let is_whole = log || times.len() <= MOST_MARKED || passage.censored.is_some_and(|censored| censored.share > TAIL);
    let quantile = |level| passage_quantile(passage, level).map(|quantile| quantile.time);
    let cut = quantile(1.0 - TAIL).filter(|end| !is_whole && *end > 0.0);
    let end = cut.or(times.last().copied()).unwrap_or(0.0);
    let is_early = |t: &f64| *t > 0.0 && SPREAD * t < end;
    let first = times.iter().copied().find(is_early).filter(|_| quantile(0.05).is_some_and(|t| is_early(&t)));
    match first {
        Some(first) => (quantile(TAIL).unwrap_or(first).max(first), end, true),
        None => (0.0, end, false),
    }
}

/// A condition with typeset signs, such as ≥ for `>=`.
fn condition(model: Option<&Model>, text: &str) -> Label {
    let text = text.replace("==", "=").replace(">=", "≥").replace("<=", "≤").replace("!=", "≠");
    model.map_or_else(|| text.as_str().into(), |model| Label::typed(model, &text))
}

/// With `log`, an exponential tail is a straight line.
pub(crate) fn survival_figure(model: Option<&Model>, view: PassageView<'_>, log: bool) -> Figure {
    let PassageView { time: passage, to, before, method } = view;
    let ((times, survival), colour) = (curve(passage), Colour::series(0));
    let (start, end, is_log_time) = time_range(passage, &times, log);
    let lowest = survival.iter().copied().filter(|share| *share > 0.0).fold(0.5, f64::min);
    let (bottom, top) = if log { ((lowest / 2.0).max(DEPTH), 1.2) } else { (0.0, 1.03) };
    let up = Label::italic("P") + "(" + Label::italic("T") + " > " + Label::italic("t") + ")";
    let mut panel =
        Panel::new(Axis::time().over(start, end).log(is_log_time), Axis::new(up).over(bottom, top).tight().log(log));

    let is_marked = times.len() <= MOST_MARKED;
    let stroke = if is_marked { Stroke::dotted(colour).width(1.0) } else { Stroke::solid(colour) };
    let swatch = if is_marked { Swatch::Marker(Marker::Disc, colour) } else { Swatch::Line(stroke) };
    let mut keys = vec![(swatch, source(method, passage.accuracy))];
    if let Accuracy::Sample { paths, .. } = passage.accuracy {
        let shown = times.iter().zip(&survival).filter(|(t, _)| (start..=end).contains(*t));
        let (times, shares): (Vec<f64>, Vec<f64>) = shown.unzip();
        let edge = |errors: f64| -> Vec<f64> {
            shares.iter().map(|p| (p + errors * share_error(*p, paths)).clamp(0.0, 1.0)).collect()
        };
        panel.add(Mark::band(&times, &edge(-2.0), &edge(2.0), colour).named("error", ""));
        keys.push((Swatch::Band(colour), TWO_ERRORS.to_owned()));
    }
    let undecided = passage.censored.filter(|censored| censored.share > DECIDED);
    let never = 1.0 - passage.probability;
    if undecided.is_none() && never > TAIL {
        let stroke = Stroke::dotted(Colour::GREY).width(1.2);
        panel.add(Mark::horizontal(never, (start, end), stroke).named("never", ""));
        keys.push((Swatch::Line(stroke), format!("never: {}", crate::base::digits::significant(never, 3))));
    }
    // The mean of the passages before an end time says more of that time than of the model.
    if let Some(mean) = passage.mean.filter(|mean| undecided.is_none() && (start..=end).contains(mean)) {
        panel.add(Mark::line(vec![[mean, bottom], [mean, top]], mean_stroke()).named("mean", ""));
        keys.push((Swatch::Line(mean_stroke()), if never > TAIL { "mean, if it happens" } else { "mean" }.to_owned()));
    }
    let curve = points(&times, &survival);
    panel.add(Mark::line(curve.clone(), stroke).named("survival", ""));
    for point in curve.into_iter().filter(|_| is_marked) {
        panel.add(Mark::marker(point, Marker::Disc, colour).named("time", ""));
    }

    let mut figure = Figure::stack(&format!("Survival curve of the time until {to}"), vec![panel]);
    let rival = before.map_or_else(Label::default, |before| Label::plain(", before ") + condition(model, before));
    figure.key(Swatch::Blank, Label::italic("T") + ": the time until " + condition(model, to) + rival);
    if let Some(censored) = undecided {
        let share = Label::number(100.0 * censored.share, 3);
        figure.key(Swatch::Blank, share + "% undecided at " + time_label(censored.time));
    }
    figure.break_legend();
    figure.with_keys(keys)
}
