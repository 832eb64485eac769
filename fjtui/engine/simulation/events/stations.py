"""What happens to a copy of a task at a station: it queues, starts, and ends or is cancelled."""

from typing import Any

from fjtui.engine.simulation.compiled.jit import inline, unsigned
from fjtui.engine.simulation.events.agenda import schedule, unschedule
from fjtui.engine.simulation.events.state import (
    CANCELLED,
    QUEUED,
    STARTED,
    USED,
    Rules,
    State,
    at,
    in_ring,
)


@inline
def take_row(state: State) -> int:
    """An unused row of `copies`."""
    state.counters[0].free -= 1
    return int(state.free[unsigned(state.counters[0].free)])


@inline
def return_row(state: State, row: int) -> None:
    """Give back a row of `copies`."""
    state.free[unsigned(state.counters[0].free)] = row
    state.counters[0].free += 1


@inline
def touch(state: State, index: int) -> None:
    """Have a station look for work once everything else at this instant has happened."""
    station, counters = at(state.stations, index), state.counters[0]
    state.touched[unsigned(counters.touched)] = index
    counters.touched += 1 - station.is_touched
    station.is_touched = 1


@inline
def place_in_line(state: State, index: int, priority: int) -> int:
    """The row before which tasks of this priority join a queue. It is sought from both ends."""
    front, back = at(state.copies, index).next, at(state.copies, index).previous
    while back != index and in_ring(state.stages, at(state.copies, back).stage).priority > priority:
        if in_ring(state.stages, at(state.copies, front).stage).priority > priority:
            return int(front)
        front, back = at(state.copies, front).next, at(state.copies, back).previous
    return int(at(state.copies, back).next)


@inline
def enqueue(state: State, row: int, index: int, before: int) -> None:
    """Put a copy into a station's queue, before another row or, before the head, at its end."""
    copy, behind = at(state.copies, row), at(state.copies, before)
    copy.kind, copy.station, copy.previous, copy.next = QUEUED, index, behind.previous, before
    at(state.copies, behind.previous).next = row
    behind.previous = row
    at(state.stations, index).load += 1
    touch(state, index)


@inline
def _dequeue(state: State, copy: Any, stage: Any) -> None:
    at(state.copies, copy.previous).next = copy.next
    at(state.copies, copy.next).previous = copy.previous
    task = in_ring(state.tasks, copy.task)
    copy.start = state.counters[0].now
    stage.started_at = copy.start if task.is_waiting else stage.started_at
    task.is_waiting = 0


@inline
def serve(state: State, rules: Rules, index: int) -> None:
    """Start the first copies of a station's queue on its free threads."""
    station, head = at(state.stations, index), at(state.copies, index)
    station.is_touched = 0
    while (station.running < station.threads) & (head.next != index):
        row = head.next
        copy = at(state.copies, row)
        stage = in_ring(state.stages, copy.stage)
        if stage.unstarted > station.threads - station.running:
            return  # A barrier stage waits for room for all its tasks.
        stage.unstarted, copy.server = 0, station.server
        _dequeue(state, copy, stage)
        station.running += 1
        if rules.shared:
            copy.server = state.idle[index, station.first_idle]
            station.first_idle = (station.first_idle + 1) * (station.first_idle + 1 < rules.servers)
        time = copy.duration * state.slowness[unsigned(copy.server)]
        if len(state.slowdowns):
            time *= state.slowdowns[copy.stage & (len(state.stages) - 1), copy.server]
        schedule(state, row, STARTED, copy.start + (time + stage.overheads * rules.overhead))


@inline
def account(state: State, copy: Any, outcome: int) -> None:
    """Count the time that a copy has run, and record it if that is wanted."""
    counters, stage = state.counters[0], in_ring(state.stages, copy.stage)
    at(state.stations, copy.station).busy += counters.now - copy.start
    counters.wasted += (counters.now - copy.start) * (outcome != USED)
    if len(state.records):
        record = state.records[counters.records]
        counters.records += 1
        record.stage, record.task, record.round = (
            copy.stage,
            copy.task - stage.first_task,
            copy.round,
        )
        record.server, record.started = copy.server, copy.kind == STARTED
        record.outcome, record.duration = outcome, copy.duration
        record.ready_at, record.start, record.finish = stage.ready_at, copy.start, counters.now


@inline
def release(state: State, rules: Rules, row: int) -> None:
    """Remove a copy from its station, and free its thread if it has one."""
    copy = at(state.copies, row)
    station = at(state.stations, copy.station)
    if rules.shared and copy.kind == STARTED:
        place = station.first_idle - station.running
        state.idle[copy.station, place + rules.servers * (place < 0)] = copy.server
    station.running -= copy.kind == STARTED
    station.load -= 1
    in_ring(state.stages, copy.stage).live_copies -= 1
    touch(state, copy.station)
    return_row(state, row)


@inline
def cancel_copies(state: State, rules: Rules, task: Any, but: int) -> None:
    """Drop those copies of a task that the rules allow, except the one in row `but`."""
    row = task.last_copy
    task.last_copy = 0
    while row:
        copy = at(state.copies, row)
        if row != but and copy.kind < rules.cancel:
            if copy.kind == QUEUED:
                copy.server = at(state.stations, copy.station).server
                _dequeue(state, copy, in_ring(state.stages, copy.stage))
            else:
                unschedule(state, row)
            account(state, copy, CANCELLED)
            release(state, rules, row)
        row = copy.sibling
