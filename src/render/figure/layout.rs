//! Panels in a grid, with the legend under them, where it covers no data.

use super::canvas::{Anchor, BAND_OPACITY, Canvas};
use super::geometry::{Point, Rectangle};
use super::panel::{FOOT, Panel, ScaledPanel};
use super::size::Size;
use super::style::{Colour, Marker, Stroke};
use super::text::Label;

const TOP: f64 = 12.0;
/// Between stacked panels that share their horizontal axis.
pub(super) const GAP: f64 = 14.0;
const TITLE_SIZE: f64 = 15.0;
const LEGEND_SIZE: f64 = 12.5;
const LEGEND_ROW: f64 = 20.0;
const KEY_GAP: f64 = 18.0;
/// The millimetres in a pixel of a figure whose size is given. Its ticks are then labelled in type of 7.5 points.
const PIXEL: f64 = 0.22;
/// The least frame of such a figure, in pixels. To keep it, the type shrinks.
const LEAST_FRAME: Point = [110.0, 60.0];

/// The sample beside a legend entry.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Swatch {
    Line(Stroke),
    Band(Colour),
    /// So many bands on one another.
    Bands(Colour, usize),
    /// A band with an outline.
    Bar(Stroke),
    Marker(Marker, Colour),
    ErrorBar(Stroke),
    /// An area in a solid colour.
    Area(Colour),
    /// Words alone.
    Blank,
}

impl Swatch {
    /// With the space after it.
    fn width(self) -> f64 {
        match self {
            Self::Line(_) | Self::Band(_) | Self::Bands(..) | Self::Bar(_) | Self::Area(_) => 32.0,
            Self::Marker(..) | Self::ErrorBar(_) => 18.0,
            Self::Blank => 0.0,
        }
    }

    fn draw(self, canvas: &mut Canvas, [x, y]: Point) {
        let end = x + 26.0;
        match self {
            Self::Line(stroke) => canvas.lines(&[[[x, y], [end, y]]], stroke),
            Self::Band(colour) => {
                canvas.polygons(&[[[x, y - 6.0], [end, y - 6.0], [end, y + 6.0], [x, y + 6.0]]], colour, BAND_OPACITY);
            }
            Self::Bands(colour, layers) => (0..layers).for_each(|_| Self::Band(colour).draw(canvas, [x, y])),
            Self::Bar(stroke) => {
                Self::Band(stroke.colour).draw(canvas, [x, y]);
                canvas.rectangle(Rectangle { left: x, top: y - 6.0, width: end - x, height: 12.0 }, 0.0, None, stroke);
            }
            Self::Marker(marker, colour) => canvas.marker([x + 6.0, y], marker, colour),
            Self::ErrorBar(stroke) => canvas.lines(&[[[x + 6.0, y - 6.0], [x + 6.0, y + 6.0]]], stroke),
            Self::Area(colour) => canvas.tiles(&[[[x, y - 6.0], [end, y + 6.0]]], colour),
            Self::Blank => {}
        }
    }
}

type Key = (Swatch, Label);

/// Panels by rows.
#[derive(Clone, Debug)]
pub(super) struct Grid {
    pub panels: Vec<Panel>,
    pub columns: usize,
    /// The size of each frame.
    pub frame: Point,
    /// Whether all have the same horizontal axis, which only the lowest label.
    pub shares_x: bool,
}

impl Grid {
    /// The grid of [`Figure::stack`].
    pub fn stack(panels: Vec<Panel>) -> Self {
        let (columns, frame) = match panels.len() {
            0 | 1 => (1, [520.0, 300.0]),
            2 => (1, [520.0, 180.0]),
            3 | 4 => (1, [520.0, 135.0]),
            5..=8 => (2, [300.0, 130.0]),
            9..=15 => (3, [220.0, 125.0]),
            _ => (4, [190.0, 110.0]),
        };
        Self { panels, columns, frame, shares_x: true }
    }

    /// One column of panels, each with its own axes.
    pub fn column(panels: Vec<Panel>, frame: Point) -> Self {
        Self { panels, columns: 1, frame, shares_x: false }
    }

    /// Its columns and its rows.
    fn shape(&self) -> Point {
        let count = self.panels.len().max(1);
        [self.columns.min(count) as f64, count.div_ceil(self.columns) as f64]
    }

    /// What the horizontal axis must reach, if the panels share it.
    pub fn shared_extent(&self) -> Option<Vec<f64>> {
        self.shares_x.then(|| self.panels.iter().flat_map(|panel| panel.extent(0)).collect())
    }

    /// Returns the far corner.
    fn draw(&self, canvas: &mut Canvas, [mut left, top]: Point) -> Point {
        let shared = self.shared_extent();
        let scaled_panels: Vec<ScaledPanel> =
            self.panels.iter().map(|panel| panel.scaled(self.frame, shared.as_deref())).collect();
        let [width, height] = self.frame;
        let foot = scaled_panels.iter().map(ScaledPanel::foot).fold(FOOT, f64::max);
        let pitch = height + if self.shares_x { GAP } else { foot + GAP };
        let mut columns = Vec::new();
        for column in 0..self.columns.min(scaled_panels.len()) {
            let panels = || scaled_panels.iter().skip(column).step_by(self.columns);
            let margin = panels().map(ScaledPanel::left_margin).fold(0.0, f64::max).ceil();
            columns.push((left + margin, margin));
            left += margin + width + panels().map(ScaledPanel::right_margin).fold(0.0, f64::max).ceil();
        }
        let mut bottom = top + TOP;
        for (at, panel) in scaled_panels.iter().enumerate() {
            let (left, margin) = columns[at % self.columns];
            let frame = Rectangle { left, top: top + TOP + (at / self.columns) as f64 * pitch, width, height };
            panel.draw(canvas, frame, margin, !self.shares_x || at + self.columns >= scaled_panels.len());
            bottom = frame.bottom() + foot;
        }
        [left, bottom]
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Figure {
    pub(super) description: String,
    pub(super) title: Label,
    /// Whether the grids lie one under another, for a narrow page.
    is_column: bool,
    /// From left to right.
    pub(super) grids: Vec<Grid>,
    /// Each paragraph starts a row.
    pub(super) legend: Vec<Vec<Key>>,
}

impl Figure {
    /// Panels that share their horizontal axis: in one column if they are few, and else in several, by rows.
    ///
    /// The description is for screen readers and is not drawn, since a paper has its own caption.
    pub fn stack(description: &str, panels: Vec<Panel>) -> Self {
        Self::new(description, vec![Grid::stack(panels)])
    }

    pub(super) fn new(description: &str, grids: Vec<Grid>) -> Self {
        Self {
            description: description.to_owned(),
            title: Label::default(),
            is_column: false,
            grids,
            legend: vec![Vec::new()],
        }
    }

    /// Adds an entry to the legend, unless it is there already.
    pub fn key(&mut self, swatch: Swatch, label: impl Into<Label>) {
        let key = (swatch, label.into());
        if !self.legend.iter().flatten().any(|known| *known == key)
            && let Some(paragraph) = self.legend.last_mut()
        {
            paragraph.push(key);
        }
    }

    pub fn with_keys(mut self, keys: Vec<(Swatch, impl Into<Label>)>) -> Self {
        keys.into_iter().for_each(|(swatch, label)| self.key(swatch, label));
        self
    }

    /// Later entries of the legend start a new row.
    pub fn break_legend(&mut self) {
        self.legend.push(Vec::new());
    }

    /// An SVG file.
    pub fn svg(&self) -> String {
        self.inline_svg("")
    }

    /// An element for an HTML page, whose ids start with `prefix`.
    pub fn inline_svg(&self, prefix: &str) -> String {
        let mut canvas = Canvas::new(prefix);
        let page = self.draw(&mut canvas);
        canvas.finish(page, &self.description)
    }

    /// Returns the size of the page.
    fn draw(&self, canvas: &mut Canvas) -> Point {
        let mut top = 0.0;
        if !self.title.is_empty() {
            let width = self.draw_grids(&mut Canvas::new(""), 0.0)[0];
            for line in self.title.wrapped(TITLE_SIZE, width - 16.0) {
                top += LEGEND_ROW;
                canvas.group("title", "", |canvas| {
                    canvas.text([width / 2.0, top - 6.0], &line, TITLE_SIZE, Anchor::Middle)
                });
            }
        }
        let [width, bottom] = self.draw_grids(canvas, top);
        [width, self.draw_legend(canvas, width, bottom)]
    }

    /// Returns the far corner.
    fn draw_grids(&self, canvas: &mut Canvas, top: f64) -> Point {
        self.grids.iter().fold([0.0, top], |[right, bottom], grid| {
            let corner = grid.draw(canvas, if self.is_column { [0.0, bottom] } else { [right, top] });
            [corner[0].max(right), corner[1].max(bottom)]
        })
    }

    /// An SVG file of this size. The frames are made to fit, and the type keeps its size.
    pub(super) fn sized_svg(&self, size: Size) -> String {
        let mut pixel = PIXEL;
        let figure = loop {
            let (width, height) = (size.width() / pixel, size.height().map(|height| height / pixel));
            match self.fitted(width, height).or_else(|| self.in_a_column(width).filter(|_| height.is_none())) {
                Some(figure) => break figure,
                None => pixel *= 0.9,
            }
        };
        let mut canvas = Canvas::new("");
        let [width, height] = figure.draw(&mut canvas);
        let millimetres = [size.width(), size.height().unwrap_or((height * size.width() / width * 10.0).ceil() / 10.0)];
        // The margins follow the ticks, so the fit may be a little off.
        let pixel = (millimetres[0] / width).min(millimetres[1] / height);
        let page = millimetres.map(|side| side / pixel);
        canvas.finish_as(page, millimetres.map(|side| format!("{side}mm")), &self.description)
    }

    /// The same figure on a page of this many pixels, unless its frames would be too small.
    fn fitted(&self, width: f64, height: Option<f64>) -> Option<Self> {
        let mut figure = self.clone();
        for _ in 0..3 {
            let page = figure.draw(&mut Canvas::new(""));
            let across: f64 = figure.grids.iter().map(|grid| grid.frame[0] * grid.shape()[0]).sum();
            let up = figure.grids.iter().map(|grid| grid.frame[1] * grid.shape()[1]).fold(0.0, f64::max);
            let wider = 1.0 + (width - page[0]) / across;
            for grid in &mut figure.grids {
                // A plane keeps its shape, and stacked time series lose less height than width.
                let taller = height.map_or(if grid.shares_x { wider.abs().sqrt() } else { wider }, |height| {
                    1.0 + (height - page[1]) / up
                });
                grid.frame = [grid.frame[0] * wider, grid.frame[1] * taller];
                if grid.frame[0] < LEAST_FRAME[0] || grid.frame[1] < LEAST_FRAME[1] {
                    return None;
                }
            }
        }
        Some(figure)
    }

    /// The same with its grids one under another, each with as many columns as this many pixels hold.
    fn in_a_column(&self, width: f64) -> Option<Self> {
        let alone = |grid: &Grid| {
            let most = if grid.shares_x { grid.columns } else { grid.columns.max(2).min(grid.panels.len()) };
            let with_columns =
                |columns: usize| Self::new("", vec![Grid { columns, ..grid.clone() }]).fitted(width, None);
            (most.div_ceil(2)..=most).rev().find_map(with_columns)?.grids.pop()
        };
        let grids = self.grids.iter().map(alone).collect::<Option<_>>()?;
        Some(Self { grids, is_column: true, ..self.clone() })
    }

    /// Returns the height of the page.
    fn draw_legend(&self, canvas: &mut Canvas, page: f64, top: f64) -> f64 {
        let rows: Vec<Vec<Key>> = self.legend.iter().flat_map(|keys| wrap(keys, page - 24.0)).collect();
        for (row, keys) in rows.iter().enumerate() {
            let mut x = (page - row_width(keys)) / 2.0;
            let y = top + (row as f64 + 0.6) * LEGEND_ROW;
            for key @ (swatch, label) in keys {
                canvas.group("key", "", |canvas| {
                    swatch.draw(canvas, [x, y]);
                    canvas.text([x + swatch.width(), y], label, LEGEND_SIZE, Anchor::Start);
                });
                x += key_width(key) + KEY_GAP;
            }
        }
        top + rows.len() as f64 * LEGEND_ROW + 6.0
    }
}

fn key_width((swatch, label): &Key) -> f64 {
    swatch.width() + label.width(LEGEND_SIZE)
}

fn row_width(keys: &[Key]) -> f64 {
    keys.iter().map(|key| key_width(key) + KEY_GAP).sum::<f64>() - KEY_GAP
}

/// As few rows as fit in `room`, with about as many keys in each.
fn wrap(keys: &[Key], room: f64) -> Vec<Vec<Key>> {
    let lines = |(swatch, label): &Key| {
        let swatches = [*swatch].into_iter().chain(std::iter::repeat(Swatch::Blank));
        swatches.zip(label.wrapped(LEGEND_SIZE, room - swatch.width()))
    };
    let keys: Vec<Key> = keys.iter().flat_map(lines).collect();
    let mut counts = (1..=keys.len()).map(|rows| keys.len().div_ceil(rows));
    let count = counts.find(|count| keys.chunks(*count).all(|row| row_width(row) <= room)).unwrap_or(1);
    keys.chunks(count).map(<[Key]>::to_vec).collect()
}
