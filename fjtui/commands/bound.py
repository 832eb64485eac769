"""`fj bound`: proven limits on the delays of one system."""

from dataclasses import replace

from fjtui.commands.answer_steps import after_bound
from fjtui.commands.idle import with_idle_note
from fjtui.commands.request import Command, Presentation, Request
from fjtui.commands.usage import EFFORT, SHARED
from fjtui.engine.answers import bound
from fjtui.engine.options.groups import BOUND_EPS
from fjtui.engine.reports import BoundResult
from fjtui.render.bound_table import bound_table
from fjtui.render.idle_chart import idle_chart
from fjtui.render.tail_chart import result_chart


def run(request: Request, default_eps: float = BOUND_EPS) -> BoundResult:
    """Prove bounds on the delays."""
    request.warn_of_waiting_jobs()
    system = request.built_system
    results = [bound(system, question) for question in request.question(default_eps).each()]
    return with_idle_note(BoundResult.gathered(results, request.percentiles), system)


def present(request: Request, result: BoundResult) -> Presentation:
    """The table of the bounds, and the chart of their tails."""
    seconds = request.scenario.in_seconds
    chart = result_chart if result.services is None else idle_chart
    return Presentation(
        lambda: replace(bound_table(result, seconds), next_step=after_bound(request, result)),
        lambda: chart(result, seconds),
        missed=result.slo is not None and not result.slo_met,
    )


COMMAND = Command(
    name="bound",
    run=run,
    present=present,
    several_percentiles=True,
    about="""
        Gives a percentile of the delay that is proven not to be exceeded, and the exact value
        where that is known. With --slo, the exit code is 1 unless the target is proven to be met.

        It also bounds the mean, the waiting time and, with --tau, the chance of a longer delay.
        For the paper's systems it shows the paper's theorem beside the tightest proof that fj has.
        --percentile takes several, as in 50,99,99.9; --slo is then the target for the highest.
    """,
    about_system={
        "graph": """
            Few graphs of services have a proven bound. Use fj sim graph for an estimate, or fj
            replay graph to run the traced requests again.
        """,
    },
    takes=SHARED - EFFORT,
)
