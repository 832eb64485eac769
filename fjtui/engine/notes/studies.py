"""The notes of plans, sweeps, comparisons, figures and the Spark experiment."""

from fjtui.engine.notes.note import NoteTemplate, Weight

# Any study.
IDLE_SERVERS = NoteTemplate(
    Weight.DECISIVE,
    "In {system} with k={k} and tasks={tasks}, {servers_get} no task: every job uses the same"
    " ones. The system fanout spreads jobs over all servers.",
)
UNKNOWN_LOAD = NoteTemplate(
    Weight.DECISIVE,
    "With unlimited threads the model knows nothing of load, so no target counts as met at a rate"
    " above the recorded one.",
)

EVERY_COPY_SENT = NoteTemplate(
    Weight.DECISIVE,
    "The bound for hedging counts every copy as sent and none as cancelled, so it favours an early"
    " hedge. Use {simulate} to compare hedges.",
)

# Plans.
PLANNED_BY_SIMULATION = NoteTemplate(
    Weight.MINOR, "No proven bound covers this model, so the plan rests on simulation."
)
HEDGING_PLANNED_BY_SIMULATION = NoteTemplate(
    Weight.MINOR,
    "The plan rests on simulation, since a bound for hedging where tasks queue counts every copy"
    " as sent.",
)
COPIES_EVERY_TASK = NoteTemplate(
    Weight.DECISIVE, "This copies every task at once; --hedge-budget limits the copies."
)
BETTER_VALUE_UNDECIDED = NoteTemplate(
    Weight.DECISIVE, "{name}={value:.6g} may meet the target too, but {reason}."
)
BETTER_VALUE_COLLAPSES = NoteTemplate(Weight.DECISIVE, "With {name}={value:.6g} {reason}.")

# Comparisons.
OPTIONS_LEFT_OUT = NoteTemplate(Weight.DECISIVE, "Left out, as not all systems have it: {flags}.")
RANKS_OVERLAP = NoteTemplate(
    Weight.MINOR, "The intervals of ranks {pairs} overlap; more --jobs may reorder them."
)
BOUNDS_DIFFER_IN_TIGHTNESS = NoteTemplate(
    Weight.DECISIVE,
    "A row with a loose bound may be better than its rank."
    " {mend} would rank the systems themselves.",
)
ONLY_SOME_BOUNDS_ARE_EXACT = NoteTemplate(
    Weight.DECISIVE,
    "A row with a loose bound may be better than its rank. The bound is exact only for {exact}."
    " {mend} would rank the systems themselves.",
)

# The paper's figures.
FIGURE_ASSUMES_A_RATE = NoteTemplate(
    Weight.MINOR, "The paper's text gives no rates for this figure; here lam is 0.5."
)
FIGURE_HAS_WHOLE_GROUPS = NoteTemplate(
    Weight.MINOR,
    "The paper puts a = log2 k into the formula for any k. These are real systems: a is the"
    " divisor of k nearest to log2 k, which makes 1 to 6 groups.",
)
FIGURE_HAS_REFINED_BOUNDS = NoteTemplate(
    Weight.MINOR,
    "The paper convolves waiting and service time for both systems. Plotted instead is the best"
    " proven bound of each, which takes that convolution or something tighter.",
)
UNRESOLVED_POINTS_LEFT_OUT = NoteTemplate(
    Weight.DECISIVE, "Points that the simulation could not resolve are left out."
)
LOG_HAS_FEW_JOBS = NoteTemplate(
    Weight.DECISIVE,
    "{path} has {jobs:,} jobs, so its point is rough and tends to lie low; this quantile needs"
    " about {needed:,.0f}.",
)
LOG_DIFFERS_FROM_CURVES = NoteTemplate(
    Weight.DECISIVE,
    "{path} has utilization {load:.2f} and {tasks:.3g} tasks a job; the curves have"
    " {curve_load:g} and {curve_tasks}.",
)

# The experiment on a real Spark.
SPARK_HAD_OTHER_SLOTS = NoteTemplate(
    Weight.DECISIVE, "Spark had {slots} slots, not {asked}; every row uses those."
)
JOBS_UNFINISHED = NoteTemplate(Weight.DECISIVE, "Only {finished:,} of the {jobs:,} jobs finished.")
NO_LONG_RUN = NoteTemplate(
    Weight.DECISIVE, "With Spark's overhead there is no long run to simulate or bound: {reason}."
)
