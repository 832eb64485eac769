"""What the readers of distributions build, and how it becomes a workload."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fjtui.engine.arrays import Floats
from fjtui.engine.distributions.weighted import BucketCounts
from fjtui.engine.errors import InputError
from fjtui.engine.model.tally import Tally
from fjtui.engine.model.workload import Workload
from fjtui.engine.notes.reading import minor
from fjtui.traces import limits
from fjtui.traces.input_file import InputFile
from fjtui.traces.notation import LARGEST, in_seconds
from fjtui.traces.wording import counted, failed_requests

NOT_CHOSEN = "not chosen by --series"
NOT_KEPT = "not chosen by --where"
BAD_ROW = "skipped by --skip-bad-rows"
_ASKED_FOR = (NOT_CHOSEN, NOT_KEPT, BAD_ROW)
NO_DISTRIBUTION = "not part of a histogram or a summary"
UNCORRECTED = "the table that hides stalls, which --series uncorrected reads"
_HARMLESS = (NO_DISTRIBUTION, UNCORRECTED)


class BucketSeries(NamedTuple):
    """One series of buckets in the file's own unit. Weights are counts, rates or shares."""

    lower: Floats
    upper: Floats
    weights: Floats
    overflow: float = 0.0
    """The weight beyond the highest edge."""

    @classmethod
    def cumulative(
        cls, edges: ArrayLike, weights: ArrayLike, total: float, lowest: float = 0.0
    ) -> "BucketSeries":
        """Build a series from the weight up to each rising edge; no time is below `lowest`."""
        upper = np.asarray(edges, np.float64)
        below = np.asarray(weights, np.float64)
        lower = np.append(min(lowest, upper[0]), upper[:-1])
        return cls(lower, upper, np.diff(below, prepend=0), max(total - below[-1], 0))

    @classmethod
    def of_percentiles(
        cls, points: Sequence[tuple[float, float]], place: str, weight: float = 1.0
    ) -> "BucketSeries":
        """Build a series from pairs of percentile and time. An error starts with `place`."""
        levels, times = np.array(sorted(points)).T
        if (falls := np.flatnonzero(np.diff(times) < 0)).size:
            low, high = levels[falls[0] : falls[0] + 2].tolist()
            raise InputError(
                f"{place}: p{high:g} is shorter than p{low:g}, so these are not the percentiles of"
                " one distribution; mend the file"
            )
        return cls.cumulative(times, weight * (levels / 100), weight)


def required_unit(file: InputFile, what: str) -> str:
    """Return the unit for a format that never names one.

    Raises `InputError` unless the user did.
    """
    if file.options.time_unit is None:
        raise InputError(
            f"{file.name} is {what}, which does not name its unit; give --time-unit ns, us, ms or"
            " s, as the program that wrote it has it",
            "time_unit",
        )
    return file.options.time_unit


def named_unit(file: InputFile, unit: str) -> str:
    """Return the unit that a file or its format names, which `--time-unit` does not change."""
    given = file.options.time_unit
    if given is not None and in_seconds(1.0, given) != in_seconds(1.0, unit):
        file.warnings.append(f"--time-unit changed nothing, since the file's times are in {unit}")
    return unit


def left_out_warnings(tally: Tally) -> list[str]:
    """Return a warning for each reason to leave something out that the user did not choose."""
    warnings = []
    for reason, count in tally.left_out.items():
        if reason not in _ASKED_FOR:
            items = f"{count:,} series" if tally.noun == "series" else counted(count, tally.noun)
            warning = f"left out {items}: {reason}"
            warnings.append(minor(warning) if reason in _HARMLESS else warning)
    return warnings


def histogram_workload(
    file: InputFile,
    description: str,
    series: Sequence[BucketSeries],
    unit: str | None,
    *,
    counts: bool = True,
    mean: float | None = None,
    failed: int | None = None,
    without_failed: str | None = None,
    requests: int | None = None,
    tally: Tally | None = None,
) -> Workload:
    """Return the workload of all series together.

    `counts` says whether the weights count samples, and `mean` is the file's own, in its unit.
    `failed` counts among `requests`, or else among the samples, and `without_failed` is the option
    that leaves those out. What `tally` has left out unasked becomes a warning.
    """
    series = [each for each in series if each.weights.any() or each.overflow]
    if not series:
        raise InputError(f"{file.name} has no samples ({description}); record some traffic first")
    # What lies beyond a series' last edge becomes a bucket of that edge alone.
    cut = [(each.upper.max(), each.upper.max(), each.overflow) for each in series if each.overflow]
    whole = [np.column_stack((each.lower, each.upper, each.weights)) for each in series]
    rows = np.vstack([*whole, *cut])
    lower, upper, weights = rows.T
    if not ((rows >= 0) & (rows < LARGEST)).all() or (lower > upper).any():
        raise InputError(f"{file.name} has a negative or impossible time or count; mend the file")
    lower, upper, weights = rows[weights > 0].T
    # As one complex number, a bucket's two edges are sorted and compared together.
    edges, place = np.unique(lower + 1j * upper, return_inverse=True)
    limits.check_count(len(edges), limits.BUCKETS, "buckets", file.name)
    total = float(weights.sum())
    overflow = sum(weight for _, _, weight in cut)
    last_edge = float(min((edge for edge, _, _ in cut), default=np.inf))
    if overflow >= total:
        raise InputError(
            f"{file.name}: every sample is beyond the last bucket; record with higher buckets"
        )
    scale = unit or "s"
    buckets = BucketCounts(
        lower=in_seconds(edges.real.copy(), scale),
        upper=in_seconds(edges.imag.copy(), scale),
        shares=np.bincount(place, weights) / total,
        count=round(total) if counts else None,
        overflow=float(overflow / total),
        last_edge=in_seconds(last_edge, scale),
        stated_mean=in_seconds(mean, scale) if mean and 0 < mean < LARGEST else None,
    )
    if failed:
        file.warnings.append(failed_requests(failed, requests or round(total), without_failed))
    if tally is not None:
        file.warnings.extend(left_out_warnings(tally))
    return Workload(
        path=file.path,
        description=f"{description}, in {unit}" if unit else description,
        durations=np.zeros(0),
        buckets=buckets,
        tasks_failed=failed,
        includes_queueing=True,
        has_unit=unit is not None,
        warnings=tuple(file.warnings),
        tally=tally,
    )
