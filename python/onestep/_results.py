"""What each command gives."""

import base64
import contextlib
import html
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ._call import Call, Request
from ._coefficients import Coefficients
from ._errors import Error, require
from ._fields import Array, Estimates, Labelled, Named, Record
from ._flags import flags
from ._monitor import Monitor
from ._result import Result
from ._xarray import add_families

if TYPE_CHECKING:
    import pandas  # type: ignore[import-untyped, unused-ignore]
    import xarray

    from ._model import Model

_ROUNDING = 1e-12
"""A count over a volume may be off by this share, and is still that value."""


class Simulation(Result):
    """One path, each path of an ensemble, or its statistics. Series are by name, as in `run.mean["X"]`."""

    t: Array
    """The output times."""
    values: Named[Array]
    """The path. With `each_path`, a row for each path."""
    each_path: list[Named[Array]]
    """With `each_path`: the same by path."""
    mean: Named[Array]
    sd: Named[Array]
    quantiles: dict[float | str, Named[Array]]
    """By level, as in `run.quantiles[0.95]["X"]`."""
    covariance: Named[Named[Array]]
    extinct: Named[Array]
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

    def _pickled_formats(self) -> list[str]:
        # The figure runs paths of its own, and paths as text are several times their size.
        return ["text"] if "values" in self._native_fields() and self._call else ["text", "json", "csv"]

    def _coordinates(self) -> dict[str, Any]:
        return ({"path": np.arange(self.paths or 0)} if self._has_each_path() else {}) | {"t": self.t}

    def _series(self) -> dict[str, Array]:
        """The paths by name. A species that is called as a coordinate is gets underscores."""
        coordinates, series = self._coordinates(), dict[str, Array]()
        for name, values in self.values.items():
            free = name
            while free in coordinates or free in series or (free != name and free in self.values):
                free += "_"
            series[free] = values
        return series

    def to_pandas(self) -> "pandas.DataFrame":
        """The table, with the columns of the command's CSV."""
        if "values" not in self._native_fields():
            return super().to_pandas()
        coordinates = self._coordinates()
        columns = dict(zip(coordinates, np.meshgrid(*coordinates.values(), indexing="ij"))) | self._series()
        table: pandas.DataFrame = require("pandas").DataFrame({name: own.ravel() for name, own in columns.items()})
        return table

    def _index_columns(self) -> list[str]:
        return []

    def to_xarray(self) -> "xarray.Dataset":
        """A variable for each species and observed expression, over `t` and, with `each_path`, over `path`.

        A family `X{i}` is also one variable `X`, with the dimension `i`. The statistics of an ensemble have the names
        that `to_pandas` gives them, and so does a species `t` or `path`.
        """
        make_dataset = require("xarray").Dataset
        if "values" not in self._native_fields():
            dataset: xarray.Dataset = self.to_pandas().set_index("t").to_xarray()
            endings = ["_mean", "_sd", "_extinct", *(f"_q{level}" for level in getattr(self, "quantiles", None) or ())]
        else:
            coordinates, endings = self._coordinates(), [""]
            dataset = make_dataset(
                {name: (tuple(coordinates), own) for name, own in self._series().items()}, coordinates
            )
        dataset = add_families(dataset, self._model._families if self._model else [], endings)
        return dataset.assign_attrs({"method": self.method} | ({} if self.seed is None else {"seed": self.seed}))


class _ByLevel(Record):
    """Its keys are strings, as in JSON, and a number finds its own."""

    def _key(self, level: object) -> Any:
        return next((key for key in self if float(key) == level), level)

    def __getitem__(self, level: object) -> Any:
        return super().__getitem__(self._key(level))

    def __contains__(self, level: object) -> bool:
        return super().__contains__(self._key(level))

    def get(self, level: object, default: Any = None) -> Any:
        return super().get(self._key(level), default)


class Marginal(Record):
    """The law of one quantity: its `values`, their `probability` by time, and the `width` of its bins if it has any."""

    __module__ = "onestep"

    def pmf(self, values: ArrayLike) -> Array:
        """The probability of each of `values`, or of its bin, with a row for each time. It is 0 off the support."""
        wanted, known = np.asarray(values, dtype=np.float64), self["values"]
        nearest = np.searchsorted((known[1:] + known[:-1]) / 2, wanted, side="right")
        reach = self.width / 2 if self.width else _ROUNDING * np.abs(wanted)
        found: Array = np.where(np.abs(known[nearest] - wanted) <= reach, self.probability[:, nearest], 0)
        return found

    def cdf(self, values: ArrayLike) -> Array:
        """The probability of each of `values` or less, with a row for each time. A bin counts from its centre on."""
        wanted = np.asarray(values, dtype=np.float64)
        below = np.searchsorted(self["values"], wanted + _ROUNDING * np.abs(wanted), side="right")
        found: Array = np.pad(np.cumsum(self.probability, axis=1), [(0, 0), (1, 0)])[:, below]
        return found


class Distribution(Result):
    """The law of some quantities. Each array has an entry or a row for each time, or one for the stationary law."""

    t: Array | None
    """The times, unless the law is stationary."""
    mean: Named[Array]
    sd: Named[Array]
    mean_error: Named[Array] | None
    """For a sample, the standard error of each mean."""
    sd_error: Named[Array] | None
    marginals: Named[Marginal]
    joint: Record | None
    """With exactly two quantities, their joint law at the last time."""
    error_bound: float | None
    error_estimate: float | None
    quasi_stationary: bool
    decay_rate: float | None
    method: str
    seed: int | None
    paths: int | None

    def _field(self, name: str) -> Any:
        field = super()._field(name)
        return Record({key: Marginal(law) for key, law in field.items()}) if name == "marginals" else field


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
    definitions: dict[Any, Any]
    """Each derived parameter in terms of the others, for `subs`."""
    M: Any
    """The counts before each interaction. Rows are interactions."""
    N: Any
    """The counts after each."""
    r: Any
    """N - M."""
    rates: list[Record]
    """The `forward` and the `reverse` rate of each interaction."""
    drift: Any
    noise_induced_drift: Any
    """The part of the drift that would not be there with each noise at its mean."""
    diffusion: Any
    environmental_diffusion: Any
    """D. The covariance grows at the rate `diffusion / volume + D`."""
    noise: Any
    """b, with `b * b.T` the diffusion: a column for each interaction. It leaves out bursts and the environment."""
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
        "noise_induced_drift": "drift",
        "environmental_diffusion": "diffusion",
    }

    def compile(self) -> Coefficients:
        """The drift, the diffusion and the Jacobian as compiled functions on NumPy arrays."""
        assert self._model is not None
        return self._model.compile(kinetics=self._options.get("kinetics", "power"))

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *self._PART_OF, "definitions"})

    def _pickled_formats(self) -> list[str]:
        return []

    def _pickled_fields(self) -> dict[str, Any]:
        return {}

    def _derive(self, part: str) -> Result:
        assert self._model is not None
        names = ["kinetics", "order", "closure"] if part == "moments" else ["kinetics"]
        options = flags({"only": part} | {name: self._options.get(name) for name in names})
        with Monitor(quiet=True) as monitor:
            return Result(Call("derive", self._model, Request(options, [])).run(monitor), None, {}, [])

    def _native_fields(self) -> dict[str, Any]:
        return self._plain_fields

    @cached_property
    def _plain_fields(self) -> dict[str, Any]:
        return self._derive("scheme")._native_fields()

    def _field(self, name: str) -> Any:
        if name == "definitions" and self._model is not None:
            return self._model.definitions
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
        if name in ("noise_induced_drift", "environmental_diffusion") and name not in script:
            return 0 * script[self._PART_OF[name]]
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


class Sensitivity(Result):
    """The derivatives of the solution, as in `sensitivities["X"]["a"]`."""

    t: Array | None
    """The times, unless it is the steady state."""
    by: list[str]
    values: Named[Array]
    sensitivities: Named[Named[Array]]

    @property
    def coefficients(self) -> Labelled:
        """Those at the last time or the steady state, as in `coefficients["X", "a"]`.

        With `steady_state` and `relative` they are the control coefficients.
        """
        rows = [[series[-1] for series in dict.values(row)] for row in dict.values(self.sensitivities)]
        return Labelled.of(rows, list(self.sensitivities), self.by)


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
    controls: Named[Array]
    states: Named[Array]

    def _index_columns(self) -> list[str]:
        return []

    def scheme(self) -> str:
        """The model with the law written in, for `onestep.parse`."""
        return self.render("scheme").decode()


class Fit(Result):
    """Estimates with their intervals, in which an open end is NaN."""

    estimates: Named[float]
    intervals: Named[Array]
    determined: Named[bool]
    nll: float
    converged: bool

    @cached_property
    def model(self) -> "Model":
        """The model with the estimates as its values."""
        return self._fitted_model().with_values(self.estimates)

    def _fitted_model(self) -> "Model":
        from ._model import parse

        return self._model or parse(self.scheme())

    def _field(self, name: str) -> Any:
        field = super()._field(name)
        if name != "estimates":
            return field
        estimates = Estimates(field)
        with contextlib.suppress(Error):
            # Older shards have no model.
            model = self._fitted_model()
            known = {*model.parameters, *model.species, *(f"{species}(0)" for species in model.species)}
            estimates._of_data = frozenset(estimates.keys() - known)
        return estimates

    def _repr_mimebundle_(self, **_: object) -> dict[str, str | bytes]:
        bundle = super()._repr_mimebundle_()
        words = "\n".join([self.text(), *self.messages])
        pictures = (base64.b64encode(str(svg).encode()).decode() for svg in bundle.values())
        images = "".join(f'<img alt="The fit" src="data:image/svg+xml;base64,{picture}">' for picture in pictures)
        return bundle | {"text/html": f"<pre>{html.escape(words)}</pre>{images}"}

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
