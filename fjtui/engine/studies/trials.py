"""The models that a plan tries, each judged once against the target."""

import math
from dataclasses import dataclass, replace

from fjtui.engine.answers import bound, simulate, tails
from fjtui.engine.errors import UnstableError
from fjtui.engine.options.groups import BOUND_EPS, SIMULATION_EPS
from fjtui.engine.scenario import Scenario
from fjtui.engine.simulation.watch import Watch
from fjtui.engine.studies.point import labelled, seeded, unresolved
from fjtui.engine.systems.system import System


class Stopped(Exception):
    """The watch asked for a stop."""


@dataclass(frozen=True)
class Trial:
    model: System
    quantile: float = math.inf
    """What is judged: the best proven bound, or the upper end of the simulated interval."""
    source: str = ""
    """The bound's source, or the method of simulation."""
    estimate: float | None = None
    ci: tuple[float, float] | None = None
    reason: str | None = None
    """Why there is no quantile."""
    stable: bool = True
    notes: tuple[str, ...] = ()


class Trials:
    """Judges a scenario at values of one parameter, `by` bound or by simulation."""

    def __init__(self, scenario: Scenario, name: str, by: str, slo: float, watch: Watch) -> None:
        self.name, self.by, self.slo, self.watch = name, by, slo, watch
        self.simulated = by == "sim"
        self.scenario = seeded(scenario) if self.simulated else scenario
        self.question = scenario.question(SIMULATION_EPS if self.simulated else BOUND_EPS)
        self.done: dict[float, Trial] = {}

    def model(self, value: float) -> System:
        return self.scenario.changed(**{self.name: value}).model()

    def cost(self, value: float) -> float:
        """The judged quantile over the target."""
        if value not in self.done:
            trial = self._judged(value)
            if self.watch.stop.is_set():
                raise Stopped
            self.done[value] = trial
        quantile = self.done[value].quantile
        # Division could round a miss by one digit down to 1.
        return quantile / self.slo if quantile <= self.slo else max(quantile / self.slo, 1 + 1e-15)

    def _judged(self, value: float) -> Trial:
        model = self.model(value)
        try:
            model.require_stable()
        except UnstableError as error:
            return Trial(model, reason=str(error), stable=False)
        if self.simulated:
            return self._simulated(model, f"trying {self.name}={value:.6g}")
        return Trial(model, tails(model, self.question.general).best.quantile(self.question.eps))

    def explained(self, value: float) -> Trial:
        """A trial that was made, with its bound's source and caveats, which a search can spare."""
        trial = self.done[value]
        if self.simulated:
            return trial
        answer = bound(trial.model, self.question)
        source = (answer.sojourn.refined or answer.sojourn).source
        return replace(trial, source=source, notes=answer.notes)

    def _simulated(self, model: System, label: str) -> Trial:
        question = replace(self.question, tau=None, slo=None)
        watch = labelled(self.watch, label)
        result = simulate(model, question, self.scenario.effort(), watch, with_bound=False)
        found = result.sojourn
        if found.quantile is None or found.ci is None or not math.isfinite(found.ci[1]):
            return Trial(model, reason=unresolved(found))
        return Trial(
            model, found.ci[1], result.method, found.quantile, found.ci, notes=result.notes
        )
