"""A model, and how its methods become calls of the library."""

import os
from typing import Any, Literal, TypeVar

from . import _data, _native, cluster
from ._coefficients import Coefficients
from ._commands import Commands
from ._errors import refuse, warn
from ._flags import FilePath, Value, Values, flags
from ._monitor import Monitor
from ._results import Result

_R = TypeVar("_R", bound=Result)

_OVERRIDES = ("scenario", "set", "volume")
_FILES = {"output", "plot", "save_scheme"}
_OTHERS = {"self", "format", "log", "size", "standalone", "against", "data", "client", "shards"}
_NOT_FLAGS = {*_FILES, *_OVERRIDES, *_OTHERS}
"""The keywords that are dealt with here, and are no part of a request."""
_MOST_TYPESET = 50
"""Species in the largest model that a notebook shows as mathematics."""


class Model(Commands):
    """A reaction network. `load`, `parse` and `example` make one, and each command is a method. It never changes."""

    __module__ = "onestep"

    def __init__(self, native: _native.Model, name: str, source: bytes, changes: tuple[list[str], ...]) -> None:
        # The source and the flags of each change to it are what a pickle holds.
        self._native, self._name, self._source, self._changes = native, name, source, changes

    @property
    def species(self) -> list[str]:
        """The names of the species, in the order of every vector and matrix."""
        return self._native.species()

    @property
    def parameters(self) -> dict[str, float | None]:
        """Each parameter with its value, if it has one."""
        return dict(self._native.parameters())

    @property
    def scenarios(self) -> list[str]:
        """The names of the scenarios."""
        return self._native.scenarios()

    def with_values(
        self, set: Values | None = None, *, scenario: str | list[str] | None = None, volume: Value | None = None
    ) -> "Model":
        """This model with other values of parameters and starts, those of a scenario, or another system size."""
        return self._changed(flags({"scenario": scenario, "set": set, "volume": volume}))

    def _changed(self, change: list[str]) -> "Model":
        if not change:
            return self
        return Model(self._native.changed(change), self._name, self._source, (*self._changes, change))

    def compile(
        self,
        *,
        kinetics: Literal["power", "falling"] = "power",
        set: Values | None = None,
        scenario: str | list[str] | None = None,
        volume: Value | None = None,
    ) -> Coefficients:
        """The drift, the diffusion and the Jacobian as compiled functions on NumPy arrays, fit for `solve_ivp`."""
        model = self.with_values(set, scenario=scenario, volume=volume)
        return Coefficients(model._native, flags({"kinetics": kinetics}))

    def _run(self, command: str, result_type: type[_R], keywords: dict[str, Any]) -> _R:
        options = {keyword: value for keyword, value in keywords.items() if value is not None and value is not False}
        model = self._changed(flags({keyword: options[keyword] for keyword in _OVERRIDES if keyword in options}))
        request = flags({keyword: value for keyword, value in options.items() if keyword not in _NOT_FLAGS})
        request += _data.arguments(options["data"]) if "data" in options else []
        writes_files = not _FILES.isdisjoint(options)
        format = self._check_outputs(command, options) if writes_files else None
        with Monitor() as monitor:
            if "client" in options:
                outcome = cluster.run(command, options["client"], options.get("shards"), model, request, monitor)
            elif "shards" in options:
                raise refuse("`shards` are for a cluster", "give a Dask client as `client`")
            elif "against" in options:
                other = options["against"] if isinstance(options["against"], Model) else load(options["against"])
                outcome = _native.check(model._native, request, other._native, monitor)
            else:
                outcome = _native.run(command, model._native, request, format, monitor)
        result = result_type(outcome, model, options, monitor.notes)
        if failure := outcome.failure():
            warn(failure)
        if writes_files:
            for keyword, kind in [("plot", None), ("output", format), ("save_scheme", "scheme")]:
                if keyword in options:
                    result.save(options[keyword], kind)
        return result

    def _check_outputs(self, command: str, options: dict[str, Any]) -> str | None:
        """Refuses, before the work, a file that could not be written. Gives the format of `output`."""
        for keyword in options.keys() & _FILES:
            path = os.fspath(options[keyword])
            if not os.path.isdir(os.path.dirname(path) or "."):
                raise refuse(f"cannot write {path}: its folder does not exist", "create the folder first")
            self._protect_inputs(path, options)
            if keyword == "plot" and _native.format_of_file(path) not in ("svg", "png", "pdf"):
                raise refuse(f"a picture cannot go to {path}", "end the name in .svg, .png or .pdf")
        if "output" not in options:
            return None
        given = options.get("to" if command == "convert" else "format")
        format: str | None = given or _native.format_of_file(options["output"])
        if format not in (known := _native.formats(command)):
            raise refuse(f"`{command}` cannot write {options['output']}", f"name a file of {', '.join(known)}")
        return format

    def _protect_inputs(self, path: FilePath, options: dict[str, Any]) -> None:
        """Refuses a file that a run with these options reads."""
        if not os.path.exists(path):
            return
        inputs: list[FilePath] = [self._name, *self._native.files(), *_data.files(options.get("data"))]
        if any(os.path.exists(name) and os.path.samefile(path, name) for name in inputs):
            raise refuse(f"cannot write {os.fspath(path)}: it is the input", "give the output another name")

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (self._name, self._source, self._changes)

    def __repr__(self) -> str:
        species = ", ".join(self.species[:10]) + (", …" if len(self.species) > 10 else "")
        return f"<onestep.Model {self._name!r} of {species or 'no species'}>"

    def _repr_mimebundle_(self, **_: object) -> dict[str, str | bytes]:
        return self.derive(only=["scheme", "drift"])._repr_mimebundle_() if len(self.species) <= _MOST_TYPESET else {}

    def _repr_latex_(self) -> str | bytes | None:
        return self._repr_mimebundle_().get("text/latex")


def _read(name: str, source: bytes, change: list[str], *, quiet: bool = False) -> Model:
    with Monitor(quiet=quiet) as monitor:
        return Model(_native.Model(name, source, change, monitor), name, source, (change,))


def _restore(name: str, source: bytes, changes: tuple[list[str], ...]) -> Model:
    native = _read(name, source, changes[0], quiet=True)._native
    for change in changes[1:]:
        native = native.changed(change)
    return Model(native, name, source, changes)


def load(
    path: FilePath, *, set: Values | None = None, scenario: str | list[str] | None = None, volume: Value | None = None
) -> Model:
    """Reads a model's file, whose content says what it is. The keywords are those of `Model.with_values`."""
    return _read(os.fspath(path), _native.read_file(path), flags({"scenario": scenario, "set": set, "volume": volume}))


def parse(
    text: str | bytes,
    *,
    name: str = "model",
    set: Values | None = None,
    scenario: str | list[str] | None = None,
    volume: Value | None = None,
) -> Model:
    """Reads a model from text. Messages call it `name`, and the other keywords are those of `Model.with_values`."""
    source = text.encode() if isinstance(text, str) else text
    return _read(name, source, flags({"scenario": scenario, "set": set, "volume": volume}))


def example(name: str) -> Model:
    """One of the shipped schemes."""
    return parse(_native.example(name), name=f"{name.removesuffix('.scheme')}.scheme")


def examples() -> dict[str, str]:
    """The name of each shipped scheme, with a few words on it."""
    return dict(_native.examples())
