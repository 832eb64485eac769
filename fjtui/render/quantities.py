"""Numbers, times and rates as people read them."""

import math
from collections.abc import Callable
from typing import NamedTuple

from fjtui.engine.options.groups import percentile_of

MISSING = "-"


class _TimeUnit(NamedTuple):
    name: str
    seconds: float
    shown_from: float
    """The least time, in seconds, that is shown in this unit."""


_TIME_UNITS = (
    _TimeUnit("d", 86400.0, shown_from=172800.0),
    _TimeUnit("h", 3600.0, shown_from=7200.0),
    _TimeUnit("min", 60.0, shown_from=600.0),
    _TimeUnit("s", 1.0, shown_from=1.0),
    _TimeUnit("ms", 1e-3, shown_from=1e-3),
    _TimeUnit("us", 1e-6, shown_from=1e-6),
    _TimeUnit("ns", 1e-9, shown_from=0.0),
)
_LARGEST_ODDS = 0.01
"""A probability up to this reads as `1 job in 100`, and a larger one as a percentage."""
_WITHOUT_SEPARATOR = 999
"""No number below this rounds to one with a thousands separator, at three digits or more."""
_MOST_DIGITS = 9
_ROUND_OFF = 1e-10
"""Figures that differ by less than this share are equal but for floating-point error."""
_MOST_ESTIMATED_DIGITS = 5
_FEWEST_ESTIMATED_DIGITS = 2


def number(value: float | None, digits: int = 4, *, plain_from: float = 1e-3) -> str:
    """Format significant digits, without trailing zeros: `33.18`, `12,346` or `1e-6`."""
    if value is None:
        return MISSING
    if plain_from <= value < _WITHOUT_SEPARATOR:  # This is the quick way, for long tables.
        text = f"{value:.{digits}g}"
        if "e" not in text:
            return text
    if math.isnan(value):
        return MISSING
    if math.isinf(value):
        return "infinite"
    if value == 0:
        return "0"
    mantissa, _, exponent = f"{value:.{digits - 1}e}".partition("e")
    if plain_from <= abs(float(f"{mantissa}e{exponent}")) < 1e7:
        return _trimmed(f"{value:,.{max(0, digits - 1 - int(exponent))}f}")
    return f"{_trimmed(mantissa)}e{int(exponent)}"


def _trimmed(text: str) -> str:
    if "." in text:
        return text.rstrip("0").rstrip(".")
    return text


def count(value: float | None) -> str:
    """Format a count as `12,000,000`, or as `2.5e12` where it has too many digits."""
    if value is not None and value < 1e10:
        return f"{value:,.0f}"
    return number(value, 3)


def time_unit(seconds: float) -> tuple[str, float]:
    """Return the name and length of the unit in which this time reads best."""
    size = abs(seconds) or 1.0
    unit = next(unit for unit in _TIME_UNITS if size >= unit.shown_from)
    return unit.name, unit.seconds


def shown_unit(time: float, in_seconds: bool) -> tuple[str, float]:
    """Return `time_unit` where times are seconds, and else a nameless unit of length 1."""
    if in_seconds:
        return time_unit(time)
    return "", 1.0


def duration(value: float | None, in_seconds: bool, digits: int = 4) -> str:
    """Format as `250 ms` where times are seconds, and else as a bare number."""
    if value is None or not in_seconds or not math.isfinite(value):
        return number(value, digits)
    name, length = time_unit(value)
    return f"{number(value / length, digits)} {name}"


def upper_bound(
    value: float | None, in_seconds: bool, digits: int = 3, *, target: float | None = None
) -> str:
    """Format a proven upper bound, rounded up so that it stays true. See `figure` for `target`."""
    return _rounded_text(value, in_seconds, digits, target, math.ceil)


def lower_bound(
    value: float | None, in_seconds: bool, digits: int = 3, *, target: float | None = None
) -> str:
    """Format a proven lower bound, rounded down. See `figure` for `target`."""
    return _rounded_text(value, in_seconds, digits, target, math.floor)


def figure(
    value: float | None, in_seconds: bool, digits: int = 3, *, target: float | None = None
) -> str:
    """Format an exact or a measured figure, rounded to the nearest.

    It gets more digits where it would otherwise seem to equal the target, or to be on its other
    side.
    """
    return _rounded_text(value, in_seconds, digits, target, round)


def target_text(target: float, in_seconds: bool) -> str:
    """Format a target with all the digits that it was given with."""
    _, length = shown_unit(target, in_seconds)
    if length > 1:  # A round number of seconds may be an endless fraction of minutes.
        return duration(target, in_seconds, 6)
    return duration(target, in_seconds, _MOST_DIGITS)


def estimate(
    value: float | None,
    ends: tuple[float, float] | None,
    in_seconds: bool,
    *,
    target: float | None = None,
) -> str:
    """Format an estimate with the digits that its interval supports. Without one it has three."""
    if value is None or ends is None or not _has_width(ends) or not math.isfinite(value):
        return figure(value, in_seconds, target=target)
    name, length = shown_unit(value, in_seconds)
    place = _last_place([value], ends, length, target)
    return f"{_down_to_place(value / length, place)} {name}".rstrip()


def estimate_interval(
    ends: tuple[float, float] | None, in_seconds: bool, *, target: float | None = None
) -> str:
    """Format an estimate's interval with the digits that its width supports, as `27 to 31 ms`."""
    if ends is None:
        return MISSING
    if not _has_width(ends):
        return " to ".join(figure(end, in_seconds, target=target) for end in ends)
    name, length = shown_unit(sum(ends) / 2, in_seconds)
    place = _last_place(list(ends), ends, length, target)
    texts = (_down_to_place(end / length, place) for end in ends)
    return f"{' to '.join(texts)} {name}".rstrip()


def _has_width(ends: tuple[float, float]) -> bool:
    low, high = ends
    return math.isfinite(high - low) and _side(high, low) > 0


def _last_place(
    values: list[float], ends: tuple[float, float], length: float, target: float | None
) -> int:
    """Return the power of ten of the last digit to show: the first of half the interval's width."""
    low, high = ends
    first = _first_place(max(abs(low + high) / 2, high - low) / length)
    place = _first_place((high - low) / 2 / length)
    place = min(place, first + 1 - _FEWEST_ESTIMATED_DIGITS)
    place = max(place, first + 1 - _MOST_ESTIMATED_DIGITS)

    def misleads(value: float) -> bool:
        shown = round(value / length, -place) * length
        if value and not shown:
            return True
        return target is not None and _side(shown, target) != _side(value, target)

    while place > first + 1 - _MOST_DIGITS and any(map(misleads, values)):
        place -= 1
    return place


def _down_to_place(value: float, place: int) -> str:
    """Write a value as far as this power of ten, with any trailing zeros."""
    rounded = round(value, -place)
    if rounded and not 1e-3 <= abs(rounded) < 1e7:
        decimals = max(0, _first_place(rounded) - place)
        mantissa, _, exponent = f"{rounded:.{decimals}e}".partition("e")
        return f"{mantissa}e{int(exponent)}"
    if not rounded:
        return "0"
    return f"{rounded:,.{max(0, -place)}f}"


def _rounded_text(
    value: float | None,
    in_seconds: bool,
    digits: int,
    target: float | None,
    to_whole: Callable[[float], int],
) -> str:
    if not value or not math.isfinite(value):
        return duration(value, in_seconds)
    _, length = shown_unit(value, in_seconds)
    while True:
        shown = _rounded(value / length, digits, to_whole) * length
        is_clear = target is None or _side(shown, target) == _side(value, target)
        if is_clear or digits >= _MOST_DIGITS:
            return duration(shown, in_seconds, digits)
        digits += 1


def _rounded(value: float, digits: int, to_whole: Callable[[float], int]) -> float:
    mantissa, _, exponent = f"{value:.15e}".partition("e")
    steps = float(mantissa) * 10 ** (digits - 1)
    whole = round(steps)
    if _side(steps, whole):
        whole = to_whole(steps)
    return float(f"{whole}e{int(exponent) + 1 - digits}")


def _first_place(value: float) -> int:
    return math.floor(math.log10(abs(value)))


def _side(value: float, other: float) -> int:
    """Return 1 if the value is above the other, -1 if it is below, and 0 if they are equal."""
    if math.isclose(value, other, rel_tol=_ROUND_OFF):
        return 0
    return 1 if value > other else -1


def rate(value: float | None, in_seconds: bool, digits: int = 4) -> str:
    """Format as `2/s` or `12/min` where times are seconds, and else as a bare number."""
    if value is None or not in_seconds or not math.isfinite(value):
        return number(value, digits)
    for name, length in (("s", 1.0), ("min", 60.0), ("h", 3600.0)):
        if value * length >= 1:
            return f"{number(value * length, digits)}/{name}"
    return f"{number(value * 86400.0, digits)}/d"


def percent(share: float | None) -> str:
    """Format as `50%`, with enough digits to tell 99.99% from 100%."""
    if share is None or not math.isfinite(share):
        return MISSING
    nines = 0
    if 0.99 < share < 1:
        nines = math.ceil(-math.log10(1 - share))
    return f"{number(100 * share, max(3, nines + 1))}%"


def load(utilization: float | None, limits: tuple[float, float] | None) -> str:
    """Format a utilization as `50%`, or as `40% to 80%` where only its limits are known."""
    ends = dict.fromkeys(map(percent, limits or (utilization,)))
    return " to ".join(ends)


def quantile_name(eps: float) -> str:
    """Name a quantile `p99.9`, or `eps 1e-12` where it has too many nines."""
    if percentile_of(eps):
        return f"p{percentile_of(eps)}"
    return f"eps {number(eps)}"


def quantile_noun(eps: float, *, starts_sentence: bool = False) -> str:
    """Name a quantile within a sentence: `p99.9`, or `the quantile at eps 1e-12`."""
    if percentile_of(eps):
        return quantile_name(eps)
    article = "The" if starts_sentence else "the"
    return f"{article} quantile at {quantile_name(eps)}"


def odds(eps: float, noun: str = "job") -> str:
    """Put a probability in words, as `1 job in 1,000`."""
    if eps <= _LARGEST_ODDS:
        return f"1 {noun} in {count(1 / eps)}"
    return f"{percent(eps)} of {noun}s"


def odds_take(eps: float, noun: str = "job") -> str:
    """Return `odds` with its verb, as `1 job in 1,000 takes` or `5% of jobs take`."""
    verb = "takes" if eps <= _LARGEST_ODDS else "take"
    return f"{odds(eps, noun)} {verb}"
