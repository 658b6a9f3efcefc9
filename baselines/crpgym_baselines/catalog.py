"""Every method and policy by model and name, as "module:object", so that listing them imports no solver.

A method is `function(problem, limits, **options) -> Solution`; a model's first method is its default.
A policy is `factory(model, **options) -> Policy`.
An experiment is `function(data: Path | None, quick: bool) -> list[Table]`; `data` is the folder of public sets.
"""

from crpgym.models import MODELS
from crpgym_baselines import deterministic, mip, preprocessing, retrieval, stochastic, two_stage

_FAMILIES = (stochastic, deterministic, two_stage, preprocessing, retrieval, mip)
_HEURISTICS = {
    "random": "crpgym_baselines.heuristics:Random",
    "leveling": "crpgym_baselines.heuristics:Leveling",
    "eri": "crpgym_baselines.heuristics:ExpectedReshufflingIndex",
    "em": "crpgym_baselines.heuristics:ExpectedMinmax",
    "eg": "crpgym_baselines.heuristics:ExpectedGroupAssignment",
}

SOLVE = "crpgym_baselines.solving:solve"
METHODS: dict[str, dict[str, str]] = {model: {} for model in MODELS}
POLICIES = {model: dict(_HEURISTICS) for model in MODELS} | {"retrieval": {"random": _HEURISTICS["random"]}}
EXPERIMENTS: dict[str, str] = {}
for _family in _FAMILIES:
    EXPERIMENTS |= _family.EXPERIMENTS
    for _model in MODELS:
        METHODS[_model] |= _family.METHODS.get(_model, {})
        POLICIES[_model] |= _family.POLICIES.get(_model, {})
