//! One pair of axes with its marks.

use super::axis::{Axis, Scale, Tick};
use super::canvas::{Anchor, Canvas};
use super::geometry::{Point, Rectangle};
use super::heat::ColourBar;
use super::mark::{Mark, SMALL, draw_marks};
use super::style::{Colour, Stroke};
use super::text::Label;

/// The size of axis labels.
pub(super) const LARGE: f64 = 14.0;
pub(super) const TICK: f64 = 4.0;
/// From the frame to its tick labels.
pub(super) const TICK_GAP: f64 = 7.0;
/// The room under a frame for its ticks and its label.
pub(super) const FOOT: f64 = 44.0;

#[derive(Clone, Debug)]
pub(crate) struct Panel {
    pub(super) x: Axis,
    pub(super) y: Axis,
    pub(super) marks: Vec<Mark>,
    pub(super) is_framed: bool,
    pub(super) colour_bar: Option<ColourBar>,
}

impl Panel {
    pub fn new(x: Axis, y: Axis) -> Self {
        Self { x, y, marks: Vec::new(), is_framed: true, colour_bar: None }
    }

    /// A panel with no frame or ticks, that reaches from one corner to the other.
    pub(super) fn bare(low: Point, high: Point) -> Self {
        let [x, y] = [0, 1].map(|axis| Axis::new("").over(low[axis], high[axis]).tight());
        Self { is_framed: false, ..Self::new(x, y) }
    }

    /// Later marks lie on top.
    pub fn add(&mut self, mark: Mark) {
        self.marks.push(mark);
    }

    /// The cells of [`ColourBar::cells`], with the bar beside the frame.
    pub(super) fn add_heat_map(&mut self, bar: ColourBar, name: &str, edges: [&[f64]; 2], values: &[Vec<f64>]) {
        self.add(bar.cells(edges, values).named("cells", name));
        self.colour_bar = Some(bar);
    }

    pub(super) fn extent(&self, axis: usize) -> Vec<f64> {
        self.marks.iter().flat_map(|mark| mark.extent(self.y.is_log)).map(|point| point[axis]).collect()
    }

    /// Chooses the scales and ticks for a frame of this size. The horizontal axis spans `across` if that is given.
    pub(super) fn scaled(&self, [width, height]: Point, across: Option<&[f64]>) -> ScaledPanel<'_> {
        let scales = [self.x.scale(across.unwrap_or(&self.extent(0))), self.y.scale(&self.extent(1))];
        let fits = |ticks: &Vec<Tick>| {
            let labelled = ticks.iter().filter(|tick| !tick.label.is_empty()).count();
            labelled as f64 * (widest(ticks) + 10.0) <= width
        };
        let most = (width / 48.0).clamp(6.0, 9.0) as usize;
        let x_ticks = (3..=most).rev().map(|most| scales[0].ticks(most)).find(fits);
        let most_upright = (height / 24.0).clamp(5.0, 7.0) as usize;
        let y_ticks = scales[1].ticks(most_upright);
        let bar_ticks = self.colour_bar.as_ref().map(|bar| bar.ticks(most_upright)).unwrap_or_default();
        ScaledPanel { panel: self, scales, ticks: [x_ticks.unwrap_or_else(|| scales[0].ticks(2)), y_ticks], bar_ticks }
    }
}

pub(super) fn widest(ticks: &[Tick]) -> f64 {
    ticks.iter().map(|tick| tick.label.width(SMALL)).fold(0.0, f64::max)
}

pub(super) struct ScaledPanel<'a> {
    panel: &'a Panel,
    scales: [Scale; 2],
    ticks: [Vec<Tick>; 2],
    bar_ticks: Vec<Tick>,
}

impl ScaledPanel<'_> {
    /// The room that the labels need to the left of the frame.
    pub fn left_margin(&self) -> f64 {
        if self.panel.is_framed { TICK_GAP + widest(&self.ticks[1]) + LARGE + 16.0 } else { 0.0 }
    }

    /// The room that the last tick label, or the colour bar, needs to the right of the frame.
    pub fn right_margin(&self) -> f64 {
        let least = if self.panel.colour_bar.is_some() { ColourBar::margin(&self.bar_ticks) } else { 14.0 };
        (widest(&self.ticks[0]) / 2.0 + 4.0).max(least)
    }

    /// `margin` is shared by a column, so that its labels line up. Without `labels_x`, the panel below labels x.
    pub fn draw(&self, canvas: &mut Canvas, frame: Rectangle, margin: f64, labels_x: bool) {
        let Panel { x, y, marks, is_framed, colour_bar } = self.panel;
        if !is_framed {
            // It has no labels outside, and so takes their room.
            let side = frame.width.min(frame.height) + FOOT;
            let centre = [frame.centre()[0] - margin / 2.0, frame.top + side / 2.0 - 6.0];
            let square = Rectangle::around(centre, side, side);
            return canvas.group("view", "", |canvas| draw_marks(canvas, square, self.scales, marks));
        }
        canvas.group("panel", "", |canvas| {
            canvas.rectangle(frame, 0.0, None, rule());
            canvas.group("x-axis", "", |canvas| {
                self.draw_ticks(canvas, frame, 0, labels_x);
                let label = if labels_x { x.label.fitted(LARGE, frame.width) } else { Label::default() };
                canvas.text([frame.centre()[0], frame.bottom() + 32.0], &label, LARGE, Anchor::Middle);
            });
            canvas.group("y-axis", "", |canvas| {
                self.draw_ticks(canvas, frame, 1, true);
                draw_upright(canvas, &y.label, frame.left - margin + LARGE / 2.0 + 6.0, frame);
            });
            draw_marks(canvas, frame, self.scales, marks);
        });
        if let Some(bar) = colour_bar {
            // The cells cover half of the frame's line.
            canvas.rectangle(frame, 0.0, None, rule());
            bar.draw(canvas, frame, &self.bar_ticks);
        }
    }

    fn draw_ticks(&self, canvas: &mut Canvas, frame: Rectangle, axis: usize, is_labelled: bool) {
        for Tick { place, label } in &self.ticks[axis] {
            let outside = |by: f64| match axis {
                0 => [frame.left + place * frame.width, frame.bottom() + by],
                _ => [frame.left - by, frame.bottom() - place * frame.height],
            };
            canvas.group("tick", "", |canvas| {
                canvas.lines(&[[outside(0.0), outside(if label.is_empty() { TICK / 2.0 } else { TICK })]], rule());
                match axis {
                    _ if !is_labelled => {}
                    0 => canvas.text(outside(TICK_GAP + SMALL / 2.0 + 1.0), label, SMALL, Anchor::Middle),
                    _ => canvas.text(outside(TICK_GAP), label, SMALL, Anchor::End),
                }
            });
        }
    }
}

/// The label of an upright axis beside `frame`, made smaller or cut to fit its height.
pub(super) fn draw_upright(canvas: &mut Canvas, label: &Label, x: f64, frame: Rectangle) {
    let size = (LARGE * frame.height / label.width(LARGE)).clamp(10.0, LARGE).floor();
    canvas.text([x, frame.centre()[1]], &label.fitted(size, frame.height), size, Anchor::Upright);
}

pub(super) fn rule() -> Stroke {
    Stroke::solid(Colour::INK).width(0.8)
}
