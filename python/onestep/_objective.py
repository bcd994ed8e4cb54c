"""The objective of a fit as a function, for SciPy's optimisers and for samplers."""

import math
import pickle
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._call import Request
from ._errors import Error, refuse
from ._fields import Array, Labelled
from ._flags import ByName, by_name
from ._monitor import Monitor

if TYPE_CHECKING:
    from ._model import Model


class Objective:
    """The negative log-likelihood of some data, with the penalty of any priors. Each call solves the model once.

    Its argument has a value for each of `names`, in that order or by name. Where the model cannot be solved the
    objective is infinite, and `failure` says why.

    >>> import onestep
    >>> model = onestep.parse("species X = 0; param a = 1; 0 -> X : a")
    >>> objective = model.objective({"t": [2], "X": [5]}, estimate="a", deviation=1)
    >>> objective.gradient([2]).round(6)
    array([-2.])
    """

    __module__ = "onestep"

    names: list[str]
    """What is estimated, and then the deviations of the measurements unless those were given."""
    initial: Labelled
    """A point to start from: the model's values, where it has them."""
    bounds: list[tuple[float, float]]
    """Those that were given, or else those within which `fit` would search."""
    messages: list[str]
    """How the data were read."""
    failure: Error | None = None
    """Why the value was last infinite."""

    def __init__(self, model: "Model", request: Request, *, quiet: bool = False) -> None:
        with Monitor(quiet=quiet) as monitor:
            self._native = _native.Objective(model._native, request, monitor)
        self.names, initial, bounds = self._native.arguments()
        self.initial, self.bounds = Labelled.of(initial, self.names), [(low, high) for low, high in bounds]
        self._model, self._request, self.messages = model, request, monitor.notes

    def __call__(self, values: ArrayLike | ByName) -> float:
        point = self._point(values)
        try:
            return self._native.value(point)
        except Error as error:
            self.failure = error
            return math.inf

    def value_and_gradient(self, values: ArrayLike | ByName) -> tuple[float, Array]:
        """Both from one solve with sensitivities, for `minimize(…, jac=True)`. An infinite value has NaN beside it."""
        point = self._point(values)
        try:
            value, gradient = self._native.value_and_gradient(point)
        except Error as error:
            self.failure = error
            return math.inf, np.full(len(point), np.nan)
        return value, np.array(gradient)

    def gradient(self, values: ArrayLike | ByName) -> Array:
        """The derivatives by each of `names`."""
        return self.value_and_gradient(values)[1]

    def log_probability(self, values: ArrayLike | ByName) -> float:
        """Minus the objective within the bounds, and minus infinity outside: a posterior for emcee."""
        point = self._point(values)
        is_inside = all(low <= value <= high for value, (low, high) in zip(point, self.bounds))
        return -self(point) if is_inside else -math.inf

    def _point(self, values: Any) -> list[float]:
        if (mapping := by_name(values)) is not None and mapping.keys() == set(self.names):
            values = [mapping[name] for name in self.names]
        elif mapping is not None or np.shape(values) != (len(self.names),):
            given = f"the shape {np.shape(values)}" if mapping is None else f"the names {', '.join(map(str, mapping))}"
            raise refuse(f"the argument has {given}", f"give a value for each of {', '.join(self.names)}")
        return [float(value) for value in values]

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (pickle.dumps((self._model, tuple(self._request))),)

    def __repr__(self) -> str:
        return f"<onestep.Objective of {', '.join(self.names)}>"


@lru_cache(maxsize=4)
def _restore(call: bytes) -> Objective:
    """A pool sends its function with every batch of points, and the worker compiles it once."""
    model, request = pickle.loads(call)
    return Objective(model, Request(*request), quiet=True)
