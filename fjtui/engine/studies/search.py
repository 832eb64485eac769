"""Searches for the best value that meets a target. Each returns only a value that it tried."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Iterator
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from typing import NamedTuple

Cost = Callable[[float], float]
"""The quantile at a value divided by the target, or infinity where there is none.

A cost of at most 1 meets the target. A search may ask twice for one value, so costs are cached.
"""


def rounded(value: float, digits: int, *, up: bool) -> float:
    """Round `value` up or down to so many significant digits."""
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


class Care(NamedTuple):
    """How closely a search looks past its first answer, for a cost that may not be monotone."""

    tolerance: float
    """The share of its value to which a rate is found."""
    digits: int
    noise: float
    """Two costs whose ratio is below this count as equal."""
    near: float
    """Where the cost is below this, values 8% apart are tried, or 2% where it is nearly 1."""
    every_count: int
    """Every count up to this one is tried."""
    patience: int
    """While no count has a cost, counts up to this many times the first are tried."""


THOROUGH = Care(tolerance=1e-9, digits=17, noise=1.001, near=1.25, every_count=32, patience=1024)
"""For costs that are exact and cheap, such as bounds."""
SPARING = Care(tolerance=0.01, digits=4, noise=1.05, near=1.0, every_count=0, patience=8)
"""For costs that are noisy and dear, such as simulations."""

_WITHIN_REACH = 2.0
"""A dip or a step is looked into where the cost beside it is below this."""


class _Search:
    """The values tried so far, and the look between them for a better one that meets the target."""

    def __init__(self, cost: Cost, care: Care, *, higher_is_better: bool) -> None:
        self._cost, self.care, self._higher_is_better = cost, care, higher_is_better
        self.costs: dict[float, float] = {}

    def cost(self, value: float) -> float:
        """The cost at a value, which then counts as tried."""
        if value not in self.costs:
            self.costs[value] = self._cost(value)
        return self.costs[value]

    def close_in(self, safe: float, unsafe: float) -> float:
        """The last value from `safe` towards `unsafe` that meets the target."""
        raise NotImplementedError

    def halfway(self, low: float, high: float) -> float | None:
        """A value between two others, or None if they are as close as values get."""
        raise NotImplementedError

    def landmark(self, low: float, high: float, least_cost: float) -> float | None:
        """A value between two others at which the cost may drop by a step."""
        return None

    def best(self) -> float | None:
        """The best value that meets the target, once no gap beyond it is worth a look."""
        found = None
        while True:
            values = sorted(self.costs, reverse=not self._higher_is_better)
            met = [place for place, value in enumerate(values) if self.costs[value] <= 1]
            beyond = values[met[-1] + 1 :] if met else values
            if met and values[met[-1]] != found:
                found = values[met[-1]]
                found = self.close_in(found, beyond[0]) if beyond else found
            elif (value := next(self._worth_trying(beyond), None)) is not None:
                self.cost(value)
            else:
                return found

    def _worth_trying(self, values: list[float]) -> Iterator[float]:
        """Values between those given, all of which miss the target."""
        costs, noise = [self.costs[value] for value in values], self.care.noise
        reach = max(_WITHIN_REACH, min(costs, default=0))
        dips = {
            place
            for place in range(1, len(values) - 1)
            if costs[place] <= min(costs[place - 1], costs[place + 1], reach)
            and max(costs[place - 1], costs[place + 1]) > noise * costs[place]
        }
        for place in range(len(values) - 1):
            low, high = sorted(values[place : place + 2])
            least, most = sorted(costs[place : place + 2])
            value = self.landmark(low, high, least)
            spacing = 1.02 if least < 1.03 else 1.08
            near = least <= self.care.near and high > spacing * low and most > noise * least
            if value is None and (near or dips & {place, place + 1}):
                value = self.halfway(low, high)
            if value is not None:
                yield value


class _Rates(_Search):
    def close_in(self, safe: float, unsafe: float) -> float:
        return edge(self.cost, safe, unsafe, self.care.tolerance, self.care.digits)

    def halfway(self, low: float, high: float) -> float | None:
        if high <= low * (1 + max(1e-4, 4 * self.care.tolerance)):
            return None
        return float(f"{math.sqrt(low) * math.sqrt(high):.{self.care.digits}g}")


class _Counts(_Search):
    def __init__(self, cost: Cost, care: Care, tasks: int) -> None:
        super().__init__(cost, care, higher_is_better=False)
        small = range(1, math.isqrt(tasks) + 1)
        self._steps = sorted({*small, *(-(-tasks // each) for each in small)})
        self._tasks = tasks

    def close_in(self, safe: float, unsafe: float) -> float:
        return first_true(lambda n: self.cost(n) <= 1, int(unsafe), int(safe))

    def halfway(self, low: float, high: float) -> float | None:
        return (low + high) // 2 if high - low > 1 else None

    def landmark(self, low: float, high: float, least_cost: float) -> float | None:
        if low + 1 < min(high, self.care.every_count + 1):
            return low + 1
        inside = self._steps[bisect_right(self._steps, low) : bisect_left(self._steps, high)]
        if least_cost > _WITHIN_REACH:
            inside = [n for n in inside if self._tasks % n == 0]
        return inside[-1] if inside else None


def best_rate(
    cost: Cost, tried: Iterable[float], care: Care, *, higher_is_better: bool
) -> float | None:
    """The best rate that meets the target, within the range of the rates `tried`."""
    search = _Rates(cost, care, higher_is_better=higher_is_better)
    for rate in tried:
        search.cost(rate)
    return search.best()


def least_count(cost: Cost, first: int, last: int, care: Care, tasks: int = 1) -> int | None:
    """The least n from `first` to `last` that meets the target, where the cost may rise again.

    The steps double until a count meets the target, or is eight times the one at the last gain.
    Then the gaps below are looked into. Where `tasks` tasks are dealt out to n servers, the cost
    drops where the busiest server gets one fewer, and most where all get the same number.
    """
    search = _Counts(cost, care, tasks)
    search.costs[first - 1] = math.inf
    n, stride, gained = first, max(1, first // 8), first
    while search.cost(n) > 1 and n < last:
        if care.noise * search.cost(n) < search.cost(gained):
            gained = n
        patience = 8 if search.cost(gained) < math.inf else care.patience
        if n > max(patience * gained, care.every_count, tasks):
            break
        n, stride = min(last, n + stride), 2 * stride
    found = search.best()
    return None if found is None else int(found)


def nearby_count(cost: Cost, start: int, last: int) -> int | None:
    """The least n that meets the target, for a cost that falls with n and is 1 near `start`."""

    def meets(n: int) -> bool:
        return n > 0 and cost(n) <= 1

    near, stride = start, -1 if meets(start) else 1
    while meets(far := min(max(near + stride, 0), last)) == meets(start):
        if far == last or far > 2 * start + 2:
            return None
        near, stride = far, 2 * stride
    return first_true(meets, min(near, far), max(near, far))


def nearby_rate(cost: Cost, start: float, slope: float, tolerance: float) -> float | None:
    """The best rate that meets the target, by a few of Newton's steps from near it.

    `slope` is that of 1/cost against the rate. Once a rate meets the target, the search ends with
    the fourth try. Rates have four digits.
    """
    safe: float | None = None
    unsafe: float | None = None
    rate, outwards = start, -math.copysign(1, slope)
    tries = 0
    for step in range(12):
        tries += cost(rate) < math.inf  # A rate that has no answer costs next to nothing.
        share = (1 / max(cost(rate), 1e-9) - 1) / abs(slope * rate)
        if cost(rate) <= 1:
            safe = rate
        else:
            unsafe = rate
            share = share if cost(rate) < math.inf else -0.03
            share *= 1 if safe else 1.5**step
        if safe is not None and (tries >= 4 or 0 <= share <= tolerance):
            break
        # The aim is a little inside the target, so that the next try is likely to be the last.
        rate *= 1 + outwards * min(max(share - tolerance / 2, -0.5), 0.25)
        if safe is not None and unsafe is not None:
            if abs(unsafe - safe) <= tolerance * safe:
                break
            rate = rate if (rate - safe) * (unsafe - rate) > 0 else (safe + unsafe) / 2
        rate = float(f"{rate:.4g}")
    return safe
