"""The six models, and the binding of one to an instance."""

from dataclasses import fields
from typing import Any

from crpgym.errors import CrpgymError, check_choice
from crpgym.instance import Instance
from crpgym.models.base import Model, Problem
from crpgym.models.preprocessing import Preprocessing
from crpgym.models.retrieval import Retrieval
from crpgym.models.two_stage import TwoStage
from crpgym.models.windows import Batch, Deterministic, Online

__all__ = ["MODELS", "Model", "Problem", "make_model", "make_problem", "parameter_names"]

MODELS: dict[str, type[Model]] = {
    model.name: model for model in (Online, Batch, Deterministic, TwoStage, Preprocessing, Retrieval)
}


def parameter_names(model: str) -> list[str]:
    return [field.name for field in fields(MODELS[check_choice("model", model, MODELS)])]


def make_model(name: str, **parameters: Any) -> Model:
    """The model `name`. A parameter that is None keeps its default."""
    names = parameter_names(name)
    given = {key: value for key, value in parameters.items() if value is not None}
    for key in given.keys() - set(names):
        takes = f"its parameters are {', '.join(names)}" if names else "it has none"
        raise CrpgymError(f"the {name} model has no parameter {key!r}: {takes}")
    return MODELS[name](**given)


def make_problem(instance: Instance, model: str, **parameters: Any) -> Problem:
    """Bind `model` to `instance`. A parameter comes from the call, else from the instance, else from its default."""
    if not isinstance(instance, Instance):
        raise CrpgymError(f"expected an Instance, not {type(instance).__name__}: read files with crpgym.read")
    given = make_model(model, **parameters).parameters()
    stored = {key: value for key, value in instance.parameters.items() if key in parameter_names(model)}
    try:
        resolved = make_model(model, **(stored | given)).resolve(instance)
        return Problem(instance, resolved, resolved.start(instance))
    except CrpgymError as error:
        raise CrpgymError(f"{instance.name}: {error}") from None
