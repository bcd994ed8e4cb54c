//! Results to pictures.
//!
//! A [`Figure`] is a grid of [`Panel`]s, each with two axes and its [`Mark`]s in the
//! units of the data. It is drawn once, as SVG with the font's outlines in it, and
//! PNG, PDF and GIF are made from that. Its `scene` is the same as data. Each kind of picture has a file that builds one.

mod animation;
mod attractor;
mod axis;
mod bifurcation;
mod canvas;
mod captions;
mod comparison;
mod curves;
mod family;
mod fit;
mod geometry;
mod heat;
mod law;
mod layout;
mod marginals;
mod mark;
mod names;
mod network;
mod panel;
mod pdf;
mod portrait;
mod raster;
mod scan;
mod scene;
mod sensitivity;
mod series;
mod size;
mod space;
mod style;
mod survival;
mod text;

pub(crate) use animation::animation;
pub(crate) use attractor::attractor_figure;
pub(crate) use axis::Axis;
pub(crate) use bifurcation::bifurcation_diagram;
pub use captions::{AxisRange, Captions};
pub(crate) use comparison::comparison_figure;
pub(crate) use curves::curves_figure;
pub(crate) use fit::{MOST_FITTED, fit_figure};
pub(crate) use law::LawPicture;
pub(crate) use layout::{Figure, Swatch};
pub(crate) use mark::{Mark, points};
pub(crate) use network::network_svg;
pub(crate) use panel::Panel;
pub(crate) use portrait::portrait;
pub(crate) use raster::Format;
pub(crate) use scan::scan_figure;
pub(crate) use sensitivity::sensitivity_figure;
pub(crate) use series::{Arrangement, MOST_PANELS, Series, TimeCourse};
pub use size::Size;
pub(crate) use style::{Colour, Marker, Stroke};
pub(crate) use survival::survival_figure;
pub(crate) use text::Label;
