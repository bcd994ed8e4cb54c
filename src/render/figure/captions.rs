//! The title, the axis titles and the ranges that the user gives a figure.

use std::str::FromStr;

use super::axis::Axis;
use super::layout::Figure;
use super::text::Label;
use crate::error::{Error, Result};

/// The two ends of an axis, rising. It is read from text such as `0..10`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct AxisRange(f64, f64);

// Neither end is NaN.
impl Eq for AxisRange {}

impl FromStr for AxisRange {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let end = |text: &str| text.trim().parse().ok().filter(|end: &f64| end.is_finite());
        let ends =
            text.split_once("..").filter(|_| !text.contains("...")).and_then(|(low, high)| end(low).zip(end(high)));
        let range = ends.filter(|(low, high)| low < high).map(|(low, high)| Self(low, high));
        range.ok_or("write two numbers with the lower first, as in 0..10")
    }
}

/// What the user puts in place of a figure's own words and ranges.
#[derive(Clone, Debug, Default, PartialEq, Eq, clap::Args)]
#[command(about = None, long_about = None)]
#[non_exhaustive]
pub struct Captions {
    /// A title above the picture
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true, help_heading = "Picture")]
    pub title: Option<String>,
    /// The title of the horizontal axis
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true, help_heading = "Picture")]
    pub x_label: Option<String>,
    /// The title of the vertical axis: one for all the panels, or one for each (repeatable)
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true, help_heading = "Picture")]
    pub y_label: Vec<String>,
    /// The ends of the horizontal axis
    #[arg(long, value_name = "FROM..TO", allow_hyphen_values = true, help_heading = "Picture")]
    pub x_range: Option<AxisRange>,
    /// The ends of the vertical axis: one range for all the panels, or one for each (repeatable)
    #[arg(long, value_name = "FROM..TO", allow_hyphen_values = true, help_heading = "Picture")]
    pub y_range: Vec<AxisRange>,
}

fn set_range(axis: &mut Axis, AxisRange(low, high): AxisRange, flag: &str) -> Result<()> {
    if axis.is_log && low <= 0.0 {
        return Err(Error::usage(format!("`{flag}` starts at {low}, and its axis is logarithmic"), "start it above 0"));
    }
    *axis = axis.clone().chosen(low, high);
    Ok(())
}

impl Figure {
    /// They go to the panels of the subject, and not to those beside it, such as the profiles of a fit.
    pub fn with_captions(mut self, captions: &Captions) -> Result<Self> {
        let Captions { title, x_label, y_label, x_range, y_range } = captions;
        self.title = title.as_deref().map(Label::plain).unwrap_or_default();
        let Some(grid) = self.grids.first_mut() else { return Ok(self) };
        let count = grid.panels.iter().filter(|panel| panel.is_subject()).count();
        for (flag, given) in [("--y-label", y_label.len()), ("--y-range", y_range.len())] {
            if given > 1 && given != count {
                let message = format!("`{flag}` is given {given} times, and the picture has {count} such panels");
                return Err(Error::usage(message, "give it once, or once for each"));
            }
        }
        for panel in grid.panels.iter_mut().filter(|panel| grid.shares_x || panel.is_subject()) {
            x_label.iter().for_each(|label| panel.x.label = label.as_str().into());
            x_range.map_or(Ok(()), |range| set_range(&mut panel.x, range, "--x-range"))?;
        }
        for (at, panel) in grid.panels.iter_mut().filter(|panel| panel.is_subject()).enumerate() {
            panel.y.label = match &y_label[..] {
                [] => panel.y.label.clone(),
                // The axis is all that tells the panels apart.
                [only] if count > 1 => Label::plain(only) + ", " + panel.y.label.clone(),
                each => each[at].as_str().into(),
            };
            y_range.get(at).or(y_range.first()).map_or(Ok(()), |range| set_range(&mut panel.y, *range, "--y-range"))?;
        }
        Ok(self)
    }
}
