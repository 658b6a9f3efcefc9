"""The feature observation: a row of values in [-1, 1] per stack, as wide for every size of bay."""

from crpgym.kernels.arrays import Float32s
from crpgym.kernels.bay import COUNT, NO_STACK, RETRIEVED, SOURCE, Bay, blocking_on, minimum_below
from crpgym.kernels.jit import inner

FEATURES_VERSION = 1


def feature_width(model: int) -> int:
    return 4


@inner
def write_features(bay: Bay, rows: Float32s) -> None:
    source = bay.status[SOURCE]
    for stack in range(len(bay.heights)):
        height = bay.heights[stack]
        rank = minimum_below(bay, stack, height)[0] - bay.status[RETRIEVED]
        rows[stack, 0] = height / max(bay.limits[stack], 1)
        rows[stack, 1] = stack == source
        rows[stack, 2] = max(0.0, min(1.0, rank / (bay.status[COUNT] + 1)))
        rows[stack, 3] = 0 if source == NO_STACK else blocking_on(bay, source, bay.heights[source] - 1, stack, height)
