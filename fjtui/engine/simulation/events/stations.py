"""What happens to a copy of a task at a station: it queues, starts, and ends or is cancelled.

    submit ─▶ QUEUED ─▶ serve ─▶ STARTED ─▶ account, release
                 └──── cancel_copies ────┘

A server's own queue is first in, first out, so a copy that finds a free thread starts at once. A
shared queue is in the order of the stages' priorities. A more urgent stage may still come at the
same instant, so there every copy queues, and `serve` starts it when all stages have acted.

Comparisons are added and multiplied here where the outcome is close to a coin toss, since a branch
that the processor guesses wrongly costs about as much as the rest of the step.
"""

from fjtui.engine.simulation.compiled.jit import inline, signed, unsigned
from fjtui.engine.simulation.events.agenda import schedule, unschedule
from fjtui.engine.simulation.events.rows import Rows, at, in_ring
from fjtui.engine.simulation.events.state import (
    CANCEL_ALL,
    CANCELLED,
    QUEUED,
    STARTED,
    TIMER,
    USED,
    CallRow,
    Copy,
    PoolRow,
    State,
    Task,
)


@inline
def take_row(state: State) -> int:
    """Return an unused row of `copies`. The kernel has made sure that there is one."""
    state.counters.free -= 1
    return signed(state.free[unsigned(state.counters.free)])


@inline
def return_row(state: State, row: int) -> None:
    """Give back a row of `copies`. Its fields stay as they are until it is taken again."""
    state.free[unsigned(state.counters.free)] = row
    state.counters.free += 1


@inline
def set_timer(state: State, number: int, place: int, time: float) -> int:
    """Put a timer for a stage's task, or for the whole stage, on the agenda. Return its row."""
    row = take_row(state)
    at(state.copies, row).stage = number
    at(state.copies, row).task = place
    schedule(state, row, TIMER, time)
    return row


@inline
def stop_timer(state: State, row: int) -> None:
    """Take a timer off the agenda before it rings."""
    unschedule(state, row)
    return_row(state, row)


@inline
def touch(state: State, index: int) -> None:
    """Have a station look at its queue, if it has one, once all stages have acted."""
    station = at(state.stations, index)
    is_news = (station.load > station.running) & (station.is_touched == 0)
    # The entry is always written, and kept only by counting it. So the list has one to spare.
    state.touched[unsigned(state.counters.touched)] = index
    state.counters.touched += is_news
    station.is_touched += is_news


@inline
def place_in_line(state: State, index: int, priority: int) -> int:
    """Return the row before which copies of this priority join a shared station's queue.

    It is sought from both ends, since a new job belongs last and a later stage often first.
    """
    head = at(state.copies, index)
    front = head.next
    back = head.previous
    while back != index:
        if in_ring(state.stages, at(state.copies, back).stage).priority <= priority:
            break
        if in_ring(state.stages, at(state.copies, front).stage).priority > priority:
            return front
        front = at(state.copies, front).next
        back = at(state.copies, back).previous
    return at(state.copies, back).next


@inline
def submit(state: State, pool: PoolRow, row: int, index: int, before: int) -> None:
    """Hand a copy to a station, which starts it or else queues it ahead of the row `before`."""
    station = at(state.stations, index)
    copy = at(state.copies, row)
    copy.station = index
    copy.server = index - pool.first_station
    station.load += 1
    if station.load <= station.threads and not pool.shared:
        _start(state, pool, row)
        return
    behind = at(state.copies, before)
    copy.status = QUEUED
    copy.previous = behind.previous
    copy.next = before
    at(state.copies, behind.previous).next = row
    behind.previous = row
    if pool.shared:
        touch(state, index)


@inline
def serve(state: State, index: int) -> None:
    """Start the first copies of a station's queue on its free threads."""
    station = at(state.stations, index)
    pool = at(state.pools, station.pool)
    head = at(state.copies, index)
    station.is_touched = 0
    while station.running < station.threads and station.running < station.load:
        row = signed(head.next)
        copy = at(state.copies, row)
        if pool.shared:
            stage = in_ring(state.stages, copy.stage)
            if stage.unstarted > station.threads - station.running:
                return  # A stage with a barrier waits for room for all its tasks.
            stage.unstarted = 0
            place = pool.first_idle
            copy.server = state.idle[unsigned(pool.first_server + place)]
            pool.first_idle = (place + 1) * (place + 1 < pool.servers)  # The next in the circle.
        _dequeue(state.copies, copy)
        _start(state, pool, row)


@inline
def _dequeue(copies: Rows[Copy], copy: Copy) -> None:
    at(copies, copy.previous).next = copy.next
    at(copies, copy.next).previous = copy.previous


@inline
def _stop_waiting(state: State, copy: Copy) -> None:
    """Note that a copy waits no longer. A task's wait ends with that of its first such copy."""
    stage = in_ring(state.stages, copy.stage)
    task = in_ring(state.tasks, stage.first_task + copy.task)
    now = state.counters.now
    copy.start = now
    stage.started_at = now if task.is_waiting else stage.started_at
    task.is_waiting = 0


@inline
def _start(state: State, pool: PoolRow, row: int) -> None:
    """Give a copy a thread on its server, and put its end on the agenda."""
    copy = at(state.copies, row)
    _stop_waiting(state, copy)
    at(state.stations, copy.station).running += 1
    time = copy.duration * state.slowness[unsigned(pool.first_server + copy.server)]
    if pool.has_slowdowns:
        time *= state.slowdowns[copy.stage & (len(state.stages) - 1), copy.server]
    time += in_ring(state.stages, copy.stage).overheads * pool.overhead
    schedule(state, row, STARTED, copy.start + time)


@inline
def account(state: State, copy: Copy, outcome: int) -> None:
    """Count the time that a copy has run until now, and record the copy if that is wanted."""
    counters = state.counters
    time_run = counters.now - copy.start
    at(state.stations, copy.station).busy += time_run
    counters.wasted += time_run * (outcome != USED)
    if len(state.records):
        record = at(state.records, counters.records)
        counters.records += 1
        record.stage = copy.stage
        record.task = copy.task
        record.round = copy.round
        record.server = copy.server
        record.started = copy.status == STARTED
        record.outcome = outcome
        record.duration = copy.duration
        record.ready_at = in_ring(state.stages, copy.stage).ready_at
        record.start = copy.start
        record.finish = counters.now


@inline
def release(state: State, pool: PoolRow, row: int) -> None:
    """Remove a copy from its station, and free its thread if it has one."""
    copy = at(state.copies, row)
    index = signed(copy.station)
    station = at(state.stations, index)
    has_thread = copy.status == STARTED
    if pool.shared and has_thread:
        # The circle has one gap for each running copy. The first follows the last idle server.
        place = pool.first_idle - station.running
        place += pool.servers * (place < 0)
        state.idle[unsigned(pool.first_server + place)] = copy.server
    station.running -= has_thread
    station.load -= 1
    in_ring(state.stages, copy.stage).live_copies -= 1
    touch(state, index)
    return_row(state, row)


@inline
def withdraw(state: State, row: int) -> None:
    """Take a copy that will not run to its end out of its queue, or off the agenda."""
    copy = at(state.copies, row)
    if copy.status == QUEUED:
        _dequeue(state.copies, copy)
        _stop_waiting(state, copy)
    else:
        unschedule(state, row)


@inline
def cancel_copies(state: State, call: CallRow, task: Task, but: int) -> None:
    """Drop a task's queued copies, and its running ones if the call says so, except row `but`."""
    pool = at(state.pools, call.pool)
    row = signed(task.last_copy)
    task.last_copy = 0
    while row:
        copy = at(state.copies, row)
        if row != but and (call.cancel == CANCEL_ALL or copy.status == QUEUED):
            withdraw(state, row)
            account(state, copy, CANCELLED)
            release(state, pool, row)
        row = signed(copy.sibling)
