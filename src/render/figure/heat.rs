//! Heat maps: the colour of each value, and the bar beside a panel that explains it.

use super::axis::{Axis, Scale, Tick};
use super::canvas::{Anchor, Canvas};
use super::geometry::{Point, Rectangle};
use super::mark::{Mark, SMALL};
use super::panel::{AxisTitle, TICK, TICK_GAP, rule, widest};
use super::style::Colour;
use super::text::Label;
use crate::base::{StableSort, extremes};

/// Steps from white to the darkest colour.
const SHADES: usize = 64;
/// A logarithmic scale ends at this share of its top.
pub(super) const DEPTH: f64 = 1e-9;
/// The scale ends below this share of the cells that matter, if those are far above the rest.
const BRIGHTEST: f64 = 0.02;
/// A cell without a value.
pub(super) const MISSING: Colour = Colour([0xc8; 3]);
const GAP: f64 = 12.0;
const WIDTH: f64 = 12.0;
/// The height of the triangle that tops a bar if some cells lie above it.
const TIP: f64 = 9.0;

#[derive(Clone, Debug)]
pub(super) struct ColourBar {
    pub label: Label,
    pub scale: Scale,
    pub is_exceeded: bool,
    /// By shade.
    pub colours: Vec<Colour>,
}

/// The top of a linear scale. A sharp start or an absorbing state would leave the rest blank.
fn top(descending: &[f64]) -> f64 {
    let Some(&highest) = descending.first() else { return 1.0 };
    let mut wanted = 0.99 * descending.iter().sum::<f64>();
    let is_needed = |value: &&f64| {
        wanted -= **value;
        wanted > 0.0
    };
    let bright = descending[(BRIGHTEST * descending.iter().take_while(is_needed).count() as f64) as usize];
    if highest > 2.0 * bright { bright } else { highest }
}

impl ColourBar {
    pub fn new(label: Label, values: &[Vec<f64>], log: bool) -> Self {
        let mut descending: Vec<f64> = values.iter().flatten().copied().filter(|v| *v > 0.0 && v.is_finite()).collect();
        descending.stable_sort_by(|a, b| b.total_cmp(a));
        let (lowest, highest) = extremes(descending.iter().copied()).unwrap_or((1.0, 1.0));
        // The rarest cell of a sample is not left white.
        let (low, high) = if log { ((lowest / 2.0).max(DEPTH * highest), highest) } else { (0.0, top(&descending)) };
        let (scale, colours) =
            (Axis::new("").over(low, high).tight().log(log).scale(&[]), shares().map(Colour::heat).collect());
        Self { label, scale, is_exceeded: highest > high, colours }
    }

    /// From the least of `values` to the greatest. If it `diverges`, white is 0, with blue below and red above.
    pub fn spanning(label: Label, values: &[f64], log: bool, diverges: bool) -> Self {
        let scale = Axis::new("").tight().log(log).scale(values);
        let colour = |share: f64| match scale.value(share) {
            _ if !diverges => Colour::full_ramp(share),
            value if value < 0.0 => Colour::WHITE.towards(Colour::series(0), (value / scale.value(0.0)).sqrt()),
            value => Colour::WHITE.towards(Colour::series(1), value / scale.value(1.0).max(-scale.value(0.0) / 20.0)),
        };
        Self { label, scale, is_exceeded: false, colours: shares().map(colour).collect() }
    }

    /// `values` has a row for each step between the first `edges`, with an entry for each between the second.
    pub fn cells(&self, edges: [&[f64]; 2], values: &[Vec<f64>]) -> Mark {
        let mut by_shade = vec![Vec::new(); SHADES + 2];
        for (across, row) in edges[0].windows(2).zip(values) {
            let shade = |value: &f64| match value.is_nan() {
                true => SHADES + 1,
                false => (self.scale.place(*value).clamp(0.0, 1.0) * SHADES as f64).round() as usize,
            };
            let (shades, mut at): (Vec<usize>, usize) = (row.iter().map(shade).collect(), 0);
            for run in shades.chunk_by(|a, b| a == b) {
                by_shade[run[0]].push([[across[0], edges[1][at]], [across[1], edges[1][at + run.len()]]]);
                at += run.len();
            }
        }
        let by_colour = self.colours.iter().copied().chain([MISSING]).zip(by_shade);
        Mark::cells(by_colour.filter(|(colour, _)| *colour != Colour::WHITE).collect())
    }

    pub fn ticks(&self, most: usize) -> Vec<Tick> {
        self.scale.ticks(most)
    }

    /// The room that it needs to the right of a frame.
    pub fn margin(ticks: &[Tick]) -> f64 {
        GAP + WIDTH + TICK_GAP + widest(ticks) + 28.0
    }

    pub fn draw(&self, canvas: &mut Canvas, frame: Rectangle, ticks: &[Tick], title: &AxisTitle) {
        let (left, right) = (frame.right() + GAP, frame.right() + GAP + WIDTH);
        let height = frame.height - if self.is_exceeded { TIP } else { 0.0 };
        let level = |place: f64| frame.bottom() - place.clamp(0.0, 1.0) * height;
        canvas.group("colour-bar", "", |canvas| {
            for (shade, colour) in self.colours.iter().enumerate().filter(|(_, colour)| **colour != Colour::WHITE) {
                let [low, high] = [-0.5, 0.5].map(|half| level((shade as f64 + half) / SHADES as f64));
                canvas.tiles(&[[[left, low], [right, high]]], *colour);
            }
            let point: [Point; 3] = [[left, level(1.0)], [left + WIDTH / 2.0, frame.top], [right, level(1.0)]];
            if self.is_exceeded {
                canvas.polygons(&[point], self.colours[SHADES], 1.0);
            }
            let foot = [[right, level(0.0)], [left, level(0.0)], point[0]];
            canvas.lines(&[[point, foot].concat()], rule());
            for Tick { place, label } in ticks {
                let (y, length) = (level(*place), if label.is_empty() { TICK / 2.0 } else { TICK });
                canvas.group("tick", "", |canvas| {
                    canvas.lines(&[[[right, y], [right + length, y]]], rule());
                    canvas.text([right + TICK_GAP, y], label, SMALL, Anchor::Start);
                });
            }
            title.draw(canvas, [right + TICK_GAP + widest(ticks) + 14.0, frame.centre()[1]], Anchor::Upright);
        });
    }
}

fn shares() -> impl Iterator<Item = f64> {
    (0..=SHADES).map(|shade| shade as f64 / SHADES as f64)
}
