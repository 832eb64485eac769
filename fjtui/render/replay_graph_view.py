"""Replays of traced requests for people: their latency beside the measured one, and the tree."""

from collections.abc import Iterator, Sequence

from rich.table import Table
from rich.text import Text

from fjtui.engine.notes.services import NEVER_FILLED, NEVER_FILLED_SO_FAR
from fjtui.engine.studies.replay import ReplayResult
from fjtui.engine.studies.replay_sweep import ReplayPoint, ReplaySweep
from fjtui.render.grid import Column, Grid
from fjtui.render.layout import Remark, Report
from fjtui.render.quantities import duration, number, percent, quantile_name
from fjtui.render.readings import number_column, service_columns, value_text
from fjtui.render.replay_findings import (
    comparison_table,
    has_note,
    source_words,
    system_method,
)
from fjtui.render.services_view import findings, tree_of
from fjtui.render.terminal_text import printable
from fjtui.traces.wording import counted

_DIGITS = 3


def graph_replay_table(result: ReplayResult) -> Report:
    """Lay out what `fj replay graph` prints."""
    answer = Text.assemble(
        "Estimated latency: ",
        (_time(result.replayed.quantile), "bold"),
        f" at {quantile_name(result.eps)}, ",
        (_time(result.replayed.mean), "bold"),
        " on average.",
    )
    pace = "as recorded"
    if result.speedup != 1:
        pace = f"{number(result.speedup)} times as fast"
    return Report(
        answer=[answer, *findings(result, True, result.failed)],
        evidence=[_figures(result), tree_of(result, True)],
        findings=list(_costs(result)),
        notes=result.notes,
        footer=source_words(result.model, result.jobs, result.speedup),
        methods=[
            system_method(result.model, ()),
            ("Replay", f"{counted(result.jobs, 'request')}, arriving {pace}."),
        ],
    )


def _time(seconds: float | None) -> str:
    return duration(seconds, True, _DIGITS)


def _figures(result: ReplayResult) -> Table:
    def row(label: str, name: str, source: ReplayResult = result) -> tuple[str, str, str]:
        measured = ""
        if source.measured is not None:
            measured = _time(getattr(source.measured, name))
        return label, _time(getattr(source.replayed, name)), measured

    rows: list[tuple[str | Text, str, str]] = [row("mean", "mean")]
    if result.jobs > 1:
        for each in result.percentiles or [result]:
            if result.percentiles or each.jobs * each.eps >= 1:  # Otherwise it is the longest time.
                rows.append(row(quantile_name(each.eps), "quantile", each))
        rows.append(row("longest", "longest"))
    if result.tau is not None:
        measured = ""
        if result.measured is not None:
            measured = number(result.measured.tail, _DIGITS)
        label = Text(f"P[> {duration(result.tau, True)}]")
        rows.append((label, number(result.replayed.tail, _DIGITS), measured))
    return comparison_table("Latency", rows, "As traced")


def _costs(result: ReplayResult) -> Iterator[Remark]:
    costs = {"extra copies": result.extra_copies, "of all work wasted": result.wasted_work}
    if named := [f"{percent(cost)} {what}" for what, cost in costs.items() if cost]:
        yield "Cost", f"{', '.join(named)}."


def graph_sweep_table(result: ReplaySweep) -> Report:
    """Lay out what `fj replay graph --over` prints."""
    points = result.points
    answered = [point for point in points if point.quantile is not None]
    ends = [*answered[:1], *answered[1:][-1:]]
    name = quantile_name(result.eps)
    answer = Text(", ").join(
        Text.assemble((_time(point.quantile), "bold"), " at ", printable(_place(point)))
        for point in ends
    )
    columns = [
        Column(printable(option).plain, [setting_label(point, option) for point in points])
        for option in reversed(result.over)
    ]
    columns.append(Column("mean", [_time(point.mean) for point in points]))
    columns.append(Column(name, [_time(point.quantile) for point in points]))
    tails = [point.tail for point in points]
    columns += number_column(f"P[> {duration(result.tau, True)}]", tails, False)
    longest = [point.longest for point in points]
    if longest != [point.quantile for point in points]:
        columns.append(Column("longest", list(map(_time, longest)), drop_order=2))
    return Report(
        answer=[Text.assemble(f"Estimated {name} latency: ", answer, ".")],
        evidence=[Grid(columns + service_columns(points))],
        findings=list(_sweep_findings(result)),
        notes=_without_repeats(result.notes),
        footer=source_words(result.model, result.jobs),
        methods=[system_method(result.model, result.over)],
    )


def _without_repeats(notes: Sequence[str]) -> list[str]:
    """Drop the mild note on pools that never filled, if another point gives the strong one."""
    if not has_note(notes, NEVER_FILLED):
        return list(notes)
    return [note for note in notes if not has_note([note], NEVER_FILLED_SO_FAR)]


def setting_label(point: ReplayPoint, option: str) -> str:
    return value_text(point.at[option])


def _place(point: ReplayPoint) -> str:
    return " ".join(f"{option}={setting_label(point, option)}" for option in point.at)


def _sweep_findings(result: ReplaySweep) -> Iterator[Remark]:
    if (measured := result.measured) is not None:
        at = f"{_time(measured.quantile)} at {quantile_name(result.eps)}"
        yield "As traced", f"{at}, {_time(measured.mean)} on average."
    for reason in dict.fromkeys(point.reason for point in result.points if point.reason):
        yield "No answer", f"{reason}."
    if result.partial:
        yield "Partial", "The replays were stopped before the last value."
