"""A comparison as a report and as CSV rows."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from rich.text import Text

from fjtui.engine.options.services import split_setting
from fjtui.engine.studies.compare import FIGURES_TO_RANK_BY, CompareResult, Contender, metrics_for
from fjtui.engine.studies.point import Reading
from fjtui.engine.systems.fanout import Fanout
from fjtui.engine.systems.graph import Graph
from fjtui.render.grid import Column, Grid
from fjtui.render.layout import Remark, Report
from fjtui.render.next_step import NextStep
from fjtui.render.quantities import (
    MISSING,
    count,
    duration,
    number,
    percent,
    rate,
    target_text,
    upper_bound,
)
from fjtui.render.readings import (
    PROVEN,
    STOPPED,
    Figure,
    assumptions_sentence,
    cost_columns,
    cost_row,
    estimate_column,
    estimated_figure,
    is_missed,
    load_cells,
    percentile_name,
    point_row,
    proven_columns,
    proven_figure,
    seed_sentence,
    server_column,
    service_columns,
    service_row,
    sojourn_name,
    study_methods,
    varies,
    verdicts,
)
from fjtui.render.report import Subject, setting_text, subject
from fjtui.render.services_view import cut_to, findings, tree_of
from fjtui.render.terminal_text import printable

_LONGEST_CHANGE = 32
"""Leaves room in 80 columns for the figure, the cost and the verdict."""
_RANKED_BY = {
    "sim": "the simulated {quantile}",
    "bound": "the best proven bound on the {quantile}",
    "mean": "the simulated mean, as no row has a {quantile}",
}
_BUDGET = ".hedge-budget"


class _Ranked(NamedTuple):
    """A row, and the figure by which it has its rank."""

    row: Contender
    figure: Figure

    def is_close_to(self, other: "_Ranked") -> bool:
        """Return whether the two tie, or differ by no more than noise."""
        return self.row.rank == other.row.rank or self.figure.overlaps(other.figure)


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


def compare_table(
    result: CompareResult, in_seconds: bool = False, next_step: NextStep | None = None
) -> Report:
    """Lay out what `fj compare` prints."""
    rows = result.rows
    targets = [result.slo] * len(rows)
    judged = verdicts(rows, targets, result.eps, in_seconds)
    columns = [
        *_figure_columns(result, in_seconds),
        *_price_columns(result, in_seconds),
        *judged.columns,
    ]
    facts = [*judged.footnotes, *_hedge_budgets(rows), *_cheaper_hedge(result, in_seconds)]
    if result.partial:
        facts.append(STOPPED)
    trees = {}
    if tree := tree_of(result, in_seconds):
        trees["the call tree"] = tree
    ranking = _RANKED_BY[result.ranked_by].format(quantile=sojourn_name(result.eps, result.model))
    if result.ranked_by == "sim":
        ranking += ". The column +/- gives the longer side of its 95% interval"
    return Report(
        answer=list(_answer(result, in_seconds)),
        subject=_subject(result, in_seconds),
        evidence=[_grid(result, columns, in_seconds), *findings(result, in_seconds)],
        findings=facts,
        notes=result.notes,
        footer=f"{_assumptions(result)} {seed_sentence(result.seed)}".strip(),
        methods=[("Ranking", f"By {ranking}."), *study_methods(rows, result.seed)],
        minor_evidence=trees,
        next_step=next_step,
    )


def _assumptions(result: CompareResult) -> str:
    """Say what a hedge's gain rests on. Without queues, the bound assumes what the model does."""
    if not isinstance(result.model, Fanout) or result.model.pool.threads < math.inf:
        return ""
    return assumptions_sentence(row.reading("quantile").assumes for row in result.rows[:1])


def _subject(result: CompareResult, in_seconds: bool) -> Subject:
    """Describe the service as it is, or the workload that all disciplines get."""
    described = subject(result.model, in_seconds)
    if result.of_remedies:
        return described
    _, *work = described.phrases
    servers = f"k={result.model.k}, offered load {percent(result.model.utilization)}"
    return Subject([servers, *work])


def _answer(result: CompareResult, in_seconds: bool) -> Iterator[Text]:
    """Say which row is best and by how much, how sure that is, and whether it meets the target."""
    ranked = _ranking(result, in_seconds)
    if not ranked:
        yield Text(_why_no_ranking(result))
        return
    if is_too_short(result):
        yield Text(
            f"Too few jobs to name the best: {_name(result)} is known for only {len(ranked)} of"
            f" the {len(result.rows)} rows."
        )
        yield Text("Raise --jobs, or ask for a lower --percentile.")
        return
    best, *others = ranked
    unchanged = next((each for each in ranked if not each.row.options), None)
    if not result.of_remedies:
        yield _best_system(best, others, result, in_seconds)
        yield from _doubt(best, others, in_seconds)
    elif unchanged is not None and is_best_as_it_is(result):
        now = unchanged.figure
        yield Text(f"No one change clearly lowers {_name(result)} from {now.text} ({now.basis}).")
    else:
        yield _best_change(best, unchanged, result, in_seconds)
        yield from _doubt(best, others, in_seconds)
    if result.slo is not None:
        yield _on_target(result, result.slo, in_seconds)


def _ranking(result: CompareResult, in_seconds: bool) -> list[_Ranked]:
    figures = [(row, _ranked_figure(row, result, in_seconds)) for row in result.rows if row.rank]
    return [_Ranked(row, figure) for row, figure in figures if figure is not None]


def is_best_as_it_is(result: CompareResult) -> bool:
    """Return whether no change to a service is better than none by more than noise."""
    ranked = _ranking(result, in_seconds=False)
    unchanged = next((each for each in ranked if not each.row.options), None)
    if not result.of_remedies or unchanged is None:
        return False
    return unchanged.row.rank == 1 or ranked[0].is_close_to(unchanged)


def is_too_short(result: CompareResult) -> bool:
    """Return whether most of the simulated rows lack the quantile by which the others rank."""
    if result.ranked_by != "sim":
        return False
    simulated = [row for row in result.rows if row.method is not None]
    unresolved = [row for row in simulated if row.judged_quantile.sim is None]
    return len(unresolved) > len(simulated) / 2


def _ranked_figure(row: Contender, result: CompareResult, in_seconds: bool) -> Figure | None:
    if result.ranked_by == "mean":
        return estimated_figure(row.reading("mean"), in_seconds, None)
    if result.ranked_by == "bound":
        return proven_figure(row.reading("quantile"), in_seconds, result.slo)
    return estimated_figure(row.judged_quantile, in_seconds, result.slo)


def _name(result: CompareResult) -> str:
    if result.ranked_by == "mean":
        return "the mean"
    return percentile_name(result.eps)


def _why_no_ranking(result: CompareResult) -> str:
    if result.partial:
        return f"No row has a figure for {_name(result)} so far."
    noun = "one change" if result.of_remedies else "system"
    if any(row.may_be_stable and not row.answered for row in result.rows):
        return f"No row has a figure for {_name(result)} to rank by."
    return f"No {noun} is stable and safe at this load."


def _best_system(
    best: _Ranked, others: Sequence[_Ranked], result: CompareResult, in_seconds: bool
) -> Text:
    label = printable(short_label(best.row, in_seconds), "bold")
    found = f"{_name(result)} is {best.figure.phrase} ({best.figure.basis})"
    lead = ""
    if others and not best.is_close_to(others[0]):
        lead = f", {_share(1 - best.figure.value / others[0].figure.value)} below the next"
    return Text.assemble("Best: ", label, f", whose {found.removeprefix('the ')}{lead}.")


def _best_change(
    best: _Ranked, unchanged: _Ranked | None, result: CompareResult, in_seconds: bool
) -> Text:
    name = _name(result)
    basis = best.figure.basis
    start = ""
    if unchanged is not None:
        start = f"from {unchanged.figure.text} "
        if unchanged.figure.basis != basis:
            basis = PROVEN
    if basis == PROVEN:
        name = f"the bound on {name}"
    label = printable(short_label(best.row, in_seconds), "bold")
    effect = f" takes {name} {start}to {best.figure.text} ({basis})."
    return Text.assemble("Best change: ", label, effect)


def _doubt(best: _Ranked, others: Sequence[_Ranked], in_seconds: bool) -> Iterator[Text]:
    """Name the rows that may be as good as the best."""
    close = [other for other in others if best.is_close_to(other)]
    if not close:
        return
    rivals = short_label(close[0].row, in_seconds)
    if len(close) > 1:
        rivals += f" and {len(close) - 1} more"
    if all(other.row.rank == best.row.rank for other in close):
        yield printable(f"It ties with {rivals}.")
    else:
        yield printable(f"It is within the noise of {rivals}; more --jobs may tell.")


def _on_target(result: CompareResult, target: float, in_seconds: bool) -> Text:
    """Say which rows meet the target."""
    name = f"the target of {target_text(target, in_seconds)}"
    meeting = [row for row in result.rows if row.slo_met]
    if not meeting:
        verb = "is shown to meet"
        if all(is_missed(row, target) for row in result.rows):
            verb = "meets"
        return Text(f"No row {verb} {name}.", "bold red")
    if result.of_remedies and any(not row.options for row in meeting):
        sentence = f"As it is, it already meets {name}."
    elif len(meeting) == 1:
        sentence = f"Only {short_label(meeting[0], in_seconds)} is shown to meet {name}."
    else:
        sentence = f"{len(meeting)} of the {len(result.rows)} rows are shown to meet {name}."
    return printable(sentence, "bold green")


def _grid(result: CompareResult, columns: Sequence[Column], in_seconds: bool) -> Grid:
    """Put the ranks and the labels before the columns. A change takes a line for each setting."""
    labels = [_label_lines(row, in_seconds) for row in result.rows]
    ranks = Column("#", [str(row.rank or MISSING) for row in result.rows])

    def on_first_lines(column: Column) -> Column:
        cells = []
        for cell, lines in zip(column.cells, labels, strict=True):
            cells += [cell] + [""] * (len(lines) - 1)
        return replace(column, cells=cells)

    header = "change" if result.of_remedies else "system"
    names = Column(header, [line for lines in labels for line in lines], left=True)
    return Grid([on_first_lines(ranks), names, *map(on_first_lines, columns)])


def _label_lines(row: Contender, in_seconds: bool) -> list[str]:
    if row.system != Graph.name or not row.options:
        return [short_label(row, in_seconds)]
    first, *others = _changes(row, in_seconds)
    lines = [first, *(f"+ {change}" for change in others)]
    return [cut_to(line, _LONGEST_CHANGE).plain.rstrip() for line in lines]


def _figure_columns(result: CompareResult, in_seconds: bool) -> list[Column]:
    """Return the columns of the delays."""
    rows = result.rows
    targets = [result.slo] * len(rows)
    no_targets = [None] * len(rows)
    quantiles = [row.reading("quantile") for row in rows]
    columns = []
    if _needs_bounds(result):
        for column in proven_columns(quantiles, targets, in_seconds, result.model):
            # A narrow screen may leave the theorem out, and `refined` says little without it.
            columns.append(replace(column, header=column.header.replace("refined", "bound")))
    columns += estimate_column("simulated", quantiles, targets, in_seconds)
    if any(reading.ci for reading in quantiles):
        columns.append(Column("+/-", list(map(_relative_error, quantiles)), drop_order=1))
    if result.of_remedies and any(gains := _gains(result)):
        columns.append(Column("gain", gains, drop_order=2))

    means = [row.reading("mean") for row in rows]
    for column in estimate_column("mean", means, no_targets, in_seconds):
        columns.append(replace(column, drop_order=0 if result.ranked_by == "mean" else 6))
    if result.tau is not None:
        tails = [row.reading("tail") for row in rows]
        header = f"P[> {duration(result.tau, in_seconds)}]"
        if result.seed is None:
            bounds = [upper_bound(tail.guaranteed, in_seconds=False) for tail in tails]
            columns.append(Column(f"bound {header}", bounds))
        else:
            columns += estimate_column(f"sim {header}", tails, no_targets, in_seconds=False)
    return columns


def _needs_bounds(result: CompareResult) -> bool:
    """Return whether to show the bounds. Of a service, an estimate says more where there is one."""
    if not result.of_remedies or result.ranked_by == "bound":
        return True
    for row in result.rows:
        reading = row.reading("quantile")
        if reading.guaranteed is None:
            continue
        if reading.ci is None:
            return True
        if row.slo_met and result.slo is not None and max(reading.ci) > result.slo:
            return True  # It is the bound that meets the target.
    return False


def _gains(result: CompareResult) -> list[str]:
    """Return the share by which each change lowers the figure that ranks the rows."""
    figure_of = FIGURES_TO_RANK_BY[result.ranked_by]
    before = next((figure_of(row) for row in result.rows if row.rank and not row.options), None)
    cells = []
    for row in result.rows:
        after = figure_of(row)
        if before and after is not None and row.rank and row.options:
            cells.append(f"{round(100 * (1 - after / before))}%")
        else:
            cells.append("")
    return cells


def _price_columns(result: CompareResult, in_seconds: bool) -> list[Column]:
    """Return the columns of each row's load and cost, where the rows differ in them."""
    rows = result.rows
    columns = []
    if isinstance(result.model, Graph):
        if any(row.extra_threads for row in rows):
            added = [f"+{count(row.extra_threads)}" if row.extra_threads else "" for row in rows]
            columns.append(Column("threads", added))
        return columns + cost_columns(rows) + service_columns(rows, drop_order=7)

    loads = load_cells(rows)
    if varies(loads):
        columns.append(Column("busy", loads, drop_order=3))
    if result.of_remedies:
        return columns + server_column(rows) + cost_columns(rows) + service_columns(rows)
    rates = [_max_lam(row, in_seconds) for row in rows]
    if varies(rates):
        columns.append(Column("max lam", rates, drop_order=2))
    return columns


def short_label(row: Contender, in_seconds: bool = False) -> str:
    """Name a row `thinning random`, `thinning resequence` or `hybrid groups 2`."""
    if row.system == Fanout.name:
        return _remedy_label(row)
    if row.system == Graph.name:
        return ", ".join(_changes(row, in_seconds)) or "as it is"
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


def _cheaper_hedge(result: CompareResult, in_seconds: bool) -> Iterator[Remark]:
    """Where the best row copies every task, say so, and name the next best that copies fewer."""
    ranked = [row for row in result.rows if row.rank]
    if not ranked or ranked[0].options.get("hedge") != 0:
        return
    remark = "Hedge 0 copies every task at once."
    most_copies = ranked[0].extra_copies or 0.0
    for row in ranked:
        if row.options.get("hedge") == 0 or not 0 < (row.extra_copies or 0.0) < most_copies:
            continue
        figure = _ranked_figure(row, result, in_seconds)
        if figure is not None:
            remark += (
                f" With {short_label(row, in_seconds)}, the extra copies are only"
                f" {percent(row.extra_copies)}, and {_name(result)} is {figure.phrase}."
            )
            break
    yield "Cost", remark


def _changes(row: Contender, in_seconds: bool) -> list[str]:
    """Name each of a row's changes to a graph as `--set` takes it, such as `db.threads=12`."""
    labels = []
    for name, raw in row.options.items():
        if name.endswith(_BUDGET):
            continue
        _, setting = split_setting(name)
        value = setting.kind.plain(setting.parse(raw))
        labels.append(printable(f"{name}={setting_text(setting.kind, value, in_seconds)}").plain)
    return labels


def _remedy_label(row: Contender) -> str:
    """Name a remedy `as it is`, `route least`, `hedge p95 + cancel` or `3 replicas`."""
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
    return " + ".join(changes) or "as it is"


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
    return _share(max(abs(end / reading.sim - 1) for end in reading.ci))


def _share(share: float) -> str:
    """Format a share in whole percent, or with one digit where it is less than that."""
    if share < 0.01:
        return f"{number(100 * share, 1)}%"
    return f"{share:.0%}"
