//! What an author writes and the algebra has no node for: names that stay names, indices, sums and Kronecker deltas.
//!
//! Each such thing is a symbol of its own, so that sums and products of them are ordinary expressions.

use std::collections::HashMap;

use crate::algebra::{Expr, Substitution, Symbol};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Kind {
    /// A `let` name, or a member of a family, by the text before, between and after its indices, which are the operands.
    Name(Vec<String>),
    /// A function of the model, with its arguments.
    Call(String),
    /// A sum over this variable. The operands are the term, the two bounds and any conditions.
    Series(Symbol),
    Delta,
    /// An index that is taken around a ring, and the two ends of that.
    Cyclic,
    /// The rate of an interaction, with its indices; `true` for the reverse one.
    Rate(usize, bool),
    /// The Wiener increment of an interaction, with its indices.
    Increment(usize),
    /// That of the white noise that is its operand.
    Differential,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Atom {
    pub kind: Kind,
    pub operands: Vec<Expr>,
}

/// A variable that takes each whole number of a range.
#[derive(Clone, Debug)]
pub(crate) struct Index {
    pub symbol: Symbol,
    /// What the author calls it.
    pub name: String,
    pub range: [Expr; 2],
}

/// The indices of a `for`, and its conditions.
#[derive(Clone, Debug, Default)]
pub(crate) struct Domain {
    pub indices: Vec<Index>,
    pub conditions: Vec<Expr>,
}

/// One statement of `let`.
#[derive(Clone, Debug)]
pub(crate) struct Definition {
    pub head: Atom,
    pub domain: Domain,
    /// In the order in which they were written.
    pub terms: Vec<Expr>,
}

#[derive(Default)]
pub(crate) struct Atoms {
    /// Each comes after those in its operands.
    pub list: Vec<(Symbol, Atom)>,
    places: HashMap<Symbol, usize>,
    symbols: HashMap<Atom, Expr>,
    pub definitions: Vec<Definition>,
    /// The place of the first definition of each name.
    defined: HashMap<Kind, usize>,
    variables: usize,
    /// What the author calls the variables that are the arguments of functions.
    pub arguments: Vec<(Symbol, String)>,
    /// Whether some index is cyclic.
    pub has_ring: bool,
}

impl Atoms {
    pub fn get(&self, expr: &Expr) -> Option<&Atom> {
        Some(&self.list[*self.places.get(expr.as_symbol()?)?].1)
    }

    /// A symbol that nothing else has. No name that can be typed is the same.
    pub(super) fn variable(&mut self) -> Symbol {
        self.variables += 1;
        Symbol::new(&format!("#index{}", self.variables))
    }

    pub fn is_defined(&self, kind: &Kind) -> bool {
        self.defined.contains_key(kind)
    }

    /// That of the head of a definition.
    pub fn symbol_of(&self, head: &Atom) -> Expr {
        self.symbols[head].clone()
    }

    pub(super) fn define(&mut self, definition: Definition) {
        self.make(definition.head.kind.clone(), definition.head.operands.clone());
        self.defined.entry(definition.head.kind.clone()).or_insert(self.definitions.len());
        self.definitions.push(definition);
    }

    /// The symbol of an atom, unless that has a simpler form.
    pub(super) fn make(&mut self, kind: Kind, mut operands: Vec<Expr>) -> Expr {
        match kind {
            Kind::Delta => {
                if let Some(gap) = (&operands[0] - &operands[1]).to_f64() {
                    return Expr::integer((gap == 0.0).into());
                }
                operands
                    .sort_by_key(|side| (side.to_f64().is_some(), side.size(), !self.has_index(side), side.clone()));
            }
            Kind::Cyclic => {
                // Going around twice is going around once, and a whole turn is none.
                let (written, ring) = (operands[0].clone(), operands[1..].to_vec());
                let unwrapped = |term: &Expr| match self.get(term) {
                    Some(Atom { kind: Kind::Cyclic, operands }) if operands[1..] == ring => operands[0].clone(),
                    _ => term.clone(),
                };
                let index = Expr::sum(written.terms().iter().map(unwrapped));
                if index != written && index.as_symbol().is_some() {
                    return index;
                }
                self.has_ring = true;
                let shorter = &index - (&ring[1] - &ring[0] + Expr::one());
                operands[0] = if shorter.size() < index.size() && ring[1].to_f64().is_none() { shorter } else { index };
            }
            _ => {}
        }
        let atom = Atom { kind, operands };
        if let Some(known) = self.symbols.get(&atom) {
            return known.clone();
        }
        // Their names sort in the order in which they were made.
        let symbol = Symbol::new(&format!("#atom{:09}", self.list.len()));
        self.places.insert(symbol.clone(), self.list.len());
        self.symbols.insert(atom.clone(), Expr::symbol(&symbol));
        self.list.push((symbol.clone(), atom));
        Expr::symbol(&symbol)
    }

    fn has_index(&self, expr: &Expr) -> bool {
        self.any(expr, &|part| part.as_symbol().is_some_and(|symbol| symbol.name().starts_with("#index")))
    }

    /// As [`Expr::any`], and within the operands of atoms too.
    pub fn any(&self, expr: &Expr, test: &dyn Fn(&Expr) -> bool) -> bool {
        expr.any(&|part| {
            test(part) || self.get(part).is_some_and(|atom| atom.operands.iter().any(|e| self.any(e, test)))
        })
    }

    pub(super) fn mentions(&self, expr: &Expr, symbol: &Symbol) -> bool {
        self.any(expr, &|part| part.as_symbol() == Some(symbol))
    }

    pub(super) fn substitute(&mut self, expr: &Expr, values: &Substitution) -> Expr {
        expr.replace(&mut |part| {
            values.get(part.as_symbol()?).cloned().or_else(|| {
                let Atom { kind, operands } = self.get(part)?.clone();
                let operands = operands.iter().map(|operand| self.substitute(operand, values)).collect();
                Some(self.make(kind, operands))
            })
        })
    }

    /// How many sums lie within one another in it.
    pub fn height(&self, expr: &Expr) -> usize {
        let of_atom = |atom: &Atom| {
            let inner = atom.operands.iter().map(|operand| self.height(operand)).max().unwrap_or(0);
            inner + usize::from(matches!(atom.kind, Kind::Series(_)))
        };
        self.get(expr).map_or_else(|| expr.operands().iter().map(|part| self.height(part)).max().unwrap_or(0), of_atom)
    }

    /// Σ `term`. Its variable is named by the height, so that equal sums are one symbol.
    pub(super) fn series(&mut self, index: &Index, conditions: &[Expr], term: &Expr) -> Expr {
        let variable = Symbol::new(&format!("#sum{}", self.height(term)));
        let bound = Substitution::from_iter([(index.symbol.clone(), Expr::symbol(&variable))]);
        let operands = [term].into_iter().chain(&index.range).chain(conditions);
        let operands = operands.map(|operand| self.substitute(operand, &bound)).collect();
        self.make(Kind::Series(variable), operands)
    }

    /// The domain and the term of a sum, with a new variable, so that anything may be put into them.
    pub(super) fn open(&mut self, expr: &Expr) -> Option<(Domain, Expr)> {
        let Atom { kind: Kind::Series(variable), operands } = self.get(expr)?.clone() else { return None };
        let symbol = self.variable();
        let free = Substitution::from_iter([(variable, Expr::symbol(&symbol))]);
        let mut operands = operands.iter().map(|operand| self.substitute(operand, &free));
        let (term, range) = (operands.next()?, [operands.next()?, operands.next()?]);
        let indices = vec![Index { symbol, name: String::new(), range }];
        Some((Domain { indices, conditions: operands.collect() }, term))
    }

    /// Whether each name has one definition, in which its indices are variables of their own.
    pub(super) fn can_unfold(&self) -> bool {
        let is_general = |Definition { head, .. }: &Definition| {
            let is_first = |(at, index): (usize, &Expr)| !head.operands[..at].contains(index);
            head.operands.iter().enumerate().all(is_first)
                && head.operands.iter().all(|index| index.as_symbol().is_some_and(|s| s.name().starts_with("#index")))
        };
        self.defined.len() == self.definitions.len() && self.definitions.iter().all(is_general)
    }

    /// What a name or a call stands for, with the names in that kept.
    pub(super) fn meaning(&mut self, expr: &Expr) -> Option<Expr> {
        let atom = self.get(expr)?;
        let Definition { head, terms, .. } = &self.definitions[*self.defined.get(&atom.kind)?];
        let variables = head.operands.iter().filter_map(Expr::as_symbol).cloned();
        let (values, body) = (variables.zip(atom.operands.iter().cloned()).collect(), Expr::sum(terms.iter().cloned()));
        Some(self.substitute(&body, &values))
    }

    /// With every name and call written out.
    pub(super) fn unfolded(&mut self, expr: &Expr) -> Expr {
        expr.replace(&mut |part| match self.open(part) {
            Some((Domain { indices, conditions }, term)) => {
                let term = self.unfolded(&term);
                Some(self.series(&indices[0], &conditions, &term))
            }
            None => self.meaning(part).map(|meaning| self.unfolded(&meaning)),
        })
    }
}
