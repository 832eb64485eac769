"""Rare-event simulation of a model: shares a cap on the work among the figures asked for.

There are up to four figures: a quantile and the chance of passing tau, for the sojourn time and for
the waiting time. Each has runs of its own, which go on until it is known well enough or has used
up its part of the cap.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

from fjtui.engine.model import Model
from fjtui.engine.notes import rare as wording
from fjtui.engine.notes.note import Note
from fjtui.engine.notes.simulation import jobs_text
from fjtui.engine.options.groups import Question
from fjtui.engine.results import DelayEstimate
from fjtui.engine.simulation.plain import Runner
from fjtui.engine.simulation.rare.batches import ScoreBatches
from fjtui.engine.simulation.rare.choice import greatest_depth, method_for, require_method
from fjtui.engine.simulation.rare.job_times import Laws
from fjtui.engine.simulation.rare.kernels.scores import LEVELS
from fjtui.engine.simulation.rare.makespan import Makespans
from fjtui.engine.simulation.rare.method import Method, NotApplicableError
from fjtui.engine.simulation.rare.tail import DEPTH_SLACK, SMOOTH, TailEstimate
from fjtui.engine.simulation.sizing import SECOND, job_cost, round_number, time_unit

# These numbers are judgements of how long a user will wait, and for what precision.
_USUAL_CAP = 10 * SECOND
_MOST_USUAL_JOBS = 4e8
"""Without a cap of the caller's, the work is also at most that of so many plain jobs."""
_LEAST_CAP = SECOND / 4
_PORTION = 0.6
"""The fraction of the work left that a figure may take while others are still to come."""
_NARROW = 0.005
"""The reach of a quantile's interval at which a long run stops, however rough its curve."""
_LONG_RUN = SECOND / 8
_BEYOND_EPS = 1.5
"""The e-folds by which the levels go beyond eps, so that they hold the quantile's interval."""
_DEPTH_FOR_TAU = 70.0
"""The depth to which a job's time is estimated where the chance of --tau is asked for."""
_TRIES_FOR_TAU = 3
"""How many depths are tried for that chance."""


@dataclass
class _Delay:
    """The sojourn time or the waiting time, with the tails that have been sampled for it."""

    name: str
    waiting: bool
    coarse: TailEstimate | None = None
    """The tail up to the method's ceiling, for the quantile."""
    fine: TailEstimate | None = None
    """A second one with a lower top, if the quantile lies among the lowest levels."""
    up_to_tau: TailEstimate | None = None

    @property
    def quantile_tails(self) -> list[TailEstimate]:
        """The tails for the quantile, the finest last."""
        return [tail for tail in (self.coarse, self.fine) if tail is not None]


class RareRun:
    """Estimates both delays' quantiles and tails with the work of at most `jobs` plain jobs.

    Raises `NotApplicableError` if the model has no method, or none within that cap.
    """

    def __init__(self, model: Model, question: Question, seed: int, jobs: int | None) -> None:
        if question.eps > 0.5:
            raise NotApplicableError("a quantile below the median is not in the tail")
        require_method(model)
        self._model = model
        self._question = question
        self._seed = seed
        self._unit = time_unit(model)
        self._job_cost = job_cost(model)

        self._depth = _BEYOND_EPS - math.log(question.eps)
        estimates_law = model.join.blocking and Laws(model, self._depth).holding_time() is None
        self._deepest = greatest_depth(model, estimates_law)
        if self._depth > self._deepest:
            raise NotApplicableError("for this system, it needs an --eps of at least 1e-100")

        self._usual_cap = min(_USUAL_CAP, _MOST_USUAL_JOBS * self._job_cost)
        self._cap = self._usual_cap if jobs is None else max(jobs * self._job_cost, _LEAST_CAP)
        self._sojourn = _Delay("sojourn time", waiting=False)
        self._waiting = _Delay("waiting time", waiting=True)
        self._all_batches: list[ScoreBatches] = []
        self._makespans: Makespans | None = None
        if estimates_law:
            self._deepest = self._depth
            if question.tau is not None:
                self._deepest = max(self._depth, _DEPTH_FOR_TAU)
            self._makespans = Makespans(model, self._deepest, seed, self._next_key)
            self._all_batches.append(self._makespans.batches)
            self._require_work_for(self._makespans.batches)
        else:
            self._sojourn.coarse = self._new_tail(self._sojourn, self._depth)
            self._require_work_for(self._sojourn.coarse.batches)

    def _require_work_for(self, first: ScoreBatches) -> None:
        if first.least_work > _PORTION * self._cap:
            needed = round_number(first.least_work / _PORTION / self._job_cost, up=True)
            raise NotApplicableError(
                f"at this load and size, its runs need the work of --jobs {jobs_text(needed)}"
                " or more"
            )

    @property
    def runs(self) -> int:
        """The number of runs so far."""
        return sum(batches.runs for batches in self._all_batches)

    @property
    def work(self) -> float:
        """The work spent so far."""
        return sum(batches.work for batches in self._all_batches)

    def start(self, work: float, run: Runner) -> None:
        """Give each figure a first round of about `work`, and more while it is rough."""
        cap = min(self._cap, max(self._usual_cap, 4 * work))
        if self._makespans is not None:
            self._makespans.estimate(work, _PORTION * cap, run)
            if self._makespans.batches.total is None:
                return
        self._sample_quantile(self._sojourn, work, _PORTION * (cap - self.work), run)
        if self._question.tau is not None:
            tau = self._question.tau / self._unit
            self._sample_chance(self._sojourn, tau, work / 2, _PORTION * (cap - self.work), run)
            self._sample_chance(self._waiting, tau, work / 2, (cap - self.work) / 2, run)
        self._sample_quantile(self._waiting, work / 2, min(cap - self.work, _PORTION * cap), run)

    def sharpen(self, work: float, run: Runner) -> None:
        """Spend more work on the sojourn time's quantile, as far as the cap allows."""
        finest = self._sojourn.fine or self._sojourn.coarse
        if finest is not None:
            finest.batches.extend(min(work, self._cap - self.work), run)

    def improved(
        self, sojourn: DelayEstimate, waiting: DelayEstimate, eps: float | None = None
    ) -> tuple[DelayEstimate, DelayEstimate]:
        """Return the plain estimates of sojourn and waiting, with what the runs have resolved.

        The quantiles are at the question's eps. At a larger one, the narrower interval is kept.
        """
        eps = eps or self._question.eps
        return (
            self._improved(self._sojourn, sojourn, eps),
            self._improved(self._waiting, waiting, eps),
        )

    def _improved(self, delay: _Delay, estimate: DelayEstimate, eps: float) -> DelayEstimate:
        if eps <= 0.5:
            for tail in delay.quantile_tails:
                found = tail.with_quantile(estimate, eps, self._unit)
                if eps == self._question.eps or _width(found) < _width(estimate):
                    estimate = found
        if delay.up_to_tau is not None:
            chance = delay.up_to_tau.chance_at(self._tau_level)
            if chance is not None:
                estimate = replace(estimate, tail=chance.value, tail_ci=(chance.low, chance.high))
        return estimate

    def notes(self, sojourn: DelayEstimate, waiting: DelayEstimate) -> Iterator[Note]:
        """Say why a figure in the final estimates of sojourn and waiting is null."""
        if sojourn.quantile is None:
            yield self._why_no_quantile(self._sojourn)
        if waiting.quantile is None:
            yield self._why_no_quantile(self._waiting)
        if sojourn.tail is not None and waiting.tail is None:
            yield wording.WAITING_TAIL_UNSEEN()

    def _why_no_quantile(self, delay: _Delay) -> Note:
        if delay.coarse is not None and delay.coarse.is_smooth(self._question.eps):
            return wording.QUANTILE_NEAR_ZERO(delay=delay.name)
        twice_the_cap = round_number(2 * self._cap / self._job_cost, up=True)
        return wording.UNEVEN_WEIGHTS(delay=delay.name, jobs=jobs_text(twice_the_cap))

    @property
    def _tau_level(self) -> int:
        """The level that stands for tau: the top one, or the lowest if tau is zero."""
        return LEVELS - 1 if self._question.tau else 0

    @property
    def _next_key(self) -> int:
        """The key that gives the next batches random numbers of their own."""
        return len(self._all_batches) + 1

    def _method(self, delay: _Delay, depth: float) -> Method:
        holding = None if self._makespans is None else self._makespans.law
        return method_for(self._model, depth, delay.waiting, holding)

    def _new_tail(
        self, delay: _Delay, depth: float, top: float | None = None, purpose: str = ""
    ) -> TailEstimate:
        """Return a new tail with levels up to `top`, or up to where its chance is e^−depth."""
        method = self._method(delay, depth)
        # The top must be above zero, since delays are divided by it.
        sampler = method.sampler(method.ceiling if top is None else max(top, 1e-9))
        batches = ScoreBatches(sampler, self._seed, self._next_key, delay.name + purpose)
        self._all_batches.append(batches)
        law_error = None if self._makespans is None else self._makespans.error
        return TailEstimate(batches, depth, method.is_discrete, law_error)

    def _sample_quantile(self, delay: _Delay, first: float, cap: float, run: Runner) -> None:
        """Sample a quantile, and once more on finer levels if it lies among the lowest."""
        end = self.work + cap
        coarse = delay.coarse or self._new_tail(delay, self._depth)
        delay.coarse = coarse
        coarse.batches.extend_until(partial(self._is_quantile_done, coarse), first, cap, run)
        top = coarse.finer_top(self._question.eps)
        if top is None:
            return
        fine = self._new_tail(delay, self._depth, top, " on finer levels")
        delay.fine = fine
        left = end - self.work
        fine.batches.extend_until(partial(self._is_quantile_done, fine), first, left, run)

    def _is_quantile_done(self, tail: TailEstimate) -> bool:
        """Return whether a quantile needs no more runs."""
        found = tail.with_quantile(DelayEstimate(), self._question.eps, unit=1.0)
        is_narrow = found.quantile is not None and _width(found) <= 2 * _NARROW * found.quantile
        if is_narrow and tail.batches.work > _LONG_RUN:
            return True
        # If it is smooth but not placed, it lies below the lowest levels, and no runs can help.
        return tail.is_smooth(self._question.eps)

    def _sample_chance(
        self, delay: _Delay, tau: float, first: float, cap: float, run: Runner
    ) -> None:
        """Sample the chance of passing tau, which may be far below eps, at a depth to suit it."""
        end = self.work + cap
        depth = self._depth_to_reach(delay, tau)
        if depth is None:
            return
        # The ceiling is only a bound, so the chance may turn out rarer still.
        for _ in range(_TRIES_FOR_TAU):
            tail = self._new_tail(delay, depth, tau, " beyond --tau")
            delay.up_to_tau = tail
            left = end - self.work
            tail.batches.extend_until(partial(self._is_chance_done, tail), first, left, run)
            is_rarer = tail.batches.runs > 0 and tail.is_too_shallow(self._tau_level)
            if not is_rarer or depth == self._deepest:
                return
            # What the runs saw may be far too rare, so the depth at most about doubles.
            seen = tail.depth_at(self._tau_level) + DEPTH_SLACK
            depth = min(seen, 2 * depth + 10, self._deepest)

    def _depth_to_reach(self, delay: _Delay, tau: float) -> float | None:
        """Return a depth whose ceiling is at least tau, or None if the method has none."""
        depth = self._depth
        while (ceiling := self._method(delay, depth).ceiling) < tau:
            if depth == self._deepest:
                return None
            depth = min(depth * max(tau / ceiling, 1.25), self._deepest)
        return depth

    def _is_chance_done(self, tail: TailEstimate) -> bool:
        """Return whether more runs of this tail would tell no more of the chance of tau."""
        chance = tail.chance_at(self._tau_level)
        if chance is None:
            return tail.is_too_shallow(self._tau_level)
        return chance.high <= SMOOTH * chance.value


def _width(estimate: DelayEstimate) -> float:
    """Return the width of the quantile's interval, which is infinite where there is none."""
    if estimate.ci is None:
        return math.inf
    low, high = estimate.ci
    return high - low
