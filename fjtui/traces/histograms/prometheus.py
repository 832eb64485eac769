"""Choose one metric among Prometheus samples, and add its series up."""

import math
import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from fjtui.engine.errors import InputError
from fjtui.engine.model.workload import Workload
from fjtui.engine.options.units import SECONDS
from fjtui.traces import limits
from fjtui.traces.histograms.series import BucketSeries, histogram_workload, named_unit
from fjtui.traces.input_file import InputFile
from fjtui.traces.labels import Where, choose_series
from fjtui.traces.wording import listed, printable

UNNAMED = "query"
"""The name of a query's result, from which functions such as `rate` have dropped the metric's."""

_NOT_TIME = re.compile(r"(?:^|_)(?:bytes?|size|ratio|percent|tokens|items|length|objects)(?:_|$)")
_STATUS_LABELS = re.compile(r"(?:http_)?(?:response_)?(?:status|code|status_code)")
_LARGEST_EDGE_IN_SECONDS = 600
"""Where a name has no unit, buckets beyond this are more probably in ms than in seconds."""

Labels = tuple[tuple[str, str], ...]


@dataclass
class _Series:
    """The samples that share a metric and all labels but `le` or `quantile`."""

    buckets: dict[float, float] = field(default_factory=dict)
    quantiles: dict[float, float] = field(default_factory=dict)
    sum: float | None = None
    count: float | None = None

    @property
    def size(self) -> float:
        if self.buckets:
            return max(*self.buckets.values(), 0 if math.inf in self.buckets else self.count or 0)
        return (1.0 if self.count is None else self.count) if self.quantiles else 0.0


class Metrics:
    """Collects the samples of histograms and summaries."""

    def __init__(self, file: InputFile) -> None:
        self._file = file
        self._metrics: dict[str, dict[Labels, _Series]] = defaultdict(dict)
        self._series_seen = self._buckets_seen = self._repeats = 0

    def add(self, name: str, labels: Mapping[str, str], value: float) -> None:
        """Take one sample. Raises `ValueError` if its `le` or `quantile` is no number."""
        metric, _, suffix = name.rpartition("_")
        if "le" in labels or "quantile" in labels:
            key = "le" if "le" in labels else "quantile"
            if math.isnan(level := float(labels[key])):
                raise ValueError
            series = self._series(metric if suffix == "bucket" else name, labels, key)
            found = series.buckets if key == "le" else series.quantiles
            self._repeats += level in found
            self._buckets_seen += level not in found
            limits.check_count(self._buckets_seen, limits.BUCKETS, "buckets", self._file.name)
            # A summary has NaN for a quantile of no recent samples.
            if math.isfinite(value):
                found[level] = value
        elif suffix in ("sum", "count", "gsum", "gcount") and math.isfinite(value):
            setattr(self._series(metric, labels, ""), suffix.removeprefix("g"), value)

    def _series(self, metric: str, labels: Mapping[str, str], without: str) -> _Series:
        file = self._file.name
        found = self._metrics[limits.short_name(metric, file)]
        key = tuple(sorted(pair for pair in labels.items() if pair[0] != without))
        if key not in found:
            self._series_seen += 1 + sum(len(name + value) for name, value in key) // 500
            limits.check_count(self._series_seen, limits.DISTINCT_NAMES, "series", file)
            found[key] = _Series()
        return found[key]

    def workload(self, source: str, *, counts: bool = True) -> Workload:
        """The chosen metric. `counts` says whether values count samples, or may be rates."""
        file, where = self._file, Where(self._file.options.where)
        name = self._chosen_metric()
        kept = {
            labels: series
            for labels, series in self._metrics[name].items()
            if (series.buckets or series.quantiles) and where.keeps(dict(labels))
        }
        where.check(len(kept), "series", file.name)
        kept = {labels: series for labels, series in kept.items() if series.size} or kept
        *earlier, last = self._metrics[name].values()
        # A series ends with its count, so a scrape that stops short of that one is not whole.
        if last.count is None and (last.sum is not None or any(each.count for each in earlier)):
            file.warnings.append(f"{file.name} may be cut off: its last series has no _count")
        if self._repeats:
            file.warnings.append("the file holds several scrapes; used the last of each series")
        if len(kept) > 1:
            file.warnings.append(
                f"added up {len(kept):,} series that differ in {_differing(list(kept))};"
                " --where NAME=VALUE keeps some"
            )
        is_summary = not any(series.buckets for series in kept.values())
        build = self._summary if is_summary else self._histogram
        histograms = [build(series, printable(name)) for series in kept.values()]
        self._note_summary_or_edges(is_summary, list(kept.values()))
        counts = counts and all(s.count is not None or s.buckets for s in kept.values())
        counts = counts and all(series.size % 1 == 0 for series in kept.values())
        kind = "summary" if is_summary else "histogram"
        title = "" if name == UNNAMED else f" {printable(name)}"
        return histogram_workload(
            file,
            f"{source} {kind}{title}{where.described()}",
            histograms,
            self._unit(name, max(float(each.upper.max()) for each in histograms)),
            counts=counts,
            mean=None if is_summary else _stated_mean(list(kept.values())),
            failed=_failed(kept) if counts else None,
        )

    def _chosen_metric(self) -> str:
        file, chosen = self._file, self._file.options.series
        sizes = {
            name: sum(series.size for series in found.values())
            for name, found in self._metrics.items()
            if any(series.buckets or series.quantiles for series in found.values())
        }
        if chosen is not None and chosen not in sizes:
            chosen = re.sub(r"_(?:bucket|sum|count)$", "", chosen)
        times = {name: size for name, size in sizes.items() if _may_be_time(name)}
        if chosen in sizes.keys() - times.keys() and file.options.time_unit is None:
            raise InputError(
                f"{file.name}: by its name, {printable(str(chosen))} does not hold times; if it"
                " does, give --time-unit",
                "series",
            )
        if chosen in sizes:
            return chosen
        if not times:
            raise InputError(
                f"{file.name} has Prometheus metrics, but no histogram of times; it takes series"
                " with the label le, as in: sum by (le) (increase(NAME_bucket[1h]))"
            )
        busy = {name: size for name, size in times.items() if size} or times
        return choose_series(busy, chosen, "metric", file.name)

    def _histogram(self, series: _Series, name: str) -> BucketSeries:
        edges = sorted(edge for edge in series.buckets if math.isfinite(edge))
        if not edges or (math.inf not in series.buckets and series.count is None):
            raise InputError(
                f"{self._file.name}: a series of {name} lacks its"
                f" {'bucket le=+Inf' if edges else 'buckets below +Inf'}; get a whole copy"
            )
        found = np.array([series.buckets[edge] for edge in edges])
        total = series.buckets.get(math.inf, series.count or 0)
        # A scrape is not atomic. Like Prometheus, raise a count that is below an earlier one.
        rising = np.maximum.accumulate(found)
        if (rising - found).max() > 0.05 * rising[-1] + 1 or total < 0.95 * rising[-1] - 1:
            raise InputError(
                f"{self._file.name}: the buckets of {name} are not cumulative, since their counts"
                " fall as le rises; check the query, or get a fresh copy"
            )
        # Rates leave rounding errors, which are no samples.
        total = total if total > rising[-1] * (1 + 1e-12) else rising[-1]
        if rising[np.array(edges) < 0].any():
            raise InputError(f"{self._file.name}: {name} has negative values; choose a time")
        return BucketSeries.cumulative(np.maximum(edges, 0), rising, total)

    def _summary(self, series: _Series, name: str) -> BucketSeries:
        points = [(100 * level, time) for level, time in series.quantiles.items()]
        if not all(0 <= level <= 100 for level, _ in points):
            raise InputError(f"{self._file.name}: {name} has a quantile above 1; mend the file")
        return BucketSeries.of_percentiles(points, f"{self._file.name}, {name}", series.size)

    def _note_summary_or_edges(self, is_summary: bool, kept: list[_Series]) -> None:
        if is_summary:
            self._file.warnings.append(
                "a summary's quantiles cover only the last minutes, and its count all samples"
            )
        elif len({frozenset(series.buckets) for series in kept}) > 1:
            self._file.warnings.append("the series have different buckets; each keeps its own")

    def _unit(self, name: str, largest_edge: float) -> str:
        file = self._file
        if (unit := _unit_in(name)) is not None:
            return named_unit(file, unit)
        if file.options.time_unit is not None:
            return file.options.time_unit
        what = "the query's result" if name == UNNAMED else printable(name)
        if largest_edge > _LARGEST_EDGE_IN_SECONDS:
            raise InputError(
                f"{file.name}: {what} names no unit, and has buckets up to {largest_edge:g}; give"
                " --time-unit, such as --time-unit ms",
                "time_unit",
            )
        file.warnings.append(f"{what} names no unit; read it as seconds (see --time-unit)")
        return "s"


def _unit_in(name: str) -> str | None:
    """The last word of a name that is a unit, but not one such as `min` or `second`."""
    words = re.split(r"[_.:]", name.lower())[::-1]
    doubtful = ("m", "min", "h", "d", "day", "hour", "minute", "second")
    return next((word for word in words if word in SECONDS and word not in doubtful), None)


def _may_be_time(name: str) -> bool:
    return "_per_" not in name and (_unit_in(name) is not None or not _NOT_TIME.search(name))


def _differing(all_labels: list[Labels]) -> str:
    shared = set.intersection(*map(set, all_labels))
    names = {name for labels in all_labels for name, _ in set(labels) - shared}
    return printable(listed(sorted(names)))


def _stated_mean(kept: list[_Series]) -> float | None:
    if any(series.sum is None for series in kept):
        return None
    return sum(series.sum or 0 for series in kept) / (sum(series.size for series in kept) or 1)


def _failed(kept: Mapping[Labels, _Series]) -> int | None:
    """The requests with an HTTP status of 400 or above, where the series have one."""
    statuses = [
        (value, series.size)
        for labels, series in kept.items()
        for name, value in labels
        if _STATUS_LABELS.fullmatch(name) and re.fullmatch(r"[1-5][\dx]{2}", value)
    ]
    return round(sum(size for status, size in statuses if status >= "4")) if statuses else None
