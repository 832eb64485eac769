"""Which shard a task goes to, and which of that shard's replicas gets each copy.

Both are decided when the copy is sent, so a route can look at the queues as they are then. A hedged
copy goes to a replica that has none of its try, if there is one. Choices that are close to a coin
toss are made by arithmetic and not by a branch, which the processor would often guess wrongly.
"""

from fjtui.engine.simulation.compiled.generators import Generators, next_bits
from fjtui.engine.simulation.compiled.jit import inline, signed, unsigned
from fjtui.engine.simulation.events.rows import at
from fjtui.engine.simulation.events.state import LEAST, ROUND_ROBIN, TWO, CallRow, State, Task

_FRACTION_BITS = 40
"""A random fraction has so many bits, so its product with a count below 2^23 fits 63 bits."""
_REPLICA_BITS = 20
"""Enough for the number of any replica, since a model has at most 10^6 servers."""
_TIE_BITS = 16
"""Two equally loaded replicas get the same random bits once in 65,536 times."""
_MIXER = 0x5851F42D4C957F2D
"""The multiplier of Knuth's 64-bit congruential generator."""
_LARGEST_KEY = 2**63 - 1


@inline
def random_below(generators: Generators, count: int) -> int:
    """Return a whole number from 0 to `count` − 1, each about as likely, for counts below 2^23."""
    fraction = signed(next_bits(generators, 0) >> unsigned(64 - _FRACTION_BITS))
    return (fraction * count) >> _FRACTION_BITS


@inline
def random_shard(state: State, call: CallRow, taken: int) -> int:
    """Return a random shard that none of a stage's `taken` earlier tasks got.

    This is one step of Fisher and Yates's shuffle: the shards that are taken come first.
    """
    first_free = call.first_shard + taken
    front = at(state.shards, first_free)
    drawn = at(state.shards, first_free + random_below(state.generators, call.shards - taken))
    shard = drawn.shuffled
    drawn.shuffled = front.shuffled
    front.shuffled = shard
    return shard


@inline
def choose_replica(state: State, call: CallRow, task: Task, first: int, avoided: int) -> int:
    """Return the replica for a task's next copy. Replica r is the station `first` + r.

    It is none of those that have the copy in row `avoided` or one of its earlier siblings.
    """
    # The first `count` candidates may be chosen. Those that have a copy are swapped behind them.
    candidates = state.candidates
    replicas = call.replicas
    count = replicas
    row = avoided
    while row:
        copy = at(state.copies, row)
        replica = copy.station - first
        place = 0
        while candidates[unsigned(place)] != replica:
            place += 1
        count -= 1
        candidates[unsigned(place)] = candidates[unsigned(count)]
        candidates[unsigned(count)] = replica
        row = copy.sibling

    if call.route == LEAST:
        chosen = _least_loaded(state, first, count)
    elif call.route == ROUND_ROBIN:
        chosen = _next_in_turn(state, call, task, count)
    else:
        place = random_below(state.generators, count)
        chosen = candidates[unsigned(place)]
        if call.route == TWO and count > 1:
            other_place = random_below(state.generators, count - 1)
            other_place += other_place >= place  # It skips the one that is chosen already.
            other = candidates[unsigned(other_place)]
            chosen_load = at(state.stations, first + chosen).load
            other_load = at(state.stations, first + other).load
            chosen += (other_load < chosen_load) * (other - chosen)

    if count < replicas:
        for place in range(replicas):
            candidates[unsigned(place)] = place
    return chosen


@inline
def _least_loaded(state: State, first: int, count: int) -> int:
    """Return the candidate with the fewest copies, and a random one of several.

    It is the minimum of keys whose bits are, from the highest: load │ random │ replica.
    """
    noise = signed(next_bits(state.generators, 0))
    best = _LARGEST_KEY
    for place in range(count):
        replica = state.candidates[unsigned(place)]
        noise = noise * _MIXER + 1
        tie_break = (noise >> (64 - _TIE_BITS)) & ((1 << _TIE_BITS) - 1)
        rank = at(state.stations, first + replica).load << _TIE_BITS | tie_break
        best = min(best, rank << _REPLICA_BITS | replica)
    return best & ((1 << _REPLICA_BITS) - 1)


@inline
def _next_in_turn(state: State, call: CallRow, task: Task, count: int) -> int:
    """Return the first candidate from the shard's turn on, in a circle, and pass the turn on."""
    shard = at(state.shards, call.first_shard + task.shard)
    chosen = shard.turn
    if count < call.replicas:
        nearest = signed(call.replicas)
        for place in range(count):
            steps = state.candidates[unsigned(place)] - shard.turn
            if steps < 0:
                steps += call.replicas
            nearest = min(nearest, steps)
        chosen = (shard.turn + nearest) % call.replicas
    shard.turn = (chosen + 1) * (chosen + 1 < call.replicas)
    return chosen
