//! How wide a formula is in Computer Modern, in em. Each figure errs on the wide side.

use super::signs::Class;
use super::tree::Size;
use super::{Math, Sign};

/// Script sizes are 0.7 and 0.5 of the text size, but their letters are drawn wider.
const SCRIPT: f32 = 0.82;

fn italic(letter: char) -> f32 {
    match letter {
        'i' | 'l' | 't' | 'ι' => 0.37,
        'a' | 'b' | 'c' | 'd' | 'e' | 'g' | 'j' | 'o' | 'p' | 'q' | 'r' | 's' | 'v' | 'y' | 'z' | 'ε' => 0.53,
        'm' => 0.88,
        'w' => 0.75,
        'M' | 'W' => 1.09,
        'a'..='z' => 0.6,
        'α'..='ω' => 0.69,
        'A'..='Z' | 'Α'..='Ω' => 0.92,
        other => upright(other),
    }
}

pub(super) fn upright(letter: char) -> f32 {
    match letter {
        'i' | 'j' | 'l' | 'f' | 'r' | 's' | 't' | ' ' | '.' | ',' => 0.4,
        '0'..='9' => 0.5,
        'm' | 'w' => 0.84,
        'M' | 'W' => 1.03,
        'a'..='z' => 0.56,
        _ if letter.is_ascii() || super::signs::greek_command(letter).is_some() => 0.84,
        _ => super::escape::non_ascii_width(letter),
    }
}

impl Math {
    pub fn width(&self) -> f32 {
        let small = |part: &Option<Box<Math>>| part.as_ref().map_or(0.0, |part| SCRIPT * part.width());
        let widest = |parts: &mut dyn Iterator<Item = &Math>| parts.map(Math::width).fold(0.0, f32::max);
        match self {
            Self::Row(parts) => {
                // A minus at the start, or after a relation, has no room around it.
                let is_leading = |at: usize| at == 0 || parts[at - 1].class() == Some(Class::Relation);
                let of = |(at, part): (usize, &Math)| match part {
                    Self::Sign(sign) if sign.tex == Sign::MINUS.tex && is_leading(at) => sign.width,
                    _ => part.width(),
                };
                parts.iter().enumerate().map(of).sum()
            }
            Self::Letter(letter) => italic(*letter),
            Self::Word(text) | Self::Number(text) | Self::Text(text) => text.chars().map(upright).sum(),
            Self::Function(name) => name.chars().map(upright).sum::<f32>() + 0.34,
            Self::Sign(sign) => {
                sign.width
                    + match sign.class {
                        Class::Binary => 0.45,
                        Class::Relation => 0.56,
                        Class::Punctuation => 0.17,
                        Class::Ordinary | Class::Space => 0.0,
                    }
            }
            Self::Script(base, index, exponent) if self.is_sum() => {
                base.width().max(small(index)).max(small(exponent)) + 0.34
            }
            Self::Stack(lines) => widest(&mut lines.iter()),
            Self::Script(base, index, exponent) => base.width() + small(index).max(small(exponent)) + 0.05,
            Self::Arrow(over, under) => (SCRIPT * over.width()).max(small(under)).max(0.5) + 1.4,
            Self::Fraction(numerator, denominator) => numerator.width().max(denominator.width()) + 0.24,
            Self::Root(inner) => inner.width() + 1.06,
            Self::Fenced(_, inner) => {
                inner.width()
                    + match inner.fence_size() {
                        Size::Little => 0.95,
                        Size::OfRoot => 1.3,
                        Size::OfFraction => 2.1,
                    }
            }
            Self::Delimiter(_, _, Size::Little) => 0.5,
            Self::Delimiter(..) => 0.8,
            Self::Matrix(rows) => {
                let columns = rows.first().map_or(0, Vec::len);
                (0..columns).map(|column| widest(&mut rows.iter().map(|row| &row[column])) + 1.0).sum::<f32>() + 2.1
            }
            Self::Cases(cases, otherwise) => {
                let values = widest(&mut cases.iter().map(|(value, _)| value).chain([&**otherwise]));
                values + (widest(&mut cases.iter().map(|(_, condition)| condition)) + 1.0).max(4.2) + 2.4
            }
            Self::Styled(_, inner) => 1.2 * inner.width(),
            Self::Name(named) => named.width,
        }
    }
}
