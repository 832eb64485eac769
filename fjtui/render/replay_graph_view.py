"""Replays of traced requests for people: their latency beside the measured one, and the tree."""

from collections.abc import Iterator

from rich.console import Group
from rich.table import Table
from rich.text import Text

from fjtui.engine.studies.replay import ReplayResult
from fjtui.engine.studies.replay_sweep import ReplayPoint, ReplaySweep
from fjtui.render.grid import Column, Grid
from fjtui.render.quantities import duration, number, percent, quantile_name
from fjtui.render.readings import number_column, service_columns, value_text
from fjtui.render.replay_findings import other_notes, system_line, warnings
from fjtui.render.report import number_table, page, remarks
from fjtui.render.services_view import findings, tree_of
from fjtui.render.terminal_text import printable
from fjtui.traces.wording import counted

_DIGITS = 3


def graph_replay_table(result: ReplayResult) -> Group:
    """Lay out what `fj replay graph` prints."""
    answer = Text.assemble(
        "Estimated latency: ",
        (_time(result.replayed.mean), "bold"),
        " on average, ",
        (_time(result.replayed.quantile), "bold"),
        f" at {quantile_name(result.eps)}.",
    )
    return page(
        Group(answer, *findings(result, True, result.failed)),
        warnings(result.notes),
        _figures(result),
        tree_of(result, True),
        remarks(_remarks(result)),
    )


def _time(seconds: float | None) -> str:
    return duration(seconds, True, _DIGITS)


def _figures(result: ReplayResult) -> Table:
    headers = ["Estimate"]
    if result.measured is not None:
        headers.append("As traced")
    table = number_table("Latency", *headers)

    def figures(name: str, source: ReplayResult = result) -> list[float | None]:
        return [getattr(each, name) for each in (source.replayed, source.measured) if each]

    table.add_row("mean", *map(_time, figures("mean")))
    for each in result.percentiles or [result]:
        table.add_row(quantile_name(each.eps), *map(_time, figures("quantile", each)))
    table.add_row("longest", *map(_time, figures("longest")))
    if result.tau is not None:
        shares = (number(share, _DIGITS) for share in figures("tail"))
        table.add_row(Text(f"P[> {duration(result.tau, True)}]"), *shares)
    return table


def _remarks(result: ReplayResult) -> Iterator[tuple[str, str]]:
    costs = {"extra copies": result.extra_copies, "of all work wasted": result.wasted_work}
    if named := [f"{percent(cost)} {what}" for what, cost in costs.items() if cost]:
        yield "Cost", f"{', '.join(named)}."
    yield from other_notes(result.notes)
    pace = "as recorded"
    if result.speedup != 1:
        pace = f"{number(result.speedup)} times as fast"
    yield "Replay", f"{counted(result.jobs, 'request')}, arriving {pace}."
    yield "System", system_line(result.model, ()).plain


def graph_sweep_table(result: ReplaySweep) -> Group:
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
    columns += number_column("mean", [point.mean for point in points], True)
    columns += number_column(name, [point.quantile for point in points], True)
    tails = [point.tail for point in points]
    columns += number_column(f"P[> {duration(result.tau, True)}]", tails, False)
    columns += number_column("longest", [point.longest for point in points], True, drop_order=2)
    return page(
        Text.assemble(f"Estimated {name} latency: ", answer, "."),
        warnings(result.notes),
        Grid(columns + service_columns(points)),
        remarks(_sweep_remarks(result)),
    )


def setting_label(point: ReplayPoint, option: str) -> str:
    return value_text(point.at[option])


def _place(point: ReplayPoint) -> str:
    return " ".join(f"{option}={setting_label(point, option)}" for option in point.at)


def _sweep_remarks(result: ReplaySweep) -> Iterator[tuple[str, str]]:
    if (measured := result.measured) is not None:
        at = f"{_time(measured.quantile)} at {quantile_name(result.eps)}"
        yield "As traced", f"{_time(measured.mean)} on average, {at}."
    for reason in dict.fromkeys(point.reason for point in result.points if point.reason):
        yield "No answer", f"{reason}."
    if result.partial:
        yield "Partial", "The replays were stopped before the last value."
    yield from other_notes(result.notes)
    yield "System", system_line(result.model, result.over).plain
