"""Solvers and policies for a bay whose whole order is known; see crpgym_baselines.catalog."""

_HERE = "crpgym_baselines.deterministic"

METHODS = {"deterministic": {"search": f"{_HERE}.methods:search", "astar": f"{_HERE}.methods:astar"}}
POLICIES = {
    "deterministic": {
        "optimal": f"{_HERE}.policies:Optimal",
        "minmax": f"{_HERE}.policies:Minmax",
        "th-2": f"{_HERE}.policies:TreeHeuristic",
        "th-3": f"{_HERE}.policies:tree_heuristic_3",
        "nearest": f"{_HERE}.policies:Nearest",
    }
}
EXPERIMENTS = {
    "borjian-heuristics": f"{_HERE}.experiments:heuristics",
    "borjian-ratio": f"{_HERE}.experiments:ratio",
}
