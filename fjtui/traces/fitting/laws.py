"""Fit each law's shape to measured times, and rank the laws.

The mean is always the data's, as `--mu` and `--lam` will set it. The measure of fit is the
Wasserstein distance: how far each time would have to move, on average, for the data to follow the
law. Unlike a likelihood it accepts zeros and ties, and it counts a long task by its length.
"""

from dataclasses import dataclass, field

import numpy as np

from fjtui.engine.arrays import Floats
from fjtui.engine.distributions.law import Law
from fjtui.engine.options.kinds import Count, Number
from fjtui.engine.options.parameter import parameters_of
from fjtui.engine.results import NOT_IN_JSON, Result
from fjtui.engine.studies.replay import tail_of
from fjtui.traces.fitting.survival import SURVIVAL, quantiles, survival

_CLOSE_DISTANCES = (0.05, 0.15)
"""Between these, a distance is small if chance can explain it."""
_CLOSE_TAIL = 0.2
_TIMES_IN_TAIL = 10


@dataclass(frozen=True, kw_only=True)
class Candidate(Result):
    """A fitted law. Its times are in seconds."""

    law: str
    """As `--service` and `--arrival` take it."""
    distance: float
    """The Wasserstein distance from the data, as a share of the mean."""
    p99: float
    p999: float
    close: bool
    """Whether the distance is small, and the furthest tail that the data shows within 20%."""
    mean: float = field(default=1.0, repr=False, metadata=NOT_IN_JSON)
    shape: Law = field(repr=False, metadata=NOT_IN_JSON)


class _Sample:
    """Times at mean 1, summed over cells so that a distance costs the same for any number."""

    def __init__(self, times: Floats, count: int) -> None:
        self._count = count
        self.values = values = np.sort(times) / times.mean()
        filler = np.geomspace(1e-4, values[-1], 300), np.linspace(0, min(2, values[-1]), 201)
        edges = np.unique(np.concatenate((tail_of(values, 300).tau, *filler, [1.0])))
        below = np.searchsorted(values, edges)
        partial_sums = np.concatenate(([0], np.cumsum(values)))
        cut_means = (partial_sums[below] + edges * (len(values) - below)) / len(values)
        self.widths, self.middles = np.diff(edges), (edges[1:] + edges[:-1]) / 2
        self.areas = np.maximum(np.diff(cut_means), 0)
        """The integral of the data's P[X > x] over each cell."""

    def distance(self, law: Law) -> float:
        """∫|data − law| of P[X > x]. The means are equal, so it is twice the positive part."""
        excess = self.areas - self.widths * survival(law, self.middles)
        return 2 * float(np.maximum(excess, 0).sum())

    @property
    def noise(self) -> float:
        """About the distance that chance alone puts between a sample and its own law."""
        spread = np.sqrt(np.maximum(self.areas * (self.widths - self.areas), 0)).sum()
        return float(spread * np.sqrt(2 / (np.pi * self._count)))


def rank_laws(times: Floats, count: int | None = None) -> tuple[Candidate, ...]:
    """The best shape of each law, nearest first. A shape parameter has to gain more than noise.

    `count` is how many times were measured, if `times` are only quantiles that stand for them.
    """
    count = count or len(times)
    sample, mean = _Sample(times, count), float(times.mean())
    tail_eps = min(0.5, _TIMES_IN_TAIL / min(count, len(times)))
    tail = float(np.quantile(sample.values, 1 - tail_eps))
    small = float(np.clip(1.5 * sample.noise, *_CLOSE_DISTANCES))
    found: list[Candidate] = []
    for family in SURVIVAL:
        law = _best_shape(family, sample)
        distance = sample.distance(law)
        p99, p999, own_tail = quantiles(law, np.array([0.01, 0.001, tail_eps])).tolist()
        if any(np.allclose((distance, p99 * mean), (c.distance, c.p99), 1e-9, 0) for c in found):
            continue  # Such as erlang:shape=1, which is exp.
        found.append(
            Candidate(
                law=str(law),
                distance=distance,
                p99=p99 * mean,
                p999=p999 * mean,
                close=distance <= small and abs(own_tail - tail) <= _CLOSE_TAIL * tail,
                mean=mean,
                shape=law,
            )
        )
    penalty = sample.noise / 2 + 1e-9
    return tuple(sorted(found, key=lambda c: c.distance + penalty * _freedom(c.shape)))


def _freedom(law: Law) -> float:
    """How far a law can bend to noise: a whole-number parameter counts as half."""
    return sum(0.5 if isinstance(p.kind, Count) else 1 for p in parameters_of(type(law)).values())


def _best_shape(family: type[Law], sample: _Sample) -> Law:
    """Search the declared range of the law's parameter, on a grid that zooms in."""
    parameter = next(iter(parameters_of(family).values()), None)
    if parameter is None:
        return family()
    kind = parameter.kind
    assert isinstance(kind, Number)
    low, high = kind.low * (1.01 if kind.above else 1), kind.high
    for points in (40, 9, 9, 9, 9):
        grid = np.geomspace(low, high, points)
        # Rounded before they are judged, so that the law that is printed is the one that was.
        values = [round(x) if isinstance(kind, Count) else float(f"{x:.3g}") for x in grid]
        laws = [family(**{parameter.name: value}) for value in values]
        best = int(np.argmin([sample.distance(law) for law in laws]))
        low, high = grid[max(best - 1, 0)], grid[min(best + 1, points - 1)]
    return laws[best]
