"""Scalar root finding and minimisation. They take microseconds, and importing SciPy's does not."""

import math
from collections.abc import Callable

Function = Callable[[float], float]

_GOLDEN = (3 - math.sqrt(5)) / 2


def last_where_negative(
    f: Function, good: float, f_good: float, bad: float, f_bad: float, tolerance: float = 1e-13
) -> float:
    """The point nearest the root at which f ≤ 0, between `good` (f ≤ 0) and `bad` (f > 0).

    This is Chandrupatla's method: inverse quadratic steps where they are safe, else bisection.
    """
    a, fa, b, fb, t = bad, f_bad, good, f_good, 0.5
    for _ in range(200):
        x = a + t * (b - a)
        fx = f(x)
        if fx == 0:
            return x
        if (fx <= 0) == (fa <= 0):
            c, fc = a, fa
        else:
            c, fc, b, fb = b, fb, a, fa
        a, fa = x, fx
        margin = (tolerance * max(abs(a), abs(b)) + 1e-300) / abs(b - a)
        if margin > 0.5:
            break
        t = 0.5
        if math.isfinite(fa + fb + fc):
            xi, phi = (a - b) / (c - b), (fa - fb) / (fc - fb)
            if phi * phi < xi and (1 - phi) ** 2 < 1 - xi:
                t = fa / (fb - fa) * fc / (fb - fc)
                t += (c - a) / (b - a) * fa / (fc - fa) * fb / (fc - fb)
                t = min(max(t, margin), 1 - margin)
    return a if fa <= 0 else b


def minimum(
    f: Function, low: float, x: float, high: float, tolerance: float
) -> tuple[float, float]:
    """Brent's method from x: the best point that it saw, and its value."""
    v = w = x
    fv = fw = fx = f(x)
    step = earlier = 0.0
    while abs(x - (low + high) / 2) > 2 * tolerance - (high - low) / 2:
        r, q = (x - w) * (fx - fv), (x - v) * (fx - fw)
        p, q = (x - v) * q - (x - w) * r, 2 * (q - r)
        p, q = (-p if q > 0 else p), abs(q)
        if abs(p) < abs(q * earlier / 2) and q * (low - x) < p < q * (high - x):
            earlier, step = step, p / q
            if min(x + step - low, high - x - step) < 2 * tolerance:
                step = math.copysign(tolerance, low + high - 2 * x)
        else:
            earlier = (high if 2 * x < low + high else low) - x
            step = math.copysign(min(_GOLDEN * abs(earlier), 4), earlier)
        u = x + math.copysign(max(abs(step), tolerance), step)
        fu = f(u)
        if fu < fx or (fu == fx and u < x):
            low, high = (x, high) if u > x else (low, x)
            v, fv, w, fw, x, fx = w, fw, x, fx, u, fu
        else:
            low, high = (low, u) if u > x else (u, high)
            if fu <= fw or w == x:
                v, fv, w, fw = w, fw, u, fu
            elif fu <= fv or v in (x, w):
                v, fv = u, fu
    return x, fx


def best_theta(cost: Function, theta_max: float, tolerance: float = 1e-5) -> tuple[float, float]:
    """The θ in (0, theta_max] of least cost, and that cost. Any θ gives a valid bound."""
    at_end = cost(theta_max)
    if at_end < cost(theta_max * (1 - 1e-6)) < math.inf:
        return theta_max, at_end
    # On the logit scale, an optimum very near either end is as easy to find as any other.
    logit, least = minimum(lambda u: cost(theta_max / (1 + math.exp(-u))), -60, 0, 16, tolerance)
    return (theta_max, at_end) if at_end <= least else (theta_max / (1 + math.exp(-logit)), least)
