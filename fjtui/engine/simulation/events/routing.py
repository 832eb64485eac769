"""Which station a copy of a task goes to, decided when it is sent."""

from typing import Any

from fjtui.engine.simulation.compiled.generators import next_bits
from fjtui.engine.simulation.compiled.jit import inline, signed, unsigned
from fjtui.engine.simulation.events.state import Rules, State, at

RANDOM, ROUND_ROBIN, LEAST, TWO = range(4)
_INDEX_BITS = 20
_MIXER = 0x5851F42D4C957F2D
"""The multiplier of Knuth's 64-bit congruential generator."""


@inline
def random_below(state: State, count: int) -> int:
    """A whole number from 0 to `count` − 1, each about as likely, for counts below 2^23."""
    return (signed(next_bits(state.generators, 0) >> unsigned(24)) * count) >> 40


@inline
def random_shard(state: State, rules: Rules, taken: int) -> int:
    """One of the shards that a stage's `taken` earlier tasks did not get (Fisher and Yates)."""
    order, drawn = state.shard_order, unsigned(taken + random_below(state, rules.shards - taken))
    shard = order[drawn]
    order[drawn], order[unsigned(taken)] = order[unsigned(taken)], shard
    return int(shard)


@inline
def choose_station(state: State, rules: Rules, task: Any, first: int) -> int:
    """The replica, among the stations from `first` on, that gets the task's next copy."""
    if rules.replicas == 1:
        return first
    # The candidates are the replicas, first to last, but those that have a copy are swapped away.
    candidates, count, row = state.candidates, rules.replicas, task.last_copy
    while row:
        replica, place = at(state.copies, row).station - first, 0
        while candidates[unsigned(place)] != replica:
            place += 1
        count, row = count - 1, at(state.copies, row).sibling
        candidates[unsigned(place)], candidates[unsigned(count)] = candidates[count], replica
    if rules.route == LEAST:
        chosen = _least_loaded(state, first, count)
    elif rules.route == ROUND_ROBIN:
        chosen = _next_in_turn(state, rules, task.shard, count)
    else:
        place = random_below(state, count)
        chosen = candidates[unsigned(place)]
        if rules.route == TWO and count > 1:
            other = random_below(state, count - 1)
            other = candidates[unsigned(other + (other >= place))]
            lighter = (
                at(state.stations, first + other).load < at(state.stations, first + chosen).load
            )
            chosen += lighter * (other - chosen)
    if count < rules.replicas:
        for place in range(rules.replicas):
            candidates[place] = place
    return first + chosen


@inline
def _least_loaded(state: State, first: int, count: int) -> int:
    """The minimum of keys made of the load, random bits to break ties, and the replica."""
    noise, best = signed(next_bits(state.generators, 0)), 2**63 - 1
    for place in range(count):
        replica, noise = state.candidates[unsigned(place)], noise * _MIXER + 1
        key = at(state.stations, first + replica).load << 16 | (noise >> 48) & 0xFFFF
        best = min(best, key << _INDEX_BITS | replica)
    return best & ((1 << _INDEX_BITS) - 1)


@inline
def _next_in_turn(state: State, rules: Rules, shard: int, count: int) -> int:
    turn = chosen = state.turns[unsigned(shard)]
    if count < rules.replicas:
        chosen = turn + rules.replicas
        for replica in state.candidates[:count]:
            chosen = min(chosen, replica + rules.replicas * (replica < turn))
        chosen %= rules.replicas
    state.turns[unsigned(shard)] = (chosen + 1) * (chosen + 1 < rules.replicas)
    return int(chosen)
