"""The event loop as Python sees it: it is fed jobs, and gives back their delays.

The compiled kernel cannot allocate. So this side builds its tables, calls it, gives it more of
whatever it ran short of, and calls it again. Tables start small and double.
"""

import copy
import math
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from fjtui.engine.arrays import Floats, Ints
from fjtui.engine.errors import NoAnswerError, UnstableError
from fjtui.engine.model import Model
from fjtui.engine.model.call_trees import MAX_RUN_DEPTH
from fjtui.engine.model.graph import JobGraph, Table
from fjtui.engine.simulation.compiled import generators
from fjtui.engine.simulation.compiled.frames import may_compile
from fjtui.engine.simulation.compiled.inputs import Inputs
from fjtui.engine.simulation.compiled.program import Program
from fjtui.engine.simulation.compiled.vectors import aligned
from fjtui.engine.simulation.events import agenda, kernel, tables
from fjtui.engine.simulation.events.accepted import needs_tracking, require_accepted
from fjtui.engine.simulation.events.own_times import OwnTimes
from fjtui.engine.simulation.events.rows import dtype_of, new_row, new_table
from fjtui.engine.simulation.events.state import (
    CANCEL_NONE,
    FAILED,
    POINTS_IN_TIME,
    Batch,
    Counters,
    Record,
    Rules,
    Stage,
    State,
    Task,
)
from fjtui.engine.simulation.events.tracking import TRACKED_POINTS_IN_TIME, Attempt, Tracking
from fjtui.engine.simulation.usage import ServerUsage

_Parts = TypeVar("_Parts", State, Tracking)

# These sizes are judgements.
_MOST_BYTES = 1 << 30
"""The most memory that one table of a long run may take for its backlog."""
_STEPS_OF_BACKLOG = 8
"""A table with rows for no more than so many of the widest steps is large without a backlog."""
_FIRST_STAGES = 16
_FIRST_TASKS = 64
"""The lengths of the rings at the start, which must be powers of two."""
_SPARE_TIMES = 1 << 14
"""About so many times are drawn at once for further copies. Seeded results depend on it."""
_SPARE_STEPS = 4
"""However wide a job is, the drawn times also last for so many jobs with all their copies."""
_RECORDS_AT_ONCE = 4096
"""The kernel returns to have its records taken after no fewer than so many."""
_LATEST_CLOCK = 1024
"""The clock is set back past this time, plus 1 for each row of `copies` to repay the work."""
_STAGES_TO_SUSPECT = 1 << 14
"""From so many stages on, a ring grows only once it is clear that no deadlock is the cause."""
_ENDLESS = np.iinfo(np.int64).max
"""The count of spare times in a run that needs none."""


def batch_of(templates: Ints, gaps: Floats, groups: Ints, graph: JobGraph) -> Batch:
    """Return a batch of jobs that take the task times of their templates."""
    return Batch(gaps, templates, groups, graph.durations, stride=0, slowdowns=np.zeros((0, 0, 0)))


class EventLoop:
    """A model's pools, which start empty, and the templates of the jobs that may come to them.

    Each stage of `graph` names one of the model's calls. The times of the graph, of batches and
    of all results are in multiples of `unit`. `hedge` is the delay, in the model's own time, of a
    call that gives it as a percentile. With `keep`, `stages` holds every stage of every job so
    far. With `record`, `take_records` lists each copy of a task that has ended.

    Raises `NoAnswerError` if the model has a setting that the loop does not know.
    """

    def __init__(
        self,
        model: Model,
        graph: JobGraph,
        seed: np.random.SeedSequence,
        unit: float = 1.0,
        *,
        hedge: float | None = None,
        keep: bool = False,
        record: bool = False,
    ) -> None:
        require_accepted(model)
        self.arrived = 0
        """The number of jobs that have come so far."""
        self._model = model
        self._records: list[Table] = []
        self._call_records: list[Table] = []
        self._departed = 0
        self._failed = 0

        trees = model.job.call_trees
        most_copies = max(call.routing.copies for call in model.calls)
        has_retries = any(call.retrying and call.retrying.retries for call in model.calls)
        needs_times = (most_copies > 1 or has_retries) and trees is None
        is_recorded = model.job.recorded is not None
        rows_a_task = most_copies + 1 if needs_tracking(model) else most_copies  # Its own timer.
        widest_step = int(graph.stages["tasks"].max()) * rows_a_task + 1  # One is for a timer.
        self._rules = Rules(model.join.resequence, keep, widest_step)
        self._templates = tables.templates_of(graph, with_samples=needs_times and is_recorded)

        for_routes, for_spare = seed.spawn(2)
        self._state = _empty_state(model, for_routes, unit, hedge)
        self._counters = self._state.counters
        if record:
            records = new_table(Record, 2 * widest_step + _RECORDS_AT_ONCE)
            self._state = self._state._replace(records=records)
        self._draw_spare: Program | None = None
        if needs_times and not model.job.same_times and not is_recorded:
            self._prepare_spare_times(for_spare, most_copies)

        self._tracking: Tracking | None = None
        self._own_times: OwnTimes | None = None
        if needs_tracking(model):
            self._tracking = tables.tracking_of(model, graph, self._state, unit)
            if trees is not None and trees.own_times:
                own_times = OwnTimes(model, trees.own_times, for_spare, unit, widest_step)
                callees = self._tracking.callees
                callees = callees._replace(drawn=own_times.stacks, drawn_left=own_times.left)
                self._tracking = self._tracking._replace(callees=callees)
                self._own_times = own_times
        self._may_deadlock = trees is not None and bool(trees.on_cycle.any())
        self._make_room()

    def _prepare_spare_times(self, seed: np.random.SeedSequence, most_copies: int) -> None:
        """Set up the drawing of fresh times, from the job's law, for copies after the first."""
        tasks = self._model.job.tasks
        jobs = _SPARE_STEPS * most_copies + _SPARE_TIMES // tasks
        jobs = max(jobs, math.ceil(self._rules.widest_step / tasks))
        inputs = Inputs(self._model.with_pools(slowdowns=None), seed, jobs, 1)
        self._spare_inputs = inputs  # The program works in its memory.
        self._draw_spare = Program(inputs.block, [(step, 0) for step in inputs.draws])
        self._state = self._state._replace(spare=inputs.times.ravel())
        self._counters.spare = 0

    @property
    def stages(self) -> Table:
        """With `keep`, every stage so far, with the fields of `state.Stage`."""
        stages: Table = self._state.stages[: self._counters.stages]
        return stages

    @property
    def answers(self) -> int:
        """How many answers have counted towards their stages so far."""
        return int(self._counters.answers)

    @property
    def usage(self) -> ServerUsage:
        """The jobs and tasks that have come so far, and the work on the copies that have ended."""
        usage = ServerUsage(
            jobs=self.arrived,
            tasks=int(self._counters.tasks_sent),
            extra_copies=int(self._counters.extra_copies),
            wasted=float(self._counters.wasted),
            busy=self._state.stations["busy"].copy(),
            failed=self._failed,
            departed=self._departed,
        )
        if self._tracking is None:
            return usage
        return usage._replace(
            served=self._tracking.served.copy(), waited=self._tracking.waited.copy()
        )

    @property
    def last_failed(self) -> NDArray[np.bool_]:
        """Whether each of the jobs that the last `run` returned has failed."""
        return np.asarray(self._state.delays[FAILED, : self._counters.departed] > 0)

    @property
    def failed_stages(self) -> NDArray[np.bool_]:
        """With `keep`, whether each of `stages` has failed, or waited for one that has."""
        if self._tracking is None:
            return np.zeros(self._counters.stages, bool)
        return np.asarray(self._tracking.lineages["has_failed"][: self._counters.stages] > 0)

    @property
    def tasks_at_stations(self) -> Ints:
        """How many copies wait or run at each station now, pool after pool."""
        return np.array(self._state.stations["load"], np.int64)

    def stop_hedging(self) -> None:
        """Send no further copies and cancel nothing, in any call, from now on."""
        self._state.calls["copies"] = 1
        self._state.calls["cancel"] = CANCEL_NONE

    def take_records(self) -> Table:
        """Return a `state.Record` of each copy that has ended since the last call, in order."""
        self._put_records_aside()
        taken = np.concatenate(self._records)
        self._records = []
        self._call_records = []
        return taken

    def take_call_records(self) -> Table:
        """Like `take_records`, but return a `tracking.CallRecord` of each copy."""
        self._put_records_aside()
        taken = np.concatenate(self._call_records)
        self._records = []
        self._call_records = []
        return taken

    @may_compile
    def run(self, batch: Batch, drain: bool = False) -> Floats:
        """Let the jobs arrive and, with `drain`, let everything end that can.

        Returns a row of sojourn times and one of waiting times, for the jobs that have left since
        the last call. They come in order of arrival, so one slow job holds back the later ones.
        Raises `UnstableError` if the backlog outgrows the memory, and `NoAnswerError` if pools
        deadlock or calls nest too deep.
        """
        if len(self._state.slowdowns) and len(batch.slowdowns) < len(batch.gaps):
            raise ValueError("a pool has slow spells, so each job must bring its factors")
        counters = self._counters
        self.arrived += len(batch.gaps)
        most_departures = counters.stages - counters.retired + len(batch.gaps)
        self._state = self._state._replace(delays=np.empty((FAILED + 1, most_departures)))
        counters.next_arrival = 0
        counters.departed = 0
        if not self._rules.keep and counters.now > _LATEST_CLOCK + len(self._state.copies):
            self._set_clock_back()
        while True:
            reason = kernel.advance(
                self._state, self._rules, self._templates, self._tracking, batch, drain
            )
            if reason == kernel.FINISHED:
                self._departed += int(counters.departed)
                if self._tracking is not None:
                    self._failed += int(self.last_failed.sum())
                return self._state.delays[:FAILED, : counters.departed]
            if reason == kernel.DEADLOCKED:
                raise self._deadlock()
            if reason == kernel.TOO_DEEP:
                raise NoAnswerError(
                    f"a request's calls nested more than {MAX_RUN_DEPTH:,} deep, which is the"
                    " limit; lower the chance with which a service calls itself or its callers"
                )
            if reason == kernel.RINGS_FULL:
                self._grow_rings(batch)
            else:
                self._make_room()

    def _deadlock(self) -> NoAnswerError:
        """Return the error that names the services whose threads all wait for each other."""
        trees = self._model.job.call_trees
        assert trees is not None
        stations = self._state.stations
        is_stuck = stations["load"] > stations["running"]
        stuck = np.unique(stations["pool"][is_stuck])
        names = ", ".join(trees.names[service] for service in stuck[trees.on_cycle[stuck]])
        return NoAnswerError(
            f"the pools deadlock: every thread of {names} waits for a call that needs one of those"
            " threads; give more threads there, or a timeout with cancel=all, or lower --lam"
        )

    def _require_no_deadlock(self, batch: Batch) -> None:
        """Raise if the jobs that are here would never end, which a copy of the loop tries out.

        The kernel sees a deadlock only once nothing else happens, and a busy entry can hide that.
        """
        assert self._tracking is not None
        trial = copy.copy(self)
        trial._may_deadlock = False
        trial._records = []
        trial._call_records = []
        trial._counters = new_row(Counters)
        for field in dtype_of(Counters).names or ():
            setattr(trial._counters, field, getattr(self._counters, field))
        trial._state = _with_own_arrays(self._state)._replace(counters=trial._counters)
        trial._tracking = _with_own_arrays(self._tracking)
        trial.run(batch._replace(gaps=np.zeros(0)), drain=True)
        self._make_room()  # The trial took its drawn times from the same stacks.

    def _make_room(self) -> None:
        """Provide enough spare times, records and rows of `copies` for the widest step."""
        counters = self._counters
        widest_step = self._rules.widest_step
        if self._draw_spare is not None and counters.spare < widest_step:
            self._draw_spare.run()
            counters.spare = len(self._state.spare)
        if self._own_times is not None:
            counters.spare = self._own_times.refill()
        if counters.records > max(len(self._state.records) - widest_step, 0):
            self._put_records_aside()
        if counters.free < widest_step:
            self._grow_copies()

    def _put_records_aside(self) -> None:
        self._records.append(self._state.records[: self._counters.records].copy())
        if self._tracking is not None:
            self._call_records.append(self._tracking.records[: self._counters.records].copy())
        self._counters.records = 0

    def _grow_copies(self) -> None:
        """Add unused rows to `copies`, and leaves for them to the agenda."""
        state = self._state
        heads = len(state.stations)
        row_bytes = state.copies.itemsize
        old_size = len(state.free)
        size = self._doubled(old_size, old_size + self._rules.widest_step, row_bytes)

        # The new rows go to the bottom of the stack, so that the lowest rows are used first.
        new_rows = heads + np.arange(old_size, size)[::-1]
        unused = np.concatenate((new_rows, state.free[: self._counters.free]))
        free = np.zeros(size, np.int64)
        free[: len(unused)] = unused
        self._counters.free = len(unused)

        floats = (heads + size) * row_bytes // np.dtype(float).itemsize
        copies: Any = aligned(floats).view(state.copies.dtype)  # A row is then one cache line.
        copies[: len(state.copies)] = state.copies
        self._state = state._replace(copies=copies, free=free)
        if self._tracking is not None:
            attempts = new_table(Attempt, len(copies))
            attempts[: len(state.copies)] = self._tracking.attempts
            self._tracking = self._tracking._replace(attempts=attempts)
        self._renew_agenda()

    def _grow_rings(self, batch: Batch) -> None:
        """Make the rings of stages and tasks long enough for the job that did not fit."""
        if self._may_deadlock and len(self._state.stages) >= _STAGES_TO_SUSPECT:
            self._require_no_deadlock(batch)
        state = self._state
        counters = self._counters
        template = counters.unfitting
        first_stage = self._templates.first_stage
        coming = self._templates.stages[first_stage[template] : first_stage[template + 1]]

        oldest = 0 if self._rules.keep else counters.retired
        live_stages = np.arange(oldest, counters.stages)
        task_count = state.stages["tasks"][live_stages % len(state.stages)].sum()
        live_tasks = np.arange(counters.tasks - task_count, counters.tasks)

        stage_bytes = state.stages.itemsize + state.slowdowns[:1].nbytes
        stages = self._doubled(len(state.stages), len(live_stages) + len(coming), stage_bytes)
        tasks_wanted = task_count + coming["tasks"].sum()
        tasks = self._doubled(len(state.tasks), tasks_wanted, state.tasks.itemsize)
        due = np.zeros(stages, np.int64)
        due[: counters.due] = state.due[: counters.due]
        self._state = state._replace(
            stages=_resized_ring(state.stages, live_stages, stages),
            tasks=_resized_ring(state.tasks, live_tasks, tasks),
            slowdowns=_resized_ring(state.slowdowns, live_stages, stages),
            due=due,
        )
        if self._tracking is not None:
            self._tracking = self._tracking._replace(
                lineages=_resized_ring(self._tracking.lineages, live_stages, stages),
                progress=_resized_ring(self._tracking.progress, live_tasks, tasks),
            )

    def _doubled(self, size: int, needed: int, row_bytes: int) -> int:
        """Return the least power of two that is no less than `size` or `needed`, if it fits."""
        size = max(size, 1 << int(needed - 1).bit_length())
        is_backlog = not self._rules.keep and size > _STEPS_OF_BACKLOG * self._rules.widest_step
        if is_backlog and size * row_bytes > _MOST_BYTES:
            raise UnstableError(
                f"the backlog of {self._model.name} outgrew {_MOST_BYTES >> 30} GB of memory, so"
                " it is unstable or nearly so; lower --lam",
                "lam",
            )
        return size

    def _set_clock_back(self) -> None:
        """Subtract the present from every time, so that precision does not wear off in a run."""
        now = self._counters.now
        for part, fields in POINTS_IN_TIME.items():
            table = getattr(self._state, part)
            for field in fields:
                table[field] -= now
        if self._tracking is not None:
            for part, fields in TRACKED_POINTS_IN_TIME.items():
                for field in fields:
                    getattr(self._tracking, part)[field] -= now
        self._renew_agenda()

    def _renew_agenda(self) -> None:
        """Build the agenda again, with the same events, after their times or rows have changed."""
        state = self._state
        rows = state.copies[len(state.stations) :]
        tree = agenda.agenda_of(rows["end"], rows["status"], agenda.pending_leaves(state.agenda))
        self._state = state._replace(agenda=tree)


def _empty_state(
    model: Model, seed: np.random.SeedSequence, unit: float, hedge: float | None
) -> State:
    """Return the state of idle pools, with no room yet for copies, spare times or records."""
    pools = tables.pool_table(model, unit)
    calls = tables.call_table(model, unit, hedge)
    stations = tables.station_table(model)
    slowed_stages = _FIRST_STAGES if pools["has_slowdowns"].any() else 0
    counters: Counters = new_row(Counters)
    counters.spare = _ENDLESS
    return State(
        counters=counters,
        generators=generators.seeded(seed),
        pools=pools,
        calls=calls,
        shards=tables.shard_table(calls),
        stations=stations,
        slowness=np.concatenate([pool.slowness for pool in model.pools]),
        idle=tables.places_in_runs(pools["servers"]),
        stages=new_table(Stage, _FIRST_STAGES),
        tasks=new_table(Task, _FIRST_TASKS),
        slowdowns=np.zeros((slowed_stages, pools["servers"].max())),
        copies=tables.empty_queues(len(stations)),
        free=np.zeros(0, np.int64),
        agenda=np.zeros(0, np.int64),
        due=np.zeros(_FIRST_STAGES, np.int64),
        touched=np.zeros(len(stations) + 1, np.int64),
        candidates=np.arange(calls["replicas"].max(), dtype=np.int64),
        spare=np.zeros(0),
        records=new_table(Record, 0),
        delays=np.zeros((FAILED + 1, 0)),
    )


def _with_own_arrays(parts: _Parts) -> _Parts:
    """Return the same tables, with a copy of each that is an array."""
    arrays: dict[str, Any] = {
        name: part.copy() for name, part in parts._asdict().items() if isinstance(part, np.ndarray)
    }
    return parts._replace(**arrays)


def _resized_ring(ring: Table, numbers: Ints, size: int) -> Any:
    """Return a ring of this size with the same rows under these numbers. An empty one stays so."""
    if len(ring) in (0, size):
        return ring
    resized = np.zeros((size, *ring.shape[1:]), ring.dtype)
    resized[numbers % size] = ring[numbers % len(ring)]
    return resized
