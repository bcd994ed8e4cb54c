//! Mathematics for print: one tree, written as TeX or as MathML.
//!
//! A [`Typesetter`] turns a model's expressions into [`Math`]. A [`Display`]
//! breaks equations into lines that fit a page, and [`Section`]s of displays and
//! prose make TeX fragments or a whole document.

mod breaking;
mod display;
mod document;
mod escape;
mod factoring;
mod mathml;
mod names;
mod signs;
mod tex;
mod tree;
mod typeset;
mod user_tex;
mod width;

use display::Display;
pub(crate) use display::LINE;
pub(crate) use document::{Block, Section, assemble, with_labels};
pub use names::Case;
pub(crate) use signs::{ACCENTS, Sign};
pub(crate) use tree::{Fence, Math};
pub(crate) use typeset::Typesetter;
