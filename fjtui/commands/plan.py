"""`fj plan`."""

from fjtui.commands.request import Command, Presentation, Request
from fjtui.commands.usage import SHARED
from fjtui.engine.errors import InputError
from fjtui.engine.options.parameter import parameters_of
from fjtui.engine.studies.plan import PlanOptions, PlanResult, freed, plan, require_free
from fjtui.render.plan_view import plan_chart, plan_table


def run(request: Request) -> PlanResult:
    """Find the value that just meets the target."""
    if request.options["solve"] is None:
        raise InputError("--solve is missing; say what to find: --solve lam, mu or k", "solve")
    options = PlanOptions(**request.options)
    # A scenario file may well hold a whole model; only a flag contradicts the question.
    require_free(request.given, options.solve)
    scenario = freed(request.scenario, options.solve)
    charted = not request.given.keys().isdisjoint(("plot", "save"))
    with request.frontend.watch() as watch:
        return plan(scenario, options, watch, survey=charted)


def present(request: Request, result: PlanResult) -> Presentation:
    """The answer, and the chart of the values that were tried."""
    seconds = freed(request.scenario, result.solve).in_seconds
    return Presentation(lambda: plan_table(result, seconds), lambda: plan_chart(result, seconds))


COMMAND = Command(
    name="plan",
    run=run,
    present=present,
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
    options=tuple(parameters_of(PlanOptions).values()),
)
