//! A figure as JSON in the units of its data, for another plotting library to draw.

use serde_json::{Value, json};

use super::axis::{Axis, Scale};
use super::canvas::{Anchor, BAND_OPACITY};
use super::geometry::Point;
use super::heat::ColourBar;
use super::layout::{Figure, Grid, Swatch};
use super::mark::{Mark, Shape};
use super::panel::Panel;
use super::style::{Colour, Marker, Stroke};
use super::text::{Label, Level};

/// Runs of text, each with its slant and its level.
fn label(label: &Label) -> Value {
    let runs = label.letters().chunk_by(|a, b| a.italic == b.italic && a.level == b.level).map(|run| {
        let level = match run[0].level {
            Level::Below => "below",
            Level::Above => "above",
            Level::Base | Level::OverCapital => "base",
        };
        json!({"text": String::from_iter(run.iter().map(|letter| letter.character)), "italic": run[0].italic, "level": level})
    });
    runs.collect()
}

/// A row of x and a row of y.
fn rows<'a>(points: impl IntoIterator<Item = &'a Point>) -> Value {
    let (x, y): (Vec<f64>, Vec<f64>) = points.into_iter().map(|[x, y]| (x, y)).unzip();
    json!([x, y])
}

fn stroke(Stroke { colour, width, opacity, dashes }: Stroke) -> Value {
    let dashes = dashes.into_iter().flat_map(str::split_whitespace).filter_map(|length| length.parse::<f64>().ok());
    json!({"colour": colour.to_string(), "width": width, "opacity": opacity, "dashes": Value::from_iter(dashes)})
}

fn marker(marker: Marker, colour: Colour) -> Value {
    json!({"kind": "marker", "marker": format!("{marker:?}"), "colour": colour.to_string()})
}

fn area(colour: Colour, opacity: f64) -> Value {
    json!({"kind": "area", "colour": colour.to_string(), "opacity": opacity})
}

fn with(mut object: Value, key: &str, value: Value) -> Value {
    object[key] = value;
    object
}

fn mark(mark: &Mark) -> Value {
    let shape = match &mark.shape {
        Shape::Line { points, stroke: line, has_arrow } => {
            json!({"kind": "line", "points": rows(points), "stroke": stroke(*line), "arrow": has_arrow})
        }
        Shape::Band { low, high, colour } => {
            with(with(area(*colour, BAND_OPACITY), "points", rows(high)), "low", rows(low))
        }
        Shape::Area { outline, colour } => with(area(*colour, 1.0), "points", rows(outline)),
        Shape::Cells(by_colour) => {
            let colours = by_colour.iter().flat_map(|(colour, cells)| cells.iter().map(|_| colour.to_string()));
            let corners = rows(by_colour.iter().flat_map(|(_, cells)| cells.as_flattened()));
            json!({"kind": "cells", "colours": Value::from_iter(colours), "points": corners})
        }
        Shape::Dots { points, colour } => json!({"kind": "dots", "points": rows(points), "colour": colour.to_string()}),
        Shape::Marker { at, marker: shape, colour } => with(marker(*shape, *colour), "points", rows([at])),
        Shape::Field { arrows, colour } => json!({
            "kind": "field",
            "points": rows(arrows.iter().map(|(at, _)| at)),
            "vectors": rows(arrows.iter().map(|(_, vector)| vector)),
            "colour": colour.to_string(),
        }),
        Shape::Text { at, shift, label: text, anchor, .. } => {
            let side = match anchor {
                Anchor::Start => "left",
                Anchor::End => "right",
                Anchor::Middle | Anchor::Upright => "center",
            };
            json!({"kind": "text", "points": rows([at]), "shift": shift, "label": label(text), "anchor": side})
        }
        Shape::Caption { at, label: text } => {
            json!({"kind": "text", "points": rows([at]), "shift": [0.0, 0.0], "label": label(text), "anchor": "center"})
        }
        Shape::Note { at, label: text } => {
            json!({"kind": "text", "points": rows([at]), "shift": [7.0, -10.0], "label": label(text), "anchor": "left"})
        }
    };
    with(shape, "name", mark.name.as_str().into())
}

fn scale(title: &Label, scale: Scale) -> Value {
    json!({"label": label(title), "log": scale.is_log, "whole": scale.is_whole, "limits": [scale.value(0.0), scale.value(1.0)]})
}

fn colour_bar(bar: &ColourBar) -> Value {
    let colours = bar.colours.iter().map(ToString::to_string).collect();
    with(with(scale(&bar.label, bar.scale), "colours", colours), "exceeded", bar.is_exceeded.into())
}

fn panel(panel: &Panel, across: Option<&[f64]>) -> Value {
    let axis = |axis: &Axis, values: &[f64]| scale(&axis.label, axis.scale(values));
    json!({
        "x": axis(&panel.x, across.unwrap_or(&panel.extent(0))),
        "y": axis(&panel.y, &panel.extent(1)),
        "framed": panel.is_framed,
        "colour_bar": panel.colour_bar.as_ref().map(colour_bar),
        "marks": Value::from_iter(panel.marks.iter().map(mark)),
    })
}

fn grid(grid: &Grid) -> Value {
    let across = grid.shared_extent();
    let panels = Value::from_iter(grid.panels.iter().map(|own| panel(own, across.as_deref())));
    json!({"columns": grid.columns, "frame": grid.frame, "shares_x": grid.shares_x, "panels": panels})
}

fn key((swatch, text): &(Swatch, Label)) -> Value {
    let sample = match *swatch {
        Swatch::Line(line) => json!({"kind": "line", "stroke": stroke(line)}),
        Swatch::Band(colour) | Swatch::Bar(Stroke { colour, .. }) => area(colour, BAND_OPACITY),
        Swatch::Bands(colour, layers) => area(colour, 1.0 - (1.0 - BAND_OPACITY).powi(layers as i32)),
        Swatch::Marker(shape, colour) => marker(shape, colour),
        Swatch::ErrorBar(line) => json!({"kind": "marker", "marker": "ErrorBar", "colour": line.colour.to_string()}),
        Swatch::Area(colour) => area(colour, 1.0),
        Swatch::Blank => area(Colour::WHITE, 0.0),
    };
    with(sample, "label", label(text))
}

impl Figure {
    /// Its `grids` of panels from left to right, and its `legend`. Widths and shifts are in pixels.
    pub fn scene(&self) -> Value {
        json!({
            "title": label(&self.title),
            "grids": Value::from_iter(self.grids.iter().map(grid)),
            "legend": Value::from_iter(self.legend.iter().flatten().map(key)),
        })
    }
}
