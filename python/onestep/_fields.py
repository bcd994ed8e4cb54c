"""The fields of a result as Python objects: series as NumPy arrays, and formulas as SymPy expressions."""

import csv
import io
import json
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ._errors import require

Array: TypeAlias = NDArray[np.float64]


class Record(dict[str, Any]):
    """An object of a result: a dictionary whose keys are attributes too."""

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(f"there is no field {name!r}; there are {', '.join(self)}")
        return self[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self]


def from_native(field: Any) -> Any:
    """A field as `Outcome.fields` gives it."""
    if isinstance(field, tuple):
        buffer, shape, *names = field
        array: Array = np.ndarray(shape, np.float64, buffer)
        return Record(zip(names[0], array)) if names else array
    if isinstance(field, dict):
        return Record({key: from_native(item) for key, item in field.items()})
    return from_json(json.loads(field))


def from_json(value: Any) -> Any:
    if isinstance(value, dict):
        if "$sympy" in value:
            return _formula(value["$sympy"])
        return Record({key: from_json(item) for key, item in value.items()})
    if not isinstance(value, list) or not value:
        return value
    # JSON has `null` for a number that is missing or not finite.
    if all(item is None or type(item) in (int, float) for item in value):
        return np.array(value, dtype=None if all(type(item) is int for item in value) else np.float64)
    items = [from_json(item) for item in value]
    is_matrix = all(isinstance(item, np.ndarray) and item.shape == items[0].shape for item in items)
    return np.array(items) if is_matrix else items


def _formula(source: str) -> Any:
    """The library writes the source, with each name in a string literal, so no name in a model is ever run."""
    sympy = require("sympy")
    return sympy.sympify(eval(source, {"sp": sympy}), strict=True)


def columns_of(table: str, integers: list[str]) -> dict[str, NDArray[Any]]:
    """The columns of our CSV, with each number read back exactly."""
    lines = io.StringIO(table)
    names = next(csv.reader(lines))
    start, first_row = lines.tell(), next(csv.reader(lines), [])
    if not first_row:
        return {name: np.empty(0) for name in names}
    lines.seek(start)
    types = [int if name in integers else _type_of(cell) for name, cell in zip(names, first_row)]
    layout = [("", object if kind is bool else kind) for kind in types]
    rows = np.loadtxt(lines, layout, delimiter=",", quotechar='"', ndmin=1)
    columns = (rows[f"f{index}"] for index in range(len(names)))
    return {name: column == "true" if kind is bool else column for name, kind, column in zip(names, types, columns)}


def _type_of(cell: str) -> type:
    try:
        return type(float(cell))
    except ValueError:
        return bool if cell in ("true", "false") else object
