"""A replay for people: the replayed sojourn times beside the measured ones."""

from collections.abc import Mapping

from rich.console import Group
from rich.text import Text

from fjtui.engine.studies.replay import Delays, ReplayResult
from fjtui.render.bound_table import metric_rows, metric_text
from fjtui.render.chart import Axis, Chart, Mark, Series
from fjtui.render.quantities import number, quantile_name
from fjtui.render.report import DELAYS, SystemHeading, number_table, page, remarks, settings
from fjtui.traces.wording import counted

_FROM_THE_TRACE = ("lam", "arrival", "service", "tasks")


def replay_table(result: ReplayResult) -> Group:
    """Lay out what `fj replay` prints."""
    columns = _columns(result)
    table = number_table("", *(name.title() for name in columns))
    title = DELAYS["sojourn"]
    longest = Text(f"{' ' * len(title)}  longest"), "longest"
    for label, field in (*metric_rows(title, result.eps, result.tau, True), longest):
        cells = (metric_text(field, getattr(delays, field), True, 4) for delays in columns.values())
        table.add_row(label, *cells)
    return page(_heading(result), table, remarks(("Note", note) for note in result.notes))


def _columns(result: ReplayResult) -> dict[str, Delays]:
    measured = {} if result.measured is None else {"measured": result.measured}
    return {"replayed": result.replayed, **measured}


def _heading(result: ReplayResult) -> Group:
    words = settings(result.model, True, without=_FROM_THE_TRACE)
    pace = "as recorded" if result.speedup == 1 else f"{number(result.speedup)} times as fast"
    return Group(
        SystemHeading(result.system, words, result.utilization),
        Text(f"{counted(result.jobs, 'job')}, arriving {pace}."),
    )


def replay_chart(result: ReplayResult) -> Chart:
    """Chart the replayed and the measured tail."""
    return delays_chart(f"{result.system}, k={result.model.k}", _columns(result), result.eps)


def delays_chart(title: str, delays: Mapping[str, Delays], eps: float, *more: Series) -> Chart:
    """Chart the tails of some sets of jobs, down to one job. Measurements are points."""
    floor = 0.5 / max(each.jobs for each in delays.values())
    series = [
        Series(name, *each.curve[:2], stroke="points" if name == "measured" else "line")
        for name, each in delays.items()
    ]
    return Chart(
        title,
        Axis("sojourn time t", low=0.0, seconds=True),
        Axis("P[sojourn > t]", log=True, low=floor, high=1.0),
        [*series, *more],
        [Mark(quantile_name(eps), y=eps)] if eps >= floor else [],
    )
