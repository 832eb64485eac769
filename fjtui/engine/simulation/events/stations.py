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
    """Have a station with a queue look at it once everything else at this instant has happened."""
    station, counters = at(state.stations, index), state.counters[0]
    state.touched[unsigned(counters.touched)] = index
    news = (station.load > station.running) & (station.is_touched == 0)
    counters.touched += news
    station.is_touched += news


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
def submit(state: State, rules: Rules, row: int, index: int, before: int) -> None:
    """Start a copy at a station that has a thread for it, or else queue it before another row."""
    copy, station = at(state.copies, row), at(state.stations, index)
    copy.station, copy.server = index, station.server
    station.load += 1
    if station.load <= station.threads and not rules.shared:
        _start(state, rules, row)
        return
    behind = at(state.copies, before)
    copy.kind, copy.previous, copy.next = QUEUED, behind.previous, before
    at(state.copies, behind.previous).next = row
    behind.previous = row
    if rules.shared:  # A more urgent stage may still come at this instant.
        touch(state, index)


@inline
def _dequeue(state: State, copy: Any) -> None:
    at(state.copies, copy.previous).next = copy.next
    at(state.copies, copy.next).previous = copy.previous


@inline
def _stop_waiting(state: State, copy: Any) -> None:
    stage = in_ring(state.stages, copy.stage)
    task = in_ring(state.tasks, stage.first_task + copy.task)
    copy.start = state.counters[0].now
    stage.started_at = copy.start if task.is_waiting else stage.started_at
    task.is_waiting = 0


@inline
def _start(state: State, rules: Rules, row: int) -> None:
    copy = at(state.copies, row)
    _stop_waiting(state, copy)
    at(state.stations, copy.station).running += 1
    time = copy.duration * state.slowness[unsigned(copy.server)]
    if len(state.slowdowns):
        time *= state.slowdowns[copy.stage & (len(state.stages) - 1), copy.server]
    time += in_ring(state.stages, copy.stage).overheads * rules.overhead
    schedule(state, row, STARTED, copy.start + time)


@inline
def serve(state: State, rules: Rules, index: int) -> None:
    """Start the first copies of a station's queue on its free threads."""
    station, head = at(state.stations, index), at(state.copies, index)
    station.is_touched = 0
    while station.running < min(station.threads, station.load):
        row = head.next
        copy = at(state.copies, row)
        if rules.shared:
            stage = in_ring(state.stages, copy.stage)
            if stage.unstarted > station.threads - station.running:
                return  # A barrier stage waits for room for all its tasks.
            stage.unstarted, copy.server = 0, state.idle[index, station.first_idle]
            station.first_idle = (station.first_idle + 1) * (station.first_idle + 1 < rules.servers)
        _dequeue(state, copy)
        _start(state, rules, row)


@inline
def account(state: State, copy: Any, outcome: int) -> None:
    """Count the time that a copy has run, and record it if that is wanted."""
    counters, stage = state.counters[0], in_ring(state.stages, copy.stage)
    at(state.stations, copy.station).busy += counters.now - copy.start
    counters.wasted += (counters.now - copy.start) * (outcome != USED)
    if len(state.records):
        record = state.records[counters.records]
        counters.records += 1
        record.stage, record.task, record.round = copy.stage, copy.task, copy.round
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
                _dequeue(state, copy)
                _stop_waiting(state, copy)
            else:
                unschedule(state, row)
            account(state, copy, CANCELLED)
            release(state, rules, row)
        row = copy.sibling
