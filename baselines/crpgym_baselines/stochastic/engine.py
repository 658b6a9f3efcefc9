"""Best-first search with cutoffs, on the excess of a position's value over b.

A node is worked on until it is exact or its lower bound reaches its cutoff. The path lives in the workspace, so the
search can stop after any node and go on later.
"""

import math

from crpgym.kernels.arrays import Floats
from crpgym.kernels.bay import NO_LABEL, NO_STACK
from crpgym.kernels.jit import inline, inner
from crpgym_baselines.stochastic.horizon import horizon_bound
from crpgym_baselines.stochastic.listed import is_listed, listed_chance, listed_charge
from crpgym_baselines.stochastic.position import (
    EMPTY_FLOOR,
    TIE_BITS,
    TIE_MASK,
    charge_on,
    first_window,
    play,
    remember,
    restore,
    top_floor,
)
from crpgym_baselines.stochastic.table import find, store
from crpgym_baselines.stochastic.workspace import MAX_CHILDREN, MAX_DEPTH, Search, Work

EPSILON = 1e-11  # bounds this close are one value
_OVERSHOOT = 0.05  # how far past its best rival a child is searched, so that the two do not take turns too often
_ROOT_STEP = 0.25


@inner
def evaluate(search: Search) -> tuple[float, float]:
    """Bounds on the current position without search. The upper one is infinite until some policy is evaluated."""
    work = search.work[0]
    work.nodes += 1
    # With no more containers than stacks, each blocker finds an empty stack (Galle et al. 2018, Lemma 3).
    if work.movers == 0 or work.count <= work.stacks:
        return 0.0, 0.0
    index = find(search)
    if index:
        return search.entries[index].lower, search.entries[index].upper
    lower = horizon_bound(work)
    store(search, index, lower, math.inf, index)
    return lower, math.inf


@inline
def _preference(work: Work, stack: int, label: int) -> int:
    """Lower for the stack that the heuristic EM prefers."""
    floor = top_floor(work, stack)
    rank = floor if floor >> TIE_BITS > label else 2 * EMPTY_FLOOR - floor
    return (rank << TIE_BITS) - work.height[stack]  # type: ignore[no-any-return]


@inline
def _same_stacks(work: Work, one: int, other: int) -> bool:
    height = work.height[one]
    same: bool = height == work.height[other] and work.stack_key[one, height] == work.stack_key[other, height]
    return same and work.stack_check[one, height] == work.stack_check[other, height]


@inner
def _list_relocations(work: Work, orders: Floats, first: int) -> int:
    stop, label = first, work.label[work.source, work.height[work.source] - 1]
    for stack in range(work.stacks):
        wanted = stack != work.source and work.height[stack] < work.tiers
        for child in range(first, stop):
            wanted = wanted and not _same_stacks(work, stack, work.move[child])
        if wanted:
            child, preference = stop, _preference(work, stack, label)
            while child > first and _preference(work, work.move[child - 1], label) > preference:
                work.move[child], work.weight[child] = work.move[child - 1], work.weight[child - 1]
                child -= 1
            work.move[child], work.weight[child] = stack, charge_on(top_floor(work, stack), label)
            if top_floor(work, stack) >> TIE_BITS == label and is_listed(work, label):
                work.weight[child] = listed_charge(work, orders, stack)
            stop += 1
    return stop


@inner
def _list_revelations(work: Work, orders: Floats, first: int) -> int:
    stop, window = first, work.revealing if work.revealing else first_window(work)
    size = window - (NO_LABEL - work.count + work.revealed) + 1
    for stack in range(work.stacks):
        for tier in range(work.height[stack]):
            if work.label[stack, tier] == window:
                work.move[stop] = move = (stack << TIE_BITS) + tier
                work.weight[stop] = listed_chance(work, orders, move)[0] if is_listed(work, window) else 1.0 / size
                stop += work.weight[stop] > 0
    return stop


@inner
def _follow(work: Work, orders: Floats, move: int) -> None:
    if work.listed and work.source == NO_STACK:
        window = work.label[move >> TIE_BITS, move & TIE_MASK]
        if is_listed(work, window):
            _, work.row_first, work.row_stop = listed_chance(work, orders, move)
            work.narrowed = window
    play(work, move)


@inner
def _enter(work: Work, orders: Floats, cutoff: float, lower: float, upper: float) -> None:
    """Add the current position to the path."""
    depth = work.depth = work.depth + 1
    first = work.stop[depth - 1] if depth else 0
    remember(work, depth)
    work.first[depth] = work.ready[depth] = first
    chance = work.source == NO_STACK
    work.stop[depth] = _list_revelations(work, orders, first) if chance else _list_relocations(work, orders, first)
    work.cutoff[depth], work.node_lower[depth], work.node_upper[depth] = cutoff, lower, upper
    work.started[depth] = work.nodes


@inner
def _back_up(work: Work, depth: int) -> tuple[float, float]:
    """The bounds that a node's children give it."""
    chance = work.mark[depth, 1] == NO_STACK
    lower = upper = 0.0 if chance else math.inf
    for child in range(work.first[depth], work.stop[depth]):
        weight, known = work.weight[child], child < work.ready[depth]
        child_lower, child_upper = (work.child_lower[child], work.child_upper[child]) if known else (0.0, math.inf)
        if chance:
            lower += weight * child_lower
            upper += weight * child_upper
        else:
            lower, upper = min(lower, weight + child_lower), min(upper, weight + child_upper)
    return lower, upper


@inline
def _choose_relocation(work: Work, depth: int, lower: float) -> tuple[int, float]:
    """The first child of least bound, and its cutoff."""
    best, rival = -1, math.inf
    for child in range(work.first[depth], work.stop[depth]):
        bound = work.weight[child] + work.child_lower[child]
        if best < 0 and bound <= lower + EPSILON / 2:
            best = child
        else:
            rival = min(rival, bound)
    return best, min(work.cutoff[depth], rival + _OVERSHOOT, work.node_upper[depth]) - work.weight[best]


@inline
def _choose_revelation(work: Work, depth: int, lower: float) -> tuple[int, float]:
    """The first open child, and the bound at which it alone lifts its parent to the cutoff."""
    child = work.first[depth]
    while work.child_upper[child] < math.inf if work.greedy else work.child_lower[child] == work.child_upper[child]:
        child += 1
    return child, work.child_lower[child] + (work.cutoff[depth] - lower) / work.weight[child]


@inner
def run(search: Search, orders: Floats, stop_at: int) -> None:
    """Search until the root is exact or reaches `goal` (then `finished` is set), or until `nodes` is `stop_at`.

    With `greedy`, only one relocation is followed from each node, which gives the root a finite upper bound.
    """
    work = search.work[0]
    while not work.finished and work.nodes < stop_at:
        depth = work.depth
        if depth < 0:
            _enter(work, orders, min(work.goal, work.lower + _ROOT_STEP), work.lower, work.upper)
            continue
        child = work.ready[depth]
        if child < work.stop[depth]:
            _follow(work, orders, work.move[child])
            work.child_lower[child], work.child_upper[child] = evaluate(search)
            restore(work, depth)
            work.ready[depth] += 1
            continue
        children_lower, children_upper = _back_up(work, depth)
        lower, upper = max(work.node_lower[depth], children_lower), min(work.node_upper[depth], children_upper)
        if upper - lower <= EPSILON:
            lower = upper
        work.node_lower[depth], work.node_upper[depth] = lower, upper
        if upper < math.inf if work.greedy else lower == upper or lower >= work.cutoff[depth] - EPSILON:
            store(search, find(search), lower, upper, work.nodes - work.started[depth])
            work.depth -= 1
            if depth:
                restore(work, depth - 1)
                child = work.current[depth - 1]
                work.child_lower[child], work.child_upper[child] = lower, upper
            else:
                work.lower, work.upper = lower, upper
                work.finished = work.greedy or lower == upper or lower >= work.goal - EPSILON
        elif depth + 1 == MAX_DEPTH or work.stop[depth] + work.count + work.stacks > MAX_CHILDREN:
            work.finished = True
        else:
            if work.source == NO_STACK:
                child, cutoff = _choose_revelation(work, depth, children_lower)
            else:
                child, cutoff = _choose_relocation(work, depth, children_lower)
            work.current[depth] = child
            _follow(work, orders, work.move[child])
            # The margin makes every visit raise the child's bound, whatever the rounding.
            lower = work.child_lower[child]
            _enter(work, orders, max(cutoff, lower + 2 * EPSILON), lower, work.child_upper[child])


@inner
def root_bounds(work: Work) -> tuple[float, float]:
    """Bounds on the root's value, with all that the unfinished path has found."""
    lower, upper = work.lower, work.upper
    for depth in range(work.depth, -1, -1):
        child = work.current[depth]
        if depth < work.depth:
            work.child_lower[child] = lower
        lower = max(work.node_lower[depth], _back_up(work, depth)[0])
        upper = min(work.node_upper[depth], _back_up(work, depth)[1])
    upper = min(upper, work.ceiling)
    return work.blocking + min(lower, upper), work.blocking + upper
