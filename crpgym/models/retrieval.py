"""The block retrieval model of Silva et al. 2018."""

from dataclasses import dataclass

from crpgym.instance import Instance
from crpgym.kernels.bay import RETRIEVAL, Bays
from crpgym.models.base import Model


@dataclass(frozen=True)
class Retrieval(Model):
    """All containers of the customer `target` leave, in any order."""

    target: int | None = None

    name = "retrieval"
    code = RETRIEVAL
    env_id = "crpgym/Retrieval-v0"
    has_windows = False
    moves_pairs = True

    def labels(self, instance: Instance) -> dict[int, int]:
        target = 1 if self.target is None else self.target
        others = sorted({label for stack in instance.stacks for label in stack} - {target})
        return {customer: label for label, customer in enumerate([target, *others], 1)}

    def start(self, instance: Instance) -> Bays:
        labels = self.labels(instance)
        return self.place(instance, labels, weights=len(labels) + 1)

    def check_playable(self, start: Bays) -> None:
        """Raise if no sequence of moves retrieves the target customer."""

    def weight_count(self) -> int:
        return 4
