//! The scheme, its matrices and rates, and the drift, the diffusion and the Jacobian, typeset.

use super::notation::{Free, direction, of_interaction, quantifier, subscript};
use super::paper::Page;
use super::{MATRICES, count_rows, randomness};
use crate::algebra::{Expr, Rational};
use crate::derive::written::{Interaction, Matrix, Side};
use crate::model::{Kinetics, RateLaw};
use crate::render::math::{Block, Math, Sign, Typesetter};

/// A matrix with more rows than this would not fit on a page.
const TALLEST: usize = 36;
/// Nor would one with more columns, even of zeros.
const WIDEST: usize = 20;
/// A coefficient wider than this, in em, follows the interaction and does not stand on its arrow.
const ON_ARROW: f32 = 9.0;

/// The letters for the two diffusions.
pub(super) const DEMOGRAPHIC: &str = "B";
const ENVIRONMENTAL: &str = "DEΓ";

fn fits(typesetter: &Typesetter, left: &Math, matrix: &Math) -> bool {
    left.width() + Math::from(Sign::EQUAL).width() + matrix.width() <= typesetter.line
}

/// Equations that follow one another in the same group, on one line as far as they fit.
fn side_by_side(equations: impl Iterator<Item = (Option<usize>, Math, Math)>, line: f32) -> Vec<(Math, Math)> {
    let (mut lines, mut last_group) = (Vec::<(Math, Math)>::new(), None);
    for (group, left, right) in equations {
        let is_of_last = group.is_some() && std::mem::replace(&mut last_group, group) == group;
        if let Some((first, rest)) = lines.last_mut().filter(|_| is_of_last) {
            let joined = Math::row([rest.clone(), Sign::COMMA.into(), Sign::QUAD.into(), left.clone(), right.clone()]);
            if first.width() + joined.width() <= line {
                *rest = joined;
                continue;
            }
        }
        lines.push((left, right));
    }
    lines
}

/// The names with their counts, as a sum.
pub(super) fn counted(typesetter: &Typesetter, side: &Side, name: impl Fn(&Expr) -> Math) -> Math {
    Math::sum(side.iter().map(|(species, count)| {
        let (is_negative, size) = typesetter.signed_factor(count);
        (
            is_negative,
            Math::product((!count.split_sign().1.is_one()).then_some(size).into_iter().chain([name(species)])),
        )
    }))
}

impl Page<'_> {
    /// The values that the indices of an interaction take, after a comma.
    pub fn domain(&self, Interaction { domain, .. }: &Interaction) -> Math {
        let indices = Vec::from_iter(&domain.indices);
        Math::row(quantifier(self.typesetter(Free::Statements), &indices, &domain.conditions))
    }

    /// `letter` with the number and the indices of an interaction.
    pub fn of_interaction(&self, letter: Math, number: usize) -> Math {
        let (typesetter, indices) =
            (self.typesetter(Free::Statements), self.written.network.interactions[number].indices());
        of_interaction(letter, number, indices.iter().map(|index| typesetter.expression(index)).collect())
    }

    /// A row of counts as a sum of unit vectors.
    pub fn unit_vectors(&self, side: &Side) -> Math {
        let typesetter = self.typesetter(Free::Statements);
        counted(typesetter, side, |species| {
            Math::Letter('e').styled("mathbf").subscript(typesetter.expression(species))
        })
    }

    fn interaction(&self, interaction: &Interaction) -> (Math, Math) {
        let typesetter = self.typesetter(Free::Statements);
        let [reactants, products] = interaction.sides.each_ref().map(|side| {
            let name = |species: &Expr| typesetter.in_scheme(species);
            if side.is_empty() { Sign::NOTHING.into() } else { counted(typesetter, side, name) }
        });
        let mut coefficients: Vec<Math> =
            self.uses(&interaction.coefficients).iter().map(|coefficient| typesetter.expression(coefficient)).collect();
        let is_short = |coefficient: &Math| coefficient.width() <= ON_ARROW.min(typesetter.line / 3.0);
        let right = if interaction.law == RateLaw::MassAction && coefficients.iter().all(is_short) {
            let mut on_line = coefficients.drain(..).map(|coefficient| Box::new(coefficient.on_one_line()));
            Math::row(on_line.next().map(|over| Math::Arrow(over, on_line.next())).into_iter().chain([products]))
        } else {
            let (arrow, label) = match (interaction.law, coefficients.len() > 1) {
                (RateLaw::MassAction, false) => (Sign::ARROW, "coefficient "),
                (RateLaw::MassAction, true) => (Sign::HARPOONS, "coefficients "),
                (RateLaw::WholeRate, false) => (Sign::DOUBLE_ARROW, "rate "),
                (RateLaw::WholeRate, true) => (Sign::DOUBLE_ARROWS, "rates "),
            };
            Math::row([
                arrow.into(),
                products,
                Sign::COMMA.into(),
                Sign::QUAD.into(),
                Math::text(label),
                Math::list(coefficients),
            ])
        };
        (reactants, Math::row([right, self.domain(interaction)]))
    }

    pub fn scheme(&self) -> Vec<Block> {
        let (model, typesetter) = (self.paper.model(), self.typesetter(Free::Statements));
        let interactions = self.written.network.interactions.iter().enumerate().map(|(at, interaction)| {
            let random = model.interactions.get(at).filter(|own| !own.random.is_plain());
            random.map_or_else(|| self.interaction(interaction), |own| randomness::interaction(model, typesetter, own))
        });
        vec![typesetter.aligned_or_none(interactions.chain(randomness::statements(model, typesetter)).collect())]
    }

    /// M, N and r of a family, row by row.
    fn rows_of_counts(&self, letters: [Math; 3]) -> Vec<Block> {
        let rows = self.written.network.interactions.iter().enumerate().map(|(number, interaction)| {
            let [before, after, change] =
                letters.each_ref().map(|letter| self.of_interaction(letter.clone().styled("boldsymbol"), number));
            let value = |row: &Side| Math::row([Sign::EQUAL.into(), self.unit_vectors(row)]);
            let next = |name: Math, row: &Side| {
                [Sign::COMMA.into(), Sign::QUAD.into(), Math::row([name, value(row)]).unbroken()]
            };
            let others = [next(after, &interaction.sides[1]), next(change, &interaction.change())];
            (before, Math::row([value(&interaction.sides[0])].into_iter().chain(others.into_iter().flatten())))
        });
        let prose = "The rows of {} hold the counts before each interaction, those of {} the counts after it, and those of {} \
                     the change. {} is the unit vector of a species.";
        let formulas = letters.iter().cloned().chain([Math::Letter('e').styled("mathbf")]);
        vec![Block::prose(prose, formulas), self.typesetter(Free::Statements).aligned_or_none(rows.collect())]
    }

    pub fn matrices(&self) -> Vec<Block> {
        let (model, typesetter) = (self.paper.model(), self.typesetter(Free::Statements));
        let [before, after, change] = ["M", "N", "rνρ"].map(|choices| typesetter.notation(choices));
        if self.written.is_indexed {
            return self.rows_of_counts([before, after, change]);
        }
        let difference =
            Math::row([change.clone(), Sign::EQUAL.into(), after.clone(), Sign::MINUS.into(), before.clone()]);
        let columns = Math::list(model.symbols().iter().map(|symbol| typesetter.written(symbol)));
        let columns = if columns.width() < typesetter.line / 2.0 { columns } else { Math::text("the species") };
        let prose = "{} holds the counts before each interaction, {} those after it, and {} the change. Rows are interactions, and columns are {}.";
        let mut blocks = vec![Block::prose(prose, [before.clone(), after.clone(), difference, columns])];
        let mut line: Vec<Math> = Vec::new();
        let flush = |line: &mut Vec<Math>, blocks: &mut Vec<Block>| {
            if !line.is_empty() {
                blocks.push(typesetter.display(Math::row(std::mem::take(line))));
            }
        };
        for (letter, (_, meaning, row_of)) in
            [before, after, change].into_iter().zip(MATRICES).filter(|_| !model.interactions.is_empty())
        {
            let label = Math::text(&format!("{meaning}: "));
            let left = Math::row([label.clone(), letter.clone()]);
            let is_small = model.interactions.len() <= TALLEST && model.species.len() <= WIDEST;
            let matrix =
                is_small.then(|| Math::Matrix(count_rows(model, row_of, Math::number(0), Math::rational).collect()));
            if let Some(matrix) = matrix.filter(|matrix| fits(typesetter, &left, matrix)) {
                let entry = Math::row([left, Sign::EQUAL.into(), matrix]);
                if line.iter().map(Math::width).sum::<f32>() + entry.width() + 1.0 > typesetter.line {
                    flush(&mut line, &mut blocks);
                }
                if !line.is_empty() {
                    line.push(Sign::QUAD.into());
                }
                line.push(entry);
                continue;
            }
            flush(&mut line, &mut blocks);
            let entry = |row: usize, (column, count): (usize, Rational)| {
                Math::row([indexed(&letter, row, column), Sign::EQUAL.into(), Math::rational(&count)]).unbroken()
            };
            let entries = model
                .interactions
                .iter()
                .enumerate()
                .flat_map(|(row, interaction)| row_of(interaction).into_iter().map(move |count| entry(row, count)));
            let entries = Math::list(entries.chain([Math::text(" all others 0")]));
            blocks.push(typesetter.aligned([(label, entries)]));
        }
        flush(&mut line, &mut blocks);
        blocks
    }

    pub fn rates(&self) -> Vec<Block> {
        let (typesetter, interactions) = (self.typesetter(Free::Statements), &self.written.network.interactions);
        let rates =
            self.written.rates.iter().zip(interactions).enumerate().flat_map(|(number, (rates, interaction))| {
                self.uses(rates).iter().enumerate().map(move |(at, rate)| {
                    let name = self.of_interaction(typesetter.notation("swσ"), number).superscript(direction(at == 1));
                    (name, Math::row([Sign::EQUAL.into(), typesetter.expression(rate), self.domain(interaction)]))
                })
            });
        let kinetics = if self.paper.derived.kinetics == Kinetics::Power { "powers" } else { "falling powers" };
        let prose = format!("Mass action is written with {kinetics}. Reverse rates that are not shown are 0.");
        vec![Block::prose(&prose, []), typesetter.aligned_or_none(rates.collect())]
    }

    /// The signed terms of the drift of one species. An equation that is all there is stays as it was typed.
    pub fn drift_terms(&self, species: usize, free: Free) -> Vec<(bool, Math)> {
        let (typesetter, terms) = (self.typesetter(free), self.uses(&self.written.drift[species]));
        if self.written.is_typed[species] { typesetter.as_typed(terms) } else { typesetter.factored(terms) }
    }

    /// `letter` for the entry of these species: by their numbers, or in a family by the indices or the names.
    pub fn entry(&self, letter: &Math, places: &[usize]) -> Math {
        let (typesetter, species) = (self.typesetter(Free::Rows), &self.written.network.species);
        let general = places.iter().enumerate().map(|(axis, place)| &species[*place].general[axis]);
        match places {
            _ if self.written.is_indexed && species.len() == 1 && species[0].general[0].1.len() == 1 => {
                letter.clone().subscript(subscript(general.map(|(_, own)| typesetter.symbol(&own[0].symbol)).collect()))
            }
            _ if self.written.is_indexed => {
                letter.clone().subscript(Math::product(general.map(|(name, _)| typesetter.expression(name))))
            }
            _ if species.len() == 1 => letter.clone(),
            [row, column] => indexed(letter, *row, *column),
            _ => letter.clone().subscript(Math::number(places[0] + 1)),
        }
    }

    pub fn drift(&self) -> Vec<Block> {
        let (typesetter, induced) = (self.typesetter(Free::Rows), &self.paper.derived.fluctuations.induced);
        let line = |(at, term): (&usize, &Expr)| {
            let name = self.entry(&typesetter.notation("A"), &[*at]).superscript(Math::text("noise"));
            (name, Math::sum(typesetter.factored(term.terms())))
        };
        let mut blocks = self.whole_drift();
        if !induced.is_empty() {
            blocks.extend([
                Block::prose("Of this, the noise induces:", []),
                typesetter.equations(induced.iter().map(line)),
            ]);
        }
        blocks
    }

    fn whole_drift(&self) -> Vec<Block> {
        let typesetter = self.typesetter(Free::Rows);
        let letter = typesetter.notation("A");
        let entries =
            Vec::from_iter((0..self.written.drift.len()).map(|at| Math::sum(self.drift_terms(at, Free::Rows))));
        let vector = (!self.written.is_indexed && (2..=TALLEST / 3).contains(&entries.len()))
            .then(|| Math::Matrix(entries.iter().map(|entry| vec![entry.clone()]).collect()));
        if let Some(vector) = vector.filter(|vector| fits(typesetter, &letter, vector)) {
            return vec![typesetter.equations([(letter, vector)])];
        }
        let lines = entries
            .into_iter()
            .enumerate()
            .map(|(at, entry)| (self.entry(&letter, &[at]), Math::row([Sign::EQUAL.into(), entry])));
        vec![typesetter.aligned_or_none(lines.chain(self.ranges(1)).collect())]
    }

    /// The signed terms of each entry that is not 0.
    pub fn entries(&self, matrix: &Matrix) -> impl Iterator<Item = ([usize; 2], Vec<(bool, Math)>)> {
        let typesetter = self.typesetter(Free::RowsAndColumns);
        let entries = matrix.iter().map(move |(at, terms)| ((*at).into(), typesetter.factored(self.uses(terms))));
        entries.filter(|(_, terms)| !terms.is_empty())
    }

    /// B and D with their letters. Of a model with an environment, only those that are not 0.
    pub fn diffusions(&self) -> impl Iterator<Item = (&'static str, &Matrix)> {
        let (own, shared) = (&self.written.diffusion, &self.written.environment);
        let own = (shared.is_empty() || self.entries(own).next().is_some()).then_some((DEMOGRAPHIC, own));
        own.into_iter().chain((!shared.is_empty()).then_some((ENVIRONMENTAL, shared)))
    }

    pub fn diffusion(&self) -> Vec<Block> {
        let letter = self.typesetter(Free::Rows).notation(ENVIRONMENTAL);
        let remark = (!self.written.environment.is_empty())
            .then(|| Block::prose("{} is environmental, and does not fall with the system size.", [letter]));
        remark
            .into_iter()
            .chain(self.diffusions().flat_map(|(letters, matrix)| self.square(letters, matrix, true)))
            .collect()
    }

    pub fn jacobian(&self) -> Vec<Block> {
        self.square("J", &self.written.jacobian, false)
    }

    /// A symmetric matrix has only its upper half.
    fn square(&self, letter: &str, matrix: &Matrix, is_symmetric: bool) -> Vec<Block> {
        let (typesetter, size) = (self.typesetter(Free::RowsAndColumns), self.written.network.species.len());
        let letter = typesetter.notation(letter);
        let mut entries: Vec<([usize; 2], Math)> =
            self.entries(matrix).map(|(at, terms)| (at, Math::sum(terms))).collect();
        if entries.is_empty() {
            return vec![typesetter.equations([(letter, Math::number(0))])];
        }
        let is_small = !self.written.is_indexed && (2..=TALLEST / 3).contains(&size);
        if is_small {
            let mut rows = vec![vec![Math::number(0); size]; size];
            for ([row, column], entry) in &entries {
                rows[*row][*column] = entry.clone();
                if is_symmetric {
                    rows[*column][*row] = entry.clone();
                }
            }
            if let Some(whole) = Some(Math::Matrix(rows)).filter(|whole| fits(typesetter, &letter, whole)) {
                return vec![typesetter.equations([(letter, whole)])];
            }
        }
        let has_zeros = entries.len() < if is_symmetric { size * (size + 1) / 2 } else { size * size };
        entries.sort_by_key(|([row, column], _)| is_symmetric && row != column);
        let lines = entries.into_iter().map(|([row, column], entry)| {
            let mirror =
                (is_symmetric && row != column).then(|| [self.mirrored(&letter, row, column), Sign::EQUAL.into()]);
            let right = [Sign::EQUAL.into()].into_iter().chain(mirror.into_iter().flatten()).chain([entry]);
            // The entries of a row may share a line, and so may those off the diagonal of a symmetric matrix.
            let group = if is_symmetric && row != column { size } else { row };
            (is_small.then_some(group), self.entry(&letter, &[row, column]), Math::row(right))
        });
        let lines = side_by_side(lines, typesetter.line).into_iter();
        let zeros =
            has_zeros.then(|| (Math::empty(), Math::row([Sign::QUAD.into(), Math::text("All other entries are 0.")])));
        vec![typesetter.aligned(lines.chain(self.ranges(2)).chain(zeros))]
    }

    /// The name of the entry across the diagonal.
    fn mirrored(&self, letter: &Math, row: usize, column: usize) -> Math {
        let name = |place: usize, axis: usize| {
            self.typesetter(Free::Rows).expression(&self.written.network.species[place].general[axis].0)
        };
        match self.written.is_indexed {
            true => letter.clone().subscript(Math::product([name(column, 1), name(row, 0)])),
            false => indexed(letter, column, row),
        }
    }
}

/// `letter` with a row and a column, both from 1.
fn indexed(letter: &Math, row: usize, column: usize) -> Math {
    let index = if row < 9 && column < 9 {
        Math::number(format!("{}{}", row + 1, column + 1))
    } else {
        Math::list([row + 1, column + 1].map(Math::number))
    };
    letter.clone().subscript(index)
}
