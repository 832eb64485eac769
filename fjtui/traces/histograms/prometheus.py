"""Choose one metric among Prometheus series, and add its histograms up."""

import math
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from fjtui.engine.errors import InputError
from fjtui.engine.model.tally import Tally
from fjtui.engine.model.workload import Workload
from fjtui.engine.notes.reading import grave
from fjtui.engine.shell import shell_command
from fjtui.traces import limits
from fjtui.traces.histograms import prometheus_names as names
from fjtui.traces.histograms.prometheus_buckets import Classic, Native, is_whole, stand_ins
from fjtui.traces.histograms.prometheus_range import Increases, Movement, added_up
from fjtui.traces.histograms.prometheus_series import (
    NATIVE,
    SUM,
    History,
    Part,
    SeriesGroup,
    Value,
)
from fjtui.traces.histograms.series import (
    NO_DISTRIBUTION,
    NOT_CHOSEN,
    NOT_KEPT,
    BucketSeries,
    histogram_workload,
    left_out_warnings,
)
from fjtui.traces.input_file import InputFile
from fjtui.traces.labels import Where, choose_series
from fjtui.traces.notation import in_seconds
from fjtui.traces.wording import counted, listed, printable

_STATUS_LABELS = re.compile(r"(?:http_)?(?:response_)?(?:status|code|status_code)")
_LARGEST_EDGE_IN_SECONDS = 600
"""Where a name has no unit, buckets beyond this are more probably in ms than in seconds."""
_LABEL_BYTES_A_SERIES = 500
"""Longer labels count as several series, so that the limit on series also bounds memory."""

Labels = tuple[tuple[str, str], ...]
_Histograms = dict[Labels, list[Classic | Native]]


class _Failures(NamedTuple):
    requests: int
    option: str | None
    """The `--where` that leaves them out, unless that would leave nothing."""


class Metrics:
    """Collects the series of histograms and summaries.

    The reader counts each series that it finds in `tally.read`, and hands it to `add`,
    `add_range` or `pass_over`.
    """

    def __init__(self, file: InputFile, *, is_scrape: bool) -> None:
        self.tally = Tally("series")
        self._file = file
        self._is_scrape = is_scrape
        self._metrics: dict[str, dict[Labels, SeriesGroup]] = defaultdict(dict)
        self._series_seen = 0
        self._buckets_seen = 0
        self._partial_points = 0
        self._first_time = math.inf
        self._last_time = -math.inf

    @property
    def is_range(self) -> bool:
        """Whether the series have values at more than one time."""
        return self._first_time < self._last_time

    def pass_over(self) -> None:
        """Count a series that cannot belong to a distribution, such as a gauge."""
        is_asked = self._file.options.series is not None
        self.tally.leave_out(NOT_CHOSEN if is_asked else NO_DISTRIBUTION)

    def add(
        self, name: str, labels: Mapping[str, str], value: Value, history: History | None = None
    ) -> None:
        """Take a series with its last value. Raises `ValueError` if its bucket is no number."""
        metric, part = _part_of(name, labels, value)
        if part is None:
            self.pass_over()
            return
        part.check()
        if not isinstance(value, Native) and not math.isfinite(value):
            self.tally.leave_out("no value but NaN or infinity, as when idle or stale")
            return
        group = self._group(metric, labels, part.role)
        if part not in group.latest and part.role not in ("sum", "count"):
            self._buckets_seen += len(value.counts) if isinstance(value, Native) else 1
            limits.check_count(self._buckets_seen, limits.BUCKETS, "buckets", self._file.name)
        if history is None:
            outdated = group.set(part, value)
            self.tally.leave_out("the file holds several scrapes, and the last counts", outdated)
        else:
            group.latest[part] = value
            group.histories.setdefault(part, []).append(history)

    def add_range(
        self,
        name: str,
        labels: Mapping[str, str],
        points: list[tuple[float, Value]],
        history: History,
    ) -> None:
        """Take a series with its times and values, which `history` can decode again."""
        times = [time for time, _ in points]
        self._first_time = min(self._first_time, *times)
        self._last_time = max(self._last_time, *times)
        self.add(name, labels, dict(points)[max(times)], history)

    def _group(self, metric: str, labels: Mapping[str, str], without: str) -> SeriesGroup:
        file = self._file.name
        groups = self._metrics[limits.short_name(metric, file)]
        own = without if without in ("le", "vmrange", "quantile") else None
        key = tuple(sorted((name, text) for name, text in labels.items() if name != own))
        if key not in groups:
            length = sum(len(name + text) for name, text in key)
            self._series_seen += 1 + length // _LABEL_BYTES_A_SERIES
            limits.check_count(self._series_seen, limits.DISTINCT_NAMES, "series", file)
            groups[key] = SeriesGroup()
        return groups[key]

    def workload(self) -> Workload:
        """Return the chosen metric, with all its series that `--where` keeps."""
        name = self._chosen_metric()
        where = Where(self._file.options.where)
        self._leave_out_others(name)
        self._note_a_cut(list(self._metrics[name].values()))
        kept = self._kept(name, where)
        title = "" if name == names.UNNAMED else f" {printable(name)}"
        if all(group.form == "quantile" for group in kept.values()):
            return self._summary(name, kept, f"Prometheus summary{title}{where.described()}")
        for labels in [labels for labels, group in kept.items() if group.form == "quantile"]:
            summary = kept.pop(labels)
            reason = "a summary beside histograms of the same name"
            self.tally.leave_out(reason, _series_in(summary, summary.parts))
        return self._histogram(name, kept, f"Prometheus histogram{title}{where.described()}")

    def _chosen_metric(self) -> str:
        file = self._file
        chosen = file.options.series
        sizes = {
            name: sum(group.size for group in groups.values())
            for name, groups in self._metrics.items()
            if any(group.form for group in groups.values())
        }
        if chosen is not None and chosen not in sizes:
            chosen = limits.short_name(re.sub(r"_(?:bucket|sum|count)$", "", chosen), "--series")
        if chosen in sizes:
            if not names.may_be_time(chosen) and file.options.time_unit is None:
                raise InputError(
                    f"{file.name}: by its name, {printable(chosen)} does not hold times; if it"
                    " does, give its unit, such as --time-unit s",
                    "series",
                )
            return chosen
        times = {name: size for name, size in sizes.items() if names.may_be_time(name)}
        if not times and file.options.time_unit is not None:
            times = sizes
        if not times:
            reasons = "".join(f" ({each})" for each in left_out_warnings(self.tally))
            raise InputError(
                f"{file.name} has Prometheus metrics, but no histogram of times{reasons}; it takes"
                " series with the label le, as in: sum by (le) (increase(NAME_bucket[1h]))"
            )
        # The last values of a range do not tell whether a metric was idle all along.
        busy = {name: size for name, size in times.items() if size or self.is_range} or times
        ready = [name for name in busy if self._needs_no_other_option(name)]
        return choose_series(busy, chosen, "metric", file.name, preferred=ready)

    def _needs_no_other_option(self, name: str) -> bool:
        options = self._file.options
        where = Where(options.where)
        has_unit = options.time_unit is not None or names.unit_of(name) is not None
        return has_unit and any(where.keeps(dict(labels)) for labels in self._metrics[name])

    def _leave_out_others(self, chosen: str) -> None:
        for name, groups in self._metrics.items():
            if name == chosen:
                continue
            if self._file.options.series is not None:
                reason = NOT_CHOSEN
            elif not any(group.form for group in groups.values()):
                reason = NO_DISTRIBUTION
            elif names.may_be_time(name):
                reason = "of metrics without samples"
            else:
                reason = "of metrics that, by their names, hold no times"
            for group in groups.values():
                self._leave_out(group, reason)

    def _note_a_cut(self, groups: list[SeriesGroup]) -> None:
        """Warn of a scrape whose last series lacks the count with which a whole one ends."""
        *earlier, last = groups
        expects_count = SUM in last.latest or any(group.count for group in earlier)
        if self._is_scrape and last.count is None and expects_count:
            self._file.warnings.append(
                grave(f"{self._file.name} may be cut off: its last series has no _count")
            )

    def _kept(self, name: str, where: Where) -> dict[Labels, SeriesGroup]:
        kept = {}
        for labels, group in self._metrics[name].items():
            if not where.keeps(dict(labels)):
                self._leave_out(group, NOT_KEPT)
            elif group.form is None:
                self._leave_out(group, "a _sum or _count without buckets or quantiles")
            else:
                kept[labels] = group
                twice = _series_in(group, list(group.latest)) - _series_in(group, group.parts)
                self.tally.leave_out("the same samples in a second form", twice)
        where.check(len(kept), "series", self._file.name)
        return kept

    def _leave_out(self, group: SeriesGroup, reason: str) -> None:
        self.tally.leave_out(reason, _series_in(group, list(group.latest)))

    def _histogram(self, name: str, kept: dict[Labels, SeriesGroup], description: str) -> Workload:
        file = self._file
        if self.is_range:
            are_counts = self._are_counters(name, kept)
            found = self._increases(name, kept) if are_counts else self._summed_rates(kept)
        else:
            are_counts = file.options.read_as != "rates" and not names.names_a_rate(name)
            found = {labels: [group.histogram()] for labels, group in kept.items()}
        self.tally.used += sum(_series_in(kept[labels], kept[labels].parts) for labels in found)
        sizes = {labels: sum(each.total for each in found[labels]) for labels in found}
        self._note_added_series(sizes)
        histograms = [each for some in found.values() for each in some if any(each.counts.values())]
        are_counts = are_counts and all(map(is_whole, histograms))
        notes = _notes_on_edges(histograms, [kept[labels] for labels in found])
        place = f"{file.name}: a series of {printable(name)}"
        series = [each.bucket_series(place, notes) for each in histograms]
        file.warnings.extend(dict.fromkeys(notes))
        if not series and self.is_range and are_counts:
            raise InputError(
                f"{file.name} has no samples, since its counters show no increase"
                f" ({description}); query a longer range, or one with traffic"
            )
        failed = _failed_statuses(sizes) if are_counts else None
        return self._workload(name, description, series, are_counts, _mean(histograms), failed)

    def _are_counters(self, name: str, kept: dict[Labels, SeriesGroup]) -> bool:
        file = self._file
        if file.options.read_as is not None:
            return file.options.read_as == "counters"
        movement = Movement()
        for group in kept.values():
            points = group.over_time()
            movement.add({time: each for time, each in points.items() if each.is_complete})
        are_counters = movement.shows_counters(name, file.name)
        took = "counters, and used their increase" if are_counters else "rates, and added them up"
        file.warnings.append(f"took the values over time for {took} (see --read-as)")
        return are_counters

    def _increases(self, name: str, kept: dict[Labels, SeriesGroup]) -> _Histograms:
        increases = Increases(is_one_process=names.is_scraped(name))
        found: _Histograms = {}
        for labels, group in kept.items():
            points = self._complete_points(group)
            if len(points) > 1:
                found[labels] = list(increases.of(points))
            else:
                reason = "a counter with one point has no increase"
                self.tally.leave_out(reason, _series_in(group, group.parts))
        self._file.warnings.extend(increases.warnings())
        return found

    def _summed_rates(self, kept: dict[Labels, SeriesGroup]) -> _Histograms:
        return {
            labels: list(added_up(self._complete_points(group).values()))
            for labels, group in kept.items()
        }

    def _complete_points(self, group: SeriesGroup) -> dict[float, Any]:
        points = group.over_time()
        complete = {time: each for time, each in points.items() if each.is_complete}
        if not complete:
            raise InputError(
                f"{self._file.name}: a series lacks its bucket le=+Inf, or all below it; query all"
                " its buckets"
            )
        self._partial_points += len(points) - len(complete)
        return complete

    def _summary(self, name: str, kept: dict[Labels, SeriesGroup], description: str) -> Workload:
        file = self._file
        place = f"{file.name}, {printable(name)}"
        series = []
        for group in kept.values():
            points = [(100 * float(q), time) for q, time in group.labelled("quantile").items()]
            if not all(0 <= level <= 100 for level, _ in points):
                raise InputError(f"{place} has a quantile above 1; mend the file")
            series.append(BucketSeries.of_percentiles(points, place, group.size))
            self.tally.used += _series_in(group, group.parts)
        sizes = {labels: group.size for labels, group in kept.items()}
        self._note_added_series(sizes)
        file.warnings.append(
            "a summary's quantiles cover only the last minutes, and its count all samples"
        )
        if self.is_range:
            file.warnings.append("quantiles cannot be added up over time; used the last of each")
        are_counts = all(each.count is not None and each.count % 1 == 0 for each in kept.values())
        if len(kept) > 1 and any(group.count is None for group in kept.values()):
            file.warnings.append("a summary without a _count weighs as much as one sample")
        failed = _failed_statuses(sizes) if are_counts else None
        return self._workload(name, description, series, are_counts, None, failed)

    def _note_added_series(self, sizes: Mapping[Labels, float]) -> None:
        busy = [labels for labels, size in sizes.items() if size]
        if len(busy) > 1:
            self._file.warnings.append(
                f"added up {len(busy):,} series that differ in {_differing(busy)};"
                " --where NAME=VALUE keeps some"
            )

    def _workload(
        self,
        name: str,
        description: str,
        series: list[BucketSeries],
        are_counts: bool,
        mean: float | None,
        failed: _Failures | None,
    ) -> Workload:
        if self._partial_points:
            self._file.warnings.append(
                f"passed over {counted(self._partial_points, 'point')} in time at which a"
                " histogram lacks its bucket le=+Inf, or all below it"
            )
        largest_edge = max((float(each.upper.max(initial=0)) for each in series), default=0)
        return histogram_workload(
            self._file,
            description,
            series,
            self._unit(name, largest_edge),
            counts=are_counts,
            mean=mean,
            failed=failed.requests if failed else None,
            without_failed=failed.option if failed else None,
            tally=self.tally,
        )

    def _unit(self, name: str, largest_edge: float) -> str:
        file = self._file
        given = file.options.time_unit
        named = names.unit_of(name)
        what = "the query's result" if name == names.UNNAMED else printable(name)
        if given is not None:
            if named is not None and in_seconds(1.0, named) != in_seconds(1.0, given):
                file.warnings.append(
                    f"read {what} in {given}, as --time-unit says, though its name says {named}"
                )
            return given
        if named is not None:
            return named
        if largest_edge > _LARGEST_EDGE_IN_SECONDS or names.mentions_small_unit(name):
            raise InputError(
                f"{file.name}: {what} names no unit at its end, and has buckets up to"
                f" {largest_edge:g}; give --time-unit, such as --time-unit ms",
                "time_unit",
            )
        file.warnings.append(grave(f"{what} names no unit; read it as seconds (see --time-unit)"))
        return "s"


def _part_of(name: str, labels: Mapping[str, str], value: Value) -> tuple[str, Part | None]:
    """Return the metric that a series belongs to, and what it is to that metric."""
    if isinstance(value, Native):
        return name, NATIVE
    for role in ("le", "vmrange", "quantile"):
        if labels.get(role):
            return name.removesuffix("_bucket"), Part(role, labels[role])
    metric, _, suffix = name.rpartition("_")
    if suffix in ("sum", "count", "gsum", "gcount"):
        return metric, Part(suffix.removeprefix("g"))
    return name, None


def _series_in(group: SeriesGroup, parts: list[Part]) -> int:
    """Return how many of the file's series these are. A range may come in several pieces."""
    return sum(len(group.histories.get(part, ())) or 1 for part in parts)


def _notes_on_edges(histograms: Sequence[Classic | Native], groups: list[SeriesGroup]) -> list[str]:
    notes = []
    if len({each.layout for each in histograms}) > 1:
        notes.append("the series have different buckets; each keeps its own")
    for group in groups:
        edges = [float(text) for text in group.labelled("le")]
        notes += [f"took the bucket le={edge:g} for +Inf" for edge in stand_ins(edges)]
    return notes


def _differing(all_labels: list[Labels]) -> str:
    shared = set.intersection(*map(set, all_labels))
    differing = {name for labels in all_labels for name, _ in set(labels) - shared}
    return printable(listed(sorted(differing)))


def _mean(histograms: Sequence[Classic | Native]) -> float | None:
    total = sum(each.total for each in histograms)
    if not total or any(each.sum is None for each in histograms):
        return None
    return sum(each.sum or 0 for each in histograms) / total


def _failed_statuses(sizes: Mapping[Labels, float]) -> _Failures | None:
    """Return the requests with an HTTP status of 400 or above, where the series have a status."""
    statuses: dict[tuple[str, str], float] = defaultdict(float)
    for labels, size in sizes.items():
        for name, value in labels:
            if _STATUS_LABELS.fullmatch(name) and re.fullmatch(r"[1-5][\dxX]{2}", value):
                statuses[name, value] += size
                break
    if not statuses:
        return None
    failed = {(name, value): n for (name, value), n in statuses.items() if value >= "4" and n}
    count = round(sum(failed.values()))
    if count >= sum(sizes.values()):
        return _Failures(count, None)
    conditions = ",".join(f"{name}!={value}" for name, value in sorted(failed))
    return _Failures(count, shell_command(["--where", conditions]))
