"""What commands print. Results go to standard output; notices and progress go to standard error."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from typing import TYPE_CHECKING, Any, TypeVar

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from crpgym.tables import Cell, Table
from crpgym.text import printable

if TYPE_CHECKING:
    from crpgym.evaluation.results import Report

T = TypeVar("T")

# Names come from users' files, so nothing printed is read as markup.
stdout = Console(markup=False, highlight=False, emoji=False)
stderr = Console(markup=False, highlight=False, emoji=False, stderr=True)
_UNWRAPPED = 10_000


def notify(message: str) -> None:
    stderr.print(printable(message), soft_wrap=True)


@cache
def announce_compilation() -> None:
    from crpgym.compilation import on_first_compilation

    on_first_compilation(lambda: notify("crpgym: compiling kernels, which takes up to a minute; later runs reuse them"))


def print_json(record: Mapping[str, Any]) -> None:
    print(json.dumps(record, allow_nan=False), flush=True)


def progress(items: Iterable[T], description: str, total: int | None = None) -> Iterator[T]:
    """`items`, with a progress bar while standard error is a terminal."""
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(
        *columns, console=stderr, transient=True, redirect_stdout=stdout.is_terminal, disable=not stderr.is_terminal
    ) as bar:
        yield from bar.track(items, total=total, description=description)


def print_table(table: Table) -> None:
    # A folded figure is hard to read and to grep, so a wide table overflows instead.
    Console(markup=False, highlight=False, emoji=False, width=_UNWRAPPED).print(table)


def leaderboard(reports: Sequence["Report"]) -> Table:
    """Policies on the same instances, the cheapest first."""
    first = reports[0]
    rows: list[list[Cell]] = []
    mark = "~" if first.estimated else ""
    for report in sorted(reports, key=lambda report: report.value):
        decisions = sum(result.decisions for result in report)
        rows.append(
            [
                report[0].policy,
                report.value,
                "exact" if report.exact else f"± {report.stderr:.4f}",
                None if report.relative_gap is None else f"{mark}{report.relative_gap:.2%}",
                f"{1e6 * sum(result.policy_seconds for result in report) / max(decisions, 1):.1f}",
            ]
        )
    notes = []
    if first.optimum is not None:
        notes.append(f"Optimum: {first.optimum:.4f}, proved on {first.proved} of {len(first)} instances.")
        notes += [f"~ The gap is to estimates of the optimum on {first.estimated} instances."] * bool(first.estimated)
        if first.proved + first.estimated < len(first):
            notes.append("The optimum and the gaps leave out the instances that have only bounds.")
    columns = ["policy", "mean cost", "standard error", "gap to optimum", "µs a decision"]
    return Table(f"{first[0].model} model, {len(first)} instances", columns, rows, notes, digits=4)
