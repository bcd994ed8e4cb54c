//! Labels with italics and scripts, measured and outlined in the embedded DejaVu Sans.

use std::ops::Add;
use std::sync::LazyLock;

use skrifa::instance::{LocationRef, Size};
use skrifa::outline::DrawSettings;
use skrifa::outline::pen::SvgPen;
use skrifa::{FontRef, GlyphId, MetadataProvider};

/// Font units in an em, in both faces.
pub(super) const EM: f64 = 2048.0;
const SCRIPT_SCALE: f64 = 0.72;

static FACES: LazyLock<[FontRef<'static>; 2]> = LazyLock::new(|| {
    [dejavu::sans::regular(), dejavu::sans::oblique()]
        .map(|bytes| FontRef::new(bytes).expect("the embedded font is well formed"))
});

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Level {
    Base,
    Below,
    Above,
    /// An accent over a capital.
    OverCapital,
}

impl Level {
    /// The size, and the rise above the baseline in ems.
    pub fn scale_and_rise(self) -> (f64, f64) {
        match self {
            Self::Base => (1.0, 0.0),
            Self::Below => (SCRIPT_SCALE, -0.2),
            Self::Above => (SCRIPT_SCALE, 0.38),
            Self::OverCapital => (1.0, 0.18),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Letter {
    pub character: char,
    pub italic: bool,
    pub level: Level,
}

/// One outline of one face.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Glyph {
    face: usize,
    id: GlyphId,
}

impl Letter {
    /// A character that the font lacks gets its empty box.
    pub fn glyph(self) -> Glyph {
        let find = |face: usize| FACES[face].charmap().map(self.character).map(|id| Glyph { face, id });
        find(self.italic.into()).or_else(|| find(0)).unwrap_or(Glyph { face: 0, id: GlyphId::NOTDEF })
    }

    /// In ems.
    pub fn advance(self) -> f64 {
        let Glyph { face, id } = self.glyph();
        let units = FACES[face].glyph_metrics(Size::unscaled(), LocationRef::default()).advance_width(id);
        f64::from(units.unwrap_or(0.0)) / EM * self.level.scale_and_rise().0
    }
}

impl Glyph {
    pub fn name(self) -> String {
        format!("{}{}", ["r", "i"][self.face], self.id.to_u32())
    }

    /// SVG path data in font units, with y upwards.
    pub fn outline(self) -> String {
        let mut pen = SvgPen::with_precision(0);
        if let Some(outline) = FACES[self.face].outline_glyphs().get(self.id) {
            let _ = outline.draw(DrawSettings::unhinted(Size::unscaled(), LocationRef::default()), &mut pen);
        }
        pen.to_string()
    }
}

/// One line of text. Join the parts with `+`.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Label(Vec<Letter>);

impl Label {
    pub fn plain(text: &str) -> Self {
        Self::slanted(text, false)
    }

    pub fn italic(text: &str) -> Self {
        Self::slanted(text, true)
    }

    fn slanted(text: &str, italic: bool) -> Self {
        let visible = text.chars().map(|character| if character.is_control() { ' ' } else { character });
        Self(visible.map(|character| Letter { character, italic, level: Level::Base }).collect())
    }

    /// The same as a subscript.
    pub fn lowered(self) -> Self {
        self.at(Level::Below)
    }

    /// The same as a superscript.
    pub fn raised(self) -> Self {
        self.at(Level::Above)
    }

    /// With a combining mark over its first letter.
    pub(super) fn accented(mut self, mark: char) -> Self {
        if let Some(&first) = self.0.first() {
            let level = if first.character.is_uppercase() { Level::OverCapital } else { first.level };
            self.0.insert(1, Letter { character: mark, level, ..first });
        }
        self
    }

    fn at(self, level: Level) -> Self {
        Self(self.0.into_iter().map(|letter| Letter { level, ..letter }).collect())
    }

    pub fn join(parts: impl IntoIterator<Item = Label>, separator: &str) -> Self {
        parts.into_iter().reduce(|left, right| left + separator + right).unwrap_or_default()
    }

    pub(super) fn letters(&self) -> &[Letter] {
        &self.0
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn width(&self, size: f64) -> f64 {
        size * self.0.iter().map(|letter| letter.advance()).sum::<f64>()
    }

    /// Cut to `width` in the middle, because names that are alike mostly differ at their ends.
    pub(super) fn fitted(&self, size: f64, width: f64) -> Self {
        if self.width(size) <= width {
            return self.clone();
        }
        let fitting = |letters: &mut dyn Iterator<Item = &Letter>| {
            let mut room = (width / size - 1.0) / 2.0;
            let fits = |letter: &&Letter| {
                room -= letter.advance();
                room >= 0.0
            };
            letters.take_while(fits).count()
        };
        let (head, tail) = (fitting(&mut self.0.iter()), fitting(&mut self.0.iter().rev()));
        Self(self.0[..head].to_vec()) + "…" + Self(self.0[self.0.len() - tail..].to_vec())
    }

    /// In lines of at most `width`, which break at spaces. A word that is wider than that is cut, and so is a whole page of them.
    pub(super) fn wrapped(&self, size: f64, width: f64) -> Vec<Self> {
        const MOST_LINES: f64 = 10.0;
        if self.width(size) <= width {
            return vec![self.clone()];
        }
        let mut lines: Vec<Self> = Vec::new();
        for word in self
            .fitted(size, MOST_LINES * width)
            .0
            .split(|letter| letter.character == ' ')
            .map(|word| Self(word.to_vec()))
        {
            match lines.last_mut().map(|line| (line.clone() + " " + word.clone(), line)) {
                Some((longer, line)) if longer.width(size) <= width => *line = longer,
                _ => lines.push(word.fitted(size, width)),
            }
        }
        lines
    }

    /// What a search finds: `X1` for a subscript, and `10^5` for a superscript.
    pub(super) fn text(&self) -> String {
        let runs = self.0.chunk_by(|a, b| a.level == b.level);
        runs.flat_map(|run| {
            (run[0].level == Level::Above).then_some('^').into_iter().chain(run.iter().map(|letter| letter.character))
        })
        .collect()
    }
}

impl From<&str> for Label {
    fn from(text: &str) -> Self {
        Self::plain(text)
    }
}

impl From<String> for Label {
    fn from(text: String) -> Self {
        Self::plain(&text)
    }
}

impl<T: Into<Label>> Add<T> for Label {
    type Output = Self;

    fn add(mut self, other: T) -> Self {
        self.0.extend(other.into().0);
        self
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_faces_have_greek_and_cyrillic() {
        for (face, label) in [Label::plain("εΩЖё−×"), Label::italic("εΩЖё−×")].iter().enumerate() {
            assert_eq!(f64::from(FACES[face].metrics(Size::unscaled(), LocationRef::default()).units_per_em), EM);
            for glyph in label.letters().iter().map(|letter| letter.glyph()) {
                assert!(glyph.face == face && glyph.id != GlyphId::NOTDEF && !glyph.outline().is_empty());
            }
        }
    }

    #[test]
    fn a_long_label_keeps_both_ends() {
        let cut = Label::plain(&format!("first{}last", "_".repeat(200))).fitted(10.0, 100.0);
        assert!(cut.width(10.0) <= 100.0 && cut.text().starts_with("first") && cut.text().ends_with("last"));
    }
}
