"""Writes `onestep/_commands.py`, a typed and documented method for each command, from the requests in `src/study`.

Install the package from the checkout, run this file, and install it again. A test fails until that is done.
"""

import json
import re
import textwrap
from pathlib import Path
from typing import Any, NamedTuple

from onestep import _native, _words


class Keyword(NamedTuple):
    name: str
    annotation: str
    default: str | None
    help: str


RESULTS = {
    "derive": "Derivation",
    "simulate": "Simulation",
    "distribution": "Distribution",
    "passage": "Passage",
    "equilibria": "Equilibria",
    "phase": "Portrait",
    "report": "Report",
    "sensitivity": "Sensitivity",
    "fit": "Fit",
    "control": "Control",
    "convert": "str",
}
"""Any other command gives a plain `Result`."""

CLUSTER = [
    Keyword("client", "Any", "None", "A Dask client, whose workers run the ensemble as shards"),
    Keyword("shards", "int | None", "None", "Parts for the client [default: four for each of its threads]"),
]

EXTRAS = {
    "check": [Keyword("against", '"Model | FilePath | None"', "None", "Compare the drift with that of this model")],
    "simulate": CLUSTER,
    "distribution": CLUSTER,
    "passage": CLUSTER,
    "scan": CLUSTER,
    "fit": [Keyword("save_scheme", "FilePath | None", "None", "Also write the model with the estimates"), *CLUSTER],
    "control": [Keyword("save_scheme", "FilePath | None", "None", "Also write a scheme with the law in it")],
}
"""Keywords that `Model._run` deals with."""

DATA_KEYWORD = Keyword(
    "data", "Data | None", "None", "A file, a DataFrame or a dictionary of columns, or a list of them"
)
FIRST = {"fit": [DATA_KEYWORD], "objective": [DATA_KEYWORD]}
"""Those that come first, and may be given by position."""

BY_VALUE_NAME = {
    "NAME=VALUE": "Values",
    "NAME=FROM..TO": "Ranges",
    "NAME[=LOW..HIGH],...": "Bounds",
    "[COLUMN=]EXPR": "Observed",
    "FROM..TO": "Span",
    "POINT": "Point | Iterable[Point]",
    "SIZE": "Value",
    "CONDITION": "Value",
}

BY_NAME = {"t_start": "Value | date | np.datetime64", "y_range": "Span | Iterable[Span]"}

OF_SEARCH = ("evaluate", "level", "no_profiles", "starts", "seed", "threads")
"""The keywords of `fit` that `objective` lacks."""

MODEL = 'onestep.parse("species X = 10; param a = 2, b = 0.5; 0 -> X : a; X -> 0 : b")'
DATA = '{"t": [1, 2, 3, 4], "X": [7.7, 6.1, 5.4, 4.8]}'
EXAMPLES = {
    "check": ['model.check(against=onestep.parse("X\' = a - b*X")).same_drift', "True"],
    "derive": ["model.derive().diffusion", "Matrix([[X*b + a]])"],
    "simulate": ['model.simulate(method="ssa", paths=100, seed=1, times=[0, 1, 2]).mean["X"].shape', "(3,)"],
    "distribution": [
        'model.distribution(stationary=True).marginals["X"].pmf([0, 4]).round(4)',
        "array([[0.0183, 0.1954]])",
    ],
    "passage": ['round(model.passage("X == 9", set={"a": 0}).mean, 3)', "0.2"],
    "equilibria": ["model.equilibria().equilibria[0].state", "Labelled({'X': 4.0})"],
    "attractor": ["model.attractor().kind", "'equilibrium'"],
    "sweep": ['model.sweep(vary={"a": (1, 3)}).bifurcations', "[]"],
    "scan": ['model.scan(vary={"a": [1, 2, 5]}, t_end=50).final["X"].round(3)', "array([ 2.,  4., 10.])"],
    "compare": ["model.compare(volume=100, seed=1).trusted", "True"],
    "phase": ["model.phase(from_=[(0,), (8,)]).axes", "['X']"],
    "report": ['model.report(seed=1).save("report.html")  # doctest: +SKIP'],
    "sensitivity": ['model.sensitivity(steady_state=True, by=["a", "b"]).coefficients.round(3)', "array([[ 2., -8.]])"],
    "fit": [f'fit = model.fit({DATA}, estimate=["b"], seed=1)', '>>> round(fit.estimates["b"], 2)', "0.5"],
    "objective": [f'model.objective({DATA}, estimate=["b"]).names', "['b', 'sd_X']"],
    "control": ['onestep.example("harvest").control(segments=4, seed=1, tolerance=0.1).reached', "True"],
    "convert": ['"<sbml" in model.convert(to="sbml")', "True"],
}
"""For `help`: a line on `MODEL`, and what it prints. They run as tests."""

HEAD = '''"""A method for each command. `python/tools/generate.py` writes this file."""

from collections.abc import Iterable
from datetime import date
from typing import TYPE_CHECKING, Any, Literal, TypeVar

import numpy as np

from ._data import Data
from ._flags import Bounds, FilePath, Observed, Point, Ranges, Size, Span, Value, Values
from ._objective import Objective
from ._result import Result
from ._results import {results}

if TYPE_CHECKING:
    from ._model import Model

_R = TypeVar("_R", bound=Result)


class Commands:
    def _run(self, command: str, result_type: type[_R], keywords: dict[str, Any]) -> _R:
        raise NotImplementedError

    def _objective(self, keywords: dict[str, Any]) -> Objective:
        raise NotImplementedError
'''


def literal(choices: list[str]) -> str:
    return f"Literal[{', '.join(map(json.dumps, choices))}]"


def keyword_of(flag: dict[str, Any]) -> Keyword:
    name = _words.keyword_of(flag["name"])
    help = re.sub(r"--([a-z-]+)", lambda match: f"`{_words.keyword_of(match[1])}`", flag["help"])
    help = help.replace(" (repeatable)", "")
    if flag["type"] == "bool":
        return Keyword(name, "bool", "False", help)
    kind = literal(flag["choices"]) if flag["choices"] else flag["type"]
    if kind == "int" and name not in ("seed", "threads", "order"):
        # A count may be written as 1e6.
        kind = "float"
    if flag["repeats"]:
        kind = f"Iterable[{kind}] | {'str' if flag['choices'] else kind}"
    kind = BY_NAME.get(name) or BY_VALUE_NAME.get(flag["value_name"], kind)
    if flag["required"] or flag["default"]:
        return Keyword(name, kind, flag["default"] and json.dumps(flag["default"]), help)
    return Keyword(name, f"{kind} | None", "None", help)


def output_keywords(command: dict[str, Any]) -> list[Keyword]:
    formats = command["formats"]
    keywords = [Keyword("output", "FilePath | None", "None", "Also write the result to a file")]
    if len(formats) > 1 and formats[0] in ("text", "csv"):
        keywords.append(
            Keyword("format", f"{literal(formats)} | None", "None", "That of `output` [default: by its name]")
        )
    if "latex" in formats:
        keywords.append(Keyword("standalone", "bool", "False", "TeX is a whole document, and not fragments"))
    if command["plots"]:
        keywords.append(
            Keyword("plot", "FilePath | None", "None", "Also draw the result, to an .svg, .png or .pdf file")
        )
        keywords.append(Keyword("log", "bool", "False", "Give the picture a logarithmic vertical axis"))
    if command["plots"] or "svg" in formats:
        keywords.append(Keyword("size", "Size | None", "None", "The picture's width, or width and height, in mm"))
        keywords += map(keyword_of, command["captions"])
    return keywords


def method(name: str, about: str, keywords: list[Keyword], result: str, call: str) -> str:
    required = [f"{entry.name}: {entry.annotation}" for entry in keywords if entry.default is None]
    optional = [f"{entry.name}: {entry.annotation} = {entry.default}" for entry in keywords if entry.default]
    first = [f"{entry.name}: {entry.annotation} = {entry.default}" for entry in FIRST.get(name, [])]
    signature = "".join(f"        {parameter},\n" for parameter in ["self", *required, *first, "*", *optional])
    helps = [
        textwrap.fill(f"{entry.name}: {entry.help}.", 120, initial_indent=" " * 12, subsequent_indent=" " * 16)
        for entry in [*FIRST.get(name, []), *keywords]
    ]
    setup = [">>> import onestep", *[f">>> model = {MODEL}"] * ("model." in EXAMPLES[name][0])]
    example = [f"        {line}" for line in [*setup, f">>> {EXAMPLES[name][0]}", *EXAMPLES[name][1:]]]
    docstring = "\n".join([f'        """{about}.', "", *example, "", "        Args:", *helps, '        """'])
    return f"\n    def {name}(\n{signature}    ) -> {result}:\n{docstring}\n        return {call}\n"


def methods(command: dict[str, Any]) -> str:
    name, result = command["name"], RESULTS.get(command["name"], "Result")
    own = [*map(keyword_of, command["flags"])]
    call = (
        f'self._run("{name}", Result, locals()).text()'
        if result == "str"
        else f'self._run("{name}", {result}, locals())'
    )
    text = method(name, command["about"], [*own, *EXTRAS.get(name, []), *output_keywords(command)], result, call)
    if name == "fit":
        about = "What `fit` minimises, as a function with a gradient for SciPy or emcee"
        kept = [entry for entry in own if entry.name not in OF_SEARCH]
        text += method("objective", about, kept, "Objective", "self._objective(locals())")
    return text


def source() -> str:
    results = "".join(f"    {result},\n" for result in sorted({*RESULTS.values()} - {"str"}))
    return HEAD.format(results=f"(\n{results})") + "".join(map(methods, json.loads(_native.describe())))


if __name__ == "__main__":
    (Path(__file__).parents[1] / "onestep" / "_commands.py").write_text(source(), encoding="utf-8")
