"""The task times of a trace's jobs, which are drawn whole and with replacement."""

from typing import NamedTuple

import numpy as np

from fjtui.engine.arrays import Floats, Ints
from fjtui.engine.distributions.law import Recipe
from fjtui.engine.model import Model
from fjtui.engine.model.jobs import Jobs
from fjtui.engine.simulation.compiled.jit import inline, unsigned
from fjtui.engine.simulation.compiled.lanes import Lanes, lanes_for
from fjtui.engine.simulation.compiled.program import Step
from fjtui.engine.simulation.compiled.samplers import sampler
from fjtui.engine.simulation.compiled.vectors import aligned
from fjtui.engine.simulation.sizing import time_unit
from fjtui.engine.simulation.support import rectangular


class _Recording(NamedTuple):
    """The task times of all recorded jobs, one job after another."""

    durations: Floats
    first_task: Ints
    """Where each job starts in `durations`, and then where the last one ends."""
    scale: float
    """The factor from a recorded time to a simulated one."""


class RecordedTimes:
    """Steps that fill `times[job, task, stream]` with the recorded jobs `picks[job, stream]`.

    Where jobs differ in size, a job's tasks are the last of its column, from `starts[job, stream]`
    on. Tasks that take no time, overhead included, come before them. Otherwise `starts` is empty.
    """

    def __init__(self, model: Model, recorded: Jobs, jobs: int, streams: int) -> None:
        scale = model.job.recorded_scale
        overhead = model.job.overhead
        unit = time_unit(model)
        durations = recorded.durations
        tasks = model.job.tasks
        if model.job.whole and not rectangular(recorded):
            # One task stands for the job, and will pay the overhead once more.
            durations = recorded.work + (recorded.sizes - 1) * (overhead / scale)
            tasks = 1
        durations = np.ascontiguousarray(durations, float)

        draw, self.picks = sampler(Recipe("uniform", len(recorded), (0, 1)), (jobs, streams))
        self.times = aligned(jobs, tasks, streams)
        if len(durations) < tasks * len(recorded):
            self.starts = np.zeros((jobs, streams), np.int64)
            first_task = np.ascontiguousarray(recorded.first_task, np.int64)
            recording = _Recording(durations, first_task, scale / unit)
            padding = -overhead / unit
            lanes = lanes_for(streams)
            copy = Step(
                _copy_uneven, self.picks, recording, self.times, self.starts, padding, lanes
            )
        else:
            self.starts = np.zeros((0, streams), np.int64)
            copy = Step(_copy, self.picks, durations, scale / unit, self.times)
        self.steps = [draw, copy]


def _copy(picks: Floats, durations: Floats, scale: float, times: Floats) -> None:
    jobs, tasks, streams = times.shape
    for job in range(jobs):
        for task in range(tasks):
            for stream in range(streams):
                first = int(picks[job, stream]) * tasks
                times[job, task, stream] = scale * durations[unsigned(first + task)]


def _copy_uneven(
    picks: Floats, recording: _Recording, times: Floats, starts: Ints, padding: float, lanes: Lanes
) -> None:
    """Copy jobs of any size, and pad each up to the largest job in its vector of streams."""
    jobs, tasks, streams = times.shape
    durations, first_task, scale = recording
    for job in range(jobs):
        for stream in range(streams):
            pick = int(picks[job, stream])
            size = first_task[unsigned(pick + 1)] - first_task[unsigned(pick)]
            starts[job, stream] = tasks - size
        for first in range(0, streams, len(lanes)):
            for task in range(earliest(starts, job, first, len(lanes)), tasks):
                for place in range(len(lanes)):
                    stream = unsigned(first + place)
                    end = first_task[unsigned(int(picks[job, stream]) + 1)]
                    # A time is read even for padding, which spares a branch.
                    time = scale * durations[unsigned(max(end - tasks + task, 0))]
                    is_real = task >= starts[job, stream]
                    times[job, unsigned(task), stream] = time if is_real else padding


@inline
def earliest(starts: Ints, job: int, first: int, streams: int) -> int:
    """Return the first task that a job has in any of so many streams from stream `first` on."""
    if len(starts) == 0:
        return 0
    start = starts[job, unsigned(first)]
    for place in range(1, streams):
        start = min(start, starts[job, unsigned(first + place)])
    return int(start)
