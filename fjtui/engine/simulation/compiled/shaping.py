"""Steps that turn independent draws into what a system sees: routes, modulation and buckets."""

import numpy as np

from fjtui.engine.arrays import Floats
from fjtui.engine.distributions.modulation import Modulation
from fjtui.engine.simulation.compiled import generators as draw
from fjtui.engine.simulation.compiled.generators import WIDTH
from fjtui.engine.simulation.compiled.jit import inline
from fjtui.engine.simulation.compiled.program import Block, Own, Step, ints, reals
from fjtui.engine.simulation.compiled.vectors import larger, smaller


@inline
def pick(cumulative: Floats, first: int, count: int, u: float) -> int:
    """Which of `count` rising thresholds, from `first` on, is the first above u."""
    low = 0
    while count > 1:
        half = count >> 1
        low += half * (cumulative[first + low + half - 1] <= u)
        count -= half
    return low


def routing(groups: int, shares: tuple[float, ...] | None, first: int) -> Step:
    """Round robin from group `first` on, or at random by `shares`."""
    if shares is None:
        return Step(_in_turn, Own(ints(groups, first)))
    if min(shares) == max(shares):
        return Step(_evenly_at_random, Own(ints(groups)))
    return Step(_by_weight, Own(reals=np.cumsum(shares)))


def _in_turn(block: Block, own: Own, stage: int) -> None:
    groups, group = own.ints[0], own.ints[1]
    for job in range(len(block.routes)):
        for lane in range(block.routes.shape[1]):
            block.routes[job, lane] = group
        group = 0 if group + 1 == groups else group + 1
    own.ints[1] = group


def _evenly_at_random(block: Block, own: Own, stage: int) -> None:
    groups = float(own.ints[0])
    for job in range(len(block.routes)):
        for lane in range(min(block.routes.shape[1], WIDTH)):
            block.routes[job, lane] = np.floor(groups * draw.uniform(block.generators, lane))


def _by_weight(block: Block, own: Own, stage: int) -> None:
    for job in range(len(block.routes)):
        for lane in range(block.routes.shape[1]):
            u = draw.uniform(block.generators, lane)
            block.routes[job, lane] = pick(own.reals, 0, len(own.reals), u)


def modulation(chain: Modulation, factors: Floats, stages: int, rng: np.random.Generator) -> Step:
    """Fills `factors[job, chain, lane]` from independent chains, which start stationary."""
    states = len(chain.factors)
    start = rng.choice(states, (stages, *factors.shape[1:]), p=chain.stationary)
    table = reals(chain.factors, np.cumsum(chain.moves, axis=1))
    return Step(_modulate, Own(ints(states), table, start.astype(np.float64), target=factors))


def _modulate(block: Block, own: Own, stage: int) -> None:
    states, table = own.ints[0], own.reals
    jobs, chains, lanes = own.target.shape
    for job in range(jobs):
        for chain in range(chains):
            for lane in range(lanes):
                row = states * (1 + int(own.state[stage, chain, lane]))
                state = pick(table, row, states, draw.uniform(block.generators, lane))
                own.state[stage, chain, lane] = state
                own.target[job, chain, lane] = table[state]


def stretched_gaps(factors: Floats) -> Step:
    return Step(_stretch_gaps, Own(source=factors))


def _stretch_gaps(block: Block, own: Own, stage: int) -> None:
    for job in range(len(block.gaps)):
        for lane in range(block.gaps.shape[1]):
            block.gaps[job, lane] *= own.source[job, 0, lane]


def arrival_bucket(rate: float, burst: float, lanes: int) -> Step:
    tokens_and_lag = np.zeros((1, 2, lanes))
    tokens_and_lag[0, 0] = burst
    return Step(_release, Own(reals=reals(rate, burst), state=tokens_and_lag))


def _release(block: Block, own: Own, stage: int) -> None:
    """Replace gaps between arrivals with gaps between releases. `lag` is how long one was held."""
    rate, burst, state = own.reals[0], own.reals[1], own.state
    for job in range(len(block.gaps)):
        for lane in range(block.gaps.shape[1]):
            tokens, lag = state[0, 0, lane], state[0, 1, lane]
            until_arrival = block.gaps[job, lane] - lag
            gap = larger(larger(until_arrival, (1 - tokens) / rate), 0.0)
            state[0, 0, lane] = smaller(tokens + gap * rate, burst) - 1
            state[0, 1, lane] = gap - until_arrival
            block.gaps[job, lane] = gap


def service_bucket(
    times: Floats, sigma: float, rho: float, width: int, groups: int, stages: int
) -> Step:
    """Cuts `times` in place; task i uses bucket i mod `width` of its job's group."""
    credit = np.full((stages, width * groups, times.shape[2]), sigma)
    return Step(_cut, Own(ints(width), reals(sigma, rho), credit, target=times))


def _cut(block: Block, own: Own, stage: int) -> None:
    width, sigma, rho, times = own.ints[0], own.reals[0], own.reals[1], own.target
    for job in range(len(times)):
        for task in range(times.shape[1]):
            place = task % width
            for lane in range(times.shape[2]):
                queue = int(block.routes[job, lane]) * width + place
                allowed = own.state[stage, queue, lane] + rho
                time = smaller(times[job, task, lane], allowed)
                own.state[stage, queue, lane] = smaller(allowed - time, sigma)
                times[job, task, lane] = time


def on_servers(times: Floats, width: int, overhead: float, slowness: Floats) -> Step:
    """Applies, in place, the speed, slowdown and overhead of the server that each task goes to."""
    return Step(_apply_servers, Own(ints(width), reals(overhead, slowness), target=times))


def _apply_servers(block: Block, own: Own, stage: int) -> None:
    width, times = own.ints[0], own.target
    for job in range(len(times)):
        for task in range(times.shape[1]):
            place = task % width
            for lane in range(times.shape[2]):
                server = int(block.routes[job, lane]) * width + place
                time = times[job, task, lane]
                times[job, task, lane] = time_on(block.pace, own.reals, time, job, server, lane)


@inline
def time_on(pace: Floats, costs: Floats, drawn: float, job: int, server: int, lane: int) -> float:
    """A task's time on a server. `costs` is the overhead, then each server's 1/speed."""
    factor = pace[job, server, lane] if len(pace) else 1.0
    return float(drawn * factor * costs[1 + server] + costs[0])
