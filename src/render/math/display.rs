//! Aligned equations, broken into lines that fit the page.

use super::mathml::table_row;
use super::tex::row_guard;
use super::{Math, breaking};

/// The usual width of a line in em. LaTeX's `article` has 32.9 or more at each of its sizes.
pub(crate) const LINE: f32 = 32.5;
/// A left side wider than this starts at the margin, with the right sides.
const WIDEST_LEFT: f32 = 9.0;
/// Lines in one `align*`, which TeX holds in memory at once.
const LINES_AT_ONCE: usize = 200;
/// A display with more lines than this may break across pages.
const UNBROKEN_LINES: usize = 8;

/// Equations aligned at their relations.
#[derive(Clone, Debug)]
pub(crate) struct Display {
    lines: Vec<Line>,
    is_numbered: bool,
}

#[derive(Clone, Debug)]
struct Line {
    sides: [Math; 2],
    /// How many lines of its equation follow, and how many that has.
    place: (usize, usize),
    /// It is words, and no equation.
    is_remark: bool,
}

/// Stands for the name in each `\label`, until the whole document is known. Escaped text holds no control character.
pub(super) const LABEL: char = '\u{1}';

impl Display {
    /// Each pair is a left side and a right one. `line` is the width of the page, in em.
    pub(super) fn new(pairs: &mut dyn Iterator<Item = (Math, Math)>, line: f32, is_numbered: bool) -> Self {
        let pairs = pairs.map(|(left, right)| {
            if left.width() > WIDEST_LEFT * line / LINE {
                (Math::empty(), Math::row([left, right]))
            } else {
                (left, right)
            }
        });
        let pairs: Vec<(Math, Math)> = pairs.collect();
        let room = line - pairs.iter().map(|(left, _)| left.width()).fold(0.0, f32::max);
        let mut lines = Vec::new();
        for (mut left, right) in pairs {
            let is_remark =
                left.parts().is_empty() && right.parts().iter().take(2).any(|part| matches!(part, Math::Text(_)));
            let broken = breaking::lines(right, room);
            let count = broken.len();
            for (at, right) in broken.into_iter().enumerate() {
                let sides = [std::mem::replace(&mut left, Math::empty()), right];
                lines.push(Line { sides, place: (count - 1 - at, count), is_remark });
            }
        }
        Self { lines, is_numbered }
    }

    pub fn lines(&self) -> usize {
        self.lines.len()
    }

    /// Displays for a LaTeX document.
    pub fn tex(&self) -> String {
        let (is_long, name) = (self.lines.len() > UNBROKEN_LINES, if self.is_numbered { "align" } else { "align*" });
        let environments = self.lines.chunks(LINES_AT_ONCE).map(|lines| {
            let mut tex = format!("\\begin{{{name}}}\n");
            for (at, Line { sides: [left, right], place: (following, count), is_remark }) in lines.iter().enumerate() {
                let left = left.tex();
                tex.extend([row_guard(&left), &left, " &", &right.tex()]);
                match self.is_numbered {
                    true if *following > 0 || *is_remark => tex.push_str(" \\notag"),
                    true => tex += &format!(" \\label{{{LABEL}}}"),
                    false => {}
                }
                // A page does not break within a short equation, or before a remark on it.
                tex.push_str(match lines.get(at + 1) {
                    None => "\n",
                    Some(next) if is_long && (next.is_remark || *following > 0 && *count <= UNBROKEN_LINES) => {
                        " \\\\*\n"
                    }
                    Some(_) => " \\\\\n",
                });
            }
            tex + &format!("\\end{{{name}}}\n")
        });
        let tex: String = environments.collect();
        if is_long { format!("\\begingroup\\allowdisplaybreaks\n{tex}\\endgroup\n") } else { tex }
    }

    /// A whole `<math>` element.
    pub fn mathml(&self) -> String {
        // The empty identifier makes a leading sign a binary one, as `&` does in TeX.
        let cells = |[left, right]: &[Math; 2]| {
            [left.mathml(), format!("<mi></mi>{}", right.parts().iter().map(Math::mathml).collect::<String>())]
        };
        let rows: String =
            self.lines.iter().map(|line| table_row(cells(&line.sides).into_iter(), ["right", "left"])).collect();
        format!("<math display=\"block\"><mtable displaystyle=\"true\">{rows}</mtable></math>")
    }
}
