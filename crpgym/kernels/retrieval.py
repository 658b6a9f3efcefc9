"""The rules of block retrieval (Silva et al. 2018). Labels are customers, and the target customer is label 1."""

from crpgym.kernels.arrays import Bools, Floats, Int16s, UInt64s
from crpgym.kernels.bay import DECISION, DONE, Bay, accepts, minimum_below, relocate, retrieve, top_label
from crpgym.kernels.jit import inner
from crpgym.kernels.rng import between

TARGET = 1


@inner
def holds_target(bay: Bay, stack: int) -> bool:
    return minimum_below(bay, stack, bay.heights[stack])[0] == TARGET


@inner
def is_done(bay: Bay) -> bool:
    for stack in range(len(bay.heights)):
        if holds_target(bay, stack):
            return False
    return True


@inner
def advance(bay: Bay) -> int:
    for stack in range(len(bay.heights)):
        while bay.heights[stack] > 0 and top_label(bay, stack) == TARGET:
            retrieve(bay, stack)
    return DONE if is_done(bay) else DECISION


@inner
def write_mask(bay: Bay, mask: Bools) -> None:
    stacks = len(bay.heights)
    for source in range(stacks):
        may_lift = holds_target(bay, source)
        for destination in range(stacks):
            mask[source * stacks + destination] = may_lift and accepts(bay, source, destination)


@inner
def play(bay: Bay, action: int) -> tuple[float, float]:
    source, destination = divmod(action, len(bay.heights))
    relocate(bay, source, destination)
    return 1.0, 1.0 if holds_target(bay, destination) else 0.0


@inner
def blockers(bay: Bay) -> float:
    """The containers of other customers that lie above a target."""
    total = 0.0
    for stack in range(len(bay.heights)):
        for tier in range(1, bay.heights[stack]):
            total += bay.labels[stack, tier] != TARGET and minimum_below(bay, stack, tier)[0] == TARGET
    return total


@inner
def final_cost(bay: Bay) -> float:
    return 0.0


@inner
def generate(bay: Bay, rng: UInt64s, level: bool, settings: Floats, scratch: Int16s) -> None:
    """Give customers to the containers of a bay whose heights, limits and COUNT are drawn."""
    for stack in range(len(bay.heights)):
        for tier in range(bay.heights[stack]):
            bay.labels[stack, tier] = between(rng, 1, len(bay.weights) - 1)
