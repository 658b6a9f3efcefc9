"""Solvers and policies of the online and batch models; see crpgym_baselines.catalog."""

_PACKAGE = "crpgym_baselines.stochastic"
_MODELS = ("online", "batch")

METHODS = {model: {"search": f"{_PACKAGE}.solver:solve"} for model in _MODELS}
POLICIES = {
    model: {"optimal": f"{_PACKAGE}.solver:Optimal", "lookahead": f"{_PACKAGE}.solver:Lookahead"} for model in _MODELS
}
EXPERIMENTS: dict[str, str] = {}
