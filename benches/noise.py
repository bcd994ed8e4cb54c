"""The SDE of noise.rs by diffrax, on one core. It prints the seconds of one step of one path, after compilation."""

import os
import time

PATHS, STEPS = 1024, 5000


def main() -> None:
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    import diffrax  # type: ignore[import-not-found]
    import jax  # type: ignore[import-not-found]
    import jax.numpy as jnp  # type: ignore[import-not-found]
    import lineax  # type: ignore[import-not-found]

    jax.config.update("jax_enable_x64", True)
    growth = jnp.array([0.2, 0.4, -0.8])
    effects = jnp.array([[-0.2, -0.1, -1.5], [-0.1, -0.2, -2.8], [1.3, 2.4, -0.1]])

    def path(key: jax.Array) -> jax.Array:
        # The quickest of its Brownian paths, which is right for a fixed step.
        wiener = diffrax.UnsafeBrownianPath(shape=(3,), key=key)
        terms = diffrax.MultiTerm(
            diffrax.ODETerm(lambda t, x, args: x * (growth + effects @ x)),
            diffrax.ControlTerm(lambda t, x, args: lineax.DiagonalLinearOperator(0.1 * x), wiener),
        )
        start = jnp.array([0.5, 0.4, 0.3])
        solution = diffrax.diffeqsolve(
            terms, diffrax.Euler(), 0.0, 50.0, 0.01, start, max_steps=STEPS + 1, adjoint=diffrax.ForwardMode()
        )
        return jnp.asarray(solution.ys)

    ensemble, keys = jax.jit(jax.vmap(path)), jax.random.split(jax.random.key(1), PATHS)
    times = []
    for _ in range(4):
        start = time.perf_counter()
        ensemble(keys).block_until_ready()
        times.append(time.perf_counter() - start)
    print(min(times[1:]) / (PATHS * STEPS))


if __name__ == "__main__":
    main()
