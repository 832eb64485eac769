"""Searches for the edge of a target, which return only a value that was tried and met it."""

import math
from collections.abc import Callable
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal

Cost = Callable[[float], float]
"""The quantile at a value over the target, so that at most 1 meets it; infinite for no answer.
Searches ask twice for the same value, so it should remember."""


def rounded(value: float, digits: int, *, up: bool) -> float:
    """`value` to so many significant digits, never rounded the other way."""
    context = Context(digits, ROUND_CEILING if up else ROUND_FLOOR)
    return float(context.create_decimal(Decimal(repr(value))))


def edge(cost: Cost, safe: float, unsafe: float, tolerance: float, digits: int = 17) -> float:
    """The last value from `safe` towards `unsafe` that meets the target, to `digits` digits.

    Near saturation a delay goes as 1/(mu − lam), so 1/cost is about linear in either rate, and
    false position (the Illinois form) needs few steps.
    """

    def slack(value: float) -> float:
        return 1 / max(cost(value), 1e-9) - 1

    above, below = slack(safe), slack(unsafe)
    streak = 0
    while abs(unsafe - safe) > (least := tolerance * min(safe, unsafe)):
        low, high = sorted((safe, unsafe))
        if abs(streak) > 2 or high > 100 * low:
            guess = math.sqrt(low) * math.sqrt(high)
        else:
            guess = safe + (unsafe - safe) * above / (above - below)
        guess = float(f"{min(max(guess, low + least / 2), high - least / 2):.{digits}g}")
        if not low < guess < high:
            break
        if cost(guess) <= 1:
            safe, above, streak = guess, slack(guess), max(streak, 0) + 1
            below /= 2 if streak > 1 else 1
        else:
            unsafe, below, streak = guess, min(slack(guess), -1e-300), min(streak, 0) - 1
            above /= 2 if streak < -1 else 1
    return safe


def first_true(holds: Callable[[int], bool], low: int, high: int) -> int:
    """The least n in (low, high] for which `holds`, given that it does at `high` and stays so."""
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high


def least_count(cost: Cost, first: int, last: int, in_turn: int) -> int | None:
    """The least n from `first` to `last` that meets the target, where cost may rise again.

    The first `in_turn` are all tried. Then the steps double, until n is eight times what it was
    at the last gain; a dip that they stepped over is then followed to its bottom.
    """
    tried: list[int] = []
    n, stride, gained = first, 1, first
    while True:
        if cost(n) <= 1:
            return first_true(lambda m: cost(m) <= 1, tried[-1], n) if tried else n
        tried.append(n)
        if cost(n) < 0.999 * cost(gained):
            gained = n
        if n == last or (n > 8 * gained and len(tried) >= in_turn):
            return _in_dip(cost, tried)
        stride *= 2 if len(tried) >= in_turn else 1
        n = min(last, n + stride)


def _in_dip(cost: Cost, tried: list[int]) -> int | None:
    while True:
        place = min(range(len(tried)), key=lambda i: cost(tried[i]))
        best, before = tried[place], tried[max(place - 1, 0)]
        if cost(best) <= 1:
            return first_true(lambda m: cost(m) <= 1, before, best)
        after = tried[min(place + 1, len(tried) - 1)]
        between = {(before + best) // 2, (best + after) // 2} - set(tried)
        if not between or max(cost(before), cost(after)) < 1.001 * cost(best):
            return None
        tried = sorted({*tried, *between})
