"""What happens next: a tournament tree of future events, and a heap of the stages due now.

The tree has a leaf for each row of `copies` after the queue heads. A key is the bits of a time,
with the leaf's number in the lowest ones, so that a match is one integer minimum. Times that
agree in all other bits count as one instant, in which tasks end before timers ring.
"""

import numpy as np

from fjtui.engine.arrays import Floats, Ints
from fjtui.engine.simulation.compiled.jit import bits_of, inline, unsigned
from fjtui.engine.simulation.events.state import TIMER, State, at, in_ring

NEVER = 2**63 - 1


def agenda_of(times: Floats, kinds: Ints, pending: Ints) -> Ints:
    """A tree with one leaf for each of `times`, of which those listed in `pending` count."""
    leaves = len(times)
    tree = np.full(2 * leaves, NEVER)
    high = times[pending].view(np.int64) & -2 * leaves
    tree[leaves + pending] = high | leaves * (kinds[pending] == TIMER) | pending
    while leaves > 1:
        tree[leaves // 2 : leaves] = tree[leaves : 2 * leaves].reshape(-1, 2).min(axis=1)
        leaves //= 2
    return tree


@inline
def instant_of(state: State, time: float) -> int:
    """The largest key of an event at this time."""
    return bits_of(time) | (len(state.agenda) - 1)


@inline
def first_event(state: State) -> int:
    """The row of `copies` whose end comes first."""
    return int(len(state.stations) + (state.agenda[1] & (len(state.agenda) // 2 - 1)))


@inline
def _play(tree: Ints, leaf: int, key: int) -> None:
    node = unsigned(len(tree) // 2 + leaf)
    tree[node] = key
    while node > unsigned(1):
        key = min(key, tree[node ^ unsigned(1)])
        node >>= unsigned(1)
        tree[node] = key


@inline
def schedule(state: State, row: int, kind: int, time: float) -> None:
    """Make a row of `copies` a running task or a timer that ends at this time."""
    copy, leaf, size = at(state.copies, row), row - len(state.stations), len(state.agenda)
    copy.kind, copy.end = kind, time
    _play(state.agenda, leaf, bits_of(time) & -size | size // 2 * (kind == TIMER) | leaf)


@inline
def unschedule(state: State, row: int) -> None:
    """Take a row of `copies` off the agenda."""
    _play(state.agenda, row - len(state.stations), NEVER)


@inline
def _before(state: State, one: int, other: int) -> bool:
    return bool(in_ring(state.stages, one).priority < in_ring(state.stages, other).priority)


@inline
def make_due(state: State, number: int) -> None:
    """Have a stage attended to at this instant, in the order of priority."""
    stage, counters, heap = in_ring(state.stages, number), state.counters[0], state.due
    if stage.is_due:
        return
    stage.is_due, place = 1, counters.due
    counters.due += 1
    while place and _before(state, number, heap[(place - 1) >> 1]):
        heap[place] = heap[(place - 1) >> 1]
        place = (place - 1) >> 1
    heap[place] = number


@inline
def pop_due(state: State) -> int:
    """Remove and return the due stage of the lowest priority."""
    counters, heap = state.counters[0], state.due
    counters.due -= 1
    first, last, place, child = heap[0], heap[counters.due], 0, 1
    while child < counters.due:
        child += child + 1 < counters.due and _before(state, heap[child + 1], heap[child])
        if not _before(state, heap[child], last):
            break
        heap[place], place, child = heap[child], child, 2 * child + 1
    heap[place] = last
    in_ring(state.stages, first).is_due = 0
    return int(first)
