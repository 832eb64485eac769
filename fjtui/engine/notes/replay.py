"""The notes of a replay, and of a sweep or a plan by replay."""

from fjtui.engine.notes.note import NoteTemplate, Weight

# What limits every replay of a trace.
NOT_MODELLED = NoteTemplate(
    Weight.MINOR,
    "A replay does not model data locality, and can only guess how much tasks slow each other"
    " down.",
)
MISSES_RECORDED_RUN = NoteTemplate(
    Weight.GRAVE,
    "The replay misses the recorded run by {error:.0%}, so something that it does not model"
    " mattered. Trust other sizes no further than that.",
)
FEW_JOBS_MEASURED = NoteTemplate(
    Weight.DECISIVE, "Only {measured:,} of the {jobs:,} jobs have a measured time."
)
END_OF_JOB_ASSUMED = NoteTemplate(
    Weight.MINOR,
    "A job without a recorded end is taken to have lasted as long as its longest task.",
)
ONLY_SUCCESSFUL_TASKS = NoteTemplate(
    Weight.DECISIVE,
    "Only the successful tasks are replayed here. Driver time within jobs, retries and executors"
    " that come and go need plain sq-forkjoin.",
)
NO_TRIGGER_SEEN = NoteTemplate(
    Weight.DECISIVE,
    "No micro-batch waited for a trigger, so the log shows none. If the stream has one and was"
    " behind, more slots shorten its batches as shown, but not the time between them.",
)
EXECUTORS_VARY = NoteTemplate(
    Weight.DECISIVE,
    "Executors came and went, and do so in the replay; a size is the most slots at any time, and"
    " the cost is that of holding them throughout.",
)

# What limits one run.
MEASURED_AT_OTHER_LOAD = NoteTemplate(
    Weight.MINOR, "The measured times are those of the recorded run, at its own load."
)
MEASURED_AT_OTHER_SIZE = NoteTemplate(
    Weight.MINOR,
    "The measured times are those of the recorded run on {slots:,} slots, at its own load.",
)
TOO_FEW_JOBS = NoteTemplate(
    Weight.DECISIVE,
    "Too few {noun}s ({jobs:,}) support {quantile}: {effect}. A steady figure takes"
    " {needed:,.10g}{mend}.",
)
OVERLOADED = NoteTemplate(
    Weight.GRAVE,
    "Work arrives {utilization:.3g} times as fast as it is served. These delays hold for this"
    " trace alone; a longer one at this rate would have longer ones.",
)
LATE_MICRO_BATCHES = NoteTemplate(
    Weight.GRAVE,
    "{late:,} of {batches:,} micro-batches start after their trigger, by up to {most:.3g} s. Each"
    " keeps its recorded size, where a real one that is late may take in more data.",
)

# Plans.
THIN_MARGIN = NoteTemplate(
    Weight.DECISIVE,
    "The target is met with only {margin:.1%} to spare, and a real run can differ from a replay"
    " by more.",
)

# A Spark application at another size.
CACHE_DOES_NOT_FIT = NoteTemplate(
    Weight.GRAVE,
    "Below {slots:,} slots the cached data ({gigabytes:.3g} GB) no longer fits. Spark then computes"
    " it again or reads it from disk, and the run can take many times as long.",
)
CACHE_WAS_LOST = NoteTemplate(
    Weight.GRAVE,
    "The run on {slots:,} slots lost cached data for lack of memory, so its tasks overstate those"
    " of a run with more memory.",
)
CACHE_UNKNOWN = NoteTemplate(
    Weight.DECISIVE,
    "The application caches data, but the log lacks its size or the executors' memory, so fewer"
    " slots may be far slower than shown. spark.eventLog.logBlockUpdates.enabled records the size.",
)
TASKS_GUESSED = NoteTemplate(
    Weight.MINOR,
    "For {share:.0%} of the work, the log lacks what Spark's rules for partitions need, so the"
    " tasks at another size are guessed from the recorded count.",
)
SPILLS = NoteTemplate(
    Weight.DECISIVE,
    "The recorded run spilled {gigabytes:.3g} GB, most of it in stage {stage}. Smaller tasks may"
    " spill less, and larger ones more.",
)
CALIBRATED = NoteTemplate(
    Weight.MINOR,
    "All times are those of the first log's replay, scaled so that the run time passes through"
    " the {runs} measured runs.",
)
LOGS_DISAGREE = NoteTemplate(
    Weight.DECISIVE,
    "The run on {slots:,} slots took {makespan:.3g} s, outside the range that the first log gives"
    " there. Check that both had the same program, input and executors.",
)
NOT_CALIBRATED = NoteTemplate(
    Weight.DECISIVE,
    "These jobs come by the clock, which sets the run time, so the other logs do not calibrate the"
    " replay.",
)
