"""What a call from Python with a new value costs, and the memory of a million paths. Run it on a release build."""

import resource
import sys
import time
from collections.abc import Callable

import onestep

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


def calls(scheme: str, parameter: str) -> None:
    """A formula for the value, unlike a number, makes it compile the model anew."""
    model = onestep.example(scheme)

    def call(value: float | str) -> object:
        return model.simulate(method="ode", set={parameter: value}).values

    in_place, anew = (1e6 * least for least in seconds(call, lambda value: call(f"1*{value}")))
    print(f"{scheme:<18}{in_place:5.0f} µs in place, {anew:5.0f} compiled anew")


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def memory() -> None:
    before = peak_megabytes()
    run = onestep.example("sir").simulate(method="em", paths=1_000_000, seed=1, dt=0.4, volume=1e6)
    assert run.mean["I"].shape == (201,)
    print(f"a million paths: {peak_megabytes() - before:.1f} MB above the {before:.1f} MB after `import onestep`")


if __name__ == "__main__":
    memory()
    calls("sir", "beta")
    calls("two-prey-predator", "a2")
    calls("competition", "e1")
