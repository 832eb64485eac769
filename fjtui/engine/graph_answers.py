"""What is special in the answers about a graph of services: its idle times, and its report."""

import math
from dataclasses import replace

import numpy as np

from fjtui.engine.bounds import services as theorems
from fjtui.engine.bounds.tail import Tail
from fjtui.engine.data_limits import about_data, has_too_few_samples, measured_samples
from fjtui.engine.errors import NoBoundError
from fjtui.engine.load.services import all_threads, has_policies, idle_holding
from fjtui.engine.notes import bounds as bound_notes
from fjtui.engine.notes import services as notes
from fjtui.engine.options.groups import Question
from fjtui.engine.reports import BoundResult, bound_result
from fjtui.engine.results import DelayBound, Figures
from fjtui.engine.service_results import ServiceReport
from fjtui.engine.simulation.outcome import RunOutcome
from fjtui.engine.systems.graph import Graph
from fjtui.engine.verdict import judge, judge_by_lower_bound, with_evidence

# These are judgements of how many requests show where the slowest 1% spend their time.
_SAMPLED_CALLS = 200_000
_FEWEST_SAMPLED = 20
_MOST_SAMPLED = 20_000


def idle_tail(graph: Graph, failing_is_endless: bool = False) -> Tail:
    """Return the tail of a request's time where no call waits. Raises `NoBoundError`."""
    theorems.require_known_law(graph.model)
    return Tail([theorems.idle_bound(graph.model, failing_is_endless)], graph.mu)


def graph_bound(graph: Graph, question: Question) -> BoundResult:
    """Give the exact delays where nothing queues, and otherwise only those of an idle system."""
    graph.require_stable()
    model = graph.model
    idle = idle_tail(graph).figures(question)
    if idle.quantile is None or idle.quantile == math.inf:
        raise NoBoundError(
            f"the law of this graph's times cannot be worked out down to ε = {question.eps:g}",
            "eps",
            mend="raise --eps",
        )
    found = [*graph.notes, *about_data(model, question.eps)]
    if has_too_few_samples(model, question.eps):
        found.append(bound_notes.FEW_SAMPLES(samples=measured_samples(model), noun="requests"))

    failed = None
    if graph.has_queues:
        sojourn = _only_from_below(idle)
        waiting = None
        answered_within = math.inf
        verdict = judge_by_lower_bound(question, idle.quantile)
        found.insert(0, notes.IDLE_ONLY())
    else:
        sojourn = _exactly(idle)
        waiting = _exactly(Tail([theorems.no_wait()], graph.mu).figures(question))
        answered_within = idle.quantile
        if model.can_fail:
            failed = theorems.failed_share(model)
            answered_within = math.inf
            if failed < question.eps:
                answered_within = idle_tail(graph, failing_is_endless=True).quantile(question.eps)
        verdict = judge(model, question, bound=answered_within, failed=failed)
        verdict = with_evidence(verdict, least=answered_within)
    result = bound_result(
        graph,
        question,
        verdict,
        notes=found,
        sojourn=sojourn,
        waiting=waiting,
        failed=failed,
        answered_within=answered_within,
    )
    return replace(result, **vars(idle_report(graph)))


def _exactly(figures: Figures) -> DelayBound:
    return DelayBound(**vars(figures), theta=None, refined=figures, exact=figures, lower=figures)


def _only_from_below(idle: Figures) -> DelayBound:
    """Return figures whose upper bounds promise nothing."""
    return DelayBound(
        quantile=math.inf,
        mean=None,
        tail=None,
        source="None is proven where calls wait for threads",
        assumes="nothing",
        theta=None,
        lower=idle,
    )


def idle_report(graph: Graph) -> ServiceReport:
    """Return the report with the utilizations that idle times give, where no policy alters them."""
    report = graph.described(measure=False)
    model = graph.model
    if has_policies(model):
        return report
    trees = graph.call_trees
    held_threads = model.source.rate * idle_holding(trees)
    held = dict(zip(trees.names, held_threads.tolist(), strict=True))
    shares = held_threads / all_threads(model)
    limited = {
        pool.name: float(share)
        for pool, share in zip(model.pools, shares, strict=True)
        if pool.threads < math.inf
    }
    services = (
        replace(each, utilization=limited.get(each.name), held_threads=held[each.name])
        for each in report.services
    )
    return replace(report, services=tuple(services))


def simulated_report(graph: Graph, outcome: RunOutcome) -> ServiceReport:
    """Return each service's wait and utilization in a run, and its share of the slowest requests.

    A long run keeps no record of single calls, so the shares come from a short run beside it.
    """
    from fjtui.engine.simulation.critical_paths import shares_of_slowest
    from fjtui.engine.simulation.events.call_runs import sample_calls
    from fjtui.engine.simulation.sizing import time_unit

    report = graph.described()
    usage = outcome.usage
    if usage is None or not usage.jobs:
        return report
    model = graph.simulated_model
    trees = graph.call_trees
    shares = None
    if not outcome.partial:
        affordable = round(_SAMPLED_CALLS / trees.calls_a_request.sum())
        requests = max(min(affordable, _MOST_SAMPLED, outcome.jobs), _FEWEST_SAMPLED)
        shares = shares_of_slowest(sample_calls(model, requests, outcome.seed), len(trees.names))

    first_stations = np.cumsum([0, *(pool.servers for pool in model.pools[:-1])])
    held = np.add.reduceat(usage.busy, first_stations) * time_unit(model)
    waited = np.add.reduceat(usage.waited, first_stations) * time_unit(model)
    served = np.add.reduceat(usage.served, first_stations)
    held_threads = model.source.rate * held / usage.jobs
    utilizations = np.minimum(held_threads / all_threads(model), 1)
    places = {name: place for place, name in enumerate(trees.names)}
    services = []
    for service in report.services:
        place = places[service.name]
        service = replace(service, held_threads=float(held_threads[place]))
        if served[place]:
            service = replace(service, wait=float(waited[place] / served[place]))
        if model.pools[place].threads < math.inf:
            service = replace(service, utilization=float(utilizations[place]))
        if shares is not None:
            service = replace(service, share_of_slowest=float(shares[place]))
        services.append(service)
    return replace(report, services=tuple(services))
