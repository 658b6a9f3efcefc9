import json
import pickle

import numpy as np
import pytest

import crpgym
from cases import SEQUENCE_MODELS, tiny_case
from crpgym.observations import action_masks
from crpgym_agents import SearchingPolicy
from crpgym_agents.catalog import POLICIES, WEIGHTS
from crpgym_agents.regret import RegretSettings
from visits import random_states

RIVALS = {"online": "eg", "batch": "eg", "two-stage": "myopic", "preprocessing": "rpp"}


def test_four_models_have_a_pretrained_policy():
    assert POLICIES.keys() == RIVALS.keys()


@pytest.mark.parametrize("model", POLICIES)
def test_shipped_weights_are_small_and_say_how_they_were_made(model):
    record = json.loads((WEIGHTS / f"{model}.json").read_text())
    assert (WEIGHTS / f"{model}.safetensors").stat().st_size <= 2_000_000
    assert record["settings"].pop("recipe") == "regret"
    assert record["command"] == RegretSettings(**record["settings"]).command()
    assert record["steps"] >= record["settings"]["steps"]
    assert 0 < record["cpu_seconds"] < 45 * 60


@pytest.mark.parametrize("model", POLICIES)
def test_a_pretrained_policy_has_at_most_half_the_gap_of_the_best_heuristic(model):
    ours, theirs = (
        crpgym.evaluate(name, crpgym.suite("quick", model), max_states=3000, samples=100).relative_gap
        for name in ("pretrained", RIVALS[model])
    )
    assert ours <= theirs / 2


@pytest.mark.parametrize("model", POLICIES)
def test_no_pretrained_policy_beats_the_naive_optimum(model):
    policy = pickle.loads(pickle.dumps(crpgym.make_policy("pretrained-search", model)))
    for seed in range(6):
        bay, parameters, game = tiny_case(model, seed)
        bare, searched = (
            crpgym.evaluate(one, bay, oracle=False, **parameters).value for one in (policy.policy, policy)
        )
        assert game.optimum() - 1e-9 <= searched <= bare + 1e-9


@pytest.mark.parametrize("model", ["online", "batch", "deterministic"])
def test_search_makes_any_policy_optimal_on_tiny_bays(model):
    policy = SearchingPolicy(crpgym.make_policy("random", model))
    for seed in range(12):
        bay, _, game = tiny_case(model, seed)
        assert crpgym.evaluate(policy, bay, oracle=False).value == pytest.approx(game.optimum())


@pytest.mark.parametrize("model", SEQUENCE_MODELS)
def test_search_changes_an_action_only_to_an_optimal_one(model):
    bays, leveling = random_states(model, stacks=4, tiers=4), crpgym.make_policy("leveling", model)
    arguments = bays, action_masks(bays), np.zeros((len(bays.status), 0), np.int16)
    actions = SearchingPolicy(leveling, nodes=12).decide(*arguments)
    changed = actions != leveling.decide(*arguments)
    values = crpgym.make_policy("optimal", model).exact_q(crpgym.states.take(bays, changed))
    assert changed.any()
    assert values[np.arange(len(values)), actions[changed]] == pytest.approx(values.min(axis=1))
