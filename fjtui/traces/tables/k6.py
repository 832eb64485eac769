"""k6's CSV and JSON outputs: one row for each value of each metric. Times are in ms."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from fjtui.engine.errors import InputError
from fjtui.traces import limits
from fjtui.traces.input_file import InputFile
from fjtui.traces.labels import choose_series
from fjtui.traces.tables.sheet import NumberedRow, Producer, Sheet
from fjtui.traces.wording import printable

NAMES = ["metric_name", "timestamp", "metric_value"]
DEFAULT_METRIC = "http_req_duration"

_TIME_METRIC = re.compile(
    r"\w*_duration|http_req_(?:blocked|connecting|tls_handshaking|sending|waiting|receiving)"
    r"|ws_(?:connecting|ping)"
)
_OTHER_METRIC = re.compile(
    r"vus|vus_max|(?:dropped_)?iterations|checks|data_(?:sent|received)|http_reqs|\w+_failed"
    r"|ws_sessions|\w+_msgs_\w+|grpc_streams"
)


def has_metrics(sheet: Sheet) -> bool:
    """Whether a table has k6's columns."""
    return set(NAMES) <= set(sheet.spelled_as(*NAMES).names)


def recognised(sheet: Sheet, file: InputFile) -> Sheet | None:
    """The sheet of one metric, if k6 wrote this one."""
    if not has_metrics(sheet):
        return None
    sheet = sheet.spelled_as(*NAMES, "expected_response", "error_code")
    time, value = map(sheet.names.index, NAMES[1:])
    metric, columns = file.options.series or DEFAULT_METRIC, {"duration": value}
    if _OTHER_METRIC.fullmatch(metric):
        raise InputError(f"--series {metric} is no time in k6; choose another metric", "series")
    if not _TIME_METRIC.fullmatch(metric) and file.options.time_unit is None:
        file.warnings.append(f"took {printable(metric)} for times in ms; see --time-unit")
    if all(
        re.fullmatch(r"\d{10}|[^.]{19,25}(?<!\d{19})", cell) for cell in sheet.first_cells(time)
    ):
        file.warnings.append(
            "left out the times of arrival, which are in whole seconds; to keep them, run k6 with"
            " K6_CSV_TIME_FORMAT=unix_micro"
        )
    else:
        columns["arrival"] = time
    producer = Producer(
        columns, arrival_is_end=True, failed=0, without_failed="--where expected_response=true"
    )
    unit = "ms" if _TIME_METRIC.fullmatch(metric) else file.options.time_unit or "ms"
    rows = partial(_rows_of, metric, sheet, producer, file)
    kind = f"k6 results, {printable(metric)}"
    return replace(sheet, kind=kind, rows=rows, units={value: unit}, producer=producer)


def _rows_of(
    metric: str, sheet: Sheet, producer: Producer, file: InputFile, wanted: Sequence[int]
) -> Iterator[NumberedRow]:
    sizes: Counter[str] = Counter()
    beside = "metric_name", "expected_response", "error_code"
    for number, cells, (name, expected, error) in sheet.rows_beside(wanted, *beside):
        sizes[name[:200]] += 1
        if name == metric:
            has_failed = expected.lower() == "false" or (not expected and error != "")
            producer.failed = (producer.failed or 0) + has_failed
            yield number, cells
        elif len(sizes) > limits.DISTINCT_NAMES:
            limits.check_count(len(sizes), limits.DISTINCT_NAMES, "metrics", file.name)
    times = {name: size for name, size in sizes.items() if not _OTHER_METRIC.fullmatch(name)}
    if times:
        choose_series(times, metric[:200], "metric", file.name)
