"""`fj plan`: the best value of one option that meets a target."""

from functools import partial

from fjtui.commands.idle import with_idle_note
from fjtui.commands.replay import sizing_of, with_next_step
from fjtui.commands.request import Command, Presentation, Request
from fjtui.commands.study_steps import after_plan
from fjtui.commands.usage import EFFORT, SHARED
from fjtui.engine.errors import InputError
from fjtui.engine.options.parameter import Prominence, flag_of, parameters_of
from fjtui.engine.scenario import Scenario
from fjtui.engine.studies.plan import (
    UNKNOWNS,
    PlanOptions,
    PlanResult,
    Search,
    freed,
    plan,
    require_free,
)
from fjtui.engine.studies.replay_plan import (
    DEADLINE,
    EXECUTOR_SLOTS,
    ReplayPlan,
    plan_by_replay,
    wants_replay,
)
from fjtui.engine.studies.replayer import MEASURED, PACING, PARTITIONS
from fjtui.engine.systems import system_named
from fjtui.engine.systems.fanout import Fanout
from fjtui.engine.systems.graph import Graph
from fjtui.render.plan_chart import plan_chart
from fjtui.render.plan_view import is_supported, plan_table
from fjtui.render.replay_advice import after_replay_plan
from fjtui.render.replay_findings import csv_row
from fjtui.render.replay_plan_chart import replay_plan_chart
from fjtui.render.replay_plan_view import replay_plan_table

_FOR_REPLAY = (DEADLINE, MEASURED, PARTITIONS, PACING, EXECUTOR_SLOTS)
_UNUSED_BY_REPLAY = (EFFORT - {"seed"}) | {"general"}


def run(request: Request) -> PlanResult:
    """Find the value that just meets the target."""
    options = _plan_options(request)
    # A scenario file may well hold a whole system; only a flag contradicts the question.
    require_free(request.given, options.solve)
    scenario, deadline = _with_targets(request, freed(request.scenario, options.solve))

    if scenario.system == Graph.name:
        request.refuse({"deadline", "pacing"}, "does not apply to graph", "give --slo")
    elif options.solve != "k" or options.by != "auto":
        reason = "asks for a replay, which needs --solve k and no --by"
        request.refuse({"deadline", "pacing"}, reason)
    elif deadline is not None or request.options["pacing"] != "auto" or wants_replay(scenario):
        return _by_replay(request, scenario, deadline)

    request.refuse({"executor_slots", "measured", "partitions"}, "applies only to a plan by replay")
    request.warn_of_waiting_jobs()
    if options.solve == "shards" and "tasks" in request.scenario.values:
        request.frontend.say(
            "this plan has each request ask every shard, so it does not use the file's tasks;"
            " a server may then be busier than in the file",
            "warning",
        )

    def offer(search: Search) -> None:
        request.frontend.offer_partial(lambda: search)

    with request.frontend.watch() as watch:
        result = plan(scenario, options, watch, survey=_is_charted(request), on_search=offer)
    return with_idle_note(result, result.model)


def _is_charted(request: Request) -> bool:
    return "plot" in request.given or "save" in request.given


def _plan_options(request: Request) -> PlanOptions:
    solve = request.options["solve"]
    if solve is None and request.options["deadline"] is not None:
        solve = "k"
    if solve is None:
        choices = _choices_for(request.scenario.system)
        raise InputError(f"--solve is missing; say what to find: {choices}", "solve")
    return PlanOptions(solve=solve, by=request.options["by"])


def _choices_for(system: str | None) -> str:
    """List the values of --solve that a system takes."""
    if system == Graph.name:
        return "lam, or a pool such as db.threads"
    if system in (None, Fanout.name):
        return ", ".join(UNKNOWNS)
    if system_named(system).default_k is not None:
        return "lam (the highest rate) or mu (the slowest server)"
    return "lam (the highest rate), mu (the slowest servers) or k (the fewest servers)"


def _with_targets(request: Request, scenario: Scenario) -> tuple[Scenario, float | None]:
    """Return the scenario and the deadline, where a flag for one target drops a file's other."""
    given = request.given
    if "slo" in given and "deadline" not in given:
        return scenario, None
    if "deadline" in given and "slo" not in given:
        scenario = scenario.changed(slo=None)
    return scenario, request.options["deadline"]


def _by_replay(request: Request, scenario: Scenario, deadline: float | None) -> ReplayPlan:
    unused = sorted(request.given.keys() & _UNUSED_BY_REPLAY)
    if unused:
        flags = " and ".join(map(flag_of, unused))
        request.frontend.say(f"a plan by replay does not use {flags}", "note")
    pacing = request.options["pacing"]
    executor_slots = request.options["executor_slots"]
    sizing = sizing_of(request)
    with request.frontend.watch() as watch:
        return plan_by_replay(
            scenario, deadline, pacing, executor_slots, watch, sizing, survey=_is_charted(request)
        )


def present(request: Request, result: PlanResult) -> Presentation:
    """The answer, and the chart of the values that were tried."""
    missed = not is_supported(result)
    if isinstance(result, ReplayPlan):
        return Presentation(
            lambda: with_next_step(
                request, replay_plan_table(result), partial(after_replay_plan, result)
            ),
            lambda: replay_plan_chart(result),
            lambda: [csv_row(result)],
            missed=missed,
        )
    seconds = freed(request.scenario, result.solve).in_seconds
    return Presentation(
        lambda: plan_table(result, seconds, after_plan(request, result)),
        lambda: plan_chart(result, seconds),
        missed=missed,
    )


COMMAND = Command(
    name="plan",
    run=run,
    present=present,
    about="""
        Finds what just meets --slo: the highest arrival rate (--solve lam), the slowest servers
        (mu), or the fewest servers (k, which needs --tasks). For a Spark log,
        --deadline finds the fewest executors.

        With --trace and --solve k, a replay finds the slots and executors if the target is a
        --deadline, if the jobs wait for each other, or if --pacing is given. The run time counts
        from the first job's submission to the last job's end.

        The exit code is 3 if nothing meets the target, and 1 if too few times were measured to
        show that the answer does.
    """,
    about_system={
        "fanout": """
            Finds what just meets --slo: the highest request rate (--solve lam), the fewest
            replicas (replicas), the fewest threads (threads) or the most shards (shards). --solve
            hedge finds the best hedge delay, and needs no target.
        """,
        "graph": """
            Finds what just meets --slo: the highest request rate (--solve lam), or the smallest
            pool of one service (--solve NAME.threads).
        """,
    },
    audience=Prominence.SPARK,
    takes=SHARED - {"tau"},
    options=(*parameters_of(PlanOptions).values(), *_FOR_REPLAY),
)
