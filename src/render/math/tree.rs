//! The tree of a formula as it is seen on the page.

use std::sync::Arc;

use super::Sign;
use super::signs::Class;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fence {
    Round,
    Square,
    Curly,
    Bars,
    Floor,
    Ceiling,
    Angle,
}

impl Fence {
    /// The opening and the closing mark, in TeX and in Unicode.
    pub(super) fn marks(self) -> [(&'static str, &'static str); 2] {
        match self {
            Self::Round => [("(", "("), (")", ")")],
            Self::Square => [("[", "["), ("]", "]")],
            Self::Curly => [(r"\{", "{"), (r"\}", "}")],
            Self::Bars => [(r"\lvert", "|"), (r"\rvert", "|")],
            Self::Floor => [(r"\lfloor", "⌊"), (r"\rfloor", "⌋")],
            Self::Ceiling => [(r"\lceil", "⌈"), (r"\rceil", "⌉")],
            Self::Angle => [(r"\langle", "⟨"), (r"\rangle", "⟩")],
        }
    }
}

/// How much taller than a line a fence is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Size {
    Little,
    OfRoot,
    OfFraction,
}

/// Every string in it is text, which the writers escape.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Math {
    Row(Vec<Math>),
    /// One letter in italics.
    Letter(char),
    /// An upright name.
    Word(String),
    /// The name of a function.
    Function(&'static str),
    Number(String),
    /// Words within a formula.
    Text(String),
    Sign(Sign),
    /// A base, its subscript and its superscript.
    Script(Box<Math>, Option<Box<Math>>, Option<Box<Math>>),
    /// An arrow, with what stands over it and perhaps under it.
    Arrow(Box<Math>, Option<Box<Math>>),
    Fraction(Box<Math>, Box<Math>),
    Root(Box<Math>),
    Fenced(Fence, Box<Math>),
    /// One mark of a fence whose content is broken across lines: whether it opens, and its size.
    Delimiter(Fence, bool, Size),
    /// Lines under a Σ.
    Stack(Vec<Math>),
    Matrix(Vec<Vec<Math>>),
    /// Values with their conditions, and the value otherwise.
    Cases(Vec<(Math, Math)>, Box<Math>),
    /// A face or an accent by its TeX command.
    Styled(&'static str, Box<Math>),
    /// A name, with its TeX and its width worked out once.
    Name(Arc<Named>),
}

#[derive(Debug, PartialEq)]
pub(crate) struct Named {
    pub math: Math,
    pub(super) tex: String,
    pub(super) width: f32,
}

impl From<Sign> for Math {
    fn from(sign: Sign) -> Self {
        Self::Sign(sign)
    }
}

impl Math {
    pub fn row(parts: impl IntoIterator<Item = Math>) -> Self {
        Self::row_of(&mut parts.into_iter())
    }

    fn row_of(parts: &mut dyn Iterator<Item = Math>) -> Self {
        let mut flat = Vec::with_capacity(parts.size_hint().0);
        for part in parts {
            match part {
                Self::Row(mut inner) => flat.append(&mut inner),
                other => flat.push(other),
            }
        }
        if flat.len() == 1 { flat.remove(0) } else { Self::Row(flat) }
    }

    pub fn empty() -> Self {
        Self::Row(Vec::new())
    }

    pub fn number(value: impl ToString) -> Self {
        Self::Number(value.to_string())
    }

    /// `above/below` on one line, as in an exponent.
    pub(super) fn ratio(above: impl ToString, below: impl ToString) -> Self {
        Self::row([Self::number(above), Sign::SLASH.into(), Self::number(below)])
    }

    pub fn text(text: &str) -> Self {
        Self::Text(text.to_owned())
    }

    /// `parts` with commas between them.
    pub fn list(parts: impl IntoIterator<Item = Math>) -> Self {
        Self::row(parts.into_iter().flat_map(|part| [Sign::COMMA.into(), part]).skip(1))
    }

    pub fn over(self, denominator: Math) -> Self {
        Self::Fraction(Box::new(self), Box::new(denominator))
    }

    pub fn fenced(self, fence: Fence) -> Self {
        Self::Fenced(fence, Box::new(self))
    }

    /// In round brackets, square ones or braces: the next after those that it has itself.
    pub fn bracketed(self) -> Self {
        self.fenced_from(&[Fence::Round, Fence::Square, Fence::Curly])
    }

    /// As what an operator acts on.
    pub fn operand(self) -> Self {
        self.fenced_from(&[Fence::Square, Fence::Curly])
    }

    fn fenced_from(self, fences: &[Fence]) -> Self {
        let has = |fence: &Fence| self.parts().iter().any(|part| matches!(part, Self::Fenced(own, _) if own == fence));
        let next = fences.iter().rposition(has).map_or(0, |outermost| outermost + 1);
        self.fenced(fences[next % fences.len()])
    }

    /// In brackets if it ends in a Σ, which would take in whatever follows.
    pub fn closed(self) -> Self {
        if self.parts().iter().any(Self::is_sum) { self.bracketed() } else { self }
    }

    /// The same as one part of a row, in which a line breaks only if it must.
    pub fn unbroken(self) -> Self {
        if matches!(self, Self::Row(_)) { Self::Row(vec![self]) } else { self }
    }

    /// A plain fraction with a slash, as over an arrow.
    pub fn on_one_line(self) -> Self {
        let is_product =
            |math: &Self| math.parts().iter().all(|part| !part.is_tall() && part.class() != Some(Class::Binary));
        match self {
            Self::Fraction(above, below) if is_product(&above) && below.parts().len() == 1 && !below.is_tall() => {
                Self::row([*above, Sign::SLASH.into(), *below])
            }
            other => other,
        }
    }

    pub fn parts(&self) -> &[Math] {
        if let Math::Row(parts) = self { parts } else { std::slice::from_ref(self) }
    }

    pub(super) fn class(&self) -> Option<Class> {
        if let Math::Sign(sign) = self { Some(sign.class) } else { None }
    }

    /// The letter that a name is built on, if it is one.
    pub fn stem(&self) -> Option<char> {
        match self {
            Self::Letter(letter) => Some(*letter),
            Self::Script(base, ..) => base.stem(),
            Self::Name(named) => named.math.stem(),
            _ => None,
        }
    }

    /// Whether it is a Σ with its limits.
    pub(super) fn is_sum(&self) -> bool {
        matches!(self, Self::Script(base, ..) if **base == Self::Sign(Sign::SUM))
    }

    /// Whether it acts on what follows: a Σ, a derivative or a function.
    pub(super) fn is_operator(&self) -> bool {
        match self {
            Self::Fraction(_, below) => below.parts().first() == Some(&Self::Sign(Sign::PARTIAL)),
            Self::Script(base, ..) => self.is_sum() || base.is_operator(),
            _ => matches!(self, Self::Function(_)),
        }
    }

    /// Whether a Σ stands in it at full size.
    pub(super) fn has_sum(&self) -> bool {
        match self {
            Self::Row(parts) => parts.iter().any(Self::has_sum),
            Self::Script(inner, ..) | Self::Fenced(_, inner) => self.is_sum() || inner.has_sum(),
            _ => false,
        }
    }

    pub fn styled(self, command: &'static str) -> Self {
        Self::Styled(command, Box::new(self))
    }

    pub fn subscript(self, index: Math) -> Self {
        Self::Script(Box::new(self), Some(Box::new(index)), None)
    }

    /// This to the power `exponent`, in parentheses if it would be misread without.
    pub fn superscript(self, exponent: Math) -> Self {
        let exponent = Some(Box::new(exponent));
        let plain = if let Self::Name(named) = &self { &named.math } else { &self };
        match plain {
            Self::Script(_, _, Some(_)) | Self::Row(_) | Self::Fraction(..) | Self::Root(_) | Self::Cases(..) => {
                Self::Script(Box::new(self.fenced(Fence::Round)), None, exponent)
            }
            Self::Script(base, index, None) if !matches!(self, Self::Name(_)) => {
                Self::Script(base.clone(), index.clone(), exponent)
            }
            _ => Self::Script(Box::new(self), None, exponent),
        }
    }

    /// Whether delimiters around it should be a little larger than those within.
    pub(super) fn has_delimiters(&self) -> bool {
        match self {
            Self::Fenced(..) | Self::Root(_) => true,
            Self::Row(parts) => parts.iter().any(Self::has_delimiters),
            _ => false,
        }
    }

    /// That of a fence around it, if that cannot stretch.
    pub(super) fn fence_size(&self) -> Size {
        match self {
            _ if self.is_tall() => Size::OfFraction,
            _ if self.parts().iter().any(|part| matches!(part, Self::Root(_))) => Size::OfRoot,
            _ => Size::Little,
        }
    }

    /// Whether it needs delimiters taller than a line.
    pub(super) fn is_tall(&self) -> bool {
        match self {
            _ if self.is_sum() => true,
            Self::Fraction(..) | Self::Matrix(_) | Self::Cases(..) => true,
            Self::Row(parts) => parts.iter().any(Self::is_tall),
            Self::Script(inner, ..) | Self::Root(inner) | Self::Fenced(_, inner) => inner.is_tall(),
            _ => false,
        }
    }
}
