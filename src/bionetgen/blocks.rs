//! The blocks of a `.net` file, and the words of their lines.

use std::sync::Arc;

use crate::error::{Diagnostic, Place, Source, Span, shorten};

/// The blocks that are read, in the order of the fields of [`Blocks`].
const BLOCKS: [&str; 5] = ["parameters", "functions", "species", "reactions", "groups"];
/// Blocks of the rule-based language, from which a network is generated.
const RULE_BLOCKS: [&str; 5] = ["model", "molecule types", "seed species", "observables", "reaction rules"];
/// The calls that BioNetGen writes before the blocks. What they did is already in the network.
const SETTINGS: [&str; 4] = ["substanceUnits(", "setOption(", "version(", "setModelName("];
/// It starts the comment in which a reaction says how the sizes of compartments went into its rate constant.
const CONVERSION: &str = "unit_conversion=";

/// A stretch of one line, without a comment and without spaces at its ends.
#[derive(Clone, Copy)]
pub(super) struct Words<'a> {
    source: &'a Arc<Source>,
    start: usize,
    pub text: &'a str,
}

impl<'a> Words<'a> {
    fn trimmed(source: &'a Arc<Source>, start: usize, text: &'a str) -> Self {
        let rest = text.trim_start();
        Self { source, start: start + text.len() - rest.len(), text: rest.trim_end() }
    }

    pub fn span(&self) -> Span {
        Span::new(self.start, self.start + self.text.len())
    }

    pub fn place(&self) -> Place {
        self.source.place(self.span())
    }

    pub fn error(&self, message: impl Into<String>, remedy: impl Into<String>) -> Diagnostic {
        Diagnostic::error(message).at(self.place()).fix(remedy)
    }

    /// What comes before the first separator, and what comes after it.
    pub fn split(&self, is_separator: impl Fn(u8) -> bool) -> (Self, Self) {
        let end = self.text.bytes().position(is_separator).unwrap_or(self.text.len());
        let after = self.text.len().min(end + 1);
        (
            Self::trimmed(self.source, self.start, &self.text[..end]),
            Self::trimmed(self.source, self.start + after, &self.text[after..]),
        )
    }

    pub fn first_word(&self) -> (Self, Self) {
        self.split(|byte| byte.is_ascii_whitespace())
    }

    /// The parts between commas.
    pub fn items(self) -> impl Iterator<Item = Self> {
        let mut rest = self;
        std::iter::from_fn(move || {
            let (item, after) = (!rest.text.is_empty()).then(|| rest.split(|byte| byte == b','))?;
            rest = after;
            Some(item)
        })
    }

    /// The line without the number that it starts with, if it has one.
    pub fn unnumbered(self) -> Self {
        let (first, rest) = self.first_word();
        if first.text.bytes().all(|byte| byte.is_ascii_digit()) { rest } else { self }
    }

    fn is_setting(&self) -> bool {
        SETTINGS.iter().any(|call| self.text.starts_with(call)) && self.text.trim_end_matches(';').ends_with(')')
    }

    /// For the line of a reaction: the formula in the compartments whose value is a factor of its rate constant.
    pub fn unit_conversion(&self) -> Option<&'a str> {
        let comment = self.source.text[self.start + self.text.len()..].lines().next()?;
        Some(comment.split_once(CONVERSION)?.1)
    }

    /// The words after `keyword`, if that is the first.
    fn after(&self, keyword: &str) -> Option<String> {
        let (first, rest) = self.text.starts_with(keyword).then(|| self.first_word())?;
        (first.text == keyword).then(|| rest.text.split_whitespace().collect::<Vec<_>>().join(" "))
    }
}

fn lines(source: &Arc<Source>) -> impl Iterator<Item = Words<'_>> {
    let mut next = 0;
    let lines = source.text.split('\n').map(move |line| {
        let start = next;
        next += line.len() + 1;
        Words::trimmed(source, start, line.split_once('#').map_or(line, |(code, _)| code))
    });
    lines.filter(|line| !line.text.is_empty())
}

/// Whether the text opens as a file of BioNetGen does. No statement of a scheme is `begin` and plain words.
pub(crate) fn is_network(source: &Arc<Source>) -> bool {
    let block = lines(source).find(|line| !line.is_setting()).and_then(|line| line.after("begin"));
    block.is_some_and(|name| !name.is_empty() && name.chars().all(|c| c.is_ascii_alphabetic() || " _".contains(c)))
}

/// The lines of each block.
pub(super) struct Blocks<'a> {
    pub parameters: Vec<Words<'a>>,
    pub functions: Vec<Words<'a>>,
    pub species: Vec<Words<'a>>,
    pub reactions: Vec<Words<'a>>,
    pub groups: Vec<Words<'a>>,
    /// Whether `substanceUnits` says that the values are concentrations.
    pub has_concentrations: bool,
}

impl<'a> Blocks<'a> {
    pub fn read(source: &'a Arc<Source>) -> Result<Self, Diagnostic> {
        let mut blocks: [Option<Vec<Words<'a>>>; 5] = Default::default();
        let (mut lines, mut has_concentrations) = (lines(source), false);
        while let Some(opening) = lines.next() {
            if opening.is_setting() {
                has_concentrations |= opening.text.starts_with(SETTINGS[0]) && opening.text.contains("Concentration");
                continue;
            }
            let Some(name) = opening.after("begin") else {
                let statement = shorten(opening.text, 40);
                return Err(opening.error(format!("`{statement}` is not read outside a block"), "remove this line"));
            };
            let index = BLOCKS.iter().position(|block| *block == name).ok_or_else(|| unsupported(opening, &name))?;
            let mut block = Vec::new();
            loop {
                match lines.next().filter(|line| line.after("begin").is_none()).map(|line| (line.after("end"), line)) {
                    Some((None, line)) => block.push(line),
                    Some((Some(ended), _)) if ended == name => break,
                    _ => {
                        let remedy = format!("add `end {name}`, or generate the file again if it was cut short");
                        return Err(opening.error(format!("the block `{name}` does not end"), remedy));
                    }
                }
            }
            if blocks[index].replace(block).is_some() {
                return Err(opening.error(format!("the block `{name}` comes twice"), "join the two"));
            }
        }
        if let Some(missing) = [2, 3].into_iter().find(|&index| blocks[index].is_none()) {
            let error = Diagnostic::error(format!("{} has no block `{}`", source.name, BLOCKS[missing]));
            return Err(error.fix("give the whole file that `generate_network()` writes"));
        }
        let [parameters, functions, species, reactions, groups] = blocks.map(Option::unwrap_or_default);
        Ok(Self { parameters, functions, species, reactions, groups, has_concentrations })
    }
}

fn unsupported(opening: Words<'_>, name: &str) -> Diagnostic {
    let remedy = if RULE_BLOCKS.contains(&name) {
        "it belongs to the rules: give the .net file that `generate_network()` writes, without this block".to_owned()
    } else {
        format!("the blocks that are read are {}", BLOCKS.join(", "))
    };
    opening.error(format!("the BioNetGen block `{}` is not supported", shorten(name, 40)), remedy)
}
