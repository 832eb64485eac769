"""Which of many servers is free first: a tournament tree, updated without a branch.

A tree of n leaves is 2n floats from `base` on. The second n are the servers' free times. Of the
first, node 0 holds the winner, and node i the loser of the match between nodes 2i and 2i + 1. A
node is a free time with the server's number in its last bits, so that a match is one min and one
max; only times that agree in all other bits can be taken in the wrong order.
"""

import numpy as np

from fjtui.engine.arrays import Floats
from fjtui.engine.simulation.compiled.jit import bits_of, float_of, inline, unsigned
from fjtui.engine.simulation.compiled.vectors import larger, smaller

_NEVER = 1e300


def idle_tree(servers: int) -> Floats:
    """Return the tree of idle servers, of which the first has been free the longest."""
    leaves = 1 << (servers - 1).bit_length()
    numbers, owners, level = np.arange(leaves), np.zeros(leaves, np.int64), 1
    while level < leaves:
        span = leaves // level
        owners[level : 2 * level] = numbers[:level] * span + span // 2
        level *= 2
    free = np.where(numbers < servers, (numbers - servers) * 1e-9, _NEVER)
    nodes = free[owners].view(np.int64) & -leaves | owners
    return np.concatenate((nodes.view(np.float64), free))


@inline
def _node(time: float, server: int, leaves: int) -> float:
    return float_of(bits_of(time) & -leaves | server)


@inline
def winner(tree: Floats, base: int, leaves: int) -> tuple[int, float]:
    """Return the server that is free first, and when."""
    server = bits_of(tree[unsigned(base)]) & (leaves - 1)
    return server, tree[unsigned(base + leaves + server)]


@inline
def occupy(tree: Floats, base: int, leaves: int, server: int, until: float) -> None:
    """Give the winner a new free time, and replay its matches."""
    tree[unsigned(base + leaves + server)] = until
    # Flushed up from zero, since the processor is slow with the tiniest floats.
    best = _node(larger(until, 1e-300), server, leaves)
    node = unsigned(leaves + server) >> unsigned(1)
    while node:
        rival = tree[unsigned(base) + node]
        tree[unsigned(base) + node] = larger(rival, best)
        best = smaller(rival, best)
        node >>= unsigned(1)
    tree[unsigned(base)] = best


@inline
def set_back(tree: Floats, base: int, leaves: int, time: float) -> None:
    """Subtract a time from all free times."""
    for server in range(leaves):
        tree[base + leaves + server] -= time
    for node in range(leaves):
        server = bits_of(tree[base + node]) & (leaves - 1)
        tree[base + node] = _node(tree[base + leaves + server], server, leaves)
