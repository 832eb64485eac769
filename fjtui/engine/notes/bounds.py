"""Notes on what a bound covers."""

from fjtui.engine.notes.note import NoteTemplate, Weight

NO_MEAN = NoteTemplate(
    Weight.DECISIVE,
    "The task times have no finite variance, or only just, so the mean has no bound.",
)
JOBS_REDRAWN = NoteTemplate(
    Weight.DECISIVE,
    "The bound is for the trace's jobs and gaps drawn independently, with replacement: it does not"
    " keep their order, so not their bursts or drift.",
)
GAPS_REDRAWN = NoteTemplate(
    Weight.DECISIVE, "The bound is for gaps drawn independently from the data, not in its order."
)
FEW_SAMPLES = NoteTemplate(
    Weight.GRAVE,
    "The {samples:,} {noun} measured are too few for this percentile: the bound knows nothing of"
    " {noun} slower than the slowest one seen.",
)
WAITING_ABOVE_SOJOURN = NoteTemplate(
    Weight.MINOR,
    "Waiting can exceed the sojourn time here: it lasts until the last task starts, but with --l"
    " the answer comes once {needed:,} of the tasks are done.",
)
NO_BOUND = NoteTemplate(Weight.MINOR, "There is no bound beside it: {reason}.")
ESTIMATE_ABOVE_BOUND = NoteTemplate(
    Weight.DECISIVE, "The bound is so tight that noise puts the simulated quantile above it."
)
