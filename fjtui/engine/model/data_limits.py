"""What measured task times cannot tell about a model, and the answers that they rule out."""

import math
from collections.abc import Iterator

import numpy as np

from fjtui.engine.distributions.empirical import Empirical
from fjtui.engine.distributions.weighted import BucketCounts, Weighted
from fjtui.engine.errors import NoBoundError
from fjtui.engine.model.model import Model

_COARSE_QUANTILE, _COARSE_MEAN = 1.25, 1.1
"""Buckets are too coarse if they leave a quantile, or the mean, open by more than this factor."""


def about_coarseness(buckets: BucketCounts, eps: float) -> str | None:
    """A sentence or two if the buckets hide the quantile at eps or distort the mean; else None."""
    low, high = buckets.quantile_range(eps)
    facts = []
    # At a percentile that the file gives, the quantile is a bucket's upper edge.
    is_given = math.isclose(float(buckets.quantiles(np.array(eps))), high)
    if high > _COARSE_QUANTILE * low and buckets.knows(eps) and not is_given:
        level = f"p{100 - 100 * eps:.{max(3, 1 - math.floor(math.log10(eps)))}g}"
        facts.append(f"a task's {level} can be anywhere from {low:.4g} s to {high:.4g} s")
    stated = buckets.stated_mean
    if stated and max(stated / buckets.mean, buckets.mean / stated) > _COARSE_MEAN:
        facts.append(f"they give a mean of {buckets.mean:.3g} s where the file has {stated:.3g} s")
    if not facts:
        return None
    return (
        f"The buckets are coarse: {', and '.join(facts)}. A simulation spreads times evenly over a"
        " bucket, and a bound takes its upper edge."
    )


def require_known_tail(model: Model, eps: float) -> None:
    """Raise `NoBoundError` if over a share eps of the jobs wait for a time of unknown length."""
    if not (isinstance(model.service, Weighted) and model.service.buckets.overflow):
        return
    buckets, share = model.service.buckets, _jobs_beyond_buckets(model, model.service.buckets)
    if share > eps * (1 + 1e-9):
        digits = 10 ** (math.floor(math.log10(share)) - 1)
        least = math.ceil(share / digits - 1e-9) * digits
        mend = f"ask for --eps {least:.2g} or more, or " if least < 1 else ""
        jobs = "" if model.tasks == 1 else f", which holds up {100 * share:.3g}% of the jobs"
        raise NoBoundError(
            f"{model.service.file} does not say how long the slowest {100 * buckets.overflow:.3g}%"
            f" of the tasks take (over {buckets.last_edge:.4g} s){jobs}, so ε = {eps:g} has no"
            " answer",
            "eps",
            mend=f"{mend}record higher buckets or percentiles",
        )


def require_stable_at_upper_edges(model: Model) -> None:
    """Raise `NoBoundError` if the servers would be overloaded by the times that a bound assumes."""
    if model.service.time_is_exact or model.service_bucket is not None:
        return
    drawn = 1 / (1 + model.overhead * model.mu)
    utilization = model.utilization * (1 + drawn * (model.service.time.mean - 1))
    if utilization >= 1:
        raise NoBoundError(
            "the buckets are too coarse for a bound: with each task at its bucket's upper edge,"
            f" the utilization would be {utilization:.3g}",
            "lam",
            mend="lower --lam, record finer buckets, or use {simulate}",
        )


def _jobs_beyond_buckets(model: Model, buckets: BucketCounts) -> float:
    """The share of jobs that wait for a task of unknown length until the last edge has passed."""
    routing, task, tasks = model.routing, buckets.overflow, model.tasks
    hedging = routing.hedging
    if hedging is not None and hedging.budget is None and not model.job.same_times:
        if hedging.delay is None:
            delay = float(buckets.quantiles(np.array(1 - (hedging.share or 1))))
        else:
            delay = hedging.delay / model.job.recorded_scale
        left = buckets.last_edge - delay * np.arange(1, hedging.copies)
        task *= float(np.maximum(np.interp(left, *buckets.tail), buckets.overflow).prod())
    spare = tasks - model.join.done_after(tasks)
    if spare:
        from scipy.special import bdtrc

        job = float(bdtrc(spare, tasks, task))
    else:
        tiers = 1 if model.job.same_times else model.stations.tiers
        job = -math.expm1(tasks * tiers * math.log1p(-task))
    return job**routing.job_copies


def about_data(model: Model, eps: float) -> Iterator[str]:
    """Notes on an answer that rests on a histogram, or on measured latencies."""
    law = model.service
    if model.callee_servers is not None:
        yield f"The servers are {model.callee_servers}."
    if isinstance(law, Weighted):
        buckets = law.buckets
        if buckets.overflow:
            yield (
                f"The slowest {100 * buckets.overflow:.3g}% of the tasks are beyond the file's last"
                f" edge, and count as {buckets.last_edge:.4g} s. Means, and any delay that such a"
                " task causes beyond that, may be longer than shown."
            )
        # About this quantile of one copy decides the slowest of n tasks, each at its quickest copy.
        copies = model.routing.job_copies * (1 if model.job.same_times else model.routing.copies)
        each = (eps if model.join.partial else eps / model.tasks) ** (1 / copies)
        if note := about_coarseness(buckets, max(each, buckets.overflow)):
            yield note
    if isinstance(law, Empirical) and law.includes_queueing and model.stations.threads < math.inf:
        yield (
            "The measured latencies already include queueing, which this model adds once more. Use"
            " fanout with --threads unlimited, or data from a light load."
        )
