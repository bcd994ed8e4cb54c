//! Formulas as TeX.

use super::signs::{Class, greek_command};
use super::tree::Size;
use super::{Math, Sign, escape};

/// amsmath's matrices hold this many columns.
const MATRIX_COLUMNS: usize = 10;

impl Math {
    /// The formula for math mode.
    pub fn tex(&self) -> String {
        let mut writer = TexWriter { tex: String::new(), in_script: false };
        writer.math(self);
        writer.tex
    }
}

/// What must precede `tex` at the start of a row: after `\\`, a bracket or a star would be read as its option.
pub(super) fn row_guard(tex: &str) -> &'static str {
    if tex.starts_with(['[', '*']) { "{}" } else { "" }
}

struct TexWriter {
    tex: String,
    /// Scripts are written without spaces.
    in_script: bool,
}

impl TexWriter {
    fn push(&mut self, piece: &str) {
        // A letter straight after a command would become part of its name.
        if piece.starts_with(|c: char| c.is_ascii_alphabetic())
            && self.tex.trim_end_matches(|c: char| c.is_ascii_alphabetic()).ends_with('\\')
            && !self.tex.ends_with('\\')
        {
            self.tex.push(' ');
        }
        self.tex.push_str(piece);
    }

    fn group(&mut self, before: &str, inner: &Math) {
        self.push(before);
        self.push("{");
        self.math(inner);
        self.push("}");
    }

    fn script(&mut self, before: &str, inner: &Math) {
        let outer = std::mem::replace(&mut self.in_script, true);
        self.group(before, inner);
        self.in_script = outer;
    }

    fn math(&mut self, math: &Math) {
        match math {
            Math::Row(parts) => self.row(parts),
            Math::Letter(letter) => match greek_command(*letter) {
                Some(command) => self.push(&format!("\\{command}")),
                None if letter.is_ascii_alphabetic() => self.push(letter.encode_utf8(&mut [0; 4])),
                None => self.text(&letter.to_string()),
            },
            Math::Word(word) if word.chars().all(|c| c.is_ascii_alphanumeric() || c == '_') => {
                self.push(&format!("\\mathrm{{{}}}", word.replace('_', "\\_")));
            }
            Math::Word(text) | Math::Text(text) => self.text(text),
            Math::Function(name) => match *name {
                "exp" | "ln" | "log" | "sin" | "cos" | "tan" | "sinh" | "cosh" | "tanh" | "arcsin" | "arccos"
                | "arctan" | "min" | "max" => {
                    self.push(&format!("\\{name}"));
                }
                _ => self.push(&format!("\\operatorname{{{name}}}")),
            },
            Math::Number(digits) => self.push(digits),
            Math::Sign(sign) => self.push(sign.tex),
            Math::Script(base, index, exponent) => {
                match &**base {
                    Math::Script(..) | Math::Row(_) => self.group("", base),
                    Math::Name(_) if index.is_some() => self.group("", base),
                    _ => self.math(base),
                }
                if let Some(index) = index {
                    self.script("_", index);
                }
                if let Some(exponent) = exponent {
                    self.script("^", exponent);
                }
            }
            Math::Arrow(over, None) => self.script(r"\xrightarrow", over),
            Math::Arrow(over, Some(under)) => {
                self.script(r"\overset", over);
                self.script(r"{\underset", under);
                self.push(r"{\rightleftharpoons}}");
            }
            Math::Fraction(numerator, denominator) => {
                self.group(r"\frac", numerator);
                self.group("", denominator);
            }
            Math::Root(inner) => self.group(r"\sqrt", inner),
            Math::Fenced(fence, inner) => {
                let [(open, _), (close, _)] = fence.marks();
                // Brackets need not reach past the limits of a sum.
                if inner.has_sum() || !inner.is_tall() && inner.has_delimiters() {
                    self.math(&Math::Delimiter(*fence, true, inner.fence_size()));
                    self.math(inner);
                    return self.math(&Math::Delimiter(*fence, false, inner.fence_size()));
                }
                let (left, right) = if inner.is_tall() { (r"\left", r"\right") } else { ("", "") };
                self.push(&format!("{left}{open}"));
                self.math(inner);
                self.push(&format!("{right}{close}"));
            }
            Math::Delimiter(fence, opens, size) => {
                let size = match size {
                    Size::Little => "big",
                    Size::OfRoot => "Big",
                    Size::OfFraction => "bigg",
                };
                let side = if *opens { 'l' } else { 'r' };
                self.push(&format!("\\{size}{side}{}", fence.marks()[usize::from(!opens)].0));
            }
            Math::Stack(lines) => {
                for (at, line) in lines.iter().enumerate() {
                    self.push(if at == 0 { r"\substack{" } else { r"\\ " });
                    self.push(row_guard(&line.tex()));
                    self.math(line);
                }
                self.push("}");
            }
            Math::Matrix(rows) => self.matrix(rows),
            Math::Cases(cases, otherwise) => {
                self.push(r"\begin{cases} ");
                for (value, condition) in cases {
                    self.group("", value);
                    self.push(r" & \text{if } ");
                    self.math(condition);
                    self.push(r" \\ ");
                }
                self.group("", otherwise);
                self.push(r" & \text{otherwise} \end{cases}");
            }
            Math::Styled(command, inner) => self.group(&format!("\\{command}"), inner),
            Math::Name(named) => self.push(&named.tex),
        }
    }

    fn text(&mut self, text: &str) {
        let escaped = escape::text(text);
        let is_one_command = escaped.starts_with(r"\cyrillic{") && text.chars().all(|c| ('А'..='я').contains(&c));
        self.push(&if is_one_command { escaped } else { format!("\\text{{{escaped}}}") });
    }

    fn row(&mut self, parts: &[Math]) {
        for (at, part) in parts.iter().enumerate() {
            let before = at.checked_sub(1).map(|before| &parts[before]);
            // `\right` brings a space of its own.
            let is_stretched =
                |math: &Math| matches!(math, Math::Fenced(_, inner) if inner.is_tall() && !inner.has_sum());
            if *part == Math::Sign(Sign::THIN) && before.is_some_and(is_stretched) {
                continue;
            }
            let is_tight = match before {
                None | Some(Math::Function(_) | Math::Delimiter(_, true, _)) => true,
                Some(before) => {
                    (before.class() == Some(Class::Binary)
                        && (at == 1 || parts[at - 2].class() == Some(Class::Relation)))
                        || part.class() == Some(Class::Punctuation)
                }
            };
            if !is_tight && !self.in_script {
                self.tex.push(' ');
            }
            self.math(part);
        }
    }

    fn matrix(&mut self, rows: &[Vec<Math>]) {
        let columns = rows.first().map_or(0, Vec::len);
        let mut parts = rows.iter().flatten().flat_map(Math::parts);
        let has_names = parts.any(|part| !matches!(part, Math::Number(_) | Math::Sign(_)));
        let is_tall = rows.iter().flatten().any(Math::is_tall);
        self.push(&if columns <= MATRIX_COLUMNS {
            r"\begin{pmatrix}".to_owned()
        } else {
            format!("\\left(\\begin{{array}}{{@{{}}*{{{columns}}}{{c}}@{{}}}}")
        });
        for (at, row) in rows.iter().enumerate() {
            self.push(match (at, is_tall) {
                (0, _) => "\n  ",
                (_, true) => " \\\\[2.5ex]\n  ",
                _ if has_names => " \\\\[0.5ex]\n  ",
                _ => " \\\\\n  ",
            });
            for (column, entry) in row.iter().enumerate() {
                self.push(if column > 0 { " & " } else { "" });
                self.push(if entry.is_tall() { r"\displaystyle " } else { "" });
                self.push(if column == 0 { row_guard(&entry.tex()) } else { "" });
                self.math(entry);
            }
        }
        self.push(if columns <= MATRIX_COLUMNS { "\n\\end{pmatrix}" } else { "\n\\end{array}\\right)" });
    }
}
