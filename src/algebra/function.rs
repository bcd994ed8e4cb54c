//! The functions, comparisons and connectives, and their values.

use num_traits::{One, Signed, Zero};

use super::{Expr, Rational, number};

/// A function of fixed arity. A condition is 1 when true and 0 when false.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[repr(u8)]
pub(crate) enum Function {
    Exp,
    Ln,
    Log10,
    Abs,
    Floor,
    Ceil,
    Factorial,
    Sin,
    Cos,
    Tan,
    Asin,
    Acos,
    Atan,
    Sinh,
    Cosh,
    Tanh,
    Asinh,
    Acosh,
    Atanh,
    Min,
    Max,
    Less,
    LessEqual,
    Greater,
    GreaterEqual,
    Equal,
    NotEqual,
    And,
    Or,
    Not,
    /// Condition, value if true, value if false.
    If,
    /// An expression, and how long ago it is read. Solvers never see it: a `System` has a variable in its place.
    Delay,
    // The rest stand in no model. `compile` writes them to keep rounding from deciding a result.
    /// A value and a slack: the value, or 0 if it is within the slack of 0.
    Snap,
    /// A true division, which rounds once where a product with a reciprocal rounds twice.
    Quotient,
    /// exp(x) − 1.
    Expm1,
    /// An expression and whether it is a rate. Where it is not finite, an evaluator takes its limit.
    Limit,
}

use Function::*;

impl Function {
    /// Those that are written as `name(arguments)`.
    pub const NAMED: [Self; 22] = [
        Exp, Ln, Log10, Abs, Floor, Ceil, Factorial, Sin, Cos, Tan, Asin, Acos, Atan, Sinh, Cosh, Tanh, Asinh, Acosh,
        Atanh, Min, Max, If,
    ];

    /// The spelling in the scheme language.
    pub fn name(self) -> &'static str {
        match self {
            Exp => "exp",
            Ln => "ln",
            Log10 => "log10",
            Abs => "abs",
            Floor => "floor",
            Ceil => "ceil",
            Factorial => "factorial",
            Sin => "sin",
            Cos => "cos",
            Tan => "tan",
            Asin => "asin",
            Acos => "acos",
            Atan => "atan",
            Sinh => "sinh",
            Cosh => "cosh",
            Tanh => "tanh",
            Asinh => "asinh",
            Acosh => "acosh",
            Atanh => "atanh",
            Min => "min",
            Max => "max",
            Less => "<",
            LessEqual => "<=",
            Greater => ">",
            GreaterEqual => ">=",
            Equal => "==",
            NotEqual => "!=",
            And => "and",
            Or => "or",
            Not => "not",
            If => "if",
            Delay => "delay",
            Snap => "snap",
            Quotient => "quotient",
            Expm1 => "expm1",
            Limit => "limit",
        }
    }

    pub fn arity(self) -> usize {
        match self {
            If => 3,
            Min | Max | And | Or | Delay | Snap | Quotient | Limit => 2,
            _ if self.is_comparison() => 2,
            _ => 1,
        }
    }

    pub fn is_comparison(self) -> bool {
        matches!(self, Less | LessEqual | Greater | GreaterEqual | Equal | NotEqual)
    }

    /// Whether the value is true or false.
    pub fn is_condition(self) -> bool {
        self.is_comparison() || matches!(self, And | Or | Not)
    }

    /// Whether the value is a whole number, and so moves only in jumps.
    pub fn is_whole(self) -> bool {
        self.is_condition() || matches!(self, Floor | Ceil)
    }

    /// The value in floating point. `min` and `max` pass a NaN on, and `if` ignores the branch not taken.
    #[inline]
    pub fn apply(self, arguments: &[f64]) -> f64 {
        let a = arguments[0];
        let b = arguments.get(1).copied().unwrap_or(0.0);
        let truth = |holds: bool| f64::from(u8::from(holds));
        match self {
            Exp => a.exp(),
            Ln => a.ln(),
            Log10 => a.log10(),
            Abs => a.abs(),
            Floor => a.floor(),
            Ceil => a.ceil(),
            Factorial if a >= 0.0 => (2..=a.min(171.0) as u32).map(f64::from).product(),
            Factorial => f64::NAN,
            Sin => a.sin(),
            Cos => a.cos(),
            Tan => a.tan(),
            Asin => a.asin(),
            Acos => a.acos(),
            Atan => a.atan(),
            Sinh => a.sinh(),
            Cosh => a.cosh(),
            Tanh => a.tanh(),
            Asinh => a.asinh(),
            Acosh => a.acosh(),
            Atanh => a.atanh(),
            Min if a < b || a.is_nan() => a,
            Max if a > b || a.is_nan() => a,
            Min | Max => b,
            Less => truth(a < b),
            LessEqual => truth(a <= b),
            Greater => truth(a > b),
            GreaterEqual => truth(a >= b),
            Equal => truth(a == b),
            NotEqual => truth(a != b),
            And => truth(a != 0.0 && b != 0.0),
            Or => truth(a != 0.0 || b != 0.0),
            Not => truth(a == 0.0),
            If if a != 0.0 => b,
            If => arguments[2],
            Snap if a.abs() < b => 0.0,
            Delay | Snap | Limit => a,
            Quotient => a / b,
            Expm1 => a.exp_m1(),
        }
    }

    /// A simpler expression for this call, where there is an exact one.
    pub(super) fn fold(self, arguments: &[Expr]) -> Option<Expr> {
        let truth = |holds: bool| Expr::integer(holds.into());
        let is_true = |argument: &Expr| argument.as_number().is_some_and(|value| !value.is_zero());
        match (self, arguments) {
            (If, [condition, yes, no]) if is_true(condition) || yes == no => return Some(yes.clone()),
            (If, [condition, _, no]) if condition.is_zero() => return Some(no.clone()),
            (Min | Max, [a, b]) if a == b => return Some(a.clone()),
            (And, _) if arguments.iter().any(Expr::is_zero) => return Some(truth(false)),
            (Or, _) if arguments.iter().any(is_true) => return Some(truth(true)),
            _ => {}
        }
        let values: Vec<&Rational> = arguments.iter().map(Expr::as_number).collect::<Option<_>>()?;
        Some(match (self, values.as_slice()) {
            (Abs, [a]) => Expr::number(a.abs()),
            (Floor, [a]) => Expr::number(a.floor()),
            (Ceil, [a]) => Expr::number(a.ceil()),
            (Factorial, [a]) => {
                let count = number::to_i64(a).filter(|count| (0..=170).contains(count))?;
                Expr::product((2..=count).map(Expr::integer))
            }
            (Exp | Cos | Cosh, [a]) if a.is_zero() => Expr::one(),
            (Sin | Tan | Asin | Atan | Sinh | Tanh | Asinh | Atanh | Expm1, [a]) if a.is_zero() => Expr::zero(),
            (Ln | Log10 | Acos | Acosh, [a]) if a.is_one() => Expr::zero(),
            (Min, [a, b]) => Expr::number((*a.min(b)).clone()),
            (Max, [a, b]) => Expr::number((*a.max(b)).clone()),
            (Less, [a, b]) => truth(a < b),
            (LessEqual, [a, b]) => truth(a <= b),
            (Greater, [a, b]) => truth(a > b),
            (GreaterEqual, [a, b]) => truth(a >= b),
            (Equal, [a, b]) => truth(a == b),
            (NotEqual, [a, b]) => truth(a != b),
            (And, _) => truth(true),
            (Or, _) => truth(false),
            (Not, [a]) => truth(a.is_zero()),
            _ => return None,
        })
    }
}
