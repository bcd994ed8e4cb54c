//! What a panel holds, in the units of the data, and how each kind is drawn.

use super::axis::Scale;
use super::canvas::{Anchor, BAND_OPACITY, Canvas, arrowhead};
use super::geometry::{Point, Rectangle, along, distance, heading, length, moved, thin};
use super::style::{Colour, Marker, Stroke};
use super::text::Label;

/// The size of tick labels and notes.
pub(super) const SMALL: f64 = 12.0;
const DOT: f64 = 0.55;
const FIELD_ARROW: f64 = 12.0;
const LINE_ARROWHEAD: f64 = 9.0;

#[derive(Clone, Debug)]
pub(super) enum Shape {
    Line { points: Vec<Point>, stroke: Stroke, has_arrow: bool },
    Band { low: Vec<Point>, high: Vec<Point>, colour: Colour },
    Area { outline: Vec<Point>, colour: Colour },
    Cells(Vec<(Colour, Vec<[Point; 2]>)>),
    Dots { points: Vec<Point>, colour: Colour },
    Marker { at: Point, marker: Marker, colour: Colour },
    Field { arrows: Vec<(Point, Point)>, colour: Colour },
    Text { at: Point, shift: Point, label: Label, size: f64, anchor: Anchor },
    Note { at: Point, label: Label },
    Caption { at: Point, label: Label },
}

/// One thing in a panel.
#[derive(Clone, Debug)]
pub(crate) struct Mark {
    pub(super) shape: Shape,
    class: &'static str,
    pub(super) name: String,
    is_fitted: bool,
    /// The values of x, in increasing order, whose points are kept when a line is simplified.
    kept: Vec<f64>,
}

/// Pairs two columns.
pub(crate) fn points(x: &[f64], y: &[f64]) -> Vec<Point> {
    x.iter().zip(y).map(|(x, y)| [*x, *y]).collect()
}

pub(super) fn error_bar(colour: Colour) -> Stroke {
    Stroke::solid(colour.towards(Colour::INK, 0.5)).width(0.9)
}

impl Mark {
    fn new(class: &'static str, shape: Shape) -> Self {
        Self { shape, class, name: String::new(), is_fitted: true, kept: Vec::new() }
    }

    /// A NaN breaks the line.
    pub fn line(points: Vec<Point>, stroke: Stroke) -> Self {
        Self::new("line", Shape::Line { points, stroke, has_arrow: false })
    }

    pub(super) fn horizontal(y: f64, (from, to): (f64, f64), stroke: Stroke) -> Self {
        Self::line(vec![[from, y], [to, y]], stroke)
    }

    /// Each `y` is held until the next `x`. With one `x` more than there are `y`, the last is held too.
    pub fn steps(x: &[f64], y: &[f64], stroke: Stroke) -> Self {
        let corners = y.iter().enumerate().flat_map(|(at, y)| x.iter().skip(at).take(2).map(|x| [*x, *y]));
        Self::line(corners.collect(), stroke)
    }

    /// For each x, with the low and the high end: an upright line between those.
    pub(super) fn error_bars(bars: impl Iterator<Item = [f64; 3]>, colour: Colour) -> Self {
        let points = bars.flat_map(|[x, low, high]| [[x, low], [x, high], [f64::NAN; 2]]);
        Self::line(points.collect(), error_bar(colour)).named("error", "")
    }

    /// A line with an arrowhead that shows which way it runs.
    pub(super) fn directed(points: Vec<Point>, stroke: Stroke) -> Self {
        Self::new("line", Shape::Line { points, stroke, has_arrow: true })
    }

    pub(super) fn band(x: &[f64], low: &[f64], high: &[f64], colour: Colour) -> Self {
        Self::new("band", Shape::Band { low: points(x, low), high: points(x, high), colour })
    }

    pub(super) fn area(outline: Vec<Point>, colour: Colour) -> Self {
        Self::new("area", Shape::Area { outline, colour })
    }

    /// The rectangles of each colour, each by two opposite corners.
    pub(super) fn cells(by_colour: Vec<(Colour, Vec<[Point; 2]>)>) -> Self {
        Self::new("cells", Shape::Cells(by_colour))
    }

    /// A cloud of small points.
    pub(super) fn dots(points: Vec<Point>, colour: Colour) -> Self {
        Self::new("dots", Shape::Dots { points, colour })
    }

    pub fn marker(at: Point, marker: Marker, colour: Colour) -> Self {
        Self::new("marker", Shape::Marker { at, marker, colour })
    }

    /// Arrows of one length, each given by its place and a vector. On a log axis, that is in decades.
    pub(super) fn field(arrows: Vec<(Point, Point)>, colour: Colour) -> Self {
        Self::new("field", Shape::Field { arrows, colour })
    }

    /// Text that lies `shift` pixels from a point.
    pub(super) fn text(at: Point, shift: Point, label: Label, size: f64, anchor: Anchor) -> Self {
        Self::new("text", Shape::Text { at, shift, label, size, anchor })
    }

    /// Text near a point, wherever it covers least of what was added before it.
    pub(super) fn note(at: Point, label: Label) -> Self {
        Self::new("note", Shape::Note { at, label })
    }

    /// Text on a point, which later notes keep clear of.
    pub(super) fn caption(at: Point, label: Label) -> Self {
        Self::new("caption", Shape::Caption { at, label })
    }

    /// Its `class` and `data-name` in the SVG: what it is, and whose.
    pub fn named(self, class: &'static str, name: &str) -> Self {
        Self { class, name: name.to_owned(), ..self }
    }

    /// Has a line pass through its points at these `x`, however many others there are near them.
    pub(super) fn keeping(self, x: &[f64]) -> Self {
        Self { kept: x.to_vec(), ..self }
    }

    /// Leaves it out when the axes are fitted, so that it may be cut off.
    pub(super) fn unfitted(self) -> Self {
        Self { is_fitted: false, ..self }
    }

    /// The points that the axes must reach. A lower edge near zero would stretch a log axis without end.
    pub(super) fn extent(&self, is_log: bool) -> impl Iterator<Item = &Point> {
        let parts: [&[Point]; 2] = match &self.shape {
            _ if !self.is_fitted => [&[], &[]],
            Shape::Line { points, .. } | Shape::Dots { points, .. } => [points, &[]],
            Shape::Band { low, high, .. } => [high, if is_log { &[] } else { low }],
            Shape::Marker { at, .. } => [std::slice::from_ref(at), &[]],
            _ => [&[], &[]],
        };
        parts.into_iter().flatten()
    }
}

/// Draws the marks of a panel, in their order.
pub(super) fn draw_marks(canvas: &mut Canvas, frame: Rectangle, scales: [Scale; 2], marks: &[Mark]) {
    let mut plot = Plot { frame, scales, lines: Vec::new(), taken: Vec::new() };
    for mark in marks {
        plot.draw(canvas, mark);
    }
}

/// A panel on the page, with what has been drawn in it so far.
struct Plot {
    frame: Rectangle,
    scales: [Scale; 2],
    lines: Vec<Vec<Point>>,
    taken: Vec<Rectangle>,
}

impl Plot {
    fn pixel(&self, [x, y]: Point) -> Point {
        let Self { frame, scales, .. } = self;
        [frame.left + scales[0].place(x) * frame.width, frame.bottom() - scales[1].place(y) * frame.height]
    }

    fn pixels(&self, points: &[Point]) -> Vec<Point> {
        points.iter().map(|point| self.pixel(*point)).collect()
    }

    /// The frame, grown by a thousandth of a pixel so that rounding does not put a point on its edge outside.
    fn view(&self) -> Rectangle {
        self.frame.grown(1e-3)
    }

    fn draw(&mut self, canvas: &mut Canvas, mark: &Mark) {
        if matches!(mark.shape, Shape::Marker { at, .. } | Shape::Note { at, .. } | Shape::Caption { at, .. } if !self.view().contains(self.pixel(at)))
        {
            return;
        }
        canvas.group(mark.class, &mark.name, |canvas| match &mark.shape {
            Shape::Line { points, stroke, has_arrow } => self.line(canvas, points, &mark.kept, *stroke, *has_arrow),
            Shape::Band { low, high, colour } => {
                let outline: Vec<Point> = self.edge(high).into_iter().chain(self.edge(low).into_iter().rev()).collect();
                canvas.polygons(&[outline], *colour, BAND_OPACITY);
            }
            Shape::Area { outline, colour } => canvas.polygons(&[self.pixels(outline)], *colour, 1.0),
            Shape::Cells(by_colour) => {
                for (colour, cells) in by_colour {
                    let tiles = cells.iter().map(|corners| corners.map(|corner| self.within(self.pixel(corner))));
                    let tiles: Vec<_> = tiles.filter(|[a, b]| a[0] != b[0] && a[1] != b[1]).collect();
                    canvas.tiles(&tiles, *colour);
                }
            }
            Shape::Dots { points, colour } => self.dots(canvas, points, *colour),
            Shape::Marker { at, marker, colour } => {
                self.taken.push(Rectangle::around(self.pixel(*at), 10.0, 10.0));
                canvas.marker(self.pixel(*at), *marker, *colour);
            }
            Shape::Field { arrows, colour } => self.field(canvas, arrows, *colour),
            Shape::Text { at, shift, label, size, anchor } => {
                canvas.text(moved(self.pixel(*at), *shift, 1.0), label, *size, *anchor);
            }
            Shape::Caption { at, label } => {
                self.taken.push(Rectangle::around(self.pixel(*at), label.width(SMALL) + 4.0, SMALL + 3.0));
                canvas.text(self.pixel(*at), label, SMALL, Anchor::Middle);
            }
            Shape::Note { at, label } => self.note(canvas, self.pixel(*at), label),
        });
    }

    fn line(&mut self, canvas: &mut Canvas, points: &[Point], kept: &[f64], stroke: Stroke, has_arrow: bool) {
        let kept: Vec<f64> = kept.iter().map(|x| self.pixel([*x, 1.0])[0]).collect();
        let parts: Vec<Vec<Point>> =
            self.view().clip(&self.pixels(points)).iter().map(|part| thin(part, &kept)).collect();
        canvas.lines(&parts, stroke);
        // Early on the line, where trajectories have not yet run together.
        let first = parts.iter().find(|part| has_arrow && length(part) > 3.0 * LINE_ARROWHEAD);
        if let Some((middle, heading)) = first.and_then(|part| along(part, (0.4 * length(part)).min(60.0))) {
            let head = arrowhead(moved(middle, heading, LINE_ARROWHEAD / 2.0), heading, LINE_ARROWHEAD);
            canvas.polygons(&[head], stroke.colour, 1.0);
        }
        self.lines.extend(parts);
    }

    /// Points that print as one are drawn once.
    fn dots(&self, canvas: &mut Canvas, points: &[Point], colour: Colour) {
        let inside = points.iter().map(|point| self.pixel(*point)).filter(|pixel| self.view().contains(*pixel));
        let mut places: Vec<[i32; 2]> = inside.map(|pixel| pixel.map(|at| (at * 4.0).round() as i32)).collect();
        places.sort_unstable();
        places.dedup();
        let corners = [[-0.5, -0.5], [0.5, -0.5], [0.5, 0.5], [-0.5, 0.5]];
        let square = |place: [i32; 2]| corners.map(|corner| moved(place.map(|at| f64::from(at) / 4.0), corner, DOT));
        canvas.polygons(&Vec::from_iter(places.into_iter().map(square)), colour, 1.0);
    }

    /// One edge of a band, clamped to the frame.
    fn edge(&self, points: &[Point]) -> Vec<Point> {
        let pixels = self.pixels(points).into_iter().filter(|[x, y]| !(x + y).is_nan());
        thin(&pixels.map(|pixel| self.within(pixel)).collect::<Vec<_>>(), &[])
    }

    /// The nearest point of the frame.
    fn within(&self, [x, y]: Point) -> Point {
        [x.clamp(self.frame.left, self.frame.right()), y.clamp(self.frame.top, self.frame.bottom())]
    }

    fn field(&self, canvas: &mut Canvas, arrows: &[(Point, Point)], colour: Colour) {
        let (mut shafts, mut heads) = (Vec::new(), Vec::new());
        for (at, vector) in arrows {
            let [across, up] = [0, 1].map(|axis| vector[axis] / self.scales[axis].span());
            let (middle, way) =
                (self.pixel(*at), heading([0.0; 2], [across * self.frame.width, -up * self.frame.height]));
            if (way[0] + way[1]).is_finite() && self.view().contains(middle) {
                let tip = moved(middle, way, FIELD_ARROW / 2.0);
                shafts.push([moved(tip, way, -FIELD_ARROW), moved(tip, way, -3.0)]);
                heads.push(arrowhead(tip, way, 4.6));
            }
        }
        canvas.lines(&shafts, Stroke::solid(colour).width(0.8));
        canvas.polygons(&heads, colour, 1.0);
    }

    fn note(&mut self, canvas: &mut Canvas, at: Point, label: &Label) {
        const SIDES: [Point; 8] =
            [[0.0, -1.0], [1.0, -1.0], [-1.0, -1.0], [0.0, 1.0], [1.0, 1.0], [-1.0, 1.0], [1.0, 0.0], [-1.0, 0.0]];
        let (width, height) = (label.width(SMALL) + 4.0, SMALL + 3.0);
        let place = |gap: f64, [right, down]: Point| {
            let centre = [at[0] + right * (width / 2.0 + gap), at[1] + down * (height / 2.0 + gap)];
            Rectangle::around(centre, width, height)
        };
        let places = [6.0, 16.0, 30.0, 46.0, 64.0].into_iter().flat_map(|gap| SIDES.map(|side| place(gap, side)));
        let Some(area) = places.min_by_key(|area| self.clutter(at, *area)) else { return };
        let nearest = [at[0].clamp(area.left, area.right()), at[1].clamp(area.top, area.bottom())];
        if distance(at, nearest) > 12.0 {
            let leader = vec![moved(at, heading(at, nearest), 6.0), nearest];
            canvas.lines(&[&leader], Stroke::solid(Colour::GREY).width(0.6));
            self.lines.push(leader);
        }
        canvas.text(area.centre(), label, SMALL, Anchor::Middle);
        self.taken.push(area);
    }

    /// How badly text in `area`, with its leader from `at`, would clash with the frame, other text and lines.
    fn clutter(&self, at: Point, area: Rectangle) -> usize {
        let is_inside =
            self.frame.contains([area.left, area.top]) && self.frame.contains([area.right(), area.bottom()]);
        let crosses = |line: &&Vec<Point>| line.windows(2).any(|pair| area.crossing(pair[0], pair[1]).is_some());
        100 * usize::from(!is_inside)
            + 10 * self.taken.iter().filter(|other| area.overlaps(**other)).count()
            + 5 * self.taken.iter().filter(|other| other.crossing(at, area.centre()).is_some()).count()
            + self.lines.iter().filter(crosses).count()
    }
}
