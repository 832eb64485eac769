"""k6's CSV and JSON outputs: one row for each value of each metric. Times are in ms."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from fjtui.engine.errors import InputError
from fjtui.engine.notes.reading import grave, minor
from fjtui.engine.shell import shell_word
from fjtui.traces import limits
from fjtui.traces.input_file import InputFile
from fjtui.traces.labels import choose_series
from fjtui.traces.tables.filters import filtered
from fjtui.traces.tables.sheet import NumberedRow, Sheet
from fjtui.traces.wording import counted, printable

NAMES = ("metric_name", "timestamp", "metric_value")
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
    return len(sheet.columns(*NAMES)) == len(NAMES)


def one_metric(sheet: Sheet, file: InputFile) -> Sheet:
    """Return the rows of one metric. Dropped iterations are counted whatever `--where` keeps."""
    assert sheet.origin is not None
    (time,) = sheet.columns("timestamp")
    metric = file.options.series or DEFAULT_METRIC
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
        sheet.origin.columns.pop("arrival", None)
    rows = partial(_rows_of, metric, sheet, file)
    return filtered(
        replace(sheet, format_name=f"{sheet.format_name}, {printable(metric)}", rows=rows), file
    )


def _rows_of(
    metric: str, sheet: Sheet, file: InputFile, wanted: Sequence[int]
) -> Iterator[NumberedRow]:
    sizes: Counter[str] = Counter()
    dropped = 0
    for number, cells, (name, value) in sheet.rows_beside(wanted, "metric_name", "metric_value"):
        sizes[name[:200]] += 1
        if name == metric:
            yield number, cells
            continue
        if name == "dropped_iterations":
            whole = re.match(r"\d{1,15}", value)
            dropped += int(whole[0]) if whole else 1
        if len(sizes) > limits.DISTINCT_NAMES:
            limits.check_count(len(sizes), limits.DISTINCT_NAMES, "metrics", file.name)
    times = {name: size for name, size in sizes.items() if not _OTHER_METRIC.fullmatch(name)}
    if times:
        choose_series(times, metric[:200], "metric", file.name)
    others = sizes.total() - sizes[metric[:200]]
    sheet.tally.leave_out("other metrics", others)
    if others and file.options.series is None:
        warning = f"left out {counted(others, 'row')} of other metrics"
        if other := next((name for name in times if name != metric), None):
            warning += f"; --series {shell_word(other)} reads one"
        file.warnings.append(minor(warning))
    if dropped:
        file.warnings.append(
            grave(
                f"k6 reports {counted(dropped, 'dropped iteration')}: it sent less than the planned"
                " load, usually while answers were slow, so the slowest requests are missing"
            )
        )
