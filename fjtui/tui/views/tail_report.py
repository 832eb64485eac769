"""The Tail view's report: one answer from the bounds and the simulation, and their figures."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from rich.text import Text

from fjtui.engine.results import DelayEstimate
from fjtui.engine.verdict import Ground, Verdict, stronger
from fjtui.render.delay_table import (
    DIGITS,
    DIGITS_BESIDE_THEOREM,
    INTERVALS,
    ROUNDINGS,
    UNPROVEN_THEOREM,
)
from fjtui.render.grid import Column, Grid
from fjtui.render.layout import Remark, Report
from fjtui.render.quantities import (
    MISSING,
    count,
    duration,
    estimate,
    estimate_interval,
    figure,
    lower_bound,
    quantile_name,
    quantile_noun,
    upper_bound,
)
from fjtui.render.services_view import bottleneck_text, services_table
from fjtui.render.verdicts import is_settled, tells_failures, with_verdict
from fjtui.tui.views.answer import Tone
from fjtui.tui.views.tail_summary import TailResult, pin_name

_COLLAPSE = "These copies or retries can collapse under a backlog."
_LONGEST_NARROW_NAME = 10
_ROUNDINGS = ROUNDINGS | {"Bound": upper_bound}
_STRONGEST_FIRST = ("Exact", "Bound", "Theorem", "Refined", "Lower")
"""Of columns that are equal, the first of these stays."""


def tail_report(result: TailResult, pins: Sequence[TailResult], *, narrow: bool = False) -> Report:
    """Report on one model, with the quantiles of the pinned models below its own."""
    bounds, simulated = result
    tree = None
    findings: list[Remark] = []
    notes = bounds.notes
    if simulated is not None:
        notes += simulated.notes
        if simulated.services.services:
            tree = services_table(simulated.services, bounds.in_seconds)
        if simulated.cost:
            findings.append(("Cost", simulated.cost))
    return Report(
        answer=list(_answer(result)),
        evidence=[_figures(result, pins, narrow), tree],
        findings=[*findings, *bounds.findings, *_unproven_theorem(result)],
        notes=notes,
        footer=_assumption(result),
        methods=[*bounds.methods, *_run(result)],
    )


def tone_of(result: TailResult) -> Tone:
    """Return the kind of answer that the result gives."""
    verdict = _verdict(result)
    if verdict is None and _may_collapse(result):
        return Tone.ALARM
    return Tone.of_verdict(verdict)


def effort_text(result: TailResult) -> str:
    """Say how much was simulated, as `100,000 jobs`."""
    assert result.simulated is not None
    data = result.simulated.data
    if data["runs"]:
        return f"{count(data['runs'])} rare-event runs"
    return f"{count(data['jobs'])} {result.bounds.job_noun}s"


def _unproven_theorem(result: TailResult) -> Iterator[Remark]:
    theorem = _quantile(result, "Theorem")
    refined = _quantile(result, "Refined")
    if theorem is not None and refined is not None and theorem < refined:
        yield "Note", UNPROVEN_THEOREM


def _assumption(result: TailResult) -> str:
    """Say what the proven figure of the answer assumes."""
    for source in ("Exact", "Bound", "Refined", "Theorem", "Lower"):
        if _quantile(result, source) is not None:
            return f"Assumes {result.bounds.figures[source].assumes.rstrip('.')}."
    return ""


def _run(result: TailResult) -> Iterator[Remark]:
    if result.simulated is not None:
        data = result.simulated.data
        yield "Simulated", f"{effort_text(result)}; method {data['method']}, seed {data['seed']}."


def _verdict(result: TailResult) -> Verdict | None:
    bounds, simulated = result
    if bounds.verdict is None or bounds.delay != "sojourn":
        return None
    is_proven = bounds.verdict.ground in (Ground.BOUND, Ground.IDLE) and is_settled(bounds.verdict)
    if is_proven and not _may_collapse(result):  # No estimate overrules a proof.
        return bounds.verdict
    return stronger(bounds.verdict, simulated and simulated.verdict)


def _may_collapse(result: TailResult) -> bool:
    return result.simulated is not None and bool(result.simulated.data["may_collapse"])


def _answer(result: TailResult) -> Iterator[Text]:
    bounds, simulated = result
    verdict = _verdict(result)
    yield with_verdict(_opening(result), verdict, bounds.in_seconds, _ground_shown(result))
    if verdict is None and _may_collapse(result):
        yield Text(_COLLAPSE, "bold red")
    if simulated is None:
        return
    if not tells_failures(verdict) and (failures := _failures(result)):
        yield failures
    if bottleneck := bottleneck_text(simulated.services, bounds.in_seconds):
        yield bottleneck


def _quantile(result: TailResult, *sources: str) -> float | None:
    """Return the quantile by the first of these sources that gives one."""
    for source in sources:
        figures = result.bounds.figures.get(source)
        if figures is not None and figures.quantile is not None:
            return figures.quantile
    return None


def _ground_shown(result: TailResult) -> Ground:
    """Return the kind of figure in the answer's opening from which a verdict may follow."""
    if _quantile(result, "Exact", "Bound", "Refined", "Theorem") is not None:
        return Ground.BOUND
    if result.estimate is not None and result.estimate.quantile is not None:
        return Ground.INTERVAL
    return Ground.IDLE


def _opening(result: TailResult) -> Text:
    """Give the exact quantile, or else what is proven of it and what is estimated."""
    bounds = result.bounds
    seconds = bounds.in_seconds
    name = quantile_noun(bounds.eps, starts_sentence=True)
    digits = _digits(result)
    target = bounds.slo
    if bounds.delay != "sojourn":
        name = f"{name} of the {bounds.delay} time"
        target = None
    exact = _quantile(result, "Exact")
    upper = _quantile(result, "Bound", "Refined", "Theorem")
    lower = _quantile(result, "Lower")
    claims = []
    if exact is not None:
        claims.append(_claim("", figure(exact, seconds, digits, target=target), "exact"))
    elif upper is not None:
        time = upper_bound(upper, seconds, digits, target=target)
        claims.append(_claim("at most ", time, "proven"))
    elif lower is not None:
        time = lower_bound(lower, seconds, digits, target=target)
        claims.append(_claim("at least ", time, "proven"))
    simulated = result.estimate
    if exact is None and (about := _estimate_beside(simulated, upper, target, seconds)):
        claims.append(_claim("about ", about, "estimated"))
    if claims:
        return Text.assemble((f"{name} is {' and '.join(claims)}", "bold"))
    if simulated is None:
        return Text(f"{name} has no proven bound, and no estimate yet")
    return Text(f"{name} has no proven bound, and the run is too short to estimate it")


def _estimate_beside(
    simulated: DelayEstimate | None, bound: float | None, target: float | None, in_seconds: bool
) -> str | None:
    """Format the simulated quantile so that it does not seem to exceed the proven bound.

    Return None if there is none, or if chance has put it above the bound.
    """
    if simulated is None or simulated.quantile is None:
        return None
    if bound is not None and simulated.quantile > bound:
        return None
    texts = (
        estimate(simulated.quantile, simulated.ci, in_seconds, target=limit)
        for limit in (target, bound)
    )
    return max(texts, key=len)


def _claim(relation: str, time: str, kind: str) -> str:
    return f"{relation}{time} ({kind})"


def _digits(result: TailResult) -> int:
    return DIGITS_BESIDE_THEOREM if "Theorem" in result.bounds.figures else DIGITS


def _failures(result: TailResult) -> Text | None:
    """Give the share that fails, where any can."""
    assert result.simulated is not None
    data = result.simulated.data
    noun = result.bounds.job_noun
    if data["failed"] is None:
        return None
    if not data["failed"]:
        return Text(f"None of {count(data['jobs'])} {noun}s failed.")
    if data["failed_ci"] is None:
        seen = count(round(data["failed"] * data["jobs"]))
        return Text.assemble((seen, "bold"), f" of {count(data['jobs'])} {noun}s failed.")
    low, high = data["failed_ci"]
    share = estimate(100 * data["failed"], (100 * low, 100 * high), in_seconds=False)
    return Text.assemble("About ", (f"{share}%", "bold"), f" of {noun}s fail.")


class _Row(NamedTuple):
    """A row of the figures: its label, and which field of whose figures it shows."""

    label: str
    of: TailResult
    field: str

    @property
    def in_seconds(self) -> bool:
        return self.of.bounds.in_seconds and self.field != "tail"

    @property
    def target(self) -> float | None:
        if self.field == "quantile" and self.of.bounds.delay == "sojourn":
            return self.of.bounds.slo
        return None

    @property
    def ends(self) -> tuple[float, float] | None:
        return getattr(self.of.estimate, INTERVALS[self.field], None)

    def value(self, source: str) -> float | None:
        figures = self.of.bounds.figures
        if source == "Bound" and source not in figures:  # A pin of one of the paper's systems.
            source = "Refined" if "Refined" in figures else "Theorem"
        return getattr(figures.get(source), self.field, None)

    def proven(self, source: str, digits: int) -> str:
        rounded = _ROUNDINGS[source]
        if _repeats(self, source, "Exact"):
            rounded = figure
        return rounded(self.value(source), self.in_seconds, digits, target=self.target)

    def simulated(self) -> str:
        value = getattr(self.of.estimate, self.field, None)
        return estimate(value, self.ends, self.in_seconds, target=self.target)

    def interval(self) -> str:
        return estimate_interval(self.ends, self.in_seconds, target=self.target)


def _rows(result: TailResult, pins: Sequence[TailResult], narrow: bool) -> list[_Row]:
    bounds = result.bounds
    rows = [_Row(quantile_name(bounds.eps), result, "quantile")]
    for pin in pins:
        if pin.bounds.eps == bounds.eps and pin.bounds.command != bounds.command:
            name = pin_name(pin, result)
            if narrow and len(name) > _LONGEST_NARROW_NAME:
                name = "pinned"
            rows.append(_Row(f" {name}", pin, "quantile"))
    rows.append(_Row("mean", result, "mean"))
    if bounds.tau is not None:
        rows.append(_Row(f"P[>{duration(bounds.tau, bounds.in_seconds)}]", result, "tail"))
    return rows


def _figures(result: TailResult, pins: Sequence[TailResult], narrow: bool) -> Grid:
    """Put the sources side by side."""
    rows = _rows(result, pins, narrow)
    sources = _distinct_sources(list(result.bounds.figures), rows)
    digits = _digits(result)
    columns = [Column(result.bounds.delay_name, [row.label for row in rows], left=True)]
    for source in sources:
        cells = [row.proven(source, digits) for row in rows]
        drop_order = 1 if source == "Lower" and len(sources) > 1 else 0
        columns.append(Column(source.lower(), cells, drop_order=drop_order))
    columns.append(Column("simulated", [row.simulated() for row in rows]))
    intervals = [row.interval() for row in rows]
    if set(intervals) != {MISSING}:
        columns.append(Column("95% interval", intervals, drop_order=2))
    return Grid(columns)


def _distinct_sources(sources: list[str], rows: Sequence[_Row]) -> list[str]:
    """Leave out each source that only repeats the figures of a stronger one."""
    kept: list[str] = []
    for source in sorted(sources, key=_STRONGEST_FIRST.index):
        if not any(all(_repeats(row, source, other) for row in rows) for other in kept):
            kept.append(source)
    return [source for source in sources if source in kept]


def _repeats(row: _Row, source: str, other: str) -> bool:
    value = row.value(source)
    known = row.value(other)
    if value is None:
        return True
    return known is not None and math.isclose(value, known, rel_tol=1e-6)
