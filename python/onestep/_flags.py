"""Keywords to the flags of the command line, which reads and checks them for both front ends."""

import os
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any, SupportsFloat, TypeAlias

FilePath: TypeAlias = str | os.PathLike[str]
Value: TypeAlias = SupportsFloat | str
"""A number, or an expression in the model's parameters."""
Values: TypeAlias = Mapping[Any, Value] | str | Sequence[str]
"""`{"beta": 0.4}`, whose keys may be SymPy symbols, or `"beta=0.4"`."""
Ranges: TypeAlias = Mapping[Any, tuple[Value, Value] | Sequence[Value]] | str | Sequence[str]
"""`{"a": (0, 1)}` or `"a=0..1"`."""
Point: TypeAlias = Iterable[Value] | Mapping[Any, Value] | str
"""`(0.5, 0.3)`, `{"X": 0.5}` or `"0.5,0.3"`."""


def flags(options: Mapping[str, object]) -> list[str]:
    """`{"t_end": 5, "set": {"a": 1, "b": 2}}` gives `--t-end=5 --set=a=1 --set=b=2`."""
    words = []
    for keyword, value in options.items():
        flag = "--" + keyword.rstrip("_").replace("_", "-")
        if value is True:
            words.append(flag)
        elif value is not None and value is not False:
            words += [f"{flag}={item}" for item in (_points(value) if flag == "--from" else _items(value))]
    return words


def _is_list(value: object) -> bool:
    # NumPy's arrays of no dimension pass for iterables.
    return not isinstance(value, str | int | float) and isinstance(value, Iterable) and getattr(value, "ndim", 1) > 0


def _items(value: Any) -> list[str]:
    if not _is_list(value):
        return [str(value)]
    if isinstance(value, Mapping) or hasattr(value, "items"):
        return [f"{name}={'..'.join(_items(item))}" for name, item in value.items()]
    return [str(item) for item in value]


def _points(value: Any) -> list[str]:
    """One point, or a list of them."""
    items = list(value) if _is_list(value) and not hasattr(value, "items") else [value]
    is_one_point = any(isinstance(item, Real) for item in items)
    return [",".join(_items(point)) for point in ([items] if is_one_point else items)]
