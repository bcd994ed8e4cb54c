//! The Fokker–Planck, Langevin and master equations: with everything in them, or in general with their coefficients after.

use super::notation::{Free, differential, direction, subscript, summation};
use super::paper::{Page, Style};
use super::typeset::DEMOGRAPHIC;
use crate::algebra::Expr;
use crate::derive::Part;
use crate::render::math::{Block, Fence, Math, Sign, Typesetter};

/// By default an equation is expanded if it then takes no more lines than this. The master equation may take twice as many.
const MOST_LINES: usize = 4;

type Signed = (bool, Math);

fn partial(of: Math) -> Math {
    Math::row([Sign::PARTIAL.into(), of])
}

fn in_time(of: &Math) -> Math {
    partial(of.clone()).over(partial(Math::Letter('t')))
}

fn first_derivative(by: Math) -> Math {
    Math::from(Sign::PARTIAL).over(partial(by))
}

fn second_derivative(x: Math, y: Math) -> Math {
    let by = if x == y {
        partial(x.superscript(Math::number(2)))
    } else {
        Math::row([partial(x), Sign::THIN.into(), partial(y)])
    };
    Math::from(Sign::PARTIAL).superscript(Math::number(2)).over(by)
}

/// A sum times `rest`, with the sign of a single term apart.
fn times(mut terms: Vec<Signed>, rest: Math) -> Signed {
    let (is_negative, factor) = if terms.len() == 1 { terms.remove(0) } else { (false, Math::sum(terms).bracketed()) };
    match factor {
        Math::Number(one) if one == "1" => (is_negative, rest),
        factor => (is_negative, Math::row([factor.closed(), Sign::THIN.into(), rest])),
    }
}

/// `operator [factor density]`, with its sign apart.
fn applied(operator: Math, factor: Vec<Signed>, density: &Math) -> Signed {
    let (is_negative, product) = times(factor, density.clone());
    (is_negative, Math::row([operator, product.operand()]))
}

fn negated((is_negative, term): Signed) -> Signed {
    (!is_negative, term)
}

/// 1/`divisor`, unless that is 1.
fn reciprocal(typesetter: &Typesetter, divisor: &Expr) -> Math {
    if divisor.is_one() { Math::empty() } else { Math::number(1).over(typesetter.expression(divisor)) }
}

fn sum_over(indices: Math) -> Math {
    Math::from(Sign::SUM).subscript(indices)
}

impl Page<'_> {
    /// The expanded form if that was asked for, or if it is short.
    fn if_expanded(&self, most_lines: usize, equations: impl FnOnce() -> Block) -> Option<Block> {
        let (options, model) = (&self.paper.options, self.paper.model());
        let is_short = |block: &Block| options.style.is_some() || block.lines() <= most_lines;
        let is_tried =
            if self.written.is_indexed { options.style != Some(Style::Compact) } else { options.tries_expanded(model) };
        is_tried.then(equations).filter(is_short)
    }

    /// The general member of a species on an axis, after a Σ for each of its indices.
    fn summed(&self, place: usize, axis: usize) -> (Math, Math) {
        let (typesetter, (name, indices)) =
            (self.typesetter(Free::Rows), &self.written.network.species[place].general[axis]);
        let sums =
            indices.iter().map(|own| summation(typesetter, typesetter.symbol(&own.symbol), own.range.each_ref(), &[]));
        (Math::row(sums), typesetter.expression(name))
    }

    fn expanded_fokker_planck(&self, density: &Math) -> Block {
        let (typesetter, volume) = (self.typesetter(Free::RowsAndColumns), &self.paper.derived.volume);
        let drifts = (0..self.written.drift.len()).map(|at| (at, self.drift_terms(at, Free::Rows)));
        let first = drifts.filter(|(_, terms)| !terms.is_empty()).map(|(at, terms)| {
            let (sums, x) = self.summed(at, 0);
            negated(applied(Math::row([sums, first_derivative(x)]), terms, density))
        });
        let (one, matrices) = (Expr::one(), [&self.written.diffusion, &self.written.environment]);
        let entries = matrices
            .into_iter()
            .zip([volume, &one])
            .flat_map(|(matrix, volume)| self.entries(matrix).map(move |entry| (entry, volume)));
        let second = entries.map(|(([row, column], terms), volume)| {
            let ((rows, x), (columns, y)) = (self.summed(row, 0), self.summed(column, 1));
            let scale = reciprocal(typesetter, &(volume * Expr::integer(if row == column { 2 } else { 1 })));
            applied(Math::row([scale, rows, columns, second_derivative(x, y)]), terms, density)
        });
        typesetter.equations([(in_time(density), Math::sum(first.chain(second)))])
    }

    /// Two indices for the general equation, the variables that they name, and a line that says what they run over.
    fn components(&self) -> ([Math; 2], [Math; 2], Option<Math>) {
        let (typesetter, species) = (self.typesetter(Free::Rows), &self.written.network.species);
        let names = Vec::from_iter(species.iter().map(|own| typesetter.expression(&own.general[0].0)));
        if let [only] = &species[..]
            && let [(x, i), (y, j)] = &only.general
            && let ([i], [j]) = (&i[..], &j[..])
        {
            return (
                [i, j].map(|own| typesetter.symbol(&own.symbol)),
                [x, y].map(|own| typesetter.expression(own)),
                None,
            );
        }
        if self.written.is_indexed {
            let letters = ["uξ", "vη"].map(|choices| typesetter.notation(choices));
            let set = [Math::text("for "), Math::list(letters.clone()), Math::text(" among all "), Math::list(names)];
            return (letters.clone(), letters, Some(Math::row(set)));
        }
        let indices = ["iμ", "jν"].map(|choices| typesetter.notation(choices));
        let numbered = |letter: &Math| {
            (1..).zip(&names).all(|(at, name)| name.tex() == letter.clone().subscript(Math::number(at)).tex())
        };
        let own = names.first().and_then(Math::stem).map(Math::Letter).filter(numbered);
        let letter = own.clone().unwrap_or_else(|| typesetter.notation("xzuξ"));
        let state = [
            Math::text("with "),
            letter.clone().styled("boldsymbol"),
            Sign::EQUAL.into(),
            Math::list(names).fenced(Fence::Round),
        ];
        (indices.clone(), indices.map(|index| letter.clone().subscript(index)), own.is_none().then(|| Math::row(state)))
    }

    fn compact_fokker_planck(&self, density: &Math) -> Block {
        let (typesetter, species) = (self.typesetter(Free::Rows), &self.written.network.species);
        let drift = typesetter.notation("A");
        let (first, second, remark) = match &species[..] {
            [only] if !self.written.is_indexed => {
                let x = typesetter.expression(&only.general[0].0);
                ((first_derivative(x.clone()), drift), (second_derivative(x.clone(), x), None), None)
            }
            _ => {
                let ([i, j], [x, y], remark) = self.components();
                let first = Math::row([sum_over(i.clone()), first_derivative(x.clone())]);
                let second = Math::row([sum_over(Math::list([i.clone(), j.clone()])), second_derivative(x, y)]);
                ((first, drift.subscript(i.clone())), (second, Some(subscript(vec![i, j]))), remark)
            }
        };
        let first = negated(applied(first.0, vec![(false, first.1)], density));
        let (volume, one) = (&self.paper.derived.volume, Expr::one());
        let second = self.diffusions().map(|(letters, _)| {
            let scale =
                reciprocal(typesetter, &(Expr::integer(2) * if letters == DEMOGRAPHIC { volume } else { &one }));
            let entry = second.1.iter().cloned().fold(typesetter.notation(letters), Math::subscript);
            applied(Math::row([scale, second.0.clone()]), vec![(false, entry)], density)
        });
        let equation =
            (in_time(density), Math::row([Sign::EQUAL.into(), Math::sum([first].into_iter().chain(second))]));
        let remark = remark.map(|remark| (Math::empty(), Math::row([Sign::QUAD.into(), remark])));
        typesetter.aligned([equation].into_iter().chain(remark))
    }

    fn density(&self) -> Math {
        self.typesetter(Free::Rows).notation("pρfφ")
    }

    fn short_fokker_planck(&self) -> Option<Block> {
        // With more lines than terms, some term is broken.
        let terms = self.written.drift.len() + self.written.diffusion.len() + self.written.environment.len();
        self.if_expanded(MOST_LINES.min(terms), || self.expanded_fokker_planck(&self.density()))
    }

    pub fn fokker_planck(&self) -> Vec<Block> {
        let mut blocks = Vec::from_iter(self.paper.volume_remark(self.typesetter(Free::Rows)));
        let Some(expanded) = self.short_fokker_planck() else {
            blocks.push(self.compact_fokker_planck(&self.density()));
            blocks.extend(if self.paper.shows(Part::Drift) { Vec::new() } else { self.drift() });
            blocks.extend(if self.paper.shows(Part::Diffusion) { Vec::new() } else { self.diffusion() });
            return blocks;
        };
        blocks.push(expanded);
        blocks
    }

    /// A compact one has the names of the drift and of the rates.
    fn langevin_equations(&self, is_compact: bool) -> Block {
        let (typesetter, volume) = (self.typesetter(Free::Rows), &self.paper.derived.volume);
        let noise = &self.written.noise[usize::from(is_compact)];
        let equations = self.written.network.species.iter().zip(noise).enumerate().map(|(at, (species, noise))| {
            let drift = match is_compact && !self.written.drift[at].is_empty() {
                true => vec![(false, self.entry(&typesetter.notation("A"), &[at]))],
                false => self.drift_terms(at, Free::Rows),
            };
            let drift = (!drift.is_empty()).then(|| times(drift, differential(Math::Letter('t'))));
            let mut noise = typesetter.terms(self.uses(noise));
            if !volume.is_one() && !noise.is_empty() {
                let scale = Math::number(1).over(Math::Root(Box::new(typesetter.expression(volume))));
                let (is_negative, sum) =
                    if noise.len() == 1 { noise.remove(0) } else { (false, Math::sum(noise).bracketed()) };
                noise = vec![(is_negative, Math::product([scale, sum]))];
            }
            noise.extend(typesetter.terms(&self.written.other_noise[at]));
            let right = Math::row([Sign::EQUAL.into(), Math::sum(drift.into_iter().chain(noise))]);
            (differential(typesetter.expression(&species.general[0].0)), right)
        });
        typesetter.aligned_or_none(equations.chain(self.ranges(1)).collect())
    }

    pub fn langevin(&self) -> Vec<Block> {
        let wiener = self.typesetter(Free::Rows).notation("W").subscript(Math::Letter('α'));
        let mut blocks = match self.paper.model().has_randomness() {
            false => vec![Block::prose("Each interaction has its own independent Wiener process {}.", [wiener])],
            true if self.paper.model().has_correlated_noises() => {
                vec![Block::prose("The Wiener processes are independent, except for the correlated noises.", [])]
            }
            true => vec![Block::prose("The Wiener processes are independent.", [])],
        };
        let most_lines = MOST_LINES * self.written.network.species.len() + usize::from(self.written.is_indexed);
        let Some(expanded) = self.if_expanded(most_lines, || self.langevin_equations(false)) else {
            let has_drift =
                self.paper.derived.parts.contains(&Part::FokkerPlanck) && self.short_fokker_planck().is_none();
            blocks.push(self.langevin_equations(true));
            blocks.extend(if has_drift || self.paper.shows(Part::Drift) { Vec::new() } else { self.drift() });
            blocks.extend(if self.paper.shows(Part::Rates) { Vec::new() } else { self.rates() });
            return blocks;
        };
        blocks.push(expanded);
        blocks
    }

    /// `typesetter` has the counts as its species.
    fn expanded_master(&self, typesetter: &Typesetter) -> (Block, Block) {
        let derived = &self.paper.derived;
        let (master, probability) = (&derived.master, typesetter.notation("P"));
        let at = |state: &[Expr]| {
            let counts = Math::list(state.iter().map(|count| typesetter.expression(count)));
            Math::row([probability.clone(), counts.fenced(Fence::Round)]).unbroken()
        };
        let counts: Vec<Expr> = master.counts.iter().map(Expr::symbol).collect();
        let here = if master.shows_all() { at(&counts) } else { probability.clone() };
        let arrivals = master.jumps.iter().map(|jump| {
            let (is_negative, term) =
                times(vec![typesetter.signed_factor(&jump.arriving)], at(&master.shown_origin(jump)));
            let sums = jump
                .sums
                .iter()
                .map(|(index, range)| summation(typesetter, typesetter.symbol(index), range.each_ref(), &[]));
            (is_negative, if jump.sums.is_empty() { term } else { Math::row(sums.chain([term])) })
        });
        let diffusion = master.diffusion.iter().map(|(&(i, j), entry)| {
            let [x, y] = [i, j].map(|at| typesetter.expression(&counts[at]));
            let operator = Math::row([
                reciprocal(typesetter, &Expr::integer(if i == j { 2 } else { 1 })),
                second_derivative(x, y),
            ]);
            applied(operator, vec![typesetter.signed_factor(entry)], &here)
        });
        let leaving = typesetter.factored(&Vec::from_iter(master.jumps.iter().map(|jump| jump.leaving.clone())));
        let leaving = (!leaving.is_empty()).then(|| negated(times(leaving, here.clone())));
        let flows = master.flows.iter().map(|(variable, velocity)| {
            let operator = first_derivative(typesetter.expression(&counts[*variable]));
            negated(applied(operator, vec![typesetter.signed_factor(velocity)], &here))
        });
        let equation = typesetter
            .equations([(in_time(&probability), Math::sum(arrivals.chain(leaving).chain(flows).chain(diffusion)))]);

        let (mut prose, mut formulas) = (PROBABILITY.to_owned(), vec![probability.clone()]);
        if let Some((count, species)) = master.renamed(derived.model).next() {
            prose.push_str(" A count is the system size times the value: {}.");
            let value = typesetter.expression(&(&derived.volume * Expr::symbol(&species)));
            formulas.push(Math::row([typesetter.symbol(count), Sign::EQUAL.into(), value]));
        }
        if !master.shows_all() {
            prose.push_str(" Only the counts that differ from the present ones are shown.");
        }
        (Block::prose(&prose, formulas), equation)
    }

    /// The general equation, and the propensity and the step of each jump.
    fn compact_master(&self) -> Vec<Block> {
        let (typesetter, volume) = (self.typesetter(Free::Statements), &self.paper.derived.volume);
        let [probability, propensity, jump] = ["P", "wωa", "αμκ"].map(|choices| typesetter.notation(choices));
        let [counts, step] = ["nmκ", "rνρ"].map(|choices| typesetter.notation(choices).styled("boldsymbol"));
        let flux = |state: Math| {
            let state = state.fenced(Fence::Round);
            Math::row([
                propensity.clone().subscript(jump.clone()),
                state.clone(),
                Sign::THIN.into(),
                probability.clone(),
                state,
            ])
        };
        let origin = Math::sum([(false, counts.clone()), (true, step.clone().subscript(jump.clone()))]);
        let balance = Math::sum([(false, flux(origin)), (true, flux(counts.clone()))]).fenced(Fence::Square);
        let left = partial(Math::row([probability.clone(), counts.clone().fenced(Fence::Round)]))
            .over(partial(Math::Letter('t')));
        let general = typesetter.equations([(left, Math::row([sum_over(jump.clone()), balance]))]);

        let mut rows = Vec::new();
        for (number, interaction) in self.written.network.interactions.iter().enumerate() {
            let (rates, mut change) = (self.uses(&self.written.falling_rates[number]), interaction.change());
            for (at, rate) in rates.iter().enumerate().filter(|_| !interaction.change().is_empty()) {
                let [propensity, step] =
                    [&propensity, &step].map(|letter| match self.of_interaction(letter.clone(), number) {
                        name if rates.len() > 1 => name.superscript(direction(at == 1)),
                        name => name,
                    });
                let size = (!volume.is_one()).then(|| typesetter.signed_factor(volume).1);
                let (is_negative, rate) =
                    if size.is_some() { typesetter.signed_factor(rate) } else { (false, typesetter.expression(rate)) };
                let rate = Math::sum([(is_negative, Math::product(size.into_iter().chain([rate])))]);
                let step = Math::row([step, Sign::EQUAL.into(), self.unit_vectors(&change)]).unbroken();
                let right =
                    [Sign::EQUAL.into(), rate, Sign::COMMA.into(), Sign::QUAD.into(), step, self.domain(interaction)];
                rows.push((propensity, Math::row(right)));
                change.iter_mut().for_each(|(_, net)| *net = -&*net);
            }
        }
        let mut prose =
            format!("{PROBABILITY} The sum is over the jumps below, and {{}} is the unit vector of a species.");
        let mut formulas = vec![probability, Math::Letter('e').styled("mathbf")];
        if !volume.is_one() {
            prose.push_str(" The counts {} are the values times {}.");
            formulas.extend([counts, typesetter.expression(volume)]);
        }
        vec![Block::prose(&prose, formulas), general, typesetter.aligned_or_none(rows)]
    }

    /// The expanded form is in counts, and so has no names and no indices. Only it has room for continuous variables.
    pub fn master(&self, in_counts: &Typesetter) -> Vec<Block> {
        let (options, model) = (&self.paper.options, self.paper.model());
        let is_asked = options.style == Some(Style::Expanded) && !self.written.is_indexed;
        let is_required = is_asked || model.continuous_equations().next().is_some() || model.has_randomness();
        let is_tried = is_required || options.tries_expanded(model) && !self.written.is_indexed && !self.has_names();
        let expanded = is_tried.then(|| {
            let mut typesetter = in_counts.clone();
            typesetter.order = typesetter.order.with_places_of(&self.typesetter(Free::Rows).order);
            self.expanded_master(&typesetter)
        });
        match expanded.filter(|(_, equation)| is_required || equation.lines() <= 2 * MOST_LINES) {
            Some((prose, equation)) => vec![prose, equation],
            None => self.compact_master(),
        }
    }
}

const PROBABILITY: &str = "{} is the probability of the counts, and mass action is written with falling powers.";
