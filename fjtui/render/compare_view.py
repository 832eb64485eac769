"""A comparison as a table, a bar chart and CSV rows."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from rich.console import Group
from rich.text import Text

from fjtui.engine.options.services import split_setting
from fjtui.engine.studies.compare import CompareResult, Contender, metrics_for
from fjtui.engine.studies.point import Reading
from fjtui.engine.systems.fanout import Fanout
from fjtui.engine.systems.graph import Graph
from fjtui.render.grid import Column, Grid
from fjtui.render.quantities import MISSING, count, duration, load, percent, quantile_name, rate
from fjtui.render.readings import (
    cost_columns,
    cost_row,
    footer,
    number_column,
    point_row,
    service_columns,
    service_row,
    sojourn_name,
    verdicts,
)
from fjtui.render.report import page, setting_text, settings, system_remark
from fjtui.render.services_view import cut_to, findings, tree_of
from fjtui.render.terminal_text import printable

_LONGEST_CHANGE = 28
_RANKED_BY = {
    "sim": "the simulated {quantile}",
    "bound": "the best proven bound on the {quantile}",
    "mean": "the simulated mean, as no row has a {quantile}",
}
_BUDGET = ".hedge-budget"


def compare_rows(result: CompareResult) -> list[dict[str, Any]]:
    """Return one CSV row for each system."""
    metrics = metrics_for(result.tau)
    simulated = result.seed is not None
    judged = result.slo is not None
    csv_rows = []
    for row in result.rows:
        options = ",".join(f"{key}={str(value).lower()}" for key, value in row.options.items())
        cells = {
            "rank": row.rank,
            "system": row.system,
            "options": options,
            "eps": result.eps,
            "max_lam": row.max_lam,
            **point_row(row, metrics, simulated, judged),
        }
        if isinstance(result.model, Graph):
            cells |= {"gain": row.gain, "extra_threads": row.extra_threads, **service_row(row)}
        elif result.of_remedies:
            cells |= cost_row(row)
        csv_rows.append(cells)
    return csv_rows


def compare_table(result: CompareResult, in_seconds: bool = False) -> Group:
    """Lay out what `fj compare` prints."""
    if isinstance(result.model, Graph):
        return _changes_table(result, in_seconds)
    rows = result.rows
    system = result.model
    quantiles = [row.reading("quantile") for row in rows]
    label = "remedy" if result.of_remedies else "system"
    columns = [
        Column("#", [str(row.rank or MISSING) for row in rows]),
        Column(label, [short_label(row) for row in rows], left=True),
        *number_column("theorem", [q.bound for q in quantiles], in_seconds, drop_order=4),
        *number_column("bound", [q.guaranteed for q in quantiles], in_seconds),
        *number_column("simulated", [q.sim for q in quantiles], in_seconds),
    ]
    if any(q.ci for q in quantiles):
        columns.append(Column("95%", [_relative_error(q) for q in quantiles], drop_order=2))
    means = [row.reading("mean").sim for row in rows]
    drop_means = 0 if result.ranked_by == "mean" else 3
    columns += number_column("mean", means, in_seconds, drop_order=drop_means)
    if result.tau is not None:
        tails = [row.reading("tail") for row in rows]
        if result.seed is None:
            source = "bound"
            values = [tail.guaranteed for tail in tails]
        else:
            source = "sim"
            values = [tail.sim for tail in tails]
        columns += number_column(f"{source} P[> {duration(result.tau, in_seconds)}]", values, False)
    if result.of_remedies:  # Most remedies have no bound, which needs no footnote beside a figure.
        rows = tuple(replace(r, reason=None) if r.reading("quantile").ci else r for r in rows)
    last, footnotes = verdicts(rows, result.slo, result.eps, in_seconds)
    columns.append(Column("busy", [load(row.utilization, row.utilization_limits) for row in rows]))
    workload = " ".join(settings(system, in_seconds))
    if result.of_remedies:
        columns += cost_columns(rows) + service_columns(rows)
        workload = f"{system.name}  {workload}"
    else:
        columns.append(Column("max lam", [_max_lam(row, in_seconds) for row in rows], drop_order=1))
        workload += f"  offered load {percent(system.utilization)}"
    ranking = _RANKED_BY[result.ranked_by].format(quantile=sojourn_name(result.eps, result.model))
    return page(
        Group(printable(workload), printable(f"Ranked by {ranking}", "bold")),
        Grid(columns + last),
        footer(footnotes, result.notes, result.seed, result.partial),
    )


def _changes_table(result: CompareResult, in_seconds: bool) -> Group:
    """Lay out the changes to a graph of services, with what each gains and costs."""
    rows = tuple(replace(r, reason=None) if r.reading("quantile").ci else r for r in result.rows)
    quantiles = [row.reading("quantile") for row in rows]
    labels = [cut_to(short_label(row, in_seconds), _LONGEST_CHANGE).plain.rstrip() for row in rows]
    name = quantile_name(result.eps)
    columns = [
        Column("#", [str(row.rank or MISSING) for row in rows]),
        Column("change", labels, left=True),
        *number_column(name, [_ranked_figure(q) for q in quantiles], in_seconds),
    ]
    if any(q.ci for q in quantiles):
        columns.append(Column("95%", [_relative_error(q) for q in quantiles], drop_order=3))
    if any(row.gain for row in rows):
        columns.append(Column("gain", [_gain_text(row) for row in rows]))
    means = [_ranked_figure(row.reading("mean")) for row in rows]
    columns += number_column("mean", means, in_seconds, 0 if result.ranked_by == "mean" else 2)
    if result.tau is not None:
        tails = [_ranked_figure(row.reading("tail")) for row in rows]
        columns += number_column(f"P[> {duration(result.tau, in_seconds)}]", tails, False)
    if any(row.extra_threads for row in rows):
        added = [f"+{count(row.extra_threads)}" if row.extra_threads else "" for row in rows]
        columns.append(Column("threads", added))
    columns += [column for column in cost_columns(rows) if column.header != "k"]
    columns += service_columns(rows, drop_order=4)
    last, footnotes = verdicts(rows, result.slo, result.eps, in_seconds)
    footnotes += _hedge_budgets(rows)
    footnotes.append(system_remark(result.model, in_seconds))
    return page(
        Group(_best_change(result, in_seconds), *findings(result, in_seconds)),
        Grid(columns + last),
        tree_of(result, in_seconds),
        footer(footnotes, result.notes, result.seed, result.partial),
    )


def _ranked_figure(reading: Reading) -> float | None:
    if reading.sim is None:
        return reading.guaranteed
    return reading.sim


def _gain_text(row: Contender) -> str:
    if row.gain is None or not row.options:
        return ""
    return f"{round(100 * row.gain)}%"


def _best_change(result: CompareResult, in_seconds: bool) -> Text:
    """Name the change that ranks first, unless it is within the noise of changing nothing."""
    metric = "quantile"
    name = sojourn_name(result.eps, result.model)
    if result.ranked_by == "mean":
        metric = "mean"
        name = "mean latency"
    best = next((row for row in result.rows if row.rank == 1), None)
    if best is None:
        return Text("No one change makes this graph stable and safe.")
    after = best.reading(metric)
    unchanged = next((row for row in result.rows if not row.options), None)
    before = Reading()
    if unchanged is not None and unchanged.rank is not None:
        before = unchanged.reading(metric)
    if best is unchanged or _overlap(after.ci, before.ci):
        return Text(f"No one change clearly lowers the {name}.")
    start = ""
    if (figure := _ranked_figure(before)) is not None:
        start = f"from {duration(figure, in_seconds, 3)} "
    end = duration(_ranked_figure(after), in_seconds, 3)
    label = printable(short_label(best, in_seconds), "bold")
    return Text.assemble("Best change: ", label, f", which takes the {name} {start}to {end}.")


def _overlap(first: tuple[float, float] | None, second: tuple[float, float] | None) -> bool:
    if first is None or second is None:
        return False
    return max(first) >= min(second) and max(second) >= min(first)


def short_label(row: Contender, in_seconds: bool = False) -> str:
    """Name a row `thinning random`, `thinning resequence` or `hybrid groups 2`."""
    if row.system == Fanout.name:
        return _remedy_label(row)
    if row.system == Graph.name:
        changes = (
            _change_label(name, value, in_seconds)
            for name, value in row.options.items()
            if not name.endswith(_BUDGET)
        )
        return printable(", ".join(changes) or "as it is").plain
    words = [row.system]
    for name, value in row.options.items():
        if value is True:
            words.append(name)
        elif str(value).isalpha():
            words.append(str(value))
        else:
            words.append(f"{name} {value}")
    return " ".join(words)


def _hedge_budgets(rows: Sequence[Contender]) -> list[tuple[str, str]]:
    """Return a footnote on the budget that comes with a hedge, for which a row has no room."""
    budgets = {
        value for row in rows for name, value in row.options.items() if name.endswith(_BUDGET)
    }
    return [("Hedges", f"Each also sets NAME{_BUDGET}={budget}.") for budget in sorted(budgets)]


def _change_label(name: str, value: object, in_seconds: bool) -> str:
    """Name a change as `--set` takes it, such as `db.threads=12`."""
    _, setting = split_setting(name)
    return f"{name}={setting_text(setting.kind, value, in_seconds)}"


def _remedy_label(row: Contender) -> str:
    """Name a remedy `as it is`, `route least`, `hedge p95, cancel` or `3 replicas`."""
    words = {
        "replicas": "{} replicas",
        "route": "route {}",
        "hedge": "hedge {}",
        "cancel": "cancel",
    }
    changes = []
    for name, value in row.options.items():
        if name not in words:
            continue
        if value is None:
            changes.append(f"no {name}")
        else:
            changes.append(words[name].format(value))
    return ", ".join(changes) or "as it is"


def _max_lam(row: Contender, in_seconds: bool) -> str:
    """Format the highest stable rate, with a question mark if the load is only known roughly."""
    text = rate(row.max_lam, in_seconds, 3)
    if row.load_is_range:
        text += "?"
    return text


def _relative_error(reading: Reading) -> str:
    """Format the interval's longer side as a share, which is narrower to print than its ends."""
    if reading.ci is None or not reading.sim:
        return MISSING
    return f"±{max(abs(end / reading.sim - 1) for end in reading.ci):.1%}"
