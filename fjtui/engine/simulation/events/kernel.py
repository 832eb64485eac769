"""The compiled event loop: it lets jobs in, runs events in the order of time, and lets jobs out.

Everything that happens at one instant is done in this order:

1. Copies end, and then timers ring. Both can make stages due. A copy that has calls to make does
   not end with its own time, but begins a sub-job.
2. The due stages act, the most urgent first. They send copies, or end and unblock their children.
3. Stations start queued copies on their free threads.
4. The next job arrives, if this is its time. Otherwise the clock goes to the next event.

After each step the loop starts again from 1. So a thread that comes free takes the most urgent
task of that instant, even one whose stage became ready only through that thread's last answer.

The loop cannot allocate. Between two steps it returns if the next might need more of something
than there is. All that it knows is in `State`, so it goes on where it was when called again.
"""

import math
from typing import Any

from fjtui.engine.model.call_trees import MAX_RUN_DEPTH
from fjtui.engine.simulation.compiled.jit import entry, inline, signed, unsigned
from fjtui.engine.simulation.compiled.references import reference_to
from fjtui.engine.simulation.compiled.vectors import larger
from fjtui.engine.simulation.events import agenda, stages, stations, tries
from fjtui.engine.simulation.events.agenda import NEVER, ROOT
from fjtui.engine.simulation.events.rows import at, in_ring
from fjtui.engine.simulation.events.state import (
    DONE,
    FAILED,
    SOJOURN,
    TIMER,
    WAIT,
    WAITING,
    Batch,
    Rules,
    State,
    Templates,
)
from fjtui.engine.simulation.events.tracking import NO_TEMPLATE, WHOLE_STAGE, Tracking

FINISHED, SHORT_OF_ROOM, RINGS_FULL, DEADLOCKED, TOO_DEEP = range(5)
"""Why `advance` returned: it is done; it lacks copies, spare times or records; a job won't fit;
jobs are left that nothing will ever wake; or calls nest deeper than `MAX_RUN_DEPTH`."""


@entry
def advance(
    state: State,
    rules: Rules,
    templates: Templates,
    tracking: Tracking | None,
    batch: Batch,
    drain: bool,
) -> int:
    """Run until the batch's last job has arrived or, with `drain`, until nothing more happens."""
    state = reference_to(state)
    templates = reference_to(templates)
    batch = reference_to(batch)
    # Numba leaves out the code for `tracking` only if the tests are on the argument itself.
    tracked: Any = reference_to(tracking)
    counters = state.counters
    instant = agenda.instant_of(state.agenda, counters.now)
    most_records = 0
    if len(state.records):
        most_records = len(state.records) - rules.widest_step

    while (
        min(counters.free, counters.spare) >= rules.widest_step and counters.records <= most_records
    ):
        if state.agenda[ROOT] <= instant:
            row = agenda.first_event(state)
            copy = at(state.copies, row)
            counters.now = larger(counters.now, copy.end)
            if tracking is not None:
                callee = at(tracking.attempts, row).callee
                if copy.status != TIMER and callee != NO_TEMPLATE:
                    if in_ring(tracking.lineages, copy.stage).depth >= MAX_RUN_DEPTH:
                        return TOO_DEEP
                    if not _has_room(state, rules, templates, signed(callee)):
                        retired = counters.retired
                        _retire(state, rules, tracked)
                        if counters.retired == retired:
                            return RINGS_FULL
                        continue
                    agenda.unschedule(state, row)
                    _begin_sub_job(state, templates, tracked, batch, row)
                    continue
            agenda.unschedule(state, row)
            if copy.status == TIMER and copy.task == WHOLE_STAGE:
                in_ring(state.stages, copy.stage).timer = 0
                stations.return_row(state, row)
                agenda.make_due(state, copy.stage)
            elif tracking is None:
                stages.answer(state, templates, row)
            elif copy.status == TIMER:
                tries.wake_task(state, templates, tracked, row)
            else:
                tries.take_answer(state, templates, tracked, row)
            continue

        if counters.due:
            stages.attend(state, templates, tracked, agenda.pop_due(state))
            continue

        for place in range(counters.touched):
            stations.serve(state, state.touched[unsigned(place)])
        counters.touched = 0

        if tracking is not None:  # noqa: SIM102 - Numba prunes only a test that stands alone.
            if state.agenda[ROOT] == NEVER:
                _retire(state, rules, tracked)
                if counters.retired < counters.stages:
                    return DEADLOCKED

        if counters.next_arrival < len(batch.gaps):
            arrival = counters.last_arrival + batch.gaps[unsigned(counters.next_arrival)]
            if state.agenda[ROOT] > agenda.instant_of(state.agenda, arrival):
                _retire(state, rules, tracked)
                template = batch.templates[unsigned(counters.next_arrival)]
                if not _has_room(state, rules, templates, template):
                    return RINGS_FULL
                _admit(state, rules, templates, tracked, batch, arrival)
                instant = agenda.instant_of(state.agenda, counters.now)
                continue
        elif not drain or state.agenda[ROOT] == NEVER:
            _retire(state, rules, tracked)
            return FINISHED
        instant = agenda.next_instant(state.agenda)
    return SHORT_OF_ROOM


@inline
def _has_room(state: State, rules: Rules, templates: Templates, template: int) -> bool:
    """Tell whether the rings can take a job of this template. If not, it is noted as unfitting."""
    counters = state.counters
    first_row = templates.first_stage[unsigned(template)]
    end_row = templates.first_stage[unsigned(template + 1)]
    oldest = 0 if rules.keep else counters.retired
    stages_wanted = counters.stages - oldest + end_row - first_row
    tasks_wanted = 0
    if oldest < counters.stages:
        tasks_wanted = counters.tasks - in_ring(state.stages, oldest).first_task
    for row in range(first_row, end_row):
        tasks_wanted += at(templates.stages, row).tasks
    if stages_wanted > len(state.stages) or tasks_wanted > len(state.tasks):
        counters.unfitting = template
        return False
    return True


@inline
def _admit(
    state: State,
    rules: Rules,
    templates: Templates,
    tracking: Tracking | None,
    batch: Batch,
    arrival: float,
) -> None:
    """Put the batch's next job into the rings."""
    counters = state.counters
    if counters.retired == counters.stages and not rules.keep:
        arrival = 0.0  # A clock that starts again stays small, and so precise.
        counters.now = 0.0
        counters.last_departure = 0.0
    counters.now = larger(counters.now, arrival)
    counters.last_arrival = arrival

    job = counters.next_arrival
    first_number = counters.stages
    template = batch.templates[unsigned(job)]
    _add_job(state, templates, batch, template, job, batch.groups[unsigned(job)], arrival)
    counters.next_arrival += 1
    if tracking is not None:
        _track_job(state, tracking, first_number, 0)
        counters.requests += 1


@inline
def _begin_sub_job(
    state: State, templates: Templates, tracking: Tracking, batch: Batch, row: int
) -> None:
    """Let a copy that has spent its own time make its calls. It keeps its thread meanwhile."""
    counters = state.counters
    attempt = at(tracking.attempts, row)
    attempt.first_stage = counters.stages
    # In a graph all jobs share their times and their group, so any job of the batch will do.
    _add_job(state, templates, batch, signed(attempt.callee), signed(0), signed(0), counters.now)
    attempt.stages = counters.stages - attempt.first_stage
    attempt.callee = NO_TEMPLATE
    _track_job(state, tracking, attempt.first_stage, row)


@inline
def _track_job(state: State, tracking: Tracking, first_number: int, caller: int) -> None:
    """Begin to track the newest job. `caller` is the row of the copy that runs it, or 0."""
    counters = state.counters
    for number in range(first_number, counters.stages):
        lineage = in_ring(tracking.lineages, number)
        if caller:
            above = in_ring(tracking.lineages, at(state.copies, caller).stage)
            lineage.request = above.request
            lineage.origin = above.origin
            lineage.depth = above.depth + 1
            lineage.caller_number = at(tracking.attempts, caller).number
        else:
            lineage.request = counters.requests
            lineage.origin = counters.last_arrival
            lineage.depth = 0
            lineage.caller_number = -1
        lineage.caller = caller
        lineage.last_stage = counters.stages - 1
        lineage.lost = 0
        lineage.has_failed = 0
        lineage.is_dropped = 0
        lineage.useful = 0.0
    for task_number in range(in_ring(state.stages, first_number).first_task, counters.tasks):
        progress = in_ring(tracking.progress, task_number)
        progress.retries = 0
        progress.rounds = 0
        progress.copies = 0


@inline
def _add_job(
    state: State,
    templates: Templates,
    batch: Batch,
    template: int,
    job: int,
    group: int,
    arrival: float,
) -> None:
    """Make the stages of a template, with the times of this job of the batch, and start them."""
    first_row = templates.first_stage[unsigned(template)]
    end_row = templates.first_stage[unsigned(template + 1)]
    first_number = state.counters.stages
    for row in range(first_row, end_row):
        number = _add_stage(state, templates, batch, row, job, group, arrival)
        stage = in_ring(state.stages, number)
        stage.is_last = row + 1 == end_row
        stage.priority = first_number + at(templates.stages, row).priority  # Older jobs go first.
        if not stage.parents:
            stages.unblock(state, templates, number)


@inline
def _add_stage(
    state: State, templates: Templates, batch: Batch, row: int, job: int, group: int, arrival: float
) -> int:
    """Make one stage of a job from its template's row, and return its number."""
    counters = state.counters
    number = counters.stages
    given = at(templates.stages, row)
    call = at(state.calls, given.call)
    pool = at(state.pools, call.pool)

    # The fields that are not set here are 0 again by the time that a stage retires.
    stage = in_ring(state.stages, number)
    stage.row = row
    stage.call = given.call
    stage.pool = call.pool
    stage.station = pool.first_station
    if not pool.shared:
        stage.station += (group + given.group) * call.shards * call.replicas
    stage.phase = WAITING
    stage.parents = templates.parents[unsigned(row)]
    stage.first_task = counters.tasks
    stage.tasks = given.tasks
    stage.needed = given.needed
    stage.answered = 0
    stage.overheads = given.overheads
    stage.rounds = 0
    stage.unstarted = given.tasks if given.barrier else 0
    stage.next_holder = 0
    stage.arrival = arrival
    stage.started_at = stage.arrival
    stage.done_at = stage.arrival
    stage.due_at = math.inf

    # These are read once, since the compiler cannot tell that writing a task leaves them alone.
    first_task = stage.first_task
    shards = call.shards
    waits = given.waits
    source = job * batch.stride + given.first_task
    shard = 0
    for place in range(given.tasks):
        task = in_ring(state.tasks, first_task + place)
        task.duration = batch.durations[unsigned(source + place)]
        task.shard = templates.shards[unsigned(source + place)] if len(templates.shards) else shard
        task.last_copy = 0
        task.is_open = 1
        task.is_waiting = place < waits
        shard = (shard + 1) * (shard + 1 < shards)  # The next in a circle, without a branch.

    if pool.has_slowdowns and given.tasks:
        slot = number & (len(state.stages) - 1)
        for server in range(pool.servers):
            state.slowdowns[slot, server] = batch.slowdowns[job, call.pool, server]
    counters.stages += 1
    counters.tasks += given.tasks
    return number


@inline
def _retire(state: State, rules: Rules, tracking: Tracking | None) -> None:
    """Free the oldest stages that have nothing left to do, and report their jobs' delays."""
    counters = state.counters
    while counters.retired < counters.stages:
        stage = in_ring(state.stages, counters.retired)
        if stage.phase != DONE or stage.live_copies:
            return
        waits_from = stage.arrival
        has_failed = 0
        if tracking is not None:
            if stage.is_due:  # The heap of due stages still has its number.
                return
            lineage = in_ring(tracking.lineages, counters.retired)
            if lineage.depth:
                counters.retired += 1
                continue
            has_failed = lineage.has_failed
            if tracking.is_graph:  # The way to the entry service is no wait.
                waits_from = stage.ready_at
        counters.retired += 1
        counters.waited = larger(counters.waited, stage.started_at - waits_from)
        if stage.is_last:
            if stage.done_at > counters.last_departure or not rules.resequence:
                counters.last_departure = stage.done_at
            column = unsigned(counters.departed)
            state.delays[SOJOURN, column] = counters.last_departure - stage.arrival
            state.delays[WAIT, column] = counters.waited
            state.delays[FAILED, column] = has_failed
            counters.departed += 1
            counters.waited = 0.0
