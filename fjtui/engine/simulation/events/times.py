"""Where a copy gets its time from, if it is not the one that its task brought."""

from fjtui.engine.simulation.compiled.jit import inline, signed, unsigned
from fjtui.engine.simulation.events.routing import random_below
from fjtui.engine.simulation.events.state import State, Task, Templates
from fjtui.engine.simulation.events.tracking import Callees


@inline
def fresh_duration(state: State, templates: Templates, task: Task) -> float:
    """Return a time for a further copy: a drawn one, or one that its shard has on record."""
    if not len(templates.samples):
        state.counters.spare -= 1
        return float(state.spare[unsigned(state.counters.spare)])
    shard = task.shard if len(templates.shards) else 0
    first = templates.first_sample[shard]
    count = templates.first_sample[shard + 1] - first
    return float(templates.samples[first + random_below(state.generators, count)])


@inline
def drawn_own_time(state: State, callees: Callees, service: int) -> float:
    """Return the next time that was drawn from a service's law."""
    left = callees.drawn_left[unsigned(service)] - 1
    callees.drawn_left[unsigned(service)] = left
    state.counters.spare = min(state.counters.spare, left)
    return float(callees.drawn[unsigned(service), unsigned(left)])


@inline
def recorded_call(state: State, callees: Callees, service: int) -> int:
    """Return a random one of the graph's tasks that call this service."""
    first = callees.first_recorded[unsigned(service)]
    count = callees.first_recorded[unsigned(service + 1)] - first
    return signed(callees.recorded[unsigned(first + random_below(state.generators, count))])
