"""What a sweep varies: `k=1,2,4`, `lam=0.1:0.9:0.1`, `k=1:64:x2` or `service.shape=1:5`."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, is_dataclass, replace
from decimal import Decimal
from typing import Any

from fjtui.engine.catalogue import all_parameters, parameters_for
from fjtui.engine.errors import InputError, suggest
from fjtui.engine.options import units
from fjtui.engine.options.kinds import Count, Kind, Number
from fjtui.engine.options.parameter import Parameter, flag_of, parameters_of
from fjtui.engine.scenario import Scenario

MAX_POINTS = 10**5
_EXAMPLE = "such as k=1,2,4,8 or lam=0.1:0.9:0.1 or k=1:64:x2"
_QUANTITY = re.compile(r"[pP]?([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?)\s*([^\d.].*)?")


class Ranges(Kind):
    """One or two texts of the form `NAME=VALUES`; `Axis.parse` reads each against a scenario."""

    metavar = "NAME=VALUES"
    repeated = True

    def parse(self, raw: object) -> tuple[str, ...]:
        items = tuple(raw) if isinstance(raw, (list, tuple)) else (raw,)
        if not 1 <= len(items) <= 2:
            raise InputError(f"must be given once or twice, not {len(items)} times")
        for item in items:
            if not isinstance(item, str) or "=" not in item:
                raise InputError(f"must be a name and its values, {_EXAMPLE}, not {item!r}")
        return items

    def plain(self, value: tuple[str, ...]) -> list[str]:
        return list(value)


@dataclass(frozen=True)
class SweptOption:
    """A numeric option, or a numeric part of one such as `service.shape`, and its values."""

    name: str
    kind: Number
    values: tuple[float, ...]
    """A value that is a word, such as `p95` or `unlimited`, stays that text."""
    has_unit: bool = False
    tied: Callable[[float], Mapping[str, Any]] | None = None
    """Other options that follow each value."""

    @classmethod
    def parse(cls, text: str, scenario: Scenario, own: Parameter | None = None) -> "SweptOption":
        """Read `NAME=VALUES`, which may name a command's `own` option. Raises `InputError`."""
        written, _, listed = text.partition("=")
        name = written.strip().lower().lstrip("-").replace("-", "_")
        kind = own.kind if own is not None and name == own.name else _kind_of(name, scenario)
        assert isinstance(kind, Number)
        values: list[float] = []
        try:
            for item in listed.split(","):
                values += _expand(item.strip(), kind)
                require_few(len(values))
            has_unit = any(kind.has_unit(part) for part in re.split("[,:]", listed))
        except InputError as error:
            raise InputError(f"--over {name} {error}", "over") from None
        plain: list[Any] = [kind.plain(value) for value in values]
        return cls(name, kind, tuple(dict.fromkeys(plain)), has_unit)

    @property
    def numbers(self) -> list[float]:
        """The values that are not words, in rising order."""
        return sorted(value for value in self.values if not isinstance(value, str))

    @property
    def geometric(self) -> bool:
        """Whether the values are more evenly spread on a logarithmic scale."""
        if len(ordered := self.numbers) < 3:
            return False
        low, middle, high = ordered[0], ordered[len(ordered) // 2], ordered[-1]
        if low <= 0 or high < 8 * low:
            return False
        centre = (middle + ordered[(len(ordered) - 1) // 2]) / 2
        return bool(abs(centre - low**0.5 * high**0.5) < abs(centre - (low + high) / 2))

    def applied(self, scenario: Scenario, value: float) -> Scenario:
        """The scenario at one of the values."""
        option, _, part = self.name.partition(".")
        setting = replace(scenario.values[option], **{part: value}) if part else value
        return scenario.changed(**{option: setting}, **(self.tied(value) if self.tied else {}))


def sweepable(scenario: Scenario) -> dict[str, Number]:
    """Everything that a sweep of this scenario can go over."""
    kinds = {name: p.kind for name, p in parameters_for(scenario.system).items()}
    for name, value in scenario.values.items():
        if is_dataclass(value):
            kinds |= {f"{name}.{key}": p.kind for key, p in parameters_of(type(value)).items()}
    return {name: kind for name, kind in kinds.items() if isinstance(kind, Number)}


def require_few(points: float) -> None:
    if points > MAX_POINTS:
        raise InputError(
            f"has more than the limit of {MAX_POINTS:,} points; take larger steps", "over"
        )


def _kind_of(name: str, scenario: Scenario) -> Number:
    known = sweepable(scenario)
    if name in known:
        return known[name]
    option, dot, _ = name.partition(".")
    parts = [key for key in known if key.startswith(f"{option}.")]
    if parts:
        problem = f"go over a number in it: {', '.join(parts)}"
    elif option in parameters_for(scenario.system):
        problem = (
            f"first give {flag_of(option)} a value with that part, as --service erlang has shape"
            if dot
            else f"{flag_of(option)} is not a number; choose from {', '.join(known)}"
        )
    elif option in all_parameters():
        problem = f"{flag_of(option)} does not apply to {scenario.system}"
    else:
        problem = suggest(name, known)
    raise InputError(f"--over cannot vary {name!r}; {problem}", "over")


def _expand(item: str, kind: Number) -> list[float]:
    """The values of `X`, `FIRST:LAST`, `FIRST:LAST:STEP` or `FIRST:LAST:xFACTOR`."""
    first, *rest = (part.strip() for part in item.split(":"))
    if not rest:
        return [kind.parse(first)]
    if len(rest) > 2:
        raise InputError(f"has {item!r} where FIRST:LAST:STEP belongs, {_EXAMPLE}")
    last, step = (*rest, "")[:2]
    if any(isinstance(kind.plain(kind.parse(end)), str) for end in (first, last)):
        raise InputError(f"cannot step from {first} to {last}; list them, as in {first},{last}")
    geometric = step[:1] in ("x", "X", "*")
    if not step and not isinstance(kind, Count):
        raise InputError(f"needs a step: write {first}:{last}:STEP, or {first}:{last}:x2")
    texts = [first, last] if geometric else [first, last, step or "1"]
    (start, end, *stride), unit = _in_one_unit(texts, kind)
    numbers: Iterable[Decimal | int]
    if geometric:
        numbers = _multiples(start, end, step[1:])
        if isinstance(kind, Count):
            numbers = map(round, numbers)
    else:
        numbers = _steps(start, end, abs(stride[0]))
    return [kind.parse(f"{number}{unit}") for number in numbers]


def _in_one_unit(texts: list[str], kind: Number) -> tuple[list[Decimal], str]:
    """Decimals, so that 0.1 + 0.2 is 0.3, and the unit that they share."""
    quantities = [_quantity(text) for text in texts]
    if len({unit for _, unit in quantities}) == 1:
        return [number for number, _ in quantities], quantities[0][1]
    return [_without_unit(number, unit, kind) for number, unit in quantities], ""


def _quantity(text: str) -> tuple[Decimal, str]:
    match = _QUANTITY.fullmatch(text)
    if match is None:
        raise InputError(f"has {text!r} where a number belongs")
    return Decimal(match[1]), match[2] or ""


def _without_unit(number: Decimal, unit: str, kind: Number) -> Decimal:
    if not unit:
        return number
    text = f"{number}{unit}"
    size = units.parse_time(text) if kind.has_unit(text) else None
    return Decimal(repr(size or kind.parse(text)))


def _steps(start: Decimal, end: Decimal, stride: Decimal) -> list[Decimal]:
    if not stride:
        raise InputError("has a step of 0; give a larger one")
    # Rates in mixed units are not exact, and must still reach their end.
    count = abs(end - start) / stride + Decimal("1e-9")
    require_few(float(count))
    return [start + i * stride.copy_sign(end - start) for i in range(int(count) + 1)]


def _multiples(start: Decimal, end: Decimal, written: str) -> list[Decimal]:
    factor, unit = _quantity(written.strip())
    if unit or factor <= 0 or factor == 1:
        raise InputError(f"needs a factor above 0 other than 1, such as x2, not x{written}")
    if min(start, end) <= 0:
        raise InputError("cannot multiply its way from or to 0; start and end above it")
    if (factor > 1) != (end > start):
        factor = 1 / factor
    count = (end / start).ln() / factor.ln() + Decimal("1e-9")
    require_few(float(count))
    return [start * factor**i for i in range(int(count) + 1)]
