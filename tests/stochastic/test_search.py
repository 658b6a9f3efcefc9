import random

import numpy as np
import pytest

from crpgym.instance import Instance
from crpgym.kernels.bay import SOURCE
from crpgym.models import make_problem
from crpgym.states import pad
from crpgym_baselines.solving import solve
from crpgym_baselines.stochastic.search import new_search, q_bounds
from crpgym_baselines.stochastic.solver import Optimal
from naive import NaiveGame, random_orders, random_stacks

MODELS = ["online", "batch"]


def tight_bays(seed, count):
    rng = random.Random(seed)
    for _ in range(count):
        stacks, tiers = rng.choice([(2, 5), (3, 3), (3, 4), (4, 2)])
        yield rng, random_stacks(rng, stacks, tiers, largest_window=rng.randint(1, 4)), tiers


def decisions(model, seed, count):
    """Bays that wait for a decision, with their Q-values by brute force."""
    for rng, bay, tiers in tight_bays(seed, count):
        game = NaiveGame(bay, tiers, model)
        state = rng.choice(list(game.start()))
        while not game.is_done(state):
            bays = make_problem(Instance(game.ranks(state), tiers), model).start
            bays.status[0, SOURCE] = game.moves(state)[0][0]
            yield bays, game.q_values(state)
            state = rng.choice(list(game.play(state, rng.choice(game.moves(state)))[1]))


@pytest.mark.parametrize("listed", [False, True])
@pytest.mark.parametrize("model", MODELS)
def test_optimum_is_that_of_brute_force(model, listed):
    for rng, bay, tiers in tight_bays(1, 60):
        orders = random_orders(rng, bay) if listed else None
        solution = solve(Instance(bay, tiers, orders=orders), model)
        assert solution.status == "optimal"
        assert solution.value == pytest.approx(NaiveGame(bay, tiers, model, orders).optimum(), abs=1e-9)


@pytest.mark.parametrize("model", MODELS)
def test_q_values_of_a_padded_batch(model):
    parts, truths = zip(*decisions(model, 2, 30), strict=True)
    bays = pad(parts)
    truth = np.array([[values.get(stack, np.inf) for stack in range(4)] for values in truths])
    search = new_search(1)
    for nodes in (0, 3, 20, 10**9):
        lower, upper = q_bounds(search, bays, nodes)
        assert (lower <= truth + 1e-9).all()
        assert (truth <= upper + 1e-9).all()
    np.testing.assert_array_equal(lower, upper)
    np.testing.assert_allclose(Optimal(model).exact_q(bays), truth, atol=1e-9)
    actions = Optimal(model).decide(bays, np.isfinite(truth), None)
    np.testing.assert_allclose(truth[np.arange(len(truth)), actions], truth.min(axis=1), atol=1e-9)
