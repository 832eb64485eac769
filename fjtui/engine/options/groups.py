"""The options beside the model's: what is asked, how hard to simulate, how to read a table."""

import os
from dataclasses import dataclass

from fjtui.engine.options.kinds import Choice, Count, Duration, Flag, Number, Share, Text, TimeUnit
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


def _column(content: str) -> str | None:
    help = f"The column with {content}, by name or number."
    return option(Text("COLUMN"), help, None, advanced=True)  # type: ignore[no-any-return]


@dataclass(frozen=True, kw_only=True)
class TableFormat:
    """What settles the reading of a table where the file itself is ambiguous."""

    duration_column: str | None = _column("each task's duration")
    job_column: str | None = _column("the job that a task belongs to")
    arrival_column: str | None = _column("the job's time of arrival")
    start_column: str | None = _column("each task's start")
    finish_column: str | None = _column("each task's finish")
    time_unit: str | None = option(
        TimeUnit(), "The unit of numbers that name none (default: s).", None, advanced=True
    )
    date_order: str | None = option(
        Choice("dmy", "mdy"), "How to read a date such as 01/02/2026.", None, advanced=True
    )
    decimal: str | None = option(
        Choice("point", "comma"), "The decimal mark, as in 1.234 or 1,234.", None, advanced=True
    )
    encoding: str | None = option(
        Text("NAME"), "The file's encoding, such as cp1251.", None, advanced=True
    )
    skip_bad_rows: bool = option(
        Flag(), "Leave out rows that cannot be read, with a warning.", False, advanced=True
    )
