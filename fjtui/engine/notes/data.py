"""Notes on what measured times cannot show."""

from fjtui.engine.notes.note import NoteTemplate, Weight

WAITS_TWICE = NoteTemplate(
    Weight.GRAVE,
    "Waits count twice: the measured latencies already include queueing, which this model adds"
    " once more. Use fanout with --threads unlimited, or data from a light load.",
)
UNKNOWN_LOAD = NoteTemplate(
    Weight.GRAVE,
    "With unlimited threads the model knows nothing of load: these figures hold for the recorded"
    " {recorded} and show nothing of {rate:.3g}/s. Give the real --threads, with times from a"
    " light load.",
)
SLOWEST_SAMPLES = NoteTemplate(
    Weight.DECISIVE,
    "An answer waits for all {tasks:,} tasks, so this quantile rests on the slowest of the"
    " {samples:,} times measured, and may be too low. Measure {enough:,} or more.",
)
BEYOND_BUCKETS = NoteTemplate(
    Weight.DECISIVE,
    "The slowest {percent:.3g}% of the tasks are beyond the file's last edge, and count as"
    " {edge:.4g} s. Means, and any delay that such a task causes beyond that, may be longer than"
    " shown.",
)
COARSE_BUCKETS = NoteTemplate(
    Weight.DECISIVE,
    "The buckets are coarse: {signs}. A simulation spreads times evenly over a bucket, and a bound"
    " takes its upper edge.",
)
NAMED_SERVERS = NoteTemplate(Weight.MINOR, "The servers are {names}.")
