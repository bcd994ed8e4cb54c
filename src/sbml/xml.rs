//! XML within limits, and elements that know their line.

use std::sync::Arc;

use super::mathml;
use crate::algebra::{Constant, Expr, number};
use crate::error::{Diagnostic, Place, Source, Span, shorten};

/// Elements inside one another.
const DEPTH: usize = 500;
/// Elements and runs of text in a document.
const NODES: u32 = 1_500_000;
/// Attributes of one element, and namespaces in force at once.
const ATTRIBUTES: usize = 100;

/// What a web page, or a part of one, opens with.
const HTML_TAGS: [&str; 10] = ["html", "head", "body", "meta", "title", "link", "script", "style", "div", "h1"];

pub(super) type Checked<T> = Result<T, Diagnostic>;

/// The length of the tag at the start of `text`, and the number of its attributes.
fn measure_tag(text: &str) -> (usize, usize) {
    let (mut quote, mut attributes) = (None, 0);
    for (at, byte) in text.bytes().enumerate() {
        match (quote, byte) {
            (None, b'>') => return (at + 1, attributes),
            (None, b'"' | b'\'') => quote = Some(byte),
            (None, b'=') => attributes += 1,
            (Some(open), _) if open == byte => quote = None,
            _ => {}
        }
    }
    (text.len(), attributes)
}

/// Whether the tag at the start of `text` is one of HTML, or its document type.
fn opens_html(text: &str) -> bool {
    let mut words = text[1..].split(|c: char| c.is_whitespace() || matches!(c, '>' | '/'));
    let name = words.find(|word| !word.is_empty() && !word.eq_ignore_ascii_case("!doctype"));
    name.is_some_and(|name| HTML_TAGS.iter().any(|tag| tag.eq_ignore_ascii_case(name)))
}

/// The name of the Level 3 package that has this namespace.
pub(super) fn package(namespace: &str) -> Option<&str> {
    let mut words = namespace.strip_prefix("http://www.sbml.org/sbml/level3/")?.split('/');
    words.nth(1).filter(|name| *name != "core")
}

/// Whether a namespace is that of SBML itself, at any level.
fn is_core(namespace: &str) -> bool {
    namespace.contains("sbml.org/sbml/level") && package(namespace).is_none()
}

/// Refuses, in one pass, what would cost the parser too much stack, time or memory.
fn screen(source: &Arc<Source>) -> Checked<()> {
    // For each open element, the namespaces declared by it and around it.
    let (mut open, mut at): (Vec<usize>, _) = (Vec::new(), 0);
    while let Some(skipped) = source.text[at..].find('<') {
        at += skipped;
        let rest = &source.text[at..];
        let refuse = |message: String, remedy| {
            Err(Diagnostic::error(message).at(source.place(Span::new(at, at + 1))).fix(remedy))
        };
        let opaque = [("<!--", "-->"), ("<![CDATA[", "]]>"), ("<?", "?>")];
        if let Some((start, end)) = opaque.into_iter().find(|(start, _)| rest.starts_with(start)) {
            at += rest[start.len()..].find(end).map_or(rest.len(), |length| start.len() + length);
            continue;
        }
        if open.is_empty() && opens_html(rest) {
            let remedy = "a download may have given the page about the model: save the raw SBML file from there";
            return refuse("this is an HTML page, and not SBML".to_owned(), remedy);
        }
        if rest.starts_with("<!") {
            let message = "a document type declaration (DTD) is not read, and no entity is ever expanded";
            return refuse(message.to_owned(), "remove the `<!DOCTYPE ...>`: SBML needs none");
        }
        let (length, attributes) = measure_tag(rest);
        let namespaces = open.last().unwrap_or(&0) + rest[..length].matches("xmlns:").count();
        if attributes.max(namespaces) > ATTRIBUTES {
            let message = format!("this element has more attributes or namespaces than the limit of {ATTRIBUTES}");
            return refuse(message, "remove those that are not needed");
        }
        if rest.starts_with("</") {
            open.pop();
        } else if !rest[..length].ends_with("/>") {
            open.push(namespaces);
        }
        if open.len() > DEPTH {
            return refuse(format!("the XML nests more deeply than the limit of {DEPTH}"), "flatten the formula");
        }
        at += length;
    }
    Ok(())
}

pub(super) fn parse(source: &Arc<Source>) -> Checked<roxmltree::Document<'_>> {
    screen(source)?;
    let too_large = || {
        Diagnostic::error(format!("the XML has more elements than the limit of {NODES}")).fix("remove its annotations")
    };
    // The parser reserves room by these counts before it reads anything.
    if source.text.bytes().filter(|byte| matches!(byte, b'<' | b'=')).count() > NODES as usize {
        return Err(too_large());
    }
    let options = roxmltree::ParsingOptions { allow_dtd: false, nodes_limit: NODES, ..Default::default() };
    let text = source.text.trim_start();
    roxmltree::Document::parse_with_options(text, options).map_err(|error| {
        let (row, column) = (error.pos().row as usize, error.pos().col as usize);
        let line: usize = text.split_inclusive('\n').take(row - 1).map(str::len).sum();
        let within = text[line..].char_indices().nth(column - 1).map_or(text.len(), |(at, _)| line + at);
        let at = source.text.len() - text.len() + within;
        let place = match error {
            roxmltree::Error::NodesLimitReached => return too_large(),
            roxmltree::Error::UnclosedRootNode | roxmltree::Error::UnexpectedEndOfStream => {
                source.text.trim_end().len()
            }
            _ => at,
        };
        Diagnostic::error(format!("this is not well-formed XML: {}", shorten(&error.to_string(), 200)))
            .at(source.place(Span::new(place, place)))
            .fix("check that the file is complete, or export it again")
    })
}

#[derive(Clone, Copy)]
pub(super) struct Element<'a> {
    pub node: roxmltree::Node<'a, 'a>,
    source: &'a Arc<Source>,
}

/// A decimal, exactly, or one of XML Schema's special doubles.
pub(super) fn parse_number(text: &str) -> Option<Expr> {
    match text.trim().to_ascii_lowercase().as_str() {
        "inf" | "+inf" => Some(Expr::constant(Constant::Infinity)),
        "-inf" => Some(-Expr::constant(Constant::Infinity)),
        "nan" => Some(Expr::constant(Constant::Undefined)),
        decimal => number::parse_decimal(decimal).map(Expr::number),
    }
}

impl<'a> Element<'a> {
    pub fn root(tree: &'a roxmltree::Document<'a>, source: &'a Arc<Source>) -> Self {
        Self { node: tree.root_element(), source }
    }

    pub fn source_name(self) -> &'a str {
        &self.source.name
    }

    pub fn name(self) -> &'a str {
        self.node.tag_name().name()
    }

    pub fn namespace(self) -> &'a str {
        self.node.tag_name().namespace().unwrap_or_default()
    }

    /// The start of its opening tag.
    pub fn place(self) -> Place {
        // The parser is given the text without the blanks in front of it.
        let start = self.node.range().start + self.source.text.len() - self.node.document().input_text().len();
        let length = self.source.text[start..].find([' ', '>', '/', '\n']).unwrap_or(1);
        self.source.place(Span::new(start, start + length))
    }

    pub fn error(self, message: impl Into<String>, remedy: impl Into<String>) -> Diagnostic {
        Diagnostic::error(message).at(self.place()).fix(remedy)
    }

    /// The error for a feature that is valid SBML. `feature` is in the plural.
    pub fn unsupported(self, feature: &str, remedy: &str) -> Diagnostic {
        self.error(format!("{feature} are not supported"), remedy)
    }

    /// The error for what the specification does not allow.
    pub fn invalid(self, message: impl Into<String>) -> Diagnostic {
        self.error(message, "this is not valid SBML: correct it, or export the model again")
    }

    pub fn elements(self) -> impl Iterator<Item = Self> {
        self.node.children().filter(roxmltree::Node::is_element).map(move |node| Self { node, ..self })
    }

    /// The child elements that are in its own namespace and carry meaning.
    pub fn parts(self) -> impl Iterator<Item = Self> {
        self.elements().filter(move |child| {
            child.namespace() == self.namespace() && !matches!(child.name(), "notes" | "annotation")
        })
    }

    pub fn child(self, name: &str) -> Option<Self> {
        self.parts().find(|child| child.name() == name)
    }

    /// Fails if it has a part that is not in `known`, or has one twice: either would be passed over in silence.
    pub fn expect_parts(self, known: &[&str]) -> Checked<()> {
        self.expect_namespace(known)?;
        let mut seen = Vec::new();
        for part in self.parts() {
            if !known.contains(&part.name()) || seen.contains(&part.name()) {
                return Err(part.misplaced(self));
            }
            seen.push(part.name());
        }
        Ok(())
    }

    /// Fails if a child that carries meaning would be taken for an extension, and passed over, for its namespace.
    fn expect_namespace(self, known: &[&str]) -> Checked<()> {
        for child in self.elements().filter(|child| child.namespace() != self.namespace()) {
            let (name, namespace) = (child.name(), child.namespace());
            if matches!(name, "notes" | "annotation") || (name == "math" && known.contains(&name)) {
                continue;
            }
            if namespace == mathml::NAMESPACE && !known.contains(&name) {
                return Err(child.misplaced(self));
            }
            if known.contains(&name) || is_core(namespace) {
                let [found, expected] = [namespace, self.namespace()].map(|namespace| match namespace {
                    "" => "no namespace".to_owned(),
                    _ => format!("the namespace `{}`", shorten(namespace, 100)),
                });
                let message =
                    format!("this `{}` is in {found}, and its `{}` in {expected}", shorten(name, 60), self.name());
                return Err(child.error(message, "give them one namespace, or export the model again"));
            }
        }
        Ok(())
    }

    fn misplaced(self, parent: Self) -> Diagnostic {
        self.invalid(format!("this `{}` does not belong in `{}`", shorten(self.name(), 60), parent.name()))
    }

    /// The members of its child `list`, each of which must be one of `kinds`.
    pub fn list(self, list: &str, kinds: &[&str]) -> Checked<Vec<Self>> {
        let Some(list) = self.child(list) else { return Ok(Vec::new()) };
        list.expect_namespace(kinds)?;
        list.parts()
            .map(|item| if kinds.contains(&item.name()) { Ok(item) } else { Err(item.misplaced(list)) })
            .collect()
    }

    /// An attribute that is no extension, trimmed.
    pub fn attribute(self, name: &str) -> Option<&'a str> {
        let is_plain = |namespace: &str| namespace == self.namespace() || is_core(namespace);
        let mut attributes = self.node.attributes().filter(|attribute| attribute.namespace().is_none_or(is_plain));
        attributes.find(|attribute| attribute.name() == name).map(|attribute| attribute.value().trim())
    }

    pub fn required(self, name: &str) -> Checked<&'a str> {
        self.attribute(name).ok_or_else(|| self.invalid(format!("this `{}` has no `{name}`", self.name())))
    }

    pub fn flag(self, name: &str, default: bool) -> Checked<bool> {
        match self.attribute(name) {
            None => Ok(default),
            Some("true" | "1") => Ok(true),
            Some("false" | "0") => Ok(false),
            Some(other) => Err(self.invalid(format!("`{name}` is `{}`, and not true or false", shorten(other, 40)))),
        }
    }

    pub fn number(self, name: &str) -> Checked<Option<Expr>> {
        self.attribute(name).map(|text| parse_number(text).ok_or_else(|| self.not_a_number(text))).transpose()
    }

    pub fn not_a_number(self, text: &str) -> Diagnostic {
        let remedy = format!("write it like `1.5e-3`, within the limit of {} digits", crate::limits::DIGITS);
        self.error(format!("`{}` cannot be read as a number", shorten(text.trim(), 40)), remedy)
    }

    /// Its text, in the pieces that child elements cut it into.
    pub fn texts(self) -> Vec<String> {
        let mut pieces = vec![String::new()];
        for node in self.node.children() {
            match (pieces.last_mut(), node.text()) {
                (Some(piece), Some(text)) if node.is_text() => piece.push_str(text),
                _ if node.is_element() => pieces.push(String::new()),
                _ => {}
            }
        }
        pieces.iter().map(|piece| piece.trim().to_owned()).collect()
    }
}
