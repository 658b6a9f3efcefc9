from typing import Annotated

import typer

from crpgym.cli import options as o
from crpgym.cli.output import announce_compilation, print_json, print_table, progress
from crpgym.tables import Table


def solve(
    paths: o.Paths,
    model: o.Model = "online",
    method: Annotated[str | None, typer.Option(help="The solver; by default the strongest for the model.")] = None,
    time_limit: o.TimeLimit = None,
    memory_limit: Annotated[float, typer.Option(help="Megabytes for the solver's tables.")] = 2048,
    json: o.Json = False,
    tiers: o.Tiers = None,
    merge_windows: o.MergeWindows = 1,
    alpha: o.Alpha = None,
    max_early_moves: o.MaxEarlyMoves = None,
    known: o.Known = None,
    reveal_after: o.RevealAfter = None,
    target: o.Target = None,
    settings: o.Settings = None,
) -> None:
    """Find the least expected cost of each instance, or bounds on it."""
    from crpgym.sources import load_instances
    from crpgym_baselines import solve

    announce_compilation()
    options = o.collect(
        settings, alpha=alpha, max_early_moves=max_early_moves, known=known, reveal_after=reveal_after, target=target
    )
    rows = []
    for instance in progress(load_instances(paths, model, tiers, merge_windows), "solving"):
        found = solve(instance, model, method=method, time_limit=time_limit, memory_limit=memory_limit, **options)
        if json:
            print_json(found.record())
        else:
            rows.append(
                [found.instance, found.status, found.value, found.lower_bound, found.upper_bound, found.seconds]
            )
    if not json:
        print_table(
            Table(f"{model} model", ["instance", "status", "value", "lower bound", "upper bound", "seconds"], rows)
        )
