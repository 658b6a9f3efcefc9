"""Everything that is not learned: bounds, heuristics, and exact and sampling solvers."""

from crpgym_baselines.solving import solve

__all__ = ["solve"]
