"""An ensemble as shards on a Dask cluster."""

import tempfile
import uuid
from collections.abc import Callable, Generator, Iterable, Mapping
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

from . import _native
from ._call import Call
from ._errors import refuse, require
from ._flags import FilePath
from ._monitor import Monitor
from ._result import Result
from ._results import Distribution, Fit, Passage, Simulation

__all__ = ["local_cluster", "merge", "write_shards"]

_SHARDS_PER_THREAD = 4
"""Several, so that a slow or lost worker holds up little."""
_RESULTS: dict[str, type[Result]] = {
    "simulate": Simulation,
    "distribution": Distribution,
    "passage": Passage,
    "scan": Result,
    "fit": Fit,
}


def local_cluster(workers: int | None = None) -> Any:
    """A Dask cluster on this machine, by default with a worker for each processor. Nothing listens beyond loopback."""
    return require("distributed").LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        worker_dashboard_address="127.0.0.1:0",
    )


def write_shards(
    client: Any, tasks: Mapping[Path, Callable[[], bytes]]
) -> Generator[tuple[Path, Exception | None], None, None]:
    """Runs each task on the cluster and writes its bytes to its file. Yields each file as it ends, with its failure.

    Dask runs the task of a lost worker again. Tasks that are left when the iterator is closed are cancelled.
    """
    call = uuid.uuid4().hex
    files = {client.submit(task, key=f"shard-{call}-{file.stem}"): file for file, task in tasks.items()}
    try:
        for future in require("distributed").as_completed(list(files), loop=client.loop):
            try:
                content = future.result()
            except Exception as failure:  # noqa: BLE001
                yield files.pop(future), failure
            else:
                files[future].write_bytes(content)
                yield files.pop(future), None
            future.release()
    finally:
        if files:
            client.cancel(list(files))


def _run_shard(call: Call, shard: str) -> bytes:
    with Monitor(quiet=True) as monitor:
        return _native.run_shard(call.command, call.model._native, call.request, shard, monitor)


def run(call: Call, client: Any, shards: int | None, monitor: Monitor) -> _native.Outcome:
    """The outcome of a call, from shards that the workers run."""
    seed, paths = _native.plan_shards(call.command, call.model._native, call.request, monitor)
    request = call.request.with_flag("--seed", seed)
    # Dask has a thread for each processor already.
    remote = call._replace(request=request.with_flag("--threads", 1))
    count = min(paths, _SHARDS_PER_THREAD * max(1, sum(client.nthreads().values()))) if shards is None else shards
    if not 1 <= count <= paths:
        raise refuse(f"{paths} paths cannot make {count} shards", "give from one shard to as many as there are paths")
    with tempfile.TemporaryDirectory(prefix="onestep-") as folder:
        tasks = {
            Path(folder, f"{index}.shard"): partial(_run_shard, remote, f"{index}/{count}")
            for index in range(1, count + 1)
        }
        with closing(write_shards(client, tasks)) as finished:
            for done, (_, failure) in enumerate(finished, 1):
                if failure is not None:
                    raise failure
                monitor.show("shards", done / count)
        return _native.finish_shards(call.command, call.model._native, request, list(tasks), monitor)


def merge(shards: Iterable[FilePath]) -> Simulation | Distribution | Passage | Result:
    """Joins the files that `--shard` wrote. Those of `simulate` do not hold the model, and so have no figure."""
    with Monitor() as monitor:
        command, outcome = _native.merge(list(shards), monitor)
    return _RESULTS[command](outcome, None, {}, monitor.notes)
