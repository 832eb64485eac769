"""P[X > x] of each law that can be fitted, at mean 1."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import special

from fjtui.engine.arrays import Floats
from fjtui.engine.distributions.exponential_family import (
    Erlang,
    Exponential,
    Gamma,
    GammaShaped,
    Hyperexponential,
)
from fjtui.engine.distributions.law import Law
from fjtui.engine.distributions.skewed import Lognormal, Pareto, Weibull
from fjtui.engine.distributions.symmetric import Constant, Normal, Uniform


def _gamma(law: GammaShaped, x: Floats) -> Any:
    return special.gammaincc(law.order, law.order * x)


def _hyperexponential(law: Hyperexponential, x: Floats) -> Any:
    p = law.slow_share
    return p * np.exp(-2 * p * x) + (1 - p) * np.exp(-2 * (1 - p) * x)


def _normal(law: Normal, x: Floats) -> Any:
    return special.ndtr((1 - x * law.truncated_mean) / law.cv) / special.ndtr(1 / law.cv)


# Of two laws that fit equally well, the earlier one is listed.
SURVIVAL: Mapping[type[Law], Callable[[Any, Floats], Any]] = {
    Exponential: _gamma,
    Constant: lambda law, x: x < 1,
    Erlang: _gamma,
    Gamma: _gamma,
    Hyperexponential: _hyperexponential,
    Uniform: lambda law, x: np.clip((1 + law.spread - x) / (2 * law.spread), 0, 1),
    Normal: _normal,
    Weibull: lambda law, x: np.exp(-((x / law.scale) ** law.shape)),
    Lognormal: lambda law, x: special.ndtr(-np.log(x) / law.log_sd - law.log_sd / 2),
    Pareto: lambda law, x: np.minimum(law.minimum / x, 1) ** law.shape,
}


def survival(law: Law, x: Floats) -> Floats:
    with np.errstate(divide="ignore", over="ignore"):
        return np.asarray(SURVIVAL[type(law)](law, x), np.float64)


def quantiles(law: Law, eps: Floats) -> Floats:
    """What a share eps of the draws exceed, by bisection. With mean 1 it is at most 1/eps."""
    low, high = np.zeros_like(eps), 1 / eps
    for _ in range(70):
        middle = (low + high) / 2
        above = survival(law, middle) > eps
        low, high = np.where(above, middle, low), np.where(above, high, middle)
    return high
