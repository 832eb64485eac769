"""Read the report of wrk or wrk2, for which a few percentiles may be all that there is."""

import re
from dataclasses import dataclass, field

from fjtui.engine.errors import InputError
from fjtui.engine.model.tally import Tally
from fjtui.engine.model.workload import Workload
from fjtui.engine.notes.reading import grave
from fjtui.traces.histograms.series import BucketSeries, histogram_workload, named_unit
from fjtui.traces.input_file import InputFile
from fjtui.traces.notation import in_seconds
from fjtui.traces.wording import counted

_TIME = r"(\d{1,12}(?:\.\d+)?)(us|ms|s|m|h)\b"
_STATISTICS = re.compile(rf"\s*Latency\s+{_TIME}\s+\S+\s+{_TIME}")
_PERCENTILE = re.compile(rf"\s*(100|\d\d?)(\.\d+)?%\s+{_TIME}")
_REQUESTS = re.compile(r"\s*(\d{1,18}) requests in ")
_BAD_STATUS = re.compile(r"\s*Non-2xx or 3xx responses: (\d{1,18})")
_SOCKET_ERROR = re.compile(r"\b(connect|read|write|timeout) (\d{1,18})")


@dataclass
class WrkRun:
    """What wrk counted in one run."""

    requests: int | None = None
    bad_statuses: int = 0
    socket_errors: dict[str, int] = field(default_factory=dict)

    @property
    def failed(self) -> int | None:
        """The responses with an error status; None if the output stops before wrk tells."""
        if self.requests is None and not self.bad_statuses:
            return None
        return self.bad_statuses

    def warnings(self) -> list[str]:
        """Return the socket errors, whose requests have no time."""
        found: list[str] = []
        broken = {cause: n for cause, n in self.socket_errors.items() if n and cause != "timeout"}
        if broken:
            causes = ", ".join(f"{cause} {count:,}" for cause, count in broken.items())
            found.append(
                grave(
                    f"wrk counted {counted(sum(broken.values()), 'socket error')} ({causes}); those"
                    " requests failed, and are not among the times"
                )
            )
        if timeouts := self.socket_errors.get("timeout"):
            found.append(
                grave(
                    f"wrk counted {counted(timeouts, 'time-out')} among its socket errors, whose"
                    " times may be missing, so the tail may be longer; run it with a higher"
                    " --timeout"
                )
            )
        return found


class WrkReport:
    """What wrk prints around any HdrHistogram tables. Times are in ms."""

    def __init__(self) -> None:
        self.runs = 0
        self.run = WrkRun()
        """The run that the last line belongs to."""
        self.titles: list[str] = []
        """`corrected` or `uncorrected`, for each of wrk2's distributions."""
        self.percentiles: dict[float, float] = {}
        """Those of the first distribution."""
        self.tally = Tally("row")
        """The rows of percentiles; a reader that uses them says so here."""
        self.mean = 0.0
        self.longest = 0.0

    def add(self, line: str) -> None:
        """Take note of one line."""
        line = line.replace("\N{NO-BREAK SPACE}", " ")
        if "Thread Stats" in line:
            self.runs += 1
            self.run = WrkRun()
        elif "Latency Distribution (HdrHistogram" in line:
            self.titles.append("uncorrected" if "Uncorrected" in line else "corrected")
        elif found := _STATISTICS.match(line):
            self.mean = _ms(found[1], found[2])
            self.longest = _ms(found[3], found[4])
        elif found := _PERCENTILE.match(line):
            level = min(round(float(found[1] + (found[2] or "")), 4), 100)
            self._add_percentile(level, _ms(found[3], found[4]))
        elif found := _REQUESTS.match(line):
            self.run.requests = int(found[1])
        elif found := _BAD_STATUS.match(line):
            self.run.bad_statuses = int(found[1])
        elif "Socket errors:" in line:
            self.run.socket_errors = {cause: int(n) for cause, n in _SOCKET_ERROR.findall(line)}

    def _add_percentile(self, level: float, time: float) -> None:
        self.tally.read += 1
        if len(self.titles) > 1:
            self.tally.leave_out("of wrk2's second distribution")
        elif level in self.percentiles:
            self.tally.leave_out("a percentile that is printed twice")
        else:
            self.percentiles[level] = time


def _ms(number: str, unit: str) -> float:
    if unit == "ms":
        return float(number)
    return in_seconds(1000 * float(number), unit)


def read(file: InputFile) -> Workload:
    """Read the percentiles that `wrk --latency` prints, up to its longest time."""
    file.refuse_options("the output of wrk", "time_unit", "encoding")
    report = WrkReport()
    for _, line in file.lines():
        report.add(line[:1000])
    if report.runs > 1:
        raise InputError(f"{file.name} holds {report.runs:,} runs of wrk; give a file with one")
    run = report.run
    has_times = report.longest or any(report.percentiles.values())
    if run.requests == 0 or (run.warnings() and not has_times):
        causes = "".join(f" ({warning})" for warning in run.warnings())
        raise InputError(f"{file.name}: wrk timed no request{causes}; check the server")
    if not report.percentiles:
        raise InputError(f"{file.name} is wrk's output without percentiles; run it with --latency")
    if run.requests is None:
        file.warnings.append(grave(f"{file.name} is cut off before the number of requests"))
    file.warnings.extend(run.warnings())
    points = report.percentiles
    report.tally.used = len(points)
    if report.longest:
        points = {100.0: max(report.longest, *points.values())} | points
    count = run.requests
    histogram = BucketSeries.of_percentiles(list(points.items()), file.name, count or 1)
    return histogram_workload(
        file,
        "wrk output",
        [histogram],
        named_unit(file, "ms"),
        counts=bool(count),
        mean=report.mean,
        failed=run.failed if count else None,
        tally=report.tally,
    )
