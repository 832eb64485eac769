"""A bound for people: the answer in a sentence, the figures, and what each rests on."""

import math
from collections.abc import Iterator

from rich.table import Table
from rich.text import Text

from fjtui.engine.reports import BoundResult
from fjtui.engine.results import DelayBound, Figures
from fjtui.engine.verdict import Ground
from fjtui.render.delay_table import (
    DIGITS,
    DIGITS_BESIDE_THEOREM,
    ROUNDINGS,
    UNPROVEN_THEOREM,
    DelayRow,
    Metric,
    delay_table,
    metrics_of,
)
from fjtui.render.layout import Remark, Report
from fjtui.render.quantities import (
    MISSING,
    figure,
    lower_bound,
    number,
    odds,
    odds_take,
    quantile_name,
    quantile_noun,
    upper_bound,
)
from fjtui.render.report import (
    delays_of,
    is_service,
    job_noun,
    number_table,
    subject,
    waiting_remark,
)
from fjtui.render.services_view import bottleneck_text, report_of, tree_of
from fjtui.render.verdicts import share_text, tells_failures, with_verdict

_FAR_APART = 1.5
"""A judgement: an upper bound this many times the lower one says little of the likely value."""
_COLUMNS = 80
_COLUMN_GAP = 3


def bound_table(result: BoundResult, in_seconds: bool) -> Report:
    """Return what `fj bound` prints."""
    decisive = _decisive_figures(result.sojourn)
    return Report(
        answer=list(_answer(result, in_seconds)),
        subject=subject(result.model, in_seconds),
        evidence=[_figures(result, in_seconds), tree_of(result, in_seconds)],
        findings=list(_cautions(result)),
        notes=result.notes,
        footer=f"Assumes {decisive.assumes.rstrip('.')}.",
        methods=list(_methods(result, in_seconds)),
    )


def columns_of(delay: DelayBound | None) -> dict[str, Figures | None]:
    """Name each set of figures. An exact result is its own lower bound, and is shown once."""
    if delay is None:
        return dict.fromkeys(("Theorem", "Refined", "Lower", "Exact"))
    lower = None
    if delay.lower != delay.exact:
        lower = delay.lower
    return {"Theorem": delay, "Refined": delay.refined, "Lower": lower, "Exact": delay.exact}


def _has_upper_bound(delay: DelayBound) -> bool:
    """A graph in which calls wait for threads has only the lower bound of an idle system."""
    return delay.guaranteed < math.inf


def _decisive_figures(delay: DelayBound) -> Figures:
    """Return the figures that the answer gives."""
    if delay.exact is not None and delay.is_exact:
        return delay.exact
    if delay.lower is not None and not _has_upper_bound(delay):
        return delay.lower
    return delay.refined or delay


def _digits(result: BoundResult) -> int:
    return DIGITS if is_service(result.model) else DIGITS_BESIDE_THEOREM


def _answer(result: BoundResult, in_seconds: bool) -> Iterator[Text]:
    yield _first_sentence(result, in_seconds)
    if result.failed and not tells_failures(result.verdict):
        limit = "" if result.sojourn.is_exact else "At most "
        share = (share_text(result.failed), "bold")
        yield Text.assemble(limit, share, f" of {job_noun(result.model)}s fail.")
    if bottleneck := bottleneck_text(report_of(result), in_seconds):
        yield bottleneck


def _first_sentence(result: BoundResult, in_seconds: bool) -> Text:
    """Give the quantile and its kind, and then the verdict or else what the percentile means."""
    sojourn = result.sojourn
    noun = job_noun(result.model)
    shown = Ground.BOUND
    if sojourn.is_exact:
        rounded = figure
        wording = "{} is {} (exact)"
        meaning = f"at most {odds_take(result.eps, noun)} longer"
    elif _has_upper_bound(sojourn):
        rounded = upper_bound
        wording = "{} is at most {} (proven)"
        meaning = f"only {odds(result.eps, noun)} may take longer"
    else:
        shown = Ground.IDLE
        rounded = lower_bound
        wording = "{} is at least {} (proven)"
        meaning = "it takes that long even without queues"
    quantile = _decisive_figures(sojourn).quantile
    time = rounded(quantile, in_seconds, _digits(result), target=result.slo)
    opening = Text(wording.format(quantile_noun(result.eps, starts_sentence=True), time))
    opening.stylize("bold")
    if result.verdict is None and not result.failed:
        fits_one_line = len(f"{opening}: {meaning}.") <= _COLUMNS
        opening = Text.assemble(opening, ": " if fits_one_line else ":\n", meaning)
    return with_verdict(opening, result.verdict, in_seconds, shown)


def _figures(result: BoundResult, in_seconds: bool) -> Table | None:
    delays = {
        name: title
        for name, title in delays_of(result.model).items()
        if name == "sojourn" or _can_wait(result)
    }
    rows = [
        DelayRow(title, metric.label, _cells(result, name, metric, in_seconds))
        for name, title in delays.items()
        for metric in metrics_of(result, in_seconds)
    ]
    is_exact = all(getattr(result, name).is_exact for name in delays)
    titles = _column_titles(rows, is_exact, with_theorem=not is_service(result.model))
    if is_exact and (table := _exact_table(rows, result.eps, "Theorem" in titles)):
        return table
    return delay_table(
        row._replace(cells={title: row.cells[name] for name, title in titles.items()})
        for row in rows
        if row.delay == delays["sojourn"] or not row.is_empty
    )


def _can_wait(result: BoundResult) -> bool:
    return result.waiting is not None and _decisive_figures(result.waiting).mean != 0


def _cells(
    result: BoundResult, delay: str, metric: Metric[BoundResult], in_seconds: bool
) -> dict[str, str]:
    """Return one row's figure by each method, rounded to the side on which it stays true."""
    is_judged = delay == "sojourn" and metric.field == "quantile" and metric.result is result
    target = result.slo if is_judged else None
    is_time = metric.field != "tail"
    bounds = getattr(metric.result, delay)
    exact = getattr(bounds.exact, metric.field, None)
    cells = {}
    for name, figures in columns_of(bounds).items():
        value = getattr(figures, metric.field, None)
        rounded = ROUNDINGS[name]
        if value is not None and exact is not None and math.isclose(value, exact):
            rounded = figure
        cells[name] = rounded(value, in_seconds and is_time, _digits(result), target=target)
    if not _has_upper_bound(bounds):
        cells["Theorem"] = MISSING
    return cells


def _column_titles(rows: list[DelayRow], is_exact: bool, with_theorem: bool) -> dict[str, str]:
    """Return the title of each method that gets a column. Of equal columns, only one does."""
    titles = {
        "Theorem": "Theorem bound",
        "Refined": "Refined bound" if with_theorem else "Upper bound",
        "Lower": "Lower bound",
        "Exact": "Exact",
    }
    if is_exact:
        del titles["Refined"]
    best = "Exact" if is_exact else "Refined"
    theorem_is_best = all(row.cells["Theorem"] == row.cells[best] for row in rows)
    if with_theorem and theorem_is_best and not is_exact:
        del titles["Refined"]
    elif theorem_is_best or not with_theorem:
        del titles["Theorem"]
    return titles


def _exact_table(rows: list[DelayRow], eps: float, with_theorem: bool) -> Table | None:
    """Give each delay one row. Short of room, the theorem keeps only the highest percentile."""
    if not with_theorem:
        return _row_for_each_delay(rows, [])
    highest = [row for row in rows if row.metric == quantile_name(eps)]
    return _row_for_each_delay(rows, rows) or _row_for_each_delay(rows, highest)


def _row_for_each_delay(exact: list[DelayRow], theorem: list[DelayRow]) -> Table | None:
    """Turn these rows into a column for each metric. Return None if that is too wide."""
    head = ["", *dict.fromkeys(row.metric for row in exact)]
    if theorem:
        first, *others = dict.fromkeys(row.metric for row in theorem)
        head += [f"Theorem: {first}", *others]
    lines = {row.delay: [row.delay] for row in exact}
    for method, rows in (("Exact", exact), ("Theorem", theorem)):
        for row in rows:
            lines[row.delay].append(row.cells[method])
    body = lines.values()
    widths = [max(map(len, column)) for column in zip(head, *body, strict=True)]
    if sum(widths) + _COLUMN_GAP * (len(widths) - 1) > _COLUMNS:
        return None
    table = number_table(*head)
    for line in body:
        table.add_row(*line)
    return table


def _cautions(result: BoundResult) -> Iterator[Remark]:
    """Yield the reasons not to take a bound in the table at its face value."""
    sojourn = result.sojourn
    if sojourn.is_exact or not _has_upper_bound(sojourn):
        return
    if sojourn.quantile < sojourn.guaranteed and not is_service(result.model):
        yield "Note", UNPROVEN_THEOREM
    system = result.model
    least = None if sojourn.lower is None else sojourn.lower.quantile
    if system.routing.hedging is not None and system.pool.threads < math.inf:
        yield "Loose", "The bound counts every copy as sent; fj sim gives the likely value."
    elif least is not None and sojourn.guaranteed > _FAR_APART * least:
        yield "Loose", "The bounds are far apart; fj sim gives the likely value."


def _methods(result: BoundResult, in_seconds: bool) -> Iterator[Remark]:
    """Yield the source and the assumptions of each column, without saying anything twice."""
    waiting = result.waiting if _can_wait(result) else None
    if waiting is not None:
        yield waiting_remark(result.model)
    columns = columns_of(result.sojourn)
    if not _has_upper_bound(result.sojourn):
        del columns["Theorem"]
    names_by_method: dict[tuple[str, str], list[str]] = {}
    for name, of_sojourn in columns.items():
        if method := _method(of_sojourn, columns_of(waiting)[name]):
            names_by_method.setdefault(method, []).append(name)
    assumed = None
    for (source, assumes), names in names_by_method.items():
        if "Theorem" in names:
            source += _theorem_details(result, names, in_seconds)
        label = names[-1]
        if label == "Refined" and is_service(result.model):
            label = "Upper"
        yield label, f"{source}. Assumes {'the same' if assumes == assumed else assumes}."
        assumed = assumes


def _method(of_sojourn: Figures | None, of_waiting: Figures | None) -> tuple[str, str] | None:
    """Return the source and the assumptions of one column, or None if it has no figures."""
    present = [figures for figures in (of_sojourn, of_waiting) if figures is not None]
    if not present:
        return None
    sources = dict.fromkeys(figures.source for figures in present)
    conditions = dict.fromkeys(figures.assumes.rstrip(".") for figures in present)
    return ". For waiting: ".join(sources), "; for waiting, ".join(conditions)


def _theorem_details(result: BoundResult, names: list[str], in_seconds: bool) -> str:
    """Add θ, and the theorem's value where a service's table has no column for it."""
    details = ""
    if result.sojourn.theta is not None:
        details = f", at theta = {number(result.sojourn.theta)}"
    if is_service(result.model) and names == ["Theorem"]:
        details += f", gives {upper_bound(result.sojourn.quantile, in_seconds)}"
    return details
