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
    /// It shows another quantity than the subject of the figure, as residuals do.
    is_aside: bool,
}

impl Panel {
    pub fn new(x: Axis, y: Axis) -> Self {
        Self { x, y, marks: Vec::new(), is_framed: true, colour_bar: None, is_aside: false }
    }

    /// A panel with no frame or ticks, that reaches from one corner to the other.
    pub(super) fn bare(low: Point, high: Point) -> Self {
        let [x, y] = [0, 1].map(|axis| Axis::new("").over(low[axis], high[axis]).tight());
        Self { is_framed: false, ..Self::new(x, y) }
    }

    pub(super) fn aside(self) -> Self {
        Self { is_aside: true, ..self }
    }

    pub(super) fn is_subject(&self) -> bool {
        self.is_framed && !self.is_aside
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
        let points = self.marks.iter().flat_map(|mark| mark.extent(self.y.is_log));
        points.filter(|point| self.x.shows(point[0])).map(|point| point[axis]).collect()
    }

    /// Chooses the scales and ticks for a frame of this size. The horizontal axis spans `across` if that is given.
    pub(super) fn scaled(&self, [width, height]: Point, across: Option<&[f64]>) -> ScaledPanel<'_> {
        let scales = [self.x.scale(across.unwrap_or(&self.extent(0))), self.y.scale(&self.extent(1))];
        let fits = |ticks: &Vec<Tick>| {
            let labelled: Vec<&Tick> = ticks.iter().filter(|tick| !tick.label.is_empty()).collect();
            labelled.windows(2).all(|pair| (pair[1].place - pair[0].place) * width >= widest(ticks) + 10.0)
        };
        let most = (width / 48.0).clamp(6.0, 9.0) as usize;
        let x_ticks = (3..=most).rev().map(|most| scales[0].ticks(most)).find(fits);
        let most_upright = (height / 24.0).clamp(5.0, 7.0) as usize;
        let y_ticks = scales[1].ticks(most_upright);
        let bar_ticks = self.colour_bar.as_ref().map(|bar| bar.ticks(most_upright)).unwrap_or_default();
        let x_ticks = x_ticks.unwrap_or_else(|| {
            // Even the fewest ticks may be too close for their labels.
            let (mut ticks, mut last) = (scales[0].ticks(2), f64::NEG_INFINITY);
            let room = (widest(&ticks) + 6.0) / width;
            for tick in ticks.iter_mut().filter(|tick| !tick.label.is_empty()) {
                if tick.place - last < room { tick.label = Label::default() } else { last = tick.place }
            }
            ticks
        });
        let bar_title = self.colour_bar.as_ref().map(|bar| AxisTitle::new(&bar.label, height));
        let titles = [AxisTitle::new(&self.x.label, width), AxisTitle::new(&self.y.label, height)];
        ScaledPanel { panel: self, scales, ticks: [x_ticks, y_ticks], bar_ticks, titles, bar_title }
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
    titles: [AxisTitle; 2],
    bar_title: Option<AxisTitle>,
}

impl ScaledPanel<'_> {
    /// The room that the labels need to the left of the frame.
    pub fn left_margin(&self) -> f64 {
        if self.panel.is_framed {
            TICK_GAP + widest(&self.ticks[1]) + LARGE + 16.0 + self.titles[1].more()
        } else {
            0.0
        }
    }

    /// The room that the last tick label, or the colour bar, needs to the right of the frame.
    pub fn right_margin(&self) -> f64 {
        let least = self.bar_title.as_ref().map_or(14.0, |title| ColourBar::margin(&self.bar_ticks) + title.more());
        (widest(&self.ticks[0]) / 2.0 + 4.0).max(least)
    }

    /// The room that the labels need under the frame.
    pub fn foot(&self) -> f64 {
        FOOT + self.titles[0].more()
    }

    /// `margin` is shared by a column, so that its labels line up. Without `labels_x`, the panel below labels x.
    pub fn draw(&self, canvas: &mut Canvas, frame: Rectangle, margin: f64, labels_x: bool) {
        let Panel { marks, is_framed, colour_bar, .. } = self.panel;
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
                if labels_x {
                    self.titles[0].draw(canvas, [frame.centre()[0], frame.bottom() + 32.0], Anchor::Middle);
                }
            });
            canvas.group("y-axis", "", |canvas| {
                self.draw_ticks(canvas, frame, 1, true);
                self.titles[1].draw(
                    canvas,
                    [frame.left - margin + LARGE / 2.0 + 6.0, frame.centre()[1]],
                    Anchor::Upright,
                );
            });
            draw_marks(canvas, frame, self.scales, marks);
        });
        if let Some((bar, title)) = colour_bar.as_ref().zip(self.bar_title.as_ref()) {
            // The cells cover half of the frame's line.
            canvas.rectangle(frame, 0.0, None, rule());
            bar.draw(canvas, frame, &self.bar_ticks, title);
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

/// The title of an axis, in smaller type or in several lines if it is longer than that.
pub(super) struct AxisTitle {
    lines: Vec<Label>,
    size: f64,
}

impl AxisTitle {
    fn new(label: &Label, length: f64) -> Self {
        let size = (LARGE * length / label.width(LARGE)).clamp(SMALL, LARGE).floor();
        Self { lines: label.wrapped(size, length), size }
    }

    /// The room that it needs beyond that of one line.
    fn more(&self) -> f64 {
        (self.lines.len() - 1) as f64 * (self.size + 2.0)
    }

    /// `at` is the middle of its first line.
    pub fn draw(&self, canvas: &mut Canvas, mut at: Point, anchor: Anchor) {
        for line in &self.lines {
            canvas.text(at, line, self.size, anchor);
            at[usize::from(anchor != Anchor::Upright)] += self.size + 2.0;
        }
    }
}

pub(super) fn rule() -> Stroke {
    Stroke::solid(Colour::INK).width(0.8)
}
