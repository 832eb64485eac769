"""Special functions in log space. SciPy is imported only where a closed form will not do."""

import math

import numpy as np

from fjtui.engine.arrays import Floats


def log_of(values: Floats) -> Floats:
    """The logarithm, with −∞ for zero and no warning."""
    with np.errstate(divide="ignore"):
        return np.log(values)


def log_sum(logs: Floats) -> float:
    """ln Σ e^x."""
    top = float(logs.max())
    return top + math.log(np.exp(logs - top).sum()) if math.isfinite(top) else top


def log_complement(logs: Floats) -> Floats:
    """ln(1 − e^x) for x ≤ 0, accurate at both ends."""
    with np.errstate(divide="ignore"):
        return np.where(logs > -0.7, np.log(-np.expm1(logs)), np.log1p(-np.exp(logs)))


def log_any(parts: list[tuple[float, Floats]]) -> Floats:
    """ln(1 − ∏(1 − p)^count) from pairs of count and ln p: that any independent event happens."""
    total = np.logaddexp.reduce([math.log(count) + logs for count, logs in parts])
    none = np.sum([count * log_complement(logs) for count, logs in parts], axis=0)
    return np.where(total < -36, total, log_complement(none))


def log_geometric_sum(log_ratio: float, terms: float) -> float:
    """ln Σ r^j over 0 ≤ j < terms."""
    if log_ratio == 0 or terms == 1:
        return math.log(terms)
    size = abs(log_ratio)
    return max(log_ratio, 0) * (terms - 1) + math.log(math.expm1(-size * terms) / math.expm1(-size))


def log_gamma_survival(order: float, x: Floats) -> Floats:
    """ln P[X > x] for a gamma law of rate 1, also where the probability underflows."""
    x = np.maximum(x, 0)
    if order == 1:
        return -x
    from scipy.special import gammainc, gammaincc

    logs = log_of(np.asarray(gammaincc(order, x), np.float64))
    near, far = logs > -0.1, logs < -600
    logs[near] = np.log1p(-gammainc(order, x[near]))
    if far.any():
        # Legendre's continued fraction, which converges in a few terms this far out.
        fraction = x[far] + 25 - order
        for n in range(12, 0, -1):
            fraction = x[far] + 2 * n - 1 - order - n * (n - order) / fraction
        logs[far] = order * np.log(x[far]) - x[far] - math.lgamma(order) - np.log(fraction)
    return logs


def log_normal_survival(z: Floats) -> Floats:
    """ln P[Z > z] for a standard normal Z."""
    from scipy.special import log_ndtr

    return np.asarray(log_ndtr(-z), np.float64)


def log_weighted_sum(parts: list[tuple[float, float]]) -> float:
    """ln Σ weight·e^x from pairs of weight and x."""
    if len(parts) == 1:
        return math.log(parts[0][0]) + parts[0][1]
    return log_sum(np.array([math.log(weight) + log for weight, log in parts]))
