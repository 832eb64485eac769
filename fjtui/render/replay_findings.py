"""What the reports of a replay, a sweep and a plan by replay share."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import fields
from typing import Any

from rich.table import Table
from rich.text import Text

from fjtui.engine.notes.note import Note, NoteTemplate
from fjtui.engine.notes.replay import CACHE_DOES_NOT_FIT
from fjtui.engine.studies.replay_findings import Obstacle, SizeFindings
from fjtui.engine.systems.system import System
from fjtui.render.layout import Remark
from fjtui.render.next_questions import executor_slots
from fjtui.render.quantities import duration, number
from fjtui.render.replay_estimate import rough_percent, rounded
from fjtui.render.report import number_table, settings, vocabulary
from fjtui.traces.wording import counted

_FROM_THE_TRACE = ("lam", "arrival", "service", "tasks")
"""The options that a replay takes from its trace, and so leaves out of its report."""
_CHANGES_SHOWN = 2


def system_method(system: System, without: Collection[str]) -> Remark:
    """Name the system, and those of its settings that do not come from the trace."""
    hidden = {*_FROM_THE_TRACE, *without}
    if math.isclose(system.job.recorded_scale, 1):
        hidden.add("mu")
    return "System", " ".join([system.name, *settings(system, True, without=hidden)])


def source_words(system: System, jobs: int | None = None, speedup: float = 1) -> str:
    """Say what an estimate rests on, as `From a replay of 4 jobs, 2 times as fast.`"""
    what = "the recorded jobs"
    if jobs is not None:
        what = counted(jobs, vocabulary(system).job)
    pace = ""
    if speedup != 1:
        pace = f", {number(speedup, 3)} times as fast"
    return f"From a replay of {what}{pace}."


def comparison_table(
    first: str, rows: Sequence[tuple[str | Text, str, str]], measured_title: str
) -> Table:
    """Lay out rows of a label, an estimate and what was measured, which may be empty.

    The two columns are one where they are equal.
    """
    has_measured = any(measured for _, _, measured in rows)
    differs = any(measured and measured != estimate for _, estimate, measured in rows)
    if differs:
        table = number_table(first, "Estimate", measured_title)
    elif has_measured:
        table = number_table(first, "Estimate = measured")
    else:
        table = number_table(first, "Estimate")
    for label, estimate, measured in rows:
        cells = [estimate, measured] if differs else [estimate]
        table.add_row(label, *cells)
    return table


def size_words(slots: int, executor_slots: int | None = None) -> str:
    """Name a cluster's size, as `32 slots (8 executors)` if an executor has 4 slots."""
    words = counted(slots, "slot")
    if executor_slots:
        words += f" ({counted(math.ceil(slots / executor_slots), 'executor')})"
    return words


def server_noun(system: System) -> str:
    """Return `slot` for the jobs of a Spark log, and `server` for any others."""
    jobs = system.recorded_jobs
    if jobs is not None and jobs.application is not None:
        return "slot"
    return "server"


def system_size(system: System, k: int) -> str:
    """Name a size of this system, in the words of the file that it replays."""
    if server_noun(system) == "slot":
        return size_words(k, executor_slots(system.recorded_jobs))
    return counted(k, "server")


def rough_time(seconds: float) -> str:
    """Format a saving, which is a difference of two estimates, in two digits."""
    return duration(rounded(seconds, 2), True, 2)


def measured_words(findings: SizeFindings, executor_slots: int | None) -> str:
    """List the real runs, as `46.2 s on 2 slots, 9.2 s on 16 slots`."""
    runs = sorted(findings.measured_runs, key=lambda run: run.slots)
    return ", ".join(
        f"{duration(run.makespan, True, 3)} on {size_words(run.slots, executor_slots)}"
        for run in runs
    )


def size_remarks(
    findings: SizeFindings, notes: Sequence[str], executor_slots: int | None
) -> Iterator[Remark]:
    """Say what limits a Spark application at other sizes, and which change would help most."""
    fits_from = findings.cache_fits_from
    is_warned_of = has_note(notes, CACHE_DOES_NOT_FIT)
    if fits_from is not None and fits_from > (executor_slots or 1) and not is_warned_of:
        yield (
            "Memory",
            f"The cached data fits from {size_words(fits_from, executor_slots)} up. On fewer, the"
            " run time has no upper limit.",
        )
    yield from map(_change, findings.obstacles[:_CHANGES_SHOWN])


def size_methods(findings: SizeFindings, *, at_several_sizes: bool) -> Iterator[Remark]:
    """Say how the tasks were carried to other sizes, and list the changes that would help less."""
    if findings.recut_share:
        share = rough_percent(findings.recut_share)
        if at_several_sizes:
            share = f"Up to {share}"
        yield "Tasks", f"{share} of the work was cut anew, into tasks that follow the size."
    yield from map(_change, findings.obstacles[_CHANGES_SHOWN:])


def _change(obstacle: Obstacle) -> Remark:
    return (
        "Change",
        f"Stage {obstacle.stage} of job {obstacle.job}: {obstacle.cause}. To save up to"
        f" {rough_time(obstacle.saving)}, {obstacle.setting}.",
    )


def next_run_remarks(findings: SizeFindings, executor_slots: int | None) -> Iterator[Remark]:
    """Name the real run that would narrow the ranges most, if there is one."""
    if findings.next_size is not None:
        yield (
            "Next run",
            f"A run on {size_words(findings.next_size, executor_slots)} would narrow the range"
            " most; add its log with --measured.",
        )


def has_note(notes: Sequence[str], template: NoteTemplate) -> bool:
    """Return whether a note is of this kind, also after it has come from another process."""
    return any(isinstance(note, Note) and note.template == template for note in notes)


def csv_row(result: SizeFindings) -> dict[str, Any]:
    """Return a result's JSON with the findings last, since the answer should come first."""
    row = result.to_dict()
    findings = {field.name: row.pop(field.name) for field in fields(SizeFindings)}
    return row | findings
