//! Heat maps: the colour of each value, and the bar beside a panel that explains it.

use super::axis::{Axis, Scale, Tick, extremes};
use super::canvas::{Anchor, Canvas};
use super::geometry::{Point, Rectangle};
use super::mark::{Mark, SMALL};
use super::panel::{TICK, TICK_GAP, draw_upright, rule, widest};
use super::style::Colour;
use super::text::Label;

/// Steps from white to the darkest colour.
const SHADES: usize = 64;
/// A logarithmic scale ends at this share of its top.
pub(super) const DEPTH: f64 = 1e-9;
/// The scale ends below this share of the cells that matter, if those are far above the rest.
const BRIGHTEST: f64 = 0.02;
const GAP: f64 = 12.0;
const WIDTH: f64 = 12.0;
/// The height of the point that tops a bar if some cells lie above it.
const POINT: f64 = 9.0;

#[derive(Clone, Debug)]
pub(super) struct ColourBar {
    label: Label,
    scale: Scale,
    is_exceeded: bool,
}

/// The top of a linear scale. A sharp start or an absorbing state would leave the rest blank.
fn top(falling: &[f64]) -> f64 {
    let Some(&highest) = falling.first() else { return 1.0 };
    let mut wanted = 0.99 * falling.iter().sum::<f64>();
    let is_needed = |value: &&f64| {
        wanted -= **value;
        wanted > 0.0
    };
    let bright = falling[(BRIGHTEST * falling.iter().take_while(is_needed).count() as f64) as usize];
    if highest > 2.0 * bright { bright } else { highest }
}

impl ColourBar {
    pub fn new(label: Label, values: &[Vec<f64>], log: bool) -> Self {
        let mut falling: Vec<f64> = values.iter().flatten().copied().filter(|v| *v > 0.0 && v.is_finite()).collect();
        falling.sort_by(|a, b| b.total_cmp(a));
        let (lowest, highest) = extremes(falling.iter().copied()).unwrap_or((1.0, 1.0));
        // The rarest cell of a sample is not left white.
        let (low, high) = if log { ((lowest / 2.0).max(DEPTH * highest), highest) } else { (0.0, top(&falling)) };
        Self { label, scale: Axis::new("").over(low, high).tight().log(log).scale(&[]), is_exceeded: highest > high }
    }

    /// `values` has a row for each step between the first `edges`, with an entry for each between the second.
    pub fn cells(&self, edges: [&[f64]; 2], values: &[Vec<f64>]) -> Mark {
        let mut by_shade = vec![Vec::new(); SHADES + 1];
        for (across, row) in edges[0].windows(2).zip(values) {
            let shade = |value: &f64| (self.scale.place(*value).clamp(0.0, 1.0) * SHADES as f64).round() as usize;
            let (shades, mut at): (Vec<usize>, usize) = (row.iter().map(shade).collect(), 0);
            for run in shades.chunk_by(|a, b| a == b) {
                by_shade[run[0]].push([[across[0], edges[1][at]], [across[1], edges[1][at + run.len()]]]);
                at += run.len();
            }
        }
        Mark::cells(by_shade.into_iter().enumerate().skip(1).map(|(shade, cells)| (colour(shade), cells)).collect())
    }

    pub fn ticks(&self, most: usize) -> Vec<Tick> {
        self.scale.ticks(most)
    }

    /// The room that it needs to the right of a frame.
    pub fn margin(ticks: &[Tick]) -> f64 {
        GAP + WIDTH + TICK_GAP + widest(ticks) + 28.0
    }

    pub fn draw(&self, canvas: &mut Canvas, frame: Rectangle, ticks: &[Tick]) {
        let (left, right) = (frame.right() + GAP, frame.right() + GAP + WIDTH);
        let height = frame.height - if self.is_exceeded { POINT } else { 0.0 };
        let level = |place: f64| frame.bottom() - place.clamp(0.0, 1.0) * height;
        canvas.group("colour-bar", "", |canvas| {
            for shade in 1..=SHADES {
                let [low, high] = [-0.5, 0.5].map(|half| level((shade as f64 + half) / SHADES as f64));
                canvas.tiles(&[[[left, low], [right, high]]], colour(shade));
            }
            let point: [Point; 3] = [[left, level(1.0)], [left + WIDTH / 2.0, frame.top], [right, level(1.0)]];
            if self.is_exceeded {
                canvas.polygons(&[point], colour(SHADES), 1.0);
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
            draw_upright(canvas, &self.label, right + TICK_GAP + widest(ticks) + 14.0, frame);
        });
    }
}

fn colour(shade: usize) -> Colour {
    Colour::heat(shade as f64 / SHADES as f64)
}
