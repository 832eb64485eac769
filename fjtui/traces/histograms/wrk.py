"""Read the report of wrk or wrk2, for which a few percentiles may be all that there is."""

import re

from fjtui.engine.errors import InputError
from fjtui.engine.model.workload import Workload
from fjtui.traces.histograms.series import BucketSeries, histogram_workload, named_unit
from fjtui.traces.input_file import InputFile
from fjtui.traces.notation import in_seconds
from fjtui.traces.wording import counted

_TIME = r"(\d{1,12}(?:\.\d+)?)(us|ms|s|m|h)\b"
_STATISTICS = re.compile(rf"\s*Latency\s+{_TIME}\s+\S+\s+{_TIME}")
_PERCENTILE = re.compile(rf"\s*(100|\d\d?)(\.\d+)?%\s+{_TIME}")
_COUNTS = {
    "requests": re.compile(r"\s*(\d{1,18}) requests in "),
    "bad_status": re.compile(r"\s*Non-2xx or 3xx responses: (\d{1,18})"),
    "timeouts": re.compile(r"\s*Socket errors: .*timeout (\d{1,18})"),
}


class WrkReport:
    """What wrk prints around any HdrHistogram tables. Times are in ms."""

    def __init__(self) -> None:
        self.runs = 0
        self.titles: list[str] = []
        """`corrected` or `uncorrected`, for each of wrk2's distributions."""
        self.percentiles: dict[float, float] = {}
        """Those of the first distribution."""
        self.mean = self.longest = 0.0
        self.counts: dict[str, int] = {}

    def add(self, line: str) -> None:
        """Take note of one line."""
        line = line.replace("\N{NO-BREAK SPACE}", " ")
        self.runs += "Thread Stats" in line
        if "Latency Distribution (HdrHistogram" in line:
            self.titles.append("uncorrected" if "Uncorrected" in line else "corrected")
        elif found := _STATISTICS.match(line):
            self.mean, self.longest = _ms(found[1], found[2]), _ms(found[3], found[4])
        elif (found := _PERCENTILE.match(line)) and len(self.titles) < 2:
            level = min(round(float(found[1] + (found[2] or "")), 4), 100)
            self.percentiles.setdefault(level, _ms(found[3], found[4]))
        for name, pattern in _COUNTS.items():
            if found := pattern.match(line):
                self.counts[name] = int(found[1])

    def failed(self, warnings: list[str]) -> int:
        """The responses with an error status. Time-outs have no time, and get a warning."""
        if timeouts := self.counts.get("timeouts"):
            warnings.append(
                f"wrk counted {counted(timeouts, 'time-out')}, whose times may be missing, so the"
                " tail may be longer; run it with a higher --timeout"
            )
        return self.counts.get("bad_status", 0)


def _ms(number: str, unit: str) -> float:
    return float(number) if unit == "ms" else in_seconds(1000 * float(number), unit)


def read(file: InputFile) -> Workload:
    """The percentiles that `wrk --latency` prints, up to its longest time."""
    file.refuse_options("the output of wrk", "time_unit", "encoding")
    report = WrkReport()
    for _, line in file.lines():
        report.add(line[:1000])
    if report.runs > 1:
        raise InputError(f"{file.name} holds {report.runs:,} runs of wrk; give a file with one")
    if not report.percentiles:
        raise InputError(f"{file.name} is wrk's output without percentiles; run it with --latency")
    if "requests" not in report.counts:
        file.warnings.append(f"{file.name} is cut off before the number of requests")
    points = report.percentiles
    if report.longest:
        points = {100.0: max(report.longest, *points.values())} | points
    count = report.counts.get("requests")
    histogram = BucketSeries.of_percentiles(list(points.items()), file.name, count or 1)
    return histogram_workload(
        file,
        "wrk output",
        [histogram],
        named_unit(file, "ms"),
        counts=bool(count),
        mean=report.mean,
        failed=report.failed(file.warnings) if count else None,
    )
