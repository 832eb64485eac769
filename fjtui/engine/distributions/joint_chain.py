"""Several servers' independent Markov chains as one chain."""

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Callable

import numpy as np

from fjtui.engine.distributions.envelopes import Envelope, Modulated
from fjtui.engine.distributions.modulation import Modulation
from fjtui.engine.distributions.random_time import RandomTime

_MOST_STATES = 45

State = tuple[int, ...]
"""The servers' own states in rising order, since only how many are in each matters."""


def jointly_modulated(
    chain: Modulation, servers: int, time_at: Callable[[Counter[float]], RandomTime]
) -> list[Envelope]:
    """The envelope of a time that depends on how many servers have each factor.

    The list is empty where the joint chain would have too many states, or too rare ones.
    """
    size = len(chain.factors)
    if math.comb(servers + size - 1, size - 1) > _MOST_STATES:
        return []
    if servers * math.log(chain.stationary.min()) < -500:
        return []
    states = list(itertools.combinations_with_replacement(range(size), servers))
    rows, factors = chain.moves.tolist(), chain.factors.tolist()
    moves = np.array([_chances([rows[own] for own in state], states) for state in states])
    stationary = np.array(_chances([chain.stationary.tolist()] * servers, states))
    times = [time_at(Counter(factors[own] for own in state)) for state in states]
    return [Modulated(times, moves, stationary)]


def _chances(rows: list[list[float]], states: list[State]) -> list[float]:
    """The chance of each joint state, if server i draws its own from rows[i]."""
    chances: dict[State, float] = {(): 1.0}
    for row in rows:
        grown: dict[State, float] = defaultdict(float)
        for (state, chance), (own, step) in itertools.product(chances.items(), enumerate(row)):
            grown[tuple(sorted((*state, own)))] += chance * step
        chances = grown
    return [chances[state] for state in states]
