"""What the Plan view shows while a plan by simulation is still searching."""

import math

from rich.text import Text

from fjtui.engine.studies.plan import SHOWN_DIGITS, Search
from fjtui.render.chart import Axis, Chart, Meaning, Series, target_mark
from fjtui.render.layout import Report
from fjtui.render.plan_chart import CHARTED_TARGETS
from fjtui.render.quantities import duration, number, quantile_name, rate
from fjtui.tui.work.page import Page, exports_of

_RATES = ("lam", "mu")


def search_page(search: Search, in_seconds: bool, command: str, remark: str) -> Page:
    """Return the values that were tried so far as a chart, and the best of them as a sentence."""
    rows = [{search.solve: value, "quantile": quantile} for value, quantile in search.tried]
    report = Report(
        answer=[Text(line) for line in (_so_far(search, in_seconds), remark) if line],
        footer="Short runs find the place, and full runs then confirm it. Esc ends the search.",
    )
    exports = exports_of({"tried": rows, "partial": True}, rows)
    return Page(_chart(search, in_seconds), report, exports, command, partial=True)


def _so_far(search: Search, in_seconds: bool) -> str:
    if not math.isfinite(search.slo):
        return "Still searching."
    target = f"the target of {duration(search.slo, in_seconds)}"
    if not search.tried:
        return f"Searching for the best {search.solve} that meets {target}."
    if search.best is None:
        return f"Still searching. No value so far meets {target}."
    value = number(search.best)
    if search.solve in _RATES:
        value = rate(search.best, in_seconds, SHOWN_DIGITS)
    elif search.solve == "hedge":
        value = duration(search.best, in_seconds)
    return f"Still searching. So far, {search.solve} = {value} seems to meet {target}."


def _chart(search: Search, in_seconds: bool) -> Chart | None:
    if not search.tried:
        return None
    near = [(x, y) for x, y in search.tried if y <= CHARTED_TARGETS * search.slo]
    values, times = zip(*(near or search.tried), strict=True)
    series = Series(
        "simulated so far", values, times, stroke="line+points", meaning=Meaning.SIMULATED
    )
    marks = []
    if math.isfinite(search.slo):
        marks.append(target_mark(in_seconds, y=search.slo))
    label = search.solve
    if in_seconds and search.solve in _RATES:
        label += " (1/s)"
    return Chart(
        "",
        Axis(label, seconds=in_seconds and search.solve == "hedge"),
        Axis(quantile_name(search.eps), seconds=in_seconds),
        [series],
        marks,
    )
