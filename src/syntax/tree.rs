//! The syntax tree of a scheme.

use crate::algebra::{Function, Rational, name_key};
use crate::error::Span;

/// A name as typed. `X{i}_a` has the text `X` and one index, `i`, followed by `_a`.
#[derive(Clone, Debug)]
pub(crate) struct Name {
    pub text: String,
    pub indices: Vec<(Formula, String)>,
    pub span: Span,
}

/// An expression as typed.
#[derive(Clone, Debug)]
pub(crate) struct Formula {
    pub form: Form,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub(crate) enum Form {
    Number(Rational),
    Name(Name),
    /// An operation on its operands.
    Apply(Operation, Vec<Formula>),
    /// `sum(term for i in ...)`.
    Series(Box<Formula>, Box<Family>),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Operation {
    Sum,
    Product,
    Negative,
    Reciprocal,
    Power,
    /// A comparison or a connective.
    Logic(Function),
    /// A call by name, which may be unknown.
    Call(String),
    /// The name of an argument, as in `mean = 5`.
    Label(String),
}

/// `name in from..to`.
#[derive(Clone, Debug)]
pub(crate) struct Range {
    pub name: Name,
    pub from: Formula,
    pub to: Formula,
}

/// `for i in 1..n, j in 1..n if i != j`.
#[derive(Clone, Debug)]
pub(crate) struct Family {
    pub ranges: Vec<Range>,
    pub filter: Option<Formula>,
    pub span: Span,
}

/// `name`, `name = value`, or for a function `name(arguments) = value`.
#[derive(Clone, Debug)]
pub(crate) struct Binding {
    pub name: Name,
    pub arguments: Vec<Name>,
    pub value: Option<Formula>,
}

/// Bindings, and the `for` that follows them.
#[derive(Clone, Debug)]
pub(crate) struct Group {
    pub bindings: Vec<Binding>,
    pub family: Option<Family>,
}

/// `2X` on one side of an interaction.
#[derive(Clone, Debug)]
pub(crate) struct Participant {
    pub count: Option<Formula>,
    pub name: Name,
}

/// An interaction, with the reactants on the left even if it was typed with `<-`.
#[derive(Clone, Debug)]
pub(crate) struct Interaction {
    pub sides: [Vec<Participant>; 2],
    pub reversible: bool,
    pub whole_rate: bool,
    /// It is always in balance.
    pub is_fast: bool,
    /// `after`: its one "rate" is the length of the wait.
    pub waits: bool,
    pub rates: Vec<Formula>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Declared {
    Species,
    Variable,
    /// A species that interactions do not change.
    Constant,
    /// `N(0) = 10`.
    Start,
    Parameter,
    Let,
    Target,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Setting {
    Volume,
    Until,
    Minimize,
    Maximize,
}

/// The words before the trigger of an event.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Timing {
    AtTime,
    AtRate,
    When,
}

#[derive(Clone, Debug)]
pub(crate) struct Event {
    pub timing: Timing,
    pub trigger: Formula,
    pub options: Vec<Binding>,
    pub assignments: Vec<Group>,
}

#[derive(Clone, Debug)]
pub(crate) enum Kind {
    Interaction(Interaction),
    Equation(Name, Formula),
    /// `dX = …`.
    Differential(Name, Formula),
    /// The noises, and the options after `with`.
    Noise(Vec<Group>, Vec<Binding>),
    /// `solve x: left = right`.
    Solve(Name, [Formula; 2]),
    Declaration(Declared, Vec<Group>),
    Setting(Setting, Formula),
    Scenario(Name, Vec<Group>),
    Tex(Name, String),
    Event(Event),
    Controls(Vec<Range>),
}

#[derive(Clone, Debug)]
pub(crate) struct Statement {
    pub kind: Kind,
    /// Repeats the whole statement.
    pub family: Option<Box<Family>>,
    pub span: Span,
}

/// The bindings of all `groups`, in order.
pub(crate) fn bindings(groups: &[Group]) -> impl Iterator<Item = &Binding> {
    groups.iter().flat_map(|group| &group.bindings)
}

impl Kind {
    /// The names, numbers and operations in it. Declarations and scenarios are counted by their groups.
    pub fn size(&self) -> usize {
        match self {
            Self::Interaction(typed) => {
                typed.sides.iter().map(Vec::len).chain(typed.rates.iter().map(Formula::size)).sum()
            }
            Self::Equation(_, value) | Self::Differential(_, value) | Self::Setting(_, value) => 1 + value.size(),
            Self::Solve(_, sides) => 1 + sides.iter().map(Formula::size).sum::<usize>(),
            Self::Event(event) => {
                event.trigger.size()
                    + event.options.iter().chain(bindings(&event.assignments)).map(Binding::size).sum::<usize>()
            }
            Self::Controls(ranges) => ranges.iter().map(|range| 1 + range.from.size() + range.to.size()).sum(),
            Self::Tex(_, tex) => 1 + tex.len() / 50,
            Self::Declaration(..) | Self::Scenario(..) | Self::Noise(..) => 0,
        }
    }
}

impl Binding {
    pub fn size(&self) -> usize {
        1 + self.value.as_ref().map_or(0, Formula::size)
    }

    /// Calls `visitor` on each name in its value that is not one of its arguments.
    pub fn free_names<'a>(&'a self, visitor: &mut dyn FnMut(&'a Name)) {
        let Some(value) = &self.value else { return };
        value.names(&mut |name| {
            if self.argument(name).is_none() {
                visitor(name);
            }
        });
    }

    /// Which of its arguments a name is.
    pub fn argument(&self, name: &Name) -> Option<usize> {
        self.arguments.iter().position(|argument| name_key(&argument.text) == name_key(&name.text))
    }
}

impl Formula {
    /// Its names, numbers and operations. A series counts as one.
    pub fn size(&self) -> usize {
        match &self.form {
            Form::Apply(_, operands) => 1 + operands.iter().map(Formula::size).sum::<usize>(),
            _ => 1,
        }
    }

    /// Calls `visitor` on each name, left to right. Indices and series are not entered.
    pub fn names<'a>(&'a self, visitor: &mut dyn FnMut(&'a Name)) {
        match &self.form {
            Form::Name(name) => visitor(name),
            Form::Apply(_, operands) => operands.iter().for_each(|operand| operand.names(visitor)),
            Form::Number(_) | Form::Series(..) => {}
        }
    }

    /// Calls `visitor` on the name of each function that it calls. Series are not entered.
    pub fn calls(&self, visitor: &mut dyn FnMut(&str)) {
        let Form::Apply(operation, operands) = &self.form else { return };
        if let Operation::Call(name) = operation {
            visitor(name);
        }
        for operand in operands {
            operand.calls(visitor);
        }
    }
}
