//! A derivation as sections of typeset mathematics, as an author would set them.

use std::collections::HashSet;
use std::sync::{Mutex, PoisonError};

use rayon::prelude::*;

use super::notation::{Free, Letters, general_indices, quantifier};
use super::{moments, parameters, title};
use crate::algebra::{Expr, Symbol};
use crate::derive::written::{Atom, Definition, Request, Written};
use crate::derive::{Closure, Derived, Part};
use crate::error::cancel::{self, Cancellation};
use crate::error::{Diagnostic, Result};
use crate::model::{Kinetics, Model};
use crate::render::math::{Block, Math, Section, Sign, Typesetter};

/// With more interactions than this, no equation is short enough to be set with everything in it unasked.
const MOST_EXPANDED: usize = 12;

/// How an equation holds its coefficients.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum Style {
    /// One equation with everything in it
    Expanded,
    /// The general equation, and then its coefficients
    Compact,
}

/// What a paper has of a model, and in which form.
#[derive(Clone, Copy)]
pub(crate) struct Options<'a> {
    pub kinetics: Kinetics,
    pub parts: &'a [Part],
    /// The parts that the reader has elsewhere, and that an equation need not repeat.
    pub elsewhere: &'a [Part],
    pub moments: (usize, Closure),
    pub style: Option<Style>,
    pub expands: bool,
    pub is_indexed: bool,
}

impl Options<'_> {
    pub(super) fn tries_expanded(&self, model: &Model) -> bool {
        self.style.map_or(model.interactions.len() <= MOST_EXPANDED, |style| style == Style::Expanded)
    }
}

pub(crate) struct Paper<'a> {
    /// The volume, the notes, and the parts that are set multiplied out.
    pub(super) derived: Derived<'a>,
    pub(super) options: Options<'a>,
    /// Each network with the parts that it is for.
    networks: Vec<(Written, Vec<Part>)>,
    /// Why some parts have no form for a general index.
    pub warnings: Vec<Diagnostic>,
}

/// One network of a paper, with what has been said of it.
pub(super) struct Page<'a> {
    pub paper: &'a Paper<'a>,
    pub written: &'a Written,
    /// By [`Free`]. Without indices there is only one.
    typesetters: Vec<Typesetter>,
    /// The atoms that have been set.
    used: Mutex<HashSet<Symbol>>,
}

impl<'a> Paper<'a> {
    pub fn new(model: &'a Model, options: Options<'a>) -> Result<Self> {
        let may_expand = options.tries_expanded(model);
        let is_multiplied_out = |part: Part| match part {
            Part::Master => may_expand || model.continuous_equations().next().is_some() || model.has_randomness(),
            _ => matches!(part, Part::Conservation | Part::Moments),
        };
        let derived = Derived::with_only(model, options.kinetics, options.parts, &is_multiplied_out, true)?;
        let derived = derived.with_moments(options.moments.0, options.moments.1)?;
        let request = Request {
            model,
            kinetics: options.kinetics,
            volume: &derived.volume,
            fluctuations: &derived.fluctuations,
            expands: options.expands,
            has_full_noise: may_expand || options.is_indexed,
        };
        let (indexed, reasons) = if options.is_indexed { request.indexed(&derived.parts)? } else { Default::default() };
        let is_left = |part: &Part| indexed.iter().all(|(_, parts)| !parts.contains(part));
        let left: Vec<Part> = derived.parts.iter().copied().filter(is_left).collect();
        let plain = (!left.is_empty()).then(|| request.plain(&left).map(|plain| (plain, left))).transpose()?;
        let consequence =
            if indexed.is_some() { "the parts that need them are written out" } else { "it is written out" };
        let warnings = reasons.iter().map(|reason| reason.as_warning(consequence)).collect();
        Ok(Self { derived, options, networks: indexed.into_iter().chain(plain).collect(), warnings })
    }

    pub(super) fn model(&self) -> &'a Model {
        self.derived.model
    }

    /// Whether the reader has this part anyway.
    pub(super) fn shows(&self, part: Part) -> bool {
        self.derived.parts.contains(&part) || self.options.elsewhere.contains(&part)
    }

    /// `typesetter` with the symbols that the derivation adds.
    fn with_symbols(&self, mut typesetter: Typesetter) -> Typesetter {
        let derived = &self.derived;
        if let Some(volume) = derived.volume_symbol() {
            typesetter.define(volume, typesetter.notation("ΩV"));
        }
        for (count, species) in derived.master.renamed(derived.model) {
            typesetter.define(count, typesetter.notation("nmκ").subscript(typesetter.written(&species)));
        }
        let mut species = [derived.model.symbols(), derived.master.counts.clone()].concat();
        if let Some(equations) = &derived.moments {
            moments::define(derived.model, equations, &mut typesetter);
            species.extend(equations.symbols());
        }
        typesetter.set_species(species);
        typesetter
    }

    /// One section for each part, in order, and then the definitions and the notes if there are any.
    ///
    /// Each is passed to `finish` at once, since its tree is many times the size of its text.
    pub fn sections<T: Send>(&self, typesetter: Typesetter, finish: impl Fn(Section) -> T + Sync) -> Result<Vec<T>> {
        let base = self.with_symbols(typesetter);
        let pages: Vec<Page<'_>> = self.networks.iter().map(|(written, _)| Page::new(self, written, &base)).collect();
        let cancellation = Cancellation::current();
        let section = |&part: &Part| {
            let page = &pages[self.networks.iter().position(|(_, parts)| parts.contains(&part)).unwrap_or(0)];
            let blocks = match part {
                Part::Scheme => page.scheme(),
                Part::Matrices => page.matrices(),
                Part::Rates => page.rates(),
                Part::Drift => page.drift(),
                Part::Diffusion => page.diffusion(),
                Part::FokkerPlanck => page.fokker_planck(),
                Part::Langevin => page.langevin(),
                Part::Master => page.master(&base),
                Part::Jacobian => page.jacobian(),
                Part::Conservation => self.conservation(&base),
                Part::Moments => self.moments(&base),
                Part::Parameters => parameters::table(self.model(), &base),
            };
            finish(Section { title: title(part).to_owned(), blocks })
        };
        let parts = self.derived.parts.par_iter().with_max_len(1);
        let mut sections: Vec<T> = parts.map(|part| cancellation.within(|| section(part))).collect();
        cancel::check()?;
        let definitions: Vec<Block> = pages.iter().flat_map(Page::definitions).collect();
        let notes: Vec<Block> = self.derived.notes.iter().map(|note| Block::prose(note, [])).collect();
        for (title, blocks) in [(DEFINITIONS, definitions), (NOTES, notes)] {
            sections.extend((!blocks.is_empty()).then(|| finish(Section { title: title.to_owned(), blocks })));
        }
        Ok(sections)
    }

    /// A sentence on the volume, if it is not 1.
    pub(super) fn volume_remark(&self, typesetter: &Typesetter) -> Option<Block> {
        let mut stated = typesetter.expression(&self.derived.volume);
        if let Some(value) = self.model().volume.as_ref().filter(|value| value.as_number().is_some()) {
            stated = Math::row([stated, Sign::EQUAL.into(), typesetter.expression(value)]);
        }
        (!self.derived.volume.is_one()).then(|| Block::prose("The system size is {}.", [stated]))
    }

    fn moments(&self, typesetter: &Typesetter) -> Vec<Block> {
        let equations = self.derived.moments.iter();
        let blocks = equations.flat_map(|equations| moments::typeset(self.model(), equations, typesetter));
        self.volume_remark(typesetter).into_iter().chain(blocks).collect()
    }

    fn conservation(&self, typesetter: &Typesetter) -> Vec<Block> {
        let constant = Math::row([Sign::EQUAL.into(), Math::Word("const".to_owned())]);
        let laws = self.derived.conservation.iter().map(|total| (typesetter.expression(total), constant.clone()));
        let is_indexed = self.networks.iter().any(|(written, _)| written.is_indexed);
        let size = is_indexed.then(|| Block::prose("These are for the present size of each family.", []));
        size.into_iter().chain([typesetter.aligned_or_none(laws.collect())]).collect()
    }
}

const DEFINITIONS: &str = "Definitions";
pub(crate) const NOTES: &str = "Notes";

impl<'a> Page<'a> {
    fn new(paper: &'a Paper<'a>, written: &'a Written, base: &Typesetter) -> Self {
        let letters = Letters::new(written, base);
        let contexts = [Free::Statements, Free::Rows, Free::RowsAndColumns];
        let typesetter = |free: &Free| {
            let mut typesetter = letters.typesetter(paper.model(), written, base, *free);
            letters.iter().for_each(|letter| typesetter.reserve(letter));
            typesetter
        };
        let typesetters = contexts[..if written.is_indexed { 3 } else { 1 }].iter().map(typesetter).collect();
        Self { paper, written, typesetters, used: Mutex::default() }
    }

    pub fn typesetter(&self, free: Free) -> &Typesetter {
        self.typesetters.get(free as usize).unwrap_or(&self.typesetters[0])
    }

    /// Notes that these formulas are on the page, so that the names in them are defined.
    pub fn uses<'e>(&self, formulas: &'e [Expr]) -> &'e [Expr] {
        if !self.written.atoms.definitions.is_empty() {
            self.used.lock().unwrap_or_else(PoisonError::into_inner).extend(formulas.iter().flat_map(Expr::symbols));
        }
        formulas
    }

    /// Whether a rate or an equation has a name that `let` defines.
    pub fn has_names(&self) -> bool {
        let atoms = &self.written.atoms;
        let is_name = |part: &Expr| atoms.get(part).is_some_and(|atom| atoms.is_defined(&atom.kind));
        self.written.rates.iter().flatten().any(|rate| atoms.any(rate, &is_name))
    }

    /// `for i = 1, …, n`, as a last line for the entries of a vector (1) or of a matrix (2).
    pub fn ranges(&self, axes: usize) -> Option<(Math, Math)> {
        let ranges = quantifier(self.typesetter(Free::Rows), &general_indices(self.written, axes), &[])?;
        let ranges = ranges.parts()[2..].iter().cloned();
        Some((Math::empty(), Math::row([Sign::QUAD.into(), Math::text("for ")].into_iter().chain(ranges))))
    }

    /// The names on the page, and those in their definitions, in the order of the model.
    fn definitions(&self) -> Vec<Block> {
        let (atoms, typesetter) = (&self.written.atoms, self.typesetter(Free::Statements));
        let mut pending = Vec::from_iter(self.used.lock().unwrap_or_else(PoisonError::into_inner).iter().cloned());
        let (mut seen, mut kinds) = (HashSet::new(), HashSet::new());
        while let Some(symbol) = pending.pop() {
            let Some(Atom { kind, operands }) = atoms.get(&Expr::symbol(&symbol)).filter(|_| seen.insert(symbol))
            else {
                continue;
            };
            pending.extend(operands.iter().flat_map(Expr::symbols));
            if atoms.is_defined(kind) && kinds.insert(kind) {
                let own = atoms.definitions.iter().filter(|definition| definition.head.kind == *kind);
                pending.extend(own.flat_map(|definition| &definition.terms).flat_map(Expr::symbols));
            }
        }
        let line = |Definition { head, domain, terms }: &Definition| {
            let ranges = quantifier(typesetter, &Vec::from_iter(&domain.indices), &domain.conditions);
            let right = [Sign::EQUAL.into(), Math::sum(typesetter.as_typed(terms))].into_iter().chain(ranges);
            (typesetter.expression(&atoms.symbol_of(head)), Math::row(right))
        };
        let lines: Vec<_> = atoms.definitions.iter().filter(|own| kinds.contains(&own.head.kind)).map(line).collect();
        let ring = atoms.has_ring.then(|| typesetter.display(Math::text("Indices are taken cyclically.")));
        (!lines.is_empty()).then(|| typesetter.aligned(lines)).into_iter().chain(ring).collect()
    }
}
