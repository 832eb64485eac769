"""Rare-event simulation of a model: shares a cap on the work among the figures asked for."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

from fjtui.engine.model import Model
from fjtui.engine.options.groups import Question
from fjtui.engine.results import DelayEstimate
from fjtui.engine.simulation.notes import count
from fjtui.engine.simulation.plain import Runner
from fjtui.engine.simulation.rare.batches import ScoreBatches
from fjtui.engine.simulation.rare.choice import greatest_depth, method_for, require_method
from fjtui.engine.simulation.rare.job_times import Laws
from fjtui.engine.simulation.rare.kernels.scores import LEVELS
from fjtui.engine.simulation.rare.makespan import Makespans
from fjtui.engine.simulation.rare.method import Method, NotApplicableError
from fjtui.engine.simulation.rare.tail import TailEstimate
from fjtui.engine.simulation.sizing import SECOND, job_cost, round_number, time_unit

_USUAL_CAP, _MOST_USUAL_JOBS = 10 * SECOND, 4e8
"""Without a cap of the caller's, the work is at most that of the lesser of these."""
_LEAST_CAP = SECOND / 4
_SHARE = 0.6
"""The share of the work left that a figure may take while others are still to come."""
_NARROW = 0.005
"""The reach of a quantile's interval at which a long run stops, however rough its curve."""
_DEPTH_FOR_TAU = 70.0
"""The depth to which a job's time is estimated where the chance of --tau is asked for."""
_DELAYS = ("sojourn time", "waiting time")


class RareRun:
    """Estimates both delays' quantiles and tails with the work of at most `jobs` plain jobs.

    Raises `NotApplicableError` if the model has no method, or none within that cap.
    """

    def __init__(self, model: Model, question: Question, seed: int, jobs: int | None) -> None:
        if question.eps > 0.5:
            raise NotApplicableError("a quantile below the median is not in the tail")
        require_method(model)
        self._model, self._question, self._seed = model, question, seed
        self._unit, self._job_cost = time_unit(model), job_cost(model)
        self._depth = 1.5 - math.log(question.eps)
        estimated = model.join.blocking and Laws(model, self._depth).holding_time() is None
        self._deepest = greatest_depth(model, estimated)
        if self._depth > self._deepest:
            raise NotApplicableError("for this system, it needs an --eps of at least 1e-100")
        self._usual_cap = min(_USUAL_CAP, _MOST_USUAL_JOBS * self._job_cost)
        self._cap = self._usual_cap if jobs is None else max(jobs * self._job_cost, _LEAST_CAP)
        self._all: list[ScoreBatches] = []
        self._quantiles: tuple[list[TailEstimate], list[TailEstimate]] = [], []
        """For the sojourn and the waiting time. A second tail has finer levels."""
        self._tails: dict[bool, TailEstimate] = {}
        """The tails that end at tau, by whether they are of the waiting time."""
        self._makespans: Makespans | None = None
        if estimated:
            self._deepest = max(self._depth, 0 if question.tau is None else _DEPTH_FOR_TAU)
            self._makespans = Makespans(model, self._deepest, seed, key=1)
            self._all.append(self._makespans.batches)
        else:
            self._quantiles[0].append(self._tail(self._depth, False))
        if (least := self._all[0].least_work) > _SHARE * self._cap:
            needed = round_number(least / _SHARE / self._job_cost, up=True)
            raise NotApplicableError(
                f"at this load and size, its runs need the work of --jobs {count(needed)} or more"
            )

    @property
    def runs(self) -> int:
        """The number of runs so far."""
        return sum(batches.runs for batches in self._all)

    @property
    def work(self) -> float:
        """The work spent so far."""
        return sum(batches.work for batches in self._all)

    def start(self, work: float, run: Runner) -> None:
        """Give each figure a first round of about `work`, and more while it is rough."""
        cap, tau = min(self._cap, max(self._usual_cap, 4 * work)), self._question.tau
        if self._makespans is not None:
            self._makespans.estimate(work, _SHARE * cap, run)
            if self._makespans.batches.total is None:
                return
        self._settle_quantile(False, work, _SHARE * (cap - self.work), run)
        if tau is not None:
            self._settle_tail(False, tau / self._unit, work / 2, _SHARE * (cap - self.work), run)
            self._settle_tail(True, tau / self._unit, work / 2, (cap - self.work) / 2, run)
        self._settle_quantile(True, work / 2, min(cap - self.work, _SHARE * cap), run)

    def sharpen(self, work: float, run: Runner) -> None:
        """Spend more work on the sojourn time's quantile, as far as the cap allows."""
        for tail in self._quantiles[0][-1:]:
            tail.batches.extend(min(work, self._cap - self.work), run)

    def improved(
        self, *plain: DelayEstimate, eps: float | None = None
    ) -> tuple[DelayEstimate, DelayEstimate]:
        """Return the plain estimates of sojourn and waiting, with what the runs have resolved.

        The quantiles are at the question's eps. At a larger one, the narrower interval is kept.
        """
        estimates, eps = list(plain), eps or self._question.eps
        for delay, tails in enumerate(self._quantiles):
            for tail in tails if eps <= 0.5 else ():
                found = tail.with_quantile(estimates[delay], eps, self._unit)
                if eps == self._question.eps or _width(found) < _width(estimates[delay]):
                    estimates[delay] = found
        for delay, tail in self._tails.items():
            if (chance := tail.chance_at(self._tau_level)) is not None:
                estimates[delay] = replace(estimates[delay], tail=chance[0], tail_ci=chance[1:])
        return estimates[0], estimates[1]

    def notes(self, *estimates: DelayEstimate) -> Iterator[str]:
        """Say why a figure in the final estimates of sojourn and waiting is null."""
        more = count(round_number(2 * self._cap / self._job_cost, up=True))
        for name, estimate, tails in zip(_DELAYS, estimates, self._quantiles, strict=True):
            if estimate.quantile is not None:
                continue
            if tails and tails[0].is_smooth(self._question.eps):
                yield f"The {name}'s quantile is too close to zero for rare events to place it."
            else:
                yield (
                    f"Rare events give no quantile of the {name}: within the cap on their work,"
                    f" too few runs carry the weight to be trusted. Try --jobs {more} or more."
                )
        if estimates[0].tail is not None and estimates[1].tail is None:
            yield "The chance of waiting longer than --tau is zero, or too small for this run."

    @property
    def _tau_level(self) -> int:
        return LEVELS - 1 if self._question.tau else 0

    def _method(self, depth: float, waiting: bool) -> Method:
        holding = None if self._makespans is None else self._makespans.law
        return method_for(self._model, depth, waiting, holding)

    def _tail(
        self, depth: float, waiting: bool, top: float | None = None, what: str = ""
    ) -> TailEstimate:
        """Return a new tail with levels up to `top`, or up to where its chance is e^−depth."""
        method = self._method(depth, waiting)
        subject = _DELAYS[waiting] + what
        sampler = method.sampler(method.ceiling if top is None else max(top, 1e-9))
        self._all.append(ScoreBatches(sampler, self._seed, len(self._all) + 1, subject))
        law_error = None if self._makespans is None else self._makespans.error
        return TailEstimate(self._all[-1], depth, method.lumpy, law_error)

    def _placed(self, tail: TailEstimate) -> bool:
        """Return whether a quantile needs no more runs."""
        found = tail.with_quantile(DelayEstimate(), self._question.eps, 1.0)
        if found.quantile is None:
            # Smooth but not placed, it lies below the lowest levels, and more runs cannot help.
            return tail.is_smooth(self._question.eps)
        narrow = _width(found) <= 2 * _NARROW * found.quantile
        return (narrow and tail.batches.work > SECOND / 8) or tail.is_smooth(self._question.eps)

    @staticmethod
    def _settle(
        tail: TailEstimate,
        first: float,
        cap: float,
        settled: Callable[[TailEstimate], bool],
        run: Runner,
    ) -> None:
        while (work := tail.batches.next_round(first, cap)) and tail.batches.extend(work, run):
            if settled(tail):
                return

    def _settle_quantile(self, waiting: bool, first: float, cap: float, run: Runner) -> None:
        """Sample a quantile, and once more on finer levels if it lies among the lowest."""
        tails, end = self._quantiles[waiting], self.work + cap
        if not tails:
            tails.append(self._tail(self._depth, waiting))
        self._settle(tails[0], first, cap, self._placed, run)
        if (top := tails[0].finer_top(self._question.eps)) is not None:
            tails.append(self._tail(self._depth, waiting, top, " on finer levels"))
            self._settle(tails[1], first, end - self.work, self._placed, run)

    def _settle_tail(
        self, waiting: bool, tau: float, first: float, cap: float, run: Runner
    ) -> None:
        """Sample the chance of passing tau, which may be far below eps, at a depth to suit it."""
        depth, level, end = self._depth, self._tau_level, self.work + cap
        while (ceiling := self._method(depth, waiting).ceiling) < tau:
            if depth == self._deepest:
                return
            depth = min(depth * max(tau / ceiling, 1.25), self._deepest)

        def settled(tail: TailEstimate) -> bool:
            found = tail.chance_at(level)
            return tail.is_too_shallow(level) if found is None else found[2] <= 1.1 * found[0]

        # The ceiling is only a bound, so the chance may turn out rarer still.
        for _ in range(3):
            tail = self._tails[waiting] = self._tail(depth, waiting, tau, " beyond --tau")
            self._settle(tail, first, end - self.work, settled, run)
            if not (tail.batches.runs and tail.is_too_shallow(level)) or depth == self._deepest:
                return
            depth = min(tail.depth_at(level) + 2, 2 * depth + 10, self._deepest)


def _width(estimate: DelayEstimate) -> float:
    return math.inf if estimate.ci is None else estimate.ci[1] - estimate.ci[0]
