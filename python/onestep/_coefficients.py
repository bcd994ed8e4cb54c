"""The coefficients of a model as compiled functions."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._errors import refuse
from ._fields import Array, Labelled
from ._monitor import Monitor

if TYPE_CHECKING:
    from ._model import Model


class Coefficients:
    """The drift, the diffusion and the Jacobian with the model's values put in, as functions of `(t, x)`.

    `x` has a value for each species, or a column of them for each of several states, which then make the last axis
    of the result. Events play no part.

        f = model.compile()
        scipy.integrate.solve_ivp(f.drift, (0, 10), f.initial, method="BDF", jac=f.jacobian)
    """

    __module__ = "onestep"

    initial: Labelled
    """The initial value of each species."""
    volume: float
    """The system size. The noise of a step dt has the covariance `(diffusion / volume + environmental_diffusion) * dt`."""

    def __init__(self, model: "Model", flags: list[str]) -> None:
        initial, self.volume = model._native.start()
        self.initial = Labelled.of(initial, model.species)
        self._model, self._flags = model, flags
        self._drift = self._compile("drift")

    def __reduce__(self) -> tuple[Any, ...]:
        return Coefficients, (self._model, self._flags)

    def drift(self, t: float, x: ArrayLike) -> Array:
        """A: the mean rate of change of each species."""
        return self._evaluate(self._drift, 1, t, x)

    def diffusion(self, t: float, x: ArrayLike) -> Array:
        """B: the rate at which demographic noise makes the covariance grow, times the volume."""
        return self._evaluate(self._diffusion, 2, t, x)

    def environmental_diffusion(self, t: float, x: ArrayLike) -> Array:
        """D: the rate at which the environment makes it grow, at any volume."""
        return self._evaluate(self._environmental_diffusion, 2, t, x)

    def jacobian(self, t: float, x: ArrayLike) -> Array:
        """The derivative of `drift(t, x)[i]` by `x[j]`."""
        return self._evaluate(self._jacobian, 2, t, x)

    @cached_property
    def _diffusion(self) -> _native.Function:
        return self._compile("diffusion")

    @cached_property
    def _environmental_diffusion(self) -> _native.Function:
        return self._compile("environmental_diffusion")

    @cached_property
    def _jacobian(self) -> _native.Function:
        return self._compile("jacobian")

    def _compile(self, name: str) -> _native.Function:
        with Monitor() as monitor:
            return self._model._native.function(name, self._flags, monitor)

    def _evaluate(self, function: _native.Function, rank: int, t: float, x: ArrayLike) -> Array:
        states, size = np.asarray(x, dtype=np.float64), len(self.initial)
        if states.shape[:1] != (size,):
            raise refuse(f"the state has the shape {states.shape}", f"give a value for each of the {size} species")
        values = function.evaluate(t, states.tobytes("F"))
        return np.ndarray((size,) * rank + states.shape[1:], np.float64, values, order="F")
