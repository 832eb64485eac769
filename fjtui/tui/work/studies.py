"""The jobs of all views but Tail. Each runs its command, and sends `Page`s."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from rich.text import Text

from fjtui.commands import compare, figure, plan, sim, sweep
from fjtui.commands.request import Presentation, Request
from fjtui.commands.usage import EFFORT
from fjtui.engine.answers import simulate, tails
from fjtui.engine.errors import InputError, NoAnswerError, NoBoundError
from fjtui.engine.options.groups import SIMULATION_EPS
from fjtui.engine.options.kinds import Count
from fjtui.engine.options.parameter import Parameter
from fjtui.engine.reports import PathResult
from fjtui.engine.results import Result
from fjtui.engine.scenario import Scenario
from fjtui.engine.simulation.sizing import draws_per_tier, round_number
from fjtui.engine.studies.compare import CompareResult
from fjtui.engine.studies.plan import freed
from fjtui.engine.studies.service_unknowns import BestHedge
from fjtui.engine.studies.sweep import SweepResult
from fjtui.render.command import command_line
from fjtui.render.quantities import count, duration
from fjtui.tui.draft import Draft
from fjtui.tui.work.channel import Channel
from fjtui.tui.work.messages import Status
from fjtui.tui.work.page import Page, Timeline, exports_of
from fjtui.tui.work.search import search_page
from fjtui.tui.work.tail import open_stream_remark

MOST_ROWS = 300
MOST_TASKS = 50_000
COMMON_PERCENTILES = "percentile=50,75,90,95,99"
"""A range for measured times, of which few files hold enough for rarer quantiles."""
_JOBS_IN_TAIL = 100
_MOST_JOBS_FOR_TARGET = 100_000
_HEADROOM = 1.1
"""These three are judgements. They only choose an example's target, from a short run."""
JOBS_DRAWN = Parameter("path", Count(1, 10**4), "How many of the first jobs to draw.", 30)


def page_of(result: Result, shown: Presentation, line: str, **changes: Any) -> Page:
    """Return what a view shows, exports and copies of a command's result."""
    data = result.to_dict()
    parts = {
        "picture": shown.chart and shown.chart(),
        "report": shown.table(),
        "verdict": getattr(result, "verdict", None),
        "exports": exports_of(data, shown.rows() if shown.rows else [data]),
        "partial": data.get("partial", False),
    }
    return Page(command=line, **parts | changes)


def sweep_job(channel: Channel, draft: Draft, options: Mapping[str, Any], remark: str = "") -> None:
    """Send the sweep as it grows. If bounds cannot answer it, go on to simulate it unasked."""
    first, *others = options["over"]
    if first.startswith("utilization") and _is_graph_without_queues(channel, draft):
        options = {**options, "over": [COMMON_PERCENTILES, *others]}
        remark = "No service limits its threads, so this is over the percentile."
    request = channel.request(sweep.COMMAND, draft, options)
    unused = () if request.options["sim"] else EFFORT
    line = command_line("sweep", request.scenario, options, without=unused)
    rated = any(text.startswith(("lam", "utilization")) for text in options["over"])
    caution = remark
    if not rated:
        caution = open_stream_remark(request.scenario) or remark

    def page(result: SweepResult) -> Page | Status:
        if _lacks_a_bound(result) and not any(point.answered for point in result.points):
            return Status("no bound so far")
        result.require_an_answer()
        done = len(result.points)
        if not result.simulated:
            channel.send(Status("bounding", done / math.prod(len(a.values) for a in result.axes)))
        stopped = result.partial and channel.stop.is_set()
        listed = replace(result, points=result.points[:MOST_ROWS], partial=stopped)
        shown = sweep.present(request, result)._replace(table=sweep.present(request, listed).table)
        said = caution
        if done > MOST_ROWS:
            said = f"The table has the first {MOST_ROWS} of {count(done)} rows."
        return page_of(result, shown, line, remark=said, is_simulated=result.simulated)

    channel.preview = page
    result = sweep.run(request)
    if result.points:
        channel.send(page(result))
    if result.partial or result.simulated:
        return
    simulating = {**options, "sim": True}
    if _lacks_a_bound(result):
        sweep_job(channel, draft, simulating, "Simulated, as a bound is missing.")
    elif any(point.bound_sends_every_copy for point in result.points):
        sweep_job(channel, draft, simulating, "Simulated, as the bound counts every copy as sent.")


def _is_graph_without_queues(channel: Channel, draft: Draft) -> bool:
    if not draft.is_graph:
        return False
    scenario = channel.request(sim.COMMAND, draft, {}).scenario
    return not scenario.changed(lam=1).build().model.load.time_per_job


def _lacks_a_bound(result: SweepResult) -> bool:
    """Return whether only a simulation could answer one of the points."""
    valid = (p for p in result.points if p.utilization is not None and p.stable is not False)
    return not result.simulated and not all(point.answered for point in valid)


def compare_job(channel: Channel, draft: Draft, options: Mapping[str, Any]) -> None:
    """Send the ranking, first by bounds and then as the simulations end."""
    request = channel.request(compare.COMMAND, draft, options)
    unused = EFFORT if request.options["by"] == "bound" else ()
    line = command_line("compare", request.scenario, options, without=unused)

    def page(result: CompareResult) -> Page:
        table = compare.present(request, replace(result, partial=channel.stop.is_set())).table
        shown = compare.present(request, result)._replace(table=table)
        made = page_of(result, shown, line, remark=open_stream_remark(request.scenario))
        running = [row for row in result.rows if row.unfinished == "running"]
        if not running:
            return made
        caveat = Text(
            f"Still running {len(running)} of {len(result.rows)} rows, so this may change."
        )
        return made._replace(report=replace(made.report, answer=[*made.report.answer, caveat]))

    channel.preview = page
    if (result := compare.run(request)).rows:
        channel.send(page(result))


def plan_job(channel: Channel, draft: Draft, options: Mapping[str, Any]) -> None:
    """Send the plan, for a target of its own choosing if the draft has none."""
    given = {**options, "plot": True}
    remark = ""
    if not draft.gives("slo") and options.get("solve") != BestHedge.name:
        given["slo"] = _example_target(channel, draft)
        remark = f"The target {given['slo']} is an example; type your own in slo."
    request = channel.request(plan.COMMAND, draft, given)
    solved = freed(request.scenario, request.options["solve"])
    line = command_line("plan", solved, options)
    channel.preview = lambda search: search_page(search, solved.in_seconds, line, remark)
    result = plan.run(request)
    remark = open_stream_remark(request.scenario) or remark
    channel.send(page_of(result, plan.present(request, result), line, remark=remark))


def _example_target(channel: Channel, draft: Draft) -> str:
    """Return a round time that the system meets as it stands, or else one of many task times.

    A far looser one would be met until the system saturates, where simulation is slowest.
    """
    scenario = channel.request(sim.COMMAND, draft, {}).scenario
    system = scenario.build()
    question = scenario.question(SIMULATION_EPS)
    time = None
    with suppress(NoAnswerError):
        try:
            time = tails(system, question.general).best.quantile(question.eps)
        except NoBoundError:
            time = _rough_quantile(channel, scenario)
    if time is None or not 0 < time < math.inf:
        time = 50 * max(system.model.load.time_per_job, 1 / system.mu)
    return round_target(time, scenario.in_seconds)


def _rough_quantile(channel: Channel, scenario: Scenario) -> float | None:
    """Return a time a little above the quantile of a short simulation, if that shows it."""
    question = scenario.question(SIMULATION_EPS)
    jobs = min(round(_JOBS_IN_TAIL / question.eps), _MOST_JOBS_FOR_TARGET)
    effort = replace(scenario.effort(), jobs=jobs, precision=None)
    channel.send(Status("starting the simulator", patient=True))
    with channel.watch() as watch:
        found = simulate(scenario.build(), question, effort, watch, with_bound=False).answered
    quantile = found.quantile or found.rough_quantile
    return quantile and quantile * _HEADROOM


def round_target(time: float, in_seconds: bool) -> str:
    """Round a time up, and write it as a user would type it."""
    # `round_number` gives whole numbers, so the time is first scaled to ten digits.
    scale = 1e9 / 10 ** math.floor(math.log10(time))
    target = round_number(time * scale, up=True) / scale
    return duration(target, in_seconds).replace(" ", "").replace(",", "")


def timeline_job(channel: Channel, draft: Draft, options: Mapping[str, Any]) -> None:
    """Send what each task of the first jobs did, for no more tasks than can be drawn."""
    jobs = JOBS_DRAWN.parse(options.get("path", JOBS_DRAWN.default))
    system = channel.request(sim.COMMAND, draft, {}).built_system
    channel.send(Status("starting the simulator", patient=True))
    most = MOST_TASKS // (draws_per_tier(system.model) * system.tiers * system.routing.copies)
    if not most:
        raise InputError(f"a job has over {count(MOST_TASKS)} tasks, too many to draw", "tasks")
    given = {"path": min(jobs, most)}
    request = channel.request(sim.COMMAND, draft, given)
    result = sim.run(request)
    seconds = request.scenario.in_seconds
    assert isinstance(result, PathResult)
    table = sim.present(request, replace(result, path=result.path[:MOST_ROWS])).table
    shown = sim.present(request, result)._replace(table=table)
    picture = Timeline(
        result.path,
        servers=system.k,
        tiers=system.tiers,
        blocking=system.join.blocking,
        in_seconds=seconds,
        barrier=system.join.barrier == "both",
    )
    line = command_line("sim", request.scenario, given, without=sim.NOT_FOR_PATH)
    remark = ""
    if most < jobs:
        remark = f"Only {count(most)} jobs of this size are drawn."
    elif system.to_dict()["lam"] is None:
        remark = "No lam: jobs come far apart. n goes to the next."
    channel.send(page_of(result, shown, line, picture=picture, remark=remark))


def figure_job(
    channel: Channel, name: str, effort: Mapping[str, Any], options: Mapping[str, Any]
) -> None:
    """Send a figure of the paper, its bounds first."""
    request = Request(figure.COMMAND, name, {**effort, **options}, channel)
    line = command_line("figure", replace(request.scenario, system=name), options)
    channel.preview = lambda ahead: page_of(
        ahead, figure.present(request, ahead), line, partial=True
    )
    result = figure.run(request)
    channel.send(page_of(result, figure.present(request, result), line))
