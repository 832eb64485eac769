"""What a plan can solve for only in a fan-out service: replicas, threads and the hedge delay."""

import math
from collections.abc import Mapping
from typing import Any

from fjtui.engine.errors import InputError, NoAnswerError
from fjtui.engine.model import MAX_SIZE
from fjtui.engine.scenario import Scenario
from fjtui.engine.studies.remedies import NO_HEDGING, shards_of, with_replicas
from fjtui.engine.studies.search import rounded
from fjtui.engine.studies.trials import SimTrials, Trials
from fjtui.engine.studies.unknowns import Fewest, Unknown, require_no_lists
from fjtui.engine.systems.fanout import Fanout

NEVER = math.inf
"""The hedge delay that stands for no hedging."""
_FULL_RUNS = 2
"""So many of the best delays get a full run."""
_CLEARLY_WORSE = 1.5
"""Once a shorter delay multiplies the quantile by this, still shorter ones are not tried."""


def _require_fanout(scenario: Scenario, name: str) -> None:
    if scenario.system != Fanout.name:
        raise InputError(
            f"--solve {name} does not apply to {scenario.system}, only to {Fanout.name}", "solve"
        )


class FewestReplicas(Fewest):
    """The fewest replicas of each shard. The scenario's own replicas only tell the shards."""

    name, noun, at_best = "replicas", "replicas", "the best number of replicas, about {value:,},"

    @property
    def fixed_by(self) -> tuple[str, ...]:
        return ()

    def check(self, scenario: Scenario) -> None:
        _require_fanout(scenario, self.name)
        require_no_lists(scenario)

    def options_at(self, scenario: Scenario, value: float) -> Mapping[str, Any]:
        return with_replicas(scenario, int(value))

    def counts(self, scenario: Scenario) -> range:
        given = scenario.values
        least = max(given.get("copies", Fanout.copies), 2) if "hedge" in given else 1
        return range(least, max(MAX_SIZE // shards_of(scenario), least) + 1)


class FewestThreads(Fewest):
    """The fewest threads on each server."""

    name, noun, at_best = "threads", "threads", "the best number of threads, about {value:,},"

    def check(self, scenario: Scenario) -> None:
        _require_fanout(scenario, self.name)

    def counts(self, scenario: Scenario) -> range:
        return range(1, MAX_SIZE + 1)


class BestHedge(Unknown):
    """The hedge delay with the least quantile. A `--hedge-budget` stays part of the model."""

    name, at_best, needs_target = "hedge", "the best hedge delay, about {value:g},", False

    @property
    def fixed_by(self) -> tuple[str, ...]:
        return (self.name,)

    def check(self, scenario: Scenario) -> None:
        _require_fanout(scenario, self.name)
        if scenario.values.get("replicas", Fanout.replicas) == 1:
            raise InputError(
                "--solve hedge needs another replica to send to; add --replicas 2", "replicas"
            )

    def options_at(self, scenario: Scenario, value: float) -> Mapping[str, Any]:
        return NO_HEDGING if value == NEVER else {"hedge": value}

    def best_so_far(self, trials: Trials) -> float | None:
        met = [d for d, trial in trials.done.items() if trial.meets(trials.slo) and d < NEVER]
        # Of equally good delays, the longest sends the fewest copies.
        return min(met, key=lambda delay: (trials.done[delay].quantile, -delay), default=None)

    def solve(self, trials: Trials) -> float | None:
        guide = trials.short if isinstance(trials, SimTrials) else trials
        ranked = self._ranked_delays(guide)
        if not ranked:
            return None
        for delay in (*ranked[:_FULL_RUNS], NEVER):
            trials.trial(delay)
        best, plain = self.best_so_far(trials), trials.trial(NEVER)
        if best is not None and trials.done[best].quantile >= plain.quantile:
            raise NoAnswerError(
                "no hedge delay lowers the quantile of this service; leave --hedge out, or try"
                " --cancel all or more --replicas",
                "solve",
            )
        return best

    def _ranked_delays(self, trials: Trials) -> list[float]:
        """The delays that have a quantile, best first.

        They halve from the quantile without hedging, beyond which a hedge comes too late, and then
        close in on the best.
        """

        def quantile(delay: float) -> float:
            return trials.trial(delay).quantile

        task_time = 1 / trials.model(0.0).mu
        delay = quantile(NEVER) if quantile(NEVER) < math.inf else 64 * task_time
        delays = [0.0]
        while delay > task_time / 4 or len(delays) < 3:
            delay /= 2
            delays.append(_shown(delay))
            if quantile(delays[-1]) > _CLEARLY_WORSE * min(map(quantile, delays[1:])):
                break
        for factor in (2**0.5, 2**0.25, 2**0.125):
            best = min(delays, key=lambda each: (quantile(each), -each))
            delays += [_shown(best * factor), _shown(best / factor)] if best else []
        return sorted({each for each in delays if quantile(each) < math.inf}, key=quantile)


def _shown(delay: float) -> float:
    return rounded(delay, 3, up=True)
