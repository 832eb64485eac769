"""Independent batches of one sampler's runs, which grow round by round."""

import math
from functools import reduce

import numpy as np

from fjtui.engine.arrays import Floats
from fjtui.engine.simulation.estimates import FEWEST_BATCHES, pooled_mean
from fjtui.engine.simulation.plain import Runner
from fjtui.engine.simulation.rare.method import Sampler
from fjtui.engine.simulation.rare.units import RareUnit, Scores
from fjtui.engine.simulation.sizing import BATCHES, SECOND

_FEWEST_RUNS, _USUAL_RUNS = 256, 4096
_GROWTH = 3
"""Each round does this many times the work of all before it."""


class ScoreBatches:
    """The scores so far. `key` sets their random numbers apart from other batches of the run."""

    def __init__(self, sampler: Sampler, seed: int, key: int, subject: str) -> None:
        self.sampler, self._seed, self._key, self._subject = sampler, seed, key, subject
        self._batches: dict[int, Scores] = {}
        self._units = self._rounds = 0

    @property
    def total(self) -> Scores | None:
        """The scores of all batches together, once there are enough for an interval."""
        parts = list(self._batches.values())
        return reduce(Scores.plus, parts) if len(parts) >= FEWEST_BATCHES else None

    @property
    def parts(self) -> list[Scores]:
        """The scores of each batch."""
        return list(self._batches.values())

    @property
    def runs(self) -> int:
        """The number of runs so far."""
        return sum(batch.runs for batch in self._batches.values())

    @property
    def work(self) -> float:
        """The work spent so far."""
        return sum(batch.work for batch in self._batches.values())

    @property
    def least_work(self) -> float:
        """The smallest first round that can give an answer."""
        return BATCHES * self.sampler.warmup_cost + _FEWEST_RUNS * self.sampler.run_cost

    def next_round(self, first: float, cap: float) -> float:
        """Return the work of the next round, which keeps the total within `cap`; 0 if none fits."""
        if self._rounds:
            work = min(_GROWTH * self.work, cap - self.work)
            return work if work >= max(self.least_work / 2, self.work / 4) else 0.0
        usual = min(_USUAL_RUNS * self.sampler.run_cost, SECOND / 2)
        work = min(max(first, usual, self.least_work), cap)
        return work if work >= self.least_work else 0.0

    def extend(self, work: float, run: Runner) -> bool:
        """Do a round of at most `work`. Return whether it added any runs."""
        sampler, first, before = self.sampler, self._units, self.runs
        unit_work = max(0.2 * SECOND, 20 * (sampler.warmup_cost + sampler.run_cost))
        count = BATCHES * max(1, round(work / (BATCHES * unit_work)))
        # A unit ends its last run even if that takes it past its work.
        each = work / count - sampler.run_cost
        if each <= sampler.warmup_cost:
            return False
        self._units, self._rounds = first + count, self._rounds + 1
        units = (RareUnit(sampler, self._seed, (self._key, first + n), each) for n in range(count))
        phase = f"sampling rare events: {self._subject}, round {self._rounds}"
        for number, scores in enumerate(run(phase, units, count)):
            if scores.runs:
                batch = self._batches.get(number % BATCHES)
                self._batches[number % BATCHES] = scores if batch is None else batch.plus(scores)
        return self.runs > before

    def chances(self) -> tuple[Floats, Floats]:
        """Return the chance of passing each level, and its relative standard error."""
        weights = np.stack([batch.weights for batch in self.parts], axis=-1)
        size = np.maximum(weights.max(axis=-1), 1e-300)
        runs = np.array([batch.runs for batch in self.parts], np.float64)
        mean, error = pooled_mean(weights / size[:, None], runs)
        scale = math.exp(-self.sampler.levels.log_scale)
        return mean * size * scale, error / np.maximum(mean, 1e-300)
