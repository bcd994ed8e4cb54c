"""Times other simulators for the benchmarks, and prints one JSON object.

    simulators.py roadrunner FILE
    simulators.py bngsim FILE METHOD T_END
"""

import json
import sys
import time
from collections.abc import Callable
from typing import Any

POINTS = 201
# A run that takes longer than this is not repeated, and one that takes the limit is given up.
QUICK_SECONDS = 0.5
LIMIT_SECONDS = 120.0


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def best_of(reset: Callable[[], Any], work: Callable[[], Any]) -> tuple[float, Any]:
    runs: list[tuple[float, Any]] = []
    while len(runs) < 5 and (not runs or runs[0][0] < QUICK_SECONDS):
        reset()
        runs.append(timed(work))
    return min(runs, key=lambda run: run[0])


def by_roadrunner(path: str) -> dict[str, Any]:
    import roadrunner  # type: ignore[import-untyped, unused-ignore]

    roadrunner.Logger.setLevel(roadrunner.Logger.LOG_FATAL)
    load, runner = timed(lambda: roadrunner.RoadRunner(path))
    runner.integrator.relative_tolerance = 1e-8
    names = runner.model.getFloatingSpeciesIds()
    solve, rows = best_of(runner.resetAll, lambda: runner.simulate(0, 100, POINTS, ["time", *names]))
    columns = {name: rows[:, column + 1].tolist() for column, name in enumerate(names)}
    return {"load": load, "solve": solve, "columns": columns}


def by_bngsim(path: str, method: str, t_end: str) -> dict[str, Any]:
    import bngsim  # type: ignore[import-not-found]

    model = bngsim.Model.from_net(path)
    simulator = bngsim.Simulator(model, method=method)
    options = {"rtol": 1e-6, "atol": 1e-9} if method == "ode" else {"seed": 1}
    try:
        solve, result = best_of(
            model.reset,
            lambda: simulator.run(t_span=(0, float(t_end)), n_points=POINTS, timeout=LIMIT_SECONDS, **options),
        )
    except bngsim.SimulationTimeout:
        return {"solve": LIMIT_SECONDS, "groups": None}
    return {"solve": solve, "groups": dict(zip(result.observable_names, result.observables[-1].tolist(), strict=True))}


if __name__ == "__main__":
    peers: dict[str, Callable[..., dict[str, Any]]] = {"roadrunner": by_roadrunner, "bngsim": by_bngsim}
    print(json.dumps(peers[sys.argv[1]](*sys.argv[2:])))
