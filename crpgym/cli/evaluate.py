from typing import Annotated, Any

import typer

from crpgym.cli import options as o
from crpgym.cli.output import announce_compilation, leaderboard, print_json, print_table, progress, stdout
from crpgym.errors import CrpgymError
from crpgym.tables import Table

_WORST_SHOWN = 5


def evaluate(
    paths: o.Paths,
    policy: o.PolicyName,
    model: o.Model = "online",
    oracle: Annotated[bool, typer.Option(help="Find the optimum, and the gap to it.")] = True,
    explain: Annotated[bool, typer.Option("--explain", help="List the decisions on which the policy loses.")] = False,
    time_limit: o.TimeLimit = 10.0,
    max_states: Annotated[int, typer.Option(help="Beyond so many states the cost is sampled.")] = 200_000,
    samples: Annotated[int, typer.Option(help="The episodes for each sampled instance.")] = 2000,
    seed: o.Seed = 0,
    allow_pickle: o.AllowPickle = False,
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
    """Find a policy's expected cost on each instance, and its gap to the optimum."""
    from crpgym.adapters import make_policy
    from crpgym.evaluation import explain as explaining
    from crpgym.evaluation.evaluator import compare, evaluate_problem, find_optimum
    from crpgym.evaluation.results import Report
    from crpgym.models import make_problem
    from crpgym.sources import load_instances

    announce_compilation()
    if explain and not oracle:
        raise CrpgymError("--explain needs the oracle: leave out --no-oracle")
    flags = o.collect(
        settings, alpha=alpha, max_early_moves=max_early_moves, known=known, reveal_after=reveal_after, target=target
    )
    parameters, options = o.split_parameters(model, flags)
    player = make_policy(policy, model, **options, **({"allow_pickle": True} if allow_pickle else {}))
    judge: Any = make_policy("optimal", model, time_limit=time_limit) if explain else None
    results, losses = [], []
    for instance in progress(load_instances(paths, model, tiers, merge_windows), "evaluating"):
        problem = make_problem(instance, model, **parameters)
        result = evaluate_problem(player, problem, max_states, samples, seed)
        results.append(result := compare(result, find_optimum(problem, time_limit) if oracle else None))
        decisions = explaining.explain(player, problem, judge, max_states) if explain else []
        losses += [(instance.name, decision) for decision in decisions]
        if json:
            print_json(result.record() | ({"losses": [decision.record() for decision in decisions]} if explain else {}))
    if json:
        return
    rows = [[one.instance, one.value, one.stderr, one.optimum, one.gap] for one in results]
    print_table(Table(f"policy {policy}", ["instance", "cost", "standard error", "optimum", "gap"], rows, [""]))
    print_table(leaderboard([Report(results)]))
    if explain:
        _print_losses(losses)


def _print_losses(losses: list[tuple[str, Any]]) -> None:
    from crpgym.cli.output import printable
    from crpgym.rendering.text import LEGEND, draw_text

    total = sum(decision.loss for _, decision in losses)
    stdout.print(f"\n{len(losses)} decisions lose {total:.4f} in all, which is the sum of the gaps.\n{LEGEND}\n")
    for name, decision in sorted(losses, key=lambda loss: -loss[1].loss)[:_WORST_SHOWN]:
        stdout.print(
            f"{printable(name)}: loss {decision.loss:.4f} = probability {decision.probability:.4f} "
            f"× regret {decision.regret:.4f}",
            style="bold",
            soft_wrap=True,
        )
        stdout.print(draw_text(decision.frame), soft_wrap=True)
