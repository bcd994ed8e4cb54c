//! A routine as a list of operations on doubles, each of which gives a new value.

use crate::algebra::Function;

/// The result of an operation, by the place of that in its listing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Value(pub(super) usize);

/// What a routine is given: two arrays to read, and one to read and write.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Array {
    First,
    Second,
    Output,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Arithmetic {
    Add,
    Subtract,
    Multiply,
    Divide,
    /// Of an operand that is given twice.
    Root,
    /// These two give the second operand unless the first is the lesser, or the greater.
    Min,
    Max,
    /// These give all ones for true, and all zeros for false.
    Equal,
    NotEqual,
    Less,
    LessEqual,
    /// These work on bits. `AndNot` inverts its first operand.
    And,
    AndNot,
    Or,
}

#[derive(Clone, Copy, Debug)]
#[cfg_attr(not(all(target_arch = "x86_64", unix)), expect(dead_code))]
pub(super) enum Operation {
    Constant(f64),
    Read(Array, usize),
    Arithmetic(Arithmetic, [Value; 2]),
    Power([Value; 2]),
    Call(Function, [Value; 3]),
    Write(usize, [Value; 1]),
}

#[derive(Default)]
pub(crate) struct Listing {
    pub(super) operations: Vec<Operation>,
    /// The sum of the values that must be finite.
    pub(super) check: Option<Value>,
}

impl Listing {
    fn push(&mut self, operation: Operation) -> Value {
        self.operations.push(operation);
        Value(self.operations.len() - 1)
    }

    fn binary(&mut self, kind: Arithmetic, a: Value, b: Value) -> Value {
        self.push(Operation::Arithmetic(kind, [a, b]))
    }

    fn is(&self, value: Value, constant: f64) -> bool {
        matches!(self.operations[value.0], Operation::Constant(known) if known.to_bits() == constant.to_bits())
    }

    /// x, if `value` is −1·x.
    fn negated(&self, value: Value) -> Option<Value> {
        match self.operations[value.0] {
            Operation::Arithmetic(Arithmetic::Multiply, [a, b]) if self.is(a, -1.0) => Some(b),
            _ => None,
        }
    }

    pub fn constant(&mut self, value: f64) -> Value {
        self.push(Operation::Constant(value))
    }

    /// It is read where it is used. So an entry of the output must not be used after it has been written.
    pub fn read(&mut self, array: Array, index: usize) -> Value {
        self.push(Operation::Read(array, index))
    }

    pub fn write(&mut self, index: usize, value: Value) {
        self.push(Operation::Write(index, [value]));
    }

    /// Makes a run count as failed unless `value` is finite.
    pub fn require_finite(&mut self, value: Value) {
        self.check = Some(match self.check {
            Some(sum) => self.add(sum, value),
            None => value,
        });
    }

    /// A sum that starts at −0 has its first term for nothing.
    pub fn add(&mut self, a: Value, b: Value) -> Value {
        match (self.negated(a), self.negated(b)) {
            _ if self.is(a, -0.0) => b,
            (_, Some(b)) => self.subtract(a, b),
            (Some(a), _) => self.subtract(b, a),
            _ => self.binary(Arithmetic::Add, a, b),
        }
    }

    pub fn subtract(&mut self, a: Value, b: Value) -> Value {
        self.binary(Arithmetic::Subtract, a, b)
    }

    pub fn multiply(&mut self, a: Value, b: Value) -> Value {
        if self.is(a, 1.0) { b } else { self.binary(Arithmetic::Multiply, a, b) }
    }

    /// A constant times a value.
    pub fn scale(&mut self, factor: f64, value: Value) -> Value {
        let factor = self.constant(factor);
        self.multiply(factor, value)
    }

    pub fn divide(&mut self, a: Value, b: Value) -> Value {
        self.binary(Arithmetic::Divide, a, b)
    }

    pub fn root(&mut self, a: Value) -> Value {
        self.binary(Arithmetic::Root, a, a)
    }

    pub fn power(&mut self, base: Value, exponent: Value) -> Value {
        self.push(Operation::Power([base, exponent]))
    }

    pub fn call(&mut self, function: Function, arguments: [Value; 3]) -> Value {
        use Arithmetic::*;
        let ([a, b, c], [zero, one, sign]) = (arguments, [0.0, 1.0, -0.0].map(|value| self.constant(value)));
        let truth = match function {
            Function::Less => self.binary(Less, a, b),
            Function::LessEqual => self.binary(LessEqual, a, b),
            Function::Greater => self.binary(Less, b, a),
            Function::GreaterEqual => self.binary(LessEqual, b, a),
            Function::Equal => self.binary(Equal, a, b),
            Function::NotEqual => self.binary(NotEqual, a, b),
            Function::Not => self.binary(Equal, a, zero),
            Function::And | Function::Or => {
                let [a, b] = [a, b].map(|value| self.binary(NotEqual, value, zero));
                self.binary(if function == Function::And { And } else { Or }, a, b)
            }
            Function::If => {
                let holds = self.binary(NotEqual, a, zero);
                let (yes, no) = (self.binary(And, holds, b), self.binary(AndNot, holds, c));
                return self.binary(Or, yes, no);
            }
            Function::Snap => {
                let size = self.binary(AndNot, sign, a);
                let is_tie = self.binary(Less, size, b);
                return self.binary(AndNot, is_tie, a);
            }
            Function::Min | Function::Max => {
                // All ones are a NaN too.
                let is_nan = self.binary(NotEqual, a, a);
                let extreme = self.binary(if function == Function::Min { Min } else { Max }, a, b);
                return self.binary(Or, extreme, is_nan);
            }
            Function::Abs => return self.binary(AndNot, sign, a),
            Function::Quotient => return self.divide(a, b),
            _ => return self.push(Operation::Call(function, arguments)),
        };
        self.binary(And, truth, one)
    }
}
