"""Solvers and policies of the pre-processing model; see crpgym_baselines.catalog."""

_PACKAGE = "crpgym_baselines.preprocessing"

METHODS = {"preprocessing": {"search": f"{_PACKAGE}.solver:solve"}}
POLICIES = {
    "preprocessing": {
        "do-nothing": f"{_PACKAGE}.heuristics:DoNothing",
        "premarshal": f"{_PACKAGE}.heuristics:Premarshal",
        "dpp": f"{_PACKAGE}.heuristics:DeterministicPreprocessing",
        "rpp": f"{_PACKAGE}.heuristics:RandomizedPreprocessing",
        "optimal": f"{_PACKAGE}.solver:Optimal",
    }
}
EXPERIMENTS = {f"zweers-{table}": f"{_PACKAGE}.experiments:table_{table}" for table in range(2, 6)}
