"""The named policies of this package. Importing this module must not import torch."""

from pathlib import Path

WEIGHTS = Path(__file__).with_name("weights")
POLICIES: dict[str, dict[str, str]] = {}
LOAD = "crpgym_agents.loading:load"
