"""Looks for a bound that simulation beats, over seeded random models.

    python benchmarks/soundness.py [MODELS [SEED]]

Each model's theorem, refined, `--general` and lower bounds on sojourn and waiting time are held
against the simulated mean and tail, from ε = 10⁻¹ down to 10⁻⁹ where rare-event simulation applies.
An exact result is held against both ends of the interval. Each lower bound is also held against the
refined one, down to 10⁻²⁰. A graph whose calls queue has only its lower bound checked. The models
are shared out among the cores, and the exit code is 1 if any check fails.
"""

import sys
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from functools import partial
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
from random_models import study_scenario
from scipy.special import stdtrit
from timing import report

from fjtui.engine.answers import Delay, simulate, tails
from fjtui.engine.bounds import busy_servers
from fjtui.engine.bounds.survival import ExponentialTail
from fjtui.engine.bounds.tail import Tail
from fjtui.engine.errors import NoAnswerError, NoBoundError
from fjtui.engine.graph_answers import idle_tail
from fjtui.engine.options.groups import Effort, Question
from fjtui.engine.results import DelayEstimate
from fjtui.engine.simulation.sizing import BATCHES, default_jobs
from fjtui.engine.systems.graph import Graph
from fjtui.engine.systems.system import System

DELAYS: tuple[Delay, ...] = ("sojourn", "waiting")
LEVELS = 10.0 ** -np.arange(1, 10)
MOST_CHECKS = 100_000
"""Comparisons that can fail by chance in a full run."""
WIDENING = float(stdtrit(BATCHES - 1, 1 - 0.01 / MOST_CHECKS) / stdtrit(BATCHES - 1, 0.975))
"""Turns 95% intervals into ones that all hold at once with chance 99% (Bonferroni)."""
BIN = 2e-3
"""Simulated delays are binned to within this share."""
BEST_AT = 1e-3
"""The summary counts the methods that are best at this ε."""
WITHOUT = "Models that have no bound"
REFUTED = "Bounds that a check refutes"


class Check(NamedTuple):
    """One comparison of a bound with a simulation or with another bound."""

    what: str
    level: float | None
    """The ε nearest to the simulated probability; None for a mean."""
    holds: bool


def _widened(value: float, low: float, high: float) -> tuple[float, float]:
    if value <= 0:
        return low, high
    return value * (low / value) ** WIDENING, value * (high / value) ** WIDENING


def _against(name: str, tail: Tail, estimate: DelayEstimate, with_mean: bool) -> Iterator[Check]:
    upper = not name.endswith("lower")
    lower = name.endswith(("exact", "lower"))
    if with_mean and estimate.mean and estimate.mean_ci and estimate.curve is not None:
        low, high = _widened(estimate.mean, *estimate.mean_ci)
        mean = tail.mean()
        holds = not (upper and mean < low * (1 - 1e-9)) and not (lower and mean > high * (1 + 1e-9))
        yield Check(f"{name} mean {mean:.5g}, simulated {estimate.mean:.5g}", None, holds)
    if (curve := estimate.curve) is None or curve.low is None or curve.high is None:
        return
    for level in LEVELS:
        at = int(np.argmin(np.abs(np.log(curve.probability / level))))
        tau = float(curve.tau[at])
        simulated = float(curve.probability[at])
        if abs(np.log10(simulated / level)) > 0.5:
            continue
        low, high = _widened(simulated, curve.low[at], curve.high[at])
        bound = tail.probability(tau * (1 - BIN))
        least = tail.probability(tau * (1 + BIN))
        holds = not (upper and bound < low) and not (lower and least > high)
        yield Check(f"{name} P[>{tau:.5g}] {bound:.4g}, simulated {simulated:.4g}", level, holds)


def _bracket(delay: Delay, lower: Tail, upper: Tail) -> Iterator[Check]:
    for eps in (0.3, 1e-2, 1e-4, 1e-8, 1e-12, 1e-20):
        low = lower.quantile(eps)
        high = upper.quantile(eps)
        yield Check(f"{delay} at {eps:g}: {low:.6g} to {high:.6g}", None, low <= high * (1 + 1e-6))
    low = lower.mean()
    high = upper.mean()
    yield Check(f"{delay} mean: {low:.6g} to {high:.6g}", None, low <= high * (1 + 1e-6))


def _bounds(system: System) -> dict[tuple[Delay, str], Tail]:
    """Return a system's bounds by delay and name, or raise `NoBoundError` if it has none."""
    if isinstance(system, Graph) and system.has_queues:
        return {("sojourn", "lower"): idle_tail(system)}
    bounds = {}
    for delay in DELAYS:
        known = tails(system, delay=delay)
        named = {"refined": known.refined, "exact": known.exact, "lower": known.lower}
        named["theorem"] = known.theorem
        with suppress(NoBoundError):  # Some bounds cannot do without independence.
            named["general"] = tails(system, True, delay).refined
        bounds |= {(delay, name): tail for name, tail in named.items() if tail is not None}
    return bounds


def checks(system: System, seed: int, effort: float) -> Iterator[Check]:
    """Yield every check of one system's bounds, or raise `NoBoundError` if it has none.

    `effort` is roughly each run's share of a second.
    """
    return _checks(system, _bounds(system), seed, effort)


def _checks(
    system: System, bounds: dict[tuple[Delay, str], Tail], seed: int, effort: float
) -> Iterator[Check]:
    for delay in DELAYS:
        if (delay, "lower") in bounds and (delay, "refined") in bounds:
            yield from _bracket(delay, bounds[delay, "lower"], bounds[delay, "refined"])
    jobs = max(10_000, round(effort * default_jobs(system.model)))
    for method, eps in (("plain", 1e-2), ("rare", 1e-9)):
        try:
            run = Effort(jobs=jobs, seed=seed, method=method)
            result = simulate(system, Question(eps=eps), run, with_bound=False)
        except NoAnswerError:  # Rare-event simulation does not reach every model.
            continue
        for (delay, name), tail in bounds.items():
            label = f"{method} {delay} {name}"
            yield from _against(label, tail, getattr(result, delay), method == "plain")


def _needs_start_or_rest(system: System) -> bool:
    """Return whether a single queue's bound is higher without this candidate, which has no name."""
    if system.name != "sq-forkjoin" or not system.model.join.partial:
        return False
    with patch.object(busy_servers, "StartOrRest", return_value=ExponentialTail(1e50, 1)):
        without = tails(system).refined.quantile(BEST_AT)
    return tails(system).refined.quantile(BEST_AT) < without


def _kinds(system: System, found: list[Check], best: str) -> dict[str, bool]:
    """Return which rows of the summary a model counts in. `best` names its best method."""
    model = system.model
    is_graph = isinstance(system, Graph)
    is_service = system.name == "fanout"
    is_common_wait = "common-wait" in best
    is_hedged = is_service and model.routing.hedging is not None
    return {
        "Models with a bound and a simulation": bool(found),
        "Of them, with 200 or more servers": system.k >= 200,
        "Of them, with heavy-tailed tasks": not is_graph and system.service.time.theta_max == 0,
        "Of them, of `fanout`": is_service,
        "Of them, of `graph`": is_graph,
        "Of them, with timeouts": model.can_fail,
        "Of them, with a lower bound": any("lower" in check.what for check in found),
        "Of them, checked down to ε = 1e-9": any(check.level == LEVELS[-1] for check in found),
        "Best: paced stages on lattices": "paced stages (" in best,
        "Best: paced stages in closed form": "paced stages," in best,
        "Best: a common wait, with hedging": is_common_wait and is_hedged,
        "Best: a common wait, with `--l` alone": is_common_wait and is_service and not is_hedged,
        "Best: the last start or a binomial tail": _needs_start_or_rest(system),
    }


def study(seed: int, effort: float, number: int) -> Counter[str]:
    """Check one model, print what fails, and return what it adds to the summary."""
    scenario = study_scenario(seed, number)
    try:
        system = scenario.build()
        bounds = _bounds(system)
        found = list(_checks(system, bounds, number, effort))
    except NoAnswerError:
        return Counter({WITHOUT: 1})
    refined = bounds.get(("sojourn", "refined"))
    best = "" if refined is None else refined.figures(Question(eps=BEST_AT)).source.lower()
    counts = Counter({row: int(is_so) for row, is_so in _kinds(system, found, best).items()})
    failed = [check for check in found if not check.holds]
    shown = {name: value for name, value in scenario.written.items() if len(str(value)) < 800}
    for check in failed:
        print(f"#{number} {scenario.system} {shown}: {check.what}", file=sys.stderr)
    counts.update({WITHOUT: 0, "Comparisons": len(found), REFUTED: len(failed)})
    return counts


def main(models: int = 100, seed: int = 1, effort: float = 0.1) -> int:
    """Print a summary of the checks on so many random models, and return the exit code."""
    counts: Counter[str] = Counter()
    with ProcessPoolExecutor() as workers:
        for own in workers.map(partial(study, seed, effort), range(models)):
            counts.update(own)
    rows = [(row, f"{count:,}", "0" if row == REFUTED else "") for row, count in counts.items()]
    report(f"Soundness of the bounds, with the best at ε = {BEST_AT:g}", rows)
    return int(counts[REFUTED] > 0)


if __name__ == "__main__":
    sys.exit(main(*[int(word) for word in sys.argv[1:3]]))
