"""A model, and how its methods become calls of the library."""

import os
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, Literal, TypeVar

import numpy as np

from . import _data, _native, _values, cluster
from ._call import Call, Request
from ._coefficients import Coefficients
from ._commands import Commands
from ._errors import refuse, require, warn
from ._fields import Record, from_native
from ._flags import FilePath, Value, Values, by_name, flags
from ._formulas import text_of
from ._monitor import Monitor
from ._native import Model as NativeModel
from ._objective import Objective
from ._result import CAPTIONS, Result
from ._snapshot import Snapshot
from ._values import Change, Family

_R = TypeVar("_R", bound=Result)

_FILES = {"output", "plot", "save_scheme"}
_OTHERS = {"self", "format", "log", "size", "standalone", "against", "data", "client", "shards"}
_NOT_FLAGS = {*_FILES, "scenario", "set", "volume", *CAPTIONS, *_OTHERS}
"""The keywords that are dealt with here, and are no part of a request."""
_MOST_TYPESET = 50
"""Species in the largest model that a notebook shows as mathematics."""


class Model(Commands):
    """A reaction network. `load`, `parse` and `example` make one, and each command is a method. It never changes.

    >>> import onestep
    >>> model = onestep.parse("species X = 100; param half_life = 2, k = ln(2)/half_life; X -> 0 : k")
    >>> model.with_values({"half_life": 5}).simulate(method="ode", t_end=10).values["X"][-1].round(3).item()
    25.0
    """

    __module__ = "onestep"

    _native: NativeModel
    _name: str
    _source: bytes
    _changes: tuple[Change, ...]
    _base: "Model | None"

    def __init__(
        self, native: NativeModel, name: str, source: bytes, changes: tuple[Change, ...], base: "Model | None" = None
    ) -> None:
        # The source and each change to it are what a pickle holds. It differs from its `base` only in numbers.
        self.__dict__.update(_native=native, _name=name, _source=source, _changes=changes, _base=base)

    def __setattr__(self, name: str, value: object) -> None:
        if name in (*self.parameters, *self.species, "volume", "until"):
            raise AttributeError(f"a model never changes; use `model = model.with_values({{{name!r}: {value!r}}})`")
        super().__setattr__(name, value)

    @property
    def species(self) -> list[str]:
        """The names of the species, in the order of every vector and matrix."""
        return self._native.species()

    @property
    def parameters(self) -> dict[str, float | None]:
        """Each parameter with its value, if it has one."""
        return Snapshot(self._native.parameters())

    @property
    def initial(self) -> dict[str, float | None]:
        """Each species with its initial value, if that is a number."""
        return Snapshot(self._contents["initial"])

    @property
    def compartments(self) -> dict[str, float | None]:
        """Each compartment of an SBML model with its size at the start."""
        return Snapshot(self._contents["compartments"])

    @property
    def reactions(self) -> list[Record]:
        """Each has its `text`, its `reactants` and `products` with their counts, and whether it is `reversible`."""
        reactions: list[Record] = from_native(self._contents["reactions"])
        return reactions

    @property
    def definitions(self) -> dict[Any, Any]:
        """Each derived parameter in terms of the others, in SymPy. The keys are symbols, and a name finds its own."""
        symbol, formulas = require("sympy").Symbol, from_native(self._contents["definitions"])
        return _BySymbol({symbol(name): formula for name, formula in formulas.items()})

    @cached_property
    def _contents(self) -> dict[str, Any]:
        return self._native.contents()

    @cached_property
    def _families(self) -> list[Family]:
        return [Family(**family) for family in from_native(self._contents["families"])]

    @property
    def scenarios(self) -> list[str]:
        """The names of the scenarios."""
        return self._native.scenarios()

    def with_values(
        self, set: Values | None = None, *, scenario: Iterable[str] | str | None = None, volume: Value | None = None
    ) -> "Model":
        """This model with other values of parameters and starts, those of a scenario, or another system size.

        >>> import onestep
        >>> model = onestep.parse("species X{i} = 1 for i in 1..2; X{i} -> 0 : d{i} for i in 1..2")
        >>> model.with_values({"d": [0.5, 2], "X1": 3}).parameters
        {'d1': 0.5, 'd2': 2.0}
        """
        change, arrays = _values.read(set, scenario, volume)
        base = self._base or self
        if arrays:
            # A change in the same call may resize a family.
            is_resized = bool(change.flags) or any(name in base._contents["sizes"] for name, _ in change.numbers)
            members = (self._changed(change) if is_resized else base)._members(arrays)
            # A member that is named wins over its array.
            single = {name: value for name, value in (by_name(set) or {}).items() if text_of(name) not in arrays}
            change, _ = _values.read(members | single, scenario, volume)
        if len(change.numbers) > 1 and any(name in base._contents["dependencies"] for name, _ in change.numbers):
            _values.warn_of_held(dict(change.numbers), self._values_now, self._contents["dependencies"])
        return self._changed(change)

    @cached_property
    def _values_now(self) -> dict[str, float | None]:
        return self.initial | self.parameters

    def _members(self, arrays: dict[str, Any]) -> dict[str, Any]:
        """Each member of these families, with its entry in the array."""
        members: dict[str, Any] = {}
        for name, array in arrays.items():
            families = [family for family in self._families if family.name == name]
            families = [family for family in families if len(family.variables) == np.ndim(array)] or families
            members |= (families[0] if families else Family.by_spelling(name, self._values_now)).values(array)
        return members

    def _changed(self, change: Change) -> "Model":
        if not change.flags and not change.numbers:
            return self
        native, warnings = self._native.changed(change)
        for warning in warnings:
            warn(warning)
        base = self._base or self
        is_alike = not change.flags and native.shares_structure(base._native)
        return Model(native, self._name, self._source, (*self._changes, change), base if is_alike else None)

    def compile(
        self,
        *,
        kinetics: Literal["power", "falling"] = "power",
        set: Values | None = None,
        scenario: Iterable[str] | str | None = None,
        volume: Value | None = None,
    ) -> Coefficients:
        """The drift, the diffusion and the Jacobian as compiled functions on NumPy arrays, fit for `solve_ivp`.

        >>> import onestep
        >>> onestep.parse("species X = 1; X -> 0 : 2").compile().drift(0, [3])
        array([-6.])
        """
        model = self.with_values(set, scenario=scenario, volume=volume)
        if model._contents["has_events"]:
            warn("the compiled functions leave out the model's events\n  = `simulate` has them")
        return Coefficients(model, flags({"kinetics": kinetics}))

    def _call(self, command: str, options: dict[str, Any], format: str | None = None) -> Call:
        model = self.with_values(options.get("set"), scenario=options.get("scenario"), volume=options.get("volume"))
        words = flags({keyword: value for keyword, value in options.items() if keyword not in _NOT_FLAGS})
        return Call(command, model, Request(words, _data.tables(options["data"]) if "data" in options else []), format)

    def _objective(self, keywords: dict[str, Any]) -> Objective:
        call = self._call("fit", {keyword: value for keyword, value in keywords.items() if value is not None})
        return Objective(call.model, call.request)

    def _run(self, command: str, result_type: type[_R], keywords: dict[str, Any]) -> _R:
        options = {keyword: value for keyword, value in keywords.items() if value is not None and value is not False}
        writes_files = not _FILES.isdisjoint(options)
        format = self._check_outputs(command, options) if writes_files else None
        call = self._call(command, options, format)
        with Monitor() as monitor:
            if "client" in options:
                outcome = cluster.run(call, options["client"], options.get("shards"), monitor)
            elif "shards" in options:
                raise refuse("`shards` are for a cluster", "give a Dask client as `client`")
            elif "against" in options:
                other = options["against"] if isinstance(options["against"], Model) else load(options["against"])
                outcome = _native.check(call.model._native, call.request, other._native, monitor)
            else:
                outcome = call.run(monitor)
        result = result_type(outcome, call, options, monitor.notes)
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
        changes, attachments = tuple(map(Change.as_flags, self._changes)), (self._base or self)._native.attachments()
        return _restore, (self._name, self._source, changes, *[attachments] * bool(attachments))

    def __repr__(self) -> str:
        species = ", ".join(self.species[:10]) + (", …" if len(self.species) > 10 else "")
        return f"<onestep.Model {self._name!r} of {species or 'no species'}>"

    def _repr_mimebundle_(self, **_: object) -> dict[str, str | bytes]:
        return self.derive(only=["scheme", "drift"])._repr_mimebundle_() if len(self.species) <= _MOST_TYPESET else {}

    def _repr_latex_(self) -> str | bytes | None:
        return self._repr_mimebundle_().get("text/latex")


class _BySymbol(dict[Any, Any]):
    def __missing__(self, name: object) -> Any:
        for symbol, formula in self.items():
            if symbol.name == name:
                return formula
        raise KeyError(name)


def _read(
    name: str, source: bytes, values: Values | None, scenario: Iterable[str] | str | None, volume: Value | None
) -> Model:
    change, arrays = _values.read(values, scenario, volume)
    with Monitor() as monitor:
        model = Model(NativeModel(name, source, [], change, monitor), name, source, (change,))
    return model.with_values(values) if arrays else model


def _restore(
    name: str, source: bytes, changes: tuple[list[str], ...], attachments: Sequence[tuple[str, bytes]] = ()
) -> Model:
    first, *others = (Change(words, []) for words in changes)
    with Monitor(quiet=True) as monitor:
        native = NativeModel(name, source, attachments, first, monitor)
    for change in others:
        native, _ = native.changed(change)
    return Model(native, name, source, (first, *others))


def load(
    path: FilePath, *, set: Values | None = None, scenario: str | list[str] | None = None, volume: Value | None = None
) -> Model:
    """Reads a model's file, whose content says what it is. The keywords are those of `Model.with_values`."""
    return _read(os.fspath(path), _native.read_file(path), set, scenario, volume)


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
    return _read(name, source, set, scenario, volume)


def example(name: str) -> Model:
    """One of the shipped schemes."""
    return parse(_native.example(name), name=f"{name.removesuffix('.scheme')}.scheme")


def examples() -> dict[str, str]:
    """The name of each shipped scheme, with a few words on it."""
    return dict(_native.examples())
