"""Replays at several sizes for people: run time and cost against slots."""

from collections.abc import Callable, Iterator
from typing import Any

from rich.text import Text

from fjtui.engine.studies.replay_sweep import ReplayPoint, ReplaySweep
from fjtui.engine.systems.fanout import Fanout
from fjtui.engine.systems.graph import Graph
from fjtui.render.grid import Column, Grid
from fjtui.render.layout import Remark, Report
from fjtui.render.next_questions import executor_slots
from fjtui.render.quantities import MISSING, count, duration, number, percent, quantile_name
from fjtui.render.replay_estimate import Estimate, rough_percent
from fjtui.render.replay_findings import (
    measured_words,
    next_run_remarks,
    server_noun,
    size_methods,
    size_remarks,
    source_words,
    system_method,
    system_size,
)
from fjtui.render.replay_graph_view import graph_sweep_table
from fjtui.render.replay_view import pacing_method
from fjtui.render.report import vocabulary
from fjtui.traces.wording import counted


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


def replay_sweep_table(result: ReplaySweep) -> Report:
    """Lay out what `fj replay --over` prints."""
    if isinstance(result.model, Graph):
        return graph_sweep_table(result)
    return Report(
        answer=list(_answer(result)),
        evidence=[Grid(_columns(result))],
        findings=list(_findings(result)),
        notes=result.notes,
        footer=source_words(result.model, result.jobs),
        methods=[
            system_method(result.model, result.over),
            pacing_method(result),
            *size_methods(result, at_several_sizes=True),
        ],
    )


def _estimate(point: ReplayPoint) -> Estimate:
    return Estimate(point.makespan or 0.0, point.range)


def _answer(result: ReplaySweep) -> Iterator[Text]:
    """Give the estimates at both ends of the sweep, and the size that is enough."""
    answered = [point for point in result.points if point.makespan is not None]
    first = answered[0]
    last = answered[-1]
    if result.run_time_matters:
        subject = "run time"
    elif isinstance(result.model, Fanout):
        subject = f"{quantile_name(result.eps)} latency"
    else:
        subject = f"{quantile_name(result.eps)} job time"
    text = Text(f"Estimated {subject}: ")
    text += _point_words(result, first, with_unit=True)
    if last is not first:
        text += ", "
        text += _point_words(result, last, with_unit=False)
    yield text.append(".")
    if result.enough_slots is not None:
        size = system_size(result.model, result.enough_slots)
        more = f"{server_noun(result.model)}s"
        yield Text.assemble("Past ", (size, "bold"), f", more {more} gain under 5%.")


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
        where = f"on {counted(int(point.at['k']), server_noun(result.model))}"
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
    noun = vocabulary(result.model).job
    titles = {option: option for option in result.over}
    titles["k"] = f"{server_noun(result.model)}s"
    ranges = []
    if result.pacing == "closed":  # Otherwise the arrivals set the run time.
        ranges = column("range", "range", lambda estimate, _: estimate.ends(), drop_run)
    run_times = []
    has_no_rate = all(point.utilization is None for point in points)
    if result.pacing == "closed" or result.run_time_matters or has_no_rate:
        run_times = column("run time", "makespan", Estimate.other_time)
    executors = []
    if executor_slots(result.model.recorded_jobs) != 1 or "k" not in result.over:
        executors = column("executors", "executors", lambda _, executors: count(executors))
    else:
        titles["k"] = "executors"
    costs = []
    if any(point.utilization != 0 for point in points):  # Unlimited threads are never busy.
        costs += column(f"{server_noun(result.model)}-hours", "slot_hours", Estimate.other_number)
        costs += column("busy", "utilization", lambda _, share: rough_percent(share), drop=3)
    quantiles = []
    if not result.run_time_matters or result.jobs * result.eps >= 1:
        title = f"{quantile_name(result.eps)} {noun}"
        quantiles = column(title, "quantile", Estimate.other_time, drop_quantile)
    failures = []
    if any(point.failed for point in points):
        failures = column("failed", "failed", lambda _, share: percent(share))
    return [
        *(Column(titles[n], [number(p.at[n]) for p in points]) for n in reversed(result.over)),
        *executors,
        *run_times,
        *ranges,
        *_measured_column(result),
        *costs,
        *column(f"mean {noun}", "mean", Estimate.other_time, drop_mean),
        *quantiles,
        *failures,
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
    return [Column("measured", [cell.replace(MISSING, "") for cell in cells])]


def _findings(result: ReplaySweep) -> Iterator[Remark]:
    executor = executor_slots(result.model.recorded_jobs)
    sizes = {point.at.get("k") for point in result.points}
    if result.measured_runs and result.run_time_matters:
        is_in_table = all(run.slots in sizes for run in result.measured_runs)
        if not (is_in_table and _measured_column(result)):
            yield "Measured", f"{measured_words(result, executor)}."
    elif (measured := result.measured) is not None:
        where = ""
        if result.recorded_slots:
            where = f" on {system_size(result.model, result.recorded_slots)}"
        quantile = f"{duration(measured.quantile, True, 3)} at {quantile_name(result.eps)}"
        yield "Measured", f"{quantile} and {duration(measured.mean, True, 3)} on average{where}."
    yield from size_remarks(result, result.notes, executor)
    yield from next_run_remarks(result, executor)
    for reason in dict.fromkeys(point.reason for point in result.points if point.reason):
        yield "No answer", f"{reason}."
    if result.partial:
        yield "Partial", "The replays were stopped before the last value."
