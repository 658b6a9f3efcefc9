from typing import Annotated

import typer

from crpgym.cli import options as o
from crpgym.cli.output import announce_compilation, leaderboard, print_json, print_table, progress


def benchmark(
    paths: o.Paths,
    model: o.Model = "online",
    policy: Annotated[
        list[str] | None, typer.Option(help="A policy to compare; may be repeated. By default, all the fast ones.")
    ] = None,
    time_limit: o.TimeLimit = 10.0,
    seed: o.Seed = 0,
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
    """Compare policies with each other and with the optimum."""
    from crpgym.adapters import default_policies, make_policy
    from crpgym.evaluation.evaluator import compare, evaluate_problem, find_optimum
    from crpgym.evaluation.results import Report, Result
    from crpgym.models import make_problem
    from crpgym.sources import load_instances

    announce_compilation()
    parameters = o.collect(
        settings, alpha=alpha, max_early_moves=max_early_moves, known=known, reveal_after=reveal_after, target=target
    )
    players = [make_policy(name, model) for name in policy or default_policies(model)]
    results: list[list[Result]] = [[] for _ in players]
    for instance in progress(load_instances(paths, model, tiers, merge_windows), "benchmarking"):
        problem = make_problem(instance, model, **parameters)
        solution = find_optimum(problem, time_limit)
        for player, own in zip(players, results, strict=True):
            own.append(compare(evaluate_problem(player, problem, seed=seed), solution))
            if json:
                print_json(own[-1].record())
    if not json:
        print_table(leaderboard([Report(own) for own in results]))
