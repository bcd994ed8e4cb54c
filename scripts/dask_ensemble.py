#!/usr/bin/env python3
"""Run one ensemble as shards on a Dask cluster, and merge them.

    dask_ensemble.py --shards 100 -o sir.csv sir.scheme --paths 1e8 --seed 1

What follows the model goes to `onestep simulate`. Each worker needs the same release of
onestep, and no shared files. Dask runs the shards of a lost worker again. Finished shards
are kept until they are merged, and a second call runs only the missing ones.
"""

import argparse
import contextlib
import hashlib
import subprocess
import sys
from pathlib import Path

from distributed import Client, LocalCluster, as_completed


def run_shard(command: list[str], model: bytes) -> bytes:
    """The shard file that a command writes, with the model on its standard input."""
    done = subprocess.run(command, input=model, capture_output=True, check=False)
    if done.returncode != 0:
        raise RuntimeError(done.stderr.decode(errors="replace") + f"onestep ended with the code {done.returncode}")
    return done.stdout


def run_shards(client: Client, commands: dict[Path, list[str]], model: bytes) -> bool:
    """Writes each file as its command finishes, even after another has failed. Returns whether all did."""
    files = dict(zip(client.map(run_shard, list(commands.values()), model=model), commands))
    errors: set[str] = set()
    for future in as_completed(list(files)):  # type: ignore[no-untyped-call]
        file = files.pop(future)
        if future.status == "finished":
            file.write_bytes(future.result())
        else:
            error = str(future.exception()) if future.status == "error" else "Dask gave it up"
            print(f"{file} failed" + ("" if error in errors else f":\n{error}"), file=sys.stderr)
            errors.add(error)
        future.release()
    return not errors


def shard_folder(output: str, model: bytes, options: list[str]) -> Path:
    """Beside the result. If that goes to a pipe or a device, a folder here that is named after the call."""
    if output != "-" and not output.startswith(("/dev/", "/proc/")):
        return Path(f"{output}.shards")
    return Path(f"onestep-{hashlib.sha256(repr((model, options)).encode()).hexdigest()[:12]}.shards")


def run_ensemble(given: argparse.Namespace) -> int:
    """Checks the call, runs the shards that are missing, and merges them all. Returns the exit code."""
    model = given.model.read_bytes()
    if Path(given.output).is_file() and given.model.samefile(given.output):
        print(f"error: cannot write {given.output}: it is the input", file=sys.stderr)
        return 2
    folder = given.folder or shard_folder(given.output, model, given.options)
    simulate = [given.onestep, "simulate", "-", *given.options, "--threads", "1"]
    output = f"--output={given.output}"

    prepare = [*simulate, output, f"--prepare-shards={given.shards}", f"--shard-folder={folder}"]
    prepared = subprocess.run(prepare, input=model, capture_output=True, check=False)
    warnings = prepared.stderr.decode(errors="replace")
    print(warnings, end="", file=sys.stderr)
    if prepared.returncode != 0:
        return prepared.returncode

    files = {index: folder / f"{index}.shard" for index in range(1, given.shards + 1)}
    missing = map(int, prepared.stdout.split())
    commands = {files[index]: [*simulate, "--shard", f"{index}/{given.shards}"] for index in missing}
    is_complete = True
    if commands:
        with Client(given.scheduler or local_cluster()) as client:  # type: ignore[no-untyped-call]
            is_complete = run_shards(client, commands, model)
    if not is_complete or not merge([given.onestep, "merge", output, "--", *map(str, files.values())], warnings):
        print(f"the finished shards are kept in {folder}, and the same call goes on from them", file=sys.stderr)
        return 1
    for file in files.values():
        file.unlink()
    with contextlib.suppress(OSError):
        folder.rmdir()
    return 0


def merge(command: list[str], shown: str) -> bool:
    """Runs `onestep merge`, whose messages start with warnings that were `shown`. Returns whether it succeeded."""
    merged = subprocess.run(command, stderr=subprocess.PIPE, check=False)
    lines = merged.stderr.decode(errors="replace").splitlines(keepends=True)
    for line in shown.splitlines(keepends=True):
        if lines[:1] != [line]:
            break
        del lines[0]
    sys.stderr.writelines(lines)
    return merged.returncode == 0


def local_cluster(workers: int | None = None) -> LocalCluster:
    """Workers on this machine, by default one for each processor. Nothing listens beyond loopback."""
    return LocalCluster(  # type: ignore[no-untyped-call]
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        worker_dashboard_address="127.0.0.1:0",
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--shards", type=int, required=True, help="several for each worker")
    parser.add_argument("--scheduler", help="the address of a Dask scheduler (default: a cluster on this machine)")
    parser.add_argument("--onestep", default="onestep", help="the binary, here and on the workers")
    parser.add_argument("-o", "--output", default="-", help="a .csv or .json file")
    parser.add_argument("--folder", type=Path, help="where finished shards are kept (default: OUTPUT.shards)")
    parser.add_argument("model", type=Path)
    parser.add_argument("options", nargs=argparse.REMAINDER)
    try:
        return run_ensemble(parser.parse_args())
    except (OSError, RuntimeError) as error:
        print(error, file=sys.stderr)
        return 1


if __name__ == "__main__":
    sys.exit(main())
