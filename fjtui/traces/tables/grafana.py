"""Grafana's CSV of a time series: a column `Time` in even steps, and one for each series."""

import re
from itertools import pairwise

from fjtui.engine.errors import ChoiceError, InputError
from fjtui.traces.input_file import InputFile
from fjtui.traces.notation import epoch_unit, in_seconds, read_time
from fjtui.traces.tables.advice import column_option, column_reference
from fjtui.traces.tables.content import holds_moments, holds_names, is_named_status
from fjtui.traces.tables.filters import filtered
from fjtui.traces.tables.names import has_usual_name, label, name_fit
from fjtui.traces.tables.sheet import Sheet
from fjtui.traces.tables.summaries import is_statistic

_QUERY = re.compile(r"(?i)quantile|percentile|\b(?:rate|irate|increase|sum|avg|max)\b.*\(|\ble\b")
_MEND = "give the JSON of the query sum by (le) (increase(NAME_bucket[1h])), or single requests"


def wrote(sheet: Sheet) -> bool:
    """Whether `Time` goes in even steps of whole seconds, or stands beside statistics."""
    if "Time" not in sheet.names[:2] or has_usual_name(sheet.names, "job", "start", "arrival"):
        return False
    column = sheet.names.index("Time")
    if not holds_moments(sheet, column):
        return False
    if _statistics(sheet):
        return True
    if any(map(is_named_status, sheet.names)) or sheet.columns("count"):
        return False
    moments = sorted({_seconds(cell) for cell in sheet.first_cells(column)})
    steps = {later - earlier for earlier, later in pairwise(moments)}
    return len(moments) > 2 and len(steps) == 1 and steps.pop().is_integer()


def points(sheet: Sheet, file: InputFile) -> Sheet:
    """Return the points of one series.

    Statistics are refused, unless the options choose among them.
    """
    assert sheet.origin is not None
    options = file.options
    statistics = _statistics(sheet)
    if statistics and options.duration_column is None:
        if options.where and len(statistics) > 1:
            sheet.origin.sums_up = True
            return filtered(sheet, file)
        raise InputError(
            f"{file.name} is a time series, such as Grafana exports, in which"
            f" {label(sheet.names, statistics[0])} sums up many requests in each row; {_MEND}"
        )
    series = [
        column
        for column, name in enumerate(sheet.names)
        if name != "Time" and not holds_names(sheet, column)
    ]
    if len(series) == 1:
        sheet.origin.columns["duration"] = series[0]
    elif series and options.duration_column is None and not _named_durations(sheet):
        raise ChoiceError(
            f"{file.name} is a time series, such as Grafana exports, with {len(series)} columns of"
            f" values; choose one, such as {column_option('duration', sheet.names, series[0])}",
            "duration_column",
            candidate=column_reference(sheet.names, series[0]),
        )
    file.warnings.append(
        "took each point of a time series for one request; if a point sums up many, as in"
        " Grafana's graphs, single times spread more, and the rate of arrivals is only the step"
    )
    return filtered(sheet, file)


def _statistics(sheet: Sheet) -> list[int]:
    """Return the columns whose names are statistics, or whose cells name such series."""
    found = []
    for column, name in enumerate(sheet.names):
        texts = [name]
        if name in ("Series", "Metric", "Field"):
            texts = sheet.first_cells(column)
        if any(is_statistic(text) or _QUERY.search(text[:1000]) for text in texts):
            found.append(column)
    # Beside `latency`, a column such as `max_retries` is no statistic of it.
    if _named_durations(sheet) - set(found):
        return []
    return found


def _named_durations(sheet: Sheet) -> set[int]:
    return {
        column
        for column, name in enumerate(sheet.names)
        if name not in ("Time", "Value")
        and name_fit(name, "duration")
        and not holds_names(sheet, column)
    }


def _seconds(cell: str) -> float:
    reading = read_time(cell)
    if reading is None:
        return 0.0
    value = reading.any_value
    return in_seconds(value, epoch_unit(value) or "s")
