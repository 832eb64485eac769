"""A replay of a graph of services: the traced requests, at their own times, through its pools.

Each request keeps its calls and its own times. Every wait is computed anew, so the replay can run
at another load, or with other pools, speeds, timeouts and copies than the traces had.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from fjtui.engine.arrays import Floats
from fjtui.engine.errors import InputError, NoAnswerError
from fjtui.engine.notes import graph_studies as notes
from fjtui.engine.notes.note import Note
from fjtui.engine.notes.replay import MEASURED_AT_OTHER_LOAD
from fjtui.engine.notes.services import NEVER_FILLED, NEVER_FILLED_SO_FAR
from fjtui.engine.options.groups import SIMULATION_EPS, Question
from fjtui.engine.options.parameter import flag_of
from fjtui.engine.scenario import Scenario
from fjtui.engine.simulation.costs import costs_of, may_collapse
from fjtui.engine.simulation.critical_paths import slow_waterfall
from fjtui.engine.simulation.events.call_runs import replay_calls
from fjtui.engine.simulation.service_report import service_report
from fjtui.engine.simulation.watch import Progress, Watch
from fjtui.engine.studies.axis import Grid, Setting
from fjtui.engine.studies.fragility import SettingNotes, Tail, fragility
from fjtui.engine.studies.replay import Delays, ReplayResult, quantile_at, too_few_jobs
from fjtui.engine.studies.replay_sweep import ReplayPoint, ReplaySweep, replay_grid
from fjtui.engine.studies.replayer import SPEEDUP, require_recorded
from fjtui.engine.studies.sweep import sweep_points
from fjtui.engine.systems.graph import Graph

_PACING = "open"
_PACING_REASON = "traced requests come when they did"
_SECONDS_PER_HOUR = 3600


class GraphReplay:
    """One run of a scenario's traced requests. Making it raises `InputError` without traces."""

    def __init__(self, scenario: Scenario, speedup: float | str | None) -> None:
        require_recorded(scenario, "name a file of Jaeger, OTLP or Zipkin traces")
        self.scenario, self.speedup = _at_its_rate(scenario, speedup)
        self.system = _built(self.scenario)
        self.seed = scenario.effort().seed or 0
        recording = self.system.call_trees.recording
        assert recording is not None
        self._recording = recording
        self._sampled = _sampled_share(self.system)
        gaps = np.diff(recording.arrivals, prepend=0.0) * self._sampled / self.speedup
        self.run = replay_calls(self.system.model, gaps, self.seed)

    def tail(self, eps: float) -> Tail:
        """Return the figures by which this replay is compared with a slower one."""
        times = self.run.sojourns
        return Tail(quantile_at(times, eps), float(times.mean()), float(self.run.failed.mean()))

    def result(self, question: Question) -> ReplayResult:
        """Return the replayed times beside the measured ones, and what each service did."""
        run = self.run
        model = self.system.model
        names = self.system.call_trees.names
        report = service_report(self.system.described(), names, run)
        costs = costs_of(model, run.usage)
        replayed = _delays(run.arrivals, run.sojourns, question)
        threads = sum(pool.servers * pool.threads for pool in model.pools)
        has_rate = bool(self._recording.arrivals.any())
        return ReplayResult(
            system=self.system.name,
            model=self.system,
            utilization=model.utilization if has_rate else None,
            eps=question.eps,
            tau=question.tau,
            jobs=len(run.sojourns),
            speedup=self.speedup,
            seed=self.seed,
            pacing=_PACING,
            pacing_reason=_PACING_REASON,
            recorded_slots=None,
            executors=None,
            slot_hours=threads * (replayed.makespan or 0.0) / _SECONDS_PER_HOUR,
            measured=_delays(self._recording.arrivals, self._recording.measured, question),
            replayed=replayed,
            error=None,
            run_time=None,
            stragglers=(),
            failed=float(run.failed.mean()),
            extra_copies=costs.extra_copies,
            wasted_work=costs.wasted_work,
            services=report.services,
            bottleneck=report.bottleneck,
            saturates_at=report.saturates_at,
            waterfall=slow_waterfall(run, names, question.eps),
            notes=(
                *self._notes_on_load(),
                *self._notes_on_system(),
                *too_few_jobs(len(run.sojourns), question.eps, "request"),
                *self._notes_on_traces(),
            ),
        )

    def _notes_on_system(self) -> Iterator[str]:
        """Yield the graph's notes. Requests that run as they were traced need no more threads."""
        is_as_traced = self.speedup == 1 and self._sampled == 1 and not self.system.set
        for note in self.system.notes:
            if is_as_traced and isinstance(note, Note) and note.template == NEVER_FILLED:
                yield NEVER_FILLED_SO_FAR(**note.facts)
            else:
                yield note

    def _notes_on_load(self) -> Iterator[str]:
        model = self.system.model
        if not self._recording.arrivals.any():
            return
        if model.source.rate >= model.unstable_from:
            service = model.load.bottleneck
            yield notes.REPLAY_OVERLOADED(service=service, utilization=model.utilization)
        elif may_collapse(model):
            yield notes.REPLAY_MAY_COLLAPSE()

    def _notes_on_traces(self) -> Iterator[str]:
        if self._sampled < 1:
            yield notes.SAMPLED_ARRIVALS(share=100 * self._sampled)
        if self.system.set:
            yield notes.MEASURED_WITHOUT_CHANGES()
        elif self.speedup != 1:
            yield MEASURED_AT_OTHER_LOAD()


def _built(scenario: Scenario) -> Graph:
    system = scenario.build()
    assert isinstance(system, Graph)
    return system


def _sampled_share(system: Graph) -> float:
    assert system.traced is not None
    return system.traced.sampled


def _at_its_rate(scenario: Scenario, speedup: float | str | None) -> tuple[Scenario, float]:
    """Return the scenario with the rate of the replay, and that rate over the recorded one."""
    rate = next((name for name in ("lam", "utilization") if name in scenario.values), None)
    if rate is not None and speedup is not None:
        raise InputError(f"--speedup and {flag_of(rate)} set the same thing; give only one", rate)
    traced = _built(scenario.changed(lam=1.0)).traced
    assert traced is not None
    if rate is None:
        factor = float(SPEEDUP.parse(speedup if speedup is not None else 1.0))
        # A system needs a rate even where the traces have none; the run reads only the arrivals.
        return scenario.changed(lam=(traced.arrival_rate or 1.0) * factor), factor
    if traced.arrival_rate is None:
        raise InputError(f"the traced requests all come at once; drop {flag_of(rate)}", rate)
    lam = scenario.build().lam
    return scenario.changed(lam=lam), lam / traced.arrival_rate


def _delays(arrivals: Floats, sojourns: Floats, question: Question) -> Delays:
    return Delays.of(sojourns, question, float(np.max(arrivals + sojourns) - arrivals[0]))


def replay_graph(
    scenario: Scenario, speedup: float | str | None = None, percentiles: tuple[float, ...] = ()
) -> ReplayResult:
    """Run each traced request once, through pools that start idle and need not be stable."""
    replay = GraphReplay(scenario, speedup)
    question = scenario.question(SIMULATION_EPS)
    results = [replay.result(each) for each in replace(question, percentiles=percentiles).each()]
    fragile = _fragility(replay, results[-1])
    results = [replace(each, notes=(*fragile, *each.notes)) for each in results]
    return ReplayResult.gathered(results, percentiles)


def _fragility(replay: GraphReplay, result: ReplayResult) -> list[str]:
    def rerun(slower: Scenario) -> Tail:
        at_same_pace = slower.changed(lam=None)
        return GraphReplay(at_same_pace, replay.speedup).tail(result.eps)

    found = replay.tail(result.eps)
    return list(fragility(replay.scenario, result.services or (), result.bottleneck, found, rerun))


class GraphReplayEvaluator:
    """Answers each setting of a sweep by one replay of a graph."""

    reports_progress = True

    def __init__(self, grid: Grid, speedup: float | str | None) -> None:
        self._grid = grid
        self._speedup = speedup
        self._first: ReplayResult | None = None
        self._notes = SettingNotes()

    def evaluate(self, at: Setting, watch: Watch) -> ReplayPoint | None:
        """Replay one setting. A stop is heeded only once there is an answer to show."""
        if self._first is not None and watch.stop.is_set():
            return None
        watch.on_progress(Progress("replaying", 0.0, lambda: None))
        try:
            result = replay_graph(self._grid.scenario_at(at), at.get(SPEEDUP.name, self._speedup))
        except NoAnswerError as refusal:
            return ReplayPoint(at=at, reason=str(refusal))
        self._first = self._first or result
        self._notes.add(at, result.notes)
        return ReplayPoint(
            at=at,
            makespan=result.replayed.makespan,
            mean=result.replayed.mean,
            quantile=result.replayed.quantile,
            longest=result.replayed.longest,
            tail=result.replayed.tail,
            utilization=result.utilization,
            failed=result.failed,
            services=result.services,
            bottleneck=result.bottleneck,
            saturates_at=result.saturates_at,
        )

    def result(self, points: Sequence[ReplayPoint]) -> ReplaySweep:
        """Return the sweep of these points. Raises `NoAnswerError` if none has an answer."""
        first = self._first
        if first is None:
            raise NoAnswerError(f"no point has an answer: {points[-1].reason}")
        return ReplaySweep(
            system=first.system,
            model=first.model,
            over=self._grid.names,
            eps=first.eps,
            tau=first.tau,
            jobs=first.jobs,
            seed=first.seed,
            pacing=first.pacing,
            pacing_reason=first.pacing_reason,
            recorded_slots=None,
            enough_slots=None,
            enough_executors=None,
            measured=first.measured,
            error=None,
            partial=len(points) < self._grid.size,
            notes=self._notes.gathered(),
            points=tuple(points),
            axes=self._grid.axes,
            run_time_matters=False,
        )


def replay_graph_sweep(
    scenario: Scenario, over: Sequence[str], speedup: float | str | None, watch: Watch
) -> ReplaySweep:
    """Replay the traced requests at every setting. Raises `NoAnswerError` if none has an answer."""
    grid = replay_grid(scenario, over)
    evaluator = GraphReplayEvaluator(grid, speedup)
    return evaluator.result(list(sweep_points(grid, evaluator, watch)))
