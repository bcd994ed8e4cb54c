//! The names of a scheme: how each was first typed, and what it stands for.

use std::collections::HashMap;
use std::sync::Arc;

use crate::algebra::Symbol;
use crate::error::{Diagnostic, Source, Span};
use crate::syntax::tree::{Declared, Formula, Kind, Name, Statement, bindings};
use crate::syntax::{latin_twin, name_key};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    Species(usize),
    Parameter(usize),
    Let(usize),
    Control(usize),
    /// A white or a gamma noise. A red one is a species.
    Noise(usize),
}

impl Role {
    pub fn noun(self) -> &'static str {
        match self {
            Self::Species(_) => "a species",
            Self::Parameter(_) => "a parameter",
            Self::Let(_) => "a named expression",
            Self::Control(_) => "a control",
            Self::Noise(_) => "a noise",
        }
    }
}

pub(super) struct Entry {
    /// As first typed.
    pub symbol: Symbol,
    /// Where it was first typed.
    pub span: Span,
    pub role: Option<Role>,
    /// Whether any expression reads it, or an event sets it.
    pub is_read: bool,
}

#[derive(Default)]
pub(super) struct Names {
    /// In order of first appearance.
    pub entries: Vec<Entry>,
    by_key: HashMap<String, usize>,
}

impl Names {
    /// Every name in `statements`, none with a role yet.
    pub fn collect(statements: &[Statement]) -> Self {
        let mut names = Self::default();
        for statement in statements {
            match &statement.kind {
                Kind::Interaction(interaction) => {
                    interaction.sides.iter().flatten().for_each(|participant| names.add(&participant.name, false));
                    let counts = interaction.sides.iter().flatten().flat_map(|participant| &participant.count);
                    let mut drawn = Vec::new();
                    counts.for_each(|count| count.calls(&mut |_| drawn.push(count)));
                    drawn.into_iter().chain(&interaction.rates).for_each(|formula| names.read(formula));
                }
                Kind::Equation(name, right) | Kind::Differential(name, right) => {
                    names.add(name, false);
                    names.read(right);
                }
                Kind::Solve(name, sides) => {
                    names.add(name, false);
                    sides.iter().for_each(|side| names.read(side));
                }
                Kind::Declaration(declared, groups) => {
                    for binding in bindings(groups) {
                        // Functions have names of their own, so `f` and `f(x)` differ.
                        if binding.arguments.is_empty() {
                            names.add(&binding.name, *declared == Declared::Target);
                        }
                        binding.free_names(&mut |name| names.add(name, true));
                    }
                }
                Kind::Scenario(_, groups) => {
                    bindings(groups).flat_map(|b| &b.value).for_each(|value| names.read(value))
                }
                Kind::Setting(_, value) => names.read(value),
                Kind::Tex(..) => {}
                Kind::Noise(groups, options) => {
                    bindings(groups).for_each(|binding| names.add(&binding.name, false));
                    bindings(groups).chain(options).flat_map(|b| &b.value).for_each(|value| names.read(value));
                }
                Kind::Event(event) => {
                    names.read(&event.trigger);
                    bindings(&event.assignments).for_each(|binding| names.add(&binding.name, false));
                    bindings(&event.assignments)
                        .chain(&event.options)
                        .flat_map(|b| &b.value)
                        .for_each(|value| names.read(value));
                }
                Kind::Controls(ranges) => {
                    for range in ranges {
                        names.add(&range.name, false);
                        names.read(&range.from);
                        names.read(&range.to);
                    }
                }
            }
        }
        names
    }

    fn read(&mut self, formula: &Formula) {
        formula.names(&mut |name| {
            if name.text != super::TIME_STEP {
                self.add(name, true);
            }
        });
    }

    fn add(&mut self, name: &Name, is_read: bool) {
        let key = name_key(&name.text);
        let index = self.by_key.get(&*key).copied().unwrap_or_else(|| {
            self.by_key.insert(key.into_owned(), self.entries.len());
            self.entries.push(Entry { symbol: Symbol::new(&name.text), span: name.span, role: None, is_read });
            self.entries.len() - 1
        });
        self.entries[index].is_read |= is_read;
    }

    pub fn find(&self, name: &str) -> Option<&Entry> {
        self.by_key.get(&*name_key(name)).map(|&index| &self.entries[index])
    }

    /// The entry of a name that [`Names::collect`] has seen.
    pub fn entry(&mut self, name: &Name) -> &mut Entry {
        let index = self.by_key[&*name_key(&name.text)];
        &mut self.entries[index]
    }

    pub fn role(&self, name: &str) -> Option<Role> {
        self.find(name)?.role
    }

    /// An error for each pair of names that look the same and are not.
    pub fn lookalikes(&self, source: &Arc<Source>) -> Vec<Diagnostic> {
        let mut by_look: HashMap<String, &Entry> = HashMap::new();
        let mut errors = Vec::new();
        let plain = self.entries.iter().filter(|entry| entry.symbol.name().is_ascii());
        let foreign: Vec<&Entry> = self.entries.iter().filter(|entry| !entry.symbol.name().is_ascii()).collect();
        for entry in plain.filter(|_| !foreign.is_empty()).chain(foreign.iter().copied()) {
            let name = entry.symbol.name();
            let look = name.chars().map(|c| latin_twin(c).unwrap_or(c)).collect();
            let twin = *by_look.entry(look).or_insert(entry);
            let Some((typed, other)) = name.chars().zip(twin.symbol.name().chars()).find(|(a, b)| a != b) else {
                continue;
            };
            let letter = |c: char| {
                let script = if c.is_ascii() {
                    "Latin"
                } else if c >= '\u{400}' {
                    "Cyrillic"
                } else {
                    "Greek"
                };
                format!("{script} `{c}`")
            };
            let line = source.place(twin.span).line();
            errors.push(
                Diagnostic::error(format!(
                    "`{name}` has a {}, and `{}` on line {line} has a {}",
                    letter(typed),
                    twin.symbol,
                    letter(other)
                ))
                .at(source.place(entry.span))
                .label("they look alike and are different names")
                .fix("retype one of them with the other keyboard layout, or rename it"),
            );
            if errors.len() == crate::base::limits::ERRORS {
                break;
            }
        }
        errors
    }
}
