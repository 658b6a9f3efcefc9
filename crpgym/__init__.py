"""Gymnasium environments for the stochastic container relocation problem."""

from crpgym.errors import CrpgymError
from crpgym.instance import Instance
from crpgym.version import __version__

__all__ = ["CrpgymError", "Instance", "__version__"]
