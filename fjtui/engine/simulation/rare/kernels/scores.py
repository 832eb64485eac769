"""Adds up the weights of runs at the levels that their delays pass."""

import math
from typing import NamedTuple

import numpy as np

from fjtui.engine.arrays import Floats
from fjtui.engine.simulation.compiled.jit import inline

LEVELS = 2048

Spent = tuple[int, int, float]
"""What a kernel returns: its runs, how many of them reached the far tail, and their work."""


class Levels(NamedTuple):
    """The delays at which the tail is estimated: `LEVELS` of them, evenly spaced from 0."""

    top: float
    log_scale: float
    """Weights are multiplied by e^log_scale, so that their squares fit in a float."""
    negligible: float
    """A run ends once its weight is below e^−negligible."""

    @classmethod
    def up_to(cls, top: float, depth: float, margin: float) -> "Levels":
        """Return levels for chances down to e^−depth, of which the runs leave out e^−margin."""
        return cls(float(top), depth / 2 - 6, depth + margin)


def no_scores() -> Floats:
    """Return the array that `score` adds to."""
    return np.zeros((2, LEVELS))


def totals(scores: Floats) -> Floats:
    """Return the sum of the weights at each level, and the sum of their squares."""
    return np.maximum(np.cumsum(scores[:, ::-1], axis=1)[:, ::-1], 0)


@inline
def levels_passed(levels: Levels, delay: float) -> int:
    """Return how many levels lie below a delay."""
    # The margin keeps a constant delay from passing a level that equals it.
    share = max(min(delay * (1 - 1e-11) / levels.top, 2.0), 0.0)
    return min(math.ceil(share * (LEVELS - 1)), LEVELS)


@inline
def score(scores: Floats, first: int, end: int, weight: float) -> None:
    """Add a weight at the levels from `first` up to `end`, as differences from the top down."""
    if end > first:
        scores[0, end - 1] += weight
        scores[1, end - 1] += weight * weight
        if first:
            scores[0, first - 1] -= weight
            scores[1, first - 1] -= weight * weight
