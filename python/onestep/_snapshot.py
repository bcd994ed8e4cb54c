"""The dictionaries that a model gives out, which are copies."""

import sys
from typing import Any, TypeVar

from ._errors import warn

_V = TypeVar("_V")


def _instruction() -> tuple[int, int]:
    """The one that has called our caller."""
    frame = sys._getframe(2)
    return id(frame), frame.f_lasti


class Snapshot(dict[str, _V]):
    """It may be changed and passed as `set`. A change that is dropped at once, with its copy, gets a warning."""

    _changed_at: tuple[int, int] | None = None

    def __setitem__(self, name: str, value: _V) -> None:
        self._changed_at = _instruction()
        super().__setitem__(name, value)

    def update(self, *others: Any, **values: _V) -> None:
        self._changed_at = _instruction()
        super().update(*others, **values)

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)

    def __del__(self) -> None:
        if self._changed_at is not None and sys._getframe().f_back is not None and self._changed_at == _instruction():
            warn("this changes only a copy, since a model never changes\n  = use `model = model.with_values({…})`")
