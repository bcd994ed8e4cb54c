//! Results to pictures.
//!
//! A [`Figure`] is a grid of [`Panel`]s, each with two axes and its [`Mark`]s in the
//! units of the data. It is drawn once, as SVG with the font's outlines in it, and
//! PNG and GIF are made from that. Each kind of picture has a file that builds one.

mod animation;
mod axis;
mod bifurcation;
mod canvas;
mod comparison;
mod geometry;
mod heat;
mod law;
mod layout;
mod marginals;
mod mark;
mod names;
mod network;
mod panel;
mod portrait;
mod raster;
mod series;
mod space;
mod style;
mod survival;
mod text;

pub(crate) use animation::animation;
pub(crate) use axis::Axis;
pub(crate) use bifurcation::bifurcation_diagram;
pub(crate) use comparison::comparison_figure;
pub(crate) use law::LawPicture;
pub(crate) use layout::{Figure, Swatch};
pub(crate) use mark::{Mark, points};
pub(crate) use network::network_svg;
pub(crate) use panel::Panel;
pub(crate) use portrait::portrait;
pub(crate) use raster::Format;
pub(crate) use series::{Arrangement, Series, TimeCourse};
pub(crate) use style::{Colour, Marker, Stroke};
pub(crate) use survival::survival_figure;
pub(crate) use text::Label;
