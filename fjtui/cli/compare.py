"""`fj compare`."""

from fjtui.cli.call import Call
from fjtui.cli.command import EFFORT, Command
from fjtui.engine.errors import NoAnswerError
from fjtui.engine.options.parameter import parameters_of
from fjtui.engine.studies.compare import CompareOptions, compare
from fjtui.render.compare_view import compare_chart, compare_rows, compare_table


def run(call: Call) -> None:
    options = CompareOptions(**call.own)
    if options.by == "bound":
        call.refuse(sorted(EFFORT), "changes only a simulation, and --by bound runs none")
    with call.watch() as watch:
        result = compare(call.scenario, options, watch)
    seconds = call.scenario.in_seconds
    call.show(
        result,
        lambda: compare_table(result, seconds),
        rows=compare_rows(result),
        chart=lambda: compare_chart(result, seconds),
    )
    if not result.partial and not any(row.answered for row in result.rows):
        raise NoAnswerError("no system has an answer for this workload; each row says why")


COMMAND = Command(
    run=run,
    about="""
        Runs one workload on the same k servers under every discipline. Each row has the same
        arrivals and the same job: k tasks, unless --tasks or --trace says otherwise.
        --utilization is the offered load, lam * tasks / (mu * k). A system, if named here or in
        a scenario file, only lends its job size and arrival rate.
    """,
    examples=(
        "fj compare --k 8 --lam 0.5",
        "fj compare --k 16 --tasks 64 --task-time 40ms --utilization 0.6 --slo 1s --plot",
        "fj compare --k 8 --lam 0.5 --eps 1e-9 --by bound  # at once, without simulating",
    ),
    system="optional",
    own=tuple(parameters_of(CompareOptions).values()),
    plots=True,
)
