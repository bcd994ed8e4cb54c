"""Writes settled.json: where libRoadRunner's solution of each given SBML file comes to rest.

For each species it has the last amount and the largest. Models with events, models
that use the time, and models that still move are left out.
"""

import json
import sys
from itertools import pairwise
from pathlib import Path

import roadrunner


def settle(text: str) -> dict[str, list[float]] | None:
    """Solves to t = 1e9, or as far as the solver gets, and compares the last two powers of ten."""
    runner = roadrunner.RoadRunner(text)
    runner.integrator.relative_tolerance = 1e-9
    runner.integrator.absolute_tolerance = 1e-14
    runner.integrator.maximum_num_steps = 200_000
    assert runner.model is not None
    names = [*runner.model.getFloatingSpeciesIds(), *runner.getRateRuleIds()]
    rows = [[runner[name] for name in names]]
    times = [0.0, *(10.0**power for power in range(-2, 10))]
    for start, end in pairwise(times):
        try:
            runner.simulate(start, end, 2)
        except RuntimeError:
            break
        rows.append([runner[name] for name in names])
    amounts = {}
    for name, column in zip(names, zip(*rows)):
        largest = max(map(abs, column))
        if len(column) < 8 or not abs(column[-1] - column[-2]) <= 1e-5 * largest:
            return None
        amounts[name] = [float(f"{column[-1]:.7g}"), float(f"{largest:.2g}")]
    return amounts


def main() -> None:
    lines = []
    for path in map(Path, sys.argv[1:]):
        text = path.read_text(encoding="utf-8")
        if "<event " not in text and "symbols/time" not in text and (amounts := settle(text)):
            lines.append(f'"{path.stem}":{json.dumps(amounts, separators=(",", ":"))}')
    Path(__file__).with_name("settled.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
