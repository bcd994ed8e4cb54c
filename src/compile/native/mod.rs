//! Straight-line arithmetic as machine code, for the few small routines in which an ODE spends its time.
//!
//! A routine has a plain form in Rust, and can write the same operations into a `listing`. Once it has run often enough to
//! pay for it, `x86` turns that into instructions, and `memory` makes them executable. Both forms give the same bits. On other
//! processors, and where the system allows no such memory, the plain form goes on.

mod listing;
#[cfg(all(target_arch = "x86_64", unix))]
mod memory;
#[cfg(all(target_arch = "x86_64", unix))]
mod x86;

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

pub(crate) use listing::{Array, Listing, Value};
#[cfg(all(target_arch = "x86_64", unix))]
use x86::Code;

/// Making the code takes about as long as this many plain operations, and as many runs of the plain form again.
const FIXED_COST: usize = 20_000;
const RUNS_TO_PAY: usize = 30;
/// With more operations than this, fetching the code takes as long as the loops of the plain form.
const MOST_OPERATIONS: usize = 30_000;

#[cfg(not(all(target_arch = "x86_64", unix)))]
#[derive(Debug)]
enum Code {}

#[cfg(not(all(target_arch = "x86_64", unix)))]
impl Code {
    fn new(_: &Listing) -> Option<Self> {
        None
    }

    fn run(&self, _: [&[f64]; 2], _: &mut [f64], _: &mut Vec<f64>) -> f64 {
        match *self {}
    }
}

/// The machine code of one routine. Clones share it.
#[derive(Clone, Debug)]
pub(crate) struct Native {
    shared: Arc<Shared>,
    scratch: Vec<f64>,
}

#[derive(Debug)]
struct Shared {
    /// Runs of the plain form before the code is made.
    runs_left: AtomicUsize,
    code: OnceLock<Option<Code>>,
}

impl Native {
    /// For a routine of about so many operations.
    pub fn new(operations: usize) -> Self {
        let is_worthwhile = (1..=MOST_OPERATIONS).contains(&operations);
        let code = if is_worthwhile { OnceLock::new() } else { OnceLock::from(None) };
        let runs_left = AtomicUsize::new(RUNS_TO_PAY + FIXED_COST / (operations + 10));
        Self { shared: Arc::new(Shared { runs_left, code }), scratch: Vec::new() }
    }

    /// Runs what `list` writes, and returns true. If there is no code, or a required value is not finite, the plain form
    /// must run instead. `list` must write the same for every clone.
    #[inline]
    pub fn run(&mut self, inputs: [&[f64]; 2], output: &mut [f64], list: impl Fn(&mut Listing)) -> bool {
        let code = match self.shared.code.get() {
            Some(code) => code.as_ref(),
            None => self.shared.count_run(&list),
        };
        code.is_some_and(|code| code.run(inputs, output, &mut self.scratch).is_finite())
    }
}

impl Shared {
    fn count_run(&self, list: &dyn Fn(&mut Listing)) -> Option<&Code> {
        // A count that another thread overwrites only puts the code off a little.
        if let Some(left) = self.runs_left.load(Relaxed).checked_sub(1) {
            self.runs_left.store(left, Relaxed);
            return None;
        }
        let compile = || {
            let mut listing = Listing::default();
            list(&mut listing);
            Code::new(&listing)
        };
        self.code.get_or_init(compile).as_ref()
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::{Config, RngSeed};

    use super::*;
    use crate::algebra::Function::{self, *};

    const LENGTH: usize = 40;
    const CONSTANTS: [f64; 6] = [1.0, -1.0, -0.0, 0.0, f64::INFINITY, f64::NAN];
    const FUNCTIONS: [Function; 17] = [
        Less,
        LessEqual,
        Greater,
        GreaterEqual,
        Equal,
        NotEqual,
        Not,
        And,
        Or,
        If,
        Snap,
        Min,
        Max,
        Abs,
        Quotient,
        Exp,
        Floor,
    ];

    proptest! {
        #![proptest_config(Config { rng_seed: RngSeed::Fixed(5), failure_persistence: None, ..Config::default() })]

        /// With more live values than registers, and calls between them.
        #[test]
        fn code_gives_the_bits_of_plain_arithmetic(
            arrays in prop::array::uniform3(prop::collection::vec(-3.0..3.0_f64, LENGTH)),
            steps in prop::collection::vec((0..12_u8, any::<[prop::sample::Index; 3]>()), 1..300),
            results in prop::collection::vec(any::<prop::sample::Index>(), LENGTH),
        ) {
            let mut listing = Listing::default();
            let mut values = Vec::from(CONSTANTS.map(|constant| (listing.constant(constant), constant)));
            for (array, numbers) in [Array::First, Array::Second].into_iter().zip(&arrays) {
                values.extend(numbers.iter().enumerate().map(|(at, &number)| (listing.read(array, at), number)));
            }
            for (kind, operands) in steps {
                let [(a, x), (b, y), (c, z)] = operands.map(|operand| *operand.get(&values));
                values.push(match kind {
                    0 | 1 => (listing.add(a, b), x + y),
                    2 => (listing.subtract(a, b), x - y),
                    3 | 4 => (listing.multiply(a, b), x * y),
                    5 => (listing.divide(a, b), x / y),
                    6 if x < y => (listing.root(a), x.sqrt()),
                    6 => (listing.power(a, b), x.powf(y)),
                    _ => {
                        let function = *operands[2].get(&FUNCTIONS);
                        (listing.call(function, [a, b, c]), function.apply(&[x, y, z]))
                    }
                });
            }
            let mut expected = Vec::new();
            for (at, result) in results.iter().enumerate() {
                let ((value, number), old) = (*result.get(&values), listing.read(Array::Output, at));
                let sum = listing.add(old, value);
                listing.write(at, sum);
                expected.push(arrays[2][at] + number);
            }
            let (last, number) = values[values.len() - 1];
            listing.require_finite(last);
            // Without the instruction set there is nothing to compare.
            let Some(code) = Code::new(&listing) else { return Ok(()) };
            let [first, second, mut output] = arrays;
            let check = code.run([&first, &second], &mut output, &mut Vec::new());
            prop_assert_eq!(check.is_finite(), number.is_finite());
            for (found, expected) in output.into_iter().zip(expected) {
                prop_assert!(found.to_bits() == expected.to_bits() || (found.is_nan() && expected.is_nan()));
            }
        }
    }
}
