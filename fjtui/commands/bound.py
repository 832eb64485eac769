"""`fj bound`: proven limits on the delays of one system."""

from fjtui.commands.idle import with_idle_note
from fjtui.commands.request import Command, Presentation, Request
from fjtui.commands.usage import EFFORT, SHARED
from fjtui.engine.answers import bound
from fjtui.engine.options.groups import BOUND_EPS
from fjtui.engine.reports import BoundResult
from fjtui.render.bound_table import bound_table
from fjtui.render.idle_chart import idle_chart
from fjtui.render.idle_view import idle_table
from fjtui.render.tail_chart import result_chart


def run(request: Request, default_eps: float = BOUND_EPS) -> BoundResult:
    """Prove bounds on the delays."""
    request.warn_of_waiting_jobs()
    system = request.built_system
    results = [bound(system, question) for question in request.question(default_eps).each()]
    return with_idle_note(BoundResult.gathered(results, request.percentiles), system)


def present(request: Request, result: BoundResult) -> Presentation:
    """The table of the bounds, and the chart of their tails."""
    table = bound_table if result.services is None else idle_table
    chart = result_chart if result.services is None else idle_chart
    return Presentation(
        lambda: table(result, request.scenario.in_seconds),
        lambda: chart(result, request.scenario.in_seconds),
        missed=result.slo is not None and not result.slo_met,
    )


COMMAND = Command(
    name="bound",
    run=run,
    present=present,
    several_percentiles=True,
    about="""
        Gives the quantile, the mean and, with --tau, a tail probability of the sojourn and the
        waiting time: by the paper's theorem, by the tightest proof that fj has, and exactly
        where that is known. With --slo, the exit code is 1 unless the bound meets the target.
    """,
    examples=(
        "fj bound forkjoin --k 8 --lam 0.5",
        "fj bound sq-forkjoin --k 16 --task-time 40ms --utilization 0.7 --percentile 99.9",
        "fj bound forkjoin --k 8 --lam 40rps --task-time 16ms --percentile 50,99,99.9",
        "fj bound multistage --k 8 --h 4 --lam 0.5 --service erlang:shape=3 --plot",
        "fj bound forkjoin --k 8 --lam 0.5 --slo 35 --get sojourn.quantile  # for scripts",
    ),
    takes=SHARED - EFFORT,
)
