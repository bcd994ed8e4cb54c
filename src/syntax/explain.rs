//! Why a statement did not parse, in the user's terms.

use std::sync::Arc;

use pest::error::{ErrorVariant, InputLocation};

use super::grammar::Rule;
use super::lines::Plain;
use crate::error::{Diagnostic, Source, nearest, shorten};

/// Each keyword, with a statement that shows its form.
const FORMS: [(&str, &str); 15] = [
    ("noise", "noise W, xi = red(tau = 2)"),
    ("species", "species X = 10, Y = 0"),
    ("variable", "variable V = -65"),
    ("constant", "constant A = 10"),
    ("param", "param a = 0.2, k = 2*a"),
    ("let", "let total = X + Y"),
    ("volume", "volume 1000"),
    ("until", "until 50"),
    ("scenario", "scenario crowded: a = 0.4, X = 2"),
    ("tex", "tex k_on = \"k_{+}\""),
    ("at", "at t = 25: X = 50"),
    ("when", "when X > 30: X = 0"),
    ("control", "control u in 0..3"),
    ("minimize", "minimize k*u"),
    ("target", "target X = 0.5"),
];

/// The error for a number such as `1,7`.
pub(crate) fn decimal_comma(number: &str) -> Diagnostic {
    Diagnostic::error(format!("`{number}` has a decimal comma"))
        .fix(format!("write `{}`, with a decimal point", number.replace(',', ".")))
}

fn is_word(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

/// Whether a name is `dW` or `dB`, perhaps with an index: `dW1`, `dW_x`.
pub(crate) fn is_wiener_increment(name: &str) -> bool {
    let index = name.strip_prefix("dW").or_else(|| name.strip_prefix("dB"));
    index.is_some_and(|index| index.chars().next().is_none_or(|first| first == '_' || first.is_ascii_digit()))
}

/// Whether `d… = …` is meant as a differential, and not as a parameter such as `delta` that lacks its keyword.
pub(super) fn is_differential(statement: &str) -> bool {
    let Some((left, right)) = statement.strip_prefix('d').and_then(|rest| rest.split_once('=')) else { return false };
    let mut words = right.split(|c| !is_word(c)).filter(|word| word.starts_with(char::is_alphabetic));
    let is_capital = left.trim_start().starts_with(char::is_uppercase);
    words.any(|word| is_capital || word == "dt" || is_wiener_increment(word))
}

/// The error for `a = 1`.
pub(super) fn no_keyword(statement: &str) -> Diagnostic {
    let shown = shorten(statement.trim_end_matches([':', ' ']), 60);
    Diagnostic::error("this value has no keyword")
        .fix(format!("write `param {shown}`, or start the line with `species` or `let`"))
}

/// A statement, cut at the point where the grammar gave up.
struct Failure<'a> {
    source: &'a Arc<Source>,
    plain: &'a Plain,
    before: &'a str,
    after: &'a str,
    expected: &'a [Rule],
    /// An example of the statement that its first word announces.
    form: Option<&'static str>,
}

pub(super) fn explain(source: &Arc<Source>, plain: &Plain, root: Rule, error: &pest::error::Error<Rule>) -> Diagnostic {
    let (InputLocation::Pos(at) | InputLocation::Span((at, _))) = error.location;
    let expected = match &error.variant {
        ErrorVariant::ParsingError { positives, .. } => positives.as_slice(),
        ErrorVariant::CustomError { .. } => &[],
    };
    let after = plain.text[at..].trim_start();
    let before = &plain.text[..plain.text.len() - after.len()];
    let first_word = plain.text.split(|c| !is_word(c)).next().unwrap_or_default();
    let form = FORMS.iter().find(|(keyword, _)| *keyword == first_word).map(|(_, form)| *form);
    let failure = Failure { source, plain, before, after, expected, form };
    (root == Rule::statement && form.is_none())
        .then(|| failure.wrong_shape(first_word))
        .flatten()
        .or_else(|| failure.decimal_comma())
        .or_else(|| failure.missing_product())
        .or_else(|| failure.unbalanced())
        .unwrap_or_else(|| failure.unexpected())
}

impl Failure<'_> {
    fn at(&self, start: usize, end: usize, diagnostic: Diagnostic) -> Diagnostic {
        diagnostic.at(self.source.place(self.plain.span(start, end)))
    }

    /// The word or the mark at which the grammar gave up.
    fn token(&self) -> &str {
        let word = self.after.find(|c| !is_word(c)).unwrap_or(self.after.len());
        &self.after[..word.max(self.after.chars().next().map_or(0, char::len_utf8))]
    }

    fn at_token(&self, diagnostic: Diagnostic) -> Diagnostic {
        self.at(self.before.len(), self.before.len() + self.token().len(), diagnostic)
    }

    /// A line that starts with no keyword, and lacks a part that an interaction or an equation has.
    fn wrong_shape(&self, first_word: &str) -> Option<Diagnostic> {
        let text = self.plain.text.as_str();
        let shown = shorten(text.trim_end_matches([':', ' ']), 60);
        let whole =
            |message: &str, remedy: String| Some(self.at(0, text.len(), Diagnostic::error(message).fix(remedy)));
        let rest = &text[first_word.len()..];
        if self.token() == "after"
            || (text.contains("->") && (text.ends_with(" after") || self.before.trim_end().ends_with(": after")))
        {
            let error = Diagnostic::error("a wait has `after` and its length in the place of the colon and the rate");
            return Some(self.at_token(error.fix("write `E -> I after 5`")));
        }
        if is_differential(text) && !text.contains(':') {
            return None;
        }
        if ["->", "<-", "=>"].iter().any(|arrow| text.contains(arrow)) && !text.starts_with(['%', '/']) {
            if text.split_once(':').or(text.split_once(" after ")).is_some_and(|(_, rate)| !rate.is_empty()) {
                return None;
            }
            let rates = if text.contains('<') && text.contains('>') { "k, k_back" } else { "k" };
            let remedy = match self.after {
                "" => format!("write `{shown} : {rates}`"),
                _ => format!("put the rate after a colon: `{} : {rates}`", shorten(self.before.trim_end(), 60)),
            };
            return Some(self.at_token(
                Diagnostic::error("this interaction is missing its rate").label("expected `:` and a rate").fix(remedy),
            ));
        }
        if text.starts_with(['+', '-', '*']) && text.contains(is_word) {
            let remedy = "to continue a line, end the line before with the operator; a comment starts with `#`";
            return whole("a statement cannot start with an operator", remedy.to_owned());
        }
        let spelled = match first_word.to_lowercase().as_str() {
            "parameter" | "parameters" | "const" => Some("param"),
            _ => nearest(first_word, FORMS.iter().map(|(keyword, _)| *keyword)).filter(|_| first_word.len() > 2),
        };
        let declares = rest.contains('=') || rest.trim().parse::<f64>().is_ok();
        if let Some(keyword) = spelled.filter(|_| declares && rest.trim_start().starts_with(is_word)) {
            let error =
                Diagnostic::error(format!("`{first_word}` is not a keyword")).fix(format!("did you mean `{keyword}`?"));
            return Some(self.at(0, first_word.len(), error));
        }
        if !first_word.is_empty() && rest.trim_start().starts_with('=') {
            return Some(self.at(0, text.len(), no_keyword(text)));
        }
        if !first_word.is_empty() && rest.starts_with('(') && text.contains('=') && !text.contains("/dt") {
            return whole(
                "this is neither an initial value nor a function",
                "write `N(0) = 10` for a start, `at t = 5: N = 10` for a later value, or `let f(x) = …`".to_owned(),
            )
            .filter(|_| !rest.replace(' ', "").starts_with("(0)="));
        }
        let is_equation = rest.starts_with(['\'', '{']) || text.replace(' ', "").contains("/dt");
        let is_interaction = text.contains(':') && text.contains(['=', '>']) && !self.before.trim().contains(' ');
        if (is_equation && text.contains('='))
            || is_interaction
            || self.after.starts_with(['=', '>']) && text.contains(':')
        {
            return None;
        }
        whole("this line is not a statement", format!("if it is a title or a comment, start it with `#`: `# {shown}`"))
    }

    fn decimal_comma(&self) -> Option<Diagnostic> {
        let text = &self.plain.text;
        let comma = self.before.len() - usize::from(!self.after.starts_with(',') && self.before.ends_with(','));
        let (whole, fraction) = (&text[..comma], text[comma..].strip_prefix(',')?);
        let start = whole.trim_end_matches(|c: char| c.is_ascii_digit()).len();
        let end = text.len() - fraction.trim_start_matches(|c: char| c.is_ascii_digit()).len();
        (start < comma && end > comma + 1 && !text[..start].ends_with(is_word))
            .then(|| self.at(start, end, decimal_comma(&shorten(&text[start..end], 40))))
    }

    fn missing_product(&self) -> Option<Diagnostic> {
        let starts_operand =
            self.after.starts_with(|c| is_word(c) || c == '(') && !["for", "if", "in"].contains(&self.token());
        if !starts_operand || !self.expected.contains(&Rule::infix) {
            return None;
        }
        let before = self.before.trim_end();
        let left = before.rsplit(|c| !is_word(c) && c != '.').next().filter(|word| !word.is_empty()).unwrap_or(")");
        let (left, right) = (shorten(left, 40), shorten(self.token(), 40));
        let rest = self.after[self.token().len()..].trim_start();
        Some(self.at_token(if rest.starts_with('=') && !rest.starts_with("==") {
            Diagnostic::error(format!("a comma is missing before `{right}`"))
                .fix(format!("write `{left}, {right} = …`"))
        } else if right.starts_with(|c: char| c.is_ascii_digit()) && left.parse::<f64>().is_ok() {
            Diagnostic::error(format!("`{left}` and `{right}` have no operator between them"))
                .fix(format!("write `{left}{right}` for one number, or `{left}*{right}` for a product"))
        } else {
            Diagnostic::error(format!("a `*` is missing between `{left}` and `{right}`"))
                .fix(format!("write `{left}*{right}`"))
        }))
    }

    fn unbalanced(&self) -> Option<Diagnostic> {
        if self.plain.open < 0 && self.after.starts_with(')') {
            return Some(self.at_token(Diagnostic::error("this `)` closes nothing").fix("remove it, or add the `(`")));
        }
        let mut open = Vec::new();
        for (at, c) in self.before.char_indices() {
            match c {
                '(' | '{' => open.push(at),
                ')' | '}' => drop(open.pop()),
                _ => {}
            }
        }
        let at = open.pop().filter(|_| self.plain.open > 0)?;
        let (mark, closer) = if self.before[at..].starts_with('(') { ('(', ')') } else { ('{', '}') };
        Some(self.at(
            at,
            at + 1,
            Diagnostic::error(format!("this `{mark}` is never closed")).fix(format!("add the `{closer}`")),
        ))
    }

    fn unexpected(&self) -> Diagnostic {
        let mut wanted: Vec<&str> = self.expected.iter().filter_map(|rule| describe(*rule)).collect();
        wanted.sort_unstable();
        wanted.dedup();
        let message = match self.token() {
            "" => "the statement ends too early".to_owned(),
            "\u{fffd}" => "this character cannot be read here".to_owned(),
            token => format!("`{}` was not expected here", shorten(token, 40)),
        };
        let remedy = match self.token() {
            "=" if self.expected.contains(&Rule::infix) => "compare with `==`".to_owned(),
            "%" | "/" if !self.after.starts_with("/ ") && !self.before.ends_with('(') && self.after.len() > 2 => {
                "a comment starts with `#`".to_owned()
            }
            "[" if self.after.starts_with("[t") && !self.after[2..].starts_with(is_word) => {
                "a species stands for its present value: maps and delays are not supported".to_owned()
            }
            "∘" => "for Stratonovich's sense, write `*` here and add the line `noise W with stratonovich`".to_owned(),
            "[" | "]" => "group with `(` and `)`, and index with braces: `X{i}`".to_owned(),
            _ => match self.form {
                Some(form) => format!("the form is `{form}`"),
                None if self.expected.contains(&Rule::arrow) || self.plain.text.contains(':') => {
                    "the form is `X + Y -> 2Y : k`".to_owned()
                }
                None => "an expression looks like `a*X/(1 + X^2)`".to_owned(),
            },
        };
        let label = if wanted.is_empty() { String::new() } else { format!("expected {}", wanted.join(" or ")) };
        self.at_token(Diagnostic::error(message).label(label).fix(remedy))
    }
}

fn describe(rule: Rule) -> Option<&'static str> {
    Some(match rule {
        Rule::expression | Rule::number | Rule::rates => "a value",
        Rule::word | Rule::name | Rule::binding | Rule::title | Rule::participant | Rule::range => "a name",
        Rule::infix => "an operator",
        Rule::arrow => "an arrow",
        Rule::string => "text in double quotes",
        Rule::colon => "`:`",
        Rule::comma => "`,`",
        Rule::equals => "`=`",
        Rule::plus => "`+`",
        Rule::dots => "`..`",
        Rule::within => "`in`",
        Rule::close => "`)`",
        Rule::close_brace => "`}`",
        _ => return None,
    })
}
