"""Notes on answers about a graph of services."""

from fjtui.engine.notes.note import NoteTemplate, Weight

_WITHIN_LIMITS = "Utilization is known only within limits: "

HELD_THREADS = NoteTemplate(
    Weight.MINOR, _WITHIN_LIMITS + "threads are held for longer while their callees queue."
)
POLICIES = NoteTemplate(
    Weight.MINOR, _WITHIN_LIMITS + "it depends on how many calls are copied, retried or dropped."
)
MEASURED_CAPACITY = NoteTemplate(
    Weight.MINOR,
    "Threads are held for longer while their callees queue, so the rate at which the graph"
    " saturates was simulated. The utilization is the share of that rate.",
)
SATURATES_SOONER = NoteTemplate(
    Weight.DECISIVE,
    "{service!r} holds its threads while its callees queue, so the graph saturates {sooner:.0%}"
    " below the rate that idle times would allow.",
)
NEVER_FILLED = NoteTemplate(
    Weight.DECISIVE,
    "This rests on pools that never filled in the traces, and count as unlimited: {services}."
    " This may need more threads there than the traces prove; give their sizes with --pools.",
)
NEVER_FILLED_SO_FAR = NoteTemplate(
    Weight.MINOR,
    "Pools that never filled in the traces count as unlimited: {services}. The graph may saturate"
    " sooner than stated; --pools gives their sizes.",
)
UNKNOWN_LOAD = NoteTemplate(
    Weight.GRAVE,
    "With unlimited threads the model knows nothing of load: these figures hold for the traced"
    " {recorded} and show nothing of {rate:.3g}/s. Give the real threads with --pools.",
)
NEVER_CALLED = NoteTemplate(
    Weight.DECISIVE, "No request reaches {services}; only the first service is an entry."
)
MAY_DEADLOCK = NoteTemplate(
    Weight.GRAVE,
    "Calls can lead back to {services}, which holds a thread meanwhile. If all its threads ever"
    " wait for such calls, it stands still, however calm a run looks.",
)
REQUESTS_REDRAWN = NoteTemplate(
    Weight.MINOR,
    "Requests are drawn at random from the {requests:,} traced ones; fj replay keeps their order.",
)
IDLE_ONLY = NoteTemplate(
    Weight.DECISIVE,
    "Waits for threads add to these times of an idle system, so they guarantee nothing; fj sim"
    " gives the times under load.",
)
