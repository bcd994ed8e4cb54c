"""Errors and warnings."""

import importlib
import os
import sys
import warnings
from types import FrameType
from typing import Any

from ._words import in_python

_PACKAGE = os.path.dirname(__file__) + os.sep


class Error(Exception):
    """A fault in a model, a call or a run. It prints with its line, a caret and a remedy."""

    __module__ = "onestep"

    remedy: str | None
    """What to do about it."""
    line: int | None
    """The line of the input that it concerns, from 1."""

    def __init__(self, text: str, remedy: str | None = None, line: int | None = None) -> None:
        super().__init__(in_python(text))
        self.remedy, self.line = remedy and in_python(remedy), line


class Warning(UserWarning):
    """A reason to doubt the input or a result."""

    __module__ = "onestep"


class Note(Warning):
    """Something that was decided for the caller, and that changes what the answer means."""

    __module__ = "onestep"


def refuse(message: str, remedy: str) -> Error:
    return Error(f"{message}\n  = {remedy}", remedy)


def warn(text: str, category: type[Warning] = Warning) -> None:
    """Issues a warning at the caller's first line outside this package."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    text = text.removeprefix("warning: ").removeprefix("error: ").removeprefix("note: ")
    warnings.warn(in_python(text), category, stacklevel=level)


def require(package: str) -> Any:
    """An optional package."""
    try:
        return importlib.import_module(package)
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(f"this needs {package}: pip install {package}", name=package) from error
