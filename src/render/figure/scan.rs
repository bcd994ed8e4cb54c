//! A scan: curves or an orbit diagram along one parameter, and heat maps over two.

use super::axis::Axis;
use super::heat::{ColourBar, MISSING};
use super::layout::{Figure, Grid, Swatch};
use super::marginals::TWO_ERRORS;
use super::mark::{Mark, error_bar, points};
use super::panel::Panel;
use super::style::{Colour, Stroke};
use super::text::Label;
use crate::analysis::{Scan, ScanAxis, Statistic};
use crate::base::extremes;
use crate::distribution::sampling::share_error;
use crate::model::Model;

/// The name of what varies, with `(0)` after that of a species.
pub(super) fn varied_label(model: &Model, name: &str) -> Label {
    let is_start = model
        .lookup(name)
        .is_some_and(|meaning| meaning.as_symbol().is_some_and(|symbol| model.symbols().contains(symbol)));
    Label::typed(model, name) + if is_start { "(0)" } else { "" }
}

fn exponent_label() -> Label {
    Label::italic("λ") + Label::plain("max").lowered()
}

/// The borders of the cells around the values of an axis.
fn edges(axis: &ScanAxis) -> Vec<f64> {
    let places: Vec<f64> = axis.values.iter().map(|value| if axis.logarithmic { value.ln() } else { *value }).collect();
    let beyond = |end: usize, next: usize| places[end] + (places[end] - places[next]) / 2.0;
    let between = places.windows(2).map(|pair| pair[0].midpoint(pair[1]));
    let edges = [beyond(0, 1)].into_iter().chain(between).chain([beyond(places.len() - 1, places.len() - 2)]);
    edges.map(|edge| if axis.logarithmic { edge.exp() } else { edge }).collect()
}

struct ScanPicture<'a> {
    model: &'a Model,
    scan: &'a Scan,
    log: bool,
}

impl ScanPicture<'_> {
    fn axis(&self, index: usize, values: &[f64]) -> Axis {
        let (axis, ends) = (&self.scan.axes[index], [values[0], values[values.len() - 1]]);
        Axis::new(varied_label(self.model, &axis.name)).log(axis.logarithmic).over(ends[0], ends[1]).tight()
    }

    fn values(&self, statistic: Statistic, column: usize) -> &[f64] {
        self.scan.statistic(statistic).map_or(&[], |by_name| &by_name[column])
    }

    fn name(&self, column: usize) -> Label {
        Label::typed(self.model, &self.scan.names[column])
    }

    fn label(&self, statistic: Statistic, column: usize) -> Label {
        let words = ["final ", "least ", "greatest ", "average ", "mean final ", "s.d. of final ", "share extinct, "];
        Label::plain(words[statistic as usize]) + self.name(column)
    }

    /// The statistic that is asked for, or else the usual one and, where paths die out, the share that do.
    fn shown(&self, asked: Option<Statistic>, column: usize) -> Vec<Statistic> {
        let dies = self.values(Statistic::Extinct, column).iter().any(|share| *share > 0.0);
        let usual = if self.scan.statistic(Statistic::Mean).is_some() { Statistic::Mean } else { Statistic::Average };
        [asked.unwrap_or(usual)].into_iter().chain((asked.is_none() && dies).then_some(Statistic::Extinct)).collect()
    }

    /// The edges of the band around a statistic, and the legend of the line and of the band.
    fn band(&self, statistic: Statistic, column: usize) -> Option<([Vec<f64>; 2], [&'static str; 2])> {
        let values = |statistic| self.values(statistic, column).to_vec();
        let is_population = self.model.species.get(column).is_some_and(|species| !species.continuous);
        let floor = |value: f64| if is_population && value < 0.0 { 0.0 } else { value };
        match statistic {
            Statistic::Average => {
                Some(([Statistic::Min, Statistic::Max].map(values), ["time average", "least to greatest"]))
            }
            Statistic::Mean => {
                let moments = values(Statistic::Mean).into_iter().zip(values(Statistic::Sd));
                let (low, high) = moments.map(|(mean, sd)| (floor(mean - sd), mean + sd)).unzip();
                Some(([low, high], ["mean at the end", "± 1 s.d."]))
            }
            _ => None,
        }
    }

    /// Two standard errors on each side of a statistic that is sampled, if the scan gives those.
    fn error_bars(&self, statistic: Statistic, column: usize) -> Option<impl Iterator<Item = [f64; 3]>> {
        let (paths, values) = (self.scan.paths, self.values(statistic, column));
        let error = move |(value, sd): (&f64, &f64)| match statistic {
            Statistic::Extinct => 2.0 * share_error(*value, paths),
            _ => 2.0 * sd / (paths as f64).sqrt(),
        };
        let errors = values.iter().zip(self.values(Statistic::Sd, column)).map(error);
        let bars =
            self.scan.axes[0].values.iter().zip(values).zip(errors).map(|((x, y), error)| [*x, y - error, y + error]);
        (paths > 1 && matches!(statistic, Statistic::Final | Statistic::Mean | Statistic::Extinct)).then_some(bars)
    }

    fn curves(&self, columns: &[usize], asked: Option<Statistic>, description: &str) -> Figure {
        let (along, colour) = (&self.scan.axes[0].values, Colour::series(0));
        let panel = |axis: Axis| Panel::new(self.axis(0, along), axis);
        let (mut panels, mut keys) = (Vec::new(), Vec::new());
        if let Some((column, heights)) = &self.scan.peaks {
            let dots =
                along.iter().zip(heights).flat_map(|(value, heights)| heights.iter().map(|height| [*value, *height]));
            let (low, high) =
                extremes(heights.iter().flatten().copied().filter(|x| x.is_finite() && (!self.log || *x > 0.0)))
                    .unwrap_or_default();
            let mut diagram =
                panel(Axis::new(Label::plain("maxima of ") + self.name(*column)).log(self.log).over(low, high));
            diagram.add(Mark::dots(dots.collect(), Colour::INK).named("peaks", &self.scan.names[*column]));
            panels.push(diagram);
        }
        for &column in columns {
            for statistic in self.shown(asked, column) {
                let (name, values) = (&self.scan.names[column], self.values(statistic, column));
                let band = if asked.is_none() { self.band(statistic, column) } else { None };
                let axis = Axis::new(if band.is_some() { self.name(column) } else { self.label(statistic, column) });
                let mut curve =
                    panel(if statistic == Statistic::Extinct { axis.over(0.0, 1.0) } else { axis.log(self.log) });
                if let Some(([low, high], [line, band])) = band {
                    curve.add(Mark::band(along, &low, &high, colour).named("band", name));
                    keys.extend([(Swatch::Line(Stroke::solid(colour)), line), (Swatch::Band(colour), band)]);
                }
                let stroke = Stroke::solid(if statistic == Statistic::Extinct { Colour::series(1) } else { colour });
                curve.add(Mark::line(points(along, values), stroke).named(statistic.name(), name));
                if let Some(bars) = self.error_bars(statistic, column) {
                    curve.add(Mark::error_bars(bars, Colour::INK));
                    keys.push((Swatch::ErrorBar(error_bar(Colour::INK)), TWO_ERRORS));
                }
                panels.push(if asked.is_none() && statistic == Statistic::Extinct { curve.aside() } else { curve });
            }
        }
        if let Some(exponents) = &self.scan.lyapunov {
            let mut curve = panel(Axis::new(exponent_label()));
            let zero = along.iter().map(|value| [*value, 0.0]).collect();
            curve.add(Mark::line(zero, Stroke::solid(Colour::GREY).width(0.6)).named("zero", ""));
            curve.add(Mark::line(points(along, exponents), Stroke::solid(colour).width(1.0)).named("lyapunov", ""));
            panels.push(curve);
        }
        Figure::stack(description, panels).with_keys(keys)
    }

    fn maps(&self, columns: &[usize], asked: Option<Statistic>, description: &str) -> Figure {
        let [across, up] = [0, 1].map(|axis| edges(&self.scan.axes[axis]));
        let mut has_gaps = false;
        let mut map = |bar: ColourBar, name: &str, values: &[f64]| {
            let mut panel = Panel::new(self.axis(0, &across), self.axis(1, &up));
            let rows: Vec<Vec<f64>> = values.chunks(up.len() - 1).map(<[f64]>::to_vec).collect();
            has_gaps |= values.iter().any(|value| value.is_nan());
            panel.add_heat_map(bar, name, [&across, &up], &rows);
            panel
        };
        let mut panels = Vec::new();
        for &column in columns {
            for statistic in self.shown(asked, column) {
                let (values, log) = (self.values(statistic, column), self.log && statistic != Statistic::Extinct);
                let bar = ColourBar::spanning(self.label(statistic, column), values, log, false);
                panels.push(map(bar, &self.scan.names[column], values));
            }
        }
        if let Some(values) = &self.scan.lyapunov {
            panels.push(map(ColourBar::spanning(exponent_label(), values, false, true), "lyapunov", values));
        }
        let (columns, frame) = match panels.len() {
            1 => (1, [400.0, 360.0]),
            2 | 4 => (2, [260.0, 240.0]),
            _ => (3, [200.0, 190.0]),
        };
        let mut figure = Figure::new(description, vec![Grid { panels, columns, frame, shares_x: false }]);
        if has_gaps {
            figure.key(Swatch::Line(Stroke::solid(MISSING).width(10.0)), "the run failed");
        }
        figure
    }
}

/// `columns` are shown by `statistic`, beside the peaks and the exponent.
pub(crate) fn scan_figure(
    model: &Model,
    scan: &Scan,
    columns: &[usize],
    statistic: Option<Statistic>,
    log: bool,
) -> Figure {
    let names: Vec<&str> = scan.axes.iter().map(|axis| axis.name.as_str()).collect();
    let (picture, description) =
        (ScanPicture { model, scan, log }, format!("Scan of {} over {}", model.name, names.join(" and ")));
    if names.len() == 1 {
        picture.curves(columns, statistic, &description)
    } else {
        picture.maps(columns, statistic, &description)
    }
}
