"""Errors and warnings."""

import importlib
import os
import sys
import warnings
from types import FrameType
from typing import Any

_PACKAGE = os.path.dirname(__file__) + os.sep


class Error(Exception):
    """A fault in a model, a call or a run. It prints with its line, a caret and a remedy.

    Messages spell options as the command does: `--t-end` is the keyword `t_end`.
    """

    __module__ = "onestep"

    remedy: str | None
    """What to do about it."""
    line: int | None
    """The line of the input that it concerns, from 1."""

    def __init__(self, text: str, remedy: str | None = None, line: int | None = None) -> None:
        super().__init__(text)
        self.remedy, self.line = remedy, line


class Warning(UserWarning):
    """A reason to doubt the input or a result."""

    __module__ = "onestep"


def refuse(message: str, remedy: str) -> Error:
    return Error(f"{message}\n  = {remedy}", remedy)


def warn(text: str) -> None:
    """Issues a warning at the caller's first line outside this package."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(text.removeprefix("warning: ").removeprefix("error: "), Warning, stacklevel=level)


def require(package: str) -> Any:
    """An optional package."""
    try:
        return importlib.import_module(package)
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(f"this needs {package}: pip install {package}", name=package) from error
