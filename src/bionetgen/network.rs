//! The lines of the blocks to parameters, species, named expressions and interactions.

use std::collections::HashSet;
use std::sync::Arc;

use foldhash::HashMap;
use num_traits::One;

use super::blocks::{Blocks, Words};
use super::formulas::Names;
use crate::algebra::{Expr, Rational, Symbol, number};
use crate::base::limits;
use crate::error::{Diagnostic, Source, shorten};
use crate::model::{
    Interaction, Model, RateLaw, Side, Species, Substance, add_count, check_size, cycle_error, dependency_order,
};

/// Rate laws that BioNetGen names, and whose arguments follow the name.
const NAMED_LAWS: [&str; 4] = ["Sat", "MM", "Hill", "Arrhenius"];

/// A name, and what defines it.
type Definition<'a> = (Words<'a>, Words<'a>);

struct NetworkReader<'a> {
    names: Names<'a>,
    /// By species: whether it is marked with `$`, so that no reaction changes it.
    is_fixed: Vec<bool>,
    model: Model,
}

pub(super) fn model<'a>(source: &'a Arc<Source>, blocks: &Blocks<'a>) -> Result<Model, Diagnostic> {
    let declared = blocks.parameters.len() + blocks.groups.len() + blocks.functions.len();
    for (count, limit, what) in [
        (blocks.species.len(), limits::SPECIES, "species"),
        (blocks.reactions.len(), limits::INTERACTIONS, "reactions"),
        (declared, limits::INTERACTIONS, "names"),
    ] {
        if count > limit {
            let error = Diagnostic::error(format!("{} has more {what} than the limit of {limit}", source.name));
            return Err(error.fix("generate a smaller network"));
        }
    }
    let model = Model { name: source.name.clone(), prefers_ode: true, ..Model::default() };
    let mut reader = NetworkReader { names: Names::new(source), is_fixed: Vec::new(), model };
    let definition = |line: &Words<'a>| line.unnumbered().first_word();
    let parameters: Vec<Definition<'a>> = blocks.parameters.iter().map(definition).collect();
    let groups: Vec<Definition<'a>> = blocks.groups.iter().map(definition).collect();
    let functions = blocks.functions.iter().map(definition).map(function).collect::<Result<Vec<_>, _>>()?;
    [&parameters, &groups, &functions].into_iter().flatten().try_for_each(|(name, _)| reader.names.declare(*name))?;
    reader.add_parameters(&parameters)?;
    reader.add_species(&blocks.species)?;
    reader.add_groups(&groups)?;
    reader.add_functions(&functions)?;
    reader.add_reactions(&blocks.reactions)?;
    reader.model.frozen = reader.volumes(&blocks.reactions);
    reader.model.substance = blocks.has_concentrations.then(|| Substance {
        moles: None,
        volume: None,
        counting: "the file's values are concentrations, and a unit of them is taken as one individual".to_owned(),
    });
    Ok(reader.model)
}

/// The definition of a function, without the `()` of its name.
fn function((head, body): Definition<'_>) -> Result<Definition<'_>, Diagnostic> {
    let (name, arguments) = head.split(|byte| byte == b'(');
    if !["", ")"].contains(&arguments.text) {
        let message = format!("the local function `{}` is not supported", shorten(name.text, 40));
        return Err(head.error(message, "give the network that BioNetGen generates, which has none"));
    }
    Ok((name, body))
}

impl<'a> NetworkReader<'a> {
    fn add_parameters(&mut self, parameters: &[Definition<'a>]) -> Result<(), Diagnostic> {
        let symbols: Vec<Symbol> = parameters.iter().map(|(name, _)| self.names.symbol(name.text)).collect();
        for ((name, _), symbol) in parameters.iter().zip(&symbols) {
            self.names.define(*name, Expr::symbol(symbol));
            if symbol.name() != name.text {
                self.model.aliases.push((name.text.to_owned(), Expr::symbol(symbol)));
            }
        }
        for ((name, value), symbol) in parameters.iter().zip(symbols) {
            self.model.add_parameter(&symbol, Some(self.names.constant(*value)?), Some(name.place()));
        }
        Ok(())
    }

    fn add_species(&mut self, lines: &[Words<'a>]) -> Result<(), Diagnostic> {
        let stem = self.names.species_stem(lines.len());
        for (line, expected) in lines.iter().zip(1_usize..) {
            let (number, rest) = line.first_word();
            if number.text.parse() != Ok(expected) {
                let message = format!("this is species {expected}, and does not start with that number");
                return Err(number.error(message, "number the species from 1, in order, as the reactions do"));
            }
            let (pattern, initial) = rest.first_word();
            // The mark may follow a compartment: `@cell::$A()`.
            self.is_fixed.push(pattern.text.contains('$'));
            let (name, initial) = (format!("{stem}{expected}"), self.names.constant(initial)?);
            let (symbol, place) = (Symbol::new(&name), Some(pattern.place()));
            self.model.species.push(Species { name, symbol, initial, continuous: false, place });
        }
        Ok(())
    }

    fn species_at(&self, number: Words<'_>) -> Result<usize, Diagnostic> {
        let count = self.model.species.len();
        let index = number.text.parse().ok().and_then(|number: usize| number.checked_sub(1));
        index.filter(|&index| index < count).ok_or_else(|| {
            let message = format!("`{}` is not the number of a species", shorten(number.text, 40));
            number.error(message, format!("give numbers from 1 to {count}, with commas between them"))
        })
    }

    /// A group is a list of species with weights: `2*8,9`.
    fn add_groups(&mut self, groups: &[Definition<'a>]) -> Result<(), Diagnostic> {
        let species: Vec<Expr> = self.model.species.iter().map(|species| Expr::symbol(&species.symbol)).collect();
        for (name, members) in groups {
            let terms = members.items().map(|member| match member.split(|byte| byte == b'*') {
                _ if !member.text.contains('*') => Ok(species[self.species_at(member)?].clone()),
                (weight, number) => match number::parse_decimal(weight.text) {
                    Some(weight) => Ok(species[self.species_at(number)?].scaled(&weight)),
                    None => Err(weight.error("this weight is not a number", "write a member as `2*8`")),
                },
            });
            let sum = Expr::sum(terms.collect::<Result<Vec<_>, _>>()?);
            check_size(&sum).map_err(|error| error.at(name.place()))?;
            self.add_definition(*name, sum);
        }
        Ok(())
    }

    fn add_definition(&mut self, name: Words<'a>, meaning: Expr) {
        self.model.definitions.push((name.text.to_owned(), meaning.clone()));
        self.names.define(name, meaning);
    }

    fn add_functions(&mut self, functions: &[Definition<'a>]) -> Result<(), Diagnostic> {
        let bodies = functions.iter().map(|(_, body)| self.names.parse(*body)).collect::<Result<Vec<_>, _>>()?;
        let index: HashMap<&str, usize> = functions.iter().map(|(name, _)| name.text).zip(0..).collect();
        let order = dependency_order(bodies.len(), &|at| {
            let mut used = Vec::new();
            bodies[at].names(&mut |name| used.extend(index.get(name.text.as_str())));
            used
        });
        let order = order.map_err(|cycle| {
            cycle_error(cycle.iter().map(|&at| functions[at].0.text)).at(functions[cycle[0]].0.place())
        })?;
        for at in order {
            let meaning = self.names.lower(&bodies[at], true)?;
            self.add_definition(functions[at].0, meaning);
        }
        Ok(())
    }

    /// A reaction is its number, its reactants, its products, and what multiplies the reactants in its rate.
    fn add_reactions(&mut self, lines: &[Words<'a>]) -> Result<(), Diagnostic> {
        let (mut coefficients, mut size) = (HashMap::<&str, Expr>::default(), 0);
        self.model.interactions.reserve(lines.len());
        for line in lines {
            let (reactants, rest) = line.first_word().1.first_word();
            let (products, rate) = rest.first_word();
            if rate.text.is_empty() {
                return Err(
                    line.error("this reaction is not whole", "write its number, both sides and a rate: `1 1,2 3 k`")
                );
            }
            let forward = match coefficients.get(rate.text) {
                Some(known) => known.clone(),
                None => coefficients.entry(rate.text).or_insert(self.coefficient(rate)?).clone(),
            };
            size += forward.size();
            if size > limits::MODEL_SIZE {
                let message =
                    format!("written out, the rates have more operations than the limit of {}", limits::MODEL_SIZE);
                return Err(rate.error(message, "use smaller groups in the functions"));
            }
            let (reactants, mut products) = (self.side(reactants)?, self.side(products)?);
            // A fixed species takes part as a catalyst does.
            products.retain(|(species, _)| !self.is_fixed[*species]);
            products.extend(reactants.iter().filter(|(species, _)| self.is_fixed[*species]).cloned());
            let place = Some(line.place());
            self.model.interactions.push(Interaction::one_way(
                [reactants, products],
                RateLaw::MassAction,
                forward,
                place,
            ));
        }
        Ok(())
    }

    /// The parameters from which the sizes of compartments were worked out for the rate constants.
    fn volumes(&self, reactions: &[Words<'a>]) -> HashSet<Symbol> {
        let formulas: HashSet<&str> = reactions.iter().filter_map(Words::unit_conversion).collect();
        let words = formulas.iter().flat_map(|formula| formula.split(|c: char| !c.is_ascii_alphanumeric() && c != '_'));
        self.model.with_dependencies(words.filter_map(|word| self.model.lookup(word)?.as_symbol().cloned()).collect())
    }

    /// It holds the symmetry factor, so it is the coefficient of a scheme's `->`.
    fn coefficient(&self, rate: Words<'_>) -> Result<Expr, Diagnostic> {
        let (first, arguments) = rate.first_word();
        match first.text.rsplit('*').next().filter(|law| NAMED_LAWS.contains(law) && !arguments.text.is_empty()) {
            Some(law) => Err(first.error(
                format!("the rate law `{law}` is not supported"),
                "write it in the rules as a function of observables, and generate the network again",
            )),
            None => self.names.lower(&self.names.parse(rate)?, true),
        }
    }

    /// `0` stands for nothing.
    fn side(&self, list: Words<'_>) -> Result<Side, Diagnostic> {
        let mut side = Side::with_capacity(1 + usize::from(list.text.contains(',')));
        for (number, listed) in list.items().filter(|number| number.text != "0").zip(1..) {
            if listed > limits::ORDER {
                let message = format!("this side has more molecules than the limit of {}", limits::ORDER);
                return Err(list.error(message, "use smaller steps"));
            }
            add_count(&mut side, self.species_at(number)?, &Rational::one());
        }
        Ok(side)
    }
}
