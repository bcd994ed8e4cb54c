"""Keywords to the flags of the command line, which reads and checks them for both front ends."""

import os
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from numbers import Real
from typing import Any, Protocol, SupportsFloat, TypeAlias, cast

import numpy as np
from numpy.typing import NDArray

from ._fields import Labelled
from ._formulas import text_of


class ByName(Protocol):
    """A dictionary, or a Series of pandas."""

    def items(self) -> Iterable[tuple[Any, Any]]: ...


FilePath: TypeAlias = str | os.PathLike[str]
Value: TypeAlias = SupportsFloat | str
"""A number, or an expression in the model's parameters."""
Values: TypeAlias = ByName | Labelled | str | Iterable[str]
"""`{"beta": 0.4}`, whose keys may be SymPy symbols, or `"beta=0.4"`. A family takes an array: `{"c": matrix}`."""
Ranges: TypeAlias = ByName | str | Iterable[str]
"""`{"a": (0, 1)}` or `"a=0..1"`. A scan also takes the values themselves: `{"a": [0, 0.1, 1]}`."""
Bounds: TypeAlias = ByName | str | Iterable[Any]
"""`["a", "b"]`, `{"a": None, "b": (0, 10)}` or `"a,b=0..10"`."""
Observed: TypeAlias = ByName | Value | Iterable[Value]
"""`"S + I"`, a list of expressions, or `{"total": "S + I"}`."""
Span: TypeAlias = Iterable[Value] | str
"""`(10, 20)` or `"10..20"`."""
Size: TypeAlias = Value | Sequence[Value] | NDArray[Any]
"""In millimetres: `85`, `(180, 60)` or `"180x60"`."""
Point: TypeAlias = Iterable[Value] | ByName | str
"""`(0.5, 0.3)`, `{"X": 0.5}` or `"0.5,0.3"`."""

_BY_NAME = ("--set", "--vary", "--range", "--estimate", "--observe", "--deviation")


def flags(options: Mapping[str, object]) -> list[str]:
    """`{"t_end": 5, "set": {"a": 1, "b": 2}}` gives `--t-end=5 --set=a=1 --set=b=2`."""
    words = []
    for keyword, value in options.items():
        if value is None or value is False or value is np.False_:
            continue
        flag = _flag(keyword)
        if value is True or value is np.True_:
            words.append(flag)
        elif type(value) in (str, int, float):
            words.append(f"{flag}={value}")
        elif flag in ("--window", "--log-times", "--x-range", "--y-range"):
            spans = value if flag == "--y-range" and np.ndim(cast(Any, value)) == 2 else [value]
            words += [f"{flag}={'..'.join(_items(span))}" for span in cast(Iterable[object], spans)]
        elif flag == "--from":
            words += [f"{flag}={point}" for point in _points(value)]
        else:
            words += [f"{flag}={item}" for item in (_named(value) if flag in _BY_NAME else _items(value))]
    return words


def size_text(size: Size | None) -> str | None:
    return None if size is None else "x".join(_items(size))


@cache
def _flag(keyword: str) -> str:
    return "--" + keyword.rstrip("_").replace("_", "-")


def is_list(value: object) -> bool:
    # NumPy's arrays of no dimension pass for iterables, and SymPy's matrices do not.
    is_iterable = hasattr(value, "__iter__") or hasattr(value, "is_Matrix") and hasattr(value, "tolist")
    return is_iterable and not isinstance(value, str) and getattr(value, "ndim", 1) > 0


def by_name(value: Any) -> dict[Any, Any] | None:
    """A mapping, a labelled state, or a Series whose index has names, as a dictionary."""
    if isinstance(value, dict):
        return value
    if isinstance(value, Labelled) and value.labels:
        return value.to_dict()
    if not hasattr(value, "items") or hasattr(value, "index") and any(isinstance(key, Real) for key in value.index):
        return None
    return dict(value.items())


def _items(value: Any) -> list[str]:
    if not is_list(value):
        return [text_of(value)]
    return [text_of(item) for item in (np.ravel(value) if getattr(value, "ndim", 1) > 1 else value)]


def _named(value: Any) -> list[str]:
    """Two values for a name are the ends of a range, and more are a list."""
    if (mapping := by_name(value)) is None:
        return _items(value)
    pairs = ((text_of(name), None if item is None else _items(item)) for name, item in mapping.items())
    return [
        name if items is None else f"{name}={('..' if len(items) == 2 else ',').join(items)}" for name, items in pairs
    ]


def _points(value: Any) -> list[str]:
    """One point, or a list of them. Each row of a DataFrame is one."""
    if hasattr(value, "iterrows"):
        value = [row for _, row in value.iterrows()]
    items = list(value) if is_list(value) and by_name(value) is None else [value]
    is_one_point = any(not is_list(item) and not isinstance(item, str) for item in items)
    return [",".join(_named(point)) for point in ([items] if is_one_point else items)]
