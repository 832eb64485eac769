"""The life of a stage: it becomes ready, sends its tasks, collects their answers, and ends.

| Phase | Until | Then |
| --- | --- | --- |
| `WAITING` | its parents are done (`unblock`), and its delay is over | `_send`, the first round |
| `RUNNING` | it has the answers that it needs (`answer`) | meanwhile `_send`, to hedge |
| `ENDING` | its last result counts, or the pool that it asks for is free | `_end` |
| `DONE` | its last copy has left its station | the kernel retires it |

A stage acts only in `attend`. To have it act, set its `due_at` and call `make_due`: it then acts
at this instant in the order of priority, or sets a timer if `due_at` is still to come.

With `Tracking`, `tries.py` sends tasks and takes answers, in place of `_send` and `answer`.

A job's stages have consecutive numbers in the order of their template's rows. So the stage that
was made from row r of the same template has the number `number + r - stage.row`.
"""

import math

from fjtui.engine.simulation.compiled.jit import inline, signed, unsigned
from fjtui.engine.simulation.compiled.vectors import larger
from fjtui.engine.simulation.events import budget, stations, times, tries
from fjtui.engine.simulation.events.agenda import make_due
from fjtui.engine.simulation.events.routing import choose_replica, random_shard
from fjtui.engine.simulation.events.rows import at, in_ring
from fjtui.engine.simulation.events.state import (
    CANCEL_ALL,
    CANCEL_NONE,
    DONE,
    ENDING,
    RUNNING,
    UNUSED,
    USED,
    WAITING,
    PoolRow,
    Stage,
    State,
    Templates,
)
from fjtui.engine.simulation.events.tracking import WHOLE_STAGE, Tracking

_RANK_SHIFT = 32
"""A leader's rank fills the bits of a priority from here up, above any template's priority."""


@inline
def unblock(state: State, templates: Templates, number: int) -> None:
    """Start the delay of a stage whose parents are all done."""
    stage = in_ring(state.stages, number)
    given = at(templates.stages, stage.row)
    stage.ready_at = larger(state.counters.now + given.delay, stage.arrival + given.not_before)
    stage.due_at = stage.ready_at
    make_due(state, number)


@inline
def attend(state: State, templates: Templates, tracking: Tracking | None, number: int) -> None:
    """Take a stage through every step that is due, and set a timer for its next."""
    stage = in_ring(state.stages, number)
    if stage.timer:
        stations.stop_timer(state, signed(stage.timer))
        stage.timer = 0
    while stage.due_at <= state.counters.now:
        stage.due_at = math.inf
        if at(templates.stages, stage.row).leader >= 0:
            _rank_behind_leader(state, templates, number)
        if stage.phase == ENDING:
            _end(state, templates, tracking, number)
        elif not stage.tasks:
            _pass_through(state, templates, number)
        elif tracking is None:
            _send(state, templates, number)
        else:
            tries.send_tasks(state, templates, tracking, number)
    if stage.due_at < math.inf:
        stage.timer = stations.set_timer(state, number, WHOLE_STAGE, stage.due_at)


@inline
def _rank_behind_leader(state: State, templates: Templates, number: int) -> None:
    """Give a stage its leader's rank, which is the order in which leaders were first asked.

    In a replay the leader is the stage that submits a job, so jobs are served as they now come.
    """
    stage = in_ring(state.stages, number)
    given = at(templates.stages, stage.row)
    leader = in_ring(state.stages, number + given.leader - stage.row)
    rank = leader.priority >> _RANK_SHIFT
    if rank <= 0:
        state.counters.leaders += 1
        rank = state.counters.leaders
        leader.priority = rank << _RANK_SHIFT
    stage.priority = (rank << _RANK_SHIFT) + given.priority


@inline
def _send(state: State, templates: Templates, number: int) -> None:
    """Send a round: one copy of each task that has no answer, if its shard's budget allows."""
    stage = in_ring(state.stages, number)
    call = at(state.calls, stage.call)
    pool = at(state.pools, stage.pool)
    is_first_round = stage.phase == WAITING
    if is_first_round:
        state.counters.tasks_sent += stage.tasks
    shared_place = 0
    if pool.shared:
        shared_place = stations.place_in_line(state, stage.station, stage.priority)

    # These are read once, since the compiler cannot tell that writing a copy leaves them alone.
    first_task = stage.first_task
    first_station = stage.station
    replicas = call.replicas
    is_sampled = call.sampled
    has_budget = call.has_budget
    for place in range(signed(stage.tasks)):
        task = in_ring(state.tasks, first_task + place)
        duration = task.duration
        if is_first_round:
            if is_sampled:
                task.shard = random_shard(state, call, place)
            if has_budget:
                budget.earn(call, at(state.shards, call.first_shard + task.shard))
        else:
            if not task.is_open:
                continue
            if has_budget and not budget.spend(at(state.shards, call.first_shard + task.shard)):
                continue
            state.counters.extra_copies += 1
            if not call.same_times:
                duration = times.fresh_duration(state, templates, task)

        index = first_station + task.shard * replicas
        if replicas > 1:
            index += choose_replica(state, call, task, index, signed(task.last_copy))
        row = stations.take_row(state)
        copy = at(state.copies, row)
        copy.duration = duration
        copy.stage = number
        copy.task = place
        copy.round = stage.rounds
        copy.sibling = task.last_copy
        task.last_copy = row
        stage.live_copies += 1
        # The place before a queue's head is its end.
        stations.submit(state, pool, row, index, shared_place if pool.shared else index)

    stage.phase = RUNNING
    stage.rounds += 1
    if stage.rounds < call.copies:
        stage.due_at = stage.ready_at + stage.rounds * call.hedge_delay


@inline
def _pass_through(state: State, templates: Templates, number: int) -> None:
    """Let a stage without tasks end at once, unless it must wait its turn for a whole pool."""
    stage = in_ring(state.stages, number)
    given = at(templates.stages, stage.row)
    stage.phase = ENDING
    stage.due_at = state.counters.now
    if given.resize >= 0:
        at(state.stations, stage.station).threads = given.resize
        stations.touch(state, signed(stage.station))
    if given.holds:
        pool = at(state.pools, stage.pool)
        holder = in_ring(state.stages, pool.holder)
        if pool.holder >= state.counters.retired and holder.phase != DONE:
            holder.next_holder = number
            stage.due_at = math.inf
        pool.holder = number + given.holds


@inline
def answer(state: State, templates: Templates, row: int) -> None:
    """Take the answer of a copy that has run to its end, and see if its stage now has enough."""
    copy = at(state.copies, row)
    stage = in_ring(state.stages, copy.stage)
    task = in_ring(state.tasks, stage.first_task + copy.task)
    call = at(state.calls, stage.call)
    pool = at(state.pools, stage.pool)

    # Flags are added and joined with & since this runs for every copy, and branches cost more.
    counts = task.is_open & (stage.phase == RUNNING)
    stations.account(state, copy, USED if counts else UNUSED)
    stage.answered += task.is_open
    state.counters.answers += counts
    task.is_open = 0

    if call.cancel != CANCEL_NONE and (task.last_copy != row or copy.sibling):
        stations.cancel_copies(state, call, task, row)
    if call.ends_together:
        copy.next = stage.last_held
        stage.last_held = row
        if stage.answered == stage.tasks:
            _release_held(state, pool, stage)
    else:
        stations.release(state, pool, row)

    if len(templates.lags) and counts:
        lag = templates.lags[at(templates.stages, stage.row).first_task + copy.task]
        stage.done_at = larger(stage.done_at, state.counters.now + lag)
    if counts & (stage.answered == stage.needed):
        stage.phase = ENDING
        stage.due_at = larger(stage.done_at, state.counters.now)
        make_due(state, copy.stage)


@inline
def _release_held(state: State, pool: PoolRow, stage: Stage) -> None:
    """Free the threads that a stage's copies have kept since they ended."""
    while stage.last_held:
        row = signed(stage.last_held)
        stage.last_held = at(state.copies, row).next
        stations.release(state, pool, row)


@inline
def _end(state: State, templates: Templates, tracking: Tracking | None, number: int) -> None:
    """Finish a stage: cancel what it no longer needs, and wake those that wait for it."""
    stage = in_ring(state.stages, number)
    call = at(state.calls, stage.call)
    pool = at(state.pools, stage.pool)
    now = state.counters.now
    stage.phase = DONE
    stage.done_at = now

    if tracking is not None:
        tries.close_stage(state, tracking, number)
        if in_ring(tracking.lineages, number).is_dropped:
            return
    elif call.cancel != CANCEL_NONE and stage.answered < stage.tasks:
        for place in range(stage.tasks):
            task = in_ring(state.tasks, stage.first_task + place)
            if task.is_open:
                stations.cancel_copies(state, call, task, 0)
        if call.cancel == CANCEL_ALL:
            _release_held(state, pool, stage)

    if at(templates.stages, stage.row).holds:  # Its job has now got the whole pool.
        stage.started_at = now
        if pool.shared:  # Such a job takes the servers in the order of their numbers.
            pool.first_idle = 0
            for server in range(pool.servers):
                state.idle[unsigned(pool.first_server + server)] = server
    if stage.next_holder:
        in_ring(state.stages, stage.next_holder).due_at = now
        make_due(state, stage.next_holder)

    first_edge = templates.first_child[unsigned(stage.row)]
    end_edge = templates.first_child[unsigned(stage.row + 1)]
    for edge in range(first_edge, end_edge):
        child_number = number + templates.children[unsigned(edge)] - stage.row
        child = in_ring(state.stages, child_number)
        if tracking is not None:
            begins_job = at(templates.stages, child.row).begins_job
            if in_ring(tracking.lineages, number).has_failed and not begins_job:
                tries.pass_failure_on(state, tracking, child_number)
        child.parents -= 1
        if not child.parents:
            unblock(state, templates, child_number)
