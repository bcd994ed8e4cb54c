//! A listing as scalar AVX instructions, under the System V calling convention.
//!
//! Values stay in the 16 registers. When one is needed, the value whose last use is farthest off goes to the scratch space.

use super::listing::{Arithmetic, Listing, Operation, Value};
use super::memory::Executable;
use crate::algebra::Function;
use crate::compile::lanes::has_avx2;

const REGISTERS: usize = 16;
/// The three arrays and then the scratch space are held in rbx, rbp, r14 and r15, which a call leaves alone.
const BASES: [u8; 4] = [3, 5, 14, 15];
const OUTPUT: usize = 2;
const SCRATCH: usize = 3;

#[rustfmt::skip]
const PROLOGUE: &[u8] = &[
    0xF3, 0x0F, 0x1E, 0xFA,             // endbr64
    0x53, 0x55, 0x41, 0x56, 0x41, 0x57, // push rbx, rbp, r14, r15
    0x50,                               // push rax, to align the stack
    0x48, 0x89, 0xFB, 0x48, 0x89, 0xF5, // mov rbx, rdi; mov rbp, rsi
    0x49, 0x89, 0xD6, 0x49, 0x89, 0xCF, // mov r14, rdx; mov r15, rcx
];
/// pop rax, r15, r14, rbp, rbx; ret.
const EPILOGUE: &[u8] = &[0x58, 0x41, 0x5F, 0x41, 0x5E, 0x5D, 0x5B, 0xC3];
/// `vmovsd` from and to memory.
const LOAD: Opcode = Opcode::Scalar(0x10);
const STORE: Opcode = Opcode::Scalar(0x11);

#[derive(Clone, Copy)]
enum Opcode {
    Scalar(u8),
    /// `vcmpsd`, with its predicate.
    Compare(u8),
    /// One on a whole register. From memory it would read two doubles, so it takes no operand there.
    Packed(u8),
}

impl Arithmetic {
    fn opcode(self) -> Opcode {
        match self {
            Self::Root => Opcode::Scalar(0x51),
            Self::Add => Opcode::Scalar(0x58),
            Self::Multiply => Opcode::Scalar(0x59),
            Self::Subtract => Opcode::Scalar(0x5C),
            Self::Min => Opcode::Scalar(0x5D),
            Self::Divide => Opcode::Scalar(0x5E),
            Self::Max => Opcode::Scalar(0x5F),
            Self::Equal => Opcode::Compare(0),
            Self::Less => Opcode::Compare(1),
            Self::LessEqual => Opcode::Compare(2),
            Self::NotEqual => Opcode::Compare(4),
            Self::And => Opcode::Packed(0x54),
            Self::AndNot => Opcode::Packed(0x55),
            Self::Or => Opcode::Packed(0x56),
        }
    }
}

type Entry = unsafe extern "sysv64" fn(*const f64, *const f64, *mut f64, *mut f64) -> f64;

extern "sysv64" fn power(base: f64, exponent: f64) -> f64 {
    base.powf(exponent)
}

extern "sysv64" fn apply(function: Function, a: f64, b: f64, c: f64) -> f64 {
    function.apply(&[a, b, c])
}

#[derive(Debug)]
pub(super) struct Code {
    memory: Executable,
    /// The instructions follow the constants.
    entry: usize,
    /// By base: the doubles that it reaches.
    lengths: [usize; 4],
}

impl Code {
    pub fn new(listing: &Listing) -> Option<Self> {
        let mut assembler = has_avx2().then(|| Assembler::new(listing))?;
        let entry = assembler.bytes.len();
        assembler.assemble(listing);
        Some(Self { memory: Executable::new(&assembler.bytes)?, entry, lengths: assembler.lengths })
    }

    /// Returns the sum of the values that must be finite.
    #[inline]
    pub fn run(&self, [first, second]: [&[f64]; 2], output: &mut [f64], scratch: &mut Vec<f64>) -> f64 {
        let lengths = &self.lengths;
        assert!(first.len() >= lengths[0] && second.len() >= lengths[1] && output.len() >= lengths[OUTPUT]);
        if scratch.len() < lengths[SCRATCH] {
            scratch.resize(lengths[SCRATCH], 0.0);
        }
        // SAFETY: the processor has AVX, and `assemble` has written a whole function of this type. That has no jump, and
        // reaches only its own constants and what `Assembler::instruction` has counted in `lengths`.
        unsafe {
            let entry = std::mem::transmute::<*const std::ffi::c_void, Entry>(self.memory.address(self.entry));
            entry(first.as_ptr(), second.as_ptr(), output.as_mut_ptr(), scratch.as_mut_ptr())
        }
    }
}

#[derive(Clone, Copy)]
enum Operand {
    Register(usize),
    /// A base, and an index from it.
    Entry(usize, usize),
    /// By its first byte in the code.
    Constant(usize),
}

struct Assembler {
    bytes: Vec<u8>,
    lengths: [usize; 4],
    /// By value: the last operation that needs it, and where it is in memory.
    last_uses: Vec<Option<usize>>,
    homes: Vec<Option<Operand>>,
    registers: [Option<Value>; REGISTERS],
    /// Entries of the scratch space that can be used again.
    free: Vec<usize>,
}

fn operands(operation: &Operation) -> &[Value] {
    match operation {
        Operation::Constant(_) | Operation::Read(..) => &[],
        Operation::Arithmetic(_, operands) | Operation::Power(operands) => operands,
        Operation::Call(_, operands) => operands,
        Operation::Write(_, operands) => operands,
    }
}

impl Assembler {
    /// Finds the values that are needed, and writes the constants. The first is the check of a listing that has none.
    fn new(Listing { operations, check }: &Listing) -> Self {
        let (mut last_uses, mut bytes) = (vec![None; operations.len()], 0.0_f64.to_le_bytes().to_vec());
        check.iter().for_each(|check| last_uses[check.0] = Some(operations.len()));
        for (at, operation) in operations.iter().enumerate().rev() {
            if last_uses[at].is_some() || matches!(operation, Operation::Write(..)) {
                operands(operation).iter().for_each(|operand| _ = last_uses[operand.0].get_or_insert(at));
            }
        }
        let home = |(operation, last_use): (&Operation, &Option<usize>)| match *operation {
            Operation::Constant(value) if last_use.is_some() => {
                bytes.extend(value.to_le_bytes());
                Some(Operand::Constant(bytes.len() - size_of::<f64>()))
            }
            Operation::Read(array, index) => Some(Operand::Entry(array as usize, index)),
            _ => None,
        };
        let homes = operations.iter().zip(&last_uses).map(home).collect();
        bytes.resize(bytes.len().next_multiple_of(64), 0);
        Self { bytes, lengths: [0; 4], last_uses, homes, registers: [None; REGISTERS], free: Vec::new() }
    }

    fn assemble(&mut self, listing: &Listing) {
        self.bytes.extend(PROLOGUE);
        for (at, operation) in listing.operations.iter().enumerate() {
            match *operation {
                Operation::Write(index, [value]) => {
                    let register = self.load(value, &[]);
                    self.instruction(STORE, register, 0, Operand::Entry(OUTPUT, index));
                    self.release(at, &[value]);
                }
                _ if self.last_uses[at].is_none() => {}
                Operation::Constant(_) | Operation::Read(..) => {}
                Operation::Arithmetic(kind, operands) => self.arithmetic(at, kind, operands),
                Operation::Power(operands) => self.call(at, power as *const (), &operands),
                Operation::Call(function, operands) => {
                    // mov edi
                    self.bytes.extend([0xBF, function as u8, 0, 0, 0]);
                    self.call(at, apply as *const (), &operands);
                }
            }
        }
        listing.check.iter().for_each(|&check| self.save(check));
        self.instruction(LOAD, 0, 0, listing.check.map_or(Operand::Constant(0), |check| self.home(check)));
        self.bytes.extend(EPILOGUE);
    }

    fn arithmetic(&mut self, at: usize, kind: Arithmetic, [a, b]: [Value; 2]) {
        let is_swapped = matches!(kind, Arithmetic::Add | Arithmetic::Multiply) && self.register(a).is_none();
        let [a, b] = if is_swapped { [b, a] } else { [a, b] };
        let left = self.load(a, &[b]);
        if let Opcode::Packed(_) = kind.opcode() {
            self.load(b, &[a]);
        }
        let right = self.register(b).map_or_else(|| self.home(b), Operand::Register);
        // An operand's register may take the result. Its entry of the scratch space must not be given away yet.
        let is_spent = |value: &Value| self.last_uses[value.0] == Some(at);
        let spent = [a, b].into_iter().filter(is_spent).find_map(|value| self.register(value));
        let target = spent.unwrap_or_else(|| self.vacate(&[a, b]));
        self.instruction(kind.opcode(), target, left, right);
        self.release(at, &[a, b]);
        self.registers[target] = Some(Value(at));
    }

    /// A call keeps no register.
    fn call(&mut self, at: usize, function: *const (), arguments: &[Value]) {
        self.registers.into_iter().flatten().for_each(|value| self.save(value));
        self.registers = [None; REGISTERS];
        for (register, &argument) in arguments.iter().enumerate() {
            self.instruction(LOAD, register, 0, self.home(argument));
        }
        // mov rax; call rax
        self.bytes.extend([0x48, 0xB8].into_iter().chain((function as u64).to_le_bytes()).chain([0xFF, 0xD0]));
        self.release(at, arguments);
        self.registers[0] = Some(Value(at));
    }

    fn register(&self, value: Value) -> Option<usize> {
        self.registers.iter().position(|held| *held == Some(value))
    }

    fn home(&self, value: Value) -> Operand {
        self.homes[value.0].expect("a value that is in no register is in memory")
    }

    /// Makes sure that `value` is in memory.
    fn save(&mut self, value: Value) {
        if let (None, Some(register)) = (self.homes[value.0], self.register(value)) {
            let home = Operand::Entry(SCRATCH, self.free.pop().unwrap_or(self.lengths[SCRATCH]));
            self.instruction(STORE, register, 0, home);
            self.homes[value.0] = Some(home);
        }
    }

    /// Empties a register that holds none of `kept`.
    fn vacate(&mut self, kept: &[Value]) -> usize {
        let distance = |register: &usize| match self.registers[*register] {
            None => usize::MAX,
            Some(value) if kept.contains(&value) => 0,
            Some(value) => self.last_uses[value.0].unwrap_or(0),
        };
        let register = (0..REGISTERS).max_by_key(distance).unwrap_or(0);
        self.registers[register].into_iter().for_each(|value| self.save(value));
        self.registers[register] = None;
        register
    }

    /// The register of `value`, which is loaded if need be.
    fn load(&mut self, value: Value, kept: &[Value]) -> usize {
        self.register(value).unwrap_or_else(|| {
            let register = self.vacate(kept);
            self.instruction(LOAD, register, 0, self.home(value));
            self.registers[register] = Some(value);
            register
        })
    }

    /// Forgets those of `values` that nothing needs after the operation `at`.
    fn release(&mut self, at: usize, values: &[Value]) {
        for &value in values.iter().filter(|value| self.last_uses[value.0] == Some(at)) {
            self.registers.iter_mut().for_each(|held| _ = held.take_if(|held| *held == value));
            if let Some(Operand::Entry(SCRATCH, index)) = self.homes[value.0].take() {
                self.free.push(index);
            }
        }
    }

    /// One with the three-byte prefix VEX.128.0F. `source` is 0 where it has none.
    fn instruction(&mut self, opcode: Opcode, register: usize, source: usize, operand: Operand) {
        // The prefixes F2 and 66 are 3 and 1 there.
        let (prefix, opcode, immediate) = match opcode {
            Opcode::Scalar(opcode) => (3, opcode, None),
            Opcode::Compare(predicate) => (3, 0xC2, Some(predicate)),
            Opcode::Packed(opcode) => (1, opcode, None),
        };
        let end = self.bytes.len() + 9 + usize::from(immediate.is_some());
        let (mode, base, displacement) = match operand {
            Operand::Register(other) => (0b11, other as u8, None),
            Operand::Entry(base, index) => {
                self.lengths[base] = self.lengths[base].max(index + 1);
                (0b10, BASES[base], Some((index * size_of::<f64>()) as i64))
            }
            // From the end of the instruction.
            Operand::Constant(byte) => (0b00, 0b101, Some(byte as i64 - end as i64)),
        };
        let (register, source) = (register as u8, source as u8);
        let extensions = !(register >> 3 << 7 | base >> 3 << 5) & 0xE0;
        let registers = mode << 6 | (register & 7) << 3 | base & 7;
        self.bytes.extend([0xC4, extensions | 1, (!source & 15) << 3 | prefix, opcode, registers]);
        if let Some(displacement) = displacement {
            self.bytes.extend(i32::try_from(displacement).expect("a model is smaller than 2 GB").to_le_bytes());
        }
        self.bytes.extend(immediate);
    }
}
