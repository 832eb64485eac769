"""A replay for people: the estimate, and then its parts beside what was measured."""

from collections.abc import Iterator

from rich.table import Table
from rich.text import Text

from fjtui.engine.studies.replay import Delays, ReplayResult
from fjtui.engine.studies.replay_sweep import ReplaySweep
from fjtui.engine.studies.run_time import Straggler
from fjtui.engine.systems.fanout import Fanout
from fjtui.engine.systems.graph import Graph
from fjtui.render.layout import Remark, Report
from fjtui.render.next_questions import executor_slots
from fjtui.render.quantities import count, duration, number, percent, quantile_name
from fjtui.render.replay_estimate import Estimate, rough_percent
from fjtui.render.replay_findings import (
    comparison_table,
    measured_words,
    next_run_remarks,
    rough_time,
    size_methods,
    size_remarks,
    source_words,
    system_method,
    system_size,
)
from fjtui.render.replay_graph_view import graph_replay_table
from fjtui.render.report import vocabulary
from fjtui.traces.wording import counted

_PARTS = {
    "driver": "driver time",
    "critical_path": "critical path",
    "waiting_for_slots": "waiting for slots",
    "waiting_for_jobs": "waiting for triggers",
}
_COSTLY = 0.05
"""A straggler that costs less than this share of the run time is a minor note. A judgement."""


def replay_table(result: ReplayResult) -> Report:
    """Lay out what `fj replay` prints."""
    if isinstance(result.model, Graph):
        return graph_replay_table(result)
    estimate = Estimate(result.replayed.makespan or 0.0, result.replayed.range)
    answer = [_answer(result, estimate)]
    if result.failed:
        jobs = f"{vocabulary(result.model).job}s"
        answer.append(Text.assemble((percent(result.failed), "bold red"), f" of {jobs} fail."))
    return Report(
        answer=answer,
        evidence=[_figures(result, estimate)],
        findings=list(_findings(result, estimate)),
        notes=result.notes,
        footer=source_words(result.model, result.jobs, result.speedup),
        methods=list(_methods(result, estimate)),
    )


def _run_time_matters(result: ReplayResult) -> bool:
    """Return whether the jobs set their own pace, and no clock or trigger does."""
    if result.run_time is not None and result.run_time.waiting_for_jobs:
        return False
    return result.pacing == "closed"


def _answer(result: ReplayResult, estimate: Estimate) -> Text:
    size = system_size(result.model, result.model.k)
    if isinstance(result.model, Fanout):
        opening = "Estimated latency: "
    elif _run_time_matters(result):
        time = (estimate.time(), "bold")
        return Text.assemble(f"Estimated run time on {size}: ", time, f"{estimate.aside()}.")
    else:
        opening = f"Estimated job time on {size}: "
    return Text.assemble(
        opening,
        (estimate.other_time(result.replayed.quantile), "bold"),
        f" at {quantile_name(result.eps)}, ",
        (estimate.other_time(result.replayed.mean), "bold"),
        " on average.",
    )


def _is_as_measured(result: ReplayResult) -> bool:
    """Return whether the replay gives all the measured times, to three digits."""
    if result.measured is None:
        return False
    return all(
        duration(getattr(result.replayed, name), True, 3)
        == duration(getattr(result.measured, name), True, 3)
        for name in ("makespan", "mean", "quantile", "longest", "tail")
    )


def _figures(result: ReplayResult, estimate: Estimate) -> Table:
    """Lay out the run time with its parts, and the job times."""
    rows: list[tuple[str | Text, str, str]] = []
    noun = vocabulary(result.model).job
    is_as_measured = all(map(_is_as_measured, result.percentiles or [result]))

    def add_times(label: str, name: str, source: ReplayResult = result) -> None:
        replayed = getattr(source.replayed, name)
        estimated = estimate.other_time(replayed)
        measured = ""
        if source.measured is not None:
            measured = duration(getattr(source.measured, name), True, 3)
        if is_as_measured:  # Their digits must not tell two equal figures apart.
            measured = estimated
        rows.append((label, estimated, measured))

    # Where jobs come by the clock, the run time is only the length of the recording.
    if result.pacing == "closed" or result.utilization is None:
        add_times("Run time", "makespan")
    if estimate.range is not None and result.pacing == "closed" and not _run_time_matters(result):
        rows.append((Text("  range", "dim"), estimate.ends(), ""))
    for name, part in _PARTS.items():
        if time := getattr(result.run_time, name, None):
            rows.append((Text(f"  {part}", "dim"), estimate.other_time(time), ""))
    add_times(f"Mean {noun}", "mean")
    for each in result.percentiles or [result]:
        if result.percentiles or each.jobs * each.eps >= 1:  # Otherwise it is the longest time.
            add_times(f"{quantile_name(each.eps)} {noun}", "quantile", each)
    if result.jobs > 1:
        add_times(f"Longest {noun}", "longest")
    if result.tau is not None:
        measured = ""
        if result.measured is not None:
            measured = number(result.measured.tail, 3)
        label = Text(f"P[{noun} > {duration(result.tau, True)}]")
        rows.append((label, number(result.replayed.tail, 3), measured))
    title = "Measured"
    if result.recorded_slots and result.recorded_slots != result.model.k:
        title += f" on {system_size(result.model, result.recorded_slots)}"
    return comparison_table("", rows, title)


def columns(result: ReplayResult) -> dict[str, Delays]:
    columns = {"replayed": result.replayed}
    if result.measured is not None:
        columns["measured"] = result.measured
    return columns


def _findings(result: ReplayResult, estimate: Estimate) -> Iterator[Remark]:
    executor = executor_slots(result.model.recorded_jobs)
    busy = rough_percent(result.utilization)
    if result.run_time is not None:
        yield "Cost", f"{estimate.other_number(result.slot_hours)} slot-hours, {busy} busy."
    elif result.utilization:
        yield "Load", f"The utilization is {percent(result.utilization)}."
    if len(result.measured_runs) > 1:
        yield "Measured", f"{measured_words(result, executor)}."
    yield from size_remarks(result, result.notes, executor)
    for straggler in _unexplained_stragglers(result):
        if _is_costly(straggler, estimate):
            yield _straggler_remark(straggler, estimate)
    if result.model.k != result.recorded_slots:
        yield from next_run_remarks(result, executor)


def _methods(result: ReplayResult, estimate: Estimate) -> Iterator[Remark]:
    yield system_method(result.model, ["k"])
    yield pacing_method(result, result.speedup)
    yield from size_methods(result, at_several_sizes=False)
    for straggler in _unexplained_stragglers(result):
        if not _is_costly(straggler, estimate):
            yield _straggler_remark(straggler, estimate)
    if result.model.k == result.recorded_slots:
        yield from next_run_remarks(result, executor_slots(result.model.recorded_jobs))


def _unexplained_stragglers(result: ReplayResult) -> list[Straggler]:
    explained = {obstacle.stage for obstacle in result.obstacles}
    return [each for each in result.stragglers if each.stage not in explained]


def _is_costly(straggler: Straggler, estimate: Estimate) -> bool:
    return straggler.saving >= _COSTLY * estimate.seconds


def _straggler_remark(straggler: Straggler, estimate: Estimate) -> Remark:
    return (
        "Straggler",
        f"Stage {straggler.stage} of job {straggler.job}: the slowest of {count(straggler.tasks)}"
        f" tasks takes {estimate.other_time(straggler.longest)}, the mean"
        f" {estimate.other_time(straggler.mean)}. Even tasks would save about"
        f" {rough_time(straggler.saving)}.",
    )


def pacing_method(result: ReplayResult | ReplaySweep, speedup: float = 1) -> Remark:
    """Say how the jobs were submitted, and why."""
    pace = "as recorded" if speedup == 1 else f"{number(speedup)} times as fast"
    how = ""
    if result.pacing == "open":
        if "speedup" not in getattr(result, "over", ()):
            how = f", arriving {pace}"
    elif speedup != 1:
        how = f", pausing {pace}"
    jobs = counted(result.jobs, vocabulary(result.model).job)
    return "Replay", f"{jobs}{how}. Pacing is {result.pacing}: {result.pacing_reason}."
