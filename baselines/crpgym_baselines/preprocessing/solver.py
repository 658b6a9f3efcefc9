"""The method "search" and the policy "optimal"."""

import numpy as np

from crpgym.kernels.arrays import Floats
from crpgym.kernels.bay import SOURCE, STAGE, Bays
from crpgym.models import Problem
from crpgym.observations import action_masks
from crpgym.solution import Solution
from crpgym_baselines.limits import Limits
from crpgym_baselines.oracle import Oracle
from crpgym_baselines.preprocessing.anytime import bound_plans, share_of, warm_up
from crpgym_baselines.preprocessing.heuristics import as_online
from crpgym_baselines.preprocessing.planning import after_moves
from crpgym_baselines.preprocessing.workspace import new_search
from crpgym_baselines.stochastic import solver as online


def solve(problem: Problem, limits: Limits) -> Solution:
    """The optimum, or bounds on it at a limit. `details["moves"]` holds the early moves, as (source, destination)."""
    warm_up()
    search = new_search(limits.megabytes)
    deadline = limits.start()
    lower, upper, moves = bound_plans(search, problem.start, deadline)
    status = "optimal" if lower == upper else "bounded"
    name, details = problem.instance.name, {"moves": moves.tolist()}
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
        warm_up()
        actions, deadline = np.flatnonzero(action_masks(bay)[0, :-1]), self.limits.start()
        bounds[:, -1] = online.bound_bay(self._search.online, bay, share_of(deadline, 1 / (len(actions) + 1)))
        for done, action in enumerate(actions):
            after = after_moves(bay, np.zeros(1, np.int64), *np.divmod([action], stacks))
            bounds[:, action] = bound_plans(self._search, after, share_of(deadline, 1 / (len(actions) - done)))[:2]
            bounds[:, action] += bay.weights[0, 0]
        return bounds[0], bounds[1]

    def best_action(self, bay: Bays) -> int:
        stacks = int(bay.labels.shape[1])
        if bay.status[0, STAGE]:
            return int(bay.status[0, SOURCE]) * stacks + self._relocation.best_action(as_online(bay))
        warm_up()
        lower, upper, moves = bound_plans(self._search, bay, self.limits.start())
        if lower < upper:
            raise self.unproved()
        return int(moves[0, 0] * stacks + moves[0, 1]) if len(moves) else stacks * stacks
