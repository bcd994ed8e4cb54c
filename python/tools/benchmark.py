"""What a call from Python costs beyond its solve, and the memory of a million paths. Run it on a release build."""

import resource
import sys
import time
from collections.abc import Callable

import onestep

CALLS = 200
ROUNDS = 25


def seconds(*calls: Callable[[float], object]) -> list[float]:
    """For each: the least mean time of a call over several rounds, with a new value each time. They take turns."""

    def round_of(call: Callable[[float], object]) -> float:
        start = time.perf_counter()
        for index in range(CALLS):
            call(0.3 + index / 1013)
        return (time.perf_counter() - start) / CALLS

    return [min(times) for times in zip(*([round_of(call) for call in calls] for _ in range(ROUNDS)))]


def call_overhead(scheme: str, parameter: str) -> None:
    """A run that ends at once has all the work of a call but the solver's steps, and so bounds that from above."""
    model = onestep.example(scheme)
    name = model.species[0]

    def simulate(t_end: float | None) -> Callable[[float], object]:
        return lambda value: model.simulate(method="ode", t_end=t_end, set={parameter: value}).values[name]

    whole, idle = seconds(simulate(None), simulate(1e-12))
    print(f"{scheme:<20}{1e6 * whole:6.0f} µs a call, {1e6 * idle:4.0f} µs with nothing to solve ({idle / whole:.0%})")


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def memory() -> None:
    before = peak_megabytes()
    run = onestep.example("two-prey-predator").simulate(method="em", paths=1_000_000, seed=1, dt=0.05)
    assert run.mean["Y"].shape == (201,)
    print(f"a million paths: {peak_megabytes() - before:.1f} MB above the {before:.1f} MB after `import onestep`")


if __name__ == "__main__":
    memory()
    call_overhead("sir", "beta")
    call_overhead("two-prey-predator", "a2")
    call_overhead("competition", "e1")
