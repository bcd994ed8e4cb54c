//! Statements to the syntax tree, by the grammar.

use std::collections::HashSet;
use std::sync::Arc;

use pest::Parser;
use pest::iterators::Pair;
use unicode_normalization::UnicodeNormalization;

use super::explain::{explain, is_differential, no_keyword};
use super::grammar::{Grammar, Rule};
use super::lines::{Lines, Plain};
use super::precedence::{Token, climb};
use super::tree::{
    Binding, Declared, Event, Family, Form, Formula, Group, Interaction, Kind, Name, Operation, Participant, Range,
    Setting, Statement, Timing,
};
use crate::algebra::number;
use crate::base::limits;
use crate::error::{Diagnostic, Error, Result, Source, Span};

type Parsed<T> = Result<T, Diagnostic>;
type Node<'a> = Pair<'a, Rule>;

/// Reads every statement of a scheme, or gives every error in it.
pub(crate) fn parse_scheme(source: &Arc<Source>) -> Result<Vec<Statement>> {
    check_length(source)?;
    let (mut statements, mut errors) = (Vec::new(), Vec::new());
    let mut species = HashSet::new();
    let mut lines = Lines::new(&source.text, 0);
    while let Some(first) = lines.next().filter(|_| errors.len() < limits::ERRORS) {
        let mut joined = first.clone();
        while joined.continues() && joined.text.len() <= limits::STATEMENT_LENGTH {
            let Some(next) = lines.next() else { break };
            joined.append(&next);
        }
        match (Reader { source, plain: &joined }).statement() {
            Ok(statement) => {
                if let Kind::Interaction(interaction) = &statement.kind {
                    let plain =
                        interaction.sides.iter().flatten().filter(|participant| participant.name.indices.is_empty());
                    species.extend(plain.map(|participant| participant.name.text.clone()));
                }
                if species.len() > limits::SPECIES {
                    let error =
                        Diagnostic::error(format!("the model has more species than the limit of {}", limits::SPECIES));
                    return Err(error.at(source.place(statement.span)).fix("use a smaller model").into());
                }
                statements.push(statement);
            }
            Err(error) => errors.push(recover(source, &first, &joined, &mut lines).unwrap_or(error)),
        }
    }
    Error::unless_empty(errors).map(|()| statements)
}

/// An unfinished line swallows the statements after it. Finds the first of them,
/// resumes there, and gives the error of the unfinished part alone.
fn recover<'a>(source: &'a Arc<Source>, first: &Plain, joined: &Plain, lines: &mut Lines<'a>) -> Option<Diagnostic> {
    let later = Lines::new(&source.text, first.whole().end);
    let mut unfinished = first.clone();
    for line in later.take_while(|line| line.whole().end <= joined.whole().end) {
        let looks_whole = ["' =", "'=", "->", "=>"].iter().any(|mark| line.text.contains(mark));
        if looks_whole || (Reader { source, plain: &line }).statement().is_ok() {
            *lines = Lines::new(&source.text, line.whole().start);
            return Reader { source, plain: &unfinished }.statement().err();
        }
        unfinished.append(&line);
    }
    None
}

/// Reads one expression, such as the argument of `--observe`.
pub(crate) fn parse_expression(source: &Arc<Source>) -> Result<Formula> {
    Ok(parse_expression_at(source, Span::new(0, source.text.len()))?)
}

/// Reads the expression that is all of `span`.
pub(crate) fn parse_expression_at(source: &Arc<Source>, span: Span) -> Result<Formula, Diagnostic> {
    let mut plain = Plain::default();
    Lines::new(&source.text[..span.end], span.start).for_each(|line| plain.append(&line));
    let reader = Reader { source, plain: &plain };
    reader.formula(reader.root(Rule::lone_expression)?)
}

/// Refuses a file that is too long before any of it is parsed.
fn check_length(source: &Source) -> Result<()> {
    let (mut tokens, mut arrows) = (0, 0);
    for line in source.text.lines().filter_map(|line| line.split('#').next()) {
        let marks = line.chars().filter(|c| !c.is_alphanumeric() && !c.is_whitespace()).count();
        tokens += marks + line.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).count();
        arrows += line.matches("->").count() + line.matches("=>").count();
    }
    let counts =
        [(tokens, limits::TOKENS, "names, numbers and operators"), (arrows, limits::INTERACTIONS, "interactions")];
    let Some((_, limit, what)) = counts.into_iter().find(|(count, limit, _)| count > limit) else { return Ok(()) };
    Err(Error::model(format!("{} has more {what} than the limit of {limit}", source.name), "use a smaller model"))
}

/// The parts of a node, without its punctuation.
struct Children<'a>(std::iter::Peekable<std::vec::IntoIter<Node<'a>>>);

impl<'a> Children<'a> {
    fn of(node: Node<'a>) -> Self {
        use Rule::*;
        let is_mark = |part: &Node<'_>| {
            matches!(
                part.as_rule(),
                colon | comma | equals | plus | dots | within | open | close | close_brace | nothing
            )
        };
        Self(node.into_inner().filter(|part| !is_mark(part)).collect::<Vec<_>>().into_iter().peekable())
    }

    fn required(&mut self) -> Node<'a> {
        self.0.next().expect("the grammar requires this part")
    }

    fn optional(&mut self, rule: Rule) -> Option<Node<'a>> {
        self.0.next_if(|part| part.as_rule() == rule)
    }

    fn repeated<T>(&mut self, rule: Rule, read: impl FnMut(Node<'a>) -> Parsed<T>) -> Parsed<Vec<T>> {
        std::iter::from_fn(|| self.optional(rule)).map(read).collect()
    }
}

struct Reader<'a> {
    source: &'a Arc<Source>,
    plain: &'a Plain,
}

impl<'a> Reader<'a> {
    fn span(&self, node: &Node<'_>) -> Span {
        self.plain.span(node.as_span().start(), node.as_span().end())
    }

    fn error(&self, span: Span, message: String, remedy: &str) -> Diagnostic {
        Diagnostic::error(message).at(self.source.place(span)).fix(remedy)
    }

    fn too_deep(&self, span: Span) -> Diagnostic {
        let message = format!("the nesting here is deeper than the limit of {}", limits::NESTING);
        self.error(span, message, "name the inner parts with `let`")
    }

    fn root(&self, rule: Rule) -> Parsed<Node<'a>> {
        let text = &self.plain.text;
        let mut depth = 0_usize;
        for (at, c) in text.char_indices() {
            depth = (depth + usize::from("({".contains(c))).saturating_sub(usize::from(")}".contains(c)));
            if depth > limits::NESTING {
                return Err(self.too_deep(self.plain.span(at, at + 1)));
            }
        }
        if text.len() > limits::STATEMENT_LENGTH {
            let message = format!("this statement is longer than the limit of {} characters", limits::STATEMENT_LENGTH);
            return Err(self.error(self.plain.whole(), message, "split it, and name its parts with `let`"));
        }
        let mut nodes = Grammar::parse(rule, text).map_err(|error| explain(self.source, self.plain, rule, &error))?;
        Ok(nodes.next().expect("the grammar's roots have one part"))
    }

    fn statement(&self) -> Parsed<Statement> {
        let node = self.root(Rule::statement)?;
        let rule = node.as_rule();
        let mut parts = Children::of(node);
        let mut family = None;
        let kind = match rule {
            Rule::interaction | Rule::wait => Kind::Interaction(self.interaction(&mut parts)?),
            Rule::fast => Kind::Interaction(Interaction { is_fast: true, ..self.interaction(&mut parts)? }),
            Rule::solve => Kind::Solve(
                self.name(parts.required())?,
                [self.formula(parts.required())?, self.formula(parts.required())?],
            ),
            Rule::equation => Kind::Equation(self.name(parts.required())?, self.formula(parts.required())?),
            Rule::differential if !is_differential(&self.plain.text) => {
                return Err(no_keyword(&self.plain.text).at(self.source.place(self.plain.whole())));
            }
            Rule::differential => Kind::Differential(self.name(parts.required())?, self.formula(parts.required())?),
            Rule::noise => {
                let (mut groups, options) = (self.groups(parts.required(), None)?, self.options(&mut parts)?);
                // A last `for` repeats names and not the statement, so that the members are correlated.
                if let (Some(last), Some(later)) = (groups.last_mut(), self.family(&mut parts)?)
                    && let Some(earlier) = last.family.replace(later)
                {
                    let message = "this noise has a second `for`".to_owned();
                    return Err(self.error(earlier.span, message, "join them: `for i in 1..n, j in 1..n`"));
                }
                Kind::Noise(groups, options)
            }
            Rule::declaration => {
                let declared = match parts.required().as_str().trim_end() {
                    "species" => Declared::Species,
                    "variable" => Declared::Variable,
                    "constant" => Declared::Constant,
                    "param" => Declared::Parameter,
                    "let" => Declared::Let,
                    _ => Declared::Target,
                };
                Kind::Declaration(declared, self.groups(parts.required(), Some(declared))?)
            }
            Rule::starts => Kind::Declaration(Declared::Start, self.groups(parts.required(), Some(Declared::Start))?),
            Rule::setting => {
                let setting = match parts.required().as_str() {
                    "volume" => Setting::Volume,
                    "until" => Setting::Until,
                    "minimize" | "minimise" => Setting::Minimize,
                    _ => Setting::Maximize,
                };
                Kind::Setting(setting, self.formula(parts.required())?)
            }
            Rule::scenario => {
                let title = parts.required();
                let name = Name { text: title.as_str().nfc().collect(), indices: Vec::new(), span: self.span(&title) };
                Kind::Scenario(name, self.groups(parts.required(), Some(Declared::Species))?)
            }
            Rule::tex => {
                Kind::Tex(self.name(parts.required())?, parts.required().as_str().trim_matches('"').to_owned())
            }
            Rule::event => {
                let trigger = parts.required();
                let timing = match trigger.as_rule() {
                    Rule::at => Timing::AtTime,
                    Rule::at_rate => Timing::AtRate,
                    _ => Timing::When,
                };
                let trigger = self.formula(Children::of(trigger).required())?;
                let options = self.options(&mut parts)?;
                family = self.family(&mut parts)?;
                Kind::Event(Event { timing, trigger, options, assignments: self.groups(parts.required(), None)? })
            }
            _ => Kind::Controls(parts.repeated(Rule::range, |node| self.range(node))?),
        };
        Ok(Statement { kind, family: family.or(self.family(&mut parts)?).map(Box::new), span: self.plain.whole() })
    }

    fn options(&self, parts: &mut Children<'_>) -> Parsed<Vec<Binding>> {
        let options = parts.optional(Rule::options);
        options.map_or(Ok(Vec::new()), |all| Children::of(all).repeated(Rule::binding, |node| self.binding(node, None)))
    }

    fn interaction(&self, parts: &mut Children<'_>) -> Parsed<Interaction> {
        let left = self.side(parts.required())?;
        let arrow = parts.required().as_str();
        let right = self.side(parts.required())?;
        let wait = parts.optional(Rule::expression).map(|length| self.formula(length)).transpose()?;
        Ok(Interaction {
            sides: if arrow.ends_with('>') { [left, right] } else { [right, left] },
            reversible: arrow.starts_with('<') && arrow.ends_with('>'),
            whole_rate: arrow.contains('='),
            is_fast: false,
            waits: wait.is_some(),
            rates: match wait {
                Some(length) => vec![length],
                None => Children::of(parts.required()).repeated(Rule::expression, |node| self.formula(node))?,
            },
        })
    }

    fn side(&self, node: Node<'_>) -> Parsed<Vec<Participant>> {
        let mut side = Children::of(node).repeated(Rule::participant, |node| {
            let mut parts = Children::of(node);
            let count =
                match (parts.optional(Rule::count), parts.optional(Rule::index).or(parts.optional(Rule::factor))) {
                    (Some(count), _) => Some(self.formula(count)?),
                    (_, Some(enclosed)) => Some(self.formula(Children::of(enclosed).required())?),
                    _ => None,
                };
            Ok(Participant { count, name: self.name(parts.required())? })
        })?;
        // The letter Ø is what most keyboards offer for ∅.
        side.retain(|participant| !["Ø", "ø"].contains(&participant.name.text.as_str()));
        Ok(side)
    }

    /// `declared` says what the names are, unless they belong to an event.
    fn groups(&self, node: Node<'_>, declared: Option<Declared>) -> Parsed<Vec<Group>> {
        let mut parts = Children::of(node);
        let mut groups = Vec::new();
        while parts.0.peek().is_some() {
            let bindings = parts.repeated(Rule::binding, |node| self.binding(node, declared))?;
            groups.push(Group { bindings, family: self.family(&mut parts)? });
        }
        Ok(groups)
    }

    fn binding(&self, node: Node<'_>, declared: Option<Declared>) -> Parsed<Binding> {
        use Declared::{Constant, Let, Species, Start, Variable};
        let mut parts = Children::of(node);
        let name = self.name(parts.required())?;
        let refuse = |message: &str, remedy: &str| Err(self.error(name.span, message.to_owned(), remedy));
        match (parts.optional(Rule::at_zero), declared) {
            (Some(_), Some(Species | Variable | Constant | Start)) => {}
            (Some(_), _) => {
                return refuse("an initial value cannot be given here", "put `N(0) = 10` on a line of its own");
            }
            (None, Some(Start)) => {
                return refuse(
                    "this is no initial value",
                    "write `N(0) = 10` for a species, or move it to a `param` line",
                );
            }
            (None, _) => {}
        }
        let arguments = match parts.optional(Rule::arguments) {
            Some(_) if declared != Some(Let) || !name.indices.is_empty() => {
                return refuse(
                    "only `let` defines a function, and its name has no index",
                    "write `let f(x, h) = x/(h + x)`",
                );
            }
            Some(arguments) => Children::of(arguments).repeated(Rule::name, |node| self.name(node))?,
            None => Vec::new(),
        };
        let value = parts.optional(Rule::expression).map(|value| self.formula(value)).transpose()?;
        Ok(Binding { name, arguments, value })
    }

    fn family(&self, parts: &mut Children<'_>) -> Parsed<Option<Family>> {
        let Some(node) = parts.optional(Rule::family) else { return Ok(None) };
        let span = self.span(&node);
        let mut parts = Children::of(node);
        let ranges = parts.repeated(Rule::range, |node| self.range(node))?;
        if ranges.len() > limits::NESTING {
            return Err(self.too_deep(span));
        }
        let filter = parts.optional(Rule::filter).map(|filter| self.formula(Children::of(filter).required()));
        Ok(Some(Family { ranges, filter: filter.transpose()?, span }))
    }

    fn range(&self, node: Node<'_>) -> Parsed<Range> {
        let mut parts = Children::of(node);
        Ok(Range {
            name: self.name(parts.required())?,
            from: self.formula(parts.required())?,
            to: self.formula(parts.required())?,
        })
    }

    fn name(&self, node: Node<'_>) -> Parsed<Name> {
        let span = self.span(&node);
        if node.as_str().chars().count() > limits::NAME_LENGTH {
            let message = format!("this name is longer than the limit of {} characters", limits::NAME_LENGTH);
            return Err(self.error(span, message, "shorten it"));
        }
        let mut parts = Children::of(node);
        let text = parts.required().as_str().nfc().collect();
        let mut indices = Vec::new();
        while let Some(index) = parts.optional(Rule::index) {
            let tail = parts.optional(Rule::tail).map_or_else(String::new, |tail| tail.as_str().nfc().collect());
            indices.push((self.formula(Children::of(index).required())?, tail));
        }
        Ok(Name { text, indices, span })
    }

    fn formula(&self, node: Node<'_>) -> Parsed<Formula> {
        let span = self.span(&node);
        let form = match node.as_rule() {
            Rule::number | Rule::count => Form::Number(number::parse_decimal(node.as_str()).ok_or_else(|| {
                let message = format!("this number has more digits than the limit of {}", limits::DIGITS);
                self.error(span, message, "round it, or change the units")
            })?),
            Rule::name => Form::Name(self.name(node)?),
            Rule::call => self.call(node)?,
            Rule::labelled => {
                let mut parts = Children::of(node);
                let label = Operation::Label(parts.required().as_str().nfc().collect());
                Form::Apply(label, vec![self.formula(parts.required())?])
            }
            _ => {
                let tokens = Children::of(node).0.map(|part| {
                    Ok(match part.as_rule() {
                        Rule::prefix => Token::Prefix(part.as_str(), self.span(&part)),
                        Rule::infix => Token::Infix(part.as_str()),
                        _ => Token::Operand(self.formula(part)?),
                    })
                });
                let mut tokens = tokens.collect::<Parsed<Vec<_>>>()?.into_iter().peekable();
                climb(&mut tokens, 0, 0).ok_or_else(|| self.too_deep(span))?.form
            }
        };
        Ok(Formula { form, span })
    }

    fn call(&self, node: Node<'_>) -> Parsed<Form> {
        let mut parts = Children::of(node);
        let function: String = parts.required().as_str().nfc().collect();
        let arguments = std::iter::from_fn(|| parts.0.next_if(|part| part.as_rule() != Rule::family));
        let mut arguments = arguments.map(|node| self.formula(node)).collect::<Parsed<Vec<_>>>()?;
        match self.family(&mut parts)? {
            None => Ok(Form::Apply(Operation::Call(function), arguments)),
            Some(family) if function == "sum" && parts.0.peek().is_none() => {
                Ok(Form::Series(Box::new(arguments.remove(0)), Box::new(family)))
            }
            Some(family) => {
                let message = "inside an expression, `for` belongs to `sum` alone".to_owned();
                Err(self.error(family.span, message, "write `sum(X{j} for j in 1..n)`"))
            }
        }
    }
}
