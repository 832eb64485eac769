"""`fj bound`."""

from __future__ import annotations

from typing import TYPE_CHECKING

from fjtui.cli.call import Call
from fjtui.cli.command import EFFORT, SHARED, Command
from fjtui.engine.options.groups import BOUND_EPS

if TYPE_CHECKING:
    from rich.console import RenderableType

    from fjtui.render.chart import Chart


def run(call: Call) -> None:
    from fjtui.engine.answers import bound

    scenario = call.scenario
    result = bound(scenario.model(), scenario.question(BOUND_EPS))

    def table() -> RenderableType:
        from fjtui.render.bound_table import bound_table

        return bound_table(result, scenario.in_seconds)

    def chart() -> Chart:
        from fjtui.render.tail_chart import result_chart

        return result_chart(result, scenario.in_seconds)

    call.judge(result)
    call.show(result, table, chart=chart)


COMMAND = Command(
    run=run,
    about="""
        Gives the quantile, the mean and, with --tau, a tail probability of the sojourn and the
        waiting time: by the paper's theorem, by the tightest proof that fj has, and exactly
        where that is known. With --slo, the exit code is 1 unless the bound meets the target.
    """,
    examples=(
        "fj bound forkjoin --k 8 --lam 0.5",
        "fj bound sq-forkjoin --k 16 --task-time 40ms --utilization 0.7 --percentile 99.9",
        "fj bound multistage --k 8 --h 4 --lam 0.5 --service erlang:shape=3 --plot",
        "fj bound forkjoin --k 8 --lam 0.5 --slo 35 --get sojourn.quantile  # for scripts",
    ),
    takes=SHARED - EFFORT,
    plots=True,
)
