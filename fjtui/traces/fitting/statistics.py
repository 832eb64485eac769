"""Tests of the independence that bounds assume. Most use ranks, so that no law is assumed.

Each returns the size of the effect, or None unless the effect is both significant at `LEVEL` and
large enough to matter: among a million tasks, even a harmless one is significant.
"""

import math

import numpy as np
from scipy import special

from fjtui.engine.arrays import Floats, Ints

LEVEL = 1e-3
"""The chance that one test raises a false alarm."""
FEWEST_IN_ORDER = 48
"""A shorter series is not tested for drift or for correlation."""

_QUARTERS, _BATCHES, _LAGS = 4, 6, 5


def _ranks(values: Floats) -> Floats:
    """Equal values share their mean rank; so do those that differ only by rounding error."""
    rounded = np.round(values / (values.mean() or 1), 9)
    _, place, counts = np.unique(rounded, return_inverse=True, return_counts=True)
    return np.asarray((np.cumsum(counts) - counts / 2)[place] / len(values), np.float64)


def drift(series: Floats) -> tuple[float, float] | None:
    """The lowest and the highest mean of the series' four quarters, if they really differ.

    An analysis of variance on the mean ranks of 24 batches. Batches absorb short bursts, which a
    test on single values would take for drift.
    """
    if len(series) < FEWEST_IN_ORDER:
        return None
    batches = np.array([b.mean() for b in np.array_split(_ranks(series), _QUARTERS * _BATCHES)])
    table = batches.reshape(_QUARTERS, _BATCHES)
    between = _BATCHES * table.mean(axis=1).var(ddof=1)
    within = max(table.var(axis=1, ddof=1).mean(), 1e-20)
    chance = special.fdtrc(_QUARTERS - 1, _QUARTERS * (_BATCHES - 1), between / within)
    means = [float(quarter.mean()) for quarter in np.array_split(series, _QUARTERS)]
    return (min(means), max(means)) if chance < LEVEL and max(means) > 1.2 * min(means) else None


def serial_correlation(series: Floats) -> float | None:
    """The rank correlation of neighbours, if like values come in runs.

    It tests lag 1, and lags 1 to 5 together. Each quarter is centred first, to leave drift out.
    """
    if len(series) < FEWEST_IN_ORDER:
        return None
    centred = np.concatenate([q - q.mean() for q in np.array_split(_ranks(series), _QUARTERS)])
    total = float(centred @ centred)
    if total < 1e-12:
        return None
    lags = np.array([centred[lag:] @ centred[:-lag] for lag in range(1, _LAGS + 1)]) / total
    score = max(lags[0], lags.sum() / math.sqrt(_LAGS)) * math.sqrt(len(series))
    significant = special.ndtr(-score) < LEVEL / 2
    return float(lags.max()) if significant and lags.sum() > 0.1 else None


def excess_variation(gaps: Floats) -> float | None:
    """The CV of the gaps, if it is above a Poisson stream's 1 (Greenwood's test)."""
    count, cv = len(gaps), float(gaps.std() / gaps.mean())
    if cv < 1.15:
        return None
    # The statistic is skewed even for thousands of gaps, so its null law is sampled.
    if count <= 2000:
        draws = np.random.default_rng(0).standard_exponential((5000, count), np.float32)
        if cv <= np.quantile(draws.std(axis=1) / draws.mean(axis=1), 1 - LEVEL):
            return None
    return cv


def correlation_within(values: Floats, sizes: Ints) -> float | None:
    """The intraclass correlation of the ranks, if values of one group resemble each other."""
    count, groups = len(values), len(sizes)
    if groups < 2 or count - groups < 2:
        return None
    ranks = _ranks(values)
    means = np.add.reduceat(ranks, np.cumsum(sizes) - sizes) / sizes
    between = float(sizes @ (means - ranks.mean()) ** 2) / (groups - 1)
    within = max(float(((ranks - np.repeat(means, sizes)) ** 2).sum()) / (count - groups), 1e-20)
    typical_size = (count - float(sizes @ sizes) / count) / (groups - 1)
    correlation = (between - within) / (between + (typical_size - 1) * within)
    significant = special.fdtrc(groups - 1, count - groups, between / within) < LEVEL
    return correlation if significant and correlation > 0.05 else None


def excess_tail(times: Floats) -> tuple[float, float] | None:
    """A share eps, and the share of times above an exponential law's quantile at eps, if that is
    over twice as large (a binomial test)."""
    for eps in (1e-3, 1e-2):
        above = int(np.sum(times > -math.log(eps) * times.mean()))
        if above > 2 * eps * len(times) and special.bdtrc(above - 1, len(times), eps) < LEVEL / 2:
            return eps, above / len(times)
    return None
