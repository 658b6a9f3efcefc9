"""Score a heuristic of your own against the optimum, exactly.

From this folder the command line can do it too: crpgym evaluate quick --policy my_heuristic:latest_minimum --explain
"""

import numpy as np
from numpy.typing import NDArray

import crpgym


def latest_minimum(observations: NDArray[np.float32], masks: NDArray[np.bool_]) -> NDArray[np.intp]:
    """Move to the stack whose earliest container leaves latest."""
    bays, stacks = masks.shape
    ranks = observations.reshape(bays, stacks, -1)[:, :, :-2]
    earliest = np.where(ranks > 0, ranks, np.inf).min(axis=2)
    return np.asarray(np.where(masks, earliest, -1).argmax(axis=1))


if __name__ == "__main__":
    for policy in (latest_minimum, "em"):
        print(crpgym.evaluate(policy, crpgym.suite("quick")).summary())
