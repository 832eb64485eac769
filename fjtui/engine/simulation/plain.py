"""Plain simulation: run jobs and count their delays."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any

from fjtui.engine.errors import NoAnswerError
from fjtui.engine.model import Model
from fjtui.engine.options.groups import Question
from fjtui.engine.results import DelayEstimate
from fjtui.engine.simulation import sizing
from fjtui.engine.simulation.estimates import FEWEST_BATCHES, Batches
from fjtui.engine.simulation.execution import Unit
from fjtui.engine.simulation.histogram import Tally
from fjtui.engine.simulation.units import PlainUnit

Runner = Callable[[str, Iterable[Unit[Any]], int], Iterator[Any]]
"""Runs a phase's units, whose number it is told, and yields their results in order."""

_MOST_DRAWS = 5 * 10**7
_LONGEST_WARMUP = 20 * sizing.SECOND


class PlainRun:
    """A run that can be extended."""

    def __init__(self, model: Model, question: Question, seed: int) -> None:
        if sizing.draws_per_stage(model) > _MOST_DRAWS:
            raise NoAnswerError(
                f"a job has over {_MOST_DRAWS:,} task copies, too many to simulate;"
                " lower --k or --tasks",
                "tasks",
            )
        self._model, self._question, self._seed = model, question, seed
        self._batches: dict[int, Tally] = {}
        self._units = 0
        self.too_short = False
        """Whether the jobs asked for were too few to repay the warm-up, so that none were run."""

    @property
    def jobs(self) -> int:
        return sum(batch.sojourn.jobs for batch in self._batches.values())

    def extend(self, jobs: int, run: Runner) -> None:
        cut = sizing.cut(self._model, jobs)
        if cut.warmup_cost > _LONGEST_WARMUP and jobs < self._jobs_worth_warming():
            self.too_short = not self._batches
            return
        first, self.too_short = self._units, False
        self._units += cut.units
        share, extra = divmod(jobs, cut.units)
        blank = PlainUnit(self._model, self._question.tau, self._seed, 0, cut.lanes, cut.warmup, 0)
        units = (
            replace(blank, index=first + number, jobs=share + (number < extra))
            for number in range(cut.units)
        )
        for number, tally in enumerate(run("simulating", units, cut.units)):
            if tally.sojourn.jobs:
                batch = self._batches.get(number % sizing.BATCHES)
                self._batches[number % sizing.BATCHES] = batch.merged(tally) if batch else tally

    def estimates(self) -> tuple[DelayEstimate, DelayEstimate]:
        """The sojourn time's and the waiting time's."""
        if len(self._batches) < FEWEST_BATCHES:
            nothing = DelayEstimate(jobs_needed=self.guess_jobs_needed())
            return nothing, nothing
        unit, question = sizing.time_unit(self._model), self._question
        sojourn, waiting = (
            Batches(parts, unit).estimate(question.eps, question.tau is not None)
            for parts in zip(*self._batches.values(), strict=True)
        )
        if mean_is_infinite(self._model):
            return replace(sojourn, mean=None, mean_ci=None), replace(
                waiting, mean=None, mean_ci=None
            )
        return sojourn, waiting

    def guess_jobs_needed(self) -> int:
        """Before any run: delays beyond the quantile come in clusters as long as the relaxation."""
        clustering = max(1, sizing.warmup_jobs(self._model) / 16)
        needed = 30 * clustering / min(self._question.eps, 1 - self._question.eps)
        return max(self._jobs_worth_warming(), sizing.round_number(min(needed, 1e305), up=True))

    def _jobs_worth_warming(self) -> int:
        return sizing.round_number(sizing.BATCHES * sizing.warmup_jobs(self._model) / 2, up=True)


def mean_is_infinite(model: Model) -> bool:
    """A queue's mean wait needs the second moment of its service time (Kiefer and Wolfowitz).

    Systems that can pass a long task by may need less, and are not judged here.
    """
    index = model.service.tail_index
    if model.service_bucket is not None or model.join.partial:
        return False
    if model.routing.replicated:
        return index * model.routing.width <= 2
    return index <= 2 and (
        model.join.blocking or not model.stations.shared or model.routing.width == 1
    )
