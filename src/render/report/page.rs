//! One HTML page with no script and nothing to fetch.

use std::fmt::Write;

use crate::base::markup::escape_markup;
use crate::error::{Diagnostic, Error, Result};
use crate::render::math::{Block, Math};

/// Forbids every request and script, should any text ever escape its quoting.
const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'; img-src data:";

/// Markup in which every text has been escaped.
pub(super) struct Html(String);

impl FromIterator<Html> for Html {
    fn from_iter<I: IntoIterator<Item = Html>>(parts: I) -> Self {
        Self(parts.into_iter().map(|part| part.0 + "\n").collect())
    }
}

/// Words in which backquotes mark code, as they do in messages.
fn words(text: &str) -> String {
    let piece = |(at, piece): (usize, &str)| match at % 2 {
        0 => escape_markup(piece),
        _ => format!("<code>{}</code>", escape_markup(piece)),
    };
    text.split('`').enumerate().map(piece).collect()
}

impl Html {
    pub fn bytes(&self) -> usize {
        self.0.len()
    }

    /// With the style of formulas, kept from the rest of the page.
    pub fn into_fragment(self) -> String {
        let style = concat!(include_str!("fragment.css"), include_str!("math.css"));
        format!("<div class=\"onestep\">\n<style>\n.onestep {{\n{style}}}\n</style>\n{}</div>\n", self.0)
    }

    pub fn subheading(text: &str) -> Self {
        Self(format!("<h3>{}</h3>", escape_markup(text)))
    }

    pub fn paragraph(text: &str) -> Self {
        Self(format!("<p>{}</p>", words(text)))
    }

    pub fn listing(text: &str) -> Self {
        Self(format!("<pre class=\"scheme\">{}</pre>", escape_markup(text)))
    }

    /// One click selects all of it.
    pub fn command(line: &str) -> Self {
        Self(format!("<pre class=\"command\">{}</pre>", escape_markup(line)))
    }

    /// `svg` must come from `render::figure`, which escapes its text.
    pub fn figure(svg: &str, caption: &str) -> Self {
        Self(format!("<figure>{svg}<figcaption>{}</figcaption></figure>", words(caption)))
    }

    /// Prose and displays, and under them the TeX of the displays.
    pub fn formulas(blocks: &[Block]) -> Self {
        let (mut html, mut tex) = (String::new(), String::new());
        for block in blocks {
            match block {
                Block::Prose(parts) => {
                    let part = |part: &Math| match part {
                        Math::Text(text) => words(text),
                        formula => format!("<math>{}</math>", formula.mathml()),
                    };
                    let _ = writeln!(html, "<p>{}</p>", parts.iter().map(part).collect::<String>());
                }
                Block::Display(display) => {
                    let _ = writeln!(html, "<div class=\"formula\">{}</div>", display.mathml());
                }
                Block::Table(headings, rows) => {
                    let cells = |cells: &[String; 2], tag: &str| {
                        format!("<tr><{tag}>{}</{tag}><{tag}>{}</{tag}></tr>", cells[0], cells[1])
                    };
                    let rows = rows
                        .iter()
                        .map(|row| cells(&row.each_ref().map(|cell| format!("<math>{}</math>", cell.mathml())), "td"));
                    let _ = writeln!(
                        html,
                        "<table>{}{}</table>",
                        cells(&headings.map(words), "th"),
                        rows.collect::<String>()
                    );
                }
            }
            tex.push_str(&block.tex());
        }
        if !tex.is_empty() {
            let _ = write!(
                html,
                "<details><summary>TeX</summary><pre class=\"tex\">{}</pre></details>",
                escape_markup(&tex)
            );
        }
        Self(html)
    }

    /// Stands for a part that does not apply.
    pub fn left_out(what: &str, reason: &Error) -> Self {
        Self::aside("left-out", what, &reason.diagnostics()[0])
    }

    pub fn warning(warning: &Diagnostic) -> Self {
        Self::aside("warning", "Note", warning)
    }

    fn aside(class: &str, what: &str, reason: &Diagnostic) -> Self {
        let line = reason.line().map_or_else(String::new, |line| format!(" (line {line})"));
        let remedy = reason.remedy().map_or_else(String::new, |remedy| format!(" Hint: {remedy}."));
        Self(format!("<p class=\"{class}\">{}</p>", words(&format!("{what}: {}{line}.{remedy}", reason.message()))))
    }
}

pub(super) struct Page {
    title: String,
    description: String,
    sections: Vec<(String, Html)>,
}

impl Page {
    pub fn new(title: &str, description: &str) -> Self {
        Self { title: escape_markup(title), description: escape_markup(description), sections: Vec::new() }
    }

    /// A section that failed keeps its title, and gives the reason.
    pub fn section(&mut self, title: &str, content: Result<Html>) {
        self.sections.push((title.to_owned(), content.unwrap_or_else(|reason| Html::left_out("Left out", &reason))));
    }

    pub fn html(&self) -> String {
        let Self { title, description, sections } = self;
        let (mut links, mut body) = (String::new(), String::new());
        for (heading, Html(content)) in sections {
            let words = heading.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
            let (id, heading) = (words.collect::<Vec<_>>().join("-").to_lowercase(), escape_markup(heading));
            let _ = write!(links, "<a href=\"#{id}\">{heading}</a> ");
            let _ = writeln!(body, "<section id=\"{id}\">\n<h2>{heading}</h2>\n{content}</section>");
        }
        format!(
            "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
             <meta http-equiv=\"Content-Security-Policy\" content=\"{POLICY}\">\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
             <link rel=\"icon\" href=\"data:,\">\n<title>{title}</title>\n<style>\n{}</style>\n</head>\n<body>\n\
             <header>\n<h1>{title}</h1>\n<p>{description}</p>\n<nav>{links}</nav>\n</header>\n\
             <main>\n{body}</main>\n</body>\n</html>\n",
            concat!(include_str!("math.css"), include_str!("page.css"))
        )
    }
}
