"""Quantiles, means and tail probabilities with 95% intervals, from independent batches.

Delays within a stream are correlated, so no formula for independent draws applies. Batches share
nothing, and their scatter shows the true error.
"""

import math
from collections.abc import Sequence
from functools import reduce
from operator import add

import numpy as np

from fjtui.engine.arrays import Floats, Ints
from fjtui.engine.results import Curve, DelayEstimate
from fjtui.engine.simulation.histogram import Histogram, bins_of, lower_edges
from fjtui.engine.simulation.sizing import round_number

FEWEST_BATCHES = 4
_FEWEST_EPISODES = 10
"""A probability is resolved once its error is what this many independent hits would leave."""
CURVE_POINTS = 120


def student_t(batches: int) -> float:
    """The factor from a standard error to half of a 95% interval."""
    from scipy.special import stdtrit

    return float(stdtrit(batches - 1, 0.975))


def pooled_mean(sums: Floats | Ints, sizes: Floats) -> tuple[Floats, Floats]:
    """The mean over all batches and its standard error. The last axis is the batch."""
    mean = sums.sum(axis=-1) / sizes.sum()
    scatter = ((sums - mean[..., None] * sizes) ** 2).sum(axis=-1)
    return mean, np.sqrt(scatter * len(sizes) / (len(sizes) - 1)) / sizes.sum()


def _widened(share: Floats | float, spread: Floats | float) -> tuple[Floats, Floats]:
    """share ± spread, taken on the log-odds scale so that it stays between 0 and 1."""
    factor = np.exp(np.minimum(spread / np.maximum(share * (1 - share), 1e-300), 50))
    return share / (share + (1 - share) * factor), share / (share + (1 - share) / factor)


class Batches:
    """One delay's histograms, one for each batch, with delays in units of `unit`."""

    def __init__(self, histograms: Sequence[Histogram], unit: float) -> None:
        self._parts, self._unit = histograms, unit
        self._all = reduce(add, histograms)
        self._sizes = np.array([part.jobs for part in histograms], np.float64)
        self._t = student_t(len(histograms))

    def estimate(self, eps: float, with_tail: bool) -> DelayEstimate:
        mean, error = pooled_mean(np.array([part.total for part in self._parts]), self._sizes)
        mean, spread = self._unit * mean, self._unit * self._t * error
        tail, tail_ci = self._tail() if with_tail else (None, None)
        clustering = self._clustering(eps)
        rarer = min(eps, 1 - eps)
        resolved = self._all.jobs * rarer >= _FEWEST_EPISODES * clustering
        needed = min(max(3 * _FEWEST_EPISODES * clustering / rarer, 2 * self._all.jobs), 1e305)
        return DelayEstimate(
            quantile=self._unit * self._all.exceeded_by(eps) if resolved else None,
            ci=self._quantile_interval(eps, clustering) if resolved else None,
            mean=float(mean),
            mean_ci=(max(0.0, float(mean - spread)), float(mean + spread)),
            tail=tail,
            tail_ci=tail_ci,
            jobs_needed=None if resolved else round_number(needed, up=True),
            curve=self._curve(),
        )

    def _shares_from(self, bins: Ints) -> tuple[Floats, Floats]:
        counts = np.stack([part.from_bins(bins) for part in self._parts], axis=-1)
        return pooled_mean(counts, self._sizes)

    def _clustering(self, eps: float) -> float:
        """How many jobs beyond the quantile count as one independent hit.

        A run that happened to miss the long episodes understates this at eps, so the levels
        before it have a say, up to the first that is itself well resolved.
        """
        jobs, worst = self._all.jobs, 1.0
        level, checked = max(min(eps, 1 - eps), 1 / jobs), 0
        while True:
            index = self._all.bin_exceeded_by(level if eps <= 0.5 else 1 - level)
            shares, errors = self._shares_from(np.array([index, index + 1]))
            independent = shares * (1 - shares) / jobs
            usable = independent > 0
            worst = float(np.max(errors[usable] ** 2 / independent[usable], initial=worst))
            checked += 1
            if level >= 0.125 or (checked > 1 and jobs * level >= 4 * _FEWEST_EPISODES * worst):
                return worst
            level *= 4

    def _quantile_interval(self, eps: float, clustering: float) -> tuple[float, float]:
        """Woodruff's interval: the delays at both ends of the interval of the probability."""
        spread = self._t * math.sqrt(clustering * eps * (1 - eps) / self._all.jobs)
        rarer, commoner = map(float, _widened(eps, spread))
        low_bin, high_bin = self._all.bin_exceeded_by(commoner), self._all.bin_exceeded_by(rarer)
        low, high = lower_edges(np.array([low_bin, high_bin + 1 if high_bin else 0]))
        quantile = self._all.exceeded_by(eps)
        high = min(high, self._all.largest)
        if eps < 0.5:
            # The run has seen least of what lies beyond, so that side is never the shorter one.
            high = max(high, quantile + (quantile - self._all.exceeded_by(commoner)))
        return self._unit * float(min(low, quantile)), self._unit * float(max(high, quantile))

    def _tail(self) -> tuple[float | None, tuple[float, float] | None]:
        share, error = pooled_mean(np.array([part.beyond for part in self._parts]), self._sizes)
        error = np.maximum(error, np.sqrt(share * (1 - share) / self._all.jobs))
        if share == 0 or share < math.sqrt(_FEWEST_EPISODES) * error:
            return None, None
        low, high = _widened(share, self._t * error)
        return float(share), (float(low), float(high))

    def _curve(self) -> Curve | None:
        last = self._all.exceeded_by(_FEWEST_EPISODES / self._all.jobs)
        if last == 0:
            return None
        bins = np.unique(np.maximum(bins_of(np.linspace(0, last, CURVE_POINTS)), 1))
        shares, errors = self._shares_from(bins)
        kept = np.logical_and.accumulate(shares >= 2 * errors)
        low, high = _widened(shares, self._t * errors)
        taus = self._unit * lower_edges(np.where(bins > 1, bins, 0))
        return Curve(taus[kept], shares[kept], low[kept], high[kept]) if kept.any() else None
