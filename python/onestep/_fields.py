"""The fields of a result as Python objects: series as NumPy arrays, and formulas as SymPy expressions."""

import csv
import io
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from ._errors import require

if TYPE_CHECKING:
    import pandas  # type: ignore[import-untyped, unused-ignore]

Array: TypeAlias = NDArray[np.float64]
_V = TypeVar("_V")

_STATES = ("state", "exact", "point", "disease_free", "covariance")
"""The fields within a result that have an entry, or a row and a column, for each species."""


class Named(dict[str, _V]):
    """A dictionary whose keys are attributes too."""

    def __getattr__(self, name: str) -> _V:
        if name not in self:
            raise AttributeError(f"there is no field {name!r}; there are {', '.join(self)}")
        return self[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self]


class Record(Named[Any]):
    """An object of a result: a dictionary whose keys are attributes too."""

    __module__ = "onestep"


class Estimates(Record):
    """Those of a fit. A model takes them as values, and passes over those that only describe the data."""

    _of_data: frozenset[str] = frozenset()

    def of_model(self) -> dict[str, Any]:
        """Without deviations and other such estimates that the model has no name for."""
        return {name: value for name, value in self.items() if name not in self._of_data}


class Labelled(NDArray[np.float64]):
    """An array whose entries can also be had by name: `state["X"]`, or `covariance["X", "Y"]`.

    What is computed from it is a plain array.
    """

    __module__ = "onestep"

    labels: tuple[list[str], ...] = ()
    """The names along each axis."""

    @classmethod
    def of(cls, values: Any, *labels: Sequence[str]) -> "Labelled":
        array = np.asarray(values, dtype=np.float64).view(cls)
        array.labels = tuple(map(list, labels))
        return array

    def __getitem__(self, key: Any) -> Any:
        keys = key if isinstance(key, tuple) else (key,)
        if not any(isinstance(own, str) for own in keys):
            return np.asarray(self)[key]
        if len(keys) > len(self.labels):
            raise KeyError(key)
        found = np.asarray(self)[tuple(_place(own, labels) for own, labels in zip(keys, self.labels))]
        return Labelled.of(found, self.labels[1]) if len(keys) == 1 < self.ndim else found

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return np.asarray(array)[()]

    def __reduce__(self) -> tuple[Any, ...]:
        return Labelled.of, (np.asarray(self), *self.labels)

    def __repr__(self) -> str:
        return f"Labelled({self.to_dict()})" if self.labels else repr(np.asarray(self))

    def to_dict(self) -> dict[str, Any]:
        """By name. A matrix gives a dictionary for each row."""
        rows = np.asarray(self).tolist()
        return dict(zip(self.labels[0], rows if self.ndim == 1 else (dict(zip(self.labels[1], row)) for row in rows)))

    def to_pandas(self) -> "pandas.Series[float] | pandas.DataFrame":
        """A Series, or for a matrix a DataFrame."""
        package = require("pandas")
        table: pandas.DataFrame = (package.Series if self.ndim == 1 else package.DataFrame)(
            np.array(self), *self.labels
        )
        return table


class _LabelledFormulas(list[Any]):
    """The same for a state in symbols."""

    def __init__(self, formulas: Iterable[Any] = (), labels: Sequence[str] = ()) -> None:
        super().__init__(formulas)
        self.labels = (list(labels),)

    def __getitem__(self, key: Any) -> Any:
        return super().__getitem__(_place(key, self.labels[0]))

    def to_dict(self) -> dict[str, Any]:
        return dict(zip(self.labels[0], self))


def _place(key: Any, labels: list[str]) -> Any:
    if isinstance(key, str) and key not in labels:
        raise KeyError(f"there is no {key!r}; there are {', '.join(labels)}")
    return labels.index(key) if isinstance(key, str) else key


def from_native(field: Any, species: Sequence[str] = ()) -> Any:
    """A field as `Outcome.fields` gives it. States are labelled with the `species`."""
    if isinstance(field, tuple):
        buffer, shape, kind, *names = field
        array: Array = np.ndarray(shape, kind, buffer)
        return Record(zip(names[0], array)) if names else array
    if isinstance(field, dict):
        if "$sympy" in field:
            return _formula(field["$sympy"])
        record = Record({key: from_native(item, species) for key, item in field.items()})
        for key in _STATES if species else ():
            state = record.get(key)
            if isinstance(state, np.ndarray) and set(state.shape) == {len(species)}:
                record[key] = Labelled.of(state, *[species] * state.ndim)
            elif isinstance(state, list) and len(state) == len(species):
                record[key] = _LabelledFormulas(state, species)
        return record
    if not isinstance(field, list) or not field:
        return field
    items = [from_native(item, species) for item in field]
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
