//! The formulas of a scheme as they were typed, with their names, indices and sums kept.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::atoms::{Atom, Atoms, Definition, Domain, Index, Kind};
use super::sums::not_negative;
use crate::algebra::{Constant, Expr, Function, Symbol, name_key};
use crate::error::{Diagnostic, Source};
use crate::model::{Meaning, Member, Model, Scope, lower};
use crate::syntax::tree::{self, Binding, Declared, Family, Form, Formula, Name, Operation, Statement};

pub(super) type Reading<T> = Result<T, Diagnostic>;

pub(super) struct Reader<'a> {
    model: &'a Model,
    pub source: &'a Arc<Source>,
    pub atoms: &'a mut Atoms,
    /// By key: the species, parameters and controls, and the names that `let` defines.
    symbols: HashMap<String, Symbol>,
    lets: HashMap<String, &'a str>,
    /// By key, the members of families, if those are to keep their indices. And by its keys, the text of each family.
    members: HashMap<String, &'a Member>,
    families: HashMap<Vec<String>, &'a [String]>,
    /// The parameters whose values are whole numbers.
    whole: HashSet<Symbol>,
    /// The indices and the arguments in force, innermost last.
    bound: Vec<(String, Symbol)>,
}

fn key(name: &str) -> String {
    name_key(name).into_owned()
}

impl<'a> Reader<'a> {
    pub fn new(model: &'a Model, source: &'a Arc<Source>, atoms: &'a mut Atoms, is_indexed: bool) -> Self {
        let symbols = model.symbols().into_iter().chain(model.parameters_and_controls());
        let members = || model.families.iter().filter(|_| is_indexed);
        let is_whole = |size: &Expr| model.value_of(size).is_some_and(|value| value.fract() == 0.0);
        let sizes = model.sizes.iter().filter_map(|size| model.lookup(size).filter(is_whole)?.as_symbol().cloned());
        Self {
            model,
            source,
            atoms,
            symbols: symbols.map(|symbol| (key(symbol.name()), symbol)).collect(),
            lets: model.definitions.iter().map(|(name, _)| (key(name), name.as_str())).collect(),
            members: members().map(|member| (key(&member.name), member)).collect(),
            families: members()
                .map(|member| (member.pieces.iter().map(|p| key(p)).collect(), &member.pieces[..]))
                .collect(),
            whole: sizes.collect(),
            bound: Vec::new(),
        }
    }

    pub fn formula(&mut self, formula: &Formula) -> Reading<Expr> {
        lower(self.source, self, formula)
    }

    /// The terms of a sum, in the order in which they were typed.
    pub fn terms(&mut self, formula: &Formula) -> Reading<Vec<Expr>> {
        match &formula.form {
            Form::Apply(Operation::Sum, terms) => terms.iter().map(|term| self.formula(term)).collect(),
            _ => Ok(vec![self.formula(formula)?]),
        }
    }

    /// What `read` gives with the indices of these `for`s in force, and their domain.
    pub fn within<'f, T>(
        &mut self,
        families: impl IntoIterator<Item = &'f Family>,
        read: impl FnOnce(&mut Self) -> Reading<T>,
    ) -> Reading<(Domain, T)> {
        let (outer, mut domain) = (self.bound.len(), Domain::default());
        for family in families {
            for tree::Range { name, from, to } in &family.ranges {
                let (range, symbol) = ([self.formula(from)?, self.formula(to)?], self.atoms.variable());
                self.whole.insert(symbol.clone());
                self.bound.push((name.text.clone(), symbol.clone()));
                domain.indices.push(Index { symbol, name: name.text.clone(), range });
            }
            if let Some(filter) = &family.filter {
                let filter = self.formula(filter)?;
                self.add_conditions(&filter, &mut domain.conditions);
            }
        }
        let found = read(self)?;
        self.bound.truncate(outer);
        Ok((domain, found))
    }

    fn add_conditions(&self, filter: &Expr, conditions: &mut Vec<Expr>) {
        use Function::{And, Greater, GreaterEqual, Less, LessEqual, NotEqual};
        let is_whole = |side: &Expr| {
            side.terms().iter().map(Expr::factors).all(|(coefficient, factors)| {
                coefficient.is_integer()
                    && factors.iter().all(|f| f.as_symbol().is_some_and(|s| self.whole.contains(s)))
            })
        };
        match filter.as_call() {
            Some((And, both)) => both.iter().for_each(|one| self.add_conditions(one, conditions)),
            Some((order @ (Less | LessEqual | Greater | GreaterEqual), [a, b])) if is_whole(a) && is_whole(b) => {
                let gap = if matches!(order, Less | LessEqual) { b - a } else { a - b };
                conditions.push(not_negative(gap - Expr::integer(matches!(order, Less | Greater).into())));
            }
            Some((GreaterEqual, [a, b])) => conditions.push(Expr::call(LessEqual, [b.clone(), a.clone()])),
            Some((function, _)) if function.is_condition() => conditions.push(filter.clone()),
            _ => conditions.push(Expr::call(NotEqual, [filter.clone(), Expr::zero()])),
        }
    }

    /// An index, in which `mod(u, n) + c` goes around the ring from c to c + n − 1.
    fn index(&mut self, formula: &Formula) -> Reading<Expr> {
        let index = self.formula(formula)?;
        let around = index.terms().iter().find_map(|term| {
            let floor =
                term.factors().1.iter().find(|factor| matches!(factor.as_call(), Some((Function::Floor, _))))?;
            let (period, unwrapped) = (-(term / floor), &index - term);
            let first = &unwrapped - &floor.operands()[0] * &period;
            first.as_integer().map(|_| vec![unwrapped, first.clone(), first + period - Expr::one()])
        });
        Ok(around.map_or_else(|| index.clone(), |operands| self.atoms.make(Kind::Cyclic, operands)))
    }

    /// Reads each `let` of these statements.
    pub fn define(&mut self, statements: &[Statement]) -> Reading<()> {
        for statement in statements {
            let tree::Kind::Declaration(Declared::Let, groups) = &statement.kind else { continue };
            for (group, binding) in groups.iter().flat_map(|group| group.bindings.iter().map(move |own| (group, own))) {
                let families = statement.family.as_deref().into_iter().chain(&group.family);
                let families = families.filter(|_| !binding.name.indices.is_empty());
                let (domain, (head, terms)) = self.within(families, |reader| reader.definition(binding))?;
                self.atoms.define(Definition { head, domain, terms });
            }
        }
        Ok(())
    }

    fn definition(&mut self, Binding { name, arguments, value }: &Binding) -> Reading<(Atom, Vec<Expr>)> {
        let variables: Vec<Symbol> = arguments.iter().map(|_| self.atoms.variable()).collect();
        self.atoms.arguments.extend(variables.iter().cloned().zip(arguments.iter().map(|name| name.text.clone())));
        self.bound.extend(arguments.iter().map(|name| name.text.clone()).zip(variables.iter().cloned()));
        let head = match self.of(name).ok().and_then(|named| self.atoms.get(&named)) {
            Some(head) if arguments.is_empty() => head.clone(),
            _ if name.indices.is_empty() => {
                Atom { kind: Kind::Call(key(&name.text)), operands: variables.iter().map(Expr::symbol).collect() }
            }
            _ => return Err(Diagnostic::error("this function has an index").at(self.source.place(name.span))),
        };
        Ok((head, value.as_ref().map_or(Ok(Vec::new()), |value| self.terms(value))?))
    }
}

impl Meaning for Reader<'_> {
    fn of(&mut self, name: &Name) -> Reading<Expr> {
        let own = key(&name.text);
        if !name.indices.is_empty() {
            let keys: Vec<String> = [own].into_iter().chain(name.indices.iter().map(|(_, tail)| key(tail))).collect();
            let Some(pieces) = self.families.get(&keys).map(|pieces| pieces.to_vec()) else {
                let error = Diagnostic::error("this family has no member of its own at the present size");
                return Err(error.at(self.source.place(name.span)));
            };
            let indices = name.indices.iter().map(|(index, _)| self.index(index)).collect::<Reading<_>>()?;
            return Ok(self.atoms.make(Kind::Name(pieces), indices));
        }
        Ok(if let Some((_, symbol)) = self.bound.iter().rfind(|(bound, _)| key(bound) == own) {
            Expr::symbol(symbol)
        } else if let Some(Member { pieces, indices, .. }) = self.members.get(&own) {
            let pieces = self.families[&Vec::from_iter(pieces.iter().map(|piece| key(piece)))].to_vec();
            self.atoms.make(Kind::Name(pieces), indices.iter().map(|(_, value)| Expr::integer(*value)).collect())
        } else if let Some(name) = self.lets.get(&own) {
            self.atoms.make(Kind::Name(vec![(*name).to_owned()]), Vec::new())
        } else {
            match (self.symbols.get(&own), own.as_str()) {
                (Some(symbol), _) => Expr::symbol(symbol),
                (None, "pi") => Expr::constant(Constant::Pi),
                _ => Expr::symbol(&Symbol::new(&name.text)),
            }
        })
    }

    fn call(&mut self, name: &str, arguments: Vec<Expr>) -> Reading<Expr> {
        if self.model.functions.iter().any(|function| name_key(&function.name) == name_key(name)) {
            return Ok(self.atoms.make(Kind::Call(key(name)), arguments));
        }
        // Any other name that is called is a species at some time.
        let named = self.of(&Name { text: name.to_owned(), indices: Vec::new(), span: Default::default() })?;
        let (of, species) = (|_: &Name| Ok(Expr::zero()), |_: &str| named.as_symbol().cloned());
        Scope { of: &of, functions: &[], species: &species, draws: None }.call(name, arguments)
    }

    fn series(&mut self, term: &Formula, family: &Family) -> Reading<Expr> {
        let (domain, term) = self.within([family], |reader| reader.formula(term))?;
        let sum = self.atoms.sum(&domain, term.into(), &[]);
        Ok(self.atoms.product(sum, &[]))
    }
}

/// A rank for each name, so that a product has its factors in the order in which they were first typed together.
pub(super) fn factor_order<'a>(formulas: impl Iterator<Item = &'a Formula>) -> HashMap<String, f64> {
    /// A new name goes this far before one that it precedes.
    const STEP: f64 = 1e-3;
    let (mut ranks, mut pending) = (HashMap::<String, f64>::new(), Vec::from_iter(formulas));
    pending.reverse();
    while let Some(formula) = pending.pop() {
        let operands = match &formula.form {
            Form::Apply(_, operands) => operands.as_slice(),
            Form::Series(term, _) => std::slice::from_ref(&**term),
            _ => &[],
        };
        pending.extend(operands.iter().rev());
        let Form::Apply(Operation::Product, factors) = &formula.form else { continue };
        let names: Vec<String> = factors.iter().filter_map(name_of).collect();
        let mut next = (ranks.len() + 1) as f64;
        for name in names.into_iter().rev() {
            next = *ranks.entry(name).or_insert(next - STEP);
        }
    }
    ranks
}

/// The key of a factor that is a name, a power of one, or a call. That of a family is its letters.
fn name_of(factor: &Formula) -> Option<String> {
    match &factor.form {
        Form::Name(name) => {
            Some(key(&name.indices.iter().fold(name.text.clone(), |letters, (_, tail)| letters + tail)))
        }
        Form::Apply(Operation::Call(name), _) => Some(key(name)),
        Form::Apply(Operation::Power | Operation::Negative, operands) => name_of(&operands[0]),
        _ => None,
    }
}
