"""The exact solver of the online and batch models, for other solvers and for training.

    search = new_search(megabytes)                         # keep it: every query reuses its table
    lower_bound(search, bay)                               # kernel; no search
    lower, upper = bound_value(search, bay, cutoff, nodes) # kernel
    lower, upper = q_bounds(search, bays, nodes)           # Python; [bays, stacks] each

Values are expected relocations from the bay on. A bay may be padded, may wait for a decision or a revelation, and is
left as it is. A bay of the batch model is solved as such, any other as online: a pre-processing bay gets the value of
stopping now. A node is one position looked up or bounded, and takes about a microsecond. A value is proved when its
bounds are equal. An unproved upper bound is valid but may be crude.
"""

import math

import numpy as np

from crpgym.kernels.arrays import Floats
from crpgym.kernels.bay import SOURCE, Bay, Bays, accepts, bay_at, expected_blockers, relocate
from crpgym.kernels.jit import inner, kernel
from crpgym_baselines.stochastic.engine import EPSILON, evaluate, root_bounds, run
from crpgym_baselines.stochastic.position import load
from crpgym_baselines.stochastic.table import clear
from crpgym_baselines.stochastic.workspace import Search, new_search

__all__ = ["Search", "bound_value", "clear", "lower_bound", "new_search", "nodes_searched", "q_bounds"]

_NODES_PER_CALL = 200_000  # between two chances for Ctrl-C


@inner
def begin(search: Search, bay: Bay, cutoff: float) -> None:
    """Make `bay` the root."""
    work = search.work[0]
    load(work, bay)
    work.blocking = expected_blockers(bay)
    # No target has more than tiers - 1 blockers, and from `stacks` containers on each moves at most once.
    work.ceiling = max(work.count - work.stacks, 0) * (work.tiers - 1) + work.stacks
    work.lower, work.upper = evaluate(search)
    work.depth, work.greedy, work.goal = -1, False, cutoff - work.blocking
    work.finished = work.lower == work.upper or work.lower >= work.goal - EPSILON


@kernel
def resume(search: Search, orders: Floats, nodes: int) -> tuple[float, float]:
    """Go on with the last query for at most `nodes` more nodes."""
    work = search.work[0]
    run(search, orders, work.nodes + min(nodes, 2**60))
    return root_bounds(work)


@inner
def bound_value(search: Search, bay: Bay, cutoff: float, nodes: int) -> tuple[float, float]:
    """Bounds on the value of `bay`, once they meet, the lower one is within 1e-9 of `cutoff`, or `nodes` are spent."""
    begin(search, bay, cutoff)
    return resume(search, bay.orders, nodes)


@inner
def lower_bound(search: Search, bay: Bay) -> float:
    """The table's lower bound on the value of `bay` or, if it is new, the bound over the whole horizon."""
    begin(search, bay, math.inf)
    bound: float = search.work[0].blocking + search.work[0].lower
    return bound


def nodes_searched(search: Search) -> int:
    """The nodes of all queries so far; in a kernel, `search.work[0].nodes`."""
    return int(search.work["nodes"][0])


@kernel
def _fill_q_bounds(search: Search, bays: Bays, start: int, nodes: int, lower: Floats, upper: Floats) -> int:
    pause = search.work[0].nodes + _NODES_PER_CALL
    while start < lower.size and search.work[0].nodes < pause:
        index, stack = divmod(start, lower.shape[1])
        bay = bay_at(bays, index)
        source = np.int64(bay.status[SOURCE])
        if accepts(bay, source, stack):  # type: ignore[arg-type]
            relocate(bay, source, stack)  # type: ignore[arg-type]
            low, high = bound_value(search, bay, math.inf, nodes)
            relocate(bay, stack, source)  # type: ignore[arg-type]
            lower[index, stack], upper[index, stack] = 1 + low, 1 + high
        start += 1
    return start


def q_bounds(search: Search, bays: Bays, nodes: int) -> tuple[Floats, Floats]:
    """Bounds [bays, stacks] on the Q-values of bays that wait for a decision, with at most `nodes` for each action.

    A Q-value includes the action's own relocation. Both bounds are infinite for an illegal action.
    """
    bays = Bays._make(np.array(array, order="C") for array in bays)
    lower, upper = np.full(bays.heights.shape, np.inf), np.full(bays.heights.shape, np.inf)
    done = 0
    while done < lower.size:
        done = _fill_q_bounds(search, bays, done, int(nodes), lower, upper)
    return lower, upper
