"""A plan: the best value of one option, such as the fewest servers, that meets a target.

Every plan is made by `solve`, from an unknown and an evaluator. The unknown says which values there
are and how to search among them. The evaluator judges each value that is tried, by bound, by
simulation or by replay, and gives the evidence for the one that is found.
"""

import math
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace

from fjtui.engine.data_limits import naming_double_waits
from fjtui.engine.distributions.inversion import quantile_of
from fjtui.engine.distributions.law import Parametric
from fjtui.engine.errors import InputError, NoAnswerError, NoBoundError
from fjtui.engine.notes import studies as notes
from fjtui.engine.options.groups import SIMULATION_EPS
from fjtui.engine.options.kinds import Choice
from fjtui.engine.options.parameter import Prominence, flag_of, option
from fjtui.engine.results import NOT_IN_JSON, Result
from fjtui.engine.scenario import Scenario
from fjtui.engine.service_results import ServiceFigures
from fjtui.engine.simulation.watch import Progress, Watch
from fjtui.engine.studies.fragility import fragility_of_run
from fjtui.engine.studies.search import COARSE
from fjtui.engine.studies.service_unknowns import (
    BestHedge,
    FewestPoolThreads,
    FewestReplicas,
    FewestThreads,
    MostShards,
)
from fjtui.engine.studies.trials import NEVER, BoundTrials, SimTrials, Stopped, Trials
from fjtui.engine.studies.unknowns import FewestServers, HighestLam, LowestMu, Unknown
from fjtui.engine.systems.graph import Graph
from fjtui.engine.systems.system import System
from fjtui.engine.verdict import Verdict, is_met

SHOWN_DIGITS = COARSE.digits
"""A simulated plan tries only rates of so many digits, so that the one shown is the one tried."""
UNKNOWNS: Mapping[str, Unknown] = {
    unknown.name: unknown
    for unknown in (
        HighestLam(),
        LowestMu(),
        FewestServers(),
        FewestReplicas(),
        FewestThreads(),
        MostShards(),
        BestHedge(),
    )
}
_TASK_PERCENTILES = (50, 95, 99, 99.9)
_POOL = ".threads"


class _UnknownName(Choice):
    """The name of one of `UNKNOWNS`, or of a service's pool such as `db.threads`."""

    def parse(self, raw: object) -> str:
        services, dot, key = str(raw).strip().rpartition(".")
        if not dot:
            return super().parse(raw)
        if not services or f".{key.lower()}" != _POOL:
            raise InputError(f"cannot be {raw!r}; of a service, it finds only NAME{_POOL}")
        return services + _POOL


def unknown_named(name: str) -> Unknown:
    """Return the unknown for a checked value of `--solve`."""
    if name.endswith(_POOL):
        return FewestPoolThreads(name.removesuffix(_POOL))
    return UNKNOWNS[name]


@dataclass(frozen=True, kw_only=True)
class PlanOptions:
    """What a plan finds, and by what it judges."""

    solve: str = option(
        _UnknownName(*UNKNOWNS),
        "What to find, such as lam for the highest rate.",
        prominence=Prominence.COMMON,
    )
    by: str = option(
        Choice("auto", "bound", "sim"),
        "bound guarantees the target, and sim takes the upper end of a simulated interval. auto"
        " takes the bound where there is one, but simulates hedging where tasks queue.",
        "auto",
        prominence=Prominence.PAPER,
    )


@dataclass(frozen=True, kw_only=True)
class PlanResult(Result):
    """The value that a plan found, and the evidence that it meets the target."""

    solve: str
    value: float
    by: str
    slo: float
    """Infinite, and null in JSON, where the best hedge is sought without a target."""
    slo_met: bool | None
    """It is None without a target, or where the measured data cannot show that it is met."""
    verdict: Verdict | None = field(repr=False, metadata=NOT_IN_JSON)
    eps: float
    quantile: float
    """At `value`: the best proven bound, or the upper end of the simulated interval."""
    model: System
    utilization: float
    utilization_limits: tuple[float, float] | None = None
    """The least and the most that the utilization can be, where it is not known exactly."""
    source: str
    """The bound that was used, or the method of simulation."""
    assumes: str | None = field(default=None, metadata=NOT_IN_JSON)
    """What that bound assumes."""
    estimate: float | None
    ci: tuple[float, float] | None
    seed: int | None
    extra_copies: float | None = None
    wasted_work: float | None = None
    failed: float | None = None
    """The share of jobs that fail, where the system lets any."""
    services: tuple[ServiceFigures, ...] | None = None
    """This and the next two are those of a `ServiceReport`, for a graph of services."""
    bottleneck: str | None = None
    saturates_at: float | None = None
    unhedged_quantile: float | None = None
    """With `solve="hedge"`, what `quantile` would be without hedging."""
    task_percentiles: Mapping[str, float] | None = None
    """With `solve="mu"`, the task times that a server must keep to, such as `p50` and `p99`."""
    partial: bool
    """Whether the search was stopped: `value` meets the target, but a better one may too."""
    notes: tuple[str, ...]
    tried: tuple[tuple[float, float], ...] = field(repr=False, metadata=NOT_IN_JSON)
    """Each value that was tried, in rising order, with its quantile or infinity."""


@dataclass(frozen=True, kw_only=True)
class Search:
    """How far a plan by simulation has come. Most of its figures are from short runs."""

    solve: str
    slo: float
    eps: float
    tried: tuple[tuple[float, float], ...]
    """Each value that has a quantile so far, in rising order, with that quantile."""
    best: float | None
    """The best of these values that seems to meet the target."""


def plan(
    scenario: Scenario,
    options: PlanOptions,
    watch: Watch | None = None,
    *,
    survey: bool = True,
    on_search: Callable[[Search], None] | None = None,
) -> PlanResult:
    """Find the best value at which the sojourn time's quantile is within the scenario's `slo`.

    `survey` also bounds some values around the answer, which only a chart needs. `on_search` is
    called now and then while a plan simulates.
    Raises `InputError` if the scenario fixes what is to be found (see `freed`), and
    `NoAnswerError`, with the best that is possible, if nothing meets the target.
    """
    unknown = unknown_named(options.solve)
    if scenario.system is None:
        scenario.build()  # It raises the error that asks for a system.
    if "slo" not in scenario.values and unknown.needs_target:
        raise InputError("--slo is missing; give the target, such as --slo 2s", "slo")
    require_free(scenario.values, unknown.name)
    unknown.check(scenario)

    scenario = freed(scenario, unknown.name)
    names_level = "eps" in scenario.values or "percentile" in scenario.values
    if options.by == "auto" and _has_heavy_tail(scenario) and not names_level:
        # Release 1.0 could only simulate these, and the same command must ask the same question.
        scenario = scenario.changed(eps=SIMULATION_EPS)
    slo = scenario.values.get("slo", math.inf)

    def trials_by(evaluator: type[Trials]) -> Trials:
        outer = watch or Watch()

        def report(progress: Progress) -> None:
            outer.on_progress(progress)
            if on_search is not None:
                on_search(_search_of(unknown, trials))

        inner = Watch(report, outer.stop)
        trials = evaluator(scenario, unknown.name, slo, inner, unknown.options_at)
        return trials

    if options.by == "sim" or (options.by == "auto" and scenario.system == Graph.name):
        return solve(unknown, trials_by(SimTrials))
    if _hedges_in_queues(scenario, unknown):
        # That bound counts every copy as sent, so it would ask for far more than is needed.
        if options.by == "auto":
            return _with_note(
                solve(unknown, trials_by(SimTrials)), notes.HEDGING_PLANNED_BY_SIMULATION()
            )
        if isinstance(unknown, BestHedge):
            raise NoBoundError(
                "where tasks queue, the bound counts every copy as sent whatever the delay, so it"
                " cannot find the best one",
                "by",
                mend="use --by sim",
            )
    try:
        return solve(unknown, trials_by(BoundTrials), survey=survey)
    except NoBoundError as error:
        if options.by == "bound":
            mend = error.mend.format(simulate="--by sim")
            raise NoBoundError(error.reason, error.option, mend=mend) from None
    return _with_note(solve(unknown, trials_by(SimTrials)), notes.PLANNED_BY_SIMULATION())


def _search_of(unknown: Unknown, trials: Trials) -> Search:
    judged = {
        value: trial.quantile
        for value, trial in trials.tried.items()
        if value < NEVER and math.isfinite(trial.quantile)
    }
    met = [value for value, quantile in judged.items() if quantile <= trials.slo]
    best = None
    if met and unknown.needs_target:
        best = unknown.best_of(met)
    tried = tuple(sorted(judged.items()))
    return Search(
        solve=unknown.name, slo=trials.slo, eps=trials.question.eps, tried=tried, best=best
    )


def _with_note(result: PlanResult, note: str) -> PlanResult:
    return replace(result, notes=(note, *result.notes))


def _hedges_in_queues(scenario: Scenario, unknown: Unknown) -> bool:
    """Return whether the plan is for a service that hedges, and whose threads are limited."""
    given = scenario.values
    has_delay = "hedge" in given or isinstance(unknown, BestHedge)
    sends_copies = has_delay and given.get("copies") != 1 and given.get("hedge_budget") != 0
    return sends_copies and given.get("threads") != math.inf


def solve(unknown: Unknown, trials: Trials, *, survey: bool = False) -> PlanResult:
    """Search for an unknown's best value, as an evaluator judges it, and gather the evidence.

    Raises `NoAnswerError` if no value meets the target.
    """
    partial = False
    with naming_double_waits(trials.scenario.counts_waits_twice):
        try:
            value = unknown.solve(trials)
        except Stopped:
            value = _best_before_stop(unknown, trials)
            partial = True
        if value is None:
            raise trials.out_of_reach(unknown.best_case, higher_is_better=unknown.higher_is_better)

    evidence = trials.evidence(value)
    all_notes = (*evidence.notes, *unknown.caveats(trials, value))
    if survey and unknown.needs_target:
        _survey(trials, value)

    system = trials.system(value)
    run = trials.done[value].run
    report = system.described() if isinstance(system, Graph) else None
    services = None if report is None else report.services
    if run is not None and run.services is not None:
        services = run.services
        all_notes = (*fragility_of_run(trials.scenario_at(value), run, trials.watch), *all_notes)
    quantiles = {each: trial.quantile for each, trial in trials.tried.items()}
    unhedged_quantile = quantiles.pop(NEVER, None)
    task_percentiles = None
    if isinstance(unknown, LowestMu):
        task_percentiles = _task_percentiles(system)
    return PlanResult(
        solve=unknown.name,
        value=value,
        by=trials.by,
        slo=trials.slo,
        slo_met=is_met(evidence.verdict),
        verdict=evidence.verdict,
        eps=trials.question.eps,
        quantile=evidence.quantile,
        model=system,
        utilization=evidence.utilization,
        utilization_limits=evidence.utilization_limits,
        source=evidence.source,
        assumes=evidence.assumes,
        estimate=evidence.estimate,
        ci=evidence.ci,
        seed=evidence.seed,
        extra_copies=evidence.extra_copies,
        wasted_work=evidence.wasted_work,
        failed=evidence.failed,
        services=services,
        bottleneck=None if report is None else report.bottleneck,
        saturates_at=None if report is None else report.saturates_at,
        unhedged_quantile=unhedged_quantile,
        task_percentiles=task_percentiles,
        partial=partial,
        notes=tuple(dict.fromkeys(all_notes)),
        tried=tuple(sorted(quantiles.items())),
    )


def require_free(given: Collection[str], solve: str) -> None:
    """Raise `InputError` if one of the options given fixes what is to be found."""
    for name in unknown_named(solve).fixed_by:
        if name not in given:
            continue
        mend = "drop it"
        if name == "utilization" and solve != "lam":
            mend = "give --lam instead"
        elif name == solve == "k":
            mend = "drop it, or write it as --tasks if it is the size of a job"
        raise InputError(f"{flag_of(name)} contradicts --solve {solve}; {mend}", name)


def freed(scenario: Scenario, solve: str) -> Scenario:
    """Take what is to be found out of a whole scenario, and keep its job and its arrival rate."""
    unknown = unknown_named(solve)
    removed = dict.fromkeys(unknown.fixed_by)
    return scenario.changed(**(removed | unknown.held(scenario)))


def _has_heavy_tail(scenario: Scenario) -> bool:
    """Return whether the task times follow a law with a heavy tail, which no bucket cuts off."""
    law = scenario.values.get("service")
    if not isinstance(law, Parametric) or "service_bucket" in scenario.values:
        return False
    return law.time.theta_max == 0


def _best_before_stop(unknown: Unknown, trials: Trials) -> float:
    """Return the best value that was shown to meet the target before the search was stopped."""
    trials.after_stop()
    value = unknown.best_so_far(trials)
    if value is None:
        raise NoAnswerError("stopped before any value met the target") from None
    return value


def _task_percentiles(system: System) -> dict[str, float] | None:
    """Return the usual percentiles of a task's time at speed 1, with overhead, if known."""
    if not system.service.time_is_exact or system.service_bucket is not None:
        return None
    times = {}
    for percentile in _TASK_PERCENTILES:
        in_mean_times = quantile_of(system.service.time, percentile / 100)
        times[f"p{percentile:g}"] = in_mean_times / system.mu + system.overhead
    return times


def _survey(trials: Trials, value: float) -> None:
    """Try 0.1 to 1.5 times the answer for a chart, since a search crowds its own at the answer."""
    for tenths in range(1, 16):
        nearby = value * tenths / 10
        if isinstance(value, int):
            nearby = math.ceil(nearby)
        with suppress(Stopped):
            trials.trial(nearby)
