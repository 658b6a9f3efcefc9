"""Solvers and policies of the online and batch models; see crpgym_baselines.catalog."""

_PACKAGE = "crpgym_baselines.stochastic"
_METHODS = {"search": f"{_PACKAGE}.solver:solve", "pbfs": f"{_PACKAGE}.pbfs:pbfs", "pbfsa": f"{_PACKAGE}.pbfs:pbfsa"}
_POLICIES = {"optimal": f"{_PACKAGE}.solver:Optimal", "lookahead": f"{_PACKAGE}.solver:Lookahead"}

METHODS = {"online": _METHODS, "batch": _METHODS}
POLICIES = {"online": _POLICIES, "batch": _POLICIES}
EXPERIMENTS = {
    "galle-1": f"{_PACKAGE}.experiments:small_batches",
    "galle-2": f"{_PACKAGE}.experiments:larger_batches",
    "galle-3": f"{_PACKAGE}.experiments:online",
    "galle-4": f"{_PACKAGE}.experiments:single_window",
    "galle-batch-vs-online": f"{_PACKAGE}.experiments:batch_against_online",
}
