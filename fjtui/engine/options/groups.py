"""The options beside the model's: what is asked, and how hard to simulate."""

import os
from dataclasses import dataclass, replace
from decimal import Decimal

from fjtui.engine.options.kinds import Choice, Count, Duration, Flag, Number, Share, Text
from fjtui.engine.options.parameter import Prominence, option

BOUND_EPS = 1e-6
SIMULATION_EPS = 1e-3


@dataclass(frozen=True, kw_only=True)
class Question:
    """What is asked about a model's delay."""

    eps: float = option(
        Number(1e-300, 1, below=True),
        "The chance of exceeding the reported delay (default: 1e-6 for bounds, 1e-3 wherever fj"
        " simulates).",
        prominence=Prominence.PAPER,
    )
    tau: float | None = option(
        Duration(zero=True), "Also report the probability of a delay above this.", None
    )
    slo: float | None = option(
        Duration(),
        "The target for that percentile, such as 200ms.",
        None,
        prominence=Prominence.COMMON,
    )
    general: bool = option(
        Flag(), "Use the G|G form of the bounds, which needs no independence.", False
    )
    percentiles: tuple[float, ...] = ()
    """Where several are asked for, all of them in rising order. `eps` is that of the highest."""

    def each(self) -> list["Question"]:
        """Return the question for each of several percentiles. The highest keeps the target."""
        highest = replace(self, percentiles=())
        lower = [replace(highest, eps=eps_of(each), slo=None) for each in self.percentiles[:-1]]
        return [*lower, highest]


def eps_of(percentile: float) -> float:
    """Return the chance of exceeding a percentile, in decimal so that 99.9 gives just 0.001."""
    return float(1 - Decimal(repr(percentile)) / 100)


def percentile_of(eps: float) -> str:
    """Write the percentile as `99.9`, or as nothing where the nines would be too many to count."""
    digits = f"{(100 - 100 * Decimal(repr(float(eps)))).normalize():f}"
    if len(digits) <= 7 and eps > 1e-9:
        return digits
    return ""


@dataclass(frozen=True, kw_only=True)
class Effort:
    """How a simulation is run."""

    jobs: int | None = option(
        Count(1, 1e15),
        "Jobs to simulate (default: about a second's worth).",
        None,
        prominence=Prominence.COMMON,
    )
    seed: int | None = option(
        Count(0, 2**64),
        "Makes a simulation repeatable (default: a fresh one).",
        None,
        prominence=Prominence.COMMON,
    )
    workers: int | None = option(
        Count(1, 4096),
        "Threads of this computer that run the simulation. They are no part of the model"
        " (default: all cores).",
        None,
    )
    method: str = option(
        Choice("auto", "plain", "rare"),
        "How to simulate. plain counts jobs, and rare samples the far tail directly. auto takes"
        " rare when plain cannot resolve the quantile.",
        "auto",
    )
    precision: float | None = option(
        Share(1e-3, 0.5),
        "Run until the quantile's interval is within this share either side, such as 1%;"
        " --jobs is then the cap (default cap: about a minute's worth).",
        None,
    )
    scheduler: str | None = option(
        Text("ADDRESS"),
        "Run on the Dask cluster at this address.",
        None,
        prominence=Prominence.ADVANCED,
    )
    default_share: float = 1.0
    """Without `jobs`, the run starts with this share of the default length. Studies set it."""


def fresh_seed() -> int:
    """Return a random seed that is short enough to type again."""
    return int.from_bytes(os.urandom(8)) % 10**9
