//! The first pass: which names are species, parameters, named expressions and controls.

use std::collections::HashSet;

use super::{Resolved, Resolver};
use crate::algebra::{Expr, Symbol};
use crate::base::limits;
use crate::error::{Error, Result};
use crate::model::calls::is_reserved;
use crate::model::names::Role;
use crate::model::{Control, Species};
use crate::syntax::name_key;
use crate::syntax::tree::{Binding, Declared, Kind, Name, Statement, Timing, bindings};

impl Resolver<'_> {
    /// Gives every name its role, and returns the named expressions and the functions.
    pub(super) fn declare<'f>(&mut self, statements: &'f [Statement]) -> Result<Vec<&'f Binding>> {
        let (mut lets, mut starts) = (Vec::new(), Vec::new());
        let mut has_list = false;
        let random_events = statements.iter().filter_map(|statement| match &statement.kind {
            Kind::Event(event) if event.timing == Timing::AtRate => Some(&event.assignments),
            _ => None,
        });
        let drawn: HashSet<_> =
            random_events.flat_map(|groups| bindings(groups)).map(|own| name_key(&own.name.text)).collect();
        for statement in statements {
            match &statement.kind {
                Kind::Declaration(Declared::Start, groups) => {
                    starts.extend(bindings(groups).map(|binding| &binding.name))
                }
                Kind::Declaration(declared, groups) => {
                    has_list |= *declared == Declared::Species;
                    for binding in bindings(groups) {
                        // A parameter that changes at random times is a part of the state.
                        let is_drawn = *declared == Declared::Parameter
                            && binding.value.is_some()
                            && drawn.contains(&name_key(&binding.name.text));
                        let declared = if is_drawn { Declared::Variable } else { *declared };
                        let outcome = self.declare_binding(declared, binding, &mut lets);
                        self.errors.extend(outcome.err());
                    }
                }
                Kind::Controls(ranges) => {
                    for range in ranges {
                        let outcome = self.declare_control(&range.name);
                        self.errors.extend(outcome.err());
                    }
                }
                _ => {}
            }
        }
        let started: HashSet<_> = starts.iter().map(|name| name_key(&name.text)).collect();
        for statement in statements {
            let changed: Vec<&Name> = match &statement.kind {
                Kind::Interaction(interaction) => {
                    interaction.sides.iter().flatten().map(|participant| &participant.name).collect()
                }
                Kind::Equation(name, _) => vec![name],
                _ => continue,
            };
            for name in changed {
                let outcome = self.imply_species(name, has_list && !started.contains(&*name_key(&name.text)));
                self.errors.extend(outcome.err());
            }
        }
        for name in starts {
            let outcome = self.imply_species(name, false);
            self.errors.extend(outcome.err());
        }
        self.declare_noises(statements);
        if self.model.species.len() > limits::SPECIES {
            let message = format!(
                "the model has {} species, more than the limit of {}",
                self.model.species.len(),
                limits::SPECIES
            );
            return Err(Error::model(message, "use smaller ranges"));
        }
        for entry in &mut self.names.entries {
            if entry.role.is_none() && entry.is_read && !entry.symbol.is_time() && name_key(entry.symbol.name()) != "pi"
            {
                entry.role = Some(Role::Parameter(self.model.parameters.len()));
                self.model.add_parameter(&entry.symbol, None, Some(self.source.place(entry.span)));
            }
        }
        // With a name in two roles, the later passes would only echo the same slip.
        Error::unless_empty(std::mem::take(&mut self.errors)).map(|()| lets)
    }

    fn declare_binding<'f>(
        &mut self,
        declared: Declared,
        binding: &'f Binding,
        lets: &mut Vec<&'f Binding>,
    ) -> Resolved<()> {
        let name = &binding.name;
        match declared {
            Declared::Species => {
                self.populations.insert(self.model.species.len());
                self.declare_species(name, false)?;
            }
            Declared::Variable => self.declare_species(name, true)?,
            Declared::Parameter => {
                let symbol = self.assign(name, Role::Parameter(self.model.parameters.len()))?;
                self.model.add_parameter(&symbol, None, self.place(name.span));
            }
            Declared::Constant => {
                self.value(binding)?;
                self.held.insert(self.model.species.len());
                self.declare_species(name, false)?;
            }
            Declared::Let => {
                self.value(binding)?;
                if binding.arguments.is_empty() {
                    self.assign(name, Role::Let(lets.len()))?;
                } else {
                    self.declare_function(binding, lets.len())?;
                }
                lets.push(binding);
            }
            Declared::Target | Declared::Start => {}
        }
        Ok(())
    }

    /// `index` is its place among the definitions of `let`.
    fn declare_function(&mut self, binding: &Binding, index: usize) -> Resolved<()> {
        let text = &binding.name.text;
        let mut arguments = binding.arguments.iter().enumerate();
        if let Some((_, name)) =
            arguments.find(|(at, name)| binding.argument(name) != Some(*at) || !name.indices.is_empty())
        {
            return Err(self.error(
                name.span,
                "each argument needs a plain name of its own",
                "write `let f(x, h) = …`",
            ));
        }
        if is_reserved(text) || self.functions.insert(name_key(text).into_owned(), index).is_some() {
            return Err(self.name_error(&binding.name, "is already a function", "choose another name"));
        }
        Ok(())
    }

    fn declare_control(&mut self, name: &Name) -> Resolved<()> {
        let symbol = self.assign(name, Role::Control(self.model.controls.len()))?;
        let place = self.place(name.span);
        self.model.controls.push(Control { symbol, lower: Expr::zero(), upper: Expr::zero(), place });
        Ok(())
    }

    pub(super) fn declare_species(&mut self, name: &Name, continuous: bool) -> Resolved<()> {
        let symbol = self.assign(name, Role::Species(self.model.species.len()))?;
        let place = self.place(name.span);
        self.model.species.push(Species {
            name: symbol.name().to_owned(),
            symbol,
            initial: Expr::zero(),
            continuous,
            place,
        });
        Ok(())
    }

    /// A name that an interaction or an equation changes is a species.
    fn imply_species(&mut self, name: &Name, has_list: bool) -> Resolved<()> {
        let text = &name.text;
        match self.names.role(text) {
            Some(Role::Species(_)) => Ok(()),
            Some(role) => {
                let problem = format!("is {}, and only a species can be changed here", role.noun());
                let remedy = format!("declare it with `species {text}`, or move it into the rate");
                Err(self.name_error(name, &problem, remedy))
            }
            None => {
                if has_list && self.model.lints.len() < limits::ERRORS {
                    let slip = crate::model::lint::unlisted_species(&self.model, text).at(self.place(name.span));
                    self.model.lints.push(slip);
                }
                self.declare_species(name, false)
            }
        }
    }

    /// Gives a name its role, and returns its symbol.
    pub(super) fn assign(&mut self, name: &Name, role: Role) -> Resolved<Symbol> {
        if name.text == "t" {
            let problem = format!("is the time, and cannot be {}", role.noun());
            return Err(self.name_error(name, &problem, "choose another name, such as `T`"));
        }
        let entry = self.names.entry(name);
        let first = *entry.role.get_or_insert(role);
        if first != role {
            let problem = format!("is already declared as {}", first.noun());
            return Err(self.name_error(name, &problem, "remove one declaration, or rename it"));
        }
        Ok(entry.symbol.clone())
    }
}
