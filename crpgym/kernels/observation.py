"""The raw observation: one row per stack, holding all that has been revealed."""

from crpgym.kernels.arrays import Float32s
from crpgym.kernels.bay import COUNTDOWN, MODEL, PREPROCESSING, RETRIEVAL, RETRIEVED, SOURCE, STAGE, TWO_STAGE, Bay
from crpgym.kernels.jit import inline, inner

# A row holds one rank per tier, then these columns. The last three are the same in every row.
LIMIT, IS_SOURCE, MOVES_LEFT, WEIGHT, STOPPED = range(5)
# Block retrieval has, in place of STOPPED, the probability of each slot's customer.
FIRST_PROBABILITY = STOPPED


def raw_width(model: int, tiers: int) -> int:
    extra = {TWO_STAGE: MOVES_LEFT + 1, PREPROCESSING: STOPPED + 1, RETRIEVAL: FIRST_PROBABILITY + tiers}
    return tiers + extra.get(model, IS_SOURCE + 1)


@inner
def _write_model_columns(bay: Bay, rows: Float32s) -> None:
    stacks, tiers = bay.labels.shape
    model = bay.status[MODEL]
    for stack in range(stacks):
        rows[stack, tiers + MOVES_LEFT] = bay.status[COUNTDOWN]
        if model != TWO_STAGE:
            rows[stack, tiers + WEIGHT] = bay.weights[0]
        if model == PREPROCESSING:
            rows[stack, tiers + STOPPED] = bay.status[STAGE]
        elif model == RETRIEVAL:
            for tier in range(tiers):
                label = bay.labels[stack, tier]
                rows[stack, tiers + FIRST_PROBABILITY + tier] = bay.weights[label] if label else 0.0


@inline
def write_raw(bay: Bay, rows: Float32s) -> None:
    """A container's rank is 1 + the number of containers sure to leave before it; an empty slot is 0."""
    stacks, tiers = bay.labels.shape
    retrieved = 0 if bay.status[MODEL] == RETRIEVAL else bay.status[RETRIEVED]
    for stack in range(stacks):
        for tier in range(tiers):
            rows[stack, tier] = max(bay.labels[stack, tier] - retrieved, 0)
        rows[stack, tiers + LIMIT] = bay.limits[stack]
        rows[stack, tiers + IS_SOURCE] = stack == bay.status[SOURCE]
    if bay.status[MODEL] >= TWO_STAGE:
        _write_model_columns(bay, rows)
