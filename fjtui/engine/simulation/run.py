"""Runs one simulation: it chooses the method, and goes on until the answer is good enough.

A run has up to three phases. Pilot runs settle the warm-up and stability where the load leaves
them open. A plain run then counts jobs. If the quantile is too rare for that, rare-event
simulation takes over where it applies; otherwise the plain run is extended, up to a cap.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import replace
from itertools import chain
from typing import TYPE_CHECKING, Any

from fjtui.engine.errors import InputError, NoAnswerError, UnstableError
from fjtui.engine.load.plain import favours_fast_servers
from fjtui.engine.load.stability import require_stable
from fjtui.engine.model import Model
from fjtui.engine.notes.simulation import DEFAULT_CAP, PRECISION_MISSED, TAIL_UNRESOLVED, jobs_text
from fjtui.engine.options.groups import Effort, Question, fresh_seed
from fjtui.engine.results import DelayEstimate
from fjtui.engine.simulation import costs, drift, notes
from fjtui.engine.simulation.compiled.frames import may_compile
from fjtui.engine.simulation.execution import Backend, Meter, Threads, Unit, in_order
from fjtui.engine.simulation.failures import failures_in, time_to_answer
from fjtui.engine.simulation.outcome import Estimates, RunOutcome
from fjtui.engine.simulation.plain import PlainRun
from fjtui.engine.simulation.sizing import BATCHES, default_jobs, job_cost, needs_pilot
from fjtui.engine.simulation.watch import Progress, Watch, compiling_progress

if TYPE_CHECKING:
    from fjtui.engine.simulation.rare.run import RareRun


MOST_DEFAULT_RUNS = 60
"""A default run takes about a second, and one without `--jobs` extends itself to about a minute."""
_FEWEST_IN_TAIL = 10
"""Plain simulation cannot place a quantile that fewer jobs than this are expected to pass."""
_LEAST_GROWTH = 1.5
_MOST_GROWTH = 16
"""How many times longer a run gets in one round, at most, since an early interval is rough."""
_GROWTH_MARGIN = 1.2
"""A round aims a little past the precision that is asked for, so that it is mostly the last."""
_NEEDED_MARGIN = 3
"""`jobs_needed` is at least this many times what resolves a quantile with luck."""


def run_simulation(model: Model, question: Question, effort: Effort, watch: Watch) -> RunOutcome:
    """Estimate the model's long-run delays. Raises `UnstableError` if it has none."""
    require_stable(model)
    with closing(_backend(effort)) as backend:
        try:
            return _Simulation(model, question, effort, watch, backend).run()
        except UnstableError:
            if costs.may_collapse(model):
                raise costs.collapse_error(model) from None
            raise


def _backend(effort: Effort) -> Backend:
    if effort.scheduler is None:
        return Threads(effort.workers)
    if effort.workers is not None:
        raise InputError("--scheduler uses all of the cluster's threads; drop --workers", "workers")
    from fjtui.engine.simulation.cluster import Cluster

    return Cluster(effort.scheduler)


def _half_width(estimate: DelayEstimate) -> float | None:
    """Return how far the quantile's interval reaches on its longer side, as a share of it."""
    if estimate.quantile is None or estimate.ci is None:
        return None
    low, high = estimate.ci
    reach = max(high - estimate.quantile, estimate.quantile - low)
    if not reach:
        return 0.0
    return reach / max(estimate.quantile, reach)


class _Simulation:
    """One simulation in progress. All amounts of work are counted in plain jobs."""

    def __init__(
        self, model: Model, question: Question, effort: Effort, watch: Watch, backend: Backend
    ) -> None:
        self.model = model
        self.question = question
        self.effort = effort
        self.watch = watch
        self.backend = backend
        self.seed = fresh_seed() if effort.seed is None else effort.seed
        self.plain = PlainRun(model, question, self.seed)
        self.rare: RareRun | None = None
        self.obstacle: str | None = None
        """Why rare-event simulation, when it was wanted, did not apply."""
        self.measured_utilization: float | None = None

        self.usual_jobs = default_jobs(model)
        self.cap = effort.jobs or self.usual_jobs * MOST_DEFAULT_RUNS
        if effort.precision is None:
            self.planned_jobs = effort.jobs or self.usual_jobs
            share_of_usual = round(self.usual_jobs * effort.default_share)
            self.first_jobs = effort.jobs or max(share_of_usual, BATCHES)
        else:
            self.planned_jobs = self.cap
            self.first_jobs = min(self.cap, self.usual_jobs // 4)

    def run(self) -> RunOutcome:
        """Go through all phases, or as far as the watch allows."""
        method = self.effort.method
        self._check_load()
        too_rare_to_count = self.planned_jobs * self.question.eps < _FEWEST_IN_TAIL
        if method == "rare" or (method == "auto" and too_rare_to_count):
            self._choose_rare()
        if self.rare is None and method == "rare":
            raise NoAnswerError(
                f"--method rare does not apply: {self.obstacle}; use --method plain with about"
                f" --jobs {jobs_text(self.plain.guess_jobs_needed())}",
                "method",
            )

        jobs = self.first_jobs
        if self.rare is not None and self.effort.jobs is None:
            jobs = max(self.usual_jobs // 10, BATCHES)  # This is only for the mean.
        self.plain.extend(jobs, self._run_units)
        if method == "auto" and not too_rare_to_count and self._plain_falls_short():
            self._choose_rare()

        if self.rare is not None:
            self._run_rare(self.rare)
        elif self.effort.precision is not None:
            self._sharpen_plain()
        else:
            self._resolve_plain()
        return self._outcome(partial=self.watch.stop.is_set())

    def _check_load(self) -> None:
        """Find out by pilot runs what the limits on the load leave open."""
        model = self.model
        if needs_pilot(model):
            self.plain.warmup = drift.settled_warmup(model, self._run_units)
        if favours_fast_servers(model.pool) and not model.join.blocking:
            self.measured_utilization = drift.saturated_utilization(model, self._run_units)

    def _resolve_plain(self) -> None:
        """Add jobs until each quantile is resolved, as long as that may happen within the cap."""
        spent = self.first_jobs
        while spent < self.cap and not self.watch.stop.is_set():
            needed = self._jobs_needed_within_reach()
            if not needed:
                return
            goal = min(max(needed, 2 * spent), _MOST_GROWTH * spent, self.cap)
            phase = f"extending to {goal:,} jobs, to resolve the quantile"
            self.plain.extend(goal - spent, self._run_units, phase)
            spent = goal

    def _jobs_needed_within_reach(self) -> int:
        """Return the most jobs that an unresolved quantile needs, if the cap may do; else 0."""
        most = 0
        for question in self.question.each():
            sojourn, _ = self.plain.estimates(question.eps)
            needed = sojourn.jobs_needed
            if needed and needed <= _NEEDED_MARGIN * self.cap:
                most = max(most, needed)
        return most

    def _choose_rare(self) -> None:
        """Set up rare-event simulation, or remember why it does not apply."""
        from fjtui.engine.simulation.rare.method import NotApplicableError
        from fjtui.engine.simulation.rare.run import RareRun

        cap = self.effort.jobs if self.effort.precision is None else self.cap
        try:
            self.rare = RareRun(self.model, self.question, self.seed, cap)
        except NotApplicableError as reason:
            self.obstacle = str(reason)

    def _plain_falls_short(self) -> bool:
        """Return whether the first jobs show that counting will not give the answer in time."""
        if self.watch.stop.is_set():
            return False
        sojourn, _ = self.plain.estimates()
        width = _half_width(sojourn)
        if width is None:
            return True
        goal = self.effort.precision
        # An interval narrows with the square root of the number of jobs.
        return goal is not None and self.first_jobs * (width / goal) ** 2 > self.cap

    def _rounds(self, spent: int) -> Iterator[int]:
        """Yield the work of each further round, until the precision or the cap is reached."""
        goal = self.effort.precision
        while goal is not None and spent < self.cap and not self.watch.stop.is_set():
            sojourn, _ = self._estimates()
            width = _half_width(sojourn)
            if width is not None and width <= goal:
                return
            growth: float = _MOST_GROWTH
            if width is not None:
                wanted = _GROWTH_MARGIN * (width / goal) ** 2
                growth = min(max(wanted, _LEAST_GROWTH), _MOST_GROWTH)
            more = max(min(self.cap - spent, round(spent * (growth - 1))), 1)
            yield more
            spent += more

    def _sharpen_plain(self) -> None:
        for jobs in self._rounds(self.first_jobs):
            self.plain.extend(jobs, self._run_units)

    def _run_rare(self, rare: RareRun) -> None:
        """Start with a quarter of the plain run's work, and fall back on counting if that fails."""
        cost = job_cost(self.model)
        rare.start(self.first_jobs * cost / 4, self._run_units)
        for jobs in self._rounds(max(self.first_jobs // 4, 1)):
            rare.sharpen(jobs * cost, self._run_units)
        sojourn, _ = self._estimates()
        if self.effort.method == "auto" and sojourn.quantile is None:
            self._resolve_plain()

    @may_compile
    def _run_units(self, phase: str, units: Iterable[Unit[Any]], count: int) -> Iterator[Any]:
        """Run `count` units on the backend, report progress, and yield their results in order."""

        def report(name: str, fraction: float | None) -> None:
            self.watch.on_progress(Progress(name, fraction, self._so_far))

        units = iter(units)
        first = next(units)
        if isinstance(self.backend, Threads) and not self.watch.stop.is_set():
            from fjtui.engine.simulation.compiled.jit import when_compiling

            # Stopped from the start, a unit loads its kernels and does nothing else.
            with when_compiling(lambda: self.watch.on_progress(compiling_progress(self._so_far))):
                first.run(Meter(lambda: True))
        report(phase, 0.0)
        return in_order(
            chain([first], units),
            self.backend,
            self.watch.stop,
            lambda done: report(phase, min(done / count, 1.0)),
        )

    def _so_far(self) -> RunOutcome | None:
        """Return the partial outcome, or None before any job has been counted."""
        outcome = self._outcome(partial=True)
        if outcome.highest.sojourn.curve is None:
            return None
        return outcome

    def _estimates(self) -> tuple[DelayEstimate, DelayEstimate]:
        """Return the sojourn and the waiting time at the highest percentile."""
        plain = self.plain.estimates()
        if self.rare is None:
            return plain
        return self.rare.improved(*plain)

    def _estimates_at(self, eps: float) -> tuple[DelayEstimate, DelayEstimate]:
        """Return the sojourn and the waiting time at any of the percentiles, from the same jobs."""
        if eps == self.question.eps:
            return self._estimates()
        lower = self.plain.estimates(eps)
        if self.rare is not None:
            lower = self.rare.improved(*lower, eps=eps)
        sojourn, waiting = (
            replace(at_eps, tail=highest.tail, tail_ci=highest.tail_ci, curve=highest.curve)
            for at_eps, highest in zip(lower, self._estimates(), strict=True)
        )
        return sojourn, waiting

    def _outcome(self, partial: bool) -> RunOutcome:
        usage = self.plain.usage
        collapses = costs.may_collapse(self.model)
        measured = self.measured_utilization or costs.measured_utilization(self.model, usage)
        on_load: list[str] = []
        if collapses:
            on_load += costs.about_collapse(self.model)
        elif measured in (None, self.measured_utilization):
            on_load += notes.about_load(self.model, measured is not None, piloted=not partial)

        batches = self.plain.batches
        each = []
        for question in self.question.each():
            sojourn, waiting = self._estimates_at(question.eps)
            found = [*on_load, *notes.about_model(self.model, question.eps)]
            if not partial:
                found += self._notes_on_run(question, sojourn, waiting)
            each.append(
                Estimates(
                    question=question,
                    sojourn=sojourn,
                    waiting=waiting,
                    answered=time_to_answer(self.model, batches, question.eps) or sojourn,
                    notes=tuple(found),
                )
            )
        return RunOutcome(
            estimates=tuple(each),
            jobs=self.plain.jobs,
            runs=0 if self.rare is None else self.rare.runs,
            seed=self.seed,
            partial=partial,
            measured_utilization=measured or None,
            may_collapse=collapses,
            usage=usage,
            costs=costs.costs_of(self.model, usage),
            failures=failures_in(self.model, batches),
        )

    def _notes_on_run(
        self, question: Question, sojourn: DelayEstimate, waiting: DelayEstimate
    ) -> Iterator[str]:
        """Yield what a finished run failed to resolve at one percentile."""
        if self.rare is not None:
            yield from self.rare.notes(sojourn, waiting)
        elif sojourn.jobs_needed is not None:
            yield from notes.about_unresolved(self.plain, sojourn.jobs_needed, self.obstacle)
            if self.effort.jobs is None:
                yield DEFAULT_CAP(cap=self.cap)
        if self.question.tau is not None and sojourn.tail is None:
            yield TAIL_UNRESOLVED()
        width = _half_width(sojourn)
        goal = self.effort.precision
        if question.eps == self.question.eps and width and goal and width > goal:
            yield PRECISION_MISSED(cap=self.cap, width=width, goal=goal)
