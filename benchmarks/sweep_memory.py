"""The memory of `crpgym solve FOLDER --out` over 100,000 instances: fresh, with two workers, and resumed.

The resident memory of the command and its workers is read after each tenth of the instances.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import psutil

import crpgym

BAYS_A_FILE = 1000


def megabytes(command: list[str], count: int) -> list[float]:
    readings = []
    # Output that is not read yet holds the command up, so it is still there for the last reading.
    marks = {max(1, count * tenth // 10 - 200) for tenth in range(1, 11)}
    with subprocess.Popen(command, stdout=subprocess.PIPE) as run:
        assert run.stdout
        process, done = psutil.Process(run.pid), 0
        for done, _ in enumerate(run.stdout, 1):
            if done in marks:
                resident = sum(one.memory_info().rss for one in [process, *process.children(recursive=True)])
                readings.append(round(resident / 2**20, 1))
    assert (run.returncode, done) == (0, count)
    return readings


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--files", type=int, default=100, help=f"of {BAYS_A_FILE} bays each")
    parser.add_argument("--out", type=Path, default=Path(__file__).parent / "results" / "sweep_memory.json")
    arguments = parser.parse_args()
    count = arguments.files * BAYS_A_FILE
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(arguments.files):
            bays = crpgym.generate(BAYS_A_FILE, seed=seed, stacks=5, tiers=3, fill=0.67)
            crpgym.write(bays, f"{folder}/bays/{seed}.json")
        solve = [sys.executable, "-m", "crpgym", "solve", f"{folder}/bays", "--json", "--out"]
        runs = {
            "serial": [*solve, f"{folder}/one.jsonl"],
            "two_workers": [*solve, f"{folder}/two.jsonl", "--workers", "2"],
            "resumed": [*solve, f"{folder}/one.jsonl"],
        }
        result = {"instances": count, "megabytes": {name: megabytes(command, count) for name, command in runs.items()}}
    arguments.out.write_text(json.dumps(result) + "\n")
    print(result)


if __name__ == "__main__":
    main()
