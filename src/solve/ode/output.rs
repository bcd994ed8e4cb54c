//! The rows of a run. Each goes out once, and only when no second attempt at the run can change it.

use crate::error::Result;

/// Values that may be held back.
const MOST_HELD: usize = 1 << 22;

/// Takes the index of an output time, and all the variables then.
pub(crate) type Row<'a> = dyn FnMut(usize, &[f64]) -> Result<()> + 'a;

pub(super) struct Output<'a> {
    pub times: &'a [f64],
    /// The rows that this attempt has reached.
    pub done: usize,
    written: usize,
    held: Vec<Vec<f64>>,
    row: &'a mut Row<'a>,
}

impl<'a> Output<'a> {
    pub fn new(times: &'a [f64], row: &'a mut Row<'a>) -> Self {
        Self { times, done: 0, written: 0, held: Vec::new(), row }
    }

    /// Writes the next row, unless an earlier attempt has.
    pub fn write(&mut self, state: &[f64]) -> Result<()> {
        self.done += 1;
        if self.done > self.written {
            (self.row)(self.written, state)?;
            self.written += 1;
        }
        Ok(())
    }

    /// Keeps the next row until the attempt has ended.
    pub fn hold(&mut self, state: Vec<f64>) {
        self.done += 1;
        self.held.push(state);
    }

    pub fn is_full(&self) -> bool {
        self.held.first().is_some_and(|state| state.len() * self.held.len() > MOST_HELD)
    }

    /// Writes the rows that were held.
    pub fn release(self) -> Result<()> {
        self.held.iter().zip(self.written..).try_for_each(|(state, index)| (self.row)(index, state))
    }

    /// Drops them, for another attempt.
    pub fn rewind(&mut self) {
        self.held.clear();
        self.done = 0;
    }
}
