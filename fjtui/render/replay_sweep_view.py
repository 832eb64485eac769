"""Replays at several sizes for people: run time and cost against slots."""

from collections.abc import Callable, Iterator
from typing import Any

from rich.console import Group
from rich.text import Text

from fjtui.engine.studies.replay_sweep import ReplayPoint, ReplaySweep
from fjtui.engine.systems.graph import Graph
from fjtui.render.grid import Column, Grid
from fjtui.render.next_questions import executor_slots
from fjtui.render.quantities import MISSING, count, duration, number, quantile_name
from fjtui.render.replay_estimate import Estimate, rough_percent
from fjtui.render.replay_findings import (
    finding_remarks,
    measured_words,
    other_notes,
    size_words,
    system_line,
    warnings,
)
from fjtui.render.replay_graph_view import graph_sweep_table
from fjtui.render.replay_view import pacing_line
from fjtui.render.report import page, remarks


def replay_rows(result: ReplaySweep) -> Iterator[dict[str, Any]]:
    """Yield one CSV row for each point, with the real run time if one was measured there."""
    measured = _measured_times(result)
    for point in result.points:
        figures = point.to_dict()
        yield {
            "system": result.system,
            **figures.pop("at"),
            "pacing": result.pacing,
            **figures,
            "measured_makespan": measured.get(point.at.get("k")),
            "cache_fits_from": result.cache_fits_from,
            "next_size": result.next_size,
        }


def _measured_times(result: ReplaySweep) -> dict[float | None, float]:
    """Return the real run times by slots, if the points differ from those runs only in size."""
    if result.over != ("k",):
        return {}
    return {run.slots: run.makespan for run in reversed(result.measured_runs)}


def replay_sweep_table(result: ReplaySweep) -> Group:
    """Lay out what `fj replay --over` prints."""
    if isinstance(result.model, Graph):
        return graph_sweep_table(result)
    context = Group(system_line(result.model, result.over), pacing_line(result))
    return page(
        _answer(result),
        warnings(result.notes),
        Grid(_columns(result)),
        remarks(_remarks(result)),
        context,
    )


def _estimate(point: ReplayPoint) -> Estimate:
    return Estimate(point.makespan or 0.0, point.range)


def _answer(result: ReplaySweep) -> Text:
    """Give the estimates at both ends of the sweep, and the size that is enough."""
    answered = [point for point in result.points if point.makespan is not None]
    first = answered[0]
    last = answered[-1]
    subject = "run time"
    if not result.run_time_matters:
        subject = f"{quantile_name(result.eps)} job time"
    text = Text(f"Estimated {subject}: ")
    text += _point_words(result, first, with_unit=True)
    if last is not first:
        text += ", "
        text += _point_words(result, last, with_unit=False)
    text += "."
    if result.enough_slots is not None:
        size = size_words(result.enough_slots, executor_slots(result.model.recorded_jobs))
        text += Text.assemble("\nPast ", (size, "bold"), ", more slots gain under 5%.")
    return text


def _point_words(result: ReplaySweep, point: ReplayPoint, *, with_unit: bool) -> Text:
    """Word one point, as `9.2 s (8.1 to 11 s) on 16 slots`."""
    estimate = _estimate(point)
    time = estimate.other_time(point.quantile)
    ends = ""
    if result.run_time_matters:
        time = estimate.time()
        if point.range is not None:
            ends = f" ({estimate.ends()})"
    if result.over != ("k",):
        where = "at " + " ".join(f"{name}={number(point.at[name])}" for name in result.over)
    elif with_unit:
        where = f"on {size_words(int(point.at['k']))}"
    else:
        where = f"on {count(point.at['k'])}"
    return Text.assemble((time, "bold"), f"{ends} {where}")


def _columns(result: ReplaySweep) -> list[Column]:
    points = result.points

    def column(
        header: str, name: str, show: Callable[[Estimate, Any], str], drop: int = 0
    ) -> list[Column]:
        if all(getattr(point, name) is None for point in points):
            return []
        cells = [show(_estimate(point), getattr(point, name)) for point in points]
        return [Column(header, cells, drop_order=drop)]

    # A narrow screen keeps the run time or the job times, whichever the sweep is about.
    drop_run = 0 if result.run_time_matters else 2
    drop_quantile = 4 if result.run_time_matters else 0
    drop_mean = 2 if result.run_time_matters else 0
    tau = duration(result.tau, True)
    ranges = []
    if result.pacing == "closed":  # Otherwise the arrivals set the run time.
        ranges = column("range", "range", lambda estimate, _: estimate.ends(), drop_run)
    return [
        *(Column(axis_title(n), [number(p.at[n]) for p in points]) for n in reversed(result.over)),
        *column("executors", "executors", lambda _, executors: count(executors)),
        *column("run time", "makespan", Estimate.other_time),
        *ranges,
        *_measured_column(result),
        *column("slot-hours", "slot_hours", Estimate.other_number),
        *column("busy", "utilization", lambda _, share: rough_percent(share), drop=3),
        *column("mean job", "mean", Estimate.other_time, drop_mean),
        *column(f"{quantile_name(result.eps)} job", "quantile", Estimate.other_time, drop_quantile),
        *column(f"P[> {tau}]", "tail", lambda _, share: number(share, 3)),
    ]


def axis_title(option: str) -> str:
    return "slots" if option == "k" else option


def _measured_column(result: ReplaySweep) -> list[Column]:
    """Return a list of one column with the real run times, if any is at one of the sizes."""
    times = _measured_times(result)
    if not times or not result.run_time_matters:
        return []
    cells = [duration(times.get(point.at["k"]), True, 3) for point in result.points]
    if set(cells) == {MISSING}:
        return []
    return [Column("measured", [cell.replace(MISSING, "") for cell in cells], drop_order=1)]


def _remarks(result: ReplaySweep) -> Iterator[tuple[str, str]]:
    if result.measured_runs and result.run_time_matters:
        yield "Measured", f"{measured_words(result)}."
    elif (measured := result.measured) is not None:
        where = ""
        if result.recorded_slots:
            where = f" on {size_words(result.recorded_slots)}"
        run_time = duration(measured.makespan, True, 3)
        mean = duration(measured.mean, True, 3)
        yield "Measured", f"Run time {run_time} and mean job {mean}{where}."
    yield from finding_remarks(result, result.notes, at_several_sizes=True)
    for reason in dict.fromkeys(point.reason for point in result.points if point.reason):
        yield "No answer", f"{reason}."
    if result.partial:
        yield "Partial", "The replays were stopped before the last value."
    yield from other_notes(result.notes)
