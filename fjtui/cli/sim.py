"""`fj sim`."""

from dataclasses import fields

from fjtui.cli.call import Call
from fjtui.cli.command import CHART_PARAMETERS, EFFORT, QUESTION, Command
from fjtui.engine.options.groups import SIMULATION_EPS
from fjtui.engine.options.kinds import Count
from fjtui.engine.options.parameter import Parameter
from fjtui.engine.results import DelayEstimate, SimResult
from fjtui.render.formats import value_at
from fjtui.render.report import DELAYS
from fjtui.render.sim_table import path_table, sim_table
from fjtui.render.tail_chart import result_chart


def run(call: Call) -> None:
    if call.own["path"] is not None:
        _show_path(call, call.own["path"])
        return
    from fjtui.engine.answers import simulate

    scenario = call.scenario
    model, question = scenario.model(), scenario.question(SIMULATION_EPS)
    if call.output.get is not None:
        _check_key(call.output.get)
    with call.watch(tell_of_compiling=True) as watch:
        result = simulate(model, question, scenario.effort(), watch)
    call.judge(result)
    call.show(
        result,
        lambda: sim_table(result, scenario.in_seconds),
        chart=lambda: result_chart(result, scenario.in_seconds),
    )


def _check_key(key: str) -> None:
    """A mistyped --get should not come to light only after a long run."""
    outline: dict[str, object] = {field.name: None for field in fields(SimResult)}
    value_at(outline | dict.fromkeys(DELAYS, DelayEstimate().to_dict()), key)


def _show_path(call: Call, jobs: int) -> None:
    from fjtui.engine.simulation.events.path import task_path

    unused = QUESTION | EFFORT - {"seed"} | {parameter.name for parameter in CHART_PARAMETERS}
    call.refuse(sorted(unused), "does not apply to --path, which lists tasks")
    scenario = call.scenario
    result = task_path(scenario.model(), jobs, scenario.effort().seed)
    rows = (record.to_dict() for record in result.path)
    call.show(result, lambda: path_table(result, scenario.in_seconds), rows=rows)


COMMAND = Command(
    run=run,
    about="""
        Estimates the quantile and the mean of the sojourn and the waiting time, with 95%
        intervals, for every law. Ctrl-C prints the result so far. With --slo, the exit code is 1
        unless the upper end of the interval meets the target.
    """,
    examples=(
        "fj sim forkjoin --k 8 --lam 0.5 --plot",
        "fj sim sq-forkjoin --k 8 --lam 0.5 --service lognormal:cv=2 --jobs 1e6 --seed 1",
        "fj sim forkjoin --k 8 --lam 0.5 --eps 1e-12  # samples the far tail directly",
        "fj sim splitmerge --k 2 --lam 0.5 --path 5  # what each task did",
    ),
    own=(Parameter("path", Count(1, 10**6), "Instead, list every task of the first N jobs."),),
    plots=True,
)
