"""Notes on what a simulation could and could not resolve."""

from fjtui.engine.notes.note import NoteTemplate, Weight

_HEAVY_TAIL = "With a tail this heavy, a few huge tasks decide the mean: "

INFINITE_MEAN = NoteTemplate(
    Weight.DECISIVE, "The mean delay is infinite: the task times have no finite variance."
)
MEAN_WITHOUT_INTERVAL = NoteTemplate(
    Weight.DECISIVE, _HEAVY_TAIL + "it may be far too low, and has no interval."
)
MEAN_MAY_BE_LOW = NoteTemplate(Weight.DECISIVE, _HEAVY_TAIL + "it and its interval may be too low.")
JOBS_REDRAWN = NoteTemplate(
    Weight.MINOR,
    "Jobs are drawn whole from the {jobs:,} of the trace, with independent gaps: none is slower"
    " than the slowest seen, and their order is lost.",
)
EQUAL_REPLICAS = NoteTemplate(
    Weight.DECISIVE, "Every replica takes the recorded time, so replication gains nothing here."
)
FEW_SAMPLES = NoteTemplate(
    Weight.GRAVE,
    "The data has {samples:,} task times, and says nothing of slower tasks, which may well matter"
    " at this percentile.",
)
ONLY_WARM_UP = NoteTemplate(
    Weight.GRAVE,
    "Nothing was simulated: each stream must first warm up for {warmup:,} jobs. The quantile needs"
    " about --jobs {needed}.",
)
UNRESOLVED = NoteTemplate(
    Weight.GRAVE, "Too few jobs passed the quantile to place it; it needs about --jobs {needed}."
)
NO_RARE_EVENTS = NoteTemplate(Weight.MINOR, "Rare-event simulation does not apply: {obstacle}.")
LOWER_PERCENTILE_UNRESOLVED = NoteTemplate(
    Weight.DECISIVE,
    "For p{percentile:.15g}, the run is too short; it needs about --jobs {needed}.",
)
DEFAULT_CAP = NoteTemplate(
    Weight.MINOR, "Without --jobs, this run extends itself to at most {cap:,} jobs."
)
TAIL_UNRESOLVED = NoteTemplate(
    Weight.DECISIVE, "The chance of passing --tau is zero, or too small for this run; raise --jobs."
)
PRECISION_MISSED = NoteTemplate(
    Weight.DECISIVE,
    "The run reached its cap of {cap:,} jobs' work with the interval at {width:.2%}, short of"
    " {goal:.2%}; raise --jobs.",
)


def jobs_text(number: int) -> str:
    """Write a round count as `--jobs` takes it, such as 2e7."""
    if number < 10_000:
        return str(number)
    return f"{number:.0e}".replace("e+0", "e").replace("e+", "e")
