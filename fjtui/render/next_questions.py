"""The sizes, percentiles and targets that a suggested command starts from.

All figures here are judgements. They only have to give a first answer that is worth reading.
"""

import math
from collections.abc import Iterable

from fjtui.engine.model import MAX_SIZE
from fjtui.engine.model.jobs import Jobs
from fjtui.engine.service_results import ServiceFigures
from fjtui.render.next_step import Part

_FACTORS_FOR_A_RUN = (0.25, 0.5, 1, 2, 4)
_FACTORS_FOR_A_STREAM = (1, 1.25, 1.5, 2, 4)
_NEAR = 0.2
"""Sizes near a plan's answer differ by about this share of it."""
_BUSIEST = 0.8
"""The sizes for a stream start from the one that it keeps this busy."""


def executor_slots(jobs: Jobs | None) -> int | None:
    """Return the slots of a Spark application's usual executor, if the log tells."""
    if jobs is None or jobs.application is None:
        return None
    return jobs.application.executor_slots


def has_known_pool(services: Iterable[ServiceFigures]) -> bool:
    """Return whether any service has a limited pool, so that latency depends on the load."""
    return any(each.pool != "at least" and math.isfinite(each.threads) for each in services)


def sizes_for_a_run(jobs: Jobs, slots: int | None) -> Part:
    """Return `--over` with sizes on both sides of `slots`, for jobs that set their own pace."""
    middle = slots or int(jobs.sizes.max())
    return _over_sizes(jobs, [middle * factor for factor in _FACTORS_FOR_A_RUN])


def sizes_for_a_stream(jobs: Jobs, busy_slots: float, slots: int | None) -> Part:
    """Return `--over` with sizes that can serve a stream which keeps `busy_slots` at work."""
    least = max(1, math.ceil(busy_slots / _BUSIEST))
    sizes = [least * factor for factor in _FACTORS_FOR_A_STREAM]
    return _over_sizes(jobs, [*sizes, slots or least])


def sizes_near(slots: int, executor_slots: int | None) -> Part:
    """Return `--over` with this size and a few on both sides of it, in whole executors."""
    executor = executor_slots or 1
    step = executor * math.ceil(_NEAR * slots / executor)
    sizes = (slots + steps * step for steps in (-1, 0, 1, 2))
    return ["--over", "k=" + ",".join(str(size) for size in sizes if 0 < size <= MAX_SIZE)]


def _over_sizes(jobs: Jobs, sizes: list[float]) -> Part:
    step = executor_slots(jobs) or 1
    in_executors = {min(math.ceil(size / step) * step, MAX_SIZE) for size in sizes}
    return ["--over", "k=" + ",".join(map(str, sorted(in_executors)))]


def supported_percentile(jobs: int) -> Part:
    """Return `--percentile` with the highest usual one that has ten of these jobs above it."""
    if jobs >= 1000:
        return ["--percentile", "99"]
    if jobs >= 200:
        return ["--percentile", "95"]
    if jobs >= 100:
        return ["--percentile", "90"]
    return ["--percentile", "50"]
