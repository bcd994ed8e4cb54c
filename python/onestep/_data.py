"""The data of `fit`, as the library takes them. They hold no path that a worker would have to open."""

import datetime
import os
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._errors import refuse
from ._flags import FilePath


class Frame(Protocol):
    """A DataFrame of pandas or Polars."""

    @property
    def columns(self) -> Any: ...


class Series(Protocol):
    """A Series of pandas, whose index is the time."""

    @property
    def to_frame(self) -> Any: ...


Table: TypeAlias = FilePath | Frame | Series | Mapping[Any, Iterable[Any]] | NDArray[np.void]
Data: TypeAlias = Table | Sequence[Table]

Column: TypeAlias = tuple[list[str], list[float | str]]
NativeTable: TypeAlias = tuple[str, bytes] | tuple[str, list[Column], list[str]]
"""A name with the bytes of a file, or with columns and the labels of the rows."""


def _each(data: Data | None) -> Sequence[Any]:
    return [] if data is None else data if isinstance(data, list | tuple) else [data]


def files(data: Data | None) -> list[str]:
    return [os.fspath(table) for table in _each(data) if isinstance(table, str | os.PathLike)]


def tables(data: Data | None) -> list[NativeTable]:
    frames = [table for table in _each(data) if not isinstance(table, str | os.PathLike)]
    read: list[NativeTable] = [(path, _native.read_file(path)) for path in files(data)]
    return read + [(f"table {number}", *_columns(frame)) for number, frame in enumerate(frames, 1)]


def _columns(table: Any) -> tuple[list[Column], list[str]]:
    index = []
    if hasattr(table, "reset_index") and hasattr(table, "index"):
        index = [str(label) for label in table.index]
        # An index is data if it has a name, or holds times. That of a Series is all that could be its time.
        if table.index.names == [None] and (table.index.dtype.kind in "Mm" or table.ndim == 1):
            table = table.rename_axis("date" if table.index.dtype.kind == "M" else "time")
        table = table.reset_index(drop=all(name is None for name in table.index.names))
    if hasattr(table, "items"):
        columns = list(table.items())
    elif names := getattr(table, "columns", None) or getattr(getattr(table, "dtype", None), "names", None):
        columns = [(name, table[name]) for name in names]
    else:
        raise refuse(
            f"a {type(table).__name__} is no table of data", "give a file, a DataFrame or a dictionary of columns"
        )
    read = [(_header(name), [_entry(value) for value in values]) for name, values in columns]
    if len({len(values) for _, values in read}) > 1:
        raise refuse("the columns of the data differ in length", "fill the gaps with None")
    return read, index


def _header(name: object) -> list[str]:
    return [str(level) for level in name] if isinstance(name, tuple) else [str(name)]


def _entry(value: Any) -> float | str:
    if isinstance(value, np.timedelta64):
        value = value.astype("timedelta64[us]").item()
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if isinstance(value, Real) and not isinstance(value, bool):
        return float(value)
    return "" if str(value) in ("None", "NaT", "<NA>", "--") else str(value)
