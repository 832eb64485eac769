"""A limit on the extra copies that a call sends to each shard, as a share of its tasks there.

Each shard has a token bucket that starts empty. A task earns it `share` of a token and an extra
copy takes a whole token, so n tasks never bring more than `share`·n extra copies. Hedged copies
and retries have a bucket each.
"""

from fjtui.engine.arrays import Floats
from fjtui.engine.simulation.compiled.jit import inline
from fjtui.engine.simulation.compiled.vectors import smaller
from fjtui.engine.simulation.events.state import CallRow, Shard
from fjtui.engine.simulation.events.tracking import Policy

# Both sizes are judgements. The limit on the share holds whatever they are.
_SAVED_TASKS = 100
"""A bucket holds what so many tasks earn, so that a calm spell pays for no long storm."""
_SMALLEST_BUCKET = 10.0
"""With a small share, a bucket still holds enough tokens for the tasks behind one slow task."""


def capacity_for(share: float) -> float:
    """Return the most tokens that a shard can save under a budget of this share."""
    return max(_SAVED_TASKS * share, _SMALLEST_BUCKET)


@inline
def earn(call: CallRow, shard: Shard) -> None:
    """Credit a shard with the first copy of a task."""
    shard.tokens = smaller(shard.tokens + call.budget_share, call.budget_capacity)


@inline
def spend(shard: Shard) -> bool:
    """Take the token for one extra copy, or return False if the shard has none."""
    if shard.tokens < 1:
        return False
    shard.tokens -= 1
    return True


@inline
def earn_retries(policy: Policy, tokens: Floats, shard: int) -> None:
    """Credit a shard's bucket for retries with the first try of a task."""
    tokens[shard] = smaller(tokens[shard] + policy.budget_share, policy.budget_capacity)


@inline
def spend_on_retry(tokens: Floats, shard: int) -> bool:
    """Take the token for one retry, or return False if the shard has none."""
    if tokens[shard] < 1:
        return False
    tokens[shard] -= 1
    return True
