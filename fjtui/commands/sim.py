"""`fj sim`: the delays of one system, estimated by simulation."""

from dataclasses import fields, replace

from fjtui.commands.answer_steps import after_simulation
from fjtui.commands.idle import with_idle_note
from fjtui.commands.request import Command, Presentation, Request
from fjtui.commands.usage import EFFORT, QUESTION
from fjtui.engine.answers import simulate
from fjtui.engine.options.groups import SIMULATION_EPS
from fjtui.engine.options.kinds import Count
from fjtui.engine.options.parameter import Parameter
from fjtui.engine.reports import PathResult, SimResult
from fjtui.engine.results import DelayEstimate
from fjtui.engine.simulation.watch import Progress, Watch
from fjtui.render.formats import value_at
from fjtui.render.report import DELAYS
from fjtui.render.sim_table import path_table, sim_table
from fjtui.render.tail_chart import result_chart

NOT_FOR_PATH = QUESTION | (EFFORT - {"seed"}) | {"plot", "save"}


def run(request: Request, *, with_bound: bool = True) -> SimResult | PathResult:
    """Estimate the delays or, with `path`, list what each task of the first jobs did."""
    request.warn_of_waiting_jobs()
    if request.options.get("path") is not None:
        from fjtui.engine.answers import task_path

        request.refuse(NOT_FOR_PATH, "does not apply to --path, which lists tasks")
        return task_path(
            request.built_system, request.options["path"], request.scenario.effort().seed
        )
    system = request.built_system
    question = request.question(SIMULATION_EPS)
    if "get" in request.given:
        _require_known_key(request)
    with request.frontend.watch() as watch:

        def report(progress: Progress) -> None:
            request.frontend.offer_partial(progress.so_far)
            watch.on_progress(progress)

        effort = request.scenario.effort()
        result = simulate(
            system, question, effort, Watch(report, watch.stop), with_bound=with_bound
        )
        if result.services is not None:
            result = _with_fragility(request, result, watch)
    return with_idle_note(result, system)


def _with_fragility(request: Request, result: SimResult, watch: Watch) -> SimResult:
    """Return the result for a graph, with a first note if it is fragile."""
    from fjtui.engine.studies.fragility import fragility_of_run

    fragile = fragility_of_run(request.scenario, result, watch)
    members = tuple(replace(each, notes=(*fragile, *each.notes)) for each in result.percentiles)
    return replace(result, notes=(*fragile, *result.notes), percentiles=members)


def _require_known_key(request: Request) -> None:
    """Try `--get` on the outline of a result, so that a typo shows before a long run."""
    outline: dict[str, object] = {field.name: None for field in fields(SimResult)}
    outline |= dict.fromkeys(DELAYS, DelayEstimate().to_dict())
    del outline["percentiles"]
    if request.percentiles:
        outline = outline | {"percentiles": [outline] * len(request.percentiles)}
    value_at(outline, request.given["get"])


def present(request: Request, result: SimResult | PathResult) -> Presentation:
    """The table of the estimates, and the chart of their tails.

    A run too short to tell misses its target, so that a gate never passes by default.
    """
    seconds = request.scenario.in_seconds
    if isinstance(result, PathResult):
        return Presentation(
            lambda: path_table(result, seconds), rows=lambda: (t.to_dict() for t in result.path)
        )
    return Presentation(
        lambda: replace(sim_table(result, seconds), next_step=after_simulation(request, result)),
        lambda: result_chart(result, seconds),
        missed=result.slo is not None and not result.slo_met,
    )


COMMAND = Command(
    name="sim",
    run=run,
    present=present,
    several_percentiles=True,
    about="""
        Estimates a percentile and the mean of the delay, with 95% intervals. With --slo, the exit
        code is 1 unless the target is shown to be met.

        Ctrl-C prints the result so far. --percentile takes several, as in 50,99,99.9, and one run
        gives them all; --slo is then the target for the highest.
    """,
    options=(
        Parameter(
            "path",
            Count(1, 10**6),
            "List every task of the first N jobs, in place of the estimates.",
        ),
    ),
)
