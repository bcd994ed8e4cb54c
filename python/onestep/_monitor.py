"""The warnings and the progress of one call."""

import html
import sys
from functools import lru_cache
from typing import Any, Literal, Self, TextIO, TypeAlias

from . import _native
from ._errors import Note, Warning, warn
from ._words import in_python

_Place: TypeAlias = Literal["notebook", "terminal"] | None

_QUIET_TICKS = 5
"""A call that ends sooner shows no progress."""


def running_shell() -> Any:
    """IPython's shell, if there is one. It is not imported for the asking."""
    return sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None


@lru_cache(maxsize=1)
def _place_for_progress(stream: TextIO | None) -> _Place:
    """A kernel has a stream of its own, so the answer holds as long as the stream does."""
    if hasattr(running_shell(), "kernel"):
        return "notebook"
    return "terminal" if stream is not None and stream.isatty() else None


class Monitor(_native.Monitor):
    """As a context, it turns warnings into Python's, and shows a bar in a notebook or on a terminal."""

    notes: list[str]
    """The messages so far that are no warnings."""
    _place: _Place
    _is_quiet: bool
    _heard = 0
    _ticks = 0
    _bar: Any = None

    def __new__(cls, *, quiet: bool = False) -> Self:
        """A `quiet` one issues no warnings, for work whose warnings were issued before."""
        place = _place_for_progress(sys.stderr)
        monitor = super().__new__(cls, place is not None)
        monitor.notes, monitor._place, monitor._is_quiet = [], place, quiet
        return monitor

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._draw("")
        self._take_messages()

    def tick(self) -> None:
        """Called ten times a second while the work runs."""
        self._take_messages()
        self._ticks += 1
        if self._ticks >= _QUIET_TICKS and (progress := self.progress()):
            self.show(*progress)

    def show(self, stage: str, share: float) -> None:
        if self._place == "notebook":
            self._draw(
                f'<progress value="{share:.3f}" style="width: 20em"></progress> {share:.0%} {html.escape(stage)}'
            )
        elif self._place == "terminal":
            self._draw(f"{'█' * round(30 * share):░<30} {share:4.0%} {stage}")

    def _take_messages(self) -> None:
        for text, kind in self.messages()[self._heard :]:
            self._heard += 1
            if kind != "warning":
                self.notes.append(in_python(text))
            if kind != "note" and not self._is_quiet:
                warn(text, Warning if kind == "warning" else Note)

    def _draw(self, bar: str) -> None:
        if self._place == "terminal":
            self._bar = bar
            print(f"\r{bar}\x1b[K", end="", file=sys.stderr, flush=True)
        elif self._bar is None:
            self._bar = sys.modules["IPython.display"].display({"text/html": bar}, raw=True, display_id=True)
        else:
            self._bar.update({"text/html": bar}, raw=True)
