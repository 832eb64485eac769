"""What the reports of a replay, a sweep and a plan by replay share."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import fields
from typing import Any

from rich.table import Table
from rich.text import Text

from fjtui.engine.notes.note import Note, Weight
from fjtui.engine.notes.replay import CACHE_DOES_NOT_FIT
from fjtui.engine.studies.replay_findings import SizeFindings
from fjtui.engine.systems.system import System
from fjtui.render.quantities import count, duration
from fjtui.render.replay_estimate import rough_percent, rounded
from fjtui.render.report import remarks, settings
from fjtui.render.terminal_text import printable
from fjtui.traces.wording import counted

_FROM_THE_TRACE = ("lam", "arrival", "service", "tasks")
"""The options that a replay takes from its trace, and so leaves out of its report."""


def system_line(system: System, without: Collection[str]) -> Text:
    """Name the system, and those of its settings that do not come from the trace."""
    hidden = {*_FROM_THE_TRACE, *without}
    if math.isclose(system.job.recorded_scale, 1):
        hidden.add("mu")
    return printable(" ".join([system.name, *settings(system, True, without=hidden)]))


def size_words(slots: int, executor_slots: int | None = None) -> str:
    """Name a cluster's size, as `32 slots (8 executors)` if an executor has 4 slots."""
    words = counted(slots, "slot")
    if executor_slots:
        words += f" ({counted(math.ceil(slots / executor_slots), 'executor')})"
    return words


def rough_time(seconds: float) -> str:
    """Format a saving, which is a difference of two estimates, in two digits."""
    return duration(rounded(seconds, 2), True, 2)


def measured_words(findings: SizeFindings) -> str:
    """List the real runs, as `46.2 s on 2 slots, 9.2 s on 16 slots`."""
    runs = sorted(findings.measured_runs, key=lambda run: run.slots)
    return ", ".join(f"{duration(r.makespan, True, 3)} on {size_words(r.slots)}" for r in runs)


def finding_remarks(
    findings: SizeFindings, notes: Sequence[str], *, at_several_sizes: bool
) -> Iterator[tuple[str, str]]:
    """Say what the logs show of other sizes: what limits them, and what to do next."""
    fits_from = findings.cache_fits_from
    is_warned_of = any(getattr(note, "template", None) is CACHE_DOES_NOT_FIT for note in notes)
    if fits_from is not None and fits_from > 1 and not is_warned_of:
        yield (
            "Memory",
            f"The cached data fits from {size_words(fits_from)} up. On fewer, the run time has no"
            " upper limit.",
        )
    if findings.recut_share:
        share = rough_percent(findings.recut_share)
        if at_several_sizes:
            share = f"Up to {share}"
        yield "Tasks", f"{share} of the work was cut anew, into tasks that follow the size."
    for each in findings.obstacles:
        yield (
            "Change",
            f"Stage {each.stage} of job {each.job}: {each.cause}. To save up to"
            f" {rough_time(each.saving)}, {each.setting}.",
        )
    if findings.next_size is not None:
        yield (
            "Next run",
            f"A run on {count(findings.next_size)} slots would narrow the range most; add its log"
            " with --measured.",
        )


def csv_row(result: SizeFindings) -> dict[str, Any]:
    """Return a result's JSON with the findings last, since the answer should come first."""
    row = result.to_dict()
    findings = {field.name: row.pop(field.name) for field in fields(SizeFindings)}
    return row | findings


def warnings(notes: Sequence[str]) -> Table | None:
    """Lay out the notes that say that the answer may be far off. They follow it at once."""
    return remarks(("Warning", note) for note in notes if _is_grave(note))


def other_notes(notes: Sequence[str]) -> Iterator[tuple[str, str]]:
    """Label the notes that are no warnings."""
    return (("Note", note) for note in notes if not _is_grave(note))


def _is_grave(note: str) -> bool:
    return isinstance(note, Note) and note.template.weight is Weight.GRAVE
