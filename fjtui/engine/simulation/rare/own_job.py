"""Proposals for the tasks of the job whose delay is scored.

At light load a long delay comes from a few long tasks of the job itself. An exponential tilt makes
those far longer than they need to be, so they are drawn from the law beyond a threshold instead.
No one threshold suits every level, so a run takes one of several, evenly spaced in rarity.
"""

import math
from collections.abc import Callable

import numpy as np

from fjtui.engine.arrays import Floats
from fjtui.engine.simulation.rare.cells import Cells
from fjtui.engine.simulation.rare.queues import root

_SPACING = 2.5
"""The e-folds of rarity between two proposals."""
_MOST_PROPOSALS = 40


def spaced_tilts(rarity: Callable[[float], float], depth: float, steepest: float) -> Floats:
    """Return 0, and tilts at which a rising `rarity` takes even steps up to `depth`."""
    deepest = min(depth, 0.99 * rarity(steepest))
    if deepest < 1e-6:
        return np.zeros(1)
    steps = min(math.ceil(deepest / _SPACING), _MOST_PROPOSALS)
    tilts = [0.0]
    for goal in np.linspace(0, deepest, steps + 1)[1:].tolist():
        low = max(tilts[-1], 1e-12 * steepest)
        tilts.append(root(lambda tilt: rarity(tilt) - goal, low, steepest, 1e-3))  # noqa: B023
    return np.array(tilts)


def shares_of(rarities: Floats, delays: Floats, theta: float) -> Floats:
    """Return the chance of each proposal, given how rare it is and how much delay it brings.

    Earlier jobs bring the rest of a long delay, at a price of θ e-folds for each unit. Most runs
    go where the total is likeliest, and the others keep every level within reach.
    """
    delays = np.append(delays[min(1, len(delays) - 1)], delays[1:])
    gains = 0.7 * (theta * delays - rarities)
    # Never sharply at the rare end, since the last proposals pass the quantile by themselves.
    gains = np.append(0, np.cumsum(np.minimum(np.diff(gains), 0.4)))
    likely = np.exp(gains - gains.max())
    shares = 0.65 * likely / likely.sum() + 0.25 / len(gains)
    shares[0] += 0.1
    return np.asarray(shares)


def beyond_tilted_mean(task: Cells, tilt: float) -> Floats:
    """Return the log likelihood ratios of the law beyond the mean that a tilt would give it."""
    threshold = min(task.tilted_mean(tilt), task.means[-1]) if tilt else -np.inf
    return task.log_ratios(np.where(task.means >= threshold, 0.0, -np.inf))


def rarity_of_long_tasks(chances: Floats, log_tail: float) -> float:
    """Return the divergence of tasks that are long with these chances, and not with e^log_tail."""
    raised = chances[np.log(chances) > log_tail]
    rest = np.maximum(1 - raised, 1e-300)
    short = math.log(max(-math.expm1(log_tail), 1e-300))
    return float(raised @ (np.log(raised) - log_tail) + rest @ (np.log(rest) - short))
