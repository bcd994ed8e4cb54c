//! Writes out every `for`, so that no name has an index left.

use std::collections::{HashMap, HashSet};
use std::fmt::Write;
use std::sync::Arc;

use super::DrawLaw;
use super::sizes::{Indices, Sizes, index_value};
use crate::algebra::number;
use crate::base::limits;
use crate::error::{Diagnostic, Error, Result, Source, Span};
use crate::syntax::name_key;
use crate::syntax::tree::{
    Binding, Declared, Event, Family, Form, Formula, Group, Interaction, Kind, Name, Operation, Participant, Range,
    Statement,
};

type Expanded<T> = Result<T, Diagnostic>;

/// A name that had indices, such as `c1_2` from `c{i}_{j}`.
#[derive(Clone, Debug)]
pub(crate) struct Member {
    pub name: String,
    /// Its text before, between and after the indices: `c`, `_` and nothing.
    pub pieces: Vec<String>,
    /// Each index where the name first stands: its variable, unless it is a formula, and its value.
    pub indices: Vec<(Option<String>, i64)>,
}

/// `sizes` works out the ranges and indices, and `counts` the counts in interactions.
pub(super) fn expand<'a>(
    source: &Arc<Source>,
    tree: &[Statement],
    sizes: &mut Sizes<'a>,
    counts: &mut Sizes<'a>,
) -> Result<(Vec<Statement>, Vec<Member>)> {
    let mut expander = Expander { source, sizes, counts, members: HashMap::new(), summed: 0, species: HashSet::new() };
    expander.count(tree)?;
    expander.sizes.steps = 0;
    let (mut statements, mut errors) = (Vec::new(), Vec::new());
    for statement in tree {
        let outcome = expander.each(statement.family.as_deref(), &Vec::new(), &mut |expander, indices| {
            statements.push(Statement {
                kind: expander.kind(&statement.kind, indices)?,
                family: None,
                span: statement.span,
            });
            Ok(())
        });
        errors.extend(outcome.err());
        if expander.sizes.steps > limits::FAMILY_STEPS || expander.summed > limits::SUMMED_SIZE {
            break;
        }
    }
    Error::unless_empty(errors).map(|()| (statements, expander.members.into_values().collect()))
}

struct Expander<'s, 'a> {
    source: &'s Arc<Source>,
    sizes: &'s mut Sizes<'a>,
    counts: &'s mut Sizes<'a>,
    /// By the key of its name.
    members: HashMap<String, Member>,
    summed: usize,
    /// The names that interactions have changed so far.
    species: HashSet<String>,
}

impl Expander<'_, '_> {
    fn too_large(&self, span: Span, what: &str, limit: usize) -> Diagnostic {
        Diagnostic::error(format!("written out, the model has more {what} than the limit of {limit}"))
            .at(self.source.place(span))
            .fix("use smaller ranges")
    }

    /// Refuses a file that is too large before any of it is written out.
    fn count(&mut self, tree: &[Statement]) -> Result<()> {
        let (mut counts, mut size) = (HashMap::new(), 0);
        for statement in tree {
            let (what, limit) = match &statement.kind {
                Kind::Interaction(_) => ("interactions", limits::INTERACTIONS),
                Kind::Equation(..) | Kind::Differential(..) | Kind::Solve(..) => ("equations", limits::SPECIES),
                Kind::Declaration(Declared::Species | Declared::Variable | Declared::Constant, _) => {
                    ("species", limits::SPECIES)
                }
                _ => ("declarations", limits::INTERACTIONS),
            };
            let groups = match &statement.kind {
                Kind::Declaration(_, groups) | Kind::Scenario(_, groups) | Kind::Noise(groups, _) => groups.as_slice(),
                Kind::Event(event) => &event.assignments,
                _ => &[],
            };
            let repeats = self.members(statement.family.as_deref())?;
            let count = counts.entry(what).or_insert(0);
            *count += if groups.is_empty() { repeats } else { 0 };
            size += repeats * statement.kind.size();
            for group in groups {
                let members = repeats * self.members(group.family.as_ref())?;
                *count += members * group.bindings.len();
                size += members * group.bindings.iter().map(Binding::size).sum::<usize>();
            }
            if *count > limit {
                return Err(self.too_large(statement.span, what, limit).into());
            }
            if size > limits::EXPANDED_SIZE {
                let what = "names, numbers and operations";
                return Err(self.too_large(statement.span, what, limits::EXPANDED_SIZE).into());
            }
        }
        Ok(())
    }

    fn members(&mut self, family: Option<&Family>) -> Expanded<usize> {
        let Some(family) = family else { return Ok(1) };
        let (mut members, steps) = (0, self.sizes.steps);
        let counted = self.sizes.each(family, 0, &mut Vec::new(), &mut |_| members += 1);
        // An error that comes at once is reported with the others when the family is written out.
        counted
            .err()
            .filter(|_| self.sizes.steps - steps > 1000 || self.sizes.steps > limits::FAMILY_STEPS)
            .map_or(Ok(members), Err)
    }

    /// Calls `member` for each member of `family`, or once if there is no family.
    fn each<'f>(
        &mut self,
        family: Option<&'f Family>,
        outer: &Indices<'f>,
        member: &mut dyn FnMut(&mut Self, &Indices<'f>) -> Expanded<()>,
    ) -> Expanded<()> {
        let Some(family) = family else { return member(self, outer) };
        let mut indices = outer.clone();
        let mut members = Vec::new();
        self.sizes.each(family, 0, &mut indices, &mut |indices| {
            members.extend(indices[outer.len()..].iter().map(|(_, value)| *value));
        })?;
        for values in members.chunks(family.ranges.len()) {
            indices.truncate(outer.len());
            indices.extend(family.ranges.iter().zip(values).map(|(range, value)| (range.name.text.as_str(), *value)));
            member(self, &indices)?;
        }
        Ok(())
    }

    fn kind<'f>(&mut self, kind: &'f Kind, indices: &Indices<'f>) -> Expanded<Kind> {
        Ok(match kind {
            Kind::Interaction(interaction) => Kind::Interaction(Interaction {
                sides: [self.side(&interaction.sides[0], indices)?, self.side(&interaction.sides[1], indices)?],
                rates: self.formulas(&interaction.rates, indices)?,
                ..*interaction
            }),
            Kind::Equation(name, right) => Kind::Equation(self.name(name, indices)?, self.formula(right, indices)?),
            Kind::Differential(name, right) => {
                Kind::Differential(self.name(name, indices)?, self.formula(right, indices)?)
            }
            Kind::Noise(groups, options) => Kind::Noise(self.groups(groups, indices)?, self.options(options, indices)?),
            Kind::Solve(name, [left, right]) => {
                Kind::Solve(self.name(name, indices)?, [self.formula(left, indices)?, self.formula(right, indices)?])
            }
            Kind::Declaration(declared, groups) => Kind::Declaration(*declared, self.groups(groups, indices)?),
            Kind::Setting(setting, value) => Kind::Setting(*setting, self.formula(value, indices)?),
            Kind::Scenario(name, groups) => Kind::Scenario(name.clone(), self.groups(groups, indices)?),
            Kind::Tex(name, tex) => {
                let fill = |tex: String, (index, value): &(&str, i64)| {
                    tex.replace(&format!("{{{index}}}"), &format!("{{{value}}}"))
                };
                Kind::Tex(self.name(name, indices)?, indices.iter().fold(tex.clone(), fill))
            }
            Kind::Event(event) => Kind::Event(Event {
                timing: event.timing,
                trigger: self.formula(&event.trigger, indices)?,
                options: self.options(&event.options, indices)?,
                assignments: self.groups(&event.assignments, indices)?,
            }),
            Kind::Controls(ranges) => {
                let controls = ranges.iter().map(|Range { name, from, to }| {
                    Ok(Range {
                        name: self.name(name, indices)?,
                        from: self.formula(from, indices)?,
                        to: self.formula(to, indices)?,
                    })
                });
                Kind::Controls(controls.collect::<Expanded<_>>()?)
            }
        })
    }

    fn options<'f>(&mut self, options: &'f [Binding], indices: &Indices<'f>) -> Expanded<Vec<Binding>> {
        options.iter().map(|option| self.binding(option, indices)).collect()
    }

    fn side<'f>(&mut self, side: &'f [Participant], indices: &Indices<'f>) -> Expanded<Vec<Participant>> {
        let mut written = Vec::with_capacity(side.len());
        for Participant { count, name } in side {
            let mut count = count.as_ref().map(|count| self.formula(count, indices)).transpose()?;
            // The parameters of a law fix no count.
            let mut is_drawn = false;
            count.iter().for_each(|count| count.calls(&mut |name| is_drawn |= DrawLaw::named(name).is_some()));
            if let Some(count) = count.as_mut().filter(|_| !is_drawn)
                && let Some(value) = self.counts.number(count)
            {
                count.form = Form::Number(value);
            }
            let name = self.name(name, indices)?;
            if self.species.insert(name_key(&name.text).into_owned()) && self.species.len() > limits::SPECIES {
                return Err(self.too_large(name.span, "species", limits::SPECIES));
            }
            written.push(Participant { count, name });
        }
        Ok(written)
    }

    /// A `for` repeats those of the bindings before it whose names have an index.
    fn groups<'f>(&mut self, groups: &'f [Group], indices: &Indices<'f>) -> Expanded<Vec<Group>> {
        let mut bindings = Vec::new();
        for group in groups {
            let mut is_first = true;
            self.each(group.family.as_ref(), indices, &mut |expander, indices| {
                for binding in group.bindings.iter().filter(|binding| is_first || !binding.name.indices.is_empty()) {
                    bindings.push(expander.binding(binding, indices)?);
                }
                is_first = false;
                Ok(())
            })?;
            for binding in group.bindings.iter().filter(|binding| is_first && binding.name.indices.is_empty()) {
                bindings.push(self.binding(binding, indices)?);
            }
            if let Some(family) =
                group.family.as_ref().filter(|_| group.bindings.iter().all(|b| b.name.indices.is_empty()))
            {
                return Err(Diagnostic::error("no name before this `for` has an index")
                    .at(self.source.place(family.span))
                    .fix("write `X{i} = 1 for i in 1..3`; to repeat an event, put the `for` before its colon"));
            }
        }
        Ok(vec![Group { bindings, family: None }])
    }

    fn binding<'f>(&mut self, binding: &'f Binding, indices: &Indices<'f>) -> Expanded<Binding> {
        let value = binding.value.as_ref().map(|value| self.formula(value, indices)).transpose()?;
        Ok(Binding { name: self.name(&binding.name, indices)?, arguments: binding.arguments.clone(), value })
    }

    fn formulas<'f>(&mut self, formulas: &'f [Formula], indices: &Indices<'f>) -> Expanded<Vec<Formula>> {
        let mut written = Vec::with_capacity(formulas.len());
        for formula in formulas {
            written.push(self.formula(formula, indices)?);
        }
        Ok(written)
    }

    fn formula<'f>(&mut self, formula: &'f Formula, indices: &Indices<'f>) -> Expanded<Formula> {
        let form = match &formula.form {
            Form::Number(_) => formula.form.clone(),
            Form::Name(name) => match index_value(indices, name) {
                Some(value) => Form::Number(number::integer(value)),
                None => Form::Name(self.name(name, indices)?),
            },
            Form::Apply(operation, operands) => Form::Apply(operation.clone(), self.formulas(operands, indices)?),
            Form::Series(term, family) => {
                let mut terms = Vec::new();
                self.each(Some(family), indices, &mut |expander, indices| {
                    expander.summed += term.size();
                    if expander.summed > limits::SUMMED_SIZE {
                        return Err(expander.too_large(
                            family.span,
                            "names, numbers and operations in sums",
                            limits::SUMMED_SIZE,
                        ));
                    }
                    terms.push(expander.formula(term, indices)?);
                    Ok(())
                })?;
                Form::Apply(Operation::Sum, terms)
            }
        };
        Ok(Formula { form, span: formula.span })
    }

    fn name(&mut self, name: &Name, indices: &Indices<'_>) -> Expanded<Name> {
        if name.indices.is_empty() {
            return Ok(name.clone());
        }
        let (mut text, mut letters, mut values) = (name.text.clone(), name.text.clone(), Vec::new());
        for (index, tail) in &name.indices {
            let value = self.sizes.whole(index, indices)?;
            if value < 0 {
                return Err(Diagnostic::error(format!(
                    "this index comes to {value}, and a name cannot hold a negative one"
                ))
                .at(self.source.place(index.span))
                .fix("narrow the range, or add a condition such as `if i > 0`"));
            }
            let _ = write!(text, "{value}{tail}");
            letters.push_str(tail);
            values.push(value);
        }
        let first = self.members.entry(name_key(&text).into_owned()).or_insert_with(|| {
            let variables = name.indices.iter().map(|(index, _)| match &index.form {
                Form::Name(variable) => Some(variable.text.clone()),
                _ => None,
            });
            let pieces = [&name.text].into_iter().chain(name.indices.iter().map(|(_, tail)| tail)).cloned().collect();
            Member { name: text.clone(), pieces, indices: variables.zip(values.iter().copied()).collect() }
        });
        let first_values = || first.indices.iter().map(|(_, value)| *value);
        if !first_values().eq(values.iter().copied()) && name_key(&first.pieces.concat()) == name_key(&letters) {
            let spell =
                |values: &[i64]| values.iter().fold(name.text.clone(), |text, value| format!("{text}{{{value}}}"));
            return Err(Diagnostic::error(format!(
                "`{}` and `{}` collide: both are `{text}`",
                spell(&Vec::from_iter(first_values())),
                spell(&values)
            ))
            .at(self.source.place(name.span))
            .fix(format!("separate the indices: `{}{{i}}_{{j}}`", name.text)));
        }
        Ok(Name { text, indices: Vec::new(), span: name.span })
    }
}
