"""Solvers and policies for an order that is revealed all at once; see crpgym_baselines.catalog."""

_HERE = "crpgym_baselines.two_stage"

METHODS = {"two-stage": {name: f"{_HERE}.methods:{name}" for name in ("auto", "exact", "asa")}}
POLICIES = {
    "two-stage": {
        "optimal": f"{_HERE}.policies:Optimal",
        "asa": f"{_HERE}.policies:Asa",
        "myopic": f"{_HERE}.policies:Myopic",
        "nearest": "crpgym_baselines.deterministic.policies:Nearest",
    }
}
EXPERIMENTS = {"borjian-information": f"{_HERE}.experiments:information"}
