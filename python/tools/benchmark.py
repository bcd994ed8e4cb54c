"""What a call from Python costs beyond its solve, and the memory of a million paths. Run it on a release build."""

import contextlib
import resource
import sys
import time
from collections.abc import Callable

import onestep
from onestep import _native
from onestep._monitor import Monitor

CALLS = 10
ROUNDS = 300


def seconds(*calls: Callable[[float], object]) -> list[float]:
    """For each: the least mean time of a call over several rounds, with a new value each time. They take turns."""

    def round_of(call: Callable[[float], object]) -> float:
        start = time.perf_counter()
        for index in range(CALLS):
            call(0.35 + (index + 1) / 10_007)
        return (time.perf_counter() - start) / CALLS

    return [min(times) for times in zip(*([round_of(call) for call in calls] for _ in range(ROUNDS)))]


def call_overhead(scheme: str, parameter: str) -> None:
    """The solve is the library's part of a call: it compiles the model with its values in, and integrates it."""
    model, monitor = onestep.example(scheme), Monitor()
    name, changed = model.species[0], model.with_values({parameter: 0.35})._native

    def call(value: float) -> object:
        return model.simulate(method="ode", set={parameter: value}).values[name]

    def refused(_: float) -> None:
        """The way to the library's thread and back, with no work there."""
        with contextlib.suppress(onestep.Error):
            _native.run("simulate", changed, ["--covariance"], None, monitor)

    def solved(_: float) -> object:
        return _native.run("simulate", changed, ["--method=ode"], None, monitor)

    whole, there_and_back, with_solve = (1e6 * least for least in seconds(call, refused, solved))
    solve = with_solve - there_and_back
    print(
        f"{scheme:<18}{whole:5.0f} µs a call: {solve:4.0f} to solve, {whole - solve:4.0f} beyond ({whole / solve:.2f}×)"
    )


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def memory() -> None:
    before = peak_megabytes()
    run = onestep.example("sir").simulate(method="em", paths=1_000_000, seed=1, dt=0.4, volume=1e6)
    assert run.mean["I"].shape == (201,)
    print(f"a million paths: {peak_megabytes() - before:.1f} MB above the {before:.1f} MB after `import onestep`")


if __name__ == "__main__":
    memory()
    call_overhead("sir", "beta")
    call_overhead("two-prey-predator", "a2")
    call_overhead("competition", "e1")
