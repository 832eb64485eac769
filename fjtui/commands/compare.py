"""`fj compare`: the disciplines, or the remedies for one service, ranked."""

from contextlib import suppress
from dataclasses import replace

from fjtui.commands.idle import with_idle_note
from fjtui.commands.request import Command, Presentation, Request
from fjtui.commands.study_steps import after_comparison
from fjtui.commands.usage import EFFORT
from fjtui.engine.errors import InputError, NoAnswerError
from fjtui.engine.options.parameter import parameters_of
from fjtui.engine.studies.compare import CompareOptions, CompareResult, Comparison, Contender
from fjtui.render.compare_chart import compare_chart
from fjtui.render.compare_view import compare_rows, compare_table


def run(request: Request) -> CompareResult:
    """Rank the disciplines. In a preview, bounds stand in for the rows not yet simulated."""
    request.warn_of_waiting_jobs()
    options = CompareOptions(**request.options)
    frontend = request.frontend
    if options.by == "bound":
        request.refuse(EFFORT, "changes only a simulation, and --by bound runs none")
    comparison = Comparison(request.scenario, options)
    rows: list[Contender] = []
    bounded: list[Contender] = []

    def so_far() -> CompareResult:
        stand_ins = [replace(row, unfinished="running") for row in bounded[len(rows) :]]
        if watch.stop.is_set():
            stand_ins = [replace(row, unfinished="stopped") for row in stand_ins]
        result = comparison.result([*rows, *stand_ins])
        if stand_ins:
            return replace(result, partial=True)
        return result

    with frontend.watch() as watch:
        if frontend.previews and comparison.simulated:
            scenario = request.scenario.changed(eps=comparison.question.eps)
            bounded += Comparison(scenario, CompareOptions(by="bound")).rows(watch)
            if bounded:
                frontend.offer_partial(so_far)
        for row in comparison.rows(watch):
            rows.append(row)
            if len(rows) > 1:
                frontend.offer_partial(so_far)
    result = so_far()
    if result.of_remedies:
        return result
    with suppress(InputError):  # The row of forkjoin then says why it has no model.
        result = with_idle_note(result, comparison.scenario.for_system("forkjoin").build())
    return result


def present(request: Request, result: CompareResult) -> Presentation:
    """The ranking as a table, as bars, and as a row for each discipline."""

    def require_answer() -> None:
        if not result.partial and not any(row.answered for row in result.rows):
            raise NoAnswerError("no system has an answer for this workload; each row says why")

    return Presentation(
        lambda: compare_table(
            result, request.scenario.in_seconds, after_comparison(request, result)
        ),
        lambda: compare_chart(result, request.scenario.in_seconds),
        lambda: compare_rows(result),
        require_answer=require_answer,
    )


COMMAND = Command(
    name="compare",
    run=run,
    present=present,
    about="""
        Runs one workload on the same k servers under every discipline, and ranks them. For fanout
        and graph it ranks the remedies for that service instead.

        Each row has the same arrivals and the same job, which has k tasks unless --tasks or
        --trace says otherwise. --utilization is the offered load, lam * tasks / (mu * k). Any
        other system that is named, here or in a scenario file, only lends its job size and arrival
        rate.
    """,
    about_system={
        "fanout": """
            Ranks the remedies for a fan-out service, each with its cost: every way to route,
            hedging at once and at p95, and one more replica.
        """,
        "graph": """
            Ranks the changes to a graph of services, each with its gain and its cost: each service
            twice as fast, each busy pool doubled, and each fan-out hedged.
        """,
    },
    system="optional",
    options=tuple(parameters_of(CompareOptions).values()),
)
