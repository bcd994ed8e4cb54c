"""What all results have: fields, forms, a figure and a pickle."""

import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from . import _native
from ._call import Call, Request, StoredOutcome, View
from ._data import files
from ._errors import Error, refuse, require
from ._fields import columns_of, from_native
from ._flags import FilePath, Size, flags, size_text
from ._monitor import Monitor
from ._plot import draw

if TYPE_CHECKING:
    import pandas  # type: ignore[import-untyped, unused-ignore]

    from ._model import Model

CAPTIONS = ("title", "x_label", "y_label", "x_range", "y_range")
_PICKLE_FORMAT = 1
_PICKLED_OPTIONS = ("standalone", "log", "size", "kinetics", "order", "closure", "frames", *CAPTIONS)


class Result:
    """The result of a command. The fields of its JSON are attributes, and a notebook shows its figure."""

    __module__ = "onestep"

    _DISPLAYS: ClassVar[tuple[str, ...]] = ("svg",)
    """The formats that a notebook is offered beside the text."""

    messages: list[str]
    """What was decided for the caller, such as a seed or a method. The command prints these to standard error."""

    def __init_subclass__(cls) -> None:
        # A pickle names the class, which must not depend on the file that it is in.
        if cls.__module__.startswith("onestep."):
            cls.__module__ = "onestep"

    def __init__(
        self, outcome: _native.Outcome | StoredOutcome, call: Call | None, options: dict[str, Any], messages: list[str]
    ) -> None:
        self._outcome, self._call, self._options, self.messages = outcome, call, options, messages
        self._fields: dict[str, Any] | None = None

    @property
    def _model(self) -> "Model | None":
        """Merged shards have none."""
        return self._call.model if self._call else None

    def _native_fields(self) -> dict[str, Any]:
        if self._fields is None:
            self._fields = self._outcome.fields()
        return self._fields

    def _field(self, name: str) -> Any:
        fields = self._native_fields()
        if name not in fields:
            raise AttributeError(f"this result has no field {name!r}; it has {', '.join(fields)}")
        return from_native(fields[name], fields.get("species") or ())

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        value = self.__dict__[name] = self._field(name)
        return value

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *self._native_fields()})

    def __repr__(self) -> str:
        return self.text().rstrip("\n")

    def render(
        self, format: str, *, standalone: bool | None = None, log: bool | None = None, size: Size | None = None
    ) -> bytes:
        """The file that the command writes in a format such as `"csv"` or `"png"`."""
        with Monitor() as monitor:
            return self._outcome.write(self._view(format, standalone, log, size), monitor)

    def _view(
        self, format: str, standalone: bool | None = None, log: bool | None = None, size: Size | None = None
    ) -> View:
        """What is not given is as it was in the call. Options that the format does not have are left out."""
        standalone = self._options.get("standalone", False) if standalone is None else standalone
        log = self._options.get("log", False) if log is None else log
        if format not in ("svg", "png", "pdf"):
            return format, bool(standalone) and format in ("latex", "tex"), False, None, ()
        captions = tuple(flags({name: self._options.get(name) for name in CAPTIONS}))
        return format, False, bool(log), size_text(self._options.get("size") if size is None else size), captions

    def plot(self, ax: Any = None, *, log: bool | None = None, legend: bool = True) -> Any:
        """Draws the figure with matplotlib, and returns the axes.

        `ax` is one Axes, or a list with one for each panel; those past the end of a shorter list are left out.
        Where a figure has several panels, one Axes takes the first and shares its place with the others.
        """
        require("matplotlib")
        with Monitor() as monitor:
            return draw(from_native(self._outcome.scene(self._view("svg", log=log), monitor)), ax, legend)

    def save(
        self,
        path: FilePath,
        format: str | None = None,
        *,
        standalone: bool | None = None,
        log: bool | None = None,
        size: Size | None = None,
    ) -> None:
        """Writes a file, by default in the format that its name stands for."""
        format = format or _native.format_of_file(path)
        if format is None:
            raise refuse(
                f"the name {os.fspath(path)} stands for no format", "end it as in .csv or .svg, or give `format`"
            )
        if self._model is not None:
            self._model._protect_inputs(path, self._options)
        content = self.render(format, standalone=standalone, log=log, size=size)
        try:
            Path(path).write_bytes(content)
        except OSError as error:
            raise refuse(
                f"cannot write {os.fspath(path)}: {error.strerror}", "check its folder and permissions"
            ) from error

    def text(self) -> str:
        """The result in words."""
        return self.render("text").decode()

    def json(self) -> str:
        """The result as JSON."""
        return self.render("json").decode()

    def svg(self, *, log: bool | None = None) -> str:
        """The figure, with a logarithmic vertical axis if `log`."""
        return self.render("svg", log=log).decode()

    def to_pandas(self) -> "pandas.DataFrame":
        """The table, with the columns of the command's CSV."""
        table: pandas.DataFrame = require("pandas").DataFrame(
            columns_of(self.render("csv").decode(), self._index_columns())
        )
        return table

    def _index_columns(self) -> list[str]:
        """Those of the table that count something. Other numbers are floats, whole or not."""
        return ["branch"]

    def _pickled_formats(self) -> list[str]:
        """Those that a pickle keeps, so that they need no new run."""
        return ["text", "json", "csv", "latex", "html", "scheme", "svg", *["gif"] * ("frames" in self._options)]

    def _pickled_fields(self) -> dict[str, Any]:
        return self._native_fields()

    def _forms(self) -> tuple[dict[View, bytes | Error], dict[View, Any]]:
        if isinstance(self._outcome, StoredOutcome):
            return self._outcome.forms, self._outcome.scenes
        forms: dict[View, bytes | Error] = {}
        scenes = {}
        for view in map(self._view, self._pickled_formats()):
            try:
                with Monitor(quiet=True) as monitor:
                    forms[view] = self._outcome.write(view, monitor)
                    if view[0] == "svg":
                        scenes[view] = self._outcome.scene(view, monitor)
            except Error as error:
                forms[view] = error
        return forms, scenes

    def __reduce__(self) -> tuple[Any, ...]:
        fields, call = self._pickled_fields(), None
        if self._call is not None:
            command, model, request, format = self._call
            drawn = (note.removeprefix("seed: ") for note in self.messages if note.startswith("seed: "))
            call = (command, model, tuple(request.with_flag("--seed", next(drawn, fields.get("seed")))), format)
        options = {name: self._options[name] for name in _PICKLED_OPTIONS if name in self._options}
        options["data"] = files(self._options.get("data"))
        return _restore, (_PICKLE_FORMAT, type(self), fields, *self._forms(), call, options, self.messages)

    def _repr_mimebundle_(self, **_: object) -> dict[str, str | bytes]:
        bundle: dict[str, str | bytes] = {}
        for format in self._DISPLAYS:
            mime_type, convert = _MIME_TYPES[format]
            try:
                bundle[mime_type] = convert(self.render(format, standalone=False))
            except Error:
                # It has no such form, or is too large for it. The text is shown.
                break
        return bundle


def _restore(version: int, kind: type[Result], *parts: Any) -> Result:
    if version != _PICKLE_FORMAT:
        raise refuse(f"this pickle has the format {version}, which is from a later release", "upgrade onestep")
    fields, forms, scenes, call, options, messages = parts
    call = call and Call(call[0], call[1], Request(*call[2]), call[3])
    return kind(StoredOutcome(fields, forms, scenes, call), call, options, messages)


def _displays(tex: bytes) -> str:
    """The equations alone, since MathJax would print the comments between them."""
    return "\n".join(re.findall(r"^\\begin\{align\*\}$.*?^\\end\{align\*\}$", tex.decode(), re.DOTALL | re.MULTILINE))


_MIME_TYPES: dict[str, tuple[str, Callable[[bytes], str | bytes]]] = {
    "svg": ("image/svg+xml", bytes.decode),
    "html": ("text/html", bytes.decode),
    "latex": ("text/latex", _displays),
}
