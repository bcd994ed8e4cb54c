//! Sections of prose and displays, as TeX fragments or as a whole document.

use super::display::LABEL;
use super::escape::{self, CYRILLIC_MACRO};
use super::{Display, Math};
use crate::error::shorten;

#[derive(Clone, Debug)]
pub(crate) enum Block {
    /// A paragraph: each [`Math::Text`] is prose, and anything else a formula within it.
    Prose(Vec<Math>),
    Display(Display),
    /// The headings of two columns, and the rows.
    Table([&'static str; 2], Vec<[Math; 2]>),
}

impl Block {
    /// The lines of a display.
    pub fn lines(&self) -> usize {
        if let Self::Display(display) = self { display.lines() } else { 1 }
    }

    /// It has no prose.
    pub fn tex(&self) -> String {
        match self {
            Self::Prose(_) => String::new(),
            Self::Display(display) => display.tex(),
            Self::Table([first, second], rows) => {
                let rows: String =
                    rows.iter().map(|[name, value]| format!("${}$ & ${}$ \\\\\n", name.tex(), value.tex())).collect();
                format!(
                    "\\par\\noindent\\begin{{tabular}}{{ll}}\n\\hline\n{first} & {second} \\\\\n\\hline\n{rows}\\hline\n\\end{{tabular}}\\par\n"
                )
            }
        }
    }

    /// A paragraph in which each `{}` of `text` is the next of `formulas`.
    pub fn prose(text: &str, formulas: impl IntoIterator<Item = Math>) -> Self {
        let mut formulas = formulas.into_iter();
        Self::Prose(
            text.split("{}").flat_map(|words| std::iter::once(Math::text(words)).chain(formulas.next())).collect(),
        )
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Section {
    pub title: String,
    pub blocks: Vec<Block>,
}

/// Text mode, with places to break inside words too long for a line.
fn words(text: &str) -> String {
    let word = |word: &str| {
        let letters: Vec<char> = word.chars().collect();
        let is_long = letters.iter().map(|&letter| super::width::upright(letter)).sum::<f32>() > 15.0;
        let pair = |chunk: &[char]| escape::text(&String::from_iter(chunk));
        if is_long {
            letters.chunks(2).map(pair).collect::<Vec<_>>().join(r"\allowbreak{}")
        } else {
            escape::text(word)
        }
    };
    text.split(' ').map(word).collect::<Vec<_>>().join(" ")
}

fn paragraph(parts: &[Math]) -> String {
    parts
        .iter()
        .map(|part| if let Math::Text(text) = part { words(text) } else { format!("${}$", part.tex()) })
        .collect()
}

fn cyrillic_macro(body: &str) -> &'static str {
    if body.contains(r"\cyrillic{") { CYRILLIC_MACRO } else { "" }
}

impl Section {
    /// TeX for a whole document, or else a fragment in which the title and the prose are comments.
    pub fn tex(&self, standalone: bool) -> String {
        let mut tex = if standalone {
            format!("\\subsection*{{{}}}\\noindent\n", words(&self.title))
        } else {
            format!("% {}\n", escape::text(&self.title))
        };
        for (at, block) in self.blocks.iter().enumerate() {
            tex.push_str(&match block {
                Block::Prose(parts) if standalone => {
                    format!("{}{}\n", if at > 0 { "\\par " } else { "" }, paragraph(parts))
                }
                Block::Prose(parts) => format!("% {}\n", paragraph(parts).replace('\n', " ")),
                other => other.tex(),
            });
        }
        tex
    }
}

/// Names the numbered equations of a document: the first `name`, and then `name:2` and so on.
pub(crate) fn with_labels(tex: &str, name: &str) -> String {
    let label = |number: usize| match number {
        0 => String::new(),
        1 => name.to_owned(),
        _ => format!("{name}:{number}"),
    };
    tex.split(LABEL).enumerate().map(|(number, part)| label(number) + part).collect()
}

/// Sections that are already TeX, as a document with a title and a description, or else as fragments.
///
/// `width` is that of the document's text, in millimetres.
pub(crate) fn assemble(heading: Option<(&str, &str)>, width: Option<f64>, sections: &[String]) -> String {
    // A display that starts a paragraph would get an empty line above it.
    let body = sections.join(if heading.is_some() { "\n" } else { "%\n" });
    let Some((title, description)) = heading else { return format!("{}{body}", cyrillic_macro(&body)) };
    let body =
        format!("\\section*{{{}}}\n{}\n\n{body}", words(&shorten(title, 200)), words(&shorten(description, 1000)));
    let width = width.map(|width| format!("\\setlength{{\\textwidth}}{{{width}mm}}\n")).unwrap_or_default();
    format!(
        "\\documentclass{{article}}\n\\usepackage{{amsmath,amssymb}}\n{width}{}\\begin{{document}}\n\\raggedright\n\n{body}\n\\end{{document}}\n",
        cyrillic_macro(&body)
    )
}
