"""Rare-event simulation of a model: tail curves, quantiles and their intervals."""

import math
from dataclasses import replace

import numpy as np

from fjtui.engine.arrays import Floats
from fjtui.engine.model import Model
from fjtui.engine.options.groups import Question
from fjtui.engine.results import Curve, DelayEstimate
from fjtui.engine.simulation.estimates import CURVE_POINTS, FEWEST_BATCHES, pooled_mean, student_t
from fjtui.engine.simulation.plain import Runner
from fjtui.engine.simulation.rare.units import LEVELS, Climb, RareUnit, Scores
from fjtui.engine.simulation.rare.walks import NotApplicableError, Walks, walks_of
from fjtui.engine.simulation.sizing import BATCHES, SECOND, time_unit

_USUAL_RUNS, _FEWEST_RUNS = 4096, 256
_WORST_ERROR = 0.2
"""The relative error past which weights are too uneven for their scatter to be trusted."""
_SMOOTH = 1.1
"""The factor within which a probability is known well enough to stop."""
_CELL_ERROR = 1e-4
"""Allowance in the interval for laws as cells, and for levels with gaps between them."""
_DEEPEST = 700
_USELESS_LEVELS, _COARSE_LEVELS = 8, 32
"""The lowest levels are far apart for their size, so they place a quantile badly or not at all."""


class _Ladder:
    """The chance that one delay passes each of the levels from 0 to `top`."""

    def __init__(self, walks: Walks, top: float, depth: float, waiting: bool, key: int) -> None:
        self.climb = Climb.of(walks, top, depth, waiting)
        self.levels = np.linspace(0, top, LEVELS)
        self._key, self._units = key, 0
        self._batches: dict[int, Scores] = {}
        self._lumpy = not walks.kinds[0].task.widths.any()

    @property
    def runs(self) -> int:
        return sum(batch.runs for batch in self._batches.values())

    def extend(self, work: float, seed: int, run: Runner) -> None:
        cost = self.climb.run_cost
        runs = max(work / cost, min(_USUAL_RUNS, 2 * SECOND / cost), _FEWEST_RUNS)
        count = BATCHES * max(1, round(runs * cost / (BATCHES * 0.2 * SECOND)))
        first, each = self._units, math.ceil(runs / count)
        self._units += count
        units = (RareUnit(self.climb, seed, (self._key, first + n), each) for n in range(count))
        for number, scores in enumerate(run("sampling rare events", units, count)):
            runs_before, sums = self._batches.get(number % BATCHES, (0, 0.0))
            if scores.runs:
                self._batches[number % BATCHES] = Scores(
                    runs_before + scores.runs, sums + scores.sums
                )

    def settle(self, work: float, eps: float, seed: int, run: Runner) -> None:
        """Do `work`, and up to a few seconds more while the curve is rough above eps."""
        while True:
            before = self.runs
            self.extend(work, seed, run)
            work = 3 * self.runs * self.climb.run_cost
            if self.runs == before or work > 3 * SECOND or self._smooth_to(eps):
                return

    def _smooth_to(self, eps: float) -> bool:
        curve = self.curve(1.0)
        if curve is None or curve.high is None:
            return False
        whole = len(curve.tau) == LEVELS or curve.high[-1] <= eps
        return bool(whole and np.all(curve.high <= np.maximum(_SMOOTH * curve.probability, eps)))

    def curve(self, unit: float) -> Curve | None:
        """As far as it is resolved, and to the first level that is never passed."""
        if len(self._batches) < FEWEST_BATCHES:
            return None
        runs, sums = zip(*self._batches.values(), strict=True)
        scores = np.stack(sums, axis=-1)
        size = np.maximum(scores.max(axis=-1), 1e-300)
        mean, error = pooled_mean(scores / size[:, None], np.array(runs, np.float64))
        relative = error / np.maximum(mean, 1e-300)
        kept = np.logical_and.accumulate(relative <= _WORST_ERROR)
        chance = mean * size * math.exp(-self.climb.course.log_scale)
        factor = np.exp(student_t(len(runs)) * relative)
        bands = (np.minimum(band[kept], 1) for band in (chance, chance / factor, chance * factor))
        return Curve(unit * self.levels[kept], *bands) if kept.any() else None

    def with_quantile(self, estimate: DelayEstimate, eps: float, unit: float) -> DelayEstimate:
        curve = self.curve(unit)
        if curve is None or curve.low is None or curve.high is None or curve.high[-1] > eps:
            return estimate
        _, quantile, after = _crossing(curve.tau, curve.probability, eps)
        if 0 < after < unit * self.levels[_USELESS_LEVELS]:
            return estimate
        low, high = _crossing(curve.tau, curve.low, eps), _crossing(curve.tau, curve.high, eps)
        # Where task times take few values, the tail may drop anywhere between two levels.
        coarse = self._lumpy or quantile == after or after < unit * self.levels[_COARSE_LEVELS]
        ci = (low[0], high[2]) if coarse else (low[1], high[1])
        shown = np.flatnonzero(curve.probability > 0)[:: LEVELS // CURVE_POINTS]
        return replace(
            estimate,
            quantile=quantile,
            ci=(ci[0] * (1 - _CELL_ERROR), ci[1] * (1 + _CELL_ERROR)),
            jobs_needed=None,
            curve=Curve(*(np.asarray(part)[shown] for part in curve)) if len(shown) else None,
        )

    def with_tail(self, estimate: DelayEstimate, level: int) -> DelayEstimate:
        curve = self.curve(1.0)
        if curve is None or curve.low is None or curve.high is None or len(curve.tau) <= level:
            return estimate
        if curve.probability[level] == 0:
            return estimate
        ci = float(curve.low[level]), float(curve.high[level])
        return replace(estimate, tail=float(curve.probability[level]), tail_ci=ci)


def _crossing(taus: Floats, chances: Floats, eps: float) -> tuple[float, float, float]:
    """Where a falling curve reaches eps, between the level before and the level after."""
    index = int(np.argmax(chances <= eps))
    before, after = float(taus[max(index - 1, 0)]), float(taus[index])
    if index == 0 or chances[index] == 0:
        return before, after, after
    along = math.log(chances[index - 1] / eps) / math.log(chances[index - 1] / chances[index])
    return before, before + along * (after - before), after


class RareRun:
    """Raises `NotApplicableError` unless the model has walks that `allowance` can pay for."""

    def __init__(self, model: Model, question: Question, seed: int, allowance: float) -> None:
        if question.eps > 0.5:
            raise NotApplicableError("a quantile below the median is not in the tail")
        self._question, self._seed, self._unit = question, seed, time_unit(model)
        depth = 1.5 - math.log(question.eps)
        walks = walks_of(model, depth)
        self._quantiles = [
            _Ladder(walks, self._ceiling(walks, depth, waiting), depth, waiting, 1 + waiting)
            for waiting in (False, True)
        ]
        self._tails: list[_Ladder] = []
        if question.tau is not None:
            self._aim_at(model, walks, question.tau / self._unit, depth)
        if self._quantiles[0].climb.run_cost * _FEWEST_RUNS > max(allowance, 10 * SECOND):
            raise NotApplicableError("at this load and size, its walks are too long")

    @staticmethod
    def _ceiling(walks: Walks, depth: float, waiting: bool) -> float:
        depth += math.log(len(walks.kinds))
        return max(queue.ceiling(depth, waiting)[0] for queue in walks.kinds)

    def _aim_at(self, model: Model, walks: Walks, tau: float, depth: float) -> None:
        """Walks of their own for the tail at tau, which may be far rarer than eps."""
        thetas = [queue.theta for queue in walks.kinds if queue.queues_up]
        depth = min(max(depth, min(thetas, default=_DEEPEST) * tau + 10), _DEEPEST)
        walks = walks_of(model, depth)
        if tau <= self._ceiling(walks, _DEEPEST, False):
            self._tails = [_Ladder(walks, tau or 1e-9, depth, w, 3 + w) for w in (False, True)]

    @property
    def runs(self) -> int:
        return sum(ladder.runs for ladder in self._quantiles + self._tails)

    def start(self, work: float, run: Runner) -> None:
        for ladder, share in zip(self._quantiles, (1, 0.5), strict=True):
            ladder.settle(work * share, self._question.eps, self._seed, run)
        for ladder in self._tails:
            ladder.settle(work / 2, 0.0, self._seed, run)

    def sharpen(self, work: float, run: Runner) -> None:
        """More runs for the sojourn time's quantile."""
        self._quantiles[0].extend(work, self._seed, run)

    def improved(self, *plain: DelayEstimate) -> tuple[DelayEstimate, DelayEstimate]:
        """The plain estimates of sojourn and waiting, with what the walks have resolved."""
        estimates = [
            ladder.with_quantile(estimate, self._question.eps, self._unit)
            for ladder, estimate in zip(self._quantiles, plain, strict=True)
        ]
        for index, ladder in enumerate(self._tails):
            level = LEVELS - 1 if self._question.tau else 0
            estimates[index] = ladder.with_tail(estimates[index], level)
        return estimates[0], estimates[1]
