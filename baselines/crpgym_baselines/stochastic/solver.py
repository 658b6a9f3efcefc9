"""The method "search" and the policy "optimal"."""

import math
import time

import numpy as np

from crpgym.kernels.arrays import Floats
from crpgym.kernels.bay import SOURCE, Bays, bay_at
from crpgym.kernels.jit import kernel
from crpgym.models import Problem
from crpgym.solution import Solution
from crpgym.states import take
from crpgym_baselines.limits import Deadline, Limits
from crpgym_baselines.oracle import TOLERANCE, Oracle
from crpgym_baselines.stochastic.search import Search, begin, new_search, nodes_searched, resume

_SLICE_SECONDS = 0.004
_PROOF_SHARE = 0.85  # of the time limit; the rest is for an upper bound


@kernel
def _start(search: Search, bays: Bays, cutoff: float, greedy: bool) -> None:
    begin(search, bay_at(bays, 0), cutoff)
    search.work[0].greedy = greedy


def _work_until(search: Search, bay: Bays, deadline: Deadline, seconds: float) -> tuple[float, float]:
    nodes, bounds = 1, resume(search, bay.orders, 0)
    while not search.work["finished"][0] and (left := seconds - deadline.elapsed()) > 0:
        started = time.perf_counter()
        bounds = resume(search, bay.orders, nodes)
        rate = nodes / max(time.perf_counter() - started, 1e-7)
        nodes = max(1, int(min(16 * nodes, rate * min(_SLICE_SECONDS, left))))
    return bounds


def bound_bay(search: Search, bay: Bays, deadline: Deadline, cutoff: float = math.inf) -> tuple[float, float]:
    """Bounds on the value of one bay, once they meet, the lower one reaches `cutoff`, or time is up."""
    lower, upper = 0.0, math.inf
    for greedy, share in ((False, _PROOF_SHARE), (True, 1.0), (False, 1.0)):
        _start(search, bay, cutoff, greedy)
        low, high = _work_until(search, bay, deadline, share * deadline.seconds)
        lower, upper = max(lower, low), min(upper, high)
        if low == high:
            return low, high
        if lower >= cutoff - 1e-9:
            break
    return min(lower, upper), upper


def _compile(search: Search, bay: Bays) -> None:
    _start(search, bay, 0.0, False)
    resume(search, bay.orders, 0)


def solve(problem: Problem, limits: Limits) -> Solution:
    """The optimum, or bounds on it at the time limit."""
    search = new_search(limits.megabytes)
    _compile(search, problem.start)
    deadline = limits.start()
    lower, upper = bound_bay(search, problem.start, deadline)
    status = "optimal" if lower == upper else "bounded"
    name, model, details = problem.instance.name, problem.model.name, {"nodes": nodes_searched(search)}
    return Solution(name, model, "search", status, upper, lower, upper, deadline.elapsed(), details)  # type: ignore[arg-type]


def _after(bay: Bays, stack: int) -> Bays:
    """A copy of `bay` with the blocker moved to `stack`."""
    moved, source = take(bay, [0]), bay.status[0, SOURCE]
    old, new = (0, source, bay.heights[0, source] - 1), (0, stack, bay.heights[0, stack])
    for array in (moved.labels, moved.containers):
        array[new], array[old] = array[old], 0
    moved.heights[0, [source, stack]] += np.array([-1, 1], np.int16)
    return moved


def _legal(bay: Bays) -> list[int]:
    return [int(stack) for stack in np.flatnonzero(bay.heights[0] < bay.limits[0]) if stack != bay.status[0, SOURCE]]


class Optimal(Oracle):
    """The optimal policy of the online or the batch model. All its queries share one table."""

    def __init__(
        self, model: str = "online", time_limit: float | None = None, memory_limit: float = 2048, cpu_time: bool = False
    ) -> None:
        super().__init__(model, time_limit, memory_limit, cpu_time)
        self._search = new_search(memory_limit)

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return type(self), (self.model.name, self.limits.seconds, self.limits.megabytes, self.limits.cpu_time)

    def bound_actions(self, bay: Bays) -> tuple[Floats, Floats]:
        _compile(self._search, bay)
        bounds, deadline, legal = np.full((2, bay.heights.shape[1]), np.inf), self.limits.start(), _legal(bay)
        for done, stack in enumerate(legal):
            share = Deadline(deadline.clock, deadline.clock(), deadline.remaining() / (len(legal) - done))
            bounds[:, stack] = bound_bay(self._search, _after(bay, stack), share)
        return 1 + bounds[0], 1 + bounds[1]

    def best_action(self, bay: Bays) -> int:
        _compile(self._search, bay)
        deadline = self.limits.start()
        value, upper = bound_bay(self._search, bay, deadline)
        if value == upper:
            # The table usually holds the move that proved the value, so look before searching.
            for time_left in (Deadline(deadline.clock, 0.0, 0.0), deadline):
                for stack in _legal(bay):
                    after = bound_bay(self._search, _after(bay, stack), time_left, value - 1 + TOLERANCE)[1]
                    if 1 + after <= value + TOLERANCE:
                        return stack
        raise self.unproved()
