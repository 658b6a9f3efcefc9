"""States of the naive deterministic and two-stage games, as the bays that the solvers take."""

from crpgym import Instance
from crpgym.kernels.bay import SOURCE
from crpgym.models import make_problem


def decision_states(game, rng):
    """The decisions of one episode that is played at random."""
    state = rng.choice(list(game.start()))
    while not game.is_done(state):
        yield state
        state = rng.choice(list(game.play(state, rng.choice(game.moves(state)))[1]))


def as_bay(game, state):
    """A state that waits for a decision. Listed orders are left out."""
    instance, (_, seen, clock) = Instance(game.ranks(state), game.tiers), state
    known = len(seen) - (game.total - instance.containers)
    parameters = {"known": known, "reveal_after": clock or 0} if game.model == "two-stage" else {}
    bay = make_problem(instance, game.model, **parameters).start
    bay.status[0, SOURCE] = game.moves(state)[0][0]
    return bay
