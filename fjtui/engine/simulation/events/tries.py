"""The life of a task that can fail or call other services: see `tracking.py` for the words.

    send_tasks ─▶ a try is sent, and hedged ─▶ take_answer
                    ▲          │ timeout, or its first copy is refused
                    │          ▼
                 backoff ◀─ _try_again ─▶ out of tries or budget: the task fails

The tasks of one stage soon differ in their tries, so each has a timer of its own. A hedged copy
that is refused is lost, and its try goes on.
"""

import math

from fjtui.engine.simulation.compiled.generators import uniform
from fjtui.engine.simulation.compiled.jit import inline, signed, unsigned
from fjtui.engine.simulation.compiled.vectors import larger, smaller
from fjtui.engine.simulation.events import budget, stations, times
from fjtui.engine.simulation.events.agenda import make_due, schedule
from fjtui.engine.simulation.events.routing import choose_replica, random_shard
from fjtui.engine.simulation.events.rows import at, in_ring
from fjtui.engine.simulation.events.state import (
    CANCEL_ALL,
    CANCEL_QUEUED,
    CANCELLED,
    DONE,
    ENDING,
    QUEUED,
    REFUSED,
    RUNNING,
    STARTED,
    TIMED_OUT,
    UNUSED,
    USED,
    State,
    Templates,
)
from fjtui.engine.simulation.events.tracking import NO_TEMPLATE, Tracking

_MOST_DOUBLINGS = 62
"""A backoff stops doubling where its factor would overflow an integer."""


@inline
def send_tasks(state: State, templates: Templates, tracking: Tracking, number: int) -> None:
    """Send the first try of each of a stage's tasks, unless its chance has it make no calls."""
    stage = in_ring(state.stages, number)
    chance = at(templates.stages, stage.row).chance
    if chance < 1 and uniform(state.generators, 0) >= chance:
        stage.phase = ENDING
        stage.due_at = state.counters.now
        return

    call = at(state.calls, stage.call)
    policy = at(tracking.policies, stage.call)
    stage.phase = RUNNING
    for place in range(signed(stage.tasks)):
        state.counters.tasks_sent += 1
        task = in_ring(state.tasks, stage.first_task + place)
        if call.sampled:
            task.shard = random_shard(state, call, place)
        shard = call.first_shard + task.shard
        if call.has_budget:
            budget.earn(call, at(state.shards, shard))
        if policy.has_budget:
            budget.earn_retries(policy, tracking.retry_tokens, shard)
        _send_round(state, templates, tracking, number, place)


@inline
def wake_task(state: State, templates: Templates, tracking: Tracking, row: int) -> None:
    """Take the step for which a task has set the timer in this row."""
    number = at(state.copies, row).stage
    place = signed(at(state.copies, row).task)
    stations.return_row(state, row)
    stage = in_ring(state.stages, number)
    progress = in_ring(tracking.progress, stage.first_task + place)
    progress.timer = 0
    if stage.phase != RUNNING:
        return
    timeout = at(tracking.policies, stage.call).timeout
    if progress.rounds and timeout <= _next_round(state, stage.call, progress.rounds):
        cancel = signed(at(state.calls, stage.call).cancel)
        _give_up(state, tracking, stage.first_task + place, TIMED_OUT, cancel, 0)
        _try_again(state, tracking, number, place)
    else:
        _send_round(state, templates, tracking, number, place)


@inline
def _next_round(state: State, call_row: int, rounds: int) -> float:
    """Return how long after a try's start it is hedged next, which may be never."""
    call = at(state.calls, call_row)
    return rounds * call.hedge_delay if rounds < call.copies else math.inf


@inline
def _send_round(
    state: State, templates: Templates, tracking: Tracking, number: int, place: int
) -> None:
    """Begin a try or hedge it, and set the task's timer for what comes next."""
    stage = in_ring(state.stages, number)
    call = at(state.calls, stage.call)
    task = in_ring(state.tasks, stage.first_task + place)
    progress = in_ring(tracking.progress, stage.first_task + place)
    begins_try = progress.rounds == 0
    is_allowed = True
    if begins_try:
        progress.sent = state.counters.now
    elif call.has_budget:
        is_allowed = budget.spend(at(state.shards, call.first_shard + task.shard))

    if is_allowed:
        row = _new_copy(state, templates, tracking, number, place)
        if not _submit(state, tracking, row) and begins_try:
            _try_again(state, tracking, number, place)
            return
    progress.rounds += 1
    timeout = at(tracking.policies, stage.call).timeout
    delay = smaller(timeout, _next_round(state, stage.call, progress.rounds))
    if delay < math.inf:
        _set_timer(state, tracking, number, place, progress.sent + delay)


@inline
def _set_timer(state: State, tracking: Tracking, number: int, place: int, time: float) -> None:
    row = stations.set_timer(state, number, place, larger(time, state.counters.now))
    in_ring(tracking.progress, in_ring(state.stages, number).first_task + place).timer = row


@inline
def _new_copy(
    state: State, templates: Templates, tracking: Tracking, number: int, place: int
) -> int:
    """Make a task's next copy, with its time, its sub-job and its station, and return its row."""
    counters = state.counters
    callees = tracking.callees
    stage = in_ring(state.stages, number)
    call = at(state.calls, stage.call)
    task = in_ring(state.tasks, stage.first_task + place)
    progress = in_ring(tracking.progress, stage.first_task + place)
    is_first = progress.copies == 0
    if not is_first:
        counters.extra_copies += 1

    row = stations.take_row(state)
    copy = at(state.copies, row)
    copy.stage = number
    copy.task = place
    copy.round = progress.copies
    copy.duration = task.duration
    progress.copies += 1
    stage.live_copies += 1

    attempt = at(tracking.attempts, row)
    attempt.number = counters.copies_sent
    attempt.outcome = USED
    attempt.has_failed = 0
    attempt.callee = NO_TEMPLATE
    attempt.stages = 0
    attempt.useful = 0.0
    attempt.sent = counters.now
    counters.copies_sent += 1

    source = at(templates.stages, stage.row).first_task + place
    if tracking.is_graph:
        if len(callees.drawn_left):
            copy.duration = times.drawn_own_time(state, callees, stage.call)
        elif not is_first:
            source = times.recorded_call(state, callees, stage.call)
            copy.duration = callees.durations[unsigned(source)]
        attempt.callee = callees.templates[unsigned(source)]
    elif not is_first and not call.same_times:
        copy.duration = times.fresh_duration(state, templates, task)

    index = stage.station + task.shard * call.replicas
    if call.replicas > 1:
        if is_first and len(callees.instances) and callees.instances[unsigned(source)] >= 0:
            index += callees.instances[unsigned(source)] % call.replicas
        else:
            # Once a try may have a copy on every replica, any replica will do.
            avoided = signed(task.last_copy) if progress.rounds < call.replicas else 0
            index += choose_replica(state, call, task, index, avoided)
    copy.station = index
    return row


@inline
def _submit(state: State, tracking: Tracking, row: int) -> bool:
    """Hand a new copy to its station, or return False if the station refuses it."""
    copy = at(state.copies, row)
    stage = in_ring(state.stages, copy.stage)
    pool = at(state.pools, stage.pool)
    station = at(state.stations, copy.station)
    if station.load - station.threads < at(tracking.policies, stage.call).queue_limit:
        task = in_ring(state.tasks, stage.first_task + copy.task)
        copy.sibling = task.last_copy
        task.last_copy = row
        index = signed(copy.station)
        stations.submit(state, pool, row, index, index)
        return True

    copy.status = QUEUED
    copy.server = copy.station - pool.first_station
    copy.start = state.counters.now
    at(tracking.attempts, row).outcome = REFUSED
    at(tracking.attempts, row).awaited_until = state.counters.now
    station.load += 1  # It leaves again at once, in the way that every copy does.
    _remove(state, tracking, row)
    return False


@inline
def _try_again(state: State, tracking: Tracking, number: int, place: int) -> None:
    """Begin the backoff before a task's next try, or let the task fail if it gets none."""
    stage = in_ring(state.stages, number)
    if stage.phase != RUNNING:
        return
    task = in_ring(state.tasks, stage.first_task + place)
    progress = in_ring(tracking.progress, stage.first_task + place)
    policy = at(tracking.policies, stage.call)
    is_allowed = progress.retries < policy.retries
    if is_allowed and policy.has_budget:
        shard = at(state.calls, stage.call).first_shard + task.shard
        is_allowed = budget.spend_on_retry(tracking.retry_tokens, shard)

    if is_allowed:
        longest = policy.backoff * (1 << min(progress.retries, _MOST_DOUBLINGS))
        progress.retries += 1
        progress.rounds = 0
        backoff = longest * uniform(state.generators, 0)
        _set_timer(state, tracking, number, place, state.counters.now + backoff)
        return

    task.is_open = 0
    lineage = in_ring(tracking.lineages, number)
    lineage.lost += 1
    if stage.tasks - lineage.lost < stage.needed:
        lineage.has_failed = 1
        if not tracking.is_graph:
            stage.done_at = state.counters.now  # It waits for no result that is on its way.
            _begin_ending(state, number)
        elif stage.answered + lineage.lost == stage.tasks:
            _begin_ending(state, number)


@inline
def _begin_ending(state: State, number: int) -> None:
    stage = in_ring(state.stages, number)
    stage.phase = ENDING
    stage.due_at = larger(stage.done_at, state.counters.now)
    make_due(state, number)


@inline
def take_answer(state: State, templates: Templates, tracking: Tracking, row: int) -> None:
    """Take the answer of a copy that has run to its end, if it is still awaited."""
    copy = at(state.copies, row)
    attempt = at(tracking.attempts, row)
    number = copy.stage
    stage = in_ring(state.stages, number)
    now = state.counters.now
    if attempt.outcome == USED:
        task_number = stage.first_task + copy.task
        in_ring(state.tasks, task_number).is_open = 0
        cancel = signed(at(state.calls, stage.call).cancel)
        _give_up(state, tracking, task_number, UNUSED, cancel, row)
        attempt.awaited_until = now
        if stage.phase != RUNNING:
            attempt.outcome = UNUSED

    if attempt.outcome == USED:
        lineage = in_ring(tracking.lineages, number)
        lineage.has_failed |= attempt.has_failed
        in_ring(tracking.lineages, lineage.last_stage).useful += now - copy.start + attempt.useful
        stage.answered += 1
        state.counters.answers += 1
        if len(templates.lags):
            lag = templates.lags[at(templates.stages, stage.row).first_task + copy.task]
            stage.done_at = larger(stage.done_at, now + lag)
        if stage.answered >= min(stage.needed, stage.tasks - lineage.lost):
            _begin_ending(state, number)
    _remove(state, tracking, row)


@inline
def _give_up(
    state: State, tracking: Tracking, task_number: int, outcome: int, cancel: int, but: int
) -> None:
    """Stop waiting for a task's present try, except row `but`, and drop what `cancel` says."""
    progress = in_ring(tracking.progress, task_number)
    if progress.timer:
        stations.stop_timer(state, signed(progress.timer))
        progress.timer = 0

    task = in_ring(state.tasks, task_number)
    row = signed(task.last_copy)
    task.last_copy = 0
    while row:
        copy = at(state.copies, row)
        if row != but:
            attempt = at(tracking.attempts, row)
            attempt.outcome = outcome
            attempt.awaited_until = state.counters.now
            if cancel == CANCEL_ALL or (cancel == CANCEL_QUEUED and copy.status == QUEUED):
                if outcome != TIMED_OUT:
                    attempt.outcome = CANCELLED
                stations.withdraw(state, row)
                _drop_sub_job(state, tracking, row)
                _remove(state, tracking, row)
        row = signed(copy.sibling)


@inline
def _drop_sub_job(state: State, tracking: Tracking, row: int) -> None:
    """End the sub-job of a cancelled copy. Each of its stages then cancels its own calls."""
    attempt = at(tracking.attempts, row)
    if not attempt.stages:
        return
    end = attempt.first_stage + attempt.stages
    attempt.useful = in_ring(tracking.lineages, end - 1).useful
    for number in range(max(attempt.first_stage, state.counters.retired), end):
        stage = in_ring(state.stages, number)
        if stage.phase != DONE:
            in_ring(tracking.lineages, number).is_dropped = 1
            stage.done_at = state.counters.now
            _begin_ending(state, number)


@inline
def _remove(state: State, tracking: Tracking, row: int) -> None:
    """Count and record a copy that is over, and take it off its station."""
    copy = at(state.copies, row)
    attempt = at(tracking.attempts, row)
    if copy.status == STARTED:
        tracking.served[unsigned(copy.station)] += 1
        tracking.waited[unsigned(copy.station)] += copy.start - attempt.sent
    if attempt.outcome != USED:
        state.counters.wasted += attempt.useful
    if len(tracking.records):
        _record(state, tracking, row)
    stations.account(state, copy, signed(attempt.outcome))
    stations.release(state, at(state.pools, in_ring(state.stages, copy.stage).pool), row)


@inline
def _record(state: State, tracking: Tracking, row: int) -> None:
    """Fill the row beside the record that `stations.account` makes next."""
    copy = at(state.copies, row)
    attempt = at(tracking.attempts, row)
    stage = in_ring(state.stages, copy.stage)
    lineage = in_ring(tracking.lineages, copy.stage)
    record = at(tracking.records, state.counters.records)
    record.number = attempt.number
    record.request = lineage.request
    record.parent = lineage.caller_number
    record.service = stage.call
    record.instance = copy.server
    record.stage = copy.stage
    record.row = stage.row
    record.task = copy.task
    record.round = copy.round
    record.outcome = attempt.outcome
    record.sent = attempt.sent - lineage.origin
    record.start = copy.start - lineage.origin if copy.status == STARTED else math.nan
    record.finish = state.counters.now - lineage.origin
    record.awaited_until = attempt.awaited_until - lineage.origin


@inline
def close_stage(state: State, tracking: Tracking, number: int) -> None:
    """Give up the open tasks of a stage that is done. The end of a sub-job answers its copy."""
    stage = in_ring(state.stages, number)
    lineage = in_ring(tracking.lineages, number)
    if stage.answered + lineage.lost < stage.tasks:
        cancel = CANCEL_ALL if lineage.is_dropped else at(state.calls, stage.call).cancel
        for task_number in range(stage.first_task, stage.first_task + stage.tasks):
            _give_up(state, tracking, task_number, UNUSED, cancel, 0)

    if stage.is_last and lineage.depth and not lineage.is_dropped:
        attempt = at(tracking.attempts, lineage.caller)
        attempt.stages = 0
        attempt.has_failed = lineage.has_failed
        attempt.useful = lineage.useful
        schedule(state, signed(lineage.caller), STARTED, state.counters.now)


@inline
def pass_failure_on(state: State, tracking: Tracking, child_number: int) -> None:
    """Fail a stage that waits for a failed one. Outside a graph it ends at once, unsent."""
    lineage = in_ring(tracking.lineages, child_number)
    child = in_ring(state.stages, child_number)
    if not tracking.is_graph and not lineage.has_failed:
        child.parents = 0  # Its other parents take this below 0, and so never unblock it.
        child.ready_at = state.counters.now
        _begin_ending(state, child_number)
    lineage.has_failed = 1
