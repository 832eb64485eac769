"""The table of a system's delays: a row for each percentile, for the mean, and for --tau."""

from collections.abc import Iterable, Sequence
from typing import Generic, NamedTuple, Protocol, Self, TypeVar

from rich.table import Table

from fjtui.render.quantities import (
    MISSING,
    duration,
    figure,
    lower_bound,
    quantile_name,
    upper_bound,
)
from fjtui.render.report import number_table

INTERVALS = {"quantile": "ci", "mean": "mean_ci", "tail": "tail_ci"}
"""The field of an estimate that holds each metric's interval."""
ROUNDINGS = {"Theorem": upper_bound, "Refined": upper_bound, "Lower": lower_bound, "Exact": figure}
"""How each method's figure is written, so that it stays true."""
DIGITS = 3
DIGITS_BESIDE_THEOREM = 4
UNPROVEN_THEOREM = "The theorem's lower value is not proven here; the refined bound is."

_EMPTY_CELLS = {MISSING, "0", "0 s", "0 to 0", "0 s to 0 s"}


class _AtPercentiles(Protocol):
    """A result that holds one like itself for each percentile that was asked for."""

    @property
    def eps(self) -> float: ...
    @property
    def tau(self) -> float | None: ...
    @property
    def percentiles(self) -> Sequence[Self]: ...


_Result = TypeVar("_Result", bound=_AtPercentiles)


class Metric(NamedTuple, Generic[_Result]):
    """One figure that is asked of each delay."""

    label: str
    field: str
    """It is `quantile`, `mean` or `tail`."""
    result: _Result
    """The result to read the field from."""


class DelayRow(NamedTuple):
    """A row's delay and metric, and the text of each column by its title."""

    delay: str
    metric: str
    cells: dict[str, str]

    @property
    def is_empty(self) -> bool:
        """Whether it has nothing but zeros and gaps."""
        return set(self.cells.values()) <= _EMPTY_CELLS


def metrics_of(result: _Result, in_seconds: bool) -> list[Metric[_Result]]:
    """List the quantile at each percentile, the mean, and any tail probability."""
    at_each = [*result.percentiles[:-1], result]
    metrics = [Metric(quantile_name(each.eps), "quantile", each) for each in at_each]
    metrics.append(Metric("mean", "mean", result))
    if result.tau is not None:
        metrics.append(Metric(f"P[> {duration(result.tau, in_seconds)}]", "tail", result))
    return metrics


def delay_table(rows: Iterable[DelayRow]) -> Table | None:
    """Lay out the rows, without any column that has no figure. Return None if none is left."""
    rows = list(rows)
    with_figures = {title for row in rows for title, text in row.cells.items() if text != MISSING}
    if not with_figures:
        return None
    titles = [title for title in rows[0].cells if title in with_figures]
    width = max(len(row.delay) for row in rows)
    table = number_table("", *titles)
    above = None
    for row in rows:
        delay = "" if row.delay == above else row.delay
        cells = (row.cells.get(title, "") for title in titles)
        table.add_row(f"{delay:{width}}  {row.metric}", *cells)
        above = row.delay
    return table
