"""Which of many servers is free first: a tournament tree, updated without a branch."""

import numpy as np

from fjtui.engine.arrays import Floats, Ints
from fjtui.engine.simulation.kernels.jit import inline, larger, smaller, unsigned


def first_round(servers: int) -> tuple[Floats, Ints]:
    """A tree of losers in which all servers are free, the lowest number for the longest.

    Node 0 holds the winner, and node n the loser of the match between nodes 2n and 2n + 1.
    """
    leaves = 1 << (servers - 1).bit_length()
    owners = np.zeros(leaves, np.int64)
    level = 1
    while level < leaves:
        span = leaves // level
        owners[level : 2 * level] = np.arange(level) * span + span // 2
        level *= 2
    return np.where(owners < servers, (owners - servers) * 1e-9, np.inf), owners


@inline
def replace_winner(free: Floats, owners: Ints, base: int, leaves: int, time: float) -> None:
    """Give the winner a new free time and replay its matches. The tree starts at `base`."""
    server = owners[unsigned(base)]
    node = (leaves + server) >> 1
    while node:
        at = unsigned(base + node)
        rival_time, rival = free[at], owners[at]
        # A mask, since a branch here is mispredicted half the time.
        swap = (server ^ rival) & -np.int64(rival_time < time)
        free[at], owners[at] = larger(rival_time, time), rival ^ swap
        time, server = smaller(rival_time, time), server ^ swap
        node >>= 1
    free[unsigned(base)], owners[unsigned(base)] = time, server
