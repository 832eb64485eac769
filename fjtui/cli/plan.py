"""`fj plan`."""

from fjtui.cli.call import Call
from fjtui.cli.command import SHARED, Command
from fjtui.engine.errors import InputError, NoAnswerError
from fjtui.engine.options.parameter import parameters_of
from fjtui.engine.studies.plan import PlanOptions, freed, plan, require_free
from fjtui.render.plan_view import plan_chart, plan_table


def run(call: Call) -> None:
    if call.own["solve"] is None:
        raise InputError("--solve is missing; say what to find: --solve lam, mu or k", "solve")
    options = PlanOptions(**call.own)
    # A scenario file may well hold a whole model; only a flag contradicts the question.
    require_free(call.flags, options.solve)
    scenario = freed(call.scenario, options.solve)
    charted = call.output.plot or call.output.save is not None
    with call.watch() as watch:
        try:
            result = plan(scenario, options, watch, survey=charted)
        except NoAnswerError:
            if watch.stop.is_set():
                raise KeyboardInterrupt from None
            raise
    seconds = scenario.in_seconds
    call.show(
        result, lambda: plan_table(result, seconds), chart=lambda: plan_chart(result, seconds)
    )


COMMAND = Command(
    run=run,
    about="""
        Finds the highest arrival rate, the slowest servers or the fewest servers that keep the
        sojourn time's quantile within --slo. Solving for k holds the job fixed, so give --tasks.
        The exit code is 3 if nothing meets the target.
    """,
    examples=(
        "fj plan forkjoin --k 8 --slo 30 --eps 1e-6 --solve lam",
        "fj plan sq-multiserver --lam 20 --slo 8 --eps 1e-3 --solve k",
        "fj plan sq-forkjoin --k 8 --lam 120/min --slo 2s --percentile 99.9 --solve mu",
        "fj plan forkjoin --k 4 --slo 20 --solve lam --by sim --jobs 1e6 --get value",
    ),
    takes=SHARED - {"tau"},
    own=tuple(parameters_of(PlanOptions).values()),
    plots=True,
)
