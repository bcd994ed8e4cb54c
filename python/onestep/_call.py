"""A call of the library, and what a pickle keeps of its outcome."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from . import _native
from ._data import NativeTable
from ._errors import Error, refuse, warn
from ._monitor import Monitor

if TYPE_CHECKING:
    from ._model import Model


class Request(NamedTuple):
    flags: list[str]
    tables: list[NativeTable]

    def with_flag(self, flag: str, value: object) -> "Request":
        """Unless it has that flag already, or there is no value."""
        if value is None or any(own.partition("=")[0] == flag for own in self.flags):
            return self
        return Request([*self.flags, f"{flag}={value}"], self.tables)


class Call(NamedTuple):
    command: str
    model: "Model"
    request: Request
    format: str | None = None
    """That of the file which the result is for."""

    def run(self, monitor: Monitor) -> _native.Outcome:
        return _native.run(self.command, self.model._native, self.request, self.format, monitor)


View = tuple[str, bool, bool, str | None, tuple[str, ...]]
"""A format, `standalone`, `log`, the size, and the flags of a figure's captions."""


class StoredOutcome:
    """An outcome that came from a pickle: its fields and its usual forms. For any other form its call runs again."""

    def __init__(
        self, fields: dict[str, Any], forms: dict[View, bytes | Error], scenes: dict[View, Any], call: Call | None
    ) -> None:
        self._fields, self.forms, self.scenes, self._call = fields, forms, scenes, call
        self._again: _native.Outcome | None = None

    def fields(self) -> dict[str, Any]:
        return self._fields

    def write(self, view: View, monitor: Monitor) -> bytes:
        form = self.forms.get(view)
        return form if isinstance(form, bytes) else self._outcome(view[0]).write(view, monitor)

    def scene(self, view: View, monitor: Monitor) -> Any:
        return self.scenes.get(view) or self._outcome("svg").scene(view, monitor)

    def _outcome(self, format: str) -> _native.Outcome:
        for (own, *_), form in self.forms.items():
            if isinstance(form, Error) and own == ("svg" if format in ("png", "pdf") else format):
                raise form
        if self._call is None:
            raise refuse(f"this pickle has no such `{format}` form", "merge the shards again")
        if self._again is None:
            with Monitor(quiet=True) as monitor:
                self._again = self._call.run(monitor)
            if self._fields and not _agree(self._fields, self._again.fields()):
                warn("this form comes from a new run of the call, whose numbers differ from those in the pickle")
        return self._again


def _agree(old: Any, new: Any) -> bool:
    """Shards add up in another order than a single run does, and a later release may have more fields."""
    if isinstance(old, tuple) and isinstance(new, tuple) and old[1:] == new[1:]:
        before, now = (np.frombuffer(own[0], own[2]) for own in (old, new))
        return np.allclose(before, now, rtol=1e-9, atol=0, equal_nan=True)
    if isinstance(old, dict) and isinstance(new, dict):
        return all(key in new and _agree(item, new[key]) for key, item in old.items())
    if isinstance(old, list) and isinstance(new, list):
        return len(old) == len(new) and all(map(_agree, old, new))
    return bool(old == new)
