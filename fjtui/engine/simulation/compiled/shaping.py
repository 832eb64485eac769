"""Steps that turn independent draws into what a system sees: routes, modulation and buckets.

Task times are indexed `times[job, task, stream]`.
"""

import numpy as np

from fjtui.engine.arrays import Floats, Ints
from fjtui.engine.distributions.modulation import Modulation
from fjtui.engine.simulation.compiled import generators as draw
from fjtui.engine.simulation.compiled.generators import WIDTH
from fjtui.engine.simulation.compiled.jit import inline
from fjtui.engine.simulation.compiled.program import Block, Step
from fjtui.engine.simulation.compiled.vectors import larger, smaller


@inline
def pick(cumulative: Floats, first: int, count: int, u: float) -> int:
    """Return which of the `count` rising thresholds from `first` on is the first above u."""
    low = 0
    while count > 1:
        half = count >> 1
        low += half * (cumulative[first + low + half - 1] <= u)
        count -= half
    return low


def routing(groups: int, shares: tuple[float, ...] | None, first: int) -> Step:
    """Route jobs at random by `shares`, or without them in turn, from group `first` on."""
    if shares is None:
        return Step(_in_turn, groups, next_group=np.array([first]))
    if min(shares) == max(shares):
        return Step(_evenly_at_random, groups)
    return Step(_by_weight, np.cumsum(shares))


def _in_turn(block: Block, groups: int, next_group: Ints) -> None:
    group = next_group[0]
    for job in range(len(block.routes)):
        for stream in range(block.routes.shape[1]):
            block.routes[job, stream] = group
        group = 0 if group + 1 == groups else group + 1
    next_group[0] = group


def _evenly_at_random(block: Block, groups: float) -> None:
    for job in range(len(block.routes)):
        for stream in range(min(block.routes.shape[1], WIDTH)):
            block.routes[job, stream] = np.floor(groups * draw.uniform(block.generators, stream))


def _by_weight(block: Block, cumulative: Floats) -> None:
    for job in range(len(block.routes)):
        for stream in range(block.routes.shape[1]):
            u = draw.uniform(block.generators, stream)
            block.routes[job, stream] = pick(cumulative, 0, len(cumulative), u)


def modulation(chain: Modulation, out: Floats, tiers: int, rng: np.random.Generator) -> Step:
    """Fill `out[job, chain, stream]` with the factors of independent, stationary Markov chains."""
    states = rng.choice(len(chain.factors), (tiers, *out.shape[1:]), p=chain.stationary)
    return Step(_modulate, chain.factors, np.cumsum(chain.moves, axis=1).ravel(), states, out)


def _modulate(
    block: Block, tier: int, factors: Floats, cumulative_moves: Floats, states: Ints, out: Floats
) -> None:
    (jobs, chains, streams), count = out.shape, len(factors)
    for job in range(jobs):
        for chain in range(chains):
            for stream in range(streams):
                u = draw.uniform(block.generators, stream)
                state = pick(cumulative_moves, count * states[tier, chain, stream], count, u)
                states[tier, chain, stream], out[job, chain, stream] = state, factors[state]


def stretch_gaps(block: Block, factors: Floats) -> None:
    """Multiply each gap by `factors[job, 0, stream]`."""
    for job in range(len(block.gaps)):
        for stream in range(block.gaps.shape[1]):
            block.gaps[job, stream] *= factors[job, 0, stream]


def release_jobs(block: Block, rate: float, burst: float, tokens: Floats, held: Floats) -> None:
    """Replace the gaps between arrivals with those between releases from a token bucket.

    For each stream, `tokens` is what the last job left in the bucket, and `held` is its wait.
    """
    for job in range(len(block.gaps)):
        for stream in range(block.gaps.shape[1]):
            until_arrival = block.gaps[job, stream] - held[stream]
            gap = larger(larger(until_arrival, (1 - tokens[stream]) / rate), 0.0)
            tokens[stream] = smaller(tokens[stream] + gap * rate, burst) - 1
            block.gaps[job, stream], held[stream] = gap, gap - until_arrival


def cut_times(
    block: Block, tier: int, times: Floats, sigma: float, rho: float, width: int, credit: Floats
) -> None:
    """Cut task times so that any n in a row of one bucket sum to at most sigma + rho·n.

    Task i uses bucket i mod `width` of its job's group, which has `credit[tier, bucket, stream]`.
    """
    for job in range(len(times)):
        for task in range(times.shape[1]):
            place = task % width
            for stream in range(times.shape[2]):
                bucket = int(block.routes[job, stream]) * width + place
                allowed = credit[tier, bucket, stream] + rho
                time = smaller(times[job, task, stream], allowed)
                credit[tier, bucket, stream] = smaller(allowed - time, sigma)
                times[job, task, stream] = time


def apply_servers(
    block: Block, times: Floats, width: int, slowness: Floats, overhead: float
) -> None:
    """Turn drawn times into service times, where task i goes to server i mod `width` of a group."""
    for job in range(len(times)):
        for task in range(times.shape[1]):
            place = task % width
            for stream in range(times.shape[2]):
                server = int(block.routes[job, stream]) * width + place
                time = slowed(block, times[job, task, stream], job, server, stream)
                times[job, task, stream] = time * slowness[server] + overhead


@inline
def slowed(block: Block, time: float, job: int, server: int, stream: int) -> float:
    """Return a task's time under the slowdown that its server has for this job."""
    return float(time * (block.slowdowns[job, server, stream] if len(block.slowdowns) else 1.0))
