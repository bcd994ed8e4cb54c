"""What the commands give."""

import html
import os
import re
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from . import _native
from ._coefficients import Coefficients
from ._errors import Error, refuse, require
from ._fields import Array, Record, columns_of, from_native
from ._flags import FilePath, Size, flags, size_text
from ._monitor import Monitor

if TYPE_CHECKING:
    import pandas  # type: ignore[import-untyped, unused-ignore]
    import xarray

    from ._model import Model


class Result:
    """The result of a command. The fields of its JSON are attributes, and a notebook shows its figure."""

    _DISPLAYS: ClassVar[tuple[str, ...]] = ("svg",)
    """The formats that a notebook is offered beside the text."""

    messages: list[str]
    """What was decided for the caller, such as a seed or a method. The command prints these to standard error."""

    def __init__(
        self, outcome: _native.Outcome, model: "Model | None", options: dict[str, Any], messages: list[str]
    ) -> None:
        self._outcome, self._model, self._options, self.messages = outcome, model, options, messages
        self._fields: dict[str, Any] | None = None

    def _native_fields(self) -> dict[str, Any]:
        if self._fields is None:
            self._fields = self._outcome.fields()
        return self._fields

    def _field(self, name: str) -> Any:
        fields = self._native_fields()
        if name not in fields:
            raise AttributeError(f"this result has no field {name!r}; it has {', '.join(fields)}")
        return from_native(fields[name])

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
        standalone = self._options.get("standalone", False) if standalone is None else standalone
        log = self._options.get("log", False) if log is None else log
        size = self._options.get("size") if size is None else size
        with Monitor() as monitor:
            return self._outcome.write(format, bool(standalone), bool(log), size_text(size), monitor)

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


def _displays(tex: bytes) -> str:
    """The equations alone, since MathJax would print the comments between them."""
    return "\n".join(re.findall(r"^\\begin\{align\*\}$.*?^\\end\{align\*\}$", tex.decode(), re.DOTALL | re.MULTILINE))


_MIME_TYPES: dict[str, tuple[str, Callable[[bytes], str | bytes]]] = {
    "svg": ("image/svg+xml", bytes.decode),
    "html": ("text/html", bytes.decode),
    "latex": ("text/latex", _displays),
}


class Simulation(Result):
    """One path, each path of an ensemble, or its statistics. Series are by name, as in `run.mean["X"]`."""

    t: Array
    """The output times."""
    values: dict[str, Array]
    """The path. With `each_path`, a row for each path."""
    each_path: list[dict[str, Array]]
    """With `each_path`: the same by path."""
    mean: dict[str, Array]
    sd: dict[str, Array]
    quantiles: dict[float | str, dict[str, Array]]
    """By level, as in `run.quantiles[0.95]["X"]`."""
    covariance: dict[str, dict[str, Array]]
    extinct: dict[str, Array]
    species: list[str]
    observed: list[str]
    method: str
    seed: int | None
    dt: float | None
    paths: int | None
    """`None` for the methods `lna` and `moments`."""

    def _field(self, name: str) -> Any:
        if name == "each_path" and self._has_each_path():
            return [Record(zip(self.values, rows)) for rows in zip(*self.values.values())]
        field = super()._field(name)
        return _ByLevel(field) if name == "quantiles" else field

    def _has_each_path(self) -> bool:
        return "values" in self._native_fields() and any(series.ndim == 2 for series in self.values.values())

    def _index_columns(self) -> list[str]:
        return ["path"] if self._has_each_path() else []

    def to_xarray(self) -> "xarray.Dataset":
        """A variable for each species and observed expression, over `t` and, with `each_path`, over `path`.

        The statistics of an ensemble have the names that `to_pandas` gives them, and so does a species `t` or `path`.
        """
        make_dataset = require("xarray").Dataset
        if "values" not in self._native_fields():
            dataset: xarray.Dataset = self.to_pandas().set_index("t").to_xarray()
        else:
            coordinates = ({"path": np.arange(self.paths or 0)} if self._has_each_path() else {}) | {"t": self.t}
            variables = {}
            for name, values in self.values.items():
                free = name
                while free in coordinates or free in variables or (free != name and free in self.values):
                    free += "_"
                variables[free] = (tuple(coordinates), values)
            dataset = make_dataset(variables, coordinates)
        return dataset.assign_attrs({"method": self.method} | ({} if self.seed is None else {"seed": self.seed}))


class _ByLevel(Record):
    """Its keys are strings, as in JSON, and a number finds its own."""

    def __missing__(self, level: object) -> Any:
        for key, value in self.items():
            if float(key) == level:
                return value
        raise KeyError(level)


class Distribution(Result):
    """The law of some quantities. Each array has an entry or a row for each time, or one for the stationary law."""

    t: Array | None
    """The times, unless the law is stationary."""
    mean: dict[str, Array]
    sd: dict[str, Array]
    mean_error: dict[str, Array] | None
    """For a sample, the standard error of each mean."""
    sd_error: dict[str, Array] | None
    marginals: dict[str, Record]
    """Each has its `values`, their `probability` by time, and the `width` of its bins if it has any."""
    joint: Record | None
    """With exactly two quantities, their joint law at the last time."""
    error_bound: float | None
    error_estimate: float | None
    quasi_stationary: bool
    decay_rate: float | None
    method: str
    seed: int | None
    paths: int | None


class Passage(Result):
    """The law of the time until a condition first holds."""

    probability: float
    rival: float | None
    """The probability that the condition `before` holds first."""
    mean: float | None
    """The mean time, given that it happens."""
    sd: float | None
    t: Array
    cdf: Array
    """The probability that it has happened by each of `t`."""
    censored: Record | None
    """The end `time`, the `share` that was undecided then, and the `restricted_mean`."""
    error_bound: float | None
    error_estimate: float | None
    method: str
    seed: int | None
    paths: int | None


class _Typeset(Result):
    _DISPLAYS = ("html", "latex")

    def latex(self, *, standalone: bool | None = None) -> str:
        """TeX fragments for a paper, or a whole document if `standalone`."""
        return self.render("latex", standalone=standalone).decode()

    def _repr_latex_(self) -> str | bytes | None:
        return self._repr_mimebundle_().get("text/latex")


class Equilibria(_Typeset):
    """The equilibria with their stability. Formulas are SymPy objects."""

    species: list[str]
    equilibria: list[Record]
    """Each has a `state`; in numbers also `eigenvalues`, `stability` and `kind`, and in symbols `routh_hurwitz`."""
    continua: list[Record]
    complete: bool
    permanence: str


class Derivation(_Typeset):
    """The exact stochastic model, as SymPy objects. Each part is worked out when it is first used."""

    species: list[str]
    symbols: dict[str, Any]
    """The symbol of each species and parameter, by name."""
    values: dict[Any, Any]
    """The exact value of each parameter's symbol, for `subs`."""
    M: Any
    """The counts before each interaction. Rows are interactions."""
    N: Any
    """The counts after each."""
    r: Any
    """N - M."""
    rates: list[Record]
    """The `forward` and the `reverse` rate of each interaction."""
    drift: Any
    diffusion: Any
    noise: Any
    """b, with `b * b.T` the diffusion: a column for each interaction."""
    jacobian: Any
    fokker_planck: Any
    langevin: Any
    master: Any
    conservation: list[Any]
    moments: dict[Any, Any]
    """The derivative in time of each mean and central moment, by its symbol, for the call's `order` and `closure`."""
    higher_moments: dict[Any, Any]
    """The moments above the order, each with what the closure put in its place, or `None`."""

    _PART_OF: ClassVar[dict[str, str]] = {
        **{name: name for name in ["rates", "drift", "diffusion", "jacobian", "langevin", "master", "conservation"]},
        **dict.fromkeys(["M", "N", "r"], "matrices"),
        **dict.fromkeys(["symbols", "values"], "scheme"),
        **dict.fromkeys(["moments", "higher_moments"], "moments"),
        "fokker_planck": "fokker-planck",
        "noise": "langevin",
    }

    def compile(self) -> Coefficients:
        """The drift, the diffusion and the Jacobian as compiled functions on NumPy arrays."""
        assert self._model is not None
        return self._model.compile(kinetics=self._options.get("kinetics", "power"))

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *self._PART_OF})

    def _derive(self, part: str) -> Result:
        assert self._model is not None
        names = ["kinetics", "order", "closure"] if part == "moments" else ["kinetics"]
        options = flags({"only": part} | {name: self._options.get(name) for name in names})
        with Monitor(quiet=True) as monitor:
            return Result(_native.run("derive", self._model._native, options, None, monitor), None, {}, [])

    def _native_fields(self) -> dict[str, Any]:
        return self._plain_fields

    @cached_property
    def _plain_fields(self) -> dict[str, Any]:
        return self._derive("scheme")._native_fields()

    def _field(self, name: str) -> Any:
        if name == "matrices":
            return self._derive(name).matrices
        if name in ("order", "closure", "taylor_degree"):
            return getattr(self._derive("moments"), name)
        if name not in self._PART_OF:
            return super()._field(name)
        require("sympy")
        # The library writes the script, with each name of the model in a string literal or made an identifier.
        script: dict[str, Any] = {"__name__": "derivation"}
        exec(self._derive(self._PART_OF[name]).render("sympy"), script)  # noqa: S102
        if name == "rates":
            return [
                Record(forward=forward, reverse=reverse)
                for forward, reverse in zip(script["forward"], script["reverse"])
            ]
        if name == "symbols":
            parameters = [(symbol.name, symbol) for symbol in script["parameters"]]
            return Record([*zip(self.species, script["species"]), *parameters])
        if name == "values":
            return {symbol: script["sp"].sympify(value) for symbol, value in script["values"].items()}
        return script[name]


class Portrait(Result):
    """A phase portrait. With `frames`, a notebook shows it as an animation."""

    axes: list[str]
    trajectories: list[Record]
    """Each has its times `t`, and its `states` by name."""

    def _index_columns(self) -> list[str]:
        return ["trajectory"]

    def _repr_mimebundle_(self, **_: object) -> dict[str, str | bytes]:
        return {"image/gif": self.render("gif")} if "frames" in self._options else super()._repr_mimebundle_()


class Control(Result):
    """The cheapest control that was found, or else the nearest attempt."""

    reached: bool
    cost: float
    t: Array
    controls: dict[str, Array]
    states: dict[str, Array]

    def _index_columns(self) -> list[str]:
        return []

    def scheme(self) -> str:
        """The model with the law written in, for `onestep.parse`."""
        return self.render("scheme").decode()


class Fit(Result):
    """Estimates with their intervals, in which an open end is NaN."""

    estimates: dict[str, float]
    intervals: dict[str, Array]
    determined: dict[str, bool]
    nll: float
    converged: bool

    def to_pandas(self) -> "pandas.DataFrame":
        """Each measurement beside the model."""
        table: pandas.DataFrame = require("pandas").DataFrame(self._field("data")).fillna({"t": np.inf})
        return table

    def latex(self, *, standalone: bool | None = None) -> str:
        """The table of the estimates."""
        return self.render("latex", standalone=standalone).decode()

    def scheme(self) -> str:
        """The model with the estimates written in, for `onestep.parse`."""
        return self.render("scheme").decode()


class Report(Result):
    """A study of a model on one page."""

    def html(self) -> str:
        """The page, which needs no script and no network."""
        return self.render("html").decode()

    def text(self) -> str:
        """The same."""
        return self.html()

    def __str__(self) -> str:
        return self.html()

    def __repr__(self) -> str:
        return "<onestep.Report: `save` writes it to an .html file>"

    def _native_fields(self) -> dict[str, Any]:
        return {}

    def _repr_mimebundle_(self, **_: object) -> dict[str, str | bytes]:
        # The page has a style of its own, which a frame keeps from the notebook.
        frame = f'<iframe sandbox srcdoc="{html.escape(self.html())}" style="width: 100%; height: 40em; border: 0">'
        return {"text/html": f"<div>{frame}</iframe></div>"}
