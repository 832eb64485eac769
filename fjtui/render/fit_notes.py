"""The warnings of `fj fit`, ranked by how much each matters for the command that it suggests."""

from fjtui.engine.notes.note import NoteTemplate, Weight, weight_of
from fjtui.render.fit_advice import DataKind, kind_of
from fjtui.traces.fitting.summary import FitResult

_GRAVE_CHECKS = ("unknown_tail", "overloaded")
_CHECKS_THAT_MATTER = {
    # A replay keeps the jobs as they were, so it needs none of the bounds' assumptions.
    DataKind.RUN: (),
    DataKind.STREAM: ("overloaded", "drifting_rate", "bursty_arrivals", "few_samples"),
    DataKind.TIMES: (
        "unknown_tail",
        "coarse_buckets",
        "few_samples",
        "drifting_task_times",
        "slow_spells",
        "heavy_tail",
    ),
    DataKind.LATENCY: (
        "unknown_tail",
        "coarse_buckets",
        "few_samples",
        "includes_queueing",
        "drifting_task_times",
        "slow_spells",
    ),
    DataKind.SERVICES: ("sampled_traces", "few_samples", "drifting_rate"),
    DataKind.CALLEES: ("few_samples", "includes_queueing", "drifting_task_times"),
}
"""For each kind of data, the most important first. Any other check is minor there."""


def ranked_notes(result: FitResult) -> list[str]:
    """Return the reader's warnings and the checks' cautions as sentences, the heaviest first.

    Of equal weights, what was lost or guessed in reading comes before what the checks found.
    """
    notes = [
        _note(weight_of(warning), _sentence(warning, result.file))
        for warning in (*result.warnings, *result.service_warnings)
    ]
    that_matter = _CHECKS_THAT_MATTER[kind_of(result)]
    if result.graph is not None and result.graph.is_sampled:
        # The share is known, and the rate that is shown allows for it.
        that_matter = tuple(check for check in that_matter if check != "sampled_traces")
    for check in that_matter:
        weight = Weight.GRAVE if check in _GRAVE_CHECKS else Weight.DECISIVE
        notes += [_note(weight, each.message) for each in result.cautions if each.check == check]
    others = [each for each in result.cautions if each.check not in that_matter]
    notes += [_note(Weight.MINOR, each.message) for each in others]
    return sorted(notes, key=weight_of)


def _note(weight: Weight, sentence: str) -> str:
    return NoteTemplate(weight, "{sentence}")(sentence=sentence)


def _sentence(warning: str, file: str) -> str:
    """Make a sentence of a warning. A name at its start, such as `k6` or a path, keeps its case."""
    if warning.startswith(f"{file} "):
        warning = f"the file{warning.removeprefix(file)}"
    first_word, _, _ = warning.partition(" ")
    if first_word.isalpha() and first_word.islower() and first_word not in ("hey", "oha", "wrk"):
        warning = warning[0].upper() + warning[1:]
    return f"{warning.removesuffix('.')}."
