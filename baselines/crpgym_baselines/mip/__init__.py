"""Solvers and policies; see crpgym_baselines.catalog."""

METHODS: dict[str, dict[str, str]] = {}
POLICIES: dict[str, dict[str, str]] = {}
EXPERIMENTS: dict[str, str] = {}
