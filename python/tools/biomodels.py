"""A call with a new value of a parameter against libRoadRunner's solve, on each SBML file in a folder.

    biomodels.py FOLDER

Both run to t = 100 at rtol 1e-8, on one thread. Loading is not timed. Use a release build.
"""

import statistics
import sys
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import onestep
import roadrunner  # type: ignore[import-untyped, unused-ignore]

T_END, POINTS = 100, 201
ROUNDS = 7


@dataclass
class Row:
    """Each pair is ours and then libRoadRunner's."""

    name: str
    seconds: tuple[float, float]
    errors: tuple[float, float]


def timed(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def rate_parameter(model: onestep.Model) -> tuple[str, float]:
    """The first parameter that is neither 0 nor 1, and so is seldom a switch or the size of a compartment."""
    values = {name: value for name, value in model.parameters.items() if value}
    return min(values.items(), key=lambda pair: pair[1] == 1)


def runner_at(file: Path, rtol: float, atol: float) -> Any:
    runner = roadrunner.RoadRunner(str(file))
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = rtol, atol
    runner.integrator.maximum_num_steps = 10**6
    return runner


def error(rows: Any, exact: Any) -> float:
    """The largest of a species, over the largest value of that."""
    return float(np.max(np.abs(rows - exact).max(axis=0) / (np.abs(exact).max(axis=0) + 1e-9)))


def measure(file: Path) -> Row:
    model, runner = onestep.load(file), runner_at(file, 1e-8, 1e-12)
    (parameter, value), names = rate_parameter(model), runner.model.getFloatingSpeciesIds()
    names = [name for name in names if name in model.species] or model.species
    runner.timeCourseSelections = names

    def call(factor: float) -> Any:
        return model.simulate(method="ode", t_end=T_END, set={parameter: factor * value}).values

    def both(turn: int) -> tuple[float, float]:
        runner.resetAll()
        return timed(lambda: call(1 + turn / 1_000_003)), timed(lambda: runner.simulate(0, T_END, POINTS))

    ours, theirs = map(min, zip(*map(both, range(1, ROUNDS + 1))))
    runner.resetAll()
    their_rows, values = runner.simulate(0, T_END, POINTS), call(1)
    our_rows = np.transpose([values[name] for name in names])
    exact = runner_at(file, 1e-12, 1e-18).simulate(0, T_END, POINTS, names)
    return Row(file.stem, (ours, theirs), (error(our_rows, exact), error(their_rows, exact)))


def main(folder: str) -> None:
    warnings.simplefilter("ignore")
    roadrunner.Logger.setLevel(roadrunner.Logger.LOG_FATAL)
    rows = []
    for file in sorted(Path(folder).glob("*.xml")):
        try:
            rows.append(measure(file))
        except (onestep.Error, RuntimeError, ValueError) as reason:
            print(f"{file.stem} is left out: {str(reason).splitlines()[0]}", file=sys.stderr)
    measures: dict[str, Callable[[Row], float]] = {
        "our call, ms": lambda row: 1e3 * row.seconds[0],
        "our call over its solve": lambda row: row.seconds[0] / row.seconds[1],
        "our error": lambda row: row.errors[0],
        "its error": lambda row: row.errors[1],
        "our error over its error": lambda row: row.errors[0] / max(row.errors[1], 1e-15),
    }
    print(f"{len(rows)} models\n| Measure | Median | Ninth decile | Largest | In |\n| --- | --- | --- | --- | --- |")
    for label, of in measures.items():
        deciles, worst = statistics.quantiles(map(of, rows), n=10), max(rows, key=of)
        print(f"| {label} | {deciles[4]:.2g} | {deciles[8]:.2g} | {of(worst):.2g} | {worst.name} |")


if __name__ == "__main__":
    main(sys.argv[1])
