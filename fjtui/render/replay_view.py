"""A replay for people: the estimate, and then its parts beside what was measured."""

from collections.abc import Iterator

from rich.console import Group
from rich.table import Table
from rich.text import Text

from fjtui.engine.studies.replay import Delays, ReplayResult
from fjtui.engine.studies.replay_sweep import ReplaySweep
from fjtui.engine.systems.graph import Graph
from fjtui.render.next_questions import executor_slots
from fjtui.render.quantities import count, duration, number, percent, quantile_name
from fjtui.render.replay_estimate import Estimate, rough_percent
from fjtui.render.replay_findings import (
    finding_remarks,
    measured_words,
    other_notes,
    rough_time,
    size_words,
    system_line,
    warnings,
)
from fjtui.render.replay_graph_view import graph_replay_table
from fjtui.render.report import number_table, page, remarks
from fjtui.traces.wording import counted

_PARTS = {
    "driver": "driver time",
    "critical_path": "critical path",
    "waiting_for_slots": "waiting for slots",
    "waiting_for_jobs": "waiting for triggers",
}


def replay_table(result: ReplayResult) -> Group:
    """Lay out what `fj replay` prints."""
    if isinstance(result.model, Graph):
        return graph_replay_table(result)
    estimate = Estimate(result.replayed.makespan or 0.0, result.replayed.range)
    context = Group(system_line(result.model, ["k"]), pacing_line(result, result.speedup))
    return page(
        _answer(result, estimate),
        warnings(result.notes),
        _figures(result, estimate),
        remarks(_remarks(result, estimate)),
        context,
    )


def _run_time_matters(result: ReplayResult) -> bool:
    """Return whether the jobs set their own pace, and no clock or trigger does."""
    if result.run_time is not None and result.run_time.waiting_for_jobs:
        return False
    return result.pacing == "closed"


def _answer(result: ReplayResult, estimate: Estimate) -> Text:
    size = counted(result.model.k, "server")
    if result.recorded_slots:
        size = size_words(result.model.k, executor_slots(result.model.recorded_jobs))
    if _run_time_matters(result):
        time = (estimate.time(), "bold")
        return Text.assemble(f"Estimated run time on {size}: ", time, f"{estimate.aside()}.")
    return Text.assemble(
        f"Estimated job time on {size}: ",
        (estimate.other_time(result.replayed.mean), "bold"),
        " on average, ",
        (estimate.other_time(result.replayed.quantile), "bold"),
        f" at {quantile_name(result.eps)}.",
    )


def _figures(result: ReplayResult, estimate: Estimate) -> Table:
    """Lay out the run time with its parts, and the job times."""
    headers = ["Estimate"]
    if result.measured is not None:
        where = ""
        if result.recorded_slots:
            where = f" on {size_words(result.recorded_slots)}"
        headers.append(f"Measured{where}")
    table = number_table("", *headers)

    def add_times(label: str, name: str, source: ReplayResult = result) -> None:
        cells = [estimate.other_time(getattr(source.replayed, name))]
        if source.measured is not None:
            cells.append(duration(getattr(source.measured, name), True, 3))
        table.add_row(label, *cells)

    add_times("Run time", "makespan")
    if estimate.range is not None and result.pacing == "closed" and not _run_time_matters(result):
        table.add_row(Text("  range", "dim"), Text(estimate.ends(), "dim"))
    for name, part in _PARTS.items():
        time = getattr(result.run_time, name, None)
        if time or (time is not None and name != "waiting_for_jobs"):
            table.add_row(Text(f"  {part}", "dim"), Text(estimate.other_time(time), "dim"))
    add_times("Mean job", "mean")
    for each in result.percentiles or [result]:
        add_times(f"{quantile_name(each.eps)} job", "quantile", each)
    add_times("Longest job", "longest")
    if result.tau is not None:
        shares = (number(delays.tail, 3) for delays in columns(result).values())
        table.add_row(Text(f"P[job > {duration(result.tau, True)}]"), *shares)
    return table


def columns(result: ReplayResult) -> dict[str, Delays]:
    columns = {"replayed": result.replayed}
    if result.measured is not None:
        columns["measured"] = result.measured
    return columns


def _remarks(result: ReplayResult, estimate: Estimate) -> Iterator[tuple[str, str]]:
    busy = rough_percent(result.utilization)
    if result.run_time is not None:
        yield "Cost", f"{estimate.other_number(result.slot_hours)} slot-hours, {busy} busy."
    elif result.utilization is not None:
        yield "Load", f"The utilization is {percent(result.utilization)}."
    if len(result.measured_runs) > 1:
        yield "Measured", f"{measured_words(result)}."
    yield from finding_remarks(result, result.notes, at_several_sizes=False)
    explained = {obstacle.stage for obstacle in result.obstacles}
    for each in result.stragglers:
        if each.stage in explained:
            continue
        yield (
            "Straggler",
            f"Stage {each.stage} of job {each.job}: the slowest of {count(each.tasks)} tasks takes"
            f" {estimate.other_time(each.longest)}, the mean {estimate.other_time(each.mean)}."
            f" Even tasks would save about {rough_time(each.saving)}.",
        )
    yield from other_notes(result.notes)


def pacing_line(result: ReplayResult | ReplaySweep, speedup: float = 1) -> Text:
    """Say how the jobs were submitted, and why."""
    pace = "as recorded" if speedup == 1 else f"{number(speedup)} times as fast"
    how = ""
    if result.pacing == "open":
        if "speedup" not in getattr(result, "over", ()):
            how = f", arriving {pace}"
    elif speedup != 1:
        how = f", pausing {pace}"
    jobs = counted(result.jobs, "job")
    return Text(f"{jobs}{how}. Pacing is {result.pacing}: {result.pacing_reason}.")
