"""The programs whose tables are known: what shows each, its columns, and its unit."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

from fjtui.engine.notes.reading import grave, minor
from fjtui.traces.input_file import InputFile
from fjtui.traces.tables import envoy, ghz, grafana, hyperfine, jmeter, k6, nginx, slurm, vegeta
from fjtui.traces.tables.content import values_of
from fjtui.traces.tables.failures import (
    is_false,
    is_http_error,
    is_not_ok,
    is_not_zero,
    is_server_error,
)
from fjtui.traces.tables.filters import filtered
from fjtui.traces.tables.roles import objection
from fjtui.traces.tables.sheet import Origin, Sheet, Status


@dataclass(frozen=True, kw_only=True)
class Producer:
    """A program that writes tables. Names are parted by spaces, and their case does not matter."""

    format_name: str
    """What descriptions call its table."""
    signs: tuple[str, ...] = ()
    """Its table has at least one column out of each of these groups."""
    confirms: Callable[[Sheet], bool] = lambda sheet: True
    """A further test, where other tables may have such columns too."""
    columns: Mapping[str, str] = field(default_factory=dict)
    """The columns that may have each role, the best first."""
    unit: str | None = None
    timed: str = ""
    """The columns that are in this unit, besides those of the duration."""
    ends: str = ""
    """The columns of the arrival that the program fills in only when a request ends."""
    statuses: Mapping[str, Callable[[str], bool]] = field(default_factory=dict)
    """The columns that may tell the outcome, the best first, and which cells mean a failure."""
    rules: Callable[[Sheet, InputFile], Sheet] = filtered
    """Applies `--where` and the program's own rules for rows, in the order that they need."""
    includes_queueing: bool = True
    sums_up: bool = False
    """Whether a row has the statistics of many requests."""
    caution: str | None = None


_LOGGED_AT = "timestamp time ts"
_NGINX_CLOCKS = f"msec time_iso8601 time_local {_LOGGED_AT}"
_ONLY_ANSWERS = "{} writes no row for a request without an answer, so timeouts are missing"

PRODUCERS = (
    Producer(
        format_name="JMeter results",
        signs=("elapsed",),
        confirms=jmeter.wrote,
        columns={"duration": "elapsed", "arrival": "timeStamp"},
        unit="ms",
        timed="Latency IdleTime Connect",
        statuses={"success": is_false, "ErrorCount": is_not_zero},
        rules=jmeter.requests,
    ),
    Producer(format_name="JMeter summary", confirms=jmeter.summed_up, unit="ms", sums_up=True),
    Producer(
        format_name="k6 results",
        signs=k6.NAMES,
        columns={"duration": "metric_value", "arrival": "timestamp"},
        unit="ms",
        ends="timestamp",
        statuses={"expected_response": is_false, "error_code": is_not_zero},
        rules=k6.one_metric,
    ),
    Producer(
        format_name="Locust summary",
        signs=("RequestCount #requests", "FailureCount #requests"),
        unit="ms",
        sums_up=True,
        caution=minor("Locust rounds its percentiles to whole ms, and to two digits"),
    ),
    Producer(
        format_name="sacct output",
        signs=("JobID JobIDRaw",),
        confirms=slurm.wrote,
        columns={
            "duration": "Elapsed ElapsedRaw",
            "job": "JobID JobIDRaw",
            "arrival": "Submit",
            "start": "Start",
            "finish": "End",
        },
        unit="s",
        rules=slurm.tasks,
        includes_queueing=False,
    ),
    Producer(
        format_name="vegeta results",
        signs=vegeta.NAMES[:5],
        columns={"duration": "latency", "arrival": "timestamp"},
        unit="ns",
        statuses={"code": is_http_error},
    ),
    Producer(
        format_name="hey results",
        signs=("response-time", "DNS+dialup"),
        columns={"duration": "response-time", "arrival": "offset"},
        unit="s",
        timed="offset DNS+dialup DNS Request-write Response-delay Response-read",
        statuses={"status-code": is_http_error},
        caution=grave(_ONLY_ANSWERS.format("hey")),
    ),
    Producer(
        format_name="oha results",
        signs=("request-start", "request-duration", "DNS+dialup"),
        columns={"duration": "request-duration", "arrival": "request-start"},
        unit="s",
        timed="request-start DNS+dialup DNS Response-delay",
        statuses={"status": is_http_error},
        caution=grave(_ONLY_ANSWERS.format("oha")),
    ),
    Producer(
        format_name="ghz results",
        signs=("latency duration(ms)", "status", "error"),
        confirms=ghz.wrote,
        columns={"duration": "latency duration(ms)", "arrival": "timestamp"},
        unit="ns",
        ends="timestamp",
        statuses={"status": is_not_ok},
    ),
    Producer(
        format_name="hyperfine results",
        signs=hyperfine.NAMES,
        columns={"duration": "wall_clock"},
        unit="s",
        statuses={"exit_code": is_not_zero},
        rules=hyperfine.one_command,
        includes_queueing=False,
    ),
    Producer(
        format_name="Traefik access log",
        signs=(
            "Duration",
            "OriginDuration DownstreamStatus OriginStatus StartUTC RouterName entryPointName",
        ),
        columns={"duration": "Duration", "arrival": "StartUTC StartLocal time"},
        unit="ns",
        timed="OriginDuration Overhead",
        ends="time",
        statuses={"DownstreamStatus": is_server_error, "OriginStatus": is_server_error},
    ),
    Producer(
        format_name="Envoy access log",
        signs=(f"{envoy.OWN_NAMES} response_code",),
        confirms=envoy.wrote,
        columns={"duration": "duration", "arrival": f"start_time {_LOGGED_AT}"},
        unit="ms",
        timed="upstream_service_time x-envoy-upstream-service-time request_duration"
        " response_duration response_tx_duration",
        statuses={"response_code": is_server_error, "status": is_server_error},
        rules=nginx.upstream_times,
    ),
    Producer(
        format_name="nginx access log",
        signs=("request_time upstream_response_time time_local time_iso8601 msec",),
        confirms=nginx.wrote,
        columns={"duration": "request_time", "arrival": _NGINX_CLOCKS},
        unit="s",
        timed="msec upstream_response_time upstream_connect_time upstream_header_time",
        ends=_NGINX_CLOCKS,
        statuses={"status": is_server_error},
        rules=nginx.requests,
    ),
    Producer(
        format_name="Grafana time series",
        signs=("Time",),
        confirms=grafana.wrote,
        columns={"arrival": "Time"},
        rules=grafana.points,
    ),
)


def recognised(sheet: Sheet, file: InputFile) -> Sheet:
    """Return the rows to read, with the sheet's `origin` set if a known program wrote it."""
    sheet = vegeta.with_default_names(jmeter.with_default_names(sheet))
    for producer in PRODUCERS:
        has_signs = all(sheet.columns(*group.split()) for group in producer.signs)
        if has_signs and producer.confirms(sheet):
            if producer.caution:
                file.warnings.append(producer.caution)
            known = replace(
                sheet, format_name=producer.format_name, origin=_origin(producer, sheet, file)
            )
            return producer.rules(known, file)
    return filtered(sheet, file)


def _origin(producer: Producer, sheet: Sheet, file: InputFile) -> Origin:
    columns = {}
    for role, names in producer.columns.items():
        present = sheet.columns(*names.split())
        # Where a column can hold nothing else, a bad cell in it is an error of its row.
        if role == "arrival":
            present = [at for at in present if not objection(sheet, file, at, role)]
        if present:
            columns[role] = present[0]
    statuses = [
        Status(column, has_failed)
        for name, has_failed in producer.statuses.items()
        for column in sheet.columns(name)
    ]
    filled = [status for status in statuses if values_of(sheet, status.column)]
    timed = f"{producer.columns.get('duration', '')} {producer.timed}"
    return Origin(
        columns=columns,
        unit=producer.unit,
        timed=sheet.columns(*timed.split()),
        ends=sheet.columns(*producer.ends.split()),
        status=next(iter(filled or statuses), None),
        includes_queueing=producer.includes_queueing,
        sums_up=producer.sums_up,
    )
