"""The highest arrival rate, slowest servers or fewest servers that meet a target."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from fjtui.engine.catalogue import rivals_of
from fjtui.engine.errors import FjError, InputError, NoAnswerError, NoBoundError, UnstableError
from fjtui.engine.model import MAX_SIZE
from fjtui.engine.options.kinds import Choice
from fjtui.engine.options.parameter import flag_of, option
from fjtui.engine.results import NOT_IN_JSON, Result
from fjtui.engine.scenario import Scenario
from fjtui.engine.simulation.watch import Watch
from fjtui.engine.studies.search import edge, first_true, least_count, rounded
from fjtui.engine.studies.trials import Stopped, Trial, Trials
from fjtui.engine.systems import system_named
from fjtui.engine.systems.system import System

SHOWN_DIGITS = 4
"""A simulated plan tries only rates of so many digits, so that the one shown is the one tried."""


@dataclass(frozen=True, kw_only=True)
class PlanOptions:
    solve: str = option(
        Choice("lam", "mu", "k"),
        "What to find: the highest arrival rate, the slowest servers, or the fewest servers.",
    )
    by: str = option(
        Choice("auto", "bound", "sim"),
        "bound guarantees the target; sim judges by the upper end of a simulated interval;"
        " auto takes the bound where there is one.",
        "auto",
    )


@dataclass(frozen=True, kw_only=True)
class PlanResult(Result):
    solve: str
    value: float
    by: str
    slo: float
    eps: float
    quantile: float
    """At `value`: the best proven bound, or the upper end of the simulated interval."""
    model: System
    utilization: float
    source: str
    """The bound that was used, or the method of simulation."""
    estimate: float | None
    ci: tuple[float, float] | None
    seed: int | None
    partial: bool
    """Whether the search was stopped: `value` meets the target, but a better one may too."""
    notes: tuple[str, ...]
    tried: tuple[tuple[float, float], ...] = field(repr=False, metadata=NOT_IN_JSON)
    """Each value that was tried, in rising order, with its quantile or infinity."""


def plan(
    scenario: Scenario, options: PlanOptions, watch: Watch | None = None, *, survey: bool = True
) -> PlanResult:
    """The value at which the sojourn time's quantile just stays within the scenario's `slo`.

    `survey` also bounds some values around the answer, which only a chart needs.
    Raises `InputError` if the scenario fixes what is to be found (see `freed`), and
    `NoAnswerError`, with the best that is possible, if nothing meets the target.
    """
    _check(scenario, options.solve)
    watch, slo = watch or Watch(), scenario.values["slo"]
    notes: tuple[str, ...] = ()
    if options.by != "sim":
        try:
            return _solved(Trials(scenario, options.solve, "bound", slo, watch), notes, survey)
        except NoBoundError as error:
            if options.by == "bound":
                raise NoBoundError(error.mended_by("--by sim"), error.option) from None
            notes = ("No proven bound covers this model, so the plan rests on simulation.",)
    return _solved(Trials(scenario, options.solve, "sim", slo, watch), notes, False)


def _fixing(solve: str) -> tuple[str, ...]:
    """The options that cannot be given when solving for this one."""
    return tuple(dict.fromkeys((solve, *rivals_of(solve), "utilization")))


def require_free(given: Collection[str], solve: str) -> None:
    """Raise `InputError` if one of the options given fixes what is to be found."""
    for name in _fixing(solve):
        if name in given:
            mend = "drop it" if solve == "lam" or name != "utilization" else "give --lam instead"
            raise InputError(f"{flag_of(name)} contradicts --solve {solve}; {mend}", name)


def freed(scenario: Scenario, solve: str) -> Scenario:
    """A whole model without what is to be found, holding the job and the rate that it had."""
    changes: dict[str, Any] = dict.fromkeys(_fixing(solve))
    given = scenario.values
    if solve != "lam" and "utilization" in given:
        changes["lam"] = scenario.model().lam
    if solve == "k" and "k" in given and _tasks_follow_k(scenario):
        changes["tasks"] = given["k"]
    return scenario.changed(**changes)


def _tasks_follow_k(scenario: Scenario) -> bool:
    given = scenario.values
    if "tasks" in given or ("trace" in given and given["trace"].jobs is not None):
        return False
    return system_named(scenario.system).default_tasks(given) is None


def _check(scenario: Scenario, solve: str) -> None:
    given = scenario.values
    if scenario.system is None:
        scenario.model()
    if "slo" not in given:
        raise InputError("--slo is missing; give the target, such as --slo 2s", "slo")
    require_free(given, solve)
    if solve != "k":
        return
    if system_named(scenario.system).default_k is not None:
        raise InputError(
            f"{scenario.system} has a fixed number of servers; solve for k with sq-multiserver",
            "solve",
        )
    for name, value in given.items():
        if isinstance(value, tuple):
            raise InputError(
                f"{flag_of(name)} has one value a server, which fixes k; drop it", name
            )
    if _tasks_follow_k(scenario):
        raise InputError(
            "--solve k holds the job fixed, so it needs its size; add --tasks, such as --tasks 16",
            "tasks",
        )


def _highest_lam(trials: Trials) -> float | None:
    limit = trials.model(1.0).max_lam
    if limit <= 0:
        trials.model(1.0).require_stable()
    half = _snapped(trials, limit / 2)
    if trials.cost(half) <= 1:
        return _edge(trials, half, limit)
    # The lightest load need not have the best bound: some numerical methods give way there.
    for load in (1e-4,) if trials.simulated else (1e-2, 1e-4, 1e-6, 1e-8, 1e-12):
        if trials.cost(light := _snapped(trials, limit * load)) <= 1:
            return _edge(trials, light, half)
    return None


def _lowest_mu(trials: Trials) -> float | None:
    # Start where tasks are short against both the target and the gaps between jobs.
    brisk = 10 / trials.slo
    start = _snapped(trials, brisk * max(1, 2 * trials.model(brisk).utilization))
    meets = trials.cost(start) <= 1
    previous = start
    for factor in (2, 8, 128, 1e4, 1e9):
        mu = _snapped(trials, start / factor if meets else start * factor)
        if (trials.cost(mu) <= 1) != meets:
            return _edge(trials, max(previous, mu), min(previous, mu))
        previous = mu
    if meets:
        raise NoAnswerError("servers of any speed meet the target, so none is the slowest", "solve")
    return None


def _fewest_k(trials: Trials) -> float | None:
    step = system_named(trials.scenario.system).k_step(trials.scenario.values)
    last = MAX_SIZE // (step * trials.model(step).stations.tiers)

    def stable(n: int) -> bool:
        model = trials.model(n * step)
        return model.lam < model.max_lam

    enough = 1
    while not stable(enough):
        if enough == last:
            raise UnstableError(
                f"no number of servers makes {trials.scenario.system} stable; --lam must be below"
                f" {trials.model(last * step).max_lam:.6g}",
                "lam",
            )
        enough = min(last, 2 * enough)
    first = first_true(stable, enough // 2, enough)
    found = least_count(lambda n: trials.cost(n * step), first, last, 2 if trials.simulated else 64)
    return None if found is None else found * step


def _snapped(trials: Trials, rate: float) -> float:
    return rounded(rate, SHOWN_DIGITS, up=False) if trials.simulated else rate


def _edge(trials: Trials, safe: float, unsafe: float) -> float:
    if trials.simulated:
        return edge(trials.cost, safe, unsafe, 4e-3, SHOWN_DIGITS)
    return edge(trials.cost, safe, unsafe, 1e-9)


class _Unknown(NamedTuple):
    search: Callable[[Trials], float | None]
    better: Callable[..., float]
    """Picks the more ambitious of several values."""
    at_best: str
    """The best case, in words; it may name the value."""


_UNKNOWNS: Mapping[str, _Unknown] = {
    "lam": _Unknown(_highest_lam, max, "even an idle system"),
    "mu": _Unknown(_lowest_mu, min, "even a system whose tasks take no time"),
    "k": _Unknown(_fewest_k, min, "the best number of servers, about {value:,},"),
}


def _solved(trials: Trials, notes: tuple[str, ...], survey: bool) -> PlanResult:
    unknown, partial = _UNKNOWNS[trials.name], False
    try:
        value = unknown.search(trials)
    except Stopped:
        met = [value for value, trial in trials.done.items() if trial.quantile <= trials.slo]
        if not met:
            raise NoAnswerError("stopped before any value met the target") from None
        value, partial = unknown.better(met), True
    if value is None:
        raise _out_of_reach(trials, unknown)
    trial = trials.explained(value)
    notes = tuple(dict.fromkeys((*notes, *trial.notes, *_caveats(trials, unknown, value))))
    if survey:
        _survey(trials, value)
    return PlanResult(
        solve=trials.name,
        value=value,
        by=trials.by,
        slo=trials.slo,
        eps=trials.question.eps,
        quantile=trial.quantile,
        model=trial.model,
        utilization=trial.model.utilization,
        source=trial.source,
        estimate=trial.estimate,
        ci=trial.ci,
        seed=trials.scenario.effort().seed if trials.simulated else None,
        partial=partial,
        notes=notes,
        tried=tuple(sorted((at, tried.quantile) for at, tried in trials.done.items())),
    )


def _survey(trials: Trials, value: float) -> None:
    """A search crowds its trials at the answer; these show a chart what lies around it."""
    for tenths in range(1, 16):
        nearby = value * tenths / 10
        with suppress(FjError, Stopped):
            trials.cost(math.ceil(nearby) if isinstance(value, int) else nearby)


def _caveats(trials: Trials, unknown: _Unknown, value: float) -> Iterator[str]:
    beyond = [at for at in trials.done if at != value and unknown.better(at, value) == at]
    if beyond:
        nearest = min(beyond, key=lambda at: abs(at - value))
        trial = trials.done[nearest]
        if trial.stable and trial.reason:
            yield f"{trials.name}={nearest:.6g} may meet the target too, but {trial.reason}."


def _out_of_reach(trials: Trials, unknown: _Unknown) -> NoAnswerError:
    least = min(trial.quantile for trial in trials.done.values())
    if math.isinf(least):
        last: Trial = list(trials.done.values())[-1]
        return NoAnswerError(f"no value of {trials.name} could be judged: {last.reason}", "slo")
    value = min(at for at, trial in trials.done.items() if trial.quantile <= least * 1.0001)
    unit = " s" if trials.scenario.in_seconds else ""
    best = f"{rounded(least, SHOWN_DIGITS, up=True):g}{unit}"
    how = f"reaches only {best} in simulation" if trials.simulated else f"is guaranteed only {best}"
    mend = "" if trials.simulated else ", or try --by sim, as a bound can be loose"
    return NoAnswerError(
        f"--slo {trials.slo:g}{unit} is out of reach at eps {trials.question.eps:g}:"
        f" {unknown.at_best.format(value=value)} {how}; raise --slo or --eps{mend}",
        "slo",
    )
