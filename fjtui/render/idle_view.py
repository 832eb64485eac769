"""What `fj bound` shows of a graph of services: exact times, or those of an idle system."""

from rich.console import Group
from rich.text import Text

from fjtui.engine.reports import BoundResult
from fjtui.render.bound_table import metric_text, result_rows
from fjtui.render.quantities import duration, odds_take
from fjtui.render.report import number_table, page, remarks, system_remark
from fjtui.render.services_view import findings, tree_of
from fjtui.render.verdicts import verdict_text

_DIGITS = 4


def idle_table(result: BoundResult, in_seconds: bool) -> Group:
    """Lay out the answer, its figures and the call tree."""
    idle = result.sojourn.lower
    assert idle is not None
    time = (duration(idle.quantile, in_seconds, _DIGITS), "bold")
    takes = odds_take(result.eps, "request")
    if result.sojourn.exact is None:
        title = "Lower bound"
        answer = Text.assemble(f"Even without queues, {takes} ", time, " or longer.")
    else:
        title = "Exact"
        answer = Text.assemble(f"Nothing queues, and at most {takes} longer than ", time, ".")
    figures = number_table("", title)
    for label, field, source in result_rows("Latency", result, in_seconds):
        value = getattr(source.sojourn.lower, field)
        figures.add_row(label, metric_text(field, value, in_seconds, _DIGITS))
    method = ("Method", f"{idle.source}. Assumes {idle.assumes}.")
    return page(
        Group(answer, *findings(result, in_seconds, result.failed)),
        figures,
        tree_of(result, in_seconds),
        remarks(
            [
                system_remark(result.model, in_seconds),
                method,
                *(("Note", note) for note in result.notes),
            ]
        ),
        verdict_text(result.verdict, in_seconds),
    )
