"""What happens next: a tournament tree of future events, and a heap of the stages due now.

An event is the end of a running copy or of a timer, and both are rows of `copies`. The tree has a
leaf for each row after the queues' heads. Node n holds the lesser key of nodes 2n and 2n + 1, so
the root has the first event, and setting or removing an event replays one path up to the root.

A key is one integer, so that a match is a minimum without a branch. From the highest bits down:

    the bits of the time, less the lowest few │ 1 for a timer │ the leaf

Floats that are not negative have the same order as their bits. Times that agree in the bits that
are kept count as one *instant*, in which copies end before timers ring. The number of leaves is a
power of two, so `len(tree) - 1` masks the two lower fields, and `len(tree) // 2` is a timer's bit.
"""

import numpy as np

from fjtui.engine.arrays import Floats, Ints
from fjtui.engine.simulation.compiled.jit import bits_of, inline, signed, unsigned
from fjtui.engine.simulation.events.rows import Rows, at, in_ring
from fjtui.engine.simulation.events.state import TIMER, Stage, State

NEVER = 2**63 - 1
"""The key of a leaf without an event."""
ROOT = 1
"""The node that holds the first event's key."""


def agenda_of(times: Floats, statuses: Ints, pending: Ints) -> Ints:
    """Return a tree with a leaf for each of `times`, where those in `pending` are events."""
    leaves = len(times)
    tree = np.full(2 * leaves, NEVER)
    time_bits = times[pending].view(np.int64) & -len(tree)
    timer_bit = np.where(statuses[pending] == TIMER, leaves, 0)
    tree[leaves + pending] = time_bits | timer_bit | pending
    level = leaves
    while level > ROOT:
        tree[level // 2 : level] = tree[level : 2 * level].reshape(-1, 2).min(axis=1)
        level //= 2
    return tree


def pending_leaves(tree: Ints) -> Ints:
    """Return the leaves that hold an event."""
    return np.flatnonzero(tree[len(tree) // 2 :] != NEVER)


@inline
def instant_of(tree: Ints, time: float) -> int:
    """Return the largest key that an event at this time can have."""
    return bits_of(time) | (len(tree) - 1)


@inline
def next_instant(tree: Ints) -> int:
    """Return the largest key that an event at the time of the first one can have."""
    return signed(tree[ROOT] | (len(tree) - 1))


@inline
def first_event(state: State) -> int:
    """Return the row of `copies` whose end comes first."""
    leaf: int = state.agenda[ROOT] & (len(state.agenda) // 2 - 1)
    return len(state.stations) + leaf


@inline
def schedule(state: State, row: int, status: int, time: float) -> None:
    """Put a row of `copies` on the agenda, as a running copy or a timer. It must not be on it."""
    copy = at(state.copies, row)
    copy.status = status
    copy.end = time
    leaf = row - len(state.stations)
    time_bits = bits_of(time) & -len(state.agenda)
    timer_bit = len(state.agenda) // 2 if status == TIMER else 0
    key = time_bits | timer_bit | leaf

    # A new event can only lower the keys above it, so their rivals need not be read.
    tree = state.agenda
    node = unsigned(len(tree) // 2 + leaf)
    while node:
        tree[node] = min(tree[node], key)
        node >>= unsigned(1)


@inline
def unschedule(state: State, row: int) -> None:
    """Take a row of `copies` off the agenda, and replay its matches up to the root."""
    tree = state.agenda
    node = unsigned(len(tree) // 2 + row - len(state.stations))
    key = NEVER
    tree[node] = key
    while node > unsigned(ROOT):
        rival = node ^ unsigned(1)
        key = min(key, tree[rival])
        node >>= unsigned(1)
        tree[node] = key


@inline
def make_due(state: State, number: int) -> None:
    """Have a stage act at this instant, after the due stages that are more urgent."""
    stage = in_ring(state.stages, number)
    if stage.is_due:
        return
    stage.is_due = 1
    heap = state.due
    place = state.counters.due
    state.counters.due += 1
    while place:
        parent = (place - 1) >> 1
        if not _is_more_urgent(state.stages, number, heap[unsigned(parent)]):
            break
        heap[unsigned(place)] = heap[unsigned(parent)]
        place = parent
    heap[unsigned(place)] = number


@inline
def pop_due(state: State) -> int:
    """Remove the most urgent of the due stages, and return its number."""
    heap = state.due
    state.counters.due -= 1
    size = state.counters.due
    first: int = heap[0]
    last = heap[unsigned(size)]
    place = 0
    child = 1
    while child < size:
        if child + 1 < size and _is_more_urgent(
            state.stages, heap[unsigned(child + 1)], heap[unsigned(child)]
        ):
            child += 1
        if not _is_more_urgent(state.stages, heap[unsigned(child)], last):
            break
        heap[unsigned(place)] = heap[unsigned(child)]
        place = child
        child = 2 * place + 1
    heap[unsigned(place)] = last
    in_ring(state.stages, first).is_due = 0
    return first


@inline
def _is_more_urgent(stages: Rows[Stage], one: int, other: int) -> bool:
    return in_ring(stages, one).priority < in_ring(stages, other).priority
