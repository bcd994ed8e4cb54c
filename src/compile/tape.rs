//! Expressions at one point at a time, as a straight list of operations.
//!
//! The list is sorted into rounds of products, sums, quotients and the rest. Then each kind runs in a loop of its own,
//! with no jump between operations for the processor to mispredict.

use std::sync::Arc;

use foldhash::HashMap;

use super::{Array, Guard, Limit, Listing, Native, Value};
use crate::algebra::{Expr, Function, Node, Symbol};

type Slot = u32;

#[derive(Clone, Copy, Debug)]
enum Instruction {
    Add(Slot, Slot),
    Multiply(Slot, Slot),
    Divide(Slot, Slot),
    Power(Slot, Slot),
    Root(Slot),
    Call(Function, [Slot; 3]),
    /// A value, and which of the tape's limits replaces it if it is not finite.
    Limit(Slot, u32),
}

/// Products, sums, quotients and other operations.
const KINDS: usize = 4;

impl Instruction {
    fn kind(self) -> usize {
        match self {
            Self::Multiply(..) => 0,
            Self::Add(..) => 1,
            Self::Divide(..) => 2,
            _ => 3,
        }
    }

    /// Those that it lacks repeat another.
    fn operands(self) -> [Slot; 3] {
        match self {
            Self::Add(a, b) | Self::Multiply(a, b) | Self::Divide(a, b) | Self::Power(a, b) => [a, b, b],
            Self::Root(a) | Self::Limit(a, _) => [a; 3],
            Self::Call(_, operands) => operands,
        }
    }
}

/// Operations that need only those of earlier rounds, of earlier kinds, and before them in their own list.
#[derive(Clone, Debug, Default)]
struct Round {
    /// The target and the operands of the products, the sums and the quotients.
    arithmetic: [Vec<[Slot; 3]>; KINDS - 1],
    others: Vec<(Slot, Instruction)>,
}

/// Puts each operation in the first round that it can have.
fn rounds(operations: &[(Slot, Instruction)], slots: usize) -> Vec<Round> {
    // By slot: the list that computes it, counted through all rounds.
    let (mut rounds, mut lists) = (Vec::<Round>::new(), vec![0; slots]);
    for &(target, operation) in operations {
        let (operands, kind) = (operation.operands(), operation.kind());
        let ready = operands.iter().map(|&slot| lists[slot as usize]).max().unwrap_or(0);
        let round = ready / KINDS + usize::from(ready % KINDS > kind);
        lists[target as usize] = round * KINDS + kind;
        rounds.resize_with(rounds.len().max(round + 1), Round::default);
        match rounds[round].arithmetic.get_mut(kind) {
            Some(list) => list.push([target, operands[0], operands[1]]),
            None => rounds[round].others.push((target, operation)),
        }
    }
    rounds
}

/// # Safety
///
/// Every slot in `list` must lie within `slots`. Checking them here would take as long as the arithmetic.
#[inline(always)]
unsafe fn run_list(slots: &mut [f64], list: &[[Slot; 3]], operation: impl Fn(f64, f64) -> f64) {
    for &[target, a, b] in list {
        // SAFETY: the caller vouches for each slot.
        unsafe {
            let value = operation(*slots.get_unchecked(a as usize), *slots.get_unchecked(b as usize));
            *slots.get_unchecked_mut(target as usize) = value;
        }
    }
}

/// Several expressions compiled together, with constants folded and common parts shared.
///
/// It holds its own scratch space: clone it for each thread.
#[derive(Clone, Debug)]
pub(crate) struct Tape {
    /// The arguments, then constants and intermediate results.
    slots: Box<[f64]>,
    arguments: usize,
    routine: Arc<Routine>,
    native: Native,
    results: Vec<f64>,
}

#[derive(Debug)]
struct Routine {
    /// In the order of their targets.
    operations: Vec<(Slot, Instruction)>,
    rounds: Vec<Round>,
    limits: Vec<Limit>,
    outputs: Vec<Slot>,
}

impl Routine {
    /// The first of `slots` are the `arguments`, whose values are not read.
    fn list(&self, listing: &mut Listing, slots: &[f64], arguments: usize) -> Vec<Value> {
        let mut values = Vec::from_iter((0..arguments).map(|at| listing.read(Array::First, at)));
        let mut operations = self.operations.iter().peekable();
        for (slot, &constant) in slots.iter().enumerate().skip(arguments) {
            let get = |slot: Slot| values[slot as usize];
            values.push(match operations.next_if(|(target, _)| *target as usize == slot).map(|(_, step)| *step) {
                None => listing.constant(constant),
                Some(Instruction::Add(a, b)) => listing.add(get(a), get(b)),
                Some(Instruction::Multiply(a, b)) => listing.multiply(get(a), get(b)),
                Some(Instruction::Divide(a, b)) => listing.divide(get(a), get(b)),
                Some(Instruction::Power(base, power)) => listing.power(get(base), get(power)),
                Some(Instruction::Root(a)) => listing.root(get(a)),
                Some(Instruction::Call(function, arguments)) => listing.call(function, arguments.map(get)),
                Some(Instruction::Limit(value, _)) => {
                    listing.require_finite(get(value));
                    get(value)
                }
            });
        }
        self.outputs.iter().map(|&slot| values[slot as usize]).collect()
    }
}

impl Tape {
    /// A symbol that is not among `arguments` evaluates to NaN.
    pub fn new<'a>(expressions: impl IntoIterator<Item = &'a Expr>, arguments: &[Symbol]) -> Self {
        Self::unguarded(&mut expressions.into_iter().map(|expr| Guard::default().value(expr)), arguments)
    }

    /// The same in plain floating point, with no ties and no limits beyond those that are written in.
    pub fn unguarded(expressions: &mut dyn Iterator<Item = Expr>, arguments: &[Symbol]) -> Self {
        let mut builder = TapeBuilder {
            limits: Vec::new(),
            slots: vec![0.0; arguments.len()],
            operations: Vec::new(),
            known: arguments.iter().map(Expr::symbol).zip(0..).collect(),
        };
        let outputs: Vec<Slot> = expressions.map(|expr| builder.slot(&expr)).collect();
        let TapeBuilder { slots, operations, limits, .. } = builder;
        Self {
            native: Native::new(operations.len()),
            results: vec![0.0; outputs.len()],
            routine: Arc::new(Routine { rounds: rounds(&operations, slots.len()), operations, limits, outputs }),
            slots: slots.into(),
            arguments: arguments.len(),
        }
    }

    pub fn operations(&self) -> usize {
        self.routine.operations.len()
    }

    /// Adds its operations to a listing whose first array has the arguments, and gives the results.
    pub fn list(&self, listing: &mut Listing) -> Vec<Value> {
        self.routine.list(listing, &self.slots, self.arguments)
    }

    /// The values of the expressions at `arguments`.
    pub fn evaluate(&mut self, arguments: &[f64]) -> &[f64] {
        self.arguments_mut()[..arguments.len()].copy_from_slice(arguments);
        self.run()
    }

    /// The values at a state and a time, for a tape whose arguments start with those. Later arguments keep their values.
    pub fn at(&mut self, state: &[f64], t: f64) -> &[f64] {
        self.arguments_mut()[state.len()] = t;
        self.evaluate(state)
    }

    pub fn arguments_mut(&mut self) -> &mut [f64] {
        &mut self.slots[..self.arguments]
    }

    fn run(&mut self) -> &[f64] {
        let (slots, routine) = (&mut *self.slots, &*self.routine);
        let list = |listing: &mut Listing| {
            let results = routine.list(listing, slots, self.arguments);
            results.into_iter().enumerate().for_each(|(at, result)| listing.write(at, result));
        };
        if self.native.run([slots, &[]], &mut self.results, list) {
            return &self.results;
        }
        for Round { arithmetic: [products, sums, quotients], others } in &routine.rounds {
            // SAFETY: `rounds` has indexed a list as long as `slots` with every target and operand, and a boxed slice keeps its length.
            unsafe {
                run_list(slots, products, |a, b| a * b);
                run_list(slots, sums, |a, b| a + b);
                run_list(slots, quotients, |a, b| a / b);
            }
            for &(target, operation) in others {
                let get = |slot: Slot| slots[slot as usize];
                slots[target as usize] = match operation {
                    Instruction::Add(a, b) => get(a) + get(b),
                    Instruction::Multiply(a, b) => get(a) * get(b),
                    Instruction::Divide(a, b) => get(a) / get(b),
                    Instruction::Power(base, power) => get(base).powf(get(power)),
                    Instruction::Root(a) => get(a).sqrt(),
                    Instruction::Call(function, arguments) => function.apply(&arguments.map(get)),
                    Instruction::Limit(value, _) if get(value).is_finite() => get(value),
                    Instruction::Limit(value, limit) => {
                        routine.limits[limit as usize].at(|slot| slots[slot]).unwrap_or(get(value))
                    }
                };
            }
        }
        for (result, &slot) in self.results.iter_mut().zip(&routine.outputs) {
            *result = slots[slot as usize];
        }
        &self.results
    }
}

struct TapeBuilder {
    slots: Vec<f64>,
    operations: Vec<(Slot, Instruction)>,
    limits: Vec<Limit>,
    known: HashMap<Expr, Slot>,
}

impl TapeBuilder {
    fn constant(&mut self, value: f64) -> Slot {
        self.slots.push(value);
        (self.slots.len() - 1) as Slot
    }

    fn emit(&mut self, operation: Instruction) -> Slot {
        let slot = self.constant(0.0);
        self.operations.push((slot, operation));
        slot
    }

    fn slot(&mut self, expr: &Expr) -> Slot {
        if let Some(&slot) = self.known.get(expr) {
            return slot;
        }
        let slot = match (expr.to_f64(), expr.node()) {
            (Some(value), _) => self.constant(value),
            (_, Node::Sum(terms)) => self.fold(terms.iter().cloned(), Instruction::Add),
            (_, Node::Product(factors)) => self.quotient(factors),
            (_, Node::Power(_)) => self.power(expr),
            (_, Node::Call(Function::Limit, parts)) => {
                let value = self.slot(&parts[0]);
                self.limits.push(Limit::new(parts, |symbol| Some(*self.known.get(symbol)? as usize)));
                self.emit(Instruction::Limit(value, self.limits.len() as u32 - 1))
            }
            (_, Node::Call(function, arguments)) => {
                let slots = [0, 1, 2].map(|at| self.slot(&arguments[at.min(arguments.len() - 1)]));
                self.emit(Instruction::Call(*function, slots))
            }
            _ => self.constant(f64::NAN),
        };
        self.known.insert(expr.clone(), slot);
        slot
    }

    /// The product of no operands is 1, and a sum always has some.
    fn fold(&mut self, operands: impl Iterator<Item = Expr>, operation: fn(Slot, Slot) -> Instruction) -> Slot {
        let slots: Vec<Slot> = operands.map(|operand| self.slot(&operand)).collect();
        slots.into_iter().reduce(|left, right| self.emit(operation(left, right))).unwrap_or_else(|| self.constant(1.0))
    }

    /// One division, and not a product of reciprocals, which would round more and overflow sooner.
    fn quotient(&mut self, factors: &[Expr]) -> Slot {
        let is_below =
            |factor: &&Expr| factor.base_and_exponent().1.as_number().is_some_and(num_traits::Signed::is_negative);
        let (below, above): (Vec<&Expr>, Vec<&Expr>) = factors.iter().partition(is_below);
        let numerator = self.fold(above.into_iter().cloned(), Instruction::Multiply);
        if below.is_empty() {
            return numerator;
        }
        let denominator = self.fold(below.into_iter().map(|factor| factor.powi(-1)), Instruction::Multiply);
        self.emit(Instruction::Divide(numerator, denominator))
    }

    /// By repeated squaring. The `power` is not 0.
    fn whole_power(&mut self, base: Slot, power: u32) -> Slot {
        if power < 2 {
            return base;
        }
        let square = self.emit(Instruction::Multiply(base, base));
        let even = self.whole_power(square, power / 2);
        if power.is_multiple_of(2) { even } else { self.emit(Instruction::Multiply(base, even)) }
    }

    fn power(&mut self, expr: &Expr) -> Slot {
        let (base, exponent) = expr.base_and_exponent();
        let slot = self.slot(base);
        let operation = match exponent.as_integer().and_then(|power| i32::try_from(power).ok()) {
            Some(power) if power < 0 => {
                Instruction::Divide(self.constant(1.0), self.whole_power(slot, power.unsigned_abs()))
            }
            Some(power) => return self.whole_power(slot, power.unsigned_abs()),
            None if exponent.to_f64() == Some(0.5) => Instruction::Root(slot),
            None => Instruction::Power(slot, self.slot(exponent)),
        };
        self.emit(operation)
    }
}
