"""SymPy expressions in the scheme language, where `E` may be a parameter and `log` is `ln`."""

import sys
from functools import reduce
from typing import Any

from ._errors import refuse

_RENAMED = {"log": "ln", "Abs": "abs", "ceiling": "ceil", "Mod": "mod", "Max": "max", "Min": "min"}
_SAME = ("exp", "floor", "factorial", "sin", "cos", "tan", "sinh", "cosh", "tanh")
_INVERSE = ("asin", "acos", "atan", "asinh", "acosh", "atanh")
_INFIX = {"Add": " + ", "Mul": "*", "Pow": "^", "And": " and ", "Or": " or "}
_CONSTANTS = {
    "Exp1": "exp(1)",
    "Pi": "acos(-1)",
    "Infinity": "infinity()",
    "NegativeInfinity": "(-infinity())",
    "BooleanTrue": "1",
    "BooleanFalse": "0",
}


def text_of(value: object) -> str:
    """Any single value, as an option spells it."""
    sympy = sys.modules.get("sympy")
    if sympy is None or not isinstance(value, sympy.Basic):
        return str(value)
    return _formula(value, is_operand=False)


def _formula(expression: Any, *, is_operand: bool = True) -> str:
    kind = type(expression).__name__
    if expression.is_Symbol:
        return str(expression.name)
    if kind in _CONSTANTS:
        return _CONSTANTS[kind]
    if expression.is_Rational or expression.is_Float:
        text = str(expression) if expression.is_Rational else repr(float(expression))
        return f"({text})" if is_operand and ("/" in text or expression < 0) else text
    if kind in _INFIX or expression.is_Relational:
        text = (_INFIX.get(kind) or f" {expression.rel_op} ").join(map(_formula, expression.args))
        return f"({text})" if is_operand else text
    if kind == "Not":
        return f"(not {_formula(expression.args[0])})"
    if kind == "Heaviside":
        return _formula(expression.rewrite("Piecewise"))
    if kind == "Piecewise":
        text = "undefined()"
        for value, condition in reversed(expression.args):
            text = f"if({_formula(condition)}, {_formula(value)}, {text})"
        return text
    if kind not in (*_RENAMED, *_SAME, *_INVERSE):
        raise refuse(f"a scheme has nothing for SymPy's `{expression}`", "write it with the functions of a scheme")
    name, arguments = _RENAMED.get(kind, kind), [_formula(argument, is_operand=False) for argument in expression.args]
    return reduce(lambda a, b: f"{name}({a}, {b})", arguments) if len(arguments) > 1 else f"{name}({arguments[0]})"
