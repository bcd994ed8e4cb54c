//! From values to places along an axis, and the ticks that a person would choose.

use super::text::Label;
use crate::base::extremes;

/// The room left beyond the data, as a share of the axis.
const MARGIN: f64 = 0.04;
/// Values closer than this, relative to their size, differ by rounding alone.
const RESOLUTION: f64 = 1e-10;
/// A place this far off the axis stands for any farther one.
const FAR: f64 = 1e6;
/// Values that are all smaller than this count as 0, since their ticks would be subnormal.
const TINY: f64 = 1e-300;
/// A tick that rounding puts this share of a step, or of the axis, past an end is still drawn.
const AT_END: f64 = 1e-6;

/// What an axis shows. Without a range it fits what is drawn.
#[derive(Clone, Debug)]
pub(crate) struct Axis {
    pub(super) label: Label,
    pub(super) is_log: bool,
    range: Option<(f64, f64)>,
    is_tight: bool,
    is_whole: bool,
    /// The user has given the range, so nothing outside it counts.
    is_chosen: bool,
}

impl Axis {
    pub fn new(label: impl Into<Label>) -> Self {
        Self { label: label.into(), is_log: false, range: None, is_tight: false, is_whole: false, is_chosen: false }
    }

    /// The time, from the first point to the last.
    pub fn time() -> Self {
        Self::new(Label::italic("t")).tight()
    }

    /// It stays linear if no value is positive.
    pub fn log(self, is_log: bool) -> Self {
        Self { is_log, ..self }
    }

    /// Fits these values, whatever is drawn.
    pub fn over(self, low: f64, high: f64) -> Self {
        Self { range: Some((low, high)), ..self }
    }

    pub(super) fn chosen(self, low: f64, high: f64) -> Self {
        Self { is_chosen: true, is_whole: self.is_whole && high - low >= 2.0, ..self.over(low, high).tight() }
    }

    pub(super) fn shows(&self, value: f64) -> bool {
        self.range.is_none_or(|(low, high)| !self.is_chosen || (low..=high).contains(&value))
    }

    /// Leaves no room beyond the data.
    pub fn tight(self) -> Self {
        Self { is_tight: true, ..self }
    }

    /// Has its ticks at whole numbers alone. The range must hold two.
    pub(super) fn whole(self, is_whole: bool) -> Self {
        Self { is_whole, ..self }
    }

    pub(super) fn scale(&self, values: &[f64]) -> Scale {
        let fixed = self.range.map(<[f64; 2]>::from);
        let values = fixed.as_ref().map_or(values, |ends| ends).iter().copied().filter(|value| value.is_finite());
        let margin = if self.is_tight { 0.0 } else { MARGIN };
        if let Some((low, high)) = extremes(values.clone().filter(|value| self.is_log && *value > 0.0).map(f64::log10))
        {
            let room = if high - low < RESOLUTION { 1.0 } else { margin * (high - low) };
            return Scale { low: low - room, high: high + room, is_log: true, is_whole: false };
        }
        let (mut low, mut high) = extremes(values).unwrap_or((0.0, 1.0));
        let size = low.abs().max(high.abs());
        if size < TINY {
            (low, high) = (0.0, 1.0);
        } else if high - low <= RESOLUTION * size {
            (low, high) = (low - 0.1 * size, (high + 0.1 * size).min(f64::MAX));
        } else if fixed.is_none() && !self.is_tight && low > 0.0 && low < 0.25 * high {
            low = 0.0;
        }
        let room = margin * high - margin * low;
        Scale {
            low: (low - room).max(f64::MIN),
            high: (high + room).min(f64::MAX),
            is_log: false,
            is_whole: self.is_whole,
        }
    }
}

/// An axis with its ends settled. On a log axis they are powers of ten.
#[derive(Clone, Copy, Debug)]
pub(super) struct Scale {
    low: f64,
    high: f64,
    pub is_log: bool,
    pub is_whole: bool,
}

pub(super) struct Tick {
    /// From 0 to 1 along the axis.
    pub place: f64,
    /// Empty for a minor tick.
    pub label: Label,
}

impl Scale {
    /// 0 at the low end and 1 at the high one. On a log axis, zero lies far below.
    pub fn place(self, value: f64) -> f64 {
        let value = match self.is_log {
            true if value <= 0.0 => return -FAR,
            true => value.log10(),
            false => value,
        };
        // Halved, so that the widest range does not overflow.
        ((value / 2.0 - self.low / 2.0) / (self.high / 2.0 - self.low / 2.0)).clamp(-FAR, FAR)
    }

    /// The value at a place.
    pub fn value(self, place: f64) -> f64 {
        let value = self.low + place * self.span();
        if self.is_log { 10_f64.powf(value) } else { value }
    }

    pub fn span(self) -> f64 {
        self.high - self.low
    }

    /// At most about `most` labelled ticks, and never fewer than two.
    pub fn ticks(self, most: usize) -> Vec<Tick> {
        let mut ticks = match self.is_log {
            true if self.span() > 1.0 => self.decades(most),
            true => self.even(10_f64.powf(self.low), 10_f64.powf(self.high).min(f64::MAX), most),
            false => self.even(self.low, self.high, most),
        };
        ticks.retain(|tick| is_on_axis(tick.place));
        ticks
    }

    /// Multiples of 1, 2 or 5 times a power of ten: the finest that are few enough.
    fn even(self, low: f64, high: f64, most: usize) -> Vec<Tick> {
        let finest = ((high / 2.0 - low / 2.0).log10().floor() as i32 - 1).max(if self.is_whole { 0 } else { -320 });
        let steps = (finest..finest + 3).flat_map(|exponent| [1, 2, 5].map(|digit| (digit, exponent)));
        let mut chosen = (Vec::new(), 0);
        for (digit, exponent) in steps {
            let step = decimal(digit, exponent);
            let multiples = (low / step - AT_END).ceil() as i64..=(high / step + AT_END).floor() as i64;
            let multiples: Vec<i64> = multiples.take(1000).map(|multiple| multiple * digit).collect();
            if multiples.len() < 2 || (2..=most).contains(&chosen.0.len()) {
                break;
            }
            chosen = (multiples, exponent);
        }
        let (multiples, exponent) = chosen;
        let digits = multiples.iter().map(|multiple| multiple.unsigned_abs().max(1).ilog10()).max().unwrap_or(0);
        let is_plain = (-3..=5).contains(&(digits as i32 + exponent));
        let tick = |multiple: i64| {
            let value = decimal(multiple, exponent);
            let decimals = (-exponent).max(0) as usize;
            let label = if is_plain { signed(&format!("{value:.decimals$}")) } else { scientific(value) };
            Tick { place: self.place(value), label }
        };
        multiples.into_iter().map(tick).collect()
    }

    fn decades(self, most: usize) -> Vec<Tick> {
        let span = self.span();
        let stride =
            [1, 2, 3, 5, 10, 20, 50, 100].into_iter().find(|stride| span / f64::from(*stride) <= most.max(4) as f64);
        let stride = stride.unwrap_or(200);
        let is_plain = self.low > -3.0 && self.high < 4.0;
        let mut ticks = Vec::new();
        for exponent in (self.low.floor() as i32..=self.high.ceil() as i32).filter(|e| span < 40.0 || e % stride == 0) {
            for digit in 1..=if span < 8.0 { 9 } else { 1 } {
                let value = decimal(digit, exponent);
                let label = match digit {
                    _ if exponent % stride != 0 || !(digit == 1 || (span < 2.1 && matches!(digit, 2 | 5))) => "".into(),
                    _ if is_plain => value.to_string().into(),
                    1 => power_of_ten(&exponent.to_string()),
                    _ => scientific(value),
                };
                ticks.push(Tick { place: self.place(value), label });
            }
        }
        ticks
    }
}

pub(super) fn is_on_axis(place: f64) -> bool {
    (-AT_END..=1.0 + AT_END).contains(&place)
}

/// The double nearest to digits × 10^exponent, which prints as just those digits.
fn decimal(digits: i64, exponent: i32) -> f64 {
    format!("{digits}e{exponent}").parse().unwrap_or(f64::NAN)
}

fn signed(number: &str) -> Label {
    number.replace('-', "−").into()
}

fn power_of_ten(exponent: &str) -> Label {
    Label::plain("10") + signed(exponent).raised()
}

fn scientific(value: f64) -> Label {
    match format!("{value:e}").split_once('e') {
        Some((digits, exponent)) if value != 0.0 => signed(digits) + "×" + power_of_ten(exponent),
        _ => "0".into(),
    }
}

impl Label {
    /// A number to at most `digits` significant digits.
    pub fn number(value: f64, digits: usize) -> Self {
        let rounded = crate::base::digits::rounded(value, digits);
        if (1e-3..1e6).contains(&rounded.abs()) { signed(&rounded.to_string()) } else { scientific(rounded) }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn labels(axis: Axis, values: &[f64]) -> String {
        let labels = axis.scale(values).ticks(6).into_iter().map(|tick| tick.label).filter(|label| !label.is_empty());
        Label::join(labels, " ").text()
    }

    #[test]
    fn ticks_are_round() {
        assert_eq!(labels(Axis::time(), &[0.0, 50.0]), "0 10 20 30 40 50");
        assert_eq!(labels(Axis::new(""), &[-0.3, 0.1]), "−0.3 −0.2 −0.1 0.0 0.1");
        assert_eq!(labels(Axis::new(""), &[0.0, 3e-9]), "0 1×10^−9 2×10^−9 3×10^−9");
        assert_eq!(labels(Axis::new("").log(true), &[0.0, 0.01, 10.0]), "0.01 0.1 1 10");
        assert_eq!(labels(Axis::new("").log(true), &[1e-8, 1.0]), "10^−8 10^−6 10^−4 10^−2 10^0");
    }

    proptest! {
        #![proptest_config(crate::render::figure::geometry::tests::seeded())]

        #[test]
        fn every_tick_reads_as_its_place(size in -290..308, a in -1.0..1.0_f64, gap in -14.0..3.0_f64, log: bool) {
            let values = [a, a + 10_f64.powf(gap)].map(|value| (value * 10_f64.powi(size)).min(f64::MAX));
            let scale = Axis::new("").log(log).scale(&values);
            prop_assert!(values.iter().all(|value| (log && *value <= 0.0) || is_on_axis(scale.place(*value))));
            let ticks: Vec<Tick> = scale.ticks(6).into_iter().filter(|tick| !tick.label.is_empty()).collect();
            prop_assert!((2..=8).contains(&ticks.len()), "{} ticks", ticks.len());
            for tick in ticks {
                let text = tick.label.text().replace('−', "-").replace("×10^", "e").replace("10^", "1e");
                prop_assert!((scale.place(text.parse().unwrap()) - tick.place).abs() < 1e-4);
            }
        }
    }
}
