//! The largest input that is accepted. `docs/limits.md` lists the same figures.

/// Bytes in a model file.
pub(crate) const FILE_BYTES: usize = 16 << 20;
/// Characters in one statement.
pub(crate) const STATEMENT_LENGTH: usize = 250_000;
/// Tokens in a scheme file, counted as runs of letters and single marks.
pub(crate) const TOKENS: usize = 3_000_000;
/// Characters in a name.
pub(crate) const NAME_LENGTH: usize = 200;
/// Parentheses and operators inside one another, as written.
pub(crate) const NESTING: usize = 100;
/// Depth of an expression once named expressions are written out.
pub(crate) const DEPTH: usize = 400;
/// Operations in one expression once named expressions are written out.
pub(crate) const EXPRESSION_SIZE: usize = 200_000;
/// Operations in all the expressions of a model.
pub(crate) const MODEL_SIZE: usize = 10_000_000;
/// Interactions, or declared names, once families are expanded.
pub(crate) const INTERACTIONS: usize = 250_000;
/// Species in a model.
pub(crate) const SPECIES: usize = 20_000;
/// Index combinations that the families of a file may try.
pub(crate) const FAMILY_STEPS: usize = 2_000_000;
/// Names, numbers and operations in the statements of a file once families are expanded.
pub(crate) const EXPANDED_SIZE: usize = 1_000_000;
/// The same within `sum(…)`.
pub(crate) const SUMMED_SIZE: usize = 750_000;
/// The count of one species on one side of an interaction.
pub(crate) const STOICHIOMETRY: u32 = 1_000_000_000;
/// The same among the reactants of mass action, where it is an exponent.
pub(crate) const ORDER: u32 = 1_000;
/// Algebraic equations and fast reactions, which are solved with dense matrices.
pub(crate) const CONSTRAINTS: usize = 500;
/// Distinct pairs of a variable and a delay.
pub(crate) const LAGS: usize = 5_000;
/// A numeric exponent.
pub(crate) const EXPONENT: u32 = 1_000;
/// Decimal digits in the numerator or the denominator of an exact number.
pub(crate) const DIGITS: u64 = 2_000;
/// Terms in one expression with its products multiplied out.
pub(crate) const TERMS: usize = 100_000;
/// Terms in all the expressions of a model.
pub(crate) const MODEL_TERMS: usize = 2_000_000;
/// Entries of a matrix that is printed in full.
pub(crate) const MATRIX_ENTRIES: usize = 50_000_000;
/// The order of moment equations.
pub(crate) const MOMENT_ORDER: usize = 8;
/// The degree of a polynomial rate in them.
pub(crate) const MOMENT_DEGREE: usize = 12;
/// Moments that have an equation: as many as 100 species have up to order 2.
pub(crate) const MOMENTS: usize = 5_150;
/// Operations in all those equations.
pub(crate) const MOMENT_SIZE: usize = 3_000_000;
/// Cells in a file of data.
pub(crate) const CELLS: usize = 2_000_000;
/// Measurements in a fit, the simulations that they need, and what it estimates.
pub(crate) const MEASUREMENTS: usize = 200_000;
pub(crate) const EXPERIMENTS: usize = 5_000;
pub(crate) const UNKNOWNS: usize = 500;
/// Variables, parameters among them, times the directions of their derivatives.
pub(crate) const TANGENTS: usize = 1_000_000;
/// The same times the output times of one simulation.
pub(crate) const TANGENT_ROWS: usize = 100_000_000;
/// Errors reported in one run.
pub(crate) const ERRORS: usize = 20;
/// The largest count. Doubles hold every whole number up to 2^53, which is 7e12 more.
pub(crate) const LARGEST_COUNT: f64 = 9e15;
