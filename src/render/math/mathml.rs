//! Formulas as MathML Core.

use super::signs::{ACCENTS, Class, FACES};
use super::{Math, Sign};
use crate::base::markup::escape_markup;

impl Math {
    /// The formula as one MathML element, to go inside `<math>`.
    pub fn mathml(&self) -> String {
        let all = |parts: &[Math]| parts.iter().map(Math::mathml).collect::<String>();

        match self {
            Self::Row(parts) => format!("<mrow>{}</mrow>", all(parts)),
            Self::Letter(letter @ 'Α'..='Ω') => Self::Word(letter.to_string()).mathml(),
            Self::Letter(letter) => format!("<mi>{}</mi>", escape_markup(&letter.to_string())),
            Self::Word(word) => format!("<mi mathvariant=\"normal\">{}</mi>", escape_markup(word)),
            Self::Function(name) => format!("<mo lspace=\"0.17em\" rspace=\"0\">{name}</mo>"),
            Self::Number(digits) => format!("<mn>{}</mn>", escape_markup(digits)),
            Self::Text(text) => format!("<mtext>{}</mtext>", escape_markup(text).replace(' ', "\u{a0}")),
            Self::Sign(sign) => match sign.class {
                Class::Space => format!("<mspace width=\"{}em\"/>", sign.width),
                Class::Ordinary => {
                    format!("<mo lspace=\"0\" rspace=\"0\" stretchy=\"false\">{}</mo>", escape_markup(sign.unicode))
                }
                _ => format!("<mo>{}</mo>", escape_markup(sign.unicode)),
            },
            Self::Script(base, index, exponent) => {
                let tag = match (index, exponent) {
                    (Some(_), Some(_)) if self.is_sum() => "munderover",
                    (Some(_), None) if self.is_sum() => "munder",
                    (Some(_), Some(_)) => "msubsup",
                    (Some(_), None) => "msub",
                    (None, Some(_)) => "msup",
                    (None, None) => "mrow",
                };
                let scripts: String = index.iter().chain(exponent).map(|script| script.mathml()).collect();
                match (&**base, index) {
                    (Self::Name(named), None) if matches!(named.math, Self::Script(_, Some(_), None)) => exponent
                        .iter()
                        .fold(named.math.clone(), |base, exponent| base.superscript((**exponent).clone()))
                        .mathml(),
                    _ => format!("<{tag}>{}{scripts}</{tag}>", base.mathml()),
                }
            }
            Self::Arrow(over, None) => format!("<mover><mo>{}</mo>{}</mover>", Sign::ARROW.unicode, over.mathml()),
            Self::Arrow(over, Some(under)) => {
                let scripts = under.mathml() + &over.mathml();
                format!("<munderover><mo>{}</mo>{scripts}</munderover>", Sign::HARPOONS.unicode)
            }
            Self::Fraction(numerator, denominator) => {
                format!("<mfrac>{}{}</mfrac>", numerator.mathml(), denominator.mathml())
            }
            Self::Root(inner) => format!("<msqrt>{}</msqrt>", inner.mathml()),
            Self::Fenced(fence, inner) => {
                let attribute = if inner.is_tall() { "" } else { " stretchy=\"false\"" };
                let [open, close] = fence.marks().map(|(_, mark)| format!("<mo{attribute}>{mark}</mo>"));
                format!("<mrow>{open}{}{close}</mrow>", inner.mathml())
            }
            Self::Stack(lines) => {
                let rows = lines.iter().map(|line| table_row([line.mathml()].into_iter(), ["center"; 2]));
                format!("<mtable>{}</mtable>", rows.collect::<String>())
            }
            Self::Delimiter(fence, opens, _) => {
                format!("<mo stretchy=\"false\">{}</mo>", fence.marks()[usize::from(!opens)].1)
            }
            Self::Matrix(rows) => {
                let rows: String =
                    rows.iter().map(|row| table_row(row.iter().map(Math::mathml), ["center"; 2])).collect();
                format!("<mrow><mo>(</mo><mtable displaystyle=\"true\">{rows}</mtable><mo>)</mo></mrow>")
            }
            Self::Cases(cases, otherwise) => {
                let conditions =
                    cases.iter().map(|(value, condition)| (value, Math::row([Math::text("if "), condition.clone()])));
                let rows = conditions.chain([(&**otherwise, Math::text("otherwise"))]);
                let rows: String = rows
                    .map(|(value, when)| table_row([value.mathml(), when.mathml()].into_iter(), ["left"; 2]))
                    .collect();
                format!("<mrow><mo>{{</mo><mtable>{rows}</mtable></mrow>")
            }
            Self::Styled(command, inner) => styled(command, inner),
            Self::Name(named) => named.math.mathml(),
        }
    }
}

/// `alignment` is that of the first cell, and that of the others.
pub(super) fn table_row(cells: impl Iterator<Item = String>, alignment: [&str; 2]) -> String {
    let cells = cells.enumerate().map(|(at, cell)| match alignment[at.min(1)] {
        "center" => format!("<mtd>{cell}</mtd>"),
        // Chromium aligns a cell only by its prefixed keyword.
        side => format!(
            "<mtd style=\"text-align:{side};text-align:-webkit-{side};padding-inline:{}\">{cell}</mtd>",
            if alignment[0] == "right" { "0" } else { "0.3em" }
        ),
    });
    format!("<mtr>{}</mtr>", cells.collect::<String>())
}

fn styled(command: &str, inner: &Math) -> String {
    if let Some((_, mark, _)) = ACCENTS.iter().find(|(name, ..)| *name == command) {
        return format!("<mover accent=\"true\">{}<mo>{mark}</mo></mover>", inner.mathml());
    }
    // Each alphabet starts at a code point, and has some letters in an older block.
    let (start, older) = match command {
        "mathcal" => (0x1d49c, "BℬEℰFℱHℋIℐLℒMℳRℛ"),
        "mathbb" => (0x1d538, "CℂHℍNℕPℙQℚRℝZℤ"),
        _ => (0x1d504, "CℭHℌIℑRℜZℨ"),
    };
    match (FACES.iter().find(|(name, _)| *name == command), inner) {
        (Some((_, "")), Math::Letter(letter @ 'A'..='Z')) => {
            let styled = older
                .chars()
                .skip_while(|character| character != letter)
                .nth(1)
                .or(char::from_u32(start + u32::from(*letter) - u32::from('A')));
            format!("<mi>{}</mi>", styled.unwrap_or(*letter))
        }
        (face, _) => format!("<mrow style=\"{}\">{}</mrow>", face.map_or("", |(_, style)| style), inner.mathml()),
    }
}
