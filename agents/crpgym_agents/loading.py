"""The doors through which the core package gets a learned policy. They name the extra if torch is missing."""

import os

from crpgym.errors import import_extra
from crpgym.policy import Policy


def load(path: str | os.PathLike[str], model: str = "online", allow_pickle: bool = False) -> Policy:
    """The policy in a checkpoint. A Stable-Baselines3 zip runs code when it loads, so it needs `allow_pickle`."""
    policy: Policy = import_extra("crpgym_agents.checkpoint", "agents").load(path, model, allow_pickle)
    return policy
