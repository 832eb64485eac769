"""The options beside the model's: what is asked, and how hard to simulate."""

import os
from dataclasses import dataclass

from fjtui.engine.options.kinds import Choice, Count, Duration, Flag, Number, Share, Text
from fjtui.engine.options.parameter import option

BOUND_EPS = 1e-6
SIMULATION_EPS = 1e-3


@dataclass(frozen=True, kw_only=True)
class Question:
    """What is asked about a model's delay."""

    eps: float = option(
        Number(1e-300, 1, below=True),
        "Report the delay that is exceeded with this probability"
        " (default: 1e-6 for bounds, 1e-3 wherever fj simulates).",
    )
    tau: float | None = option(
        Duration(zero=True), "Also report the probability of a delay above this.", None
    )
    slo: float | None = option(Duration(), "The target that the quantile must stay within.", None)
    general: bool = option(
        Flag(), "Use the G|G form of the bounds, which needs no independence.", False
    )


@dataclass(frozen=True, kw_only=True)
class Effort:
    """How a simulation is run."""

    jobs: int | None = option(
        Count(1, 1e15), "Jobs to simulate, such as 1e8 (default: about a second's worth).", None
    )
    seed: int | None = option(
        Count(0, 2**64), "The same seed gives the same result (default: a fresh one).", None
    )
    workers: int | None = option(Count(1, 4096), "Threads to use (default: all cores).", None)
    method: str = option(
        Choice("auto", "plain", "rare"),
        "plain counts jobs; rare samples the far tail directly; auto takes rare when plain"
        " cannot resolve the quantile.",
        "auto",
    )
    precision: float | None = option(
        Share(1e-3, 0.5),
        "Run until the quantile's interval is within this share either side, such as 1%;"
        " --jobs is then the cap (default cap: about a minute's worth).",
        None,
    )
    scheduler: str | None = option(
        Text("ADDRESS"), "Run on the Dask cluster at this address.", None, advanced=True
    )


def fresh_seed() -> int:
    """Short enough to type again."""
    return int.from_bytes(os.urandom(8)) % 10**9
