"""The method "search" and the policy "optimal"."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from crpgym.instance import Instance
from crpgym.kernels.arrays import Floats, Int64s
from crpgym.kernels.bay import SOURCE, STAGE, Bays, bay_at
from crpgym.kernels.jit import kernel
from crpgym.models import Problem, make_problem
from crpgym.observations import action_masks
from crpgym.solution import Solution
from crpgym.states import take
from crpgym_baselines.limits import Deadline, Limits
from crpgym_baselines.oracle import Oracle
from crpgym_baselines.preprocessing.branching import DIVE, begin, run
from crpgym_baselines.preprocessing.frontier import least_open_bound, reorder
from crpgym_baselines.preprocessing.heuristics import as_online
from crpgym_baselines.preprocessing.planning import CHOICES, RUNS, after_moves, best_of_passes
from crpgym_baselines.preprocessing.workspace import EPSILON, Search, new_search
from crpgym_baselines.stochastic import solver as online

# Shares of the time limit: the proof, then a dive for a good plan, then the heuristics' plans.
_PROOF_SHARE, _DIVE_SHARE = 0.75, 0.88
_FEWEST_STEPS = 1000
_SECONDS_WHEN_FULL = 1.0  # for the heuristics, if memory runs out and there is no time limit
_SAMPLED_SLOTS = 400  # in larger bays, comparing plans by sampling would overrun the time limit


class Outcome(NamedTuple):
    lower: float
    upper: float
    moves: Int64s  # [n, 2], a plan that costs at most `upper`


@kernel
def _advance(search: Search, bays: Bays, scratch: Bays, fresh: bool, bias: float, steps: int) -> float:
    """Search on, or with no `steps`, return the lower bound."""
    root, spare = bay_at(bays, 0), bay_at(scratch, 0)
    if fresh:
        begin(search.tree, root, spare)
    if bias != search.tree.work[0].bias:
        reorder(search.tree, bias)
    run(search, root, spare, steps)
    return 0.0 if steps else least_open_bound(search.tree)


def _share(deadline: Deadline, share: float) -> Deadline:
    """A deadline after that share of the time that is left."""
    return Deadline(deadline.clock, deadline.clock(), share * deadline.remaining())


def _branch_and_bound(search: Search, bay: Bays, deadline: Deadline) -> Outcome:
    work, scratch = search.tree.work[0], take(bay, [0])
    _advance(search, bay, scratch, True, 0.0, _FEWEST_STEPS)
    for bias, share in ((0.0, _PROOF_SHARE), (DIVE, _DIVE_SHARE)):
        for steps in online.slices(deadline, share * deadline.seconds):
            if work["finished"] or work["full"]:
                break
            _advance(search, bay, scratch, False, bias, _FEWEST_STEPS + steps)
    moves, node = [], search.tree.nodes[work["best"]]
    while node["moves"]:
        moves.append((node["source"], node["destination"]))
        node = search.tree.nodes[node["parent"]]
    lower = _advance(search, bay, scratch, False, float(work["bias"]), 0)
    return Outcome(lower, float(work["upper"]), np.array(moves[::-1], np.int64).reshape(-1, 2))


def bound_plans(search: Search, bay: Bays, deadline: Deadline) -> Outcome:
    """Bounds on the value of one unpadded bay that has not stopped, and the best plan found."""
    best = _branch_and_bound(search, bay, deadline)
    if deadline.seconds == math.inf:
        deadline = Deadline(deadline.clock, deadline.clock(), _SECONDS_WHEN_FULL)
    runs = RUNS if bay.labels.size <= _SAMPLED_SLOTS else 1
    for everything, share in ((True, 0.4), (False, 1.0)):
        if best.lower < best.upper - EPSILON and not deadline.expired():
            part = _share(deadline, share)
            moves, after = best_of_passes(bay, CHOICES, runs, 0, everything, _share(part, 0.5).expired)
            spent = len(moves) * float(bay.weights[0, 0])
            upper = spent + online.bound_bay(search.online, after, part, best.upper - spent)[1]
            best = Outcome(best.lower, upper, moves) if upper < best.upper - EPSILON else best
    return best._replace(lower=best.upper) if best.lower >= best.upper - EPSILON else best


@cache
def _compile() -> None:
    bay, search = make_problem(Instance([[1, 2], [1], []], 2), "preprocessing").start, new_search(1)
    _branch_and_bound(search, bay, Limits().start())
    online.bound_bay(search.online, bay, Limits().start())
    for everything in (False, True):
        best_of_passes(bay, CHOICES, 2, 0, everything)


def solve(problem: Problem, limits: Limits) -> Solution:
    """The optimum, or bounds on it at a limit. `details["moves"]` holds the early moves, as (source, destination)."""
    _compile()
    search = new_search(limits.megabytes)
    deadline = limits.start()
    lower, upper, moves = bound_plans(search, problem.start, deadline)
    status = "optimal" if lower == upper else "bounded"
    name, details = problem.instance.name, {"moves": moves.tolist(), "nodes": int(search.tree.work["nodes"][0])}
    return Solution(name, "preprocessing", "search", status, upper, lower, upper, deadline.elapsed(), details)  # type: ignore[arg-type]


class Optimal(Oracle):
    """The optimal policy of the pre-processing model, within the early moves that a bay has left."""

    def __init__(
        self,
        model: str = "preprocessing",
        time_limit: float | None = None,
        memory_limit: float = 2048,
        cpu_time: bool = False,
    ) -> None:
        super().__init__(model, time_limit, memory_limit, cpu_time)
        self._search = new_search(0.75 * memory_limit)
        self._relocation = online.Optimal("online", time_limit, max(1, 0.25 * memory_limit), cpu_time)

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return type(self), (self.model.name, self.limits.seconds, self.limits.megabytes, self.limits.cpu_time)

    def bound_actions(self, bay: Bays) -> tuple[Floats, Floats]:
        stacks = bay.labels.shape[1]
        bounds = np.full((2, stacks * stacks + 1), np.inf)
        if bay.status[0, STAGE]:
            first = bay.status[0, SOURCE] * stacks
            bounds[:, first : first + stacks] = self._relocation.bound_actions(as_online(bay))
            return bounds[0], bounds[1]
        _compile()
        actions, deadline = np.flatnonzero(action_masks(bay)[0, :-1]), self.limits.start()
        bounds[:, -1] = online.bound_bay(self._search.online, bay, _share(deadline, 1 / (len(actions) + 1)))
        for done, action in enumerate(actions):
            after = after_moves(bay, np.zeros(1, np.int64), *np.divmod([action], stacks))
            bounds[:, action] = bound_plans(self._search, after, _share(deadline, 1 / (len(actions) - done)))[:2]
            bounds[:, action] += bay.weights[0, 0]
        return bounds[0], bounds[1]

    def best_action(self, bay: Bays) -> int:
        stacks = int(bay.labels.shape[1])
        if bay.status[0, STAGE]:
            return int(bay.status[0, SOURCE]) * stacks + self._relocation.best_action(as_online(bay))
        _compile()
        lower, upper, moves = bound_plans(self._search, bay, self.limits.start())
        if lower < upper:
            raise self.unproved()
        return int(moves[0, 0] * stacks + moves[0, 1]) if len(moves) else stacks * stacks
