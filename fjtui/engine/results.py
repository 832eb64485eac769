"""The base of all results, and the figures that they hold. Attribute names are the JSON keys."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple, Self

from fjtui.engine.arrays import Floats

NOT_IN_JSON = {"json": False}
"""Metadata for a result's field that `to_dict` leaves out."""


class Result:
    """Base of the frozen dataclasses that commands print."""

    def to_dict(self) -> dict[str, Any]:
        """The result as strict JSON holds it: None stands for NaN and infinity."""
        shown = (f.name for f in fields(self) if f.metadata.get("json", True))  # type: ignore[arg-type]
        return {name: _plain(getattr(self, name)) for name in shown}


def _plain(value: Any) -> Any:
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if hasattr(value, "to_dict"):
        return value.to_dict()
    if isinstance(value, (tuple, list)):
        return [_plain(item) for item in value]
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    return value


class Curve(NamedTuple):
    """P[delay > tau] at rising values of tau, with its 95% interval if it was simulated."""

    tau: Floats
    probability: Floats
    low: Floats | None = None
    high: Floats | None = None


@dataclass(frozen=True, kw_only=True)
class Figures(Result):
    """A delay's quantile at eps, mean, and tail probability at tau, and where they come from."""

    quantile: float | None
    mean: float | None
    tail: float | None
    source: str
    assumes: str


@dataclass(frozen=True, kw_only=True)
class DelayBound(Figures):
    """The paper's bound on one delay, beside the best proven bound and any exact result."""

    quantile: float
    theta: float | None
    refined: Figures | None = None
    exact: Figures | None = None
    lower: Figures | None = None
    """The best proven lower bound. The true values lie between it and `refined`."""

    @property
    def is_exact(self) -> bool:
        """Whether the quantile is known exactly. Of some systems only the mean is."""
        return self.exact is not None and self.exact.quantile is not None

    @property
    def guaranteed(self) -> float:
        """The quantile that decisions rest on: the best proven one."""
        if self.refined is None or self.refined.quantile is None:
            return self.quantile
        return self.refined.quantile


@dataclass(frozen=True, kw_only=True)
class QuantileResult(Result):
    """A result at one percentile, or at the highest of several. One alone has neither JSON key."""

    percentile: float | None = None
    """Which of several percentiles this is, in a member of `percentiles`."""
    percentiles: tuple[Self, ...] = ()
    """Where several were asked for, the whole result for each, in rising order."""

    @classmethod
    def gathered(cls, results: Sequence[Self], percentiles: Sequence[float]) -> Self:
        """The last result, with all of them as its `percentiles` if there are several."""
        if len(results) == 1:
            return results[0]
        each = (replace(r, percentile=p) for r, p in zip(results, percentiles, strict=True))
        return replace(results[-1], percentiles=tuple(each))

    def to_dict(self) -> dict[str, Any]:
        plain = super().to_dict()
        each = plain.pop("percentiles")
        if self.percentile is None:
            del plain["percentile"]
        if each:
            plain["percentiles"] = each
        return plain


@dataclass(frozen=True, kw_only=True)
class DelayEstimate(Result):
    """One simulated delay. Intervals are 95%; None is what the run could not resolve."""

    quantile: float | None = None
    ci: tuple[float, float] | None = None
    mean: float | None = None
    mean_ci: tuple[float, float] | None = None
    tail: float | None = None
    tail_ci: tuple[float, float] | None = None
    jobs_needed: int | None = None
    """About how many plain jobs would resolve the quantile, where it is None."""
    curve: Curve | None = field(default=None, repr=False, compare=False, metadata=NOT_IN_JSON)
    rough_quantile: float | None = field(default=None, repr=False, metadata=NOT_IN_JSON)
    """The quantile of the jobs seen, resolved or not. It guides a search, and is never shown."""


@dataclass(frozen=True, kw_only=True)
class TaskRecord(Result):
    """One task's way through a system. Jobs, tasks, stages and servers count from 1.

    `arrival` and `departure` are its job's, at this stage.
    """

    job: int
    task: int
    stage: int
    server: int
    arrival: float
    start: float
    finish: float
    departure: float
    copy: int = 1
    """Which of its task's copies this is, under hedging."""
    outcome: str = "used"
    """It is "used" if its answer counted, "unused" if it came too late,
    and "cancelled" if it never came."""
