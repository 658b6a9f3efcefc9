"""Block retrieval (Silva et al. 2018); see crpgym_baselines.catalog."""

_HERE = "crpgym_baselines.retrieval"

METHODS = {
    "retrieval": {
        "branch-and-bound": f"{_HERE}.methods:branch_and_bound",
        "beam": f"{_HERE}.methods:beam",
        "linear": f"{_HERE}.methods:linear",
        "single-branch-and-bound": f"{_HERE}.methods:single_branch_and_bound",
        "dynamic-program": f"{_HERE}.methods:dynamic_program",
    }
}
POLICIES = {
    "retrieval": {
        "linear": f"{_HERE}.heuristics:Linear",
        "least-blocking": f"{_HERE}.heuristics:LeastBlocking",
        "beam": f"{_HERE}.policies:Beam",
        "optimal": f"{_HERE}.policies:RetrievalOracle",
    }
}
EXPERIMENTS = {"silva": f"{_HERE}.experiments:silva"}
