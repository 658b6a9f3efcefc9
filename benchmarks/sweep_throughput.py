"""The throughput of a sweep of hard bays with two workers, local and on a Dask cluster, against one process.

The bays are solved to a proof, so every run does the same work: under a time limit any machine would seem to scale.
Workers are started and warmed before the clock starts; that time is given apart. It needs two idle cores, and takes
about 3 minutes once the solver is compiled.
"""

import argparse
import json
import math
import os
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import crpgym
from crpgym import CrpgymError, Instance
from crpgym.sweep.executors import Executor, open_executor
from crpgym.sweep.jobs import Solve
from crpgym.sweep.runner import Sweep
from crpgym.sweep.store import Record, Store
from crpgym_baselines import solve

WORKERS = 2
TIERS = 8
HARD_SECONDS = (0.1, 0.8)
JOB = Solve("online", "search")


def hard_bays(seconds: float) -> list[Instance]:
    """Bays whose proofs take about `seconds` in all. Half as long goes into finding them; they repeat."""
    found, work = [], 0.0
    candidates = crpgym.generate(2000, seed=1, stacks=(7, 9), tiers=TIERS, fill=0.67)
    solve(candidates[0], time_limit=0)
    end = time.monotonic() + seconds / 2
    for bay in candidates:
        solution = solve(bay, time_limit=HARD_SECONDS[1])
        if solution.status == "optimal" and solution.seconds >= HARD_SECONDS[0]:
            found.append(bay)
            work += solution.seconds
        if found and time.monotonic() > end:
            break
    count = math.ceil(len(found) * seconds / work)
    return [Instance(found[n % len(found)].stacks, TIERS, f"hard-{n}") for n in range(count)]


@contextmanager
def executor_of(kind: str) -> Iterator[Executor]:
    if kind != "dask":
        with open_executor(WORKERS if kind == "processes" else 1) as executor:
            yield executor
        return
    from distributed import LocalCluster

    # Dask serves its health pages even without a dashboard: the workers on their host, the scheduler where told.
    with (
        LocalCluster(
            n_workers=WORKERS,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
        ) as cluster,
        open_executor(scheduler=cluster.scheduler_address) as executor,
    ):
        yield executor


def warm(_: object) -> int:
    solve(Instance([[1, 2], []], 2))
    time.sleep(0.1)
    return os.getpid()


def fail(origin: str, instance: Instance, error: CrpgymError) -> None:
    raise error


def measure(kind: str, bays: Sequence[Instance]) -> tuple[dict[str, float], list[Record]]:
    opened = time.perf_counter()
    with tempfile.TemporaryDirectory() as folder, executor_of(kind) as executor, Store(Path(folder, "out")) as store:
        ready: set[int] = set()
        while len(ready) < (1 if kind == "serial" else WORKERS):
            ready.update(executor.map(warm, range(WORKERS)))
        started = time.perf_counter()
        records = [record for (record,) in Sweep(JOB, executor, store, {}).run((("", bay) for bay in bays), fail)]
        seconds = time.perf_counter() - started
    return {"start_seconds": round(started - opened, 2), "seconds": round(seconds, 2)}, records


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60, help="of work for one process")
    parser.add_argument("--out", type=Path, default=Path(__file__).parent / "results" / "sweep_throughput.json")
    arguments = parser.parse_args()
    load = os.getloadavg()[0]
    bays = hard_bays(arguments.seconds)
    runs: dict[str, dict[str, float]] = {}
    values = []
    for kind in ("serial", "processes", "dask"):
        runs[kind], records = measure(kind, bays)
        runs[kind]["speedup"] = round(runs["serial"]["seconds"] / runs[kind]["seconds"], 2)
        values.append([(record["status"], record["value"]) for record in records])
        print(kind, runs[kind], flush=True)
    assert values[0] == values[1] == values[2], "the executors disagree"
    result = {"bays": len(bays), "workers": WORKERS, "cores": os.cpu_count(), "load_before": round(load, 2), **runs}
    arguments.out.write_text(json.dumps(result, indent=2) + "\n")


if __name__ == "__main__":
    main()
