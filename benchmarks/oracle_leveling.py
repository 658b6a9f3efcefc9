"""Is leveling optimal in the online model with one window? Galle et al. 2018 conjecture so.

    python benchmarks/oracle_leveling.py --data FOLDER

Such a bay is just its heights, so this goes through every bay of each size, in whole numbers and without the solver.
With --data it also compares leveling's cost with the solver's optima in benchmarks/results/oracle-single.csv.
"""

import argparse
import csv
from collections.abc import Callable
from functools import cache
from itertools import combinations_with_replacement
from math import comb, factorial
from pathlib import Path

from crpgym import read

Heights = tuple[int, ...]


def scaled_cost(tiers: int, leveling: bool) -> Callable[[Heights], int]:
    """A function from sorted heights to the expected relocations, times the factorial of the number of containers."""

    @cache
    def cost(heights: Heights) -> int:
        total, scale = 0, factorial(max(sum(heights) - 1, 0))
        for stack, height in enumerate(heights):
            others = heights[:stack] + heights[stack + 1 :]
            for below in range(height):
                total += (height - below - 1) * scale + place(others, below, height - below - 1)
        return total

    @cache
    def place(others: Heights, below: int, blockers: int) -> int:
        if not blockers:
            return cost(tuple(sorted((*others, below))))
        options = {others.index(height) for height in others[: 1 if leveling else None] if height < tiers}
        raised = (sorted((*others[:stack], others[stack] + 1, *others[stack + 1 :])) for stack in options)
        return min(place(tuple(heights), below, blockers - 1) for heights in raised)

    return cost


def search(largest: int, most_bays: int) -> None:
    sizes = bays = counterexamples = 0
    for stacks in range(2, largest + 1):
        allowed = [tiers for tiers in range(2, largest + 1) if comb(stacks + tiers, tiers) <= most_bays]
        for tiers in allowed:
            optimum, leveling = scaled_cost(tiers, False), scaled_cost(tiers, True)
            every = combinations_with_replacement(range(tiers + 1), stacks)
            for heights in sorted((one for one in every if sum(one) <= (stacks - 1) * tiers + 1), key=sum):
                bays += 1
                if optimum(heights) != leveling(heights):
                    counterexamples += 1
                    print(f"Counterexample: heights {heights}, {tiers} tiers")
        sizes += len(allowed)
        print(f"{stacks} stacks: up to {max(allowed, default=0)} tiers", flush=True)
    print(f"{counterexamples} counterexamples among all {bays:,} bays of {sizes} sizes")


def compare(data: Path) -> None:
    with (Path(__file__).with_name("results") / "oracle-single.csv").open(encoding="utf-8", newline="") as file:
        optima = {row["instance"]: float(row["lower_bound"]) for row in csv.DictReader(file)}
    leveling, bays = cache(scaled_cost), read(data / "ku_arthanari")
    costs = [leveling(bay.tiers, True)(tuple(sorted(map(len, bay.stacks)))) / factorial(bay.containers) for bay in bays]
    equal = sum(abs(cost - optima[bay.name]) < 1e-8 for bay, cost in zip(bays, costs, strict=True))
    print(f"Leveling's cost is the solver's optimum on {equal} of the {len(bays)} public bays")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--data", type=Path, help="the folder of public sets")
    parser.add_argument("--largest", type=int, default=12, help="the most stacks, and the most tiers")
    parser.add_argument("--most-bays", type=int, default=20_000, help="leave out sizes with more bays than this")
    arguments = parser.parse_args()
    search(arguments.largest, arguments.most_bays)
    if arguments.data:
        compare(arguments.data)


if __name__ == "__main__":
    main()
