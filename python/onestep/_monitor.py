"""The warnings and the progress of one call."""

import html
import sys
import time
from typing import Any, Self

from . import _native
from ._errors import warn

_QUIET_SECONDS = 0.5
"""A call that ends sooner shows no progress."""


def running_shell() -> Any:
    """IPython's shell, if there is one. It is not imported for the asking."""
    return sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None


class Monitor(_native.Monitor):
    """As a context, it turns warnings into Python's, and shows a bar in a notebook or on a terminal."""

    _is_in_notebook = False
    _is_shown = False
    _is_quiet = False
    _heard = 0
    _start = 0.0
    _bar: Any = None

    def __new__(cls, *, quiet: bool = False) -> Self:
        """A `quiet` one issues no warnings, for work whose warnings were issued before."""
        is_in_notebook = hasattr(running_shell(), "kernel")
        is_shown = is_in_notebook or (sys.stderr is not None and sys.stderr.isatty())
        monitor = super().__new__(cls, is_shown)
        monitor._is_in_notebook, monitor._is_shown, monitor._is_quiet = is_in_notebook, is_shown, quiet
        monitor._start = time.monotonic()
        return monitor

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._draw("")
        self._issue_warnings()

    def tick(self) -> None:
        """Called ten times a second while the work runs."""
        self._issue_warnings()
        if progress := self.progress():
            self.show(*progress)

    def show(self, stage: str, share: float) -> None:
        if not self._is_shown or time.monotonic() < self._start + _QUIET_SECONDS:
            return
        if self._is_in_notebook:
            self._draw(
                f'<progress value="{share:.3f}" style="width: 20em"></progress> {share:.0%} {html.escape(stage)}'
            )
        else:
            self._draw(f"{'█' * round(30 * share):░<30} {share:4.0%} {stage}")

    def notes(self) -> list[str]:
        return [text for text, is_warning in self.messages() if not is_warning]

    def _issue_warnings(self) -> None:
        messages = self.messages()[self._heard :]
        self._heard += len(messages)
        for text, is_warning in messages:
            if is_warning and not self._is_quiet:
                warn(text)

    def _draw(self, bar: str) -> None:
        if not self._is_in_notebook:
            self._bar = bar
            print(f"\r{bar}\x1b[K", end="", file=sys.stderr, flush=True)
        elif self._bar is None:
            self._bar = sys.modules["IPython.display"].display({"text/html": bar}, raw=True, display_id=True)
        else:
            self._bar.update({"text/html": bar}, raw=True)
