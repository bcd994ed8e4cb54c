"""A symbolic compiler for reaction networks.

>>> import onestep
>>> model = onestep.parse("species X = 100; param a = 0.5, b = 0.3; X -> 2X : a; X -> 0 : b")
>>> model.derive().diffusion
Matrix([[X*a + X*b]])
>>> run = model.simulate(method="ssa", paths=1000, seed=1, t_end=1)
>>> run.mean["X"].shape
(201,)

Each command of `onestep` is a method of `Model`, with its flags as keywords and its JSON fields as attributes.
"""

from . import _native
from ._coefficients import Coefficients
from ._errors import Error, Note, Warning
from ._fields import Labelled, Record
from ._model import Model, example, examples, load, parse
from ._notebook import load_ipython_extension, register_if_running
from ._objective import Objective
from ._result import Result
from ._results import (
    Control,
    Derivation,
    Distribution,
    Equilibria,
    Fit,
    Marginal,
    Passage,
    Portrait,
    Report,
    Sensitivity,
    Simulation,
)
from .cluster import merge

__version__ = _native.VERSION
__all__ = [
    "Coefficients",
    "Control",
    "Derivation",
    "Distribution",
    "Equilibria",
    "Error",
    "Fit",
    "Labelled",
    "Marginal",
    "Model",
    "Note",
    "Objective",
    "Passage",
    "Portrait",
    "Record",
    "Report",
    "Result",
    "Sensitivity",
    "Simulation",
    "Warning",
    "example",
    "examples",
    "load",
    "load_ipython_extension",
    "merge",
    "parse",
]

register_if_running()
